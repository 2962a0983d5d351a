//! One thread's instructions, and the order that a model puts on them.

use super::{Model, Relation, Rule};
use crate::trees::goal::{Access, Instruction, Kind};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Operation {
    pub instruction: Instruction,
    pub location: usize,
    /// What the fences just before it order, as (predecessor, successor).
    pub fence: Vec<(Access, Access)>,
    /// The earlier operation that it depends on, and how.
    pub dependency: Option<(usize, Relation)>,
}

impl Operation {
    pub fn new(instruction: Instruction, location: usize) -> Operation {
        Operation { instruction, location, fence: Vec::new(), dependency: None }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Program(pub Vec<Operation>);

impl Program {
    pub fn pair(older: Instruction, younger: Instruction, same_address: bool) -> Program {
        Program(vec![Operation::new(older, 0), Operation::new(younger, usize::from(!same_address))])
    }

    fn related(&self, relation: Relation, older: usize, younger: usize) -> bool {
        let kind = |index: usize| self.0[index].instruction.kind;
        match relation {
            Relation::Fence => {
                let mut orders = self.0[older + 1..=younger].iter().flat_map(|operation| &operation.fence);
                orders.any(|&(before, after)| kind(older).does(before) && kind(younger).does(after))
            }
            Relation::Paired => {
                (kind(older), kind(younger)) == (Kind::Lr, Kind::Sc)
                    && (older + 1..younger).all(|between| !matches!(kind(between), Kind::Lr | Kind::Sc))
            }
            dependency => self.0[younger].dependency == Some((older, dependency)),
        }
    }
}

impl Rule {
    /// Whether the rule covers two operations, as far as the program alone can tell.
    pub fn applies(&self, program: &Program, older: usize, younger: usize) -> bool {
        let (first, second) = (&program.0[older], &program.0[younger]);
        let overwrites =
            |other: &Operation| other.location == first.location && other.instruction.kind.writes();
        self.older.matches(first.instruction)
            && self.younger.matches(second.instruction)
            && self.address.allows(first.location == second.location)
            && self.when.is_none_or(|relation| program.related(relation, older, younger))
            && !(self.different_writes && program.0[older + 1..younger].iter().any(overwrites))
    }
}

impl Model {
    fn orders(&self, program: &Program, older: usize, younger: usize) -> bool {
        self.rules.iter().any(|rule| !rule.bypass && rule.applies(program, older, younger))
    }

    /// The transitive reduction of the model's order on a program: the pairs that no path implies.
    pub fn directly_ordered(&self, program: &Program) -> Vec<(usize, usize)> {
        let length = program.0.len();
        let mut reaches = vec![vec![false; length]; length];
        let mut direct = Vec::new();
        for older in (0..length).rev() {
            for younger in older + 1..length {
                let implied = (older + 1..younger).any(|via| reaches[older][via] && reaches[via][younger]);
                let ordered = self.orders(program, older, younger);
                reaches[older][younger] = implied || ordered;
                if ordered && !implied {
                    direct.push((older, younger));
                }
            }
        }
        direct.sort();
        direct
    }

    /// The plainest code that keeps two accesses to different addresses in order.
    pub fn ordered_accesses(&self, first: Access, second: Access) -> Option<Program> {
        let stand_ins = |access| {
            self.instructions.iter().filter(move |instruction| match access {
                Access::Read => !instruction.kind.writes(),
                Access::Write => matches!(instruction.kind, Kind::St | Kind::Amo),
            })
        };
        let mut fences: Vec<_> =
            self.fences.iter().map(|fence| fence.orders.clone()).chain([Vec::new()]).collect();
        fences.sort_by_key(Vec::len);
        let pairs =
            stand_ins(first).flat_map(|older| stand_ins(second).map(move |younger| (*older, *younger)));
        let mut programs = pairs.flat_map(|(older, younger)| {
            fences.iter().map(move |fence| {
                let mut program = Program::pair(older, younger, false);
                program.0[1].fence = fence.clone();
                program
            })
        });
        programs.find(|program| self.orders(program, 0, 1))
    }
}
