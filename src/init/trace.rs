//! Walks back through the graph, following only the bits that matter.

use std::collections::VecDeque;

use num_traits::Zero;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::graph::{Graph, NodeId, Op, ones};

/// Some bits of a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Bits {
    pub node: NodeId,
    pub low: u32,
    pub width: u32,
}

impl Bits {
    pub fn all(graph: &Graph, node: NodeId) -> Bits {
        Bits { node, low: 0, width: graph.width(node) }
    }

    pub fn overlaps(self, other: Bits) -> bool {
        self.node == other.node && self.low < other.low + other.width && other.low < self.low + self.width
    }

    fn of(self, node: NodeId) -> Bits {
        Bits { node, ..self }
    }

    /// The next value of a register's bits.
    pub fn next(self, graph: &Graph) -> Bits {
        self.of(graph.driver(self.node).unwrap_or(self.node))
    }

    /// Where the bits come from, if their node only moves them.
    fn moved(self, graph: &Graph) -> Option<Vec<Bits>> {
        match graph.op(self.node) {
            Op::Wire => Some(vec![self.of(graph.driver(self.node)?)]),
            Op::Slice(low) => Some(vec![Bits { low: self.low + low, ..self.of(graph.driver(self.node)?) }]),
            Op::Concat => {
                let mut base = graph.width(self.node);
                let parts = graph.operands(self.node).into_iter().filter_map(|node| {
                    base -= graph.width(node);
                    let (low, end) =
                        (self.low.max(base), (self.low + self.width).min(base + graph.width(node)));
                    (low < end).then(|| Bits { node, low: low - base, width: end - low })
                });
                Some(parts.collect())
            }
            _ => None,
        }
    }

    /// What the bits are copies of, apart from constants. It looks past an asynchronous reset.
    pub fn originals(self, graph: &Graph) -> Vec<Bits> {
        let (mut originals, mut pending) = (Vec::new(), vec![self]);
        while let Some(bits) = pending.pop() {
            match (bits.moved(graph), graph.op(bits.node), &graph.operands(bits.node)[..]) {
                (Some(parts), ..) => pending.extend(parts),
                (_, Op::Const(_), _) => {}
                (_, Op::Mux, &[_, set, clear]) if graph.op(set) == Op::Reg || graph.op(clear) == Op::Reg => {
                    originals.push(bits.of(if graph.op(set) == Op::Reg { set } else { clear }));
                }
                _ => originals.push(bits),
            }
        }
        originals
    }

    /// The part of one register that these bits show.
    pub fn stored(self, graph: &Graph) -> Option<Bits> {
        match self.originals(graph)[..] {
            [only] if graph.op(only.node) == Op::Reg && only.width == self.width => Some(only),
            _ => None,
        }
    }
}

/// What raising a value can do to another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Sense {
    pub raises: bool,
    pub lowers: bool,
}

impl Sense {
    pub const NONE: Sense = Sense { raises: false, lowers: false };
    pub const RAISES: Sense = Sense { raises: true, lowers: false };
    const EITHER: Sense = Sense { raises: true, lowers: true };

    fn inverted(self) -> Sense {
        Sense { raises: self.lowers, lowers: self.raises }
    }

    fn or(self, other: Sense) -> Sense {
        Sense { raises: self.raises || other.raises, lowers: self.lowers || other.lowers }
    }
}

/// The bits that `bits` are computed from in one step, and how each moves them.
fn operands(graph: &Graph, bits: Bits, sense: Sense) -> Vec<(Bits, Sense)> {
    if let Some(parts) = bits.moved(graph) {
        return parts.into_iter().map(|part| (part, sense)).collect();
    }
    let constant = |node| graph.as_constant(graph.behind_wires(node));
    let is_zero = |node| constant(node).is_some_and(Zero::is_zero);
    let is_ones = |node| constant(node).is_some_and(|value| *value == ones(graph.width(node)));
    let all = |node| Bits::all(graph, node);
    match (graph.op(bits.node), &graph.operands(bits.node)[..]) {
        (Op::Not, &[a]) => vec![(bits.of(a), sense.inverted())],
        (Op::And | Op::Or, &[a, b]) => vec![(bits.of(a), sense), (bits.of(b), sense)],
        (Op::Xor, &[a, b]) => vec![(bits.of(a), Sense::EITHER), (bits.of(b), Sense::EITHER)],
        (Op::Any, &[a]) => vec![(all(a), sense)],
        (Op::Eq, &[a, zero] | &[zero, a]) if is_zero(zero) => vec![(all(a), sense.inverted())],
        (Op::Shl | Op::Shr, &[a, amount]) => vec![(all(a), sense), (all(amount), Sense::EITHER)],
        (Op::Mux, &[condition, set, clear]) => {
            let chooses = match (is_ones(set) || is_zero(clear), is_zero(set) || is_ones(clear)) {
                (true, _) => sense,
                (_, true) => sense.inverted(),
                _ => Sense::EITHER,
            };
            vec![(all(condition), chooses), (bits.of(set), sense), (bits.of(clear), sense)]
        }
        (_, operands) => operands.iter().map(|&operand| (all(operand), Sense::EITHER)).collect(),
    }
}

