//! The second pass: what each assignment, gate and procedure drives.

use std::rc::Rc;

use super::Elaborator;
use super::drivers::{Driver, Source};
use super::instance::Connection;
use super::place::Place;
use super::state::{Changes, Segment};
use super::statement::Flow;
use crate::diagnostic::{Code, Diagnostic, Result};
use crate::graph::Op;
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

impl<'a> Elaborator<'a> {
    pub(super) fn run_processes(&mut self) -> Result<()> {
        // Running a procedure may declare variables, and so add work.
        while !self.work.is_empty() {
            let mut queued = std::mem::take(&mut self.work);
            queued.sort_by_key(|(_, work)| !matches!(work, Work::Initial(..)));
            for (scope, work) in queued {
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
                let value = self.folded(node);
                if declared {
                    self.slots[slot].declared_value = Some(value);
                }
                let source = Source::Initial { value, declared };
                self.slots[slot].drivers.push(Driver { low, width, span, source });
            }
        }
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
    matches!(
        statement.kind,
        StatementKind::Await(..) | StatementKind::Suspend(..) | StatementKind::Opaque(..)
    ) || statement.parts().1.into_iter().any(waits)
}
