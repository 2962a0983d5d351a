//! Traces in the paper's notation, and questions and summaries in plain words.

use super::explore::Observers;
use super::goal::{Event, Goal, Kind, Pair, Step, Via, Who};
use super::restore::{Move, Restoration};
use super::trace::{Item, Trace};
use crate::model::{Model, OrderedPair, Relation};

pub struct Words<'a> {
    model: &'a Model,
    pub pair: &'a Pair,
}

/// An event's name in traces and tree ids.
pub fn event_id(item: Item) -> &'static str {
    match item {
        Item::Observe(_, Event::Invalidation) => "inv",
        Item::Observe(_, Event::Eviction) => "evict",
        Item::Observe(_, Event::Prefetch) => "prefetch",
        Item::Observe(_, Event::ExternalRead) => "read",
        _ => "miss",
    }
}

fn participle(event: Event) -> &'static str {
    match event {
        Event::Invalidation => "invalidated",
        Event::Eviction => "evicted",
        Event::Prefetch => "prefetched",
        Event::ExternalRead => "read by another core",
    }
}

impl<'a> Words<'a> {
    pub fn new(model: &'a Model, pair: &'a Pair) -> Self {
        Words { model, pair }
    }

    /// Such as "older load".
    fn noun(&self, who: Who) -> String {
        let kind = self.pair.instruction(who).kind;
        let noun = match (kind, self.model.name_of(kind)) {
            (Kind::Ld, "ld") => "load".to_owned(),
            (Kind::St, "st") => "store".to_owned(),
            (_, name) if name == kind.id() => name.to_uppercase(),
            (_, name) => name.to_owned(),
        };
        format!("{} {noun}", if who == Who::Older { "older" } else { "younger" })
    }

