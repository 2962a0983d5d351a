//! Follows an abstract counterexample on the exact circuit, and learns from where it cannot.
//!
//! From a concrete state, one query finds inputs that take the next abstract step. If every step
//! succeeds, the run is real. If one fails, something about that state forbids it: the likeliest
//! predicates, constraints and cuts that suffice to say so join the abstraction. Only one cycle is
//! ever in the solver, so this is far cheaper than unrolling. In exchange it may add a predicate
//! that other inputs, earlier in the run, would have made unnecessary.

use rustc_hash::{FxHashMap, FxHashSet};

use super::abstraction::{Abstraction, Detail};
use super::problem::{Cube, Problem, Tier, Trace};
use super::sat::Solver;
use super::unroll::{Start, Unrolling};
use crate::circuit::{Lanes, Lit};
use crate::stop::{Stop, Stopped};

/// How often one run may start over with other values of the loose parameters.
const RESTARTS: usize = 3;

pub enum Followed {
    Real(Trace),
    /// The details to add, and the least likely tier among them.
    Blocked(Vec<Detail>, Tier),
}

pub struct Refiner<'a> {
    problem: &'a Problem,
    unrolling: Unrolling<'a>,
    solver: Solver,
    now: usize,
    next: usize,
    latches: Vec<usize>,
    inputs: Vec<usize>,
    /// The cuts whose gates the solver has met, and a switch that joins each.
    joins: FxHashMap<usize, Lit>,
    /// The constraints that a step has been seen to break.
    enforced: Vec<usize>,
    supports: FxHashMap<usize, Vec<usize>>,
    /// Obstacles are explained up to this tier even if a likelier detail explains another.
    pub least_tier: Tier,
    /// Values of the parameters. The loose ones keep what last worked.
    parameters: Vec<bool>,
}

/// What one step must do, in the circuit's own literals.
struct Wanted<'a> {
    now: Vec<Lit>,
    next: &'a [Lit],
}

/// What forbids one step.
struct Obstacle {
    state: Vec<Lit>,
    target: Vec<Lit>,
    /// The latches of one refutation.
    core: FxHashSet<usize>,
}

impl<'a> Refiner<'a> {
    pub fn new(problem: &'a Problem, stop: &Stop) -> Self {
        let circuit = &problem.circuit;
        let mut unrolling =
            Unrolling::new(circuit, problem.cuts.iter().flat_map(|(gates, _)| gates).copied().collect());
        let now = unrolling.add_frame(Start::Anywhere);
        let next = unrolling.add_frame(Start::After(now));
        let leaves = (1..circuit.aig.len()).filter(|&node| circuit.aig.gate(node).is_none());
        let (latches, inputs) = leaves.partition(|&node| circuit.latch(node).is_some());
        Refiner {
            problem,
            unrolling,
            solver: Solver::heavy(stop),
            now,
            next,
            latches,
            inputs,
            joins: FxHashMap::default(),
            enforced: Vec::new(),
            least_tier: Tier::Likely,
            supports: FxHashMap::default(),
            parameters: problem.parameters.iter().map(|parameter| parameter.typical).collect(),
        }
    }

    /// Follows `path`, which starts in an initial state and ends in one that can meet `goal`, with
    /// the parameters as in `case`.
    pub fn follow(
        &mut self,
        path: &[Cube],
        goal: Lit,
        case: &[bool],
        abstraction: &Abstraction,
        stop: &Stop,
    ) -> Result<Followed, Stopped> {
        self.solver.set_stop(stop);
        for ((value, &fixed), parameter) in self.parameters.iter_mut().zip(case).zip(&self.problem.parameters)
        {
            *value = if parameter.loose { *value } else { fixed };
        }
        let mut restarts = 0;
        let obstacles = loop {
            match self.walk(path, goal, restarts < RESTARTS)? {
                Some(Ok(trace)) => return Ok(Followed::Real(trace)),
                Some(Err(obstacles)) => break obstacles,
                None => restarts += 1,
            }
        };
        let mut details = Vec::new();
        for tier in [Tier::Likely, Tier::Plausible, Tier::Unlikely, Tier::Last] {
            for obstacle in &obstacles {
                let more = self.explain(obstacle, abstraction, &details, tier)?;
                details.extend(more);
            }
            if !details.is_empty() && tier >= self.least_tier {
                return Ok(Followed::Blocked(details, tier));
            }
        }
        Ok(Followed::Blocked(Vec::new(), Tier::Last))
    }

