//! The small multi-thread execution behind a leaf: each event becomes the access that it stands for.

use std::collections::BTreeMap;

use super::goal::{Access, Event, Instruction, Kind, Via, Who};
use super::trace::{Item, Link, Trace};
use crate::model::{Model, Operation, OrderedPair, Program, Relation};

/// A thread, and an operation's place in it.
pub type Id = (usize, usize);

/// A litmus test with one outcome. `None` stands for a location's initial value.
#[derive(Clone, Debug, Default)]
pub struct Execution {
    pub threads: Vec<Program>,
    /// The write that each read returns.
    pub reads: BTreeMap<Id, Option<Id>>,
    /// The write that each written location holds at the end.
    pub finals: BTreeMap<usize, Option<Id>>,
    /// The pair is an LR and its SC, so no other LR may come between them.
    pub paired: bool,
}

impl Execution {
    pub fn operations(&self) -> impl Iterator<Item = (Id, &Operation)> {
        let threads = self.threads.iter().enumerate();
        threads.flat_map(|(thread, program)| {
            program.0.iter().enumerate().map(move |(at, op)| ((thread, at), op))
        })
    }

    pub fn operation(&self, (thread, index): Id) -> &Operation {
        &self.threads[thread].0[index]
    }

    /// Thread 0 runs the pair. Values are those of one memory that sees the trace in order.
    pub fn behind(model: &Model, ordered: &OrderedPair, trace: &Trace) -> Execution {
        let mut plan = Plan::new(model, ordered, trace);
        for index in 0..trace.items.len() {
            plan.add(index);
        }
        let others = plan.others.iter().map(|accesses| in_order(model, accesses));
        let mut execution =
            Execution { threads: std::iter::once(plan.main).chain(others).collect(), ..Execution::default() };
        execution.paired = ordered.relation == Some(Relation::Paired);
        let written = execution.operations().filter(|(_, operation)| operation.instruction.kind.writes());
        execution.finals = written.map(|(_, operation)| (operation.location, None)).collect();
        for (id, forwarded) in plan.schedule {
            let Operation { instruction, location, .. } = *execution.operation(id);
            if instruction.kind.reads() {
                let in_memory = execution.finals.get(&location).copied().flatten();
                execution.reads.insert(id, forwarded.or(in_memory));
            }
            if instruction.kind.writes() {
                execution.finals.insert(location, Some(id));
            }
        }
        execution
    }
}

/// A thread that makes these accesses, with whatever the model needs to keep them in order.
fn in_order(model: &Model, accesses: &[(Access, usize)]) -> Program {
    let plain = |access| Instruction::plain(if access == Access::Read { Kind::Ld } else { Kind::St });
    let mut program: Vec<_> =
        accesses.iter().map(|&(access, at)| Operation::new(plain(access), at)).collect();
    for (index, pair) in accesses.windows(2).enumerate().filter(|(_, pair)| pair[0].1 != pair[1].1) {
        if let Some(Program(ordered)) = model.ordered_accesses(pair[0].0, pair[1].0) {
            program[index].instruction = program[index].instruction.max(ordered[0].instruction);
            program[index + 1] = Operation { location: pair[1].1, ..ordered[1].clone() };
        }
    }
    Program(program)
}

struct Plan<'a> {
    model: &'a Model,
    ordered: &'a OrderedPair,
    trace: &'a Trace,
    main: Program,
    older: usize,
    younger: usize,
    /// The accesses of each other thread, and their locations.
    others: Vec<Vec<(Access, usize)>>,
    /// Operations as they take effect, each with the store that forwards to it, if one does.
    schedule: Vec<(Id, Option<Id>)>,
}

