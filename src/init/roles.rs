//! Tells the fields of a queue's entry apart.

use std::cmp::Reverse;

use rustc_hash::FxHashSet;

use super::families::{Family, Inventory, is_usable, plainness};
use super::ports::Invalidation;
use super::queues::{Comparator, Table, holds_value};
use super::trace::{Bits, Sense, Support, enables, reach};
use super::words::{self, affinity, mentions, without_numbers};
use crate::graph::{Graph, Names, NodeId, Op};

/// Registers that may lie between a comparator and what it sets.
const PIPELINE: u32 = 2;
/// Signals that are tested for being the failure.
const TRIED: usize = 400;

/// The likeliest choice for a role, and those that fit it almost as well.
pub struct Guess<T> {
    pub best: T,
    pub others: Vec<T>,
}

impl<T> Guess<T> {
    fn among<K: Ord>(candidates: impl IntoIterator<Item = T>, merit: impl Fn(&T) -> K) -> Option<Guess<T>> {
        let mut others: Vec<T> = candidates.into_iter().collect();
        others.sort_by_cached_key(|candidate| Reverse(merit(candidate)));
        (!others.is_empty()).then(|| Guess { best: others.remove(0), others })
    }
}

pub struct Loads {
    pub table: Table,
    pub valid: Guess<Family>,
    pub observed: Option<Family>,
    /// The comparator that sets `observed` ignores this many bits.
    pub line_bits: Option<u32>,
    pub invalidation: Option<Invalidation>,
    /// Each choice is a signal for each lane.
    pub failure: Option<Guess<Vec<String>>>,
    /// Whether the failure seems to depend on which of two instructions is older.
    pub compares_age: bool,
    pub executed: Option<Guess<Family>>,
    pub bytes: Option<Family>,
    pub size: Option<Family>,
    pub head: Option<String>,
    /// The narrow fields that the failure depends on, such as an instruction's number.
    pub ids: Vec<Family>,
}

impl Table {
    /// The flag that the most fields depend on.
    pub fn valid(&self, graph: &Graph) -> Option<Guess<Family>> {
        let supports: Vec<Support> =
            self.fields.iter().map(|field| Support::of(graph, field.typical().next(graph))).collect();
        let merit = |flag: &Family| {
            let readers = supports.iter().filter(|support| support.reads(flag.typical())).count();
            let named = mentions(&flag.name(), words::VALID);
            readers + 2 * usize::from(named)
        };
        let mut guess = Guess::among(self.flags().cloned(), merit)?;
        let best = merit(&guess.best);
        guess.others.retain(|flag| merit(flag) + 1 >= best);
        Some(guess)
    }

    /// Whether `field` changes when the address does.
    fn is_written_with_address(&self, graph: &Graph, field: &Family) -> bool {
        let own = Support::of(graph, field.typical().next(graph));
        let conditions = enables(graph, self.addr.typical());
        !conditions.is_empty()
            && conditions.into_iter().all(|condition| {
                let support = Support::of(graph, Bits::all(graph, condition));
                support
                    .nodes()
                    .filter(|&node| graph.op(node) == Op::Input)
                    .all(|node| own.delay(node).is_some())
            })
    }

    /// A mask of bytes comes with the address.
    pub fn bytes(&self, graph: &Graph) -> impl Iterator<Item = &Family> {
        self.fields.iter().filter(move |field| {
            matches!(field.width(), 4 | 8 | 16) && self.is_written_with_address(graph, field)
        })
    }

    pub fn size(&self) -> Option<Family> {
        self.fields.iter().find(|field| field.width() <= 3 && mentions(&field.name(), words::SIZE)).cloned()
    }

    fn is_state(&self, bits: Bits) -> bool {
        self.fields.iter().chain([&self.addr]).any(|field| field.cells.iter().any(|cell| cell.overlaps(bits)))
    }

