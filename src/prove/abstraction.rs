//! How much of the circuit a proof looks at. Every choice over-approximates it.

use rustc_hash::FxHashSet;

use super::problem::{Problem, Tier};
use crate::circuit::Lit;

/// Something that an abstraction may leave out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Detail {
    /// A position in the problem's constraints.
    Constraint(usize),
    /// A position in the problem's cuts, joined up again.
    Cut(usize),
    /// A node whose value is remembered from one cycle to the next.
    Predicate(usize),
}

impl Detail {
    pub fn constraint(self) -> Option<usize> {
        if let Detail::Constraint(position) = self { Some(position) } else { None }
    }
}

#[derive(Clone)]
pub struct Abstraction {
    pub kept: Vec<Detail>,
    /// Likeliest first.
    pub left_out: Vec<(Detail, Tier)>,
    /// Predicates that have mattered to a step which seemed not to read them.
    pub unliftable: FxHashSet<usize>,
}

impl Abstraction {
    /// The coarsest abstraction for `goal`, without the `banned` constraints.
    pub fn coarsest(problem: &Problem, goal: Lit, banned: &[usize]) -> Abstraction {
        let circuit = &problem.circuit;
        let usable =
            || problem.constraints.iter().enumerate().filter(|(position, _)| !banned.contains(position));
        let relevant = circuit.cone(usable().map(|(_, constraint)| constraint.holds).chain([goal]));
        let mut stateful = circuit.functions_of(|leaf| circuit.latch(leaf).is_some());
        // A word may matter though a few of its bits do not.
        let parameters: FxHashSet<usize> = problem.parameters.iter().map(|own| own.latch.node()).collect();
        let wholly = circuit.functions_of(|leaf| relevant[leaf]);
        let not_at_all = circuit.functions_of(|leaf| !relevant[leaf] || parameters.contains(&leaf));
        // A predicate must mean the same in every abstraction, so none reads a gate that may be cut.
        problem.cuts.iter().flat_map(|(gates, _)| gates).for_each(|&gate| stateful[gate] = false);
        for node in 1..stateful.len() {
            stateful[node] &=
                circuit.aig.gate(node).into_iter().flatten().all(|input| stateful[input.node()]);
        }
        let latches = (1..circuit.aig.len()).filter(|&node| circuit.latch(node).is_some());
        let predicates = problem.predicates.iter().map(|&(lit, tier)| (lit.node(), tier));
        let predicates = predicates.filter(|&(node, _)| wholly[node] || !not_at_all[node]);
        let predicates = predicates.chain(latches.map(|node| (node, Tier::Last)));

        let mut details: Vec<(Detail, Tier)> = Vec::new();
        details
            .extend(usable().map(|(position, constraint)| (Detail::Constraint(position), constraint.tier)));
        details.extend(
            problem.cuts.iter().enumerate().map(|(position, &(_, tier))| (Detail::Cut(position), tier)),
        );
        details.extend(
            predicates
                .filter(|&(node, _)| node != 0 && stateful[node])
                .map(|(node, tier)| (Detail::Predicate(node), tier)),
        );
        details.sort_by_key(|&(_, tier)| tier);
        let mut seen = FxHashSet::default();
        details.retain(|&(detail, _)| seen.insert(detail));
        // A query ignores the predicates that it has no use for, but must satisfy every constraint.
        let is_kept = |&(detail, tier): &(Detail, Tier)| {
            tier <= if matches!(detail, Detail::Constraint(_)) { Tier::Always } else { Tier::Likely }
        };
        let (kept, left_out): (Vec<_>, Vec<_>) = details.into_iter().partition(is_kept);
        Abstraction {
            kept: kept.into_iter().map(|(detail, _)| detail).collect(),
            left_out,
            unliftable: problem.hints.iter().map(|hint| hint.node()).collect(),
        }
    }

    /// Keeps `details`, and makes the predicates among them that are kept already unliftable.
    pub fn refine(&mut self, details: Vec<Detail>) {
        for detail in details.iter().filter(|detail| self.kept.contains(detail)) {
            self.unliftable.extend(if let Detail::Predicate(node) = detail { Some(node) } else { None });
        }
        self.keep(details);
    }

    pub fn keep(&mut self, details: impl IntoIterator<Item = Detail>) {
        let wanted: FxHashSet<Detail> = details.into_iter().collect();
        let added = self.left_out.extract_if(.., |(detail, _)| wanted.contains(detail));
        self.kept.extend(added.map(|(detail, _)| detail));
    }

    pub fn lacks_predicates(&self, tier: Tier) -> bool {
        self.left_out.iter().any(|&(detail, own)| matches!(detail, Detail::Predicate(_)) && own <= tier)
    }

    /// Keeps every predicate up to `tier`.
    pub fn keep_predicates(&mut self, tier: Tier) {
        let added = self
            .left_out
            .extract_if(.., |(detail, own)| matches!(detail, Detail::Predicate(_)) && *own <= tier);
        self.kept.extend(added.map(|(detail, _)| detail));
    }

    /// Keeps all that `other` does, even what does not bear on this goal.
    pub fn include(&mut self, other: &Abstraction) {
        self.keep(other.kept.iter().copied());
        let kept: FxHashSet<Detail> = self.kept.iter().copied().collect();
        self.kept.extend(other.kept.iter().filter(|detail| !kept.contains(detail)));
    }

    pub fn predicates(&self) -> impl Iterator<Item = Lit> + '_ {
        self.kept.iter().filter_map(|detail| match detail {
            Detail::Predicate(node) => Some(Lit::of(*node)),
            _ => None,
        })
    }

    pub fn constraints(&self) -> impl Iterator<Item = usize> + '_ {
        self.kept.iter().filter_map(|detail| detail.constraint())
    }

    /// The gates that are still cut loose.
    pub fn cut_gates(&self, problem: &Problem) -> FxHashSet<usize> {
        let cuts = self.left_out.iter().filter_map(|(detail, _)| match detail {
            Detail::Cut(position) => Some(&problem.cuts[*position].0),
            _ => None,
        });
        cuts.flatten().copied().collect()
    }
}
