//! Proposes predicates from the graph. Refinement picks the few that a proof needs.
//!
//! The state is first seen as words: lone registers, and each per-entry register as it is for a
//! tracked entry. One-bit words are predicates as they stand. Wider ones are related to each other
//! wherever the design moves one into the other or compares them, on the bits that it compares.

use std::collections::BTreeMap;

use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};

use super::environment::Watch;
use crate::annot::{Binder, Side, select};
use crate::circuit::{Blasted, Lit};
use crate::graph::{Graph, NodeId, Op, Shape};
use crate::prove::Tier;

/// Words up to this wide are taken for indices, which are worth ordering.
const INDEX_BITS: usize = 9;
/// Words up to this wide are taken for codes, whose single bits matter.
const CODE_BITS: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Owner {
    Parameter,
    /// A tracked entry, or the annotation.
    Tracked,
    Design,
}

#[derive(Clone)]
pub struct Word {
    pub name: String,
    pub node: NodeId,
    pub owner: Owner,
}

/// A name with one of its numbers taken out, and that number.
fn templates(name: &str) -> impl Iterator<Item = (String, u32)> {
    let bytes = name.as_bytes();
    let starts = (1..bytes.len()).filter(|&at| bytes[at].is_ascii_digit() && !bytes[at - 1].is_ascii_digit());
    starts.filter_map(|start| {
        let end =
            name[start..].find(|c: char| !c.is_ascii_digit()).map_or(name.len(), |length| start + length);
        Some((format!("{}{{}}{}", &name[..start], &name[end..]), name[start..end].parse().ok()?))
    })
}

/// Splits packed structs and arrays into their fields and elements.
fn split(graph: &mut Graph, name: String, node: NodeId, shape: &Shape, into: &mut Vec<(String, NodeId)>) {
    match shape {
        Shape::Fields { fields, .. } => {
            for (field, low, shape) in fields {
                let part = graph.slice(node, *low, shape.width());
                split(graph, format!("{name}.{field}"), part, shape, into);
            }
        }
        Shape::Array { left, right, element } => {
            for index in *left.min(right)..=*left.max(right) {
                let part =
                    graph.slice(node, index.abs_diff(*right) as u32 * element.width(), element.width());
                split(graph, format!("{name}[{index}]"), part, element, into);
            }
        }
        Shape::Vector { .. } => into.push((name, node)),
    }
}

/// The words that the state in `cone` is made of, for a monitor of these entries.
pub(super) fn words(binder: &mut Binder, entries: &[(Side, NodeId)], cone: &FxHashSet<NodeId>) -> Vec<Word> {
    let mut seen = FxHashSet::default();
    let atoms = binder.atoms.iter().filter(|atom| cone.contains(&atom.node) && seen.insert(atom.node));
    let mut words: Vec<Word> =
        atoms.map(|atom| Word { name: atom.name.clone(), node: atom.node, owner: Owner::Tracked }).collect();

    let sizes = [Side::Load, Side::Store].map(|side| binder.entries(side) as usize);
    let stems = [Side::Load, Side::Store].map(|side| {
        let valid = binder.annotation.schema.queue(side).map(|queue| queue.valid.0.trim());
        valid.and_then(|valid| valid.split_once(['{', '['])).map(|(stem, _)| stem.to_string())
    });
    let in_cone = binder.design.registers().into_iter().filter(|(_, node)| cone.contains(node));
    let in_cone: Vec<(String, NodeId, Shape)> = in_cone
        .map(|(name, node)| (name.to_string(), node, binder.design.signals[name].shape.clone()))
        .collect();
    let graph = binder.graph();
    let mut registers = Vec::new();
    for (name, node, shape) in
        in_cone.into_iter().filter(|(_, node, shape)| shape.width() == graph.width(*node)).collect::<Vec<_>>()
    {
        split(graph, name, node, &shape, &mut registers);
    }

    let mut families: BTreeMap<String, BTreeMap<u32, NodeId>> = BTreeMap::new();
    for (name, node) in &registers {
        for (template, number) in templates(name) {
            families.entry(template).or_default().insert(number, *node);
        }
    }
    let mut per_entry = FxHashSet::default();
    for (template, family) in families {
        let size = family.len();
        if !sizes.contains(&size) || !family.keys().copied().eq(0..size as u32) {
            continue;
        }
        let family: Vec<NodeId> = family.into_values().collect();
        // Two of a kind may as well be two ports.
        per_entry.extend(family.iter().copied().filter(|_| size > 2));
        let named = stems.each_ref().map(|stem| stem.as_ref().is_some_and(|stem| template.starts_with(stem)));
        for (position, &(side, number)) in entries.iter().enumerate() {
            let own = usize::from(side == Side::Store);
            if sizes[own] == size && (named[own] || !named[1 - own]) {
                let name = template.replace("{}", &format!("{{{position}}}"));
                words.push(Word { name, node: select(graph, number, &family), owner: Owner::Tracked });
            }
        }
    }
    let lone = registers.into_iter().filter(|(_, node)| !per_entry.contains(node));
    words.extend(lone.map(|(name, node)| Word { name, node, owner: Owner::Design }));
    words
}

