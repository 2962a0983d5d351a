//! Replays the prover's traces on the word-level graph.

use num_traits::Zero;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::pose::Posed;
use crate::graph::{Graph, NodeId, Op, Simulator, Value};
use crate::prove::Trace;

/// What the environment chooses in a run from reset. Whatever it does not mention is zero.
#[derive(Clone, Debug, Default)]
pub struct Stimulus {
    /// For each cycle, inputs and free values. The first also has the uninitialised registers.
    pub cycles: Vec<FxHashMap<NodeId, Value>>,
}

impl Stimulus {
    pub fn value(&self, cycle: usize, node: NodeId) -> Value {
        self.cycles[cycle].get(&node).cloned().unwrap_or_default()
    }

    /// Simulates the cone of `roots`, and shows each cycle to `visit`.
    pub fn play(
        &self,
        graph: &Graph,
        roots: impl IntoIterator<Item = NodeId>,
        mut visit: impl FnMut(usize, &Simulator),
    ) {
        let mut simulator = Simulator::new(graph, roots);
        for cycle in 0..self.cycles.len() {
            simulator.step(|node| self.value(cycle, node));
            visit(cycle, &simulator);
        }
    }
}

impl Posed {
    pub fn stimulus(&self, graph: &Graph, trace: &Trace) -> Stimulus {
        let words = self.blasted.cone.iter().filter(|&&id| graph.is_chosen(id) || graph.op(id) == Op::Reg);
        let set: FxHashSet<usize> = trace.cycles.iter().flatten().copied().collect();
        let mut places: FxHashMap<usize, SmallVec<[(NodeId, u64); 1]>> = FxHashMap::default();
        for &word in words {
            for (bit, lit) in (0..).zip(self.blasted.bits(word)).filter(|(_, lit)| set.contains(&lit.node()))
            {
                places.entry(lit.node()).or_default().push((word, bit));
            }
        }
        let cycles = trace.cycles.iter().map(|set| {
            let mut values: FxHashMap<NodeId, Value> = FxHashMap::default();
            for &(word, bit) in set.iter().filter_map(|leaf| places.get(leaf)).flatten() {
                values.entry(word).or_default().set_bit(bit, true);
            }
            values
        });
        Stimulus { cycles: cycles.collect() }
    }

    /// The goals that the run meets while every assumption still holds, each with the first cycle
    /// in which it does.
    pub fn replay(&self, graph: &Graph, stimulus: &Stimulus, goals: &[NodeId]) -> FxHashMap<NodeId, usize> {
        let mut met = FxHashMap::default();
        let mut legal = true;
        stimulus.play(graph, goals.iter().chain(&self.required).copied(), |cycle, simulator| {
            legal &= self.required.iter().all(|&holds| !simulator.value(holds).is_zero());
            for &goal in goals.iter().filter(|&&goal| legal && !simulator.value(goal).is_zero()) {
                met.entry(goal).or_insert(cycle);
            }
        });
        met
    }
}