/// Everything that a value is computed from.
pub struct Support {
    /// Each part of a node that is read, how, and through how many registers.
    reads: FxHashMap<NodeId, Vec<(Bits, Sense, u32)>>,
}

impl Support {
    pub fn of(graph: &Graph, bits: Bits) -> Support {
        Support::through(graph, bits, 0, |_| false)
    }

    /// Also goes through up to `registers` in a row, if they pass `test`.
    pub fn through(graph: &Graph, bits: Bits, registers: u32, test: impl Fn(Bits) -> bool) -> Support {
        let mut reads: FxHashMap<NodeId, Vec<(Bits, Sense, u32)>> = FxHashMap::default();
        let mut seen = FxHashSet::default();
        let mut pending = VecDeque::from([(bits, Sense::RAISES, 0)]);
        while let Some((bits, sense, delay)) = pending.pop_front() {
            if !seen.insert((bits, sense)) {
                continue;
            }
            reads.entry(bits.node).or_default().push((bits, sense, delay));
            if graph.op(bits.node) != Op::Reg {
                for (operand, sense) in operands(graph, bits, sense) {
                    pending.push_front((operand, sense, delay));
                }
            } else if delay < registers && test(bits) {
                pending.push_back((bits.next(graph), sense, delay + 1));
            }
        }
        Support { reads }
    }

    pub fn sense(&self, bits: Bits) -> Sense {
        let reads = self.reads.get(&bits.node).into_iter().flatten().filter(|read| read.0.overlaps(bits));
        reads.fold(Sense::NONE, |sense, read| sense.or(read.1))
    }

    pub fn reads(&self, bits: Bits) -> bool {
        self.sense(bits) != Sense::NONE
    }

    /// The fewest registers between a node and the value.
    pub fn delay(&self, node: NodeId) -> Option<u32> {
        self.reads.get(&node)?.iter().map(|read| read.2).min()
    }

    pub fn nodes(&self) -> impl Iterator<Item = NodeId> + '_ {
        self.reads.keys().copied()
    }
}

/// The inputs whose bits can become `bits`, each with the fewest registers on the way, nearest first.
pub fn sources(graph: &Graph, bits: Bits) -> Vec<(Bits, u32)> {
    const REGISTERS: u32 = 4;
    let (mut sources, mut seen) = (Vec::new(), FxHashSet::default());
    let mut pending = VecDeque::from([(bits, 0)]);
    while let Some((bits, delay)) = pending.pop_front() {
        let parts = match (bits.moved(graph), graph.op(bits.node), &graph.operands(bits.node)[..]) {
            _ if !seen.insert(bits) => continue,
            (Some(parts), ..) => parts,
            (_, Op::Mux, &[_, a, b]) | (_, Op::And | Op::Or | Op::Xor, &[a, b]) => {
                vec![bits.of(a), bits.of(b)]
            }
            (_, Op::Reg, _) if delay < REGISTERS => {
                pending.push_back((bits.next(graph), delay + 1));
                continue;
            }
            (_, op, _) => {
                sources.extend((op == Op::Input && graph.width(bits.node) > 1).then_some((bits, delay)));
                continue;
            }
        };
        parts.into_iter().for_each(|part| pending.push_front((part, delay)));
    }
    sources
}

/// The conditions that choose between a register's old value and a new one.
pub fn enables(graph: &Graph, cell: Bits) -> Vec<NodeId> {
    fn keeps(graph: &Graph, bits: Bits, cell: Bits, known: &mut FxHashMap<Bits, bool>) -> bool {
        if let Some(&known) = known.get(&bits) {
            return known;
        }
        let parts = bits.moved(graph).unwrap_or_else(|| {
            match (graph.op(bits.node), &graph.operands(bits.node)[..]) {
                (Op::Mux, &[_, set, clear]) => vec![bits.of(set), bits.of(clear)],
                _ => Vec::new(),
            }
        });
        let kept =
            parts.into_iter().fold(bits.overlaps(cell), |kept, part| keeps(graph, part, cell, known) | kept);
        known.insert(bits, kept);
        kept
    }
    let mut known = FxHashMap::default();
    keeps(graph, cell.next(graph), cell, &mut known);
    let choices = known.into_iter().filter(|&(bits, kept)| kept && graph.op(bits.node) == Op::Mux);
    choices.map(|(bits, _)| graph.operands(bits.node)[0]).collect()
}

/// The nodes that `from` can reach through up to `registers` in a row, nearest first, each with how many.
pub fn reach(graph: &Graph, from: impl Iterator<Item = NodeId>, registers: u32) -> Vec<(NodeId, u32)> {
    let (mut reached, mut seen) = (Vec::new(), vec![false; graph.len()]);
    let mut level: VecDeque<NodeId> = from.collect();
    for delay in 0..=registers {
        let mut later = VecDeque::new();
        while let Some(node) = level.pop_front() {
            if !std::mem::replace(&mut seen[node.index()], true) {
                reached.push((node, delay));
                for reader in graph.readers(node) {
                    if graph.op(reader) == Op::Reg { &mut later } else { &mut level }.push_back(reader);
                }
            }
        }
        level = later;
    }
    reached
}
