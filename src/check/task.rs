//! One thread's work on some goals of one group, in slices of time.

use std::time::{Duration, Instant};

use super::board::{Board, Decision, Prepared, lock};
use super::plan::Group;
use super::shelf::Shelf;
use crate::diagnostic::Result;
use crate::graph::NodeId;
use crate::prove::{Answer, Breadth, Means, Prover, Search, Trace, tidy};
use crate::stop::{Stop, Stopped};

/// Conflicts that bounded search may spend on one depth in the first slice, and how they grow with each.
const CONFLICTS: u32 = 1_000;
const GROWTH: u32 = 4;
/// A hunt gets this fraction of a slice.
const HUNT_SHARE: u32 = 6;
/// With an invariant gone, a proof may take very long, so each goal is first given this much, or less
/// once others have used it in vain.
const SWEEP: Duration = Duration::from_secs(2);
const LEAST_SWEEP: Duration = Duration::from_millis(200);
/// The first depth that is searched after reset, and how much a third instruction adds to it.
const FIRST_DEPTH: usize = 11;
const THIRD_MEMBER: usize = 4;
/// The step to the next depth.
const STRIDE: usize = 5;
/// The cycles that one instruction of a route is given, in turn.
const LEGS: [usize; 3] = [7, 10, 14];
/// The time for a question that no verdict needs, and for all of a group's.
const QUESTION_TIME: Duration = Duration::from_millis(250);
const QUESTIONS_TIME: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Job {
    /// Find the runs that should exist.
    Witness,
    Prove,
    /// Search for runs that should not, while their proof takes long.
    Hunt,
}

pub struct Task<'a> {
    pub group: usize,
    pub job: Job,
    pub slices: u32,
    prover: Option<Prover<'a>>,
    /// The cache's derivations for the group hold.
    is_derived: bool,
}

impl<'a> Task<'a> {
    pub fn new(group: usize, job: Job) -> Self {
        Task { group, job, slices: 0, prover: None, is_derived: false }
    }

    fn goals<'b>(&self, board: &Board<'b>) -> &'b [NodeId] {
        let group = &board.plan.groups[self.group];
        if self.job == Job::Witness { &group.covers } else { &group.claims }
    }

    pub fn left(&self, board: &Board) -> Vec<NodeId> {
        board.undecided(self.goals(board))
    }

    /// Works for about `time`, and says whether anything is left.
    pub fn work(&mut self, board: &'a Board, time: Duration, stop: &Stop) -> Result<bool> {
        let (group, needed) = (&board.plan.groups[self.group], self.goals(board));
        if self.left(board).is_empty() {
            return Ok(false);
        }
        let started = Instant::now();
        let prepared = board.prepare(self.group)?;
        let shelf = prepared.shelf.as_ref().filter(|_| self.job == Job::Prove);
        let prover = self.prover.get_or_insert_with(|| {
            let mut prover = Prover::new(&prepared.posed.problem, shelf.is_some());
            self.is_derived = shelf.is_some_and(|own| prover.consult(&own.derivations(), stop) == Ok(true));
            prover
        });
        let mut worker = Worker { board, position: self.group, group, prepared, prover };
        if self.job == Job::Hunt {
            let proved = board.undecided(needed).first().map(|&goal| board.signal(goal)).unwrap_or_default();
            worker.hunt(needed, self.slices + 1, &stop.within(time / HUNT_SHARE).on(&proved)).ok();
        } else {
            if self.job == Job::Witness {
                worker.hunt(needed, self.slices, &stop.within(time / 2)).ok();
            }
            let (slice, mut sweep) = (stop.within(time), SWEEP);
            for &goal in needed.iter().filter(|&&goal| !board.undecided(&[goal]).is_empty()) {
                let sweeps = self.slices == 0 && self.job == Job::Prove && board.has_refuted_invariant();
                let turn = slice.within(if sweeps { sweep } else { time });
                if worker.settle(goal, false, &turn.on(&board.signal(goal))).is_err() {
                    sweep = LEAST_SWEEP.max(sweep / 2);
                }
            }
        }
        let left = board.undecided(needed).len();
        if self.job == Job::Prove && left == 0 {
            worker.answer_questions(stop);
            shelf.iter().for_each(|shelf| keep_derivations(shelf, worker.prover, self.is_derived));
        }
        log::info!(
            "{}, {:?}: {left} of {} left after {:.2?}",
            group.name,
            self.job,
            needed.len(),
            started.elapsed()
        );
        self.slices += 1;
        Ok(left > 0)
    }
}

/// Adds what the solver had to show to the shelf's derivations, or replaces those if they do not hold.
fn keep_derivations(shelf: &Shelf, prover: &Prover, is_derived: bool) {
    let mut new = prover.derivations().peekable();
    if new.peek().is_some() {
        shelf.store_derivations(is_derived.then(|| shelf.derivations()).into_iter().flatten().chain(new));
    }
}

struct Worker<'a, 'b> {
    board: &'a Board<'a>,
    position: usize,
    group: &'a Group,
    prepared: &'a Prepared,
    prover: &'b mut Prover<'a>,
}

