//! Binary AIGER 1.9, for other provers and equivalence checkers.

use rustc_hash::FxHashMap;

use super::{Blasted, Circuit, Lit};
use crate::diagnostic::Result;
use crate::graph::{Design, Direction, NodeId, Op};

/// What to write. Only the cone of these literals goes into the file.
#[derive(Default)]
pub struct Export {
    /// Inputs and latches to keep even if nothing reads them, in order.
    pub leaves: Vec<Lit>,
    pub outputs: Vec<(String, Lit)>,
    pub bad: Vec<(String, Lit)>,
    pub constraints: Vec<(String, Lit)>,
    pub names: FxHashMap<usize, String>,
}

/// A whole design, with its ports and registers in the symbol table.
pub fn of_design(design: &Design) -> Result<Vec<u8>> {
    let graph = &design.graph;
    let inputs = design.ports.iter().filter(|port| port.direction == Direction::Input);
    let blasted = Blasted::new(design, design.ports.iter().map(|port| port.node))?;
    let mut export = Export { names: leaf_names(design, &blasted), ..Export::default() };
    let registers = blasted.cone.iter().copied().filter(|&id| graph.op(id) == Op::Reg);
    export.leaves =
        inputs.map(|port| port.node).chain(registers).flat_map(|id| blasted.bits(id)).copied().collect();
    for port in design.ports.iter().filter(|port| port.direction == Direction::Output) {
        export.outputs.extend(named_bits(&port.name, blasted.bits(port.node)));
    }
    Ok(write(&blasted.circuit, &export))
}

fn named_bits<'a>(name: &'a str, bits: &'a [Lit]) -> impl Iterator<Item = (String, Lit)> + 'a {
    let name = move |bit| if bits.len() == 1 { name.to_string() } else { format!("{name}[{bit}]") };
    bits.iter().enumerate().map(move |(bit, &lit)| (name(bit), lit))
}

/// The design's names for the circuit's inputs and latches.
pub fn leaf_names(design: &Design, blasted: &Blasted) -> FxHashMap<usize, String> {
    let inputs = design.ports.iter().filter(|port| port.direction == Direction::Input);
    let words: Vec<(&str, NodeId)> =
        inputs.map(|port| (port.name.as_str(), port.node)).chain(design.registers()).collect();
    let bits = words.into_iter().flat_map(|(name, id)| named_bits(name, blasted.bits(id)));
    bits.map(|(name, lit)| (lit.node(), name)).collect()
}

/// As [`write`], with every latch starting at a known value. An input gives the first value of one
/// that has none, since ABC's `read` would start it at zero and miss runs.
pub fn write_initialised(circuit: &Circuit, export: &Export) -> Vec<u8> {
    let mut known = Circuit::default();
    let started = known.aig.leaf();
    known.set_latch(started, Lit::TRUE, Some(false));
    let (mut copies, mut latches, mut names) = (vec![Lit::FALSE], Vec::new(), FxHashMap::default());
    let copy = |copies: &[Lit], lit: Lit| copies[lit.node()].invert_if(lit.inverted());
    for node in 1..circuit.aig.len() {
        if let Some([a, b]) = circuit.aig.gate(node) {
            copies.push(known.aig.and(copy(&copies, a), copy(&copies, b)));
            continue;
        }
        let (leaf, latch) = (known.aig.leaf(), circuit.latch(node));
        names.extend(export.names.get(&node).map(|name| (leaf.node(), name.clone())));
        latches.extend(latch.map(|latch| (leaf, latch)));
        let first = latch.filter(|latch| latch.initial.is_none()).map(|_| known.aig.leaf());
        copies.push(first.map_or(leaf, |first| known.aig.mux(started, leaf, first)));
    }
    for (leaf, latch) in latches {
        known.set_latch(leaf, copy(&copies, latch.next), latch.initial.or(Some(false)));
    }
    let section =
        |lits: &[(String, Lit)]| lits.iter().map(|(name, lit)| (name.clone(), copy(&copies, *lit))).collect();
    let (outputs, bad, constraints) =
        (section(&export.outputs), section(&export.bad), section(&export.constraints));
    write(&known, &Export { leaves: Vec::new(), outputs, bad, constraints, names })
}

pub fn write(circuit: &Circuit, export: &Export) -> Vec<u8> {
    let sections = [('o', &export.outputs), ('b', &export.bad), ('c', &export.constraints)];
    let roots = sections.iter().flat_map(|(_, lits)| lits.iter().map(|(_, lit)| *lit));
    let mut unplaced = circuit.cone(roots.chain(export.leaves.iter().copied()));
    unplaced[0] = false;
    let (mut inputs, mut latches, mut gates) = (Vec::new(), Vec::new(), Vec::new());
    let kept = export.leaves.iter().map(|lit| lit.node()).filter(|&node| circuit.aig.gate(node).is_none());
    for node in kept.chain(0..circuit.aig.len()).filter(|&node| std::mem::take(&mut unplaced[node])) {
        match (circuit.aig.gate(node), circuit.latch(node)) {
            (Some(operands), _) => gates.push((node, operands)),
            (_, Some(latch)) => latches.push((node, latch)),
            _ => inputs.push(node),
        }
    }
    let latch_nodes: Vec<usize> = latches.iter().map(|(node, _)| *node).collect();
    let mut numbers = vec![0; circuit.aig.len()];
    let order = inputs.iter().chain(&latch_nodes).chain(gates.iter().map(|(node, _)| node));
    for (number, &node) in order.enumerate() {
        numbers[node] = 2 * (number + 1);
    }
    let number = |lit: Lit| numbers[lit.node()] + usize::from(lit.inverted());

    let (i, l, a) = (inputs.len(), latches.len(), gates.len());
    let mut head = format!("aig {} {i} {l} {} {a}", i + l + a, export.outputs.len());
    if !export.bad.is_empty() {
        head += &format!(" {} {}", export.bad.len(), export.constraints.len());
    }
    head.push('\n');
    for &(node, latch) in &latches {
        head += &format!("{} {}\n", number(latch.next), latch.initial.map_or(numbers[node], usize::from));
    }
    for (_, lit) in sections.iter().flat_map(|(_, lits)| lits.iter()) {
        head += &format!("{}\n", number(*lit));
    }
    let mut bytes = head.into_bytes();
    for (node, [a, b]) in gates {
        let (high, low) = (number(a).max(number(b)), number(a).min(number(b)));
        for mut delta in [numbers[node] - high, high - low] {
            while delta >= 0x80 {
                bytes.push(delta as u8 | 0x80);
                delta >>= 7;
            }
            bytes.push(delta as u8);
        }
    }
    let mut symbol = |kind: char, position: usize, name: &str| {
        bytes.extend(format!("{kind}{position} {}\n", name.replace(char::is_control, " ")).bytes());
    };
    for (kind, nodes) in [('i', &inputs), ('l', &latch_nodes)] {
        for (position, node) in nodes.iter().enumerate() {
            export.names.get(node).inspect(|name| symbol(kind, position, name));
        }
    }
    for (kind, lits) in sections {
        lits.iter().enumerate().for_each(|(position, (name, _))| symbol(kind, position, name));
    }
    bytes
}
