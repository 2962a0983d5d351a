//! A second opinion on every leaf, from the model's axioms. It knows nothing of traces or restoration.
//!
//! As in herd, an outcome is allowed if some order of each location's writes (co) leaves two graphs
//! acyclic, given reads-from (rf) and from-read (fr, a read before the writes that replace its value):
//!
//! - coherence: rf, co, fr and the model's order on one location;
//! - global order: rf between threads, co, fr and preserved program order (ppo).
//!
//! A store that is not atomic is a node for each thread, marking when it reaches that thread.

use petgraph::algo::astar;
use petgraph::graphmap::DiGraphMap;

use super::execution::{Execution, Id};
use super::goal::Kind;
use crate::model::Model;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Verdict {
    Allowed,
    /// Each operation, with the relation that leads on to the next.
    Cycle(Vec<(Id, &'static str)>),
    /// A location ends with its initial value although it was written.
    LostWrite,
}

/// Nodes are operations, as one thread sees them.
type Graph = DiGraphMap<(Id, usize), &'static str>;

pub fn judge(model: &Model, execution: &Execution) -> Verdict {
    let mut verdict = Verdict::LostWrite;
    for order in write_orders(execution) {
        let [coherence, global] = graphs(model, execution, &order);
        match shortest_cycle(&coherence).or_else(|| shortest_cycle(&global)) {
            None => return Verdict::Allowed,
            Some(cycle) if verdict == Verdict::LostWrite => verdict = Verdict::Cycle(cycle),
            Some(_) => {}
        }
    }
    verdict
}

/// Every sequence of the writes, location by location, that leaves the final values in memory.
fn write_orders(execution: &Execution) -> Vec<Vec<Id>> {
    let location = |id: Id| execution.operation(id).location;
    let mut orders: Vec<Vec<Id>> = vec![Vec::new()];
    for (write, _) in execution.operations().filter(|(_, operation)| operation.instruction.kind.writes()) {
        let insertions = |order: &Vec<Id>| {
            let first = order.partition_point(|&other| location(other) < location(write));
            let last = order.partition_point(|&other| location(other) <= location(write));
            (first..=last).rev().map(|at| [&order[..at], &[write], &order[at..]].concat()).collect::<Vec<_>>()
        };
        orders = orders.iter().flat_map(insertions).collect();
    }
    orders.retain(|order| {
        execution
            .finals
            .iter()
            .all(|(&at, &last)| order.iter().copied().rfind(|&id| location(id) == at) == last)
    });
    orders
}

fn graphs(model: &Model, execution: &Execution, writes: &[Id]) -> [Graph; 2] {
    let (mut coherence, mut global) = (Graph::new(), Graph::new());
    let threads = 0..execution.threads.len();
    let seen_by = |id: Id, thread: usize| {
        let split = !model.atomic_writes && execution.operation(id).instruction.kind == Kind::St;
        (id, if split { thread } else { 0 })
    };
    let rank = |write: Option<Id>| writes.iter().position(|&other| Some(other) == write);
    for (a, first) in execution.operations() {
        for (b, second) in execution.operations().filter(|(b, _)| *b != a) {
            let same_location = first.location == second.location;
            let source = |read| execution.reads.get(&read).copied();
            let overwrites = |write| same_location && rank(Some(b)).is_some() && rank(write) < rank(Some(b));
            if source(b) == Some(Some(a)) {
                coherence.add_edge((a, 0), (b, 0), "rf");
                if a.0 != b.0 {
                    global.add_edge(seen_by(a, b.0), (b, 0), "rf");
                }
            }
            if source(a).is_some_and(overwrites) {
                coherence.add_edge((a, 0), (b, 0), "fr");
                global.add_edge((a, 0), seen_by(b, a.0), "fr");
            }
            if first.instruction.kind.writes() && overwrites(Some(a)) {
                coherence.add_edge((a, 0), (b, 0), "co");
                global.extend(threads.clone().map(|thread| (seen_by(a, thread), seen_by(b, thread), "co")));
            }
            if a.0 != b.0 || a.1 > b.1 {
                continue;
            }
            for rule in model.rules.iter().filter(|rule| rule.applies(&execution.threads[a.0], a.1, b.1)) {
                if same_location {
                    coherence.add_edge((a, 0), (b, 0), "po-loc");
                }
                if rule.bypass || (rule.different_writes && source(a) == source(b)) {
                    continue;
                }
                for from in threads.clone() {
                    global.extend(threads.clone().map(|to| (seen_by(a, from), seen_by(b, to), "ppo")));
                }
            }
        }
    }
    [coherence, global]
}

fn shortest_cycle(graph: &Graph) -> Option<Vec<(Id, &'static str)>> {
    let closing =
        graph.all_edges().filter_map(|(last, first, _)| astar(graph, first, |at| at == last, |_| 1, |_| 0));
    let (_, mut path) = closing.min()?;
    path.push(path[0]);
    Some(path.windows(2).map(|edge| (edge[0].0, graph[(edge[0], edge[1])])).collect())
}
