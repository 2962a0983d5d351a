//! Bounded search for traces of the exact circuit. It finds bugs and witnesses, and never proves.

use rustc_hash::FxHashSet;

use super::problem::{Problem, Trace};
use super::sat::Solver;
use super::unroll::{Start, Unrolling};
use crate::circuit::Lit;
use crate::stop::{Stop, Stopped};

/// Conflicts that one attempt to tidy a trace may take.
const TIDYING_CONFLICTS: u32 = 300;
const TIDYING_ROUNDS: usize = 400;

pub enum Found {
    Trace(Trace),
    /// There is no such trace.
    Nothing,
    GaveUp,
}

pub struct Search<'a> {
    problem: &'a Problem,
    unrolling: Unrolling<'a>,
    solver: Solver,
    /// For each cycle, a switch for its constraints.
    counted: Vec<Lit>,
    leaves: Vec<usize>,
}

impl<'a> Search<'a> {
    pub fn new(problem: &'a Problem, stop: &Stop) -> Self {
        let aig = &problem.circuit.aig;
        Search {
            problem,
            unrolling: Unrolling::new(&problem.circuit, FxHashSet::default()),
            solver: Solver::heavy(stop),
            counted: Vec::new(),
            leaves: (1..aig.len()).filter(|&node| aig.gate(node).is_none()).collect(),
        }
    }

    pub fn set_stop(&mut self, stop: &Stop) {
        self.solver.set_stop(stop);
    }

    /// Assumptions for a run that ends in `cycle` and meets one of `goals` there.
    fn reaching(&mut self, goals: &[Lit], cycle: usize) -> Vec<Lit> {
        while self.unrolling.frames() <= cycle {
            let start = self.unrolling.frames().checked_sub(1).map_or(Start::Initial, Start::After);
            let frame = self.unrolling.add_frame(start);
            let switch = self.unrolling.aig.leaf();
            for constraint in self.problem.constraints.iter().filter(|constraint| !constraint.redundant) {
                let holds = self.unrolling.copy(frame, constraint.holds);
                self.solver.clause(&self.unrolling.aig, &[!switch, holds]);
            }
            self.counted.push(switch);
        }
        let copies: Vec<Lit> = goals.iter().map(|&goal| self.unrolling.copy(cycle, goal)).collect();
        [&self.counted[..=cycle], &[self.unrolling.aig.any(copies)]].concat()
    }

    /// Looks for a run that meets one of `goals` in exactly this cycle, counted from 0.
    pub fn find(&mut self, goals: &[Lit], cycle: usize, conflicts: Option<u32>) -> Result<Found, Stopped> {
        let assumptions = self.reaching(goals, cycle);
        if assumptions.contains(&Lit::FALSE) {
            return Ok(Found::Nothing);
        }
        let started = std::time::Instant::now();
        let answer = self.solver.solve_within(&self.unrolling.aig, &assumptions, conflicts)?;
        log::debug!(
            "search at {cycle}: {answer:?}, {} variables, {:.2?}",
            self.solver.size(),
            started.elapsed()
        );
        Ok(match answer {
            Some(true) => Found::Trace(self.trace(cycle)),
            Some(false) => Found::Nothing,
            None => Found::GaveUp,
        })
    }

    /// The copies of the leaves that a run chooses in one cycle.
    fn choices(&self, cycle: usize) -> impl Iterator<Item = (usize, Lit)> + '_ {
        let chosen = move |&&node: &&usize| match self.problem.circuit.latch(node) {
            Some(latch) => cycle == 0 && latch.initial.is_none(),
            None => true,
        };
        let copies = self.leaves.iter().filter(chosen);
        copies.filter_map(move |&node| Some((node, self.unrolling.copied(cycle, Lit::of(node))?)))
    }

    fn trace(&self, last: usize) -> Trace {
        let set =
            |cycle| self.choices(cycle).filter(|&(_, copy)| self.solver.value(copy)).map(|(node, _)| node);
        Trace { cycles: (0..=last).map(|cycle| set(cycle).collect()).collect() }
    }

    /// Shortens a trace, then clears as many of the `noisy` inputs as it cheaply can.
    pub fn tidy(&mut self, goal: Lit, mut trace: Trace, noisy: &FxHashSet<usize>) -> Trace {
        while let Some(cycle) = trace.cycles.len().checked_sub(2)
            && let Ok(Found::Trace(shorter)) = self.find(&[goal], cycle, Some(10 * TIDYING_CONFLICTS))
        {
            trace = shorter;
        }
        let last = trace.cycles.len() - 1;
        let reaching = self.reaching(&[goal], last);
        let inputs =
            (0..=last).flat_map(|cycle| self.choices(cycle).map(move |(node, copy)| (cycle, node, copy)));
        let (mut set, clear): (Vec<_>, Vec<_>) = inputs
            .filter(|(_, node, _)| noisy.contains(node))
            .partition(|(cycle, node, _)| trace.cycles[*cycle].contains(node));
        let mut assumptions = [reaching, clear.iter().map(|&(_, _, copy)| !copy).collect()].concat();
        // Clear a batch at once; a refutation names the inputs to keep.
        for _ in 0..TIDYING_ROUNDS {
            let kept = assumptions.len();
            assumptions.extend(set.iter().map(|&(_, _, copy)| !copy));
            match self.solver.solve_within(&self.unrolling.aig, &assumptions, Some(TIDYING_CONFLICTS)) {
                Ok(Some(true)) => return self.trace(last),
                Ok(Some(false)) => match set.iter().rposition(|&(_, _, copy)| self.solver.needed(!copy)) {
                    Some(position) => drop(set.remove(position)),
                    None => break,
                },
                _ => break,
            }
            assumptions.truncate(kept);
        }
        trace
    }
}
