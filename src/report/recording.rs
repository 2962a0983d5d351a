//! Every value of a counterexample, in every cycle.

use num_traits::{ToPrimitive, Zero};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::check::Counterexample;
use crate::graph::{Graph, Names, NodeId, Op, Value};

const OUTSIDE: u32 = u32::MAX;

pub struct Recording<'a> {
    pub graph: &'a Graph,
    /// What can affect the run's goal, roles or assumptions, each node after its operands.
    pub cone: Vec<NodeId>,
    positions: Vec<u32>,
    /// By cycle and position. Values of more than 64 bits are in `wide`.
    narrow: Vec<Vec<u64>>,
    wide: FxHashMap<(NodeId, usize), Value>,
}

/// The nodes that a story is told from.
pub fn roles(run: &Counterexample) -> Vec<NodeId> {
    if let Some(breach) = &run.breach {
        return breach.roles();
    }
    let cast = &run.cast;
    let mut nodes = vec![cast.address, cast.forgets];
    nodes.extend(cast.ld_xcpt_valid);
    nodes.extend(cast.events.iter().flat_map(|(_, port)| port.addr.into_iter().chain([port.when])));
    for member in &cast.members {
        let entry = &member.entry;
        nodes.extend([member.number, member.enters, member.in_flight, member.live, member.commits]);
        nodes.extend([member.accesses, member.misses, member.forwards, member.performs]);
        nodes.extend([entry.valid, entry.addr, entry.squashed]);
        nodes.extend([entry.observed, entry.drained].into_iter().flatten());
        nodes.extend(entry.forwarded.iter().flat_map(|&(when, from)| [when, from]));
    }
    nodes
}

impl<'a> Recording<'a> {
    pub fn new(graph: &'a Graph, run: &Counterexample) -> Self {
        let roots = [&roles(run)[..], &run.premises, &[run.reached]].concat();
        let cone = graph.cone(roots.iter().copied());
        let mut positions = vec![OUTSIDE; graph.len()];
        for (position, node) in cone.iter().enumerate() {
            positions[node.index()] = position as u32;
        }
        let (mut narrow, mut wide) = (Vec::new(), FxHashMap::default());
        run.stimulus.play(graph, roots, |cycle, simulator| {
            let values = cone.iter().map(|&node| {
                simulator.value(node).to_u64().unwrap_or_else(|| {
                    wide.insert((node, cycle), simulator.value(node).clone());
                    u64::MAX
                })
            });
            narrow.push(values.collect());
        });
        Recording { graph, cone, positions, narrow, wide }
    }

    pub fn cycles(&self) -> usize {
        self.narrow.len()
    }

    pub fn position(&self, node: NodeId) -> Option<u32> {
        Some(self.positions[node.index()]).filter(|&position| position != OUTSIDE)
    }

    /// Zero outside the cone.
    pub fn value(&self, node: NodeId, cycle: usize) -> Value {
        match self.position(node).map_or(0, |position| self.narrow[cycle][position as usize]) {
            u64::MAX => self.wide.get(&(node, cycle)).cloned().unwrap_or_else(|| u64::MAX.into()),
            value => value.into(),
        }
    }

    pub fn is_set(&self, node: NodeId, cycle: usize) -> bool {
        !self.value(node, cycle).is_zero()
    }

    /// The cycles from `first` on in which `node` is set.
    pub fn when(&self, node: NodeId, first: usize) -> Vec<usize> {
        (first..self.cycles()).filter(|&cycle| self.is_set(node, cycle)).collect()
    }

    /// A value as a person reads it.
    pub fn text(&self, node: NodeId, cycle: usize) -> String {
        let value = self.value(node, cycle);
        match format!("{value:#x}") {
            _ if value < Value::from(10u8) => value.to_string(),
            digits if digits.len() > 22 => format!("{}…", &digits[..20]),
            digits => digits,
        }
    }

    /// The signals that `roots` read directly, in the order met. Of a queue, only the tracked entry's.
    pub fn signals_behind(&self, names: &Names, roots: &[NodeId]) -> Vec<NodeId> {
        let graph = self.graph;
        let is_fixed = |node| graph.op(node) == Op::Reg && graph.driver(node).is_none();
        let (mut signals, mut seen) = (Vec::new(), FxHashSet::default());
        let mut pending: Vec<NodeId> = roots.iter().rev().copied().collect();
        while let Some(node) = pending.pop() {
            match (graph.op(node), &graph.operands(node)[..]) {
                _ if !seen.insert(node) => {}
                _ if names.of(node).is_some() => signals.push(node),
                (Op::Mux, &[condition, set, clear])
                    if graph.op(condition) == Op::Eq && is_fixed(graph.operands(condition)[0]) =>
                {
                    pending.push(if self.is_set(condition, 0) { set } else { clear });
                }
                (_, operands) => pending.extend(operands.iter().rev()),
            }
        }
        signals
    }
}
