//! Resolves names: patterns, hierarchy, array elements, struct fields and bit selects.

use num_traits::ToPrimitive;

use super::evaluate::{Evaluated, Problem, Scope};
use super::expression::Piece;
use super::{Binder, select};
use crate::graph::{NodeId, Op, Shape};
use crate::limits;

fn missing(name: String, message: String) -> Problem {
    Problem { message, missing: Some(name), path: None }
}

/// The pieces of a name, with its indices evaluated.
#[derive(Clone, Copy, Debug)]
enum Part<'a> {
    Text(&'a str),
    Pattern(NodeId),
    Field(&'a str),
    Index(NodeId),
    Range(u32, u32),
    Window(NodeId, u32),
}

/// Without its indices.
fn spell(part: &Part) -> String {
    match part {
        Part::Text(text) => text.to_string(),
        Part::Field(field) => format!(".{field}"),
        Part::Pattern(_) => "{}".to_string(),
        _ => "[]".to_string(),
    }
}

impl Binder<'_> {
    pub(super) fn name(&mut self, pieces: &[Piece], scope: &Scope) -> Evaluated<NodeId> {
        let mut parts = Vec::new();
        for piece in pieces {
            parts.push(match piece {
                Piece::Text(text) => Part::Text(text),
                Piece::Field(field) => Part::Field(field),
                Piece::Pattern(index) => Part::Pattern(self.value(index, scope)?),
                Piece::Index(index) => Part::Index(self.value(index, scope)?),
                Piece::Range(left, right) => {
                    Part::Range(self.number(left, scope)?, self.number(right, scope)?)
                }
                Piece::Window(base, width) => {
                    Part::Window(self.value(base, scope)?, self.number(width, scope)?)
                }
            });
        }
        if let [Part::Text(word), selects @ ..] = &parts[..]
            && !matches!(selects.first(), Some(Part::Pattern(_)))
        {
            let variable = scope.iter().rev().find(|(name, _)| name == word).map(|(_, node)| Ok(*node));
            if let Some(node) = variable.or_else(|| self.apply(word, Vec::new())).transpose()? {
                return self.within(word, node, &Shape::bits(self.design.graph.width(node)), selects);
            }
            if self.range(word).is_some() && !self.design.signals.contains_key(*word) {
                return Err(format!(
                    "`{word}` has no value here; pass it as an argument, or use `any` or `all`"
                )
                .into());
            }
        }
        let node = self.selection(&parts)?;
        let indexed = parts.iter().any(|part| match part {
            Part::Pattern(index) | Part::Index(index) => self.constants.contains(index),
            _ => false,
        });
        if let Some(named) = &mut self.named {
            let name = parts.iter().map(spell).collect();
            named.extend((!named.contains(&name)).then_some(name));
        }
        Ok(if indexed { self.note(node, || parts.iter().map(spell).collect()) } else { node })
    }

    /// A choice among all entries is built once, since each instance of a statement names it again.
    fn selection(&mut self, parts: &[Part]) -> Evaluated<NodeId> {
        let chooses = |part: &Part| match *part {
            Part::Pattern(index) | Part::Index(index) => self.design.graph.as_constant(index).is_none(),
            _ => false,
        };
        if !parts.iter().any(chooses) {
            return self.signal(String::new(), parts);
        }
        let key = (format!("{parts:?}"), self.hinting);
        if let Some(&node) = self.selected.get(&key) {
            return Ok(node);
        }
        let node = self.signal(String::new(), parts)?;
        self.selected.insert(key, node);
        Ok(node)
    }

    /// Extends `path` until it names a signal, and selects the rest from that.
    fn signal(&mut self, path: String, parts: &[Part]) -> Evaluated<NodeId> {
        if !matches!(parts.first(), Some(Part::Text(_) | Part::Pattern(_)))
            && let Some(signal) = self.design.signals.get(&path)
        {
            let (node, shape) = (signal.node, signal.shape.clone());
            let register = self
                .design
                .register_behind(node)
                .filter(|_| self.hinting && self.has_asynchronous_reset(node));
            let node = register.map_or(self.constant_behind(node), |(register, _)| register);
            return self.within(&path, node, &shape, parts);
        }
        match parts {
            [Part::Text(text), rest @ ..] => self.signal(path + text, rest),
            [Part::Field(field), rest @ ..] => self.signal(format!("{path}.{field}"), rest),
            [Part::Pattern(index), rest @ ..] => {
                self.each(*index, |this, n| this.signal(format!("{path}{n}"), rest))
            }
            [Part::Index(index), rest @ ..] => {
                self.each(*index, |this, n| this.signal(format!("{path}[{n}]"), rest))
            }
            _ => Err(missing(path.clone(), format!("`{}` has no signal `{path}`", self.design.top))),
        }
    }

    fn has_asynchronous_reset(&self, node: NodeId) -> bool {
        let graph = &self.design.graph;
        let mux = graph.behind_wires(node);
        graph.op(mux) == Op::Mux
            && graph.operands(mux).iter().any(|&value| graph.as_constant(graph.behind_wires(value)).is_some())
    }

    /// Lets a parameter serve as a count or an index. A tied flag stays a signal, which can be blamed.
    fn constant_behind(&self, node: NodeId) -> NodeId {
        let graph = &self.design.graph;
        if graph.width(node) == 1 {
            return node;
        }
        Some(graph.behind_wires(node)).filter(|&behind| graph.as_constant(behind).is_some()).unwrap_or(node)
    }

    /// `at(index)`. An index that is not a constant chooses among all that exist, counting from 0.
    fn each(
        &mut self,
        index: NodeId,
        mut at: impl FnMut(&mut Self, u64) -> Evaluated<NodeId>,
    ) -> Evaluated<NodeId> {
        if let Some(value) = self.design.graph.as_constant(index) {
            return at(self, value.to_u64().unwrap_or(u64::MAX));
        }
        let mut options = vec![at(self, 0)?];
        while options.len() < limits::WIDTH as usize {
            self.spend(1)?;
            match at(self, options.len() as u64) {
                Ok(option) => options.push(option),
                Err(problem) if problem.missing.is_some() => break,
                Err(problem) => return Err(problem),
            }
        }
        Ok(select(self.graph(), index, &options))
    }

    /// Selects from a packed value.
    fn within(&mut self, name: &str, node: NodeId, shape: &Shape, parts: &[Part]) -> Evaluated<NodeId> {
        let Some((part, rest)) = parts.split_first() else { return Ok(node) };
        let bit = Shape::bits(1);
        let (left, right, element) = match shape {
            Shape::Vector { left, right } => (*left, *right, &bit),
            Shape::Array { left, right, element } => (*left, *right, &**element),
            Shape::Fields { width, .. } => (i64::from(*width) - 1, 0, &bit),
        };
        let lowest_bit = |index: u64| match i64::try_from(index) {
            Ok(index) if (left.min(right)..=left.max(right)).contains(&index) => {
                Ok(index.abs_diff(right) as u32 * element.width())
            }
            _ => Err(missing(String::new(), format!("{index} is outside `{name}[{left}:{right}]`"))),
        };
        let between = |this: &mut Self, high: u32, low: u32| {
            let width =
                high.checked_sub(low).ok_or(format!("the range runs against `{name}[{left}:{right}]`"))?;
            let part = this.graph().slice(node, low, width + element.width());
            this.within(name, part, &Shape::bits(width + element.width()), rest)
        };
        match (*part, shape) {
            (Part::Field(field), Shape::Fields { fields, .. }) => {
                let names = || fields.iter().map(|(name, ..)| name.as_str()).collect::<Vec<_>>().join(", ");
                let (_, low, shape) = fields.iter().find(|(name, ..)| name == field).ok_or_else(|| {
                    missing(String::new(), format!("`{name}` has no field `{field}`; it has {}", names()))
                })?;
                let part = self.graph().slice(node, *low, shape.width());
                self.within(name, part, shape, rest)
            }
            (Part::Index(index), _) => {
                // Count from the lowest index, which need not be 0.
                let graph = self.graph();
                let first =
                    if graph.as_constant(index).is_some() { 0 } else { left.min(right).max(0) as u64 };
                let (wide, offset) = (graph.resize(index, 64), graph.constant(64, first));
                let index = if first == 0 { index } else { graph.binary(Op::Sub, wide, offset) };
                self.each(index, |this, index| {
                    let part = this.graph().slice(node, lowest_bit(index + first)?, element.width());
                    this.within(name, part, element, rest)
                })
            }
            (Part::Range(high, low), _) => between(self, lowest_bit(high.into())?, lowest_bit(low.into())?),
            (Part::Window(base, width @ 1..), _) => self.each(base, |this, base| {
                let ends = [lowest_bit(base)?, lowest_bit(base + u64::from(width) - 1)?];
                between(this, ends[0].max(ends[1]), ends[0].min(ends[1]))
            }),
            _ => Err(format!("`{name}` cannot be selected from in this way").into()),
        }
    }
}
