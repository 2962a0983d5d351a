//! Chooses the next value: first for the variables of this query's conflicts, as any solver does,
//! and then only to justify a gate or satisfy a clause.

use super::gates::Gate;
use super::{Manner, Solver};
use crate::circuit::Lit;

impl Solver {
    #[inline]
    fn is_preferred(&self, lit: Lit) -> bool {
        let variable = &self.variables[lit.node()];
        (if self.manner == Manner::Quiet { variable.quiet } else { variable.phase }) != lit.inverted()
    }

    /// The open literal that is easiest to make true.
    fn easiest(&self, lits: impl Iterator<Item = Lit>) -> Option<Lit> {
        let mut best: Option<(Lit, f32)> = None;
        for lit in lits.filter(|&lit| self.is_open(lit)) {
            let cost = self.cost(lit);
            let cost = if self.is_preferred(lit) { -1.0 / (1.0 + cost) } else { cost };
            if best.is_none_or(|(_, least)| cost < least) {
                best = Some((lit, cost));
            }
        }
        best.map(|(lit, _)| lit)
    }

    /// If the inputs of its gate do not yet make `lit` true: a decision towards that, and whether it
    /// goes against their preferred values.
    #[inline]
    pub(super) fn justification(&self, lit: Lit) -> Option<(Lit, bool)> {
        let gate = self.variables[lit.node()].gate;
        match (gate, self.operands_of(gate)) {
            (Gate::And(..), operands) if lit.inverted() => {
                if operands.iter().any(|&operand| self.is_true(!operand)) {
                    return None;
                }
                let decision = self.easiest(operands.iter().map(|&operand| !operand))?;
                Some((decision, !self.is_preferred(decision)))
            }
            (Gate::Mux(_), &[condition, set, clear]) if self.is_open(condition) => {
                let [set, clear] = [set, clear].map(|value| value.invert_if(lit.inverted()));
                if self.is_true(set) && self.is_true(clear) {
                    return None;
                }
                let effort = |way: [Lit; 2]| {
                    let changed = way.into_iter().filter(|&lit| self.is_open(lit) && !self.is_preferred(lit));
                    changed.map(|lit| 1.0 + self.cost(lit)).sum::<f32>()
                };
                let [if_set, if_clear] = [[condition, set], [!condition, clear]].map(effort);
                Some((condition.invert_if(if_clear < if_set), if_set.min(if_clear) > 0.0))
            }
            _ => None,
        }
    }

    fn is_wanted(&self, variable: usize) -> bool {
        self.readers[variable].iter().map(|reader| Lit::of(reader.gate as usize)).any(|gate| {
            !self.is_open(gate) && self.justification(gate.invert_if(!self.is_true(gate))).is_some()
        })
    }

    /// `None` once the values so far are a model.
    pub(super) fn next_decision(&mut self) -> Option<Lit> {
        while let Some(&hint) = self.hints.get(self.cursor.hints) {
            if self.is_open(hint) {
                return Some(hint);
            }
            self.cursor.hints += 1;
        }
        while let Some(variable) = self.order.pop() {
            if self.is_open(Lit::of(variable)) && (self.manner == Manner::Quiet || self.is_wanted(variable)) {
                return Some(Lit::of(variable).invert_if(!self.variables[variable].phase));
            }
        }
        // What needs a change goes first, or the rest would settle on values that rule it out.
        while let Some(&lit) = self.trail.get(self.cursor.urgent) {
            if let Some((decision, true)) = self.justification(lit) {
                return Some(decision);
            }
            self.cursor.urgent += 1;
        }
        while let Some(&lit) = self.trail.get(self.cursor.gates) {
            if let Some((decision, _)) = self.justification(lit) {
                return Some(decision);
            }
            self.cursor.gates += 1;
        }
        while let Some(&clause) = self.required.get(self.cursor.clauses) {
            let lits = self.literals_of(clause);
            if !lits.iter().any(|&lit| self.is_true(lit)) {
                return self.easiest(lits.iter().copied());
            }
            self.cursor.clauses += 1;
        }
        None
    }
}
