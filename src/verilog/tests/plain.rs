//! The parse by shapes against sv-parser's own preprocessing and parse of the whole file.
//!
//! Both list what is declared and instantiated, and the names in each continuous or nonblocking
//! assignment. Precedence is left to the simulators, since sv-parser has none.

use std::collections::HashMap;

use sv_parser::{DataTypeOrImplicit, RefNode, SyntaxTree};

use super::*;
use crate::verilog::syntax::{Expr, ExprKind, Generate, Item, Role, Statement, StatementKind};

type Fact = (&'static str, Vec<String>);

fn identifiers<'a>(tree: &SyntaxTree, nodes: impl IntoIterator<Item = RefNode<'a>>) -> Vec<String> {
    let text = |node| match node {
        RefNode::SimpleIdentifier(name) => tree.get_str(&name.nodes.0).map(str::to_owned),
        _ => None,
    };
    nodes.into_iter().filter_map(text).collect()
}

fn plain_facts(file: &Path) -> Vec<Fact> {
    let defines = HashMap::from([("SYNTHESIS".to_owned(), None)]);
    let (tree, _) = sv_parser::parse_sv(file, &defines, &[file.parent().unwrap()], false, false).unwrap();
    let first = |kind, names: Vec<String>| (kind, names[..1].to_vec());
    let mut facts = Vec::new();
    for node in &tree {
        match node {
            RefNode::NetDeclAssignment(net) => facts.push(first("signal", identifiers(&tree, net))),
            // Without a type, it is an assignment at the head of a block.
            RefNode::DataDeclarationVariable(data)
                if matches!(data.nodes.3, DataTypeOrImplicit::DataType(_)) =>
            {
                let variables = data.nodes.4.nodes.0.contents();
                facts.extend(
                    variables.into_iter().map(|variable| first("signal", identifiers(&tree, variable))),
                );
            }
            RefNode::ForVariableDeclaration(data) => {
                let variables = data.nodes.2.contents();
                facts.extend(
                    variables.into_iter().map(|variable| ("signal", identifiers(&tree, &variable.0))),
                );
            }
            RefNode::ParamAssignment(parameter) => {
                facts.push(first("parameter", identifiers(&tree, parameter)))
            }
            RefNode::HierarchicalInstance(instance) => {
                facts.push(first("instance", identifiers(&tree, instance)))
            }
            RefNode::ContinuousAssign(all) => facts.extend(all.into_iter().filter_map(|node| match node {
                RefNode::NetAssignment(one) => Some(("assign", identifiers(&tree, one))),
                RefNode::VariableAssignment(one) => Some(("assign", identifiers(&tree, one))),
                _ => None,
            })),
            RefNode::NonblockingAssignment(one) => facts.push(("<=", identifiers(&tree, one))),
            _ => {}
        }
    }
    facts
}

/// In the order of the text.
fn names(expr: &Expr) -> Vec<String> {
    let inner = expr.operands.iter().flat_map(names);
    match expr.kind {
        ExprKind::Name(name) | ExprKind::Scoped(name) | ExprKind::Member(name) => {
            inner.chain([name.to_owned()]).collect()
        }
        ExprKind::Named(name) => [name.to_owned()].into_iter().chain(inner).collect(),
        _ => inner.collect(),
    }
}

fn statement_facts(statement: &Statement, facts: &mut Vec<Fact>) {
    match &statement.kind {
        StatementKind::Block { items, .. } => item_facts(items, facts),
        StatementKind::Assign { target, value, blocking: false } => {
            facts.push(("<=", [names(target), names(value)].concat()));
        }
        _ => {}
    }
    statement.parts().1.into_iter().for_each(|inner| statement_facts(inner, facts));
}

fn item_facts(items: &[Item], facts: &mut Vec<Fact>) {
    for item in items {
        match item {
            Item::Declaration(declaration) if declaration.direction.is_empty() => {
                let kind = match declaration.role {
                    Role::Net | Role::Variable => "signal",
                    Role::Parameter => "parameter",
                    Role::Type | Role::Genvar => continue,
                };
                facts.extend(declaration.names.iter().map(|name| (kind, vec![name.name.to_owned()])));
            }
            Item::Assign { target, value, .. } => {
                facts.push(("assign", [names(target), names(value)].concat()))
            }
            Item::Instances(all) => {
                facts.extend(all.instances.iter().map(|(name, _)| ("instance", vec![name.name.to_owned()])));
            }
            Item::Process { body, .. } => statement_facts(body, facts),
            Item::Subroutine(routine) => {
                item_facts(&routine.items, facts);
                routine.body.iter().flatten().for_each(|statement| statement_facts(statement, facts));
            }
            Item::Generate(generate) => match &**generate {
                Generate::Block(body) | Generate::Loop { body, .. } => item_facts(&body.items, facts),
                Generate::Choice(arms) => arms.iter().for_each(|(_, body)| item_facts(&body.items, facts)),
            },
            _ => {}
        }
    }
}

/// Returns the number of facts.
fn compare(file: &Path) -> usize {
    with_stack(|| {
        let (library, mut ours) = (Library::read(&inputs(&[file.to_owned()])).unwrap(), Vec::new());
        item_facts(&library.all_items().unwrap(), &mut ours);
        let mut balance: HashMap<Fact, isize> = HashMap::new();
        for (facts, weight) in [(ours.clone(), 1), (plain_facts(file), -1)] {
            facts.into_iter().for_each(|fact| *balance.entry(fact).or_default() += weight);
        }
        balance.retain(|_, excess| *excess != 0);
        assert!(balance.is_empty(), "{}: more (or fewer) by shapes: {balance:?}", file.display());
        ours.len()
    })
}

#[test]
fn a_plain_parse_agrees_on_fixtures_and_random_modules() {
    let folder = folder_of(&[
        ("0.sv", super::generate::random_module(0)),
        ("1.sv", super::generate::random_module(1)),
    ]);
    let fixtures = verilog_files(&Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures"));
    let facts: usize = fixtures.iter().chain(&verilog_files(folder.path())).map(|file| compare(file)).sum();
    assert!(facts > 300, "{facts}");
}

#[test]
#[ignore = "slow; QED_PLAIN names a Verilog file"]
fn a_plain_parse_agrees_on_a_file() {
    let facts = compare(Path::new(&setting("QED_PLAIN")));
    println!("{facts} declarations, instances and assignments agree");
    assert!(facts > 0);
}
