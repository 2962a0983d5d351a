//! Makes a trace short and quiet, so that what is left in it matters.
//!
//! Cycles are dropped and input words cleared, greedily, wherever simulation shows that the goal
//! is still met within the constraints. No solver is involved.

use super::problem::{Problem, Trace};
use crate::circuit::{Lanes, Lit};
use crate::stop::Stop;

const PASSES: usize = 8;

#[derive(Clone, Copy)]
enum Edit<'a> {
    Skip(usize),
    Clear(usize, &'a [usize]),
}

/// The state in which a trace begins one of its cycles.
struct Origin<'a> {
    cycle: usize,
    state: Lanes<'a>,
}

impl<'a> Origin<'a> {
    fn new(problem: &'a Problem, trace: &Trace, cycle: usize) -> Self {
        let mut state = Lanes::new(&problem.circuit);
        trace.cycles[..cycle].iter().for_each(|set| state.play(set));
        Origin { cycle, state }
    }
}

/// Which of up to 64 edits lane `k` makes.
#[derive(Clone, Copy)]
enum Trying {
    /// Only edit `k`.
    Each,
    /// The first `k + 1`.
    Together,
}

/// The lanes in which the edited trace still meets one of `goals`.
fn survivors(
    problem: &Problem,
    goals: &[Lit],
    trace: &Trace,
    (edits, trying): (&[Edit], Trying),
    origin: &Origin,
) -> u64 {
    let mut lanes = origin.state.clone();
    let mut legal = u64::MAX;
    for (cycle, set) in trace.cycles.iter().enumerate().skip(origin.cycle) {
        set.iter().for_each(|&leaf| lanes.set(leaf, true));
        let mut moving = u64::MAX;
        for (position, &edit) in edits.iter().enumerate() {
            let untouched = match trying {
                Trying::Each => !(1 << position),
                Trying::Together => !(u64::MAX << position),
            };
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
        problem.required().for_each(|holds| legal &= lanes.lanes(holds) | !moving);
        if cycle + 1 < trace.cycles.len() {
            lanes.tick(moving);
            set.iter()
                .filter(|&&leaf| problem.circuit.latch(leaf).is_none())
                .for_each(|&leaf| lanes.set(leaf, false));
        }
    }
    legal & goals.iter().fold(0, |met, &goal| met | lanes.lanes(goal))
}

/// Whether `trace` keeps the constraints, and meets one of `goals` in its last cycle.
pub fn meets(problem: &Problem, goals: &[Lit], trace: &Trace) -> bool {
    survivors(problem, goals, trace, (&[], Trying::Each), &Origin::new(problem, trace, 0)) != 0
}

/// For each of `goals`, the first cycle in which `trace` meets it while it has kept every constraint.
pub fn first_meetings(problem: &Problem, goals: &[Lit], trace: &Trace) -> Vec<Option<usize>> {
    first_meetings_of_each(problem, goals, std::slice::from_ref(trace)).remove(0)
}

/// As [`first_meetings`], with a trace in each lane.
pub fn first_meetings_of_each(problem: &Problem, goals: &[Lit], traces: &[Trace]) -> Vec<Vec<Option<usize>>> {
    let mut meetings = vec![vec![None; goals.len()]; traces.len()];
    for (traces, meetings) in traces.chunks(64).zip(meetings.chunks_mut(64)) {
        let mut lanes = Lanes::new(&problem.circuit);
        let mut running: Vec<usize> = (0..traces.len()).collect();
        for cycle in 0.. {
            running.retain(|&lane| cycle < traces[lane].cycles.len());
            if running.is_empty() {
                break;
            }
            let sets = running.iter().map(|&lane| (lane, &traces[lane].cycles[cycle]));
            let set: Vec<_> =
                sets.flat_map(|(lane, set)| set.iter().map(move |&leaf| (lane, leaf))).collect();
            set.iter()
                .for_each(|&(lane, leaf)| lanes.set_lanes(leaf, lanes.lanes(Lit::of(leaf)) | 1 << lane));
            lanes.settle();
            let legal = problem.required().fold(u64::MAX, |legal, holds| legal & lanes.lanes(holds));
            running.retain(|&lane| legal >> lane & 1 == 1);
            for (position, &goal) in goals.iter().enumerate() {
                for &lane in running.iter().filter(|&&lane| lanes.lanes(goal) >> lane & 1 == 1) {
                    meetings[lane][position].get_or_insert(cycle);
                }
            }
            lanes.tick(u64::MAX);
            let inputs = set.iter().filter(|&&(_, leaf)| problem.circuit.latch(leaf).is_none());
            inputs.for_each(|&(_, leaf)| lanes.set(leaf, false));
        }
    }
    meetings
}

/// `trace` must meet one of `goals` in its last cycle.
pub fn tidy(problem: &Problem, goals: &[Lit], trace: Trace, stop: &Stop) -> Trace {
    tidy_from(problem, goals, trace, 0, stop)
}

/// Leaves the cycles before `first` as they are.
pub fn tidy_from(problem: &Problem, goals: &[Lit], mut trace: Trace, first: usize, stop: &Stop) -> Trace {
    let origin = Origin::new(problem, &trace, first);
    let is_parameter = |word: &[usize]| {
        problem.parameters.iter().any(|parameter| word.first() == Some(&parameter.latch.node()))
    };
    let words: Vec<&[usize]> =
        problem.words.iter().map(|word| &word.leaves[..]).filter(|word| !is_parameter(word)).collect();
    // Clearing one input often frees another, earlier or later.
    for _ in 0..PASSES {
        let mut edits = Vec::new();
        for (cycle, set) in trace.cycles.iter().enumerate().skip(first).rev() {
            edits.extend(
                words
                    .iter()
                    .filter(|word| word.iter().any(|leaf| set.contains(leaf)))
                    .map(|word| Edit::Clear(cycle, word)),
            );
        }
        edits.extend((first.max(1)..trace.cycles.len().saturating_sub(1)).rev().map(Edit::Skip));
        // Each edit that fails among others costs a simulation, so those that fail alone are sifted out first.
        let harmless = edits.chunks(64).take_while(|_| !stop.due()).flat_map(|batch| {
            let alone = survivors(problem, goals, &trace, (batch, Trying::Each), &origin);
            batch.iter().enumerate().filter(move |(lane, _)| alone >> lane & 1 == 1).map(|(_, &edit)| edit)
        });
        let edits: Vec<Edit> = harmless.collect();
        if edits.is_empty() {
            break;
        }
        let mut rest = &edits[..];
        while !rest.is_empty() && !stop.due() {
            let batch = &rest[..rest.len().min(64)];
            let together = survivors(problem, goals, &trace, (batch, Trying::Together), &origin);
            let accepted = batch.len().min(64 - together.leading_zeros() as usize);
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
