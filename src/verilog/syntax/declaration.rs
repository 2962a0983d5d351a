//! Declarations, types and subroutines. sv-parser has said which tokens are the declared names, so
//! whatever precedes the first is the type.

use super::grammar::{Construct, Context};
use super::unit::Unit;
use super::{Base, DataType, Declaration, Declarator, Expr, ExprKind, Item, Reader, Role, Subroutine};
use crate::diagnostic::Result;
use crate::verilog::lexer::Kind;

pub const TYPE_KEYWORDS: &[&str] = &[
    "logic",
    "reg",
    "bit",
    "byte",
    "shortint",
    "int",
    "longint",
    "integer",
    "time",
    "real",
    "shortreal",
    "realtime",
    "string",
    "event",
    "chandle",
    "void",
    "enum",
    "struct",
    "union",
    "type",
];
const NET_KEYWORDS: &[&str] = &[
    "wire", "tri", "uwire", "wand", "wor", "triand", "trior", "tri0", "tri1", "trireg", "supply0", "supply1",
];
pub const DIRECTIONS: &[&str] = &["input", "output", "inout", "ref"];

impl<'a> Reader<'a> {
    /// A declaration and its `;`. A forward `typedef` declares nothing.
    pub(super) fn declaration(&mut self, unit: &Unit, items: &mut Vec<Item<'a>>) -> Result<()> {
        if unit.construct == Construct::Import {
            self.bump();
            items.extend(self.list(";", Self::import)?);
        } else if unit.names.is_empty() {
            self.skip_past(";")?;
        } else {
            items.push(Item::Declaration(self.declared(unit)?));
            self.expect(";")?;
        }
        Ok(())
    }

