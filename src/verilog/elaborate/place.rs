//! Selects: which bits of which variable an expression means, and reading and writing them.

use std::rc::Rc;

use num_traits::ToPrimitive;

use super::Elaborator;
use super::expression::Term;
use super::scope::Entry;
use super::types::{Form, Type};
use crate::diagnostic::{Diagnostic, Result};
use crate::graph::{NodeId, Op, Value, ones};
use crate::limits;
use crate::source::Span;
use crate::verilog::syntax::{Base, Expr, ExprKind};

#[derive(Clone, Copy)]
enum Root {
    Variable(usize),
    Value(NodeId),
}

pub struct Place {
    root: Root,
    pub data_type: Type,
    offset: u64,
    /// Indices that are not constant, outermost first.
    steps: Vec<Step>,
    /// Clear if an index is out of range in a way that the steps do not show.
    valid: Option<NodeId>,
    /// A last select that is not constant or not wholly in range.
    window: Option<Window>,
}

struct Step {
    index: NodeId,
    /// The lowest and highest index in range.
    first: u64,
    last: u64,
    ascending: bool,
    stride: u64,
}

impl Step {
    fn offset(&self, index: u64) -> u64 {
        self.stride * if self.ascending { self.last - index } else { index - self.first }
    }
}

struct Window {
    /// The width of what is selected from.
    container: u32,
    low: Low,
}

enum Low {
    Fixed(i64),
    /// The lowest bit is `amount - below`.
    Moving {
        amount: NodeId,
        below: u32,
        /// If `amount` counts whole elements: their number, and the width of one.
        elements: Option<(NodeId, u32)>,
    },
}

/// A carry and a sign, so that index arithmetic cannot wrap.
const INDEX_MARGIN: u32 = 2;

impl Place {
    fn new(root: Root, data_type: Type) -> Place {
        Place { root, data_type, offset: 0, steps: Vec::new(), valid: None, window: None }
    }

    pub fn value(node: NodeId, data_type: Type) -> Place {
        Place::new(Root::Value(node), data_type)
    }

    pub fn is_fixed(&self) -> bool {
        self.steps.is_empty() && !matches!(self.window, Some(Window { low: Low::Moving { .. }, .. }))
    }
}

impl<'a> Elaborator<'a> {
    pub(super) fn whole(&self, variable: usize) -> Place {
        Place::new(Root::Variable(variable), self.variables[variable].data_type.clone())
    }

    pub(super) fn oversized(&self, variable: usize) -> Diagnostic {
        let variable = &self.variables[variable];
        let message = format!("`{}` has more than {} elements", variable.path, limits::ARRAY_ELEMENTS);
        self.refusal(variable.declared, message)
            .help("leave out the memory's module, and its outputs become free")
    }

    /// The width of a value that is used whole.
    pub(super) fn whole_width(&self, data_type: &Type, span: Span) -> Result<u32> {
        self.checked_width(data_type.width, span).map_err(|error| self.refusal(span, error.message))
    }

    pub(super) fn place_of(&mut self, entry: Entry<'a>, span: Span) -> Result<Place> {
        match entry {
            Entry::Variable(variable) => Ok(self.whole(variable)),
            Entry::Constant(node, data_type) => Ok(Place::value(self.renewed(node), (*data_type).clone())),
            Entry::Subroutine(routine, home) => self.call_for_value(routine, home, &[], span),
            _ => Err(self.error(span, "this is not a value")),
        }
    }

    pub(super) fn place(&mut self, expr: &'a Expr<'a>) -> Result<Place> {
        if let Some(entry) = self.entry(expr)? {
            return self.place_of(entry, expr.span);
        }
        let operands = &expr.operands;
        match expr.kind {
            ExprKind::Member(name) => {
                let mut place = self.place(&operands[0])?;
                let fields = match &place.data_type.form {
                    Form::Struct(fields) => fields.clone(),
                    _ => return Err(self.refusal(expr.span, format!("this has no field `{name}`"))),
                };
                let (_, low, field) = fields.iter().find(|field| field.0 == name).ok_or_else(|| {
                    let names = fields.iter().map(|field| field.0.as_str());
                    self.error(expr.span, format!("the struct has no field `{name}`")).suggest(name, names)
                })?;
                (place.offset, place.data_type) = (place.offset + low, field.clone());
                Ok(place)
            }
            ExprKind::Index | ExprKind::Range(_) => self.recurse(expr.span, 4, |this| this.select(expr)),
            ExprKind::Call => self.call_expression(expr),
            ExprKind::Cast => self.cast(&operands[0], &operands[1]),
            _ => {
                let term = self.term(expr)?;
                let data_type = Type::vector(term.width, term.signed);
                Ok(Place::value(self.own_value(term)?, data_type))
            }
        }
    }