/// Which bits carry the same kind of value, because one flows into the other or they are compared.
struct Sorts {
    sets: UnionFind<usize>,
    /// The sorts at which a comparison starts, that are ordered, and that are combined as masks.
    compared: FxHashSet<usize>,
    ordered: FxHashSet<usize>,
    masked: FxHashSet<usize>,
}

impl Sorts {
    fn new(graph: &Graph, blasted: &Blasted) -> Sorts {
        let mut sets = UnionFind::new(blasted.circuit.aig.len());
        let (mut compared, mut ordered, mut masked) = (Vec::new(), Vec::new(), Vec::new());
        for &id in &blasted.cone {
            let operands = graph.operands(id);
            let (first, others) = match graph.op(id) {
                Op::Eq | Op::Lt => (operands[0], &operands[1..]),
                Op::Mux => (id, &operands[1..]),
                Op::Reg | Op::And | Op::Or | Op::Add | Op::Sub => (id, &operands[..]),
                _ => continue,
            };
            if graph.width(first) == 1 {
                continue;
            }
            for &other in others {
                for (a, b) in blasted
                    .bits(first)
                    .iter()
                    .zip(blasted.bits(other))
                    .filter(|(a, b)| a.node() != 0 && b.node() != 0)
                {
                    sets.union(a.node(), b.node());
                }
            }
            let lowest = blasted.bit(first).node();
            match graph.op(id) {
                Op::Eq if blasted.bit(operands[1]).node() != 0 => compared.push(lowest),
                Op::Lt if blasted.bit(operands[1]).node() != 0 => ordered.push(lowest),
                Op::And => masked.push(lowest),
                _ => {}
            }
        }
        let [compared, ordered, masked] = [compared, ordered, masked]
            .map(|nodes| nodes.into_iter().map(|node| sets.find_mut(node)).collect());
        Sorts { sets, compared, ordered, masked }
    }

    fn of(&self, bit: Lit) -> usize {
        self.sets.find(bit.node())
    }
}

