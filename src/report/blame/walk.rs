//! Works back from a value that should have differed to the values that would have made it so.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use num_traits::{ToPrimitive, Zero};
use rustc_hash::FxHashMap;

use super::flip::{Flip, Flipper, evaluate};
use super::inquiry::Inquiry;
use crate::graph::{NodeId, Op, Value, ones};
use crate::report::recording::Recording;
use crate::stop::Stop;

/// Bounds on one walk, in counts and not in time, so that its result is repeatable.
const FACTS: usize = 60_000;
const WORK: usize = 1_500_000;
const WORK_PER_NODE: usize = 10;
/// What is still done once the run is out of time.
const HURRIED_WORK: usize = 50_000;
/// Signals in a row whose flip does not help. One cause may block several conditions at once.
const DETOUR: u32 = 6;
/// The most that one neighbouring condition counts for.
const EVIDENCE: u32 = 6;

/// That `node` does not have the value `wanted` in `cycle`.
pub struct Fact {
    pub node: NodeId,
    pub cycle: usize,
    pub wanted: Value,
    /// Giving it that value would change the inquiry's aim.
    pub decisive: bool,
    /// It has only just taken its value.
    pub fresh: bool,
    /// The facts that it explains, each with how many conditions beside it were met there.
    pub explains: Vec<(usize, u32)>,
}

struct Walk<'a> {
    recording: &'a Recording<'a>,
    quiet: usize,
}

pub fn walk(recording: &Recording, inquiry: &Inquiry, stop: &Stop) -> Vec<Fact> {
    let (walk, graph) = (Walk { recording, quiet: inquiry.quiet }, recording.graph);
    let mut facts: Vec<Fact> = Vec::new();
    let mut numbers: FxHashMap<(NodeId, usize, Value), usize> = FxHashMap::default();
    // By length of detour, then by age. The last part is the outcome of the flip, if it is known.
    let mut pending: BinaryHeap<Reverse<(u32, usize, Option<bool>)>> = BinaryHeap::new();
    let fact = |node, cycle, wanted| Fact {
        node,
        cycle,
        wanted,
        decisive: false,
        fresh: cycle > 0 && recording.value(node, cycle) != recording.value(node, cycle - 1),
        explains: Vec::new(),
    };
    for &(node, cycle) in &inquiry.roots {
        pending.push(Reverse((0, facts.len(), None)));
        facts.push(fact(node, cycle, recording.value(node, cycle) ^ Value::from(1u8)));
    }
    let (mut flipper, mut visited) = (Flipper::new(recording), vec![false; FACTS]);
    while let Some(Reverse((detour, number, known))) = pending.pop() {
        if facts.len() >= FACTS
            || flipper.work > WORK.max(WORK_PER_NODE * recording.program.cone.len())
            || flipper.work > HURRIED_WORK && stop.due()
        {
            break;
        }
        if std::mem::replace(&mut visited[number], true) {
            continue;
        }
        let (node, cycle, wanted) = (facts[number].node, facts[number].cycle, facts[number].wanted.clone());
        let decisive = known.unwrap_or_else(|| {
            flipper.changes(Flip { node, cycle, value: &wanted }, &inquiry.aims, &inquiry.cycles)
        });
        facts[number].decisive = decisive;
        let detour = if decisive { 0 } else { detour.max(1) + u32::from(graph.op(node) == Op::Wire) };
        if detour > DETOUR {
            continue;
        }
        for (operand, earlier, value) in walk.causes(node, cycle, &wanted) {
            if earlier < inquiry.earliest {
                continue;
            }
            let outcome = match graph.op(node) {
                Op::Reg => value.clone(),
                _ => evaluate(recording, node, cycle, |own| (own == operand).then_some(&value)),
            };
            let blocked = outcome == recording.value(node, cycle);
            // A node with one reader can act only through it.
            let readers = graph.readers(operand).filter(|&reader| recording.position(reader).is_some());
            let alone = readers.take(2).count() == 1;
            let known = if blocked { Some(false) } else { (outcome == wanted).then_some(decisive) };
            let cause = *numbers.entry((operand, earlier, value.clone())).or_insert_with(|| {
                facts.push(fact(operand, earlier, value));
                facts.len() - 1
            });
            let context = if blocked { 0 } else { walk.context(node, operand, cycle) };
            facts[cause].explains.push((number, context));
            pending.push(Reverse((detour + u32::from(blocked), cause, known.filter(|_| alone))));
        }
    }
    facts
}

