//! The constraints that every monitor works under: reset, assumptions and invariants.
//!
//! A statement about all entries is stated several times over: for the tracked entries, which is
//! cheap and usually enough for a proof, and for all of them, which a counterexample must satisfy.

use rustc_hash::{FxHashMap, FxHashSet};

use super::words::{Column, Owner, Word, bystanders, words};
use crate::annot::schema::Phase;
use crate::annot::{Binder, Side, Statement};
use crate::diagnostic::Result;
use crate::graph::{NodeId, Op, Value, ones};
use crate::prove::Tier;

/// Where a constraint comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Ground {
    /// Reset comes first, and tracked entries exist.
    Setup,
    /// A position under the annotation's `assume`.
    Assumption(usize),
    /// A position under the annotation's `invariants`.
    Invariant(usize),
}

#[derive(Clone, Copy)]
pub struct Premise {
    pub holds: NodeId,
    pub ground: Ground,
    pub tier: Tier,
    /// Other premises imply it.
    pub redundant: bool,
}

impl Premise {
    pub fn setup(holds: NodeId) -> Premise {
        Premise { holds, ground: Ground::Setup, tier: Tier::Always, redundant: false }
    }
}

/// What the goals about some symbolic entries share.
#[derive(Clone, Default)]
pub struct Watch {
    pub premises: Vec<Premise>,
    /// Registers that never change, each with a typical value.
    pub(super) parameters: Vec<(NodeId, Value)>,
    /// The parameters that are entry numbers, and the size of their queues.
    pub(super) entries: Vec<(NodeId, u32)>,
    /// Nodes that no goal reads, and that the problem needs all the same.
    pub(super) landmarks: Vec<NodeId>,
    /// The monitor's own inputs.
    pub(super) choices: Vec<NodeId>,
    /// The monitor's own state.
    pub registers: Vec<NodeId>,
    /// Conditions that should never hold together: one-bit nodes, each with a value.
    pub(super) conjectures: Vec<Vec<(NodeId, bool)>>,
    pub(super) words: Vec<Word>,
    /// For each of `entries`, if its queue is filled in order: an instruction commits from it untracked.
    pub(super) passes: Vec<Option<NodeId>>,
    pub(super) columns: Vec<Column>,
    /// The queue of each of `entries`.
    pub(super) sides: Vec<Side>,
    pub(super) line_bits: usize,
    /// Positions of the instances that may be cut loose, and how likely a proof is to need each.
    pub(super) bystanders: Vec<(usize, Tier)>,
}

impl Watch {
    pub fn starts_with(&self, ground: Ground) -> bool {
        self.premises.iter().any(|premise| premise.ground == ground && premise.tier == Tier::Always)
    }

    /// Their typical values are two lines, both unlike the zeros that reset leaves.
    pub(super) fn add_addresses(&mut self, binder: &Binder, addresses: [NodeId; 2]) {
        let schema = &binder.annotation.schema;
        for (address, line) in addresses.into_iter().zip([5u8, 3]) {
            let typical =
                Value::from(schema.typical_address.unwrap_or(0)) + Value::from(schema.line_bytes) * line;
            self.parameters.push((address, typical & ones(binder.design.graph.width(address))));
        }
    }

    /// The parameters that are not entry numbers.
    pub(super) fn addresses(&self) -> &[(NodeId, Value)] {
        &self.parameters[self.entries.len()..]
    }
}

pub struct Environment {
    statements: Vec<(Ground, Statement)>,
    hints: Vec<Statement>,
    reset: NodeId,
    /// Each statement's conjunction over all entries.
    everywhere: FxHashMap<usize, NodeId>,
    /// The design's own nodes come before this one.
    design_nodes: usize,
    pub reset_cycles: usize,
    pub in_reset: NodeId,
    /// Set from the first cycle after reset.
    pub running: NodeId,
}

/// Every way to take one item from each list.
pub(super) fn combinations<T: Copy>(lists: &[Vec<T>]) -> Vec<Vec<T>> {
    lists.iter().fold(vec![Vec::new()], |prefixes, list| {
        prefixes
            .iter()
            .flat_map(|prefix| list.iter().map(move |&item| [&prefix[..], &[item]].concat()))
            .collect()
    })
}

impl Environment {
    pub fn new(binder: &mut Binder) -> Result<Environment> {
        let schema = &binder.annotation.schema;
        let mut statements = Vec::new();
        for (n, assumption) in schema.assume.iter().enumerate() {
            statements.push((
                Ground::Assumption(n),
                binder.statement(format!("assume.{n}.holds"), &assumption.holds)?,
            ));
        }
        for (n, invariant) in schema.invariants.iter().enumerate() {
            statements.push((
                Ground::Invariant(n),
                binder.statement(format!("invariants.{n}.holds"), &invariant.holds)?,
            ));
        }
        let hints =
            schema.hints.iter().enumerate().map(|(n, hint)| binder.statement(format!("hints.{n}"), hint));
        let hints = hints.collect::<Result<_>>()?;
        let in_reset = binder.flag("reset.when", &schema.reset.when, &Vec::new())?;
        let running = binder.running;
        let reset = binder.graph().binary(Op::Xor, in_reset, running);
        let design_nodes = binder.reset_counter[0].index();
        Ok(Environment {
            statements,
            hints,
            reset,
            everywhere: FxHashMap::default(),
            design_nodes,
            reset_cycles: binder.reset_counter.len(),
            in_reset,
            running,
        })
    }

