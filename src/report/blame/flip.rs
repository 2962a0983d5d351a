//! Changes one value of a recorded run, and simulates only what that disturbs.

use std::ops::RangeInclusive;

use crate::graph::{Agenda, Frame, NodeId, Op, Value};
use crate::report::recording::Recording;

/// What `node` would be in `cycle`, with some operands replaced.
pub fn evaluate<'v>(
    recording: &Recording,
    node: NodeId,
    cycle: usize,
    replaced: impl Fn(NodeId) -> Option<&'v Value>,
) -> Value {
    let program = &recording.program;
    program.compute(program.position(node).expect("it was recorded"), |operand| {
        let operand = program.cone[operand as usize];
        replaced(operand).cloned().unwrap_or_else(|| recording.value(operand, cycle))
    })
}

/// One value, in one cycle.
pub struct Flip<'a> {
    pub node: NodeId,
    pub cycle: usize,
    pub value: &'a Value,
}

pub struct Flipper<'a> {
    recording: &'a Recording<'a>,
    /// A value counts only where its mark is the present one. Each cycle of each flip has its own.
    changed: Frame,
    marks: Vec<u64>,
    mark: u64,
    due: Agenda,
    /// The nodes evaluated so far.
    pub work: usize,
}

impl<'a> Flipper<'a> {
    pub fn new(recording: &'a Recording) -> Self {
        let (changed, size) = (Frame::new(&recording.program), recording.program.cone.len());
        Flipper { recording, changed, marks: vec![0; size], mark: 0, due: Agenda::new(size), work: 0 }
    }

    /// Whether `flip` would change one of `aims` within `cycles`.
    pub fn changes(&mut self, flip: Flip, aims: &[NodeId], cycles: &RangeInclusive<usize>) -> bool {
        let program = &self.recording.program;
        let mut carried = Vec::from_iter(program.position(flip.node).map(|own| (own, flip.value.clone())));
        self.due.clear();
        for cycle in flip.cycle..=*cycles.end() {
            let (frame, mut given) = (&self.recording.frames[cycle], std::mem::take(&mut carried));
            self.mark += 1;
            while let Some(position) = self.next_change(frame, &mut given) {
                if cycles.contains(&cycle) && aims.contains(&program.cone[position as usize]) {
                    return true;
                }
                self.marks[position as usize] = self.mark;
                for &reader in program.readers(position) {
                    match program.op(reader) {
                        Op::Reg => carried.push((reader, self.changed.get(program, position))),
                        _ => self.due.push(reader),
                    }
                }
            }
            if carried.is_empty() {
                break;
            }
        }
        false
    }

    /// The next position whose value differs from that in `frame`.
    fn next_change(&mut self, frame: &Frame, given: &mut Vec<(u32, Value)>) -> Option<u32> {
        let program = &self.recording.program;
        loop {
            let holder = |own: u32| if self.marks[own as usize] == self.mark { &self.changed } else { frame };
            let (position, value) = match given.pop() {
                Some(given) => given,
                None => {
                    let position = self.due.pop()?;
                    self.work += 1;
                    match program.compute_narrow(position, |own| holder(own).narrow[own as usize]) {
                        Some(word) if word == frame.narrow[position as usize] => continue,
                        Some(word) => {
                            self.changed.narrow[position as usize] = word;
                            return Some(position);
                        }
                        None => (position, program.compute(position, |own| holder(own).get(program, own))),
                    }
                }
            };
            if value != frame.get(program, position) {
                self.changed.set(program, position, value);
                return Some(position);
            }
        }
    }
}
