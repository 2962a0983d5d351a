//! The state as a proof sees it: lone registers, and each per-entry register as it is for a tracked
//! entry. Registers belong to one queue when their names differ only in a number that counts its entries.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use crate::annot::{Binder, Side, select};
use crate::graph::{Graph, NodeId, Op, Shape};
use crate::prove::Tier;

/// An instance with up to this many registers is taken for a part of the pipeline around it.
const SMALL_INSTANCE: usize = 24;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Owner {
    Parameter,
    /// One of the annotation's `hints`.
    Hint,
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

/// One register of each entry of a queue.
#[derive(Clone)]
pub struct Column {
    /// The queues that it may belong to.
    pub sides: Vec<Side>,
    /// It is the queue's `valid` role.
    pub is_valid: bool,
    pub registers: Vec<NodeId>,
    /// The positions of some tracked entries, and the register as each has it.
    pub views: Vec<(usize, NodeId)>,
}

/// A name with one of its numbers taken out, and that number.
pub(super) fn templates(name: &str) -> impl Iterator<Item = (String, u32)> {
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

fn is_inside(name: &str, instance: &str) -> bool {
    name.strip_prefix(instance).is_some_and(|rest| rest.starts_with('.'))
}

/// The top module's instances that hold no register which the annotation reads. One with state of
/// its own, such as a TLB, is unlikely to matter to ordering.
pub(super) fn bystanders(binder: &Binder, design_nodes: usize, cone: &[NodeId]) -> Vec<(usize, Tier)> {
    let (design, graph) = (&binder.design, &binder.design.graph);
    let mut named = FxHashSet::default();
    let mut stack: Vec<NodeId> =
        cone.iter().filter(|id| id.index() >= design_nodes).flat_map(|&id| graph.operands(id)).collect();
    while let Some(id) = stack.pop() {
        if id.index() < design_nodes
            && named.insert(id)
            && matches!(graph.op(id), Op::Wire | Op::Slice(_) | Op::Concat | Op::Mux)
        {
            stack.extend(graph.operands(id).into_iter().skip(usize::from(graph.op(id) == Op::Mux)));
        }
    }
    let registers = &binder.registers;
    let instances = design.instances.iter().enumerate().filter(|(_, instance)| !instance.path.contains('.'));
    let bystanders = instances.filter_map(|(position, instance)| {
        let own: Vec<NodeId> = registers
            .iter()
            .filter(|(name, _)| is_inside(name, &instance.path))
            .map(|&(_, node)| node)
            .collect();
        let tier = if own.len() > SMALL_INSTANCE { Tier::Unlikely } else { Tier::Likely };
        (!own.iter().any(|register| named.contains(register)) && (own.is_empty() || tier == Tier::Unlikely))
            .then_some((position, tier))
    });
    bystanders.collect()
}

/// The words that the state in `cone` is made of, for a monitor of these entries.
pub(super) fn words(
    binder: &mut Binder,
    entries: &[(Side, NodeId)],
    cone: &FxHashSet<NodeId>,
    bystanders: &[(usize, Tier)],
) -> (Vec<Word>, Vec<Column>) {
    let mut seen = FxHashSet::default();
    let atoms = binder.atoms.iter().filter(|atom| cone.contains(&atom.node) && seen.insert(atom.node));
    let mut words: Vec<Word> =
        atoms.map(|atom| Word { name: atom.name.clone(), node: atom.node, owner: Owner::Tracked }).collect();

    let sizes = [Side::Load, Side::Store].map(|side| binder.entries(side) as usize);
    let stems = [Side::Load, Side::Store].map(|side| {
        let valid = binder.annotation.schema.queue(side).map(|queue| queue.valid.0.trim());
        valid.and_then(|valid| valid.split_once(['{', '['])).map(|(stem, _)| stem.to_string())
    });
    let valids = [(Side::Load, "i"), (Side::Store, "s")].map(|(side, variable)| {
        let valid = binder.annotation.schema.queue(side)?.valid.0.trim();
        Some(valid.replace(&format!("{{{variable}}}"), "{}").replace(&format!("[{variable}]"), "[{}]"))
    });
    let aside = |name: &str| {
        bystanders.iter().any(|&(position, _)| is_inside(name, &binder.design.instances[position].path))
    };
    let in_cone = binder.registers.iter().filter(|(name, node)| cone.contains(node) && !aside(name));
    let in_cone: Vec<(String, NodeId, Shape)> = in_cone
        .map(|(name, node)| (name.to_string(), *node, binder.design.signals[name].shape.clone()))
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
    let mut columns = Vec::new();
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
        let belongs = [0, 1].map(|own| sizes[own] == size && (named[own] || !named[1 - own]));
        let sides = [Side::Load, Side::Store]
            .into_iter()
            .zip(belongs)
            .filter(|(_, belongs)| *belongs)
            .map(|(side, _)| side)
            .collect();
        let mut views = Vec::new();
        for (position, &(side, number)) in entries.iter().enumerate() {
            if belongs[usize::from(side == Side::Store)] {
                let name = template.replace("{}", &format!("{{{position}}}"));
                let node = select(graph, number, &family);
                words.push(Word { name, node, owner: Owner::Tracked });
                views.push((position, node));
            }
        }
        let is_valid = valids.iter().flatten().any(|valid| *valid == template);
        columns.push(Column { sides, is_valid, registers: family, views });
    }
    let lone = registers.into_iter().filter(|(_, node)| !per_entry.contains(node));
    words.extend(lone.map(|(name, node)| Word { name, node, owner: Owner::Design }));
    (words, columns)
}
