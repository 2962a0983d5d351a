//! Confining a construct with no exact reading to the variables that it could write.

use rustc_hash::FxHashSet;

use super::Elaborator;
use super::drivers::{Driver, Source};
use super::scope::{Entry, Lifetime};
use crate::diagnostic::{Code, Diagnostic, Result};
use crate::verilog::syntax::{
    Expr, ExprKind, Statement, StatementKind, Subroutine, declarators, initializers,
};

/// System tasks that write some of their arguments, with the first that they may write.
const WRITERS: &[(&str, usize)] = &[
    ("$readmemh", 1),
    ("$readmemb", 1),
    ("$value$plusargs", 1),
    ("$fscanf", 2),
    ("$sscanf", 2),
    ("$fread", 0),
    ("$fgets", 0),
    ("$ferror", 1),
    ("$cast", 0),
    ("$random", 0),
    ("$urandom", 0),
    ("$deposit", 0),
];
/// Beginnings of the names of system tasks and functions that write nothing.
const READERS: &[&str] = &[
    "$display",
    "$fdisplay",
    "$write",
    "$fwrite",
    "$strobe",
    "$fstrobe",
    "$monitor",
    "$fmonitor",
    "$finish",
    "$stop",
    "$fatal",
    "$error",
    "$warning",
    "$info",
    "$dump",
    "$fflush",
    "$fclose",
    "$fopen",
    "$assert",
    "$time",
    "$signed",
    "$unsigned",
    "$bits",
    "$clog2",
    "$size",
    "$left",
    "$right",
    "$low",
    "$high",
    "$count",
    "$onehot",
    "$isunknown",
    "$past",
    "$rose",
    "$fell",
    "$stable",
    "$changed",
    "$sampled",
    "$sformatf",
    "$test$plusargs",
    "$urandom_range",
    "$rtoi",
    "$itor",
    "$ceil",
    "$floor",
    "$ln",
    "$log10",
    "$pow",
    "$sqrt",
    "$real",
    "$printtimescale",
    "$exit",
];

/// The standard's methods of queues, mailboxes and cover groups that only read their arguments.
const STORING_METHODS: &[&str] =
    &["push_back", "push_front", "insert", "delete", "exists", "put", "try_put", "sample"];

/// The variables found so far, and the subroutines already walked.
#[derive(Default)]
struct Written {
    variables: Vec<usize>,
    visited: FxHashSet<(usize, usize)>,
}

impl<'a> Elaborator<'a> {
    pub(super) fn refuse_variable(&mut self, variable: usize, why: &Diagnostic) {
        let span = self.variables[variable].declared;
        let width = self.variables[variable].data_type.leaf().width as u32;
        let node = self.graph.at(span).unsupported(width, why.clone());
        let always = self.graph.bit(true);
        for slot in self.variables[variable].slots.clone() {
            if self.variables[variable].automatic || self.flow.initial {
                self.store(slot, true, 0, node, always, None);
            } else {
                self.slots[slot].drivers.push(Driver { low: 0, width, span, source: Source::Refused(node) });
            }
        }
    }

    pub(super) fn refuse_statement(&mut self, statement: &'a Statement<'a>, why: &Diagnostic) -> Result<()> {
        self.refuse_written(why, |this, written| this.written_by_statement(statement, written))
    }

    /// `is_target` says that the expression is itself assigned.
    pub(super) fn refuse_expression(
        &mut self,
        expr: &'a Expr<'a>,
        is_target: bool,
        why: &Diagnostic,
    ) -> Result<()> {
        self.refuse_written(why, |this, written| this.written_by_expression(expr, is_target, written))
    }

    fn refuse_written(
        &mut self,
        why: &Diagnostic,
        walk: impl FnOnce(&mut Self, &mut Written) -> Result<()>,
    ) -> Result<()> {
        let mut written = Written::default();
        walk(self, &mut written)?;
        written.variables.sort_unstable();
        written.variables.dedup();
        written.variables.into_iter().for_each(|variable| self.refuse_variable(variable, why));
        Ok(())
    }

