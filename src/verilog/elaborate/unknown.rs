//! `x` and `z` in literals. As values they are free; in a case label or set they may be wildcards.

use num_traits::{ToPrimitive, Zero};

use super::Elaborator;
use super::expression::common_type;
use crate::diagnostic::Result;
use crate::graph::{NodeId, Op, Value, ones};
use crate::verilog::syntax::{Expr, ExprKind};

/// The widest subject for which a `case` is checked to cover every value.
const COVERAGE_BITS: u32 = 16;

/// The maximal runs of bits, from the top, within which `class` does not change: low, width, class.
fn runs<T: PartialEq>(width: u32, class: impl Fn(u64) -> T) -> Vec<(u32, u32, T)> {
    let mut runs: Vec<(u32, u32, T)> = Vec::new();
    for bit in (0..width).rev() {
        match (runs.last_mut(), class(bit.into())) {
            (Some(run), class) if run.2 == class => (run.0, run.1) = (bit, run.1 + 1),
            (_, class) => runs.push((bit, 1, class)),
        }
    }
    runs
}

impl<'a> Elaborator<'a> {
    /// One digit, `width` times.
    pub(super) fn fill(&mut self, width: u32, digit: u8) -> NodeId {
        match digit {
            b'0' => self.graph.constant(width, 0u8),
            b'1' => self.graph.constant(width, ones(width)),
            _ => {
                let free = self.graph.free(width);
                self.unknowns.insert(free, digit == b'z');
                free
            }
        }
    }

    pub(super) fn literal(&mut self, width: u32, value: &Value, x: &Value, z: &Value) -> NodeId {
        let known = self.graph.constant(width, value.clone());
        if x.is_zero() && z.is_zero() {
            return known;
        }
        let part = |(low, width, class)| match class {
            (true, _) => self.fill(width, b'x'),
            (_, true) => self.fill(width, b'z'),
            _ => self.graph.slice(known, low, width),
        };
        let parts: Vec<NodeId> = runs(width, |bit| (x.bit(bit), z.bit(bit))).into_iter().map(part).collect();
        self.graph.concat(&parts)
    }

    /// The node with its literal unknown bits cleared, and the masks of its `x` and `z` bits.
    pub(super) fn split_unknown(&mut self, node: NodeId) -> (NodeId, Value, Value) {
        self.split_bits(node, 0, self.graph.width(node), crate::limits::VERILOG_NESTING)
    }

    fn split_bits(&mut self, node: NodeId, low: u32, width: u32, depth: usize) -> (NodeId, Value, Value) {
        match (self.graph.op(node), self.unknowns.get(&node)) {
            (_, Some(true)) => (self.graph.constant(width, 0u8), Value::ZERO, ones(width)),
            (_, Some(false)) => (self.graph.constant(width, 0u8), ones(width), Value::ZERO),
            (Op::Slice(base), _) => self.split_bits(self.graph.operands(node)[0], base + low, width, depth),
            (Op::Concat, _) if depth > 0 && !self.unknowns.is_empty() => {
                let (mut parts, mut x, mut z) = (Vec::new(), Value::ZERO, Value::ZERO);
                let mut top = self.graph.width(node);
                for part in self.graph.operands(node) {
                    let base = top - self.graph.width(part);
                    let (from, to) = (base.max(low), top.min(low + width));
                    if from < to {
                        let (known, part_x, part_z) =
                            self.split_bits(part, from - base, to - from, depth - 1);
                        parts.push(known);
                        (x, z) = (x << (to - from) | part_x, z << (to - from) | part_z);
                    }
                    top = base;
                }
                (self.graph.concat(&parts), x, z)
            }
            _ => (self.graph.slice(node, low, width), Value::ZERO, Value::ZERO),
        }
    }

    /// A constant again, with new free nodes for its unknown bits: two uses of `x` need not agree.
    pub(super) fn renewed(&mut self, node: NodeId) -> NodeId {
        if self.unknowns.is_empty() || self.graph.as_constant(node).is_some() {
            return node;
        }
        let (known, x, z) = self.split_unknown(node);
        match self.graph.as_constant(known).cloned() {
            Some(value) => self.literal(self.graph.width(node), &value, &x, &z),
            None => node,
        }
    }

