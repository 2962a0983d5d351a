//! What a report needs to tell a run that breaks a check.

use std::sync::Arc;

use super::checks::Check;
use super::monitor::{Bound, Goals, Port};
use crate::annot::Role;
use crate::graph::{Design, NodeId};

pub struct Breach {
    /// The cache, with the monitors.
    pub design: Arc<Design>,
    pub headline: &'static str,
    pub ports: Vec<Port>,
    /// The line that it is about, and perhaps the one whose grant comes later.
    pub lines: Vec<NodeId>,
    /// The role that fires in the last cycle and should not, or that should have fired before it.
    pub culprit: Role,
    /// The cache's own claim, if that is what is wrong.
    pub drained: Option<NodeId>,
    pub reset_cycles: usize,
}

impl Breach {
    pub(super) fn new(design: Arc<Design>, bound: &Bound, check: Check, goals: Goals) -> Breach {
        let roles = check.needs();
        Breach {
            design,
            headline: check.wording().breach,
            ports: bound.ports.clone(),
            lines: bound.lines[..1 + usize::from(goals.two_lines)].to_vec(),
            culprit: if roles.contains(&Role::Told) { Role::Told } else { roles[0] },
            drained: (check == Check::WriteDrained).then_some(bound.drained),
            reset_cycles: bound.reset_cycles,
        }
    }

    /// The nodes that its story is told from.
    pub fn roles(&self) -> Vec<NodeId> {
        let ports = self
            .ports
            .iter()
            .flat_map(|own| [own.event.when, own.event.addr, own.line].into_iter().chain(own.event.slot));
        ports.chain(self.lines.iter().copied()).chain(self.drained).collect()
    }
}