impl<'a> Plan<'a> {
    fn new(model: &'a Model, ordered: &'a OrderedPair, trace: &'a Trace) -> Self {
        let pair = &ordered.pair;
        let mut main =
            model.relate(Program::pair(pair.older, pair.younger, pair.same_address), ordered.relation);
        if ordered.relation == Some(Relation::Fence) {
            let fences = model.fences.iter().map(|fence| &fence.orders);
            let enough = fences.filter(|orders| orders.iter().any(|order| pair.fence.contains(order)));
            main.0[1].fence = enough.min_by_key(|orders| orders.len()).cloned().unwrap_or_default();
        }
        let mut schedule = Vec::new();
        if trace.items.contains(&Item::Perform(Who::Younger, Via::StaleStore)) {
            main.0.insert(0, Operation::new(Instruction::plain(Kind::St), 0));
            schedule.push(((0, 0), None));
        }
        let (older, younger) = (schedule.len(), main.0.len() - 1);
        if !trace.items.iter().any(|item| matches!(item, Item::Perform(Who::Younger, _))) {
            main.0.pop();
        }
        Plan { model, ordered, trace, main, older, younger, others: Vec::new(), schedule }
    }

    fn add(&mut self, index: usize) {
        let item = self.trace.items[index];
        let pair = &self.ordered.pair;
        let location = usize::from(item.owner() == Some(Who::Younger) && !pair.same_address);
        let previous = index.checked_sub(1).map(|at| (self.trace.items[at], self.trace.links[at]));
        // The order that the last of the other threads is to keep before this item.
        let link = match previous {
            Some((before @ (Item::Observe(..) | Item::Use), link)) if !before.shares_address(item, pair) => {
                link
            }
            _ => Link::Executed,
        };
        let (older, younger) = ((0, self.older), (0, self.younger));
        match item {
            Item::Perform(Who::Younger, via) => {
                let forwarded = [(Via::Partner, older), (Via::StaleStore, (0, 0))];
                self.schedule.push((younger, forwarded.iter().find(|(by, _)| *by == via).map(|(_, id)| *id)));
            }
            Item::Perform(Who::Older, via) => {
                if link == Link::Memory {
                    // The core sees no event for this access: the older instruction misses after it.
                    self.other(
                        link,
                        if pair.older.kind.writes() { Access::Read } else { Access::Write },
                        location,
                    );
                }
                self.schedule.push((older, (via == Via::Partner).then_some(younger)));
                self.schedule.extend((self.older + 1..self.younger).map(|between| ((0, between), None)));
            }
            Item::Observe(_, Event::ExternalRead) => self.other(link, Access::Read, location),
            Item::Observe(..) | Item::Miss => {
                // A line that comes back holds the write that took it, or else what it held before.
                let seen = self.trace.items[..index].iter().any(|earlier| earlier.shares_address(item, pair));
                if !(item.brings_line() && seen) {
                    self.other(link, Access::Write, location);
                }
            }
            Item::Use => {
                let load = in_order(self.model, &[(Access::Read, 0), (Access::Read, 1)]).0.remove(1);
                self.schedule.push(((0, self.main.0.len()), None));
                self.main.0.push(load);
                self.other(Link::Executed, Access::Write, 1);
            }
            Item::Again => {
                if matches!(previous, Some((Item::Perform(Who::Older, _), Link::Memory))) {
                    self.other(Link::Executed, Access::Read, location);
                    self.other(Link::Memory, Access::Write, location);
                }
                self.schedule.push((older, None));
            }
            Item::End | Item::Lost => {}
        }
    }

    /// Schedules an access by another core, ordered behind the last such access as `link` says.
    fn other(&mut self, link: Link, access: Access, location: usize) {
        match (link, self.others.last().and_then(|thread| thread.last())) {
            (Link::Memory, Some(_)) => {}
            (Link::Causal, Some(&(_, written))) => self.other(Link::Executed, Access::Read, written),
            _ => self.others.push(Vec::new()),
        }
        let thread = self.others.len();
        self.schedule.push(((thread, self.others[thread - 1].len()), None));
        self.others[thread - 1].push((access, location));
    }
}
