//! A cone laid out flat, so that it can be evaluated many times. Its nodes go by their positions.

use num_traits::ToPrimitive;
use smallvec::SmallVec;

use super::evaluate::{Value, apply};
use super::{Graph, NodeId, Op};

const OUTSIDE: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Instruction {
    op: Op,
    width: u32,
    /// Where its operands start and end among all of them.
    operands: (u32, u32),
    /// It and its operands each fit a machine word.
    is_narrow: bool,
}

pub struct Program {
    /// Each node after its operands, except that a register may precede its next value.
    pub cone: Vec<NodeId>,
    positions: Vec<u32>,
    instructions: Vec<Instruction>,
    operands: Vec<u32>,
    /// The readers of each position in turn, and where those of each start.
    readers: Vec<u32>,
    starts: Vec<u32>,
}

impl Program {
    pub fn new(graph: &Graph, roots: impl IntoIterator<Item = NodeId>) -> Program {
        let (cone, mut positions, mut operands) = (graph.cone(roots), vec![OUTSIDE; graph.len()], Vec::new());
        for (position, node) in (0..).zip(&cone) {
            positions[node.index()] = position;
        }
        let instructions = cone.iter().map(|&node| {
            let (own, start) = (graph.operands(node), operands.len() as u32);
            operands.extend(own.iter().map(|operand| positions[operand.index()]));
            let is_narrow = own.iter().chain([&node]).all(|&word| graph.width(word) <= u64::BITS);
            let (op, width) = (graph.op(node), graph.width(node));
            Instruction { op, width, operands: (start, operands.len() as u32), is_narrow }
        });
        let instructions = instructions.collect();
        let (readers, starts) = (Vec::new(), Vec::new());
        let mut program = Program { cone, positions, instructions, operands, readers, starts };
        (program.readers, program.starts) = program.index_readers();
        program
    }

    fn index_readers(&self) -> (Vec<u32>, Vec<u32>) {
        let (mut readers, mut starts) = (vec![0; self.operands.len()], vec![0; self.cone.len() + 1]);
        self.operands.iter().for_each(|&operand| starts[operand as usize] += 1);
        (1..starts.len()).for_each(|position| starts[position] += starts[position - 1]);
        // Each is now an end, and filling its list from the back makes it a start.
        for reader in (0..self.cone.len() as u32).rev() {
            for &operand in self.operands(reader) {
                starts[operand as usize] -= 1;
                readers[starts[operand as usize] as usize] = reader;
            }
        }
        (readers, starts)
    }

    #[inline]
    pub fn readers(&self, position: u32) -> &[u32] {
        &self.readers[self.starts[position as usize] as usize..self.starts[position as usize + 1] as usize]
    }

    pub fn position(&self, node: NodeId) -> Option<u32> {
        Some(self.positions[node.index()]).filter(|&position| position != OUTSIDE)
    }

    pub fn op(&self, position: u32) -> Op {
        self.instructions[position as usize].op
    }

    #[inline]
    fn width(&self, position: u32) -> u32 {
        self.instructions[position as usize].width
    }

    #[inline]
    pub fn is_wide(&self, position: u32) -> bool {
        self.width(position) > u64::BITS
    }

    #[inline]
    pub fn operands(&self, position: u32) -> &[u32] {
        let (start, end) = self.instructions[position as usize].operands;
        &self.operands[start as usize..end as usize]
    }

    /// What an operator computes, from the values at other positions.
    pub fn compute(&self, position: u32, value: impl Fn(u32) -> Value) -> Value {
        let (op, operands) = (self.op(position), self.operands(position));
        let values: SmallVec<[Value; 3]> = operands.iter().map(|&operand| value(operand)).collect();
        let values: SmallVec<[(&Value, u32); 3]> =
            values.iter().zip(operands).map(|(value, &operand)| (value, self.width(operand))).collect();
        apply(op, self.width(position), &values)
    }

