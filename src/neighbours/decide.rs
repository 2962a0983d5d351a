//! Decides the promises of one set of modules. Exact search from reset, search after an idle start and
//! the prover take turns. The searches serve all of the promises with one solver.

use std::time::Duration;

use super::promises::Promises;
use super::run::{Played, play};
use super::{Standing, Tried};
use crate::annot::Traffic;
use crate::circuit::Lit;
use crate::graph::NodeId;
use crate::prove::{Bounded, Trace};
use crate::stop::{Stop, Stopped};
use crate::trial::{Climbed, Ladder, Simulation, Trial};

const FIRST_TURN: Duration = Duration::from_millis(200);
/// The most cycles that a search covers, unless the user asks for a depth.
const DEPTH: usize = 500;

struct Search<'a> {
    bounded: Bounded<'a>,
    /// The cycles that have no refutation, and how many goals the next has been cleared of.
    cleared: (usize, usize),
    limit: usize,
}

impl Search<'_> {
    fn is_over(&self) -> bool {
        self.cleared.0 >= self.limit || self.bounded.is_full()
    }
}

/// How far one promise has come.
struct Progress {
    /// `fails`, until a run shows that it cannot be excluded; then `breaks`. None once it is settled.
    goal: Option<NodeId>,
    /// Until the prover has nothing left to try.
    ladder: Option<Ladder>,
    tried: Tried,
}

pub(super) struct Decision<'a> {
    promises: &'a Promises<'a>,
    trial: &'a Trial<'a>,
    progress: Vec<Progress>,
    stop: &'a Stop,
}

impl<'a> Decision<'a> {
    pub fn new(promises: &'a Promises<'a>, trial: &'a Trial<'a>, stop: &'a Stop) -> Self {
        let progress = promises.goals.iter().map(|own| Progress {
            goal: Some(own.fails),
            ladder: Some(Ladder::new(trial, own.fails, vec![promises.reset], own.premises.clone())),
            tried: Tried::new(own.position, Standing::Unknown),
        });
        Decision { promises, trial, progress: progress.collect(), stop }
    }

    /// Searches for refutations and proofs. With a `depth`, only searches that far.
    pub fn decide(mut self, depth: Option<usize>) -> Vec<Tried> {
        let note = match self.take_turns(depth) {
            Ok(true) => None,
            Ok(false) => Some("no run gets past reset with the assumptions intact"),
            Err(Stopped) => Some("stopped before the end of reset"),
        };
        for own in self.progress.iter_mut().filter(|own| own.goal.is_some() && note.is_some()) {
            own.tried.standing = Standing::Unknown;
            own.tried.notes.extend(note.map(String::from));
        }
        self.progress.into_iter().map(|own| own.tried).collect()
    }

    /// Looks for refutations in random runs.
    pub fn simulate(mut self, traffic: &Traffic) -> Vec<Tried> {
        let mut simulation = Simulation::new(self.trial, traffic);
        let (trial, goals) = (self.trial, &self.promises.goals);
        simulation
            .counts
            .extend(goals.iter().flat_map(|own| &own.conditions).map(|&met| (trial.lit(met), 0)));
        while !self.stop.due() && !simulation.is_over() && !self.open().is_empty() {
            let open = self.open();
            let goals: Vec<Lit> =
                open.iter().map(|&own| self.trial.lit(self.promises.goals[own].breaks)).collect();
            for (own, trace) in open.into_iter().zip(simulation.episode(&goals, self.stop)) {
                if let Some(trace) = trace {
                    self.judge(own, trace, true);
                }
            }
            log::info!("simulated {} cycles", simulation.cycles);
        }
        let tried = self.progress.into_iter().zip(goals).map(|(own, promise)| {
            let exercised = promise.conditions.iter().map(|&met| simulation.counts[&trial.lit(met)]).min();
            Tried { simulated: simulation.cycles, exercised, ..own.tried }
        });
        tried.collect()
    }

    fn open(&self) -> Vec<usize> {
        (0..self.progress.len()).filter(|&own| self.progress[own].goal.is_some()).collect()
    }

