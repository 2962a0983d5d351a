//! The paper's Algorithm 1: every way that a pair can run out of order, with its observers between.

use super::goal::{Event, Kind, Pair, Via, Who};
use super::trace::{Item, Link, Trace};
use crate::model::{Model, OrderedPair};

#[derive(Clone, Debug)]
pub struct Node {
    pub trace: Trace,
    pub children: Vec<Node>,
}

impl Node {
    fn leaf(trace: Trace) -> Node {
        Node { trace, children: Vec::new() }
    }

    pub fn leaves(&self) -> Vec<&Trace> {
        if self.children.is_empty() {
            return vec![&self.trace];
        }
        self.children.iter().flat_map(Node::leaves).collect()
    }

    /// Gives the node a copy of itself, and a child for each trace.
    fn branch(&mut self, traces: Vec<Trace>) {
        self.children = std::iter::once(self.trace.clone()).chain(traces).map(Node::leaf).collect();
    }
}

/// One observer for each instruction. More than one at a time would show nothing new.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Observers {
    pub younger: Item,
    /// `None` if the older load simply hits.
    pub older: Option<Item>,
}

impl Observers {
    pub fn id(self) -> String {
        format!(
            "{}-{}",
            super::words::event_id(self.younger),
            self.older.map_or("hit", super::words::event_id)
        )
    }
}

fn observers(pair: &Pair) -> Vec<Observers> {
    use Event::{Eviction, ExternalRead, Invalidation, Prefetch};
    // A value is out of the core's hands when its line is lost, and a write's when it is read, too.
    let younger: &[Event] = match pair.younger.kind.writes() {
        true => &[ExternalRead, Invalidation, Eviction],
        false => &[Invalidation, Eviction],
    };
    let on_older = |event| Some(Item::Observe(Who::Older, event));
    let older = if pair.older.kind.writes() {
        // Any write may miss, which already admits whatever another event could show.
        vec![on_older(ExternalRead)]
    } else if pair.same_address {
        // The line is one, so the younger's observer has already taken it.
        vec![None, Some(Item::Miss), on_older(Prefetch)]
    } else {
        vec![on_older(Invalidation), on_older(Eviction), Some(Item::Miss), on_older(Prefetch)]
    };
    let younger = younger.iter().map(|&event| Item::Observe(Who::Younger, event));
    younger.flat_map(|younger| older.iter().map(move |&older| Observers { younger, older })).collect()
}

const OLDER: Item = Item::Perform(Who::Older, Via::Any);
const YOUNGER: Item = Item::Perform(Who::Younger, Via::Any);

pub fn in_order(pair: &Pair) -> Node {
    Node::leaf(Trace::new(pair, vec![OLDER, YOUNGER], vec![Link::Memory]))
}

/// An exploration tree for each choice of observers.
pub fn reorderings(model: &Model, pair: &Pair) -> Vec<(Option<Observers>, Node)> {
    if pair.same_address && (pair.older.kind.writes() || pair.younger.kind.writes()) {
        // The two observe each other. A load that is forwarded its value is one of the `hazards`.
        let perform = |who| {
            Item::Perform(who, if pair.instruction(who).kind.writes() { Via::Any } else { Via::Memory })
        };
        let items = vec![perform(Who::Younger), perform(Who::Older)];
        return vec![(None, Node::leaf(Trace::new(pair, items, vec![Link::Executed])))];
    }
    let explore = |seen| (Some(seen), Explorer { pair, seen, atomic_writes: model.atomic_writes }.tree());
    observers(pair).into_iter().map(explore).collect()
}

struct Explorer<'a> {
    pair: &'a Pair,
    seen: Observers,
    atomic_writes: bool,
}

