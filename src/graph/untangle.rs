//! Removing loops that exist only at the word level, such as a carry chain held in one vector.
//!
//! Each wire on a loop is driven anew by just the ranges of bits that it needs. A range of a wire
//! becomes a wire of its own, and a range of a bitwise operator becomes that operator on ranges.
//! Along a false loop the ranges shrink or move until they leave it, so what remains is real.

use petgraph::visit::{EdgeFiltered, EdgeRef};
use rustc_hash::FxHashMap;

use super::{Graph, NodeId, Op};

/// Operators followed before a wire is put in, to bound the stack.
const DEPTH: usize = 500;
/// Ranges made before the remaining loops are given up as real.
const RANGES: usize = 1 << 21;

struct Untangler<'a> {
    graph: &'a mut Graph,
    /// The nodes of the loop, each wire with its original driver.
    tangled: FxHashMap<NodeId, Option<NodeId>>,
    ranges: FxHashMap<(NodeId, u32, u32), NodeId>,
    /// Wires still to drive, each with a range of a node.
    pending: Vec<(NodeId, NodeId, u32)>,
    origins: &'a mut FxHashMap<NodeId, NodeId>,
}

impl Graph {
    /// Returns the real loops. Each lists its wires, with the original wire that each is a part of.
    pub fn untangle(&mut self) -> Vec<Vec<(NodeId, NodeId)>> {
        let mut origins = FxHashMap::default();
        let loops = self.loops();
        if loops.is_empty() {
            return Vec::new();
        }
        let mut room = RANGES;
        for nodes in loops {
            let driver = |node| self.driver(node).filter(|_| self.op(node) == Op::Wire);
            let tangled = nodes.iter().map(|&node| (node, driver(node))).collect();
            let pending = nodes.iter().filter_map(|&node| Some((node, driver(node)?, 0))).collect();
            let untangler = Untangler {
                graph: self,
                tangled,
                ranges: FxHashMap::default(),
                pending,
                origins: &mut origins,
            };
            room = room.saturating_sub(untangler.run(room));
        }
        let wires = |nodes: Vec<NodeId>| {
            let wires = nodes.into_iter().filter(|&node| self.op(node) == Op::Wire);
            wires.map(|wire| (wire, origins.get(&wire).copied().unwrap_or(wire))).collect()
        };
        self.loops().into_iter().map(wires).collect()
    }

    /// The strongly connected sets of nodes within one cycle.
    fn loops(&self) -> Vec<Vec<NodeId>> {
        // Peeling off every node that no loop reads is far cheaper than the search, and usually all it takes.
        let is_combinational = |node: NodeId| self.op(node) != Op::Reg;
        let mut readers = vec![0u32; self.len()];
        for edge in self.nodes.raw_edges().iter().filter(|edge| is_combinational(edge.source())) {
            readers[edge.target().index()] += 1;
        }
        let mut unread: Vec<NodeId> = self.ids().filter(|node| readers[node.index()] == 0).collect();
        while let Some(node) = unread.pop() {
            for operand in self.nodes.neighbors(node).filter(|_| is_combinational(node)) {
                readers[operand.index()] -= 1;
                unread.extend((readers[operand.index()] == 0).then_some(operand));
            }
        }
        if readers.iter().all(|&count| count == 0) {
            return Vec::new();
        }
        let within = EdgeFiltered::from_fn(&self.nodes, |edge| {
            is_combinational(edge.source()) && readers[edge.source().index()] > 0
        });
        let mut loops = petgraph::algo::kosaraju_scc(&within);
        loops.retain(|nodes| {
            nodes.len() > 1 || self.op(nodes[0]) == Op::Wire && self.driver(nodes[0]) == Some(nodes[0])
        });
        loops
    }
}

impl Untangler<'_> {
    /// Returns how many ranges it made.
    fn run(mut self, room: usize) -> usize {
        while let Some((wire, node, low)) = self.pending.pop() {
            let width = self.graph.width(wire);
            let value = match self.ranges.len() < room {
                true => self.range(node, low, width, DEPTH),
                false => self.graph.slice(node, low, width),
            };
            self.graph.at(self.graph.span(wire)).drive(wire, value);
        }
        self.ranges.len()
    }

    fn range(&mut self, node: NodeId, low: u32, width: u32, depth: usize) -> NodeId {
        let Some(&driver) = self.tangled.get(&node) else { return self.graph.slice(node, low, width) };
        if driver.is_some() && width == self.graph.width(node) {
            return node;
        }
        if let Some(&known) = self.ranges.get(&(node, low, width)) {
            return known;
        }
        if driver.is_none() && depth > 0 {
            let result = self.rebuild(node, low, width, depth - 1);
            self.ranges.insert((node, low, width), result);
            return result;
        }
        let wire = self.graph.at(self.graph.span(node)).wire(width);
        self.pending.push((wire, driver.unwrap_or(node), low));
        if driver.is_some() {
            self.origins.insert(wire, node);
            self.ranges.insert((node, low, width), wire);
        }
        wire
    }

    fn rebuild(&mut self, node: NodeId, low: u32, width: u32, depth: usize) -> NodeId {
        let (op, operands, span) = (self.graph.op(node), self.graph.operands(node), self.graph.span(node));
        let mut top = self.graph.width(node);
        let mut parts = Vec::new();
        for (position, &operand) in operands.iter().enumerate() {
            let whole = self.graph.width(operand);
            let (from, to) = match op {
                Op::Slice(base) => (base + low, base + low + width),
                Op::Concat => {
                    top -= whole;
                    (low.saturating_sub(top), (low + width).saturating_sub(top).min(whole))
                }
                Op::Mux if position == 0 => (0, 1),
                Op::Not | Op::And | Op::Or | Op::Xor | Op::Mux => (low, low + width),
                // No bit of these depends on a higher one.
                Op::Add | Op::Sub | Op::Mul => (0, low + width),
                Op::Shl if position == 0 => (0, low + width),
                _ => (0, whole),
            };
            parts.extend((from < to).then(|| self.range(operand, from, to - from, depth)));
        }
        let graph = self.graph.at(span);
        let (result, skipped) = match op {
            Op::Slice(_) | Op::Concat => (graph.concat(&parts), 0),
            Op::Mux => (graph.mux(parts[0], parts[1], parts[2]), 0),
            Op::Not | Op::Any | Op::Parity => (graph.unary(op, parts[0]), 0),
            Op::And | Op::Or | Op::Xor => (graph.binary(op, parts[0], parts[1]), 0),
            _ => (graph.binary(op, parts[0], parts[1]), low),
        };
        graph.slice(result, skipped, width)
    }
}
