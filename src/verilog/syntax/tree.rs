//! The syntax tree. Names and operators are slices of the source text.

use crate::graph::Value;
use crate::source::Span;

/// A module, interface or package.
pub struct Module<'a> {
    pub keyword: &'a str,
    pub name: &'a str,
    pub ports: Vec<(&'a str, Span)>,
    /// The header's parameters and ports come first.
    pub items: Vec<Item<'a>>,
}

pub enum Item<'a> {
    Declaration(Declaration<'a>),
    /// The name is `None` for `*`.
    Import {
        package: &'a str,
        name: Option<&'a str>,
        span: Span,
    },
    Subroutine(Box<Subroutine<'a>>),
    Assign {
        target: Expr<'a>,
        value: Expr<'a>,
        span: Span,
    },
    /// `always`, its variants, or `initial`.
    Process {
        keyword: &'a str,
        span: Span,
        body: Box<Statement<'a>>,
    },
    Instances(Box<Instances<'a>>),
    Gate {
        keyword: &'a str,
        terminals: Vec<Expr<'a>>,
        span: Span,
    },
    Defparam {
        target: Expr<'a>,
        value: Expr<'a>,
    },
    /// Each signal with its direction.
    Modport {
        name: &'a str,
        signals: Vec<(&'a str, &'a str)>,
    },
    Generate(Box<Generate<'a>>),
    /// A class, cover group or `let`: what it is, and the name that it declares.
    Foreign {
        what: &'a str,
        name: &'a str,
        span: Span,
    },
    /// `$error` or `$fatal`.
    Abort(Expr<'a>),
}

pub enum Generate<'a> {
    Block(Block<'a>),
    /// `if` or `case`: the first arm whose condition holds, or that has none.
    Choice(Vec<(Option<Expr<'a>>, Block<'a>)>),
    Loop {
        variable: &'a str,
        first: Expr<'a>,
        condition: Expr<'a>,
        next: Expr<'a>,
        body: Block<'a>,
    },
}

pub struct Block<'a> {
    pub label: Option<&'a str>,
    /// Written without `begin`.
    pub bare: bool,
    pub items: Vec<Item<'a>>,
    pub span: Span,
}

pub struct Instances<'a> {
    pub module: &'a str,
    pub span: Span,
    pub parameters: Vec<Expr<'a>>,
    pub instances: Vec<(Declarator<'a>, Vec<Expr<'a>>)>,
}

/// A function or a task.
pub struct Subroutine<'a> {
    pub name: &'a str,
    pub span: Span,
    pub automatic: bool,
    /// Imported with `context`, so it may call back into the design.
    pub calls_back: bool,
    pub result: Option<DataType<'a>>,
    /// Ports and locals. Imported subroutines have no body.
    pub items: Vec<Item<'a>>,
    pub body: Option<Vec<Statement<'a>>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Variable,
    Net,
    Parameter,
    /// A `typedef` or a type parameter.
    Type,
    Genvar,
}

#[derive(Clone)]
pub struct Declaration<'a> {
    pub role: Role,
    /// `wire`, `localparam`, `automatic` and the like, or nothing.
    pub keyword: &'a str,
    /// `input`, `output`, `inout`, `ref`, or nothing.
    pub direction: &'a str,
    pub data_type: DataType<'a>,
    pub names: Vec<Declarator<'a>>,
}

#[derive(Clone)]
pub struct Declarator<'a> {
    pub name: &'a str,
    /// The name, its dimensions and its value.
    pub span: Span,
    pub dimensions: Vec<Expr<'a>>,
    pub value: Option<Expr<'a>>,
}

#[derive(Clone)]
pub struct DataType<'a> {
    pub base: Base<'a>,
    pub signed: Option<bool>,
    pub dimensions: Vec<Expr<'a>>,
    pub span: Span,
}

#[derive(Clone)]
pub enum Base<'a> {
    Implicit,
    Keyword(&'a str),
    /// A type's name, `interface.modport`, or the operand of `type(...)`.
    Named(Box<Expr<'a>>),
    Enum(Box<DataType<'a>>, Vec<Declarator<'a>>),
    Struct {
        union: bool,
        packed: bool,
        members: Vec<Declaration<'a>>,
    },
}

pub struct Statement<'a> {
    pub kind: StatementKind<'a>,
    pub span: Span,
}