    fn cast(&mut self, target: &'a Expr<'a>, value: &'a Expr<'a>) -> Result<Place> {
        let (term, width, signed) = match &target.kind {
            ExprKind::Type(syntax) if matches!(syntax.base, Base::Implicit) => {
                let term = self.term(value)?;
                let (width, signed) = (term.width, syntax.signed.unwrap_or(term.signed));
                (term, width, signed)
            }
            _ => {
                if let Some(named) = self.named_type(target)? {
                    return Ok(Place::value(self.value_as(value, &named)?, named));
                }
                let width = self.integer(target)?.max(0) as u64;
                let (width, term) = (self.checked_width(width, target.span)?, self.term(value)?);
                let signed = term.signed;
                (term, width, signed)
            }
        };
        Ok(Place::value(self.fit(term, width)?, Type::vector(width, signed)))
    }

    fn select(&mut self, expr: &'a Expr<'a>) -> Result<Place> {
        let (span, operands) = (expr.span, &expr.operands);
        let mut place = self.place(&operands[0])?;
        if place.window.is_some() {
            place = Place::value(self.read(&place, span)?, place.data_type);
        }
        let container = place.data_type.width;
        let (left, right, element, packed) = match place.data_type.form.clone() {
            Form::Array { left, right, element, packed } => (left, right, element, packed),
            _ => (container as i64 - 1, 0, Rc::new(Type::bit()), true),
        };
        let ascending = left < right;
        // The select runs from `index + shift` up, for `count` elements.
        let (index, shift, count) = match expr.kind {
            ExprKind::Range(":") => {
                let (from, to) = (self.integer(&operands[1])?, self.integer(&operands[2])?);
                if from != to && left != right && (from < to) != ascending {
                    return Err(self.error(span, "this range runs against the declared one"));
                }
                (Term::of(self.graph.bit(false), false, &self.graph), from.min(to), from.abs_diff(to) + 1)
            }
            ExprKind::Range(operator) => {
                let count = self.integer(&operands[2])?.max(0);
                (self.term(&operands[1])?, if operator == "+:" { 0 } else { 1 - count }, count as u64)
            }
            _ => (self.term(&operands[1])?, 0, 1),
        };
        let (signed, index) = (index.signed, self.own_value(index)?);
        let width = self.checked_width(count.saturating_mul(element.width), span);
        let (stride, is_index) = (element.width, matches!(expr.kind, ExprKind::Index));
        place.data_type = if is_index {
            (*element).clone()
        } else {
            let form = Form::Array { left: count as i64 - 1, right: 0, element: element.clone(), packed };
            Type { width: width.clone()?.into(), signed: false, two_state: element.two_state, form }
        };
        self.graph.at(span);
        // The position of the least significant element is `origin` plus or minus the index.
        let origin = if ascending { right - shift - (count as i64 - 1) } else { shift - right };
        let elements = left.abs_diff(right) + 1;
        if let Some(index) = self.number(index, signed) {
            let index = index.to_i64().unwrap_or(i64::MAX).clamp(-1 << 42, 1 << 42);
            let position = if ascending { origin - index } else { origin + index };
            if position >= 0 && position as u64 + count <= elements {
                place.offset += position as u64 * stride;
            } else if is_index || position >= elements as i64 || position + count as i64 <= 0 {
                place.valid = Some(self.graph.bit(false));
            } else {
                let container = self.checked_width(container, span)?;
                place.window = Some(Window { container, low: Low::Fixed(position * stride as i64) });
            }
        } else if is_index && !(packed && matches!(element.form, Form::Bit)) {
            let (first, last) = (left.min(right), left.max(right));
            let bias = (-first).max(0);
            let index = self.affine(&mut place, index, signed, false, bias, (last + bias) as u64);
            place.steps.push(Step {
                index,
                first: (first + bias) as u64,
                last: (last + bias) as u64,
                ascending,
                stride,
            });
        } else {
            let container = self.checked_width(container, span)?;
            let below = if origin >= 0 && !ascending && !signed { 0 } else { count - 1 };
            let most = elements - 1 + below;
            let mut amount = self.affine(&mut place, index, signed, ascending, origin + below as i64, most);
            let elements = (stride > 1 && below == 0).then_some((amount, stride as u32));
            if stride > 1 {
                let wide = self.graph.width(amount) + stride.ilog2() + 1;
                let (position, stride) = (self.graph.resize(amount, wide), self.graph.constant(wide, stride));
                amount = self.graph.binary(Op::Mul, position, stride);
            }
            width?;
            place.window = Some(Window {
                container,
                low: Low::Moving { amount, below: (below * stride) as u32, elements },
            });
        }
        Ok(place)
    }

