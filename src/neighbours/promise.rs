//! Poses one assumption as a goal, with the others as its premises.

use std::collections::BTreeSet;

use super::site::Site;
use crate::annot::schema::{Assumption, Phase};
use crate::annot::{Annotation, Binder, Side};
use crate::diagnostic::Result;
use crate::graph::{Design, NodeId, Value};
use crate::monitor::{Environment, Ground, Posed, Watch};

pub(super) struct Promise<'a> {
    pub assumptions: &'a [Assumption],
    pub position: usize,
    pub design: Design,
    /// The design's own nodes come before this one.
    pub design_nodes: usize,
    /// For the searches.
    pub posed: Posed,
    /// For the prover.
    pub watch: Watch,
    /// The entries for which it fails.
    pub entries: Vec<(Side, NodeId)>,
    /// It is the first to fail. A proof has to exclude this.
    pub fails: NodeId,
    /// It fails, and the modules that are left out still keep their promises. A refutation has to show this.
    pub breaks: NodeId,
    /// The promises that `breaks` adds to `fails`, by position.
    pub deferred: Vec<(usize, NodeId)>,
    pub running: NodeId,
    pub reset_cycles: usize,
}

fn keepers(assumption: &Assumption) -> BTreeSet<&String> {
    assumption.by.iter().collect()
}

/// Sets of modules rank in the order in which the annotation first names them.
fn rank(assumptions: &[Assumption], position: usize) -> Option<usize> {
    let own = keepers(&assumptions[position]);
    assumptions.iter().position(|other| keepers(other) == own).filter(|_| !own.is_empty())
}

impl<'a> Promise<'a> {
    pub fn new(site: &Site, annotation: &'a Annotation, position: usize) -> Result<Promise<'a>> {
        let (assumptions, reset) = (&annotation.schema.assume, &annotation.schema.reset);
        let own = &assumptions[position];
        let mut design = site.keeping(&own.by);
        let design_nodes = design.graph.len();
        let mut binder = Binder::new(&mut design, annotation)?;
        let mut environment = Environment::new(&mut binder)?;
        let (running, first) = (binder.running, binder.reset_counter[0]);

        // The annotation's own cycles of reset begin once the lead-in is over.
        let graph = binder.graph();
        let mut started = graph.bit(true);
        let mut lead_in = Vec::new();
        for _ in 0..reset.lead_in {
            let earlier = std::mem::replace(&mut started, graph.reg(1, Some(Value::ZERO)));
            graph.drive(started, earlier);
            lead_in.push(started);
        }
        graph.drive(first, started);

        let statement = binder.statement(format!("assume.{position}.holds"), &own.holds)?;
        let numbers: Vec<NodeId> = statement.sides.iter().map(|&side| binder.symbolic_entry(side)).collect();
        let entries: Vec<(Side, NodeId)> =
            statement.sides.iter().copied().zip(numbers.iter().copied()).collect();
        let flags = binder.instance(&statement, &numbers)?;
        let graph = binder.graph();
        let holds = graph.all(flags);
        let due = if own.during == Phase::Reset { graph.unless(started, running) } else { running };
        let fails = graph.unless(due, holds);

        let mut watch = environment.watch(&mut binder, &entries, &[fails])?;
        watch.registers.extend(lead_in.into_iter().chain([holds]));
        // Invariants are proved from the assumptions, in another run.
        watch.premises.retain(|premise| !matches!(premise.ground, Ground::Invariant(_)));
        let graph = binder.graph();
        let early = graph.not(started);
        let mut deferred = Vec::new();
        for premise in &mut watch.premises {
            let Ground::Assumption(other) = premise.ground else { continue };
            if assumptions[other].during == Phase::Reset {
                premise.holds = graph.or(premise.holds, early);
            }
            let is_present =
                !assumptions[other].by.is_empty() && keepers(&assumptions[other]).is_subset(&keepers(own));
            if is_present || rank(assumptions, other) > rank(assumptions, position) {
                deferred.extend((!is_present && !premise.redundant).then_some((other, premise.holds)));
                premise.holds = graph.or(premise.holds, fails);
            }
        }
        let breaks = graph.all(deferred.iter().map(|&(_, holds)| holds).chain([fails]));
        let posed = Posed::new(&design, &watch.bare(), &[fails, breaks, running])?;
        let reset_cycles = (reset.lead_in + reset.cycles) as usize;
        Ok(Promise {
            assumptions,
            position,
            design,
            design_nodes,
            posed,
            watch,
            entries,
            fails,
            breaks,
            deferred,
            running,
            reset_cycles,
        })
    }
}