impl Explorer<'_> {
    fn tree(&self) -> Node {
        let mut root = Node::leaf(Trace::new(self.pair, vec![YOUNGER, OLDER], vec![Link::Executed]));
        root.branch(self.enumerate(&root.trace, self.seen.younger));
        let Some(event) = self.seen.older else { return root };
        let siblings: Vec<Trace> = root.children.iter().map(|node| node.trace.clone()).collect();
        for node in &mut root.children {
            // Whatever follows from `<e` follows from `<m`, so only the stronger order is taken further.
            let stronger = |other: &Trace| {
                other.items == node.trace.items && other.memory_order.len() > node.trace.memory_order.len()
            };
            let traces =
                if siblings.iter().any(stronger) { Vec::new() } else { self.enumerate(&node.trace, event) };
            node.branch(traces);
            node.children.retain(|leaf| self.is_possible(&leaf.trace));
        }
        root
    }

    /// Every trace that puts one more event between the two instructions.
    fn enumerate(&self, trace: &Trace, event: Item) -> Vec<Trace> {
        let last = trace.items.len() - 1;
        let mut traces = Vec::new();
        // A load takes its value as its miss returns, so nothing comes between the two.
        for position in if event == Item::Miss { last..=last } else { 1..=last } {
            for before in self.links(trace.items[position - 1], event) {
                for after in self.links(event, trace.items[position]) {
                    let (mut items, mut links) = (trace.items.clone(), trace.links.clone());
                    items.insert(position, event);
                    links.splice(position - 1..position, [before, after]);
                    traces.push(Trace::new(self.pair, items, links));
                }
            }
        }
        traces
    }

    /// The orders that other cores can arrange between neighbours in a trace.
    fn links(&self, first: Item, second: Item) -> Vec<Link> {
        if first.shares_address(second, self.pair) {
            // `Trace::new` makes it `<m` if a value depends on it.
            return vec![Link::Executed];
        }
        match (first, second) {
            // Another core can be ordered behind an instruction only by observing it.
            (Item::Perform(..), _) => vec![Link::Executed],
            // The older instruction can be ordered behind another core only by fetching its line.
            (_, Item::Perform(..)) if self.may_miss_unseen() => vec![Link::Executed, Link::Memory],
            (_, Item::Perform(..)) => vec![Link::Executed],
            // A write that follows this core's own write is behind it for every core, atomic or not.
            _ if !self.atomic_writes && first == self.seen.younger && !self.pair.younger.kind.writes() => {
                vec![Link::Memory, Link::Causal]
            }
            _ => vec![Link::Memory],
        }
    }

    /// Whether the older instruction's line can arrive without an event of this tree to show it.
    fn may_miss_unseen(&self) -> bool {
        !self.seen.older.is_some_and(Item::brings_line)
    }

    /// A load cannot read a line that was lost and has not come back.
    fn is_possible(&self, trace: &Trace) -> bool {
        let on_line =
            |item: &&Item| item.shares_address(OLDER, self.pair) && (item.loses_line() || item.brings_line());
        self.may_miss_unseen() || !trace.items.iter().rfind(on_line).is_some_and(|item| item.loses_line())
    }
}

/// A way to break the order of one address without the cache seeing the pair reversed.
#[derive(Clone, Copy, Debug)]
pub enum Hazard {
    Forward,
    Lost,
    Twice,
}

impl Hazard {
    pub fn id(self) -> &'static str {
        match self {
            Hazard::Forward => "forward",
            Hazard::Lost => "lost",
            Hazard::Twice => "twice",
        }
    }

    pub fn detail(self) -> &'static str {
        match self {
            Hazard::Forward => "Here the load is forwarded its value from the queue.",
            Hazard::Lost => "Writes to an address form one series, which has every store.",
            Hazard::Twice => "Writes to an address form one series, which has each store once.",
        }
    }
}

pub fn hazards(ordered: &OrderedPair) -> Vec<(Hazard, Node)> {
    use Link::{Executed, Memory};
    let pair = &ordered.pair;
    if !pair.same_address {
        return Vec::new();
    }
    let trace = |items: &[Item], link| Trace::new(pair, items.to_vec(), vec![link; items.len() - 1]);
    let tree = |mut root: Node, traces| {
        root.branch(traces);
        root
    };
    match (pair.older.kind, pair.younger.kind) {
        (Kind::St, Kind::St) => {
            let lost = vec![trace(&[Item::End, Item::Lost], Memory)];
            let twice = vec![
                trace(&[OLDER, Item::Again], Executed),
                trace(&[OLDER, Item::Again], Memory),
                trace(&[OLDER, YOUNGER, Item::Again], Executed),
            ];
            vec![(Hazard::Lost, tree(in_order(pair), lost)), (Hazard::Twice, tree(in_order(pair), twice))]
        }
        (older, younger) if older.writes() && !younger.writes() => {
            let early = Item::Perform(Who::Younger, Via::Partner);
            let mut traces = vec![trace(&[Item::Perform(Who::Younger, Via::StaleStore), OLDER], Executed)];
            // With bypass, what follows the load owes the store no order on the load's account.
            if !ordered.bypass {
                traces.push(trace(&[early, Item::Use, OLDER], Memory));
            }
            vec![(Hazard::Forward, tree(Node::leaf(trace(&[early, OLDER], Executed)), traces))]
        }
        (older, younger) if !older.writes() && younger.writes() => {
            let backwards = trace(&[YOUNGER, Item::Perform(Who::Older, Via::Partner)], Executed);
            vec![(Hazard::Forward, tree(in_order(pair), vec![backwards]))]
        }
        _ => Vec::new(),
    }
}
