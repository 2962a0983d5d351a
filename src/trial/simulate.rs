//! Random runs from reset, 64 at a time.
//!
//! Uniform noise does little in a core or a cache, so free signals take their values from the
//! annotation's `traffic`. Each run weighs the choices in its own way, and leaves some out: a run
//! without flushes fills queues that no average run would. Nothing here can prove anything.

use fastrand::Rng;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Trial, Word};
use crate::annot::{Pattern, Traffic};
use crate::circuit::{Lanes, Lit};
use crate::graph::NodeId;
use crate::prove::Trace;
use crate::stop::Stop;

/// The cycles of successive episodes. Short ones come first, since they give short traces.
const LENGTHS: [usize; 8] = [200, 300, 400, 400, 600, 600, 1000, 1000];
const EPISODES: usize = 64;
/// The weight of a signal's first pattern, and those that each of the others may have.
const USUAL: usize = 32;
const WEIGHTS: [usize; 8] = [0, 0, 0, 0, 1, 2, 8, 32];

/// How a word gets its values in one episode.
enum Source<'a> {
    /// For each lane, patterns in proportion to their weights.
    Patterns(Vec<Vec<&'a Pattern>>),
    /// The lanes in which it is seldom, often and always random. Elsewhere it is zero.
    Noise([u64; 3]),
}

pub struct Simulation<'a> {
    trial: &'a Trial<'a>,
    patterns: FxHashMap<NodeId, &'a [Pattern]>,
    /// The constraints that read one input, as reset's does, with that input.
    pins: Vec<(Lit, usize)>,
    /// Registers that never change, and take the values that `events` had in the episode before.
    tracked: Vec<NodeId>,
    /// Each is a flag and a word.
    events: Vec<(NodeId, NodeId)>,
    seen: Vec<u128>,
    rng: Rng,
    episodes: usize,
    /// Of all runs, the cycles that obeyed the constraints.
    pub cycles: u64,
    /// Conditions, each with how many of those cycles it held in.
    pub counts: FxHashMap<Lit, u64>,
}

impl<'a> Simulation<'a> {
    pub fn new(trial: &'a Trial<'a>, traffic: &'a Traffic) -> Self {
        let circuit = &trial.problem.circuit;
        let pins = trial.problem.constraints.iter().filter_map(|constraint| {
            let mut inputs = circuit.aig.support([constraint.holds]);
            inputs.retain(|&leaf| circuit.latch(leaf).is_none());
            (inputs.len() == 1).then(|| (constraint.holds, inputs[0]))
        });
        Simulation {
            trial,
            patterns: traffic.bind(trial.design),
            pins: pins.collect(),
            tracked: Vec::new(),
            events: Vec::new(),
            seen: Vec::new(),
            rng: Rng::with_seed(1),
            episodes: 0,
            cycles: 0,
            counts: FxHashMap::default(),
        }
    }

    /// Lets each of the `tracked` registers start as a word that came with one of `events`.
    pub fn tracking(self, tracked: Vec<NodeId>, events: Vec<(NodeId, NodeId)>) -> Self {
        Simulation { tracked, events, ..self }
    }

    pub fn is_over(&self) -> bool {
        self.episodes >= EPISODES
    }

    /// Runs 64 times from reset. For each goal, gives the shortest run that met it.
    pub fn episode(&mut self, goals: &[Lit], stop: &Stop) -> Vec<Option<Trace>> {
        let trial = self.trial;
        let mut lanes = Lanes::new(&trial.problem.circuit);
        let start = self.start(&mut lanes);
        let pinned: FxHashSet<usize> = self.pins.iter().map(|&(_, leaf)| leaf).collect();
        let inputs = || trial.words.iter().filter(|word| !word.is_register);
        let leaves: Vec<usize> = inputs().flat_map(|word| &word.bits).map(|&(_, leaf)| leaf).collect();
        let drawn = inputs().filter(|word| word.bits.iter().any(|(_, leaf)| !pinned.contains(leaf)));
        let sources: Vec<(&Word, Source)> = drawn.map(|word| (word, self.source(word))).collect();

        let mut history: Vec<Vec<u64>> = Vec::new();
        let mut found: Vec<Option<Trace>> = vec![None; goals.len()];
        let mut alive = u64::MAX;
        self.seen.clear();
        while history.len() < LENGTHS[self.episodes % LENGTHS.len()] && alive != 0 && !stop.due() {
            sources.iter().for_each(|(word, source)| draw(word, source, &mut lanes, &mut self.rng));
            alive = self.obey(&mut lanes, &leaves, &pinned, alive);
            history.push(leaves.iter().map(|&leaf| lanes.lanes(Lit::of(leaf))).collect());
            self.cycles += u64::from(alive.count_ones());
            for (&condition, count) in &mut self.counts {
                *count += u64::from((lanes.lanes(condition) & alive).count_ones());
            }
            self.note_events(&lanes, alive);
            for (goal, found) in goals.iter().zip(&mut found).filter(|(_, found)| found.is_none()) {
                let met = lanes.lanes(*goal) & alive;
                *found = (met != 0).then(|| trace(met.trailing_zeros(), &start, &leaves, &history));
            }
            if found.iter().all(Option::is_some) {
                break;
            }
            lanes.tick(u64::MAX);
        }
        self.episodes += 1;
        found
    }

