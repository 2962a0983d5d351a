//! From syntax trees to a graph, in four passes.
//!
//! 1. `hierarchy` opens a scope for each instance and generate block, and `scope` declares names.
//! 2. `process` runs each assignment and procedure symbolically and notes what it drives.
//! 3. `drivers` connects every variable to its drivers.
//! 4. Loops are untangled, and `clock` checks that the registers share one clock.

mod call;
mod clock;
mod clocked;
mod drivers;
mod expression;
mod hierarchy;
mod instance;
mod operators;
mod pattern;
mod place;
mod process;
mod refuse;
mod scope;
mod state;
mod statement;
mod types;
mod unknown;

use rustc_hash::FxHashMap;

use super::library::Syntax;
use super::syntax::Module;
use crate::diagnostic::{Code, Diagnostic, Result};
use crate::graph::{Design, Graph, NodeId, Signal};
use crate::limits;
use crate::memory::Gauge;
use crate::source::Span;
use scope::{Scope, ScopeId, Slot, Variable};

struct Elaborator<'a> {
    syntax: &'a Syntax<'a>,
    graph: Graph,
    /// Everything but the graph, which joins it last.
    design: Design,
    scopes: Vec<Scope<'a>>,
    /// Where names are looked up now.
    scope: ScopeId,
    packages: FxHashMap<&'a str, ScopeId>,
    /// Parameter values set from outside, by the parameter's path.
    overrides: FxHashMap<String, hierarchy::Override<'a>>,
    variables: Vec<Variable>,
    slots: Vec<Slot>,
    /// What the first pass leaves to the second.
    work: Vec<(ScopeId, process::Work<'a>)>,
    state: state::State,
    flow: statement::Flow<'a>,
    /// The scopes of procedural blocks whose variables outlive them, by parent and statement.
    static_blocks: FxHashMap<(ScopeId, usize), ScopeId>,
    /// The last value of each variable declared in a procedure, by its plain path; `None` if several share it.
    locals: FxHashMap<String, Option<Signal>>,
    registers: Vec<clock::Register>,
    /// The free nodes that a literal wrote, and whether it wrote them as `z`.
    unknowns: FxHashMap<NodeId, bool>,
    depth: usize,
    recursion: usize,
    steps: u64,
    gauge: Gauge,
}

pub(super) fn design<'a>(syntax: &'a Syntax<'a>, top: &'a Module<'a>) -> Result<Design> {
    let mut elaborator = Elaborator {
        syntax,
        graph: Graph::default(),
        design: Design { top: top.name.to_owned(), sources: syntax.sources.clone(), ..Design::default() },
        scopes: vec![Scope::default()],
        scope: scope::UNIT,
        packages: FxHashMap::default(),
        overrides: FxHashMap::default(),
        variables: Vec::new(),
        slots: Vec::new(),
        work: Vec::new(),
        state: state::State::default(),
        flow: statement::Flow::default(),
        static_blocks: FxHashMap::default(),
        locals: FxHashMap::default(),
        registers: Vec::new(),
        unknowns: FxHashMap::default(),
        depth: 0,
        recursion: 0,
        steps: 0,
        gauge: Gauge::default(),
    };
    elaborator.declare_top(top)?;
    elaborator.run_processes()?;
    elaborator.connect_drivers()?;
    elaborator.break_loops();
    elaborator.choose_clock();
    Ok(Design { graph: elaborator.graph, ..elaborator.design })
}

impl Elaborator<'_> {
    fn diagnostic(&self, code: Code, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(code, message).at(self.syntax.sources, span, "here")
    }

    fn error(&self, span: Span, message: impl Into<String>) -> Diagnostic {
        self.diagnostic(Code::Elaboration, span, message)
    }

    /// An error that a process may confine to what it drives.
    fn refusal(&self, span: Span, message: impl Into<String>) -> Diagnostic {
        self.diagnostic(Code::Unsupported, span, message)
    }

    fn checked_width(&self, width: u64, span: Span) -> Result<u32> {
        match u32::try_from(width) {
            Ok(width @ 1..=limits::WIDTH) => Ok(width),
            Ok(0) => Err(self.error(span, "this value has no bits")),
            _ => {
                Err(self.diagnostic(Code::Limit, span, format!("this is wider than {} bits", limits::WIDTH)))
            }
        }
    }

    /// Counts work, so that no input elaborates for ever or fills the memory.
    fn spend(&mut self, steps: u64, span: Span) -> Result<()> {
        self.steps = self.steps.saturating_add(steps);
        let message = if self.steps > limits::ELABORATION_STEPS {
            format!("elaboration takes more than {} steps", limits::ELABORATION_STEPS)
        } else if self.graph.len() > limits::GRAPH_NODES {
            format!("the design has more than {} nodes", limits::GRAPH_NODES)
        } else if let Err(message) = self.gauge.check(self.steps + self.graph.len() as u64) {
            message
        } else {
            return Ok(());
        };
        Err(self.diagnostic(Code::Limit, span, message).help("choose a top module lower in the hierarchy"))
    }

    /// Enters an instance or a call.
    fn deeper<T>(&mut self, span: Span, run: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth == limits::HIERARCHY_DEPTH {
            let message = format!("instances or calls nest more than {} deep", limits::HIERARCHY_DEPTH);
            return Err(self.diagnostic(Code::Limit, span, message).help("does the recursion end?"));
        }
        self.depth += 1;
        let result = run(self);
        self.depth -= 1;
        result
    }

    /// Bounds the stack where calls and definitions pile expressions and blocks on one another.
    fn recurse<T>(
        &mut self,
        span: Span,
        weight: usize,
        run: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        if self.recursion > 2 * limits::OPERATOR_CHAIN {
            return Err(self.diagnostic(Code::Limit, span, "expressions, blocks and calls nest too deep"));
        }
        self.recursion += weight;
        let result = run(self);
        self.recursion -= weight;
        result
    }

    fn within<T>(&mut self, scope: ScopeId, run: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.scope, scope);
        let result = run(self);
        self.scope = outer;
        result
    }
}
