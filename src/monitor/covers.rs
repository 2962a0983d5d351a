//! What must be reachable for an unreachable goal to mean anything.
//!
//! A wrong role or too strong an assumption closes a tree just as a correct design does. So every
//! role that a goal uses must be seen to fire, and its instructions to finish.

use super::tracker::{Member, Tracker, touches};
use crate::annot::{Binder, Side};
use crate::graph::{Graph, NodeId};
use crate::trees::goal::{Access, Event, Instruction};

/// What a tracked instruction must be.
#[derive(Clone, Debug, PartialEq)]
pub enum Identity {
    Access(Instruction),
    /// It orders one of these.
    Fence(Vec<(Access, Access)>),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Need {
    /// All members of the goal's own tracker commit, and these two perform.
    Together {
        pair: (usize, usize),
        same_address: bool,
        fenced: bool,
    },
    Finishes(Side, Identity),
    Commits(Side),
    Squashed(Side),
    Reads,
    Misses,
    Forwards,
    Observed,
    Fails,
    /// The event meets the line of an instruction that has performed.
    Meets(Side, Event),
}

pub fn event_key(event: Event) -> &'static str {
    match event {
        Event::Invalidation => "invalidation",
        Event::Eviction => "eviction",
        Event::Prefetch => "prefetch",
        Event::ExternalRead => "external_read",
    }
}

impl Identity {
    fn kind(&self) -> &'static str {
        match self {
            Identity::Access(instruction) => instruction.kind.id(),
            Identity::Fence(_) => "fence",
        }
    }

    pub(super) fn key(&self, side: Side) -> String {
        format!("{}.kinds.{}", side.key(), self.kind())
    }
}

impl Need {
    /// The instructions that a tracker of its own should follow, if not those of the goal. One takes
    /// far fewer cycles, and a run is easier to find when everything in it is tracked.
    pub fn cast(&self) -> Option<Vec<Side>> {
        match self {
            Need::Together { .. } | Need::Fails => None,
            Need::Finishes(side, _) | Need::Commits(side) | Need::Squashed(side) | Need::Meets(side, _) => {
                Some(vec![*side])
            }
            Need::Forwards => Some(vec![Side::Store, Side::Load]),
            Need::Reads | Need::Misses | Need::Observed => Some(vec![Side::Load]),
        }
    }

    /// What happens in a run that meets it, and the key of the role that it tests.
    pub fn describe(&self) -> (String, String) {
        let (what, role) = match self {
            Need::Finishes(side, identity) => {
                return (format!("a `{}` finishes", identity.kind()), identity.key(*side));
            }
            Need::Commits(side) => {
                return ("an instruction commits".to_string(), format!("{}.commits", side.key()));
            }
            Need::Squashed(side) => {
                return ("an instruction is squashed".to_string(), format!("{}.squashed", side.key()));
            }
            Need::Meets(_, event) => {
                let key = event_key(*event);
                return (format!("an `{key}` meets the line of an instruction"), format!("{key}.when"));
            }
            Need::Together { fenced: true, .. } => {
                ("two instructions finish with a fence between them", "store_queue.kinds.fence")
            }
            Need::Together { same_address: true, .. } => {
                ("instructions perform at one address and commit", "load_queue.commits")
            }
            Need::Together { .. } => ("instructions perform and commit", "load_queue.commits"),
            Need::Reads => ("a load reads the cache", "load_queue.executed"),
            Need::Misses => ("a load misses", "load_queue.missed"),
            Need::Forwards => ("a store forwards to a load", "load_queue.forwarded.when"),
            Need::Observed => ("a load is marked as observed", "load_queue.observed"),
            Need::Fails => ("a load is failed", "ld_xcpt_valid"),
        };
        (what.to_string(), role.to_string())
    }
}

impl Tracker {
    /// Whether a member has shown itself to be `identity`. `None` if the annotation cannot tell.
    pub(super) fn is(&mut self, graph: &mut Graph, member: &Member, identity: &Identity) -> Option<NodeId> {
        let entry = &member.entry;
        let &(_, kind) = entry.kinds.iter().find(|(kind, _)| *kind == identity.kind())?;
        let details = match identity {
            Identity::Access(Instruction { acquire, release, .. }) => {
                [entry.acquire.filter(|_| *acquire), entry.release.filter(|_| *release)]
            }
            Identity::Fence(sets) => {
                let index = |access| usize::from(access == Access::Write);
                [
                    entry.orders.map(|orders| {
                        graph.any(sets.iter().map(|&(before, after)| orders[index(before)][index(after)]))
                    }),
                    None,
                ]
            }
        };
        let shown =
            graph.all([member.in_flight, entry.valid, kind].into_iter().chain(details.into_iter().flatten()));
        Some(self.by_now(graph, shown))
    }

    /// The goal that meets a need, after others that a search may pass on its way there. A need that concerns a single instruction takes the last member.
    pub fn cover(&mut self, binder: &mut Binder, need: &Need) -> Vec<NodeId> {
        let members = self.cast.members.clone();
        let last = &members[members.len() - 1];
        let performed_there = |this: &mut Self, binder: &mut Binder, member: &Member| {
            let touches = touches(binder, &member.entry, this.cast.address);
            let there = binder.graph().and(member.performs, touches);
            this.by_now(binder.graph(), there)
        };
        let (mut parts, mut route): (Vec<NodeId>, Vec<NodeId>) = Default::default();
        match need {
            Need::Together { pair, same_address, fenced } => {
                let any = [Access::Read, Access::Write]
                    .into_iter()
                    .flat_map(|before| [(before, Access::Read), (before, Access::Write)]);
                let fence = Identity::Fence(any.collect());
                for (position, member) in members.iter().enumerate() {
                    if position > 0 && !member.entry.dispatched.is_empty() {
                        let graph = binder.graph();
                        let done = graph.all(parts.iter().copied());
                        let goes_on = graph.any([member.enters, member.tracked, self.cast.forgets]);
                        route.push(graph.unless(done, goes_on));
                    }
                    parts.push(self.by_now(binder.graph(), member.commits));
                    parts.extend(if *fenced && position == 1 {
                        self.is(binder.graph(), member, &fence)
                    } else if *same_address && [pair.0, pair.1].contains(&position) {
                        Some(performed_there(self, binder, member))
                    } else {
                        Some(self.by_now(binder.graph(), member.performs))
                    });
                }
            }
            Need::Finishes(_, identity) => {
                let graph = binder.graph();
                parts.extend(self.is(graph, last, identity));
                parts.push(self.by_now(graph, last.commits));
                if let Identity::Access(_) = identity {
                    let performed = self.by_now(graph, last.performs);
                    parts.extend(last.entry.drained.into_iter().chain([performed]));
                }
            }
            Need::Commits(_) => parts.push(last.commits),
            Need::Squashed(_) => parts.extend([last.in_flight, last.entry.squashed]),
            Need::Reads => parts.push(last.accesses),
            Need::Misses => parts.push(last.misses),
            Need::Forwards if members[0].side == Side::Store => {
                parts.push(last.forwards_from(binder.graph(), &members[0]))
            }
            Need::Forwards => parts.push(last.forwards),
            Need::Observed => {
                parts.extend(last.entry.observed.into_iter().chain([last.in_flight, last.entry.valid]))
            }
            Need::Fails => parts.extend(self.cast.ld_xcpt_valid.into_iter().chain([last.in_flight])),
            Need::Meets(_, event) => {
                parts.push(performed_there(self, binder, last));
                parts.extend(self.happens(binder, *event, self.cast.address));
            }
        }
        route.push(binder.graph().all(parts));
        route
    }
}
