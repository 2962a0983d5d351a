//! sv-parser, asked once for each shape.
//!
//! sv-parser reads about 0.1 MB a second and recurses without limit, but RTL repeats itself. So a
//! module is cut into units: a declaration, a port, a simple statement, an operand. A unit's shape
//! is its text with names and numbers blanked and with whatever is in brackets left to units of its
//! own. sv-parser says whether a shape is SystemVerilog, which construct it is and which of its
//! words are the names that it declares. The answer serves every unit of that shape.

use std::collections::HashMap;
use std::path::Path;
use std::sync::{Arc, LazyLock, PoisonError, RwLock};

use rustc_hash::FxHashMap;
use sv_parser::{Define, RefNode};

/// Where a unit stands.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Context {
    Item,
    Statement,
    Port,
    ParameterPort,
    Argument,
    Member,
    Modport,
    Function,
    Task,
    Operand,
}

impl Context {
    /// The text that makes a whole source file of a unit.
    fn frame(self) -> (&'static str, &'static str) {
        match self {
            Context::Item => ("module m(); ", "endmodule"),
            Context::Statement => ("task t; begin ", "; end endtask"),
            Context::Port => ("module m(input p, ", "); endmodule"),
            Context::ParameterPort => ("module m #(", ")(); endmodule"),
            Context::Argument => ("task t(", "); endtask"),
            Context::Member => ("typedef struct { ", "} t;"),
            Context::Modport => ("interface i(); ", "endinterface"),
            Context::Function => ("", "endfunction"),
            Context::Task => ("", "endtask"),
            Context::Operand => ("module m(); assign w = ", "; endmodule"),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Construct {
    Declaration,
    Import,
    ContinuousAssign,
    Defparam,
    Instances,
    Gates,
    Modport,
    /// An assignment, increment or call in a procedure, or an elaboration task.
    Statement,
    Other,
}

/// What sv-parser made of a shape.
#[derive(Debug)]
pub struct Outline {
    pub construct: Construct,
    /// Where in the shape each declared name starts.
    pub names: Vec<usize>,
}

/// An outline, or where in the shape parsing failed.
type Verdict = Result<Arc<Outline>, usize>;

type Verdicts = RwLock<FxHashMap<Box<str>, Verdict>>;

static VERDICTS: LazyLock<[Verdicts; Context::Operand as usize + 1]> = LazyLock::new(Default::default);

pub fn outline(context: Context, shape: &str) -> Verdict {
    let verdicts = &VERDICTS[context as usize];
    if let Some(known) = verdicts.read().unwrap_or_else(PoisonError::into_inner).get(shape) {
        return known.clone();
    }
    let verdict = parse(context, shape);
    verdicts.write().unwrap_or_else(PoisonError::into_inner).insert(shape.into(), verdict.clone());
    verdict
}

fn parse(context: Context, shape: &str) -> Verdict {
    let (before, after) = context.frame();
    let defines: HashMap<String, Option<Define>> = HashMap::new();
    let text = [before, shape, after].concat();
    let tree = match sv_parser::parse_sv_str(&text, "", &defines, &[] as &[&Path], true, false) {
        Ok((tree, _)) => tree,
        Err(sv_parser::Error::Parse(Some((_, offset)))) => return Err(offset.saturating_sub(before.len())),
        Err(_) => return Err(0),
    };
    let mut outline = Outline { construct: Construct::Other, names: Vec::new() };
    // A node counts if the next token lies in the shape, and not in its frame.
    let (mut construct, mut names_next) = (None, false);
    let mut typedef_name = None;
    for node in &tree {
        match node {
            RefNode::Locate(token) => {
                let offset = token.offset.checked_sub(before.len()).filter(|&offset| offset < shape.len());
                let names = std::mem::take(&mut names_next) || typedef_name == Some(token.offset);
                outline.names.extend(offset.filter(|_| names));
                if let (Some(construct), Some(0)) = (construct.take(), offset) {
                    outline.construct = construct;
                }
            }
            RefNode::TypeDeclarationDataType(declaration) => typedef_name = start_of(&declaration.nodes.2),
            RefNode::TypeDeclarationInterface(declaration) => typedef_name = start_of(&declaration.nodes.5),
            _ => {
                names_next |= starts_with_declared_name(&node);
                construct = construct.or_else(|| classify(&node));
            }
        }
    }
    // sv-parser takes `a = 0;` at the head of a block for a declaration without a type.
    if context == Context::Statement && outline.names.first() == Some(&0) {
        outline.construct = Construct::Statement;
    }
    Ok(Arc::new(outline))
}

fn start_of(name: &sv_parser::TypeIdentifier) -> Option<usize> {
    name.into_iter().find_map(|node| match node {
        RefNode::Locate(token) => Some(token.offset),
        _ => None,
    })
}

fn classify(node: &RefNode) -> Option<Construct> {
    Some(match node {
        RefNode::DataDeclaration(sv_parser::DataDeclaration::PackageImportDeclaration(_))
        | RefNode::PackageImportDeclaration(_) => Construct::Import,
        RefNode::DataDeclaration(_)
        | RefNode::NetDeclaration(_)
        | RefNode::PortDeclaration(_)
        | RefNode::TfPortDeclaration(_)
        | RefNode::GenvarDeclaration(_)
        | RefNode::ParameterDeclaration(_)
        | RefNode::LocalParameterDeclaration(_) => Construct::Declaration,
        RefNode::ContinuousAssign(_) => Construct::ContinuousAssign,
        RefNode::ParameterOverride(_) => Construct::Defparam,
        RefNode::ModuleInstantiation(_)
        | RefNode::InterfaceInstantiation(_)
        | RefNode::ProgramInstantiation(_)
        | RefNode::CheckerInstantiation(_)
        | RefNode::UdpInstantiation(_) => Construct::Instances,
        RefNode::GateInstantiation(_) => Construct::Gates,
        RefNode::ModportDeclaration(_) => Construct::Modport,
        RefNode::Statement(_) | RefNode::ElaborationSystemTask(_) => Construct::Statement,
        _ => return None,
    })
}

fn starts_with_declared_name(node: &RefNode) -> bool {
    matches!(
        node,
        RefNode::NetDeclAssignment(_)
            | RefNode::VariableDeclAssignment(_)
            | RefNode::ParamAssignment(_)
            | RefNode::TypeAssignment(_)
            | RefNode::NameOfInstance(_)
            | RefNode::PortIdentifier(_)
            | RefNode::VariableIdentifier(_)
            | RefNode::GenvarIdentifier(_)
            | RefNode::FunctionIdentifier(_)
            | RefNode::TaskIdentifier(_)
    )
}
