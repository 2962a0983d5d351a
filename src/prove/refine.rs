//! Follows an abstract counterexample on the circuit of one case, and learns from where it cannot.
//!
//! From a concrete state, one query finds inputs that take the next abstract step. If every step
//! succeeds, the run is real. If one fails, something about that state forbids it: the likeliest
//! predicates, constraints and cuts that suffice to say so join the abstraction. Only one cycle is
//! ever in the solver, so this is far cheaper than unrolling. In exchange it may add a predicate
//! that other inputs, earlier in the run, would have made unnecessary.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::abstraction::{Abstraction, Detail};
use super::miniature::Miniature;
use super::problem::{Cube, Problem, Tier, Trace};
use super::sat::{Manner, Solver};
use crate::circuit::{Aig, Lanes, Lit};
use crate::stop::{Stop, Stopped};

/// How often one run may start over with other values of the open parameters.
const RESTARTS: usize = 3;

pub enum Followed {
    /// In the miniature, at least.
    Real(Trace),
    /// The details to add, and the least likely tier among them. `Always` if lifting made the run up.
    Blocked(Vec<Detail>, Tier),
}

/// All of its own literals and nodes are the miniature's.
pub struct Refiner<'a> {
    problem: &'a Problem,
    miniature: Arc<Miniature>,
    goal: Lit,
    /// The miniature's graph, and the next value of some of its nodes.
    aig: Aig,
    nexts: FxHashMap<usize, Lit>,
    solver: Solver,
    latches: Vec<usize>,
    /// The inputs, grouped as the design declares them.
    words: Vec<Vec<usize>>,
    inputs: Vec<usize>,
    required: Vec<Lit>,
    /// The switch of each cut, as a walk has it.
    joins: Vec<Lit>,
    /// The constraints that a step has been seen to break.
    enforced: Vec<Lit>,
    supports: FxHashMap<usize, Vec<usize>>,
    /// The parameters that are not fixed, each with the value that last worked.
    parameters: FxHashMap<usize, bool>,
}

/// What one step must do.
struct Wanted {
    now: Vec<Lit>,
    next: Vec<Lit>,
    /// Both, as conditions on this cycle.
    target: Vec<Lit>,
}

/// What forbids one step.
struct Obstacle<'a> {
    state: Lanes<'a>,
    target: Vec<Lit>,
    /// The latches of one refutation.
    core: FxHashSet<usize>,
}

impl<'a> Refiner<'a> {
    /// With the `fixed` nodes so.
    pub fn new(problem: &'a Problem, goal: Lit, fixed: &[(usize, bool)], stop: &Stop) -> Self {
        let constraints = problem.constraints.iter().map(|constraint| constraint.holds);
        let predicates = problem.predicates.iter().map(|&(predicate, _)| predicate);
        let latches = problem.circuit.latches().map(|(node, _)| Lit::of(node));
        let miniature =
            Miniature::new(problem, fixed, constraints.chain(predicates).chain(latches).chain([goal]));
        let circuit = &miniature.circuit;
        let leaves =
            (miniature.joins.len() + 1..circuit.aig.len()).filter(|&node| circuit.aig.gate(node).is_none());
        let (latches, inputs) = leaves.partition(|&node| circuit.latch(node).is_some());
        let words = problem.words.iter().map(|word| {
            let leaves = word.leaves.iter().filter_map(|&leaf| miniature.leaf(leaf));
            leaves.filter(|&leaf| circuit.latch(leaf).is_none()).collect()
        });
        let parameters = problem.parameters.iter();
        Refiner {
            problem,
            goal: miniature.copy(goal),
            aig: circuit.aig.clone(),
            nexts: FxHashMap::default(),
            solver: Solver::new(stop, Manner::Quiet),
            latches,
            words: words.collect(),
            inputs,
            required: problem.required().map(|holds| miniature.copy(holds)).collect(),
            joins: Vec::new(),
            enforced: Vec::new(),
            supports: FxHashMap::default(),
            parameters: parameters
                .filter_map(|own| Some((miniature.leaf(own.latch.node())?, own.typical)))
                .collect(),
            miniature: Arc::new(miniature),
        }
    }