    /// Whether a label matches. If it is constant, also its value and its wildcard bits.
    pub(super) fn wildcard_match(
        &mut self,
        keyword: &str,
        subject: NodeId,
        label: NodeId,
    ) -> (NodeId, Option<(Value, Value)>) {
        let (known_label, label_x, label_z) = self.split_unknown(label);
        let (_, subject_x, subject_z) = self.split_unknown(subject);
        let wild = match keyword {
            "casez" => label_z | subject_z,
            "casex" => label_x | label_z | subject_x | subject_z,
            "inside" => label_x | label_z,
            _ => Value::ZERO,
        };
        // No signal of a two-state design equals `x`.
        let (_, x, z) = self.split_unknown(label);
        if (x | z | &wild) != wild && self.split_unknown(subject).0 == subject {
            return (self.graph.bit(false), None);
        }
        let cube = self.graph.as_constant(known_label).map(|value| (value.clone(), wild.clone()));
        if wild.is_zero() {
            return (self.equal(subject, label), cube);
        }
        let cared = runs(self.graph.width(label), |bit| wild.bit(bit)).into_iter().filter(|run| !run.2);
        let (subjects, labels): (Vec<NodeId>, Vec<NodeId>) = cared
            .map(|(low, width, _)| {
                (self.graph.slice(subject, low, width), self.graph.slice(known_label, low, width))
            })
            .unzip();
        if subjects.is_empty() {
            return (self.graph.bit(true), cube);
        }
        let (subject, label) = (self.graph.concat(&subjects), self.graph.concat(&labels));
        (self.equal(subject, label), cube)
    }

    /// Whether each label of a `case` or set matches, and whether one of them always does.
    pub(super) fn matches(
        &mut self,
        keyword: &str,
        subject: &'a Expr<'a>,
        labels: &[&'a Expr<'a>],
    ) -> Result<(Vec<NodeId>, bool)> {
        let mut terms = vec![self.term(subject)?];
        for &label in labels {
            let is_range = matches!(label.kind, ExprKind::Between);
            if keyword == "inside" && !is_range && self.type_of(label)?.is_unpacked() {
                return Err(self.refusal(label.span, "an array in a set is not supported"));
            }
            for bound in if is_range { &label.operands[..] } else { std::slice::from_ref(label) } {
                terms.push(self.guarded(|this| this.term(bound))?);
            }
        }
        let (own_width, (width, signed)) = (terms[0].width, common_type(&terms));
        let values =
            terms.into_iter().map(|term| self.lower(term, width, signed)).collect::<Result<Vec<_>>>()?;
        let (subject, mut rest) = (values[0], &values[1..]);
        let bits = if signed && own_width < width { u32::MAX } else { self.significant_bits(subject) };
        let mut covered = vec![false; if bits <= COVERAGE_BITS { 1 << bits } else { 0 }];
        let mut matches = Vec::new();
        for label in labels {
            self.graph.at(label.span);
            if matches!(label.kind, ExprKind::Between) {
                let (above, below) = (
                    self.compare(">=", subject, rest[0], signed),
                    self.compare("<=", subject, rest[1], signed),
                );
                matches.push(self.graph.and(above, below));
                let bound = |node| self.graph.as_constant(node).and_then(Value::to_usize).filter(|_| !signed);
                if let (Some(low), Some(high)) = (bound(rest[0]), bound(rest[1])) {
                    covered.iter_mut().take(high.saturating_add(1)).skip(low).for_each(|value| *value = true);
                }
                rest = &rest[2..];
            } else {
                let (matched, cube) = self.wildcard_match(keyword, subject, rest[0]);
                matches.push(matched);
                if let Some((value, wild)) = cube.filter(|_| !covered.is_empty()) {
                    cover(&mut covered, value, wild);
                }
                rest = &rest[1..];
            }
        }
        Ok((matches, !covered.is_empty() && !covered.contains(&false)))
    }
}

fn cover(covered: &mut [bool], value: Value, wild: Value) {
    let wild = (wild & Value::from(covered.len() - 1)).to_usize().unwrap_or(0);
    let Some(value) = value.to_usize().filter(|&value| value < covered.len()) else { return };
    let subsets =
        std::iter::successors(Some(wild), |&subset| subset.checked_sub(1).map(|below| below & wild));
    subsets.for_each(|subset| covered[value & !wild | subset] = true);
}
