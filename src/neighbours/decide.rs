//! Decides one promise. Exact search from reset, search after an idle start and the prover take turns.

use std::collections::BTreeSet;
use std::time::Duration;

use num_traits::Zero;

use super::Standing;
use super::promise::Promise;
use super::run::Run;
use crate::graph::NodeId;
use crate::monitor::{Ground, Posed};
use crate::prove::{Answer, Bounded, Prover, Trace, tidy};
use crate::stop::{Stop, Stopped};

const FIRST_TURN: Duration = Duration::from_millis(100);
/// The most cycles that a search covers, unless the user asks for a depth.
const DEPTH: usize = 500;

pub struct Budget {
    pub stop: Stop,
    /// For each assumption.
    pub time: Duration,
    /// Search only this many cycles, and try no proof.
    pub depth: Option<usize>,
}

struct Search<'a> {
    bounded: Bounded<'a>,
    /// The cycles that have no refutation.
    cleared: usize,
    limit: usize,
}

impl Search<'_> {
    fn is_over(&self) -> bool {
        self.cleared >= self.limit || self.bounded.is_full()
    }
}

struct Trial<'a> {
    promise: &'a Promise<'a>,
    /// `fails`, until a run shows that it cannot be excluded; then `breaks`.
    goal: NodeId,
    /// In how many cycles `fails` is excluded.
    depth: usize,
    notes: Vec<String>,
}

/// What is known when time runs out, or sooner, with notes for the user.
pub(super) fn decide(promise: &Promise, budget: &Budget) -> (Standing, Vec<String>) {
    let mut trial = Trial { promise, goal: promise.fails, depth: 0, notes: Vec::new() };
    let standing = trial.run(budget).unwrap_or_else(|Stopped| {
        trial.notes.push("stopped before the end of reset".to_string());
        Standing::Unknown
    });
    (standing, trial.notes)
}

