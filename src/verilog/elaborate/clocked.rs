//! Procedures that run on an edge, and their asynchronous resets.
//!
//! An edge whose signal the body tests is a reset, and the one that is left is the clock. The body
//! runs once for the next values, and once more with each reset active. What it then assigns
//! appears at once on the registers' outputs, as after Yosys's `async2sync`.

use super::Elaborator;
use super::clock::Register;
use super::drivers::{Driver, Source};
use super::state::{Changes, Segment};
use crate::diagnostic::Result;
use crate::graph::{NodeId, Op};
use crate::source::Span;
use crate::verilog::syntax::{Expr, Statement, StatementKind};

/// How far into a condition, such as `rst | clear`, a reset is looked for.
const CONDITION_DEPTH: usize = 4;

#[derive(Default)]
pub struct Resets {
    /// The bit that rises at each edge, and the level that it is assumed to have.
    edges: Vec<(NodeId, Option<bool>)>,
    /// The edges that a condition has read, in that order.
    tested: Vec<(usize, Span)>,
}

/// A reset's bit, the condition that tests it, and what it assigns.
type Reset = (NodeId, Span, Changes);

impl<'a> Elaborator<'a> {
    /// A condition, given the levels assumed for the resets.
    pub(super) fn under_resets(&mut self, condition: NodeId, span: Span) -> NodeId {
        if self.flow.resets.edges.len() < 2 {
            condition
        } else {
            self.assumed(condition, span, CONDITION_DEPTH)
        }
    }

    fn assumed(&mut self, bit: NodeId, span: Span, depth: usize) -> NodeId {
        let opposite = self.graph.not(bit);
        let resets = &mut self.flow.resets;
        if let Some(position) = resets.edges.iter().position(|edge| edge.0 == bit || edge.0 == opposite) {
            if resets.tested.iter().all(|tested| tested.0 != position) {
                resets.tested.push((position, span));
            }
            let (rising, level) = resets.edges[position];
            return level.map_or(bit, |level| self.graph.bit(level == (rising == bit)));
        }
        let op = self.graph.op(bit);
        if depth == 0 || !matches!(op, Op::Not | Op::And | Op::Or) {
            return bit;
        }
        let operands: Vec<NodeId> =
            self.graph.operands(bit).into_iter().map(|a| self.assumed(a, span, depth - 1)).collect();
        if op == Op::Not {
            self.graph.not(operands[0])
        } else {
            self.graph.binary(op, operands[0], operands[1])
        }
    }

    pub(super) fn clocked(
        &mut self,
        events: &'a [(&'a str, Expr<'a>)],
        body: &'a Statement<'a>,
        span: Span,
    ) -> Result<()> {
        let mut edges = Vec::new();
        for (edge, signal) in events {
            if !matches!(*edge, "posedge" | "negedge") {
                return Err(self.refusal(signal.span, "only `posedge` and `negedge` may trigger a register"));
            }
            let value = self.value(signal)?;
            let bit = self.graph.at(signal.span).slice(value, 0, 1);
            edges.push((if *edge == "posedge" { bit } else { self.graph.not(bit) }, None));
        }
        self.flow.resets.edges.clone_from(&edges);
        let changes = self.branch(|this| this.execute(body))?;
        let tested = self.flow.resets.tested.clone();
        let mut clocks =
            (0..edges.len()).filter(|&position| tested.iter().all(|tested| tested.0 != position));
        let (Some(clock), None) = (clocks.next(), clocks.next()) else {
            return Err(self
                .refusal(span, "this procedure has several clocks, or none")
                .help("an `if` must test each asynchronous reset, and none may test the clock"));
        };
        let mut resets = Vec::new();
        self.flow.repeated = true;
        for (position, test) in tested {
            self.flow.resets.edges[position].1 = Some(true);
            resets.push((edges[position].0, test, self.branch(|this| this.execute(body))?));
            self.flow.resets.edges[position].1 = Some(false);
        }
        let may_load = first_test(body).zip(resets.first()).is_some_and(|(test, reset)| {
            test.file == reset.1.file && (test.start..test.end).contains(&reset.1.start)
        });
        for (key @ (slot, _), segments) in changes {
            let span = self.slots[slot].last_assigned;
            for run in segments.chunk_by(|below, above| below.end() == above.low) {
                let parts: Vec<NodeId> = run.iter().rev().map(|segment| segment.node).collect();
                let next = self.graph.at(span).concat(&parts);
                let (low, width) = (run[0].low, self.graph.width(next));
                let node = self.graph.reg(width, None);
                self.graph.drive(node, next);
                let register = Register {
                    node,
                    slot,
                    low,
                    clock: edges[clock].0,
                    edge: events[clock].1.span,
                    has_reset: !resets.is_empty(),
                };
                self.registers.push(register);
                let source = self.output(register, key.1, &resets, may_load);
                self.slots[slot].drivers.push(Driver { low, width, span, source });
            }
        }
        Ok(())
    }

    /// A register as its readers see it. `may_load` lets a reset assign more than constants.
    fn output(
        &mut self,
        Register { node, slot, low, .. }: Register,
        blocking: bool,
        resets: &[Reset],
        may_load: bool,
    ) -> Source {
        let mut output = node;
        for (active, test, changes) in resets.iter().rev() {
            let found = changes.binary_search_by_key(&(slot, blocking), |change| change.0);
            let assigned = found.map_or(&[][..], |position| &changes[position].1);
            let mut is_steady = |segment: &Segment| {
                let value = self.folded(segment.node);
                segment.complete && (may_load || self.graph.as_constant(value).is_some())
            };
            if !assigned.iter().all(&mut is_steady) {
                let message =
                    format!("`{}` is assigned at the edge of a reset, but not reset", self.slot_path(slot));
                let why = self.refusal(*test, message).at(
                    self.syntax.sources,
                    self.graph.span(node),
                    "assigned here",
                );
                return Source::Refused(self.graph.unsupported(self.graph.width(node), why));
            }
            self.graph.at(*test);
            let value = self.overlaid(node, low, assigned);
            output = self.graph.mux(*active, value, output);
        }
        Source::Value(output)
    }

    /// A register that starts at bit `low` of its slot, with some of its bits replaced.
    fn overlaid(&mut self, register: NodeId, low: u32, assigned: &[Segment]) -> NodeId {
        let (mut parts, mut top) = (Vec::new(), low + self.graph.width(register));
        for segment in assigned.iter().rev().filter(|segment| segment.low >= low) {
            if segment.end() <= top {
                parts.extend(
                    (segment.end() < top)
                        .then(|| self.graph.slice(register, segment.end() - low, top - segment.end())),
                );
                parts.push(segment.node);
                top = segment.low;
            }
        }
        parts.extend((top > low).then(|| self.graph.slice(register, 0, top - low)));
        self.graph.concat(&parts)
    }
}

/// The first condition of a body that is one `if`. If it tests a reset, its arm is that reset's alone.
fn first_test(body: &Statement) -> Option<Span> {
    match &body.kind {
        StatementKind::Block { body, .. } if body.len() == 1 => first_test(&body[0]),
        StatementKind::If { arms, .. } => Some(arms[0].0.span),
        _ => None,
    }
}
