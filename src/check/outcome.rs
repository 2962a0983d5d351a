//! What a check found.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::annot::schema::Known;
use crate::coherence::Breach;
use crate::diagnostic::Diagnostic;
use crate::graph::NodeId;
use crate::monitor::{Cast, Stimulus};
use crate::trees::Tree;
use crate::trees::goal::Goal;

#[derive(Default)]
pub struct Checked {
    /// In the order of the trees given.
    pub trees: Vec<TreeResult>,
    /// Every assumption that a tree names: the annotation's, then the method's own.
    pub assumptions: Vec<Named>,
    pub warnings: Vec<Diagnostic>,
}

impl Checked {
    /// Adds what another part of the run found.
    pub fn append(&mut self, later: Checked) {
        self.trees.extend(later.trees);
        self.warnings.extend(later.warnings);
        for named in later.assumptions {
            if self.assumptions.iter().all(|own| own.name != named.name) {
                self.assumptions.push(named);
            }
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Named {
    pub name: String,
    pub why: String,
}

pub struct TreeResult {
    pub tree: Tree,
    pub verdict: Verdict,
    /// The tree's questions, each before those that follow from it.
    pub answers: Vec<Answered>,
    /// What a proof rests on, or what a counterexample obeys.
    pub assumptions: Vec<String>,
}

pub enum Verdict {
    Proved(Proof),
    Violated(Arc<Counterexample>),
    /// Violated, and only in the way that this known finding describes.
    Waived(Known, Arc<Counterexample>),
    /// With the reason.
    Unknown(String),
    /// Left to other verification, with the reason.
    Assumed(String),
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Proof {
    /// The size of the rechecked invariant.
    pub lemmas: usize,
    /// The annotation's invariants that were proved on the way.
    pub invariants: Vec<String>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Answered {
    pub text: String,
    /// How many questions lead to it.
    pub depth: usize,
    /// Whether "yes" is a violation.
    pub decisive: bool,
    pub answer: Answer,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Answer {
    /// By a replayed run that ends in this cycle.
    Yes(usize),
    /// By a rechecked proof.
    No,
    /// Not decided; only a decisive question has to be.
    Open,
}

/// A run from reset that has been replayed on the graph. It meets the goal in its last cycle.
#[derive(Default)]
pub struct Counterexample {
    pub stimulus: Stimulus,
    pub goal: Goal,
    /// The monitor's node that the run sets.
    pub reached: NodeId,
    /// The monitor's nodes that the run keeps set: its assumptions.
    pub premises: Vec<NodeId>,
    /// The annotation's invariants by name, as nodes that a correct design keeps set.
    pub invariants: Vec<(String, NodeId)>,
    pub cast: Cast,
    /// The positions in the cast of the pair's older and younger instruction. Any other member is
    /// a fence between them, or a forwarding store before them.
    pub pair: (usize, usize),
    /// For a check of the coherence interface, in place of the goal, the cast and the pair.
    pub breach: Option<Breach>,
}
