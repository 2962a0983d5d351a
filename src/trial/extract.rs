//! Copies the part of a circuit that some bits depend on.

use crate::circuit::{Circuit, Lit};

/// Where each node went.
pub(super) struct Copies(Vec<Option<Lit>>);

impl Copies {
    pub fn of(&self, lit: Lit) -> Option<Lit> {
        self.0[lit.node()].map(|copy| copy.invert_if(lit.inverted()))
    }
}

/// The cone of `roots`. A latch that is not to `keep` becomes an input, which only adds behaviours.
pub(super) fn extract(
    circuit: &Circuit,
    roots: impl IntoIterator<Item = Lit>,
    keep: impl Fn(usize) -> bool,
) -> (Circuit, Copies) {
    let mut inside = vec![false; circuit.aig.len()];
    let mut latches = Vec::new();
    let mut stack: Vec<usize> = roots.into_iter().map(Lit::node).collect();
    while let Some(node) = stack.pop() {
        if std::mem::replace(&mut inside[node], true) {
            continue;
        }
        if let Some(inputs) = circuit.aig.gate(node) {
            stack.extend(inputs.map(Lit::node));
        } else if let Some(latch) = circuit.latch(node).filter(|_| keep(node)) {
            latches.push((node, latch));
            stack.push(latch.next.node());
        }
    }
    let (mut part, mut copies) = (Circuit::default(), Copies(vec![None; inside.len()]));
    copies.0[0] = Some(Lit::FALSE);
    let copied = |copies: &Copies, lit| copies.of(lit).expect("a gate follows its inputs");
    for node in (1..inside.len()).filter(|&node| inside[node]) {
        copies.0[node] = Some(match circuit.aig.gate(node) {
            Some([a, b]) => part.aig.and(copied(&copies, a), copied(&copies, b)),
            None => part.aig.leaf(),
        });
    }
    for (node, latch) in latches {
        part.set_latch(copied(&copies, Lit::of(node)), copied(&copies, latch.next), latch.initial);
    }
    (part, copies)
}