    fn import(&mut self) -> Result<Item<'a>> {
        let start = self.at;
        let package = self.name()?;
        self.expect("::")?;
        let name = if self.eat("*") { None } else { Some(self.name()?) };
        Ok(Item::Import { package, name, span: self.span_from(start) })
    }

    pub(super) fn declared(&mut self, unit: &Unit) -> Result<Declaration<'a>> {
        let Some(&first_name) = unit.names.first() else { return Err(self.unsupported("this declaration")) };
        let (mut role, mut keyword, mut direction) = (Role::Variable, "", "");
        loop {
            match self.word() {
                "parameter" | "localparam" => (role, keyword) = (Role::Parameter, self.word()),
                "typedef" => (role, keyword) = (Role::Type, self.word()),
                "type" if self.word_after() != "(" => role = Role::Type,
                "genvar" => role = Role::Genvar,
                "automatic" | "static" => keyword = self.word(),
                "var" | "const" | "rand" | "randc" | "vectored" | "scalared" => {}
                word if NET_KEYWORDS.contains(&word) => (role, keyword) = (Role::Net, word),
                word if DIRECTIONS.contains(&word) => direction = word,
                _ => break,
            }
            self.bump();
            self.skip_strength()?;
        }
        let data_type = self.data_type(first_name)?;
        self.skip_delay();
        let mut names = Vec::with_capacity(unit.names.len());
        for &name in &unit.names {
            if !names.is_empty() {
                self.expect(",")?;
            }
            if self.at != name {
                return Err(self.unsupported("this form of declaration"));
            }
            names.push(self.declarator()?);
        }
        Ok(Declaration { role, keyword, direction, data_type, names })
    }

    pub(super) fn declarator(&mut self) -> Result<Declarator<'a>> {
        let start = self.at;
        let name = self.name()?;
        let dimensions = self.dimensions()?;
        let value = if self.eat("=") { Some(self.expression()?) } else { None };
        Ok(Declarator { name, span: self.span_from(start), dimensions, value })
    }

    pub(super) fn dimensions(&mut self) -> Result<Vec<Expr<'a>>> {
        let mut dimensions = Vec::new();
        while self.word() == "[" {
            dimensions.push(self.dimension()?);
        }
        Ok(dimensions)
    }

    /// A type, perhaps implicit, that ends before the token `end`.
    pub(super) fn data_type(&mut self, end: usize) -> Result<DataType<'a>> {
        let start = self.at;
        let mut signed = None;
        let base = match self.word() {
            "enum" => self.nested(Self::enumeration)?,
            "struct" | "union" => {
                let union = self.bump().text == "union";
                let packed = self.eat("packed");
                signed = self.signing();
                Base::Struct { union, packed, members: self.nested(Self::members)? }
            }
            "type" => {
                self.bump();
                Base::Named(Box::new(self.parenthesized()?))
            }
            "interface" | "virtual" => {
                let keyword = self.bump().text;
                self.at = end.min(self.tokens.len() - 1);
                Base::Keyword(keyword)
            }
            word if TYPE_KEYWORDS.contains(&word) => Base::Keyword(self.bump().text),
            _ if self.at < end && matches!(self.peek().kind, Kind::Name | Kind::System) => {
                let first = self.bump().text;
                let mut path = self.node(start, ExprKind::Name(first), [])?;
                while let Some(separator) = self.eat_any(&["::", "."]) {
                    let name = self.name()?;
                    let kind = if separator == "." { ExprKind::Member(name) } else { ExprKind::Scoped(name) };
                    path = self.node(start, kind, [path])?;
                }
                Base::Named(Box::new(path))
            }
            _ => Base::Implicit,
        };
        let signed = signed.or_else(|| self.signing());
        Ok(DataType { base, signed, dimensions: self.dimensions()?, span: self.span_from(start) })
    }

    fn signing(&mut self) -> Option<bool> {
        self.eat_any(&["signed", "unsigned"]).map(|word| word == "signed")
    }

    fn enumeration(&mut self) -> Result<Base<'a>> {
        self.bump();
        let mut base = self.data_type(usize::MAX)?;
        if matches!(base.base, Base::Implicit) && base.dimensions.is_empty() {
            base.base = Base::Keyword("int");
        }
        self.expect("{")?;
        Ok(Base::Enum(Box::new(base), self.list("}", Self::declarator)?))
    }

    fn members(&mut self) -> Result<Vec<Declaration<'a>>> {
        if self.word() == "tagged" {
            return Err(self.unsupported("a tagged union"));
        }
        self.expect("{")?;
        let mut members = Vec::new();
        while members.is_empty() || !self.eat("}") {
            let unit = self.unit(Context::Member)?;
            members.push(self.declared(&unit)?);
            self.expect(";")?;
        }
        Ok(members)
    }

    /// The ports, parameters or arguments in brackets. A bare name continues the declaration
    /// before it, and a missing direction or keyword is the previous one.
    pub(super) fn header_list(&mut self, context: Context) -> Result<Vec<Declaration<'a>>> {
        let mut declarations: Vec<Declaration<'a>> = Vec::new();
        self.expect("(")?;
        self.list(")", |reader| {
            let is_bare = reader.peek().kind == Kind::Name && {
                let mut after = reader.at + 1;
                while reader.token(after).word() == "[" {
                    after = reader.after_group(after);
                }
                matches!(reader.token(after).word(), "," | ")" | "=")
            };
            if let Some(previous) = declarations.last_mut().filter(|_| is_bare) {
                previous.names.push(reader.declarator()?);
                return Ok(());
            }
            let mut unit = if is_bare {
                Unit { construct: Construct::Declaration, names: [reader.at].into_iter().collect() }
            } else {
                reader.unit(context)?
            };
            // A prototype's argument needs no name, so sv-parser takes the `x` of `input x` for a type.
            if context == Context::Argument && unit.names.is_empty() {
                let is_qualifier = |&at: &usize| {
                    DIRECTIONS.contains(&reader.token(at).word()) || reader.token(at).word() == "var"
                };
                let name = (reader.at..).find(|at| !is_qualifier(at));
                unit.names.extend(name.filter(|&at| reader.token(at).kind == Kind::Name));
            }
            let mut declaration = reader.declared(&unit)?;
            let previous = declarations.last();
            if context == Context::ParameterPort {
                if declaration.role != Role::Type {
                    declaration.role = Role::Parameter;
                }
                if declaration.keyword.is_empty() {
                    declaration.keyword = previous.map_or("parameter", |previous| previous.keyword);
                }
            } else if declaration.direction.is_empty() {
                let first = if context == Context::Port { "inout" } else { "input" };
                declaration.direction = previous.map_or(first, |previous| previous.direction);
            }
            declarations.push(declaration);
            Ok(())
        })?;
        Ok(declarations)
    }

    pub(super) fn subroutine(&mut self, has_body: bool) -> Result<Subroutine<'a>> {
        let is_task = self.word() == "task";
        let unit = self.unit(if is_task { Context::Task } else { Context::Function })?;
        self.bump();
        let automatic =
            self.eat_any(&["automatic", "static"]).map_or(self.automatic, |word| word == "automatic");
        let result = Some(self.data_type(unit.names.first().copied().unwrap_or(self.at))?)
            .filter(|result| !is_task && !matches!(result.base, Base::Keyword("void")));
        let span = self.peek().span;
        let name = self.name()?;
        let mut items = Vec::new();
        if self.word() == "(" {
            items.extend(self.header_list(Context::Argument)?.into_iter().map(Item::Declaration));
        }
        self.expect(";")?;
        let closer = if is_task { "endtask" } else { "endfunction" };
        let body = if has_body { Some(self.block_contents(&[closer], &mut items)?) } else { None };
        Ok(Subroutine { name, span, automatic, calls_back: false, result, items, body })
    }
}
