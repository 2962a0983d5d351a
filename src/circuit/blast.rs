//! Turns words into bits.

use smallvec::SmallVec;

use super::{Aig, Circuit, Lit};
use crate::diagnostic::{Code, Diagnostic, Result};
use crate::graph::{Design, Graph, NodeId, Op};
use crate::limits;
use crate::memory::Gauge;

/// The circuit of part of a graph, and which bits each word became.
pub struct Blasted {
    pub circuit: Circuit,
    /// The words, each after its operands.
    pub cone: Vec<NodeId>,
    bits: Vec<Lit>,
    /// For each graph node, where its bits start and end; empty outside the cone.
    ranges: Vec<(u32, u32)>,
}

impl Blasted {
    /// Blasts the cone of `roots`, or refuses unsupported logic in it.
    pub fn new(design: &Design, roots: impl IntoIterator<Item = NodeId>) -> Result<Blasted> {
        let (graph, mut gauge) = (&design.graph, Gauge::default());
        let cone = graph.cone(roots);
        if let Some(refusal) = cone.iter().find_map(|&id| graph.refusal(id)) {
            return Err(refusal.clone());
        }
        let ranges = vec![(0, 0); graph.len()];
        let mut this = Blasted { circuit: Circuit::default(), cone: Vec::new(), bits: Vec::new(), ranges };
        for &id in &cone {
            if let (Op::Wire, Some(driver)) = (graph.op(id), graph.driver(id)) {
                this.ranges[id.index()] = this.ranges[driver.index()];
                continue;
            }
            let width = graph.width(id) as usize;
            let quadratic = matches!(graph.op(id), Op::Mul | Op::Div | Op::Rem);
            let cost = if quadratic { 10 * width * width } else { width };
            let gates = (this.circuit.aig.len() + cost).max(this.bits.len() / 4);
            let fits = match gates > limits::GATES {
                true => Err(format!("the cone needs more than {} gates", limits::GATES)),
                false => gauge.check((this.circuit.aig.len() + this.bits.len()) as u64),
            };
            fits.map_err(|message| {
                let error = Diagnostic::new(Code::Limit, message).at(
                    &design.sources,
                    graph.span(id),
                    "it ran out here",
                );
                error.help("choose a smaller top module")
            })?;
            let word = this.word(graph, id);
            this.ranges[id.index()] = (this.bits.len() as u32, (this.bits.len() + word.len()) as u32);
            this.bits.extend(word);
        }
        for &reg in cone.iter().filter(|&&id| graph.op(id) == Op::Reg) {
            let next = graph.driver(reg).unwrap_or(reg);
            for bit in 0..graph.width(reg) as usize {
                let initial = graph.initial_value(reg).map(|value| value.bit(bit as u64));
                this.circuit.set_latch(this.bits(reg)[bit], this.bits(next)[bit], initial);
            }
        }
        this.cone = cone;
        Ok(this)
    }

    /// Least significant first; empty for a node outside the cone.
    pub fn bits(&self, id: NodeId) -> &[Lit] {
        let (start, end) = self.ranges[id.index()];
        &self.bits[start as usize..end as usize]
    }

    pub fn bit(&self, id: NodeId) -> Lit {
        self.bits(id)[0]
    }

    fn word(&mut self, graph: &Graph, id: NodeId) -> Vec<Lit> {
        let width = graph.width(id) as usize;
        if let Some(value) = graph.as_constant(id) {
            return (0..width).map(|bit| Lit::constant(value.bit(bit as u64))).collect();
        }
        let operands = graph.operands(id);
        let Blasted { circuit: Circuit { aig, .. }, bits, ranges, .. } = self;
        let operands = operands.iter().map(|operand| {
            let (start, end) = ranges[operand.index()];
            &bits[start as usize..end as usize]
        });
        let operands: SmallVec<[&[Lit]; 3]> = operands.collect();
        match graph.op(id) {
            Op::Input | Op::Free | Op::Reg | Op::Wire | Op::Unsupported(_) => {
                (0..width).map(|_| aig.leaf()).collect()
            }
            Op::Slice(low) => operands[0][low as usize..][..width].to_vec(),
            op => aig.apply(op, &operands),
        }
    }
}

