//! Calls. Functions and tasks are inlined; system functions are built in.

use super::Elaborator;
use super::expression::Term;
use super::instance::Actual;
use super::place::Place;
use super::scope::{Entry, Lifetime, ScopeId};
use super::statement::Flow;
use super::types::Form;
use crate::diagnostic::Result;
use crate::graph::NodeId;
use crate::source::Span;
use crate::verilog::syntax::{Expr, ExprKind, Subroutine, Target, declarators};

impl<'a> Elaborator<'a> {
    pub(super) fn subroutine(&mut self, callee: &'a Expr<'a>) -> Result<(&'a Subroutine<'a>, ScopeId)> {
        let mut entry = self.entry(callee)?;
        // Within a function, its name also means its result.
        let mut scope = self.scope;
        while let (Some(Entry::Variable(_)), ExprKind::Name(name), Some(parent)) =
            (&entry, &callee.kind, self.scopes[scope].parent)
        {
            scope = parent;
            entry = self.within(scope, |this| this.find(name, callee.span))?;
        }
        match entry {
            Some(Entry::Subroutine(routine, home)) => Ok((routine, home)),
            None => Err(self.refusal(callee.span, "a method call is not supported")),
            _ => Err(self.error(callee.span, "this is not a function or task")),
        }
    }

    pub(super) fn call_expression(&mut self, call: &'a Expr<'a>) -> Result<Place> {
        let (routine, home) = self.subroutine(&call.operands[0])?;
        self.call_for_value(routine, home, &call.operands[1..], call.span)
    }

