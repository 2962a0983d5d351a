//! Exploration trees, restoration and decision trees.

mod decide;
mod execution;
mod explore;
pub mod goal;
mod judge;
mod litmus;
pub mod print;
mod restore;
#[cfg(test)]
mod tests;
mod trace;
mod words;

use crate::diagnostic::{Code, Diagnostic, Result};
use crate::model::{Model, OrderedPair};
use explore::Node;
use goal::{Goal, Instruction, Kind, Pair, Question};
use trace::Trace;
use words::Words;

#[derive(Clone, Debug)]
pub struct Tree {
    /// `<older>-<younger>.<why they are ordered>[.<observers>]`
    pub id: String,
    pub pair: Pair,
    pub summary: String,
    /// The roots of the decision tree. Only a delegated tree has none.
    pub questions: Vec<Question>,
    /// The claim that keeps the pair from being reordered at all. The first question tests it.
    pub trivial: Option<String>,
    /// What the front end must do, for a tree that is left to it.
    pub delegated: Option<String>,
    pub ordered: OrderedPair,
    /// The exploration tree. That of a trivial or delegated tree is the pair in program order.
    pub root: Node,
    /// The exploration trees that a trivial tree's claim rules out. Its later questions come from them.
    pub ruled_out: Vec<Node>,
}

impl Tree {
    /// A check of the coherence interface, whose second question decides it. It reorders no pair, and
    /// has two loads in program order for one.
    pub fn of_interface(id: &str, summary: &str, questions: Option<[String; 2]>) -> Tree {
        let load = Instruction::plain(Kind::Ld);
        let pair = Pair { older: load, younger: load, same_address: false, fence: Vec::new() };
        let ask =
            |text, complete, then| vec![Question { text, goal: Goal { steps: Vec::new(), complete }, then }];
        let reason = String::new();
        Tree {
            id: id.to_string(),
            summary: summary.to_string(),
            questions: questions
                .map_or(Vec::new(), |[first, second]| ask(first, false, ask(second, true, Vec::new()))),
            trivial: None,
            delegated: None,
            ordered: OrderedPair {
                pair: pair.clone(),
                relation: None,
                reason,
                rules: Vec::new(),
                bypass: false,
            },
            root: explore::in_order(&pair),
            ruled_out: Vec::new(),
            pair,
        }
    }

    /// The leaves of `root`, then those of `ruled_out` that are new.
    pub fn all_leaves(&self) -> Vec<&Trace> {
        let mut leaves = self.root.leaves();
        for leaf in self.ruled_out.iter().flat_map(Node::leaves) {
            if !leaves.contains(&leaf) {
                leaves.push(leaf);
            }
        }
        leaves
    }
}

/// Every tree of a model, in a stable order.
pub fn generate(model: &Model) -> Vec<Tree> {
    model.pairs().iter().flat_map(|ordered| trees_of(model, ordered)).collect()
}

fn trees_of(model: &Model, ordered: &OrderedPair) -> Vec<Tree> {
    let pair = &ordered.pair;
    let words = Words::new(model, pair);
    let name = format!("{}-{}.{}", pair.older.kind.id(), pair.younger.kind.id(), ordered.reason);
    let tree = |suffix: &str, detail: &str, root: Node, ruled_out: Vec<Node>| {
        let leaves: Vec<&Trace> = std::iter::once(&root).chain(&ruled_out).flat_map(Node::leaves).collect();
        Tree {
            id: if suffix.is_empty() { name.clone() } else { format!("{name}.{suffix}") },
            pair: pair.clone(),
            summary: words.summary(ordered, detail),
            questions: decide::questions(&words, &leaves),
            trivial: None,
            delegated: None,
            ordered: ordered.clone(),
            root,
            ruled_out,
        }
    };
    let explored = explore::reorderings(model, pair);
    let trivial = |suffix: &str, claim: String| {
        let ruled_out = explored.iter().map(|(_, root)| root.clone()).collect();
        Tree { trivial: Some(claim), ..tree(suffix, "", explore::in_order(pair), ruled_out) }
    };

    let splits: Vec<_> = ordered.rules.iter().filter_map(|&rule| model.rules[rule].split.as_ref()).collect();
    if let Some(split) = splits.first() {
        let delegated = Some(format!("left to the front end: {}", split.front_end));
        let detail = format!("The queue's part: {}.", split.queue);
        let front_end = Tree { delegated, ..tree("", &detail, explore::in_order(pair), Vec::new()) };
        let checked = splits.iter().find(|split| split.check_queue);
        let queue =
            checked.map(|split| trivial("queue", format!("the queue does its part: {}", split.queue)));
        return std::iter::once(front_end).chain(queue).collect();
    }
    let mut trees = match claim(pair) {
        Some(claim) => vec![trivial("", claim.to_owned())],
        None => explored
            .iter()
            .map(|(seen, root)| match seen {
                Some(seen) => tree(&seen.id(), &words.observers(*seen), root.clone(), Vec::new()),
                None => tree("", "", root.clone(), Vec::new()),
            })
            .collect(),
    };
    let hazards = explore::hazards(ordered).into_iter();
    trees.extend(hazards.map(|(hazard, root)| tree(hazard.id(), hazard.detail(), root, Vec::new())));
    trees
}

/// Why an ordinary pipeline never performs the younger instruction first (Algorithm 1's `if`).
fn claim(pair: &Pair) -> Option<&'static str> {
    let (older, younger) = (pair.older.kind, pair.younger.kind);
    if younger.writes() && older != Kind::St {
        Some("a write is performed only after the older instructions have committed")
    } else if younger.is_atomic() {
        Some("an atomic instruction waits for the older accesses that it is ordered behind")
    } else if older.is_atomic() {
        Some("an access waits for an older atomic instruction that it is ordered behind")
    } else {
        None
    }
}

/// The trees whose ids match a glob. Matching none is an error.
pub fn select(trees: Vec<Tree>, glob: Option<&str>) -> Result<Vec<Tree>> {
    let Some(glob) = glob else { return Ok(trees) };
    let usage = |message: String| Diagnostic::new(Code::Usage, message);
    let matcher = globset::Glob::new(glob)
        .and_then(|parsed| globset::GlobSet::new([parsed]))
        .map_err(|error| usage(format!("`--only {glob}` is not a glob: {}", error.kind())))?;
    if trees.iter().any(|tree| matcher.is_match(&tree.id)) {
        return Ok(trees.into_iter().filter(|tree| matcher.is_match(&tree.id)).collect());
    }
    let error = usage(format!("`--only {glob}` matches no tree")).help("`qed-lint trees` lists the ids");
    Err(if trees.iter().any(|tree| tree.id.starts_with(glob)) {
        error.help(format!("did you mean `{glob}*`?"))
    } else {
        error.suggest(glob, trees.iter().map(|tree| tree.id.as_str()))
    })
}
