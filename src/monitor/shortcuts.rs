//! What a first attempt may leave out of a problem. None of it can change a verdict.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::environment::Watch;
use super::predicates::number;
use super::sorts::Sorts;
use super::words::templates;
use crate::annot::Side;
use crate::circuit::{Blasted, Lit};
use crate::graph::{Design, Direction, NodeId, Value};
use crate::prove::{Choice, Part, Pattern, Slot, Spare, Tier};

/// Inputs wider than this are taken for data.
const WIDE_INPUT: usize = 24;
/// The low bits of an address that a first search leaves open.
const OFFSET_BITS: usize = 3;
/// The bits of a line's number that a first proof leaves open.
const LINE_NUMBER_BITS: usize = 2;
/// How many of the higher bits it leaves open, to stand for those that the design treats alike.
const REPRESENTATIVE_BITS: usize = 3;
/// The entries of each queue that a first search may use.
const SEARCHED_ENTRIES: usize = 4;

/// An input's leaves, and what it usually is: an address is one of the two tracked ones, give or
/// take a few bytes, and any other wide word is zero.
pub(super) fn choice(word: NodeId, blasted: &Blasted, sorts: &Sorts, watch: &Watch) -> Choice {
    let bits = blasted.bits(word);
    let addresses = watch.addresses();
    let is_address = |&(address, _): &(NodeId, Value)| {
        let (own, shared) = (blasted.bits(address), bits.len().min(blasted.bits(address).len()));
        shared > OFFSET_BITS + 4
            && [OFFSET_BITS + 3, shared - 1].iter().any(|&bit| sorts.of(own[bit]) == sorts.of(bits[bit]))
    };
    let tracked = addresses.iter().find(|(address, _)| *address == word);
    let (skipped, patterns) = match addresses {
        _ if tracked.is_some() => (OFFSET_BITS, [tracked; 2]),
        _ if watch.entries.iter().any(|(number, _)| *number == word) => (bits.len(), [None; 2]),
        [first, second] if addresses.iter().any(is_address) => (OFFSET_BITS, [Some(first), Some(second)]),
        _ => (if bits.len() > WIDE_INPUT { 0 } else { bits.len() }, [None; 2]),
    };
    let pattern = |address: Option<&(NodeId, Value)>, bit: usize| match address {
        Some((address, _)) if bit < blasted.bits(*address).len() => {
            let before = watch.parameters.iter().take_while(|(node, _)| node != address);
            Pattern::Parameter(before.map(|&(node, _)| blasted.bits(node).len()).sum::<usize>() + bit)
        }
        _ => Pattern::Constant(address.is_some_and(|(_, typical)| typical.bit(bit as u64))),
    };
    let usually = bits
        .iter()
        .enumerate()
        .skip(skipped)
        .map(|(bit, lit)| (lit.node(), patterns.map(|own| pattern(own, bit))));
    Choice { leaves: bits.iter().map(|bit| bit.node()).collect(), usually: usually.collect() }
}

/// The outputs of instances that the annotation does not look into.
pub(super) fn cuts(design: &Design, watch: &Watch, blasted: &Blasted) -> Vec<(Vec<usize>, Tier)> {
    // A gate that merely passes through an instance is not its work.
    let ports = design.instances.iter().flat_map(|instance| &instance.ports);
    let inputs = ports.filter(|port| port.direction == Direction::Input);
    let mut cuts = Vec::new();
    let mut taken: FxHashSet<usize> =
        inputs.flat_map(|port| blasted.bits(port.node)).map(|bit| bit.node()).collect();
    for &(position, tier) in &watch.bystanders {
        for port in design.instances[position].ports.iter().filter(|port| port.direction == Direction::Output)
        {
            let nodes = blasted.bits(port.node).iter().map(|bit| bit.node());
            cuts.push((
                nodes
                    .filter(|&node| blasted.circuit.aig.gate(node).is_some() && taken.insert(node))
                    .collect::<Vec<_>>(),
                tier,
            ));
        }
    }
    cuts.retain(|(gates, _)| !gates.is_empty());
    cuts
}

/// The positions among the tracked entries of those in each queue.
fn queues(watch: &Watch) -> [Vec<usize>; 2] {
    [Side::Load, Side::Store]
        .map(|side| (0..watch.sides.len()).filter(|&at| watch.sides[at] == side).collect())
}

