//! What the RTL side relies on.

use std::collections::BTreeSet;

use super::{goals, model, shipped, tree};
use crate::trees::goal::{Access, Kind, Step, Via, Who};
use crate::trees::restore::restore;
use crate::trees::{decide, generate, select};

#[test]
fn ids_are_unique_and_only_delegated_trees_lack_questions() {
    for model in shipped() {
        let trees = generate(&model);
        assert_eq!(trees.iter().map(|tree| &tree.id).collect::<BTreeSet<_>>().len(), trees.len());
        for tree in &trees {
            assert_eq!(tree.questions.is_empty(), tree.delegated.is_some(), "{}", tree.id);
            let dependency = tree.ordered.relation.is_some_and(|relation| relation.is_dependency());
            assert!(dependency || tree.delegated.is_none(), "{}", tree.id);
            if tree.trivial.is_some() {
                assert_eq!(tree.questions.len(), 1, "{}", tree.id);
                assert!(matches!(tree.questions[0].goal.steps[..], [Step::Perform(Who::Younger, _)]));
            }
        }
    }
}

#[test]
fn a_leaf_violates_exactly_if_it_contains_a_complete_goal() {
    for model in shipped() {
        for tree in generate(&model) {
            let complete: Vec<_> = goals(&tree.questions).into_iter().filter(|goal| goal.complete).collect();
            for leaf in tree.all_leaves() {
                let steps = decide::steps(&tree.pair, leaf);
                let caught = complete.iter().any(|goal| decide::is_subsequence(&goal.steps, &steps));
                // Whether a write misses or is repeated unseen is not a step, so its goals take the worse case.
                let conservative = tree.pair.older.kind.writes() || !model.atomic_writes;
                assert!(caught == leaf.is_violation() || (caught && conservative), "{}: {steps:?}", tree.id);
            }
        }
    }
}

#[test]
fn restoration_keeps_every_memory_order_and_ends_in_program_order() {
    for model in shipped() {
        for tree in generate(&model) {
            for leaf in tree.all_leaves() {
                let moves = restore(leaf).moves;
                for step in &moves {
                    let position = |item| step.order.iter().position(|&other| other == item).unwrap();
                    assert!(leaf.memory_order.iter().all(|&(a, b)| position(a) < position(b)), "{}", tree.id);
                }
                if let Some(last) = moves.last() {
                    let position = |item| last.order.iter().position(|&other| other == item);
                    assert!(position(leaf.items.len() - 1) < position(0), "{}", tree.id);
                }
            }
        }
    }
}

#[test]
fn one_address_has_goals_for_forwarding_and_write_serialisation() {
    use Step::{Perform, Vanish};
    use Who::{Older, Younger};
    let rvwmo = model("rvwmo");
    for (id, expected) in [
        ("st-ld.same", vec![Perform(Younger, Via::Memory), Perform(Older, Via::Any)]),
        ("st-ld.same.forward", vec![Perform(Younger, Via::StaleStore)]),
        ("ld-st.same", vec![Perform(Younger, Via::Any), Perform(Older, Via::Memory)]),
        ("ld-st.same.forward", vec![Perform(Older, Via::Partner)]),
        ("st-st.same", vec![Perform(Younger, Via::Any), Perform(Older, Via::Any)]),
        ("st-st.same.lost", vec![Vanish(Older)]),
        ("st-st.same.twice", vec![Perform(Older, Via::Any); 2]),
    ] {
        let complete = goals(&tree(&rvwmo, id).questions).into_iter().filter(|goal| goal.complete);
        assert_eq!(complete.map(|goal| goal.steps).collect::<Vec<_>>(), [expected], "{id}");
    }
    for tree in select(generate(&rvwmo), Some("ld-ld.same*")).unwrap() {
        let misses =
            goals(&tree.questions).iter().any(|goal| goal.steps.contains(&Perform(Older, Via::Miss)));
        assert_eq!(misses, tree.id.contains("miss"));
    }
}

#[test]
fn every_rule_of_rvwmo_has_a_tree_and_every_pair_a_fence() {
    let rvwmo = model("rvwmo");
    let trees = generate(&rvwmo);
    let rules = trees.iter().flat_map(|tree| &tree.ordered.rules);
    let numbers: BTreeSet<u32> = rules.filter_map(|&rule| rvwmo.rules[rule].number.parse().ok()).collect();
    assert_eq!(numbers, (1..=13).collect());
    let fenced = trees.iter().filter(|tree| !tree.pair.fence.is_empty());
    let kinds: BTreeSet<_> = fenced.map(|tree| (tree.pair.older.kind, tree.pair.younger.kind)).collect();
    assert_eq!(kinds.len(), Kind::ALL.len() * Kind::ALL.len());
    let amo_load = [(Access::Read, Access::Read), (Access::Write, Access::Read)];
    assert_eq!(tree(&rvwmo, "amo-ld.fence").pair.fence, amo_load);
    assert!(!tree(&rvwmo, "st-ld.fence*").summary.contains("fence.tso"));
    assert!(tree(&rvwmo, "st-st.fence*").summary.contains("fence.tso"));
}

#[test]
fn a_glob_must_match() {
    let error = |glob| select(generate(&model("tso")), Some(glob)).unwrap_err().to_string();
    assert!(error("st-ld.diff*").contains("matches no tree"));
    assert!(error("ld-ld.same").contains("did you mean `ld-ld.same*`?"));
    assert!(error("[").contains("is not a glob"));
}
