//! Drops the predicates that played no part in a step.
//!
//! The usual lifting by a SAT call does not work on predicates, which do not fix the state. So this
//! walks back from the step's outcome along controlling inputs, and keeps the predicates that share
//! latches, even indirectly, with that walk. Without it, induction explains away states for
//! reasons that have nothing to do with the goal.

use petgraph::unionfind::UnionFind;

use super::sat::Solver;
use crate::circuit::{Aig, Lit};

const UNTRACKED: u32 = u32::MAX;

pub struct Lifter {
    /// For each predicate, its group of predicates with latches in common.
    groups: Vec<u32>,
    /// For each node that is a predicate's latch, that group.
    latch_groups: Vec<u32>,
    /// For each node, its value and about how many such latches it takes to force that value.
    values: Vec<(bool, u16)>,
    visited: Vec<bool>,
}

impl Lifter {
    pub fn new(aig: &Aig, predicates: &[Lit], latches: &[usize]) -> Lifter {
        let mut is_latch = vec![false; aig.len()];
        latches.iter().for_each(|&latch| is_latch[latch] = true);
        let mut sets = UnionFind::<u32>::new(predicates.len());
        let mut latch_groups = vec![UNTRACKED; aig.len()];
        for (position, &predicate) in predicates.iter().enumerate() {
            for latch in aig.support([predicate]).into_iter().filter(|&leaf| is_latch[leaf]) {
                match latch_groups[latch] {
                    UNTRACKED => latch_groups[latch] = position as u32,
                    other => drop(sets.union(other, position as u32)),
                }
            }
        }
        let groups = sets.into_labeling();
        for group in latch_groups.iter_mut().filter(|group| **group != UNTRACKED) {
            *group = groups[*group as usize];
        }
        Lifter { groups, latch_groups, values: vec![(false, 0); aig.len()], visited: vec![false; aig.len()] }
    }

    fn value(&self, lit: Lit) -> (bool, u16) {
        let (value, cost) = self.values[lit.node()];
        (value != lit.inverted(), cost)
    }

    /// For each predicate, whether it may matter to `roots` being true in the solver's model.
    pub fn needed(&mut self, aig: &Aig, solver: &Solver, roots: &[Lit]) -> Vec<bool> {
        for node in 1..self.values.len() {
            self.values[node] = match aig.gate(node).map(|inputs| inputs.map(|input| self.value(input))) {
                None => (solver.value(Lit::of(node)), u16::from(self.latch_groups[node] != UNTRACKED)),
                Some([(true, a), (true, b)]) => (true, a.saturating_add(b)),
                Some([a, b]) => a.min(b),
            };
        }
        self.visited.fill(false);
        let mut touched = vec![false; self.groups.len()];
        let mut stack = roots.to_vec();
        while let Some(lit) = stack.pop() {
            let (value, cost) = self.values[lit.node()];
            if cost == 0 || std::mem::replace(&mut self.visited[lit.node()], true) {
                continue;
            }
            match aig.gate(lit.node()) {
                None => touched[self.latch_groups[lit.node()] as usize] = true,
                Some(inputs) if value => stack.extend(inputs),
                Some(inputs) => stack.extend(inputs.into_iter().min_by_key(|&input| {
                    let (value, cost) = self.value(input);
                    (value, if self.visited[input.node()] { 0 } else { cost })
                })),
            }
        }
        self.groups.iter().map(|&group| touched[group as usize]).collect()
    }
}
