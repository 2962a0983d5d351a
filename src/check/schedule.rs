//! Shares tasks among rayon's threads. Each gets a slice of time and then goes to the back of the
//! queue with a longer one, so that a hard tree cannot starve an easy one.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

use super::board::{Board, Decision, lock};
use super::task::{Job, Task};
use crate::diagnostic::{Diagnostic, Result};
use crate::monitor::Ground;
use crate::stop::{Signal, Stop};

const FIRST_SLICE: Duration = Duration::from_secs(20);

/// Told how many goals are decided, and how many there are.
pub type Progress<'a> = &'a (dyn Fn(usize, usize) + Sync);

#[derive(Default)]
pub struct Options<'a> {
    pub stop: Stop,
    pub progress: Option<Progress<'a>>,
}

#[derive(Default)]
struct Queue<'a> {
    waiting: VecDeque<Task<'a>>,
    working: usize,
    /// The invariants that have been given a task.
    demanded: Vec<usize>,
    error: Option<Diagnostic>,
}

pub(super) fn run<'a>(board: &'a Board<'a>, options: &Options) -> Result<()> {
    let failed = Signal::default();
    let stop = options.stop.on(&failed);
    loop {
        let groups = board.plan.invariants..board.plan.groups.len();
        let tasks = groups.flat_map(|group| [Task::new(group, Job::Witness), Task::new(group, Job::Prove)]);
        let queue = Mutex::new(Queue { waiting: tasks.collect(), ..Queue::default() });
        let changed = Condvar::new();
        rayon::broadcast(|_| {
            while let Some(mut task) = take(&queue, &changed, &stop) {
                let slice = FIRST_SLICE * 2u32.pow(task.slices.min(10));
                let unfinished = task.work(board, slice, &stop);
                let mut queue = lock(&queue);
                demand_invariants(board, &mut queue);
                match unfinished {
                    Ok(true) => queue.waiting.push_back(task),
                    Ok(false) => {}
                    Err(error) => {
                        queue.error = Some(error);
                        failed.raise();
                    }
                }
                queue.working -= 1;
                changed.notify_all();
                report_progress(board, options);
            }
        });
        if let Some(error) = lock(&queue).error.take() {
            return Err(error);
        }
        if !board.withdraw_unfounded() || stop.due() {
            return Ok(());
        }
    }
}

/// The next task, or `None` once no thread can produce one.
fn take<'a>(queue: &Mutex<Queue<'a>>, changed: &Condvar, stop: &Stop) -> Option<Task<'a>> {
    let idle = |queue: &mut Queue| queue.waiting.is_empty() && queue.working > 0;
    let mut queue = changed.wait_while(lock(queue), idle).unwrap_or_else(PoisonError::into_inner);
    let task = queue.waiting.pop_front().filter(|_| !stop.due())?;
    queue.working += 1;
    Some(task)
}

/// Proofs use the annotation's invariants on credit, and only those used are then proved.
fn demand_invariants<'a>(board: &'a Board, queue: &mut Queue<'a>) {
    for goal in board.plan.groups.iter().flat_map(|group| group.goals()) {
        let Some(Decision::Excluded { grounds, .. }) = board.decision(goal) else { continue };
        for ground in grounds {
            if let Ground::Invariant(position) = ground
                && !queue.demanded.contains(&position)
            {
                queue.demanded.push(position);
                queue.waiting.push_front(Task::new(position, Job::Prove));
            }
        }
    }
}

fn report_progress(board: &Board, options: &Options) {
    if let Some(progress) = options.progress {
        let goals: Vec<_> =
            board.plan.groups[board.plan.invariants..].iter().flat_map(|group| group.goals()).collect();
        progress(goals.len() - board.undecided(&goals).len(), goals.len());
    }
}
