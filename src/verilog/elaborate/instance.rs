//! Instances: their parameters, their ports, and modules that are missing.

use std::collections::BTreeMap;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::Elaborator;
use super::drivers::{Driver, Source};
use super::expression::Term;
use super::hierarchy::{ModulePort, Override, settable_parameters};
use super::place::Place;
use super::process::Work;
use super::scope::{Entry, Lifetime, ScopeId, UNIT};
use crate::diagnostic::{Code, Diagnostic, Result};
use crate::graph::{Direction, Instance, Port};
use crate::source::Span;
use crate::verilog::syntax::{Declarator, Expr, ExprKind, Instances, Module};

/// What a port is connected to.
#[derive(Clone, Copy)]
pub enum Actual<'a> {
    Expr(&'a Expr<'a>),
    /// By `.*`.
    SameName(&'a str, Span),
}

pub struct Connection<'a> {
    /// The port's variable in each instance of an array, from left to right.
    variables: Vec<usize>,
    direction: &'a str,
    actual: Actual<'a>,
}

impl Connection<'_> {
    pub fn span(&self) -> Span {
        self.actual.span()
    }
}

impl Actual<'_> {
    pub fn span(self) -> Span {
        match self {
            Actual::Expr(expr) => expr.span,
            Actual::SameName(_, span) => span,
        }
    }
}

impl<'a> Elaborator<'a> {
    pub(super) fn declare_instances(&mut self, instances: &'a Instances<'a>) -> Result<()> {
        let definition = self.syntax.definition(instances.module)?;
        for (name, connections) in &instances.instances {
            connections.iter().try_for_each(|connection| self.imply_nets(connection))?;
            match definition {
                Some(module) if module.keyword.ends_with("module") || module.keyword == "interface" => {
                    self.deeper(name.span, |this| this.instantiate(module, instances, name, connections))?;
                }
                _ => {
                    let (path, module) = (self.path(name.name), instances.module.to_owned());
                    self.design.instances.push(Instance { path, module, ports: Vec::new() });
                    let why = match definition {
                        Some(other) => {
                            self.refusal(instances.span, format!("a {} is not supported", other.keyword))
                        }
                        None => self
                            .diagnostic(
                                Code::MissingModule,
                                instances.span,
                                format!(
                                    "the module `{}` is missing, so its outputs are free",
                                    instances.module
                                ),
                            )
                            .help("add the file that defines it"),
                    };
                    let why = Rc::new(why);
                    self.define_new(name.name, name.span, Entry::Failed(why.clone()))?;
                    self.work.push((self.scope, Work::Unknown(connections, why)));
                }
            }
        }
        Ok(())
    }

    /// Opens and names the scope of an instance, or those of an array from left to right.
    pub(super) fn instance_scopes(&mut self, name: &'a Declarator<'a>) -> Result<Vec<ScopeId>> {
        let open = |this: &mut Self, suffix: &str| {
            let scope =
                this.open_scope(UNIT, format!("{}{suffix}.", this.path(name.name)).into(), Lifetime::Module);
            this.scopes[scope].instantiated_in = Some(this.scope);
            this.spend(1, name.span).map(|()| scope)
        };
        let (entry, scopes) = match &name.dimensions[..] {
            [] => open(self, "").map(|scope| (Entry::Scope(scope), vec![scope]))?,
            [dimension] => {
                let (left, right) = self.bounds(dimension)?;
                let mut members = BTreeMap::new();
                for index in left.min(right)..=left.max(right) {
                    members.insert(index, open(self, &format!("[{index}]"))?);
                }
                let entry = Entry::Scopes(Rc::new((members, left > right)));
                let scopes = scopes_of(&entry);
                (entry, scopes)
            }
            _ => return Err(self.refusal(name.span, "an array of instances may have only one dimension")),
        };
        match self.scopes[self.scope].names.insert(name.name, entry) {
            None => Ok(scopes),
            Some(Entry::Pending((port, _), _)) if !port.direction.is_empty() => Ok(scopes),
            Some(_) => Err(self.error(name.span, format!("`{}` is declared twice", name.name))),
        }
    }

