//! One step of the abstract circuit in a solver: the queries that induction asks.
//!
//! This is implicit predicate abstraction (Cimatti, Griggio, Mover and Tonetta, TACAS 2014). The
//! abstract relation is never built. A query starts from any concrete state that fits the
//! predicates, takes one exact step, and reads the predicates again.

use rustc_hash::{FxHashMap, FxHashSet};

use super::abstraction::{Abstraction, Detail};
use super::lift::Lifter;
use super::problem::{Cube, Problem, Tier};
use super::sample::Sample;
use super::sat::{Manner, Solver};
use super::unroll::{Start, Unrolling};
use crate::circuit::{Aig, Lit};
use crate::stop::{Stop, Stopped};

/// How many values of the parameters are tried on one path.
const CASES_TRIED: usize = 4;

#[derive(Clone, Copy)]
struct Copies {
    now: Lit,
    next: Lit,
    initial: Lit,
    /// Lemmas are made of the likeliest predicates that will do, and first of all of hints.
    tier: Tier,
}

/// Values of the parameters for an abstract run.
pub struct Case {
    pub values: Vec<bool>,
    /// Whether they allow every step.
    pub fits: bool,
}

pub struct Step {
    aig: Aig,
    solver: Solver,
    predicates: Vec<Lit>,
    copies: FxHashMap<usize, Copies>,
    /// The constraints that read inputs, which a predecessor must satisfy.
    on_inputs: Vec<Lit>,
    /// The likelier constraints that the abstraction does without.
    left_out: Vec<(Detail, Lit)>,
    parameters: Vec<Lit>,
    handy: Lit,
    lifter: Lifter,
    /// The predicates that every predecessor keeps.
    unliftable: FxHashSet<usize>,
    goal: Lit,
    /// Assume this to start from an initial state.
    pub initially: Lit,
    pub queries: usize,
}

