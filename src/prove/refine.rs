//! Finds the details that rule out an abstract counterexample.
//!
//! The cycles of a run are copied side by side, unconnected. Each detail is a switch: a predicate
//! ties its value at the end of one cycle to the start of the next, a constraint holds in all, a
//! cut is joined. Switches are tried tier by tier, and the refutation is shrunk, dropping the least
//! likely first. It rules out every run of that length, not just the one that was found.

use rustc_hash::FxHashMap;

use super::abstraction::{Abstraction, Detail};
use super::cases::Cases;
use super::problem::{Problem, Tier};
use super::sat::Solver;
use super::unroll::{Start, Unrolling};
use crate::circuit::Lit;
use crate::stop::{Stop, Stopped};

/// Conflicts spent on showing that one detail is not needed.
const SHRINKING_CONFLICTS: u32 = 2000;

pub struct Refiner<'a> {
    problem: &'a Problem,
    unrolling: Unrolling<'a>,
    solver: Solver,
    /// Each cycle's frame, and the frame of its outcome.
    steps: Vec<(usize, usize)>,
    /// Each detail's switch, and how many cycles it has been wired into.
    switches: FxHashMap<Detail, (Lit, usize)>,
    assumptions: Vec<Lit>,
}

impl<'a> Refiner<'a> {
    /// Poses the runs that meet `goal` in `cycle`, from the abstraction as it stands.
    pub fn new(
        problem: &'a Problem,
        abstraction: &Abstraction,
        cases: &Cases,
        goal: Lit,
        cycle: usize,
        stop: &Stop,
    ) -> Self {
        let mut unrolling = Unrolling::new(&problem.circuit, abstraction.cut_gates(problem));
        let starts = (0..=cycle).map(|cycle| if cycle == 0 { Start::Initial } else { Start::Anywhere });
        let steps: Vec<(usize, usize)> = starts.map(|start| unrolling.add_step(start, cases)).collect();
        let assumptions = vec![unrolling.copy(steps[cycle].0, goal)];
        let solver = if std::env::var("RL").is_ok() { Solver::light(stop) } else { Solver::heavy(stop) };
        let mut refiner =
            Refiner { problem, unrolling, solver, steps, switches: FxHashMap::default(), assumptions };
        for &detail in abstraction.kept.iter().filter(|detail| !matches!(detail, Detail::Cut(_))) {
            let switch = refiner.switch(detail);
            refiner.solver.clause(&refiner.unrolling.aig, &[switch]);
        }
        refiner
    }

    /// Rules out states that are known to be unreachable.
    pub fn exclude(&mut self, cube: &[Lit]) {
        for &(now, _) in &self.steps {
            let clause: Vec<Lit> = cube.iter().map(|&lit| !self.unrolling.copy(now, lit)).collect();
            self.solver.clause(&self.unrolling.aig, &clause);
        }
    }

    fn tie(&mut self, switch: Lit, a: Lit, b: Lit) {
        if a != b {
            self.solver.clause(&self.unrolling.aig, &[!switch, !a, b]);
            self.solver.clause(&self.unrolling.aig, &[!switch, a, !b]);
        }
    }

    fn switch(&mut self, detail: Detail) -> Lit {
        let (switch, wired) = *self.switches.entry(detail).or_insert_with(|| (self.unrolling.aig.leaf(), 0));
        for cycle in wired..self.steps.len() {
            let now = self.steps[cycle].0;
            match detail {
                Detail::Constraint(position) => {
                    let holds = self.unrolling.copy(now, self.problem.constraints[position].holds);
                    self.solver.clause(&self.unrolling.aig, &[!switch, holds]);
                }
                Detail::Cut(position) => {
                    for &gate in &self.problem.cuts[position] {
                        let (loose, exact) =
                            (self.unrolling.copy(now, Lit::of(gate)), self.unrolling.definition(now, gate));
                        self.tie(switch, loose, exact);
                    }
                }
                Detail::Predicate(node) if cycle > 0 => {
                    let outcome = self.unrolling.copy(self.steps[cycle - 1].1, Lit::of(node));
                    let start = self.unrolling.copy(now, Lit::of(node));
                    self.tie(switch, outcome, start);
                }
                Detail::Predicate(_) => {}
            }
        }
        self.switches.insert(detail, (switch, self.steps.len()));
        switch
    }

    /// The part of `details` that a refutation with all of them needs, if there is one.
    fn refute(&mut self, details: &[Detail], conflicts: Option<u32>) -> Result<Option<Vec<Detail>>, Stopped> {
        let mut assumptions = self.assumptions.clone();
        assumptions.extend(details.iter().map(|&detail| self.switch(detail)));
        let refuted = self.solver.solve_within(&self.unrolling.aig, &assumptions, conflicts)? == Some(false);
        let needed = |detail: &Detail| self.solver.needed(self.switches[detail].0);
        Ok(refuted.then(|| details.iter().copied().filter(needed).collect()))
    }

    /// A small set of left-out details, none beyond `tier`, that rules the runs out.
    pub fn explain(&mut self, abstraction: &Abstraction, tier: Tier) -> Result<Option<Vec<Detail>>, Stopped> {
        let offered = abstraction.left_out.iter().filter(|(_, own)| *own <= tier);
        let offered: Vec<Detail> = offered.map(|&(detail, _)| detail).collect();
        let started = std::time::Instant::now();
        let Some(mut undecided) = self.refute(&offered, None)? else {
            log::debug!("  sat {tier:?} {} {} {:?}", offered.len(), self.solver.size(), started.elapsed());
            return Ok(None);
        };
        log::debug!(
            "  core {tier:?} {} of {} {} {:?}",
            undecided.len(),
            offered.len(),
            self.solver.size(),
            started.elapsed()
        );
        let mut needed = Vec::new();
        while let Some(detail) = undecided.pop() {
            match self.refute(&[&needed[..], &undecided[..]].concat(), Some(SHRINKING_CONFLICTS))? {
                Some(core) => undecided.retain(|other| core.contains(other)),
                None => needed.push(detail),
            }
        }
        Ok(Some(needed))
    }
}