    fn instantiate(
        &mut self,
        module: &'a Module<'a>,
        instances: &'a Instances<'a>,
        name: &'a Declarator<'a>,
        connections: &'a [Expr<'a>],
    ) -> Result<()> {
        let ports = self.module_ports(module)?;
        let port_names: Vec<&str> = ports.iter().map(|port| port.name.name).collect();
        let actuals = self.match_arguments(&port_names, connections, module.name, "port")?;
        let parameters: Vec<&str> = settable_parameters(module).collect();
        let values = self.match_arguments(&parameters, &instances.parameters, module.name, "parameter")?;
        let scopes = self.instance_scopes(name)?;
        let mut variables = vec![Vec::new(); ports.len()];
        for (position, &scope) in scopes.iter().enumerate() {
            self.spend(module.items.len() as u64, name.span)?;
            self.scopes[scope].module = module.name;
            let path = self.scopes[scope].path.clone();
            for (parameter, value) in parameters.iter().zip(&values) {
                if let Some(Actual::Expr(value)) = *value {
                    // A `defparam` wins.
                    self.overrides
                        .entry(format!("{path}{parameter}"))
                        .or_insert(Override { value, scope: self.scope });
                }
            }
            self.within(scope, |this| this.announce(&module.items))?;
            for (port, actual) in ports.iter().zip(&actuals).filter(|(port, _)| port.interface.is_some()) {
                let unconnected =
                    || self.error(name.span, format!("the interface `{}` is not connected", port.name.name));
                let actual = actual.ok_or_else(unconnected)?;
                let bound = self.bind_interface(scope, port, actual, position)?;
                self.scopes[scope].names.insert(port.name.name, bound);
            }
            self.within(scope, |this| this.declare_items(&module.items))?;
            let path = path.trim_end_matches('.').to_owned();
            let mut instance = Instance { path, module: module.name.to_owned(), ports: Vec::new() };
            for (index, port) in ports.iter().enumerate().filter(|(_, port)| port.interface.is_none()) {
                let variable = self.port_variable(scope, port.name.name, port.name.span)?;
                variables[index].push(variable);
                let is_input = port.declaration.direction == "input";
                let direction = if is_input { Direction::Input } else { Direction::Output };
                instance.ports.extend(self.variables[variable].slots.clone().rev().map(|slot| {
                    let name = self.slot_path(slot).split_off(instance.path.len() + 1);
                    Port { name, direction, node: self.slots[slot].node }
                }));
                if let (true, None, Some(default)) = (is_input, actuals[index], &port.name.value) {
                    self.work.push((scope, Work::Net(variable, default, port.name.span)));
                }
            }
            self.design.instances.push(instance);
        }
        for ((port, actual), variables) in ports.iter().zip(actuals).zip(variables) {
            let is_connected =
                |actual: &Actual| !matches!(actual, Actual::Expr(Expr { kind: ExprKind::Empty, .. }));
            if let Some(actual) = actual.filter(is_connected).filter(|_| port.interface.is_none()) {
                let connection = Connection { variables, direction: port.declaration.direction, actual };
                self.work.push((self.scope, Work::Connect(connection)));
            }
        }
        Ok(())
    }

    /// The argument for each formal, whether given by position or by name.
    pub(super) fn match_arguments(
        &self,
        formals: &[&'a str],
        arguments: &'a [Expr<'a>],
        owner: &str,
        noun: &str,
    ) -> Result<Vec<Option<Actual<'a>>>> {
        let mut actuals = vec![None; formals.len()];
        let mut positions = FxHashMap::default();
        let mut wildcard = None;
        for (position, argument) in arguments.iter().enumerate() {
            let (position, value) = match argument.kind {
                ExprKind::Named("*") => {
                    wildcard = Some(argument.span);
                    continue;
                }
                ExprKind::Named(name) => {
                    if positions.is_empty() {
                        positions.extend(formals.iter().copied().zip(0..));
                    }
                    let unknown = || {
                        self.error(argument.span, format!("`{owner}` has no {noun} `{name}`"))
                            .suggest(name, formals.iter().copied())
                    };
                    (*positions.get(name).ok_or_else(unknown)?, &argument.operands[0])
                }
                ExprKind::Empty => continue,
                _ if position < formals.len() => (position, argument),
                _ => {
                    return Err(
                        self.error(argument.span, format!("`{owner}` has only {} {noun}s", formals.len()))
                    );
                }
            };
            let is_default = noun != "port" && matches!(value.kind, ExprKind::Empty);
            if !is_default && actuals[position].replace(Actual::Expr(value)).is_some() {
                return Err(
                    self.error(argument.span, format!("the {noun} `{}` is given twice", formals[position]))
                );
            }
        }
        for (actual, formal) in actuals.iter_mut().zip(formals) {
            *actual = actual.or(wildcard.map(|span| Actual::SameName(formal, span)));
        }
        Ok(actuals)
    }

    fn bind_interface(
        &mut self,
        child: ScopeId,
        port: &ModulePort<'a>,
        actual: Actual<'a>,
        position: usize,
    ) -> Result<Entry<'a>> {
        let entry = match actual {
            Actual::Expr(expr) => self.entry(expr)?,
            Actual::SameName(name, span) => self.find(name, span)?,
        };
        let scopes = entry.as_ref().map(scopes_of).unwrap_or_default();
        let bound = match (&port.name.dimensions[..], entry) {
            ([], Some(single @ Entry::Scope(_))) => Some(single),
            ([], _) => scopes.get(position).map(|&scope| Entry::Scope(scope)),
            ([dimension], _) => {
                let (left, right) = self.within(child, |this| this.bounds(dimension))?;
                let indices = (0..).map(|step| left + step * (right - left).signum());
                (scopes.len() as u64 == left.abs_diff(right) + 1)
                    .then(|| Entry::Scopes(Rc::new((indices.zip(scopes).collect(), left > right))))
            }
            _ => None,
        };
        bound.ok_or_else(|| {
            self.error(actual.span(), format!("this does not fit the interface `{}`", port.name.name))
        })
    }

    fn actual_places(&mut self, actual: Actual<'a>) -> Result<Vec<Place>> {
        match actual {
            Actual::Expr(expr) => self.targets(expr),
            Actual::SameName(name, span) => {
                let entry = self.find(name, span)?;
                let entry =
                    entry.ok_or_else(|| self.error(span, format!("`.*` finds no `{name}` to connect")))?;
                Ok(vec![self.place_of(entry, span)?])
            }
        }
    }

    pub(super) fn connect(&mut self, connection: &Connection<'a>) -> Result<()> {
        let Connection { variables, direction, actual } = connection;
        let span = actual.span();
        let formals: Vec<Place> = variables.iter().map(|&variable| self.whole(variable)).collect();
        if *direction == "input" {
            let term = match (*actual, &formals[..]) {
                (Actual::Expr(expr), [formal]) => {
                    Term::of(self.value_as(expr, &formal.data_type)?, false, &self.graph)
                }
                (Actual::Expr(expr), _) => self.term(expr)?,
                _ => self.actual_places(*actual).and_then(|places| self.read_term(&places[0], span))?,
            };
            // An array of instances shares a value of the port's width, and splits a wider one.
            let is_split =
                u64::from(term.width) == formals.iter().map(|formal| formal.data_type.width).sum::<u64>();
            if is_split {
                return self.assign_term(&formals, term, false, span);
            }
            let (signed, value) = (term.signed, self.own_value(term)?);
            return formals.chunks(1).try_for_each(|formal| {
                self.assign_term(formal, Term::of(value, signed, &self.graph), false, span)
            });
        }
        if *direction != "output" {
            return Err(self.refusal(span, "a bidirectional port is not supported"));
        }
        let targets = self.actual_places(*actual)?;
        let width = |places: &[Place]| places.iter().map(|place| place.data_type.width).sum::<u64>();
        if formals.len() > 1 && width(&formals) != width(&targets) {
            return Err(self.refusal(span, "several instances drive this"));
        }
        self.checked_width(width(&formals), span)?;
        let parts = formals.iter().map(|formal| self.read(formal, span)).collect::<Result<Vec<_>>>()?;
        let value = self.graph.concat(&parts);
        self.assign_term(&targets, Term::of(value, formals[0].data_type.signed, &self.graph), false, span)
    }

    /// Gives everything that a connection could drive no exact reading.
    pub(super) fn refuse_connection(&mut self, connection: &Connection<'a>, why: &Diagnostic) -> Result<()> {
        if connection.direction != "output" {
            connection.variables.iter().for_each(|&variable| self.refuse_variable(variable, why));
        }
        match connection.actual {
            Actual::Expr(expr) => self.refuse_expression(expr, connection.direction != "input", why),
            Actual::SameName(name, span) => {
                if let (Ok(Some(Entry::Variable(variable))), true) =
                    (self.find(name, span), connection.direction != "input")
                {
                    self.refuse_variable(variable, why);
                }
                Ok(())
            }
        }
    }

    /// The directions of a missing module's ports are unknown. It is taken to drive those connected
    /// bits that nothing else does.
    pub(super) fn connect_unknown(
        &mut self,
        connections: &'a [Expr<'a>],
        why: &Rc<Diagnostic>,
    ) -> Result<()> {
        let mut pending: Vec<&Expr> = connections.iter().collect();
        while let Some(expr) = pending.pop() {
            let mut places = Vec::new();
            let mut scopes = Vec::new();
            match expr.kind {
                ExprKind::Named("*") => {
                    let visible = std::iter::successors(Some(self.scope), |&scope| self.scopes[scope].parent);
                    scopes.extend(visible.take_while(|&scope| scope != UNIT));
                }
                ExprKind::Named(_) | ExprKind::Concat => pending.extend(&expr.operands),
                ExprKind::Name(_) | ExprKind::Member(_) | ExprKind::Index | ExprKind::Range(_) => {
                    match self.entry(expr) {
                        Ok(Some(entry @ (Entry::Scope(_) | Entry::Scopes(_)))) => scopes = scopes_of(&entry),
                        _ => match self.place(expr) {
                            Err(error) if error.code != Code::Unsupported => return Err(error),
                            place => places.extend(place),
                        },
                    }
                }
                _ => {}
            }
            for entry in scopes.into_iter().flat_map(|scope| self.scopes[scope].names.values()) {
                if let Entry::Variable(variable) = entry {
                    places.push(self.whole(*variable));
                }
            }
            for (slot, low, width) in
                places.iter().flat_map(|place| self.fixed_bits(place)).collect::<Vec<_>>()
            {
                self.slots[slot].drivers.push(Driver {
                    low,
                    width,
                    span: expr.span,
                    source: Source::Unknown(why.clone()),
                });
            }
        }
        Ok(())
    }
}

/// From left to right.
fn scopes_of(entry: &Entry) -> Vec<ScopeId> {
    match entry {
        Entry::Scope(scope) => vec![*scope],
        Entry::Scopes(array) if array.1 => array.0.values().rev().copied().collect(),
        Entry::Scopes(array) => array.0.values().copied().collect(),
        _ => Vec::new(),
    }
}
