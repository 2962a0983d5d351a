//! The solver's view of the graph. A multiplexer, an exclusive-or or a tree of unshared
//! conjunctions is one gate, and is recognised when the search first reaches it.

use smallvec::SmallVec;

use super::{Reason, Solver, Variable};
use crate::circuit::{Aig, Lit};

/// A wider conjunction would be rescanned for each input that becomes true.
const MOST_CONJUNCTS: usize = 12;

#[derive(Clone, Copy, PartialEq)]
pub enum Gate {
    Unread,
    Leaf,
    /// A range of `operands`.
    And(u32, u8),
    /// The position in `operands` of its condition, its value if set, and its value if clear.
    Mux(u32),
}

#[derive(Clone, Copy)]
pub struct Reader {
    pub gate: u32,
    /// For a conjunction, the operand as it reads it. For a multiplexer, true.
    pub operand: Lit,
}

impl Solver {
    /// Takes in the nodes that the graph has gained.
    pub(super) fn catch_up(&mut self, aig: &Aig) {
        for node in self.numbers.len()..aig.len() {
            let cost = |lit: Lit| self.costs[lit.index()];
            let (set, clear) =
                aig.gate(node).map_or((1.0, 0.0), |[a, b]| (cost(a) + cost(b), cost(!a).min(cost(!b))));
            self.costs.extend([set, clear]);
        }
        self.numbers.resize(aig.len(), 0);
    }

    pub(super) fn add_variable(&mut self, node: usize) {
        self.numbers[node] = self.variables.len() as u32;
        self.variables.push(Variable {
            node: node as u32,
            gate: Gate::Unread,
            level: 0,
            position: 0,
            reason: Reason::Decision,
            phase: self.costs[Lit::of(node).index()] == 0.0,
            quiet: self.costs[Lit::of(node).index()] == 0.0,
            connected: false,
            touched: false,
            seen: false,
        });
        self.values.extend([0, 0]);
        self.readers.push(Vec::new());
        self.watches.extend([Vec::new(), Vec::new()]);
        self.order.grow();
    }

    /// The solver's literal for one of the graph, if it has one.
    #[inline]
    pub(super) fn known(&self, lit: Lit) -> Option<Lit> {
        let number = *self.numbers.get(lit.node())? as usize;
        (number != 0 || lit.node() == 0).then(|| Lit::of(number).invert_if(lit.inverted()))
    }

    #[inline]
    pub(super) fn own(&mut self, lit: Lit) -> Lit {
        self.known(lit).unwrap_or_else(|| {
            self.add_variable(lit.node());
            Lit::of(self.variables.len() - 1).invert_if(lit.inverted())
        })
    }

    #[inline]
    pub(super) fn cost(&self, own: Lit) -> f32 {
        self.costs[Lit::of(self.variables[own.node()].node as usize).invert_if(own.inverted()).index()]
    }

    #[inline]
    pub(super) fn operands_of(&self, gate: Gate) -> &[Lit] {
        match gate {
            Gate::And(start, count) => &self.operands[start as usize..][..count as usize],
            Gate::Mux(start) => &self.operands[start as usize..][..3],
            Gate::Unread | Gate::Leaf => &[],
        }
    }

    fn read(&mut self, aig: &Aig, node: usize) -> Gate {
        let Some(inputs) = aig.gate(node) else { return Gate::Leaf };
        let start = self.operands.len() as u32;
        let (gate, operands) = match aig.as_mux(node) {
            Some(mux) => (Gate::Mux(start), SmallVec::from_slice(&mux)),
            None => {
                let conjuncts = aig.conjuncts(inputs, MOST_CONJUNCTS, |lit| self.known(lit).is_some());
                (Gate::And(start, conjuncts.len() as u8), conjuncts)
            }
        };
        for operand in operands {
            let own = self.own(operand);
            self.operands.push(own);
        }
        gate
    }

    #[inline]
    pub(super) fn touch(&mut self, variable: usize) {
        if !std::mem::replace(&mut self.variables[variable].touched, true) {
            self.touched.push(variable as u32);
        }
    }

    /// Makes a gate hear of its inputs for the rest of this query.
    pub(super) fn connect(&mut self, aig: &Aig, variable: usize) {
        if self.variables[variable].gate == Gate::Unread {
            self.variables[variable].gate = self.read(aig, self.variables[variable].node as usize);
        }
        self.touch(variable);
        self.variables[variable].connected = true;
        let gate = self.variables[variable].gate;
        for position in 0..self.operands_of(gate).len() {
            let input = self.operands_of(gate)[position];
            let operand = if matches!(gate, Gate::Mux(_)) { Lit::TRUE } else { input };
            self.touch(input.node());
            self.readers[input.node()].push(Reader { gate: variable as u32, operand });
        }
    }
}
