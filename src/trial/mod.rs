//! Goals on a design that is too large to prove whole and too slow to start for bounded search, such
//! as a cache or a core. Random runs reach goals, and proofs keep only the state near theirs.

mod extract;
mod ladder;
mod lines;
mod shorten;
mod simulate;
#[cfg(test)]
mod tests;

use std::hash::{Hash, Hasher};

use num_traits::Zero;
use rustc_hash::{FxHashMap, FxHashSet, FxHasher};

pub use ladder::{Climbed, Foothold, Ladder};
pub use lines::comparisons;
pub use simulate::Simulation;

use crate::circuit::aiger::{self, Export};
use crate::circuit::{Blasted, Lanes, Lit};
use crate::diagnostic::{Diagnostic, Result};
use crate::graph::{Design, Graph, NodeId, Op, Simulator, Value};
use crate::monitor::Stimulus;
use crate::prove::{Constraint, Problem, Tier, Trace};
use extract::extract;

/// A register up to this wide is taken for a flag or a state machine, and up to twice that for an index.
const CONTROL_BITS: u32 = 5;

/// What is asked of a design. All nodes are one bit wide, apart from `shown`.
#[derive(Default)]
pub struct Setup {
    /// The design's own nodes come before this one, and the monitor's after.
    pub design_nodes: usize,
    /// What holds in every cycle of a run that counts.
    pub required: Vec<NodeId>,
    /// Goals, and the premises of their proofs.
    pub conditions: Vec<NodeId>,
    /// Functions of registers alone that a proof is likely to need.
    pub predicates: Vec<NodeId>,
    /// Further words that a simulation reads.
    pub shown: Vec<NodeId>,
}

/// An input or an uninitialised register.
struct Word {
    node: NodeId,
    /// The bits that can affect a goal, each with its leaf.
    bits: Vec<(u32, usize)>,
    is_register: bool,
}

pub struct Trial<'a> {
    pub design: &'a Design,
    /// The exact circuit, under `required`.
    pub problem: Problem,
    /// About logic that the goals read.
    pub warnings: Vec<Diagnostic>,
    required: Vec<NodeId>,
    words: Vec<Word>,
    lits: FxHashMap<NodeId, Vec<Lit>>,
    monitor_latches: FxHashSet<usize>,
}

