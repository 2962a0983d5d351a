//! Replays a refuting run, and tells it in the design's own names.

use std::collections::BTreeMap;

use num_traits::Zero;
use rustc_hash::{FxHashMap, FxHashSet};

use super::promises::{Promise, Promises};
use super::site::OUTSIDE;
use crate::annot::Side;
use crate::graph::{NodeId, Value};
use crate::prove::Trace;
use crate::stop::Stop;
use crate::trial::Trial;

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
    pub entries: Vec<(Side, u32)>,
}

pub(super) enum Played {
    Breaks(Run),
    /// In this cycle, and so do the promises of absent modules at these positions.
    FailsWith(usize, Vec<usize>),
    Differs,
}

/// The design's nodes that `goal` reads, directly or through the annotation's registers.
fn read_by(promises: &Promises, goal: NodeId) -> FxHashSet<NodeId> {
    let (mut seen, mut stack) = (FxHashSet::default(), vec![goal]);
    while let Some(node) = stack.pop() {
        if seen.insert(node) && node.index() >= promises.setup.design_nodes {
            stack.extend(promises.design.graph.operands(node));
        }
    }
    seen
}

pub(super) fn play(
    promises: &Promises,
    trial: &Trial,
    promise: &Promise,
    trace: Trace,
    stop: &Stop,
) -> Played {
    let (design, graph) = (&promises.design, &promises.design.graph);
    let stimulus = trial.stimulus(&trial.shorten(trial.lit(promise.breaks), trace, stop));
    // Of a value's names, the queue's own come first, and then the shortest.
    let mut names: FxHashMap<NodeId, (bool, usize, &str)> = FxHashMap::default();
    let (read, mut watched) = (read_by(promises, promise.fails), Vec::new());
    for (name, signal) in &design.signals {
        let outside = name.strip_prefix(OUTSIDE);
        let key = (outside.is_some(), name.len(), name.as_str());
        let best = names.entry(graph.behind_wires(signal.node)).or_insert(key);
        *best = key.min(*best);
        if outside.is_none() && read.contains(&signal.node) && graph.as_constant(signal.node).is_none() {
            watched.push((name, signal.node, Value::ZERO));
        }
    }
    let instances = promise.instances.iter().map(|own| own.holds);
    let shown: Vec<NodeId> = instances.chain(promises.deferred.iter().map(|&(_, holds)| holds)).collect();
    let (mut run, mut others) = (Run { cycles: Vec::new(), entries: Vec::new() }, Vec::new());
    let replays = trial.replay(&stimulus, promise.fails, &shown, |number, values| {
        let mut cycle = Cycle::default();
        for (node, value) in &stimulus.cycles[number] {
            cycle.chosen.extend(names.get(node).map(|own| (own.2.to_string(), value.clone())));
        }
        for (name, node, before) in &mut watched {
            let value = values.value(*node);
            if std::mem::replace(before, value.clone()) != value {
                cycle.changed.insert(name.to_string(), value.clone());
            }
        }
        run.cycles.push(cycle);
        let failing = promise.instances.iter().find(|own| values.value(own.holds).is_zero());
        run.entries = failing.map(|own| own.entries.clone()).unwrap_or_default();
        others =
            promises.deferred.iter().filter(|own| values.value(own.1).is_zero()).map(|own| own.0).collect();
    });
    match (replays, others.is_empty()) {
        (false, _) => Played::Differs,
        (true, false) => Played::FailsWith(run.cycles.len() - 1, others),
        (true, true) => Played::Breaks(run),
    }
}
