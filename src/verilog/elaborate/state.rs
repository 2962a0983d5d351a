//! The values that a running procedure has assigned, and joining them after a branch.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Elaborator;
use crate::graph::{NodeId, Op};
use crate::source::Span;

/// A slot, and whether it was assigned with `=`. Only those assignments are seen by later reads.
pub type Key = (usize, bool);

/// Some assigned bits of a slot.
#[derive(Clone, Copy, PartialEq)]
pub struct Segment {
    pub low: u32,
    pub width: u32,
    pub node: NodeId,
    /// Assigned on every path. Otherwise `node` falls back on the slot's value from before.
    pub complete: bool,
}

impl Segment {
    pub fn end(&self) -> u32 {
        self.low + self.width
    }
}

/// Sorted and disjoint.
pub type Segments = SmallVec<[Segment; 1]>;
/// What one branch assigned, sorted by key.
pub type Changes = Vec<(Key, Segments)>;

#[derive(Default)]
pub struct State {
    /// Each with the branch that last saved its earlier value.
    values: FxHashMap<Key, (Segments, usize)>,
    /// What to restore when open branches close.
    journal: Vec<(Key, (Segments, usize))>,
    branch: usize,
    branches: usize,
}

pub struct Branch {
    outer: usize,
    journal: usize,
    slots: usize,
}

impl State {
    fn get(&self, key: Key) -> &[Segment] {
        self.values.get(&key).map_or(&[], |entry| &entry.0)
    }

    fn modify(&mut self, key: Key) -> &mut Segments {
        let entry = self.values.entry(key).or_default();
        if entry.1 != self.branch {
            self.journal.push((key, entry.clone()));
            entry.1 = self.branch;
        }
        &mut entry.0
    }
}

fn overlapping(segments: &[Segment], low: u32, end: u32) -> std::ops::Range<usize> {
    segments.partition_point(|segment| segment.end() <= low)
        ..segments.partition_point(|segment| segment.low < end)
}

/// The ranges within which neither list changes, of those that some segment covers.
fn common_ranges(a: &[Segment], b: &[Segment]) -> SmallVec<[(u32, u32); 2]> {
    let mut cuts: SmallVec<[u32; 4]> =
        a.iter().chain(b).flat_map(|segment| [segment.low, segment.end()]).collect();
    cuts.sort_unstable();
    cuts.dedup();
    let is_covered =
        |&(low, end): &(u32, u32)| [a, b].iter().any(|list| !overlapping(list, low, end).is_empty());
    cuts.windows(2).map(|pair| (pair[0], pair[1])).filter(is_covered).collect()
}

