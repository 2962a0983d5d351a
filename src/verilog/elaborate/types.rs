//! Types. Every value is a flat vector of bits whose leftmost element is the most significant.

use std::rc::Rc;

use super::Elaborator;
use super::scope::Entry;
use crate::diagnostic::{Code, Result};
use crate::graph::{Op, Shape};
use crate::source::Span;
use crate::verilog::syntax::{Base, DataType, Declaration, Declarator, Expr, ExprKind};

#[derive(Clone)]
pub struct Type {
    pub width: u64,
    pub signed: bool,
    pub two_state: bool,
    pub form: Form,
}

#[derive(Clone)]
pub enum Form {
    Bit,
    Array {
        left: i64,
        right: i64,
        element: Rc<Type>,
        packed: bool,
    },
    /// Each field with its lowest bit, in the order declared.
    Struct(Rc<[(String, u64, Type)]>),
}

thread_local! {
    static BIT: Rc<Type> = Rc::new(Type::bit());
}

impl Type {
    pub fn bit() -> Type {
        Type { width: 1, signed: false, two_state: false, form: Form::Bit }
    }

    pub fn vector(width: u32, signed: bool) -> Type {
        let form =
            Form::Array { left: i64::from(width) - 1, right: 0, element: BIT.with(Rc::clone), packed: true };
        Type { width: width.into(), signed, two_state: false, form }
    }

    pub fn is_unpacked(&self) -> bool {
        matches!(self.form, Form::Array { packed: false, .. })
    }

    /// What is left when every unpacked dimension is indexed.
    pub fn leaf(&self) -> &Type {
        match &self.form {
            Form::Array { element, packed: false, .. } => element.leaf(),
            _ => self,
        }
    }

    /// Each dimension's bounds, outermost first.
    pub fn dimensions(&self) -> Vec<(i64, i64)> {
        let mut dimensions = Vec::new();
        let mut current = self;
        while let Form::Array { left, right, element, .. } = &current.form {
            dimensions.push((*left, *right));
            current = element;
        }
        if matches!(current.form, Form::Struct(_)) {
            dimensions.push((current.width as i64 - 1, 0));
        }
        dimensions
    }

    /// The indices of the leaf at `position`, counted from the least significant, as in `[2][0]`.
    pub fn subscripts(&self, position: u64) -> String {
        match &self.form {
            Form::Array { left, right, element, packed: false } => {
                let leaves = element.width / self.leaf().width;
                let index = right + (position / leaves) as i64 * (left - right).signum();
                format!("[{index}]{}", element.subscripts(position % leaves))
            }
            _ => String::new(),
        }
    }

    pub fn shape(&self) -> Shape {
        match &self.form {
            Form::Bit => Shape::bits(1),
            &Form::Array { left, right, ref element, .. } => match element.form {
                Form::Bit => Shape::Vector { left, right },
                _ => Shape::Array { left, right, element: Box::new(element.shape()) },
            },
            Form::Struct(fields) => Shape::Fields {
                width: self.width as u32,
                fields: fields
                    .iter()
                    .map(|(name, low, field)| (name.clone(), *low as u32, field.shape()))
                    .collect(),
            },
        }
    }

    /// How many types a walk of this one meets.
    pub fn size(&self) -> u64 {
        match &self.form {
            Form::Bit => 1,
            Form::Array { element, .. } => 1 + element.size(),
            Form::Struct(fields) => 1 + fields.iter().map(|field| field.2.size()).sum::<u64>(),
        }
    }
}

impl<'a> Elaborator<'a> {
    pub(super) fn data_type(&mut self, syntax: &'a DataType<'a>) -> Result<Type> {
        let atom = |width, two_state| Type { two_state, ..Type::vector(width, true) };
        let base = match &syntax.base {
            Base::Implicit | Base::Keyword("logic" | "reg") => Type::bit(),
            Base::Keyword("bit") => Type { two_state: true, ..Type::bit() },
            Base::Keyword("byte") => atom(8, true),
            Base::Keyword("shortint") => atom(16, true),
            Base::Keyword("int") => atom(32, true),
            Base::Keyword("longint") => atom(64, true),
            Base::Keyword("integer") => atom(32, false),
            Base::Keyword("time") => Type::vector(64, false),
            Base::Keyword(other) => {
                return Err(self.refusal(syntax.span, format!("the type `{other}` is not synthesizable")));
            }
            Base::Named(name) => self.type_of(name)?,
            Base::Enum(base, members) => {
                self.recurse(syntax.span, 4, |this| this.enumeration(base, members))?
            }
            Base::Struct { union, packed, members } => {
                if *union && !packed {
                    return Err(self.refusal(syntax.span, "an unpacked union is not supported"));
                }
                self.recurse(syntax.span, 4, |this| this.structure(members, *union, syntax.span))?
            }
        };
        let mut result = self.array_of(base, &syntax.dimensions, true)?;
        result.signed = syntax.signed.unwrap_or(result.signed);
        Ok(result)
    }

