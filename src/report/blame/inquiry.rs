//! What should have been different in a violating run.

use std::ops::RangeInclusive;

use super::breach;
use super::flip::{Flip, Flipper};
use crate::annot::Side;
use crate::check::Counterexample;
use crate::graph::{Direction, Names, NodeId, Op, ones};
use crate::report::recording::{Lapse, Recording};
use crate::report::story::{Plot, Story};
use crate::trees::goal::{Kind, Pair, Step, Who};

/// A design may act on an event a little before the annotation, which aligns it with reads, shows it.
pub const SKEW: usize = 2;

pub struct Inquiry {
    pub symptom: String,
    /// The nodes and cycles that the walk starts from.
    pub roots: Vec<(NodeId, usize)>,
    /// A flip counts if it changes one of these within `cycles`.
    pub aims: Vec<NodeId>,
    pub cycles: RangeInclusive<usize>,
    /// The walk goes no further back.
    pub earliest: usize,
    /// Whether something failed to happen, rather than happened.
    pub missing: bool,
    /// Its lines are shown only if those before it find nothing, or if one is tied to a constant.
    pub in_reserve: bool,
    /// It asks what the queue let its neighbours do, not what it did itself.
    pub indirect: bool,
    /// The cycles in which the core only dispatches an instruction that it has to order itself.
    pub dispatches: Vec<usize>,
    /// A signal that says when the older instruction is out of the way.
    pub awaited: Option<NodeId>,
    /// A cycle in which the queue is idle.
    pub quiet: usize,
}

impl Inquiry {
    pub fn why_not(node: NodeId, cycles: RangeInclusive<usize>, symptom: String) -> Inquiry {
        let roots = cycles.clone().map(|cycle| (node, cycle)).collect();
        Inquiry {
            symptom,
            roots,
            aims: vec![node],
            cycles,
            earliest: 0,
            missing: true,
            in_reserve: false,
            indirect: false,
            dispatches: Vec::new(),
            awaited: None,
            quiet: 0,
        }
    }

    pub fn why(node: NodeId, cycle: usize, symptom: String) -> Inquiry {
        Inquiry { missing: false, ..Inquiry::why_not(node, cycle..=cycle, symptom) }
    }
}

struct Scene<'a> {
    names: &'a Names<'a>,
    recording: &'a Recording<'a>,
    run: &'a Counterexample,
    story: &'a Story,
    end: usize,
}

