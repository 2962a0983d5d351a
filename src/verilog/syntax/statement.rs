//! Procedural statements.

use super::declaration::{DIRECTIONS, TYPE_KEYWORDS};
use super::grammar::{Construct, Context};
use super::unit::ASSIGNMENT_OPERATORS;
use super::{
    Case, Control, Declaration, Expr, ExprKind, Item, Reader, Role, Statement, StatementKind, Target,
};
use crate::diagnostic::Result;
use crate::verilog::lexer::Kind;

const DECLARATION_KEYWORDS: &[&str] =
    &["automatic", "static", "var", "const", "parameter", "localparam", "typedef", "import"];
pub const ASSERTIONS: &[&str] = &["assert", "assume", "cover", "restrict"];

impl<'a> Reader<'a> {
    /// Declarations and statements, up to and including a closing keyword and its label.
    pub(super) fn block_contents(
        &mut self,
        closers: &[&str],
        items: &mut Vec<Item<'a>>,
    ) -> Result<Vec<Statement<'a>>> {
        let mut body = Vec::new();
        while self.eat_any(closers).is_none() {
            let (start, word) = (self.at, self.word());
            let may_declare = self.peek().kind == Kind::Name && self.word_after() != ":"
                || !word.is_empty()
                    && word != "void"
                    && [TYPE_KEYWORDS, DECLARATION_KEYWORDS, DIRECTIONS]
                        .iter()
                        .any(|list| list.contains(&word));
            if !may_declare {
                body.push(self.statement()?);
                continue;
            }
            let unit =
                self.unit(if DIRECTIONS.contains(&word) { Context::Item } else { Context::Statement })?;
            if !matches!(unit.construct, Construct::Declaration | Construct::Import) {
                body.push(self.simple_statement()?);
            } else if body.is_empty() {
                self.declaration(&unit, items)?;
            } else {
                // Tools accept a declaration after statements. It opens a block that runs to the end.
                let (mut items, jumps) = (Vec::new(), self.jumps);
                let rest = self.nested(|reader| reader.block_contents(closers, &mut items))?;
                let kind = StatementKind::Block { label: None, items, body: rest, jumps: self.jumps > jumps };
                body.push(Statement { kind, span: self.span_from(start) });
                return Ok(body);
            }
        }
        self.label()?;
        Ok(body)
    }

    pub(super) fn statement(&mut self) -> Result<Statement<'a>> {
        let start = self.at;
        let kind = self.nested(Self::statement_kind)?;
        Ok(Statement { kind, span: self.span_from(start) })
    }

    fn statement_kind(&mut self) -> Result<StatementKind<'a>> {
        let label = self.prefix_label();
        let qualifier = self.eat_any(&["unique", "unique0", "priority"]);
        let jumps = self.jumps;
        Ok(match self.word() {
            ";" => {
                self.bump();
                StatementKind::Empty
            }
            keyword @ ("begin" | "fork") => {
                self.bump();
                let (label, mut items) = (self.label()?.or(label), Vec::new());
                let start = self.at;
                let closers: &[&str] =
                    if keyword == "begin" { &["end"] } else { &["join", "join_any", "join_none"] };
                let body = self.block_contents(closers, &mut items)?;
                let kind = StatementKind::Block { label, items, body, jumps: self.jumps > jumps };
                match keyword {
                    "begin" => kind,
                    _ => StatementKind::Suspend(
                        "`fork`",
                        vec![Statement { kind, span: self.span_from(start) }],
                    ),
                }
            }
            "if" => self.conditional()?,
            "case" | "casez" | "casex" => self.case(matches!(qualifier, Some("unique" | "priority")))?,
            "for" => self.for_loop()?,
            "foreach" => self.foreach_loop()?,
            "while" | "do" | "forever" | "repeat" => self.plain_loop()?,
            "break" | "continue" | "return" | "disable" => self.jump()?,
            "@" => self.awaiting()?,
            "#" => {
                self.skip_delay();
                StatementKind::Suspend("a delay before a statement", vec![self.statement()?])
            }
            "wait" => {
                self.bump();
                self.skip_group();
                StatementKind::Suspend("`wait`", vec![self.statement()?])
            }
            "->" => {
                self.skip_past(";")?;
                StatementKind::Empty
            }
            "assign" | "force" => {
                self.bump();
                StatementKind::Opaque("`force` or a procedural `assign`", vec![self.simple_statement()?])
            }
            "deassign" | "release" => {
                self.skip_past(";")?;
                StatementKind::Empty
            }
            word if ASSERTIONS.contains(&word) => self.assertion()?,
            _ if self.peek().kind == Kind::End => return Err(self.expected("a statement")),
            _ => {
                self.unit(Context::Statement)?;
                self.simple_statement()?.kind
            }
        })
    }

    /// An assertion is never assumed. Only what its action blocks write matters.
    pub(super) fn assertion(&mut self) -> Result<StatementKind<'a>> {
        self.bump();
        self.eat_any(&["property", "sequence", "final"]);
        self.skip_delay();
        if self.word() != "(" {
            return Err(self.expected("`(`"));
        }
        self.skip_group();
        let mut actions = Vec::new();
        if self.eat(";") {
            return Ok(StatementKind::Empty);
        }
        if self.word() != "else" {
            actions.push(self.statement()?);
        }
        if self.eat("else") {
            actions.push(self.statement()?);
        }
        Ok(StatementKind::Opaque("an assignment in the action of an assertion", actions))
    }

    fn simple_statement(&mut self) -> Result<Statement<'a>> {
        let start = self.at;
        let kind = self.assignment()?.kind;
        self.expect(";")?;
        Ok(Statement { kind, span: self.span_from(start) })
    }

    /// An assignment, increment or call, without `;`.
    pub(super) fn assignment(&mut self) -> Result<Statement<'a>> {
        let start = self.at;
        if self.eat("void") {
            self.expect("'")?;
            return Ok(Statement {
                kind: StatementKind::Call(self.parenthesized()?),
                span: self.span_from(start),
            });
        }
        let prefix = self.eat_any(&["++", "--"]);
        let target = self.operand()?;
        let kind = if let Some(step) = prefix.or_else(|| self.eat_any(&["++", "--"])) {
            let value = self.node(start, ExprKind::Binary(&step[1..]), [target.clone(), self.one(start)?])?;
            StatementKind::Assign { target, value, blocking: true }
        } else if let Some(operator) = self.eat_any(ASSIGNMENT_OPERATORS) {
            let is_delayed = self.word() == "#" && operator != "<=";
            self.skip_delay();
            let waits = self.word() == "@" && self.events().is_ok();
            let mut value = self.expression()?;
            if !matches!(operator, "=" | "<=") {
                let operator = ExprKind::Binary(&operator[..operator.len() - 1]);
                value = self.node(start, operator, [target.clone(), value])?;
            }
            let kind = StatementKind::Assign { target, value, blocking: operator != "<=" };
            if is_delayed || waits {
                let inner = vec![Statement { kind, span: self.span_from(start) }];
                StatementKind::Suspend("an assignment that waits", inner)
            } else {
                kind
            }
        } else {
            StatementKind::Call(target)
        };
        Ok(Statement { kind, span: self.span_from(start) })
    }

    fn conditional(&mut self) -> Result<StatementKind<'a>> {
        let mut arms = Vec::with_capacity(1);
        while self.eat("if") {
            arms.push((self.parenthesized()?, self.statement()?));
            if !self.eat("else") {
                return Ok(StatementKind::If { arms, otherwise: None });
            }
        }
        Ok(StatementKind::If { arms, otherwise: Some(Box::new(self.statement()?)) })
    }

    fn case(&mut self, promised_full: bool) -> Result<StatementKind<'a>> {
        let keyword = self.bump().text;
        let subject = self.parenthesized()?;
        let keyword = self.eat_any(&["inside"]).unwrap_or(keyword);
        let mut case = Case { keyword, promised_full, subject, arms: Vec::new(), default: None };
        while !self.eat("endcase") {
            if case.default.is_none() && self.eat("default") {
                self.eat(":");
                case.default = Some(self.statement()?);
            } else {
                case.arms.push((self.list(":", Self::set_member)?, self.statement()?));
            }
        }
        Ok(StatementKind::Case(Box::new(case)))
    }

    fn looped(&mut self, control: Control<'a>) -> Result<StatementKind<'a>> {
        let jumps = self.jumps;
        let body = Box::new(self.statement()?);
        Ok(StatementKind::Loop { control: Box::new(control), body, jumps: self.jumps > jumps })
    }

    fn plain_loop(&mut self) -> Result<StatementKind<'a>> {
        let control =
            |condition, test_first| Control::While { start: vec![], condition, step: vec![], test_first };
        let control = match self.bump().text {
            "repeat" => Control::Repeat(self.parenthesized()?),
            "while" => control(Some(self.parenthesized()?), true),
            "forever" => control(None, true),
            _ => {
                let jumps = self.jumps;
                let body = Box::new(self.statement()?);
                self.expect("while")?;
                let control = Box::new(control(Some(self.parenthesized()?), false));
                self.expect(";")?;
                return Ok(StatementKind::Loop { control, body, jumps: self.jumps > jumps });
            }
        };
        self.looped(control)
    }

    fn for_loop(&mut self) -> Result<StatementKind<'a>> {
        let first = self.at;
        self.bump();
        self.expect("(")?;
        let mut declarations: Vec<Declaration<'a>> = Vec::new();
        let mut start = Vec::new();
        self.list(";", |reader| {
            reader.eat_any(&["var", "automatic"]);
            let has_type = TYPE_KEYWORDS.contains(&reader.word())
                || reader.token(reader.at + 1).kind == Kind::Name
                || reader.word_after() == "::";
            if has_type {
                let data_type = reader.data_type(usize::MAX)?;
                let (role, keyword) = (Role::Variable, "automatic");
                declarations.push(Declaration { role, keyword, direction: "", data_type, names: Vec::new() });
            }
            match declarations.last_mut() {
                Some(declaration) => declaration.names.push(reader.declarator()?),
                None => start.push(reader.assignment()?),
            }
            Ok(())
        })?;
        let condition = if self.word() == ";" { None } else { Some(self.expression()?) };
        self.expect(";")?;
        let step = self.list(")", Self::assignment)?;
        let kind = self.looped(Control::While { start, condition, step, test_first: true })?;
        if declarations.is_empty() {
            return Ok(kind);
        }
        let items = declarations.into_iter().map(Item::Declaration).collect();
        let body = vec![Statement { kind, span: self.span_from(first) }];
        Ok(StatementKind::Block { label: None, items, body, jumps: false })
    }

    fn foreach_loop(&mut self) -> Result<StatementKind<'a>> {
        let first = self.at;
        self.bump();
        self.expect("(")?;
        let start = self.at;
        let name = self.name()?;
        let mut array = self.node(start, ExprKind::Name(name), [])?;
        loop {
            array = if self.eat(".") {
                let name = self.name()?;
                self.node(start, ExprKind::Member(name), [array])?
            } else if self.word() == "[" && self.token(self.after_group(self.at)).word() != ")" {
                let index = self.dimension()?;
                self.node(start, ExprKind::Index, [array, index])?
            } else {
                break;
            };
        }
        self.expect("[")?;
        let variables =
            self.list("]", |reader| Ok((reader.peek().kind == Kind::Name).then(|| reader.bump().text)))?;
        self.expect(")")?;
        let jumps = self.jumps;
        let mut body = self.statement()?;
        let jumps = self.jumps > jumps;
        if variables.len() > 16 || jumps && variables.iter().flatten().count() > 1 {
            self.at = first;
            return Err(self.unsupported("this `foreach` over several dimensions"));
        }
        for (dimension, variable) in variables.into_iter().enumerate().rev() {
            if let Some(variable) = variable {
                let control = Box::new(Control::Each { array: array.clone(), dimension, variable });
                let kind = StatementKind::Loop { control, body: Box::new(body), jumps };
                body = Statement { kind, span: self.span_from(first) };
            }
        }
        Ok(body.kind)
    }

    fn jump(&mut self) -> Result<StatementKind<'a>> {
        self.jumps += 1;
        let target = match self.bump().text {
            "break" => Target::Break,
            "continue" => Target::Continue,
            "return" => Target::Return,
            _ => Target::Disable(self.bump().text),
        };
        let value =
            if target == Target::Return && self.word() != ";" { Some(self.expression()?) } else { None };
        self.expect(";")?;
        Ok(StatementKind::Jump(target, value))
    }

    /// A lone `edge iff condition` is an enable.
    fn awaiting(&mut self) -> Result<StatementKind<'a>> {
        let (mut events, mut body) = (self.events()?, self.statement()?);
        let is_enabled = matches!(events[..], [("posedge" | "negedge", _), ("iff", _)]);
        if let Some((_, condition)) = events.pop_if(|_| is_enabled) {
            let span = body.span;
            body = Statement {
                kind: StatementKind::If { arms: vec![(condition, body)], otherwise: None },
                span,
            };
        }
        Ok(StatementKind::Await(events, Box::new(body)))
    }

    /// `@(...)`. The list is empty for `@*`.
    fn events(&mut self) -> Result<Vec<(&'a str, Expr<'a>)>> {
        self.bump();
        if self.eat("*") {
            return Ok(Vec::new());
        }
        if !self.eat("(") {
            let start = self.at;
            let name = self.name()?;
            return Ok(vec![("", self.node(start, ExprKind::Name(name), [])?)]);
        }
        let mut events = Vec::new();
        let mut more = !self.eat("*");
        while more {
            let edge = self.eat_any(&["posedge", "negedge", "edge"]).unwrap_or("");
            events.push((edge, self.expression()?));
            if self.eat("iff") {
                events.push(("iff", self.expression()?));
            }
            more = self.eat_any(&["or", ","]).is_some();
        }
        self.expect(")")?;
        Ok(events)
    }
}
