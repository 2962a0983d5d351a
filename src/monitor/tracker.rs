//! Follows a few instructions, in program order, from dispatch to their end.
//!
//! Their entries and the byte that they touch are registers that start with any value and never
//! change, and a free input says which of an entry's instructions to follow. So one proof covers
//! all of them. When one is squashed, the tracker forgets everything and may start again.

use rustc_hash::FxHashMap;

use super::environment::{Environment, Premise, Watch};
use crate::annot::{Binder, Entry, LineEvent, Side};
use crate::diagnostic::Result;
use crate::graph::{Graph, NodeId, Op, Value};
use crate::trees::goal::Event;

/// One tracked instruction. Its events are one bit each, and fire only while they are its own.
#[derive(Clone)]
pub struct Member {
    pub side: Side,
    /// Its entry's number.
    pub number: NodeId,
    pub entry: Entry,
    /// Tracking starts.
    pub enters: NodeId,
    pub tracked: NodeId,
    /// It is tracked and has not committed.
    pub in_flight: NodeId,
    /// As `in_flight` for a load. A store lasts until its entry is given to another.
    pub live: NodeId,
    /// It reads the cache, or the cache accepts its write.
    pub accesses: NodeId,
    pub misses: NodeId,
    pub forwards: NodeId,
    /// Any of the last three.
    pub performs: NodeId,
    pub commits: NodeId,
}

impl Member {
    pub(super) fn forwards_from(&self, graph: &mut Graph, store: &Member) -> NodeId {
        let ports = self.entry.forwarded.iter().map(|&(when, from)| {
            let same = same_block(graph, from, store.number, 0);
            graph.and(when, same)
        });
        let ports: Vec<NodeId> = ports.collect();
        let forwards = graph.any(ports);
        graph.all([self.live, store.live, forwards])
    }
}

/// What a monitor watches, for telling the story of a run.
#[derive(Clone, Default)]
pub struct Cast {
    /// In program order.
    pub members: Vec<Member>,
    /// A byte that the younger instruction touches.
    pub address: NodeId,
    /// Tracking ends, because a member is squashed.
    pub forgets: NodeId,
    /// Each event that the annotation describes, by port.
    pub events: Vec<(Event, LineEvent)>,
    pub ld_xcpt_valid: Option<NodeId>,
}

pub struct Tracker {
    pub cast: Cast,
    /// A byte in the older instruction's line, when that is another line.
    pub(super) other_address: NodeId,
    choices: Vec<NodeId>,
    registers: Vec<NodeId>,
    conjectures: Vec<Vec<(NodeId, bool)>>,
    memories: FxHashMap<(NodeId, Option<NodeId>), NodeId>,
    pendings: FxHashMap<(NodeId, NodeId), NodeId>,
}

