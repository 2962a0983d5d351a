//! The first pass: the top module, module bodies and generate constructs.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::LazyLock;

use super::Elaborator;
use super::drivers::{Driver, Source};
use super::process::Work;
use super::scope::{Entry, Lifetime, ScopeId, UNIT};
use super::types::Type;
use crate::diagnostic::{Diagnostic, Result};
use crate::graph::{Direction, Port};
use crate::source::Span;
use crate::verilog::syntax::{
    Base, Block, Declaration, Declarator, Expr, ExprKind, Generate, Item, Module, Role, declarators,
};

/// A parameter's value, and the scope in which to read it.
pub struct Override<'a> {
    pub value: &'a Expr<'a>,
    pub scope: ScopeId,
}

pub struct ModulePort<'a> {
    pub declaration: &'a Declaration<'a>,
    pub name: &'a Declarator<'a>,
    /// The interface's name, empty if generic, and the modport's.
    pub interface: Option<(&'a str, Option<&'a str>)>,
}

impl<'a> Elaborator<'a> {
    pub(super) fn declare_top(&mut self, top: &'a Module<'a>) -> Result<()> {
        for items in self.syntax.unit.iter().flatten() {
            self.announce_in_unit(items);
        }
        for (name, value) in &self.syntax.parameters {
            self.overrides.insert((*name).to_owned(), Override { value, scope: UNIT });
        }
        self.scope = self.open_scope(UNIT, "".into(), Lifetime::Module);
        self.scopes[self.scope].module = top.name;
        self.announce(&top.items)?;
        let ports = self.module_ports(top)?;
        let mut interface_signals = BTreeMap::new();
        for (position, port) in ports.iter().enumerate() {
            if let Some((interface, modport)) = port.interface {
                interface_signals.insert(position, self.top_interface(port.name, interface, modport)?);
            }
        }
        self.settle(&top.items)?;
        for (position, port) in ports.iter().enumerate() {
            let signals = match interface_signals.remove(&position) {
                Some(signals) => signals,
                None => vec![(
                    self.port_variable(self.scope, port.name.name, port.name.span)?,
                    port.declaration.direction,
                )],
            };
            signals.into_iter().for_each(|(variable, direction)| self.expose(variable, direction));
        }
        self.declare_items(&top.items)?;
        match self.overrides.iter().min_by_key(|(path, _)| *path) {
            Some((path, unused)) => Err(self
                .error(unused.value.span, format!("`{}` has no parameter `{path}` that can be set", top.name))
                .suggest(path, settable_parameters(top))),
            None => Ok(()),
        }
    }

