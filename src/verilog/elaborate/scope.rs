//! Names. A declaration is elaborated when it is first needed, so order within a scope is free.

use std::collections::BTreeMap;
use std::rc::Rc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Elaborator;
use super::drivers::Driver;
use super::process::Work;
use super::types::Type;
use crate::diagnostic::{Code, Diagnostic, Result};
use crate::graph::{NodeId, Signal};
use crate::limits;
use crate::source::Span;
use crate::verilog::syntax::{
    Base, DataType, Declaration, Declarator, Expr, ExprKind, Item, Role, Subroutine, declarators,
};

pub type ScopeId = usize;
/// The compilation unit, which is around every module.
pub const UNIT: ScopeId = 0;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Lifetime {
    #[default]
    Module,
    /// A block in a procedure: only some of its variables are automatic.
    Block,
    /// A call. Unless it is `fresh`, its variables start with whatever the last call left.
    Call { fresh: bool },
}

#[derive(Default)]
pub struct Scope<'a> {
    pub parent: Option<ScopeId>,
    /// For an instance, its module's name and the scope that holds it.
    pub module: &'a str,
    pub instantiated_in: Option<ScopeId>,
    /// The prefix of its signals' paths, such as `tlb.ways[2].`.
    pub path: Rc<str>,
    pub lifetime: Lifetime,
    pub names: FxHashMap<&'a str, Entry<'a>>,
    pub wildcard_imports: Vec<(&'a str, Span)>,
}

pub type Declared<'a> = (&'a Declaration<'a>, &'a Declarator<'a>);

#[derive(Clone)]
pub enum Entry<'a> {
    /// Not yet elaborated. A port may be declared a second time, as a net or variable.
    Pending(Declared<'a>, Option<Declared<'a>>),
    /// A member of an enum that is not yet elaborated.
    Member(&'a DataType<'a>),
    Imported(&'a str, Span),
    InProgress,
    /// An error for whoever uses the name.
    Failed(Rc<Diagnostic>),
    Constant(NodeId, Rc<Type>),
    Type(Rc<Type>),
    Variable(usize),
    Subroutine(&'a Subroutine<'a>, ScopeId),
    Scope(ScopeId),
    /// A generate loop or an array of instances, and whether its indices descend.
    Scopes(Rc<(BTreeMap<i64, ScopeId>, bool)>),
}

pub struct Variable {
    pub path: String,
    pub data_type: Type,
    pub declared: Span,
    pub automatic: bool,
    /// One slot for each element of an unpacked array, least significant first. A memory over the
    /// limit has none.
    pub slots: std::ops::Range<usize>,
}

pub struct Slot {
    /// The signal's wire, or an automatic variable's value on entry.
    pub node: NodeId,
    pub variable: usize,
    pub drivers: SmallVec<[Driver; 1]>,
    pub last_assigned: Span,
    /// The value in its declaration, which `initial` blocks see.
    pub declared_value: Option<NodeId>,
}

impl<'a> Elaborator<'a> {
    pub(super) fn open_scope(&mut self, parent: ScopeId, path: Rc<str>, lifetime: Lifetime) -> ScopeId {
        self.steps += 8 + path.len() as u64 / 64;
        self.scopes.push(Scope { parent: Some(parent), path, lifetime, ..Scope::default() });
        self.scopes.len() - 1
    }

    pub(super) fn path(&self, name: &str) -> String {
        [&self.scopes[self.scope].path, name].concat()
    }

    pub(super) fn define(&mut self, name: &'a str, entry: Entry<'a>) {
        self.scopes[self.scope].names.insert(name, entry);
    }

    pub(super) fn define_new(&mut self, name: &'a str, span: Span, entry: Entry<'a>) -> Result<()> {
        match self.scopes[self.scope].names.insert(name, entry) {
            Some(_) => Err(self.error(span, format!("`{name}` is declared twice"))),
            None => Ok(()),
        }
    }

