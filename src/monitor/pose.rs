//! Poses a monitor's goals as a problem for the prover.

use rustc_hash::FxHashSet;

use super::environment::{Environment, Ground, Watch};
use super::predicates::propose;
use crate::circuit::aiger::{self, Export};
use crate::circuit::{Blasted, Lit};
use crate::diagnostic::{Diagnostic, Result};
use crate::graph::{Design, Direction, NodeId, Op};
use crate::prove::{Constraint, Problem};

/// Comparators at least this wide are cut loose until a proof needs them.
const WIDE_COMPARISON: u32 = 12;

pub struct Posed {
    pub problem: Problem,
    /// Without its circuit, which the problem has taken.
    pub(super) blasted: Blasted,
    /// Where each of the problem's constraints comes from.
    pub grounds: Vec<Ground>,
    /// The constraints that a run must satisfy.
    pub required: Vec<NodeId>,
}

impl Posed {
    pub fn new(design: &Design, environment: &Environment, watch: &Watch, goals: &[NodeId]) -> Result<Posed> {
        let graph = &design.graph;
        let premises = watch.premises.iter().map(|premise| premise.holds);
        let words = watch.words.iter().map(|word| word.node);
        let mut blasted = Blasted::new(graph, goals.iter().copied().chain(premises).chain(words))?;
        let mut problem = Problem::default();
        for (lit, tier, name) in propose(graph, &mut blasted, watch) {
            problem.predicates.push((lit, tier));
            if log::log_enabled!(log::Level::Debug) {
                problem.names.entry(lit.node()).or_insert(name);
            }
        }
        for premise in &watch.premises {
            let holds = blasted.bit(premise.holds);
            problem.constraints.push(Constraint { holds, tier: premise.tier, redundant: premise.redundant });
            problem.names.insert(holds.node(), format!("{:?}", premise.ground));
        }
        for (parameter, typical) in &watch.parameters {
            let bits = blasted.bits(*parameter).iter().enumerate();
            problem.parameters.extend(bits.map(|(bit, &lit)| (lit, typical.bit(bit as u64))));
        }
        problem.cuts = cuts(design, environment, &blasted);
        problem.circuit = std::mem::take(&mut blasted.circuit);
        let grounds = watch.premises.iter().map(|premise| premise.ground).collect();
        let required =
            watch.premises.iter().filter(|premise| !premise.redundant).map(|premise| premise.holds).collect();
        Ok(Posed { problem, blasted, grounds, required })
    }

    pub fn lit(&self, goal: NodeId) -> Lit {
        self.blasted.bit(goal)
    }

    /// The design's warnings about logic that this problem reads.
    pub fn warnings<'a>(&'a self, design: &'a Design) -> impl Iterator<Item = &'a Diagnostic> {
        design
            .warnings
            .iter()
            .filter(|(node, _)| !self.blasted.bits(*node).is_empty())
            .map(|(_, warning)| warning)
    }

    /// The inputs that are better left clear in a trace that someone will read.
    pub fn noisy_inputs(&self, design: &Design) -> FxHashSet<usize> {
        let inputs = design.ports.iter().filter(|port| port.direction == Direction::Input);
        inputs.flat_map(|port| self.blasted.bits(port.node)).map(|bit| bit.node()).collect()
    }

    /// A safety problem in AIGER, with one bad state for all of `goals`.
    pub fn export<'a>(
        design: &Design,
        watches: impl Iterator<Item = &'a Watch>,
        name: &str,
        goals: &[NodeId],
        describe: impl Fn(Ground) -> String,
    ) -> Result<Vec<u8>> {
        let mut seen = FxHashSet::default();
        let required = watches
            .flat_map(|watch| &watch.premises)
            .filter(|premise| !premise.redundant && seen.insert(premise.holds));
        let required: Vec<_> = required.collect();
        let mut blasted = Blasted::new(
            &design.graph,
            required.iter().map(|premise| premise.holds).chain(goals.iter().copied()),
        )?;
        let goals: Vec<Lit> = goals.iter().map(|&goal| blasted.bit(goal)).collect();
        let export = Export {
            bad: vec![(name.to_string(), blasted.circuit.aig.any(goals))],
            constraints: required
                .iter()
                .map(|premise| (describe(premise.ground), blasted.bit(premise.holds)))
                .collect(),
            names: aiger::leaf_names(design, &blasted),
            ..Export::default()
        };
        Ok(aiger::write(&blasted.circuit, &export))
    }
}

/// The outputs of the top module's instances, and the design's wide comparators.
fn cuts(design: &Design, environment: &Environment, blasted: &Blasted) -> Vec<Vec<usize>> {
    let graph = &design.graph;
    let instances = design.instances.iter().filter(|instance| !instance.path.contains('.'));
    let outputs =
        instances.flat_map(|instance| &instance.ports).filter(|port| port.direction == Direction::Output);
    let comparators = blasted.cone.iter().copied().filter(|&id| {
        id.index() < environment.design_nodes
            && graph.op(id) == Op::Eq
            && graph.width(graph.operands(id)[0]) >= WIDE_COMPARISON
    });
    // A gate that merely passes through an instance is not its work.
    let ports = design.instances.iter().flat_map(|instance| &instance.ports);
    let inputs = ports.filter(|port| port.direction == Direction::Input);
    let mut taken: FxHashSet<usize> =
        inputs.flat_map(|port| blasted.bits(port.node)).map(|bit| bit.node()).collect();
    let gates = outputs.map(|port| port.node).chain(comparators).map(|word| {
        let nodes = blasted.bits(word).iter().map(|bit| bit.node());
        nodes
            .filter(|&node| blasted.circuit.aig.gate(node).is_some() && taken.insert(node))
            .collect::<Vec<_>>()
    });
    gates.filter(|gates| !gates.is_empty()).collect()
}
