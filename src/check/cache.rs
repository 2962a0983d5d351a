//! The files in which one check leaves hints for the next.
//!
//! None can change a verdict, so one that cannot be read or written is passed over.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::graph::Design;
use crate::monitor::Names;
use crate::output;

/// How many families of problems are remembered.
const FOLDERS: usize = 2_000;
/// Begins each binary file, and ends in its version.
const HEADER: &[u8] = b"qed-lint 1\n";

#[derive(Clone, Copy)]
pub struct Kind {
    extension: &'static str,
    /// How many builds of one design it is kept for.
    builds: usize,
    /// Far above what a proof leaves, so that a foreign file cannot take long.
    most_bytes: u64,
}

/// Lemmas and runs, in JSON, which also serve a changed design.
pub const HINTS: Kind = Kind { extension: "json", builds: 8, most_bytes: 16 << 20 };
/// Rechecks written out, in postcard's encoding, which serve only the same problem.
const RECORDS: Kind = Kind { extension: "bin", builds: 2, most_bytes: 256 << 20 };

pub struct Cache {
    folder: PathBuf,
    names: OnceLock<Names>,
}

/// Where the files of one problem go, beside those of its other builds.
pub struct Place {
    folder: PathBuf,
    key: u64,
}

/// The cache's own entries in a folder, whose names are 16 hexadecimal digits, the newest first.
fn entries(folder: &Path, kind: Option<Kind>) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let is_own = |path: &PathBuf| {
        let stem = path.file_stem().and_then(|stem| stem.to_str());
        stem.is_some_and(|stem| stem.len() == 16 && stem.bytes().all(|byte| byte.is_ascii_hexdigit()))
            && kind.is_none_or(|kind| path.extension().is_some_and(|own| own == kind.extension))
    };
    let mut paths: Vec<PathBuf> = paths.filter(is_own).collect();
    paths.sort_by_cached_key(|path| std::cmp::Reverse(path.metadata().and_then(|own| own.modified()).ok()));
    paths
}

fn read(file: &Path, kind: Kind) -> Option<Vec<u8>> {
    file.metadata().ok().filter(|metadata| metadata.is_file() && metadata.len() <= kind.most_bytes)?;
    std::fs::read(file).ok()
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

    /// `design` is the same in every call.
    pub(super) fn names(&self, design: &Design) -> &Names {
        self.names.get_or_init(|| Names::of(design))
    }

    /// `family` is what stays the same from build to build, and `key` tells the builds apart.
    pub fn place(&self, family: &str, key: u64) -> Place {
        Place { folder: self.folder.join(&blake3::hash(family.as_bytes()).to_hex()[..16]), key }
    }

    pub(super) fn prune(&self) {
        for folder in entries(&self.folder, None).iter().skip(FOLDERS) {
            entries(folder, None).iter().for_each(|file| drop(std::fs::remove_file(file)));
            std::fs::remove_dir(folder).ok();
        }
    }
}

impl Place {
    fn file(&self, kind: Kind) -> PathBuf {
        self.folder.join(format!("{:016x}.{}", self.key, kind.extension))
    }

    pub fn read(&self, kind: Kind) -> Option<Vec<u8>> {
        read(&self.file(kind), kind)
    }

    /// The files of all builds, the newest first.
    pub fn read_any(&self, kind: Kind) -> impl Iterator<Item = Vec<u8>> {
        entries(&self.folder, Some(kind)).into_iter().filter_map(move |file| read(&file, kind))
    }

    pub fn write(&self, kind: Kind, bytes: &[u8]) {
        if let Err(error) = output::write_file(&self.file(kind), bytes) {
            log::info!("{}", error.message);
        }
        let stale = entries(&self.folder, Some(kind)).into_iter().skip(kind.builds);
        stale.for_each(|file| drop(std::fs::remove_file(file)));
    }

    pub fn read_record<T: DeserializeOwned>(&self) -> Option<T> {
        postcard::from_bytes(self.read(RECORDS)?.strip_prefix(HEADER)?).ok()
    }

    pub fn write_record(&self, record: &impl Serialize) {
        self.write(RECORDS, &postcard::to_extend(record, HEADER.to_vec()).expect("numbers serialise"));
    }
}