impl Trial<'_> {
    fn run(&mut self, budget: &Budget) -> Result<Standing, Stopped> {
        let (promise, stop) = (self.promise, &budget.stop.within(budget.time));
        let (posed, problem) = (&promise.posed, &promise.posed.problem);
        let limit = budget.depth.unwrap_or(DEPTH);
        let mut exact =
            Search { bounded: Bounded::new(problem), cleared: 0, limit: limit.min(promise.reset_cycles) };
        if let Some(standing) = self.deepen(&mut exact, stop)? {
            return Ok(standing);
        }
        exact.limit = limit;
        log::info!("{}: {} gates", promise.assumptions[promise.position].name, problem.circuit.aig.len());
        let running = posed.lit(promise.running);
        let Some(start) = Bounded::new(problem).reach(running, promise.reset_cycles, stop)? else {
            self.notes.push("no run gets past reset with the assumptions intact".to_string());
            return Ok(Standing::Unknown);
        };

        let mut idle = budget.depth.is_none().then(|| {
            let bounded = Bounded::after_idling(problem, tidy(problem, &[running], start));
            Search { bounded, cleared: 0, limit }
        });
        // The prover's problem is slow to build, and a shallow refutation needs none.
        for search in std::iter::once(&mut exact).chain(&mut idle) {
            if let Ok(Some(standing)) = self.deepen(search, &stop.within(FIRST_TURN)) {
                return Ok(standing);
            }
        }
        let guided = (budget.depth.is_none() && !stop.due())
            .then(|| Posed::new(&promise.design, &promise.watch, &[promise.fails, promise.breaks]))
            .and_then(|guided| guided.map_err(|error| self.notes.push(error.message)).ok());
        let mut prover = guided.as_ref().map(|guided| Prover::new(&guided.problem, stop));
        let posed = guided.as_ref().unwrap_or(posed);
        let mut turn = FIRST_TURN;
        while !stop.due()
            && (prover.is_some() || !exact.is_over() || idle.as_ref().is_some_and(|own| !own.is_over()))
        {
            for search in std::iter::once(&mut exact).chain(&mut idle) {
                if let Ok(Some(standing)) = self.deepen(search, &stop.within(turn)) {
                    return Ok(standing);
                }
            }
            let goal = self.goal;
            match prover.as_mut().map(|prover| prover.decide(posed.lit(goal), &[], &stop.within(turn))) {
                None | Some(Err(Stopped)) => {}
                Some(Ok(Answer::Unreachable(certificate))) if goal == promise.fails => {
                    let used = certificate.constraints.iter().filter_map(|&own| match posed.grounds[own] {
                        Ground::Assumption(other) if other != promise.position => Some(other),
                        _ => None,
                    });
                    return Ok(Standing::Proved(used.collect::<BTreeSet<_>>().into_iter().collect()));
                }
                Some(Ok(Answer::Unreachable(_))) => break,
                Some(Ok(Answer::Reachable(trace))) => match self.judge(posed, trace) {
                    Some(run) => return Ok(Standing::Refuted(run)),
                    None if self.goal != goal => {}
                    None => return Ok(self.broken("a counterexample did not replay")),
                },
                Some(Ok(Answer::Failed(why))) => {
                    self.notes.push(why.to_string());
                    prover = None;
                }
            }
            log::info!("{}: depth {}", promise.assumptions[promise.position].name, self.depth);
            turn = turn.saturating_mul(2);
        }
        if let Some(idle) =
            idle.filter(|idle| idle.cleared > 0 && idle.bounded.skipped() + idle.cleared > self.depth)
        {
            let (skipped, cleared) = (idle.bounded.skipped(), idle.cleared);
            self.notes.push(format!(
                "after one idle start of {skipped} cycles, nothing refutes it in {cleared} more"
            ));
        }
        Ok(if self.depth == 0 { Standing::Unknown } else { Standing::HoldsTo(self.depth) })
    }

    fn broken(&mut self, why: &str) -> Standing {
        self.notes.push(why.to_string());
        Standing::Unknown
    }

    fn deepen(&mut self, search: &mut Search, stop: &Stop) -> Result<Option<Standing>, Stopped> {
        let is_exact = search.bounded.skipped() == 0;
        while !search.is_over() {
            let goal = self.goal;
            let Some(trace) = search.bounded.reach(self.promise.posed.lit(goal), search.cleared, stop)?
            else {
                search.cleared += 1;
                if is_exact && goal == self.promise.fails {
                    self.depth = search.cleared;
                }
                continue;
            };
            match self.judge(&self.promise.posed, trace) {
                Some(run) => return Ok(Some(Standing::Refuted(run))),
                None if self.goal != goal => {}
                None if is_exact => return Ok(Some(self.broken("a counterexample did not replay"))),
                // Idling broke an assumption.
                None => (search.cleared, search.limit) = (0, 0),
            }
        }
        Ok(None)
    }

    /// Replays a trace on the graph. One that needs an absent module to break a promise in the same
    /// cycle refutes nothing, but it ends the hope of a proof.
    fn judge(&mut self, posed: &Posed, mut trace: Trace) -> Option<Run> {
        let promise = self.promise;
        let graph = &promise.design.graph;
        let stimulus = posed.stimulus(graph, &trace);
        let met = posed.replay(graph, &stimulus, &[promise.fails, promise.breaks]);
        let last = *met.get(&promise.fails)?;
        if met.get(&promise.breaks) == Some(&last) {
            trace.cycles.truncate(last + 1);
            let quiet = posed.stimulus(graph, &tidy(&posed.problem, &[posed.lit(promise.breaks)], trace));
            let met = posed.replay(graph, &quiet, &[promise.fails, promise.breaks]);
            let ends = |goal| met.get(&goal) == Some(&(quiet.cycles.len() - 1));
            let stimulus = if ends(promise.fails) && ends(promise.breaks) { &quiet } else { &stimulus };
            return Some(Run::new(promise, stimulus));
        }
        if std::mem::replace(&mut self.goal, promise.breaks) == promise.fails {
            let mut names = Vec::new();
            stimulus.play(
                graph,
                [promise.breaks].into_iter().chain(promise.deferred.iter().map(|own| own.1)),
                |cycle, values| {
                    let broken =
                        promise.deferred.iter().filter(|own| cycle == last && values.value(own.1).is_zero());
                    names.extend(broken.map(|&(other, _)| format!("`{}`", promise.assumptions[other].name)));
                },
            );
            self.notes.push(format!(
                "it can fail in cycle {last} together with {}; to rely on that in the same cycle, list its modules first",
                names.join(", ")
            ));
        }
        None
    }
}