/// The likeliest first.
pub fn choose(
    names: &Names,
    recording: &Recording,
    run: &Counterexample,
    pair: &Pair,
    story: &Story,
    quiet: usize,
) -> Vec<Inquiry> {
    let scene = Scene { names, recording, run, story, end: recording.cycles() - 1 };
    let (older, younger) = run.pair;
    let members = &run.cast.members;
    let reserve = |inquiry: Inquiry| Inquiry { in_reserve: true, ..inquiry };
    let mut inquiries = match story.plot {
        Plot::Reordered | Plot::StaleForward if scene.is_out_of_turn(pair) => {
            vec![scene.hold(older), scene.request(older).map(reserve)]
        }
        Plot::Interface => {
            run.breach.iter().flat_map(|breach| breach::inquire(recording, breach, story.start)).collect()
        }
        Plot::Unread(position) => {
            let symptom = format!("the {} is allowed to commit", scene.name(position));
            let commits = members[position].commits;
            let cycle = scene.last(commits).unwrap_or(scene.end);
            let unread = format!("the {} never reads", scene.name(position));
            vec![
                Some(Inquiry::why(members[position].entry.commits, cycle, symptom)),
                Some(Inquiry::why_not(members[position].entry.accesses, story.start..=cycle, unread)),
                scene.licence(),
            ]
        }
        Plot::Replaced => {
            let lanes =
                members[older].entry.dispatched.iter().filter(|&&lane| scene.last(lane) == Some(scene.end));
            lanes
                .map(|&lane| Some(Inquiry::why(lane, scene.end, "its entry is dispatched to".to_string())))
                .collect()
        }
        Plot::Lost => {
            let (entry, name) = (&members[older].entry, scene.name(older));
            let committed = scene.last(members[older].commits).unwrap_or(story.start);
            vec![
                Some(Inquiry::why(entry.valid, scene.end, format!("the {name}'s entry is freed"))),
                Some(Inquiry::why_not(
                    entry.accesses,
                    committed..=scene.end,
                    format!("the {name} is never sent"),
                )),
            ]
        }
        Plot::Repeated => vec![scene.hold(older)],
        Plot::BackwardForward => vec![scene.hold(older)],
        Plot::StaleForward | Plot::Reordered if scene.failure().is_some() && !scene.commits_too_soon() => {
            vec![scene.squash(), scene.hold(younger).map(reserve)]
        }
        Plot::StaleForward if scene.address_is_late() => vec![scene.squash(), scene.hold(younger)],
        Plot::StaleForward => vec![scene.hold(younger), scene.source(younger), scene.squash().map(reserve)],
        Plot::Reordered if members[younger].side == Side::Store => {
            vec![scene.hold(younger), scene.licence().filter(|_| is_left_to_core(pair))]
        }
        Plot::Reordered if pair.same_address && pair.older.kind.writes() && scene.address_is_late() => {
            vec![scene.squash(), scene.hold(younger), scene.licence().filter(|_| is_left_to_core(pair))]
        }
        Plot::Reordered
            if is_left_to_core(pair) && pair.same_address && members[older].side == Side::Load =>
        {
            vec![scene.squash(), scene.hold(younger), scene.licence()]
        }
        Plot::Reordered if is_left_to_core(pair) => {
            vec![scene.hold(younger), scene.licence(), scene.barrier(), scene.squash().map(reserve)]
        }
        Plot::Reordered if scene.commits_too_soon() => {
            let symptom = format!("nothing keeps the {} from committing", scene.name(younger));
            vec![
                scene.licence().map(|licence| Inquiry { symptom, indirect: false, ..licence }),
                scene.squash(),
            ]
        }
        Plot::Reordered if members[older].side == Side::Load => {
            vec![scene.squash(), scene.hold(younger).map(reserve)]
        }
        Plot::Reordered if scene.address_is_late() => vec![scene.squash(), scene.hold(younger)],
        Plot::Reordered => vec![scene.hold(younger), scene.squash()],
    };
    if matches!(story.plot, Plot::Reordered | Plot::Repeated | Plot::StaleForward) {
        inquiries.push(scene.request(younger).map(reserve));
    }
    // If the run went wrong earlier, the rest only follows. A missed squash is still asked about, in case
    // it is the invariant that is wrong.
    if let Some(Lapse { invariant, holds, cycle }) = recording.lapse(run) {
        let first = inquiries.iter().flatten().next().map_or(usize::MAX, |first| *first.cycles.start());
        if cycle < first {
            let symptom = format!("the invariant `{invariant}` fails in cycle {cycle}");
            inquiries.retain(|own| own.as_ref().is_some_and(|own| own.missing));
            inquiries.insert(0, Some(Inquiry::why(holds, cycle, symptom)));
        }
    }
    let waits = story.plot == Plot::Reordered && !pair.same_address;
    let drained = members.get(older).and_then(|older| older.entry.drained).filter(|_| waits);
    let awaited = drained.map(|node| recording.graph.behind_wires(node));
    inquiries.into_iter().flatten().map(|inquiry| Inquiry { awaited, quiet, ..inquiry }).collect()
}

/// Cores often order fences and atomics themselves, on a signal from the queue.
fn is_left_to_core(pair: &Pair) -> bool {
    !pair.fence.is_empty() || [pair.older.kind, pair.younger.kind].into_iter().any(Kind::is_atomic)
}

