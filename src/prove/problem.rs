//! What the prover is asked, and what it answers.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::abstraction::Detail;
use crate::circuit::{Circuit, Lit};

/// How soon a detail is worth adding to the abstraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Tier {
    /// From the start.
    Always,
    Likely,
    Plausible,
    /// Orderings, which take many lemmas to say anything.
    Possible,
    /// Single bits of words.
    Unlikely,
    /// Everything else, so that refinement ends at the exact circuit.
    Last,
}

/// Holds in every cycle of a run that counts.
#[derive(Clone, Copy, Debug)]
pub struct Constraint {
    pub holds: Lit,
    pub tier: Tier,
    /// Follows from the others, so a search for traces can do without it.
    pub redundant: bool,
}

/// An uninitialised latch that never changes.
#[derive(Clone, Copy, Debug)]
pub struct Parameter {
    pub latch: Lit,
    /// The value to try first.
    pub typical: bool,
    /// A trace may well need another value, as with an address that must be cacheable.
    pub loose: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum Pattern {
    Constant(bool),
    /// The value of the parameter in this position.
    Parameter(usize),
}

/// Leaves that the environment chooses together.
#[derive(Clone, Debug, Default)]
pub struct Choice {
    pub leaves: Vec<usize>,
    /// Leaves that a first search may restrict to two patterns, with the value of each in both.
    pub usually: Vec<(usize, [Pattern; 2])>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Part {
    #[default]
    Bits,
    Entry,
    /// An entry that a proof has while the tracked ones are the first, so that its runs are short.
    Early,
    /// One that it has after that, to show the ring's wrapping.
    Late,
    /// One that it always has.
    Sampled,
    /// The inputs of every lane but the first. Only a bounded search fixes them.
    Lanes,
    /// The high bits of the entry numbers among the inputs. Only a bounded search fixes them.
    Numbers,
}

/// A part of the circuit that is much like another, such as one more entry of a queue or one more
/// bit of an address. A first attempt may fix it, and so work on a far smaller circuit.
#[derive(Clone, Debug, Default)]
pub struct Spare {
    pub nodes: Vec<(usize, bool)>,
    pub part: Part,
    /// It is not spare for parameters that meet one of these.
    pub chosen: Vec<Lit>,
    /// If a short run from reset need never use it, what must stay false for that.
    pub used: Option<Lit>,
}

/// Parameters that number the entries of one queue.
#[derive(Clone, Debug)]
pub struct Slot {
    /// The positions of the first number's bits among the parameters, and those of the later numbers.
    pub bits: Range<usize>,
    pub followers: Vec<Range<usize>>,
    pub entries: u32,
    /// An instruction commits from the first number's entry, and none has been tracked.
    pub passes: Lit,
}

/// Two literals are equal while a third holds. The first is the one that a proof is likelier to speak of.
#[derive(Clone, Copy, Debug)]
pub struct Link {
    pub when: Lit,
    pub equal: [Lit; 2],
}

/// Other ways to say what the circuit says, in any state that the constraints on its parameters allow.
#[derive(Clone, Default)]
pub struct Identities {
    /// For some functions of latches, their value in the next cycle.
    pub successors: FxHashMap<usize, Lit>,
    pub links: Vec<Link>,
}

/// A circuit whose goals are to be reached or shown unreachable. Only `circuit`, `constraints` and
/// `identities` decide answers; the rest guides the search.
#[derive(Clone, Default)]
pub struct Problem {
    pub circuit: Circuit,
    pub constraints: Vec<Constraint>,
    pub identities: Identities,
    /// Candidate predicates: functions of latches alone.
    pub predicates: Vec<(Lit, Tier)>,
    /// Those of them that the user has offered, which lifting never drops.
    pub hints: Vec<Lit>,
    /// Groups of gates that may be cut loose as free inputs until a proof needs them.
    pub cuts: Vec<(Vec<usize>, Tier)>,
    /// The inputs and uninitialised latches, grouped as the design declares them.
    pub words: Vec<Choice>,
    /// For each latch of a wider register, its first latch.
    pub registers: FxHashMap<usize, usize>,
    pub parameters: Vec<Parameter>,
    pub spares: Vec<Spare>,
    /// One for each queue that instructions pass through in order.
    pub slots: Vec<Slot>,
    /// A condition on the parameters under which runs are short.
    pub handy: Option<Lit>,
    /// Lemmas worth trying.
    pub conjectures: Vec<Cube>,
    /// What some nodes mean, for the log.
    pub names: FxHashMap<usize, String>,
}

impl Problem {
    /// For each candidate predicate's node, the likeliest tier that proposes it.
    pub(super) fn tiers(&self) -> FxHashMap<usize, Tier> {
        let mut tiers: FxHashMap<usize, Tier> = FxHashMap::default();
        for &(lit, tier) in &self.predicates {
            tiers.entry(lit.node()).and_modify(|own| *own = tier.min(*own)).or_insert(tier);
        }
        tiers
    }

    /// The constraints that a run must satisfy.
    pub(super) fn required(&self) -> impl Iterator<Item = Lit> + '_ {
        self.constraints.iter().filter(|constraint| !constraint.redundant).map(|constraint| constraint.holds)
    }

    pub(super) fn describe_all(&self, details: &[Detail]) -> Vec<String> {
        details.iter().map(|&detail| self.describe(detail)).collect()
    }

    pub(super) fn describe_cube(&self, cube: &[Lit]) -> Vec<String> {
        let sign = |lit: &Lit| if lit.inverted() { "!" } else { "" };
        cube.iter()
            .map(|lit| format!("{}{}", sign(lit), self.describe(Detail::Predicate(lit.node()))))
            .collect()
    }

    fn describe(&self, detail: Detail) -> String {
        let node = match detail {
            Detail::Constraint(position) => self.constraints[position].holds.node(),
            Detail::Cut(position) => self.cuts[position].0[0],
            Detail::Predicate(node) => node,
        };
        self.names.get(&node).cloned().unwrap_or_else(|| format!("{detail:?}"))
    }
}

/// A set of states: all of these predicates hold. As a lemma, it says that none is reachable.
pub type Cube = Vec<Lit>;

/// A run from an initial state.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Trace {
    /// For each cycle, the inputs that are set. The first also has the uninitialised latches.
    pub cycles: Vec<FxHashSet<usize>>,
}

/// An inductive invariant that excludes a goal, as [`super::certify`] has checked it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Certificate {
    pub lemmas: Vec<Cube>,
    /// Positions of the constraints that it rests on.
    pub constraints: Vec<usize>,
}

#[derive(Clone, Debug)]
pub enum Answer {
    Reachable(Trace),
    Unreachable(Certificate),
    /// The search contradicted its own checks, and more of it would not help.
    Failed(&'static str),
}
