//! One thread's work on some goals of one group, in slices of time.

use std::sync::Arc;
use std::time::Duration;

use rustc_hash::FxHashMap;

use super::board::{Board, Decision, lock};
use crate::diagnostic::Result;
use crate::graph::NodeId;
use crate::monitor::Posed;
use crate::prove::{Answer, Breadth, Effort, Prover, Scope, Search, Trace, tidy};
use crate::stop::{Stop, Stopped};

/// Conflicts that bounded search may spend on one depth; they double with each slice.
const CONFLICTS: u32 = 15_000;
/// Goals that are probably unreachable get this share of them.
const DOUBTFUL_SHARE: u32 = 4;
/// The first depth that is searched after reset, and how much a third instruction adds to it.
const FIRST_DEPTH: usize = 11;
const THIRD_MEMBER: usize = 4;
/// The cycles that a run is given to turn a question's answer into a violation.
const SEQUEL_DEPTH: usize = 9;
/// The step to the next depth, and how many depths there are at first.
const STRIDE: usize = 5;
const DEPTHS: usize = 3;
/// The time for a question that no verdict needs, and for all of a group's.
const QUESTION_TIME: Duration = Duration::from_secs(1);
const QUESTIONS_TIME: Duration = Duration::from_secs(3);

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
        if board.undecided(needed).is_empty() && (self.job == Job::Prove || self.slices > 0) {
            return Ok(false);
        }
        let posed = board.problem(self.group)?;
        let prover = self.prover.get_or_insert_with(|| Prover::new(&posed.problem, stop));
        let started = std::time::Instant::now();
        let mut worker = Worker { board, group: self.group, posed, prover, traces: FxHashMap::default() };
        let slice = stop.within(time);
        if self.job == Job::Witness {
            worker.hunt(needed, self.slices, &slice).ok();
        } else if self.slices > 0 {
            worker.hunt(needed, self.slices, &stop.within(time / 8)).ok();
        }
        for &goal in needed.iter().filter(|&&goal| !board.undecided(&[goal]).is_empty()) {
            worker.decide(goal, &slice.on(&board.signal(goal))).ok();
        }
        if self.job == Job::Prove && board.undecided(needed).is_empty() {
            let spare = stop.within(QUESTIONS_TIME);
            for &goal in &group.questions {
                worker.decide(goal, &spare.within(QUESTION_TIME).on(&board.signal(goal))).ok();
            }
        }
        log::info!(
            "{}, {:?}: {} of {} left after {:.2?}",
            group.name,
            self.job,
            board.undecided(needed).len(),
            needed.len(),
            started.elapsed()
        );
        self.slices += 1;
        Ok(!board.undecided(needed).is_empty())
    }
}

struct Worker<'a, 'b> {
    board: &'a Board<'a>,
    group: usize,
    posed: &'a Posed,
    prover: &'b mut Prover<'a>,
    /// The runs that have answered questions.
    traces: FxHashMap<NodeId, Trace>,
}