    /// Files often repeat a header. A name is in doubt only if different places declare it.
    fn announce_in_unit(&mut self, items: &'a [Item<'a>]) {
        for item in items {
            let item = std::slice::from_ref(item);
            let scratch = self.open_scope(UNIT, "".into(), Lifetime::Module);
            if self.within(scratch, |this| this.announce(item)).is_err() {
                continue;
            }
            let scratch = std::mem::take(&mut self.scopes[scratch]);
            self.scopes[UNIT].wildcard_imports.extend(scratch.wildcard_imports);
            for (name, entry) in scratch.names {
                let entry = match (self.scopes[UNIT].names.get(name).map(place_of), place_of(&entry), entry) {
                    (Some(Some(first)), Some(second), _) if self.text(first) != self.text(second) => {
                        let twice = self.error(second, format!("`{name}` is declared twice outside modules"));
                        Entry::Failed(Rc::new(twice.at(self.syntax.sources, first, "and here")))
                    }
                    (Some(_), ..) => continue,
                    (None, _, Entry::Subroutine(routine, _)) => Entry::Subroutine(routine, UNIT),
                    (None, _, entry) => entry,
                };
                self.scopes[UNIT].names.insert(name, entry);
            }
        }
    }

    fn text(&self, span: Span) -> Option<&str> {
        self.syntax.sources.get(span.file).map(|source| &source.text[span.start as usize..span.end as usize])
    }

    /// Makes a port of the design from a variable.
    fn expose(&mut self, variable: usize, direction: &str) {
        let declared = self.variables[variable].declared;
        for slot in self.variables[variable].slots.clone().rev() {
            let width = self.graph.width(self.slots[slot].node);
            if direction == "input" {
                let input = self.graph.at(declared).input(width);
                self.slots[slot].drivers.push(Driver {
                    low: 0,
                    width,
                    span: declared,
                    source: Source::Value(input),
                });
                self.design.ports.push(Port {
                    name: self.slot_path(slot),
                    direction: Direction::Input,
                    node: input,
                });
            } else {
                let node = self.slots[slot].node;
                self.design.ports.push(Port {
                    name: self.slot_path(slot),
                    direction: Direction::Output,
                    node,
                });
            }
        }
        if !matches!(direction, "input" | "output") {
            self.refuse_variable(variable, &self.refusal(declared, "a bidirectional port is not supported"));
        }
    }

    /// An interface port of the top module gets an instance of its own, with default parameters.
    fn top_interface(
        &mut self,
        port: &'a Declarator<'a>,
        interface: &'a str,
        modport: Option<&'a str>,
    ) -> Result<Vec<(usize, &'a str)>> {
        let definition = self.syntax.definition(interface)?;
        let definition =
            definition.ok_or_else(|| self.error(port.span, "the top module's interface has no type"))?;
        let directions = definition.items.iter().find_map(|item| match item {
            Item::Modport { name, signals } if Some(*name) == modport => Some(signals),
            _ => None,
        });
        if let (Some(modport), None) = (modport, directions) {
            return Err(self.error(port.span, format!("`{interface}` has no modport `{modport}`")));
        }
        let mut signals = Vec::new();
        for scope in self.instance_scopes(port)? {
            self.within(scope, |this| {
                this.announce(&definition.items)?;
                this.declare_items(&definition.items)
            })?;
            for (declaration, name) in declarators(&definition.items) {
                let listed =
                    directions.and_then(|signals| signals.iter().find(|signal| signal.0 == name.name));
                let direction = match listed {
                    _ if declaration.direction == "input" => "input",
                    Some(&(_, direction)) => direction,
                    // Without a modport, a signal that nothing drives is free.
                    None if modport.is_none() && matches!(declaration.role, Role::Net | Role::Variable) => {
                        "output"
                    }
                    None => continue,
                };
                signals.push((self.port_variable(scope, name.name, name.span)?, direction));
            }
        }
        Ok(signals)
    }

    pub(super) fn port_variable(&mut self, scope: ScopeId, name: &'a str, span: Span) -> Result<usize> {
        match self.find_in(scope, name, span)? {
            Some(Entry::Variable(variable)) if !self.variables[variable].slots.is_empty() => Ok(variable),
            Some(Entry::Variable(variable)) => Err(self.oversized(variable)),
            _ => Err(self.error(span, format!("the port `{name}` is not a net or variable"))),
        }
    }

    pub(super) fn module_ports(&self, module: &'a Module<'a>) -> Result<Vec<ModulePort<'a>>> {
        let directed =
            declarators(&module.items).filter(|(declaration, _)| !declaration.direction.is_empty());
        let directed: rustc_hash::FxHashMap<_, _> =
            directed.map(|declared| (declared.1.name, declared)).collect();
        let port = |&(name, span): &(&'a str, Span)| {
            let missing = || self.error(span, format!("the port `{name}` has no direction"));
            let &(declaration, name) = directed.get(name).ok_or_else(missing)?;
            let interface = match &declaration.data_type.base {
                Base::Keyword("interface") => Some(("", None)),
                Base::Named(path) => match (&path.kind, path.operands.first().map(|first| &first.kind)) {
                    (&ExprKind::Member(modport), Some(&ExprKind::Name(interface))) => {
                        Some((interface, Some(modport)))
                    }
                    (&ExprKind::Name(name), _) => {
                        let definition = self.syntax.definition(name)?;
                        definition.filter(|found| found.keyword == "interface").map(|_| (name, None))
                    }
                    _ => None,
                },
                _ => None,
            };
            Ok::<_, Diagnostic>(ModulePort { declaration, name, interface })
        };
        module.ports.iter().map(port).collect()
    }

    /// Declares announced items in the current scope, and queues their behaviour.
    pub(super) fn declare_items(&mut self, items: &'a [Item<'a>]) -> Result<()> {
        let mut instantiated = Vec::new();
        for item in items {
            match item {
                Item::Defparam { target, value } => {
                    let path = self.dotted_path(target)?;
                    self.overrides.insert(self.path(&path), Override { value, scope: self.scope });
                }
                Item::Instances(instances) => instantiated.push(instances.module),
                Item::Modport { name, .. } => self.define(name, Entry::Scope(self.scope)),
                _ => {}
            }
        }
        self.syntax.prepare(instantiated);
        // Interfaces come first, since a declaration or another instance may refer to them.
        for item in items {
            if let Item::Instances(instances) = item
                && self.is_interface(instances.module)
            {
                self.declare_instances(instances)?;
            }
        }
        self.settle(items)?;
        let mut constructs = 0;
        for item in items {
            match item {
                Item::Assign { target, value, span } => {
                    self.imply_nets(target)?;
                    self.work.push((self.scope, Work::Assign(target, value, *span)));
                }
                Item::Process { keyword, span, body } => {
                    self.work.push((self.scope, Work::Process(keyword, *span, body)))
                }
                Item::Gate { keyword, terminals, span } => {
                    terminals.iter().try_for_each(|terminal| self.imply_nets(terminal))?;
                    self.work.push((self.scope, Work::Gate(keyword, terminals, *span)));
                }
                Item::Instances(instances) if !self.is_interface(instances.module) => {
                    self.declare_instances(instances)?
                }
                Item::Generate(generate) => {
                    constructs += 1;
                    self.generate(generate, constructs)?;
                }
                Item::Abort(call) => return Err(self.error(call.span, "the design rejects its parameters")),
                _ => {}
            }
        }
        Ok(())
    }

    fn is_interface(&self, name: &str) -> bool {
        matches!(self.syntax.definition(name), Ok(Some(found)) if found.keyword == "interface")
    }

    fn dotted_path(&mut self, path: &'a Expr<'a>) -> Result<String> {
        Ok(match path.kind {
            ExprKind::Name(name) => name.to_owned(),
            ExprKind::Member(name) => format!("{}.{name}", self.dotted_path(&path.operands[0])?),
            ExprKind::Index => {
                format!("{}[{}]", self.dotted_path(&path.operands[0])?, self.integer(&path.operands[1])?)
            }
            _ => return Err(self.error(path.span, "expected the path of a parameter")),
        })
    }

    /// An undeclared name that is assigned or connected is a net of one bit.
    pub(super) fn imply_nets(&mut self, expr: &'a Expr<'a>) -> Result<()> {
        match expr.kind {
            ExprKind::Name(name) if matches!(self.find(name, expr.span), Ok(None)) => {
                let variable = self.new_variable(name, expr.span, Type::bit(), false, false)?;
                self.define(name, Entry::Variable(variable));
                Ok(())
            }
            ExprKind::Concat | ExprKind::Named(_) => {
                expr.operands.iter().try_for_each(|part| self.imply_nets(part))
            }
            _ => Ok(()),
        }
    }

    fn generate(&mut self, generate: &'a Generate<'a>, number: usize) -> Result<()> {
        let name = |block: &Block| block.label.map_or_else(|| format!("genblk{number}"), str::to_owned);
        let block = match generate {
            Generate::Block(block) if block.label.is_none() => {
                self.announce(&block.items)?;
                return self.recurse(block.span, 8, |this| this.declare_items(&block.items));
            }
            Generate::Block(block) => block,
            Generate::Choice(arms) => {
                let mut arms = arms.iter();
                loop {
                    let Some((condition, block)) = arms.next() else { return Ok(()) };
                    if condition.as_ref().map_or(Ok(true), |condition| self.holds(condition))? {
                        break block;
                    }
                }
            }
            Generate::Loop { variable, first, condition, next, body } => {
                let mut members = BTreeMap::new();
                let mut index = self.integer(first)?;
                loop {
                    let path = self.path(&format!("{}[{index}].", name(body)));
                    let scope = self.open_scope(self.scope, path.into(), Lifetime::Module);
                    let value = self.graph.constant(32, index as u32);
                    self.scopes[scope]
                        .names
                        .insert(variable, Entry::Constant(value, Rc::new(Type::vector(32, true))));
                    if !self.within(scope, |this| this.holds(condition))? {
                        break;
                    }
                    if members.insert(index, scope).is_some()
                        || members.len() > crate::limits::LOOP_ITERATIONS
                    {
                        return Err(self.endless(condition.span, crate::limits::LOOP_ITERATIONS));
                    }
                    index = i64::from(self.within(scope, |this| this.integer(next))? as i32);
                }
                let scopes: Vec<ScopeId> = members.values().copied().collect();
                self.name_block(body, number, Entry::Scopes(Rc::new((members, false))))?;
                return scopes.into_iter().try_for_each(|scope| self.generate_block(scope, body));
            }
        };
        if let (true, [Item::Generate(inner)]) = (block.bare, &block.items[..])
            && matches!(**inner, Generate::Choice(_))
        {
            return self.recurse(block.span, 8, |this| this.generate(inner, number));
        }
        let scope = self.open_scope(self.scope, self.path(&(name(block) + ".")).into(), Lifetime::Module);
        self.name_block(block, number, Entry::Scope(scope))?;
        self.generate_block(scope, block)
    }

    /// A block without a label is `genblk` and the number of its construct.
    fn name_block(&mut self, block: &Block<'a>, number: usize, entry: Entry<'a>) -> Result<()> {
        static DEFAULT_NAMES: LazyLock<Vec<String>> =
            LazyLock::new(|| (0..100).map(|n| format!("genblk{n}")).collect());
        match (block.label, DEFAULT_NAMES.get(number)) {
            (Some(label), _) => return self.define_new(label, block.span, entry),
            (None, Some(name)) => drop(self.scopes[self.scope].names.entry(name).or_insert(entry)),
            (None, None) => {}
        }
        Ok(())
    }

    fn generate_block(&mut self, scope: ScopeId, block: &'a Block<'a>) -> Result<()> {
        self.spend(block.items.len() as u64, block.span)?;
        self.within(scope, |this| {
            this.announce(&block.items)?;
            this.recurse(block.span, 8, |this| this.declare_items(&block.items))
        })
    }
}

/// The parameters that an instance may set, in order.
pub fn settable_parameters<'a>(module: &'a Module<'a>) -> impl Iterator<Item = &'a str> {
    declarators(&module.items)
        .filter(|(declaration, _)| declaration.keyword == "parameter")
        .map(|(_, name)| name.name)
}

/// The text of a declaration that is not yet elaborated.
fn place_of(entry: &Entry) -> Option<Span> {
    match entry {
        Entry::Pending((declaration, name), _) => {
            let first = declaration.data_type.span;
            Some(if first.file == name.span.file && first.start < name.span.start {
                Span { start: first.start, ..name.span }
            } else {
                name.span
            })
        }
        Entry::Member(data_type) => Some(data_type.span),
        Entry::Subroutine(routine, _) => {
            let last = routine.body.as_ref().and_then(|body| body.last()).map(|last| last.span);
            let last = last.filter(|last| last.file == routine.span.file && last.end > routine.span.end);
            Some(Span { end: last.map_or(routine.span.end, |last| last.end), ..routine.span })
        }
        _ => None,
    }
}
