//! Proves a goal unreachable on ever larger parts of the circuit.
//!
//! A rung keeps the registers within a few cycles of the goal, and frees the rest. That leaves out
//! memories, data paths and the counters of a long start-up, which the prover would otherwise take
//! for the reason why a short run is impossible. A run on a rung shows nothing, unless it is the last.

use serde::{Deserialize, Serialize};

use super::Trial;
use super::extract::{Copies, extract};
use crate::circuit::Lit;
use crate::graph::NodeId;
use crate::prove::{Answer, Certificate, Constraint, Problem, Prover, Record, Tier, Trace, first_meetings};
use crate::stop::{Stop, Stopped};

/// How many cycles back each rung reaches, and whether it has the optional premises.
const RUNGS: [(usize, bool); 6] =
    [(1, false), (2, false), (1, true), (2, true), (3, true), (usize::MAX, true)];
/// A circuit of up to this many gates starts on the last rung.
const SMALL: usize = 20_000;
/// A rung with more is skipped.
const LARGE: usize = 400_000;
/// Up to this many likely predicates are all used from the start, which spares the refinements.
const FEW: usize = 100;

pub enum Climbed {
    /// By a rechecked invariant of so many lemmas, from the optional premises at these positions.
    Excluded { lemmas: usize, used: Vec<usize> },
    /// On the exact circuit.
    Reached(Trace),
    /// More time would not help.
    Exhausted,
}

pub struct Ladder {
    goal: NodeId,
    /// Every run obeys these.
    setup: Vec<NodeId>,
    /// With `setup`, these must imply what the trial requires, up to the goal.
    optional: Vec<NodeId>,
    rung: usize,
    /// Whether a proof is to leave a foothold.
    pub recording: bool,
    pub foothold: Option<Foothold>,
}

/// A proof on one rung, for a later climb to verify.
#[derive(Serialize, Deserialize)]
pub struct Foothold {
    rung: usize,
    record: Record,
}

struct Rung {
    problem: Problem,
    goal: Lit,
    copies: Copies,
}

impl Ladder {
    pub fn new(trial: &Trial, goal: NodeId, setup: Vec<NodeId>, optional: Vec<NodeId>) -> Ladder {
        let rung = if trial.problem.circuit.aig.len() <= SMALL { RUNGS.len() - 1 } else { 0 };
        Ladder { goal, setup, optional, rung, recording: false, foothold: None }
    }

    /// If it is stopped, the next call starts the same rung afresh.
    pub fn climb(&mut self, trial: &Trial, stop: &Stop) -> Result<Climbed, Stopped> {
        while self.rung < RUNGS.len() {
            stop.check()?;
            if let Some(climbed) = self.attempt(trial, stop)? {
                return Ok(climbed);
            }
            self.rung += 1;
        }
        Ok(Climbed::Exhausted)
    }

    /// `None` unless the foothold is a proof of this goal.
    pub fn resume(&self, trial: &Trial, foothold: &Foothold, stop: &Stop) -> Option<Climbed> {
        let Rung { problem, goal, .. } = self.pose(trial, foothold.rung)?;
        Some(self.excluded(&foothold.record.verify(&problem, goal, stop).ok()??))
    }

    fn excluded(&self, certificate: &Certificate) -> Climbed {
        let used = certificate.constraints.iter().filter_map(|own| own.checked_sub(self.setup.len()));
        Climbed::Excluded { lemmas: certificate.lemmas.len(), used: used.collect() }
    }