    pub(super) fn array_of(
        &mut self,
        mut element: Type,
        dimensions: &'a [Expr<'a>],
        packed: bool,
    ) -> Result<Type> {
        for dimension in dimensions.iter().rev() {
            let (left, right) = self.bounds(dimension)?;
            let width = (left.abs_diff(right) + 1).saturating_mul(element.width);
            if packed {
                self.checked_width(width, dimension.span)?;
            }
            if width > 1 << 60 || element.dimensions().len() >= crate::limits::DIMENSIONS {
                return Err(self.diagnostic(Code::Limit, dimension.span, "this array is too large"));
            }
            if packed && element.is_unpacked() {
                return Err(self.error(dimension.span, "a packed array cannot hold an unpacked one"));
            }
            let two_state = element.two_state;
            let form = Form::Array { left, right, element: Rc::new(element), packed };
            element = Type { width, signed: false, two_state, form };
        }
        Ok(element)
    }

    pub(super) fn bounds(&mut self, dimension: &'a Expr<'a>) -> Result<(i64, i64)> {
        match dimension.kind {
            ExprKind::Between => {
                Ok((self.integer(&dimension.operands[0])?, self.integer(&dimension.operands[1])?))
            }
            ExprKind::Empty | ExprKind::Type(_) | ExprKind::Unsupported(_) => {
                Err(self.refusal(dimension.span, "an array without a fixed size is not synthesizable"))
            }
            _ => match self.integer(dimension)? {
                size @ 1.. => Ok((0, size - 1)),
                size => Err(self.error(dimension.span, format!("an array cannot have {size} elements"))),
            },
        }
    }

    /// Declares the members in the current scope.
    fn enumeration(&mut self, base: &'a DataType<'a>, members: &'a [Declarator<'a>]) -> Result<Type> {
        let base = self.data_type(base)?;
        let width = self.checked_width(base.width, members.first().map_or(Span::NONE, |first| first.span))?;
        let mut next = self.graph.constant(width, 0u8);
        for member in members {
            if !member.dimensions.is_empty() {
                return Err(self.refusal(member.span, "a range of enum members is not supported"));
            }
            let value = match &member.value {
                Some(value) => self.constant_as(value, &base)?,
                None => next,
            };
            self.define_constant(member.name, member.span, value, base.clone());
            let one = self.graph.constant(width, 1u8);
            next = self.graph.binary(Op::Add, value, one);
        }
        Ok(base)
    }

    fn structure(&mut self, members: &'a [Declaration<'a>], union: bool, span: Span) -> Result<Type> {
        let mut fields = Vec::new();
        for member in members {
            let base = self.data_type(&member.data_type)?;
            for field in &member.names {
                let field_type = self.array_of(base.clone(), &field.dimensions, false)?;
                self.checked_width(field_type.width, field.span)?;
                self.spend(field_type.size(), field.span)?;
                fields.push((field.name.to_owned(), 0, field_type));
            }
        }
        let mut width = 0;
        for (_, low, field) in fields.iter_mut().rev() {
            *low = if union { 0 } else { width };
            width = width.max(*low + field.width);
        }
        self.checked_width(width, span)?;
        let two_state = fields.iter().all(|field| field.2.two_state);
        Ok(Type { width, signed: false, two_state, form: Form::Struct(fields.into()) })
    }

    /// The type that an expression names, if it names one.
    pub(super) fn named_type(&mut self, expr: &'a Expr<'a>) -> Result<Option<Type>> {
        Ok(match &expr.kind {
            ExprKind::Type(syntax) => Some(self.data_type(syntax)?),
            ExprKind::Range(":") => match self.named_type(&expr.operands[0])? {
                Some(element) => {
                    let (left, right) = (self.integer(&expr.operands[1])?, self.integer(&expr.operands[2])?);
                    let width = (left.abs_diff(right) + 1).saturating_mul(element.width);
                    self.checked_width(width, expr.span)?;
                    let (two_state, element) = (element.two_state, Rc::new(element));
                    let form = Form::Array { left, right, element, packed: true };
                    Some(Type { width, signed: false, two_state, form })
                }
                None => None,
            },
            _ => match self.entry(expr)? {
                Some(Entry::Type(named)) => Some((*named).clone()),
                _ => None,
            },
        })
    }

    /// The type that an expression names or has. Nothing is called.
    pub(super) fn type_of(&mut self, expr: &'a Expr<'a>) -> Result<Type> {
        match self.named_type(expr)? {
            Some(named) => Ok(named),
            None => self.unevaluated(|this| this.place(expr)).map(|place| place.data_type),
        }
    }
}
