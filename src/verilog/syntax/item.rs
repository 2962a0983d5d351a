//! Modules and their items.

use super::declaration::DIRECTIONS;
use super::grammar::{Construct, Context};
use super::statement::ASSERTIONS;
use super::{
    Block, Declarator, Expr, ExprKind, Generate, Instances, Item, Module, Reader, Statement, StatementKind,
    Subroutine,
};
use crate::diagnostic::Result;
use crate::verilog::lexer::Kind;

pub const GATES: &[&str] = &[
    "and", "nand", "or", "nor", "xor", "xnor", "buf", "not", "bufif0", "bufif1", "notif0", "notif1", "nmos",
    "pmos", "rnmos", "rpmos", "cmos", "rcmos", "tran", "rtran", "tranif0", "tranif1", "rtranif0", "rtranif1",
    "pullup", "pulldown",
];

/// Constructs that drive nothing, with the word that ends each.
const SKIPPED: &[(&str, &str)] = &[
    ("property", "endproperty"),
    ("sequence", "endsequence"),
    ("specify", "endspecify"),
    ("checker", "endchecker"),
    ("bind", ";"),
    ("timeunit", ";"),
    ("timeprecision", ";"),
    ("specparam", ";"),
    ("export", ";"),
    ("extern", ";"),
];

