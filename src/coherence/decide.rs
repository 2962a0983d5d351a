//! Decides the checks of one cache. Random runs, bounded search and the prover take turns.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::checks::Check;
use super::monitor::{Bound, Goals};
use crate::annot::Traffic;
use crate::check::Place;
use crate::graph::NodeId;
use crate::monitor::Stimulus;
use crate::prove::{Bounded, Trace};
use crate::stop::{Stop, Stopped};
use crate::trial::{Climbed, Foothold, Ladder, Simulation, Trial};

const FIRST_TURN: Duration = Duration::from_millis(250);
/// A proof that is cut short starts afresh, so it gets longer than the search.
const PROOF_TURNS: u32 = 16;
/// Cycles past reset that are searched before anything else is tried, since search gives the shortest runs.
const SHALLOW: usize = 24;
/// Episodes of simulation in each round.
const EPISODES: usize = 4;
/// Far above the longest run that is found, so that a foreign cache cannot take long.
const MOST_RECALLED_CYCLES: usize = 20_000;

/// Told the position of each check that is violated, as soon as it is.
pub type Breached<'a> = &'a dyn Fn(usize);

pub enum Standing {
    Open,
    /// By a replayed run.
    Reached(Stimulus),
    /// By a rechecked invariant, from the assumptions at these positions.
    Excluded {
        lemmas: usize,
        used: Vec<usize>,
    },
    /// A run that the circuit allows is not one of the graph's.
    Unreplayed,
}

/// What decided a question, as the next check finds it in the cache.
#[derive(Serialize, Deserialize)]
enum Evidence {
    Run(Trace),
    Proof(Foothold),
}

struct Question<'a> {
    standing: Standing,
    goal: NodeId,
    ladder: Option<Ladder>,
    /// For a breach, whose run a person will read: its check's position, and whom to tell of it.
    breach: Option<(usize, Breached<'a>)>,
    evidence: Option<Evidence>,
}

struct Decision<'a, 'b> {
    trial: &'a Trial<'a>,
    /// Each check's cover, and then its breach.
    questions: Vec<[Question<'b>; 2]>,
    bounded: Bounded<'a>,
    /// The cycle that the search has come to.
    depth: usize,
    stop: &'a Stop,
}

/// The standing of each check's cover and breach.
pub fn decide(
    trial: &Trial,
    bound: &Bound,
    goals: &[(Check, Goals)],
    traffic: &Traffic,
    place: Option<&Place>,
    breached: Breached,
    stop: &Stop,
) -> Vec<[Standing; 2]> {
    let question = |goal, breach| {
        let mut ladder = Ladder::new(trial, goal, vec![bound.reset], bound.assumptions.clone());
        ladder.recording = place.is_some();
        Question { standing: Standing::Open, goal, ladder: Some(ladder), breach, evidence: None }
    };
    let questions = goals
        .iter()
        .enumerate()
        .map(|(check, (_, own))| [question(own.cover, None), question(own.breach, Some((check, breached)))]);
    let mut questions: Vec<[Question; 2]> = questions.collect();
    let recalled: Vec<Option<Evidence>> = place.and_then(Place::read_record).unwrap_or_default();
    for (own, evidence) in questions.iter_mut().flatten().zip(recalled).filter(|_| !stop.due()) {
        evidence.into_iter().for_each(|evidence| own.recall(trial, evidence, stop));
    }
    if open(&mut questions).next().is_some() {
        questions = search(trial, bound, questions, traffic, stop);
        let evidence: Vec<_> = questions.iter().flatten().map(|own| &own.evidence).collect();
        place.inspect(|place| place.write_record(&evidence));
    }
    questions.into_iter().map(|pair| pair.map(|own| own.standing)).collect()
}

fn search<'a>(
    trial: &Trial,
    bound: &Bound,
    questions: Vec<[Question<'a>; 2]>,
    traffic: &Traffic,
    stop: &Stop,
) -> Vec<[Question<'a>; 2]> {
    let mut this = Decision { trial, questions, bounded: Bounded::new(&trial.problem), depth: 0, stop };
    let events = bound.ports.iter().map(|port| (port.event.when, port.line)).collect();
    let mut simulation = Simulation::new(trial, traffic).tracking(bound.lines.to_vec(), events);
    let (mut turn, mut limit) = (FIRST_TURN, bound.reset_cycles + SHALLOW);
    while !stop.due() && this.open().next().is_some() {
        this.search(limit, &stop.within(turn)).ok();
        for _ in 0..EPISODES {
            let goals: Vec<_> = this.open().map(|own| trial.lit(own.goal)).collect();
            if !goals.is_empty() && !simulation.is_over() {
                let found = this.open().zip(simulation.episode(&goals, stop)).collect::<Vec<_>>();
                found.into_iter().for_each(|(own, trace)| {
                    trace.into_iter().for_each(|trace| own.reach(trial, trace, stop))
                });
            }
        }
        // A cover is nearly always reachable, so the searches have it to themselves at first.
        let provable = this.open().filter(|own| own.breach.is_some() || turn > 2 * FIRST_TURN);
        provable.for_each(|own| own.prove(trial, &stop.within(turn.saturating_mul(PROOF_TURNS)), stop));
        if simulation.is_over() && this.bounded.is_full() && this.open().all(|own| own.ladder.is_none()) {
            break;
        }
        (turn, limit) = (turn.saturating_mul(2), limit.saturating_mul(2));
    }
    this.questions
}

fn open<'a, 'b>(questions: &'a mut [[Question<'b>; 2]]) -> impl Iterator<Item = &'a mut Question<'b>> {
    // A violation stands whatever its cover does, and an empty proof is no use.
    let matters = |[cover, breach]: &&mut [Question; 2]| {
        !matches!(cover.standing, Standing::Excluded { .. })
            && !matches!(breach.standing, Standing::Reached(_))
    };
    questions.iter_mut().filter(matters).flatten().filter(|own| matches!(own.standing, Standing::Open))
}

