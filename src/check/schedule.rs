//! Shares tasks among rayon's threads. Each gets a slice of time and then waits for a longer one, so
//! that a hard tree cannot starve an easy one. Within a round, the likeliest violations come first.

use std::cmp::Reverse;
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

use super::board::{Board, Decision, lock};
use super::task::{Job, Task};
use crate::annot::Side;
use crate::diagnostic::{Diagnostic, Result};
use crate::monitor::Ground;
use crate::stop::{Signal, Stop};

const FIRST_SLICE: Duration = Duration::from_secs(30);
/// A false invariant usually fails within this, and hides violations until it does.
const GLANCE: Duration = Duration::from_millis(150);

/// Work that is no part of the plan, and takes one thread.
pub type Errand<'a> = Box<dyn FnOnce() + Send + 'a>;

/// The order within a round.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Stage {
    Glance,
    /// Nearly every fault shows in two instructions.
    Pairs,
    Errand,
    Proofs,
    Witnesses,
    /// An invariant that no proof has used yet.
    Foresight,
    Hunts,
}

enum Work<'a> {
    Task(Box<Task<'a>>),
    Errand(Errand<'a>),
}

struct Queue<'a> {
    board: &'a Board<'a>,
    waiting: Vec<Task<'a>>,
    working: Vec<(usize, Job)>,
    errand: Option<Errand<'a>>,
    /// For each group, whether a verdict needs it.
    demanded: Vec<bool>,
    error: Option<Diagnostic>,
}

/// The errand is run even when time is up.
pub(super) fn run<'a>(board: &'a Board<'a>, errand: Errand<'a>) -> Result<()> {
    let over = Signal::default();
    let stop = board.options.stop.on(&over);
    let (waiting, working, demanded) = Default::default();
    let mut queue = Queue { board, waiting, working, demanded, errand: Some(errand), error: None };
    queue.replenish();
    let (queue, changed) = (Mutex::new(queue), Condvar::new());
    rayon::broadcast(|_| {
        while let Some(work) = take(&queue, &changed, &stop) {
            let mut task = match work {
                Work::Task(task) => task,
                Work::Errand(errand) => {
                    errand();
                    continue;
                }
            };
            let time = round(board, &task).map_or(GLANCE, |round| FIRST_SLICE * 2u32.pow(round.min(10)));
            let unfinished = task.work(board, time, &stop);
            let mut queue = lock(&queue);
            queue.working.retain(|&own| own != (task.group, task.job));
            match unfinished {
                Ok(true) => queue.waiting.push(*task),
                Ok(false) => {}
                Err(error) => queue.error = Some(error),
            }
            queue.replenish();
            if queue.error.is_some() || queue.live().all(|(group, _)| !queue.demanded[group]) {
                over.raise();
            }
            changed.notify_all();
        }
    });
    let Queue { error, errand, .. } = queue.into_inner().unwrap_or_else(PoisonError::into_inner);
    error.map_or(Ok(()), Err)?;
    errand.into_iter().for_each(|errand| errand());
    Ok(())
}

/// How many full slices a task has had. `None` before the glance at an invariant.
fn round(board: &Board, task: &Task) -> Option<u32> {
    task.slices.checked_sub(u32::from(task.group < board.plan.invariants))
}

/// The next work, or `None` once no thread can produce any.
fn take<'a>(queue: &Mutex<Queue<'a>>, changed: &Condvar, stop: &Stop) -> Option<Work<'a>> {
    let idle =
        |queue: &mut Queue| queue.waiting.is_empty() && queue.errand.is_none() && !queue.working.is_empty();
    let mut queue = changed.wait_while(lock(queue), idle).unwrap_or_else(PoisonError::into_inner);
    if stop.due() {
        return None;
    }
    let best = queue.waiting.iter().map(|task| queue.rank(task)).zip(0..).min();
    let is_errand_due = best.is_none_or(|((turn, _), _)| turn > (0, Stage::Errand));
    if let Some(errand) = queue.errand.take_if(|_| is_errand_due) {
        return Some(Work::Errand(errand));
    }
    let task = queue.waiting.remove(best?.1);
    queue.working.push((task.group, task.job));
    Some(Work::Task(Box::new(task)))
}

impl Queue<'_> {
    fn live(&self) -> impl Iterator<Item = (usize, Job)> {
        self.waiting.iter().map(|task| (task.group, task.job)).chain(self.working.iter().copied())
    }

    /// The least goes first. Within a stage that is the longest, so that no thread is left with it at the end.
    fn rank(&self, task: &Task) -> ((u32, Stage), Reverse<(bool, usize)>) {
        let members = self.board.plan.groups[task.group].cast.as_ref().map_or(&[][..], |cast| &cast.members);
        let round = round(self.board, task);
        let stage = match task.job {
            _ if !self.demanded[task.group] => Stage::Foresight,
            Job::Prove if round.is_none() => Stage::Glance,
            Job::Prove if members.len() == 2 => Stage::Pairs,
            Job::Prove => Stage::Proofs,
            Job::Witness => Stage::Witnesses,
            Job::Hunt => Stage::Hunts,
        };
        // A younger load can run ahead of the others, so it takes the most to prove.
        let speculates = matches!(members, [_, .., younger] if younger.side == Side::Load);
        ((round.unwrap_or(0), stage), Reverse((speculates, members.len())))
    }

    /// Gives a task to whatever is undecided and has none, as a goal is again once its invariant fails.
    fn replenish(&mut self) {
        let (board, plan) = (self.board, self.board.plan);
        board.withdraw_unfounded();
        // Proofs use the annotation's invariants on credit, and only those used must then be proved.
        // An invariant rests only on earlier ones.
        self.demanded = (0..plan.groups.len()).map(|group| group >= plan.invariants).collect();
        for (position, group) in plan.groups.iter().enumerate().rev() {
            let goals = if self.demanded[position] { group.goals() } else { Vec::new() };
            for goal in goals {
                let Some(Decision::Excluded { grounds, .. }) = board.decision(goal) else { continue };
                for ground in grounds {
                    if let Ground::Invariant(invariant) = ground {
                        self.demanded[invariant] = true;
                    }
                }
            }
        }
        for group in 0..plan.groups.len() {
            let jobs = match group < plan.invariants {
                false => &[Job::Prove, Job::Witness, Job::Hunt][..],
                true if self.demanded[group] || plan.is_likely_used(group) => &[Job::Prove],
                true => &[],
            };
            for &job in jobs {
                let task = Task::new(group, job);
                if self.live().all(|own| own != (group, job)) && !task.left(board).is_empty() {
                    self.waiting.push(task);
                }
            }
        }
    }
}
