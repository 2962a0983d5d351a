//! Tries a proof on a few values of the parameters first.
//!
//! With the tracked entries and address fixed, every selector and comparator folds to almost
//! nothing. Predicates mean the same in every case, so the lemmas usually hold for all of them;
//! where the checker finds one that does not, that case joins the sample. The sample never decides
//! a verdict.

use rustc_hash::FxHashMap;

use super::problem::Problem;
use crate::circuit::{Aig, Lit};

/// Beyond this, the parameters become ordinary latches.
const MOST_CASES: usize = 24;

#[derive(Clone, Default)]
pub struct Cases {
    values: Vec<Vec<bool>>,
    /// Each node that only parameters feed, with a bit for each case in which it is set.
    table: Vec<(usize, u32)>,
}

impl Cases {
    pub fn typical(problem: &Problem) -> Cases {
        let mut cases = Cases::default();
        cases.add(problem, problem.parameters.iter().map(|&(_, value)| value).collect());
        cases
    }

    pub fn len(&self) -> usize {
        self.values.len()
    }

    pub fn covers_all(&self) -> bool {
        self.table.is_empty()
    }

    pub fn add(&mut self, problem: &Problem, values: Vec<bool>) {
        let repeated = self.values.contains(&values);
        self.values.push(values);
        self.table.clear();
        if repeated || self.values.len() > MOST_CASES {
            return;
        }
        let aig = &problem.circuit.aig;
        let mut masks: Vec<Option<u32>> = vec![None; aig.len()];
        for (position, (parameter, _)) in problem.parameters.iter().enumerate() {
            let set_in =
                self.values.iter().enumerate().map(|(case, values)| u32::from(values[position]) << case);
            masks[parameter.node()] = Some(set_in.sum());
        }
        let every = self.every();
        for node in 0..aig.len() {
            if let Some([a, b]) = aig.gate(node) {
                let mask =
                    |lit: Lit| masks[lit.node()].map(|mask| if lit.inverted() { mask ^ every } else { mask });
                masks[node] = match (mask(a), mask(b)) {
                    (Some(0), _) | (_, Some(0)) => Some(0),
                    (a, b) => a.zip(b).map(|(a, b)| a & b),
                };
            }
            self.table.extend(masks[node].map(|mask| (node, mask)));
        }
    }

    fn every(&self) -> u32 {
        (1 << self.values.len()) - 1
    }

    /// Lets fresh inputs of `aig` choose a case, and gives the nodes that the choice fixes.
    pub fn choose(&self, aig: &mut Aig) -> Vec<(usize, Lit)> {
        if self.covers_all() {
            return Vec::new();
        }
        let mut undecided = Lit::TRUE;
        let mut chosen = Vec::new();
        for case in 0..self.values.len() {
            let take = if case + 1 == self.values.len() { Lit::TRUE } else { aig.leaf() };
            chosen.push(aig.and(undecided, take));
            undecided = aig.and(undecided, !take);
        }
        let mut functions = FxHashMap::default();
        let nodes = self.table.iter().map(|&(node, mask)| {
            let invert = mask & 1 == 1;
            let mask = if invert { mask ^ self.every() } else { mask };
            let members = chosen.iter().enumerate().filter(|(case, _)| mask >> case & 1 == 1);
            let function = *functions.entry(mask).or_insert_with(|| aig.any(members.map(|(_, &lit)| lit)));
            (node, function.invert_if(invert))
        });
        nodes.collect()
    }
}
