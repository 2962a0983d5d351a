//! Running statements symbolically. Loops unroll; a branch runs each way and joins the results.

use super::Elaborator;
use super::scope::{Entry, Lifetime, is_automatic};
use super::state::{Branch, Changes};
use super::types::Type;
use crate::diagnostic::{Code, Diagnostic, Result};
use crate::graph::{NodeId, Signal};
use crate::limits;
use crate::source::Span;
use crate::verilog::syntax::{
    Case, Control, Expr, ExprKind, Item, Role, Statement, StatementKind, Target, declarators,
};

#[derive(Default)]
pub struct Flow<'a> {
    /// What the running statement may jump out of, each with the slot that is set once it has.
    pub exits: Vec<(Target<'a>, usize)>,
    /// The variable that `return` assigns.
    pub result: Option<usize>,
    pub in_call: bool,
    pub combinational: bool,
    /// In an `initial` block, whose assignments give only first values.
    pub initial: bool,
    /// Nonzero where constants must be seen through assignments: in loops, calls and bounds.
    pub folding: usize,
    /// Slots before this one may not be assigned.
    pub first_writable: usize,
    pub unevaluated: bool,
    /// A constant is wanted, so each call starts its variables afresh.
    pub required: bool,
    /// The body has run before, so its variables have their names and lines.
    pub repeated: bool,
    pub resets: super::clocked::Resets,
}

impl Flow<'_> {
    pub fn is_flag(&self, slot: usize) -> bool {
        self.exits.iter().any(|exit| exit.1 == slot)
    }
}

/// What one pass through a loop costs, beside its statements.
const ITERATION_STEPS: u64 = 16;

/// Branches without an `else` that enclose the rest of a block or loop.
type Pending = Vec<(NodeId, Span, Branch)>;

impl<'a> Elaborator<'a> {
    pub(super) fn execute(&mut self, statement: &'a Statement<'a>) -> Result<()> {
        let span = statement.span;
        self.spend(1, span)?;
        self.recurse(span, 6, |this| match &statement.kind {
            StatementKind::Empty => Ok(()),
            StatementKind::Block { label, items, body, jumps } => {
                let exit = label.filter(|_| *jumps).map(Target::Disable);
                this.with_exit(exit, span, |this| this.block(statement, *label, items, body))
            }
            StatementKind::Assign { target, value, blocking } => {
                this.assign(statement, target, value, *blocking)
            }
            StatementKind::If { arms, otherwise } => this.conditional(arms, otherwise.as_deref()),
            StatementKind::Case(case) => this.case(case),
            StatementKind::Loop { control, body, jumps } => this.folding(|this| {
                this.with_exit(jumps.then_some(Target::Break), span, |this| {
                    this.unroll(control, body, *jumps, span)
                })
            }),
            StatementKind::Call(call) => this.call_statement(statement, call),
            StatementKind::Jump(target, value) => this.jump(*target, value.as_ref(), span),
            StatementKind::Await(..) => {
                Err(this.refusal(span, "an event control inside a procedure is not synthesizable"))
            }
            StatementKind::Suspend(what, _) => {
                Err(this.refusal(span, format!("{what} is not synthesizable")))
            }
            StatementKind::Opaque(what, _) => {
                let why = this.refusal(span, format!("{what} is not synthesizable"));
                // A `force` outlasts the `initial` block that makes it.
                let initial = std::mem::take(&mut this.flow.initial);
                let result = this.refuse_statement(statement, &why);
                this.flow.initial = initial;
                result
            }
        })
    }

    fn assign(
        &mut self,
        statement: &'a Statement<'a>,
        target: &'a Expr<'a>,
        value: &'a Expr<'a>,
        blocking: bool,
    ) -> Result<()> {
        let span = statement.span;
        let targets = match self.targets(target) {
            Err(why) if self.may_confine(&why) => return self.refuse_statement(statement, &why),
            targets => targets?,
        };
        let value = self.right_side(&targets, value, span)?;
        let value = self.marked(value, blocking, span);
        self.distribute(&targets, value, blocking, span)
    }

