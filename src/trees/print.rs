//! Trees as text, JSON and DOT, and one leaf in detail.

use serde::Serialize;

use super::execution::Execution;
use super::goal::Question;
use super::judge::{Verdict, judge};
use super::litmus::{litmus, location_name};
use super::restore::restore;
use super::trace::Trace;
use super::words::Words;
use super::{Node, Tree};
use crate::model::Model;

const SCHEMA: u32 = 1;

#[derive(Debug, PartialEq, Eq, Serialize)]
pub struct Counts {
    pub trees: usize,
    pub trivial: usize,
    pub delegated: usize,
    pub leaves: usize,
    pub violations: usize,
}

pub fn counts(trees: &[Tree]) -> Counts {
    let leaves = || trees.iter().flat_map(|tree| tree.root.leaves());
    Counts {
        trees: trees.len(),
        trivial: trees.iter().filter(|tree| tree.trivial.is_some()).count(),
        delegated: trees.iter().filter(|tree| tree.delegated.is_some()).count(),
        leaves: leaves().count(),
        violations: leaves().filter(|leaf| leaf.is_violation()).count(),
    }
}

/// A trace, with its number and verdict if it is a leaf.
fn label(words: &Words, leaves: &[&Trace], node: &Node) -> String {
    match leaves.iter().position(|leaf| **leaf == node.trace).filter(|_| node.children.is_empty()) {
        Some(index) => leaf_label(words, index, &node.trace),
        None => words.trace(&node.trace),
    }
}

fn leaf_label(words: &Words, index: usize, leaf: &Trace) -> String {
    format!("[{}] {}{}", index + 1, words.trace(leaf), if leaf.is_violation() { "  VIOLATION" } else { "" })
}

/// Unless `full`, a trivial tree stops at the question that tests its claim.
pub fn text(model: &Model, trees: &[Tree], full: bool) -> String {
    let mut lines = Vec::new();
    for tree in trees {
        let (words, leaves) = (Words::new(model, &tree.pair), tree.all_leaves());
        lines.extend([tree.id.clone(), format!("  {}", tree.summary)]);
        lines.extend(tree.trivial.iter().map(|claim| format!("  trivial: {claim}")));
        lines.extend(tree.delegated.iter().map(|part| format!("  {part}")));
        lines.push("  exploration:".to_owned());
        draw(&tree.root, &|node| label(&words, &leaves, node), "    ", "    ", &mut lines);
        let brief = tree.trivial.is_some() && !full;
        if tree.trivial.is_some() && full {
            lines.push("  ruled out by the claim:".to_owned());
            let ruled_out = leaves.iter().enumerate().skip(tree.root.leaves().len());
            lines.extend(ruled_out.map(|(index, leaf)| format!("    {}", leaf_label(&words, index, leaf))));
        }
        if !tree.questions.is_empty() {
            lines.push("  decision:".to_owned());
        }
        for question in &tree.questions {
            lines.push(format!("    {}", question.text));
            if brief {
                lines.push("      yes: the claim fails, and --full shows what is asked next".to_owned());
            } else {
                answer(question, "      ", &mut lines);
            }
        }
        lines.push(String::new());
    }
    let Counts { trees, trivial, delegated, leaves, violations } = counts(trees);
    lines.push(format!(
        "{}: trees {trees} (trivial {trivial}, left to the front end {delegated}), leaves {leaves} (violating {violations})\n",
        model.name
    ));
    lines.join("\n")
}

fn draw(node: &Node, label: &dyn Fn(&Node) -> String, head: &str, below: &str, lines: &mut Vec<String>) {
    lines.push(format!("{head}{}", label(node)));
    for (index, child) in node.children.iter().enumerate() {
        let (branch, rail) =
            if index + 1 == node.children.len() { ("└─ ", "   ") } else { ("├─ ", "│  ") };
        draw(child, label, &format!("{below}{branch}"), &format!("{below}{rail}"), lines);
    }
}

