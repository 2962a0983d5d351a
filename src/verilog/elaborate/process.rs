//! The second pass: what each assignment, gate and procedure drives.

use std::rc::Rc;

use super::Elaborator;
use super::clock::Register;
use super::drivers::{Driver, Source};
use super::instance::Connection;
use super::place::Place;
use super::state::{Changes, Segment};
use super::statement::Flow;
use crate::diagnostic::{Code, Diagnostic, Result};
use crate::graph::{NodeId, Op};
use crate::source::Span;
use crate::verilog::syntax::{Declaration, Declarator, Expr, Role, Statement, StatementKind};

pub enum Work<'a> {
    Assign(&'a Expr<'a>, &'a Expr<'a>, Span),
    /// The value in the declaration of a net.
    Net(usize, &'a Expr<'a>, Span),
    /// The value in the declaration of a variable.
    Initial(usize, &'a Expr<'a>, Span),
    /// A net of a kind that pulls or resolves its value.
    Special(usize, &'a str),
    Gate(&'a str, &'a [Expr<'a>], Span),
    Process(&'a str, Span, &'a Statement<'a>),
    Connect(Connection<'a>),
    /// The connections of an instance whose ports are not known.
    Unknown(&'a [Expr<'a>], Rc<Diagnostic>),
}

impl<'a> Work<'a> {
    pub fn of_declaration(
        variable: usize,
        declaration: &'a Declaration<'a>,
        name: &'a Declarator<'a>,
    ) -> Option<Self> {
        if declaration.role == Role::Net && !matches!(declaration.keyword, "wire" | "tri" | "uwire") {
            return Some(Work::Special(variable, declaration.keyword));
        }
        let value = name.value.as_ref().filter(|_| declaration.direction != "input")?;
        Some(match declaration.role {
            Role::Net => Work::Net(variable, value, name.span),
            _ => Work::Initial(variable, value, name.span),
        })
    }
}

type Events<'a> = [(&'a str, Expr<'a>)];

impl<'a> Elaborator<'a> {
    pub(super) fn run_processes(&mut self) -> Result<()> {
        // Running a procedure may declare variables, and so add work.
        while !self.work.is_empty() {
            for (scope, work) in std::mem::take(&mut self.work) {
                (self.scope, self.flow) = (scope, Flow::default());
                match self.run(&work) {
                    Err(why) if why.code == Code::Unsupported => self.confine(&work, &why)?,
                    result => result?,
                }
            }
        }
        Ok(())
    }

    fn run(&mut self, work: &Work<'a>) -> Result<()> {
        match *work {
            Work::Assign(target, value, span) => self.continuous(span, |this| {
                let targets = this.targets(target)?;
                this.drive_places(&targets, value, span)
            }),
            Work::Net(variable, value, span) => {
                self.continuous(span, |this| this.drive_places(&[this.whole(variable)], value, span))
            }
            Work::Initial(variable, value, span) => {
                self.flow.initial = true;
                let changes = self.branch(|this| this.drive_places(&[this.whole(variable)], value, span))?;
                self.note_initial(changes, span, true);
                Ok(())
            }
            Work::Special(variable, keyword) => {
                let (target, span) = (self.whole(variable), self.variables[variable].declared);
                let digit = keyword.strip_prefix("supply").map(|digit| digit.as_bytes()[0]);
                let digit =
                    digit.ok_or_else(|| self.refusal(span, format!("a `{keyword}` net is not supported")))?;
                let value = self.fill(self.whole_width(&target.data_type, span)?, digit);
                self.continuous(span, |this| this.write(&target, value, false, span))
            }
            Work::Gate(keyword, terminals, span) => {
                self.continuous(span, |this| this.gate(keyword, terminals, span))
            }
            Work::Connect(ref connection) => {
                self.continuous(connection.span(), |this| this.connect(connection))
            }
            Work::Unknown(connections, ref why) => self.connect_unknown(connections, why),
            Work::Process("initial", span, body) => {
                (self.flow.initial, self.flow.folding) = (true, 1);
                let changes = self.branch(|this| this.execute(body))?;
                self.note_initial(changes, span, false);
                Ok(())
            }
            Work::Process(keyword, span, body) => match &sole_statement(body).kind {
                StatementKind::Await(events, body) if events.iter().any(|event| !event.0.is_empty()) => {
                    self.clocked(events, body, span)
                }
                StatementKind::Await(_, body) => self.combinational(body, span),
                _ if matches!(keyword, "always_comb" | "always_latch") => self.combinational(body, span),
                _ => Err(self.refusal(span, "a procedure without an event control is not synthesizable")),
            },
        }
    }

    fn confine(&mut self, work: &Work<'a>, why: &Diagnostic) -> Result<()> {
        self.flow = Flow { initial: self.flow.initial, ..Flow::default() };
        let changes = self.branch(|this| match *work {
            Work::Assign(target, value, _) => {
                this.refuse_expression(target, true, why)?;
                this.refuse_expression(value, false, why)
            }
            Work::Net(variable, ..) | Work::Initial(variable, ..) | Work::Special(variable, _) => {
                this.refuse_variable(variable, why);
                Ok(())
            }
            Work::Gate(keyword, terminals, _) => {
                let outputs = if keyword.contains("tran") { 2 } else { 1 };
                terminals
                    .iter()
                    .take(outputs)
                    .try_for_each(|output| this.refuse_expression(output, true, why))
            }
            Work::Process(_, _, body) => {
                // An `initial` block that waits goes on driving after the first cycle.
                this.flow.initial &= !waits(body);
                this.refuse_statement(body, why)
            }
            Work::Connect(ref connection) => this.refuse_connection(connection, why),
            Work::Unknown(..) => Err(why.clone()),
        })?;
        self.note_initial(changes, Span::NONE, false);
        Ok(())
    }

    fn drive_places(&mut self, targets: &[Place], value: &'a Expr<'a>, span: Span) -> Result<()> {
        if !targets.iter().all(Place::is_fixed) {
            return Err(self.refusal(span, "a continuous assignment needs constant selects on its left side"));
        }
        let value = self.right_side(targets, value, span)?;
        self.distribute(targets, value, false, span)
    }

    fn gate(&mut self, keyword: &str, terminals: &'a [Expr<'a>], span: Span) -> Result<()> {
        let op = match keyword {
            _ if terminals.len() < 2 && !keyword.starts_with("pull") => {
                return Err(self.error(span, "a gate needs an output and an input"));
            }
            "and" | "nand" | "buf" | "not" => Op::And,
            "or" | "nor" => Op::Or,
            "xor" | "xnor" => Op::Xor,
            _ => return Err(self.refusal(span, format!("a `{keyword}` gate is not supported"))),
        };
        let (outputs, inputs) =
            terminals.split_at(if matches!(keyword, "buf" | "not") { terminals.len() - 1 } else { 1 });
        let mut value = self.graph.bit(op == Op::And);
        for input in inputs {
            let input = self.value(input)?;
            let input = self.graph.at(span).slice(input, 0, 1);
            value = self.graph.binary(op, value, input);
        }
        if matches!(keyword, "nand" | "nor" | "xnor" | "not") {
            value = self.graph.not(value);
        }
        outputs.iter().try_for_each(|output| {
            let targets = self.targets(output)?;
            self.assign_term(&targets, super::expression::Term::of(value, false, &self.graph), false, span)
        })
    }

    fn combinational(&mut self, body: &'a Statement<'a>, span: Span) -> Result<()> {
        self.flow.combinational = true;
        self.continuous(span, |this| this.execute(body))
    }

    /// Makes drivers of whatever `run` assigns.
    fn continuous(&mut self, process: Span, run: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        for ((slot, _), segments) in self.branch(run)? {
            let span = self.slots[slot].last_assigned;
            for Segment { low, width, node, complete } in segments {
                let source = if complete {
                    Source::Value(node)
                } else {
                    let why =
                        Diagnostic::new(Code::Unsupported, format!("`{}` is a latch", self.slot_path(slot)))
                            .at(self.syntax.sources, span, "assigned here")
                            .at(self.syntax.sources, process, "but not on every path through this")
                            .help("give it a default value first");
                    Source::Refused(self.graph.at(span).unsupported(width, why))
                };
                self.slots[slot].drivers.push(Driver { low, width, span, source });
            }
        }
        Ok(())
    }

    fn note_initial(&mut self, changes: Changes, span: Span, declared: bool) {
        for ((slot, _), segments) in changes {
            for Segment { low, width, node, .. } in segments {
                let source = Source::Initial { value: self.folded(node), declared };
                self.slots[slot].drivers.push(Driver { low, width, span, source });
            }
        }
    }

    /// An asynchronous reset acts at once on a register's output, and on its next value.
    fn clocked(&mut self, events: &'a Events<'a>, body: &'a Statement<'a>, span: Span) -> Result<()> {
        let mut edges = Vec::new();
        for (edge, signal) in events {
            if !matches!(*edge, "posedge" | "negedge") {
                return Err(self.refusal(signal.span, "only `posedge` and `negedge` may trigger a register"));
            }
            let value = self.value(signal)?;
            let bit = self.graph.at(signal.span).slice(value, 0, 1);
            edges.push((if *edge == "posedge" { bit } else { self.graph.not(bit) }, signal.span));
        }
        let changes = self.branch(|this| this.execute(body))?;
        if changes.is_empty() {
            return Ok(());
        }
        let resets = self.resets(&mut edges, body)?;
        let [(clock, edge)] = edges[..] else {
            return Err(self
                .refusal(span, "this procedure has several clocks")
                .help("an asynchronous reset must be tested first, by an `if` that holds the whole body"));
        };
        for (key @ (slot, _), segments) in changes {
            let span = self.slots[slot].last_assigned;
            for run in segments.chunk_by(|below, above| below.end() == above.low) {
                let parts: Vec<NodeId> = run.iter().rev().map(|segment| segment.node).collect();
                let next = self.graph.at(span).concat(&parts);
                let (low, width) = (run[0].low, self.graph.width(next));
                let register = self.graph.reg(width, None);
                self.graph.drive(register, next);
                self.registers.push(Register { node: register, slot, low, clock, edge });
                let mut output = register;
                for (condition, test, reset) in resets.iter().rev() {
                    let assigned = reset
                        .binary_search_by_key(&key, |change| change.0)
                        .map_or(&[][..], |at| &reset[at].1);
                    let value = self.overlaid(register, low, assigned);
                    output = self.graph.at(*test).mux(*condition, value, output);
                }
                self.slots[slot].drivers.push(Driver { low, width, span, source: Source::Value(output) });
            }
        }
        Ok(())
    }

    /// A register that starts at bit `low` of its slot, with some of its bits replaced.
    fn overlaid(&mut self, register: NodeId, low: u32, assigned: &[Segment]) -> NodeId {
        let (mut parts, mut top) = (Vec::new(), low + self.graph.width(register));
        for segment in assigned.iter().rev().filter(|segment| segment.low >= low) {
            if segment.end() <= top {
                parts.extend(
                    (segment.end() < top)
                        .then(|| self.graph.slice(register, segment.end() - low, top - segment.end())),
                );
                parts.push(segment.node);
                top = segment.low;
            }
        }
        parts.extend((top > low).then(|| self.graph.slice(register, 0, top - low)));
        self.graph.concat(&parts)
    }

    /// Removes the resets from `edges`, and returns each with what it assigns, strongest first.
    fn resets(
        &mut self,
        edges: &mut Vec<(NodeId, Span)>,
        body: &'a Statement<'a>,
    ) -> Result<Vec<(NodeId, Span, Changes)>> {
        let mut resets = Vec::new();
        let mut rest = Some(body);
        while let Some(StatementKind::If { arms, otherwise }) =
            rest.take().map(|rest| &sole_statement(rest).kind)
        {
            rest = otherwise.as_deref();
            for (test, arm) in arms {
                if edges.len() == 1 {
                    return Ok(resets);
                }
                let (mut condition, mut arm) = (self.condition(test)?, Some(arm));
                let opposite = self.graph.not(condition);
                // `if (rst_n) ... else ...` puts the reset last.
                if arms.len() == 1 && edges.iter().any(|edge| edge.0 == opposite) {
                    (condition, arm, rest) = (opposite, rest, arm);
                }
                let mut tested = vec![condition];
                while let Some(bit) = tested.pop() {
                    match edges.iter().position(|edge| edge.0 == bit) {
                        Some(position) => drop(edges.remove(position)),
                        None if self.graph.op(bit) == Op::Or => tested.extend(self.graph.operands(bit)),
                        None => {
                            return Err(self.refusal(
                                test.span,
                                "this must test an asynchronous reset, and nothing else",
                            ));
                        }
                    }
                }
                resets.push((
                    condition,
                    test.span,
                    self.branch(|this| arm.map_or(Ok(()), |arm| this.execute(arm)))?,
                ));
            }
        }
        Ok(resets)
    }
}

/// Looks through blocks that hold one statement and declare nothing.
fn sole_statement<'s, 'a>(mut statement: &'s Statement<'a>) -> &'s Statement<'a> {
    while let StatementKind::Block { items, body, jumps: false, .. } = &statement.kind {
        let mut effective = body.iter().filter(|inner| !matches!(inner.kind, StatementKind::Empty));
        match (effective.next(), effective.next()) {
            (Some(only), None) if items.is_empty() => statement = only,
            _ => break,
        }
    }
    statement
}

fn waits(statement: &Statement) -> bool {
    matches!(statement.kind, StatementKind::Await(..) | StatementKind::Suspend(..))
        || statement.parts().1.into_iter().any(waits)
}
