//! An execution trace: a pair's instructions and the events around them, in the order they happen.

use super::goal::{Event, Pair, Via, Who};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Item {
    Perform(Who, Via),
    /// An event on an instruction's line. It stands for an access by another core.
    Observe(Who, Event),
    /// The older load's own miss, which brings the value that the load returns.
    Miss,
    /// A later load, ordered behind the younger one, whose value another core then overwrites.
    Use,
    /// The older store takes effect a second time.
    Again,
    /// The end of the program, when memory must hold every store.
    End,
    /// The older store, which never takes effect: it is later than everything.
    Lost,
}

/// How an item is ordered before the next one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Link {
    /// The paper's `<e`: it happened first, and no value depends on that.
    Executed,
    /// The paper's `<m`: some core's values depend on this order.
    Memory,
    /// One core wrote, and a second read that write before it caused the next event. If writes are
    /// not atomic, the first may still reach this core last, so the order is only `<e`.
    Causal,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Trace {
    pub items: Vec<Item>,
    /// One between each item and the next.
    pub links: Vec<Link>,
    /// Every `<m` edge, as indices of items. Items of one address are ordered even when apart.
    pub memory_order: Vec<(usize, usize)>,
}

impl Item {
    /// Whose line it concerns.
    pub fn owner(self) -> Option<Who> {
        match self {
            Item::Perform(who, _) | Item::Observe(who, _) => Some(who),
            Item::Miss | Item::Again | Item::Lost => Some(Who::Older),
            Item::Use | Item::End => None,
        }
    }

    pub fn loses_line(self) -> bool {
        matches!(self, Item::Observe(_, Event::Invalidation | Event::Eviction))
    }

    pub fn brings_line(self) -> bool {
        matches!(self, Item::Miss | Item::Observe(_, Event::Prefetch))
    }

    pub fn shares_address(self, other: Item, pair: &Pair) -> bool {
        self.owner().zip(other.owner()).is_some_and(|(first, second)| first == second || pair.same_address)
    }

    /// The paper's observability rules: whether swapping this with a later item could change a value.
    pub fn is_observed_before(self, later: Item, pair: &Pair) -> bool {
        let ends_a_value = |item: Item| match item {
            Item::Perform(who, _) => pair.instruction(who).kind.writes(),
            other => other == Item::Again || other.loses_line(),
        };
        match (self, later) {
            // The load has the store's value whenever the store takes effect, and a repeat changes nothing.
            (Item::Perform(Who::Younger, Via::Partner), Item::Perform(..)) => false,
            (Item::Perform(Who::Older, _), Item::Again) => false,
            _ if !self.shares_address(later, pair) => false,
            (_, Item::Perform(..)) if self.brings_line() => true,
            _ => ends_a_value(self) || ends_a_value(later),
        }
    }
}

impl Trace {
    /// `links` are what other cores arrange. Orders that one address forces are added to them.
    pub fn new(pair: &Pair, items: Vec<Item>, mut links: Vec<Link>) -> Trace {
        let mut memory_order = Vec::new();
        for (first, item) in items.iter().enumerate() {
            for (second, later) in items.iter().enumerate().skip(first + 1) {
                let adjacent = second == first + 1;
                if item.is_observed_before(*later, pair) || (adjacent && links[first] == Link::Memory) {
                    memory_order.push((first, second));
                    if adjacent {
                        links[first] = Link::Memory;
                    }
                }
            }
        }
        Trace { items, links, memory_order }
    }
}