fn answer(question: &Question, indent: &str, lines: &mut Vec<String>) {
    if question.goal.complete {
        lines.push(format!("{indent}yes: VIOLATION"));
    }
    for next in &question.then {
        lines.push(format!("{indent}yes: {}", next.text));
        answer(next, &format!("{indent}  "), lines);
    }
}

#[derive(Serialize)]
struct JsonFile<'a> {
    schema: u32,
    model: &'a str,
    atomic_writes: bool,
    counts: Counts,
    trees: Vec<JsonTree<'a>>,
}

#[derive(Serialize)]
struct JsonTree<'a> {
    id: &'a str,
    summary: &'a str,
    rules: Vec<&'a str>,
    trivial: bool,
    claim: Option<&'a str>,
    delegated: Option<&'a str>,
    leaves: Vec<JsonLeaf>,
    ruled_out: Vec<JsonLeaf>,
    questions: Vec<JsonQuestion<'a>>,
}

#[derive(Serialize)]
struct JsonLeaf {
    number: usize,
    trace: String,
    violation: bool,
    restoration: Vec<String>,
}

#[derive(Serialize)]
struct JsonQuestion<'a> {
    text: &'a str,
    violation: bool,
    then: Vec<JsonQuestion<'a>>,
}

fn json_questions(questions: &[Question]) -> Vec<JsonQuestion<'_>> {
    let convert = |question| {
        let Question { text, goal, then }: &Question = question;
        JsonQuestion { text, violation: goal.complete, then: json_questions(then) }
    };
    questions.iter().map(convert).collect()
}

fn json_tree<'a>(model: &'a Model, tree: &'a Tree) -> JsonTree<'a> {
    let words = Words::new(model, &tree.pair);
    let leaf = |(index, leaf): (usize, &Trace)| JsonLeaf {
        number: index + 1,
        trace: words.trace(leaf),
        violation: leaf.is_violation(),
        restoration: words.restoration(leaf, &restore(leaf)),
    };
    let mut leaves: Vec<JsonLeaf> = tree.all_leaves().into_iter().enumerate().map(leaf).collect();
    let ruled_out = leaves.split_off(tree.root.leaves().len());
    JsonTree {
        id: &tree.id,
        summary: &tree.summary,
        rules: tree.ordered.rules.iter().map(|&rule| model.rules[rule].number.as_str()).collect(),
        trivial: tree.trivial.is_some(),
        claim: tree.trivial.as_deref(),
        delegated: tree.delegated.as_deref(),
        leaves,
        ruled_out,
        questions: json_questions(&tree.questions),
    }
}

pub fn json(model: &Model, trees: &[Tree]) -> String {
    let file = JsonFile {
        schema: SCHEMA,
        model: &model.name,
        atomic_writes: model.atomic_writes,
        counts: counts(trees),
        trees: trees.iter().map(|tree| json_tree(model, tree)).collect(),
    };
    serde_json::to_string_pretty(&file).expect("plain structs are JSON") + "\n"
}

#[derive(Default)]
struct Dot {
    lines: Vec<String>,
    nodes: usize,
}

const RED: &str = ", color=red, fontcolor=red";

/// A DOT string, wrapped into lines.
fn quoted(text: &str) -> String {
    let (mut wrapped, mut column) = (String::new(), 0);
    for word in text.split_whitespace() {
        if column > 0 && column + word.len() > 48 {
            (wrapped, column) = (wrapped + "\\n", 0);
        } else if column > 0 {
            wrapped.push(' ');
        }
        wrapped += &word.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;");
        column += word.len() + 1;
    }
    format!("\"{wrapped}\"")
}

impl Dot {
    fn node(&mut self, label: &str, style: &str, parent: Option<(usize, &str)>) -> usize {
        self.nodes += 1;
        self.lines.push(format!("    n{} [label={}{style}];", self.nodes, quoted(label)));
        if let Some((parent, answer)) = parent {
            self.lines.push(format!("    n{parent} -> n{} [label={}];", self.nodes, quoted(answer)));
        }
        self.nodes
    }

