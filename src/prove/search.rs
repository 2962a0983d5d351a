//! Bounded search for traces of the exact circuit. It finds bugs and witnesses, and never proves.
//!
//! So it may narrow the search as it likes. Uninitialised registers start at zero.

use rustc_hash::{FxHashMap, FxHashSet};

use super::problem::{Part, Pattern, Problem, Spare, Trace};
use super::sat::{Manner, Solver};
use super::tidy::meets;
use super::unroll::{Start, Unrolling};
use crate::circuit::{Lanes, Lit};
use crate::stop::{Stop, Stopped};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Breadth {
    /// As `Usual`, and only the first lane of each port is used.
    OneLane,
    /// Wide words keep to their usual values, the parameters to one case, and spare entries stay
    /// unused. That folds most of the datapath away.
    Usual,
    Any,
}

/// Some cycles of a circuit in one solver.
pub struct Search<'a> {
    problem: &'a Problem,
    breadth: Breadth,
    parameters: Vec<bool>,
    /// The cycles before the first frame.
    prefix: Trace,
    /// The latches that are not free in the first frame.
    start: Vec<(usize, bool)>,
    unused: Vec<&'a Spare>,
    unrolling: Unrolling<'a>,
    solver: Solver,
    /// For each frame, the constraints up to it.
    legal: Vec<Lit>,
    leaves: Vec<usize>,
}

impl<'a> Search<'a> {
    /// Among the runs that begin with `prefix`. The parameters are as in `case`, or else as in a
    /// prefix that is not empty, or else typical.
    pub fn new(problem: &'a Problem, breadth: Breadth, mut prefix: Trace, case: Option<&[bool]>) -> Self {
        let circuit = &problem.circuit;
        let parameters = problem.parameters.iter().enumerate();
        let values = parameters.map(|(position, parameter)| {
            let node = parameter.latch.node();
            let earlier = prefix.cycles.first().map(|set| set.contains(&node));
            let given = case.map(|case| case[position]);
            (node, given.or(earlier).unwrap_or(parameter.typical))
        });
        let values: FxHashMap<usize, bool> = values.collect();
        if let Some(first) = prefix.cycles.first_mut() {
            first.retain(|leaf| !values.contains_key(leaf));
            first.extend(values.iter().filter(|(_, set)| **set).map(|(&node, _)| node));
        }
        let mut lanes = Lanes::new(circuit);
        values.iter().for_each(|(&node, &value)| lanes.set(node, value));
        prefix.cycles.iter().for_each(|set| lanes.play(set));
        lanes.settle();
        let is_open = |node: usize| {
            let parameter = problem.parameters.iter().find(|parameter| parameter.latch.node() == node);
            prefix.cycles.is_empty() && parameter.is_some_and(|own| own.loose || breadth == Breadth::Any)
        };
        let start = circuit
            .latches()
            .map(|(node, _)| node)
            .filter(|&node| !(values.contains_key(&node) && is_open(node)));
        let is_unused = |spare: &&Spare| {
            let chosen = spare.chosen.iter().chain(&spare.used).any(|&chosen| lanes.holds(chosen));
            breadth != Breadth::Any
                && (spare.part != Part::Lanes || breadth == Breadth::OneLane)
                && spare.used.is_some()
                && !chosen
        };
        Search {
            problem,
            breadth,
            parameters: problem.parameters.iter().map(|parameter| values[&parameter.latch.node()]).collect(),
            start: start.map(|node| (node, lanes.holds(Lit::of(node)))).collect(),
            unused: problem.spares.iter().filter(is_unused).collect(),
            prefix,
            unrolling: Unrolling::new(circuit, FxHashSet::default()),
            solver: Solver::new(&Stop::default(), Manner::Deep),
            legal: Vec::new(),
            leaves: (1..circuit.aig.len()).filter(|&node| circuit.aig.gate(node).is_none()).collect(),
        }
    }

    /// Looks for a run that meets one of `goals` this many cycles after the prefix, counted from 0.
    pub fn find(
        &mut self,
        goals: &[Lit],
        cycle: usize,
        conflicts: u32,
        stop: &Stop,
    ) -> Result<Option<Trace>, Stopped> {
        self.find_along(&[], goals, cycle, conflicts, stop)
    }

