//! The directly-ordered pairs of a model.
//!
//! Each rule is written out as the shortest programs that it applies to. A pair is kept if its edge
//! survives the transitive reduction of such a program, and if no pair with fewer conditions covers it.

use std::collections::BTreeMap;

use super::{Address, Annotation, Model, Operation, Program, Relation, Rule};
use crate::trees::goal::{Instruction, Kind, Pair};

#[derive(Clone, Debug)]
pub struct OrderedPair {
    pub pair: Pair,
    pub relation: Option<Relation>,
    /// Why it is ordered, as tree ids say it.
    pub reason: String,
    /// Indices of the rules that order it.
    pub rules: Vec<usize>,
    /// The younger load may read the older write before other cores can.
    pub bypass: bool,
}

impl OrderedPair {
    pub fn is_unconditional(&self) -> bool {
        let annotated = |instruction: Instruction| instruction.acquire || instruction.release;
        self.relation.is_none() && !annotated(self.pair.older) && !annotated(self.pair.younger)
    }

    fn covers(&self, other: &OrderedPair) -> bool {
        let weaker = |a: Instruction, b: Instruction| {
            a.kind == b.kind && a.acquire <= b.acquire && a.release <= b.release
        };
        weaker(self.pair.older, other.pair.older)
            && weaker(self.pair.younger, other.pair.younger)
            && self.pair.same_address == other.pair.same_address
            && (self.relation.is_none() || self.relation == other.relation)
            && (!self.bypass || other.bypass)
            && (&self.pair, self.relation) != (&other.pair, other.relation)
    }
}

impl Rule {
    fn is_conditional(&self) -> bool {
        self.when.is_some() || !self.older.has.is_empty() || !self.younger.has.is_empty()
    }

    fn reason(&self, pair: &Pair) -> String {
        use Annotation::{Acquire, Release};
        let address = match (pair.same_address, self.is_conditional()) {
            (true, _) => Some("same"),
            (false, false) => Some("diff"),
            (false, true) => None,
        };
        let annotations = match (self.older.carried(pair.older), self.younger.carried(pair.younger)) {
            (None, None) => None,
            (Some(Acquire), None) => Some("acquire"),
            (None, Some(Release)) => Some("release"),
            (Some(Release), None) => Some("older-release"),
            (None, Some(Acquire)) => Some("younger-acquire"),
            (Some(Acquire), Some(Acquire)) => Some("acquire-acquire"),
            (Some(Acquire), Some(Release)) => Some("acquire-release"),
            (Some(Release), Some(Acquire)) => Some("release-acquire"),
            (Some(Release), Some(Release)) => Some("release-release"),
        };
        [address, annotations, self.when.map(Relation::id)]
            .into_iter()
            .flatten()
            .collect::<Vec<_>>()
            .join("-")
    }
}

impl Model {
    /// The shortest programs whose first and last operations a rule orders.
    pub(super) fn witnesses(&self, rule: &Rule) -> Vec<Program> {
        let mut programs = Vec::new();
        for &older in &self.instructions {
            for &younger in &self.instructions {
                for same in [true, false] {
                    // A fence, annotation or dependency works the same way whatever the addresses are.
                    if !(same && rule.is_conditional() && rule.address == Address::Any) {
                        programs.push(self.relate(Program::pair(older, younger, same), rule.when));
                    }
                }
            }
        }
        programs.retain(|program| rule.applies(program, 0, program.0.len() - 1));
        programs
    }

    /// Adds to a pair of operations whatever a relation needs between them.
    pub fn relate(&self, mut program: Program, relation: Option<Relation>) -> Program {
        let (older, younger) = (program.0[0].instruction.kind, program.0[1].instruction.kind);
        match relation {
            None | Some(Relation::Paired) => {}
            Some(Relation::Fence) => {
                let orders = self.fences.iter().flat_map(|fence| fence.orders.iter().copied());
                let fence = &mut program.0[1].fence;
                fence.extend(orders.filter(|&(before, after)| older.does(before) && younger.does(after)));
                fence.sort();
                fence.dedup();
            }
            Some(dependency) => {
                program.0[1].dependency = Some((0, dependency));
                let (kind, location) = match dependency {
                    Relation::DepRfi => (Kind::St, program.0[1].location),
                    Relation::AddrPo => (Kind::Ld, 2),
                    _ => return program,
                };
                let middle = Operation::new(Instruction::plain(kind), location);
                program.0.insert(1, Operation { dependency: Some((0, Relation::Addr)), ..middle });
            }
        }
        program
    }

    pub fn pairs(&self) -> Vec<OrderedPair> {
        let mut found = BTreeMap::new();
        for (index, rule) in self.rules.iter().enumerate() {
            for program in self.witnesses(rule) {
                let last = program.0.len() - 1;
                if !rule.bypass && !self.directly_ordered(&program).contains(&(0, last)) {
                    continue;
                }
                let (older, younger) = (&program.0[0], &program.0[last]);
                let pair = Pair {
                    older: older.instruction,
                    younger: younger.instruction,
                    same_address: older.location == younger.location,
                    fence: younger.fence.clone(),
                };
                let kinds = (pair.older.kind, pair.younger.kind);
                let key = (kinds, !pair.same_address, rule.when, pair.clone());
                let reason = rule.reason(&pair);
                let new = OrderedPair { pair, relation: rule.when, reason, rules: Vec::new(), bypass: true };
                let entry = found.entry(key).or_insert(new);
                entry.rules.push(index);
                entry.bypass &= rule.bypass;
            }
        }
        let needed = |pair: &&OrderedPair| !found.values().any(|other| other.covers(pair));
        found.values().filter(needed).cloned().collect()
    }
}
