//! What another prover would have to show to decide a plan's trees.

use super::plan::{Asked, Plan};
use crate::graph::NodeId;
use crate::monitor::{Cast, Ground};

pub struct Obligation<'a> {
    pub id: &'a str,
    /// The tree holds if no run sets any of these. Otherwise, why it cannot be posed.
    pub violations: Result<Vec<NodeId>, &'a str>,
    /// The known findings whose runs are left out.
    pub excused: Vec<&'a str>,
    /// A role that the annotation lacks, without which a run shows nothing.
    pub lacking: Option<&'static str>,
}

pub struct Obligations<'a> {
    pub trees: Vec<Obligation<'a>>,
    /// What every run keeps set.
    pub premises: Vec<(Ground, NodeId)>,
    /// What some run must set, for a proof not to be empty.
    pub covers: Vec<(&'a str, NodeId)>,
    pub casts: Vec<&'a Cast>,
    pub in_reset: NodeId,
    pub running: NodeId,
}

impl Plan {
    pub fn obligations(&self) -> Obligations<'_> {
        let trees = self.trees.iter().map(|planned| {
            let decisive = || planned.asked.iter().flatten().filter(|asked: &&Asked| asked.goal.complete);
            let excused = planned.known.iter().filter(|finding| finding.when.is_some());
            Obligation {
                id: &planned.tree.id,
                violations: match (&planned.tree.delegated, &planned.asked) {
                    (Some(why), _) | (_, Err(why)) => Err(why),
                    _ => Ok(decisive().map(|asked| asked.unexcused).collect()),
                },
                excused: excused.map(|finding| finding.name.as_str()).collect(),
                lacking: decisive().find_map(|asked| asked.lacking),
            }
        });
        let groups = &self.groups[self.invariants..];
        let premises =
            groups.iter().flat_map(|group| &group.watch.premises).filter(|premise| !premise.redundant);
        let mut premises: Vec<_> = premises.map(|premise| (premise.ground, premise.holds)).collect();
        premises.sort();
        premises.dedup();
        let covers =
            self.trees.iter().filter(|planned| planned.asked.is_ok()).flat_map(|planned| &planned.covers);
        let mut covers: Vec<_> = covers.map(|cover| (cover.what.as_str(), cover.goal)).collect();
        covers.sort();
        covers.dedup();
        Obligations {
            trees: trees.collect(),
            premises,
            covers,
            casts: groups.iter().filter_map(|group| group.cast.as_ref()).collect(),
            in_reset: self.environment.in_reset,
            running: self.environment.running,
        }
    }
}