    /// `None` if the loose parameters were changed, and the walk must start over.
    fn walk(
        &mut self,
        path: &[Cube],
        goal: Lit,
        may_restart: bool,
    ) -> Result<Option<Result<Trace, Vec<Obstacle>>>, Stopped> {
        let problem = self.problem;
        let mut state = Lanes::new(&problem.circuit);
        let mut is_loose = FxHashMap::default();
        for (parameter, &value) in problem.parameters.iter().zip(&self.parameters) {
            state.set(parameter.latch.node(), value);
            is_loose.insert(parameter.latch.node(), parameter.loose);
        }
        let (mut trace, mut obstacles) = (Trace::default(), Vec::new());
        for (cycle, cube) in path.iter().enumerate() {
            let mut target: Vec<Lit> = cube.iter().map(|&lit| self.unrolling.copy(self.now, lit)).collect();
            match path.get(cycle + 1) {
                Some(after) => target.extend(after.iter().map(|&lit| self.unrolling.copy(self.next, lit))),
                None => target.push(self.unrolling.copy(self.now, goal)),
            }
            let wanted = Wanted {
                now: cube.iter().copied().chain(Some(goal).filter(|_| cycle + 1 == path.len())).collect(),
                next: path.get(cycle + 1).map_or(&[], Vec::as_slice),
            };
            let open = |node: &usize| {
                cycle == 0
                    && !is_loose.contains_key(node)
                    && problem.circuit.latch(*node).is_some_and(|latch| latch.initial.is_none())
            };
            let mut freed: FxHashSet<usize> = self.latches.iter().copied().filter(open).collect();
            if cycle == 0 && !self.start(&mut state, &target[..cube.len()], &freed)? {
                return Ok(Some(Err(obstacles)));
            }
            let mut blocked = false;
            while let Some(core) = self.step(&mut state, &target, &wanted, &freed)? {
                if !std::mem::replace(&mut blocked, true) {
                    let loose = || core.iter().copied().filter(|node| is_loose.get(node) == Some(&true));
                    if may_restart && loose().next().is_some() && self.retune(&state, &target, &freed)? {
                        return Ok(None);
                    }
                    state.settle();
                    let known = (1..problem.circuit.aig.len())
                        .map(|node| Lit::of(node).invert_if(!state.holds(Lit::of(node))));
                    obstacles.push(Obstacle {
                        state: std::iter::once(Lit::TRUE).chain(known).collect(),
                        target: target.clone(),
                        core: core.clone(),
                    });
                }
                // Go on from a state as like this one as the step allows, to find the later obstacles too.
                let before = freed.len();
                freed.extend(core.into_iter().filter(|node| !is_loose.contains_key(node)));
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
    /// parameters. False if only a narrowed circuit starts there.
    fn start(&mut self, state: &mut Lanes, cube: &[Lit], open: &FxHashSet<usize>) -> Result<bool, Stopped> {
        // A constraint that forbids the cube is an obstacle to explain, not a reason to avoid it.
        let enforced = std::mem::take(&mut self.enforced);
        let parameters = self.problem.parameters.iter().map(|parameter| parameter.latch.node());
        let anything = parameters.chain(open.iter().copied()).collect();
        let possible = self.refute(state, cube, open).and_then(|core| {
            Ok(core.is_none() || self.retune(state, cube, open)? || self.retune(state, cube, &anything)?)
        });
        self.enforced = enforced;
        if possible == Ok(true) {
            for (parameter, &value) in self.problem.parameters.iter().zip(&self.parameters) {
                state.set(parameter.latch.node(), value);
            }
            for &latch in open {
                self.loaded(latch).inspect(|&copy| state.set(latch, self.solver.value(copy)));
            }
        }
        possible
    }

    /// Whether other values of the loose parameters allow the step. If so, they are kept.
    fn retune(&mut self, state: &Lanes, target: &[Lit], freed: &FxHashSet<usize>) -> Result<bool, Stopped> {
        let loose = self.problem.parameters.iter().filter(|parameter| parameter.loose);
        let freed = loose.map(|parameter| parameter.latch.node()).chain(freed.iter().copied()).collect();
        if self.refute(state, target, &freed)?.is_some() {
            return Ok(false);
        }
        for (position, parameter) in self.problem.parameters.iter().enumerate() {
            if let Some(copy) = self.loaded(parameter.latch.node()) {
                self.parameters[position] = self.solver.value(copy);
            }
        }
        Ok(true)
    }

    /// Sets the inputs of `state`, and its `freed` latches, so that `target` and every constraint
    /// hold. If none do, returns latches that forbid it.
    fn step(
        &mut self,
        state: &mut Lanes,
        target: &[Lit],
        wanted: &Wanted,
        freed: &FxHashSet<usize>,
    ) -> Result<Option<FxHashSet<usize>>, Stopped> {
        loop {
            if let Some(core) = self.refute(state, target, freed)? {
                return Ok(Some(core));
            }
            for &input in &self.inputs {
                state.set(input, self.loaded(input).is_some_and(|copy| self.solver.value(copy)));
            }
            for &latch in freed {
                self.loaded(latch).inspect(|&copy| state.set(latch, self.solver.value(copy)));
            }
            state.settle();
            let constraints = self.problem.constraints.iter().enumerate();
            let broken =
                constraints.filter(|(_, constraint)| !constraint.redundant && !state.holds(constraint.holds));
            let before = self.enforced.len();
            self.enforced.extend(broken.map(|(position, _)| position));
            if self.enforced.len() == before {
                self.quieten(state, wanted);
                return Ok(None);
            }
        }
    }

    /// Clears the inputs that a step does not need, so that they cannot get in a later step's way.
    fn quieten(&self, state: &mut Lanes, wanted: &Wanted) {
        let is_set = |word: &&Vec<usize>| {
            word.iter().any(|&leaf| state.holds(Lit::of(leaf)) && self.problem.circuit.latch(leaf).is_none())
        };
        let words: Vec<&Vec<usize>> =
            self.problem.words.iter().map(|word| &word.leaves).filter(is_set).collect();
        let required = self.problem.constraints.iter().filter(|constraint| !constraint.redundant);
        let now: Vec<Lit> =
            required.map(|constraint| constraint.holds).chain(wanted.now.iter().copied()).collect();
        let mut rest = &words[..];
        while !rest.is_empty() {
            let batch = &rest[..rest.len().min(64)];
            let mut trial = state.clone();
            for (position, &leaf) in batch
                .iter()
                .enumerate()
                .flat_map(|(position, word)| word.iter().map(move |leaf| (position, leaf)))
            {
                trial.set_lanes(leaf, trial.lanes(Lit::of(leaf)) & !(u64::MAX << position));
            }
            trial.settle();
            let mut survivors = now.iter().fold(u64::MAX, |lanes, &lit| lanes & trial.lanes(lit));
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
        let mut wanted = target.to_vec();
        wanted.extend(
            self.enforced
                .iter()
                .map(|&position| self.unrolling.copy(self.now, self.problem.constraints[position].holds)),
        );
        self.load(&wanted);
        let fixed = self.latches.iter().filter(|latch| !freed.contains(latch));
        let fixed: Vec<(usize, Lit)> = fixed
            .filter_map(|&latch| Some((latch, self.loaded(latch)?.invert_if(!state.holds(Lit::of(latch))))))
            .collect();
        let assumptions: Vec<Lit> =
            self.joins.values().copied().chain(wanted).chain(fixed.iter().map(|&(_, copy)| copy)).collect();
        let possible = self.solver.solve(&self.unrolling.aig, &assumptions)?;
        Ok((!possible).then(|| {
            fixed.into_iter().filter(|&(_, copy)| self.solver.needed(copy)).map(|(latch, _)| latch).collect()
        }))
    }

    fn loaded(&self, node: usize) -> Option<Lit> {
        self.unrolling.copied(self.now, Lit::of(node)).filter(|&copy| self.solver.has(copy))
    }

    /// Loads these cones, and what lies behind each cut in them.
    fn load(&mut self, lits: &[Lit]) {
        let mut size = self.solver.size();
        lits.iter().for_each(|&lit| self.solver.load(&self.unrolling.aig, lit));
        while std::mem::replace(&mut size, self.solver.size()) < size {
            for (position, (gates, _)) in self.problem.cuts.iter().enumerate() {
                if self.joins.contains_key(&position) || gates.iter().all(|&gate| self.loaded(gate).is_none())
                {
                    continue;
                }
                let switch = self.unrolling.aig.leaf();
                for &gate in gates {
                    let loose = self.unrolling.copy(self.now, Lit::of(gate));
                    let exact = self.unrolling.definition(self.now, gate);
                    self.solver.clause(&self.unrolling.aig, &[!switch, !loose, exact]);
                    self.solver.clause(&self.unrolling.aig, &[!switch, loose, !exact]);
                }
                self.joins.insert(position, switch);
            }
        }
    }

    /// The assumption that stands for a detail, as it is in the state before an obstacle.
    fn assumption(&mut self, detail: Detail, obstacle: &Obstacle) -> Lit {
        match detail {
            Detail::Constraint(position) => {
                self.unrolling.copy(self.now, self.problem.constraints[position].holds)
            }
            Detail::Cut(position) => self.joins.get(&position).copied().unwrap_or(Lit::TRUE),
            Detail::Predicate(node) => self.unrolling.copy(self.now, obstacle.state[node]),
        }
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
        let aig = &self.problem.circuit.aig;
        let mut offered = Vec::new();
        for &(detail, own) in
            abstraction.left_out.iter().filter(|(detail, own)| *own <= tier && !added.contains(detail))
        {
            if let Detail::Predicate(node) = detail
                && own > Tier::Likely
            {
                let support = self.supports.entry(node).or_insert_with(|| aig.support([Lit::of(node)]));
                let varies = |latch: usize| {
                    own >= Tier::Unlikely
                        || self.problem.circuit.latch(latch).is_some_and(|own| own.next.node() != latch)
                };
                if support.iter().any(|&latch| obstacle.core.contains(&latch) && varies(latch))
                    || support.iter().all(|latch| obstacle.core.contains(latch))
                {
                    offered.push(detail);
                }
            } else {
                offered.push(detail);
            }
        }
        let all: Vec<Detail> = abstraction.kept.iter().chain(added).chain(&offered).copied().collect();
        let lits: Vec<Lit> = all.iter().map(|&detail| self.assumption(detail, obstacle)).collect();
        self.load(&lits);
        let mut given = obstacle.target.clone();
        given.extend(abstraction.kept.iter().chain(added).map(|&detail| self.assumption(detail, obstacle)));
        let mut undecided: Vec<(Detail, Lit)> =
            offered.into_iter().map(|detail| (detail, self.assumption(detail, obstacle))).collect();

        let mut needed = Vec::new();
        let mut dropped = None;
        loop {
            let assumptions: Vec<Lit> =
                given.iter().copied().chain(undecided.iter().map(|&(_, lit)| lit)).collect();
            match (self.solver.solve(&self.unrolling.aig, &assumptions)?, dropped) {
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