    fn exploration(&mut self, node: &Node, label: &dyn Fn(&Node) -> String, parent: usize) {
        let style = if node.children.is_empty() && node.trace.is_violation() { RED } else { "" };
        let id = self.node(&label(node), style, Some((parent, "")));
        node.children.iter().for_each(|child| self.exploration(child, label, id));
    }

    fn decision(&mut self, question: &Question, parent: (usize, &str), brief: bool) {
        let id = self.node(&question.text, ", style=rounded", Some(parent));
        self.node("ordered", ", shape=plain", Some((id, "no")));
        if brief {
            self.node("the claim fails", ", shape=plain", Some((id, "yes")));
        } else if question.goal.complete {
            self.node("violation", RED, Some((id, "yes")));
        } else {
            question.then.iter().for_each(|next| self.decision(next, (id, "yes"), false));
        }
    }
}

pub fn dot(model: &Model, trees: &[Tree], full: bool) -> String {
    let mut dot = Dot::default();
    dot.lines.extend([format!("digraph {} {{", quoted(&model.name)), "  node [shape=box];".to_owned()]);
    for (index, tree) in trees.iter().enumerate() {
        let (words, leaves) = (Words::new(model, &tree.pair), tree.all_leaves());
        dot.lines
            .extend([format!("  subgraph cluster_{index} {{"), format!("    label={};", quoted(&tree.id))]);
        let claim = tree.trivial.iter().map(|claim| format!(" Trivial: {claim}."));
        let notes: String =
            claim.chain(tree.delegated.iter().map(|part| format!(" It is {part}."))).collect();
        let top = dot.node(&format!("{}{notes}", tree.summary), ", shape=note", None);
        for root in std::iter::once(&tree.root).chain(tree.ruled_out.iter().filter(|_| full)) {
            dot.exploration(root, &|node| label(&words, &leaves, node), top);
        }
        let brief = tree.trivial.is_some() && !full;
        tree.questions.iter().for_each(|question| dot.decision(question, (top, ""), brief));
        dot.lines.push("  }".to_owned());
    }
    dot.lines.join("\n") + "\n}\n"
}

/// A leaf's restoration step by step, and what the model's axioms say of it.
pub fn restoration(model: &Model, tree: &Tree, leaf: &Trace) -> String {
    let words = Words::new(model, &tree.pair);
    let mut text = format!("{}\n  {}\n", tree.id, words.trace(leaf));
    for (index, step) in words.restoration(leaf, &restore(leaf)).iter().enumerate() {
        text += &format!("  {}. {step}\n", index + 1);
    }
    let execution = Execution::behind(model, &tree.ordered, leaf);
    let name = |id: (usize, usize)| {
        let operation = execution.operation(id);
        format!(
            "P{}: {} {}",
            id.0,
            model.name_of(operation.instruction.kind),
            location_name(operation.location)
        )
    };
    let axioms = match judge(model, &execution) {
        Verdict::Allowed => "allow it: no cycle".to_owned(),
        Verdict::LostWrite => "forbid it: memory ends without the store".to_owned(),
        Verdict::Cycle(cycle) => {
            let edges: String = cycle.iter().map(|(id, edge)| format!("{} -{edge}-> ", name(*id))).collect();
            format!("forbid it: {edges}{}", name(cycle[0].0))
        }
    };
    text + &format!("  The axioms of {} {axioms}\n", model.name)
}

/// A test whose `exists` clause is the outcome of the leaf with this number.
pub fn litmus_test(model: &Model, tree: &Tree, number: usize, leaf: &Trace) -> String {
    let verdict = if leaf.is_violation() { "Forbidden" } else { "Allowed" };
    let description = format!("{verdict} by {}: {}", model.name, Words::new(model, &tree.pair).trace(leaf));
    litmus(&format!("{}+{number}", tree.id), &description, &Execution::behind(model, &tree.ordered, leaf))
}
