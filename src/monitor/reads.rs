//! Finds the places where the graph reads one entry of a queue by its number.

use std::collections::BTreeMap;

use num_traits::ToPrimitive;
use rustc_hash::FxHashSet;

use crate::circuit::{Blasted, Lit};
use crate::graph::{Graph, NodeId, Op};

/// No queue has more entries than these can number.
const MOST_INDEX_BITS: usize = 12;

/// Some bits of a node, from `low` up.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Part {
    pub node: NodeId,
    pub low: u32,
}

/// While `index` is `n`, `value` is the option in position `n`.
pub(super) struct Read {
    pub index: Vec<Lit>,
    pub value: Vec<Lit>,
    pub options: Vec<Part>,
}

struct Finder<'a> {
    graph: &'a Graph,
    blasted: &'a Blasted,
    least: usize,
    /// Multiplexers that are part of a larger read.
    inner: FxHashSet<NodeId>,
}

/// The reads of at least `least` options.
pub(super) fn reads(graph: &Graph, blasted: &Blasted, least: usize) -> Vec<Read> {
    let mut finder = Finder { graph, blasted, least, inner: FxHashSet::default() };
    let found = blasted.cone.iter().rev().filter_map(|&node| match graph.op(node) {
        Op::Mux if !finder.inner.contains(&node) => finder.chain(node).or_else(|| finder.tree(node)),
        Op::Shr => Some(finder.shift(node)),
        _ => None,
    });
    found.filter(|read| read.options.len() >= least).collect()
}

impl<'a> Finder<'a> {
    /// The condition, the value if it is set, and the value if it is clear.
    fn mux(&self, node: NodeId) -> Option<[NodeId; 3]> {
        let node = self.graph.behind_wires(node);
        (self.graph.op(node) == Op::Mux).then(|| self.graph.operands(node)[..].try_into().ok())?
    }

    /// The word that a condition compares with a constant, and the constant.
    fn comparison(&self, condition: NodeId) -> Option<(&'a [Lit], usize)> {
        let (graph, condition) = (self.graph, self.graph.behind_wires(condition));
        let operands = (graph.op(condition) == Op::Eq).then(|| graph.operands(condition))?;
        [(0, 1), (1, 0)].into_iter().find_map(|(word, constant)| {
            Some((self.blasted.bits(operands[word]), graph.as_constant(operands[constant])?.to_usize()?))
        })
    }

    /// `i == 2 ? c : i == 1 ? b : a`, in any order.
    fn chain(&mut self, top: NodeId) -> Option<Read> {
        let (index, _) = self.comparison(self.mux(top)?[0])?;
        let (mut options, mut rest) = (BTreeMap::new(), top);
        while let Some([condition, set, clear]) = self.mux(rest)
            && let Some((_, number)) = self.comparison(condition).filter(|&(word, _)| word == index)
        {
            self.inner.insert(self.graph.behind_wires(rest));
            options.entry(number).or_insert(set);
            rest = clear;
        }
        // The chain's end stands for at most one number.
        let options = (0..=options.len()).map(|n| Part { node: *options.get(&n).unwrap_or(&rest), low: 0 });
        Some(Read {
            index: index.to_vec(),
            value: self.blasted.bits(top).to_vec(),
            options: options.collect(),
        })
    }

    /// The conditions on the way to the option that is chosen when all are clear.
    fn spine(&self, node: NodeId) -> impl Iterator<Item = Lit> {
        std::iter::successors(self.mux(node), |&[_, _, clear]| self.mux(clear))
            .map(|[condition, ..]| self.blasted.bit(condition))
    }

    /// A multiplexer for each bit of the index, the highest first.
    fn tree(&mut self, top: NodeId) -> Option<Read> {
        let [_, set, clear] = self.mux(top)?;
        let below = self.spine(set).zip(self.spine(clear)).take(MOST_INDEX_BITS).take_while(|(a, b)| a == b);
        let bits = Some(1 + below.count()).filter(|bits| 1 << bits >= self.least)?;
        let mut index: Vec<Lit> = self.spine(top).take(bits).collect();
        let (mut level, mut inner) = (vec![top], Vec::new());
        for &bit in &index {
            let halves = level.iter().flat_map(|&node| match self.mux(node) {
                Some([condition, set, clear]) if self.blasted.bit(condition) == bit => {
                    inner.push(self.graph.behind_wires(node));
                    [clear, set]
                }
                _ => [node; 2],
            });
            level = halves.collect();
            if 2 * inner.len() < level.len() {
                return None;
            }
        }
        self.inner.extend(inner);
        index.reverse();
        let options = level.into_iter().map(|node| Part { node, low: 0 }).collect();
        Some(Read { index, value: self.blasted.bits(top).to_vec(), options })
    }

    /// The lowest bit of `word >> i`.
    fn shift(&self, node: NodeId) -> Read {
        let operands = self.graph.operands(node);
        Read {
            index: self.blasted.bits(operands[1]).to_vec(),
            value: vec![self.blasted.bit(node)],
            options: (0..self.graph.width(operands[0])).map(|low| Part { node: operands[0], low }).collect(),
        }
    }
}
