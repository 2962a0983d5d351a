//! The one translation from a goal's steps to logic.
//!
//! A goal is a sequence of events, and each prefix that has happened is remembered in a register.
//! Within a cycle, reads come first, then writes, then events of the coherence interface. Only a
//! load's last read counts, so when the first step's load reads again the sequence starts over.

use super::covers::{Identity, Need, event_key};
use super::environment::combinations;
use super::tracker::{Member, Tracker, touches};
use crate::annot::{Binder, Side, Statement};
use crate::diagnostic::Result;
use crate::graph::{Graph, NodeId};
use crate::trees::goal::{Event, Goal, Kind, Pair, Step, Via, Who};

fn side(kind: Kind) -> Side {
    if matches!(kind, Kind::Ld | Kind::Lr) { Side::Load } else { Side::Store }
}

fn from_stale_store(goal: &Goal) -> bool {
    goal.steps.iter().any(|step| matches!(step, Step::Perform(_, Via::StaleStore)))
}

/// The queue of each instruction that a goal concerns, in program order.
pub fn members_for(pair: &Pair, goal: &Goal) -> Vec<Side> {
    let (older, younger) = (side(pair.older.kind), side(pair.younger.kind));
    let alone = |step: &Step| matches!(step, Step::Vanish(Who::Older) | Step::Perform(Who::Older, Via::Any));
    if older == Side::Store && goal.steps.iter().all(alone) {
        vec![older]
    } else if from_stale_store(goal) {
        vec![Side::Store, older, younger]
    } else if pair.fence.is_empty() {
        vec![older, younger]
    } else {
        vec![older, Side::Store, younger]
    }
}

pub struct Translated {
    pub reached: NodeId,
    /// A role that the annotation lacks. The goal was widened to do without it, so it can still be
    /// shown unreachable, but reaching it shows nothing.
    pub lacking: Option<&'static str>,
    pub needs: Vec<Need>,
    /// The positions in the cast of the pair's older and younger instruction.
    pub pair: (usize, usize),
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Moment {
    Read,
    Write,
    Outside,
}

/// One goal on its way into logic.
struct Translation<'a, 'b> {
    tracker: &'a mut Tracker,
    binder: &'a mut Binder<'b>,
    pair: &'a Pair,
    goal: &'a Goal,
    members: Vec<Member>,
    older: usize,
    lacking: Option<&'static str>,
    needs: Vec<Need>,
}

impl Tracker {
    /// The tracker's members must be [`members_for`] the goal. Fails with the key of a kind of
    /// instruction that the annotation does not describe.
    pub fn translate(
        &mut self,
        binder: &mut Binder,
        pair: &Pair,
        goal: &Goal,
    ) -> std::result::Result<Translated, String> {
        let (members, older) = (self.cast.members.clone(), usize::from(from_stale_store(goal)));
        Translation { tracker: self, binder, pair, goal, members, older, lacking: None, needs: Vec::new() }
            .run()
    }

    /// For a tracker of one load: it commits without having read, or loses its entry to another
    /// load first. Either would hide violations from the other trackers, so no tree with a load is
    /// proved until this is excluded.
    pub fn loses_load(&mut self, graph: &mut Graph) -> NodeId {
        let load = self.cast.members[0].clone();
        let performed = self.by_now(graph, load.performs);
        let unread = graph.unless(load.commits, performed);
        let (dispatched, leaves) =
            (graph.any(load.entry.dispatched.iter().copied()), graph.or(load.commits, load.entry.squashed));
        let replaced = graph.and(load.in_flight, dispatched);
        let replaced = graph.unless(replaced, leaves);
        graph.or(unread, replaced)
    }

    /// Whether `statement` has held of some members while they were live.
    pub fn has_held(&mut self, binder: &mut Binder, statement: &Statement) -> Result<NodeId> {
        let members = self.cast.members.clone();
        let candidates =
            statement.sides.iter().map(|&side| members.iter().filter(|m| m.side == side).collect());
        let mut holds = Vec::new();
        for chosen in combinations(&candidates.collect::<Vec<Vec<&Member>>>()) {
            let ports =
                binder.instance(statement, &chosen.iter().map(|member| member.number).collect::<Vec<_>>())?;
            let graph = binder.graph();
            let (any_port, tracking) =
                (graph.any(ports), graph.any(members.iter().map(|member| member.live)));
            holds.push(graph.all(chosen.iter().map(|member| member.live).chain([any_port, tracking])));
        }
        let holds = binder.graph().any(holds);
        Ok(self.by_now(binder.graph(), holds))
    }
}

impl Translation<'_, '_> {
    fn graph(&mut self) -> &mut Graph {
        self.binder.graph()
    }

    fn by_now(&mut self, event: NodeId) -> NodeId {
        self.tracker.by_now(self.binder.graph(), event)
    }

