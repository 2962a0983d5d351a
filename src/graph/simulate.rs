//! Cycle-by-cycle simulation at the word level. It shares no code with bit-blasting, so a
//! replayed counterexample also checks the circuit that the solver saw.

use super::evaluate::Value;
use super::program::{Frame, Program};
use super::{Graph, NodeId, Op};

pub struct Simulator<'a> {
    graph: &'a Graph,
    pub program: Program,
    pub frame: Frame,
    /// The positions of the registers, of what the environment chooses, and of the operators.
    registers: Vec<u32>,
    chosen: Vec<u32>,
    operators: Vec<u32>,
    started: bool,
}

impl<'a> Simulator<'a> {
    /// Simulates the cone of `roots`.
    pub fn new(graph: &'a Graph, roots: impl IntoIterator<Item = NodeId>) -> Self {
        let program = Program::new(graph, roots);
        let mut frame = Frame::new(&program);
        let [mut registers, mut chosen, mut operators] = [const { Vec::new() }; 3];
        for (position, &node) in (0..).zip(&program.cone) {
            match graph.as_constant(node) {
                Some(constant) => frame.set(&program, position, constant.clone()),
                None if graph.op(node) == Op::Reg => registers.push(position),
                None if graph.is_chosen(node) => chosen.push(position),
                None => operators.push(position),
            }
        }
        Simulator { graph, program, frame, registers, chosen, operators, started: false }
    }

    /// Computes the next cycle. `choose` gives each input and free node its value, and in the
    /// first cycle each register that has no initial one.
    pub fn step(&mut self, mut choose: impl FnMut(NodeId) -> Value) {
        let (program, frame) = (&self.program, &mut self.frame);
        let state = self.registers.iter().map(|&register| {
            let node = program.cone[register as usize];
            match self.started {
                true => frame.get(program, *program.operands(register).first().unwrap_or(&register)),
                false => self.graph.initial_value(node).cloned().unwrap_or_else(|| choose(node)),
            }
        });
        for (&register, value) in self.registers.iter().zip(state.collect::<Vec<_>>()) {
            frame.set(program, register, value);
        }
        self.started = true;
        for &position in &self.chosen {
            frame.set(program, position, choose(program.cone[position as usize]));
        }
        for &position in &self.operators {
            match program.compute_narrow(position, |operand| frame.narrow[operand as usize]) {
                Some(word) => frame.narrow[position as usize] = word,
                None => {
                    let value = program.compute(position, |operand| frame.get(program, operand));
                    frame.set(program, position, value);
                }
            }
        }
    }

    /// The value in the current cycle. Zero outside the cone.
    pub fn value(&self, node: NodeId) -> Value {
        self.program.position(node).map_or(Value::ZERO, |position| self.frame.get(&self.program, position))
    }
}
