//! Proposes predicates from the graph. Refinement picks the few that a proof needs.
//!
//! One-bit words are predicates as they stand. Wider ones are related to each other wherever the
//! design moves one into the other or compares them, on the bits that it compares. Within a tier,
//! refinement prefers what is proposed first.

use rustc_hash::{FxHashMap, FxHashSet};

use super::environment::Watch;
use super::sorts::Sorts;
use super::words::Owner;
use crate::circuit::{Aig, Blasted, Lit};
use crate::prove::Tier;

/// Words up to this wide are taken for indices, which are worth ordering.
const INDEX_BITS: usize = 9;
/// Words up to this wide are taken for codes, whose single bits matter.
const CODE_BITS: usize = 3;
/// Wider words are taken for addresses or data, even if they are masked.
const MASK_BITS: usize = 30;
/// A condition on a tracked entry reads about its address and this many more bits of each entry.
const FLAG_EXTRA_BITS: usize = 12;

struct Bits {
    name: String,
    owner: Owner,
    bits: Vec<Lit>,
}

/// A predicate, and its name for the log.
type Proposal = (Lit, Tier, String);

struct Proposer<'a> {
    aig: &'a mut Aig,
    sorts: &'a Sorts,
    /// Each tracked entry's number, and the size of its queue.
    entries: Vec<(Vec<Lit>, u32)>,
    line_bits: usize,
    proposed: Vec<Proposal>,
}

pub(super) fn number(value: u32, width: usize) -> Vec<Lit> {
    (0..width).map(|bit| Lit::constant(bit < 32 && value >> bit & 1 == 1)).collect()
}

pub(super) fn propose(sorts: &Sorts, blasted: &mut Blasted, watch: &Watch) -> Vec<Proposal> {
    let own = watch.registers.iter().filter_map(|&register| blasted.bits(register).first());
    let proposed = own.map(|&lit| (lit, Tier::Always, "monitor".to_string())).collect();
    let (words, copies) = state_words(blasted, watch);
    let entries =
        watch.entries.iter().map(|&(number, count)| (blasted.bits(number).to_vec(), count)).collect();
    let widest = words.iter().filter(|word| word.owner == Owner::Parameter).map(|word| word.bits.len()).max();
    let mut proposer =
        Proposer { aig: &mut blasted.circuit.aig, sorts, entries, line_bits: watch.line_bits, proposed };
    for flags in copies {
        let agree = proposer.aig.equal(&flags[1..], &vec![flags[0]; flags.len() - 1]);
        proposer.proposed.push((agree, Tier::Likely, "copies agree".to_string()));
    }
    for word in &words {
        proposer.flags(word, widest.unwrap_or(1));
    }
    let wide: Vec<&Bits> = words.iter().filter(|word| word.bits.len() > 1).collect();
    for (position, a) in wide.iter().enumerate() {
        wide[position + 1..].iter().for_each(|b| proposer.relations(a, b));
    }
    // An address may be compared on fewer bits than its register has.
    for long in wide.iter().filter(|word| word.owner != Owner::Parameter) {
        let is_shorter = |short: &&&Bits| {
            let top = short.bits.len() - 1;
            top > MASK_BITS
                && top + 1 < long.bits.len()
                && sorts.of(short.bits[top]) == sorts.of(long.bits[top])
        };
        let shortest = wide.iter().filter(is_shorter).map(|short| short.bits.len()).min();
        if let Some(width) = shortest {
            let beyond = proposer.aig.any(long.bits[width..].iter().copied());
            proposer.proposed.push((beyond, Tier::Likely, format!("{} beyond {width} bits", long.name)));
        }
    }
    for word in wide {
        let code = word.bits.len() <= CODE_BITS && word.owner != Owner::Parameter && !proposer.is_index(word);
        let tier = if code { Tier::Plausible } else { Tier::Unlikely };
        proposer.proposed.extend(
            word.bits.iter().enumerate().map(|(at, &bit)| (bit, tier, format!("{}[{at}]", word.name))),
        );
    }
    proposer.proposed
}

/// The distinct words that are functions of latches. Generators repeat a flag's register at each
/// use; only the first is among the words, and each set of copies is returned too.
fn state_words(blasted: &Blasted, watch: &Watch) -> (Vec<Bits>, Vec<Vec<Lit>>) {
    let circuit = &blasted.circuit;
    let stateful = circuit.functions_of(|leaf| circuit.latch(leaf).is_some());
    let parameters = watch
        .parameters
        .iter()
        .enumerate()
        .map(|(position, (node, _))| (format!("#{position}"), Owner::Parameter, *node));
    let words = parameters.chain(watch.words.iter().map(|word| (word.name.clone(), word.owner, word.node)));
    let mut words: Vec<Bits> =
        words.map(|(name, owner, node)| Bits { name, owner, bits: blasted.bits(node).to_vec() }).collect();
    let mut seen = FxHashSet::default();
    let mut copies: FxHashMap<Lit, Vec<Lit>> = FxHashMap::default();
    words.retain(|Bits { bits, .. }| {
        let varies = bits.iter().all(|bit| stateful[bit.node()]) && bits.iter().any(|bit| bit.node() != 0);
        if !varies || !seen.insert(bits.clone()) {
            return false;
        }
        let ([flag], Some(latch)) = (&bits[..], circuit.latch(bits[0].node())) else { return true };
        let same = copies.entry(latch.next).or_default();
        same.push(Lit::of(flag.node()));
        same.len() == 1
    });
    (words, copies.into_values().filter(|flags| flags.len() > 1).collect())
}