impl Tracker {
    /// `sides` must be queues of the annotation, and only two loads may lack `dispatched`.
    pub fn new(binder: &mut Binder, sides: &[Side]) -> Result<Tracker> {
        let schema = &binder.annotation.schema;
        let mut events = Vec::new();
        for (event, key, role) in [
            (Event::Invalidation, "invalidation", &schema.invalidation),
            (Event::Eviction, "eviction", &schema.eviction),
            (Event::Prefetch, "prefetch", &schema.prefetch),
        ] {
            let ports = role.as_ref().map_or(Ok(Vec::new()), |role| binder.line_events(key, role))?;
            events.extend(ports.into_iter().map(|port| (event, port)));
        }
        let ld_xcpt_valid = schema
            .ld_xcpt_valid
            .as_ref()
            .map(|expr| binder.flag("ld_xcpt_valid", expr, &Vec::new()))
            .transpose()?;
        let mut entries = Vec::new();
        for &side in sides {
            let number = binder.symbolic_entry(side);
            entries.push((side, number, binder.entry(side, number)?));
        }
        let mut ages = Vec::new();
        for (later, &(side, younger, _)) in entries.iter().enumerate() {
            for (earlier, &(_, older, _)) in
                entries[..later].iter().enumerate().filter(|(_, entry)| entry.0 == side)
            {
                ages.extend(binder.age(side, older, younger)?.map(|age| (earlier, later, age)));
            }
        }
        let (running, graph) = (binder.running, binder.graph());
        let width = entries.iter().map(|(_, _, entry)| graph.width(entry.addr)).max().unwrap_or(1);
        let (address, other_address, forgets) =
            (graph.reg(width, None), graph.reg(width, None), graph.wire(1));
        let from_dispatch = entries.iter().all(|(_, _, entry)| !entry.dispatched.is_empty());
        let mut tracker = Tracker {
            cast: Cast { members: Vec::new(), address, forgets, events, ld_xcpt_valid },
            other_address,
            choices: Vec::new(),
            registers: Vec::new(),
            conjectures: Vec::new(),
            memories: FxHashMap::default(),
            pendings: FxHashMap::default(),
        };
        let starts = match ages.first().filter(|_| !from_dispatch) {
            Some(&(_, _, older)) => tracker.start_by_age(graph, running, older, &entries),
            None => tracker.start_at_dispatch(graph, running, &entries),
        };
        let mut ends = Vec::new();
        let mut earlier_commit = graph.bit(true);
        let mut earlier: Option<(NodeId, NodeId)> = None;
        for ((side, number, entry), (enters, tracked)) in entries.into_iter().zip(starts) {
            let retires = graph.and(tracked, entry.commits);
            let committed = tracker.before(graph, retires);
            let in_flight = graph.unless(tracked, committed);
            let commits = graph.unless(retires, committed);
            tracker.memories.insert((commits, None), committed);
            let live = if side == Side::Load {
                in_flight
            } else {
                let dispatched = graph.any(entry.dispatched.iter().copied());
                let reused = graph.and(tracked, dispatched);
                let gone = tracker.before(graph, reused);
                graph.unless(tracked, gone)
            };
            if from_dispatch {
                tracker.conjectures.extend([
                    vec![(tracked, true), (running, false)],
                    vec![(committed, true), (tracked, false)],
                    vec![(tracked, true), (committed, false), (entry.valid, false)],
                ]);
                if let Some((was_tracked, has_committed)) = earlier.replace((tracked, committed)) {
                    tracker.conjectures.push(vec![(tracked, true), (was_tracked, false)]);
                    tracker.conjectures.push(vec![(committed, true), (has_committed, false)]);
                }
            }
            // A squash in the cycle of the commit comes too late.
            let squashed = graph.and(in_flight, entry.squashed);
            ends.push(graph.unless(squashed, commits));
            // The front end commits in order; a run in which it does not is no concern of the queue's.
            ends.push(graph.unless(commits, earlier_commit));
            earlier_commit = graph.or(commits, committed);

            let [missed, forwarded] =
                [graph.any(entry.missed), graph.any(entry.forwarded.iter().map(|&(when, _)| when))];
            let [accesses, misses, forwards] =
                [entry.accesses, missed, forwarded].map(|event| graph.and(live, event));
            let performs = graph.any([accesses, misses, forwards]);
            tracker.cast.members.push(Member {
                side,
                number,
                entry,
                enters,
                tracked,
                in_flight,
                live,
                accesses,
                misses,
                forwards,
                performs,
                commits,
            });
        }
        for (earlier, later, older) in ages.into_iter().filter(|_| from_dispatch) {
            let present = [earlier, later].map(|position| {
                let member = &tracker.cast.members[position];
                [(member.live, true), (member.entry.valid, true)]
            });
            tracker.conjectures.push([present.as_flattened(), &[(older, false)]].concat());
        }
        let ends = graph.any(ends);
        graph.drive(forgets, ends);
        Ok(tracker)
    }

    /// For each member, when tracking starts and whether it has.
    fn start_at_dispatch(
        &mut self,
        graph: &mut Graph,
        running: NodeId,
        entries: &[(Side, NodeId, Entry)],
    ) -> Vec<(NodeId, NodeId)> {
        let mut starts = Vec::new();
        // Whether the member before is tracked, and the lanes in which it enters.
        let (mut earlier, mut earlier_lanes) = (running, Vec::new());
        for (_, _, entry) in entries {
            let (wanted, tracked) = (self.choice(graph), self.register(graph));
            let wanted = graph.unless(wanted, tracked);
            let lanes = entry.dispatched.iter().enumerate().map(|(lane, &dispatched)| {
                let follows = graph.any(earlier_lanes.iter().copied().take(lane).chain([earlier]));
                graph.all([wanted, dispatched, follows])
            });
            earlier_lanes = lanes.collect();
            earlier = tracked;
            let enters = graph.any(earlier_lanes.iter().copied());
            let next = graph.or(tracked, enters);
            self.update(graph, tracked, next);
            starts.push((enters, tracked));
        }
        starts
    }

    fn start_by_age(
        &mut self,
        graph: &mut Graph,
        running: NodeId,
        older: NodeId,
        entries: &[(Side, NodeId, Entry)],
    ) -> Vec<(NodeId, NodeId)> {
        let (wanted, started) = (self.choice(graph), self.register(graph));
        let wanted = graph.unless(wanted, started);
        let enters =
            graph.all(entries.iter().map(|(_, _, entry)| entry.valid).chain([running, wanted, older]));
        let tracked = graph.or(started, enters);
        self.update(graph, started, tracked);
        self.conjectures.push(vec![(started, true), (older, false)]);
        vec![(enters, tracked); entries.len()]
    }

    fn choice(&mut self, graph: &mut Graph) -> NodeId {
        self.choices.push(graph.free(1));
        self.choices[self.choices.len() - 1]
    }

