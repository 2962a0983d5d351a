//! Turns expressions into graph nodes, by Verilog's width rules for unsigned values.

use num_traits::ToPrimitive;

use super::Binder;
use super::expression::Expression;
use crate::graph::{NodeId, Op};
use crate::limits;

/// A value counts as a further term for each so many bits.
const BITS_PER_TERM: usize = 64;

/// The values of the variables in reach. Later ones hide earlier ones.
pub(super) type Scope = Vec<(String, NodeId)>;

/// Why an expression has no value. Cheap to make, since probing for names makes many.
pub(super) struct Problem {
    pub message: String,
    /// The signal that the design lacks, if that is the reason.
    pub missing: Option<String>,
    /// The shorthand or state in which it arose.
    pub path: Option<String>,
}

impl<T: Into<String>> From<T> for Problem {
    fn from(message: T) -> Problem {
        Problem { message: message.into(), missing: None, path: None }
    }
}

pub(super) type Evaluated<T> = std::result::Result<T, Problem>;

/// An expression whose leaves are nodes, waiting for the width of its context.
enum Sized {
    Node(NodeId),
    Not(Box<Sized>),
    Arithmetic(Op, Box<[Sized; 2]>),
    Shift(Op, Box<Sized>, NodeId),
    Choice(NodeId, Box<[Sized; 2]>),
}

