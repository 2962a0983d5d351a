//! What each operator computes. Constant folding and the simulator share it.

use num_bigint::BigUint;
use num_traits::{ToPrimitive, Zero};

use super::Op;

/// A two-state value, always below 2 to the power of its node's width.
pub type Value = BigUint;

pub fn ones(width: u32) -> Value {
    match width {
        0..64 => Value::from((1u64 << width) - 1),
        _ => (Value::from(1u8) << width) - 1u8,
    }
}

/// Applies a pure operator to operands given with their widths.
pub fn apply(op: Op, width: u32, operands: &[(&Value, u32)]) -> Value {
    let at = |position: usize| operands[position].0;
    let amount = || at(1).to_u32().filter(|&amount| amount < width);
    match op {
        Op::Wire => at(0).clone(),
        Op::Not => at(0) ^ ones(width),
        Op::And => at(0) & at(1),
        Op::Or => at(0) | at(1),
        Op::Xor => at(0) ^ at(1),
        Op::Add => (at(0) + at(1)) & ones(width),
        Op::Sub => (at(0) + (at(1) ^ ones(width)) + 1u8) & ones(width),
        Op::Mul => (at(0) * at(1)) & ones(width),
        Op::Div if at(1).is_zero() => ones(width),
        Op::Div => at(0) / at(1),
        Op::Rem if at(1).is_zero() => at(0).clone(),
        Op::Rem => at(0) % at(1),
        Op::Eq => Value::from(at(0) == at(1)),
        Op::Lt => Value::from(at(0) < at(1)),
        Op::Shl => amount().map_or(Value::ZERO, |amount| (at(0) << amount) & ones(width)),
        Op::Shr => amount().map_or(Value::ZERO, |amount| at(0) >> amount),
        Op::Any => Value::from(!at(0).is_zero()),
        Op::Parity => Value::from(at(0).count_ones() % 2),
        Op::Mux => at(if at(0).is_zero() { 2 } else { 1 }).clone(),
        Op::Concat => operands.iter().fold(Value::ZERO, |high, (low, bits)| (high << bits) | *low),
        Op::Slice(low) => (at(0) >> low) & ones(width),
        Op::Const(_) | Op::Input | Op::Free | Op::Reg | Op::Unsupported(_) => {
            unreachable!("{op:?} is a leaf")
        }
    }
}
