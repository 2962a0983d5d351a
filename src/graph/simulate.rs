//! Cycle-by-cycle simulation at the word level. It shares no code with bit-blasting, so a
//! replayed counterexample also checks the circuit that the solver saw.

use super::agenda::Agenda;
use super::evaluate::Value;
use super::program::{Frame, Program};
use super::{Graph, NodeId, Op};

pub struct Simulator<'a> {
    graph: &'a Graph,
    pub program: Program,
    pub frame: Frame,
    /// The positions of what the environment chooses.
    chosen: Vec<u32>,
    /// The operators and the registers with an operand that has changed. At first, all of them.
    due: Agenda,
    registers: Vec<u32>,
    started: bool,
}

impl<'a> Simulator<'a> {
    /// Simulates the cone of `roots`.
    pub fn new(graph: &'a Graph, roots: impl IntoIterator<Item = NodeId>) -> Self {
        let program = Program::new(graph, roots);
        let (mut frame, mut due) = (Frame::new(&program), Agenda::new(program.cone.len()));
        let [mut registers, mut chosen] = [const { Vec::new() }; 2];
        for (position, &node) in (0..).zip(&program.cone) {
            match graph.as_constant(node) {
                Some(constant) => _ = frame.set(&program, position, constant.clone()),
                None if graph.op(node) == Op::Reg => registers.push(position),
                None if graph.is_chosen(node) => chosen.push(position),
                None => due.push(position),
            }
        }
        Simulator { graph, program, frame, chosen, due, registers, started: false }
    }

    /// Computes the next cycle. `choose` gives each input and free node its value, and in the
    /// first cycle each register that has no initial one.
    pub fn step(&mut self, mut choose: impl FnMut(NodeId) -> Value) {
        let (program, is_first) = (&self.program, !std::mem::replace(&mut self.started, true));
        let state = self.registers.iter().map(|&register| {
            let node = program.cone[register as usize];
            let value = match is_first {
                true => self.graph.initial_value(node).cloned().unwrap_or_else(|| choose(node)),
                false => self.frame.get(program, *program.operands(register).first().unwrap_or(&register)),
            };
            (register, value)
        });
        let state: Vec<(u32, Value)> = state.collect();
        // An initial value need not be what the register's operand holds.
        if !is_first {
            self.registers.clear();
        }
        let mut chosen = self.chosen.iter().map(|&own| (own, choose(program.cone[own as usize])));
        let mut state = state.into_iter();
        loop {
            let (position, has_changed) = match state.next().or_else(|| chosen.next()) {
                Some((position, value)) => (position, self.frame.set(program, position, value)),
                None => match self.due.pop() {
                    Some(position) => (position, self.frame.update(program, position)),
                    None => break,
                },
            };
            for &reader in if has_changed { program.readers(position) } else { &[] } {
                match program.op(reader) {
                    Op::Reg => self.registers.push(reader),
                    _ => self.due.push(reader),
                }
            }
        }
    }

    /// The value in the current cycle. Zero outside the cone.
    pub fn value(&self, node: NodeId) -> Value {
        self.program.position(node).map_or(Value::ZERO, |position| self.frame.get(&self.program, position))
    }
}
