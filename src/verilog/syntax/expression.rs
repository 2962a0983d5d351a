//! Expressions, by precedence. sv-parser has none: it reads `2*8-1` as `2*(8-1)`.

use super::declaration::TYPE_KEYWORDS;
use super::{Expr, ExprKind, Literal, Reader, literal};
use crate::diagnostic::{Code, Diagnostic, Result};
use crate::limits;
use crate::verilog::lexer::Kind;

const IMPLICATION: u8 = 1;
const CHOICE: u8 = 2;

/// IEEE 1800-2017, table 11-2.
fn precedence(operator: &str) -> Option<u8> {
    Some(match operator {
        "->" | "<->" => IMPLICATION,
        "?" => CHOICE,
        "||" => 3,
        "&&" => 4,
        "|" => 5,
        "^" | "~^" | "^~" => 6,
        "&" => 7,
        "==" | "!=" | "===" | "!==" | "==?" | "!=?" => 8,
        "<" | "<=" | ">" | ">=" | "inside" => 9,
        "<<" | ">>" | "<<<" | ">>>" => 10,
        "+" | "-" => 11,
        "*" | "/" | "%" => 12,
        "**" => 13,
        _ => return None,
    })
}

impl<'a> Reader<'a> {
    /// An expression that is the whole text.
    pub fn lone_expression(&mut self) -> Result<Expr<'a>> {
        let value = self.expression()?;
        if self.peek().kind == Kind::End { Ok(value) } else { Err(self.expected("the end of the value")) }
    }

    fn chain_too_long(&self) -> Diagnostic {
        self.error(
            Code::Limit,
            format!("an expression is more than {} operators deep", limits::OPERATOR_CHAIN),
        )
    }

    pub(super) fn node(
        &self,
        start: usize,
        kind: ExprKind<'a>,
        operands: impl Into<Box<[Expr<'a>]>>,
    ) -> Result<Expr<'a>> {
        let operands = operands.into();
        let height = operands.iter().map(|operand| operand.height + 1).max().unwrap_or(0);
        if height as usize > limits::OPERATOR_CHAIN {
            return Err(self.chain_too_long());
        }
        Ok(Expr { kind, operands, span: self.span_from(start), height })
    }

    pub(super) fn one(&self, start: usize) -> Result<Expr<'a>> {
        let one = Literal { width: 32, signed: true, value: 1u8.into(), ..Literal::default() };
        self.node(start, ExprKind::Literal(Box::new(one)), [])
    }

    pub(super) fn expression(&mut self) -> Result<Expr<'a>> {
        let (start, first_blank) = (self.at, self.blanks.len());
        let value = self.operators(IMPLICATION)?;
        self.blanks.truncate(first_blank);
        if self.chain > 0 {
            self.blanks.push((start, self.at));
        }
        Ok(value)
    }

    pub(super) fn parenthesized(&mut self) -> Result<Expr<'a>> {
        self.expect("(")?;
        let value = self.expression()?;
        self.expect(")")?;
        Ok(value)
    }

    fn operators(&mut self, weakest: u8) -> Result<Expr<'a>> {
        if self.chain == limits::OPERATOR_CHAIN {
            return Err(self.chain_too_long());
        }
        self.chain += 1;
        let start = self.at;
        let mut left = self.unary()?;
        while let Some(level) = precedence(self.word()).filter(|&level| level >= weakest) {
            left = match self.bump().text {
                "?" => {
                    let set = self.operators(IMPLICATION)?;
                    self.expect(":")?;
                    let clear = self.operators(CHOICE)?;
                    self.node(start, ExprKind::Choice, [left, set, clear])?
                }
                "inside" => {
                    self.expect("{")?;
                    let mut operands = self.nested(|reader| reader.list("}", Self::set_member))?;
                    operands.insert(0, left);
                    self.node(start, ExprKind::Inside, operands)?
                }
                operator => {
                    let right = self.operators(if level == IMPLICATION { level } else { level + 1 })?;
                    self.node(start, ExprKind::Binary(operator), [left, right])?
                }
            };
        }
        self.chain -= 1;
        Ok(left)
    }

    pub(super) fn set_member(&mut self) -> Result<Expr<'a>> {
        if self.word() == "[" { self.dimension() } else { self.expression() }
    }

    /// `[left:right]`, `[size]` or `[]`.
    pub(super) fn dimension(&mut self) -> Result<Expr<'a>> {
        let start = self.at;
        self.expect("[")?;
        if self.eat("]") || self.word() == "*" && self.skip_past("]").is_ok() {
            return self.node(start, ExprKind::Empty, []);
        }
        let left = self.expression()?;
        let right = if self.eat(":") { Some(self.expression()?) } else { None };
        self.expect("]")?;
        match right {
            Some(right) => self.node(start, ExprKind::Between, [left, right]),
            None => Ok(left),
        }
    }

    fn unary(&mut self) -> Result<Expr<'a>> {
        let start = self.at;
        match self.word() {
            operator @ ("+" | "-" | "!" | "~" | "&" | "|" | "^" | "~&" | "~|" | "~^" | "^~") => {
                self.bump();
                let operand = self.nested(Self::unary)?;
                self.node(start, ExprKind::Unary(operator), [operand])
            }
            "++" | "--" => {
                self.bump();
                let target = self.operand()?;
                self.node(start, ExprKind::Effect, [target])
            }
            _ => {
                let operand = self.operand()?;
                match self.eat_any(&["++", "--"]) {
                    Some(_) => self.node(start, ExprKind::Effect, [operand]),
                    None => Ok(operand),
                }
            }
        }
    }

    /// A primary with its selects, arguments and casts.
    pub(super) fn operand(&mut self) -> Result<Expr<'a>> {
        let (start, first_blank) = (self.at, self.blanks.len());
        self.chain += 1;
        let value = self.nested(|reader| {
            let primary = reader.primary()?;
            reader.suffixes(start, primary)
        })?;
        self.chain -= 1;
        let is_plain = matches!(
            value.kind,
            ExprKind::Literal(_) | ExprKind::Type(_) | ExprKind::Effect | ExprKind::Unsupported(_)
        );
        // Brackets around an expression add nothing to check.
        let is_bracketed =
            self.token(start).word() == "(" && self.blanks[first_blank..] == [(start + 1, self.at - 1)];
        if self.at > start + 1 && !is_plain && !is_bracketed {
            self.check_operand(start, first_blank)?;
        }
        self.blanks.truncate(first_blank);
        Ok(value)
    }

    fn primary(&mut self) -> Result<Expr<'a>> {
        let start = self.at;
        let token = self.peek();
        if TYPE_KEYWORDS.contains(&token.word()) || matches!(token.word(), "signed" | "unsigned" | "const") {
            self.eat("const");
            let data_type = self.data_type(usize::MAX)?;
            return self.node(start, ExprKind::Type(Box::new(data_type)), []);
        }
        if matches!(token.kind, Kind::Digits | Kind::Base) {
            return self.number();
        }
        self.bump();
        let kind = match (token.kind, token.word()) {
            (Kind::Name, _) => ExprKind::Name(token.text),
            (Kind::System, _) if token.text == "$unit" => ExprKind::Name(token.text),
            (Kind::System, _) => {
                let arguments = if self.word() == "(" { self.arguments()? } else { Vec::new() };
                return self.node(start, ExprKind::System(token.text), arguments);
            }
            (Kind::Fill, _) => ExprKind::Fill(token.text.as_bytes()[1].to_ascii_lowercase()),
            (Kind::Real, _) => ExprKind::Unsupported("a real number"),
            (Kind::String, _) => match literal::string(token.text) {
                Some(literal) => ExprKind::Literal(Box::new(literal)),
                None => ExprKind::Unsupported("so long a string"),
            },
            (_, "$") => ExprKind::Unsupported("`$`"),
            (_, "(") => {
                let mut inner = self.expression()?;
                if self.eat_any(super::unit::ASSIGNMENT_OPERATORS).is_some() {
                    let value = self.expression()?;
                    inner = self.node(start, ExprKind::Effect, [inner, value])?;
                }
                self.expect(")")?;
                return Ok(inner);
            }
            (_, "{") => return self.braces(start),
            (_, "'") if self.word() == "{" => return self.pattern(start),
            _ => {
                self.at = start;
                return Err(self.expected("an expression"));
            }
        };
        self.node(start, kind, [])
    }

    fn number(&mut self) -> Result<Expr<'a>> {
        let start = self.at;
        let size = (self.peek().kind == Kind::Digits).then(|| self.bump().text);
        let literal = if self.peek().kind == Kind::Base {
            let base = self.bump().text;
            if self.peek().kind != Kind::Digits {
                return Err(self.expected("digits"));
            }
            literal::number(size, base, self.bump().text)
        } else {
            literal::number(None, "", size.unwrap_or_default())
        };
        match literal {
            Ok(literal) => self.node(start, ExprKind::Literal(Box::new(literal)), []),
            Err(why) => {
                Err(Diagnostic::new(Code::Syntax, why).at(self.sources, self.span_from(start), "here"))
            }
        }
    }

    fn suffixes(&mut self, start: usize, mut value: Expr<'a>) -> Result<Expr<'a>> {
        loop {
            let is_path = matches!(value.kind, ExprKind::Name(_) | ExprKind::Scoped(_) | ExprKind::Member(_));
            value = match self.word() {
                "[" => {
                    self.bump();
                    let first = self.expression()?;
                    let (kind, operands) = match self.eat_any(&[":", "+:", "-:"]) {
                        Some(operator) => (ExprKind::Range(operator), vec![value, first, self.expression()?]),
                        None => (ExprKind::Index, vec![value, first]),
                    };
                    self.expect("]")?;
                    self.node(start, kind, operands)?
                }
                separator @ ("." | "::") => {
                    self.bump();
                    let name = self.name()?;
                    let kind = if separator == "." { ExprKind::Member(name) } else { ExprKind::Scoped(name) };
                    self.node(start, kind, [value])?
                }
                "(" if is_path => {
                    let mut operands = self.arguments()?;
                    operands.insert(0, value);
                    self.node(start, ExprKind::Call, operands)?
                }
                "'" => {
                    self.bump();
                    let inner =
                        if self.word() == "{" { self.pattern(self.at)? } else { self.parenthesized()? };
                    self.node(start, ExprKind::Cast, [value, inner])?
                }
                _ => return Ok(value),
            };
        }
    }

    /// The arguments of a call, or the connections or parameters of an instance.
    pub(super) fn arguments(&mut self) -> Result<Vec<Expr<'a>>> {
        self.expect("(")?;
        self.list(")", |reader| {
            let start = reader.at;
            if matches!(reader.word(), "," | ")") {
                reader.node(start, ExprKind::Empty, [])
            } else if reader.eat(".*") {
                reader.node(start, ExprKind::Named("*"), [])
            } else if reader.eat(".") {
                let name = reader.name()?;
                let value = if reader.word() != "(" {
                    reader.node(start, ExprKind::Name(name), [])?
                } else if reader.word_after() == ")" {
                    reader.skip_group();
                    reader.node(start, ExprKind::Empty, [])?
                } else {
                    reader.parenthesized()?
                };
                reader.node(start, ExprKind::Named(name), [value])
            } else if reader.word() == "@" {
                reader.bump();
                reader.skip_group();
                reader.blanks.push((start, reader.at));
                reader.node(start, ExprKind::Unsupported("a clocking event"), [])
            } else {
                reader.expression()
            }
        })
    }

    /// What follows `{`: a concatenation, a replication or a stream.
    fn braces(&mut self, start: usize) -> Result<Expr<'a>> {
        if let Some(direction) = self.eat_any(&["<<", ">>"]) {
            let size = if self.word() == "{" { self.one(start)? } else { self.expression()? };
            let inner = self.inner_concatenation()?;
            return self.node(start, ExprKind::Stream(direction), [size, inner]);
        }
        let first = self.expression()?;
        if self.word() == "{" {
            let inner = self.inner_concatenation()?;
            return self.node(start, ExprKind::Repeat, [first, inner]);
        }
        let mut parts = vec![first];
        while self.eat(",") {
            parts.push(self.expression()?);
        }
        self.expect("}")?;
        self.node(start, ExprKind::Concat, parts)
    }

    /// `{...}` and the brace that closes the construct around it.
    fn inner_concatenation(&mut self) -> Result<Expr<'a>> {
        let start = self.at;
        self.expect("{")?;
        let inner = self.nested(|reader| reader.braces(start))?;
        self.expect("}")?;
        Ok(inner)
    }

    fn pattern(&mut self, start: usize) -> Result<Expr<'a>> {
        self.expect("{")?;
        let members = self.list("}", |reader| {
            let start = reader.at;
            let first = if reader.eat("default") {
                reader.node(start, ExprKind::Default, [])?
            } else {
                reader.expression()?
            };
            if reader.eat(":") {
                let value = reader.expression()?;
                reader.node(start, ExprKind::Keyed, [first, value])
            } else if reader.eat("{") {
                let repeated = reader.list("}", Self::expression)?;
                let repeated = reader.node(start, ExprKind::Pattern, repeated)?;
                reader.node(start, ExprKind::Repeat, [first, repeated])
            } else {
                Ok(first)
            }
        })?;
        self.node(start, ExprKind::Pattern, members)
    }
}
