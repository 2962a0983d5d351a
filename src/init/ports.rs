//! Guesses what a module's inputs mean to its queue.

use num_traits::Zero;
use rustc_hash::FxHashMap;

use super::families::{Family, is_usable};
use super::queues::{ADDRESS_BITS, Comparator, Table};
use super::trace::{Bits, Sense, Support, sources};
use super::words::{self, affinity, are_siblings};
use crate::graph::{Design, Direction, Graph, NodeId, Op, Port, Value, apply, ones};

pub fn inputs(design: &Design) -> impl Iterator<Item = &Port> {
    design.ports.iter().filter(|port| port.direction == Direction::Input && is_usable(&port.name))
}

pub struct Invalidation {
    /// Flags that are all set.
    pub when: Vec<String>,
    pub addr: String,
    /// Registers between the port and the comparator.
    pub delay: u32,
}

impl Invalidation {
    /// Its address reaches the comparator that sets `observed`, and is never a load's own.
    pub fn guess(
        design: &Design,
        table: &Table,
        observed: &Family,
        line_match: Comparator,
    ) -> Option<Invalidation> {
        let graph = &design.graph;
        let (own, setters) = (table.inputs(graph), table.setters(graph, observed, 4));
        let foreign = sources(graph, Bits::all(graph, line_match.other));
        let foreign = foreign.into_iter().filter(|(bits, _)| !own.contains(&bits.node));
        let addresses = foreign.filter_map(|(bits, delay)| {
            let is_wide = graph.width(bits.node) >= ADDRESS_BITS.min(table.addr.width());
            Some((inputs(design).find(|port| is_wide && port.node == bits.node)?, delay))
        });
        let sense = |port: &Port| setters.sense(Bits::all(graph, port.node));
        let flags = || inputs(design).filter(|port| graph.width(port.node) == 1 && sense(port).raises);
        let pairs = addresses.flat_map(|(addr, delay)| flags().map(move |flag| (addr, delay, flag)));
        let (addr, delay, valid) = pairs.max_by_key(|&(addr, delay, flag)| {
            let named = (are_siblings(&flag.name, &addr.name), words::mentions(&flag.name, words::VALID));
            let timely = setters.delay(flag.node) == Some(delay);
            (named, affinity(&flag.name, &addr.name), sense(flag) == Sense::RAISES, timely)
        })?;
        let ready = valid.name.replace("valid", "ready");
        let handshake = design.ports.iter().find(|port| port.name == ready && port.name != valid.name);
        let when = [valid].into_iter().chain(handshake).map(|port| port.name.clone()).collect();
        Some(Invalidation { when, addr: addr.name.clone(), delay })
    }
}

/// The nodes that are constant once `input` is, with the next values of registers among them.
fn forced(graph: &Graph, input: NodeId, level: bool) -> FxHashMap<NodeId, Value> {
    let mut known = FxHashMap::from_iter([(input, Value::from(level))]);
    let mut pending: Vec<NodeId> = graph.readers(input).collect();
    while let Some(node) = pending.pop() {
        if known.contains_key(&node) || graph.op(node) == Op::Reg {
            continue;
        }
        let (op, width, operands) = (graph.op(node), graph.width(node), graph.operands(node));
        let value = |node: NodeId| known.get(&node).or_else(|| graph.as_constant(graph.behind_wires(node)));
        let mut values = operands.iter().filter_map(|&operand| value(operand));
        let result = match op {
            Op::And if values.clone().any(Zero::is_zero) => Some(Value::ZERO),
            Op::Or if values.any(|own| *own == ones(width)) => Some(ones(width)),
            Op::Mux => value(operands[0])
                .and_then(|condition| value(operands[1 + usize::from(condition.is_zero())]))
                .cloned(),
            _ => {
                let all = operands.iter().map(|&operand| Some((value(operand)?, graph.width(operand))));
                all.collect::<Option<Vec<_>>>().map(|operands| apply(op, width, &operands))
            }
        };
        if let Some(result) = result {
            known.insert(node, result);
            pending.extend(graph.readers(node));
        }
    }
    known
}

/// The input, and its level, that empties the queue and fixes the most other registers.
pub fn reset<'a>(design: &'a Design, valid: &Family) -> Option<(&'a Port, bool)> {
    let (graph, next) = (&design.graph, valid.typical().next(&design.graph));
    let support = Support::of(graph, next);
    let flags =
        inputs(design).filter(|port| graph.width(port.node) == 1 && support.delay(port.node).is_some());
    let clearing = flags.flat_map(|port| [(port, true), (port, false)]).filter_map(|(port, level)| {
        let known = forced(graph, port.node, level);
        let registers =
            known.keys().flat_map(|&node| graph.readers(node)).filter(|&node| graph.op(node) == Op::Reg);
        let named = words::RESET.iter().any(|word| port.name.to_ascii_lowercase().contains(word));
        let empties = known.contains_key(&next.node);
        (empties || named).then(|| ((named, empties, registers.count(), known.len()), port, level))
    });
    clearing.max_by_key(|&(merit, ..)| merit).map(|(_, port, level)| (port, level))
}

/// How many low bits of a byte address the table leaves out.
pub fn dropped_bits(graph: &Graph, table: &Table) -> u32 {
    let written = sources(graph, table.addr.typical());
    let whole = written.iter().filter(|(bits, _)| bits.width == table.addr.width());
    whole.map(|(bits, _)| bits.low).min().filter(|&low| low < 8).unwrap_or(0)
}

/// Whether the table keeps only a part or a hash of the addresses that it is given.
pub fn is_partial(graph: &Graph, table: &Table) -> bool {
    let narrowest = table.inputs(graph).into_iter().map(|input| graph.width(input)).min();
    let copied =
        sources(graph, table.addr.typical()).iter().any(|(bits, _)| bits.width == table.addr.width());
    !copied && narrowest.is_some_and(|width| width > table.addr.width())
}
