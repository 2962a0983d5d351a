//! One step of the abstract circuit in a solver: the queries that induction asks.
//!
//! This is implicit predicate abstraction (Cimatti, Griggio, Mover and Tonetta, TACAS 2014). The
//! abstract relation is never built. A query starts from any concrete state that fits the
//! predicates, takes one exact step, and reads the predicates again.

use rustc_hash::FxHashMap;

use super::abstraction::Abstraction;
use super::cases::Cases;
use super::lift::Lifter;
use super::problem::{Cube, Problem};
use super::sat::Solver;
use super::unroll::{Start, Unrolling};
use crate::circuit::{Aig, Lit};
use crate::stop::{Stop, Stopped};

#[derive(Clone, Copy)]
struct Copies {
    now: Lit,
    next: Lit,
    initial: Lit,
}

pub struct Step {
    aig: Aig,
    solver: Solver,
    predicates: Vec<Lit>,
    copies: FxHashMap<usize, Copies>,
    /// The constraints that read inputs, which a predecessor must satisfy.
    on_inputs: Vec<Lit>,
    lifter: Option<Lifter>,
    goal: Lit,
    /// Assume this to start from an initial state.
    pub initially: Lit,
    /// The switch of the last query's own clause, still to be retired.
    scratch: Option<Lit>,
    pub queries: usize,
}

impl Step {
    pub fn new(
        problem: &Problem,
        abstraction: &Abstraction,
        cases: &Cases,
        goal: Lit,
        lift: bool,
        stop: &Stop,
    ) -> Step {
        let circuit = &problem.circuit;
        let mut unrolling = Unrolling::new(circuit, abstraction.cut_gates(problem));
        let (now, next) = unrolling.add_step(Start::Anywhere, cases);
        for (node, value) in cases.fixed(problem) {
            unrolling.fix(now, node, Lit::constant(value));
        }
        let initial = unrolling.add_frame(Start::Initial);
        let mut solver = Solver::light(stop);
        let predicates: Vec<Lit> = abstraction.predicates().collect();
        let mut copies = FxHashMap::default();
        for &predicate in &predicates {
            let [now, next, initial] = [now, next, initial].map(|frame| unrolling.copy(frame, predicate));
            copies.insert(predicate.node(), Copies { now, next, initial });
        }
        let goal = unrolling.copy(now, goal);
        let stateful = circuit.functions_of(|leaf| circuit.latch(leaf).is_some());
        let mut on_inputs = Vec::new();
        let mut constraints = Vec::new();
        for holds in abstraction.constraints().map(|position| problem.constraints[position].holds) {
            constraints.push(unrolling.copy(now, holds));
            on_inputs.extend(constraints.last().filter(|_| !stateful[holds.node()]));
        }
        let initially = unrolling.aig.leaf();
        let mut latches = Vec::new();
        for node in 1..circuit.aig.len() {
            if let Some(copy) = unrolling.copied(now, Lit::of(node))
                && (copy.node() != 0 || !cases.is_narrow())
                && let Some(latch) = circuit.latch(node)
            {
                if let Some(value) = latch.initial {
                    solver.clause(&unrolling.aig, &[!initially, copy.invert_if(!value)]);
                }
                if cases.covers_all() || latch.next.node() != node {
                    latches.push(copy.node());
                }
            }
        }
        let aig = unrolling.aig;
        let current: Vec<Lit> = predicates.iter().map(|predicate| copies[&predicate.node()].now).collect();
        current.iter().for_each(|&lit| solver.load(&aig, lit));
        constraints.iter().for_each(|&holds| solver.clause(&aig, &[holds]));
        let lifter = lift.then(|| Lifter::new(&aig, &current, &latches));
        Step {
            aig,
            solver,
            predicates,
            copies,
            on_inputs,
            lifter,
            goal,
            initially,
            scratch: None,
            queries: 0,
        }
    }