impl Worker<'_, '_> {
    /// Searches for what is `needed`, deeper and wider in each round.
    fn hunt(&mut self, needed: &[NodeId], round: u32, stop: &Stop) -> std::result::Result<(), Stopped> {
        let conflicts = CONFLICTS.saturating_mul(GROWTH.saturating_pow(round));
        for route in self.group.routes.iter().filter(|route| needed.contains(&route[route.len() - 1])) {
            self.travel(route, if round == 0 { Breadth::OneLane } else { Breadth::Usual }, conflicts, stop)?;
        }
        let third = self.group.cast.as_ref().is_some_and(|cast| cast.members.len() > 2);
        let first =
            self.board.plan.environment.reset_cycles + FIRST_DEPTH + usize::from(third) * THIRD_MEMBER;
        for breadth in [Breadth::OneLane, Breadth::Usual, Breadth::Any].into_iter().take(1 + round as usize) {
            if !self.board.undecided(needed).is_empty() {
                let mut search = Search::new(&self.prepared.posed.problem, breadth, Trace::default(), None);
                for cycle in (first..).step_by(STRIDE).take(1 + round as usize) {
                    self.exhaust(&mut search, needed, cycle, conflicts, stop)?;
                }
            }
        }
        Ok(())
    }

    /// Reaches the goals of a route in turn, each by a short search from the last.
    fn travel(
        &mut self,
        route: &[NodeId],
        breadth: Breadth,
        conflicts: u32,
        stop: &Stop,
    ) -> std::result::Result<(), Stopped> {
        let (posed, mut so_far) = (&self.prepared.posed, Trace::default());
        for &goal in route {
            if self.board.undecided(&route[route.len() - 1..]).is_empty() {
                return Ok(());
            }
            let (goal, reset) = ([posed.lit(goal)], self.board.plan.environment.reset_cycles);
            let depths = LEGS.map(|cycles| reset.saturating_sub(so_far.cycles.len()) + cycles);
            let mut search = Search::new(&posed.problem, breadth, so_far, None);
            let attempts = depths.into_iter().map(|cycle| search.find(&goal, cycle, conflicts, stop));
            let Some(trace) = attempts.filter_map(|found| found.transpose()).next().transpose()? else {
                return Ok(());
            };
            so_far = tidy(&posed.problem, &goal, trace, stop);
        }
        self.publish(so_far, stop);
        Ok(())
    }

    /// Finds runs of one length until none meets another of `goals`.
    fn exhaust(
        &mut self,
        search: &mut Search,
        goals: &[NodeId],
        cycle: usize,
        conflicts: u32,
        stop: &Stop,
    ) -> std::result::Result<(), Stopped> {
        loop {
            let open: Vec<_> =
                self.board.undecided(goals).into_iter().map(|goal| self.prepared.posed.lit(goal)).collect();
            if open.is_empty()
                || !search.find(&open, cycle, conflicts, stop)?.is_some_and(|run| self.publish(run, stop))
            {
                return Ok(());
            }
        }
    }

    fn publish(&self, trace: Trace, stop: &Stop) -> bool {
        self.board.publish(self.position, self.prepared, vec![trace], Some(stop))
    }

    /// No verdict needs them, so they get little time, and none if an earlier check spent it in vain.
    fn answer_questions(&mut self, stop: &Stop) {
        let spare = stop.within(QUESTIONS_TIME);
        let tried = self.prepared.shelf.as_ref().is_some_and(|shelf| shelf.is_exact());
        for goal in self.board.undecided(&self.group.questions) {
            let stop = spare.within(QUESTION_TIME).on(&self.board.signal(goal));
            self.settle(goal, tried, &stop).ok();
        }
    }

    fn settle(&mut self, goal: NodeId, known_only: bool, stop: &Stop) -> std::result::Result<(), Stopped> {
        stop.check()?;
        let Prepared { posed, knowledge, shelf, .. } = self.prepared;
        let banned: Vec<usize> =
            (0..posed.grounds.len()).filter(|&at| self.board.is_refuted(posed.grounds[at])).collect();
        self.prover.knowledge.absorb(&lock(knowledge));
        shelf.iter().for_each(|shelf| self.prover.recalled = Some(&shelf.knowledge));
        let started = Instant::now();
        let answer = match known_only {
            true => self
                .prover
                .recheck(posed.lit(goal), &banned, Means::Derivations, stop)
                .and_then(|found| found.ok_or(Stopped)),
            false => self.prover.decide(posed.lit(goal), &banned, stop),
        };
        let outcome = match answer {
            Ok(Answer::Unreachable(_)) => "excluded",
            Ok(Answer::Reachable(_)) => "reached",
            Ok(Answer::Failed(why)) => why,
            Err(Stopped) => "open",
        };
        log::info!("{}, goal {}: {outcome} in {:.2?}", self.group.name, goal.index(), started.elapsed());
        match answer? {
            Answer::Unreachable(certificate) => {
                lock(knowledge).absorb(&self.prover.knowledge);
                let grounds =
                    certificate.constraints.iter().map(|&position| posed.grounds[position]).collect();
                self.board.record(goal, Decision::Excluded { grounds, lemmas: certificate.lemmas.len() });
            }
            Answer::Reachable(trace) => {
                self.publish(trace, stop);
                self.board.record(goal, Decision::Failed("a counterexample did not replay"));
            }
            Answer::Failed(why) => self.board.record(goal, Decision::Failed(why)),
        }
        Ok(())
    }
}
