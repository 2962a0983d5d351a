//! Turns expressions into graph nodes, by Verilog's width rules for unsigned values.

use std::rc::Rc;

use num_traits::ToPrimitive;
use rustc_hash::FxHashMap;

use super::Annotation;
use super::expression::{Expression, parse};
use super::schema::{Expr, State};
use crate::diagnostic::{Diagnostic, Result};
use crate::graph::{Design, Graph, NodeId, Op, Value};
use crate::limits;
use crate::source::Span;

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

/// A condition or word that the annotation states about a tracked instruction, and so is likely
/// to matter to a proof.
pub struct Atom {
    pub node: NodeId,
    pub name: String,
}

/// What an expression of the annotation came to, the first time that it was bound.
pub struct Resolved {
    pub path: String,
    pub width: u32,
    /// The design's signals that it names, as they are spelt, without their indices.
    pub signals: Vec<String>,
}

struct Definition<'a> {
    path: String,
    parameters: Vec<String>,
    body: Expression,
    state: Option<&'a State>,
}

/// An expression whose leaves are nodes, waiting for the width of its context.
enum Sized {
    Node(NodeId),
    Not(Box<Sized>),
    Arithmetic(Op, Box<[Sized; 2]>),
    Shift(Op, Box<Sized>, NodeId),
    Choice(NodeId, Box<[Sized; 2]>),
}

/// Binds one annotation to one design, adding nodes to its graph.
pub struct Binder<'a> {
    pub design: &'a mut Design,
    pub annotation: &'a Annotation,
    /// Set once reset is over.
    pub running: NodeId,
    /// The registers that count the cycles of reset.
    pub reset_counter: Vec<NodeId>,
    pub atoms: Vec<Atom>,
    pub resolved: Vec<Resolved>,
    /// A hint is being bound. A predicate may read only registers, so names then skip an asynchronous reset.
    pub hinting: bool,
    /// The signals named since the last binding began, if that is its first.
    pub(super) named: Option<Vec<String>>,
    /// Whether the variables in scope are tracked entries, whose atoms are worth recording.
    pub(super) tracking: bool,
    pub(super) ranges: Vec<(String, u32)>,
    definitions: FxHashMap<String, Rc<Definition<'a>>>,
    states: FxHashMap<(String, Vec<NodeId>), NodeId>,
    delayed: FxHashMap<NodeId, NodeId>,
    /// The symbolic entry numbers, which never change.
    pub(super) constants: Vec<NodeId>,
    calls: Vec<String>,
    work: usize,
}

/// `options[index]`, or zero beyond them.
pub fn select(graph: &mut Graph, index: NodeId, options: &[NodeId]) -> NodeId {
    let width = options.iter().map(|&option| graph.width(option)).max().unwrap_or(1);
    let mut selected = graph.constant(width, 0u8);
    let reachable = 1usize << graph.width(index).min(31);
    for (position, &option) in options.iter().enumerate().take(reachable).rev() {
        let number = graph.constant(graph.width(index), position);
        let (chosen, option) = (graph.eq(index, number), graph.resize(option, width));
        selected = graph.mux(chosen, option, selected);
    }
    selected
}

