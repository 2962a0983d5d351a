//! Poses a monitor's goals as a problem for the prover.

use rustc_hash::FxHashSet;

use super::environment::{Ground, Watch};
use super::predicates::propose;
use super::reroll::reroll;
use super::shortcuts::{adjacent, choice, cuts, slots, spares};
use super::sorts::Sorts;
use super::words::Owner;
use crate::circuit::aiger::{self, Export};
use crate::circuit::{Blasted, Lit};
use crate::diagnostic::{Diagnostic, Result};
use crate::graph::{Design, NodeId, Op};
use crate::prove::{Constraint, Parameter, Problem, Tier};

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
    pub fn new(design: &Design, watch: &Watch, goals: &[NodeId]) -> Result<Posed> {
        let graph = &design.graph;
        let premises = watch.premises.iter().map(|premise| premise.holds);
        let conjectured = watch.conjectures.iter().flatten().map(|&(node, _)| node);
        let columns = watch.columns.iter().flat_map(|column| &column.registers);
        let words = watch
            .words
            .iter()
            .map(|word| word.node)
            .chain(conjectured)
            .chain(watch.landmarks.iter().copied())
            .chain(watch.passes.iter().flatten().copied())
            .chain(columns.copied());
        let mut blasted = Blasted::new(design, goals.iter().copied().chain(premises).chain(words))?;
        let mut problem = Problem::default();
        let sorts = Sorts::new(graph, &blasted, watch.words.iter().map(|word| word.node));
        for (lit, tier, name) in propose(&sorts, &mut blasted, watch) {
            problem.predicates.push((lit, tier));
            if log::log_enabled!(log::Level::Debug) {
                problem.names.entry(lit.node()).or_insert(name);
            }
        }
        let hints = watch.words.iter().filter(|word| word.owner == Owner::Hint);
        problem.hints = hints.map(|word| blasted.bit(word.node)).collect();
        for conjecture in &watch.conjectures {
            let mut cube: Vec<Lit> =
                conjecture.iter().map(|&(node, value)| blasted.bit(node).invert_if(!value)).collect();
            cube.sort();
            problem.predicates.extend(cube.iter().map(|&lit| (lit, Tier::Always)));
            problem.conjectures.push(cube);
        }
        if log::log_enabled!(log::Level::Debug) {
            for (leaf, name) in aiger::leaf_names(design, &blasted) {
                problem.names.entry(leaf).or_insert(name);
            }
        }
        for premise in &watch.premises {
            let holds = blasted.bit(premise.holds);
            problem.constraints.push(Constraint { holds, tier: premise.tier, redundant: premise.redundant });
            problem.names.insert(holds.node(), format!("{:?}", premise.ground));
        }
        for (parameter, typical) in &watch.parameters {
            let bits = blasted.bits(*parameter).iter().enumerate();
            let loose = watch.entries.iter().all(|(number, _)| number != parameter);
            problem.parameters.extend(bits.map(|(bit, &latch)| Parameter {
                latch,
                typical: typical.bit(bit as u64),
                loose,
            }));
        }
        problem.slots = slots(&blasted, watch);
        problem.handy = Some(adjacent(&mut blasted, watch));
        problem.cuts = cuts(design, watch, &blasted);
        problem.spares = spares(design, &mut blasted, &sorts, watch, &problem.cuts);
        let chosen = |id: &&NodeId| {
            graph.is_chosen(**id) || (graph.op(**id) == Op::Reg && graph.initial_value(**id).is_none())
        };
        let words: Vec<NodeId> = blasted.cone.iter().filter(chosen).copied().collect();
        problem.words = words.iter().map(|&word| choice(word, &blasted, &sorts, watch)).collect();
        // A packed register counts as its fields, which come later.
        let registers = blasted.cone.iter().filter(|&&id| graph.op(id) == Op::Reg);
        let fields = watch.columns.iter().flat_map(|column| &column.registers);
        for &word in registers.chain(watch.words.iter().map(|word| &word.node)).chain(fields) {
            let bits = blasted.bits(word);
            if bits.iter().all(|bit| blasted.circuit.latch(bit.node()).is_some()) {
                problem.registers.extend(bits.iter().map(|bit| (bit.node(), bits[0].node())));
            }
        }
        problem.identities = reroll(graph, &mut blasted, watch);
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
        let mut blasted =
            Blasted::new(design, required.iter().map(|premise| premise.holds).chain(goals.iter().copied()))?;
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
        Ok(aiger::write_initialised(&blasted.circuit, &export))
    }
}
