//! And-inverter graphs. Gates are interned and always follow their inputs.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

/// A node, possibly inverted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Lit(u32);

impl Lit {
    pub const FALSE: Lit = Lit(0);
    pub const TRUE: Lit = Lit(1);

    #[inline]
    pub fn of(node: usize) -> Lit {
        Lit(node as u32 * 2)
    }

    #[inline]
    pub fn constant(value: bool) -> Lit {
        Lit(u32::from(value))
    }

    #[inline]
    pub fn node(self) -> usize {
        (self.0 >> 1) as usize
    }

    /// A number that tells all literals apart, and is below twice the number of nodes.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }

    #[inline]
    pub fn inverted(self) -> bool {
        self.0 & 1 == 1
    }

    #[inline]
    pub fn invert_if(self, invert: bool) -> Lit {
        Lit(self.0 ^ u32::from(invert))
    }
}

impl std::ops::Not for Lit {
    type Output = Lit;

    #[inline]
    fn not(self) -> Lit {
        self.invert_if(true)
    }
}

#[derive(Clone)]
pub struct Aig {
    /// A leaf, like node 0, has two false inputs.
    inputs: Vec<[Lit; 2]>,
    readers: Vec<u8>,
    /// For each node, the first gates whose later input it is. Most have no more, and a table is slow.
    first_gates: Vec<[Lit; 2]>,
    other_gates: FxHashMap<[Lit; 2], Lit>,
}

impl Default for Aig {
    fn default() -> Self {
        Aig {
            inputs: vec![[Lit::FALSE; 2]],
            readers: vec![0],
            first_gates: vec![[Lit::FALSE; 2]],
            other_gates: FxHashMap::default(),
        }
    }
}

impl Aig {
    pub fn len(&self) -> usize {
        self.inputs.len()
    }

    /// A gate's inputs; `None` for a leaf or the constant.
    #[inline]
    pub fn gate(&self, node: usize) -> Option<[Lit; 2]> {
        Some(self.inputs[node]).filter(|inputs| inputs[0] != Lit::FALSE)
    }

    /// `[condition, set, clear]` if the gate is that multiplexer.
    pub fn as_mux(&self, node: usize) -> Option<[Lit; 3]> {
        let [a, b] = self.gate(node).filter(|[a, b]| a.inverted() && b.inverted())?;
        let ([p, q], [r, s]) = (self.gate(a.node())?, self.gate(b.node())?);
        let orders = [[p, q, r, s], [p, q, s, r], [q, p, r, s], [q, p, s, r]];
        orders.into_iter().find(|order| order[0] == !order[2]).map(|[c, set, _, clear]| [c, !set, !clear])
    }

    /// Opens up the unshared conjunctions among `inputs`, apart from those that are to `stay`.
    pub fn conjuncts(&self, inputs: [Lit; 2], most: usize, stay: impl Fn(Lit) -> bool) -> SmallVec<[Lit; 8]> {
        let mut conjuncts = SmallVec::<[Lit; 8]>::new();
        let mut stack = SmallVec::<[Lit; 8]>::from_slice(&inputs);
        while let Some(lit) = stack.pop() {
            let private = !lit.inverted() && self.readers[lit.node()] < 2 && !stay(lit);
            let fits = conjuncts.len() + stack.len() + 2 <= most;
            match self.gate(lit.node()).filter(|_| private && fits && self.as_mux(lit.node()).is_none()) {
                Some(inputs) => stack.extend(inputs),
                None => conjuncts.push(lit),
            }
        }
        conjuncts.sort();
        conjuncts.dedup();
        conjuncts
    }

    pub fn leaf(&mut self) -> Lit {
        self.push([Lit::FALSE; 2])
    }

    fn push(&mut self, inputs: [Lit; 2]) -> Lit {
        for input in inputs {
            self.readers[input.node()] = self.readers[input.node()].saturating_add(1);
        }
        self.inputs.push(inputs);
        self.readers.push(0);
        self.first_gates.push([Lit::FALSE; 2]);
        Lit::of(self.len() - 1)
    }