    fn written_by_statement(&mut self, statement: &'a Statement<'a>, written: &mut Written) -> Result<()> {
        let mut scope = self.scope;
        match &statement.kind {
            StatementKind::Assign { target, .. } => self.written_by_expression(target, true, written)?,
            StatementKind::Block { label, items, .. } if !items.is_empty() => {
                scope = self.enter_block(statement, *label, items)?
            }
            StatementKind::Call(call) if !matches!(call.kind, ExprKind::Call | ExprKind::System(_)) => {
                self.written_by_call(call, &[], written)?;
            }
            _ => {}
        }
        let (expressions, statements) = statement.parts();
        self.recurse(statement.span, 4, |this| {
            this.within(scope, |this| {
                expressions
                    .into_iter()
                    .try_for_each(|expr| this.written_by_expression(expr, false, written))?;
                statements.into_iter().try_for_each(|inner| this.written_by_statement(inner, written))
            })
        })
    }

    fn written_by_expression(
        &mut self,
        expr: &'a Expr<'a>,
        is_target: bool,
        written: &mut Written,
    ) -> Result<()> {
        let mut first_target = usize::MAX;
        match expr.kind {
            ExprKind::Name(_)
            | ExprKind::Scoped(_)
            | ExprKind::Member(_)
            | ExprKind::Index
            | ExprKind::Range(_)
                if is_target =>
            {
                match self.entry(expr) {
                    Ok(Some(Entry::Variable(variable))) => written.variables.push(variable),
                    Ok(None) => self.recurse(expr.span, 2, |this| {
                        this.written_by_expression(&expr.operands[0], true, written)
                    })?,
                    // A variable of an unsupported type cannot be read either.
                    Err(error) if error.code != Code::Unsupported => return Err(error),
                    _ => {}
                }
            }
            ExprKind::Concat
            | ExprKind::Pattern
            | ExprKind::Stream(_)
            | ExprKind::Named(_)
            | ExprKind::Keyed
                if is_target =>
            {
                first_target = 0
            }
            ExprKind::Effect => self
                .recurse(expr.span, 2, |this| this.written_by_expression(&expr.operands[0], true, written))?,
            ExprKind::Call => self.written_by_call(&expr.operands[0], &expr.operands[1..], written)?,
            ExprKind::System(name) => {
                let known = WRITERS.iter().find(|writer| writer.0 == name).map(|writer| writer.1);
                let only_reads = READERS.iter().any(|reader| name.starts_with(reader));
                first_target = known.unwrap_or(if only_reads { usize::MAX } else { 0 });
            }
            _ => {}
        }
        self.recurse(expr.span, 2, |this| {
            let mut operands = expr.operands.iter().enumerate();
            operands.try_for_each(|(position, operand)| {
                this.written_by_expression(operand, position >= first_target, written)
            })
        })
    }

    fn written_by_call(
        &mut self,
        callee: &'a Expr<'a>,
        arguments: &'a [Expr<'a>],
        written: &mut Written,
    ) -> Result<()> {
        let (routine, home): (&Subroutine, _) = match self.subroutine(callee) {
            // A method may write its object and its arguments.
            Err(error) if error.code == Code::Unsupported => {
                let only_reads =
                    matches!(callee.kind, ExprKind::Member(name) if STORING_METHODS.contains(&name));
                let mut suspects = callee.operands.iter().chain(arguments.iter().filter(|_| !only_reads));
                return suspects.try_for_each(|suspect| self.written_by_expression(suspect, true, written));
            }
            found => found?,
        };
        let formals: Vec<_> =
            declarators(&routine.items).filter(|(formal, _)| !formal.direction.is_empty()).collect();
        for (position, argument) in arguments.iter().enumerate() {
            let formal = match argument.kind {
                ExprKind::Named(name) => formals.iter().find(|formal| formal.1.name == name),
                _ => formals.get(position),
            };
            if formal.is_none_or(|formal| formal.0.direction != "input") {
                self.written_by_expression(argument, true, written)?;
            }
        }
        if !written.visited.insert((std::ptr::from_ref(routine).addr(), home)) {
            return Ok(());
        }
        let scope = self.open_scope(home, "".into(), Lifetime::Call { fresh: false });
        let was_in_call = std::mem::replace(&mut self.flow.in_call, true);
        let result = self.within(scope, |this| {
            this.announce(&routine.items)?;
            initializers(&routine.items)
                .try_for_each(|value| this.written_by_expression(value, false, written))?;
            routine
                .body
                .iter()
                .flatten()
                .try_for_each(|statement| this.written_by_statement(statement, written))
        });
        self.flow.in_call = was_in_call;
        result
    }
}