impl Worker<'_, '_> {
    /// Searches ever deeper until all that is `needed` is decided, and then once for the group's
    /// questions and claims.
    fn hunt(&mut self, needed: &[NodeId], round: u32, stop: &Stop) -> std::result::Result<(), Stopped> {
        let group = &self.board.plan.groups[self.group];
        let third = group.cast.as_ref().is_some_and(|cast| cast.members.len() > 2);
        let first =
            self.board.plan.environment.reset_cycles + FIRST_DEPTH + usize::from(third) * THIRD_MEMBER;
        let hard = Effort { conflicts: CONFLICTS << round.min(16), thorough: true };
        let doubtful = Effort { conflicts: hard.conflicts / DOUBTFUL_SHARE, thorough: round > 0 };
        for route in group.routes.iter().filter(|route| needed.contains(&route[route.len() - 1])) {
            self.travel(route, hard, stop)?;
        }
        let from_reset = Trace::default();
        for breadth in [Breadth::Usual, Breadth::Any] {
            let mut search =
                Search::new(&self.posed.problem, Scope { breadth, prefix: &from_reset, case: None });
            for cycle in (first..).step_by(STRIDE).take(DEPTHS + round as usize) {
                self.exhaust(&mut search, needed, cycle, hard, stop)?;
                if cycle == first || self.board.undecided(needed).is_empty() {
                    self.exhaust(&mut search, &group.questions, cycle, doubtful, stop)?;
                    self.continue_beginnings(doubtful, stop)?;
                    self.exhaust(&mut search, &group.claims, cycle, doubtful, stop)?;
                }
                if self.board.undecided(needed).is_empty() {
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    /// Reaches the goals of a route in turn, each by a short search from the last.
    fn travel(&mut self, route: &[NodeId], effort: Effort, stop: &Stop) -> std::result::Result<(), Stopped> {
        let (problem, mut so_far) = (&self.posed.problem, Trace::default());
        for &goal in route.iter().filter(|_| self.board.decision(route[route.len() - 1]).is_none()) {
            let cycle = so_far.cycles.len().max(self.board.plan.environment.reset_cycles) + FIRST_DEPTH;
            let found = self.find(
                &mut Search::new(problem, Scope { breadth: Breadth::Usual, prefix: &so_far, case: None }),
                &[goal],
                cycle,
                effort,
                stop,
            )?;
            let Some(trace) = found else { return Ok(()) };
            so_far = tidy(problem, &[self.posed.lit(goal)], trace);
        }
        if !so_far.cycles.is_empty() {
            self.publish(&so_far);
        }
        Ok(())
    }

    fn held(&self) -> Vec<bool> {
        let moving = lock(&self.board.moving);
        self.posed.words.iter().map(|word| !moving.contains(word)).collect()
    }

    /// Goes on from each run that begins a violation, which is where a faulty design ends one.
    fn continue_beginnings(&mut self, effort: Effort, stop: &Stop) -> std::result::Result<(), Stopped> {
        let problem = &self.posed.problem;
        for (question, claims) in &self.board.plan.groups[self.group].sequels {
            if let Some(beginning) = self.traces.remove(question) {
                let prefix = tidy(problem, &[self.posed.lit(*question)], beginning);
                let mut search =
                    Search::new(problem, Scope { breadth: Breadth::Usual, prefix: &prefix, case: None });
                self.exhaust(&mut search, claims, prefix.cycles.len() + SEQUEL_DEPTH, effort, stop)?;
            }
        }
        Ok(())
    }

    /// One search, sharing with the other threads which inputs must move.
    fn find(
        &self,
        search: &mut Search,
        goals: &[NodeId],
        cycle: usize,
        effort: Effort,
        stop: &Stop,
    ) -> std::result::Result<Option<Trace>, Stopped> {
        search.held_elsewhere = self.held();
        let found = search.find(
            &goals.iter().map(|&goal| self.posed.lit(goal)).collect::<Vec<_>>(),
            cycle,
            effort,
            stop,
        )?;
        lock(&self.board.moving).extend(
            self.posed.words.iter().zip(&search.held).filter(|(_, held)| !**held).map(|(word, _)| word),
        );
        Ok(found)
    }

    /// Finds runs of one length until none meets another of `goals`.
    fn exhaust(
        &mut self,
        search: &mut Search,
        goals: &[NodeId],
        cycle: usize,
        effort: Effort,
        stop: &Stop,
    ) -> std::result::Result<(), Stopped> {
        loop {
            let open = self.board.undecided(goals);
            if open.is_empty()
                || !self.find(search, &open, cycle, effort, stop)?.is_some_and(|trace| self.publish(&trace))
            {
                return Ok(());
            }
        }
    }

    /// Replays a trace, and records every undecided goal that it meets.
    fn publish(&mut self, trace: &Trace) -> bool {
        let (graph, group) = (&self.board.design.graph, &self.board.plan.groups[self.group]);
        let goals = self.board.undecided(&group.goals());
        let mut stimulus = self.posed.stimulus(graph, trace);
        let mut met = self.posed.replay(graph, &stimulus, &goals);
        for (&goal, &cycle) in met.iter().filter(|(goal, _)| group.questions.contains(goal)) {
            self.traces.insert(goal, Trace { cycles: trace.cycles[..=cycle].to_vec() });
        }
        // Someone will read a violation's trace.
        let shown = |goal: &&NodeId| met.contains_key(goal) && group.shown.contains(goal);
        if let Some(&goal) = goals.iter().find(shown) {
            let cut = Trace { cycles: trace.cycles[..=met[&goal]].to_vec() };
            stimulus = self.posed.stimulus(graph, &tidy(&self.posed.problem, &[self.posed.lit(goal)], cut));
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
        self.prover.held = self.held();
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
