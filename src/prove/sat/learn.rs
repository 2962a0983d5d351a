//! Turns conflicts into clauses, and forgets the clauses that go unused.

use super::gates::Gate;
use super::propagate::Conflict;
use super::{Clause, Reason, Solver};
use crate::circuit::Lit;

pub const FIRST_REDUCTION: usize = 3_000;
const REDUCTION_STEP: usize = 500;
/// A clause that spans no more levels than this is always kept.
const TIGHT_GLUE: u32 = 2;
/// How far back a literal is traced to show that a clause can do without it.
const MINIMIZE_DEPTH: usize = 30;

impl Solver {
    #[inline]
    pub(super) fn literals_of(&self, clause: u32) -> &[Lit] {
        let Clause { start, len, .. } = self.clauses[clause as usize];
        &self.literals[start as usize..][..len as usize]
    }

    #[inline]
    fn level_of(&self, lit: Lit) -> usize {
        self.variables[lit.node()].level as usize
    }

    /// Adds the true literals, all set before `position`, that make `reason` imply `lit`.
    fn explain(&mut self, lit: Lit, reason: Reason, position: u32, into: &mut Vec<Lit>) {
        let variable = match reason {
            Reason::Decision => return,
            Reason::Clause(clause) => {
                self.clauses[clause as usize].used = true;
                return into
                    .extend(self.literals_of(clause).iter().filter(|&&own| own != lit).map(|&own| !own));
            }
            Reason::Gate(variable) => variable as usize,
        };
        let (out, gate) = (Lit::of(variable), self.variables[variable].gate);
        let place = |lit: Lit| self.variables[lit.node()].position;
        match (gate, self.operands_of(gate)) {
            (Gate::Mux(_), &[condition, set, clear]) => {
                let clauses = [
                    [!condition, !set, out],
                    [!condition, set, !out],
                    [condition, !clear, out],
                    [condition, clear, !out],
                    [!set, !clear, out],
                    [set, clear, !out],
                ];
                let applies = |clause: &[Lit; 3]| {
                    clause.contains(&lit)
                        && clause.iter().all(|&own| own == lit || self.is_true(!own) && place(own) < position)
                };
                let clause = clauses.into_iter().find(applies).expect("the gate implied it");
                into.extend(clause.into_iter().filter(|&own| own != lit).map(|own| !own));
            }
            (_, operands) if lit == out => into.extend(operands),
            (_, operands) if lit == !out => {
                let falsified = operands.iter().map(|&operand| !operand).filter(|&own| self.is_true(own));
                into.extend(falsified.min_by_key(|&own| place(own)));
            }
            _ if self.is_true(out) => into.push(out),
            (_, operands) => into.extend(operands.iter().copied().filter(|&own| own != !lit).chain([!out])),
        }
    }

    fn causes(&mut self, lit: Lit, into: &mut Vec<Lit>) {
        let variable = self.variables[lit.node()];
        self.explain(lit, variable.reason, variable.position, into);
    }

    /// Learns the clause of the first unique implication point, and goes back to where it applies.
    pub(super) fn learn_from(&mut self, Conflict(lit, reason): Conflict) {
        let mut causes = vec![!lit];
        self.explain(lit, reason, u32::MAX, &mut causes);
        let level = causes.iter().map(|&cause| self.level_of(cause)).max().unwrap_or(0);
        if level == 0 {
            self.contradictory = true;
            return;
        }
        self.backtrack(level);
        let (mut earlier, mut pending, mut position) = (Vec::new(), 0, self.trail.len());
        let point = loop {
            for cause in causes.drain(..) {
                let variable = &mut self.variables[cause.node()];
                if variable.level > 0 && !std::mem::replace(&mut variable.seen, true) {
                    self.order.bump(cause.node());
                    if variable.level as usize == level {
                        pending += 1;
                    } else {
                        earlier.push(cause);
                    }
                }
            }
            let marked = self.trail[..position].iter().rposition(|own| self.variables[own.node()].seen);
            position = marked.expect("a cause is pending");
            let latest = self.trail[position];
            self.variables[latest.node()].seen = false;
            pending -= 1;
            if pending == 0 {
                break latest;
            }
            self.causes(latest, &mut causes);
        };
        let mut clause = vec![!point];
        clause.extend(self.minimize(earlier).into_iter().map(|cause| !cause));
        clause[1..].sort_unstable_by_key(|&own| std::cmp::Reverse(self.level_of(own)));
        let glue = clause.chunk_by(|&a, &b| self.level_of(a) == self.level_of(b)).count() as u32;
        self.backtrack(clause.get(1).map_or(0, |&second| self.level_of(second)));
        let reason =
            if clause.len() > 1 { Reason::Clause(self.attach(&clause, glue)) } else { Reason::Decision };
        self.learnt += 1;
        self.assign(!point, reason);
        self.order.decay();
    }