impl<'a> Binder<'a> {
    pub fn new(design: &'a mut Design, annotation: &'a Annotation) -> Result<Binder<'a>> {
        let graph = design.graph.at(Span::NONE);
        let mut running = graph.bit(true);
        let mut reset_counter = Vec::new();
        for _ in 0..annotation.schema.reset.cycles {
            let earlier = std::mem::replace(&mut running, graph.reg(1, Some(Value::ZERO)));
            graph.drive(running, earlier);
            reset_counter.push(running);
        }
        let mut binder = Binder {
            design,
            annotation,
            running,
            reset_counter,
            atoms: Vec::new(),
            resolved: Vec::new(),
            named: None,
            hinting: false,
            tracking: true,
            ranges: Vec::new(),
            definitions: FxHashMap::default(),
            states: FxHashMap::default(),
            delayed: FxHashMap::default(),
            constants: Vec::new(),
            calls: Vec::new(),
            work: 0,
        };
        for (head, body) in &annotation.schema.define {
            binder.declare(format!("define.{head}"), head, body, None)?;
        }
        for (head, state) in &annotation.schema.state {
            binder.declare(format!("state.{head}.next"), head, &state.next, Some(state))?;
        }
        binder.count_ranges()?;
        Ok(binder)
    }

    fn declare(&mut self, path: String, head: &str, body: &Expr, state: Option<&'a State>) -> Result<()> {
        let signature = parse(head).ok().and_then(|head| match &head {
            Expression::Call(name, parameters) => Some((
                name.clone(),
                parameters.iter().map(|p| p.as_word().map(String::from)).collect::<Option<_>>()?,
            )),
            _ => Some((head.as_word()?.to_string(), Vec::new())),
        });
        let refuse = |message: String| self.annotation.error(&path, message);
        let (name, parameters) =
            signature.ok_or_else(|| refuse(format!("`{head}` is not `name` or `name(a, b)`")))?;
        if self.definitions.contains_key(&name) || ["any", "all", "sum", "count", "first"].contains(&&*name) {
            return Err(refuse(format!("`{name}` is already defined")));
        }
        let body = self.parse(&path, body)?;
        self.definitions.insert(name, Rc::new(Definition { path, parameters, body, state }));
        Ok(())
    }

    pub fn graph(&mut self) -> &mut Graph {
        &mut self.design.graph
    }

    pub(super) fn parse(&self, path: &str, expr: &Expr) -> Result<Expression> {
        parse(&expr.0).map_err(|message| self.annotation.error(path, message))
    }

    /// Evaluates the expression at `path`, pointing there if it fails.
    pub(super) fn bind(&mut self, path: &str, expression: &Expression, scope: &Scope) -> Result<NodeId> {
        self.work = 0;
        self.named = self.resolved.iter().all(|known| known.path != path).then(Vec::new);
        let node = self.value(expression, scope).map_err(|problem| self.locate(path, problem))?;
        let width = self.design.graph.width(node);
        self.resolved.extend(self.named.take().map(|signals| Resolved {
            path: path.to_string(),
            width,
            signals,
        }));
        Ok(node)
    }

    pub(super) fn locate(&self, path: &str, problem: Problem) -> Diagnostic {
        let error = self.annotation.error(problem.path.as_deref().unwrap_or(path), problem.message);
        let known = self.design.signals.keys().chain(self.definitions.keys()).map(String::as_str);
        match problem.missing {
            Some(name) => error.suggest(&name, known),
            None => error,
        }
    }

    /// A register that is zero in reset. [`Binder::update`] gives it its next value.
    pub fn register(&mut self, width: u32) -> NodeId {
        self.graph().reg(width, Some(Value::ZERO))
    }

    pub fn update(&mut self, register: NodeId, next: NodeId) {
        let graph = &mut self.design.graph;
        let zero = graph.constant(graph.width(register), 0u8);
        let next = graph.mux(self.running, next, zero);
        graph.drive(register, next);
    }

    /// The value one cycle ago.
    pub fn past(&mut self, node: NodeId) -> NodeId {
        let register = self.delayed.get(&node).copied().unwrap_or_else(|| {
            let register = self.register(self.design.graph.width(node));
            self.update(register, node);
            self.delayed.insert(node, register);
            register
        });
        self.note(register, || "$past".to_string())
    }

    pub fn note(&mut self, node: NodeId, name: impl FnOnce() -> String) -> NodeId {
        if self.tracking && self.design.graph.as_constant(node).is_none() {
            self.atoms.push(Atom { node, name: name() });
        }
        node
    }

    pub(super) fn range(&self, variable: &str) -> Option<u32> {
        self.ranges.iter().find(|(name, _)| name == variable).map(|(_, count)| *count)
    }

    /// The number `position`, as wide as one that ranges below `count`.
    pub(super) fn index(&mut self, position: u32, count: u32) -> NodeId {
        self.graph().constant(count.next_power_of_two().ilog2().max(1), position)
    }

    pub(super) fn value(&mut self, expression: &Expression, scope: &Scope) -> Evaluated<NodeId> {
        let sized = self.size(expression, scope)?;
        Ok(self.emit(&sized, self.width(&sized)))
    }

    pub(super) fn number(&mut self, expression: &Expression, scope: &Scope) -> Evaluated<u32> {
        let node = self.value(expression, scope)?;
        let value = self.design.graph.as_constant(node).ok_or("a constant is needed here")?;
        Ok(value
            .to_u32()
            .filter(|&value| value <= limits::WIDTH)
            .ok_or(format!("{value} is too large here"))?)
    }

    fn truth(&mut self, expression: &Expression, scope: &Scope) -> Evaluated<NodeId> {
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

    fn emit(&mut self, sized: &Sized, width: u32) -> NodeId {
        match sized {
            Sized::Node(node) => self.graph().resize(*node, width),
            Sized::Not(inner) => {
                let inner = self.emit(inner, width);
                self.graph().not(inner)
            }
            Sized::Shift(op, inner, amount) => {
                let inner = self.emit(inner, width);
                self.graph().binary(*op, inner, *amount)
            }
            Sized::Arithmetic(op, parts) => {
                let [a, b] = parts.each_ref().map(|part| self.emit(part, width));
                self.graph().binary(*op, a, b)
            }
            Sized::Choice(condition, parts) => {
                let [a, b] = parts.each_ref().map(|part| self.emit(part, width));
                self.graph().mux(*condition, a, b)
            }
        }
    }

    fn size(&mut self, expression: &Expression, scope: &Scope) -> Evaluated<Sized> {
        self.work += 1;
        if self.work > limits::ANNOTATION_TERMS {
            return Err(
                format!("the expression expands to more than {} terms", limits::ANNOTATION_TERMS).into()
            );
        }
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
        let value = self.emit(&inner, self.width(&inner));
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
            _ => return Ok(Sized::Node(self.compare(token, &parts))),
        };
        Ok(Sized::Arithmetic(op, parts))
    }

    fn compare(&mut self, token: &str, parts: &[Sized; 2]) -> NodeId {
        let width = self.width(&parts[0]).max(self.width(&parts[1]));
        let [a, b] = parts.each_ref().map(|part| self.emit(part, width));
        let graph = self.graph();
        let (node, holds) = match token {
            "<" | ">=" => (graph.binary(Op::Lt, a, b), token == "<"),
            ">" | "<=" => (graph.binary(Op::Lt, b, a), token == ">"),
            _ => (graph.eq(a, b), token.starts_with('=')),
        };
        if holds { node } else { graph.not(node) }
    }

    fn call(&mut self, name: &str, arguments: &[Expression], scope: &Scope) -> Evaluated<NodeId> {
        match (name, arguments) {
            ("any" | "all" | "sum", [variable, body]) => self.quantify(name, variable, body, scope),
            ("count", [variable]) => {
                let count =
                    variable.as_word().and_then(|word| self.range(word)).ok_or("`count` needs a variable")?;
                Ok(self.graph().constant(32, count))
            }
            ("first", [earlier @ .., last]) => {
                for option in earlier {
                    match self.value(option, scope) {
                        Err(problem) if problem.missing.is_some() => {}
                        other => return other,
                    }
                }
                self.value(last, scope)
            }
            ("$past", [inner, cycles @ ..]) if cycles.len() <= 1 => {
                let cycles = cycles.first().map_or(Ok(1), |cycles| self.number(cycles, scope))?;
                if cycles > limits::CYCLES_BACK {
                    return Err(format!("`$past` reaches at most {} cycles back", limits::CYCLES_BACK).into());
                }
                let now = self.value(inner, scope)?;
                Ok((0..cycles).fold(now, |node, _| self.past(node)))
            }
            ("$rose" | "$fell", [inner]) => {
                let now = self.value(inner, scope)?;
                let now = self.graph().slice(now, 0, 1);
                let before = self.past(now);
                let (low, high) = if name == "$rose" { (before, now) } else { (now, before) };
                Ok(self.graph().binary(Op::Lt, low, high))
            }
            ("$stable", [inner]) => {
                let now = self.value(inner, scope)?;
                let before = self.past(now);
                Ok(self.graph().eq(now, before))
            }
            ("$bits", [inner]) => {
                let value = self.value(inner, scope)?;
                let width = self.design.graph.width(value);
                Ok(self.graph().constant(32, width))
            }
            _ => {
                let values =
                    arguments.iter().map(|argument| self.value(argument, scope)).collect::<Evaluated<_>>()?;
                self.apply(name, values).unwrap_or_else(|| {
                    let message = format!("there is no function `{name}` with {} arguments", arguments.len());
                    Err(Problem { message, missing: Some(name.to_string()), path: None })
                })
            }
        }
    }

    fn quantify(
        &mut self,
        how: &str,
        variable: &Expression,
        body: &Expression,
        scope: &Scope,
    ) -> Evaluated<NodeId> {
        let (variable, count) = variable
            .as_word()
            .and_then(|word| Some((word, self.range(word)?)))
            .ok_or(format!("`{how}` ranges over `i`, `j`, `s`, `t` or a variable under `ports`"))?;
        let tracking = self.tracking;
        self.tracking &= !super::roles::is_entry_variable(variable);
        let mut inner = scope.clone();
        let terms: Evaluated<Vec<NodeId>> = (0..count)
            .map(|position| {
                inner.truncate(scope.len());
                inner.push((variable.to_string(), self.index(position, count)));
                if how == "sum" { self.value(body, &inner) } else { self.truth(body, &inner) }
            })
            .collect();
        self.tracking = tracking;
        let terms = terms?;
        let graph = self.graph();
        let (op, extra) = match how {
            "sum" => (Op::Add, count.next_power_of_two().ilog2() + 1),
            "any" => (Op::Or, 0),
            _ => (Op::And, 0),
        };
        let width = terms.iter().map(|&term| graph.width(term)).max().unwrap_or(1) + extra;
        let start = graph.constant(width, op == Op::And);
        Ok(terms.into_iter().fold(start, |total, term| {
            let term = graph.resize(term, width);
            graph.binary(op, total, term)
        }))
    }

    /// The value of a shorthand or state, if there is one of this name.
    pub(super) fn apply(&mut self, name: &str, arguments: Vec<NodeId>) -> Option<Evaluated<NodeId>> {
        let definition = self.definitions.get(name)?.clone();
        if definition.parameters.len() != arguments.len() {
            return Some(Err(format!("`{name}` takes {} arguments", definition.parameters.len()).into()));
        }
        let value = match definition.state {
            Some(state) => self.state(name, &definition, state, arguments),
            None if self.calls.iter().any(|caller| caller == name) => {
                Err(format!("`{name}` is defined by itself").into())
            }
            None => self.expand(name, &definition, &arguments, None),
        };
        let telling = |this: &Self, node| definition.state.is_some() || this.design.graph.width(node) == 1;
        Some(value.map(|node| if telling(self, node) { self.note(node, || name.to_string()) } else { node }))
    }

    fn expand(
        &mut self,
        name: &str,
        definition: &Definition,
        arguments: &[NodeId],
        width: Option<u32>,
    ) -> Evaluated<NodeId> {
        if self.calls.len() > limits::ANNOTATION_CALLS {
            return Err(format!("definitions nest more than {} deep", limits::ANNOTATION_CALLS).into());
        }
        let scope: Scope = definition.parameters.iter().cloned().zip(arguments.iter().copied()).collect();
        self.calls.push(name.to_string());
        let sized = self.size(&definition.body, &scope);
        self.calls.pop();
        let sized = sized
            .map_err(|problem| Problem { path: problem.path.or(Some(definition.path.clone())), ..problem })?;
        let value = self.emit(&sized, self.width(&sized).max(width.unwrap_or(0)));
        Ok(width.map_or(value, |width| self.graph().resize(value, width)))
    }

    fn state(
        &mut self,
        name: &str,
        definition: &Definition,
        state: &State,
        mut arguments: Vec<NodeId>,
    ) -> Evaluated<NodeId> {
        for (position, parameter) in definition.parameters.iter().enumerate() {
            let count = self
                .range(parameter)
                .ok_or(format!("state `{name}` must be indexed by an entry or port variable"))?;
            let index = arguments[position];
            if let Some(value) = self.design.graph.as_constant(index) {
                let value = value
                    .to_u32()
                    .filter(|&value| value < count)
                    .ok_or(format!("`{name}` has no entry {value}"))?;
                arguments[position] = self.index(value, count);
            } else if !self.constants.contains(&index) {
                // An index that moves picks among the registers of all entries.
                let tracking = std::mem::replace(&mut self.tracking, false);
                let options: Evaluated<Vec<NodeId>> = (0..count)
                    .map(|value| {
                        arguments[position] = self.index(value, count);
                        self.state(name, definition, state, arguments.clone())
                    })
                    .collect();
                self.tracking = tracking;
                return Ok(select(self.graph(), index, &options?));
            }
        }
        let key = (name.to_string(), arguments);
        if let Some(&register) = self.states.get(&key) {
            return Ok(register);
        }
        let width = match &state.width {
            Some(width) => self.number(&parse(&width.0)?, &Scope::new())?.max(1),
            None => 1,
        };
        let register = self.register(width);
        self.states.insert(key.clone(), register);
        // A register breaks a cycle of definitions, so only its depth carries over.
        let depth = self.calls.len();
        let callers = std::mem::replace(&mut self.calls, vec![String::new(); depth]);
        // The register outlives the hint that may have been first to name it.
        let hinting = std::mem::take(&mut self.hinting);
        let next = self.expand("", definition, &key.1, Some(width));
        self.hinting = hinting;
        self.calls = callers;
        let next = next.inspect_err(|_| {
            self.states.remove(&key);
        })?;
        self.update(register, next);
        Ok(register)
    }
}
