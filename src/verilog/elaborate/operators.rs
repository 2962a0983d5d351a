//! Verilog's operators in terms of the graph's, which are unsigned.

use num_traits::{ToPrimitive, Zero};

use super::Elaborator;
use crate::diagnostic::Result;
use crate::graph::{NodeId, Op, Value, ones};
use crate::source::Span;

impl Elaborator<'_> {
    fn sign(&mut self, a: NodeId) -> NodeId {
        self.graph.slice(a, self.graph.width(a) - 1, 1)
    }

    pub(super) fn replicate(&mut self, part: NodeId, count: u32) -> NodeId {
        if count == 1 {
            return part;
        }
        if self.graph.width(part) == 1 && !self.unknowns.contains_key(&part) {
            let (set, clear) = (self.graph.constant(count, ones(count)), self.graph.constant(count, 0u8));
            return self.graph.mux(part, set, clear);
        }
        if self.graph.as_constant(part).is_some() && count > 64 {
            let half = self.replicate(part, count / 2);
            return self.graph.concat(&[half, half, part][..2 + count as usize % 2]);
        }
        let copies: Vec<NodeId> = (0..count).map(|_| self.renewed(part)).collect();
        self.graph.concat(&copies)
    }

    pub(super) fn extend(&mut self, a: NodeId, width: u32, signed: bool) -> NodeId {
        let own = self.graph.width(a);
        if !signed || width <= own {
            return self.graph.resize(a, width);
        }
        let sign = self.sign(a);
        let high = self.replicate(sign, width - own);
        self.graph.concat(&[high, a])
    }

    pub(super) fn negate(&mut self, a: NodeId) -> NodeId {
        let zero = self.graph.constant(self.graph.width(a), 0u8);
        self.graph.binary(Op::Sub, zero, a)
    }

    fn negate_if(&mut self, condition: NodeId, a: NodeId) -> NodeId {
        let negated = self.negate(a);
        self.graph.mux(condition, negated, a)
    }

    pub(super) fn any_of(&mut self, bits: &[NodeId]) -> NodeId {
        let none = self.graph.bit(false);
        bits.iter().fold(none, |any, &bit| self.graph.or(any, bit))
    }

    pub(super) fn reduce(&mut self, operator: &str, a: NodeId) -> NodeId {
        let (op, operand, inverted) = match operator {
            "&" | "~&" => (Op::Any, self.graph.not(a), operator == "&"),
            "|" | "~|" | "!" => (Op::Any, a, operator != "|"),
            _ => (Op::Parity, a, operator != "^"),
        };
        let result = self.graph.unary(op, operand);
        if inverted { self.graph.not(result) } else { result }
    }

    pub(super) fn arithmetic(&mut self, operator: &str, a: NodeId, b: NodeId, signed: bool) -> NodeId {
        let op = match operator {
            "/" => return self.divide(Op::Div, a, b, signed),
            "%" => return self.divide(Op::Rem, a, b, signed),
            "+" => Op::Add,
            "-" => Op::Sub,
            "*" => Op::Mul,
            "&" => Op::And,
            "|" => Op::Or,
            _ => Op::Xor,
        };
        let result = self.graph.binary(op, a, b);
        if matches!(operator, "~^" | "^~") { self.graph.not(result) } else { result }
    }

    fn divide(&mut self, op: Op, a: NodeId, b: NodeId, signed: bool) -> NodeId {
        let result = if signed {
            let (a_sign, b_sign) = (self.sign(a), self.sign(b));
            let (a, b) = (self.negate_if(a_sign, a), self.negate_if(b_sign, b));
            let magnitude = self.graph.binary(op, a, b);
            let sign = if op == Op::Div { self.graph.binary(Op::Xor, a_sign, b_sign) } else { a_sign };
            self.negate_if(sign, magnitude)
        } else {
            self.graph.binary(op, a, b)
        };
        let defined = self.graph.unary(Op::Any, b);
        self.or_unknown(defined, result)
    }

    /// `value` if `defined`, else `x`.
    pub(super) fn or_unknown(&mut self, defined: NodeId, value: NodeId) -> NodeId {
        if self.known(defined) == Some(true) {
            return value;
        }
        let unknown = self.fill(self.graph.width(value), b'x');
        self.graph.mux(defined, value, unknown)
    }

    pub(super) fn shift(&mut self, operator: &str, a: NodeId, amount: NodeId, signed: bool) -> NodeId {
        let width = self.graph.width(a);
        let (is_left, keeps_sign) = (operator.starts_with('<'), operator == ">>>" && signed);
        let Some(amount) =
            self.graph.as_constant(amount).map(|amount| amount.to_u32().unwrap_or(width).min(width))
        else {
            if !keeps_sign {
                return self.graph.binary(if is_left { Op::Shl } else { Op::Shr }, a, amount);
            }
            let sign = self.sign(a);
            let signs = self.replicate(sign, width);
            let positive = self.graph.binary(Op::Xor, a, signs);
            let shifted = self.graph.binary(Op::Shr, positive, amount);
            return self.graph.binary(Op::Xor, shifted, signs);
        };
        if amount == 0 {
            return a;
        }
        let fill = if keeps_sign { self.sign(a) } else { self.graph.bit(false) };
        let fill = self.replicate(fill, amount);
        if amount == width {
            return fill;
        }
        let kept = self.graph.slice(a, if is_left { 0 } else { amount }, width - amount);
        self.graph.concat(&if is_left { [kept, fill] } else { [fill, kept] })
    }

    /// IEEE 1800-2017, table 11-4.
    pub(super) fn power(
        &mut self,
        base: NodeId,
        signed: bool,
        exponent: NodeId,
        is_exponent_signed: bool,
        span: Span,
    ) -> Result<NodeId> {
        let width = self.graph.width(base);
        let (zero, one) = (self.graph.constant(width, 0u8), self.graph.constant(width, 1u8));
        let mut result = one;
        if self.graph.as_constant(base) == Some(&Value::from(2u8)) && (width > 2 || !signed) {
            result = self.shift("<<", one, exponent, false);
        } else {
            let bits = self
                .graph
                .as_constant(exponent)
                .map_or(self.graph.width(exponent), |value| value.bits() as u32);
            self.spend(u64::from(bits) * (1 + u64::from(width) / 256).pow(2), span)?;
            let mut square = base;
            for position in 0..bits {
                let bit = self.graph.slice(exponent, position, 1);
                let product = self.graph.binary(Op::Mul, result, square);
                result = self.graph.mux(bit, product, result);
                square = self.graph.binary(Op::Mul, square, square);
            }
        }
        let negative = if is_exponent_signed { self.sign(exponent) } else { self.graph.bit(false) };
        if self.known(negative) == Some(false) {
            return Ok(result);
        }
        let is_one = self.equal(base, one);
        let is_minus_one = if signed { self.reduce("&", base) } else { is_one };
        let is_unit = self.graph.or(is_one, is_minus_one);
        let odd = self.graph.slice(exponent, 0, 1);
        let unit = self.graph.mux(odd, base, one);
        let inverse = self.graph.mux(is_unit, unit, zero);
        let defined = self.graph.unary(Op::Any, base);
        let inverse = self.or_unknown(defined, inverse);
        Ok(self.graph.mux(negative, inverse, result))
    }

    /// How many low bits may be set, judging by constants and extensions alone.
    pub(super) fn significant_bits(&self, a: NodeId) -> u32 {
        match (self.graph.op(a), self.graph.as_constant(a)) {
            (_, Some(value)) => value.bits() as u32,
            (Op::Concat, _) => {
                let first = self.graph.operands(a)[0];
                let is_zero = self.graph.as_constant(first).is_some_and(Zero::is_zero);
                self.graph.width(a) - if is_zero { self.graph.width(first) } else { 0 }
            }
            _ => self.graph.width(a),
        }
    }

    /// Drops the zeros that both operands were extended with.
    fn narrowed(&mut self, a: NodeId, b: NodeId) -> (NodeId, NodeId) {
        let width = self.significant_bits(a).max(self.significant_bits(b)).max(1);
        (self.graph.slice(a, 0, width), self.graph.slice(b, 0, width))
    }

    pub(super) fn equal(&mut self, a: NodeId, b: NodeId) -> NodeId {
        let (a, b) = self.narrowed(a, b);
        match (self.graph.width(a), self.known(a), self.known(b)) {
            (1, Some(true), _) => b,
            (1, Some(false), _) => self.graph.not(b),
            (1, _, Some(true)) => a,
            (1, _, Some(false)) => self.graph.not(a),
            _ => self.graph.eq(a, b),
        }
    }

    fn less(&mut self, a: NodeId, b: NodeId, signed: bool) -> NodeId {
        let width = self.graph.width(a);
        if signed {
            let sign = self.graph.constant(width, Value::from(1u8) << (width - 1));
            let (a, b) = (self.graph.binary(Op::Xor, a, sign), self.graph.binary(Op::Xor, b, sign));
            return self.graph.binary(Op::Lt, a, b);
        }
        // Folding `counter < signal` once the counter is out of reach lets such loops end.
        if self.graph.as_constant(a).is_some_and(|a| *a >= ones(self.significant_bits(b))) {
            return self.graph.bit(false);
        }
        if self.graph.as_constant(b).is_some_and(|b| *b > ones(self.significant_bits(a))) {
            return self.graph.bit(true);
        }
        let (a, b) = self.narrowed(a, b);
        self.graph.binary(Op::Lt, a, b)
    }

    pub(super) fn compare(&mut self, operator: &str, a: NodeId, b: NodeId, signed: bool) -> NodeId {
        let result = match operator {
            "<" | ">=" => self.less(a, b, signed),
            ">" | "<=" => self.less(b, a, signed),
            "==?" | "!=?" => self.wildcard_match("inside", a, b).0,
            _ => self.equal(a, b),
        };
        if matches!(operator, ">=" | "<=") || operator.starts_with('!') {
            self.graph.not(result)
        } else {
            result
        }
    }

    pub(super) fn count_ones(&mut self, a: NodeId) -> NodeId {
        let width = self.graph.width(a);
        if width == 1 {
            return a;
        }
        let halves = [self.graph.slice(a, 0, width / 2), self.graph.slice(a, width / 2, width - width / 2)];
        let [low, high] = halves.map(|half| {
            let count = self.count_ones(half);
            self.graph.resize(count, width.ilog2() + 1)
        });
        self.graph.binary(Op::Add, low, high)
    }

    pub(super) fn ceiling_log2(&mut self, a: NodeId) -> NodeId {
        if let Some(value) = self.graph.as_constant(a) {
            let bits = if value.is_zero() { 0 } else { (value - 1u8).bits() };
            return self.graph.constant(32, bits);
        }
        let width = self.graph.width(a);
        let zero = self.graph.constant(32, 0u8);
        (0..width).fold(zero, |below, power| {
            let bound = self.graph.constant(width, Value::from(1u8) << power);
            let (above, log) = (self.less(bound, a, false), self.graph.constant(32, power + 1));
            self.graph.mux(above, log, below)
        })
    }
}
