//! A graph with the names that the RTL gave its parts.

use rustc_hash::FxHashMap;

use super::{Graph, NodeId, Op};
use crate::diagnostic::Diagnostic;
use crate::source::{Sources, Span};

/// A module and everything under it, flattened.
#[derive(Clone, Default)]
pub struct Design {
    pub top: String,
    pub graph: Graph,
    pub sources: Sources,
    /// The top module's ports, in order.
    pub ports: Vec<Port>,
    /// The input that clocks the registers, if there are any.
    pub clock: Option<String>,
    /// Every net, variable and parameter by its path from the top, as in `tlb.ways[2].hit`.
    /// An unpacked array has one signal per element, as in `queue[3]`.
    pub signals: FxHashMap<String, Signal>,
    /// Every instance at any depth.
    pub instances: Vec<Instance>,
    /// Warnings to show if their node is in the cone, such as the outputs of a missing module.
    pub warnings: Vec<(NodeId, Diagnostic)>,
}

impl Design {
    /// The register that a signal shows, and how many nodes lie between. An asynchronous reset
    /// puts a multiplexer in front of its register.
    pub fn register_behind(&self, mut node: NodeId) -> Option<(NodeId, usize)> {
        let (mut distance, mut past_reset) = (0, false);
        loop {
            node = match self.graph.op(node) {
                Op::Reg => return Some((node, distance)),
                Op::Wire => self.graph.driver(node)?,
                Op::Mux if !std::mem::replace(&mut past_reset, true) => {
                    let operands = self.graph.operands(node);
                    if self.graph.op(operands[1]) == Op::Reg { operands[1] } else { operands[2] }
                }
                _ => return None,
            };
            distance += 1;
        }
    }

    /// Each register under the name that declares it, sorted by name.
    pub fn registers(&self) -> Vec<(&str, NodeId)> {
        let mut best: FxHashMap<NodeId, (usize, &str)> = FxHashMap::default();
        for (name, signal) in &self.signals {
            if let Some((node, distance)) = self.register_behind(signal.node) {
                let named = best.entry(node).or_insert((distance, name));
                *named = (*named).min((distance, name));
            }
        }
        let mut registers: Vec<(&str, NodeId)> =
            best.into_iter().map(|(node, (_, name))| (name, node)).collect();
        registers.sort();
        registers
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Input,
    Output,
}

#[derive(Clone, Debug)]
pub struct Port {
    pub name: String,
    pub direction: Direction,
    pub node: NodeId,
}

#[derive(Clone, Debug)]
pub struct Instance {
    pub path: String,
    pub module: String,
    /// Each port is a wire of its own, so a proof can cut the instance loose.
    pub ports: Vec<Port>,
}

#[derive(Clone, Debug)]
pub struct Signal {
    /// For a register, the `Reg` node or a wire in front of it.
    pub node: NodeId,
    pub shape: Shape,
    pub declared: Span,
}

/// How the bits of a packed value are indexed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Shape {
    /// `[left:right]`; `right` is the least significant bit. A scalar is `[0:0]`.
    Vector { left: i64, right: i64 },
    /// A packed array; element `right` is the least significant.
    Array { left: i64, right: i64, element: Box<Shape> },
    /// The fields of a packed struct or union, each with its lowest bit.
    Fields { width: u32, fields: Vec<(String, u32, Shape)> },
}

impl Shape {
    pub fn bits(width: u32) -> Shape {
        Shape::Vector { left: i64::from(width) - 1, right: 0 }
    }

    pub fn width(&self) -> u32 {
        match self {
            Shape::Vector { left, right } => left.abs_diff(*right) as u32 + 1,
            Shape::Array { left, right, element } => (left.abs_diff(*right) as u32 + 1) * element.width(),
            Shape::Fields { width, .. } => *width,
        }
    }
}