    /// Says whether any run gets past reset.
    fn take_turns(&mut self, depth: Option<usize>) -> Result<bool, Stopped> {
        let (promises, problem, stop) = (self.promises, &self.trial.problem, self.stop);
        let limit = depth.unwrap_or(DEPTH);
        let mut exact = Search {
            bounded: Bounded::new(problem),
            cleared: (0, 0),
            limit: limit.min(promises.reset_cycles),
        };
        self.deepen(&mut exact, stop)?;
        exact.limit = limit;
        let running = self.trial.lit(promises.running);
        let Some(start) = Bounded::new(problem).reach(running, promises.reset_cycles, stop)? else {
            return Ok(false);
        };
        if depth.is_some() {
            self.deepen(&mut exact, stop).ok();
            return Ok(true);
        }

        let (mut start, mut idle) = (Some(start), None::<Search>);
        let mut turn = FIRST_TURN;
        while !stop.due() && !self.open().is_empty() {
            let mut provable = self.open();
            provable.retain(|&own| self.progress[own].ladder.is_some());
            if provable.is_empty() && exact.is_over() && idle.as_ref().is_some_and(Search::is_over) {
                break;
            }
            let share = turn.saturating_mul(provable.len().max(1) as u32);
            self.deepen(&mut exact, &stop.within(share / 2)).ok();
            for own in provable {
                self.prove(own, &stop.within(turn));
            }
            if let Some(start) = start.take_if(|_| !stop.due() && !self.open().is_empty()) {
                let bounded = Bounded::after_idling(problem, self.trial.shorten(running, start, stop));
                idle = Some(Search { bounded, cleared: (0, 0), limit });
            }
            if let Some(idle) = &mut idle {
                self.deepen(idle, &stop.within(share / 4)).ok();
            }
            log::info!(
                "depth {}, {:?} after idling",
                exact.cleared.0,
                idle.as_ref().map(|own| own.cleared.0)
            );
            turn = turn.saturating_mul(2);
        }
        if let Some(Search { bounded, cleared: (cleared @ 1.., _), .. }) = idle
            && bounded.skipped() + cleared > exact.cleared.0
        {
            let note = format!(
                "after one idle start of {} cycles, nothing refutes it in {cleared} more",
                bounded.skipped()
            );
            self.open().into_iter().for_each(|own| self.progress[own].tried.notes.push(note.clone()));
        }
        Ok(true)
    }

    fn prove(&mut self, own: usize, stop: &Stop) {
        let progress = &mut self.progress[own];
        let Some(ladder) = progress.ladder.as_mut().filter(|_| progress.goal.is_some()) else { return };
        let Ok(climbed) = ladder.climb(self.trial, stop) else { return };
        progress.ladder = None;
        match climbed {
            Climbed::Excluded { mut used, .. } => {
                used.retain(|&other| other != progress.tried.position);
                used.sort();
                log::info!("proved {}", self.promises.assumptions[progress.tried.position].name);
                (progress.goal, progress.tried.standing) = (None, Standing::Proved(used));
            }
            Climbed::Reached(trace) => _ = self.judge(own, trace, true),
            Climbed::Exhausted => {}
        }
    }

    fn deepen(&mut self, search: &mut Search, stop: &Stop) -> Result<(), Stopped> {
        let is_exact = search.bounded.skipped() == 0;
        while !search.is_over() && !self.open().is_empty() {
            let (cycle, own) = search.cleared;
            let Some(progress) = self.progress.get_mut(own) else {
                search.cleared = (cycle + 1, 0);
                continue;
            };
            if let Some(goal) = progress.goal {
                if let Some(trace) = search.bounded.reach(self.trial.lit(goal), cycle, stop)? {
                    // Idling may have broken an assumption.
                    if !self.judge(own, trace, is_exact) && !is_exact {
                        (search.cleared, search.limit) = ((0, 0), 0);
                    }
                    continue;
                }
                if is_exact && goal == self.promises.goals[own].fails {
                    progress.tried.standing = Standing::HoldsTo(cycle + 1);
                }
            }
            search.cleared.1 += 1;
        }
        Ok(())
    }

    /// Says whether a trace replays on the graph, as it `must` unless it began by idling. One that needs
    /// an absent module to break a promise in the same cycle refutes nothing, but ends the hope of a proof.
    fn judge(&mut self, own: usize, trace: Trace, must: bool) -> bool {
        let (promise, progress) = (&self.promises.goals[own], &mut self.progress[own]);
        match play(self.promises, self.trial, promise, trace, self.stop) {
            Played::Breaks(run) => (progress.goal, progress.tried.standing) = (None, Standing::Refuted(run)),
            Played::FailsWith(cycle, others) if progress.goal == Some(promise.fails) => {
                let names: Vec<String> = others
                    .iter()
                    .map(|&other| format!("`{}`", self.promises.assumptions[other].name))
                    .collect();
                progress.tried.notes.push(format!(
                    "it can fail in cycle {cycle} together with {}; to rely on that in the same cycle, list its modules first",
                    names.join(", ")
                ));
                (progress.goal, progress.ladder) = (Some(promise.breaks), None);
            }
            _ if must => {
                progress.tried.notes.push("a counterexample did not replay".to_string());
                (progress.goal, progress.tried.standing) = (None, Standing::Unknown);
                return false;
            }
            _ => return false,
        }
        true
    }
}
