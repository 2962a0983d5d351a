//! Records how CaDiCaL derives each clause, and keeps the part that its refutations need.

use std::sync::{Arc, Mutex};

use cadical_sys::ProofTracer;

use super::derivation::Step;

/// A journal with more literals and reasons than this is given up.
const MOST_WORDS: usize = 48 << 20;
const UNKNOWN: u32 = u32::MAX;

#[derive(Default)]
pub struct Journal {
    steps: Vec<Step>,
    words: usize,
    /// For each of CaDiCaL's clause ids, its position among the steps.
    positions: Vec<u32>,
    conclusion: Option<u32>,
}

/// A journal that the solver writes to, if there is one.
#[derive(Clone, Default)]
pub struct Shared(pub Arc<Mutex<Option<Journal>>>);

impl Shared {
    pub fn with<T>(&self, work: impl FnOnce(&mut Journal) -> Option<T>) -> Option<T> {
        let mut journal = self.0.lock().ok()?;
        journal.take_if(|journal| journal.words > MOST_WORDS);
        work(journal.as_mut()?)
    }
}

impl Journal {
    pub fn add(&mut self, clause: &[i32], reasons: Vec<u32>) -> u32 {
        self.words += clause.len() + reasons.len() + size_of::<Step>() / size_of::<u32>();
        self.steps.push(Step { clause: clause.into(), reasons: reasons.into() });
        self.steps.len() as u32 - 1
    }

    fn position(&self, id: i64) -> u32 {
        self.positions.get(id as usize).copied().unwrap_or(UNKNOWN)
    }

    fn note(&mut self, id: i64, clause: &[i32], reasons: &[i64]) -> Option<()> {
        let position = self.add(clause, reasons.iter().map(|&id| self.position(id)).collect());
        let id = usize::try_from(id).ok()?;
        self.positions.resize(self.positions.len().max(id + 1), UNKNOWN);
        self.positions[id] = position;
        Some(())
    }

    /// The step that ends the last refutation.
    pub fn conclusion(&mut self) -> Option<u32> {
        self.conclusion.take()
    }

    /// The steps that lead to `conclusions`, and the new positions of those.
    pub fn trim(&self, conclusions: &[u32]) -> Option<(Vec<Step>, Vec<u32>)> {
        let mut needed = vec![false; self.steps.len()];
        for &conclusion in conclusions {
            *needed.get_mut(conclusion as usize)? = true;
        }
        for position in (0..self.steps.len()).rev() {
            for &reason in
                self.steps[position].reasons.iter().take(if needed[position] { usize::MAX } else { 0 })
            {
                *needed.get_mut(reason as usize)? = true;
            }
        }
        let (mut kept, mut places) = (Vec::new(), vec![UNKNOWN; self.steps.len()]);
        for (position, Step { clause, reasons }) in
            self.steps.iter().enumerate().filter(|(at, _)| needed[*at])
        {
            places[position] = kept.len() as u32;
            let reasons = reasons.iter().map(|&reason| places[reason as usize]).collect();
            kept.push(Step { clause: clause.clone(), reasons });
        }
        Some((kept, conclusions.iter().map(|&conclusion| places[conclusion as usize]).collect()))
    }
}

pub struct Tracer(pub Shared);

impl ProofTracer for Tracer {
    fn add_original_clause(&mut self, id: i64, _: bool, clause: &[i32], restored: bool) {
        if !restored {
            self.0.with(|journal| journal.note(id, clause, &[]));
        }
    }

    fn add_derived_clause(&mut self, id: i64, _: bool, _: i32, clause: &[i32], reasons: &[i64]) {
        self.0.with(|journal| journal.note(id, clause, reasons));
    }

    fn add_assumption_clause(&mut self, id: i64, clause: &[i32], reasons: &[i64]) {
        self.0.with(|journal| journal.note(id, clause, reasons));
    }

    fn conclude_unsat(&mut self, _: i32, ids: &[i64]) {
        self.0.with(|journal| {
            journal.conclusion = ids.last().map(|&id| journal.position(id));
            Some(())
        });
    }

    fn delete_clause(&mut self, _: i64, _: bool, _: &[i32]) {}
    fn weaken_minus(&mut self, _: i64, _: &[i32]) {}
    fn strengthen(&mut self, _: i64) {}
    fn finalize_clause(&mut self, _: i64, _: &[i32]) {}
    fn add_assumption(&mut self, _: i32) {}
    fn add_constraint(&mut self, _: &[i32]) {}
    fn reset_assumptions(&mut self) {}
    fn conclude_sat(&mut self, _: i32, _: &[i32]) {}
    fn conclude_unknown(&mut self, _: &[i32]) {}
}
