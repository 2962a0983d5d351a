//! CaDiCaL, with a limit on time and, if wanted, a record of its reasoning.

use std::sync::{Arc, Mutex};

use cadical_sys::{CaDiCal, Status, Terminator};

use super::journal::{Journal, Shared, Tracer};
use crate::stop::{Stop, Stopped};

/// A query that takes more conflicts is split into cases, a few bits at a time.
/// Unit tests split every query, to cover that path.
const PATIENCE: i32 = if cfg!(test) { 0 } else { 50_000 };
const SPLIT_BITS: usize = 4;

impl Terminator for Stop {
    fn terminated(&mut self) -> bool {
        self.due()
    }
}

pub struct Cadical {
    solver: CaDiCal,
    pub journal: Shared,
}

// SAFETY: CaDiCaL keeps no state by thread, and the two callbacks that it is given are `Send`.
unsafe impl Send for Cadical {}

/// Why some assumptions cannot all hold.
pub struct Refutation {
    /// Those of them that it needs.
    pub needed: Vec<i32>,
    /// Where the journal derives that.
    pub step: Option<u32>,
}

impl Cadical {
    pub fn new() -> Cadical {
        let mut solver = CaDiCal::new();
        // It would add variables of its own.
        solver.set("factor", 0);
        Cadical { solver, journal: Shared::default() }
    }

    /// For many queries that are expected to have no model.
    pub fn refuting(recording: bool) -> Cadical {
        let mut this = Cadical::new();
        // Inprocessing and variable elimination slow most queries, but without either some take minutes.
        this.solver.configure("unsat");
        if recording {
            this.journal = Shared(Arc::new(Mutex::new(Some(Journal::default()))));
            this.solver.connect_proof_tracer1(Tracer(this.journal.clone()), true, false);
        }
        this
    }

    pub fn set_stop(&mut self, stop: &Stop) {
        self.solver.connect_terminator(stop.clone());
    }

    pub fn clause(&mut self, lits: &[i32]) {
        self.solver.clause6(lits);
    }

    /// Whether the clauses and `assumptions` can all hold. `None` if it was cut short.
    pub fn solve(&mut self, assumptions: &[i32]) -> Option<bool> {
        assumptions.iter().for_each(|&lit| self.solver.assume(lit));
        match self.solver.solve() {
            Status::SATISFIABLE => Some(true),
            Status::UNSATISFIABLE => Some(false),
            Status::UNKNOWN => None,
        }
    }

    /// In the last model.
    pub fn value(&mut self, lit: i32) -> bool {
        (self.solver.val(lit.abs()) > 0) == (lit > 0)
    }

    /// `None` if `assumptions` can all hold. A hard query is split on `bits`.
    pub fn refute(
        &mut self,
        assumptions: &[i32],
        bits: &[i32],
        stop: &Stop,
    ) -> Result<Option<Refutation>, Stopped> {
        self.set_stop(stop);
        self.refute_case(assumptions, bits, 0, stop)
    }

    fn refute_case(
        &mut self,
        assumptions: &[i32],
        open: &[i32],
        depth: usize,
        stop: &Stop,
    ) -> Result<Option<Refutation>, Stopped> {
        if open.is_empty() || depth.is_multiple_of(SPLIT_BITS) {
            if !open.is_empty() {
                self.solver.limit("conflicts", if depth == 0 { PATIENCE } else { PATIENCE / 10 });
            }
            match self.solve(assumptions) {
                Some(true) => return Ok(None),
                Some(false) => {
                    let needed = assumptions.iter().copied().filter(|&lit| self.solver.failed(lit)).collect();
                    self.solver.conclude();
                    return Ok(Some(Refutation { needed, step: self.journal.with(Journal::conclusion) }));
                }
                None => stop.check()?,
            }
        }
        let (&bit, open) = open.split_first().ok_or(Stopped)?;
        let (mut needed, mut steps) = (Vec::new(), Vec::new());
        for case in [bit, -bit] {
            let Some(half) = self.refute_case(&[&[case], assumptions].concat(), open, depth + 1, stop)?
            else {
                return Ok(None);
            };
            needed.extend(half.needed.into_iter().filter(|&lit| lit != case));
            steps.push(half.step);
        }
        needed.sort();
        needed.dedup();
        let step = self.journal.with(|journal| {
            let clause: Vec<i32> = needed.iter().map(|lit| -lit).collect();
            Some(journal.add(&clause, steps.into_iter().collect::<Option<Vec<u32>>>()?))
        });
        Ok(Some(Refutation { needed, step }))
    }
}