pub(super) fn slots(blasted: &Blasted, watch: &Watch) -> Vec<Slot> {
    let width = |&(number, _): &(NodeId, u32)| blasted.bits(number).len();
    let bits =
        |at: usize| watch.entries[..at].iter().map(width).sum()..watch.entries[..=at].iter().map(width).sum();
    let slots = queues(watch).into_iter().filter_map(|members| {
        let (&first, followers) = members.split_first()?;
        Some(Slot {
            passes: blasted.bit((*watch.passes.get(first)?)?),
            bits: bits(first),
            followers: followers.iter().map(|&at| bits(at)).collect(),
            entries: watch.entries[first].1,
        })
    });
    slots.collect()
}

/// Each tracked entry comes right after the last one of its queue.
pub(super) fn adjacent(blasted: &mut Blasted, watch: &Watch) -> Lit {
    let mut adjacent = Lit::TRUE;
    for pair in queues(watch).iter().flat_map(|members| members.windows(2)) {
        let [earlier, later] = [0, 1].map(|at| blasted.bits(watch.entries[pair[at]].0).to_vec());
        let (count, aig) = (watch.entries[pair[0]].1, &mut blasted.circuit.aig);
        let ways = (0..count).map(|entry| {
            let numbers = [entry, (entry + 1) % count].map(|entry| number(entry, earlier.len()));
            aig.equal(&[&earlier[..], &later].concat(), &numbers.concat())
        });
        let ways: Vec<Lit> = ways.collect();
        let follows = aig.any(ways);
        adjacent = aig.and(adjacent, follows);
    }
    adjacent
}

pub(super) fn spares(
    design: &Design,
    blasted: &mut Blasted,
    sorts: &Sorts,
    watch: &Watch,
    cuts: &[(Vec<usize>, Tier)],
) -> Vec<Spare> {
    let parts = [
        address_bits(design, blasted, sorts, watch, cuts),
        numbers(blasted, sorts, watch),
        lanes(design, blasted),
    ];
    parts.into_iter().chain(entries(blasted, watch)).collect()
}

/// The inputs whose names differ from another's only in a number that counts from 0.
fn lanes(design: &Design, blasted: &Blasted) -> Spare {
    let inputs = || design.ports.iter().filter(|port| port.direction == Direction::Input);
    let firsts = inputs().flat_map(|port| templates(&port.name)).filter(|(_, number)| *number == 0);
    let firsts: FxHashSet<String> = firsts.map(|(template, _)| template).collect();
    let later = inputs().filter(|port| {
        templates(&port.name).any(|(template, number)| number > 0 && firsts.contains(&template))
    });
    let nodes = later.flat_map(|port| blasted.bits(port.node)).map(|bit| (bit.node(), false)).collect();
    Spare { nodes, part: Part::Lanes, chosen: Vec::new(), used: Some(Lit::FALSE) }
}

/// The high bits of every address.
fn address_bits(
    design: &Design,
    blasted: &Blasted,
    sorts: &Sorts,
    watch: &Watch,
    cuts: &[(Vec<usize>, Tier)],
) -> Spare {
    let mut sizes: FxHashMap<usize, usize> = FxHashMap::default();
    (1..sorts.len()).for_each(|node| *sizes.entry(sorts.of(Lit::of(node))).or_default() += 1);
    let mut high = FxHashMap::default();
    for (address, typical) in watch.addresses() {
        // Bits that are translated, or that only some registers hold, are in sorts of another size.
        let bits = blasted.bits(*address);
        let high_bits: Vec<usize> = (watch.line_bits + LINE_NUMBER_BITS..bits.len()).collect();
        let mut runs: Vec<&[usize]> =
            high_bits.chunk_by(|&a, &b| sizes[&sorts.of(bits[a])] == sizes[&sorts.of(bits[b])]).collect();
        runs.sort_by_key(|run| std::cmp::Reverse(run.len()));
        let open: Vec<usize> = runs.iter().take(REPRESENTATIVE_BITS).map(|run| run[0]).collect();
        for (bit, &lit) in bits.iter().enumerate() {
            // A sort that turns up in two positions is not understood, and stays open.
            let value =
                (high_bits.contains(&bit) && !open.contains(&bit)).then(|| (bit, typical.bit(bit as u64)));
            let known = high.entry(sorts.of(lit)).or_insert(value);
            *known = known.filter(|_| *known == value);
        }
    }
    let aig = &blasted.circuit.aig;
    let leaves = (1..sorts.len()).filter(|&node| aig.gate(node).is_none()).map(Lit::of);
    let ports = watch.bystanders.iter().flat_map(|&(position, _)| &design.instances[position].ports);
    let cut: FxHashSet<usize> = cuts.iter().flat_map(|(gates, _)| gates).copied().collect();
    let outputs =
        ports.flat_map(|port| blasted.bits(port.node)).copied().filter(|lit| cut.contains(&lit.node()));
    let nodes = leaves
        .chain(outputs)
        .filter_map(|lit| Some((lit.node(), high.get(&sorts.of(lit))?.as_ref()?.1 != lit.inverted())));
    Spare { nodes: nodes.collect(), ..Spare::default() }
}

