//! Values that take their type from what they are assigned to: patterns, and choices between them.

use super::Elaborator;
use super::types::{Form, Type};
use crate::diagnostic::Result;
use crate::graph::NodeId;
use crate::verilog::syntax::{Expr, ExprKind};

fn needs_type(mut expr: &Expr) -> bool {
    while matches!(expr.kind, ExprKind::Choice) {
        if needs_type(&expr.operands[1]) {
            return true;
        }
        expr = &expr.operands[2];
    }
    matches!(expr.kind, ExprKind::Pattern)
}

impl<'a> Elaborator<'a> {
    /// An expression as assigned to a variable of that type.
    pub(super) fn value_as(&mut self, expr: &'a Expr<'a>, target: &Type) -> Result<NodeId> {
        let width = self.whole_width(target, expr.span)?;
        let operands = &expr.operands;
        match (&expr.kind, &target.form) {
            (ExprKind::Pattern, _) => return self.recurse(expr.span, 4, |this| this.pattern(expr, target)),
            (ExprKind::Concat, Form::Array { element, packed: false, .. })
                if operands.len() as u64 * element.width == target.width =>
            {
                return self.recurse(expr.span, 4, |this| this.pattern(expr, target));
            }
            (ExprKind::Choice, _) if needs_type(expr) => {
                let condition = self.condition(&operands[0])?;
                let mut arm =
                    |arm| self.recurse(expr.span, 4, |this| this.guarded(|this| this.value_as(arm, target)));
                let (set, clear) = (arm(&operands[1])?, arm(&operands[2])?);
                return Ok(self.graph.at(expr.span).mux(condition, set, clear));
            }
            _ => {}
        }
        let term = self.term(expr)?;
        if let (ExprKind::Stream(_), Some(room @ 1..)) = (&expr.kind, width.checked_sub(term.width)) {
            // A stream fills its target from the left.
            let parts = [self.own_value(term)?, self.graph.constant(room, 0u8)];
            return Ok(self.graph.concat(&parts));
        }
        if target.is_unpacked() && term.width != width && !matches!(expr.kind, ExprKind::Fill(_)) {
            return Err(
                self.error(expr.span, format!("an array of {width} bits is given {} bits", term.width))
            );
        }
        self.fit(term, width)
    }

    fn pattern(&mut self, pattern: &'a Expr<'a>, target: &Type) -> Result<NodeId> {
        let members = members_of(target);
        self.spend(members.len() as u64, pattern.span)?;
        let mut values: Vec<Option<&'a Expr<'a>>> = vec![None; members.len()];
        let mut default = None;
        let mut positional = Vec::new();
        for given in &pattern.operands {
            match (&given.kind, &given.operands[..]) {
                (ExprKind::Keyed, [Expr { kind: ExprKind::Default, .. }, value]) => default = Some(value),
                (ExprKind::Keyed, [key, value]) => values[self.member_position(key, target)?] = Some(value),
                (ExprKind::Repeat, [count, repeated]) if matches!(repeated.kind, ExprKind::Pattern) => {
                    let count = self.integer(count)?.clamp(0, members.len() as i64 + 1) as usize;
                    positional.extend(
                        repeated
                            .operands
                            .iter()
                            .cycle()
                            .take((count * repeated.operands.len()).min(members.len() + 1)),
                    );
                }
                _ => positional.push(given),
            }
        }
        let misfit = || self.error(pattern.span, format!("this pattern must give {} members", members.len()));
        if !positional.is_empty() {
            values = positional.into_iter().map(Some).collect();
        }
        if values.len() != members.len() || default.is_none() && values.iter().any(Option::is_none) {
            return Err(misfit());
        }
        let mut parts = Vec::new();
        for (member, value) in members.into_iter().zip(values) {
            parts.extend(match value {
                Some(value) => Some(self.value_as(value, member)?),
                None => default.map(|default| self.defaulted(default, member)).transpose()?,
            });
        }
        if parts.iter().map(|&part| u64::from(self.graph.width(part))).sum::<u64>() != target.width {
            return Err(self.refusal(pattern.span, "a pattern for a union is not supported"));
        }
        Ok(self.graph.at(pattern.span).concat(&parts))
    }

    fn member_position(&mut self, key: &'a Expr<'a>, target: &Type) -> Result<usize> {
        let position = match (&target.form, &key.kind) {
            (_, ExprKind::Type(_)) => {
                return Err(self.refusal(key.span, "a type as a pattern's key is not supported"));
            }
            (Form::Struct(fields), ExprKind::Name(name)) => fields.iter().position(|field| field.0 == *name),
            (&Form::Array { left, right, .. }, _) => {
                let index = self.integer(key)?;
                (left.min(right)..=left.max(right)).contains(&index).then(|| left.abs_diff(index) as usize)
            }
            _ => None,
        };
        position.ok_or_else(|| self.error(key.span, "the type has no such member"))
    }

    /// `default` reaches down through unpacked arrays and structs, unless it is one itself.
    fn defaulted(&mut self, default: &'a Expr<'a>, target: &Type) -> Result<NodeId> {
        let is_aggregate =
            |data_type: &Type| data_type.is_unpacked() || matches!(data_type.form, Form::Struct(_));
        let descends = is_aggregate(target)
            && !matches!(default.kind, ExprKind::Pattern | ExprKind::Fill(_))
            && !self.type_of(default).map(|own| is_aggregate(&own) && own.width == target.width)?;
        let members = members_of(target);
        if !descends || members.iter().map(|member| member.width).sum::<u64>() != target.width {
            return self.value_as(default, target);
        }
        let parts =
            members.into_iter().map(|member| self.defaulted(default, member)).collect::<Result<Vec<_>>>()?;
        Ok(self.graph.concat(&parts))
    }
}

/// From left to right.
fn members_of(target: &Type) -> Vec<&Type> {
    match &target.form {
        Form::Bit => vec![target],
        Form::Array { element, .. } => vec![element; (target.width / element.width) as usize],
        Form::Struct(fields) => fields.iter().map(|field| &field.2).collect(),
    }
}
