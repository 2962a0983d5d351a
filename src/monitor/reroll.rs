//! Writes the logic of a tracked entry once, in place of a choice among the logic of all entries.
//!
//! Generators unroll one loop body for each entry. Choosing among equal operators is the same as
//! applying that operator to the chosen operands, so the choice can sink down to the registers:
//! `[a0 == x, a1 == x, ...][i]` is `[a0, a1, ...][i] == x`.
//!
//! A solver then reasons about the tracked entry once, and not once for each entry that it may be.
//! Entries whose logic differs keep their own, so this is exact for any design, while `i` is in range.
//! The design's own choices are linked to it: `[a0, a1, ...][j]` is the tracked entry's while `j == i`.

use std::collections::BTreeMap;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::environment::Watch;
use super::predicates::number;
use super::reads::{Part, Read, reads};
use crate::circuit::{Blasted, Lit};
use crate::graph::{Graph, NodeId, Op};
use crate::prove::{Identities, Link};

/// Deeper logic than this is left as a choice.
const DEPTH: usize = 2_000;
/// Fewer entries than this, with logic unlike the others', keep their own.
const CLASS: usize = 3;

/// A solver soon sees for itself that narrower comparisons agree.
const LINKED_BITS: u32 = 9;

/// For some entries, a part of one width.
type Family = Vec<(u32, Part)>;
type Bits = Rc<[Lit]>;
/// Parts, each with its width.
type Operands = Vec<(Part, u32)>;
/// An operator, where a part starts in its result, and the widths of its operands.
type Shape = (Op, u32, Vec<u32>);

struct Reroller<'a> {
    graph: &'a Graph,
    blasted: &'a mut Blasted,
    index: Vec<Lit>,
    /// For each entry, that it is the tracked one.
    chosen: Vec<Lit>,
    /// For an entry and a latch of it: its whole column, and the tracked entry's bit of that.
    columns: FxHashMap<(u32, Lit), (Bits, Lit)>,
    known: FxHashMap<(Family, u32), Bits>,
    links: Vec<Link>,
}

pub(super) fn reroll(graph: &Graph, blasted: &mut Blasted, watch: &Watch) -> Identities {
    let mut identities = Identities::default();
    let least = watch.entries.iter().map(|&(_, count)| count as usize).min().unwrap_or(usize::MAX);
    let reads = reads(graph, blasted, least.max(CLASS));
    for (position, &(entry, count)) in watch.entries.iter().enumerate() {
        let index = blasted.bits(entry).to_vec();
        let chosen = (0..count).map(|n| blasted.circuit.aig.equal(&index, &number(n, index.len()))).collect();
        let (columns, known) = Default::default();
        let mut reroller = Reroller { graph, blasted, index, chosen, columns, known, links: Vec::new() };
        let views = watch.columns.iter().flat_map(|column| {
            let own = column.views.iter().filter(|&&(own, _)| own == position);
            own.map(|&(_, view)| (view, &column.registers))
        });
        let is_even =
            |registers: &[NodeId]| registers.iter().all(|&own| graph.width(own) == graph.width(registers[0]));
        let views: Vec<_> = views.filter(|(_, registers)| is_even(registers)).collect();
        views.iter().for_each(|&(view, registers)| reroller.note_column(view, registers));
        for (view, registers) in views {
            let Some(next) = reroller.next_value(registers) else { continue };
            let pairs = reroller.blasted.bits(view).iter().zip(next.iter());
            identities
                .successors
                .extend(pairs.map(|(bit, next)| (bit.node(), next.invert_if(bit.inverted()))));
        }
        let sizes = count as usize..=count.next_power_of_two() as usize + 1;
        reads.iter().filter(|read| sizes.contains(&read.options.len())).for_each(|read| reroller.link(read));
        identities.links.extend(reroller.links);
        log::trace!("rerolled {} bits, with {} links", identities.successors.len(), identities.links.len());
    }
    identities
}