    /// Drops the causes that follow from the others. All are marked as seen, and end unmarked.
    fn minimize(&mut self, mut causes: Vec<Lit>) -> Vec<Lit> {
        let levels = causes.iter().fold(0u64, |levels, &cause| levels | 1 << (self.level_of(cause) % 64));
        let (mut marked, mut stack) = (causes.clone(), Vec::new());
        causes.retain(|&cause| !self.follows(cause, levels, MINIMIZE_DEPTH, &mut stack, &mut marked));
        marked.iter().for_each(|lit| self.variables[lit.node()].seen = false);
        causes
    }

    fn follows(
        &mut self,
        lit: Lit,
        levels: u64,
        depth: usize,
        stack: &mut Vec<Lit>,
        marked: &mut Vec<Lit>,
    ) -> bool {
        if depth == 0 || self.variables[lit.node()].reason == Reason::Decision {
            return false;
        }
        let base = stack.len();
        self.causes(lit, stack);
        while stack.len() > base {
            let cause = stack.pop().expect("it is not empty");
            let variable = self.variables[cause.node()];
            if variable.seen || variable.level == 0 {
                continue;
            }
            if levels >> (variable.level % 64) & 1 == 0
                || !self.follows(cause, levels, depth - 1, stack, marked)
            {
                stack.truncate(base);
                return false;
            }
            self.variables[cause.node()].seen = true;
            marked.push(cause);
        }
        true
    }

    /// Finds the earlier assumptions that make `failed` false.
    pub(super) fn find_core(&mut self, failed: Lit) {
        self.core.push(failed);
        let (mut stack, mut marked) = (vec![!failed], Vec::new());
        while let Some(lit) = stack.pop() {
            let variable = &mut self.variables[lit.node()];
            if variable.level > 0 && !std::mem::replace(&mut variable.seen, true) {
                marked.push(lit);
                self.core.extend((variable.reason == Reason::Decision).then_some(lit));
                self.causes(lit, &mut stack);
            }
        }
        marked.iter().for_each(|lit| self.variables[lit.node()].seen = false);
        self.core.sort();
    }

    /// With no decision open, drops satisfied clauses and the worse half of the learnt ones.
    pub(super) fn reduce_if_due(&mut self) {
        if self.learnt <= self.most_learnt || !self.levels.is_empty() {
            return;
        }
        self.most_learnt += REDUCTION_STEP;
        let (mut clauses, literals) = (std::mem::take(&mut self.clauses), std::mem::take(&mut self.literals));
        clauses.sort_by_key(|clause| (clause.glue > TIGHT_GLUE, !clause.used, clause.glue, clause.len));
        let kept = clauses.partition_point(|clause| clause.glue <= TIGHT_GLUE);
        clauses.truncate(kept + (clauses.len() - kept) / 2);
        self.watches.iter_mut().for_each(Vec::clear);
        self.required.clear();
        self.cursor.clauses = 0;
        for Clause { start, len, glue, .. } in clauses {
            let lits = &literals[start as usize..][..len as usize];
            let open: Vec<Lit> = lits.iter().copied().filter(|&lit| self.is_open(lit)).collect();
            // One that is left with a single literal was learnt, and passed over by `visit_clauses`.
            if open.len() > 1 && !lits.iter().any(|&lit| self.is_true(lit)) {
                let clause = self.attach(&open, glue);
                self.clauses[clause as usize].used = false;
                self.required.extend((glue == 0).then_some(clause));
            }
        }
        self.learnt = self.clauses.len() - self.required.len();
        self.most_learnt = self.most_learnt.max(self.learnt + self.learnt / 2);
    }
}
