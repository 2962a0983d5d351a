//! The paper's Algorithm 2: put a trace back in program order without changing any value.

use super::goal::Who;
use super::trace::{Item, Trace};

/// Items are named by their index in the trace.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Restoration {
    pub moves: Vec<Move>,
    /// For a violation, the `<m` chain that ties the first instruction to the last.
    pub chain: Option<Vec<usize>>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Move {
    pub moved: Vec<usize>,
    pub past: Vec<usize>,
    pub later: bool,
    /// The whole trace afterwards.
    pub order: Vec<usize>,
}

impl Trace {
    pub fn is_violation(&self) -> bool {
        restore(self).chain.is_some()
    }
}

/// The paper's B and A: the item that ran too early, and the one that it must not be tied to.
fn ends(trace: &Trace) -> (usize, usize) {
    let find =
        |who| trace.items.iter().position(|item| matches!(item, Item::Perform(found, _) if *found == who));
    match (find(Who::Younger), find(Who::Older)) {
        (Some(younger), Some(older)) if !trace.items.contains(&Item::Again) => (younger, older),
        _ => (0, trace.items.len() - 1),
    }
}

/// An item and everything that edges lead to from it.
fn chain(start: usize, edges: impl Iterator<Item = (usize, usize)> + Clone) -> Vec<usize> {
    let mut members = vec![start];
    while let Some((_, next)) =
        edges.clone().find(|(from, to)| members.contains(from) && !members.contains(to))
    {
        members.push(next);
    }
    members.sort();
    members
}

pub fn restore(trace: &Trace) -> Restoration {
    let (b, a) = ends(trace);
    let edges = trace.memory_order.iter().copied();
    let b_chain = chain(b, edges.clone());
    let a_chain = chain(a, edges.map(|(from, to)| (to, from)));
    if b_chain.contains(&a) {
        let shared = b_chain.into_iter().filter(|item| a_chain.contains(item)).collect();
        return Restoration { moves: Vec::new(), chain: Some(shared) };
    }
    let mut order: Vec<usize> = (0..trace.items.len()).collect();
    let mut moves = Vec::new();
    loop {
        let position = |item| order.iter().position(|&other| other == item).unwrap_or(0);
        let (start, end) = (position(b), position(a));
        if end < start {
            return Restoration { moves, chain: None };
        }
        // B's chain moves down past the next free event. When only A's chain is left, that moves up.
        let next = (start..=end).find(|&at| !b_chain.contains(&order[at])).unwrap_or(end);
        let later = !a_chain.contains(&order[next]);
        let span = start..=if later { next } else { end };
        let (behind, ahead): (Vec<usize>, Vec<usize>) = order[span.clone()]
            .iter()
            .partition(|item| if later { b_chain.contains(item) } else { !a_chain.contains(item) });
        order.splice(span, ahead.iter().chain(&behind).copied());
        let (moved, past) = if later { (behind, ahead) } else { (ahead, behind) };
        moves.push(Move { moved, past, later, order: order.clone() });
    }
}