impl Elaborator<'_> {
    /// Bits that lie within one segment or one gap.
    fn part(&mut self, slot: usize, covering: Option<Segment>, low: u32, end: u32) -> Segment {
        let (node, base, complete) = match covering {
            Some(segment) => (segment.node, segment.low, segment.complete),
            None => (
                self.slots[slot]
                    .declared_value
                    .filter(|_| self.flow.initial)
                    .unwrap_or(self.slots[slot].node),
                0,
                false,
            ),
        };
        Segment { low, width: end - low, node: self.graph.slice(node, low - base, end - low), complete }
    }

    /// A range of a slot as assigned so far, gaps included, least significant first.
    fn parts(&mut self, key: Key, low: u32, end: u32) -> Segments {
        let all = self.state.get(key);
        let segments = Segments::from_slice(&all[overlapping(all, low, end)]);
        let (mut parts, mut at) = (Segments::new(), low);
        for segment in segments {
            if at < segment.low {
                parts.push(self.part(key.0, None, at, segment.low));
            }
            let from = at.max(segment.low);
            at = end.min(segment.end());
            parts.push(self.part(key.0, Some(segment), from, at));
        }
        if at < end {
            parts.push(self.part(key.0, None, at, end));
        }
        parts
    }

    /// The constant behind the wire that marks an assignment, if there is one.
    pub(super) fn folded(&mut self, node: NodeId) -> NodeId {
        let (whole, low) = match self.graph.op(node) {
            Op::Slice(low) => (self.graph.operands(node)[0], low),
            _ => (node, 0),
        };
        let behind = self.graph.behind_wires(whole);
        match self.graph.as_constant(behind) {
            Some(_) => self.graph.slice(behind, low, self.graph.width(node)),
            None => node,
        }
    }

    /// What reading these bits gives now.
    pub(super) fn current(&mut self, slot: usize, low: u32, width: u32) -> NodeId {
        let parts = self.parts((slot, true), low, low + width);
        let fold = |part: &Segment| if self.flow.folding > 0 { self.folded(part.node) } else { part.node };
        let nodes: SmallVec<[NodeId; 1]> = parts.iter().rev().map(fold).collect();
        self.graph.concat(&nodes)
    }

    /// Assigns `value` from bit `low` up, if `guard` holds, and only where `mask` is set.
    pub(super) fn store(
        &mut self,
        slot: usize,
        blocking: bool,
        low: u32,
        value: NodeId,
        guard: NodeId,
        mask: Option<NodeId>,
    ) {
        let (key, width) = ((slot, blocking), self.graph.width(value));
        let end = low + width;
        let mut fresh = Segments::new();
        if mask.is_none() && self.known(guard) == Some(true) {
            fresh.push(Segment { low, width, node: value, complete: true });
        } else {
            for old in self.parts(key, low, end) {
                let mut new = self.graph.slice(value, old.low - low, old.width);
                if let Some(mask) = mask {
                    let mask = self.graph.slice(mask, old.low - low, old.width);
                    let outside = self.graph.not(mask);
                    let kept = self.graph.and(old.node, outside);
                    new = self.graph.or(kept, new);
                }
                fresh.push(Segment { node: self.graph.mux(guard, new, old.node), ..old });
            }
        }
        let all = self.state.get(key);
        let replaced = overlapping(all, low, end);
        let (first, last) = (all[replaced.clone()].first().copied(), all[replaced.clone()].last().copied());
        if let Some(first) = first.filter(|first| first.low < low) {
            fresh.insert(0, self.part(slot, Some(first), first.low, low));
        }
        if let Some(last) = last.filter(|last| last.end() > end) {
            fresh.push(self.part(slot, Some(last), end, last.end()));
        }
        self.steps += (self.state.get(key).len() / 256) as u64;
        let segments = self.state.modify(key);
        segments.drain(replaced.clone());
        segments.insert_many(replaced.start, fresh);
    }

    pub(super) fn open_branch(&mut self) -> Branch {
        self.state.branches += 1;
        let outer = std::mem::replace(&mut self.state.branch, self.state.branches);
        Branch { outer, journal: self.state.journal.len(), slots: self.slots.len() }
    }

    /// Undoes a branch and returns what it assigned, but for its own automatic variables.
    pub(super) fn close_branch(&mut self, branch: Branch) -> Changes {
        let mut changes = Changes::new();
        // Newest first: an error may have left inner branches open.
        for (key, before) in self.state.journal.drain(branch.journal..).rev() {
            let after = match before.0.is_empty() {
                true => self.state.values.remove(&key),
                false => self.state.values.insert(key, before),
            };
            if key.0 < branch.slots || !self.variables[self.slots[key.0].variable].automatic {
                changes.extend(after.map(|after| (key, after.0)));
            }
        }
        self.state.branch = branch.outer;
        changes.sort_unstable_by_key(|change| change.0);
        changes
    }

    /// The changes of `if (condition) taken else other`.
    pub(super) fn join(&mut self, condition: NodeId, span: Span, taken: Changes, other: Changes) -> Changes {
        self.graph.at(span);
        let mut joined = Changes::with_capacity(taken.len().max(other.len()));
        let (mut taken, mut other) = (taken.into_iter().peekable(), other.into_iter().peekable());
        while let Some(key) = [taken.peek(), other.peek()].into_iter().flatten().map(|change| change.0).min()
        {
            let [set, clear] =
                [&mut taken, &mut other].map(|side| match side.next_if(|change| change.0 == key) {
                    Some((_, segments)) => segments,
                    None => Segments::from_slice(self.state.get(key)),
                });
            self.steps += (set.len() + clear.len()) as u64 / 16;
            let mut segments = Segments::new();
            for (low, end) in common_ranges(&set, &clear) {
                let [set, clear] = [&set, &clear].map(|side| {
                    self.part(key.0, side[overlapping(side, low, end)].first().copied(), low, end)
                });
                let node = self.graph.mux(condition, set.node, clear.node);
                segments.push(Segment { node, complete: set.complete && clear.complete, ..set });
            }
            joined.push((key, segments));
        }
        joined
    }

    /// Completes the bits that `changes` may leave unassigned with free values.
    pub(super) fn unknown_changes(&mut self, arms: &[(NodeId, Span, Changes)]) -> Changes {
        let branch = self.open_branch();
        let always = self.graph.bit(true);
        for (key, segments) in arms
            .iter()
            .flat_map(|arm| &arm.2)
            .filter(|change| !self.flow.is_flag(change.0.0))
            .collect::<Vec<_>>()
        {
            for segment in segments {
                for gap in
                    self.parts(*key, segment.low, segment.end()).into_iter().filter(|part| !part.complete)
                {
                    let free = self.graph.free(gap.width);
                    self.store(key.0, key.1, gap.low, free, always, None);
                }
            }
        }
        self.close_branch(branch)
    }

    pub(super) fn apply(&mut self, changes: Changes) {
        for (key, segments) in changes {
            *self.state.modify(key) = segments;
        }
    }
}