    fn pose(&self, trial: &Trial, rung: usize) -> Option<Rung> {
        let &(reach, with_optional) = RUNGS.get(rung)?;
        let exact = &trial.problem;
        let optional = self.optional.iter().filter(|_| with_optional).map(|&node| (node, Tier::Likely));
        let premises = self.setup.iter().map(|&node| (node, Tier::Always)).chain(optional);
        let premises: Vec<(Lit, Tier)> = premises.map(|(node, tier)| (trial.lit(node), tier)).collect();
        let goal = trial.lit(self.goal);
        let roots: Vec<Lit> = premises.iter().map(|&(holds, _)| holds).chain([goal]).collect();
        let kept = nearby(trial, &roots, reach)?;

        let of_kept = exact.circuit.functions_of(|leaf| kept[leaf]);
        let predicates = || exact.predicates.iter().filter(|(lit, _)| of_kept[lit.node()]);
        let all = roots.iter().copied().chain(predicates().map(|&(lit, _)| lit));
        let (circuit, copies) = extract(&exact.circuit, all, |latch| kept[latch]);
        let copy = |lit| copies.of(lit).expect("a root is copied");
        let mut problem = Problem { circuit, ..Problem::default() };
        let of_setup = exact.circuit.cone(self.setup.iter().map(|&node| trial.lit(node)));
        let are_few = predicates().filter(|(_, tier)| *tier == Tier::Likely).count() <= FEW;
        problem.predicates.extend(predicates().map(|&(lit, tier)| {
            let counts_reset = of_setup[lit.node()] && trial.monitor_latches.contains(&lit.node());
            (copy(lit), if counts_reset || are_few && tier == Tier::Likely { Tier::Always } else { tier })
        }));
        problem.constraints.extend(premises.iter().map(|&(holds, tier)| Constraint {
            holds: copy(holds),
            tier,
            redundant: false,
        }));
        log::debug!("rung {rung} of {:?}: {} gates", self.goal, problem.circuit.aig.len());
        Some(Rung { problem, goal: copy(goal), copies })
    }

    fn attempt(&mut self, trial: &Trial, stop: &Stop) -> Result<Option<Climbed>, Stopped> {
        let Some(Rung { problem, goal, copies }) = self.pose(trial, self.rung) else { return Ok(None) };
        let mut prover = Prover::new(&problem, self.recording);
        Ok(match prover.decide(goal, &[], stop)? {
            Answer::Unreachable(certificate) => {
                let climbed = self.excluded(&certificate);
                let record = Record { certificate, derivations: prover.derivations().collect() };
                self.foothold = self.recording.then_some(Foothold { rung: self.rung, record });
                Some(climbed)
            }
            Answer::Reachable(trace) if self.rung + 1 == RUNGS.len() => {
                let leaves = trial.words.iter().flat_map(|word| &word.bits).map(|&(_, leaf)| leaf);
                let cycles = trace.cycles.iter().map(|set| {
                    let is_set =
                        |&leaf: &usize| copies.of(Lit::of(leaf)).is_some_and(|own| set.contains(&own.node()));
                    leaves.clone().filter(is_set).collect()
                });
                let mut trace = Trace { cycles: cycles.collect() };
                let meeting = first_meetings(&trial.problem, &[trial.lit(self.goal)], &trace)[0];
                trace.cycles.truncate(meeting.map_or(usize::MAX, |cycle| cycle + 1));
                Some(Climbed::Reached(trace))
            }
            Answer::Reachable(_) | Answer::Failed(_) => None,
        })
    }
}

/// Marks the latches within `reach` cycles of `roots`, unless they need too many gates. The monitor's
/// own cycles do not count.
fn nearby(trial: &Trial, roots: &[Lit], reach: usize) -> Option<Vec<bool>> {
    let circuit = &trial.problem.circuit;
    let (mut seen, mut kept) = (vec![false; circuit.aig.len()], vec![false; circuit.aig.len()]);
    let mut level: Vec<usize> = roots.iter().map(|root| root.node()).collect();
    let (mut size, mut distance) = (0, 0);
    while !level.is_empty() {
        let mut earlier = Vec::new();
        while let Some(node) = level.pop() {
            if std::mem::replace(&mut seen[node], true) {
                continue;
            }
            size += 1;
            level.extend(circuit.aig.gate(node).into_iter().flatten().map(Lit::node));
            let is_monitor = trial.monitor_latches.contains(&node);
            if let Some(latch) = circuit.latch(node).filter(|_| is_monitor || distance < reach) {
                kept[node] = true;
                if is_monitor { &mut level } else { &mut earlier }.push(latch.next.node());
            }
        }
        (level, distance) = (earlier, distance + 1);
    }
    (size <= LARGE).then_some(kept)
}
