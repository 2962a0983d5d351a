//! A refuting run in the design's own names.

use std::collections::BTreeMap;

use num_traits::Zero;
use rustc_hash::{FxHashMap, FxHashSet};

use super::promise::Promise;
use super::site::OUTSIDE;
use crate::annot::Side;
use crate::graph::{NodeId, Value};
use crate::monitor::Stimulus;

#[derive(Default)]
pub struct Cycle {
    /// The free values that are not zero. The first cycle also has the uninitialised registers.
    pub chosen: BTreeMap<String, Value>,
    /// The signals that the assumption reads, where they differ from the cycle before, or from zero.
    pub changed: BTreeMap<String, Value>,
}

pub struct Run {
    /// The assumption fails in the last.
    pub cycles: Vec<Cycle>,
    /// The entries for which it does.
    pub entries: Vec<(Side, Value)>,
}

/// The design's nodes that the goal reads, directly or through the annotation's registers.
fn read_by(promise: &Promise) -> FxHashSet<NodeId> {
    let (mut seen, mut stack) = (FxHashSet::default(), vec![promise.fails]);
    while let Some(node) = stack.pop() {
        if seen.insert(node) && node.index() >= promise.design_nodes {
            stack.extend(promise.design.graph.operands(node));
        }
    }
    seen
}

impl Run {
    pub(super) fn new(promise: &Promise, stimulus: &Stimulus) -> Run {
        let (design, graph) = (&promise.design, &promise.design.graph);
        // Of a value's names, the queue's own come first, and then the shortest.
        let mut names: FxHashMap<NodeId, (bool, usize, &str)> = FxHashMap::default();
        let (read, mut watched) = (read_by(promise), Vec::new());
        for (name, signal) in &design.signals {
            let outside = name.strip_prefix(OUTSIDE);
            let key = (outside.is_some(), name.len(), name.as_str());
            let best = names.entry(graph.behind_wires(signal.node)).or_insert(key);
            *best = key.min(*best);
            if outside.is_none() && read.contains(&signal.node) && graph.as_constant(signal.node).is_none() {
                watched.push((name, signal.node, Value::ZERO));
            }
        }
        let (mut cycles, mut over) = (Vec::new(), false);
        let roots: Vec<NodeId> = watched.iter().map(|own| own.1).chain([promise.fails]).collect();
        stimulus.play(graph, roots, |number, values| {
            if over {
                return;
            }
            over = !values.value(promise.fails).is_zero();
            let mut cycle = Cycle::default();
            for (node, value) in &stimulus.cycles[number] {
                cycle.chosen.extend(names.get(node).map(|own| (own.2.to_string(), value.clone())));
            }
            for (name, node, before) in &mut watched {
                let value = values.value(*node);
                if std::mem::replace(before, value.clone()) != *value {
                    cycle.changed.insert(name.to_string(), value.clone());
                }
            }
            cycles.push(cycle);
        });
        let entries = promise.entries.iter().map(|&(side, number)| (side, stimulus.value(0, number)));
        Run { cycles, entries: entries.collect() }
    }
}