    /// Makes the names that `items` declare known in the current scope.
    pub(super) fn announce(&mut self, items: &'a [Item<'a>]) -> Result<()> {
        for item in items {
            match item {
                Item::Declaration(declaration) => self.announce_declaration(declaration)?,
                Item::Import { package, name: Some(name), span } => {
                    self.define(name, Entry::Imported(package, *span))
                }
                Item::Import { package, span, .. } => {
                    self.scopes[self.scope].wildcard_imports.push((package, *span))
                }
                Item::Foreign { what, name, span } => {
                    let why = self.refusal(*span, format!("a `{what}` is not supported"));
                    self.define(name, Entry::Failed(Rc::new(why)));
                }
                Item::Subroutine(routine) => {
                    self.define_new(routine.name, routine.span, Entry::Subroutine(routine, self.scope))?;
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn announce_declaration(&mut self, declaration: &'a Declaration<'a>) -> Result<()> {
        if let Base::Enum(_, members) = &declaration.data_type.base {
            for member in members {
                self.define_new(member.name, member.span, Entry::Member(&declaration.data_type))?;
            }
        }
        for name in &declaration.names {
            let this = (declaration, name);
            let entry = match self.scopes[self.scope].names.insert(name.name, Entry::Pending(this, None)) {
                None | Some(Entry::Imported(..)) => continue,
                Some(Entry::Pending(other, None))
                    if other.0.direction.is_empty() != this.0.direction.is_empty() =>
                {
                    let (port, data) =
                        if this.0.direction.is_empty() { (other, this) } else { (this, other) };
                    Entry::Pending(data, Some(port))
                }
                Some(_) => return Err(self.error(name.span, format!("`{}` is declared twice", name.name))),
            };
            self.define(name.name, entry);
        }
        Ok(())
    }

    /// Elaborates the declarations among `items`. What is unsupported fails only when used.
    pub(super) fn settle(&mut self, items: &'a [Item<'a>]) -> Result<()> {
        for (_, name) in declarators(items).filter(|(declaration, _)| declaration.role != Role::Genvar) {
            match self.find_in(self.scope, name.name, name.span) {
                Err(error) if error.code != Code::Unsupported => return Err(error),
                _ => {}
            }
        }
        Ok(())
    }

    /// A name of that very scope.
    pub(super) fn find_in(&mut self, scope: ScopeId, name: &'a str, span: Span) -> Result<Option<Entry<'a>>> {
        let Some(entry) = self.scopes[scope].names.get(name).cloned() else { return Ok(None) };
        let resolved = match entry {
            Entry::Failed(why) => return Err((*why).clone().at(self.syntax.sources, span, "used here")),
            Entry::InProgress => return Err(self.error(span, format!("`{name}` depends on itself"))),
            Entry::Imported(package, imported) => {
                let package_scope = self.package(package, imported)?;
                let found = self.deeper(span, |this| this.find_in(package_scope, name, span))?;
                return found
                    .map(Some)
                    .ok_or_else(|| self.error(imported, format!("`{package}` has no `{name}`")));
            }
            Entry::Pending(declared, port) => {
                self.resolve(scope, name, span, |this| this.declare(declared, port))
            }
            Entry::Member(data_type) => {
                self.resolve(scope, name, span, |this| this.data_type(data_type).map(drop))
            }
            ready => return Ok(Some(ready)),
        };
        if let Err(error) = resolved {
            self.scopes[scope].names.insert(name, Entry::Failed(Rc::new(error.clone())));
            return Err(error);
        }
        self.find_in(scope, name, span)
    }

    fn resolve(
        &mut self,
        scope: ScopeId,
        name: &'a str,
        span: Span,
        declare: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        self.scopes[scope].names.insert(name, Entry::InProgress);
        let was_unevaluated = std::mem::take(&mut self.flow.unevaluated);
        let result = self.recurse(span, 8, |this| this.within(scope, declare));
        self.flow.unevaluated = was_unevaluated;
        result
    }

    /// A name as seen from the current scope.
    pub(super) fn find(&mut self, name: &'a str, span: Span) -> Result<Option<Entry<'a>>> {
        let mut next = Some(self.scope);
        while let Some(scope) = next {
            if let Some(entry) = self.find_in(scope, name, span)? {
                return Ok(Some(entry));
            }
            for position in 0..self.scopes[scope].wildcard_imports.len() {
                let (package, imported) = self.scopes[scope].wildcard_imports[position];
                // A testbench's file may import, for the whole unit, a package that is not given.
                if scope == UNIT && !matches!(self.syntax.definition(package), Ok(Some(_))) {
                    continue;
                }
                let package = self.package(package, imported)?;
                if let Some(entry) = self.find_in(package, name, span)? {
                    return Ok(Some(entry));
                }
            }
            next = self.scopes[scope].parent;
        }
        Ok(None)
    }

    fn unknown_name(&self, scope: ScopeId, name: &str, span: Span) -> Diagnostic {
        // Verilog-2005 leaves these names free, so they are the standard's only if nothing declares them.
        if matches!(name, "new" | "null" | "mailbox" | "semaphore" | "process") {
            return self.refusal(span, format!("`{name}` is not synthesizable"));
        }
        let error = self.error(span, format!("`{name}` is not declared"));
        let visible = std::iter::successors(Some(scope), |&scope| self.scopes[scope].parent);
        let error = error.suggest(name, visible.flat_map(|scope| self.scopes[scope].names.keys().copied()));
        match self.syntax.unit.iter().find_map(|items| items.as_ref().err()) {
            Some(fault) if error.help.is_none() => {
                error.help(format!("some declarations were not read: {fault}"))
            }
            _ => error,
        }
    }

    fn package(&mut self, name: &'a str, span: Span) -> Result<ScopeId> {
        if let Some(scope) = self.packages.get(name).copied().or((name == "$unit").then_some(UNIT)) {
            return Ok(scope);
        }
        let package = self.syntax.definition(name)?.filter(|found| found.keyword == "package");
        let package =
            package.ok_or_else(|| self.error(span, format!("there is no package `{name}` in the RTL")))?;
        let scope = self.open_scope(UNIT, format!("{name}::").into(), Lifetime::Module);
        self.packages.insert(name, scope);
        self.within(scope, |this| this.announce(&package.items))?;
        Ok(scope)
    }

    /// What a name or hierarchical path refers to. `None` for any other expression.
    pub(super) fn entry(&mut self, expr: &'a Expr<'a>) -> Result<Option<Entry<'a>>> {
        let (scope, name) = match expr.kind {
            ExprKind::Name(name) => {
                let found = self.find(name, expr.span)?.or_else(|| self.instance_above(name));
                return found.map(Some).ok_or_else(|| self.unknown_name(self.scope, name, expr.span));
            }
            ExprKind::Scoped(name) => match expr.operands[0].kind {
                ExprKind::Name(package) => (self.package(package, expr.span)?, name),
                _ => return Err(self.refusal(expr.span, "a class is not synthesizable")),
            },
            ExprKind::Member(name) => match self.entry(&expr.operands[0])? {
                Some(Entry::Scope(scope)) => (scope, name),
                _ => return Ok(None),
            },
            ExprKind::Index => {
                let Some(Entry::Scopes(scopes)) = self.entry(&expr.operands[0])? else { return Ok(None) };
                let index = self.integer(&expr.operands[1])?;
                let missing = || self.error(expr.span, format!("there is no block or instance {index}"));
                return scopes.0.get(&index).map(|&scope| Some(Entry::Scope(scope))).ok_or_else(missing);
            }
            _ => return Ok(None),
        };
        self.find_in(scope, name, expr.span)?
            .map(Some)
            .ok_or_else(|| self.unknown_name(scope, name, expr.span))
    }

    /// A hierarchical path may start at an instance further up, or at the name of a module above.
    fn instance_above(&self, name: &str) -> Option<Entry<'a>> {
        let above = |&scope: &ScopeId| self.scopes[scope].instantiated_in.or(self.scopes[scope].parent);
        std::iter::successors(Some(self.scope), above).find_map(|scope| {
            match self.scopes[scope].names.get(name) {
                Some(entry @ (Entry::Scope(_) | Entry::Scopes(_))) => Some(entry.clone()),
                _ => (self.scopes[scope].module == name).then_some(Entry::Scope(scope)),
            }
        })
    }

    fn declare(&mut self, (declaration, name): Declared<'a>, port: Option<Declared<'a>>) -> Result<()> {
        match declaration.role {
            Role::Parameter | Role::Type => return self.declare_parameter(declaration, name),
            Role::Genvar => {
                return Err(self.error(name.span, format!("`{}` is used outside its loop", name.name)));
            }
            Role::Variable | Role::Net => {}
        }
        let is_bare = |data_type: &DataType| {
            data_type.dimensions.is_empty()
                && matches!(data_type.base, Base::Implicit | Base::Keyword("reg" | "logic"))
        };
        let typed =
            port.map(|port| port.0).filter(|_| is_bare(&declaration.data_type)).unwrap_or(declaration);
        let mut base = self.data_type(&typed.data_type)?;
        base.signed |=
            port.is_some_and(|port| [port.0, declaration].iter().any(|d| d.data_type.signed == Some(true)));
        let data_type = self.array_of(base, &name.dimensions, false)?;
        let automatic = match self.scopes[self.scope].lifetime {
            Lifetime::Module => false,
            Lifetime::Block => is_automatic(declaration, name),
            Lifetime::Call { .. } => true,
        };
        let is_stale = declaration.keyword == "static"
            || declaration.keyword.is_empty()
                && self.scopes[self.scope].lifetime == Lifetime::Call { fresh: false };
        let zeroed = automatic && data_type.two_state && !is_stale;
        let variable = self.new_variable(name.name, name.span, data_type, automatic, zeroed)?;
        self.define(name.name, Entry::Variable(variable));
        if !automatic {
            self.work
                .extend(Work::of_declaration(variable, declaration, name).map(|work| (self.scope, work)));
        }
        Ok(())
    }

    pub(super) fn new_variable(
        &mut self,
        name: &str,
        declared: Span,
        data_type: Type,
        automatic: bool,
        zeroed: bool,
    ) -> Result<usize> {
        let width = self.checked_width(data_type.leaf().width, declared)?;
        let elements =
            Some(data_type.width / u64::from(width)).filter(|&count| count <= limits::ARRAY_ELEMENTS);
        let path = if automatic { name.to_owned() } else { self.path(name) };
        let cost = if automatic { 4 } else { data_type.size() + path.len() as u64 / 64 };
        self.spend(elements.unwrap_or(1) * cost, declared)?;
        let (variable, first) = (self.variables.len(), self.slots.len());
        self.graph.at(declared);
        for _ in 0..elements.unwrap_or(0) {
            let node = match (automatic, zeroed) {
                (false, _) => self.graph.wire(width),
                (true, false) => self.graph.free(width),
                (true, true) => self.graph.constant(width, 0u8),
            };
            self.slots.push(Slot {
                node,
                variable,
                drivers: SmallVec::new(),
                last_assigned: declared,
                declared_value: None,
            });
        }
        self.variables.push(Variable {
            path,
            data_type,
            declared,
            automatic,
            slots: first..self.slots.len(),
        });
        Ok(variable)
    }

    fn declare_parameter(
        &mut self,
        declaration: &'a Declaration<'a>,
        name: &'a Declarator<'a>,
    ) -> Result<()> {
        let syntax = &declaration.data_type;
        if declaration.keyword == "typedef" {
            let base = self.data_type(syntax)?;
            let named = self.array_of(base, &name.dimensions, false)?;
            self.define(name.name, Entry::Type(Rc::new(named)));
            return Ok(());
        }
        let outside =
            (declaration.keyword != "localparam").then(|| self.overrides.remove(&self.path(name.name)));
        let given = outside.flatten().map(|given| (given.value, given.scope));
        let (value, scope) = given
            .or(name.value.as_ref().map(|value| (value, self.scope)))
            .ok_or_else(|| self.error(name.span, format!("the parameter `{}` has no value", name.name)))?;
        if declaration.role == Role::Type {
            let named = self.within(scope, |this| this.type_of(value))?;
            self.define(name.name, Entry::Type(Rc::new(named)));
            return Ok(());
        }
        let is_untyped =
            matches!(syntax.base, Base::Implicit | Base::Keyword("string")) && syntax.dimensions.is_empty();
        let data_type = if is_untyped && name.dimensions.is_empty() {
            let own = self.within(scope, |this| this.type_of(value))?;
            Type { signed: syntax.signed.unwrap_or(own.signed), ..own }
        } else {
            let base = if is_untyped { Type::vector(32, true) } else { self.data_type(syntax)? };
            self.array_of(base, &name.dimensions, false)?
        };
        let node = self.within(scope, |this| this.constant_as(value, &data_type))?;
        self.define_constant(name.name, name.span, node, data_type);
        Ok(())
    }

    pub(super) fn define_constant(&mut self, name: &'a str, declared: Span, node: NodeId, data_type: Type) {
        let leaf = data_type.leaf();
        let elements = data_type.width / leaf.width;
        if self.scopes[self.scope].lifetime == Lifetime::Module && elements <= limits::ARRAY_ELEMENTS {
            self.steps += elements * leaf.size();
            for position in 0..elements {
                let node = self.graph.slice(node, (position * leaf.width) as u32, leaf.width as u32);
                let signal = Signal { node, shape: leaf.shape(), declared };
                self.design.signals.insert(self.path(name) + &data_type.subscripts(position), signal);
            }
        }
        self.define(name, Entry::Constant(node, Rc::new(data_type)));
    }
}

/// The standard forbids an initialiser in a procedure unless the lifetime is spelled out. Designs
/// that leave it out mean `automatic`.
pub fn is_automatic(declaration: &Declaration, name: &Declarator) -> bool {
    declaration.keyword == "automatic" || declaration.keyword.is_empty() && name.value.is_some()
}