    /// Whether the rest of a procedure stands, as it should beside code that only a simulator runs.
    fn may_confine(&self, why: &Diagnostic) -> bool {
        why.code == Code::Unsupported && !self.flow.in_call
    }

    /// The value for a left side. One that has no exact reading spoils only this assignment.
    pub(super) fn right_side(
        &mut self,
        targets: &[super::place::Place],
        value: &'a Expr<'a>,
        span: Span,
    ) -> Result<NodeId> {
        let data_type = match targets {
            [only] => only.data_type.clone(),
            _ => Type::vector(
                self.checked_width(targets.iter().map(|part| part.data_type.width).sum(), span)?,
                false,
            ),
        };
        let width = self.whole_width(&data_type, span)?;
        match self.value_as(value, &data_type) {
            Err(why) if self.may_confine(&why) => {
                self.refuse_expression(value, false, &why)?;
                Ok(self.graph.at(span).unsupported(width, why))
            }
            result => result,
        }
    }

    /// Puts a wire in front of an assigned value, so that diagnostics can find the statement.
    pub(super) fn marked(&mut self, value: NodeId, blocking: bool, span: Span) -> NodeId {
        if blocking && (self.flow.in_call || self.flow.folding > 0 && self.graph.as_constant(value).is_some())
        {
            return value;
        }
        let width = self.graph.width(value);
        let wire = self.graph.at(span).wire(width);
        self.graph.drive(wire, value);
        wire
    }