impl<'b> Decision<'_, 'b> {
    fn open(&mut self) -> impl Iterator<Item = &mut Question<'b>> {
        open(&mut self.questions)
    }

    fn search(&mut self, limit: usize, turn: &Stop) -> Result<(), Stopped> {
        while self.depth < limit && !self.bounded.is_full() {
            for own in open(&mut self.questions) {
                if let Some(trace) = self.bounded.reach(self.trial.lit(own.goal), self.depth, turn)? {
                    own.reach(self.trial, trace, self.stop);
                }
            }
            self.depth += 1;
        }
        Ok(())
    }
}

impl Question<'_> {
    /// Leaves the question open unless the evidence holds.
    fn recall(&mut self, trial: &Trial, evidence: Evidence, stop: &Stop) {
        match evidence {
            Evidence::Run(trace) if trace.cycles.len() <= MOST_RECALLED_CYCLES => {
                _ = self.replay(trial, trace)
            }
            Evidence::Run(_) => {}
            Evidence::Proof(foothold) => {
                if let Some(climbed) = self.ladder.as_ref().and_then(|own| own.resume(trial, &foothold, stop))
                {
                    self.conclude(trial, climbed, Some(foothold), stop);
                }
            }
        }
    }

    fn replay(&mut self, trial: &Trial, trace: Trace) -> bool {
        let stimulus = trial.stimulus(&trace);
        let replays = trial.replay(&stimulus, self.goal, &[], |_, _| {});
        if replays {
            (self.standing, self.evidence) = (Standing::Reached(stimulus), Some(Evidence::Run(trace)));
            self.breach.inspect(|(check, breached)| breached(*check));
        }
        replays
    }

    fn reach(&mut self, trial: &Trial, trace: Trace, stop: &Stop) {
        let trace =
            if self.breach.is_some() { trial.shorten(trial.lit(self.goal), trace, stop) } else { trace };
        log::info!("{:?} is reached in {} cycles", self.goal, trace.cycles.len());
        if !self.replay(trial, trace) {
            self.standing = Standing::Unreplayed;
        }
    }

    fn prove(&mut self, trial: &Trial, turn: &Stop, stop: &Stop) {
        let Some(Ok(climbed)) = self.ladder.as_mut().map(|ladder| ladder.climb(trial, turn)) else { return };
        let foothold = self.ladder.take().and_then(|ladder| ladder.foothold);
        self.conclude(trial, climbed, foothold, stop);
    }

    fn conclude(&mut self, trial: &Trial, climbed: Climbed, foothold: Option<Foothold>, stop: &Stop) {
        match climbed {
            Climbed::Excluded { lemmas, mut used } => {
                log::info!("{:?} is excluded by {lemmas} lemmas", self.goal);
                used.sort();
                (self.standing, self.evidence) =
                    (Standing::Excluded { lemmas, used }, foothold.map(Evidence::Proof));
            }
            Climbed::Reached(trace) => self.reach(trial, trace, stop),
            Climbed::Exhausted => {}
        }
    }
}
