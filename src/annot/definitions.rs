//! An annotation's own names: shorthands under `define`, and registers under `state`.

use std::rc::Rc;

use num_traits::ToPrimitive;
use rustc_hash::FxHashMap;

use super::evaluate::{Evaluated, Problem, Scope};
use super::expression::{Expression, parse};
use super::schema::{Expr, State};
use super::{Binder, select};
use crate::diagnostic::Result;
use crate::graph::NodeId;
use crate::limits;

struct Definition<'a> {
    path: String,
    parameters: Vec<String>,
    body: Expression,
    state: Option<&'a State>,
}

#[derive(Default)]
pub(super) struct Definitions<'a> {
    by_name: FxHashMap<String, Rc<Definition<'a>>>,
    states: FxHashMap<(String, Vec<NodeId>), NodeId>,
    /// Shorthands already expanded, by name, arguments, and whether that was `tracking` and `hinting`.
    expanded: FxHashMap<(String, Vec<NodeId>, [bool; 2]), NodeId>,
    calls: Vec<String>,
}

impl Definitions<'_> {
    pub fn names(&self) -> impl Iterator<Item = &String> {
        self.by_name.keys()
    }

    /// Drops a register that got no next value, and all that may have been built on it.
    fn forget_from(&mut self, register: NodeId) {
        self.states.retain(|_, own| *own < register);
        self.expanded.clear();
    }
}

impl<'a> Binder<'a> {
    pub(super) fn declare(
        &mut self,
        path: String,
        head: &str,
        body: &Expr,
        state: Option<&'a State>,
    ) -> Result<()> {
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
        if self.definitions.by_name.contains_key(&name)
            || ["any", "all", "sum", "count", "first"].contains(&&*name)
        {
            return Err(refuse(format!("`{name}` is already defined")));
        }
        let body = self.parse(&path, body)?;
        self.definitions.by_name.insert(name, Rc::new(Definition { path, parameters, body, state }));
        Ok(())
    }

    /// The value of a shorthand or state, if there is one of this name.
    pub(super) fn apply(&mut self, name: &str, arguments: Vec<NodeId>) -> Option<Evaluated<NodeId>> {
        let definition = self.definitions.by_name.get(name)?.clone();
        if definition.parameters.len() != arguments.len() {
            return Some(Err(format!("`{name}` takes {} arguments", definition.parameters.len()).into()));
        }
        let value = match definition.state {
            Some(state) => self.state(name, &definition, state, arguments),
            None if self.definitions.calls.iter().any(|caller| caller == name) => {
                Err(format!("`{name}` is defined by itself").into())
            }
            None => self.shorthand(name, &definition, arguments),
        };
        let telling = |this: &Self, node| definition.state.is_some() || this.design.graph.width(node) == 1;
        Some(value.map(|node| if telling(self, node) { self.note(node, || name.to_string()) } else { node }))
    }

    fn shorthand(
        &mut self,
        name: &str,
        definition: &Definition,
        arguments: Vec<NodeId>,
    ) -> Evaluated<NodeId> {
        let key = (name.to_string(), arguments, [self.tracking, self.hinting]);
        // A role's first binding lists the signals that it names, so it goes through every shorthand.
        if let Some(&value) = self.definitions.expanded.get(&key).filter(|_| self.named.is_none()) {
            return Ok(value);
        }
        let value = self.expand(name, definition, &key.1, None)?;
        self.definitions.expanded.insert(key, value);
        Ok(value)
    }

    fn expand(
        &mut self,
        name: &str,
        definition: &Definition,
        arguments: &[NodeId],
        width: Option<u32>,
    ) -> Evaluated<NodeId> {
        if self.definitions.calls.len() > limits::ANNOTATION_CALLS {
            return Err(format!("definitions nest more than {} deep", limits::ANNOTATION_CALLS).into());
        }
        let scope: Scope = definition.parameters.iter().cloned().zip(arguments.iter().copied()).collect();
        self.definitions.calls.push(name.to_string());
        let value = self.at_least(width.unwrap_or(0), &definition.body, &scope);
        self.definitions.calls.pop();
        let value = value
            .map_err(|problem| Problem { path: problem.path.or(Some(definition.path.clone())), ..problem })?;
        Ok(width.map_or(value, |width| self.graph().resize(value, width)))
    }

    fn state(
        &mut self,
        name: &str,
        definition: &Definition,
        state: &State,
        mut arguments: Vec<NodeId>,
    ) -> Evaluated<NodeId> {
        self.spend(1)?;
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
        if let Some(&register) = self.definitions.states.get(&key) {
            return Ok(register);
        }
        let width = match &state.width {
            Some(width) => self.number(&parse(&width.0)?, &Scope::new())?.max(1),
            None => 1,
        };
        let register = self.register(width);
        self.definitions.states.insert(key.clone(), register);
        // A register breaks a cycle of definitions, so only its depth carries over.
        let depth = self.definitions.calls.len();
        let callers = std::mem::replace(&mut self.definitions.calls, vec![String::new(); depth]);
        // The register outlives the hint that may have been first to name it.
        let hinting = std::mem::take(&mut self.hinting);
        let next = self.expand("", definition, &key.1, Some(width));
        self.hinting = hinting;
        self.definitions.calls = callers;
        let next = next.inspect_err(|_| self.definitions.forget_from(register))?;
        self.update(register, next);
        Ok(register)
    }
}
