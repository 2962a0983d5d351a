//! One thread's work on some goals of one group, in slices of time.

use std::sync::Arc;
use std::time::Duration;

use super::board::{Board, Decision, lock};
use crate::diagnostic::Result;
use crate::graph::NodeId;
use crate::monitor::Posed;
use crate::prove::{Answer, Found, Prover, Trace};
use crate::stop::{Stop, Stopped};

/// Conflicts that bounded search may spend on one depth in a task's first slice.
const FIRST_CONFLICTS: u32 = 2_000;
/// Cycles between the depths that are searched.
const STRIDE: usize = 4;
/// The deepest search of a first slice. Proofs find deeper runs too, more slowly.
const FIRST_DEPTH: usize = 28;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Job {
    /// Find the runs that should exist, and on the way any violation.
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
        if self.job == Job::Witness || self.slices > 0 {
            let share = if self.job == Job::Witness { time } else { time / 3 };
            worker.hunt(needed, self.slices, &stop.within(share)).ok();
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
    /// Searches ever deeper while any of `wanted` is undecided, and for the group's other goals at
    /// the same depths.
    fn hunt(&mut self, wanted: &[NodeId], round: u32, stop: &Stop) -> std::result::Result<(), Stopped> {
        let group = &self.board.plan.groups[self.group];
        let conflicts = FIRST_CONFLICTS << (2 * round).min(16);
        self.prover.search.set_stop(stop);
        let start = self.board.plan.environment.reset_cycles + 2 * STRIDE;
        for cycle in (start..=start + FIRST_DEPTH + round as usize * STRIDE).step_by(STRIDE) {
            for goals in [&group.covers, &group.questions, &group.claims] {
                loop {
                    let lits: Vec<_> =
                        self.board.undecided(goals).into_iter().map(|goal| self.posed.lit(goal)).collect();
                    match self.prover.search.find(&lits, cycle, Some(conflicts))? {
                        Found::Trace(trace) if self.publish(&trace) => {}
                        _ => break,
                    }
                }
            }
            if self.board.undecided(wanted).is_empty() {
                break;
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
            let tidy = self.prover.search.tidy(
                self.posed.lit(goal),
                cut,
                &self.posed.noisy_inputs(self.board.design),
            );
            stimulus = self.posed.stimulus(graph, &tidy);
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
        log::debug!("{}: deciding {}", self.board.plan.groups[self.group].name, goal.index());
        match self.prover.decide(self.posed.lit(goal), &banned, stop)? {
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
