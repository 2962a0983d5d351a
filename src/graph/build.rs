//! Making nodes. Constants fold and equal structure is shared; nothing looks through a wire.

use num_traits::Zero;
use smallvec::SmallVec;

use super::evaluate::{Value, apply, ones};
use super::node::{Graph, Node, NodeId, Op, Operands};
use crate::diagnostic::Diagnostic;
use crate::source::Span;

impl Graph {
    /// Sets the span of the nodes made from now on.
    pub fn at(&mut self, span: Span) -> &mut Self {
        self.span = span;
        self
    }

    fn fresh(&mut self, op: Op, width: u32) -> NodeId {
        debug_assert!(width > 0);
        self.nodes.add_node(Node { op, width, span: self.span })
    }

    pub fn input(&mut self, width: u32) -> NodeId {
        self.fresh(Op::Input, width)
    }

    pub fn free(&mut self, width: u32) -> NodeId {
        self.fresh(Op::Free, width)
    }

    /// A register, which keeps its value until [`Graph::drive`] gives it a next one.
    pub fn reg(&mut self, width: u32, initial: Option<Value>) -> NodeId {
        let reg = self.fresh(Op::Reg, width);
        self.initial.extend(initial.map(|value| (reg, value)));
        reg
    }

    pub fn set_initial_value(&mut self, reg: NodeId, value: Value) {
        self.initial.insert(reg, value);
    }

    pub fn wire(&mut self, width: u32) -> NodeId {
        self.fresh(Op::Wire, width)
    }

    pub fn unsupported(&mut self, width: u32, why: Diagnostic) -> NodeId {
        self.refusals.push(why);
        self.fresh(Op::Unsupported(self.refusals.len() as u32 - 1), width)
    }

    /// Sets or replaces a wire's value or a register's next value. The target takes the current span.
    pub fn drive(&mut self, target: NodeId, value: NodeId) {
        debug_assert!(matches!(self.op(target), Op::Wire | Op::Reg));
        debug_assert_eq!(self.width(target), self.width(value));
        // Removing an edge keeps the order of every other node's operands.
        if let Some(edge) = self.nodes.first_edge(target, petgraph::Outgoing) {
            self.nodes.remove_edge(edge);
        }
        self.nodes.add_edge(target, value, ());
        self.nodes[target].span = self.span;
    }

    /// The low `width` bits of `value`.
    pub fn constant(&mut self, width: u32, value: impl Into<Value>) -> NodeId {
        let mut value = value.into();
        if value.bits() > u64::from(width) {
            value &= ones(width);
        }
        let index = self.constant_index.get(&value).copied().unwrap_or_else(|| {
            self.constant_index.insert(value.clone(), self.constants.len() as u32);
            self.constants.push(value);
            self.constants.len() as u32 - 1
        });
        self.intern(Op::Const(index), width, &[])
    }

    pub fn bit(&mut self, value: bool) -> NodeId {
        self.constant(1, value)
    }

    fn intern(&mut self, op: Op, width: u32, operands: &[NodeId]) -> NodeId {
        let key = (op, width, Operands::from_slice(operands));
        if let Some(&id) = self.interned.get(&key) {
            return id;
        }
        let id = self.fresh(op, width);
        // petgraph lists a node's edges newest first.
        for &operand in operands.iter().rev() {
            self.nodes.add_edge(id, operand, ());
        }
        self.interned.insert(key, id);
        id
    }

    fn pure(&mut self, op: Op, width: u32, operands: &[NodeId]) -> NodeId {
        let constants: Option<SmallVec<[(&Value, u32); 3]>> =
            operands.iter().map(|&id| Some((self.as_constant(id)?, self.width(id)))).collect();
        match constants.map(|constants| apply(op, width, &constants)) {
            Some(value) => self.constant(width, value),
            None => self.intern(op, width, operands),
        }
    }