impl Walk<'_> {
    /// For each operand that could bring `node` nearer to `wanted`: its cycle, and the value needed.
    fn causes(&self, node: NodeId, cycle: usize, wanted: &Value) -> Vec<(NodeId, usize, Value)> {
        let graph = self.recording.graph;
        let value = |node| self.recording.value(node, cycle);
        let mask = |node| ones(graph.width(node));
        let (operands, one) = (graph.operands(node), Value::from(1u8));
        let wrong = value(node) ^ wanted;
        let below = |node| value(node) + mask(node);
        let needs: Vec<(NodeId, Value)> = match (graph.op(node), &operands[..]) {
            (Op::Reg, &[next]) if cycle > 0 => return vec![(next, cycle - 1, wanted.clone())],
            (Op::Wire, &[a]) => vec![(a, wanted.clone())],
            (Op::Not | Op::Xor, _) => operands.iter().map(|&a| (a, value(a) ^ &wrong)).collect(),
            (Op::And | Op::Or, _) => {
                operands.iter().map(|&a| (a, value(a) ^ ((value(a) ^ wanted) & &wrong))).collect()
            }
            (Op::Mux, &[condition, set, clear]) => {
                let taken = if value(condition).is_zero() { clear } else { set };
                vec![(taken, wanted.clone()), (condition, value(condition) ^ one)]
            }
            (Op::Slice(low), &[a]) => vec![(a, value(a) ^ (wrong << low))],
            (Op::Concat, _) => {
                let mut low = graph.width(node);
                let parts = operands.iter().map(|&part| {
                    low -= graph.width(part);
                    (part, wanted >> low)
                });
                parts.collect()
            }
            (Op::Any, &[a]) => vec![(a, if wanted.is_zero() { Value::ZERO } else { mask(a) })],
            (Op::Parity, &[a]) => vec![(a, value(a) ^ one)],
            (Op::Eq, &[a, b]) if wanted.is_zero() => {
                // Against zero, any bit will do.
                let other = if value(a).is_zero() { mask(a) } else { value(a) ^ one };
                vec![(a, other.clone()), (b, other)]
            }
            (Op::Lt, &[a, b]) if !wanted.is_zero() => vec![(a, below(b)), (b, value(a) + one)],
            (Op::Eq | Op::Lt, &[a, b]) => vec![(a, value(b)), (b, value(a))],
            (op @ (Op::Add | Op::Sub), &[a, b]) => {
                let more = wanted + (value(node) ^ mask(node)) + &one;
                let less = value(node) + (wanted ^ mask(node)) + &one;
                vec![(a, value(a) + &more), (b, value(b) + if op == Op::Add { more } else { less })]
            }
            (op @ (Op::Shl | Op::Shr), &[a, amount]) => {
                let by = value(amount).to_u32().filter(|&by| by < graph.width(a));
                let bits = by.map(|by| if op == Op::Shl { &wrong >> by } else { &wrong << by });
                let helps = |by: &Value| {
                    let shifted = evaluate(self.recording, node, cycle, |own| (own == amount).then_some(by));
                    !((shifted ^ value(node)) & &wrong).is_zero()
                };
                let amounts = (0..graph.width(a).min(256)).map(Value::from).find(helps);
                bits.map(|bits| (a, value(a) ^ bits))
                    .into_iter()
                    .chain(amounts.map(|by| (amount, by)))
                    .collect()
            }
            _ => Vec::new(),
        };
        let needs = needs.into_iter().map(|(operand, needed)| (operand, cycle, needed & mask(operand)));
        // Constants, inputs and the monitor's choice of entries have no line to point at.
        needs
            .filter(|(operand, _, needed)| graph.driver(*operand).is_some() && *needed != value(*operand))
            .collect()
    }

    fn is_active(&self, node: NodeId, cycle: usize) -> bool {
        let (recording, graph) = (self.recording, self.recording.graph);
        // In an idle queue everything is zero, and so equal.
        let matches = graph.op(node) == Op::Eq
            && recording.is_set(node, cycle)
            && graph
                .operands(node)
                .iter()
                .all(|&side| graph.as_constant(side).is_none() && recording.is_set(side, cycle));
        matches || recording.value(node, cycle) != recording.value(node, self.quiet)
    }

    /// How much had already happened for `operand` alone to decide `node`.
    fn context(&self, node: NodeId, operand: NodeId, cycle: usize) -> u32 {
        let graph = self.recording.graph;
        let beside = match (graph.op(node), &graph.operands(node)[..]) {
            (Op::And | Op::Or, &[a, b]) => {
                if operand == a {
                    b
                } else {
                    a
                }
            }
            (Op::Mux, &[condition, ..]) if operand != condition => condition,
            (Op::Mux, &[condition, set, clear]) if graph.width(node) == 1 => {
                if self.recording.is_set(condition, cycle) { clear } else { set }
            }
            _ => return 0,
        };
        self.evidence(beside, cycle)
    }

    /// How many of the conditions that `node`'s value needs are active.
    fn evidence(&self, node: NodeId, cycle: usize) -> u32 {
        const LOOKED_AT: usize = 64;
        let graph = self.recording.graph;
        let (mut pending, mut count) = (vec![node], 0);
        for _ in 0..LOOKED_AT {
            let Some(node) = pending.pop() else { break };
            let set = self.recording.is_set(node, cycle);
            match graph.op(node) {
                Op::Wire | Op::Not if graph.driver(node).is_some() => pending.extend(graph.driver(node)),
                op @ (Op::And | Op::Or) if set == (op == Op::And) => pending.extend(graph.operands(node)),
                _ => count += u32::from(self.is_active(node, cycle)),
            }
        }
        count.min(EVIDENCE)
    }
}