pub enum StatementKind<'a> {
    Empty,
    /// `jumps` says that a `break`, `continue`, `return` or `disable` lies within.
    Block {
        label: Option<&'a str>,
        items: Vec<Item<'a>>,
        body: Vec<Statement<'a>>,
        jumps: bool,
    },
    Assign {
        target: Expr<'a>,
        value: Expr<'a>,
        blocking: bool,
    },
    If {
        arms: Vec<(Expr<'a>, Statement<'a>)>,
        otherwise: Option<Box<Statement<'a>>>,
    },
    Case(Box<Case<'a>>),
    Loop {
        control: Box<Control<'a>>,
        body: Box<Statement<'a>>,
        jumps: bool,
    },
    Call(Expr<'a>),
    Jump(Target<'a>, Option<Expr<'a>>),
    /// `@(...)`: each event with `posedge`, `negedge`, `edge`, `iff` or nothing.
    Await(Vec<(&'a str, Expr<'a>)>, Box<Statement<'a>>),
    /// Takes time, so the whole process has no one-clock reading.
    Suspend(&'static str, Vec<Statement<'a>>),
    /// Whatever these statements write has no exact reading.
    Opaque(&'static str, Vec<Statement<'a>>),
}

pub struct Case<'a> {
    /// `case`, `casez`, `casex` or `inside`.
    pub keyword: &'a str,
    /// `unique` or `priority` promises that some arm matches.
    pub promised_full: bool,
    pub subject: Expr<'a>,
    pub arms: Vec<(Vec<Expr<'a>>, Statement<'a>)>,
    pub default: Option<Statement<'a>>,
}

pub enum Control<'a> {
    While {
        start: Vec<Statement<'a>>,
        condition: Option<Expr<'a>>,
        step: Vec<Statement<'a>>,
        test_first: bool,
    },
    Repeat(Expr<'a>),
    /// The variable that walks one dimension of an array, counted from 0.
    Each {
        array: Expr<'a>,
        dimension: usize,
        variable: &'a str,
    },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Target<'a> {
    Break,
    Continue,
    Return,
    Disable(&'a str),
}

#[derive(Clone)]
pub struct Expr<'a> {
    pub kind: ExprKind<'a>,
    pub operands: Box<[Expr<'a>]>,
    pub span: Span,
    /// Bounded, so that every walk of the tree fits the stack.
    pub height: u32,
}

#[derive(Clone)]
pub enum ExprKind<'a> {
    Literal(Box<Literal>),
    /// `'0`, `'1`, `'x` or `'z`, by its lower-case digit.
    Fill(u8),
    Name(&'a str),
    /// `package::name`; the operand names the package.
    Scoped(&'a str),
    Member(&'a str),
    Index,
    /// `:`, `+:` or `-:`, with the subject and both bounds.
    Range(&'a str),
    Unary(&'a str),
    Binary(&'a str),
    Choice,
    Concat,
    /// A count, and a concatenation or pattern.
    Repeat,
    /// `<<` or `>>`, with a slice size and a concatenation.
    Stream(&'a str),
    /// The subroutine, then its arguments.
    Call,
    System(&'a str),
    /// A type or width, and a value.
    Cast,
    Type(Box<DataType<'a>>),
    /// `'{...}`
    Pattern,
    /// `key: value` in a pattern.
    Keyed,
    Default,
    /// The subject, then the set.
    Inside,
    /// `[left:right]`, as a dimension or in a set.
    Between,
    /// `.name(value)`. The name is `*` for `.*`.
    Named(&'a str),
    /// An argument or dimension left out.
    Empty,
    /// An assignment or increment inside an expression: its target, then any value.
    Effect,
    Unsupported(&'static str),
}

#[derive(Clone, Default)]
pub struct Literal {
    pub width: u32,
    pub sized: bool,
    pub signed: bool,
    /// Zero where a bit is `x` or `z`.
    pub value: Value,
    pub x: Value,
    pub z: Value,
}

impl<'a> Statement<'a> {
    /// The expressions and statements directly inside this one.
    pub fn parts(&self) -> (Vec<&Expr<'a>>, Vec<&Statement<'a>>) {
        match &self.kind {
            StatementKind::Empty => (vec![], vec![]),
            StatementKind::Block { items, body, .. } => {
                (initializers(items).collect(), body.iter().collect())
            }
            StatementKind::Assign { target, value, .. } => (vec![target, value], vec![]),
            StatementKind::If { arms, otherwise } => (
                arms.iter().map(|arm| &arm.0).collect(),
                arms.iter().map(|arm| &arm.1).chain(otherwise.as_deref()).collect(),
            ),
            StatementKind::Case(case) => (
                case.arms.iter().flat_map(|arm| &arm.0).chain([&case.subject]).collect(),
                case.arms.iter().map(|arm| &arm.1).chain(&case.default).collect(),
            ),
            StatementKind::Loop { control, body, .. } => match &**control {
                Control::While { start, condition, step, .. } => {
                    (condition.iter().collect(), start.iter().chain(step).chain([&**body]).collect())
                }
                Control::Repeat(value) | Control::Each { array: value, .. } => (vec![value], vec![body]),
            },
            StatementKind::Call(call) => (vec![call], vec![]),
            StatementKind::Jump(_, value) => (value.iter().collect(), vec![]),
            StatementKind::Await(_, body) => (vec![], vec![body]),
            StatementKind::Suspend(_, inner) | StatementKind::Opaque(_, inner) => {
                (vec![], inner.iter().collect())
            }
        }
    }
}

/// Each name that `items` declare, with its declaration.
pub fn declarators<'i, 'a>(
    items: &'i [Item<'a>],
) -> impl Iterator<Item = (&'i Declaration<'a>, &'i Declarator<'a>)> {
    let declarations = items.iter().filter_map(|item| match item {
        Item::Declaration(declaration) => Some(declaration),
        _ => None,
    });
    declarations.flat_map(|declaration| declaration.names.iter().map(move |name| (declaration, name)))
}

pub fn initializers<'i, 'a>(items: &'i [Item<'a>]) -> impl Iterator<Item = &'i Expr<'a>> {
    declarators(items).filter_map(|(_, name)| name.value.as_ref())
}