    fn block(
        &mut self,
        block: &'a Statement<'a>,
        label: Option<&'a str>,
        items: &'a [Item<'a>],
        body: &'a [Statement<'a>],
    ) -> Result<()> {
        if items.is_empty() && (label.is_none() || self.flow.in_call) {
            return self.sequence(body);
        }
        let scope = self.enter_block(block, label, items)?;
        self.within(scope, |this| {
            this.initialize_locals(items)?;
            this.sequence(body)?;
            if !this.flow.in_call && !this.flow.repeated {
                this.publish_locals(items);
            }
            Ok(())
        })
    }

    /// A block's static variables are made once, however often it runs; the automatic ones anew.
    pub(super) fn enter_block(
        &mut self,
        block: &Statement,
        label: Option<&'a str>,
        items: &'a [Item<'a>],
    ) -> Result<usize> {
        let path = |this: &Self| this.path(&label.map_or(String::new(), |label| format!("{label}.")));
        if self.flow.in_call {
            let scope = self.open_scope(self.scope, "".into(), self.scopes[self.scope].lifetime);
            return self
                .within(scope, |this| this.announce(items).and_then(|()| this.settle(items)))
                .map(|()| scope);
        }
        let key = (self.static_scope(), std::ptr::from_ref(block).addr());
        let first = self.static_blocks.get(&key).copied();
        let scope = self.open_scope(self.scope, path(self).into(), Lifetime::Block);
        self.within(scope, |this| this.announce(items))?;
        match first {
            Some(first) => {
                for (_, name) in
                    declarators(items).filter(|(declaration, name)| !is_automatic(declaration, name))
                {
                    if let Some(variable @ Entry::Variable(_)) =
                        self.scopes[first].names.get(name.name).cloned()
                    {
                        self.scopes[scope].names.insert(name.name, variable);
                    }
                }
            }
            None => {
                self.static_blocks.insert(key, scope);
                if let Some(label) = label {
                    self.scopes[self.scope].names.entry(label).or_insert(Entry::Scope(scope));
                }
            }
        }
        self.within(scope, |this| this.settle(items)).map(|()| scope)
    }

    /// The module or generate block around the running procedure.
    fn static_scope(&self) -> usize {
        let mut around = std::iter::successors(Some(self.scope), |&scope| self.scopes[scope].parent);
        around.find(|&scope| self.scopes[scope].lifetime == Lifetime::Module).unwrap_or(self.scope)
    }

    pub(super) fn initialize_locals(&mut self, items: &'a [Item<'a>]) -> Result<()> {
        for (declaration, name) in declarators(items) {
            let Some(value) = name.value.as_ref().filter(|_| declaration.role == Role::Variable) else {
                continue;
            };
            if declaration.keyword == "static" && self.flow.in_call {
                return Err(
                    self.refusal(name.span, "a subroutine that keeps state between calls is not supported")
                );
            }
            if let Some(Entry::Variable(variable)) = self.find_in(self.scope, name.name, name.span)?
                && self.variables[variable].automatic
                && declaration.direction.is_empty()
            {
                let target = [self.whole(variable)];
                let value = self.right_side(&target, value, name.span)?;
                let value = self.marked(value, true, name.span);
                self.distribute(&target, value, true, name.span)?;
            }
        }
        Ok(())
    }

    /// Names the values that a block's variables have at its end.
    fn publish_locals(&mut self, items: &'a [Item<'a>]) {
        let module_path = self.scopes[self.static_scope()].path.clone();
        for (_, name) in declarators(items) {
            let Some(&Entry::Variable(variable)) = self.scopes[self.scope].names.get(name.name) else {
                continue;
            };
            let (slots, data_type) =
                (self.variables[variable].slots.clone(), self.variables[variable].data_type.clone());
            let leaf = data_type.leaf();
            for (position, slot) in slots.enumerate() {
                let path = format!("{module_path}{}{}", name.name, data_type.subscripts(position as u64));
                // Each pass through a loop has a variable of its own.
                if let Some(earlier) = self.locals.get_mut(&path) {
                    *earlier = None;
                    continue;
                }
                let value = self.current(slot, 0, leaf.width as u32);
                let node = self.graph.at(self.slots[slot].last_assigned).wire(leaf.width as u32);
                self.graph.drive(node, value);
                self.locals.insert(path, Some(Signal { node, shape: leaf.shape(), declared: name.span }));
            }
        }
    }

    pub(super) fn sequence(&mut self, statements: &'a [Statement<'a>]) -> Result<()> {
        let mut pending = Pending::new();
        for statement in statements {
            if !self.flow.exits.is_empty() && !self.still_running(&mut pending, statement.span) {
                break;
            }
            self.execute(statement)?;
        }
        self.close_pending(pending);
        Ok(())
    }

    /// Puts what follows under the condition that no jump has been taken. False if one surely has.
    fn still_running(&mut self, pending: &mut Pending, span: Span) -> bool {
        self.graph.at(span);
        let flags: Vec<usize> = self.flow.exits.iter().map(|exit| exit.1).collect();
        let jumped: Vec<NodeId> = flags.iter().map(|&flag| self.current(flag, 0, 1)).collect();
        let jumped = self.any_of(&jumped);
        if self.known(jumped).is_none() {
            pending.push((self.graph.not(jumped), span, self.open_branch()));
            flags.into_iter().for_each(|flag| self.set_flag(flag, false));
        }
        self.known(jumped) != Some(true)
    }

    fn close_pending(&mut self, pending: Pending) {
        for (condition, span, branch) in pending.into_iter().rev() {
            let taken = self.close_branch(branch);
            let joined = self.join(condition, span, taken, Changes::new());
            self.apply(joined);
        }
    }

    fn set_flag(&mut self, slot: usize, value: bool) {
        let (value, always) = (self.graph.bit(value), self.graph.bit(true));
        self.store(slot, true, 0, value, always, None);
    }

    pub(super) fn with_exit(
        &mut self,
        target: Option<Target<'a>>,
        span: Span,
        run: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        let Some(target) = target else { return run(self) };
        let flag = self.new_variable("", span, Type::bit(), true, true)?;
        self.flow.exits.push((target, self.variables[flag].slots.start));
        let result = run(self);
        self.flow.exits.pop();
        result
    }

    fn jump(&mut self, target: Target<'a>, value: Option<&'a Expr<'a>>, span: Span) -> Result<()> {
        if let Some(value) = value {
            let result =
                self.flow.result.ok_or_else(|| self.error(span, "there is nothing to return a value to"))?;
            let result = self.whole(result);
            let value = self.value_as(value, &result.data_type)?;
            self.write(&result, value, true, span)?;
        }
        let exit = self.flow.exits.iter().rfind(|exit| exit.0 == target);
        let flag =
            exit.ok_or_else(|| self.error(span, "this jump has no block or loop around it to leave"))?.1;
        self.set_flag(flag, true);
        Ok(())
    }

    /// Runs statements as one way of a branch. After an error the state is as it was before.
    pub(super) fn branch(&mut self, run: impl FnOnce(&mut Self) -> Result<()>) -> Result<Changes> {
        let branch = self.open_branch();
        let result = run(self);
        let changes = self.close_branch(branch);
        result.map(|()| changes)
    }

    fn conditional(
        &mut self,
        arms: &'a [(Expr<'a>, Statement<'a>)],
        otherwise: Option<&'a Statement<'a>>,
    ) -> Result<()> {
        let mut chosen: Vec<(NodeId, Span, _)> = Vec::with_capacity(arms.len());
        for (test, body) in arms {
            let condition = match chosen.is_empty() {
                true => self.condition(test),
                false => self.guarded(|this| this.condition(test)),
            };
            let condition = match condition {
                Err(why) if self.may_confine(&why) => {
                    self.refuse_expression(test, false, &why)?;
                    self.graph.at(test.span).unsupported(1, why)
                }
                condition => condition?,
            };
            // `if (a) ... else if (!a) ...` leaves nothing out.
            let opposite = (arms.len() == 2 && otherwise.is_none()).then(|| self.graph.not(condition));
            match self.known(condition) {
                Some(false) => {}
                None if chosen.first().is_none_or(|&(first, ..)| Some(first) != opposite) => {
                    chosen.push((condition, test.span, body))
                }
                _ => return self.choose(chosen, Some(body), false),
            }
        }
        self.choose(chosen, otherwise, false)
    }

    fn case(&mut self, case: &'a Case<'a>) -> Result<()> {
        let labels: Vec<&Expr> = case.arms.iter().flat_map(|arm| &arm.0).collect();
        let (matches, is_full) = self.matches(case.keyword, &case.subject, &labels)?;
        let (mut chosen, mut rest) = (Vec::new(), &matches[..]);
        for (labels, body) in &case.arms {
            let span = labels.first().map_or(body.span, |label| label.span);
            self.graph.at(span);
            let condition = self.any_of(&rest[..labels.len()]);
            rest = &rest[labels.len()..];
            match self.known(condition) {
                Some(true) => return self.choose(chosen, Some(body), false),
                Some(false) => {}
                None => chosen.push((condition, span, body)),
            }
        }
        let otherwise = if is_full { chosen.pop().map(|last| last.2) } else { case.default.as_ref() };
        self.choose(chosen, otherwise, case.promised_full && self.flow.combinational)
    }

    /// Runs the first arm whose condition holds. With `promised_full`, what no arm assigns is free.
    fn choose(
        &mut self,
        arms: Vec<(NodeId, Span, &'a Statement<'a>)>,
        otherwise: Option<&'a Statement<'a>>,
        promised_full: bool,
    ) -> Result<()> {
        if arms.is_empty() {
            return otherwise.map_or(Ok(()), |body| self.execute(body));
        }
        let mut outcomes = Vec::with_capacity(arms.len());
        for (condition, span, body) in arms {
            outcomes.push((condition, span, self.branch(|this| this.execute(body))?));
        }
        let mut joined = match otherwise {
            Some(body) => self.branch(|this| this.execute(body))?,
            None if promised_full => self.unknown_changes(&outcomes),
            None => Changes::new(),
        };
        for (condition, span, taken) in outcomes.into_iter().rev() {
            joined = self.join(condition, span, taken, joined);
            self.spend(0, span)?;
        }
        self.apply(joined);
        Ok(())
    }

    pub(super) fn endless(&self, span: Span, limit: usize) -> Diagnostic {
        self.refusal(span, format!("this loop does not surely end within {limit} iterations"))
    }

    fn unroll(
        &mut self,
        control: &'a Control<'a>,
        body: &'a Statement<'a>,
        jumps: bool,
        span: Span,
    ) -> Result<()> {
        let (mut count, mut each) = (None, None);
        match control {
            Control::While { start, .. } => start.iter().try_for_each(|start| self.execute(start))?,
            Control::Repeat(times) => {
                let times = self.term(times)?;
                let (width, signed) = (times.width.max(32) + 1, times.signed);
                let times = self.own_value(times)?;
                count = Some((self.extend(times, width, signed), signed));
            }
            Control::Each { array, dimension, variable } => {
                let bounds = self.type_of(array)?.dimensions().get(*dimension).copied();
                each = Some((
                    *variable,
                    bounds.ok_or_else(|| self.error(array.span, "this has too few dimensions"))?,
                ));
            }
        }
        let mut pending = Pending::new();
        for iteration in 0.. {
            if iteration > limits::LOOP_ITERATIONS {
                return Err(self.endless(span, limits::LOOP_ITERATIONS));
            }
            self.spend(ITERATION_STEPS, span)?;
            let mut scope = self.scope;
            let condition = match (control, count, each) {
                (Control::While { condition: Some(condition), test_first, .. }, ..)
                    if *test_first || iteration > 0 =>
                {
                    self.condition(condition)?
                }
                (_, Some((count, signed)), _) => {
                    let done = self.graph.constant(self.graph.width(count), iteration);
                    self.compare("<", done, count, signed)
                }
                (_, _, Some((variable, (left, right)))) => {
                    let index =
                        self.graph.constant(32, (left + iteration as i64 * (right - left).signum()) as u32);
                    let lifetime =
                        if self.flow.in_call { self.scopes[scope].lifetime } else { Lifetime::Block };
                    scope = self.open_scope(scope, self.scopes[scope].path.clone(), lifetime);
                    self.scopes[scope]
                        .names
                        .insert(variable, Entry::Constant(index, Type::vector(32, true).into()));
                    self.graph.bit(iteration as u64 <= left.abs_diff(right))
                }
                _ => self.graph.bit(true),
            };
            match self.known(condition) {
                Some(false) => break,
                Some(true) => {}
                None if pending.len() > limits::OPEN_ITERATIONS => {
                    return Err(self.endless(span, limits::OPEN_ITERATIONS));
                }
                None => pending.push((condition, span, self.open_branch())),
            }
            self.within(scope, |this| {
                this.with_exit(jumps.then_some(Target::Continue), span, |this| this.execute(body))
            })?;
            if jumps && !self.still_running(&mut pending, span) {
                break;
            }
            if let Control::While { step, .. } = control {
                step.iter().try_for_each(|step| self.execute(step))?;
            }
        }
        self.close_pending(pending);
        Ok(())
    }

    fn call_statement(&mut self, statement: &'a Statement<'a>, call: &'a Expr<'a>) -> Result<()> {
        let (callee, arguments) = match call.kind {
            ExprKind::System(name) => {
                let why = self.refusal(call.span, format!("`{name}` is not synthesizable"));
                return self.refuse_expression(call, false, &why);
            }
            ExprKind::Call => (&call.operands[0], &call.operands[1..]),
            _ => (call, &[][..]),
        };
        match self.subroutine(callee) {
            Ok((routine, _)) if routine.body.is_none() && !routine.calls_back => {
                let why = self.refusal(call.span, "an imported subroutine is not synthesizable");
                self.refuse_statement(statement, &why)
            }
            Ok((routine, home)) => self.call(routine, home, arguments, call.span).map(drop),
            Err(why) if self.may_confine(&why) => self.refuse_statement(statement, &why),
            Err(error) => Err(error),
        }
    }
}
