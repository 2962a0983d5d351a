//! The standard's rules for width and sign (IEEE 1800-2017, 11.6 and 11.8).
//!
//! An expression first becomes a `Term`, which knows its own width and sign. Operands that size
//! themselves are already nodes in it. `lower` then builds the rest at the width of the context.

use num_bigint::BigInt;
use num_traits::{ToPrimitive, Zero};

use super::Elaborator;
use super::place::Place;
use super::types::Type;
use crate::diagnostic::Result;
use crate::graph::{Graph, NodeId, Op, Value};
use crate::source::Span;
use crate::verilog::syntax::{Expr, ExprKind};

pub struct Term<'a> {
    pub width: u32,
    pub signed: bool,
    span: Span,
    form: Form<'a>,
}

enum Form<'a> {
    Node(NodeId),
    /// The low bits, if any, and the digit that fills the rest.
    Fill(Option<NodeId>, u8),
    Unary(&'a str, Box<Term<'a>>),
    Binary(&'a str, Box<[Term<'a>; 2]>),
    /// A shift or power, whose right operand sizes itself and may be signed.
    Scaled(&'a str, Box<Term<'a>>, NodeId, bool),
    Choice(NodeId, Box<[Term<'a>; 2]>),
}

impl Term<'_> {
    pub fn of(node: NodeId, signed: bool, graph: &Graph) -> Self {
        Term { width: graph.width(node), signed, span: graph.span(node), form: Form::Node(node) }
    }
}

