//! Exact bounded model checking, a cycle at a time. Unlike [`super::Search`] it narrows nothing, so
//! finding no trace shows that there is none of that length.

use rustc_hash::FxHashSet;

use super::clausal::Clausal;
use super::problem::{Problem, Trace};
use super::unroll::{Start, Unrolling};
use crate::circuit::{Lanes, Lit};
use crate::stop::{Stop, Stopped};

/// The most gates in all copies of the circuit, and the most nodes times cycles.
const GATES: usize = 6_000_000;
const SLOTS: usize = 128_000_000;
/// How long a design is watched for signs that it is still starting up.
const START_UP: usize = 300;

pub struct Bounded<'a> {
    problem: &'a Problem,
    /// The cycles before the first frame.
    prefix: Trace,
    unrolling: Unrolling<'a>,
    solver: Clausal,
    /// The constraints that read one input, as reset's does, and that input.
    pins: Vec<(Lit, usize)>,
    /// How many frames have their constraints in the solver.
    constrained: usize,
}

impl<'a> Bounded<'a> {
    /// Covers every run.
    pub fn new(problem: &'a Problem) -> Self {
        let circuit = &problem.circuit;
        let pins = problem.required().filter_map(|holds| {
            let mut inputs = circuit.aig.support([holds]);
            inputs.retain(|&leaf| circuit.latch(leaf).is_none());
            (inputs.len() == 1).then(|| (holds, inputs[0]))
        });
        Bounded {
            problem,
            prefix: Trace::default(),
            unrolling: Unrolling::new(circuit, FxHashSet::default()),
            solver: Clausal::new(&Stop::default()),
            pins: pins.collect(),
            constrained: 0,
        }
    }

    /// Covers only the runs that begin with `run`, and repeat its last inputs until no further latch
    /// starts to move. That gets past a cache which clears its tags after reset. The repeated cycles
    /// are not held to the constraints, so a trace has to be replayed.
    pub fn after_idling(problem: &'a Problem, mut run: Trace) -> Self {
        let circuit = &problem.circuit;
        let mut lanes = Lanes::new(circuit);
        run.cycles.iter().for_each(|set| lanes.play(set));
        let mut idle = run.cycles.last().cloned().unwrap_or_default();
        idle.retain(|&leaf| circuit.latch(leaf).is_none());
        let mut still: Vec<Lit> =
            circuit.latches().map(|(node, _)| Lit::of(node).invert_if(!lanes.holds(Lit::of(node)))).collect();
        let (mut start, first) = (lanes.clone(), run.cycles.len());
        for waited in 1..=START_UP {
            lanes.play(&idle);
            let before = still.len();
            still.retain(|&latch| lanes.holds(latch));
            if still.len() < before {
                start = lanes.clone();
                run.cycles.resize(first + waited, idle.clone());
            }
        }
        // A parameter stays open: the run's value for it was only one of many.
        let open: FxHashSet<usize> = problem.parameters.iter().map(|own| own.latch.node()).collect();
        let mut this = Bounded { prefix: run, ..Bounded::new(problem) };
        let state = circuit.latches().filter(|(node, _)| !open.contains(node));
        let state: Vec<(usize, bool)> = state.map(|(node, _)| (node, start.holds(Lit::of(node)))).collect();
        this.extend(Start::Anywhere, state);
        this
    }

    /// The cycles that every covered run shares.
    pub fn skipped(&self) -> usize {
        self.prefix.cycles.len()
    }

    /// Whether going deeper would take too much memory.
    pub fn is_full(&self) -> bool {
        self.unrolling.aig.len() > GATES || self.unrolling.frames() * self.problem.circuit.aig.len() > SLOTS
    }

    /// Adds a frame. An input that a constraint leaves one value becomes that constant.
    fn extend(&mut self, start: Start, mut fixed: Vec<(usize, bool)>) {
        let open = |unrolling: &mut Unrolling, fixed: &[(usize, bool)]| {
            let frame = unrolling.add_frame(start);
            fixed.iter().for_each(|&(leaf, value)| unrolling.fix(frame, leaf, Lit::constant(value)));
            frame
        };
        let frame = open(&mut self.unrolling, &fixed);
        for &(holds, input) in &self.pins {
            let [holds, copy] = [holds, Lit::of(input)].map(|lit| self.unrolling.copy(frame, lit));
            fixed.extend((holds.node() == copy.node()).then_some((input, holds == copy)));
        }
        self.unrolling.drop_frame();
        open(&mut self.unrolling, &fixed);
    }

    /// A run that meets `goal` in this cycle, counted from the first that is not skipped. No later
    /// call may ask about an earlier cycle.
    pub fn reach(&mut self, goal: Lit, cycle: usize, stop: &Stop) -> Result<Option<Trace>, Stopped> {
        assert!(self.constrained <= cycle + 1, "later constraints would hide runs");
        stop.check()?;
        while self.unrolling.frames() <= cycle {
            self.extend(
                self.unrolling.frames().checked_sub(1).map_or(Start::Initial, Start::After),
                Vec::new(),
            );
        }
        let goal = self.unrolling.copy(cycle, goal);
        if goal == Lit::FALSE {
            return Ok(None);
        }
        while self.constrained <= cycle {
            stop.check()?;
            for holds in self.problem.required() {
                let holds = self.unrolling.copy(self.constrained, holds);
                self.solver.clause(&self.unrolling.aig, &[holds]);
            }
            self.constrained += 1;
        }
        self.solver.set_stop(stop);
        Ok(self.solver.solve(&self.unrolling.aig, &[goal])?.then(|| self.trace(cycle)))
    }

    fn trace(&mut self, last: usize) -> Trace {
        let (circuit, skipped) = (&self.problem.circuit, self.skipped());
        let mut is_set = |cycle: usize, leaf: usize| {
            self.unrolling.copied(cycle, Lit::of(leaf)).is_some_and(|copy| self.solver.value(copy))
        };
        let leaves = (1..circuit.aig.len()).filter(|&node| circuit.aig.gate(node).is_none());
        let (inputs, latches): (Vec<usize>, Vec<usize>) =
            leaves.partition(|&leaf| circuit.latch(leaf).is_none());
        let mut trace = self.prefix.clone();
        for cycle in 0..=last {
            trace.cycles.push(inputs.iter().copied().filter(|&leaf| is_set(cycle, leaf)).collect());
        }
        let open: Vec<usize> = match skipped {
            0 => latches
                .into_iter()
                .filter(|&leaf| circuit.latch(leaf).is_some_and(|own| own.initial.is_none()))
                .collect(),
            _ => self.problem.parameters.iter().map(|own| own.latch.node()).collect(),
        };
        for leaf in open {
            trace.cycles[0].remove(&leaf);
            trace.cycles[0].extend(is_set(0, leaf).then_some(leaf));
        }
        trace
    }
}
