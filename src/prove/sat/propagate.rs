//! What follows from the values so far, through gates and through clauses.

use super::gates::{Gate, Reader};
use super::{Clause, Reason, Solver, Watch};
use crate::circuit::{Aig, Lit};

/// A literal that is false, and why it should be true.
pub struct Conflict(pub Lit, pub(super) Reason);

type Consistent = Result<(), Conflict>;

impl Solver {
    #[inline]
    pub(super) fn assign(&mut self, lit: Lit, reason: Reason) {
        self.assignments += 1;
        (self.values[lit.index()], self.values[(!lit).index()]) = (1, -1);
        let variable = &mut self.variables[lit.node()];
        variable.level = self.levels.len() as u32;
        variable.position = self.trail.len() as u32 + 1;
        variable.reason = reason;
        self.trail.push(lit);
    }

    #[inline]
    fn imply(&mut self, lit: Lit, reason: Reason) -> Consistent {
        match self.values[lit.index()] {
            0 => self.assign(lit, reason),
            -1 => return Err(Conflict(lit, reason)),
            _ => {}
        }
        Ok(())
    }

    /// Starts a level, which is empty if `decision` already holds.
    pub(super) fn open_level(&mut self, decision: Lit) {
        self.levels.push((self.trail.len(), self.cursor));
        if self.is_open(decision) {
            self.assign(decision, Reason::Decision);
        }
    }

    pub(super) fn backtrack(&mut self, level: usize) {
        let Some(&(length, cursor)) = self.levels.get(level) else { return };
        for lit in self.trail.drain(length..) {
            (self.values[lit.index()], self.values[(!lit).index()]) = (0, 0);
            self.variables[lit.node()].phase = !lit.inverted();
            self.order.release(lit.node());
        }
        self.levels.truncate(level);
        (self.propagated, self.cursor) = (self.propagated.min(length), cursor);
    }

    pub(super) fn attach(&mut self, lits: &[Lit], glue: u32) -> u32 {
        let clause = self.clauses.len() as u32;
        self.clauses.push(Clause {
            start: self.literals.len() as u32,
            len: lits.len() as u32,
            glue,
            used: true,
        });
        self.literals.extend(lits);
        self.watches[lits[0].index()].push(Watch { clause, blocker: lits[1] });
        self.watches[lits[1].index()].push(Watch { clause, blocker: lits[0] });
        clause
    }

    pub(super) fn propagate(&mut self, aig: &Aig) -> Consistent {
        while let Some(&lit) = self.trail.get(self.propagated) {
            self.propagated += 1;
            let variable = lit.node();
            if !self.variables[variable].connected {
                self.connect(aig, variable);
                if self.forward {
                    self.connect_cone(aig, variable)?;
                }
            }
            if self.variables[variable].reason != Reason::Gate(variable as u32) {
                self.settle(variable)?;
            }
            for position in 0..self.readers[variable].len() {
                let Reader { gate, operand } = self.readers[variable][position];
                if operand == !lit && operand != Lit::TRUE {
                    self.imply(!Lit::of(gate as usize), Reason::Gate(gate))?;
                } else if operand == Lit::TRUE || !self.is_true(Lit::of(gate as usize)) {
                    self.settle(gate as usize)?;
                }
            }
            if !self.watches[(!lit).index()].is_empty() {
                let mut watches = std::mem::take(&mut self.watches[(!lit).index()]);
                let consistent = self.visit_clauses(!lit, &mut watches);
                self.watches[(!lit).index()] = watches;
                consistent?;
            }
        }
        Ok(())
    }

    /// Connects the open gates behind one, and settles each after its inputs.
    fn connect_cone(&mut self, aig: &Aig, root: usize) -> Consistent {
        let mut stack = vec![root];
        while let Some(&variable) = stack.last() {
            let mut inputs = self.operands_of(self.variables[variable].gate).iter();
            match inputs.find(|&&input| self.is_open(input) && !self.variables[input.node()].connected) {
                Some(input) => {
                    stack.push(input.node());
                    self.connect(aig, input.node());
                }
                None => {
                    stack.pop();
                    self.settle(variable)?;
                }
            }
        }
        Ok(())
    }

    /// Draws the conclusions of one gate.
    #[inline]
    fn settle(&mut self, variable: usize) -> Consistent {
        let (out, reason) = (Lit::of(variable), Reason::Gate(variable as u32));
        let value = self.values[out.index()];
        match self.variables[variable].gate {
            Gate::And(start, count) => {
                let operands = start as usize..start as usize + count as usize;
                if value > 0 {
                    return operands.into_iter().try_for_each(|at| self.imply(self.operands[at], reason));
                }
                let (mut open, mut last) = (0, out);
                for &operand in &self.operands[operands] {
                    match self.values[operand.index()] {
                        -1 => return self.imply(!out, reason),
                        0 => (open, last) = (open + 1, operand),
                        _ => {}
                    }
                }
                match open {
                    0 => self.imply(out, reason),
                    1 if value < 0 => self.imply(!last, reason),
                    _ => Ok(()),
                }
            }
            Gate::Mux(start) => {
                let [condition, set, clear] = [0, 1, 2].map(|at| self.operands[start as usize + at]);
                let [choice, if_set, if_clear] = [condition, set, clear].map(|lit| self.values[lit.index()]);
                let (chosen, its_value) = if choice > 0 { (set, if_set) } else { (clear, if_clear) };
                match (choice, value) {
                    (0, 0) if if_set != 0 && if_set == if_clear => {
                        self.imply(out.invert_if(if_set < 0), reason)
                    }
                    (0, 0) => Ok(()),
                    (0, _) if if_set == -value => self.imply(!condition, reason),
                    (0, _) if if_clear == -value => self.imply(condition, reason),
                    (0, _) => Ok(()),
                    _ if its_value != 0 => self.imply(out.invert_if(its_value < 0), reason),
                    (_, 0) => Ok(()),
                    _ => self.imply(chosen.invert_if(value < 0), reason),
                }
            }
            Gate::Unread | Gate::Leaf => Ok(()),
        }
    }

    /// Visits the clauses that watch `falsified`.
    fn visit_clauses(&mut self, falsified: Lit, watches: &mut Vec<Watch>) -> Consistent {
        let mut position = 0;
        while let Some(&Watch { clause, blocker }) = watches.get(position) {
            position += 1;
            if self.is_true(blocker) {
                continue;
            }
            let Clause { start, len, glue, .. } = self.clauses[clause as usize];
            let lits = &mut self.literals[start as usize..][..len as usize];
            if lits[0] == falsified {
                lits.swap(0, 1);
            }
            let first = lits[0];
            watches[position - 1].blocker = first;
            if self.values[first.index()] > 0 {
                continue;
            }
            if let Some(other) = lits[2..].iter().position(|lit| self.values[lit.index()] >= 0) {
                lits.swap(1, other + 2);
                self.watches[lits[1].index()].push(Watch { clause, blocker: first });
                position -= 1;
                watches.swap_remove(position);
            } else if glue == 0 || self.variables[first.node()].touched || !self.is_open(first) {
                // A learnt clause may not lead the search into gates that this query has no use for.
                self.imply(first, Reason::Clause(clause))?;
            }
        }
        Ok(())
    }
}
