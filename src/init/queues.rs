//! Finds the tables whose entries are searched by address, and which of them are the two queues.

use rustc_hash::{FxHashMap, FxHashSet};

use super::families::{Family, Inventory};
use super::roles::Loads;
use super::trace::{Bits, Support, sources};
use super::words::{self, affinity, mentions};
use crate::graph::{Design, Graph, Names, NodeId, Op};

/// Narrower words that are compared are tags and indices, unless their name says otherwise.
pub const ADDRESS_BITS: u32 = 12;
const DATA_BITS: u32 = 32;
/// The evidence that makes a table a queue. No name alone gives this much.
const CONVINCING: u32 = 4;

/// Something that an entry's address is compared with.
#[derive(Clone, Copy)]
pub struct Comparator {
    pub node: NodeId,
    /// The lowest bit of the address that takes part.
    pub low: u32,
    pub other: NodeId,
}

#[derive(Clone)]
pub struct Table {
    pub addr: Family,
    /// By entry.
    pub comparators: Vec<Vec<Comparator>>,
    /// The other families that keep their value until they are written.
    pub fields: Vec<Family>,
}

pub struct Queues {
    pub loads: Loads,
    pub stores: Option<Table>,
    /// How sure it is that `loads` is a load queue.
    pub evidence: u32,
}

pub fn holds_value(graph: &Graph, cell: Bits) -> bool {
    Support::of(graph, cell.next(graph)).sense(cell).raises
}

/// For each register, the bits of it that are compared with a variable.
fn comparisons(graph: &Graph) -> FxHashMap<NodeId, Vec<(Bits, NodeId, NodeId)>> {
    let mut found: FxHashMap<NodeId, Vec<_>> = FxHashMap::default();
    for node in graph.ids().filter(|&node| matches!(graph.op(node), Op::Eq | Op::Xor)) {
        let operands = graph.operands(node);
        if graph.width(operands[0]) == 1
            || operands.iter().any(|&own| graph.as_constant(graph.behind_wires(own)).is_some())
        {
            continue;
        }
        for (own, other) in [(operands[0], operands[1]), (operands[1], operands[0])] {
            for bits in Bits::all(graph, own).originals(graph) {
                found.entry(bits.node).or_default().push((bits, node, other));
            }
        }
    }
    found
}

fn tables(graph: &Graph, inventory: &Inventory) -> Vec<Table> {
    let comparisons = comparisons(graph);
    let comparators = |cell: &Bits| -> Vec<Comparator> {
        let own = comparisons.get(&cell.node).into_iter().flatten().filter(|(bits, ..)| bits.overlaps(*cell));
        own.map(|&(bits, node, other)| Comparator { node, low: bits.low.saturating_sub(cell.low), other })
            .collect()
    };
    let addresses = inventory.families.iter().filter(|family| {
        family.width()
            >= if mentions(&family.name(), words::ADDRESS) { ADDRESS_BITS / 2 } else { ADDRESS_BITS }
            && family.cells.iter().all(|cell| !comparators(cell).is_empty())
            && holds_value(graph, family.typical())
    });
    let addresses: Vec<&Family> = addresses.collect();
    let mut by_size: FxHashMap<usize, Vec<Family>> = FxHashMap::default();
    let tables = addresses.iter().map(|&addr| {
        let entries = addr.cells.len();
        let fields = by_size.entry(entries).or_insert_with(|| {
            let mut fields = inventory.fields(graph, entries);
            fields.retain(|field| holds_value(graph, field.typical()));
            fields
        });
        // Among tables of one size, a field is with those whose names are most like its own.
        let belongs = |field: &&Family| {
            let likeness = |table: &Family| affinity(&field.name(), &table.name());
            field.cells != addr.cells
                && addresses
                    .iter()
                    .all(|rival| rival.cells.len() != entries || likeness(rival) <= likeness(addr))
        };
        Table {
            addr: addr.clone(),
            comparators: addr.cells.iter().map(comparators).collect(),
            fields: fields.iter().filter(belongs).cloned().collect(),
        }
    });
    tables.collect()
}

impl Table {
    pub fn flags(&self) -> impl Iterator<Item = &Family> {
        self.fields.iter().filter(|field| field.width() == 1)
    }

    /// Those of the entry that speaks for all.
    pub fn typical_comparators(&self) -> &[Comparator] {
        &self.comparators[1]
    }

    /// The inputs that addresses are written from.
    pub fn inputs(&self, graph: &Graph) -> FxHashSet<NodeId> {
        sources(graph, self.addr.typical()).into_iter().map(|(bits, _)| bits.node).collect()
    }

    fn is_named(&self, design: &Design, hints: &[&str]) -> bool {
        mentions(&self.addr.name(), hints) || mentions(&design.top, hints)
    }

    /// A store queue holds data, and its addresses go on to search the loads.
    fn evidence_of_stores(&self, design: &Design, loads: &Table) -> u32 {
        let graph = &design.graph;
        let has_data =
            self.fields.iter().any(|field| field.width() >= DATA_BITS && field.width().is_power_of_two());
        let inputs = self.inputs(graph);
        let searches = loads.typical_comparators().iter().any(|comparator| {
            sources(graph, Bits::all(graph, comparator.other))
                .iter()
                .any(|(bits, _)| inputs.contains(&bits.node))
        });
        2 * u32::from(has_data)
            + 2 * u32::from(searches)
            + 2 * u32::from(mentions(&self.addr.name(), words::STORE))
    }
}

/// A load queue marks the entries whose line is lost, and fails those that are younger than another.
fn evidence_of_loads(design: &Design, loads: &Loads) -> u32 {
    let table = &loads.table;
    let named = table.is_named(design, words::LOAD) && !mentions(&table.addr.name(), words::STORE);
    let clues = [
        (loads.observed.is_some(), 1),
        (loads.invalidation.is_some(), 2),
        (loads.failure.is_some(), 1),
        (loads.compares_age, 2),
        (loads.bytes.is_some(), 1),
        (named, 2),
        (mentions(&table.addr.name(), words::ADDRESS), 1),
    ];
    clues.into_iter().filter(|&(present, _)| present).map(|(_, weight)| weight).sum()
}

pub fn find(names: &Names) -> Option<Queues> {
    let design = names.design;
    let inventory = Inventory::of(design);
    let tables = tables(&design.graph, &inventory);
    let guesses = tables.iter().filter_map(|table| Loads::guess(names, &inventory, table));
    let scored = guesses.map(|loads| (evidence_of_loads(design, &loads), loads)).rev();
    let (evidence, loads) =
        scored.filter(|&(evidence, _)| evidence >= CONVINCING).max_by_key(|&(evidence, _)| evidence)?;
    let others = tables.iter().filter(|table| {
        !loads.table.fields.iter().chain([&loads.table.addr]).any(|own| own.cells == table.addr.cells)
    });
    let scored = others.map(|table| (table.evidence_of_stores(design, &loads.table), table)).rev();
    let stores = scored.filter(|&(evidence, _)| evidence >= CONVINCING).max_by_key(|&(evidence, _)| evidence);
    Some(Queues { stores: stores.map(|(_, table)| table.clone()), loads, evidence })
}