    /// `origin + index` or `origin - index`, in just the bits that `most` needs. The place is
    /// invalid if the result is negative or needs more.
    fn affine(
        &mut self,
        place: &mut Place,
        index: NodeId,
        signed: bool,
        subtract: bool,
        origin: i64,
        most: u64,
    ) -> NodeId {
        let own = if signed { self.graph.width(index) } else { self.significant_bits(index).max(1) };
        let mut sum = self.graph.slice(index, 0, own);
        let needed = most.max(1).ilog2() + 1;
        if signed || subtract || origin != 0 {
            let width = own.max(needed).max(origin.unsigned_abs().max(1).ilog2() + 1) + INDEX_MARGIN;
            sum = self.extend(sum, width, signed);
            let magnitude = self.graph.constant(width, origin.unsigned_abs());
            let start = if origin < 0 { self.negate(magnitude) } else { magnitude };
            if subtract || origin != 0 {
                sum = self.graph.binary(if subtract { Op::Sub } else { Op::Add }, start, sum);
            }
        }
        let width = self.graph.width(sum);
        if width > needed {
            let high = self.graph.slice(sum, needed, width - needed);
            let fits = self.reduce("~|", high);
            place.valid = Some(place.valid.map_or(fits, |valid| self.graph.and(valid, fits)));
        }
        self.graph.slice(sum, 0, width.min(needed))
    }

    /// The element of `array` that the low `bits` of `index` choose, counted from `first`. A tree of
    /// multiplexers is far easier to reason about than a shift by a product.
    fn element(&mut self, array: NodeId, width: u32, index: NodeId, bits: u32, first: u64) -> NodeId {
        if first >= u64::from(self.graph.width(array) / width) {
            return self.fill(width, b'x');
        }
        let Some(bit) = bits.checked_sub(1) else {
            return self.graph.slice(array, first as u32 * width, width);
        };
        let [clear, set] = [0, 1 << bit].map(|offset| self.element(array, width, index, bit, first + offset));
        let condition = self.graph.slice(index, bit, 1);
        self.graph.mux(condition, set, clear)
    }

