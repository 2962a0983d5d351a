//! Keeps each group's lemmas and runs for the next check.
//!
//! All of it is hints: lemmas are rechecked and runs replayed. So a file that cannot be read or
//! written is passed over, and none can change a verdict.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use super::plan::Group;
use crate::graph::Design;
use crate::monitor::{Marks, Names, Posed};
use crate::output;
use crate::prove::{Knowledge, Trace};

const VERSION: u32 = 1;
/// How many builds of one design are remembered, and how many designs' groups.
const BUILDS: usize = 8;
const FOLDERS: usize = 2_000;
/// Far above what a proof leaves, so that a foreign file cannot take long.
const MOST_BYTES: u64 = 16 << 20;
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

pub struct Cache {
    folder: PathBuf,
    names: OnceLock<Names>,
}

/// One group's place in the cache, and what was there.
pub(super) struct Shelf {
    file: PathBuf,
    marks: Marks,
    /// What was stored for this very problem.
    exact: Option<Stored>,
    pub knowledge: Knowledge,
    pub runs: Vec<Trace>,
}

fn read(file: &Path) -> Option<Stored> {
    file.metadata().ok().filter(|metadata| metadata.is_file() && metadata.len() <= MOST_BYTES)?;
    let stored: Stored = serde_json::from_slice(&std::fs::read(file).ok()?).ok()?;
    let cycles: usize = stored.runs.iter().map(Vec::len).sum();
    (stored.version == VERSION && stored.lemmas.len() <= MOST_LEMMAS && cycles <= MOST_CYCLES)
        .then_some(stored)
}

/// The cache's own entries in a folder, whose names are 16 hexadecimal digits, the newest first.
fn entries(folder: &Path) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let is_own = |path: &PathBuf| {
        let stem = path.file_stem().and_then(|stem| stem.to_str());
        stem.is_some_and(|stem| stem.len() == 16 && stem.bytes().all(|byte| byte.is_ascii_hexdigit()))
    };
    let mut paths: Vec<PathBuf> = paths.filter(is_own).collect();
    paths.sort_by_cached_key(|path| std::cmp::Reverse(path.metadata().and_then(|own| own.modified()).ok()));
    paths
}

impl Cache {
    /// In `QED_CACHE`, or else the user's cache folder. `None` if there is neither.
    pub fn of_user() -> Option<Cache> {
        let named =
            |variable| std::env::var_os(variable).filter(|value| !value.is_empty()).map(PathBuf::from);
        let shared = || named("XDG_CACHE_HOME").or_else(|| Some(named("HOME")?.join(".cache")));
        let folder = named("QED_CACHE").or_else(|| Some(shared()?.join("qed-lint")))?;
        Some(Cache { folder: folder.join("proofs"), names: OnceLock::new() })
    }

    /// Takes what was kept for this problem, or failing that for the last one like it.
    pub(super) fn open(&self, design: &Design, entries: [u32; 2], group: &Group, posed: &Posed) -> Shelf {
        let marks = Marks::new(design, self.names.get_or_init(|| Names::of(design)), &group.watch, posed);
        let family = blake3::hash(format!("{} {entries:?} {}", design.top, group.name).as_bytes());
        let folder = self.folder.join(&family.to_hex()[..16]);
        let goals = group.goals().into_iter().map(|goal| marks.of(posed.lit(goal)));
        let file = folder.join(format!("{:016x}.json", goals.fold(marks.whole, u64::wrapping_add)));
        let exact = read(&file);
        let like =
            exact.is_none().then(|| self::entries(&folder).iter().find_map(|file| read(file))).flatten();
        let (knowledge, runs) =
            exact.as_ref().or(like.as_ref()).map(|own| own.recall(&marks, posed)).unwrap_or_default();
        Shelf { file, marks, exact, knowledge, runs }
    }

    pub(super) fn prune(&self) {
        for folder in entries(&self.folder).iter().skip(FOLDERS) {
            entries(folder).iter().for_each(|file| drop(std::fs::remove_file(file)));
            std::fs::remove_dir(folder).ok();
        }
    }
}

impl Stored {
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
    /// Whether this very problem has been checked before.
    pub fn is_exact(&self) -> bool {
        self.exact.is_some()
    }

    pub fn store(&self, posed: &Posed, knowledge: &Knowledge, runs: &[Trace]) {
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
        if let Err(error) =
            output::write_file(&self.file, &serde_json::to_vec(&stored).expect("numbers serialise"))
        {
            log::info!("{}", error.message);
        }
        let folder = self.file.parent().expect("it was joined to one");
        entries(folder).iter().skip(BUILDS).for_each(|file| drop(std::fs::remove_file(file)));
    }
}
