//! Poses the assumptions of one set of modules as goals, with the others as their premises.

use std::collections::BTreeSet;

use super::site::Site;
use crate::annot::schema::{Assumption, Phase};
use crate::annot::{Annotation, Binder, Side, Statement};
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
    /// For each of its implications, when that says anything.
    pub conditions: Vec<NodeId>,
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

fn statement(binder: &Binder, position: usize) -> Result<Statement> {
    binder.statement(format!("assume.{position}.holds"), &binder.annotation.schema.assume[position].holds)
}

/// For each implication in the assumption at `position`: its condition is met, by some entry and port.
fn conditions(binder: &mut Binder, position: usize) -> Result<Vec<NodeId>> {
    let conditions = statement(binder, position)?.conditions();
    let bind = |condition: &Statement| {
        let met = instances(binder, condition, |graph, flags| graph.any(flags))?;
        Ok(binder.graph().any(met.iter().map(|own| own.holds)))
    };
    conditions.iter().map(bind).collect()
}

/// A statement about each choice of entries, with its ports brought together by `join`.
fn instances(
    binder: &mut Binder,
    statement: &Statement,
    join: fn(&mut Graph, Vec<NodeId>) -> NodeId,
) -> Result<Vec<Instance>> {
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
        let flags = binder.instance(statement, &numbers)?;
        Ok(Instance { entries, holds: join(binder.graph(), flags) })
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
        let instances = (0..assumptions.len()).map(|position| {
            let statement = statement(&binder, position)?;
            instances(&mut binder, &statement, |graph, flags| graph.all(flags))
        });
        let mut instances: Vec<Vec<Instance>> = instances.collect::<Result<_>>()?;
        let conditions = positions.iter().map(|&position| conditions(&mut binder, position));
        let conditions: Vec<Vec<NodeId>> = conditions.collect::<Result<_>>()?;
        let (running, first) = (binder.running, binder.reset_counter[0]);

        let graph = &mut design.graph;
        let started = lead_in(graph, first, reset.lead_in);
        let resetting = graph.unless(started, running);
        let due = assumptions.iter().map(|own| if own.during == Phase::Reset { resetting } else { running });
        let due: Vec<NodeId> = due.collect();
        let broken = due.iter().zip(&instances).map(|(&due, instances)| {
            let holds = graph.all(instances.iter().map(|own| own.holds));
            graph.unless(due, holds)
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
        let goals = positions.iter().zip(conditions).map(|(&position, conditions)| Promise {
            conditions: conditions.into_iter().map(|met| graph.and(met, due[position])).collect(),
            position,
            instances: std::mem::take(&mut instances[position]),
            fails: broken[position],
            breaks: graph.and(broken[position], others_kept),
            premises: premises_until(graph, broken[position]),
        });
        let goals: Vec<Promise> = goals.collect();
        let conditions = goals.iter().flat_map(|own| {
            own.premises.iter().chain(&own.conditions).copied().chain([own.fails, own.breaks])
        });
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