    pub fn and(&mut self, a: Lit, b: Lit) -> Lit {
        let (a, b) = (a.min(b), a.max(b));
        if a == Lit::FALSE || a == !b {
            return Lit::FALSE;
        }
        if a == Lit::TRUE || a == b {
            return b;
        }
        if let Some([x, y]) = self.gate(b.node()) {
            if x == !a || y == !a {
                return if b.inverted() { a } else { Lit::FALSE };
            }
            if !b.inverted() && (x == a || y == a) {
                return b;
            }
        }
        let fresh = Lit::of(self.len());
        let mut own = self.first_gates[b.node()].iter_mut();
        let gate = match own.find(|gate| **gate == Lit::FALSE || self.inputs[gate.node()] == [a, b]) {
            Some(slot) if *slot == Lit::FALSE => slot,
            Some(known) => return *known,
            None => self.other_gates.entry([a, b]).or_insert(Lit::FALSE),
        };
        if *gate != Lit::FALSE {
            return *gate;
        }
        *gate = fresh;
        self.push([a, b])
    }

    pub fn or(&mut self, a: Lit, b: Lit) -> Lit {
        !self.and(!a, !b)
    }

    pub fn xor(&mut self, a: Lit, b: Lit) -> Lit {
        let (low, high) = (Lit::of(a.node().min(b.node())), Lit::of(a.node().max(b.node())));
        self.mux(low, !high, high).invert_if(a.inverted() != b.inverted())
    }

    pub fn mux(&mut self, condition: Lit, set: Lit, clear: Lit) -> Lit {
        match (set, clear) {
            _ if set == clear => set,
            (Lit::TRUE, _) => self.or(condition, clear),
            (_, Lit::TRUE) => self.or(!condition, set),
            _ => {
                let (set, clear) = (self.and(condition, set), self.and(!condition, clear));
                self.or(set, clear)
            }
        }
    }

    pub fn all(&mut self, lits: impl IntoIterator<Item = Lit>) -> Lit {
        lits.into_iter().fold(Lit::TRUE, |all, lit| self.and(all, lit))
    }

    pub fn any(&mut self, lits: impl IntoIterator<Item = Lit>) -> Lit {
        lits.into_iter().fold(Lit::FALSE, |any, lit| self.or(any, lit))
    }

    /// The leaves that `roots` read.
    pub fn support(&self, roots: impl IntoIterator<Item = Lit>) -> Vec<usize> {
        let mut seen = rustc_hash::FxHashSet::default();
        let mut stack: Vec<usize> = roots.into_iter().map(Lit::node).collect();
        let mut leaves = Vec::new();
        while let Some(node) = stack.pop() {
            if node != 0 && seen.insert(node) {
                match self.gate(node) {
                    Some(inputs) => stack.extend(inputs.map(Lit::node)),
                    None => leaves.push(node),
                }
            }
        }
        leaves
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Latch {
    pub next: Lit,
    /// `None` starts with either value.
    pub initial: Option<bool>,
}

/// A sequential circuit. Every leaf that is not a latch is an input.
#[derive(Clone, Default)]
pub struct Circuit {
    pub aig: Aig,
    latches: FxHashMap<usize, Latch>,
}

impl Circuit {
    pub fn latch(&self, node: usize) -> Option<Latch> {
        self.latches.get(&node).copied()
    }

    pub fn latches(&self) -> impl Iterator<Item = (usize, Latch)> + '_ {
        self.latches.iter().map(|(&node, &latch)| (node, latch))
    }

    /// Whether a run chooses a node's value in this cycle: an input always, an uninitialised latch at first.
    pub fn is_chosen(&self, node: usize, cycle: usize) -> bool {
        self.aig.gate(node).is_none()
            && self.latch(node).is_none_or(|latch| cycle == 0 && latch.initial.is_none())
    }

    pub fn set_latch(&mut self, leaf: Lit, next: Lit, initial: Option<bool>) {
        self.latches.insert(leaf.node(), Latch { next, initial });
    }

    /// Marks every node that can affect `roots` in any cycle.
    pub fn cone(&self, roots: impl IntoIterator<Item = Lit>) -> Vec<bool> {
        let mut inside = vec![false; self.aig.len()];
        let mut stack: Vec<usize> = roots.into_iter().map(Lit::node).collect();
        while let Some(node) = stack.pop() {
            if !std::mem::replace(&mut inside[node], true) {
                match self.aig.gate(node) {
                    Some(inputs) => stack.extend(inputs.map(Lit::node)),
                    None => stack.extend(self.latch(node).map(|latch| latch.next.node())),
                }
            }
        }
        inside
    }

    /// Marks every node whose leaves all pass `accept`.
    pub fn functions_of(&self, accept: impl Fn(usize) -> bool) -> Vec<bool> {
        let mut marks = vec![true; self.aig.len()];
        for node in 1..self.aig.len() {
            marks[node] = match self.aig.gate(node) {
                Some([a, b]) => marks[a.node()] && marks[b.node()],
                None => accept(node),
            };
        }
        marks
    }
}
