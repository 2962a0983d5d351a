//! Tries a proof on a few values of the parameters first.
//!
//! With the tracked entries and address fixed, every selector and comparator folds to almost
//! nothing. Predicates mean the same in every case, so the lemmas usually hold for all of them;
//! where the checker finds one that does not, that case joins the sample. At first the sample also
//! leaves out the other entries and the high address bits, so its size is that of a tiny queue. It
//! never decides a verdict.

use rustc_hash::FxHashMap;

use super::problem::Problem;
use crate::circuit::{Aig, Lit};

/// Beyond this, the parameters become ordinary latches.
const MOST_CASES: usize = 24;
const MOST_NARROW_CASES: usize = 10;

/// Which spare parts are fixed, of those that no case chooses.
#[derive(Clone, Copy, Default, PartialEq)]
enum Narrowing {
    #[default]
    Nothing,
    /// Not whole entries.
    Bits,
    Everything,
}

#[derive(Clone, Default)]
pub struct Cases {
    values: Vec<Vec<bool>>,
    /// Each node that only parameters feed, with a bit for each case in which it is set.
    table: Vec<(usize, u32)>,
    narrowing: Narrowing,
}

impl Cases {
    pub fn typical(problem: &Problem) -> Cases {
        let mut cases = Cases {
            narrowing: if problem.spares.is_empty() { Narrowing::Nothing } else { Narrowing::Everything },
            ..Cases::default()
        };
        cases.add(problem, problem.parameters.iter().map(|parameter| parameter.typical).collect());
        cases
    }

    pub fn len(&self) -> usize {
        self.values.len()
    }

    pub fn newest_first(&self) -> impl Iterator<Item = &[bool]> {
        self.values.iter().rev().map(Vec::as_slice)
    }

    pub fn is_narrow(&self) -> bool {
        self.narrowing != Narrowing::Nothing
    }

    pub fn is_narrowest(&self) -> bool {
        self.narrowing == Narrowing::Everything
    }

    /// Takes in the parameters that refuted an invariant. When the sample has learnt nothing from
    /// the last such case, or has grown large, the fault lies in the spare parts.
    pub fn learn(&mut self, problem: &Problem, refuting: Vec<bool>, stuck: bool) {
        let fixed: FxHashMap<usize, bool> = self.fixed(problem).into_iter().collect();
        let pairs = refuting.iter().zip(&problem.parameters);
        let values =
            pairs.map(|(value, parameter)| *fixed.get(&parameter.latch.node()).unwrap_or(value)).collect();
        if !self.is_narrow()
            || !(stuck || self.values.len() >= MOST_NARROW_CASES || self.values.contains(&values))
        {
            return self.add(problem, values);
        }
        // The cases so far were cheap only while narrow.
        self.narrowing = if self.is_narrowest() { Narrowing::Bits } else { Narrowing::Nothing };
        self.values.truncate(1);
        let values = if self.is_narrow() { values } else { refuting };
        if self.values.contains(&values) {
            self.values.clear();
        }
        self.add(problem, values);
    }

    /// Frees every spare part, and says whether any was fixed.
    pub fn widen(&mut self) -> bool {
        std::mem::take(&mut self.narrowing) != Narrowing::Nothing
    }

    /// The nodes of the spare parts that are left out.
    pub fn fixed(&self, problem: &Problem) -> Vec<(usize, bool)> {
        let ever = |lit: &Lit| match self.table.binary_search_by_key(&lit.node(), |&(node, _)| node) {
            Ok(position) => self.table[position].1 != if lit.inverted() { self.every() } else { 0 },
            Err(_) => *lit != Lit::FALSE,
        };
        let spares = problem.spares.iter().filter(|spare| {
            (self.is_narrowest() || self.is_narrow() && !spare.is_entry) && !spare.chosen.iter().any(ever)
        });
        spares.flat_map(|spare| spare.nodes.iter().copied()).collect()
    }

    pub fn covers_all(&self) -> bool {
        self.table.is_empty()
    }

    fn add(&mut self, problem: &Problem, values: Vec<bool>) {
        let repeated = self.values.contains(&values);
        self.values.push(values);
        self.table.clear();
        if repeated || self.values.len() > MOST_CASES {
            return;
        }
        let aig = &problem.circuit.aig;
        let mut masks: Vec<Option<u32>> = vec![None; aig.len()];
        for (position, parameter) in problem.parameters.iter().enumerate() {
            let set_in =
                self.values.iter().enumerate().map(|(case, values)| u32::from(values[position]) << case);
            masks[parameter.latch.node()] = Some(set_in.sum());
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
