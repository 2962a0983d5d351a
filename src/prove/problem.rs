//! What the prover is asked, and what it answers.

use rustc_hash::{FxHashMap, FxHashSet};

use super::abstraction::Detail;
use crate::circuit::{Circuit, Lit};

/// How soon a detail is worth adding to the abstraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Tier {
    /// From the start.
    Always,
    Likely,
    Plausible,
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

/// A circuit whose goals are to be reached or shown unreachable. Only `circuit` and `constraints`
/// decide answers; the rest guides the search.
#[derive(Clone, Default)]
pub struct Problem {
    pub circuit: Circuit,
    pub constraints: Vec<Constraint>,
    /// Candidate predicates: functions of latches alone.
    pub predicates: Vec<(Lit, Tier)>,
    /// Groups of gates that may be cut loose as free inputs until a proof needs them.
    pub cuts: Vec<Vec<usize>>,
    /// Latches that never change, each with a typical value to try first.
    pub parameters: Vec<(Lit, bool)>,
    /// What some nodes mean, for the log.
    pub names: FxHashMap<usize, String>,
}

impl Problem {
    pub(super) fn describe(&self, detail: Detail) -> String {
        let node = match detail {
            Detail::Constraint(position) => self.constraints[position].holds.node(),
            Detail::Cut(position) => self.cuts[position][0],
            Detail::Predicate(node) => node,
        };
        self.names.get(&node).cloned().unwrap_or_else(|| format!("{detail:?}"))
    }
}

/// A set of states: all of these predicates hold. As a lemma, it says that none is reachable.
pub type Cube = Vec<Lit>;

/// A run from an initial state.
#[derive(Clone, Debug, Default)]
pub struct Trace {
    /// For each cycle, the inputs that are set. The first also has the uninitialised latches.
    pub cycles: Vec<FxHashSet<usize>>,
}

/// An inductive invariant that excludes a goal, as [`super::certify`] has checked it.
#[derive(Clone, Debug, Default)]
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