    /// Follows `path`, which starts in an initial state and ends in one that can meet the goal.
    pub fn follow(
        &mut self,
        path: &[Cube],
        abstraction: &Abstraction,
        exactly: bool,
        stop: &Stop,
    ) -> Result<Followed, Stopped> {
        self.solver.set_stop(stop);
        let miniature = self.miniature.clone();
        let path: Vec<Cube> =
            path.iter().map(|cube| cube.iter().map(|&lit| miniature.copy(lit)).collect()).collect();
        // What is cut loose is meant to do as it likes, so a run is first followed that way.
        let is_joined = |position: usize| exactly || abstraction.kept.contains(&Detail::Cut(position));
        self.joins =
            miniature.joins.iter().enumerate().map(|(at, join)| join.invert_if(!is_joined(at))).collect();
        let mut restarts = 0;
        let obstacles = loop {
            match self.walk(Lanes::new(&miniature.circuit), &path, restarts < RESTARTS)? {
                Some(Ok(trace)) => return Ok(Followed::Real(miniature.enlarge(self.problem, &trace))),
                Some(Err(obstacles)) => break obstacles,
                None => restarts += 1,
            }
        };
        for tier in [Tier::Likely, Tier::Always, Tier::Plausible, Tier::Possible, Tier::Unlikely, Tier::Last]
        {
            let mut details = Vec::new();
            for obstacle in &obstacles {
                details.extend(match tier {
                    Tier::Always => self.overlooked(obstacle, abstraction, &details)?,
                    _ => self.explain(obstacle, abstraction, &details, tier)?,
                });
            }
            if !details.is_empty() {
                return Ok(Followed::Blocked(details, tier));
            }
        }
        Ok(Followed::Blocked(Vec::new(), Tier::Last))
    }

    /// The value in the next cycle of a function of latches.
    fn next(&mut self, root: Lit) -> Lit {
        let circuit = &self.miniature.circuit;
        let mut stack = vec![root.node()];
        while let Some(&node) = stack.last() {
            let known = |lit: Lit| self.nexts.get(&lit.node()).map(|next| next.invert_if(lit.inverted()));
            let next = match circuit.aig.gate(node).map(|inputs| (inputs, inputs.map(known))) {
                None => circuit.latch(node).map_or(Lit::FALSE, |latch| latch.next),
                Some((_, [Some(a), Some(b)])) => self.aig.and(a, b),
                Some(([a, b], [first, _])) => {
                    stack.push(if first.is_none() { a.node() } else { b.node() });
                    continue;
                }
            };
            self.nexts.insert(node, next);
            stack.pop();
        }
        self.nexts[&root.node()].invert_if(root.inverted())
    }

