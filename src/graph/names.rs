//! The design's own names for nodes.

use rustc_hash::FxHashMap;

use super::{Design, NodeId, Op};

pub struct Names<'a> {
    pub design: &'a Design,
    of_node: FxHashMap<NodeId, &'a str>,
}

/// Whether a generator made the name up, as with `_T_12` and `_GEN_3`.
pub fn is_temporary(name: &str) -> bool {
    name.rsplit('.').next().is_some_and(|own| own.starts_with('_'))
}

impl<'a> Names<'a> {
    pub fn new(design: &'a Design) -> Self {
        let mut of_node: FxHashMap<NodeId, &str> = FxHashMap::default();
        for (name, signal) in &design.signals {
            // A parameter shares its node with every equal constant.
            if design.graph.as_constant(signal.node).is_none() {
                let best = of_node.entry(signal.node).or_insert(name);
                *best = std::cmp::min_by_key(*best, name, |name| (is_temporary(name), name.len(), *name));
            }
        }
        Names { design, of_node }
    }

    pub fn of(&self, node: NodeId) -> Option<&'a str> {
        self.of_node.get(&node).copied()
    }

    /// A name that a person chose.
    pub fn chosen(&self, node: NodeId) -> Option<&'a str> {
        self.of(node).filter(|name| !is_temporary(name))
    }

    /// Those of `nodes` that are signals, sorted by name.
    pub fn sorted(&self, nodes: impl IntoIterator<Item = NodeId>) -> Vec<(&'a str, NodeId)> {
        let mut signals: Vec<_> = nodes.into_iter().filter_map(|node| Some((self.of(node)?, node))).collect();
        signals.sort();
        signals.dedup();
        signals
    }

    /// Whether `node` only chooses among, or joins, parts of which one passes `test`.
    pub fn gathers(&self, node: NodeId, test: impl Fn(NodeId) -> bool) -> bool {
        const LOOKED_AT: usize = 256;
        let (graph, mut pending) = (&self.design.graph, vec![node]);
        for _ in 0..LOOKED_AT {
            let Some(node) = pending.pop() else { break };
            match graph.op(node) {
                _ if test(node) => return true,
                Op::Mux => pending.extend(graph.operands(node)[1..].iter().rev()),
                Op::Concat | Op::Slice(_) => pending.extend(graph.operands(node)),
                _ => {}
            }
        }
        false
    }

    /// Whether a signal is a variable that a clocked procedure assigns.
    pub fn is_register(&self, signal: NodeId) -> bool {
        let graph = &self.design.graph;
        let value = graph.driver(signal).filter(|_| graph.op(signal) == Op::Wire).unwrap_or(signal);
        self.gathers(value, |part| graph.op(part) == Op::Reg)
    }
}
