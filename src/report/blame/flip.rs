//! Changes one value of a recorded run, and simulates only what that disturbs.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::graph::{NodeId, Op, Value, apply};
use crate::report::recording::Recording;

/// What `node` would be in `cycle`, with some operands replaced.
pub fn evaluate<'v>(
    recording: &Recording,
    node: NodeId,
    cycle: usize,
    replaced: impl Fn(NodeId) -> Option<&'v Value>,
) -> Value {
    let graph = recording.graph;
    let value = |operand| replaced(operand).cloned().unwrap_or_else(|| recording.value(operand, cycle));
    let values: SmallVec<[(Value, u32); 3]> =
        graph.operands(node).into_iter().map(|operand| (value(operand), graph.width(operand))).collect();
    let operands: SmallVec<[(&Value, u32); 3]> =
        values.iter().map(|(value, width)| (value, *width)).collect();
    apply(graph.op(node), graph.width(node), &operands)
}

/// One value, in one cycle.
pub struct Flip<'a> {
    pub node: NodeId,
    pub cycle: usize,
    pub value: &'a Value,
}

impl Flip<'_> {
    /// Whether it would change one of `aims` within `cycles`. Adds the number of nodes evaluated to `work`.
    pub fn changes(
        &self,
        recording: &Recording,
        aims: &[NodeId],
        cycles: &RangeInclusive<usize>,
        work: &mut usize,
    ) -> bool {
        let graph = recording.graph;
        let mut carried = vec![(self.node, self.value.clone())];
        for cycle in self.cycle..=*cycles.end() {
            let mut changed: FxHashMap<NodeId, Value> = FxHashMap::default();
            let (mut given, mut due) = (std::mem::take(&mut carried), BTreeSet::new());
            loop {
                let (node, value) = match given.pop() {
                    Some(given) => given,
                    None => {
                        let Some(position) = due.pop_first() else { break };
                        let node = recording.cone[position as usize];
                        *work += 1;
                        (node, evaluate(recording, node, cycle, |operand| changed.get(&operand)))
                    }
                };
                if value == recording.value(node, cycle) {
                    continue;
                }
                if cycles.contains(&cycle) && aims.contains(&node) {
                    return true;
                }
                for reader in graph.readers(node) {
                    match recording.position(reader) {
                        Some(_) if graph.op(reader) == Op::Reg => carried.push((reader, value.clone())),
                        position => due.extend(position),
                    }
                }
                changed.insert(node, value);
            }
        }
        false
    }
}