    fn member(&self, who: Who) -> Member {
        self.members[if who == Who::Older { self.older } else { self.members.len() - 1 }].clone()
    }

    fn run(mut self) -> std::result::Result<Translated, String> {
        let mut conditions = self.identities()?;
        let mut sequence = self.sequence();
        let (older, younger) = (self.member(Who::Older), self.member(Who::Younger));
        if self.goal.complete {
            if from_stale_store(self.goal) {
                sequence = self.stale_forward();
            }
            let loads: Vec<Member> =
                [older, younger].into_iter().filter(|member| member.side == Side::Load).collect();
            for load in &loads {
                let committed = self.by_now(load.commits);
                conditions.push(committed);
            }
        } else if self.members.len() > 1
            && !self.goal.steps.iter().any(|step| matches!(step, Step::Perform(Who::Older, _)))
        {
            let performs = self.visible(&older);
            let performed = self.by_now(performs);
            conditions.push(self.graph().not(performed));
        }
        let forgets = self.tracker.cast.forgets;
        let graph = self.graph();
        let reached = graph.all(conditions.into_iter().chain([sequence]));
        let reached = graph.unless(reached, forgets);
        Ok(Translated {
            reached,
            lacking: self.lacking,
            needs: self.needs,
            pair: (self.older, self.members.len() - 1),
        })
    }

    /// That each member is the kind of instruction that the pair speaks of.
    fn identities(&mut self) -> std::result::Result<Vec<NodeId>, String> {
        let last = self.members.len() - 1;
        let fenced = last == 2 && self.older == 0;
        let mut wanted = vec![(self.older, Identity::Access(self.pair.older))];
        wanted.extend(fenced.then(|| (1, Identity::Fence(self.pair.fence.clone()))));
        wanted.extend((last > 0).then_some((last, Identity::Access(self.pair.younger))));
        let mut identities = Vec::new();
        for (position, identity) in wanted {
            let member = &self.members[position];
            identities.push(
                self.tracker
                    .is(self.binder.graph(), member, &identity)
                    .ok_or_else(|| identity.key(member.side))?,
            );
            self.needs.extend((member.side == Side::Load).then_some(Need::Reads));
            self.needs.extend([
                Need::Commits(member.side),
                Need::Squashed(member.side),
                Need::Finishes(member.side, identity),
            ]);
        }
        let same_address = self.pair.same_address;
        self.needs.extend((last > 0).then_some(Need::Together {
            pair: (self.older, last),
            same_address,
            fenced,
        }));
        Ok(identities)
    }

    fn sequence(&mut self) -> NodeId {
        let undone = match self.goal.steps.first() {
            Some(&Step::Perform(who, via)) if self.member(who).side == Side::Load => {
                let load = self.member(who);
                // The cache orders a load against the core's own stores when it accepts it, so
                // against them the refill is no new read.
                let against_own = self.pair.same_address && via == Via::Memory;
                Some(if against_own { self.graph().or(load.accesses, load.forwards) } else { load.performs })
            }
            _ => None,
        };
        // The prefix so far: whether it ends in this cycle, and at which moment.
        let mut prefix: Option<(NodeId, Moment)> = None;
        for &step in &self.goal.steps {
            let Some((event, moment)) = self.event(step) else { continue };
            let ends = match prefix {
                None => event,
                Some((ends, earlier)) => {
                    let mut follows = self.tracker.remember(self.binder.graph(), ends, undone);
                    if earlier < moment || moment == Moment::Outside {
                        follows = self.graph().or(follows, ends);
                    }
                    self.graph().and(follows, event)
                }
            };
            prefix = Some((ends, moment));
        }
        let graph = self.binder.graph();
        let ends = graph.all(prefix.map(|(ends, _)| ends));
        let earlier = self.tracker.remember(graph, ends, undone);
        graph.or(earlier, ends)
    }

    /// When a step happens; `None` if it may happen at any time.
    fn event(&mut self, step: Step) -> Option<(NodeId, Moment)> {
        match step {
            Step::Perform(who, via) => {
                let moment = if self.member(who).side == Side::Load { Moment::Read } else { Moment::Write };
                Some((self.perform(who, via), moment))
            }
            Step::Vanish(who) => {
                let store = self.member(who);
                let graph = self.binder.graph();
                let (committed, written) =
                    (self.tracker.before(graph, store.commits), self.tracker.by_now(graph, store.performs));
                let stays = graph.and(store.live, store.entry.valid);
                let accounted = graph.or(stays, written);
                Some((graph.unless(committed, accounted), Moment::Write))
            }
            // The queue never sees another core's read, and none is ever held off.
            Step::Observe(_, Event::ExternalRead) => None,
            Step::Observe(who, event) => Some((self.observe(who, event)?, Moment::Outside)),
        }
    }