impl Step {
    pub fn new(
        problem: &Problem,
        abstraction: &Abstraction,
        sample: &Sample,
        goal: Lit,
        stop: &Stop,
    ) -> Step {
        let circuit = &problem.circuit;
        let mut unrolling = Unrolling::new(circuit, abstraction.cut_gates(problem));
        let mut solver = Solver::new(stop, Manner::Quiet);
        let now = unrolling.add_frame(Start::Anywhere);
        for &chosen in sample.absent(problem).flat_map(|spare| &spare.chosen).filter(|_| !sample.is_pinned())
        {
            let chosen = unrolling.copy(now, chosen);
            solver.clause(&unrolling.aig, &[!chosen]);
        }
        let fixed = sample.fixed(problem);
        fixed.iter().for_each(|&(node, value)| unrolling.fix(now, node, Lit::constant(value)));
        let next = match sample.is_pinned() {
            true => unrolling.add_frame(Start::After(now)),
            false => unrolling.add_successor(now, &problem.identities, &mut solver),
        };
        for &chosen in sample.absent(problem).flat_map(|spare| &spare.chosen) {
            unrolling.fix(next, chosen.node(), Lit::constant(chosen.inverted()));
        }
        let initial = unrolling.add_frame(Start::Initial);
        let predicates: Vec<Lit> = abstraction.predicates().collect();
        let mut copies = FxHashMap::default();
        let tiers = problem.tiers();
        for &predicate in &predicates {
            let tier = match problem.hints.iter().any(|hint| hint.node() == predicate.node()) {
                true => Tier::Always,
                false => tiers.get(&predicate.node()).map_or(Tier::Last, |&tier| tier.max(Tier::Likely)),
            };
            let [now, next, initial] = [now, next, initial].map(|frame| unrolling.copy(frame, predicate));
            copies.insert(predicate.node(), Copies { now, next, initial, tier });
        }
        let goal = unrolling.copy(now, goal);
        let stateful = circuit.functions_of(|leaf| circuit.latch(leaf).is_some());
        let mut on_inputs = Vec::new();
        let mut constraints = Vec::new();
        for holds in abstraction.constraints().map(|position| problem.constraints[position].holds) {
            constraints.push(unrolling.copy(now, holds));
            on_inputs.extend(constraints.last().filter(|_| !stateful[holds.node()]));
        }
        let left_out = abstraction.left_out.iter().filter_map(|&(detail, tier)| match detail {
            Detail::Constraint(position) if tier <= Tier::Plausible => {
                Some((detail, unrolling.copy(now, problem.constraints[position].holds)))
            }
            _ => None,
        });
        let left_out = left_out.collect();
        let parameters =
            problem.parameters.iter().map(|parameter| unrolling.copy(now, parameter.latch)).collect();
        let handy = unrolling.copy(now, problem.handy.unwrap_or(Lit::TRUE));
        let mut initial_values = Vec::new();
        let mut latches = Vec::new();
        for node in 1..circuit.aig.len() {
            if let Some(copy) = unrolling.copied(now, Lit::of(node))
                && copy.node() != 0
                && let Some(latch) = circuit.latch(node)
            {
                initial_values.extend(latch.initial.map(|value| copy.invert_if(!value)));
                if problem.parameters.iter().all(|own| own.latch.node() != node) {
                    latches.push((copy.node(), problem.registers.get(&node).copied().unwrap_or(node) as u32));
                }
            }
        }
        let mut aig = unrolling.aig;
        let initially = aig.all(initial_values);
        let current: Vec<Lit> = predicates.iter().map(|predicate| copies[&predicate.node()].now).collect();
        constraints.iter().for_each(|&holds| solver.clause(&aig, &[holds]));
        let lifter = Lifter::new(&aig, &current, &latches);
        Step {
            aig,
            solver,
            predicates,
            copies,
            on_inputs,
            left_out,
            parameters,
            handy,
            lifter,
            goal,
            initially,
            unliftable: abstraction.unliftable.clone(),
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

    pub fn tier(&self, lit: Lit) -> Tier {
        self.copies[&lit.node()].tier
    }

    pub fn knows(&self, cube: &[Lit]) -> bool {
        cube.iter().all(|lit| self.copies.contains_key(&lit.node()))
    }

    pub fn switch(&mut self) -> Lit {
        self.aig.leaf()
    }

    /// Forgets every exclusion. What the solver has learnt from them stays, so they must be renewed or strengthened.
    pub fn forget_exclusions(&mut self) {
        self.solver.forget_clauses();
    }

    /// While `switch` is assumed, no query starts in `cube`.
    pub fn exclude(&mut self, switch: Lit, cube: &[Lit]) {
        let clause: Vec<Lit> =
            self.copies(cube, |c| c.now).into_iter().chain([switch]).map(|lit| !lit).collect();
        self.solver.clause(&self.aig, &clause);
    }

    fn solve(&mut self, switches: &[Lit], holding: &[Lit]) -> Result<bool, Stopped> {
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
        let inside = self.aig.all(self.copies(cube, |c| c.now));
        self.reaches(&[switches, &[!inside]].concat(), cube)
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

    /// The conditions of each step of a path, the last of which meets the goal.
    fn steps(&self, path: &[Cube]) -> Vec<Vec<Lit>> {
        let ends = path[1..].iter().map(|cube| self.copies(cube, |c| c.next)).chain([vec![self.goal]]);
        path.iter().zip(ends).map(|(cube, end)| [self.copies(cube, |c| c.now), end].concat()).collect()
    }

    /// Few of the left-out constraints that forbid some steps of `path`.
    pub fn forbidding(&mut self, frame: &[Lit], path: &[Cube]) -> Result<Vec<Detail>, Stopped> {
        let mut needed: Vec<(Detail, Lit)> = Vec::new();
        for step in self.steps(path) {
            let mut undecided = self.left_out.clone();
            let mut dropped = None;
            loop {
                let constraints: Vec<Lit> =
                    needed.iter().chain(&undecided).map(|&(_, holds)| holds).collect();
                match (self.solve(frame, &[&step[..], &constraints].concat())?, dropped) {
                    (false, _) => undecided.retain(|&(_, holds)| self.solver.needed(holds)),
                    (true, None) => break,
                    (true, Some(constraint)) => needed.push(constraint),
                }
                dropped = undecided.pop();
                if dropped.is_none() {
                    break;
                }
            }
        }
        Ok(needed.into_iter().map(|(detail, _)| detail).collect())
    }

    /// Values of the firm parameters that allow the end of `path`, as typical as is easy, and whether
    /// they allow all of it. Its first steps often fit only the first entries.
    pub fn case_along(&mut self, problem: &Problem, frame: &[Lit], path: &[Cube]) -> Result<Case, Stopped> {
        let mut values: Vec<bool> = problem.parameters.iter().map(|parameter| parameter.typical).collect();
        let firm: Vec<usize> = (0..values.len()).filter(|&at| !problem.parameters[at].loose).collect();
        let steps = self.steps(path);
        let mut best = (steps.len(), values.clone());
        for _ in 0..CASES_TRIED {
            let wishes: Vec<Lit> =
                firm.iter().map(|&at| self.parameters[at].invert_if(!values[at])).collect();
            let mut refusals = (0..steps.len())
                .rev()
                .map(|at| Ok((!self.solve(frame, &[&wishes[..], &steps[at]].concat())?).then_some(at)));
            let Some(refusal) = refusals.find_map(Result::transpose).transpose()? else {
                return Ok(Case { values, fits: true });
            };
            if refusal < best.0 {
                best = (refusal, values.clone());
            }
            let mut granted = Vec::new();
            for wish in [self.handy].into_iter().chain(wishes.iter().rev().copied()) {
                let possible = self.solve(frame, &[&steps[refusal][..], &granted, &[wish]].concat())?;
                granted.push(wish.invert_if(!possible));
            }
            firm.iter().for_each(|&at| values[at] = granted[1..].contains(&self.parameters[at]));
        }
        Ok(Case { values: best.1, fits: false })
    }

    /// The abstract states like the last query's, which step into `target` or, with none, meet the goal.
    pub fn predecessor(&mut self, target: Option<&[Lit]>) -> Cube {
        let mut roots = target.map_or(vec![self.goal], |cube| self.copies(cube, |c| c.next));
        roots.extend(&self.on_inputs);
        self.lifter.read(&self.aig, &self.solver, &roots);
        let copies = self.predicates.iter().map(|&predicate| (predicate, self.copy(predicate, |c| c.now)));
        let kept = copies.filter(|&(predicate, now)| {
            now.node() != 0 && (self.lifter.matters(now) || self.unliftable.contains(&predicate.node()))
        });
        let mut cube: Cube =
            kept.map(|(predicate, now)| predicate.invert_if(!self.lifter.holds(now))).collect();
        cube.sort();
        cube
    }
}
