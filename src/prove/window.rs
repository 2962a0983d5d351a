//! The first cycles of a circuit in one solver. Uninitialised registers start at zero.

use rustc_hash::{FxHashMap, FxHashSet};

use super::problem::{Parameter, Problem, Spare, Trace};
use super::sat::Solver;
use super::unroll::{Start, Unrolling};
use crate::circuit::Lit;
use crate::stop::{Stop, Stopped};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Breadth {
    /// Wide words keep to their usual values and spare parts stay unused, which folds most of the datapath away.
    Usual,
    Any,
}

/// The runs that a search looks among.
#[derive(Clone, Copy)]
pub struct Scope<'a> {
    pub breadth: Breadth,
    /// The inputs of the first cycles.
    pub prefix: &'a Trace,
    /// Values of the parameters, in place of the typical ones.
    pub case: Option<&'a [bool]>,
}

pub struct Window<'a> {
    problem: &'a Problem,
    scope: Scope<'a>,
    /// For each of the problem's words, whether it is a constant here.
    folded: Vec<bool>,
    parameters: FxHashMap<usize, Parameter>,
    unrolling: Unrolling<'a>,
    solver: Solver,
    /// For each cycle, a switch for its constraints.
    counted: Vec<Lit>,
    /// For each of the problem's words, a switch that holds it still.
    holds: Vec<Lit>,
    /// The copies of leaves that are wired to their switch.
    wired: FxHashSet<Lit>,
    leaves: Vec<usize>,
}

impl<'a> Window<'a> {
    pub fn new(problem: &'a Problem, scope: Scope<'a>, folded: Vec<bool>) -> Self {
        let aig = &problem.circuit.aig;
        let mut unrolling = Unrolling::new(&problem.circuit, FxHashSet::default());
        let parameters = problem.parameters.iter().enumerate().map(|(at, &parameter)| {
            (
                parameter.latch.node(),
                Parameter { typical: scope.case.map_or(parameter.typical, |case| case[at]), ..parameter },
            )
        });
        Window {
            problem,
            scope,
            folded,
            parameters: parameters.collect(),
            holds: problem.words.iter().map(|_| unrolling.aig.leaf()).collect(),
            unrolling,
            solver: Solver::light(&Stop::default()),
            counted: Vec::new(),
            wired: FxHashSet::default(),
            leaves: (1..aig.len()).filter(|&node| aig.gate(node).is_none()).collect(),
        }
    }

    /// The value of a leaf that is held still. A loose parameter never is.
    fn still(&self, leaf: usize) -> Option<bool> {
        self.parameters
            .get(&leaf)
            .map_or(Some(false), |parameter| (!parameter.loose).then_some(parameter.typical))
    }

    fn is_chosen(&self, leaf: usize, cycle: usize) -> bool {
        self.problem.circuit.latch(leaf).is_none_or(|latch| cycle == 0 && latch.initial.is_none())
    }

    /// The leaves that are not free in a new cycle, and their values.
    fn presets(&mut self, cycle: usize) -> Vec<(usize, Lit)> {
        let unknown = self
            .problem
            .circuit
            .latches()
            .filter(|(node, _)| self.is_chosen(*node, cycle) && !self.parameters.contains_key(node));
        let mut presets: Vec<(usize, Lit)> = unknown.map(|(node, _)| (node, Lit::FALSE)).collect();
        for (word, &folded) in self.problem.words.iter().zip(&self.folded) {
            if !word.leaves.first().is_some_and(|&leaf| self.is_chosen(leaf, cycle)) {
                continue;
            }
            let still = word.leaves.iter().filter_map(|&leaf| Some((leaf, Lit::constant(self.still(leaf)?))));
            // A given case is not the search's to change.
            let given = |leaf: &usize| self.scope.case.is_some() && self.parameters.contains_key(leaf);
            presets.extend(still.filter(|(leaf, _)| folded || given(leaf)));
            if self.scope.breadth == Breadth::Usual {
                let second = self.unrolling.aig.leaf();
                for &(leaf, [a, b]) in &word.usually {
                    presets.push((leaf, self.unrolling.aig.mux(second, Lit::constant(b), Lit::constant(a))));
                }
            }
        }
        presets.extend(
            self.unused().flat_map(|spare| &spare.nodes).map(|&(node, value)| (node, Lit::constant(value))),
        );
        if let Some(set) = self.scope.prefix.cycles.get(cycle) {
            let inputs = self.leaves.iter().filter(|&&leaf| self.problem.circuit.latch(leaf).is_none());
            presets.extend(inputs.map(|&leaf| (leaf, Lit::constant(set.contains(&leaf)))));
        }
        presets
    }

    fn unused(&self) -> impl Iterator<Item = &'a Spare> + use<'a> {
        let usual = self.scope.breadth == Breadth::Usual && self.scope.case.is_none();
        self.problem.spares.iter().filter(move |spare| usual && spare.used.is_some())
    }