impl Binder<'_> {
    pub(super) fn value(&mut self, expression: &Expression, scope: &Scope) -> Evaluated<NodeId> {
        self.at_least(0, expression, scope)
    }

    /// An expression in a context of `width` bits.
    pub(super) fn at_least(
        &mut self,
        width: u32,
        expression: &Expression,
        scope: &Scope,
    ) -> Evaluated<NodeId> {
        let sized = self.size(expression, scope)?;
        self.emit(&sized, self.width(&sized).max(width))
    }

    pub(super) fn number(&mut self, expression: &Expression, scope: &Scope) -> Evaluated<u32> {
        let node = self.value(expression, scope)?;
        let value = self.design.graph.as_constant(node).ok_or("a constant is needed here")?;
        Ok(value
            .to_u32()
            .filter(|&value| value <= limits::WIDTH)
            .ok_or(format!("{value} is too large here"))?)
    }

    pub(super) fn truth(&mut self, expression: &Expression, scope: &Scope) -> Evaluated<NodeId> {
        let value = self.value(expression, scope)?;
        Ok(self.graph().unary(Op::Any, value))
    }

    fn width(&self, sized: &Sized) -> u32 {
        match sized {
            Sized::Node(node) => self.design.graph.width(*node),
            Sized::Not(inner) | Sized::Shift(_, inner, _) => self.width(inner),
            Sized::Arithmetic(_, parts) | Sized::Choice(_, parts) => {
                self.width(&parts[0]).max(self.width(&parts[1]))
            }
        }
    }

    fn emit(&mut self, sized: &Sized, width: u32) -> Evaluated<NodeId> {
        self.spend(width as usize / BITS_PER_TERM)?;
        Ok(match sized {
            Sized::Node(node) => self.graph().resize(*node, width),
            Sized::Not(inner) => {
                let inner = self.emit(inner, width)?;
                self.graph().not(inner)
            }
            Sized::Shift(op, inner, amount) => {
                let inner = self.emit(inner, width)?;
                self.graph().binary(*op, inner, *amount)
            }
            Sized::Arithmetic(op, parts) => {
                let (a, b) = (self.emit(&parts[0], width)?, self.emit(&parts[1], width)?);
                self.graph().binary(*op, a, b)
            }
            Sized::Choice(condition, parts) => {
                let (a, b) = (self.emit(&parts[0], width)?, self.emit(&parts[1], width)?);
                self.graph().mux(*condition, a, b)
            }
        })
    }

    fn size(&mut self, expression: &Expression, scope: &Scope) -> Evaluated<Sized> {
        self.spend(1)?;
        let node = match expression {
            Expression::Number(value, width) => {
                self.graph().constant(width.unwrap_or(32.max(value.bits() as u32)), value.clone())
            }
            Expression::Name(pieces) => self.name(pieces, scope)?,
            Expression::Call(name, arguments) => self.call(name, arguments, scope)?,
            Expression::Unary(token, inner) => return self.unary(token, inner, scope),
            Expression::Binary(token, parts) => return self.binary(token, parts, scope),
            Expression::Choice(parts) => {
                let condition = self.truth(&parts[0], scope)?;
                return Ok(Sized::Choice(
                    condition,
                    Box::new([self.size(&parts[1], scope)?, self.size(&parts[2], scope)?]),
                ));
            }
            Expression::Concat(parts) => {
                let parts =
                    parts.iter().map(|part| self.value(part, scope)).collect::<Evaluated<Vec<_>>>()?;
                self.concat(&parts)?
            }
            Expression::Repeat(parts) => {
                let (count, part) = (self.number(&parts[0], scope)?, self.value(&parts[1], scope)?);
                self.concat(&vec![part; count as usize])?
            }
        };
        Ok(Sized::Node(node))
    }

    fn concat(&mut self, parts: &[NodeId]) -> Evaluated<NodeId> {
        self.spend(parts.len())?;
        let width: u64 = parts.iter().map(|&part| u64::from(self.design.graph.width(part))).sum();
        match (1..=u64::from(limits::WIDTH)).contains(&width) {
            true => Ok(self.graph().concat(parts)),
            false => Err(format!("a concatenation cannot be {width} bits wide").into()),
        }
    }

    fn unary(&mut self, token: &str, inner: &Expression, scope: &Scope) -> Evaluated<Sized> {
        let inner = self.size(inner, scope)?;
        if token == "~" {
            return Ok(Sized::Not(Box::new(inner)));
        }
        if token == "-" {
            return Ok(Sized::Arithmetic(Op::Sub, Box::new([Sized::Node(self.graph().bit(false)), inner])));
        }
        let value = self.emit(&inner, self.width(&inner))?;
        let graph = self.graph();
        let value = if token == "&" { graph.not(value) } else { value };
        let reduced = graph.unary(if token == "^" { Op::Parity } else { Op::Any }, value);
        Ok(Sized::Node(if matches!(token, "!" | "&") { graph.not(reduced) } else { reduced }))
    }

    fn binary(&mut self, token: &str, [left, right]: &[Expression; 2], scope: &Scope) -> Evaluated<Sized> {
        if matches!(token, "&&" | "||" | "->") {
            let (a, b) = (self.truth(left, scope)?, self.truth(right, scope)?);
            let graph = self.graph();
            let a = if token == "->" { graph.not(a) } else { a };
            return Ok(Sized::Node(graph.binary(if token == "&&" { Op::And } else { Op::Or }, a, b)));
        }
        if matches!(token, "<<" | ">>") {
            let op = if token == "<<" { Op::Shl } else { Op::Shr };
            return Ok(Sized::Shift(op, Box::new(self.size(left, scope)?), self.value(right, scope)?));
        }
        let parts = Box::new([self.size(left, scope)?, self.size(right, scope)?]);
        let op = match token {
            "~^" | "^~" => return Ok(Sized::Not(Box::new(Sized::Arithmetic(Op::Xor, parts)))),
            "&" => Op::And,
            "|" => Op::Or,
            "^" => Op::Xor,
            "+" => Op::Add,
            "-" => Op::Sub,
            "*" => Op::Mul,
            "/" => Op::Div,
            "%" => Op::Rem,
            _ => return Ok(Sized::Node(self.compare(token, &parts)?)),
        };
        Ok(Sized::Arithmetic(op, parts))
    }

    fn compare(&mut self, token: &str, parts: &[Sized; 2]) -> Evaluated<NodeId> {
        let width = self.width(&parts[0]).max(self.width(&parts[1]));
        let (a, b) = (self.emit(&parts[0], width)?, self.emit(&parts[1], width)?);
        let graph = self.graph();
        let (node, holds) = match token {
            "<" | ">=" => (graph.binary(Op::Lt, a, b), token == "<"),
            ">" | "<=" => (graph.binary(Op::Lt, b, a), token == ">"),
            _ => (graph.eq(a, b), token.starts_with('=')),
        };
        Ok(if holds { node } else { graph.not(node) })
    }
}