    fn line_of(&self, who: Who) -> NodeId {
        if who == Who::Older && !self.pair.same_address {
            self.tracker.other_address
        } else {
            self.tracker.cast.address
        }
    }

    fn observe(&mut self, who: Who, event: Event) -> Option<NodeId> {
        let Some(happens) = self.tracker.happens(self.binder, event, self.line_of(who)) else {
            self.lacking = Some(event_key(event));
            return None;
        };
        let member = self.member(who);
        self.needs.push(Need::Meets(member.side, event));
        if self.members.iter().all(|member| member.side == Side::Load) && who == Who::Younger {
            self.needs.extend(member.entry.observed.map(|_| Need::Observed));
            self.needs.extend(self.tracker.cast.ld_xcpt_valid.map(|_| Need::Fails));
        }
        Some(happens)
    }

    /// When `member` performs. For an older plain store that is its first write, since a second
    /// has a tree of its own, and at another address only once the cache has drained it.
    fn visible(&mut self, member: &Member) -> NodeId {
        let older_store =
            member.number == self.members[self.older].number && self.pair.older.kind == Kind::St;
        if !older_store || self.members.len() == 1 {
            return member.performs;
        }
        let graph = self.binder.graph();
        let written = self.tracker.before(graph, member.performs);
        let first = graph.unless(member.performs, written);
        let Some(drained) = member.entry.drained.filter(|_| !self.pair.same_address) else { return first };
        let pending = self.tracker.pending(graph, first, drained);
        graph.and(pending, drained)
    }

    fn perform(&mut self, who: Who, via: Via) -> NodeId {
        let member = self.member(who);
        let mut there = Vec::new();
        if self.pair.same_address || who == Who::Younger {
            there.push(touches(self.binder, &member.entry, self.tracker.cast.address));
        } else if self
            .goal
            .steps
            .iter()
            .any(|step| matches!(step, Step::Observe(Who::Older, event) if *event != Event::ExternalRead))
        {
            there.push(touches(self.binder, &member.entry, self.tracker.other_address));
        }
        // Taking a value from the older store itself is no reordering, unless something orders the two.
        let bypass = who == Who::Younger
            && member.side == Side::Load
            && !self.pair.same_address
            && self.pair.fence.is_empty();
        if bypass && self.pair.older.kind == Kind::St {
            let from_partner = self.forwards_from(&member, self.older);
            there.push(self.graph().not(from_partner));
        }
        let load = member.side == Side::Load;
        if load && member.entry.missed.is_some() && via == Via::Miss {
            self.needs.push(Need::Misses);
        }
        if load
            && !member.entry.forwarded.is_empty()
            && matches!(via, Via::Partner | Via::StaleStore | Via::Memory)
        {
            self.needs.push(Need::Forwards);
        }
        let event = match via {
            // A forwarded value is no newer than any that a later load of the address can take.
            Via::Hit if load && self.pair.same_address => member.accesses,
            Via::Hit if load => self.graph().or(member.accesses, member.forwards),
            Via::Miss if load && member.entry.missed.is_some() => member.misses,
            // A queue that cannot tell a miss from a hit must allow for any read being one.
            Via::Miss | Via::Memory if load => self.graph().or(member.accesses, member.misses),
            Via::Partner => self
                .forwards_from(&member, if who == Who::Older { self.members.len() - 1 } else { self.older }),
            Via::StaleStore => self.forwards_from(&member, 0),
            _ if who == Who::Older => self.visible(&member),
            _ => member.performs,
        };
        self.graph().all(there.into_iter().chain([event]))
    }

    fn forwards_from(&mut self, load: &Member, store: usize) -> NodeId {
        load.forwards_from(self.binder.graph(), &self.members[store])
    }

    /// The load's last read takes the tracked byte from the first member, though the store between
    /// them turns out to write that byte, or the first does not.
    fn stale_forward(&mut self) -> NodeId {
        let (load, between, address) =
            (self.member(Who::Younger), self.member(Who::Older), self.tracker.cast.address);
        let forwards = self.forwards_from(&load, 0);
        let [wants, supplies, overwrites] =
            [&load, &self.members[0], &between].map(|member| touches(self.binder, &member.entry, address));
        let graph = self.binder.graph();
        let forwards = graph.and(forwards, wants);
        let [stale, unsupplied] = [forwards, graph.unless(forwards, supplies)].map(|event| {
            let earlier = self.tracker.remember(graph, event, Some(load.performs));
            graph.or(earlier, event)
        });
        let overwrites = graph.and(between.commits, overwrites);
        let overwritten = self.tracker.by_now(graph, overwrites);
        let stale = graph.and(stale, overwritten);
        graph.or(stale, unsupplied)
    }
}