    pub fn size(&self) -> usize {
        self.solver.size()
    }

    fn copy(&self, lit: Lit, which: fn(&Copies) -> Lit) -> Lit {
        which(&self.copies[&lit.node()]).invert_if(lit.inverted())
    }

    fn copies(&self, cube: &[Lit], which: fn(&Copies) -> Lit) -> Vec<Lit> {
        cube.iter().map(|&lit| self.copy(lit, which)).collect()
    }

    pub fn knows(&self, cube: &[Lit]) -> bool {
        cube.iter().all(|lit| self.copies.contains_key(&lit.node()))
    }

    pub fn switch(&mut self) -> Lit {
        self.aig.leaf()
    }

    /// While `switch` is assumed, no query starts in `cube`.
    pub fn exclude(&mut self, switch: Lit, cube: &[Lit]) {
        let clause: Vec<Lit> =
            self.copies(cube, |c| c.now).into_iter().chain([switch]).map(|lit| !lit).collect();
        self.solver.clause(&self.aig, &clause);
    }

    fn solve(&mut self, switches: &[Lit], holding: &[Lit]) -> Result<bool, Stopped> {
        if let Some(retired) = self.scratch.take_if(|switch| !switches.contains(switch)) {
            self.solver.clause(&self.aig, &[!retired]);
        }
        self.queries += 1;
        self.solver.solve(&self.aig, &[switches, holding].concat())
    }

    pub fn meets_goal(&mut self, switches: &[Lit]) -> Result<bool, Stopped> {
        self.solve(switches, &[self.goal])
    }

    pub fn contains(&mut self, switches: &[Lit], cube: &[Lit]) -> Result<bool, Stopped> {
        self.solve(switches, &self.copies(cube, |c| c.now))
    }

    /// Whether some step ends in `cube`.
    pub fn reaches(&mut self, switches: &[Lit], cube: &[Lit]) -> Result<bool, Stopped> {
        self.solve(switches, &self.copies(cube, |c| c.next))
    }

    /// Whether some step from outside `cube` ends in it.
    pub fn enters(&mut self, switches: &[Lit], cube: &[Lit]) -> Result<bool, Stopped> {
        let outside = self.switch();
        if let Some(retired) = self.scratch.replace(outside) {
            self.solver.clause(&self.aig, &[!retired]);
        }
        self.exclude(outside, cube);
        self.reaches(&[switches, &[outside]].concat(), cube)
    }

    pub fn needed(&self, switch: Lit) -> bool {
        self.solver.needed(switch)
    }

    /// The literals of a cube that was not reached which the refutation needed.
    pub fn core(&self, cube: &[Lit]) -> Cube {
        cube.iter().copied().filter(|&lit| self.solver.needed(self.copy(lit, |c| c.next))).collect()
    }

    pub fn never_initially(&self, lit: Lit) -> bool {
        self.copy(lit, |c| c.initial) == Lit::FALSE
    }

    /// Whether the state that the last query started from satisfies `lit`.
    pub fn started_with(&self, lit: Lit) -> bool {
        self.solver.value(self.copy(lit, |c| c.now))
    }

    /// The abstract states like the last query's, which step into `target` or, with none, meet the goal.
    pub fn predecessor(&mut self, target: Option<&[Lit]>) -> Cube {
        let mut roots = target.map_or(vec![self.goal], |cube| self.copies(cube, |c| c.next));
        roots.extend(&self.on_inputs);
        let needed = self.lifter.as_mut().map(|lifter| lifter.needed(&self.aig, &self.solver, &roots));
        let kept = self
            .predicates
            .iter()
            .enumerate()
            .filter(|(at, _)| needed.as_ref().is_none_or(|needed| needed[*at]));
        let mut cube: Cube =
            kept.map(|(_, &predicate)| predicate.invert_if(!self.started_with(predicate))).collect();
        cube.sort();
        cube
    }
}