impl Proposer<'_> {
    /// Whether a word holds entry numbers.
    fn is_index(&self, word: &Bits) -> bool {
        self.entries.iter().any(|(entry, _)| self.sorts.of(entry[0]) == self.sorts.of(word.bits[0]))
    }

    /// The word itself if it is one bit, a tracked entry's bit if it is a mask, and its range if it is an index.
    fn flags(&mut self, word: &Bits, address_bits: usize) {
        let (name, bits) = (&word.name, &word.bits);
        if let [flag] = bits[..] {
            // The next value of a flag behind much logic would cost a second copy of that logic.
            let largest_queue = self.entries.iter().map(|&(_, count)| count as usize).max().unwrap_or(1);
            let costly = word.owner != Owner::Hint
                && self.aig.support([flag]).len() > (largest_queue + 2) * (address_bits + FLAG_EXTRA_BITS);
            self.proposed.push((flag, if costly { Tier::Unlikely } else { Tier::Likely }, name.clone()));
        }
        for (position, (entry, count)) in self.entries.iter().enumerate() {
            if bits.len() == *count as usize {
                let own = (0..*count).rev().fold(Lit::FALSE, |others, n| {
                    let chosen = self.aig.equal(entry, &number(n, entry.len()));
                    self.aig.mux(chosen, bits[n as usize], others)
                });
                self.proposed.push((own, Tier::Likely, format!("{name}[#{position}]")));
            }
            if !count.is_power_of_two()
                && bits.len() == entry.len()
                && self.sorts.of(bits[0]) == self.sorts.of(entry[0])
            {
                self.proposed.push((
                    self.aig.less(bits, &number(*count, bits.len())),
                    Tier::Plausible,
                    format!("{name} < {count}"),
                ));
            }
        }
    }

    fn relations(&mut self, a: &Bits, b: &Bits) {
        let (sorts, x, y) = (self.sorts, &a.bits, &b.bits);
        let shared = x.len().min(y.len());
        let alike = |bit: usize| x[bit].node() != 0 && sorts.of(x[bit]) == sorts.of(y[bit]);
        if !alike(shared - 1) || (x.len() != y.len() && shared <= INDEX_BITS) {
            return;
        }
        let sort = sorts.of(x[0]);
        let is_ordered = shared <= INDEX_BITS && sorts.ordered.contains(&sort);
        let owners = (a.owner.min(b.owner), a.owner.max(b.owner));
        let equality = match owners {
            (Owner::Parameter, _) => Tier::Likely,
            (Owner::Design, _) => Tier::Unlikely,
            // A pipeline's copy of a field.
            (_, Owner::Design) if !self.is_index(a) && !is_ordered => Tier::Likely,
            _ => Tier::Plausible,
        };
        let order = match owners {
            (Owner::Parameter, _) => Tier::Possible,
            _ if owners.0 == Owner::Design || self.is_index(a) => Tier::Unlikely,
            _ => Tier::Possible,
        };
        for (a, b) in [(a, b), (b, a)].into_iter().filter(|_| x.len() == y.len()) {
            if is_ordered {
                self.proposed.push((
                    self.aig.less(&a.bits, &b.bits),
                    order,
                    format!("{} < {}", a.name, b.name),
                ));
            } else if sorts.masked.contains(&sort) && shared <= MASK_BITS && owners.0 != Owner::Parameter {
                let beyond: Vec<Lit> =
                    a.bits.iter().zip(&b.bits).map(|(&x, &y)| self.aig.and(x, !y)).collect();
                self.proposed.push((self.aig.any(beyond), equality, format!("{} within {}", a.name, b.name)));
            }
        }
        let starts = (0..shared.min(self.line_bits + 1))
            .rev()
            .filter(|&low| low == 0 || (shared > INDEX_BITS && sorts.compared.contains(&sorts.of(x[low]))));
        for low in starts.filter(|&low| alike(low)) {
            let tier = if low == 0 || owners.0 == Owner::Parameter {
                equality
            } else {
                equality.max(Tier::Plausible)
            };
            self.proposed.push((
                self.aig.equal(&x[low..], &y[low..]),
                tier,
                format!("{} == {} from {low}", a.name, b.name),
            ));
        }
    }
}
