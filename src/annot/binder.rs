//! The state of binding an annotation to a design, and the registers that it adds.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::Annotation;
use super::definitions::Definitions;
use super::evaluate::{Evaluated, Problem, Scope};
use super::expression::{Expression, parse};
use super::schema::{Expr, State};
use crate::diagnostic::{Diagnostic, Result};
use crate::graph::{Design, Graph, NodeId, Value};
use crate::limits;
use crate::memory::Gauge;
use crate::source::Span;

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

/// Binds one annotation to one design, adding nodes to its graph.
pub struct Binder<'a> {
    pub design: &'a mut Design,
    pub annotation: &'a Annotation,
    /// [`Design::registers`], which is too slow to ask for each monitor.
    pub registers: Vec<(String, NodeId)>,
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
    pub(super) definitions: Definitions<'a>,
    /// Names with an index that is not constant, by their parts and `hinting`.
    pub(super) selected: FxHashMap<(String, bool), NodeId>,
    delayed: FxHashMap<NodeId, NodeId>,
    /// The symbolic entry numbers, which never change.
    pub(super) constants: Vec<NodeId>,
    /// Work on the expression being bound, and on all so far.
    terms: usize,
    all_terms: usize,
    most_nodes: usize,
    gauge: Gauge,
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
        let schema = &annotation.schema;
        let mut binder =
            Binder::with(design, annotation, "", schema.reset.cycles, &schema.define, &schema.state)?;
        binder.count_ports("", &schema.ports)?;
        binder.count_entries()?;
        Ok(binder)
    }

    /// With the shorthands and registers that the annotation has under `prefix`.
    pub(super) fn with(
        design: &'a mut Design,
        annotation: &'a Annotation,
        prefix: &str,
        reset_cycles: u32,
        define: &BTreeMap<String, Expr>,
        state: &'a BTreeMap<String, State>,
    ) -> Result<Binder<'a>> {
        let graph = design.graph.at(Span::NONE);
        let mut running = graph.bit(true);
        let mut reset_counter = Vec::new();
        for _ in 0..reset_cycles {
            let earlier = std::mem::replace(&mut running, graph.reg(1, Some(Value::ZERO)));
            graph.drive(running, earlier);
            reset_counter.push(running);
        }
        let mut binder = Binder {
            registers: design.registers().into_iter().map(|(name, node)| (name.to_string(), node)).collect(),
            most_nodes: design.graph.len() + limits::GRAPH_NODES,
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
            definitions: Definitions::default(),
            selected: FxHashMap::default(),
            delayed: FxHashMap::default(),
            constants: Vec::new(),
            terms: 0,
            all_terms: 0,
            gauge: Gauge::default(),
        };
        for (head, body) in define {
            binder.declare(format!("{prefix}define.{head}"), head, body, None)?;
        }
        for (head, state) in state {
            binder.declare(format!("{prefix}state.{head}.next"), head, &state.next, Some(state))?;
        }
        Ok(binder)
    }

    pub fn graph(&mut self) -> &mut Graph {
        &mut self.design.graph
    }

    pub(super) fn parse(&self, path: &str, expr: &Expr) -> Result<Expression> {
        parse(&expr.0).map_err(|message| self.annotation.error(path, message))
    }

    /// Evaluates the expression at `path`, pointing there if it fails.
    pub(super) fn bind(&mut self, path: &str, expression: &Expression, scope: &Scope) -> Result<NodeId> {
        self.terms = 0;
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
        let known = self.design.signals.keys().chain(self.definitions.names()).map(String::as_str);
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

    /// Counts work, so that no annotation binds for ever or fills the memory.
    pub(super) fn spend(&mut self, terms: usize) -> Evaluated<()> {
        self.terms += terms;
        self.all_terms += terms;
        let nodes = self.design.graph.len();
        if self.terms > limits::ANNOTATION_TERMS {
            Err(format!("the expression expands to more than {} terms", limits::ANNOTATION_TERMS).into())
        } else if self.all_terms > limits::ANNOTATION_WORK {
            Err(format!("the annotation expands to more than {} terms", limits::ANNOTATION_WORK).into())
        } else if nodes > self.most_nodes {
            Err(format!("the annotation adds more than {} nodes", limits::GRAPH_NODES).into())
        } else {
            Ok(self.gauge.check((self.all_terms + nodes) as u64)?)
        }
    }
}