impl Scene<'_> {
    fn name(&self, position: usize) -> &str {
        &self.story.instructions[position].name
    }

    fn last(&self, node: NodeId) -> Option<usize> {
        self.recording.when(node, self.story.start).pop()
    }

    /// When an instruction last went to the cache or was forwarded a value. A refill comes too late
    /// for anything to hold it, or to order it against the core's own stores.
    fn sent(&self, position: usize) -> Option<usize> {
        let member = &self.run.cast.members[position];
        self.last(member.accesses).max(self.last(member.forwards)).or(self.last(member.performs))
    }

    /// Whether the older instruction's entry got its address only after the younger had performed.
    fn address_is_late(&self) -> bool {
        let older = &self.run.cast.members[self.run.pair.0];
        let known = self.last(older.commits).unwrap_or(self.end);
        let Some(early) = self.sent(self.run.pair.1).map(|cycle| cycle.saturating_sub(1)) else {
            return false;
        };
        let (recording, graph) = (self.recording, self.recording.graph);
        // The new address may equal the old, so see whether a change to the old one would last.
        let lasts = |signal| {
            let changed = recording.value(signal, early) ^ ones(graph.width(signal));
            let flip = Flip { node: signal, cycle: early, value: &changed };
            Flipper::new(recording).changes(flip, &[older.entry.addr], &(known..=known))
        };
        // It does last through a late translation, which writes the register again.
        let is_rewritten = |signal| {
            let register = graph.behind_wires(signal);
            graph.op(register) == Op::Reg
                && graph.width(register) == graph.width(older.entry.addr)
                && (early..known).any(|cycle| recording.chosen(register, cycle).last() != Some(register))
        };
        let signals = recording.signals_behind(self.names, &[older.entry.addr]);
        early < known && signals.into_iter().all(|signal| is_rewritten(signal) || !lasts(signal))
    }

    /// Whether the younger load commits before the queue can know that it must not, or as it says so.
    fn commits_too_soon(&self) -> bool {
        let younger = &self.run.cast.members[self.run.pair.1];
        self.last(younger.commits).is_some_and(|commit| {
            self.recording.is_set(younger.entry.squashed, commit)
                || self.story.exposed.is_some_and(|event| commit <= event)
        })
    }

    /// Whether the older store was written before it committed, or ahead of the store before it. The
    /// run went wrong there, and what becomes of the younger instruction only follows.
    fn is_out_of_turn(&self, pair: &Pair) -> bool {
        let (members, older) = (&self.run.cast.members, self.run.pair.0);
        let Some(written) = self.last(members[older].accesses) else { return false };
        let is_later = |node| self.last(node).is_none_or(|cycle| cycle > written);
        pair.older.kind == Kind::St && self.last(members[older].commits).is_some_and(|cycle| cycle > written)
            || members[..older].iter().any(|oldest| is_later(oldest.accesses))
    }

    /// The cycles in which the younger instruction, a load, has its value and can still be squashed.
    fn at_risk(&self) -> Option<RangeInclusive<usize>> {
        let (older, younger) = self.run.pair;
        let member = Some(&self.run.cast.members[younger]).filter(|member| member.side == Side::Load)?;
        let follows_store = self.run.cast.members[older].side == Side::Store;
        let read = if follows_store { self.sent(younger) } else { self.last(member.performs) }?;
        Some(read..=self.last(member.commits).unwrap_or(self.end))
    }

    /// When the queue itself saw that something was wrong.
    fn failure(&self) -> Option<(NodeId, usize)> {
        let (node, (read, commit)) = (self.run.cast.ld_xcpt_valid?, self.at_risk()?.into_inner());
        let cycles = self.recording.when(node, read.saturating_sub(1));
        cycles.first().filter(|&&cycle| cycle <= commit).map(|&cycle| (node, cycle))
    }

    /// The fewest registers between two nodes.
    fn latency(&self, from: NodeId, to: NodeId) -> Option<usize> {
        let graph = self.recording.graph;
        let (mut seen, mut level) = (vec![false; graph.len()], vec![to]);
        for registers in 0..self.end {
            let mut earlier = Vec::new();
            while let Some(node) = level.pop() {
                if node == from {
                    return Some(registers);
                } else if !std::mem::replace(&mut seen[node.index()], true) {
                    let next = if graph.op(node) == Op::Reg { &mut earlier } else { &mut level };
                    next.extend(graph.operands(node));
                }
            }
            level = earlier;
        }
        None
    }

    /// Why an instruction performed when it did.
    fn hold(&self, position: usize) -> Option<Inquiry> {
        let member = &self.run.cast.members[position];
        let cycle = self.sent(position)?;
        let symptom = format!("nothing holds the {} back in cycle {cycle}", self.name(position));
        let entry = &member.entry;
        let forwards = entry.forwarded.iter().filter(|&&(when, _)| self.recording.is_set(when, cycle));
        let mut aims: Vec<NodeId> = forwards.map(|&(when, _)| when).collect();
        aims.extend(
            entry
                .missed
                .into_iter()
                .chain([entry.accesses])
                .filter(|&node| self.recording.is_set(node, cycle)),
        );
        let roots = aims.iter().map(|&node| (node, cycle)).collect();
        Some(Inquiry { roots, aims, ..Inquiry::why(member.performs, cycle, symptom) })
    }

    /// Why the fence behind a store had left the queue by the time that the younger instruction went.
    fn barrier(&self) -> Option<Inquiry> {
        let (recording, (older, younger)) = (self.recording, self.run.pair);
        let (store, fence) =
            (&self.run.cast.members[older], self.run.cast.members[older + 1..younger].first()?);
        let left = (self.last(fence.commits)? + 1..=self.sent(younger)?)
            .find(|&cycle| !recording.is_set(fence.entry.valid, cycle))?;
        let symptom = format!("the fence leaves the queue in cycle {left}");
        (store.side == Side::Store).then(|| Inquiry::why(fence.entry.valid, left, symptom))
    }

    /// Why a load was forwarded its value from that store and no other.
    fn source(&self, position: usize) -> Option<Inquiry> {
        let member = &self.run.cast.members[position];
        let cycle = self.last(member.forwards)?;
        let &(_, from) =
            member.entry.forwarded.iter().find(|&&(when, _)| self.recording.is_set(when, cycle))?;
        Some(Inquiry::why(from, cycle, format!("the wrong store is chosen in cycle {cycle}")))
    }

    /// Why the younger load was not squashed. The design's own records show how far it got.
    fn squash(&self) -> Option<Inquiry> {
        let (recording, position) = (self.recording, self.run.pair.1);
        let (member, name) = (&self.run.cast.members[position], self.name(position));
        let (read, commit) = self.at_risk()?.into_inner();
        let first = |node, from| recording.when(node, from).into_iter().find(|&cycle| cycle <= commit);
        let from = |cycle: usize| cycle.saturating_sub(SKEW).max(self.story.start)..=commit;

        if let Some((node, cycle)) = self.failure() {
            let symptom = format!("`ld_xcpt_valid` fires in cycle {cycle}, but no squash covers the {name}");
            // All was well until then, so the fault lies on the way out.
            let due = self.latency(node, member.entry.squashed).map(|cycles| cycle + cycles);
            let cycles = due.filter(|&due| due <= commit).map_or(cycle..=commit, |due| cycle..=due);
            return Some(Inquiry {
                earliest: cycle,
                ..Inquiry::why_not(member.entry.squashed, cycles, symptom)
            });
        }
        let needs_event =
            self.run.goal.steps.iter().any(|step| matches!(step, Step::Observe(Who::Younger, _)))
                && self.run.cast.members[self.run.pair.0].side == Side::Load;
        if let (Some(observed), Some(event), true) = (member.entry.observed, self.story.exposed, needs_event)
            && first(observed, event).is_none()
        {
            let symptom = format!("the {name} is never marked `observed` after cycle {event}");
            return Some(Inquiry::why_not(observed, from(event), symptom));
        }
        Some(match self.run.cast.ld_xcpt_valid {
            Some(node) => Inquiry::why_not(node, from(read), "`ld_xcpt_valid` never fires".to_string()),
            None => Inquiry::why_not(
                member.entry.squashed,
                read..=commit,
                format!("the {name} is never squashed"),
            ),
        })
    }

    /// Which outputs let the neighbours dispatch and commit these instructions when they did.
    fn licence(&self) -> Option<Inquiry> {
        let members = &self.run.cast.members[self.run.pair.0 + 1..];
        let cycles = members.iter().flat_map(|member| [member.enters, member.commits]);
        let cycles: Vec<usize> = cycles.filter_map(|node| self.last(node)).collect();
        let is_quiet = |&cycle: &usize| {
            self.run.cast.members.iter().all(|own| !self.recording.is_set(own.commits, cycle))
        };
        let dispatches =
            members.iter().filter_map(|member| self.last(member.enters)).filter(is_quiet).collect();
        let inquiry = self.outputs(&cycles, "the queue's outputs let the core go ahead".to_string())?;
        Some(Inquiry { indirect: true, dispatches, ..inquiry })
    }

    /// An access may show only as the cache's answer, which the assumptions tie to a request.
    fn request(&self, position: usize) -> Option<Inquiry> {
        let answer = self.sent(position)?;
        let cycles: Vec<usize> = (answer.saturating_sub(SKEW + 1)..=answer).collect();
        let symptom = format!("nothing keeps the {} from being sent", self.name(position));
        self.outputs(&cycles, symptom)
    }

    /// Which outputs in these cycles the assumptions rely on.
    fn outputs(&self, cycles: &[usize], symptom: String) -> Option<Inquiry> {
        let design = self.names.design;
        let flags = design.ports.iter().filter(|port| {
            port.direction == Direction::Output
                && design.graph.width(port.node) == 1
                && self.recording.position(port.node).is_some()
        });
        let roots = flags.flat_map(|port| cycles.iter().map(|&cycle| (port.node, cycle)));
        Some(Inquiry {
            roots: roots.collect(),
            aims: self.run.premises.clone(),
            cycles: *cycles.iter().min()?..=*cycles.iter().max()?,
            ..Inquiry::why(self.run.reached, self.end, symptom)
        })
    }
}
