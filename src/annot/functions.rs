//! The built-in functions: quantifiers, `first`, and those that look back in time.

use super::Binder;
use super::evaluate::{Evaluated, Problem, Scope};
use super::expression::Expression;
use crate::graph::{NodeId, Op};
use crate::limits;

impl Binder<'_> {
    pub(super) fn call(&mut self, name: &str, arguments: &[Expression], scope: &Scope) -> Evaluated<NodeId> {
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
}