/// Candidate predicates, with a name each for the log.
pub(super) fn propose(graph: &Graph, blasted: &mut Blasted, watch: &Watch) -> Vec<(Lit, Tier, String)> {
    let sorts = Sorts::new(graph, blasted);
    let stateful = blasted.circuit.functions_of(|leaf| blasted.circuit.latch(leaf).is_some());
    let mut proposed: Vec<(Lit, Tier, String)> = watch
        .registers
        .iter()
        .filter_map(|&register| Some((*blasted.bits(register).first()?, Tier::Always, "monitor".to_string())))
        .collect();

    let parameters = watch.parameters.iter().enumerate();
    let parameters = parameters.map(|(position, (node, _))| Word {
        name: format!("#{position}"),
        node: *node,
        owner: Owner::Parameter,
    });
    let mut seen = FxHashSet::default();
    let mut words: Vec<(Word, Vec<Lit>)> = parameters
        .chain(watch.words.iter().cloned())
        .map(|word| (word.clone(), blasted.bits(word.node).to_vec()))
        .collect();
    words.retain(|(_, bits)| {
        bits.iter().all(|bit| stateful[bit.node()])
            && bits.iter().any(|bit| bit.node() != 0)
            && seen.insert(bits.clone())
    });
    let entries: Vec<(Vec<Lit>, u32)> =
        watch.entries.iter().map(|&(number, count)| (blasted.bits(number).to_vec(), count)).collect();

    // Generators repeat a register at each use. One predicate says that the copies agree.
    let mut copies: FxHashMap<Lit, Vec<Lit>> = FxHashMap::default();
    words.retain(|(_, bits)| match (&bits[..], blasted.circuit.latch(bits[0].node())) {
        ([flag], Some(latch)) if !flag.inverted() => {
            copies.entry(latch.next).or_default().push(*flag);
            copies[&latch.next].len() == 1
        }
        _ => true,
    });
    let aig = &mut blasted.circuit.aig;
    for flags in copies.values().filter(|flags| flags.len() > 1) {
        proposed.push((
            aig.equal(&flags[1..], &vec![flags[0]; flags.len() - 1]),
            Tier::Likely,
            "copies agree".to_string(),
        ));
    }

    let number = |value: u32, width: usize| {
        (0..width).map(|bit| Lit::constant(bit < 32 && value >> bit & 1 == 1)).collect::<Vec<_>>()
    };
    for (word, bits) in &words {
        let tier = match bits.len() {
            1 => Tier::Likely,
            2..=CODE_BITS
                if word.owner != Owner::Parameter && !sorts.compared.contains(&sorts.of(bits[0])) =>
            {
                Tier::Plausible
            }
            _ => Tier::Unlikely,
        };
        proposed
            .extend(bits.iter().enumerate().map(|(at, &bit)| (bit, tier, format!("{}[{at}]", word.name))));
        for (position, (entry, count)) in entries.iter().enumerate() {
            if bits.len() == *count as usize {
                let hits: Vec<Lit> = (0..*count)
                    .map(|n| (aig.equal(entry, &number(n, entry.len())), bits[n as usize]))
                    .collect::<Vec<_>>()
                    .into_iter()
                    .map(|(chosen, bit)| aig.and(chosen, bit))
                    .collect();
                let tier = if word.owner == Owner::Tracked { Tier::Likely } else { Tier::Plausible };
                proposed.push((aig.any(hits), tier, format!("{}[#{position}]", word.name)));
            }
            if !count.is_power_of_two()
                && bits.len() == entry.len()
                && sorts.of(bits[0]) == sorts.of(entry[0])
            {
                proposed.push((
                    aig.less(bits, &number(*count, bits.len())),
                    Tier::Plausible,
                    format!("{} < {count}", word.name),
                ));
            }
        }
    }

    words.retain(|(_, bits)| bits.len() > 1);
    for (position, (a, x)) in words.iter().enumerate() {
        for (b, y) in &words[position + 1..] {
            let shared = x.len().min(y.len());
            let alike = |bit: usize| x[bit].node() != 0 && sorts.of(x[bit]) == sorts.of(y[bit]);
            if !alike(shared - 1) || (x.len() != y.len() && shared <= INDEX_BITS) {
                continue;
            }
            let sort = sorts.of(x[0]);
            let tier = match a.owner.min(b.owner) {
                Owner::Parameter => Tier::Likely,
                Owner::Design if !sorts.ordered.contains(&sort) => Tier::Unlikely,
                _ => Tier::Plausible,
            };
            let starts = (0..shared).filter(|&low| {
                low == 0 || (shared > INDEX_BITS && sorts.compared.contains(&sorts.of(x[low])))
            });
            for low in starts.filter(|&low| alike(low)) {
                proposed.push((
                    aig.equal(&x[low..], &y[low..]),
                    tier,
                    format!("{} == {} from {low}", a.name, b.name),
                ));
            }
            for ((a, x), (b, y)) in
                [((a, x), (b, y)), ((b, y), (a, x))].into_iter().filter(|_| x.len() == y.len())
            {
                let tier = tier.max(Tier::Plausible);
                if shared <= INDEX_BITS && sorts.ordered.contains(&sort) {
                    proposed.push((aig.less(x, y), tier, format!("{} < {}", a.name, b.name)));
                } else if sorts.masked.contains(&sort)
                    && a.owner != Owner::Parameter
                    && b.owner != Owner::Parameter
                {
                    let beyond: Vec<Lit> = x.iter().zip(y).map(|(&x, &y)| aig.and(x, !y)).collect();
                    proposed.push((aig.any(beyond), tier, format!("{} within {}", a.name, b.name)));
                }
            }
        }
    }
    proposed
}