    fn address(&self, who: Who) -> &'static str {
        if who == Who::Older || self.pair.same_address { "A" } else { "B" }
    }

    /// Such as `ld B`, or `ld2 A` when only a number tells the two apart.
    fn instruction(&self, who: Who) -> String {
        let number = match (self.pair.same_address, who) {
            (false, _) => "",
            (true, Who::Older) => "1",
            (true, Who::Younger) => "2",
        };
        format!("{}{number} {}", self.model.name_of(self.pair.instruction(who).kind), self.address(who))
    }

    fn item(&self, item: Item) -> String {
        match item {
            Item::Perform(who, Via::Partner) => format!("{} (forwarded)", self.instruction(who)),
            Item::Perform(who, Via::StaleStore) => format!("{} (stale)", self.instruction(who)),
            Item::Perform(who, _) => self.instruction(who),
            Item::Observe(who, _) => format!("{} {}", event_id(item), self.address(who)),
            Item::Miss => "miss A".to_owned(),
            Item::Use => "use".to_owned(),
            Item::Again => format!("{} (again)", self.instruction(Who::Older)),
            Item::End => "end".to_owned(),
            Item::Lost => format!("{} (lost)", self.instruction(Who::Older)),
        }
    }

    pub fn trace(&self, trace: &Trace) -> String {
        self.items(trace, &(0..trace.items.len()).collect::<Vec<_>>())
    }

    /// Some of a trace's items, in a given order.
    fn items(&self, trace: &Trace, order: &[usize]) -> String {
        let mut text = String::new();
        for (position, &index) in order.iter().enumerate() {
            if position > 0 {
                let bound = trace.memory_order.contains(&(order[position - 1], index));
                text += if bound { " <m " } else { " <e " };
            }
            text += &self.item(trace.items[index]);
        }
        text
    }

    /// A line for each step, ending with the verdict.
    pub fn restoration(&self, trace: &Trace, restoration: &Restoration) -> Vec<String> {
        let describe = |Move { moved, past, later, order }: &Move| {
            let [moved, past, order] = [moved, past, order].map(|items| self.items(trace, items));
            format!("move [{moved}] {} [{past}], giving {order}", if *later { "after" } else { "before" })
        };
        let verdict = match &restoration.chain {
            Some(chain) => format!(
                "violation: [{}] is one chain, and no part can pass another",
                self.items(trace, chain)
            ),
            None if restoration.moves.is_empty() => "allowed: it is in program order".to_owned(),
            None => "allowed: program order is restored, and no value has changed".to_owned(),
        };
        restoration.moves.iter().map(describe).chain([verdict]).collect()
    }

    pub fn summary(&self, ordered: &OrderedPair, detail: &str) -> String {
        let annotated = |who| {
            let instruction = self.pair.instruction(who);
            let annotations = match (instruction.acquire, instruction.release) {
                (false, false) => "",
                (true, false) => " with acquire",
                (false, true) => " with release",
                (true, true) => " with acquire and release",
            };
            self.noun(who) + annotations
        };
        let address = match (self.pair.same_address, ordered.is_unconditional()) {
            (true, _) => " of the same address",
            (false, true) => " of another address",
            (false, false) => "",
        };
        let relation = match ordered.relation {
            Some(Relation::Fence) => {
                let orders = |orders: &[_]| orders.iter().any(|order| self.pair.fence.contains(order));
                let fences = self.model.fences.iter().filter(|fence| orders(&fence.orders));
                let names: Vec<String> = fences.map(|fence| format!("`{}`", fence.name)).collect();
                format!(", across {}", names.join(" or "))
            }
            _ => String::new(),
        };
        let rules = ordered.rules.iter().map(|&index| &self.model.rules[index]).map(|rule| {
            let numbered = rule.number.starts_with(|c: char| c.is_ascii_digit());
            format!("{}{}: {}", if numbered { "rule " } else { "" }, rule.number, rule.says)
        });
        let (older, younger) = (annotated(Who::Older), annotated(Who::Younger));
        let rules = rules.collect::<Vec<_>>().join("; ");
        format!("An {older} before a {younger}{address}{relation} ({rules}). {detail}").trim_end().to_owned()
    }

    pub fn observers(&self, seen: Observers) -> String {
        let clause = |item| match item {
            Some(Item::Observe(who, event)) => format!("{} is {}", self.line(who), participle(event)),
            Some(_) => format!("the {} misses", self.noun(Who::Older)),
            None => format!("the {} hits", self.noun(Who::Older)),
        };
        format!("Here {} and {}.", clause(Some(seen.younger)), clause(seen.older))
    }

    fn line(&self, who: Who) -> String {
        if self.pair.same_address { "the line".to_owned() } else { format!("the {}'s line", self.noun(who)) }
    }

    /// Asks for a goal's last step. The questions above it have asked for the others.
    pub fn question(&self, goal: &Goal) -> String {
        let (older, younger) = (self.noun(Who::Older), self.noun(Who::Younger));
        let standing = if self.pair.younger.kind.writes() {
            String::new()
        } else {
            format!(", without the {younger} being squashed")
        };
        let action = |via| match via {
            Via::Hit => "be performed by a hit",
            Via::Miss => "be performed by a miss",
            Via::Memory => "read the cache or memory",
            Via::Partner => "be forwarded its value",
            Via::Any | Via::StaleStore => "be performed",
        };
        match goal.steps[..] {
            [.., Step::Vanish(who)] => {
                format!("Can the {} commit and leave its queue unperformed?", self.noun(who))
            }
            [Step::Perform(Who::Older, _), Step::Perform(Who::Older, _)] => {
                format!("Can the {older} be performed twice?")
            }
            [Step::Perform(Who::Older, _)] => {
                format!("Can the {older} keep a value forwarded from the {younger}?")
            }
            [Step::Perform(_, Via::StaleStore)] => {
                format!("Can the {younger} keep a value forwarded from a store that the {older} overwrites?")
            }
            [Step::Perform(_, via)] => {
                format!("Can the {younger} {} before the {older} is performed?", action(via))
            }
            [.., Step::Perform(who, via)] => {
                format!("Can the {} then {}{standing}?", self.noun(who), action(via))
            }
            [.., Step::Observe(who, event)] => {
                format!("Can {} then be {}{standing}?", self.line(who), participle(event))
            }
            [] => String::new(),
        }
    }
}