    /// What a flag's next value depends on, through the pipeline's registers.
    pub fn setters(&self, graph: &Graph, flag: &Family, registers: u32) -> Support {
        Support::through(graph, flag.typical().next(graph), registers, |bits| !self.is_state(bits))
    }

    /// The flag that a match of whole lines sets, and that match. Later steps, such as a failure,
    /// need finer matches or this flag as well.
    fn observed(&self, graph: &Graph, valid: &Family) -> Option<(Family, Comparator)> {
        let mark = |flag: &Family, registers| {
            let setters = self.setters(graph, flag, registers);
            let sense = |comparator: &Comparator| setters.sense(Bits::all(graph, comparator.node));
            let used = self.typical_comparators().iter().filter(|own| sense(own) != Sense::NONE);
            let finest = *used.min_by_key(|comparator| comparator.low)?;
            (sense(&finest).raises || graph.op(finest.node) == Op::Xor)
                .then_some((finest, registers, setters))
        };
        let flags = self.flags().filter(|flag| flag.cells != valid.cells);
        let marked: Vec<_> = flags
            .filter_map(|flag| Some((flag, (0..=PIPELINE).find_map(|registers| mark(flag, registers))?)))
            .collect();
        let best = marked.iter().min_by_key(|(_, (comparator, registers, setters))| {
            let earlier = marked.iter().filter(|(other, _)| setters.reads(other.typical())).count();
            (Reverse(comparator.low), earlier, *registers)
        });
        best.map(|&(flag, (comparator, ..))| (flag.clone(), comparator))
    }

    /// The nearest flags that any entry can raise, given its `causes`, and the support of the best.
    fn failure(&self, names: &Names, causes: &[Vec<Bits>]) -> Option<(Guess<Vec<String>>, Support)> {
        let graph = &names.design.graph;
        let from = |entry: &Vec<Bits>| reach(graph, entry.iter().map(|bits| bits.node), PIPELINE);
        let from_last: FxHashSet<NodeId> = from(causes.last()?).into_iter().map(|(node, _)| node).collect();
        let flags = from(&causes[0])
            .into_iter()
            .filter(|(node, _)| graph.width(*node) == 1 && from_last.contains(node));
        // An entry's own flag may read all the others, if they share a clock gate.
        let flags = flags.filter(|&(node, _)| {
            !Bits::all(graph, node).stored(graph).is_some_and(|cell| self.is_state(cell))
        });
        let named = flags
            .filter_map(|(node, delay)| Some((names.of(node).filter(|name| is_usable(name))?, node, delay)));
        let mut found: Vec<(&str, NodeId, u32, Support)> = Vec::new();
        for (name, node, delay) in named.take(TRIED) {
            if found.first().is_some_and(|first| first.2 < delay) {
                break;
            }
            let support = Support::through(graph, Bits::all(graph, node), delay, |_| true);
            if causes.iter().all(|entry| entry.iter().any(|&cause| support.sense(cause).raises)) {
                found.push((name, node, delay, support));
            }
        }
        // What only reads another candidate is a consequence of it, unless it is the same signal.
        let origins: Vec<NodeId> = found.iter().map(|own| graph.behind_wires(own.1)).collect();
        found.retain(|(_, node, _, support)| {
            origins
                .iter()
                .all(|&origin| origin == graph.behind_wires(*node) || support.delay(origin).is_none())
        });
        found.sort_by_cached_key(|(name, _, _, support)| {
            let only_raised = causes[1].iter().all(|&cause| !support.sense(cause).lowers);
            let (depth, ..) = plainness(name);
            let words = [words::FAILURE, words::LOAD].map(|hints| mentions(name, hints));
            (Reverse((only_raised, words[0])), depth, Reverse(words[1]), plainness(name))
        });
        let mut seen = FxHashSet::default();
        found.retain(|own| seen.insert(graph.behind_wires(own.1)));
        let mut choices: Vec<Vec<String>> = Vec::new();
        for &(name, ..) in &found {
            match choices.iter_mut().find(|lanes| without_numbers(&lanes[0]) == without_numbers(name)) {
                Some(lanes) => lanes.push(name.to_string()),
                None => choices.push(vec![name.to_string()]),
            }
        }
        Some((Guess::among(choices, |_| ())?, found.swap_remove(0).3))
    }
}

