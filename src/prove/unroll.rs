//! Copies of a circuit, one for each cycle, made on demand into one combinational graph.

use rustc_hash::FxHashSet;

use super::problem::Identities;
use super::sat::Solver;
use crate::circuit::{Aig, Circuit, Lit};

/// Where a frame's latches get their values.
#[derive(Clone, Copy, PartialEq)]
pub enum Start {
    Initial,
    Anywhere,
    After(usize),
}

struct Frame {
    start: Start,
    copies: Vec<Lit>,
}

pub struct Unrolling<'a> {
    pub aig: Aig,
    circuit: &'a Circuit,
    frames: Vec<Frame>,
    /// Gates that become free inputs in the frames that start afresh.
    cut: FxHashSet<usize>,
    /// Stands for a node with no copy yet.
    missing: Lit,
}

impl<'a> Unrolling<'a> {
    pub fn new(circuit: &'a Circuit, cut: FxHashSet<usize>) -> Self {
        let mut aig = Aig::default();
        let missing = aig.leaf();
        Unrolling { aig, circuit, frames: Vec::new(), cut, missing }
    }

    pub fn frames(&self) -> usize {
        self.frames.len()
    }

    pub fn drop_frame(&mut self) {
        self.frames.pop();
    }

    pub fn add_frame(&mut self, start: Start) -> usize {
        let mut copies = vec![self.missing; self.circuit.aig.len()];
        copies[0] = Lit::FALSE;
        self.frames.push(Frame { start, copies });
        self.frames.len() - 1
    }

    /// Adds the frame after `now`, with the `identities` in force.
    pub fn add_successor(&mut self, now: usize, identities: &Identities, solver: &mut Solver) -> usize {
        let next = self.add_frame(Start::After(now));
        for (&node, &successor) in &identities.successors {
            self.frames[next].copies[node] = self.copy(now, successor);
        }
        for link in &identities.links {
            if self.copy(now, link.when) != Lit::FALSE {
                let [when, a, b] = [link.when, link.equal[0], link.equal[1]].map(|lit| self.copy(now, lit));
                solver.fact(&self.aig, &[!when, !a, b]);
                solver.fact(&self.aig, &[!when, a, !b]);
            }
        }
        next
    }

    /// Gives a node of a new frame a value of the caller's choice.
    pub fn fix(&mut self, frame: usize, node: usize, value: Lit) {
        self.frames[frame].copies[node] = value;
    }

    /// The copy of `lit`, if one has been made.
    pub fn copied(&self, frame: usize, lit: Lit) -> Option<Lit> {
        let copy = self.frames[frame].copies[lit.node()];
        (copy != self.missing).then(|| copy.invert_if(lit.inverted()))
    }

    pub fn copy(&mut self, frame: usize, lit: Lit) -> Lit {
        let mut stack = vec![(frame, lit)];
        while let Some(&(frame, lit)) = stack.last() {
            if self.copied(frame, lit).is_some() {
                stack.pop();
                continue;
            }
            match self.build(frame, lit.node()) {
                Ok(copy) => self.frames[frame].copies[lit.node()] = copy,
                Err(first) => stack.push(first),
            }
        }
        self.frames[frame].copies[lit.node()].invert_if(lit.inverted())
    }

    /// Copies one node, or names what must be copied first.
    fn build(&mut self, frame: usize, node: usize) -> Result<Lit, (usize, Lit)> {
        let start = self.frames[frame].start;
        let need = |frame: usize, lit: Lit| self.copied(frame, lit).ok_or((frame, lit));
        let Some([a, b]) = self.circuit.aig.gate(node) else {
            return match (self.circuit.latch(node), start) {
                (Some(latch), Start::After(previous)) => need(previous, latch.next),
                (Some(latch), Start::Initial) => {
                    Ok(latch.initial.map_or_else(|| self.aig.leaf(), Lit::constant))
                }
                _ => Ok(self.aig.leaf()),
            };
        };
        if !matches!(start, Start::After(_)) && self.cut.contains(&node) {
            return Ok(self.aig.leaf());
        }
        let (a, b) = (need(frame, a), need(frame, b));
        if a == Ok(Lit::FALSE) || b == Ok(Lit::FALSE) {
            return Ok(Lit::FALSE);
        }
        Ok(self.aig.and(a?, b?))
    }
}
