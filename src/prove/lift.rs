//! Drops the predicates that played no part in a step.
//!
//! The usual lifting by a SAT call does not work on predicates, which do not fix the state. So this
//! walks back from the step's outcome along controlling inputs, and keeps the predicates that the
//! registers on that walk decide. Without it, induction explains away states for reasons that have
//! nothing to do with the goal.

use super::sat::Solver;
use crate::circuit::{Aig, Lit};

const NO_REGISTER: u32 = u32::MAX;

#[derive(Clone, Copy, Default)]
struct Value {
    set: bool,
    /// About how many latches it takes to force it.
    cost: u16,
    /// The last model in which it was evaluated, and the last in which the walk passed it.
    evaluated: u32,
    visited: u32,
}

pub struct Lifter {
    /// For each node that is a latch, a number for its register.
    registers: Vec<u32>,
    values: Vec<Value>,
    /// For each register, the last model in which the walk reached it.
    touched: Vec<u32>,
    model: u32,
    /// The nodes that the predicates read, in order.
    cone: Vec<usize>,
    decided: Vec<bool>,
    stack: Vec<usize>,
}

impl Lifter {
    /// `latches` has each latch's node and a number for its register.
    pub fn new(aig: &Aig, predicates: &[Lit], latches: &[(usize, u32)]) -> Lifter {
        let mut registers = vec![NO_REGISTER; aig.len()];
        latches.iter().for_each(|&(latch, register)| registers[latch] = register);
        let mut inside = vec![false; aig.len()];
        predicates.iter().for_each(|predicate| inside[predicate.node()] = true);
        for node in (1..aig.len()).rev() {
            if inside[node] {
                aig.gate(node).into_iter().flatten().for_each(|input| inside[input.node()] = true);
            }
        }
        Lifter {
            registers,
            values: vec![Value::default(); aig.len()],
            touched: vec![0; latches.iter().map(|&(_, register)| register as usize + 1).max().unwrap_or(0)],
            model: 0,
            cone: (1..aig.len()).filter(|&node| inside[node]).collect(),
            decided: vec![true; aig.len()],
            stack: Vec::new(),
        }
    }

    fn value(&self, lit: Lit) -> (bool, u16) {
        let value = self.values[lit.node()];
        (value.set != lit.inverted(), value.cost)
    }

    fn is_evaluated(&self, lit: Lit) -> bool {
        lit.node() == 0 || self.values[lit.node()].evaluated == self.model
    }

    /// For a predicate, in the last model.
    pub fn holds(&self, predicate: Lit) -> bool {
        self.value(predicate).0
    }

    /// Whether the registers that the last step needed decide a predicate.
    pub fn matters(&self, predicate: Lit) -> bool {
        self.decided[predicate.node()]
    }

    /// Completes the solver's model as far as `root` needs.
    fn evaluate(&mut self, aig: &Aig, solver: &Solver, root: usize) {
        self.stack.push(root);
        while let Some(&node) = self.stack.last() {
            let (set, cost) = match aig.gate(node) {
                _ if self.is_evaluated(Lit::of(node)) => self.value(Lit::of(node)),
                None => (solver.leaf_value(Lit::of(node)), u16::from(self.registers[node] != NO_REGISTER)),
                Some(inputs) => {
                    let is_free = |&input: &Lit| self.is_evaluated(input) && self.value(input) == (false, 0);
                    match inputs.into_iter().find(|&input| !self.is_evaluated(input)) {
                        _ if inputs.iter().any(is_free) => (false, 0),
                        Some(input) => {
                            self.stack.push(input.node());
                            continue;
                        }
                        None => match inputs.map(|input| self.value(input)) {
                            [(true, a), (true, b)] => (true, a.saturating_add(b)),
                            [a, b] => a.min(b),
                        },
                    }
                }
            };
            self.values[node] = Value { set, cost, evaluated: self.model, visited: 0 };
            self.stack.pop();
        }
    }

    /// Reads the solver's model, in which `roots` are true.
    pub fn read(&mut self, aig: &Aig, solver: &Solver, roots: &[Lit]) {
        self.model += 1;
        for position in 0..self.cone.len() {
            self.evaluate(aig, solver, self.cone[position]);
        }
        roots.iter().for_each(|root| self.evaluate(aig, solver, root.node()));
        let mut stack = roots.to_vec();
        while let Some(lit) = stack.pop() {
            let Value { set, cost, visited, .. } = &mut self.values[lit.node()];
            if *cost == 0 || std::mem::replace(visited, self.model) == self.model {
                continue;
            }
            match aig.gate(lit.node()) {
                None => self.touched[self.registers[lit.node()] as usize] = self.model,
                Some(inputs) if *set => stack.extend(inputs),
                Some(inputs) => stack.extend(inputs.into_iter().min_by_key(|&input| {
                    let (value, cost) = self.value(input);
                    (value, if self.values[input.node()].visited == self.model { 0 } else { cost })
                })),
            }
        }
        for &node in &self.cone {
            self.decided[node] = match aig.gate(node) {
                None => {
                    self.touched.get(self.registers[node] as usize).is_none_or(|&model| model == self.model)
                }
                Some(inputs) if self.values[node].set => {
                    inputs.iter().all(|input| self.decided[input.node()])
                }
                Some(inputs) => {
                    inputs.iter().any(|&input| self.decided[input.node()] && !self.value(input).0)
                }
            };
        }
    }
}