    pub(super) fn register(&mut self, graph: &mut Graph) -> NodeId {
        self.registers.push(graph.reg(1, Some(Value::ZERO)));
        self.registers[self.registers.len() - 1]
    }

    pub(super) fn update(&self, graph: &mut Graph, register: NodeId, next: NodeId) {
        let next = graph.unless(next, self.cast.forgets);
        graph.drive(register, next);
    }

    /// Whether `event` happened in an earlier cycle, with no `undone` in any cycle since.
    pub(super) fn remember(&mut self, graph: &mut Graph, event: NodeId, undone: Option<NodeId>) -> NodeId {
        if let Some(&known) = self.memories.get(&(event, undone)) {
            return known;
        }
        let register = self.register(graph);
        let stands = undone.map_or(register, |undone| graph.unless(register, undone));
        let next = graph.or(stands, event);
        self.update(graph, register, next);
        self.memories.insert((event, undone), stands);
        stands
    }

    /// Whether `event` has happened, now or earlier, and no earlier cycle since has `settled` it.
    pub(super) fn pending(&mut self, graph: &mut Graph, event: NodeId, settled: NodeId) -> NodeId {
        let key = (event, settled);
        if let Some(&known) = self.pendings.get(&key) {
            return known;
        }
        let register = self.register(graph);
        let pending = graph.or(register, event);
        let next = graph.unless(pending, settled);
        self.update(graph, register, next);
        self.pendings.insert(key, pending);
        pending
    }

    pub(super) fn before(&mut self, graph: &mut Graph, event: NodeId) -> NodeId {
        self.remember(graph, event, None)
    }

    /// Whether `event` has happened, now or earlier.
    pub(super) fn by_now(&mut self, graph: &mut Graph, event: NodeId) -> NodeId {
        let before = self.before(graph, event);
        graph.or(before, event)
    }

    /// Whether `event` meets the line of `address`. `None` if the annotation lacks the event.
    pub(super) fn happens(&self, binder: &mut Binder, event: Event, address: NodeId) -> Option<NodeId> {
        let offset = binder.annotation.schema.line_bytes.ilog2();
        let graph = binder.graph();
        let ports = self.cast.events.iter().filter(|(own, _)| *own == event).map(|(_, port)| {
            let on_line = port.addr.map(|addr| same_block(graph, addr, address, offset));
            graph.all(on_line.into_iter().chain([port.when]))
        });
        let ports: Vec<NodeId> = ports.collect();
        (!ports.is_empty()).then(|| graph.any(ports))
    }

    /// Everything that proofs of `goals` may draw on. Call it once they are all built.
    pub fn watch(
        &self,
        binder: &mut Binder,
        environment: &mut Environment,
        goals: &[NodeId],
    ) -> Result<Watch> {
        let entries: Vec<(Side, NodeId)> =
            self.cast.members.iter().map(|member| (member.side, member.number)).collect();
        let mut watch = environment.watch(binder, &entries, goals)?;
        watch.registers.extend(&self.registers);
        watch.choices.clone_from(&self.choices);
        // The older of two loads is in flight until the pattern ends, and `loses_load` shows that
        // its entry is its own until then.
        if let [(Side::Load, first), .., (Side::Load, last)] = entries[..] {
            let same = binder.graph().eq(first, last);
            watch.premises.push(Premise::setup(binder.graph().not(same)));
        }
        let (members, graph) = (&self.cast.members, binder.graph());
        let begun = graph.or(members[0].enters, members[0].tracked);
        for Member { entry, .. } in members {
            let commits = graph.and(entry.valid, entry.commits);
            watch.passes.push((!entry.dispatched.is_empty()).then(|| graph.unless(commits, begun)));
        }
        watch.conjectures.clone_from(&self.conjectures);
        watch.add_addresses(binder, [self.cast.address, self.other_address]);
        Ok(watch)
    }
}

/// Whether two addresses agree from bit `low` up.
pub(super) fn same_block(graph: &mut Graph, a: NodeId, b: NodeId, low: u32) -> NodeId {
    let width = graph.width(a).max(graph.width(b));
    let [a, b] = [a, b].map(|address| {
        let address = graph.resize(address, width);
        graph.slice(address, low, width - low)
    });
    graph.eq(a, b)
}

/// Whether an entry's access includes the byte at `address`.
pub(super) fn touches(binder: &mut Binder, entry: &Entry, address: NodeId) -> NodeId {
    let graph = binder.graph();
    let low = entry.bytes.map_or(0, |bytes| graph.width(bytes).ilog2());
    let same_word = same_block(graph, entry.addr, address, low);
    let in_word = entry.bytes.map(|bytes| {
        let offset = graph.slice(address, 0, low);
        let shifted = graph.binary(Op::Shr, bytes, offset);
        graph.slice(shifted, 0, 1)
    });
    let touches = graph.all(in_word.into_iter().chain([same_word]));
    binder.note(touches, || "touches".to_string())
}
