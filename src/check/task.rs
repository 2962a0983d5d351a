//! One thread's work on some goals of one group, in slices of time.

use std::sync::Arc;
use std::time::Duration;

use super::board::{Board, Decision, lock};
use crate::diagnostic::Result;
use crate::graph::NodeId;
use crate::monitor::Posed;
use crate::prove::{Answer, Breadth, Prover, Search, Trace, tidy};
use crate::stop::{Stop, Stopped};

/// Conflicts that bounded search may spend on one depth; they double with each slice.
const CONFLICTS: u32 = 2_000;
/// The first depth that is searched after reset, the step to the next, and how many there are at first.
const FIRST_DEPTH: usize = 11;
const STRIDE: usize = 4;
const DEPTHS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Job {
    /// Find the runs that should exist,.
    Witness,
    Prove,
}

pub struct Task<'a> {
    pub group: usize,
    pub job: Job,
    pub slices: u32,
    prover: Option<Prover<'a>>,
}

impl<'a> Task<'a> {
    pub fn new(group: usize, job: Job) -> Self {
        Task { group, job, slices: 0, prover: None }
    }

    /// Works for about `time`, and says whether anything is left.
    pub fn work(&mut self, board: &'a Board, time: Duration, stop: &Stop) -> Result<bool> {
        let group = &board.plan.groups[self.group];
        let needed = if self.job == Job::Prove { &group.claims } else { &group.covers };
        let optional = if self.job == Job::Witness && self.slices == 0 { &group.questions[..] } else { &[] };
        if board.undecided(needed).is_empty() && board.undecided(optional).is_empty() {
            return Ok(false);
        }
        let posed = board.problem(self.group)?;
        let prover = self.prover.get_or_insert_with(|| Prover::new(&posed.problem, stop));
        let mut worker = Worker { board, group: self.group, posed, prover };
        if self.job == Job::Witness {
            worker.hunt(needed, optional, self.slices, &stop.within(time)).ok();
        } else if self.slices > 0 {
            worker.hunt(needed, &[], self.slices, &stop.within(time / 4)).ok();
        }
        let slice = stop.within(time);
        for &goal in needed.iter().chain(optional) {
            worker.decide(goal, &slice.on(&board.signal(goal))).ok();
        }
        self.slices += 1;
        Ok(!board.undecided(needed).is_empty())
    }
}

struct Worker<'a, 'b> {
    board: &'a Board<'a>,
    group: usize,
    posed: &'a Posed,
    prover: &'b mut Prover<'a>,
}

impl Worker<'_, '_> {
    /// Searches ever deeper until all that is `needed` is decided. The `optional` goals and the
    /// group's claims are tried at the same depths.
    fn hunt(
        &mut self,
        needed: &[NodeId],
        optional: &[NodeId],
        round: u32,
        stop: &Stop,
    ) -> std::result::Result<(), Stopped> {
        let claims = &self.board.plan.groups[self.group].claims;
        let first = self.board.plan.environment.reset_cycles + FIRST_DEPTH;
        for breadth in [Breadth::Usual, Breadth::Any] {
            let mut search = Search::new(&self.posed.problem, breadth);
            for cycle in (first..).step_by(STRIDE).take(DEPTHS + round as usize) {
                for goals in [needed, optional, claims] {
                    while let lits = self
                        .board
                        .undecided(goals)
                        .into_iter()
                        .map(|goal| self.posed.lit(goal))
                        .collect::<Vec<_>>()
                        && !lits.is_empty()
                        && let Some(trace) = search.find(&lits, cycle, CONFLICTS << round.min(16), stop)?
                        && self.publish(&trace)
                    {}
                }
                if self.board.undecided(needed).is_empty() {
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    /// Replays a trace, and records every undecided goal that it meets.
    fn publish(&mut self, trace: &Trace) -> bool {
        let (graph, group) = (&self.board.design.graph, &self.board.plan.groups[self.group]);
        let goals = self.board.undecided(&group.goals());
        let mut stimulus = self.posed.stimulus(graph, trace);
        let mut met = self.posed.replay(graph, &stimulus, &goals);
        // Someone will read a violation's trace.
        let shown = |goal: &&NodeId| met.contains_key(goal) && group.shown.contains(goal);
        if let Some(&goal) = goals.iter().find(shown) {
            let cut = Trace { cycles: trace.cycles[..=met[&goal]].to_vec() };
            stimulus = self.posed.stimulus(graph, &tidy(&self.posed.problem, self.posed.lit(goal), cut));
            met = self.posed.replay(graph, &stimulus, &goals);
        }
        for (&goal, &cycle) in &met {
            let mut run = stimulus.clone();
            run.cycles.truncate(cycle + 1);
            self.board.record(goal, Decision::Reached(Arc::new(run)));
        }
        !met.is_empty()
    }

    fn decide(&mut self, goal: NodeId, stop: &Stop) -> std::result::Result<(), Stopped> {
        stop.check()?;
        let grounds = &self.posed.grounds;
        let banned: Vec<usize> =
            (0..grounds.len()).filter(|&position| self.board.is_refuted(grounds[position])).collect();
        let shared = &self.board.knowledge[self.group];
        self.prover.knowledge.absorb(&lock(shared));
        let started = std::time::Instant::now();
        let answer = self.prover.decide(self.posed.lit(goal), &banned, stop);
        let outcome = match answer {
            Ok(Answer::Unreachable(_)) => "excluded",
            Ok(Answer::Reachable(_)) => "reached",
            _ => "open",
        };
        log::info!(
            "{}, goal {}: {outcome} in {:.2?}",
            self.board.plan.groups[self.group].name,
            goal.index(),
            started.elapsed()
        );
        match answer? {
            Answer::Unreachable(certificate) => {
                lock(shared).absorb(&self.prover.knowledge);
                let grounds = certificate.constraints.iter().map(|&position| grounds[position]).collect();
                self.board.record(goal, Decision::Excluded { grounds, lemmas: certificate.lemmas.len() });
            }
            Answer::Reachable(trace) => {
                self.publish(&trace);
                self.board.record(goal, Decision::Failed("a counterexample did not replay"));
            }
            Answer::Failed(why) => self.board.record(goal, Decision::Failed(why)),
        }
        Ok(())
    }
}
