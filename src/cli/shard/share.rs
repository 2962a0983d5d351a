//! Which shard decides which tree. It follows from the trees alone, so shards need not talk.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::Shard;
use crate::annot::Side;
use crate::monitor::members_for;
use crate::trees::Tree;
use crate::trees::goal::Question;

/// What a tree adds to the cost of its monitor's first tree, in hundredths. Most of a proof is shared.
const FURTHER_TREE: usize = 10;

/// The trees of one monitor, and the number of shards that they are cut into.
struct Family {
    members: usize,
    trees: Vec<usize>,
    parts: usize,
}

impl Family {
    /// A guess. Each further instruction that a monitor tracks about doubles the work.
    fn cost(&self, trees: usize) -> usize {
        if self.members == 0 { 0 } else { (100 + FURTHER_TREE * (trees - 1)) << self.members }
    }

    fn cost_of_largest_part(&self) -> usize {
        self.cost(self.trees.len().div_ceil(self.parts))
    }
}

/// The queues of the largest monitor that a tree needs. A delegated tree needs none.
fn monitor(tree: &Tree) -> Vec<Side> {
    // The checks of the coherence interface share one small problem, like the trees of a lone load.
    if crate::coherence::is_interface(tree) && tree.delegated.is_none() {
        return vec![Side::Load];
    }
    let mut pending: Vec<&Question> = tree.questions.iter().filter(|_| tree.delegated.is_none()).collect();
    let mut largest = Vec::new();
    while let Some(question) = pending.pop() {
        largest = std::cmp::max_by_key(largest, members_for(&tree.pair, &question.goal), Vec::len);
        pending.extend(&question.then);
    }
    largest
}

/// Each tree's shard, counted from 0. A family is cut only if a shard would otherwise be idle.
fn owners(trees: &[Tree], shards: usize) -> Vec<usize> {
    let mut by_monitor: BTreeMap<Vec<Side>, Vec<usize>> = BTreeMap::new();
    for (position, tree) in trees.iter().enumerate() {
        by_monitor.entry(monitor(tree)).or_default().push(position);
    }
    let mut families: Vec<Family> = by_monitor
        .into_iter()
        .map(|(sides, trees)| Family { members: sides.len(), trees, parts: 1 })
        .collect();
    for _ in families.iter().filter(|family| family.members > 0).count()..shards {
        let divisible = families.iter_mut().filter(|own| own.members > 0 && own.parts < own.trees.len());
        let Some(dearest) = divisible.max_by_key(|family| family.cost_of_largest_part()) else { break };
        dearest.parts += 1;
    }
    // Neighbours in the list ask the most alike questions, so a part is a stretch of it.
    let mut parts: Vec<(usize, &[usize])> = Vec::new();
    for family in &families {
        let edge = |part: usize| part * family.trees.len() / family.parts;
        let stretches = (0..family.parts).map(|part| &family.trees[edge(part)..edge(part + 1)]);
        parts.extend(stretches.map(|stretch| (family.cost(stretch.len()), stretch)));
    }
    parts.sort_by_key(|&(cost, _)| Reverse(cost));
    let (mut owners, mut loads) = (vec![0; trees.len()], vec![0; shards]);
    for (cost, stretch) in parts {
        let lightest = (0..shards).min_by_key(|&shard| loads[shard]).expect("there is a shard");
        loads[lightest] += cost;
        stretch.iter().for_each(|&tree| owners[tree] = lightest);
    }
    owners
}

impl Shard {
    /// Its share of the selected trees, in their order. It may be empty.
    pub fn share(self, trees: &[Tree]) -> Vec<Tree> {
        let owned = trees.iter().zip(owners(trees, self.count.into()));
        owned
            .filter(|&(_, owner)| owner + 1 == usize::from(self.index))
            .map(|(tree, _)| tree.clone())
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::model::Model;

    #[test]
    fn monitors_stay_whole_and_no_shard_idles_while_there_is_work() {
        for model in ["sc", "tso", "rvwmo"] {
            let trees = crate::trees::generate(&Model::load(model).unwrap());
            let monitors: Vec<Vec<Side>> = trees.iter().map(monitor).collect();
            let posed = || monitors.iter().enumerate().filter(|(_, sides)| !sides.is_empty());
            let distinct = posed().map(|(_, sides)| sides).collect::<BTreeSet<_>>().len();
            for shards in (1..20).chain([300]) {
                let owners = owners(&trees, shards);
                let placed: BTreeSet<_> = posed().map(|(tree, sides)| (sides, owners[tree])).collect();
                let busy: BTreeSet<_> = placed.iter().map(|(_, owner)| owner).collect();
                assert_eq!(busy.len(), shards.min(posed().count()), "{model} on {shards}");
                assert_eq!(placed.len(), distinct.max(busy.len()), "{model} on {shards}");
                assert!(owners.iter().all(|&owner| owner < shards));
            }
        }
    }
}