    /// `Not`, `Any` or `Parity`.
    pub fn unary(&mut self, op: Op, a: NodeId) -> NodeId {
        match op {
            Op::Not if self.op(a) == Op::Not => self.operands(a)[0],
            Op::Not => self.pure(op, self.width(a), &[a]),
            _ if self.width(a) == 1 => a,
            _ => self.pure(op, 1, &[a]),
        }
    }

    /// Any operator of two operands but `Concat`.
    pub fn binary(&mut self, op: Op, a: NodeId, b: NodeId) -> NodeId {
        let width = self.width(a);
        debug_assert!(matches!(op, Op::Shl | Op::Shr) || width == self.width(b));
        if matches!(op, Op::And | Op::Or) {
            for (constant, other) in [(a, b), (b, a)] {
                match self.as_constant(constant).map(Value::count_ones) {
                    Some(0) => return if op == Op::And { constant } else { other },
                    Some(set) if set == u64::from(width) => {
                        return if op == Op::And { other } else { constant };
                    }
                    _ => {}
                }
            }
        }
        self.pure(op, if matches!(op, Op::Eq | Op::Lt) { 1 } else { width }, &[a, b])
    }

    pub fn not(&mut self, a: NodeId) -> NodeId {
        self.unary(Op::Not, a)
    }

    pub fn and(&mut self, a: NodeId, b: NodeId) -> NodeId {
        self.binary(Op::And, a, b)
    }

    pub fn or(&mut self, a: NodeId, b: NodeId) -> NodeId {
        self.binary(Op::Or, a, b)
    }

    /// The conjunction of one-bit nodes.
    pub fn all(&mut self, flags: impl IntoIterator<Item = NodeId>) -> NodeId {
        let start = self.bit(true);
        flags.into_iter().fold(start, |all, flag| self.and(all, flag))
    }

    /// The disjunction of one-bit nodes.
    pub fn any(&mut self, flags: impl IntoIterator<Item = NodeId>) -> NodeId {
        let start = self.bit(false);
        flags.into_iter().fold(start, |any, flag| self.or(any, flag))
    }

    /// `a` and not `b`.
    pub fn unless(&mut self, a: NodeId, b: NodeId) -> NodeId {
        let not_b = self.not(b);
        self.and(a, not_b)
    }

    pub fn eq(&mut self, a: NodeId, b: NodeId) -> NodeId {
        self.binary(Op::Eq, a, b)
    }

    pub fn mux(&mut self, condition: NodeId, set: NodeId, clear: NodeId) -> NodeId {
        debug_assert!(self.width(condition) == 1 && self.width(set) == self.width(clear));
        match self.as_constant(condition) {
            Some(value) if value.is_zero() => clear,
            Some(_) => set,
            None if set == clear => set,
            None => self.intern(Op::Mux, self.width(set), &[condition, set, clear]),
        }
    }

    /// Most significant part first.
    pub fn concat(&mut self, parts: &[NodeId]) -> NodeId {
        match parts {
            [only] => *only,
            _ => self.pure(Op::Concat, parts.iter().map(|&part| self.width(part)).sum(), parts),
        }
    }

    pub fn slice(&mut self, mut a: NodeId, mut low: u32, width: u32) -> NodeId {
        debug_assert!(low + width <= self.width(a));
        'narrow: while width < self.width(a) {
            match self.op(a) {
                Op::Slice(base) => {
                    (a, low) = (self.operands(a)[0], low + base);
                    continue;
                }
                Op::Concat => {
                    let mut top = self.width(a);
                    for part in self.nodes.neighbors(a) {
                        let base = top - self.width(part);
                        if base <= low && low + width <= top {
                            (a, low) = (part, low - base);
                            continue 'narrow;
                        }
                        top = base;
                    }
                }
                _ => {}
            }
            return self.pure(Op::Slice(low), width, &[a]);
        }
        a
    }

    /// Truncates, or extends with zeros.
    pub fn resize(&mut self, a: NodeId, width: u32) -> NodeId {
        if width <= self.width(a) {
            return self.slice(a, 0, width);
        }
        let zeros = self.constant(width - self.width(a), 0u8);
        self.concat(&[zeros, a])
    }
}
