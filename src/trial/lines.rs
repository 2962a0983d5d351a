//! Finds the registers that an address passes through, so that a proof can compare them with a
//! tracked line and need not name any line.

use std::collections::{BTreeSet, VecDeque};

use rustc_hash::FxHashSet;

use crate::graph::{Graph, NodeId, Op};

/// The most pieces of words that are followed.
const PIECES: usize = 20_000;
/// A field of up to this many bits is taken for the index of a set or a bank.
const INDEX_BITS: u32 = 3;

/// `width` bits of `node` from `low` up, which may hold the line's bits from `at` up.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Piece {
    node: NodeId,
    low: u32,
    width: u32,
    at: u32,
}

/// For each part of a register that flows into one of `words`, or is compared with one that does:
/// whether it equals that part of each of `lines`. All of those have one width. The bits of a
/// small index are also given one by one.
pub fn comparisons(graph: &mut Graph, words: &[NodeId], lines: &[NodeId]) -> Vec<NodeId> {
    let whole = |&node: &NodeId| Piece { node, low: 0, width: graph.width(node), at: 0 };
    let mut pending: VecDeque<Piece> = words.iter().map(whole).collect();
    let (mut seen, mut held) = (FxHashSet::default(), Vec::new());
    while let Some(piece) = pending.pop_front().filter(|_| seen.len() < PIECES) {
        // Single bits are mostly the masks of a multiplexer.
        if piece.width > 1 && graph.as_constant(piece.node).is_none() && seen.insert(piece) {
            held.extend((graph.op(piece.node) == Op::Reg).then_some(piece));
            pending.extend(sources(graph, piece));
        }
    }
    let index: BTreeSet<u32> = seen.iter().flat_map(|&piece| index_bits(graph, piece)).collect();
    let mut found = Vec::new();
    for piece in lines.iter().map(whole).chain(held.iter().copied()).collect::<Vec<_>>() {
        let own = index.range(piece.at..piece.at + piece.width);
        found.extend(own.map(|bit| graph.slice(piece.node, piece.low + bit - piece.at, 1)));
    }
    for piece in held.into_iter().filter(|piece| !lines.contains(&piece.node)) {
        let part = graph.slice(piece.node, piece.low, piece.width);
        for &line in lines {
            let own = graph.slice(line, piece.at, piece.width);
            found.push(graph.eq(part, own));
        }
    }
    found
}

/// The bits of the line that the design selects from this piece in small fields.
fn index_bits(graph: &Graph, piece: Piece) -> impl Iterator<Item = u32> {
    let fields = graph.readers(piece.node).filter_map(|reader| match graph.op(reader) {
        Op::Slice(low) if graph.width(reader) <= INDEX_BITS => Some(low..low + graph.width(reader)),
        _ => None,
    });
    let inside = fields.flatten().filter(move |bit| (piece.low..piece.low + piece.width).contains(bit));
    inside.map(move |bit| piece.at + bit - piece.low)
}

fn sources(graph: &Graph, piece: Piece) -> Vec<Piece> {
    let operands = graph.operands(piece.node);
    let same = |&node: &NodeId| Piece { node, ..piece };
    let mut found: Vec<Piece> = match graph.op(piece.node) {
        Op::Wire | Op::Reg | Op::And | Op::Or => operands.iter().map(same).collect(),
        Op::Mux => operands[1..].iter().map(same).collect(),
        Op::Slice(low) => vec![Piece { node: operands[0], low: piece.low + low, ..piece }],
        Op::Concat => {
            let mut end = 0;
            let parts = operands.iter().rev().filter_map(|&node| {
                let start = end;
                end += graph.width(node);
                let (low, high) = (piece.low.max(start), (piece.low + piece.width).min(end));
                (low < high).then(|| Piece {
                    node,
                    low: low - start,
                    width: high - low,
                    at: piece.at + low - piece.low,
                })
            });
            parts.collect()
        }
        _ => Vec::new(),
    };
    for comparator in graph.readers(piece.node).filter(|&reader| graph.op(reader) == Op::Eq) {
        found.extend(graph.operands(comparator).iter().map(same));
    }
    found
}
