//! The paper's worked examples.

use super::{goals, model, tree};
use crate::model::Program;
use crate::trees::goal::{Event, Goal, Instruction, Kind, Step, Via, Who};
use crate::trees::restore::restore;
use crate::trees::trace::{Item, Link, Trace};
use crate::trees::words::Words;

fn leaves(name: &str, id: &str) -> Vec<(String, bool)> {
    let model = model(name);
    let tree = tree(&model, id);
    let words = Words::new(&model, &tree.pair);
    tree.root.leaves().iter().map(|leaf| (words.trace(leaf), leaf.is_violation())).collect()
}

fn verdict(name: &str, id: &str, trace: &str) -> Option<bool> {
    leaves(name, id).into_iter().find(|(text, _)| text == trace).map(|(_, violation)| violation)
}

#[test]
fn the_introduction_restores_one_trace_and_not_the_other() {
    let sc = model("sc");
    let pair = tree(&sc, "ld-ld.diff.inv-inv").pair;
    let words = Words::new(&sc, &pair);
    let [ld_a, ld_b] = [Who::Older, Who::Younger].map(|who| Item::Perform(who, Via::Any));
    let [inv_a, inv_b] = [Who::Older, Who::Younger].map(|who| Item::Observe(who, Event::Invalidation));

    let early = Trace::new(&pair, vec![inv_b, ld_b, inv_a, ld_a], vec![Link::Executed; 3]);
    assert_eq!(words.trace(&early), "inv B <m ld B <e inv A <m ld A");
    assert_eq!(restore(&early).chain, None);
    assert_eq!(restore(&early).moves.last().unwrap().order, [0, 2, 3, 1]);

    let late = Trace::new(&pair, vec![ld_b, inv_b, inv_a, ld_a], vec![Link::Memory; 3]);
    assert_eq!(restore(&late).chain, Some(vec![0, 1, 2, 3]));
}

#[test]
fn the_sc_load_load_tree_has_three_violating_traces() {
    let expected = [
        ("ld B <e ld A", false),
        ("ld B <e inv A <m ld A", false),
        ("ld B <m inv B <e ld A", false),
        ("ld B <m inv B <m ld A", true),
        ("ld B <e inv A <m inv B <m ld A", true),
        ("ld B <m inv B <m inv A <m ld A", true),
    ];
    assert_eq!(
        leaves("sc", "ld-ld.diff.inv-inv"),
        expected.map(|(text, violation)| (text.to_owned(), violation))
    );
}

#[test]
fn a_prefetch_is_as_dangerous_as_a_miss() {
    let prefetch = |trace| verdict("sc", "ld-ld.diff.inv-prefetch", trace);
    assert_eq!(verdict("sc", "ld-ld.diff.inv-miss", "ld B <m inv B <m miss A <m ld A"), Some(true));
    assert_eq!(prefetch("ld B <m inv B <m prefetch A <m ld A"), Some(true));
    assert_eq!(prefetch("ld B <e prefetch A <m inv B <e ld A"), Some(false));
}

#[test]
fn causality_is_restorable_only_when_writes_are_not_atomic() {
    let causal = "ld B <m inv B <e inv A <m ld A";
    assert_eq!(verdict("pc", "ld-ld.diff.inv-inv", causal), Some(false));
    assert_eq!(verdict("tso", "ld-ld.diff.inv-inv", causal), None);
    // One core's ordered writes still arrive in order.
    assert_eq!(verdict("pc", "ld-ld.diff.inv-inv", "ld B <m inv B <m inv A <m ld A"), Some(true));
}

#[test]
fn rvwmo_asks_three_questions_of_same_address_loads() {
    let steps = [
        Step::Perform(Who::Younger, Via::Any),
        Step::Observe(Who::Younger, Event::Invalidation),
        Step::Perform(Who::Older, Via::Hit),
    ];
    let expected = [1, 2, 3].map(|length| Goal { steps: steps[..length].to_vec(), complete: length == 3 });
    assert_eq!(goals(&tree(&model("rvwmo"), "ld-ld.same.inv-hit").questions), expected);
}

#[test]
fn directly_ordered_pairs_are_the_transitive_reduction() {
    let program = |operations: &[(Kind, usize)]| {
        let operation = |&(kind, at)| crate::model::Operation::new(Instruction::plain(kind), at);
        Program(operations.iter().map(operation).collect())
    };
    let three = program(&[(Kind::St, 0), (Kind::Ld, 1), (Kind::St, 2)]);
    assert_eq!(model("sc").directly_ordered(&three), [(0, 1), (1, 2)]);
    assert_eq!(model("tso").directly_ordered(&three), [(0, 2), (1, 2)]);
    assert_eq!(model("rvwmo").directly_ordered(&three), []);
}
