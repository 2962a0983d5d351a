//! Changes one value of a recorded run, and simulates only what that disturbs.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::RangeInclusive;

use num_traits::ToPrimitive;
use rustc_hash::FxHashMap;

use crate::graph::{NodeId, Op, Value};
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

impl Flip<'_> {
    /// Whether it would change one of `aims` within `cycles`. Adds the number of nodes evaluated to `work`.
    pub fn changes(
        &self,
        recording: &Recording,
        aims: &[NodeId],
        cycles: &RangeInclusive<usize>,
        work: &mut usize,
    ) -> bool {
        let program = &recording.program;
        let mut carried = Vec::from_iter(program.position(self.node).map(|own| (own, self.value.clone())));
        let (mut changed, mut due) = (FxHashMap::<u32, Value>::default(), BinaryHeap::new());
        for cycle in self.cycle..=*cycles.end() {
            let (frame, mut given) = (&recording.frames[cycle], std::mem::take(&mut carried));
            changed.clear();
            loop {
                let (position, value) = match given.pop() {
                    Some(given) => given,
                    None => {
                        let Some(Reverse(position)) = due.pop() else { break };
                        if due.peek() == Some(&Reverse(position)) {
                            continue;
                        }
                        *work += 1;
                        let word = |own| {
                            changed.get(&own).and_then(Value::to_u64).unwrap_or(frame.narrow[own as usize])
                        };
                        let value =
                            |own| changed.get(&own).cloned().unwrap_or_else(|| frame.get(program, own));
                        match program.compute_narrow(position, word) {
                            Some(word) if word == frame.narrow[position as usize] => continue,
                            Some(word) => (position, word.into()),
                            None => (position, program.compute(position, value)),
                        }
                    }
                };
                if value == frame.get(program, position) {
                    continue;
                }
                if cycles.contains(&cycle) && aims.contains(&program.cone[position as usize]) {
                    return true;
                }
                for &reader in &recording.readers[position as usize] {
                    match program.op(reader) {
                        Op::Reg => carried.push((reader, value.clone())),
                        _ => due.push(Reverse(reader)),
                    }
                }
                changed.insert(position, value);
            }
            if carried.is_empty() {
                break;
            }
        }
        false
    }
}