    pub(super) fn read(&mut self, place: &Place, span: Span) -> Result<NodeId> {
        let width = self.whole_width(&place.data_type, span)?;
        self.graph.at(span);
        if let Root::Variable(variable) = place.root
            && self.variables[variable].slots.is_empty()
        {
            return Ok(self.graph.unsupported(width, self.oversized(variable)));
        }
        if place.valid.is_some_and(|valid| self.known(valid) == Some(false)) {
            return Ok(self.fill(width, b'x'));
        }
        self.spend(alternatives(&place.steps) - 1, span)?;
        let container = place.window.as_ref().map_or(width, |window| window.container);
        let mut value = self.read_steps(place.root, &place.steps, place.offset, container, &mut None);
        if let Some(Window { low: Low::Moving { elements: Some((index, stride)), .. }, .. }) = place.window
            && stride == width
        {
            value = self.element(value, width, index, self.graph.width(index), 0);
        } else if let Some(window) = &place.window {
            let (below, reach) = match window.low {
                Low::Fixed(low) => ((-low).max(0) as u32, low.max(0) as u64),
                Low::Moving { amount, below, .. } => {
                    (below, ones(self.graph.width(amount)).to_u64().unwrap_or(u64::MAX))
                }
            };
            let above = (reach + u64::from(width)).saturating_sub(u64::from(container + below)) as u32;
            let [above, below] = [above, below].map(|width| (width > 0).then(|| self.fill(width, b'x')));
            let padded =
                self.graph.concat(&[above, Some(value), below].into_iter().flatten().collect::<Vec<_>>());
            value = match window.low {
                Low::Fixed(low) => self.graph.slice(padded, low.max(0) as u32, width),
                Low::Moving { amount, .. } => {
                    let shifted = self.graph.binary(Op::Shr, padded, amount);
                    self.graph.slice(shifted, 0, width)
                }
            };
        }
        Ok(place.valid.map_or(value, |valid| self.or_unknown(valid, value)))
    }

    fn read_steps(
        &mut self,
        root: Root,
        steps: &[Step],
        offset: u64,
        width: u32,
        unknown: &mut Option<NodeId>,
    ) -> NodeId {
        match (steps, root) {
            ([step, ..], _) => {
                self.read_tree(root, steps, offset, width, (0, self.graph.width(step.index)), unknown)
            }
            ([], Root::Value(node)) => self.graph.slice(node, offset as u32, width),
            ([], Root::Variable(variable)) => {
                let pieces = self.pieces(variable, offset, width).rev();
                let parts: smallvec::SmallVec<[NodeId; 1]> =
                    pieces.map(|(slot, low, width)| self.current(slot, low, width)).collect();
                self.graph.concat(&parts)
            }
        }
    }

    /// A tree of multiplexers over the low `bits` of the first step's index, from `base` up.
    fn read_tree(
        &mut self,
        root: Root,
        steps: &[Step],
        offset: u64,
        width: u32,
        (base, bits): (u64, u32),
        unknown: &mut Option<NodeId>,
    ) -> NodeId {
        let step = &steps[0];
        if base > step.last || base + (1 << bits) <= step.first {
            return *unknown.get_or_insert_with(|| self.fill(width, b'x'));
        }
        if bits == 0 {
            return self.read_steps(root, &steps[1..], offset + step.offset(base), width, unknown);
        }
        let bit = self.graph.slice(step.index, bits - 1, 1);
        let set = self.read_tree(root, steps, offset, width, (base + (1 << (bits - 1)), bits - 1), unknown);
        let clear = self.read_tree(root, steps, offset, width, (base, bits - 1), unknown);
        self.graph.mux(bit, set, clear)
    }

    /// The slots that hold a range of a variable's bits, least significant first: slot, low, width.
    fn pieces(
        &self,
        variable: usize,
        offset: u64,
        width: u32,
    ) -> impl DoubleEndedIterator<Item = (usize, u32, u32)> + use<> {
        let variable = &self.variables[variable];
        let (first, size, end) =
            (variable.slots.start, variable.data_type.leaf().width, offset + u64::from(width));
        (offset / size..end.div_ceil(size)).map(move |element| {
            let (from, to) = (offset.max(element * size), end.min((element + 1) * size));
            (first + element as usize, (from % size) as u32, (to - from) as u32)
        })
    }

    /// The bits of a place with constant selects.
    pub(super) fn fixed_bits(&self, place: &Place) -> Vec<(usize, u32, u32)> {
        let is_plain = place.is_fixed() && place.window.is_none() && place.valid.is_none();
        match (place.root, u32::try_from(place.data_type.width)) {
            (Root::Variable(variable), Ok(width))
                if is_plain && !self.variables[variable].slots.is_empty() =>
            {
                self.pieces(variable, place.offset, width).collect()
            }
            _ => Vec::new(),
        }
    }