/// While the tracked entries are among the first, inputs name only those, and the other decoders fold away.
fn numbers(blasted: &Blasted, sorts: &Sorts, watch: &Watch) -> Spare {
    let aig = &blasted.circuit.aig;
    let beyond = watch
        .entries
        .iter()
        .flat_map(|&(entry, _)| blasted.bits(entry).iter().skip(SEARCHED_ENTRIES.ilog2() as usize));
    let chosen: Vec<Lit> = beyond.copied().collect();
    let beyond: FxHashSet<usize> = chosen.iter().map(|&bit| sorts.of(bit)).collect();
    let inputs =
        (1..sorts.len()).filter(|&node| aig.gate(node).is_none() && blasted.circuit.latch(node).is_none());
    let nodes =
        inputs.filter(|&node| beyond.contains(&sorts.of(Lit::of(node)))).map(|node| (node, false)).collect();
    Spare { nodes, part: Part::Numbers, chosen, used: Some(Lit::FALSE) }
}

/// The registers of each entry. Those that may be of either queue make rows of their own.
fn entries(blasted: &mut Blasted, watch: &Watch) -> Vec<Spare> {
    let mut rows: BTreeMap<(&[Side], usize), (Spare, usize)> = BTreeMap::new();
    for (side, &(_, count)) in watch.sides.iter().zip(&watch.entries) {
        // Numbers with no registers of their own are ids, and leaving some out would save nothing.
        if watch.columns.iter().any(|column| column.sides.contains(side)) {
            let empty =
                |position| ((std::slice::from_ref(side), position), (Spare::default(), count as usize));
            rows.extend((0..count as usize).map(empty));
        }
    }
    for column in &watch.columns {
        for (position, &register) in column.registers.iter().enumerate() {
            let (row, _) =
                rows.entry((&column.sides, position)).or_insert((Spare::default(), column.registers.len()));
            row.nodes.extend(blasted.bits(register).iter().map(|bit| (bit.node(), false)));
            if column.is_valid && position >= SEARCHED_ENTRIES {
                row.used = blasted.circuit.latch(blasted.bit(register).node()).map(|latch| latch.next);
            }
        }
    }
    let mut finished = Vec::new();
    for ((sides, position), (mut row, size)) in rows {
        let mut tracked = [0; 2];
        for (&(entry, _), &side) in
            watch.entries.iter().zip(&watch.sides).filter(|(_, side)| sides.contains(side))
        {
            let entry = blasted.bits(entry).to_vec();
            row.chosen.push(blasted.circuit.aig.equal(&entry, &number(position as u32, entry.len())));
            tracked[usize::from(side == Side::Store)] += 1;
        }
        // One entry beyond the tracked ones stands for all the others.
        let tracked: usize = tracked[0].max(tracked[1]);
        let early = position <= tracked;
        let late = position + 2 == size || tracked > 0 && (position < 2 || position + 1 == size);
        row.part = match (early, late) {
            _ if size <= 2 => Part::Sampled,
            (true, true) => Part::Sampled,
            (true, false) => Part::Early,
            (false, true) => Part::Late,
            (false, false) => Part::Entry,
        };
        finished.push(row);
    }
    finished
}