    /// As [`Program::compute`], and far quicker. `None` if a word is too wide for that.
    #[inline]
    pub fn compute_narrow(&self, position: u32, value: impl Fn(u32) -> u64) -> Option<u64> {
        let Instruction { op, width, is_narrow, .. } = self.instructions[position as usize];
        if !is_narrow {
            return None;
        }
        let operands = self.operands(position);
        let at = |operand: usize| value(operands[operand]);
        let amount = || u32::try_from(at(1)).unwrap_or(u32::MAX);
        let result = match op {
            Op::Wire => at(0),
            Op::Not => !at(0),
            Op::And => at(0) & at(1),
            Op::Or => at(0) | at(1),
            Op::Xor => at(0) ^ at(1),
            Op::Add => at(0).wrapping_add(at(1)),
            Op::Sub => at(0).wrapping_sub(at(1)),
            Op::Eq => u64::from(at(0) == at(1)),
            Op::Lt => u64::from(at(0) < at(1)),
            Op::Shl => at(0).checked_shl(amount()).unwrap_or(0),
            Op::Shr => at(0).checked_shr(amount()).unwrap_or(0),
            Op::Any => u64::from(at(0) != 0),
            Op::Mux => at(if at(0) == 0 { 2 } else { 1 }),
            Op::Concat => operands.iter().fold(0, |high, &low| high << self.width(low) | value(low)),
            Op::Slice(low) => at(0) >> low,
            _ => return None,
        };
        Some(result & u64::MAX >> (u64::BITS - width))
    }
}

/// The value at each position of a program, in one cycle.
#[derive(Clone)]
pub struct Frame {
    /// For a wide word, its place in `wide`.
    pub narrow: Vec<u64>,
    wide: Vec<Value>,
}

impl Frame {
    /// All zeros.
    pub fn new(program: &Program) -> Frame {
        let mut frame = Frame { narrow: vec![0; program.cone.len()], wide: Vec::new() };
        for position in (0..program.cone.len()).filter(|&position| program.is_wide(position as u32)) {
            frame.narrow[position] = frame.wide.len() as u64;
            frame.wide.push(Value::ZERO);
        }
        frame
    }

    #[inline]
    pub fn get(&self, program: &Program, position: u32) -> Value {
        let word = self.narrow[position as usize];
        if program.is_wide(position) { self.wide[word as usize].clone() } else { word.into() }
    }

    /// Whether that changes it.
    #[inline]
    pub fn set(&mut self, program: &Program, position: u32, value: Value) -> bool {
        let word = &mut self.narrow[position as usize];
        match program.is_wide(position) {
            true => std::mem::replace(&mut self.wide[*word as usize], value) != self.wide[*word as usize],
            false => std::mem::replace(word, value.to_u64().unwrap_or(u64::MAX)) != *word,
        }
    }

    /// Computes an operator from its operands. Whether that changes it.
    #[inline]
    pub fn update(&mut self, program: &Program, position: u32) -> bool {
        match program.compute_narrow(position, |operand| self.narrow[operand as usize]) {
            Some(word) => std::mem::replace(&mut self.narrow[position as usize], word) != word,
            None => self.set(program, position, program.compute(position, |own| self.get(program, own))),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn machine_words_compute_what_big_numbers_do() {
        let (mut graph, mut random) = (Graph::default(), fastrand::Rng::with_seed(1));
        let mut roots = Vec::new();
        for width in [1, 2, 7, 32, 33, 63, 64] {
            let [a, b, flag, short] = [width, width, 1, 7].map(|width| graph.input(width));
            let binary = [Op::And, Op::Or, Op::Xor, Op::Add, Op::Sub, Op::Eq, Op::Lt, Op::Shl, Op::Shr];
            roots.extend(binary.map(|op| graph.binary(op, a, b)));
            roots.extend([Op::Shl, Op::Shr].map(|op| graph.binary(op, a, short)));
            roots.extend([Op::Not, Op::Any].map(|op| graph.unary(op, a)));
            let halves = [graph.slice(a, width / 2, width - width / 2), graph.slice(b, 0, width.div_ceil(2))];
            roots.extend([graph.mux(flag, a, b), graph.concat(&halves), graph.concat(&[flag, a])]);
        }
        let program = Program::new(&graph, roots);
        let (positions, mut compared) = (0..program.cone.len() as u32, 0);
        for _ in 0..200 {
            let word = |position| {
                random.u64(..)
                    >> random.choice([0, 0, 60]).unwrap()
                    >> 64u32.saturating_sub(program.width(position))
            };
            let words: Vec<u64> = positions.clone().map(word).collect();
            for position in positions.clone() {
                if let Some(quick) = program.compute_narrow(position, |own| words[own as usize]) {
                    assert_eq!(program.compute(position, |own| words[own as usize].into()), quick.into());
                    compared += 1;
                }
            }
        }
        assert!(compared > 20_000);
    }
}