    pub(super) fn call_for_value(
        &mut self,
        routine: &'a Subroutine<'a>,
        home: ScopeId,
        arguments: &'a [Expr<'a>],
        span: Span,
    ) -> Result<Place> {
        let result = self.call(routine, home, arguments, span)?;
        result.ok_or_else(|| self.error(span, format!("`{}` returns no value", routine.name)))
    }

    pub(super) fn call(
        &mut self,
        routine: &'a Subroutine<'a>,
        home: ScopeId,
        arguments: &'a [Expr<'a>],
        span: Span,
    ) -> Result<Option<Place>> {
        let fresh = routine.automatic || self.flow.required;
        let scope = self.open_scope(home, "".into(), Lifetime::Call { fresh });
        let result = self.within(scope, |this| {
            this.announce(&routine.items)?;
            let Some(syntax) = &routine.result else { return Ok(None) };
            let data_type = this.data_type(syntax)?;
            let zeroed = fresh && data_type.two_state;
            let variable = this.new_variable(routine.name, routine.span, data_type, true, zeroed)?;
            this.scopes[scope].names.entry(routine.name).or_insert(Entry::Variable(variable));
            Ok::<_, crate::diagnostic::Diagnostic>(Some(variable))
        })?;
        if !self.flow.unevaluated {
            // A call that fails half way must leave no branch open.
            let changes = self.branch(|this| {
                this.deeper(span, |this| this.inline(routine, scope, result, arguments, span))
            })?;
            self.apply(changes);
        }
        let Some(result) = result.map(|variable| self.whole(variable)) else { return Ok(None) };
        Ok(Some(Place::value(self.read(&result, span)?, result.data_type)))
    }

    fn inline(
        &mut self,
        routine: &'a Subroutine<'a>,
        scope: ScopeId,
        result: Option<usize>,
        arguments: &'a [Expr<'a>],
        span: Span,
    ) -> Result<()> {
        let body = routine
            .body
            .as_ref()
            .ok_or_else(|| self.refusal(span, "an imported subroutine is not synthesizable"))?;
        self.within(scope, |this| this.settle(&routine.items))?;
        let formals: Vec<_> =
            declarators(&routine.items).filter(|(formal, _)| !formal.direction.is_empty()).collect();
        let names: Vec<&str> = formals.iter().map(|(_, name)| name.name).collect();
        let actuals = self.match_arguments(&names, arguments, routine.name, "argument")?;
        let mut outputs = Vec::new();
        for ((formal, name), actual) in formals.into_iter().zip(actuals) {
            let variable = self.port_variable(scope, name.name, name.span)?;
            let place = self.whole(variable);
            let (actual, seen_from) = match (actual, &name.value) {
                (Some(Actual::Expr(actual)), _) => (actual, self.scope),
                (_, Some(default)) => (default, self.scopes[scope].parent.unwrap_or(scope)),
                _ => return Err(self.error(span, format!("the argument `{}` is missing", name.name))),
            };
            if formal.direction == "ref" {
                return Err(self.refusal(name.span, "an argument by reference is not supported"));
            }
            if formal.direction != "output" {
                let value = self
                    .within(seen_from, |this| this.folding(|this| this.value_as(actual, &place.data_type)))?;
                self.write(&place, value, true, actual.span)?;
            }
            if formal.direction != "input" {
                outputs.push((place, actual));
            }
        }
        let Flow { first_writable, combinational, initial, required, .. } = self.flow;
        let inner = Flow {
            result,
            in_call: true,
            folding: 1,
            first_writable,
            combinational,
            initial,
            required,
            ..Flow::default()
        };
        let outer = std::mem::replace(&mut self.flow, inner);
        let finished = self.within(scope, |this| {
            this.initialize_locals(&routine.items)?;
            this.with_exit(Some(Target::Return), span, |this| {
                // Verilog-2005 returns by disabling the subroutine.
                this.flow.exits.push((Target::Disable(routine.name), this.flow.exits[0].1));
                this.sequence(body)
            })
        });
        self.flow = outer;
        finished?;
        for (place, actual) in outputs {
            let (targets, term) = (self.targets(actual)?, self.read_term(&place, span)?);
            self.assign_term(&targets, term, true, span)?;
        }
        Ok(())
    }

    pub(super) fn system_function(&mut self, name: &str, call: &'a Expr<'a>) -> Result<Term<'a>> {
        let integer =
            |this: &mut Self, node: NodeId| Term::of(this.graph.resize(node, 32), true, &this.graph);
        Ok(match (name, &call.operands[..]) {
            ("$signed" | "$unsigned", [operand]) => {
                Term::of(self.value(operand)?, name == "$signed", &self.graph)
            }
            ("$clog2", [operand]) => {
                let value = self.value(operand)?;
                let log = self.ceiling_log2(value);
                integer(self, log)
            }
            ("$countones" | "$onehot" | "$onehot0", [operand]) => {
                let value = self.value(operand)?;
                self.graph.at(call.span);
                let count = self.count_ones(value);
                if name == "$countones" {
                    return Ok(integer(self, count));
                }
                let one = self.graph.constant(self.graph.width(count), 1u8);
                Term::of(
                    self.compare(if name == "$onehot" { "==" } else { "<=" }, count, one, false),
                    false,
                    &self.graph,
                )
            }
            ("$bits", [operand]) => {
                let width = self.type_of(operand)?.width;
                self.integer_term(width as i64)
            }
            ("$dimensions" | "$unpacked_dimensions", [operand]) => {
                let data_type = self.type_of(operand)?;
                let inner = if name == "$dimensions" { 0 } else { data_type.leaf().dimensions().len() };
                let is_scalar = name == "$dimensions" && matches!(data_type.form, Form::Bit);
                self.integer_term((data_type.dimensions().len() - inner + usize::from(is_scalar)) as i64)
            }
            ("$size" | "$left" | "$right" | "$low" | "$high" | "$increment", [operand, rest @ ..])
                if rest.len() < 2 =>
            {
                let position = rest.first().map_or(Ok(1), |dimension| self.integer(dimension))?;
                let mut dimensions = self.type_of(operand)?.dimensions();
                dimensions.resize(dimensions.len().max(1), (0, 0));
                let Some(&(left, right)) =
                    usize::try_from(position - 1).ok().and_then(|at| dimensions.get(at))
                else {
                    return Ok(Term::of(self.fill(32, b'x'), true, &self.graph));
                };
                self.integer_term(match name {
                    "$size" => (left - right).abs() + 1,
                    "$left" => left,
                    "$right" => right,
                    "$low" => left.min(right),
                    "$high" => left.max(right),
                    _ if left >= right => 1,
                    _ => -1,
                })
            }
            _ => return Err(self.refusal(call.span, format!("this use of `{name}` is not synthesizable"))),
        })
    }
}