impl<'a> Trial<'a> {
    pub fn new(design: &'a Design, setup: &Setup) -> Result<Trial<'a>> {
        let graph = &design.graph;
        let roots = [&setup.required[..], &setup.conditions, &setup.predicates, &setup.shown].concat();
        let blasted = Blasted::new(design, roots.iter().copied())?;
        let bits = roots.iter().flat_map(|&root| blasted.bits(root)).copied();
        let (circuit, copies) = extract(&blasted.circuit, bits, |_| true);
        let copy = |lit: &Lit| copies.of(*lit);
        let lits: FxHashMap<NodeId, Vec<Lit>> =
            roots.iter().map(|&root| (root, blasted.bits(root).iter().filter_map(copy).collect())).collect();

        let mut problem = Problem { circuit, ..Problem::default() };
        problem.constraints.extend(setup.required.iter().map(|holds| Constraint {
            holds: lits[holds][0],
            tier: Tier::Always,
            redundant: false,
        }));
        problem.predicates.extend(setup.predicates.iter().map(|node| (lits[node][0], Tier::Likely)));
        let (mut words, mut monitor_latches) = (Vec::new(), FxHashSet::default());
        for &node in blasted.cone.iter().filter(|&&id| graph.is_chosen(id) || graph.op(id) == Op::Reg) {
            let bits = (0..).zip(blasted.bits(node));
            let bits: Vec<(u32, usize)> =
                bits.filter_map(|(bit, lit)| Some((bit, copy(lit)?.node()))).collect();
            let is_register = graph.op(node) == Op::Reg;
            let leaves = bits.iter().map(|&(_, leaf)| leaf).filter(|_| is_register);
            let tier = match graph.width(node).div_ceil(CONTROL_BITS) {
                1 => Tier::Likely,
                2 => Tier::Plausible,
                _ => Tier::Last,
            };
            problem.predicates.extend(leaves.clone().map(|leaf| (Lit::of(leaf), tier)));
            monitor_latches.extend(leaves.filter(|_| node.index() >= setup.design_nodes));
            if !bits.is_empty() && graph.initial_value(node).is_none() {
                words.push(Word { node, bits, is_register });
            }
        }
        let warnings = design.warnings.iter().filter(|(node, _)| !blasted.bits(*node).is_empty());
        let warnings = warnings.map(|(_, warning)| warning.clone()).collect();
        Ok(Trial {
            design,
            problem,
            warnings,
            required: setup.required.clone(),
            words,
            lits,
            monitor_latches,
        })
    }

    /// Of one of the setup's conditions.
    pub fn lit(&self, condition: NodeId) -> Lit {
        self.lits[&condition][0]
    }

    /// Equal for trials of the same structure, whatever their signals are called.
    pub fn fingerprint(&self, goals: impl Iterator<Item = NodeId>) -> u64 {
        let (circuit, mut hasher) = (&self.problem.circuit, FxHasher::default());
        (0..circuit.aig.len()).for_each(|node| circuit.aig.gate(node).hash(&mut hasher));
        circuit.latches().for_each(|(node, latch)| (node, latch.next, latch.initial).hash(&mut hasher));
        self.required.iter().copied().chain(goals).for_each(|node| self.lit(node).hash(&mut hasher));
        hasher.finish()
    }

    pub fn stimulus(&self, trace: &Trace) -> Stimulus {
        let cycles = trace.cycles.iter().map(|set| {
            let values = self.words.iter().map(|word| {
                let mut value = Value::ZERO;
                let ones = word.bits.iter().filter(|(_, leaf)| set.contains(leaf));
                ones.for_each(|&(bit, _)| value.set_bit(bit.into(), true));
                (word.node, value)
            });
            values.filter(|(_, value)| !value.is_zero()).collect()
        });
        Stimulus { cycles: cycles.collect() }
    }

    /// Plays a run on the word-level graph, and shows each cycle of the cone of `shown` to `visit`.
    /// Says whether the run is legal, and meets `goal` in its last cycle.
    pub fn replay(
        &self,
        stimulus: &Stimulus,
        goal: NodeId,
        shown: &[NodeId],
        mut visit: impl FnMut(usize, &Simulator),
    ) -> bool {
        let (mut legal, mut met) = (true, false);
        let roots = self.required.iter().chain(shown).copied().chain([goal]);
        stimulus.play(&self.design.graph, roots, |cycle, values| {
            legal &= self.required.iter().all(|&holds| !values.value(holds).is_zero());
            met = !values.value(goal).is_zero();
            visit(cycle, values);
        });
        legal && met
    }

    /// The lanes in which every constraint holds.
    fn legal(&self, lanes: &Lanes) -> u64 {
        self.problem.constraints.iter().fold(u64::MAX, |legal, own| legal & lanes.lanes(own.holds))
    }
}

/// Delays the count of reset's cycles, which begins at the register `first`. Returns what is set once
/// these `cycles` are over.
pub fn lead_in(graph: &mut Graph, first: NodeId, cycles: u32) -> NodeId {
    let mut started = graph.bit(true);
    for _ in 0..cycles {
        let earlier = std::mem::replace(&mut started, graph.reg(1, Some(Value::ZERO)));
        graph.drive(started, earlier);
    }
    graph.drive(first, started);
    started
}

/// A safety problem in AIGER, from a named goal and named constraints.
pub fn export(
    design: &Design,
    (name, goal): (&str, NodeId),
    required: &[(String, NodeId)],
) -> Result<Vec<u8>> {
    let blasted = Blasted::new(design, required.iter().map(|&(_, holds)| holds).chain([goal]))?;
    let export = Export {
        bad: vec![(name.to_string(), blasted.bit(goal))],
        constraints: required.iter().map(|(name, holds)| (name.clone(), blasted.bit(*holds))).collect(),
        names: aiger::leaf_names(design, &blasted),
        ..Export::default()
    };
    Ok(aiger::write_initialised(&blasted.circuit, &export))
}
