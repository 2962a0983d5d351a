//! Poses the assumptions of one set of modules as goals, with the others as their premises.

use std::collections::BTreeSet;

use super::site::Site;
use crate::annot::schema::{Assumption, Phase};
use crate::annot::{Annotation, Binder, Side};
use crate::diagnostic::Result;
use crate::graph::{Design, Graph, NodeId, Op, Value};
use crate::trial::{Setup, lead_in};

pub(super) type Modules<'a> = BTreeSet<&'a str>;

/// An assumption as it applies to some entries.
pub(super) struct Instance {
    pub entries: Vec<(Side, u32)>,
    pub holds: NodeId,
}

pub(super) struct Promise {
    /// Under the annotation's `assume`.
    pub position: usize,
    pub instances: Vec<Instance>,
    /// It is the first to fail. A proof has to exclude this.
    pub fails: NodeId,
    /// It fails, and the modules that are left out still keep their promises. A refutation has to show this.
    pub breaks: NodeId,
    /// For each assumption, what a proof of this one may take from it.
    pub premises: Vec<NodeId>,
}

pub(super) struct Promises<'a> {
    pub assumptions: &'a [Assumption],
    pub design: Design,
    pub setup: Setup,
    pub goals: Vec<Promise>,
    /// The promises that `breaks` adds to `fails`, by position.
    pub deferred: Vec<(usize, NodeId)>,
    /// Reset comes first.
    pub reset: NodeId,
    pub running: NodeId,
    pub reset_cycles: usize,
}

pub(super) fn keepers(assumption: &Assumption) -> Modules<'_> {
    assumption.by.iter().map(String::as_str).collect()
}

/// Every instance of the assumption at `position`.
fn instances(binder: &mut Binder, position: usize) -> Result<Vec<Instance>> {
    let holds = &binder.annotation.schema.assume[position].holds;
    let statement = binder.statement(format!("assume.{position}.holds"), holds)?;
    let mut choices: Vec<Vec<(Side, u32)>> = vec![Vec::new()];
    for &side in &statement.sides {
        let count = binder.entries(side);
        let extend = |earlier: &Vec<_>| {
            (0..count).map(|entry| [&earlier[..], &[(side, entry)]].concat()).collect::<Vec<_>>()
        };
        choices = choices.iter().flat_map(extend).collect();
    }
    let bind = |entries: Vec<(Side, u32)>| {
        let numbers: Vec<NodeId> =
            entries.iter().map(|&(side, entry)| binder.entry_number(side, entry)).collect();
        let flags = binder.instance(&statement, &numbers)?;
        Ok(Instance { entries, holds: binder.graph().all(flags) })
    };
    choices.into_iter().map(bind).collect()
}

impl<'a> Promises<'a> {
    /// The assumptions at `positions`, which name only some of `modules`.
    pub fn new(
        site: &Site,
        annotation: &'a Annotation,
        modules: &Modules,
        positions: &[usize],
    ) -> Result<Self> {
        let (assumptions, reset) = (&annotation.schema.assume, &annotation.schema.reset);
        let mut design = site.keeping(modules);
        let design_nodes = design.graph.len();
        let mut binder = Binder::new(&mut design, annotation)?;
        let in_reset = binder.flag("reset.when", &reset.when, &Vec::new())?;
        let instances = (0..assumptions.len()).map(|position| instances(&mut binder, position));
        let mut instances: Vec<Vec<Instance>> = instances.collect::<Result<_>>()?;
        let (running, first) = (binder.running, binder.reset_counter[0]);

        let graph = &mut design.graph;
        let started = lead_in(graph, first, reset.lead_in);
        let resetting = graph.unless(started, running);
        let broken = assumptions.iter().zip(&instances).map(|(assumption, instances)| {
            let holds = graph.all(instances.iter().map(|own| own.holds));
            graph.unless(if assumption.during == Phase::Reset { resetting } else { running }, holds)
        });
        let broken: Vec<NodeId> = broken.collect();
        let holds: Vec<NodeId> = broken.iter().map(|&broken| graph.not(broken)).collect();

        // Sets of modules rank in the order in which the annotation first names them.
        let rank = |modules: &Modules| assumptions.iter().position(|other| keepers(other) == *modules);
        let others: Vec<Modules> = assumptions.iter().map(keepers).collect();
        let is_present = |other: usize| !others[other].is_empty() && others[other].is_subset(modules);
        let lags = |other: usize| {
            is_present(other) || !others[other].is_empty() && rank(&others[other]) > rank(modules)
        };
        let deferred = (0..assumptions.len()).filter(|&other| lags(other) && !is_present(other));
        let deferred: Vec<(usize, NodeId)> = deferred.map(|other| (other, holds[other])).collect();
        let others_kept = graph.all(deferred.iter().map(|&(_, holds)| holds));
        let any_fails = graph.any(positions.iter().map(|&position| broken[position]));
        let over = graph.reg(1, Some(Value::ZERO));
        graph.drive(over, any_fails);
        let (reset_first, goes_on) = (graph.binary(Op::Xor, in_reset, running), graph.not(over));

        let premises_until = |graph: &mut Graph, fails: NodeId| -> Vec<NodeId> {
            let premise = |(other, &holds)| if lags(other) { graph.or(holds, fails) } else { holds };
            holds.iter().enumerate().map(premise).collect()
        };
        let required = [vec![reset_first, goes_on], premises_until(graph, any_fails)].concat();
        let goals = positions.iter().map(|&position| Promise {
            position,
            instances: std::mem::take(&mut instances[position]),
            fails: broken[position],
            breaks: graph.and(broken[position], others_kept),
            premises: premises_until(graph, broken[position]),
        });
        let goals: Vec<Promise> = goals.collect();
        let conditions =
            goals.iter().flat_map(|own| own.premises.iter().copied().chain([own.fails, own.breaks]));
        let conditions = conditions.chain([running]).collect();
        Ok(Promises {
            assumptions,
            design,
            setup: Setup { design_nodes, required, conditions, ..Setup::default() },
            goals,
            deferred,
            reset: reset_first,
            running,
            reset_cycles: (reset.lead_in + reset.cycles) as usize,
        })
    }
}