impl<'a> Elaborator<'a> {
    pub(super) fn term(&mut self, expr: &'a Expr<'a>) -> Result<Term<'a>> {
        let mut term = self.recurse(expr.span, 1, |this| match expr.kind {
            ExprKind::Binary(operator) => this.binary_term(operator, expr),
            ExprKind::Choice => this.choice_term(expr),
            _ => this.recurse(expr.span, 3, |this| this.other_term(expr)),
        })?;
        term.span = expr.span;
        Ok(term)
    }

    fn unsigned(&self, node: NodeId) -> Term<'a> {
        Term::of(node, false, &self.graph)
    }

    pub(super) fn read_term(&mut self, place: &Place, span: Span) -> Result<Term<'a>> {
        Ok(Term::of(self.read(place, span)?, place.data_type.signed, &self.graph))
    }

    #[inline(never)]
    fn other_term(&mut self, expr: &'a Expr<'a>) -> Result<Term<'a>> {
        let (span, operands) = (expr.span, &expr.operands);
        let node = match &expr.kind {
            ExprKind::Literal(literal) => {
                self.graph.at(span);
                let node = self.literal(literal.width, &literal.value, &literal.x, &literal.z);
                let top = u64::from(literal.width) - 1;
                let fill =
                    [(&literal.x, b'x'), (&literal.z, b'z')].into_iter().find(|(mask, _)| mask.bit(top));
                let form = match fill {
                    Some((_, digit)) if !literal.sized => Form::Fill(Some(node), digit),
                    _ => Form::Node(node),
                };
                return Ok(Term { width: literal.width, signed: literal.signed, span, form });
            }
            &ExprKind::Fill(digit) => {
                return Ok(Term { width: 1, signed: false, span, form: Form::Fill(None, digit) });
            }
            ExprKind::Name(_)
            | ExprKind::Scoped(_)
            | ExprKind::Member(_)
            | ExprKind::Index
            | ExprKind::Range(_)
            | ExprKind::Call
            | ExprKind::Cast => return self.place(expr).and_then(|place| self.read_term(&place, span)),
            &ExprKind::Unary(operator @ ("+" | "-" | "~")) => {
                let operand = self.term(&operands[0])?;
                let (width, signed) = (operand.width, operand.signed);
                return Ok(Term { width, signed, span, form: Form::Unary(operator, Box::new(operand)) });
            }
            &ExprKind::Unary(operator) => {
                let operand = self.value(&operands[0])?;
                self.graph.at(span);
                self.reduce(operator, operand)
            }
            ExprKind::Concat | ExprKind::Repeat | ExprKind::Stream(_) => {
                self.concatenation(expr)?.ok_or_else(|| self.error(span, "this value has no bits"))?
            }
            ExprKind::Inside => {
                let labels: Vec<&Expr> = operands[1..].iter().collect();
                let (matches, _) = self.matches("inside", &operands[0], &labels)?;
                self.graph.at(span);
                self.any_of(&matches)
            }
            &ExprKind::System(name) => return self.system_function(name, expr),
            ExprKind::Unsupported(what) => return Err(self.refusal(span, format!("{what} is not supported"))),
            ExprKind::Effect => {
                return Err(
                    self.refusal(span, "an assignment or increment inside an expression is not supported")
                );
            }
            ExprKind::Pattern => return Err(self.refusal(span, "the type of this pattern is not known")),
            _ => return Err(self.error(span, "expected a value")),
        };
        Ok(self.unsigned(node))
    }

    #[inline(never)]
    fn binary_term(&mut self, operator: &'a str, expr: &'a Expr<'a>) -> Result<Term<'a>> {
        let (span, [left, right]) = (expr.span, [&expr.operands[0], &expr.operands[1]]);
        match operator {
            "&&" | "||" | "->" | "<->" => self.logical(operator, expr).map(|node| self.unsigned(node)),
            "==" | "!=" | "===" | "!==" | "<" | "<=" | ">" | ">=" | "==?" | "!=?" => {
                self.recurse(span, 2, |this| this.comparison(operator, expr)).map(|node| self.unsigned(node))
            }
            "<<" | ">>" | "<<<" | ">>>" | "**" => {
                let (left, right) = (self.term(left)?, self.term(right)?);
                let (width, signed, is_right_signed) = (left.width, left.signed, right.signed);
                let form = Form::Scaled(operator, Box::new(left), self.own_value(right)?, is_right_signed);
                Ok(Term { width, signed, span, form })
            }
            _ => {
                let both = [self.term(left)?, self.term(right)?];
                let (width, signed) = common_type(&both);
                Ok(Term { width, signed, span, form: Form::Binary(operator, Box::new(both)) })
            }
        }
    }

    #[inline(never)]
    fn logical(&mut self, operator: &str, expr: &'a Expr<'a>) -> Result<NodeId> {
        let mut left = self.condition(&expr.operands[0])?;
        if operator == "->" {
            left = self.graph.not(left);
        }
        let right = match self.known(left) {
            _ if operator == "<->" => self.condition(&expr.operands[1])?,
            Some(value) if value == (operator != "&&") => return Ok(left),
            Some(_) => return self.condition(&expr.operands[1]),
            None => self.guarded(|this| this.condition(&expr.operands[1]))?,
        };
        let op = match operator {
            "&&" => Op::And,
            "<->" => Op::Eq,
            _ => Op::Or,
        };
        Ok(self.graph.at(expr.span).binary(op, left, right))
    }

    #[inline(never)]
    fn comparison(&mut self, operator: &str, expr: &'a Expr<'a>) -> Result<NodeId> {
        let [left, right] = [&expr.operands[0], &expr.operands[1]];
        let both = match right.kind {
            ExprKind::Pattern => {
                let data_type = self.type_of(left)?;
                [self.term(left)?, self.value_as(right, &data_type).map(|node| self.unsigned(node))?]
            }
            _ => [self.term(left)?, self.term(right)?],
        };
        let (width, signed) = common_type(&both);
        let [left, right] = both;
        let (left, right) = (self.lower(left, width, signed)?, self.lower(right, width, signed)?);
        self.graph.at(expr.span);
        Ok(self.compare(operator, left, right, signed))
    }

    #[inline(never)]
    fn choice_term(&mut self, expr: &'a Expr<'a>) -> Result<Term<'a>> {
        let condition = self.condition(&expr.operands[0])?;
        let known = self.known(condition);
        let mut arm = |position: usize| match known {
            None => self.guarded(|this| this.term(&expr.operands[position])),
            Some(holds) if holds == (position == 1) => self.term(&expr.operands[position]),
            Some(_) => self.unevaluated(|this| this.term(&expr.operands[position])),
        };
        let both = [arm(1)?, arm(2)?];
        let (width, signed) = common_type(&both);
        Ok(Term { width, signed, span: expr.span, form: Form::Choice(condition, Box::new(both)) })
    }

    /// `None` for a replication by zero.
    fn concatenation(&mut self, expr: &'a Expr<'a>) -> Result<Option<NodeId>> {
        let operands = &expr.operands;
        let mut parts = Vec::new();
        match expr.kind {
            ExprKind::Concat => {
                for part in operands {
                    parts.extend(self.recurse(part.span, 2, |this| this.concatenation(part))?);
                }
            }
            ExprKind::Repeat => {
                let count = u64::try_from(self.integer(&operands[0])?)
                    .map_err(|_| self.error(operands[0].span, "a replication count is negative"))?;
                if count == 0 {
                    return Ok(None);
                }
                let Some(part) = self.concatenation(&operands[1])? else { return Ok(None) };
                let width =
                    self.checked_width(count.saturating_mul(self.graph.width(part).into()), expr.span)?;
                self.spend(u64::from(width) / 16, expr.span)?;
                self.graph.at(expr.span);
                return Ok(Some(self.replicate(part, count as u32)));
            }
            ExprKind::Stream(direction) => {
                let size = match self.named_type(&operands[0]) {
                    Ok(Some(named)) => named.width,
                    _ => self.integer(&operands[0])?.max(0) as u64,
                };
                let size = self.checked_width(size, operands[0].span)?;
                let whole = self.value(&operands[1])?;
                if direction == ">>" {
                    return Ok(Some(whole));
                }
                let width = self.graph.width(whole);
                let lows = (0..width).step_by(size as usize);
                parts.extend(lows.map(|low| self.graph.slice(whole, low, size.min(width - low))));
            }
            _ => return self.value(expr).map(Some),
        }
        if parts.is_empty() {
            return Ok(None);
        }
        let width =
            self.checked_width(parts.iter().map(|&part| u64::from(self.graph.width(part))).sum(), expr.span)?;
        self.spend(u64::from(width) / 64 * (1 + parts.len() as u64 / 256), expr.span)?;
        Ok(Some(self.graph.at(expr.span).concat(&parts)))
    }

    /// Builds a term at a width no less than its own.
    pub(super) fn lower(&mut self, term: Term<'a>, width: u32, signed: bool) -> Result<NodeId> {
        let span = term.span;
        self.spend(u64::from(width) / 64, span)?;
        Ok(match term.form {
            Form::Node(node) => {
                self.graph.at(span);
                self.extend(node, width, signed)
            }
            Form::Fill(low, digit) => {
                self.graph.at(span);
                let missing = width - low.map_or(0, |low| self.graph.width(low));
                let high = (missing > 0).then(|| self.fill(missing, digit));
                self.graph.concat(&high.into_iter().chain(low).collect::<Vec<_>>())
            }
            Form::Unary(operator, operand) => {
                let operand = self.lower(*operand, width, signed)?;
                self.graph.at(span);
                match operator {
                    "~" => self.graph.not(operand),
                    "-" => self.negate(operand),
                    _ => operand,
                }
            }
            Form::Binary(operator, both) => {
                let [left, right] = *both;
                let (left, right) = (self.lower(left, width, signed)?, self.lower(right, width, signed)?);
                if matches!(operator, "*" | "/" | "%") {
                    self.spend((u64::from(width) / 1024).pow(2), span)?;
                }
                self.graph.at(span);
                self.arithmetic(operator, left, right, signed)
            }
            Form::Scaled(operator, left, right, is_right_signed) => {
                let left = self.lower(*left, width, signed)?;
                self.graph.at(span);
                match operator {
                    "**" => self.power(left, signed, right, is_right_signed, span)?,
                    _ => self.shift(operator, left, right, signed),
                }
            }
            Form::Choice(condition, both) => {
                let [set, clear] = *both;
                let (set, clear) = (self.lower(set, width, signed)?, self.lower(clear, width, signed)?);
                self.graph.at(span).mux(condition, set, clear)
            }
        })
    }

    pub(super) fn own_value(&mut self, term: Term<'a>) -> Result<NodeId> {
        let (width, signed) = (term.width, term.signed);
        self.lower(term, width, signed)
    }

    /// A term as assigned to something of that width.
    pub(super) fn fit(&mut self, term: Term<'a>, width: u32) -> Result<NodeId> {
        let (own, signed) = (term.width, term.signed);
        let value = self.lower(term, own.max(width), signed)?;
        Ok(self.graph.slice(value, 0, width))
    }

    /// An expression that sizes itself.
    pub(super) fn value(&mut self, expr: &'a Expr<'a>) -> Result<NodeId> {
        self.term(expr).and_then(|term| self.own_value(term))
    }

    pub(super) fn condition(&mut self, expr: &'a Expr<'a>) -> Result<NodeId> {
        let value = self.value(expr)?;
        let bit = self.graph.at(expr.span).unary(Op::Any, value);
        Ok(self.under_resets(bit, expr.span))
    }

    pub(super) fn known(&self, node: NodeId) -> Option<bool> {
        self.graph.as_constant(node).map(|value| !value.is_zero())
    }

    /// Evaluates with variables that hold constants read as those constants.
    pub(super) fn folding<T>(&mut self, run: impl FnOnce(&mut Self) -> T) -> T {
        self.flow.folding += 1;
        let result = run(self);
        self.flow.folding -= 1;
        result
    }

    /// Evaluates an operand that may be skipped, and so must have no side effect.
    pub(super) fn guarded<T>(&mut self, run: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.flow.first_writable, self.slots.len());
        let result = run(self);
        self.flow.first_writable = outer;
        result
    }

    /// Evaluates for the type alone: calls are not made.
    pub(super) fn unevaluated<T>(&mut self, run: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.flow.unevaluated, true);
        let result = run(self);
        self.flow.unevaluated = outer;
        result
    }

    /// Evaluates something that must be constant, even within an unevaluated operand.
    fn required<T>(&mut self, run: impl FnOnce(&mut Self) -> T) -> T {
        let outer = (self.flow.unevaluated, self.flow.required);
        (self.flow.unevaluated, self.flow.required) = (false, true);
        let result = self.folding(run);
        (self.flow.unevaluated, self.flow.required) = outer;
        result
    }

    pub(super) fn holds(&mut self, expr: &'a Expr<'a>) -> Result<bool> {
        let condition = self.required(|this| this.condition(expr))?;
        self.known(condition).ok_or_else(|| self.error(expr.span, "this must be a constant"))
    }

    pub(super) fn number(&self, node: NodeId, signed: bool) -> Option<BigInt> {
        let (value, width) = (self.graph.as_constant(node)?, self.graph.width(node));
        let number = BigInt::from(value.clone());
        Some(if signed && value.bit(u64::from(width) - 1) {
            number - (BigInt::from(1) << width)
        } else {
            number
        })
    }

    /// A constant small enough that sums and differences of a few cannot overflow.
    pub(super) fn integer(&mut self, expr: &'a Expr<'a>) -> Result<i64> {
        let (signed, node) =
            self.required(|this| this.term(expr).and_then(|t| Ok((t.signed, this.own_value(t)?))))?;
        let number =
            self.number(node, signed).ok_or_else(|| self.error(expr.span, "this must be a constant"))?;
        let number = number.to_i64().filter(|number| number.unsigned_abs() < 1 << 40);
        number.ok_or_else(|| {
            self.diagnostic(crate::diagnostic::Code::Limit, expr.span, "this number is too large")
        })
    }

    /// A parameter's value: constant, but for `x` and `z` bits.
    pub(super) fn constant_as(&mut self, expr: &'a Expr<'a>, data_type: &Type) -> Result<NodeId> {
        let node = self.required(|this| this.value_as(expr, data_type))?;
        let (known, ..) = self.split_unknown(node);
        match self.graph.as_constant(known) {
            Some(_) => Ok(node),
            None => Err(self.refusal(expr.span, "this must be a constant")),
        }
    }

    pub(super) fn integer_term(&mut self, value: i64) -> Term<'a> {
        let node = self.graph.constant(32, Value::from(value as u32));
        Term::of(node, true, &self.graph)
    }
}

pub fn common_type(terms: &[Term]) -> (u32, bool) {
    (terms.iter().map(|term| term.width).max().unwrap_or(1), terms.iter().all(|term| term.signed))
}
