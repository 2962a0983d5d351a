//! Makes a trace short and quiet, so that what is left in it matters.
//!
//! Cycles are dropped and input words cleared, greedily, wherever simulation shows that the goal
//! is still met within the constraints. No solver is involved.

use super::problem::{Problem, Trace};
use crate::circuit::{Lanes, Lit};

#[derive(Clone, Copy)]
enum Edit<'a> {
    Skip(usize),
    Clear(usize, &'a [usize]),
}

/// For each `k`, whether the trace still meets one of `goals` with the first `k + 1` of up to 64 edits.
fn survivors(problem: &Problem, goals: &[Lit], trace: &Trace, edits: &[Edit]) -> u64 {
    let mut lanes = Lanes::new(&problem.circuit);
    let mut legal = u64::MAX;
    for (cycle, set) in trace.cycles.iter().enumerate() {
        set.iter().for_each(|&leaf| lanes.set(leaf, true));
        let mut moving = u64::MAX;
        for (position, &edit) in edits.iter().enumerate() {
            let untouched = !(u64::MAX << position);
            match edit {
                Edit::Skip(at) if at == cycle => moving &= untouched,
                Edit::Clear(at, word) if at == cycle => {
                    word.iter()
                        .for_each(|&leaf| lanes.set_lanes(leaf, lanes.lanes(Lit::of(leaf)) & untouched));
                }
                _ => {}
            }
        }
        lanes.settle();
        for constraint in problem.constraints.iter().filter(|constraint| !constraint.redundant) {
            legal &= lanes.lanes(constraint.holds) | !moving;
        }
        if cycle + 1 < trace.cycles.len() {
            lanes.tick(moving);
            set.iter()
                .filter(|&&leaf| problem.circuit.latch(leaf).is_none())
                .for_each(|&leaf| lanes.set(leaf, false));
        }
    }
    legal & goals.iter().fold(0, |met, &goal| met | lanes.lanes(goal))
}

/// `trace` must meet one of `goals` in its last cycle.
pub fn tidy(problem: &Problem, goals: &[Lit], mut trace: Trace) -> Trace {
    let is_parameter = |word: &[usize]| {
        problem.parameters.iter().any(|parameter| word.first() == Some(&parameter.latch.node()))
    };
    let words: Vec<&[usize]> =
        problem.words.iter().map(|word| &word.leaves[..]).filter(|word| !is_parameter(word)).collect();
    // Clearing one input often frees another, earlier or later.
    for _ in 0..2 {
        let mut edits = Vec::new();
        for (cycle, set) in trace.cycles.iter().enumerate().rev() {
            edits.extend(
                words
                    .iter()
                    .filter(|word| word.iter().any(|leaf| set.contains(leaf)))
                    .map(|word| Edit::Clear(cycle, word)),
            );
        }
        edits.extend((1..trace.cycles.len().saturating_sub(1)).rev().map(Edit::Skip));
        let mut rest = &edits[..];
        while !rest.is_empty() {
            let batch = &rest[..rest.len().min(64)];
            let accepted =
                batch.len().min(64 - survivors(problem, goals, &trace, batch).leading_zeros() as usize);
            for &edit in &batch[..accepted] {
                match edit {
                    Edit::Skip(cycle) => drop(trace.cycles.remove(cycle)),
                    Edit::Clear(cycle, word) => trace.cycles[cycle].retain(|leaf| !word.contains(leaf)),
                }
            }
            rest = &rest[batch.len().min(accepted + 1)..];
        }
    }
    trace
}
