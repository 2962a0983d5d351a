//! Shares tasks among rayon's threads. Each gets a slice of time and then goes to the back of the
//! queue with a longer one, so that a hard tree cannot starve an easy one.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

use super::board::{Board, Decision, lock};
use super::task::{Job, Task};
use crate::annot::Side;
use crate::diagnostic::{Diagnostic, Result};
use crate::monitor::{Cast, Ground};
use crate::stop::{Signal, Stop};

const FIRST_SLICE: Duration = Duration::from_secs(30);

#[derive(Default)]
struct Queue<'a> {
    waiting: VecDeque<Task<'a>>,
    /// The group of each task under way.
    working: Vec<usize>,
    /// The invariants that have been given a task, and those that a proof has used.
    started: Vec<usize>,
    demanded: Vec<usize>,
    error: Option<Diagnostic>,
}

pub(super) fn run<'a>(board: &'a Board<'a>) -> Result<()> {
    let options = board.options;
    loop {
        let over = Signal::default();
        let stop = options.stop.on(&over);
        let groups = board.plan.invariants..board.plan.groups.len();
        // The longest go first, so that no thread is left with one at the end.
        let mut order: Vec<usize> = groups.clone().collect();
        order.sort_by_key(|&group| std::cmp::Reverse(board.plan.groups[group].cast.as_ref().map(difficulty)));
        let tasks = [Job::Prove, Job::Witness, Job::Hunt]
            .map(|job| order.iter().map(move |&group| Task::new(group, job)));
        let tasks = tasks.into_iter().flatten();
        let mut queue = Queue { waiting: tasks.collect(), ..Queue::default() };
        queue.demanded.extend(groups.clone());
        queue.started.extend(groups);
        queue.demand_invariants(board);
        let (queue, changed) = (Mutex::new(queue), Condvar::new());
        rayon::broadcast(|_| {
            while let Some(mut task) = take(board, &queue, &changed, &stop) {
                let unfinished = task.work(board, FIRST_SLICE * 2u32.pow(task.slices.min(10)), &stop);
                let mut queue = lock(&queue);
                let position = queue.working.iter().position(|&group| group == task.group);
                queue.working.swap_remove(position.expect("it was taken"));
                match unfinished {
                    Ok(true) => queue.waiting.push_back(task),
                    Ok(false) => {}
                    Err(error) => queue.error = Some(error),
                }
                queue.demand_invariants(board);
                let groups = queue.waiting.iter().map(|task| &task.group).chain(&queue.working);
                if queue.error.is_some() || groups.into_iter().all(|group| !queue.demanded.contains(group)) {
                    over.raise();
                }
                changed.notify_all();
            }
        });
        if let Some(error) = lock(&queue).error.take() {
            return Err(error);
        }
        if !board.withdraw_unfounded() || options.stop.due() {
            return Ok(());
        }
    }
}

/// A younger load can run ahead of the others, so it takes the most to prove.
fn difficulty(cast: &Cast) -> (bool, usize) {
    let count = cast.members.len();
    (count > 1 && cast.members[count - 1].side == Side::Load, count)
}

/// The next task, or `None` once no thread can produce one. A thread with nothing else to do
/// starts on an invariant that a proof is likely to use.
fn take<'a>(board: &Board, queue: &Mutex<Queue<'a>>, changed: &Condvar, stop: &Stop) -> Option<Task<'a>> {
    let likely = |queue: &Queue| {
        (0..board.plan.invariants)
            .rev()
            .find(|group| !queue.started.contains(group) && board.plan.is_likely_used(*group))
    };
    let idle =
        |queue: &mut Queue| queue.waiting.is_empty() && !queue.working.is_empty() && likely(queue).is_none();
    let mut queue = changed.wait_while(lock(queue), idle).unwrap_or_else(PoisonError::into_inner);
    if stop.due() || (queue.waiting.is_empty() && queue.working.is_empty()) {
        return None;
    }
    let urgent = queue.waiting.iter().position(|task| task.job != Job::Hunt);
    let task = match (urgent, likely(&queue)) {
        (None, Some(group)) => Task::new(group, Job::Prove),
        _ => queue.waiting.pop_front()?,
    };
    queue.started.push(task.group);
    queue.working.push(task.group);
    Some(task)
}

impl Queue<'_> {
    /// Proofs use the annotation's invariants on credit, and only those used must then be proved.
    fn demand_invariants(&mut self, board: &Board) {
        for goal in board
            .plan
            .groups
            .iter()
            .enumerate()
            .filter(|(group, _)| self.demanded.contains(group))
            .flat_map(|(_, group)| group.goals())
            .collect::<Vec<_>>()
        {
            let Some(Decision::Excluded { grounds, .. }) = board.decision(goal) else { continue };
            for ground in grounds {
                if let Ground::Invariant(group) = ground
                    && !self.demanded.contains(&group)
                {
                    self.demanded.push(group);
                    if !self.started.contains(&group) {
                        self.started.push(group);
                        self.waiting.push_front(Task::new(group, Job::Prove));
                    }
                    // It may be proved already, from others.
                    return self.demand_invariants(board);
                }
            }
        }
    }
}