impl Reroller<'_> {
    fn note_column(&mut self, view: NodeId, registers: &[NodeId]) {
        for (bit, &tracked) in self.blasted.bits(view).iter().enumerate() {
            let column: Bits = registers.iter().map(|&register| self.blasted.bits(register)[bit]).collect();
            self.columns.extend(
                (0..).zip(column.iter()).map(|(entry, &own)| ((entry, own), (column.clone(), tracked))),
            );
        }
    }

    /// A read of the tracked entry gives what that entry has.
    fn link(&mut self, read: &Read) {
        let family = (0..self.chosen.len() as u32).zip(read.options.iter().copied()).collect();
        let general = self.choose(family, read.value.len() as u32, DEPTH);
        let when = self.blasted.circuit.aig.equal(&read.index, &self.index);
        let pairs = general.iter().zip(&read.value).filter(|(general, own)| general != own);
        self.links.extend(pairs.map(|(&general, &own)| Link { when, equal: [general, own] }));
    }

    /// The tracked entry's bit of a word that is shifted up by a number, as a decoder or a mask.
    fn decoded(&mut self, family: &Family) -> Option<Lit> {
        let node = family[0].1.node;
        let is_own_bit = |&(low, part): &(u32, Part)| part == Part { node, low };
        if self.graph.op(node) != Op::Shl || !family.iter().all(is_own_bit) {
            return None;
        }
        let operands = self.graph.operands(node);
        let (word, mut amount) = (self.blasted.bits(operands[0]), self.blasted.bits(operands[1]).to_vec());
        let (lowest, rest) = (word[0], *word.get(1)?);
        if word[1..].iter().any(|&bit| bit != rest) {
            return None;
        }
        let (mut index, width) = (self.index.clone(), amount.len().max(self.index.len()));
        amount.resize(width, Lit::FALSE);
        index.resize(width, Lit::FALSE);
        let aig = &mut self.blasted.circuit.aig;
        let (is_there, is_past) = (aig.equal(&amount, &index), aig.less(&amount, &index));
        let halves = [aig.and(is_there, lowest), aig.and(is_past, rest)];
        Some(aig.any(halves))
    }

    fn next_value(&mut self, registers: &[NodeId]) -> Option<Bits> {
        let width = self.graph.width(registers[0]);
        let family = (0..).zip(registers).map(|(entry, &node)| {
            let Part { node, low } = self.resolve(Part { node, low: 0 }, width);
            let next = self.graph.driver(node).filter(|_| self.graph.op(node) == Op::Reg)?;
            Some((entry, Part { node: next, low }))
        });
        let family = family.collect::<Option<Family>>()?;
        Some(self.choose(family, width, DEPTH))
    }

    /// Looks through whatever only moves bits about.
    fn resolve(&self, mut part: Part, width: u32) -> Part {
        loop {
            part.node = self.graph.behind_wires(part.node);
            let inner = match self.graph.op(part.node) {
                Op::Slice(base) => {
                    Some(Part { node: self.graph.operands(part.node)[0], low: part.low + base })
                }
                Op::Concat => {
                    self.pieces(part, width).filter(|pieces| pieces.len() == 1).map(|pieces| pieces[0].0)
                }
                _ => None,
            };
            let Some(inner) = inner else { return part };
            part = inner;
        }
    }

    /// The operands of a concatenation that a part overlaps, lowest first, and by how much.
    fn pieces(&self, part: Part, width: u32) -> Option<Operands> {
        let (mut pieces, mut base) = (Vec::new(), 0);
        for node in (self.graph.op(part.node) == Op::Concat)
            .then(|| self.graph.operands(part.node))?
            .into_iter()
            .rev()
        {
            let top = base + self.graph.width(node);
            let (from, to) = (base.max(part.low), top.min(part.low + width));
            pieces.extend((from < to).then(|| (Part { node, low: from - base }, to - from)));
            base = top;
        }
        Some(pieces)
    }

    fn bits(&self, part: Part, width: u32) -> &[Lit] {
        &self.blasted.bits(part.node)[part.low as usize..][..width as usize]
    }

    /// The parts that an operator reads to make `part`, with their widths, and where `part` starts
    /// in what it makes of them. `None` for a leaf.
    fn operands(&self, part: Part, width: u32) -> Option<(Operands, u32)> {
        let operands = self.graph.operands(part.node);
        let whole = |&node: &NodeId| (Part { node, low: 0 }, self.graph.width(node));
        let alike = |&node: &NodeId| (Part { node, low: part.low }, width);
        match self.graph.op(part.node) {
            Op::Const(_) | Op::Input | Op::Free | Op::Reg | Op::Wire | Op::Unsupported(_) | Op::Slice(_) => {
                None
            }
            Op::Not | Op::And | Op::Or | Op::Xor => Some((operands.iter().map(alike).collect(), 0)),
            Op::Mux => Some((vec![whole(&operands[0]), alike(&operands[1]), alike(&operands[2])], 0)),
            Op::Concat => Some((self.pieces(part, width)?.into_iter().rev().collect(), 0)),
            _ => Some((operands.iter().map(whole).collect(), part.low)),
        }
    }

    /// The tracked entry's part. If that entry is not in the family, anything.
    fn choose(&mut self, mut family: Family, width: u32, depth: usize) -> Bits {
        family.iter_mut().for_each(|(_, part)| *part = self.resolve(*part, width));
        let first = self.bits(family[0].1, width);
        if family.iter().all(|&(_, part)| self.bits(part, width) == first) {
            return first.into();
        }
        let key = (family, width);
        if let Some(known) = self.known.get(&key) {
            return known.clone();
        }
        if width == 1
            && let Some(bit) = self.decoded(&key.0)
        {
            return Rc::new([bit]);
        }
        // Entries are alike if they apply one operator to operands of the same widths.
        let mut classes: FxHashMap<Shape, Vec<(u32, Part, Operands)>> = FxHashMap::default();
        let mut unlike = Family::new();
        for &(entry, part) in &key.0 {
            match self.operands(part, width).filter(|_| depth > 0) {
                Some((operands, low)) => {
                    let shape =
                        (self.graph.op(part.node), low, operands.iter().map(|&(_, width)| width).collect());
                    classes.entry(shape).or_default().push((entry, part, operands));
                }
                None => unlike.push((entry, part)),
            }
        }
        let classes: BTreeMap<u32, _> = classes.into_iter().map(|class| (class.1[0].0, class)).collect();
        let mut alternatives = Vec::new();
        for ((op, low, widths), members) in classes.into_values() {
            let own: Family = members.iter().map(|&(entry, part, _)| (entry, part)).collect();
            if members.len() < CLASS {
                unlike.extend(own);
                continue;
            }
            let operands = widths.iter().enumerate().map(|(position, &width)| {
                let family = members.iter().map(|(entry, _, operands)| (*entry, operands[position].0));
                self.choose(family.collect(), width, depth - 1)
            });
            let operands: Vec<Bits> = operands.collect();
            let operands: Vec<&[Lit]> = operands.iter().map(|bits| &bits[..]).collect();
            let bits =
                self.blasted.circuit.aig.apply(op, &operands)[low as usize..][..width as usize].to_vec();
            if let ([general], Op::Eq | Op::Lt | Op::Any, LINKED_BITS..) = (&bits[..], op, widths[0]) {
                for &(entry, part) in &own {
                    self.links.push(Link {
                        when: self.chosen[entry as usize],
                        equal: [*general, self.bits(part, 1)[0]],
                    });
                }
            }
            alternatives.push((own, bits));
        }
        if !unlike.is_empty() {
            let bits = (0..width).map(|bit| self.select(&unlike, bit)).collect();
            alternatives.push((unlike, bits));
        }
        alternatives.sort_by_key(|(own, _)| std::cmp::Reverse(own.len()));
        let (_, mut bits) = alternatives.remove(0);
        for (own, other) in alternatives {
            let aig = &mut self.blasted.circuit.aig;
            let among = aig.any(own.iter().map(|&(entry, _)| self.chosen[entry as usize]));
            bits = aig.apply(Op::Mux, &[&[among], &other, &bits]);
        }
        self.known.entry(key).or_insert(bits.into()).clone()
    }

    /// One bit of the tracked entry's part, as a plain choice.
    fn select(&mut self, family: &Family, bit: u32) -> Lit {
        let options: Vec<(u32, Lit)> = family
            .iter()
            .map(|&(entry, part)| (entry, self.blasted.bits(part.node)[(part.low + bit) as usize]))
            .collect();
        if let Some((column, tracked)) = self.columns.get(&options[0])
            && options.iter().all(|&(entry, own)| column[entry as usize] == own)
        {
            return *tracked;
        }
        let counts =
            |at: &usize| options.iter().all(|&(entry, own)| own == Lit::constant(entry >> at & 1 == 1));
        if let Some(at) = (0..self.index.len()).find(counts) {
            return self.index[at];
        }
        let aig = &mut self.blasted.circuit.aig;
        options[1..]
            .iter()
            .fold(options[0].1, |others, &(entry, own)| aig.mux(self.chosen[entry as usize], own, others))
    }
}