    /// `None` if the parameters were changed, and the walk must start over.
    fn walk<'m>(
        &mut self,
        mut state: Lanes<'m>,
        path: &[Cube],
        may_restart: bool,
    ) -> Result<Option<Result<Trace, Vec<Obstacle<'m>>>>, Stopped> {
        self.parameters.iter().for_each(|(&latch, &value)| state.set(latch, value));
        self.joins.iter().for_each(|join| state.set(join.node(), !join.inverted()));
        let (mut trace, mut obstacles) = (Trace::default(), Vec::new());
        for (cycle, cube) in path.iter().enumerate() {
            let now: Vec<Lit> =
                cube.iter().copied().chain((cycle + 1 == path.len()).then_some(self.goal)).collect();
            let next = path.get(cycle + 1).cloned().unwrap_or_default();
            let target = now.iter().copied().chain(next.iter().map(|&lit| self.next(lit))).collect();
            let wanted = Wanted { now, next, target };
            let open = |node: &usize| {
                cycle == 0
                    && !self.parameters.contains_key(node)
                    && self.miniature.circuit.latch(*node).is_some_and(|latch| latch.initial.is_none())
            };
            let mut freed: FxHashSet<usize> = self.latches.iter().copied().filter(open).collect();
            if cycle == 0 && !self.start(&mut state, cube, &freed)? {
                return Ok(Some(Err(obstacles)));
            }
            let mut blocked = false;
            while let Some(core) = self.step(&mut state, &wanted, &freed)? {
                if !std::mem::replace(&mut blocked, true) {
                    let tunable = may_restart && core.iter().any(|node| self.parameters.contains_key(node));
                    if tunable && self.retune(&state, &wanted.target, &freed)? {
                        return Ok(None);
                    }
                    state.settle();
                    obstacles.push(Obstacle {
                        state: state.clone(),
                        target: wanted.target.clone(),
                        core: core.clone(),
                    });
                }
                // Go on from a state as like this one as the step allows, to find the later obstacles too.
                let before = freed.len();
                freed.extend(core.into_iter().filter(|node| !self.parameters.contains_key(node)));
                if freed.len() == before {
                    return Ok(Some(Err(obstacles)));
                }
            }
            let chosen = self.inputs.iter().chain(if cycle == 0 { &self.latches[..] } else { &[] });
            trace.cycles.push(chosen.copied().filter(|&leaf| state.holds(Lit::of(leaf))).collect());
            state.tick(u64::MAX);
        }
        Ok(Some(if obstacles.is_empty() { Ok(trace) } else { Err(obstacles) }))
    }

    /// Moves `state` into the path's first cube, by its `open` latches and if need be the
    /// parameters. False if this case does not start there.
    fn start(&mut self, state: &mut Lanes, cube: &[Lit], open: &FxHashSet<usize>) -> Result<bool, Stopped> {
        // A constraint that forbids the cube is an obstacle to explain, not a reason to avoid it.
        let enforced = std::mem::take(&mut self.enforced);
        let possible = self
            .refute(state, cube, open)
            .and_then(|core| Ok(core.is_none() || self.retune(state, cube, open)?));
        self.enforced = enforced;
        if possible == Ok(true) {
            self.parameters.iter().for_each(|(&latch, &value)| state.set(latch, value));
            self.take_values(state, open);
        }
        possible
    }

    fn take_values(&self, state: &mut Lanes, latches: &FxHashSet<usize>) {
        for &latch in latches {
            self.solver.chosen(Lit::of(latch)).inspect(|&value| state.set(latch, value));
        }
    }

    /// Whether other values of the parameters allow the step. If so, they are kept.
    fn retune(&mut self, state: &Lanes, target: &[Lit], freed: &FxHashSet<usize>) -> Result<bool, Stopped> {
        let freed = self.parameters.keys().chain(freed).copied().collect();
        if self.refute(state, target, &freed)?.is_some() {
            return Ok(false);
        }
        for (&latch, value) in &mut self.parameters {
            *value = self.solver.chosen(Lit::of(latch)).unwrap_or(*value);
        }
        Ok(true)
    }

    /// Sets the inputs of `state`, and its `freed` latches, so that the step is taken and every
    /// constraint holds. If none do, returns latches that forbid it.
    fn step(
        &mut self,
        state: &mut Lanes,
        wanted: &Wanted,
        freed: &FxHashSet<usize>,
    ) -> Result<Option<FxHashSet<usize>>, Stopped> {
        loop {
            if let Some(core) = self.refute(state, &wanted.target, freed)? {
                return Ok(Some(core));
            }
            self.inputs.iter().for_each(|&input| state.set(input, self.solver.leaf_value(Lit::of(input))));
            self.take_values(state, freed);
            state.settle();
            let before = self.enforced.len();
            self.enforced.extend(self.required.iter().filter(|&&holds| !state.holds(holds)));
            if self.enforced.len() == before {
                self.quieten(state, wanted);
                return Ok(None);
            }
        }
    }

    /// Clears the inputs that a step does not need, so that they cannot get in a later step's way.
    fn quieten(&self, state: &mut Lanes, wanted: &Wanted) {
        let is_set = |word: &&Vec<usize>| word.iter().any(|&leaf| state.holds(Lit::of(leaf)));
        let words: Vec<&Vec<usize>> = self.words.iter().filter(is_set).collect();
        let mut rest = &words[..];
        while !rest.is_empty() {
            let batch = &rest[..rest.len().min(64)];
            let mut trial = state.clone();
            for (position, word) in batch.iter().enumerate() {
                for &leaf in *word {
                    trial.set_lanes(leaf, trial.lanes(Lit::of(leaf)) & !(u64::MAX << position));
                }
            }
            trial.settle();
            let mut survivors = self
                .required
                .iter()
                .chain(&wanted.now)
                .fold(u64::MAX, |lanes, &lit| lanes & trial.lanes(lit));
            trial.tick(u64::MAX);
            trial.settle();
            survivors = wanted.next.iter().fold(survivors, |lanes, &lit| lanes & trial.lanes(lit));
            let accepted = batch.len().min(64 - survivors.leading_zeros() as usize);
            batch[..accepted].iter().flat_map(|word| word.iter()).for_each(|&leaf| state.set(leaf, false));
            rest = &rest[batch.len().min(accepted + 1)..];
        }
        state.settle();
    }

    fn refute(
        &mut self,
        state: &Lanes,
        target: &[Lit],
        freed: &FxHashSet<usize>,
    ) -> Result<Option<FxHashSet<usize>>, Stopped> {
        let fixed = self.latches.iter().filter(|latch| !freed.contains(latch));
        let fixed: Vec<Lit> =
            fixed.map(|&latch| Lit::of(latch).invert_if(!state.holds(Lit::of(latch)))).collect();
        let assumptions = [&self.joins[..], &fixed, target, &self.enforced].concat();
        let possible = self.solver.solve(&self.aig, &assumptions)?;
        Ok((!possible)
            .then(|| fixed.into_iter().filter(|&lit| self.solver.needed(lit)).map(Lit::node).collect()))
    }

    /// The assumption that stands for a detail, as it is in the state before an obstacle.
    fn assumption(&self, detail: Detail, obstacle: &Obstacle) -> Lit {
        match detail {
            Detail::Constraint(position) => self.miniature.copy(self.problem.constraints[position].holds),
            Detail::Cut(position) => self.miniature.joins[position],
            Detail::Predicate(node) => {
                let predicate = self.miniature.copy(Lit::of(node));
                predicate.invert_if(!obstacle.state.holds(predicate))
            }
        }
    }

    /// Whether a less likely predicate reads the latches that forbid a step.
    fn bears_on(&mut self, predicate: Lit, tier: Tier, obstacle: &Obstacle) -> bool {
        let circuit = &self.miniature.circuit;
        let support =
            self.supports.entry(predicate.node()).or_insert_with(|| circuit.aig.support([predicate]));
        let varies = |latch: usize| tier >= Tier::Unlikely || !self.parameters.contains_key(&latch);
        support.iter().any(|&latch| obstacle.core.contains(&latch) && varies(latch))
            || support.iter().all(|latch| obstacle.core.contains(latch))
    }

    /// Few left-out details, none beyond `tier`, that forbid a step along with those kept and
    /// `added`. Empty if there are none, or none is needed.
    fn explain(
        &mut self,
        obstacle: &Obstacle,
        abstraction: &Abstraction,
        added: &[Detail],
        tier: Tier,
    ) -> Result<Vec<Detail>, Stopped> {
        let mut given = obstacle.target.clone();
        given.extend(abstraction.kept.iter().chain(added).map(|&detail| self.assumption(detail, obstacle)));
        let mut undecided: Vec<(Detail, Lit)> = Vec::new();
        for &(detail, own) in
            abstraction.left_out.iter().filter(|(detail, own)| *own <= tier && !added.contains(detail))
        {
            let lit = self.assumption(detail, obstacle);
            let doubtful = matches!(detail, Detail::Predicate(_)) && own > Tier::Likely;
            if lit != Lit::TRUE && (!doubtful || self.bears_on(lit, own, obstacle)) {
                undecided.push((detail, lit));
            }
        }
        self.fewest(given, undecided)
    }

    /// Few kept predicates that forbid a step, though lifting dropped them from the state before it.
    fn overlooked(
        &mut self,
        obstacle: &Obstacle,
        abstraction: &Abstraction,
        added: &[Detail],
    ) -> Result<Vec<Detail>, Stopped> {
        let (mut given, mut undecided) = (obstacle.target.clone(), Vec::new());
        for &detail in &abstraction.kept {
            let lit = self.assumption(detail, obstacle);
            match detail {
                Detail::Predicate(node)
                    if !abstraction.unliftable.contains(&node) && !added.contains(&detail) =>
                {
                    undecided.push((detail, lit))
                }
                _ => given.push(lit),
            }
        }
        undecided.retain(|(_, lit)| !given.contains(lit));
        self.fewest(given, undecided)
    }

    /// Few of the `undecided` details, the earliest for choice, that contradict what is `given`.
    fn fewest(
        &mut self,
        mut given: Vec<Lit>,
        mut undecided: Vec<(Detail, Lit)>,
    ) -> Result<Vec<Detail>, Stopped> {
        let mut needed = Vec::new();
        let mut dropped = None;
        loop {
            let assumptions: Vec<Lit> =
                given.iter().copied().chain(undecided.iter().map(|&(_, lit)| lit)).collect();
            match (self.solver.solve(&self.aig, &assumptions)?, dropped) {
                (false, _) => undecided.retain(|&(_, lit)| self.solver.needed(lit)),
                (true, None) => return Ok(Vec::new()),
                (true, Some((detail, lit))) => {
                    needed.push(detail);
                    given.push(lit);
                }
            }
            dropped = undecided.pop();
            if dropped.is_none() {
                return Ok(needed);
            }
        }
    }
}