/// Word operators, least significant bit first.
impl Aig {
    /// Any operator that computes: not a leaf, a wire or a slice.
    pub fn apply(&mut self, op: Op, operands: &[&[Lit]]) -> Vec<Lit> {
        let at = |position: usize| operands[position];
        let pairs = || at(0).iter().copied().zip(at(1).iter().copied());
        match op {
            Op::Not => at(0).iter().map(|&bit| !bit).collect(),
            Op::And => pairs().map(|(a, b)| self.and(a, b)).collect(),
            Op::Or => pairs().map(|(a, b)| self.or(a, b)).collect(),
            Op::Xor => pairs().map(|(a, b)| self.xor(a, b)).collect(),
            Op::Add => self.add(at(0), at(1), false),
            Op::Sub => self.add(at(0), at(1), true),
            Op::Mul => self.multiply(at(0), at(1)),
            Op::Div => self.divide(at(0), at(1)).0,
            Op::Rem => self.divide(at(0), at(1)).1,
            Op::Eq => vec![self.equal(at(0), at(1))],
            Op::Lt => vec![self.less(at(0), at(1))],
            Op::Shl => {
                let reversed: Vec<Lit> = at(0).iter().rev().copied().collect();
                self.shift_down(reversed, at(1)).into_iter().rev().collect()
            }
            Op::Shr => self.shift_down(at(0).to_vec(), at(1)),
            Op::Any => vec![self.any(at(0).iter().copied())],
            Op::Parity => vec![at(0).iter().fold(Lit::FALSE, |parity, &bit| self.xor(parity, bit))],
            Op::Mux => self.choose(at(0)[0], at(1), at(2)),
            Op::Concat => operands.iter().rev().flat_map(|part| part.iter().copied()).collect(),
            Op::Const(_) | Op::Input | Op::Free | Op::Reg | Op::Wire | Op::Unsupported(_) | Op::Slice(_) => {
                unreachable!("{op:?} computes nothing")
            }
        }
    }

    /// The shorter word is extended with zeros. Comparing from the top lets the comparators of a
    /// line and of a word in it share their gates.
    pub fn equal(&mut self, a: &[Lit], b: &[Lit]) -> Lit {
        let at = |word: &[Lit], bit: usize| word.get(bit).copied().unwrap_or(Lit::FALSE);
        (0..a.len().max(b.len())).rev().fold(Lit::TRUE, |equal, bit| {
            let differs = self.xor(at(a, bit), at(b, bit));
            self.and(equal, !differs)
        })
    }

    pub fn less(&mut self, a: &[Lit], b: &[Lit]) -> Lit {
        a.iter().zip(b).fold(Lit::FALSE, |less, (&a, &b)| {
            let (either, both) = (self.or(!a, b), self.and(!a, b));
            let carried = self.and(either, less);
            self.or(both, carried)
        })
    }

    fn choose(&mut self, condition: Lit, set: &[Lit], clear: &[Lit]) -> Vec<Lit> {
        set.iter().zip(clear).map(|(&set, &clear)| self.mux(condition, set, clear)).collect()
    }

    fn add(&mut self, a: &[Lit], b: &[Lit], subtract: bool) -> Vec<Lit> {
        let mut carry = Lit::constant(subtract);
        let sum = a.iter().zip(b).map(|(&a, &b)| {
            let differs = self.xor(a, b.invert_if(subtract));
            let sum = self.xor(differs, carry);
            carry = self.mux(differs, carry, a);
            sum
        });
        sum.collect()
    }

    fn multiply(&mut self, a: &[Lit], b: &[Lit]) -> Vec<Lit> {
        let mut product = vec![Lit::FALSE; a.len()];
        for (shift, &digit) in b.iter().enumerate() {
            let row: Vec<Lit> = a[..a.len() - shift].iter().map(|&bit| self.and(bit, digit)).collect();
            let sum = self.add(&product[shift..], &row, false);
            product[shift..].copy_from_slice(&sum);
        }
        product
    }

    /// Quotient and remainder, by restoring division.
    fn divide(&mut self, a: &[Lit], b: &[Lit]) -> (Vec<Lit>, Vec<Lit>) {
        let divisor = [b, &[Lit::FALSE]].concat();
        let mut quotient = vec![Lit::FALSE; a.len()];
        let mut remainder = vec![Lit::FALSE; a.len()];
        for bit in (0..a.len()).rev() {
            remainder.insert(0, a[bit]);
            quotient[bit] = !self.less(&remainder, &divisor);
            let reduced = self.add(&remainder, &divisor, true);
            remainder = self.choose(quotient[bit], &reduced[..a.len()], &remainder);
        }
        (quotient, remainder)
    }

    fn shift_down(&mut self, mut word: Vec<Lit>, amount: &[Lit]) -> Vec<Lit> {
        for (stage, &enabled) in amount.iter().enumerate().filter(|(_, bit)| **bit != Lit::FALSE) {
            let distance = 1usize << stage.min(31);
            let moved: Vec<Lit> =
                (0..word.len()).map(|bit| word.get(bit + distance).copied().unwrap_or(Lit::FALSE)).collect();
            word = self.choose(enabled, &moved, &word);
        }
        word
    }
}