    /// As [`Search::find`], trying first the literals of `guide`, each so many cycles before the last.
    pub fn find_along(
        &mut self,
        guide: &[(usize, Lit)],
        goals: &[Lit],
        cycle: usize,
        conflicts: u32,
        stop: &Stop,
    ) -> Result<Option<Trace>, Stopped> {
        let started = std::time::Instant::now();
        self.solver.set_stop(stop);
        while self.unrolling.frames() <= cycle {
            stop.check()?;
            self.extend();
        }
        let copies: Vec<Lit> = goals.iter().map(|&goal| self.unrolling.copy(cycle, goal)).collect();
        let assumptions = [self.legal[cycle], self.unrolling.aig.any(copies)];
        let hints = guide
            .iter()
            .filter_map(|&(before, lit)| Some(self.unrolling.copy(cycle.checked_sub(before)?, lit)));
        let hints: Vec<Lit> = hints.collect();
        self.solver.suggest(&self.unrolling.aig, &hints);
        let before = self.solver.conflicts;
        let answer = self.solver.solve_within(&self.unrolling.aig, &assumptions, conflicts)?;
        log::debug!(
            "search at {cycle}: {answer:?}, {:.2?}, {} gates, {} hints, {} conflicts",
            started.elapsed(),
            self.solver.size(),
            hints.len(),
            self.solver.conflicts - before,
        );
        // An unused entry is taken for zero, which need not be what it holds.
        Ok((answer == Some(true))
            .then(|| self.trace(cycle))
            .filter(|trace| meets(self.problem, goals, trace)))
    }

    fn trace(&self, last: usize) -> Trace {
        let set = |frame| {
            let set = self.choices(frame).filter(|&(_, copy)| self.solver.leaf_value(copy));
            set.map(|(leaf, _)| leaf).collect()
        };
        Trace { cycles: self.prefix.cycles.iter().cloned().chain((0..=last).map(set)).collect() }
    }

    fn is_chosen(&self, leaf: usize, frame: usize) -> bool {
        self.problem.circuit.is_chosen(leaf, self.prefix.cycles.len() + frame)
    }

    /// The leaves that a run chooses in one cycle, and their copies: leaves or constants.
    fn choices(&self, frame: usize) -> impl Iterator<Item = (usize, Lit)> + '_ {
        let chosen = self.leaves.iter().filter(move |&&leaf| self.is_chosen(leaf, frame));
        chosen.filter_map(move |&leaf| Some((leaf, self.unrolling.copied(frame, Lit::of(leaf))?)))
    }

    /// The leaves that are not free in a new frame, and their values.
    fn presets(&mut self, frame: usize) -> Vec<(usize, Lit)> {
        let mut presets: Vec<(usize, Lit)> = Vec::new();
        for word in self.problem.words.iter().filter(|word| !word.usually.is_empty()) {
            if self.breadth != Breadth::Any && self.is_chosen(word.leaves[0], frame) {
                let second = self.unrolling.aig.leaf();
                for &(leaf, patterns) in &word.usually {
                    let [a, b] = patterns.map(|pattern| match pattern {
                        Pattern::Constant(value) => value,
                        Pattern::Parameter(position) => self.parameters[position],
                    });
                    presets.push((leaf, self.unrolling.aig.mux(second, Lit::constant(b), Lit::constant(a))));
                }
            }
        }
        let start = self.start.iter().filter(|_| frame == 0);
        let fixed = start.chain(self.unused.iter().flat_map(|spare| &spare.nodes));
        presets.extend(fixed.map(|&(node, value)| (node, Lit::constant(value))));
        presets
    }

    /// Adds a frame, and returns the conjunction of `constraints` in it.
    fn open(&mut self, presets: &[(usize, Lit)], constraints: &[Lit]) -> Lit {
        let start = self.unrolling.frames().checked_sub(1).map_or(Start::Anywhere, Start::After);
        let frame = self.unrolling.add_frame(start);
        presets.iter().for_each(|&(leaf, value)| self.unrolling.fix(frame, leaf, value));
        let copies: Vec<Lit> = constraints.iter().map(|&holds| self.unrolling.copy(frame, holds)).collect();
        self.unrolling.aig.all(copies)
    }

    /// Adds a cycle. Inputs that the constraints force, such as reset, become constants in it.
    fn extend(&mut self) {
        let frame = self.unrolling.frames();
        let mut presets = self.presets(frame);
        let unused = self.unused.iter().filter_map(|spare| Some(!spare.used?));
        let constraints: Vec<Lit> = self.problem.required().chain(unused).collect();
        let mut conjuncts = vec![self.open(&presets, &constraints)];
        let mut forced = FxHashSet::default();
        while let Some(lit) = conjuncts.pop() {
            if forced.insert(lit) && !lit.inverted() {
                conjuncts.extend(self.unrolling.aig.gate(lit.node()).into_iter().flatten());
            }
        }
        for (leaf, copy) in self.choices(frame) {
            let values = [false, true].into_iter().filter(|&value| forced.contains(&copy.invert_if(!value)));
            presets.extend(values.map(|value| (leaf, Lit::constant(value))));
        }
        self.unrolling.drop_frame();
        let legal = self.open(&presets, &constraints);
        let earlier = self.legal.last().copied().unwrap_or(Lit::TRUE);
        self.legal.push(self.unrolling.aig.and(earlier, legal));
    }
}