    /// The parts of the left side of an assignment, from left to right.
    pub(super) fn targets(&mut self, expr: &'a Expr<'a>) -> Result<Vec<Place>> {
        match expr.kind {
            ExprKind::Concat => {
                let parts =
                    expr.operands.iter().map(|part| self.targets(part)).collect::<Result<Vec<_>>>()?;
                Ok(parts.into_iter().flatten().collect())
            }
            ExprKind::Stream(_) | ExprKind::Pattern => {
                Err(self.refusal(expr.span, "this target is not supported"))
            }
            _ => Ok(vec![self.place(expr)?]),
        }
    }

    pub(super) fn write(&mut self, place: &Place, value: NodeId, blocking: bool, span: Span) -> Result<()> {
        let Root::Variable(variable) = place.root else {
            return Err(self.error(span, "this cannot be assigned"));
        };
        let slots = self.variables[variable].slots.clone();
        if slots.start < self.flow.first_writable {
            return Err(
                self.refusal(span, "a side effect in an operand that may be skipped is not supported")
            );
        }
        if !blocking && self.variables[variable].automatic {
            return Err(
                self.refusal(span, "a nonblocking assignment to an automatic variable has no meaning")
            );
        }
        let guard = place.valid.unwrap_or_else(|| self.graph.bit(true));
        if slots.is_empty() || self.known(guard) == Some(false) {
            return Ok(());
        }
        self.spend(alternatives(&place.steps) - 1, span)?;
        self.graph.at(span);
        let width = self.graph.width(value);
        let (mut value, mut offset, mut mask) = (value, place.offset, None);
        match place.window {
            None => {}
            Some(Window { container, low: Low::Fixed(low) }) => {
                let (from, to) = (low.max(0), (low + i64::from(width)).min(container.into()));
                value = self.graph.slice(value, (from - low) as u32, (to - from) as u32);
                offset += from as u64;
            }
            Some(Window { container, low: Low::Moving { amount, below, .. } }) => {
                let all = self.graph.constant(width, ones(width));
                let [moved, selected] = [value, all].map(|bits| {
                    let wide = self.graph.resize(bits, (container + below).max(width));
                    let shifted = self.graph.binary(Op::Shl, wide, amount);
                    self.graph.slice(shifted, below, container)
                });
                (value, mask) = (moved, Some(selected));
            }
        }
        let mut choices = vec![(guard, offset)];
        for step in &place.steps {
            let bits = self.graph.width(step.index);
            let mut refined = Vec::new();
            for index in step.first..=step.last.min((1 << bits) - 1) {
                let wanted = self.graph.constant(bits, Value::from(index));
                let chosen = self.equal(step.index, wanted);
                refined.extend(
                    choices
                        .iter()
                        .map(|&(guard, offset)| (self.graph.and(guard, chosen), offset + step.offset(index))),
                );
            }
            choices = refined;
        }
        for (guard, offset) in choices {
            let mut done = 0;
            for (slot, low, width) in self.pieces(variable, offset, self.graph.width(value)) {
                let (part, mask) =
                    (self.graph.slice(value, done, width), mask.map(|m| self.graph.slice(m, done, width)));
                self.store(slot, blocking, low, part, guard, mask);
                if !self.flow.repeated {
                    self.slots[slot].last_assigned = span;
                }
                done += width;
            }
        }
        Ok(())
    }

    /// Assigns a term to the parts of a left side.
    pub(super) fn assign_term(
        &mut self,
        targets: &[Place],
        term: Term<'a>,
        blocking: bool,
        span: Span,
    ) -> Result<()> {
        let width = self.checked_width(targets.iter().map(|target| target.data_type.width).sum(), span)?;
        let value = self.fit(term, width)?;
        self.distribute(targets, value, blocking, span)
    }

    pub(super) fn distribute(
        &mut self,
        targets: &[Place],
        value: NodeId,
        blocking: bool,
        span: Span,
    ) -> Result<()> {
        let mut top = self.graph.width(value);
        for target in targets {
            top -= target.data_type.width as u32;
            let part = self.graph.at(span).slice(value, top, target.data_type.width as u32);
            self.write(target, part, blocking, span)?;
        }
        Ok(())
    }
}

fn alternatives(steps: &[Step]) -> u64 {
    steps.iter().fold(1, |count, step| count.saturating_mul(step.last - step.first + 1))
}
