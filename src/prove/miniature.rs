//! A circuit with some of its nodes fixed, and all that then falls away left out.

use rustc_hash::FxHashMap;

use super::problem::{Problem, Trace};
use crate::circuit::{Circuit, Lit};

pub struct Miniature {
    pub circuit: Circuit,
    /// For each of the problem's cuts, a leaf that joins it up. While that is clear, its gates are free.
    pub joins: Vec<Lit>,
    /// For each node of the problem, what it became. Only those that were asked for are meaningful.
    copies: Vec<Lit>,
    /// Each leaf that stands for one of the problem's, and that one.
    origins: FxHashMap<usize, usize>,
    /// The problem's leaves that are fixed as set.
    set: Vec<usize>,
}

impl Miniature {
    /// Keeps what `roots` read in any cycle.
    pub fn new(problem: &Problem, fixed: &[(usize, bool)], roots: impl Iterator<Item = Lit>) -> Miniature {
        let full = &problem.circuit;
        let cuts = problem.cuts.iter().enumerate();
        let mut cut_of = vec![None; full.aig.len()];
        cuts.for_each(|(position, (gates, _))| {
            gates.iter().for_each(|&gate| cut_of[gate] = Some(position as u32))
        });
        let mut constants: Vec<Option<bool>> = vec![None; full.aig.len()];
        fixed.iter().chain(&[(0, false)]).for_each(|&(node, value)| constants[node] = Some(value));
        for node in (1..full.aig.len()).filter(|&node| cut_of[node].is_none()) {
            if let (None, Some(inputs)) = (constants[node], full.aig.gate(node)) {
                constants[node] =
                    match inputs.map(|lit| constants[lit.node()].map(|own| own != lit.inverted())) {
                        [Some(false), _] | [_, Some(false)] => Some(false),
                        [a, b] => a.and(b),
                    };
            }
        }
        let mut wanted = vec![false; full.aig.len()];
        let mut stack: Vec<Lit> = roots.collect();
        while let Some(node) = stack.pop().map(Lit::node) {
            if constants[node].is_none() && !std::mem::replace(&mut wanted[node], true) {
                match full.aig.gate(node) {
                    Some(inputs) => stack.extend(inputs),
                    None => stack.extend(full.latch(node).map(|latch| latch.next)),
                }
            }
        }

        let mut circuit = Circuit::default();
        let joins = problem.cuts.iter().map(|_| circuit.aig.leaf()).collect();
        let copies = constants.iter().map(|&value| Lit::constant(value == Some(true))).collect();
        let set = fixed.iter().filter(|&&(node, value)| value && full.aig.gate(node).is_none());
        let set = set.map(|&(node, _)| node).collect();
        let mut this = Miniature { circuit, joins, copies, origins: FxHashMap::default(), set };
        for node in (1..full.aig.len()).filter(|&node| wanted[node]) {
            let inputs = full.aig.gate(node).map(|inputs| inputs.map(|input| this.copy(input)));
            let aig = &mut this.circuit.aig;
            this.copies[node] = match (inputs, cut_of[node]) {
                (Some([a, b]), None) => aig.and(a, b),
                (Some([a, b]), Some(cut)) => {
                    let (exact, loose) = (aig.and(a, b), aig.leaf());
                    aig.mux(this.joins[cut as usize], exact, loose)
                }
                (None, _) => {
                    this.origins.insert(aig.len(), node);
                    aig.leaf()
                }
            };
        }
        for (node, latch) in full.latches().filter(|&(node, _)| wanted[node]) {
            this.circuit.set_latch(this.copies[node], this.copy(latch.next), latch.initial);
        }
        this
    }

    pub fn copy(&self, lit: Lit) -> Lit {
        self.copies[lit.node()].invert_if(lit.inverted())
    }

    /// The leaf that stands for one of the problem's, unless that is fixed or left out.
    pub fn leaf(&self, leaf: usize) -> Option<usize> {
        Some(self.copies[leaf].node()).filter(|&node| node != 0)
    }

    /// The same choices on the problem's circuit. The run is the same only if it keeps to what is fixed.
    pub fn enlarge(&self, problem: &Problem, trace: &Trace) -> Trace {
        let cycles = trace.cycles.iter().enumerate().map(|(cycle, set)| {
            let leaves = set.iter().filter_map(|leaf| self.origins.get(leaf)).chain(&self.set).copied();
            leaves.filter(|&leaf| problem.circuit.is_chosen(leaf, cycle)).collect()
        });
        Trace { cycles: cycles.collect() }
    }
}