impl<'a> Reader<'a> {
    pub fn module(&mut self) -> Result<Module<'a>> {
        let keyword = self.bump().text;
        self.automatic = self.eat_any(&["automatic", "static"]) == Some("automatic");
        let mut module = Module { keyword, name: self.name()?, ports: Vec::new(), items: Vec::new() };
        let closer = match keyword {
            "module" | "macromodule" => "endmodule",
            "interface" => "endinterface",
            "package" => "endpackage",
            _ => return Ok(module),
        };
        while self.word() == "import" {
            self.item(&mut module.items)?;
        }
        if self.eat("#") {
            module.items.extend(self.header_list(Context::ParameterPort)?.into_iter().map(Item::Declaration));
        }
        if self.word() == "(" {
            self.ports(&mut module)?;
        }
        self.expect(";")?;
        self.items(closer, &mut module.items)?;
        Ok(module)
    }

    fn ports(&mut self, module: &mut Module<'a>) -> Result<()> {
        if matches!(self.word_after(), "." | "{") {
            return Err(self.unsupported("a port that is an expression"));
        }
        if matches!(self.token(self.at + 2).word(), "," | ")") && self.word_after() != ")" {
            self.bump();
            module.ports = self.list(")", |reader| Ok((reader.name()?, reader.span_from(reader.at - 1))))?;
            return Ok(());
        }
        for declaration in self.header_list(Context::Port)? {
            module.ports.extend(declaration.names.iter().map(|port| (port.name, port.span)));
            module.items.push(Item::Declaration(declaration));
        }
        Ok(())
    }

    /// The items outside every module.
    pub fn loose_items(&mut self) -> Result<Vec<Item<'a>>> {
        let mut items = Vec::new();
        while self.peek().kind != Kind::End {
            self.item(&mut items)?;
        }
        Ok(items)
    }

    fn items(&mut self, closer: &str, items: &mut Vec<Item<'a>>) -> Result<()> {
        while !self.eat(closer) {
            if self.peek().kind == Kind::End {
                return Err(self.expected(&format!("`{closer}`")));
            }
            self.item(items)?;
        }
        self.label().map(drop)
    }

    fn item(&mut self, items: &mut Vec<Item<'a>>) -> Result<()> {
        if self.token(self.at + 2).word() != "begin" {
            self.prefix_label();
        }
        let (start, span) = (self.at, self.peek().span);
        match self.word() {
            "wire" | "reg" | "assign" => self.unit_item(items)?,
            ";" => drop(self.bump()),
            "generate" => {
                self.bump();
                self.nested(|reader| reader.items("endgenerate", items))?;
            }
            keyword @ ("always" | "always_comb" | "always_ff" | "always_latch" | "initial" | "final") => {
                self.bump();
                let body = Box::new(self.statement()?);
                items.extend((keyword != "final").then_some(Item::Process { keyword, span, body }));
            }
            "function" | "task" => items.push(Item::Subroutine(Box::new(self.subroutine(true)?))),
            "import" if self.token(start + 1).kind == Kind::String => {
                let calls_back = self.token(start + 2).text == "context";
                while !matches!(self.word(), "function" | "task" | ";") && self.bump().kind != Kind::End {}
                items.push(Item::Subroutine(Box::new(Subroutine { calls_back, ..self.subroutine(false)? })));
            }
            "if" | "case" | "for" | "begin" => {
                items.push(Item::Generate(Box::new(self.nested(Self::generate)?)))
            }
            "" if self.word_after() == ":" => {
                items.push(Item::Generate(Box::new(self.nested(Self::generate)?)))
            }
            "default" | "clocking" => self.clocking()?,
            _ if self.peek().text == "global" && self.word_after() == "clocking" => {
                self.skip_past("endclocking")?
            }
            "virtual" | "interface" if self.word_after() == "class" => drop(self.bump()),
            what @ ("class" | "covergroup" | "let") => {
                let name = self.token(start + 1);
                items.push(Item::Foreign { what, name: name.text, span: name.span });
                self.skip_past(match what {
                    "class" => "endclass",
                    "covergroup" => "endgroup",
                    _ => ";",
                })?;
            }
            "alias" => return Err(self.unsupported("`alias`")),
            "module" | "interface" | "program" => return Err(self.unsupported("a definition inside another")),
            word if ASSERTIONS.contains(&word) => {
                let body = Box::new(Statement { kind: self.assertion()?, span: self.span_from(start) });
                items.push(Item::Process { keyword: "always_comb", span, body });
            }
            word => match SKIPPED.iter().find(|(opener, _)| *opener == word) {
                Some((_, closer)) => self.skip_past(closer)?,
                None => self.unit_item(items)?,
            },
        }
        Ok(())
    }

    /// `default disable iff`, and clocking blocks, which only testbenches drive.
    fn clocking(&mut self) -> Result<()> {
        self.eat("default");
        let is_block = self.word() == "clocking" && self.token(self.at + 2).word() != ";";
        self.skip_past(if is_block { "endclocking" } else { ";" })
    }

    fn unit_item(&mut self, items: &mut Vec<Item<'a>>) -> Result<()> {
        let start = self.at;
        let unit = self.unit(if self.word() == "modport" { Context::Modport } else { Context::Item })?;
        match unit.construct {
            Construct::Declaration | Construct::Import => self.declaration(&unit, items)?,
            Construct::ContinuousAssign | Construct::Defparam => {
                self.bump();
                self.skip_strength()?;
                self.skip_delay();
                self.list(";", |reader| {
                    let start = reader.at;
                    let target = reader.operand()?;
                    reader.expect("=")?;
                    let value = reader.expression()?;
                    items.push(match unit.construct {
                        Construct::Defparam => Item::Defparam { target, value },
                        _ => Item::Assign { target, value, span: reader.span_from(start) },
                    });
                    Ok(())
                })?;
            }
            Construct::Instances => items.push(Item::Instances(Box::new(self.instances()?))),
            Construct::Gates => {
                let keyword = self.bump().text;
                self.skip_strength()?;
                self.skip_delay();
                items.extend(self.list(";", |reader| {
                    if reader.peek().kind == Kind::Name && !reader.declarator()?.dimensions.is_empty() {
                        return Err(reader.unsupported("an array of gates"));
                    }
                    Ok(Item::Gate { keyword, terminals: reader.arguments()?, span: reader.span_from(start) })
                })?);
            }
            Construct::Modport => {
                self.bump();
                items.extend(self.list(";", Self::modport)?);
            }
            Construct::Statement => {
                let call = self.operand()?;
                self.expect(";")?;
                items.extend(
                    matches!(call.kind, ExprKind::System("$error" | "$fatal")).then_some(Item::Abort(call)),
                );
            }
            Construct::Other if matches!(self.word(), ")" | "]" | "}") => {
                return Err(self.expected("an item"));
            }
            Construct::Other => return Err(self.unsupported(&format!("the item at {}", self.found()))),
        }
        Ok(())
    }

    fn instances(&mut self) -> Result<Instances<'a>> {
        let span = self.peek().span;
        let module = self.name()?;
        let parameters = match self.eat("#") {
            true if self.word() == "(" => self.arguments()?,
            true => vec![self.operand()?],
            false => Vec::new(),
        };
        let instance = |reader: &mut Self| -> Result<(Declarator<'a>, Vec<Expr<'a>>)> {
            Ok((reader.declarator()?, reader.arguments()?))
        };
        Ok(Instances { module, span, parameters, instances: self.list(";", instance)? })
    }

    fn modport(&mut self) -> Result<Item<'a>> {
        let name = self.name()?;
        self.expect("(")?;
        let mut direction = "";
        let signals = self.list(")", |reader| {
            direction = reader
                .eat_any(DIRECTIONS)
                .or_else(|| reader.eat_any(&["import", "clocking"]))
                .unwrap_or(direction);
            if reader.peek().kind != Kind::Name {
                return Err(reader.unsupported("a modport expression or prototype"));
            }
            Ok((reader.name()?, direction))
        })?;
        Ok(Item::Modport { name, signals })
    }

    fn generate(&mut self) -> Result<Generate<'a>> {
        let mut arms = Vec::new();
        match self.word() {
            "if" => {
                while self.eat("if") {
                    arms.push((Some(self.parenthesized()?), self.generate_block()?));
                    if !self.eat("else") {
                        return Ok(Generate::Choice(arms));
                    }
                }
                arms.push((None, self.generate_block()?));
            }
            "case" => {
                self.bump();
                let subject = self.parenthesized()?;
                while !self.eat("endcase") {
                    let start = self.at;
                    let condition = if self.eat("default") {
                        self.eat(":");
                        None
                    } else {
                        let mut operands = self.list(":", Self::expression)?;
                        operands.insert(0, subject.clone());
                        Some(self.node(start, ExprKind::Inside, operands)?)
                    };
                    arms.push((condition, self.generate_block()?));
                }
                arms.sort_by_key(|(condition, _)| condition.is_none());
            }
            "for" => return self.generate_loop(),
            _ if self.word() == "begin" || self.token(self.at + 2).word() == "begin" => {
                return self.generate_block().map(Generate::Block);
            }
            _ => return Err(self.expected("an item")),
        }
        Ok(Generate::Choice(arms))
    }

    fn generate_loop(&mut self) -> Result<Generate<'a>> {
        self.bump();
        self.expect("(")?;
        self.eat("genvar");
        let variable = self.name()?;
        self.expect("=")?;
        let first = self.expression()?;
        self.expect(";")?;
        let condition = self.expression()?;
        self.expect(";")?;
        let next = match self.assignment()?.kind {
            StatementKind::Assign {
                target: Expr { kind: ExprKind::Name(name), .. },
                value,
                blocking: true,
            } if name == variable => value,
            _ => return Err(self.expected(&format!("a step that assigns `{variable}` before this"))),
        };
        self.expect(")")?;
        Ok(Generate::Loop { variable, first, condition, next, body: self.generate_block()? })
    }

    fn generate_block(&mut self) -> Result<Block<'a>> {
        let span = self.peek().span;
        let label = if self.token(self.at + 2).word() == "begin" { self.prefix_label() } else { None };
        let mut block = Block { label, bare: !self.eat("begin"), items: Vec::new(), span };
        if block.bare {
            self.item(&mut block.items)?;
        } else {
            block.label = self.label()?.or(label);
            self.items("end", &mut block.items)?;
        }
        Ok(block)
    }
}
