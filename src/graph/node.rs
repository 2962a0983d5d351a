//! Storage and traversal. An edge runs from a node to each of its operands.

use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Value;
use crate::diagnostic::Diagnostic;
use crate::source::Span;

pub type NodeId = NodeIndex<u32>;
pub type Operands = SmallVec<[NodeId; 3]>;

/// Values are unsigned and two-state. Operands have the node's width unless stated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// Index into the graph's constants.
    Const(u32),
    /// A port of the top module.
    Input,
    /// Any value, anew in each cycle: `x`, an out-of-range read, the output of a missing module.
    Free,
    /// Its one operand is the next value. It starts with any value unless it has an initial one.
    Reg,
    /// Equal to its one operand. Wires are never merged or folded away, so each keeps the span of
    /// its assignment, and may be read before it is driven. An undriven wire is free.
    Wire,
    /// Logic with no exact reading; an error if it is in the cone. Index into the graph's refusals.
    Unsupported(u32),
    Not,
    And,
    Or,
    Xor,
    Add,
    Sub,
    Mul,
    /// All ones when dividing by zero; the front end guards that case.
    Div,
    /// The dividend when dividing by zero.
    Rem,
    /// One bit, from two operands of equal width.
    Eq,
    /// Unsigned less-than, one bit.
    Lt,
    /// The amount has any width.
    Shl,
    /// Logical. The amount has any width.
    Shr,
    /// One bit: some bit of the operand is set.
    Any,
    /// One bit: the operand's parity.
    Parity,
    /// Condition, value if set, value if clear.
    Mux,
    /// Most significant operand first.
    Concat,
    /// The operand's bits from this one up.
    Slice(u32),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Node {
    pub op: Op,
    pub width: u32,
    pub span: Span,
}

/// Pure nodes are interned, so equal ids mean equal structure.
#[derive(Clone)]
pub struct Graph {
    pub(super) nodes: DiGraph<Node, (), u32>,
    pub(super) interned: FxHashMap<(Op, u32, Operands), NodeId>,
    pub(super) constants: Vec<Value>,
    pub(super) constant_index: FxHashMap<Value, u32>,
    pub(super) initial: FxHashMap<NodeId, Value>,
    pub(super) refusals: Vec<Diagnostic>,
    pub(super) span: Span,
}

impl Default for Graph {
    fn default() -> Self {
        Graph {
            nodes: DiGraph::default(),
            interned: FxHashMap::default(),
            constants: Vec::new(),
            constant_index: FxHashMap::default(),
            initial: FxHashMap::default(),
            refusals: Vec::new(),
            span: Span::NONE,
        }
    }
}

impl Graph {
    pub fn len(&self) -> usize {
        self.nodes.node_count()
    }

    pub fn ids(&self) -> impl Iterator<Item = NodeId> + use<> {
        self.nodes.node_indices()
    }

    pub fn op(&self, id: NodeId) -> Op {
        self.nodes[id].op
    }

    pub fn width(&self, id: NodeId) -> u32 {
        self.nodes[id].width
    }

    pub fn span(&self, id: NodeId) -> Span {
        self.nodes[id].span
    }

    pub fn operands(&self, id: NodeId) -> Operands {
        self.nodes.neighbors(id).collect()
    }

    /// What drives a wire, or a register's next value.
    pub fn driver(&self, id: NodeId) -> Option<NodeId> {
        self.nodes.neighbors(id).next()
    }

    /// The nodes that read `id`.
    pub fn readers(&self, id: NodeId) -> impl Iterator<Item = NodeId> + '_ {
        self.nodes.neighbors_directed(id, petgraph::Incoming)
    }

    pub fn as_constant(&self, id: NodeId) -> Option<&Value> {
        match self.op(id) {
            Op::Const(index) => Some(&self.constants[index as usize]),
            _ => None,
        }
    }

    pub fn initial_value(&self, reg: NodeId) -> Option<&Value> {
        self.initial.get(&reg)
    }

    pub fn refusal(&self, id: NodeId) -> Option<&Diagnostic> {
        match self.op(id) {
            Op::Unsupported(index) => Some(&self.refusals[index as usize]),
            _ => None,
        }
    }

    /// Whether the environment chooses the node's value in every cycle.
    pub fn is_chosen(&self, id: NodeId) -> bool {
        match self.op(id) {
            Op::Input | Op::Free | Op::Unsupported(_) => true,
            Op::Wire => self.driver(id).is_none(),
            _ => false,
        }
    }

    /// The first node behind `id` that is not a driven wire.
    pub fn behind_wires(&self, mut id: NodeId) -> NodeId {
        while let (Op::Wire, Some(driver)) = (self.op(id), self.driver(id)) {
            id = driver;
        }
        id
    }

    /// Everything that can affect `roots` in any cycle. Each node follows its operands, except
    /// that a register may precede its next value. The front end leaves no combinational cycle.
    pub fn cone(&self, roots: impl IntoIterator<Item = NodeId>) -> Vec<NodeId> {
        let mut seen = vec![false; self.len()];
        let mut order = Vec::new();
        let mut pending: std::collections::VecDeque<NodeId> = roots.into_iter().collect();
        let mut stack = Vec::new();
        while let Some(root) = pending.pop_front() {
            stack.push((root, false));
            while let Some((id, expanded)) = stack.pop() {
                if expanded {
                    order.push(id);
                } else if !std::mem::replace(&mut seen[id.index()], true) {
                    stack.push((id, true));
                    match self.op(id) {
                        Op::Reg => pending.extend(self.driver(id)),
                        _ => stack.extend(self.nodes.neighbors(id).map(|operand| (operand, false))),
                    }
                }
            }
        }
        order
    }
}
