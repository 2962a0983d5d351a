//! Keeps a group's lemmas, runs and derivations for the next check.
//!
//! All of it is hints: lemmas are rechecked, runs replayed and derivations verified.

use serde::{Deserialize, Serialize};

use super::cache::{Cache, HINTS, Place};
use super::plan::Group;
use crate::graph::Design;
use crate::monitor::{Marks, Posed};
use crate::prove::{Derivation, Knowledge, Trace};

const VERSION: u32 = 1;
/// Far above what a proof leaves, so that a foreign file cannot take long.
const MOST_LEMMAS: usize = 5_000;
const MOST_CYCLES: usize = 5_000;

/// Nodes stand as their marks.
#[derive(Default, PartialEq, Serialize, Deserialize)]
struct Stored {
    version: u32,
    lemmas: Vec<Vec<u64>>,
    constraints: Vec<u64>,
    /// For each cycle of each run, the leaves that are set.
    runs: Vec<Vec<Vec<u64>>>,
}

/// One group's place in the cache, and what was there.
pub(super) struct Shelf {
    place: Place,
    marks: Marks,
    /// What was stored for this very problem.
    exact: Option<Stored>,
    pub knowledge: Knowledge,
    pub runs: Vec<Trace>,
}

impl Stored {
    fn parse(bytes: Vec<u8>) -> Option<Stored> {
        let stored: Stored = serde_json::from_slice(&bytes).ok()?;
        let cycles: usize = stored.runs.iter().map(Vec::len).sum();
        (stored.version == VERSION && stored.lemmas.len() <= MOST_LEMMAS && cycles <= MOST_CYCLES)
            .then_some(stored)
    }

    fn recall(&self, marks: &Marks, posed: &Posed) -> (Knowledge, Vec<Trace>) {
        let found = marks.find(self.lemmas.iter().chain(self.runs.iter().flatten()).flatten().copied());
        let lemmas =
            self.lemmas.iter().filter_map(|cube| cube.iter().map(|mark| found.get(mark).copied()).collect());
        let constraints = posed.problem.constraints.iter().enumerate();
        let constraints = constraints.filter(|(_, own)| self.constraints.contains(&marks.of(own.holds)));
        let circuit = &posed.problem.circuit;
        let cycle = |(cycle, set): (usize, &Vec<u64>)| {
            let leaves = set.iter().filter_map(|mark| Some(found.get(mark)?.node()));
            leaves.filter(|&leaf| circuit.is_chosen(leaf, cycle)).collect()
        };
        let runs = self.runs.iter().map(|run| Trace { cycles: run.iter().enumerate().map(cycle).collect() });
        (Knowledge::recalled(lemmas, constraints.map(|(position, _)| position)), runs.collect())
    }
}

impl Shelf {
    /// Takes what was kept for this problem, or failing that for the last one like it.
    pub fn open(cache: &Cache, design: &Design, entries: [u32; 2], group: &Group, posed: &Posed) -> Shelf {
        let marks = Marks::new(design, cache.names(design), &group.watch, posed);
        let goals = group.goals().into_iter().map(|goal| marks.of(posed.lit(goal)));
        let family = format!("{} {entries:?} {}", design.top, group.name);
        let place = cache.place(&family, goals.fold(marks.whole, u64::wrapping_add));
        let exact = place.read(HINTS).and_then(Stored::parse);
        let like = exact.is_none().then(|| place.read_any(HINTS).find_map(Stored::parse)).flatten();
        let (knowledge, runs) =
            exact.as_ref().or(like.as_ref()).map(|own| own.recall(&marks, posed)).unwrap_or_default();
        Shelf { place, marks, exact, knowledge, runs }
    }

    /// Those of the earlier checks of this very problem.
    pub fn derivations(&self) -> Vec<Derivation> {
        let stored: Vec<Derivation<u64>> = self.place.read_record().unwrap_or_default();
        let found = self.marks.find(stored.iter().flat_map(Derivation::names).copied());
        stored.into_iter().filter_map(|own| own.rename(|mark| found.get(&mark).copied())).collect()
    }

    pub fn store_derivations(&self, derivations: impl Iterator<Item = Derivation>) {
        let stored = derivations.filter_map(|own| own.rename(|lit| Some(self.marks.of(lit))));
        self.place.write_record(&stored.collect::<Vec<_>>());
    }

    /// Whether this very problem has been checked before.
    pub fn is_exact(&self) -> bool {
        self.exact.is_some()
    }

    pub fn store(&self, posed: &Posed, knowledge: &Knowledge, runs: &[Trace]) {
        // A check that was cut short must not lose what an earlier one found.
        let mut knowledge = knowledge.clone();
        self.exact.iter().for_each(|_| knowledge.absorb(&self.knowledge));
        let sorted = |mut marks: Vec<u64>| {
            marks.sort();
            marks
        };
        let leaves = |set: &rustc_hash::FxHashSet<usize>| {
            sorted(set.iter().map(|&leaf| self.marks.of(crate::circuit::Lit::of(leaf))).collect())
        };
        let stored = Stored {
            version: VERSION,
            lemmas: knowledge
                .lemmas()
                .map(|cube| cube.iter().map(|&lit| self.marks.of(lit)).collect())
                .collect(),
            constraints: knowledge
                .constraints()
                .map(|at| self.marks.of(posed.problem.constraints[at].holds))
                .collect(),
            runs: runs.iter().map(|run| run.cycles.iter().map(leaves).collect()).collect(),
        };
        if self.exact.as_ref() == Some(&stored)
            || stored == (Stored { version: VERSION, ..Stored::default() })
        {
            return;
        }
        self.place.write(HINTS, &serde_json::to_vec(&stored).expect("numbers serialise"));
    }
}
