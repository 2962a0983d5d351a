//! Two cycles of a circuit as clauses, gate by gate. The recheck's own; the search has another.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::problem::{Link, Problem};
use crate::circuit::Lit;

pub type Clause = SmallVec<[i32; 4]>;

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Time {
    Now,
    Next,
}

/// What a variable stands for. `L` names a literal of the circuit.
#[derive(Clone, Serialize, Deserialize)]
pub enum Atom<L = Lit> {
    Value(Time, L),
    /// While it is set, one of these holds now.
    Switch(Vec<L>),
}

impl<L> Atom<L> {
    pub fn names(&self) -> &[L] {
        match self {
            Atom::Value(_, lit) => std::slice::from_ref(lit),
            Atom::Switch(lits) => lits,
        }
    }

    pub fn rename<M>(self, name: impl Fn(L) -> Option<M>) -> Option<Atom<M>> {
        Some(match self {
            Atom::Value(time, lit) => Atom::Value(time, name(lit)?),
            Atom::Switch(lits) => Atom::Switch(lits.into_iter().map(name).collect::<Option<_>>()?),
        })
    }
}

/// A link in one cycle, and the literals whose variables its sides have.
struct Waiting<'a> {
    link: &'a Link,
    time: Time,
    sides: [(Time, Lit); 2],
}

/// What a node in the next cycle equals in this one, if it is a latch or has a successor.
fn alias(problem: &Problem, time: Time, node: usize) -> Option<Lit> {
    let of_latch = || problem.circuit.latch(node).map(|latch| latch.next);
    (time == Time::Next).then(|| problem.identities.successors.get(&node).copied().or_else(of_latch))?
}

pub struct Encoding<'a> {
    problem: &'a Problem,
    /// Whether `Now` is the first cycle of a run, and not just any.
    pub from_reset: bool,
    /// Each is sorted.
    pub clauses: Vec<Clause>,
    /// From variable 1.
    pub atoms: Vec<Atom>,
    /// By time and node: its literal, or 0.
    variables: [Vec<i32>; 2],
    switches: FxHashMap<Vec<Lit>, i32>,
    /// Those that are not among the clauses yet.
    links: Vec<Waiting<'a>>,
    /// How many variables there were when the links were last looked at.
    linked: usize,
}

impl<'a> Encoding<'a> {
    pub fn new(problem: &'a Problem, from_reset: bool) -> Self {
        let links = problem.identities.links.iter().filter(|_| !from_reset);
        let links = links.flat_map(|link| {
            [Time::Now, Time::Next].map(|time| Waiting {
                link,
                time,
                sides: link
                    .equal
                    .map(|lit| alias(problem, time, lit.node()).map_or((time, lit), |own| (Time::Now, own))),
            })
        });
        Encoding {
            problem,
            from_reset,
            clauses: Vec::new(),
            atoms: Vec::new(),
            variables: [(); 2].map(|()| vec![0; problem.circuit.aig.len()]),
            switches: FxHashMap::default(),
            links: links.collect(),
            linked: 0,
        }
    }

    fn fresh(&mut self, atom: Atom) -> i32 {
        self.atoms.push(atom);
        self.atoms.len() as i32
    }

    fn add(&mut self, lits: &[i32]) {
        let mut clause = Clause::from_slice(lits);
        clause.sort();
        self.clauses.push(clause);
    }

    /// 0 if it is not encoded.
    fn known(&self, time: Time, lit: Lit) -> i32 {
        self.variables[time as usize][lit.node()] * if lit.inverted() { -1 } else { 1 }
    }

    pub fn atom(&mut self, atom: &Atom) -> i32 {
        match atom {
            Atom::Value(time, lit) => self.value(*time, *lit),
            Atom::Switch(lits) => self.switch(lits.clone()),
        }
    }

