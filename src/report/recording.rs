//! Every value of a counterexample, in every cycle.

use num_traits::Zero;
use rustc_hash::FxHashSet;

use crate::check::Counterexample;
use crate::graph::{Frame, Graph, Names, NodeId, Op, Program, Simulator, Value};

pub struct Recording<'a> {
    pub graph: &'a Graph,
    /// What can affect the run's goal, roles, assumptions or invariants.
    pub program: Program,
    pub frames: Vec<Frame>,
}

/// Where a run first leaves the states that the annotation expects, often well before the violation.
pub struct Lapse<'a> {
    pub invariant: &'a str,
    pub holds: NodeId,
    pub cycle: usize,
}

/// The nodes that a story is told from.
pub fn roles(run: &Counterexample) -> Vec<NodeId> {
    if let Some(breach) = &run.breach {
        return breach.roles();
    }
    let cast = &run.cast;
    let mut nodes = vec![cast.address, cast.forgets];
    nodes.extend(cast.ld_xcpt_valid);
    nodes.extend(cast.events.iter().flat_map(|(_, port)| port.addr.into_iter().chain([port.when])));
    for member in &cast.members {
        let entry = &member.entry;
        nodes.extend([member.number, member.enters, member.in_flight, member.live, member.commits]);
        nodes.extend([member.accesses, member.misses, member.forwards, member.performs]);
        nodes.extend([entry.valid, entry.addr, entry.squashed]);
        nodes.extend([entry.observed, entry.drained].into_iter().flatten());
        nodes.extend(entry.forwarded.iter().flat_map(|&(when, from)| [when, from]));
    }
    nodes
}

impl<'a> Recording<'a> {
    pub fn new(graph: &'a Graph, run: &Counterexample) -> Self {
        let roots = [&roles(run)[..], &run.premises, &[run.reached]].concat();
        let roots = roots.into_iter().chain(run.invariants.iter().map(|&(_, holds)| holds));
        let mut simulator = Simulator::new(graph, roots);
        let frames = (0..run.stimulus.cycles.len()).map(|cycle| {
            simulator.step(|node| run.stimulus.value(cycle, node));
            simulator.frame.clone()
        });
        Recording { graph, frames: frames.collect(), program: simulator.program }
    }

    pub fn cycles(&self) -> usize {
        self.frames.len()
    }

    pub fn position(&self, node: NodeId) -> Option<u32> {
        self.program.position(node)
    }

    /// Zero outside the cone.
    pub fn value(&self, node: NodeId, cycle: usize) -> Value {
        self.position(node).map_or(Value::ZERO, |position| self.frames[cycle].get(&self.program, position))
    }

    /// Since the cycle before.
    pub fn has_changed(&self, node: NodeId, cycle: usize) -> bool {
        match self.position(node).filter(|&position| !self.program.is_wide(position)) {
            Some(at) => self.frames[cycle].narrow[at as usize] != self.frames[cycle - 1].narrow[at as usize],
            None => self.value(node, cycle) != self.value(node, cycle - 1),
        }
    }

    pub fn is_set(&self, node: NodeId, cycle: usize) -> bool {
        !self.value(node, cycle).is_zero()
    }

    /// The cycles from `first` on in which `node` is set.
    pub fn when(&self, node: NodeId, first: usize) -> Vec<usize> {
        (first..self.cycles()).filter(|&cycle| self.is_set(node, cycle)).collect()
    }

    /// What drives `node`, and then each node that wires and multiplexers pass to it in `cycle`.
    pub fn chosen(&self, node: NodeId, cycle: usize) -> impl Iterator<Item = NodeId> {
        std::iter::successors(self.graph.driver(node), move |&node| {
            match (self.graph.op(node), &self.graph.operands(node)[..]) {
                (Op::Mux, &[condition, set, clear]) => {
                    Some(if self.is_set(condition, cycle) { set } else { clear })
                }
                (Op::Wire, &[value]) => Some(value),
                _ => None,
            }
        })
    }

    /// The first of the annotation's invariants that the run breaks.
    pub fn lapse<'r>(&self, run: &'r Counterexample) -> Option<Lapse<'r>> {
        (0..self.cycles()).find_map(|cycle| {
            let (invariant, holds) = run.invariants.iter().find(|(_, holds)| !self.is_set(*holds, cycle))?;
            Some(Lapse { invariant, holds: *holds, cycle })
        })
    }

    /// A value as a person reads it.
    pub fn text(&self, node: NodeId, cycle: usize) -> String {
        let value = self.value(node, cycle);
        match format!("{value:#x}") {
            _ if value < Value::from(10u8) => value.to_string(),
            digits if digits.len() > 22 => format!("{}…", &digits[..20]),
            digits => digits,
        }
    }

    /// The signals that `roots` read directly, in the order met. Of a queue, only the tracked entry's.
    pub fn signals_behind(&self, names: &Names, roots: &[NodeId]) -> Vec<NodeId> {
        let graph = self.graph;
        let is_fixed = |node| graph.op(node) == Op::Reg && graph.driver(node).is_none();
        let (mut signals, mut seen) = (Vec::new(), FxHashSet::default());
        let mut pending: Vec<NodeId> = roots.iter().rev().copied().collect();
        while let Some(node) = pending.pop() {
            match (graph.op(node), &graph.operands(node)[..]) {
                _ if !seen.insert(node) => {}
                _ if names.of(node).is_some() => signals.push(node),
                (Op::Mux, &[condition, set, clear])
                    if graph.op(condition) == Op::Eq && is_fixed(graph.operands(condition)[0]) =>
                {
                    pending.push(if self.is_set(condition, 0) { set } else { clear });
                }
                (_, operands) => pending.extend(operands.iter().rev()),
            }
        }
        signals
    }
}
