//! Takes the noise out of a long run, by halves: whole words first, then stretches of cycles, then
//! words within stretches. Each pass of the circuit tries 64 edits.

use std::ops::Range;

use super::{Trial, Word};
use crate::circuit::{Lanes, Lit};
use crate::prove::Trace;
use crate::stop::Stop;

/// How many gates are evaluated in all. A count, not a time, makes the result repeatable.
const WORK: usize = 600_000_000;

#[derive(Clone)]
struct Edit {
    /// The position of the word to clear. Without one, the cycles are dropped.
    word: Option<usize>,
    cycles: Range<usize>,
}

struct Shortening<'a> {
    trial: &'a Trial<'a>,
    goal: Lit,
    trace: Trace,
    work: usize,
    stop: &'a Stop,
}

impl Trial<'_> {
    /// `trace` meets `goal` in its last cycle, and so does the result.
    pub fn shorten(&self, goal: Lit, trace: Trace, stop: &Stop) -> Trace {
        let mut this = Shortening { trial: self, goal, trace, work: 0, stop };
        this.clear_registers();
        let mut span = this.trace.cycles.len();
        while span > 0 && !this.is_spent() {
            this.clear(span);
            span /= 2;
            this.skip(span.div_ceil(4).max(1));
        }
        this.trace
    }
}

fn is_set(word: &Word, trace: &Trace, cycles: Range<usize>) -> bool {
    trace.cycles[cycles].iter().any(|set| word.bits.iter().any(|(_, leaf)| set.contains(leaf)))
}

impl Shortening<'_> {
    fn is_spent(&self) -> bool {
        self.work > WORK || self.stop.due()
    }

    /// The latest first, so that dropping one does not move the others.
    fn stretches(&self, first: usize, span: usize) -> impl Iterator<Item = Range<usize>> + use<> {
        let end = self.trace.cycles.len();
        (first..end).step_by(span).rev().map(move |start| start..end.min(start + span))
    }

    /// A design has thousands of uninitialised registers, and most runs need none of them.
    fn clear_registers(&mut self) {
        let words = self.trial.words.iter().enumerate().filter(|(_, word)| {
            word.is_register
                && !self.trial.monitor_latches.contains(&word.bits[0].1)
                && is_set(word, &self.trace, 0..1)
        });
        let edits: Vec<Edit> = words.map(|(word, _)| Edit { word: Some(word), cycles: 0..1 }).collect();
        self.try_all(edits.chunks(edits.len().div_ceil(64).max(1)).map(<[Edit]>::to_vec).collect());
    }

    fn clear(&mut self, span: usize) {
        let mut edits = Vec::new();
        for cycles in self.stretches(0, span) {
            let words = self.trial.words.iter().enumerate();
            let words = words.filter(|(_, word)| is_set(word, &self.trace, cycles.clone()));
            edits.extend(words.map(|(word, _)| vec![Edit { word: Some(word), cycles: cycles.clone() }]));
        }
        self.try_all(edits);
    }

    fn skip(&mut self, span: usize) {
        let last = self.trace.cycles.len() - 1;
        let stretches = self.stretches(1, span).map(|cycles| cycles.start..cycles.end.min(last));
        self.try_all(stretches.map(|cycles| vec![Edit { word: None, cycles }]).collect());
    }

    /// Tries each change alone, and then as many together as will go.
    fn try_all(&mut self, changes: Vec<Vec<Edit>>) {
        for batch in changes.chunks(64) {
            let mut harmless: Vec<&Vec<Edit>> = batch.iter().collect();
            let alone = self.survivors(&harmless, |lane| 1 << lane);
            let mut lanes = 0..;
            harmless.retain(|_| lanes.next().is_some_and(|lane| alone >> lane & 1 == 1));
            while !harmless.is_empty() && !self.is_spent() {
                let together = self.survivors(&harmless, |lane| u64::MAX << lane);
                let accepted = harmless.len().min(64 - together.leading_zeros() as usize);
                harmless[..accepted].iter().copied().flatten().for_each(|edit| self.apply(edit));
                harmless.drain(..harmless.len().min(accepted + 1));
            }
        }
    }

    fn apply(&mut self, edit: &Edit) {
        match edit.word {
            None => drop(self.trace.cycles.drain(edit.cycles.clone())),
            Some(word) => {
                for set in &mut self.trace.cycles[edit.cycles.clone()] {
                    self.trial.words[word].bits.iter().for_each(|(_, leaf)| _ = set.remove(leaf));
                }
            }
        }
    }

    /// The lanes that still meet the goal, when each change is made in `lanes_of` its position.
    fn survivors(&mut self, changes: &[&Vec<Edit>], lanes_of: impl Fn(usize) -> u64) -> u64 {
        let (trial, circuit) = (self.trial, &self.trial.problem.circuit);
        let mut lanes = Lanes::new(circuit);
        let mut legal = u64::MAX;
        for (cycle, set) in self.trace.cycles.iter().enumerate() {
            if self.is_spent() {
                return 0;
            }
            set.iter().for_each(|&leaf| lanes.set(leaf, true));
            let mut moving = u64::MAX;
            for (position, edits) in changes.iter().enumerate() {
                let others = !lanes_of(position);
                for edit in edits.iter().filter(|edit| edit.cycles.contains(&cycle)) {
                    match edit.word {
                        None => moving &= others,
                        Some(word) => trial.words[word].bits.iter().for_each(|&(_, leaf)| {
                            lanes.set_lanes(leaf, lanes.lanes(Lit::of(leaf)) & others)
                        }),
                    }
                }
            }
            lanes.settle();
            legal &= trial.legal(&lanes) | !moving;
            if cycle + 1 < self.trace.cycles.len() {
                lanes.tick(moving);
                set.iter()
                    .filter(|&&leaf| circuit.latch(leaf).is_none())
                    .for_each(|&leaf| lanes.set(leaf, false));
            }
        }
        self.work += circuit.aig.len() * self.trace.cycles.len();
        legal & lanes.lanes(self.goal)
    }
}
