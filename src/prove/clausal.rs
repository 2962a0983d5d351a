//! CaDiCaL on the cones of a growing and-inverter graph, for the few queries that are truly hard.

use smallvec::SmallVec;

use super::cadical::Cadical;
use crate::circuit::{Aig, Lit};
use crate::stop::{Stop, Stopped};

pub struct Clausal {
    solver: Cadical,
    /// For each node of the graph, its variable, or 0 if it is not loaded.
    variables: Vec<i32>,
    count: i32,
}

impl Clausal {
    pub fn new(stop: &Stop) -> Clausal {
        let mut this = Clausal { solver: Cadical::new(), variables: vec![0], count: 0 };
        this.set_stop(stop);
        this.allocate(0);
        this.solver.clause(&[this.raw(Lit::TRUE)]);
        this
    }

    pub fn set_stop(&mut self, stop: &Stop) {
        self.solver.set_stop(stop);
    }

    fn allocate(&mut self, node: usize) {
        self.count += 1;
        // The solver's first guess then makes the node false, which keeps traces quiet.
        self.variables[node] = -self.count;
    }

    fn raw(&self, lit: Lit) -> i32 {
        let variable = self.variables.get(lit.node()).copied().unwrap_or(0);
        if lit.inverted() { -variable } else { variable }
    }

    fn load(&mut self, aig: &Aig, root: Lit) -> i32 {
        self.variables.resize(aig.len(), 0);
        let mut stack = vec![root.node()];
        while let Some(&node) = stack.last() {
            if self.variables[node] != 0 {
                stack.pop();
                continue;
            }
            let Some(inputs) = aig.gate(node) else {
                self.allocate(node);
                continue;
            };
            let mux = aig.as_mux(node);
            let operands = mux.map_or_else(
                || aig.conjuncts(inputs, usize::MAX, |lit| self.raw(lit) != 0),
                |mux| SmallVec::from_slice(&mux),
            );
            let waiting = stack.len();
            stack.extend(operands.iter().filter(|&&lit| self.raw(lit) == 0).map(|lit| lit.node()));
            if stack.len() > waiting {
                continue;
            }
            self.allocate(node);
            let out = self.variables[node];
            let operands: SmallVec<[i32; 8]> = operands.iter().map(|&lit| self.raw(lit)).collect();
            if let (Some(_), &[condition, set, clear]) = (mux, &operands[..]) {
                for (condition, value) in [(condition, set), (-condition, clear)] {
                    self.solver.clause(&[-condition, -value, out]);
                    self.solver.clause(&[-condition, value, -out]);
                }
            } else {
                operands.iter().for_each(|&operand| self.solver.clause(&[-out, operand]));
                self.solver.clause(&operands.iter().map(|operand| -operand).chain([out]).collect::<Vec<_>>());
            }
        }
        self.raw(root)
    }

    pub fn clause(&mut self, aig: &Aig, lits: &[Lit]) {
        let clause: Vec<i32> = lits.iter().map(|&lit| self.load(aig, lit)).collect();
        self.solver.clause(&clause);
    }

    /// Whether the clauses and `assumptions` can all hold.
    pub fn solve(&mut self, aig: &Aig, assumptions: &[Lit]) -> Result<bool, Stopped> {
        let assumptions: Vec<i32> = assumptions.iter().map(|&lit| self.load(aig, lit)).collect();
        self.solver.solve(&assumptions).ok_or(Stopped)
    }

    /// The value in the last model; a node that is not loaded counts as false.
    pub fn value(&mut self, lit: Lit) -> bool {
        let raw = Some(self.raw(lit)).filter(|&raw| raw != 0);
        raw.map_or(lit.inverted(), |raw| self.solver.value(raw))
    }
}