    pub fn switch(&mut self, mut lits: Vec<Lit>) -> i32 {
        lits.sort();
        if let Some(&switch) = self.switches.get(&lits) {
            return switch;
        }
        let mut clause: Clause = lits.iter().map(|&lit| self.value(Time::Now, lit)).collect();
        let switch = self.fresh(Atom::Switch(lits.clone()));
        clause.push(-switch);
        self.add(&clause);
        self.switches.insert(lits, switch);
        switch
    }

    /// The condition and the two values of a gate that is `!(c & a) & !(!c & b)`.
    fn as_mux(&self, node: usize) -> Option<[Lit; 3]> {
        let aig = &self.problem.circuit.aig;
        let halves = aig.gate(node)?.map(|half| aig.gate(half.node()).filter(|_| half.inverted()));
        let [Some([p, q]), Some([r, s])] = halves else { return None };
        let orders = [[p, q, r, s], [p, q, s, r], [q, p, r, s], [q, p, s, r]];
        orders.into_iter().find(|[c, _, not_c, _]| *not_c == !*c).map(|[c, a, _, b]| [c, !a, !b])
    }

    /// One literal that a node equals, two that it conjoins, three of a multiplexer, or none for a leaf.
    fn operands(&self, time: Time, node: usize) -> (Time, SmallVec<[Lit; 3]>) {
        if let Some(successor) = alias(self.problem, time, node) {
            return (Time::Now, SmallVec::from_slice(&[successor]));
        }
        let gate = || self.problem.circuit.aig.gate(node).into_iter().flatten().collect();
        (time, self.as_mux(node).map_or_else(gate, SmallVec::from_buf))
    }

    pub fn value(&mut self, time: Time, root: Lit) -> i32 {
        let mut stack = SmallVec::<[_; 16]>::from_slice(&[(time, root.node())]);
        while let Some(&(time, node)) = stack.last() {
            if self.known(time, Lit::of(node)) != 0 {
                stack.pop();
                continue;
            }
            let (earlier, operands) = self.operands(time, node);
            let inputs: SmallVec<[i32; 3]> = operands.iter().map(|&lit| self.known(earlier, lit)).collect();
            if let Some(missing) = inputs.iter().position(|&input| input == 0) {
                stack.push((earlier, operands[missing].node()));
                continue;
            }
            self.variables[time as usize][node] = match inputs[..] {
                [only] => only,
                _ => self.define(time, node, &inputs),
            };
        }
        self.known(time, root)
    }

    fn define(&mut self, time: Time, node: usize, inputs: &[i32]) -> i32 {
        let out = self.fresh(Atom::Value(time, Lit::of(node)));
        match *inputs {
            [a, b] => {
                self.add(&[-out, a]);
                self.add(&[-out, b]);
                self.add(&[out, -a, -b]);
            }
            [condition, set, clear] => {
                for (when, value) in [(condition, set), (-condition, clear)] {
                    self.add(&[-when, -value, out]);
                    self.add(&[-when, value, -out]);
                }
            }
            _ => {
                let latch = self.from_reset.then(|| self.problem.circuit.latch(node)).flatten();
                if let Some(value) = if node == 0 { Some(false) } else { latch.and_then(|own| own.initial) } {
                    self.add(&[if value { out } else { -out }]);
                }
            }
        }
        out
    }

    /// Adds the links whose sides have been encoded.
    pub fn add_links(&mut self) {
        while std::mem::replace(&mut self.linked, self.atoms.len()) < self.atoms.len() {
            let mut links = std::mem::take(&mut self.links);
            let is_due = |Waiting { link, sides, .. }: &mut Waiting| {
                let [general, own] = sides.map(|(time, lit)| self.known(time, lit) != 0);
                own && (general || link.when == Lit::TRUE)
            };
            let due: Vec<_> = links.extract_if(.., is_due).collect();
            self.links = links;
            for Waiting { link, time, .. } in due {
                let [when, a, b] = [link.when, link.equal[0], link.equal[1]].map(|lit| self.value(time, lit));
                self.add(&[-when, -a, b]);
                self.add(&[-when, a, -b]);
            }
        }
    }
}