    /// Adds a frame, and returns its constraints.
    fn open(&mut self, presets: &[(usize, Lit)]) -> Vec<Lit> {
        let frame = self
            .unrolling
            .add_frame(self.unrolling.frames().checked_sub(1).map_or(Start::Initial, Start::After));
        presets.iter().for_each(|&(leaf, value)| self.unrolling.fix(frame, leaf, value));
        let required = self.problem.constraints.iter().filter(|constraint| !constraint.redundant);
        let holding = required
            .map(|constraint| constraint.holds)
            .chain(self.unused().filter_map(|spare| Some(!spare.used?)));
        holding.map(|holds| self.unrolling.copy(frame, holds)).collect()
    }

    /// Adds a cycle. Inputs that the constraints force, such as reset, become constants in it.
    fn extend(&mut self) {
        let cycle = self.unrolling.frames();
        let mut presets = self.presets(cycle);
        let mut conjuncts = self.open(&presets);
        let mut forced = FxHashSet::default();
        while let Some(lit) = conjuncts.pop() {
            if forced.insert(lit) && !lit.inverted() {
                conjuncts.extend(self.unrolling.aig.gate(lit.node()).into_iter().flatten());
            }
        }
        let folding = self.folded.contains(&true);
        for (leaf, copy) in self.choices(cycle) {
            // Where words are only held, one that must be set has to be blamed like any other.
            let values = [false, true]
                .into_iter()
                .filter(|&value| forced.contains(&copy.invert_if(!value)) && (!value || folding));
            presets.extend(values.map(|value| (leaf, Lit::constant(value))));
        }
        self.unrolling.drop_frame();
        let switch = self.unrolling.aig.leaf();
        for holds in self.open(&presets) {
            self.solver.clause(&self.unrolling.aig, &[!switch, holds]);
        }
        self.counted.push(switch);
    }

    /// Puts every free leaf that the solver has met under its word's switch.
    fn wire(&mut self) {
        for (word, &switch) in self.problem.words.iter().zip(&self.holds) {
            let usual = |leaf: &&usize| {
                self.scope.breadth == Breadth::Usual && word.usually.iter().any(|(own, _)| own == *leaf)
            };
            for &leaf in word.leaves.iter().filter(|leaf| !usual(leaf)) {
                for cycle in 0..self.unrolling.frames() {
                    if let Some(copy) = self.unrolling.copied(cycle, Lit::of(leaf))
                        && copy.node() != 0
                        && self.solver.has(copy)
                        && self.is_chosen(leaf, cycle)
                        && let Some(value) = self.still(leaf)
                        && self.wired.insert(copy)
                    {
                        self.solver.clause(&self.unrolling.aig, &[!switch, copy.invert_if(!value)]);
                    }
                }
            }
        }
    }

    /// Whether one of `goals` can be met in `cycle` with the `held` words still.
    pub fn solve(
        &mut self,
        goals: &[Lit],
        cycle: usize,
        held: &[bool],
        conflicts: u32,
        stop: &Stop,
    ) -> Result<Option<bool>, Stopped> {
        self.solver.set_stop(stop);
        while self.unrolling.frames() <= cycle {
            stop.check()?;
            self.extend();
        }
        let copies: Vec<Lit> = goals.iter().map(|&goal| self.unrolling.copy(cycle, goal)).collect();
        let goal = self.unrolling.aig.any(copies);
        self.solver.load(&self.unrolling.aig, goal);
        if !held.is_empty() {
            self.wire();
        }
        let holding = self.holds.iter().zip(held).filter(|(_, held)| **held).map(|(&switch, _)| switch);
        let assumptions: Vec<Lit> =
            holding.chain(self.counted[..=cycle].iter().copied()).chain([goal]).collect();
        let started = std::time::Instant::now();
        let answer = self.solver.solve_within(&self.unrolling.aig, &assumptions, Some(conflicts));
        log::trace!("window of {} variables: {answer:?}, {:.2?}", self.solver.size(), started.elapsed());
        answer
    }

    /// Lets the words move that the last refutation needed still, and says whether there were any.
    pub fn release_blamed(&self, held: &mut [bool]) -> bool {
        let blamed =
            held.iter_mut().zip(&self.holds).filter(|(held, switch)| **held && self.solver.needed(**switch));
        blamed.map(|(held, _)| *held = false).count() > 0
    }

    /// The run that the last query found.
    pub fn trace(&self, last: usize) -> Trace {
        let set =
            |cycle| self.choices(cycle).filter(|&(_, copy)| self.solver.value(copy)).map(|(leaf, _)| leaf);
        Trace { cycles: (0..=last).map(|cycle| set(cycle).collect()).collect() }
    }

    /// The copies of the leaves that a run chooses in one cycle.
    fn choices(&self, cycle: usize) -> impl Iterator<Item = (usize, Lit)> + '_ {
        let chosen = self.leaves.iter().filter(move |&&leaf| self.is_chosen(leaf, cycle));
        chosen.filter_map(move |&leaf| Some((leaf, self.unrolling.copied(cycle, Lit::of(leaf))?)))
    }
}
