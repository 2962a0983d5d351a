//! Finding the one clock. A register on any other edge has no exact reading.

use rustc_hash::FxHashMap;

use super::Elaborator;
use crate::graph::{Graph, NodeId, Op};
use crate::source::Span;

#[derive(Clone, Copy)]
pub struct Register {
    pub node: NodeId,
    pub slot: usize,
    /// Its first bit within the slot.
    pub low: u32,
    /// The bit whose rise triggers it.
    pub clock: NodeId,
    pub edge: Span,
    /// Its procedure has an asynchronous reset.
    pub has_reset: bool,
}

/// A bit of a node, and whether its fall is meant.
type Edge = (NodeId, u32, bool);

/// Follows a bit back through wires, inverters and gates that constants hold open.
fn trace(graph: &Graph, (mut node, mut bit, mut falling): Edge, depth: usize) -> Edge {
    let level = |node: NodeId, bit: u32| {
        let (node, bit, inverted) = trace(graph, (node, bit, false), depth.checked_sub(1)?);
        graph.as_constant(node).map(|value| value.bit(bit.into()) != inverted)
    };
    loop {
        let operands = graph.operands(node);
        node = match (graph.op(node), &operands[..]) {
            (Op::Wire, &[driver]) => driver,
            (Op::Not, &[operand]) => {
                falling = !falling;
                operand
            }
            (Op::Slice(low), &[operand]) => {
                bit += low;
                operand
            }
            (Op::Concat, parts) => {
                let mut from_low = parts.iter().rev().copied();
                let holder = from_low
                    .find(|&part| bit.checked_sub(graph.width(part)).map(|rest| bit = rest).is_none());
                holder.unwrap_or(parts[0])
            }
            (op @ (Op::And | Op::Or), &[a, b]) => match (level(a, bit), level(b, bit)) {
                (Some(level), _) => {
                    if level == (op == Op::And) {
                        b
                    } else {
                        a
                    }
                }
                (_, Some(level)) => {
                    if level == (op == Op::And) {
                        a
                    } else {
                        b
                    }
                }
                _ => return (node, bit, falling),
            },
            (Op::Mux, &[condition, set, clear]) => match level(condition, 0) {
                Some(level) => {
                    if level {
                        set
                    } else {
                        clear
                    }
                }
                None => return (node, bit, falling),
            },
            _ => return (node, bit, falling),
        };
    }
}

/// How many gates deep a constant enable is looked for.
const ENABLE_DEPTH: usize = 4;

impl Elaborator<'_> {
    /// Chooses the edge of an input that triggers most registers.
    pub(super) fn choose_clock(&mut self) {
        let mut edges: FxHashMap<NodeId, Edge> = FxHashMap::default();
        let mut counts: FxHashMap<Edge, usize> = FxHashMap::default();
        for register in &self.registers {
            let edge = *edges
                .entry(register.clock)
                .or_insert_with(|| trace(&self.graph, (register.clock, 0, false), ENABLE_DEPTH));
            if self.graph.op(edge.0) == Op::Input {
                *counts.entry(edge).or_default() += 1;
            }
        }
        let chosen = counts
            .into_iter()
            .max_by_key(|&(edge, count)| (count, std::cmp::Reverse(edge)))
            .map(|(edge, _)| edge);
        self.design.clock = chosen.map(|edge| self.input_name(edge.0));
        for register in std::mem::take(&mut self.registers) {
            let edge = edges[&register.clock];
            if Some(edge) == chosen {
                continue;
            }
            if self.graph.as_constant(edge.0).is_some() && !register.has_reset {
                // Its clock is tied off, so it keeps its first value.
                self.graph.at(register.edge).drive(register.node, register.node);
                continue;
            }
            let name = self.slot_path(register.slot);
            let problem = match (self.graph.op(edge.0), chosen, &self.design.clock) {
                (Op::Input, Some(chosen), Some(clock)) if (chosen.0, chosen.1) == (edge.0, edge.1) => {
                    format!("the other edge of `{clock}`")
                }
                (Op::Input, _, Some(clock)) => {
                    format!("`{}`, a second clock beside `{clock}`", self.input_name(edge.0))
                }
                (Op::Free | Op::Wire, ..) => {
                    "a signal that nothing drives, or that a missing module does".to_owned()
                }
                _ => "a gated or derived clock".to_owned(),
            };
            let why = self.refusal(register.edge, format!("`{name}` is clocked by {problem}")).at(
                self.syntax.sources,
                self.graph.span(edge.0),
                "which comes from here",
            );
            self.graph.at(self.graph.span(register.node));
            let refused = self.graph.unsupported(self.graph.width(register.node), why);
            self.graph.drive(register.node, refused);
        }
    }

    fn input_name(&self, input: NodeId) -> String {
        self.design
            .ports
            .iter()
            .find(|port| port.node == input)
            .map(|port| port.name.clone())
            .unwrap_or_default()
    }
}