    /// A monitor for one of the annotation's invariants, and the goal that refutes it.
    pub fn invariant(&mut self, binder: &mut Binder, position: usize) -> Result<(Watch, NodeId)> {
        let statement = &self.statements[binder.annotation.schema.assume.len() + position].1;
        let entries: Vec<(Side, NodeId)> =
            statement.sides.iter().map(|&side| (side, binder.symbolic_entry(side))).collect();
        let holds =
            binder.instance(statement, &entries.iter().map(|&(_, number)| number).collect::<Vec<_>>())?;
        let (running, graph) = (binder.running, binder.graph());
        let holds = graph.all(holds);
        let fails = graph.unless(running, holds);
        // No address is tracked, but comparing one with a load's shows the shortcuts which words are addresses.
        let first = binder.entry_number(Side::Load, 0);
        let (addr, graph) = (binder.entry(Side::Load, first)?.addr, binder.graph());
        let addresses = [(); 2].map(|()| graph.reg(graph.width(addr), None));
        let compared = graph.eq(addr, addresses[0]);
        let mut watch = self.watch(binder, &entries, &[fails])?;
        watch.add_addresses(binder, addresses);
        watch.landmarks.push(compared);
        watch.registers.push(holds);
        watch.premises.retain(|premise| premise.ground <= Ground::Invariant(position));
        // Until some entries are the first to break it, it holds of all. Those can be the tracked ones.
        for premise in
            watch.premises.iter_mut().filter(|premise| premise.ground == Ground::Invariant(position))
        {
            *premise =
                Premise { holds: binder.graph().or(premise.holds, fails), ground: Ground::Setup, ..*premise };
        }
        Ok((watch, fails))
    }

    /// Everything that proofs of `goals` about these entries may draw on.
    pub fn watch(
        &mut self,
        binder: &mut Binder,
        entries: &[(Side, NodeId)],
        goals: &[NodeId],
    ) -> Result<Watch> {
        let mut watch = Watch { registers: binder.reset_counter.clone(), ..Watch::default() };
        watch.premises.push(Premise::setup(self.reset));
        for (position, &(side, number)) in entries.iter().enumerate() {
            let count = binder.entries(side);
            let last = binder.entry_number(side, count - 1);
            let beyond = binder.graph().binary(Op::Lt, last, number);
            watch.premises.push(Premise::setup(binder.graph().not(beyond)));
            watch.parameters.push((
                number,
                Value::from(
                    entries[..position].iter().filter(|entry| entry.0 == side).count() as u32 % count,
                ),
            ));
            watch.entries.push((number, count));
        }
        let tracked = |side: Side| {
            entries.iter().filter(|entry| entry.0 == side).map(|entry| entry.1).collect::<Vec<_>>()
        };
        for (position, (ground, statement)) in self.statements.iter().enumerate() {
            let assumed = matches!(ground, Ground::Assumption(_));
            let arity = statement.sides.len();
            // Each bit says that one variable ranges over all entries, not only the tracked ones.
            for spread in 0..1usize << arity {
                let complete = spread + 1 == 1 << arity;
                if complete && arity > 1 && !assumed {
                    continue;
                }
                let ranges = statement.sides.iter().enumerate().map(|(variable, &side)| {
                    match spread >> variable & 1 {
                        0 => tracked(side),
                        _ => (0..binder.entries(side))
                            .map(|number| binder.entry_number(side, number))
                            .collect(),
                    }
                });
                let ranges: Vec<Vec<NodeId>> = ranges.collect();
                let groups = match spread {
                    0 => combinations(&ranges).into_iter().map(|entries| vec![entries]).collect(),
                    _ => vec![combinations(&ranges)],
                };
                for group in groups.into_iter().filter(|group| !group.is_empty()) {
                    let holds = match self.everywhere.get(&position).filter(|_| complete) {
                        Some(&holds) => holds,
                        None => Self::conjoin(binder, *ground, statement, &group)?,
                    };
                    self.everywhere.extend(complete.then_some((position, holds)));
                    let tier = match spread.count_ones() {
                        0 if assumed || arity == 1 => Tier::Always,
                        0 | 1 => Tier::Likely,
                        _ => Tier::Unlikely,
                    };
                    watch.premises.push(Premise {
                        holds,
                        ground: *ground,
                        tier,
                        redundant: !(assumed && complete),
                    });
                }
            }
        }
        let mut roots = goals.to_vec();
        binder.hinting = true;
        for hint in &self.hints {
            for entries in combinations(&hint.sides.iter().map(|&side| tracked(side)).collect::<Vec<_>>()) {
                for flag in binder.instance(hint, &entries)? {
                    roots.push(flag);
                    watch.words.push(Word { name: "hint".to_string(), node: flag, owner: Owner::Hint });
                }
            }
        }
        binder.hinting = false;
        roots.extend(watch.premises.iter().map(|premise| premise.holds));
        let cone = binder.design.graph.cone(roots);
        watch.bystanders = bystanders(binder, self.design_nodes, &cone);
        let cone: FxHashSet<NodeId> = cone.into_iter().collect();
        let (words, columns) = words(binder, entries, &cone, &watch.bystanders);
        watch.words.extend(words);
        watch.columns = columns;
        watch.sides = entries.iter().map(|&(side, _)| side).collect();
        watch.line_bits = binder.annotation.schema.line_bytes.ilog2() as usize;
        Ok(watch)
    }

    fn conjoin(
        binder: &mut Binder,
        ground: Ground,
        statement: &Statement,
        instances: &[Vec<NodeId>],
    ) -> Result<NodeId> {
        let mut flags = Vec::new();
        for entries in instances {
            flags.extend(binder.instance(statement, entries)?);
        }
        let in_reset = matches!(ground, Ground::Assumption(n) if binder.annotation.schema.assume[n].during == Phase::Reset);
        let (running, graph) = (binder.running, binder.graph());
        let (holds, exempt) = (graph.all(flags), if in_reset { running } else { graph.not(running) });
        Ok(graph.or(exempt, holds))
    }
}
