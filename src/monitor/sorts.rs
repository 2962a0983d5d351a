//! Which bits carry the same kind of value, because one flows into the other or they are compared.

use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashSet;

use crate::circuit::{Blasted, Lit};
use crate::graph::{Graph, NodeId, Op};

pub struct Sorts {
    sets: UnionFind<usize>,
    /// The sorts at which a comparison starts, that are ordered, and that are combined as masks.
    pub compared: FxHashSet<usize>,
    pub ordered: FxHashSet<usize>,
    pub masked: FxHashSet<usize>,
}

impl Sorts {
    /// `words` are given a sort even if nothing stores or compares them.
    pub fn new(graph: &Graph, blasted: &Blasted, words: impl Iterator<Item = NodeId>) -> Sorts {
        let mut sets = UnionFind::new(blasted.circuit.aig.len());
        let (mut compared, mut ordered, mut masked) = (Vec::new(), Vec::new(), Vec::new());
        // A word that is only decoded says nothing of the words that it is chosen from.
        let compares = |id: NodeId| {
            matches!(graph.op(id), Op::Eq | Op::Lt)
                && graph.operands(id).iter().all(|&word| blasted.bits(word).iter().any(|bit| bit.node() != 0))
        };
        let mut matters = vec![false; graph.len()];
        let mut stack: Vec<NodeId> = blasted
            .cone
            .iter()
            .copied()
            .filter(|&id| graph.op(id) == Op::Reg || compares(id))
            .chain(words)
            .collect();
        while let Some(id) = stack.pop() {
            if !std::mem::replace(&mut matters[id.index()], true) {
                let operands = graph
                    .operands(id)
                    .into_iter()
                    .take(if matches!(graph.op(id), Op::Shl | Op::Shr) { 1 } else { usize::MAX });
                stack.extend(operands.filter(|&operand| graph.width(operand) > 1));
            }
        }
        for &id in &blasted.cone {
            let operands = graph.operands(id);
            let (first, others) = match graph.op(id) {
                Op::Eq | Op::Lt => (operands[0], &operands[1..]),
                Op::Mux if matters[id.index()] => (id, &operands[1..]),
                Op::Reg | Op::And | Op::Or | Op::Add | Op::Sub if matters[id.index()] => (id, &operands[..]),
                _ => continue,
            };
            if graph.width(first) == 1 {
                continue;
            }
            // A bit that a word repeats is a sign or a select, of no one position.
            let own = |word: NodeId, at: usize| {
                let bits = blasted.bits(word);
                let repeated =
                    [at.wrapping_sub(1), at + 1].iter().any(|&near| bits.get(near) == Some(&bits[at]));
                Some(bits[at].node()).filter(|&node| node != 0 && !repeated)
            };
            for &other in others {
                for (a, b) in
                    (0..graph.width(first) as usize).filter_map(|at| own(first, at).zip(own(other, at)))
                {
                    sets.union(a, b);
                }
            }
            let lowest = blasted.bit(first).node();
            match graph.op(id) {
                Op::Eq if blasted.bit(operands[1]).node() != 0 => compared.push(lowest),
                Op::Lt if blasted.bit(operands[1]).node() != 0 => ordered.push(lowest),
                Op::And => masked.push(lowest),
                _ => {}
            }
        }
        let [compared, ordered, masked] = [compared, ordered, masked]
            .map(|nodes| nodes.into_iter().map(|node| sets.find_mut(node)).collect());
        Sorts { sets, compared, ordered, masked }
    }

    /// The nodes that have a sort come before this one.
    pub fn len(&self) -> usize {
        self.sets.len()
    }

    pub fn of(&self, bit: Lit) -> usize {
        self.sets.find(bit.node())
    }
}
