//! Evaluates a circuit for 64 runs at once, one in each bit of a word.

use rustc_hash::FxHashSet;

use super::{Circuit, Lit};

#[derive(Clone)]
pub struct Lanes<'a> {
    circuit: &'a Circuit,
    values: Vec<u64>,
    latches: Vec<(usize, Lit)>,
}

impl<'a> Lanes<'a> {
    /// The initial state, with every input and uninitialised latch clear.
    pub fn new(circuit: &'a Circuit) -> Self {
        let mut lanes = Lanes { circuit, values: vec![0; circuit.aig.len()], latches: Vec::new() };
        for (node, latch) in circuit.latches() {
            lanes.latches.push((node, latch.next));
            lanes.set(node, latch.initial == Some(true));
        }
        lanes
    }

    pub fn set(&mut self, leaf: usize, value: bool) {
        self.values[leaf] = if value { u64::MAX } else { 0 };
    }

    pub fn set_lanes(&mut self, leaf: usize, lanes: u64) {
        self.values[leaf] = lanes;
    }

    pub fn lanes(&self, lit: Lit) -> u64 {
        self.values[lit.node()] ^ if lit.inverted() { u64::MAX } else { 0 }
    }

    /// In the first lane.
    pub fn holds(&self, lit: Lit) -> bool {
        self.lanes(lit) & 1 == 1
    }

    /// Computes every gate from the leaves.
    pub fn settle(&mut self) {
        for node in 1..self.values.len() {
            if let Some([a, b]) = self.circuit.aig.gate(node) {
                self.values[node] = self.lanes(a) & self.lanes(b);
            }
        }
    }

    /// Runs one cycle in which these leaves are set.
    pub fn play(&mut self, set: &FxHashSet<usize>) {
        set.iter().for_each(|&leaf| self.set(leaf, true));
        self.settle();
        self.tick(u64::MAX);
        set.iter()
            .filter(|&&leaf| self.circuit.latch(leaf).is_none())
            .for_each(|&leaf| self.values[leaf] = 0);
    }

    /// Loads the latches of the `moving` lanes. The gates are stale until they settle again.
    pub fn tick(&mut self, moving: u64) {
        let next: Vec<u64> = self.latches.iter().map(|&(_, next)| self.lanes(next)).collect();
        for (&(node, _), next) in self.latches.iter().zip(next) {
            self.values[node] = next & moving | self.values[node] & !moving;
        }
    }
}
