//! A graph with the names that the RTL gave its parts.

use rustc_hash::FxHashMap;

use super::{Graph, NodeId};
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
    pub signed: bool,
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