impl Loads {
    pub fn guess(names: &Names, inventory: &Inventory, table: &Table) -> Option<Loads> {
        let graph = &names.design.graph;
        let valid = table.valid(graph)?;
        let (observed, line_match) = table.observed(graph, &valid.best).unzip();
        let causes: Vec<Vec<Bits>> = match &observed {
            Some(flag) => flag.cells.iter().map(|&cell| vec![cell]).collect(),
            None => {
                let results =
                    |own: &Vec<Comparator>| own.iter().map(|own| Bits::all(graph, own.node)).collect();
                table.comparators.iter().map(results).collect()
            }
        };
        let (failure, decides) = table.failure(names, &causes).unzip();
        let sense = |cell: Bits| decides.as_ref().map_or(Sense::NONE, |support| support.sense(cell));
        let is_taken =
            |flag: &Family| observed.iter().chain([&valid.best]).any(|own| own.cells == flag.cells);

        // Only a load that has run can fail. The failure's own flag comes after `observed`, not before.
        let ran = table.flags().filter(|flag| {
            let follows = |observed: &Family| table.setters(graph, flag, 0).reads(observed.typical());
            let enables = sense(flag.typical()) == Sense::RAISES;
            (enables || sense(flag.typical()).raises && !table.is_written_with_address(graph, flag))
                && !is_taken(flag)
                && !observed.as_ref().is_some_and(follows)
        });
        let executed = Guess::among(ran.cloned(), |flag| {
            let words = [words::EXECUTED, words::DONE].map(|hints| mentions(&flag.name(), hints));
            (!table.is_written_with_address(graph, flag), words, sense(flag.typical()) == Sense::RAISES)
        });

        // In a ring, age is measured from a pointer. That may be the tail, while the head frees entries.
        let index_bits = table.addr.cells.len().next_power_of_two().ilog2();
        let pointers =
            inventory.singles.iter().filter(|(_, cell)| (index_bits..=index_bits + 1).contains(&cell.width));
        let is_origin = |cell: Bits| sense(cell) != Sense::NONE && holds_value(graph, cell);
        let is_ring = pointers.clone().any(|&(_, cell)| is_origin(cell));
        let frees = table.setters(graph, &valid.best, 0);
        let pointers = pointers.filter(|(name, cell)| {
            is_origin(*cell) || is_ring && frees.reads(*cell) && mentions(name, words::HEAD)
        });
        let head = Guess::among(pointers, |(name, cell)| {
            (mentions(name, words::HEAD), affinity(name, &valid.best.name()), cell.width == index_bits)
        });
        let bytes = table.bytes(graph).find(|field| sense(field.typical()) == Sense::RAISES).cloned();
        let ids = table.fields.iter().filter(|field| {
            let sense = sense(field.typical());
            sense.raises && sense.lowers
        });
        let ids: Vec<Family> = ids.cloned().collect();
        let orders = decides.iter().flat_map(Support::nodes).any(|node| graph.op(node) == Op::Lt);
        let event = observed.as_ref().zip(line_match);
        Some(Loads {
            invalidation: event
                .and_then(|(flag, comparator)| Invalidation::guess(names.design, table, flag, comparator)),
            line_bits: line_match.map(|comparator| comparator.low),
            compares_age: orders || ids.iter().any(|id| id.width() > index_bits),
            head: head.map(|guess| guess.best.0.clone()),
            size: table.size().filter(|_| bytes.is_none()),
            ids,
            table: table.clone(),
            valid,
            observed,
            failure,
            executed,
            bytes,
        })
    }
}