    /// Gives the uninitialised registers their values, which are zero in three lanes of four.
    fn start(&mut self, lanes: &mut Lanes) -> Vec<(usize, u64)> {
        let mut start = Vec::new();
        let noisy = self.rng.u64(..) & self.rng.u64(..);
        for word in self.trial.words.iter().filter(|word| word.is_register) {
            if self.tracked.contains(&word.node) && !self.seen.is_empty() {
                let values = std::array::from_fn(|_| self.seen[self.rng.usize(..self.seen.len())]);
                start.extend(word.bits.iter().map(|&(bit, leaf)| (leaf, column(&values, bit))));
            } else {
                start.extend(word.bits.iter().map(|&(_, leaf)| (leaf, self.rng.u64(..) & noisy)));
            }
        }
        start.iter().for_each(|&(leaf, values)| lanes.set_lanes(leaf, values));
        start
    }

    fn source(&mut self, word: &Word) -> Source<'a> {
        let rng = &mut self.rng;
        if let Some(&patterns) = self.patterns.get(&word.node) {
            let lane = |_| {
                let weights = std::iter::once(USUAL)
                    .chain(std::iter::repeat_with(|| WEIGHTS[rng.usize(..WEIGHTS.len())]));
                patterns
                    .iter()
                    .zip(weights)
                    .flat_map(|(pattern, weight)| std::iter::repeat_n(pattern, weight))
                    .collect()
            };
            return Source::Patterns((0..64).map(lane).collect());
        }
        // Where the annotation says what traffic is like, the signals that it leaves out are mostly idle.
        let halvings = if self.patterns.is_empty() { 2 } else { 6 };
        Source::Noise([(); 3].map(|()| sparse(rng, halvings)))
    }

    /// Settles the circuit, and returns the lanes that are still legal. A lane that breaks a constraint
    /// tries its pins the other way, and then an idle cycle.
    fn obey(&self, lanes: &mut Lanes, leaves: &[usize], pinned: &FxHashSet<usize>, alive: u64) -> u64 {
        lanes.settle();
        let flips = self.pins.iter().map(|&(holds, leaf)| (leaf, !lanes.lanes(holds) & alive));
        let flips: FxHashMap<usize, u64> = flips.filter(|&(_, wrong)| wrong != 0).collect();
        if !flips.is_empty() {
            flips.iter().for_each(|(&leaf, wrong)| lanes.set_lanes(leaf, lanes.lanes(Lit::of(leaf)) ^ wrong));
            lanes.settle();
        }
        let illegal = alive & !self.trial.legal(lanes);
        if illegal != 0 {
            for &leaf in leaves.iter().filter(|leaf| !pinned.contains(leaf)) {
                lanes.set_lanes(leaf, lanes.lanes(Lit::of(leaf)) & !illegal);
            }
            lanes.settle();
        }
        alive & self.trial.legal(lanes)
    }

    fn note_events(&mut self, lanes: &Lanes, alive: u64) {
        for (when, word) in &self.events {
            let firing = lanes.lanes(self.trial.lit(*when)) & alive;
            if firing != 0 {
                let bits = self.trial.lits[word].iter().rev();
                let bits = bits.map(|&bit| u128::from(lanes.lanes(bit) >> firing.trailing_zeros() & 1));
                self.seen.push(bits.fold(0, |value, bit| value << 1 | bit));
            }
        }
    }
}

/// Each lane is set with a chance of one in `2^halvings`.
fn sparse(rng: &mut Rng, halvings: u32) -> u64 {
    (0..halvings).fold(u64::MAX, |lanes, _| lanes & rng.u64(..))
}

/// One bit of each lane's value.
fn column(values: &[u128; 64], bit: u32) -> u64 {
    let bits = values.iter().rev().map(|value| value.checked_shr(bit).unwrap_or(0) as u64 & 1);
    bits.fold(0, |lanes, bit| lanes << 1 | bit)
}

fn draw(word: &Word, source: &Source, lanes: &mut Lanes, rng: &mut Rng) {
    match source {
        Source::Patterns(choices) => {
            let values = std::array::from_fn(|lane| {
                let pattern = choices[lane][rng.usize(..choices[lane].len())];
                pattern.ones | pattern.open & rng.u128(..)
            });
            word.bits.iter().for_each(|&(bit, leaf)| lanes.set_lanes(leaf, column(&values, bit)));
        }
        Source::Noise([seldom, often, always]) => {
            let active = seldom & sparse(rng, 5) | often & sparse(rng, 2) | always;
            word.bits.iter().for_each(|&(_, leaf)| lanes.set_lanes(leaf, rng.u64(..) & active));
        }
    }
}

fn trace(lane: u32, start: &[(usize, u64)], leaves: &[usize], history: &[Vec<u64>]) -> Trace {
    let set = |(leaf, values): (usize, u64)| (values >> lane & 1 == 1).then_some(leaf);
    let cycle =
        |values: &Vec<u64>| leaves.iter().copied().zip(values.iter().copied()).filter_map(set).collect();
    let mut trace = Trace { cycles: history.iter().map(cycle).collect() };
    trace.cycles[0].extend(start.iter().copied().filter_map(set));
    trace
}
