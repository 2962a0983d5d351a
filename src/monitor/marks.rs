//! Numbers that tell a problem's nodes apart by what they compute, and survive a new build of the
//! design. They only match old hints to new nodes, so a collision costs time and nothing else.

use std::hash::{BuildHasher, Hash};

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::environment::Watch;
use super::pose::Posed;
use crate::circuit::Lit;
use crate::graph::{Design, NodeId, Op};

/// How many cycles back the logic of a register with no lasting name is followed.
const CYCLES: u8 = 3;
/// How many gates back in one cycle.
const DEPTH: usize = 200;

fn mix(parts: impl Hash) -> u64 {
    let hash = FxBuildHasher.hash_one(parts);
    (hash ^ hash >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9).rotate_left(31)
}

/// The nodes whose names outlast a new build. Generators begin a temporary's with an underscore.
pub struct Names(FxHashMap<NodeId, u64>);

impl Names {
    pub fn of(design: &Design) -> Names {
        let signals = design.signals.iter().map(|(name, signal)| (name.as_str(), signal.node));
        let mut names = FxHashMap::default();
        for (name, node) in signals.chain(design.registers()) {
            if !name.rsplit('.').next().is_some_and(|own| own.starts_with('_')) {
                let known = names.entry(node).or_insert(u64::MAX);
                *known = mix(name).min(*known);
            }
        }
        Names(names)
    }
}

struct Marker<'a> {
    design: &'a Design,
    names: &'a Names,
    /// The monitor's own choices, by their position.
    choices: FxHashMap<NodeId, u64>,
    known: FxHashMap<(NodeId, u8), u64>,
}

impl Marker<'_> {
    fn mark(&mut self, node: NodeId, cycles: u8, depth: usize) -> u64 {
        let graph = &self.design.graph;
        let named = self.names.0.get(&node).filter(|_| graph.as_constant(node).is_none());
        if let Some(&mark) = named.or(self.choices.get(&node)).or(self.known.get(&(node, cycles))) {
            return mark;
        }
        let mark = match (graph.op(node), graph.driver(node)) {
            (Op::Const(_), _) => mix(graph.as_constant(node)),
            (Op::Wire, Some(driver)) if depth > 0 => self.mark(driver, cycles, depth - 1),
            (Op::Reg, Some(driver)) if cycles > 0 => {
                mix((graph.initial_value(node), self.mark(driver, cycles - 1, DEPTH)))
            }
            (op, _) if op == Op::Reg || depth == 0 => mix(graph.width(node)),
            (op, _) => {
                let operands = graph.operands(node).into_iter();
                operands.fold(mix((op, graph.width(node))), |mark, own| {
                    mix((mark, self.mark(own, cycles, depth - 1)))
                })
            }
        };
        self.known.insert((node, cycles), mark);
        mark
    }
}

pub struct Marks {
    /// For each node of the circuit; always even.
    of_nodes: Vec<u64>,
    /// The whole circuit's.
    pub whole: u64,
}

impl Marks {
    pub fn new(design: &Design, names: &Names, watch: &Watch, posed: &Posed) -> Marks {
        let choices = watch.parameters.iter().map(|&(node, _)| node).chain(watch.choices.iter().copied());
        let choices = choices.enumerate().map(|(position, node)| (node, mix(position + 1))).collect();
        let mut marker = Marker { design, names, choices, known: FxHashMap::default() };
        let (circuit, graph) = (&posed.problem.circuit, &design.graph);
        let mut this = Marks { of_nodes: vec![0; circuit.aig.len()], whole: 0 };
        let mut repeats: FxHashMap<u64, usize> = FxHashMap::default();
        for &word in posed.blasted.cone.iter().filter(|&&id| graph.op(id) == Op::Reg || graph.is_chosen(id)) {
            let mark = marker.mark(word, CYCLES, DEPTH);
            let repeat = repeats.entry(mark).and_modify(|count| *count += 1).or_default();
            for (bit, leaf) in posed.blasted.bits(word).iter().enumerate() {
                this.of_nodes[leaf.node()] = mix((mark, *repeat, bit)) & !1;
            }
        }
        for node in 1..circuit.aig.len() {
            if let Some([a, b]) = circuit.aig.gate(node).map(|inputs| inputs.map(|input| this.of(input))) {
                this.of_nodes[node] = mix((a.min(b), a.max(b))) & !1;
            }
        }
        let latches = circuit
            .latches()
            .map(|(node, latch)| mix((this.of_nodes[node], this.of(latch.next), latch.initial)));
        let constraints = posed.problem.constraints.iter().map(|constraint| this.of(constraint.holds));
        this.whole = latches.chain(constraints).fold(0, u64::wrapping_add);
        this
    }

    pub fn of(&self, lit: Lit) -> u64 {
        self.of_nodes[lit.node()] | u64::from(lit.inverted())
    }

    /// The literals of those `marks` that the circuit has.
    pub fn find(&self, marks: impl Iterator<Item = u64>) -> FxHashMap<u64, Lit> {
        let mut nodes: FxHashMap<u64, Option<usize>> = marks.map(|mark| (mark & !1, None)).collect();
        for (node, mark) in self.of_nodes.iter().enumerate() {
            nodes.entry(*mark).and_modify(|found| *found = found.or(Some(node)));
        }
        let found = nodes.into_iter().filter_map(|(mark, node)| Some((mark, Lit::of(node?))));
        found.flat_map(|(mark, lit)| [(mark, lit), (mark | 1, !lit)]).collect()
    }
}
