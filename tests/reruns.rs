//! A verdict depends on the design alone: not on the cache, the threads, or an earlier run's end.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use serde_json::Value;
use tempfile::TempDir;

const QUEUE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/queue");
const TREE: &str = "ld-ld.same.inv-hit";
const FAULT: &str = "-DFAULT=IGNORE_INVALIDATION";
const SOLVING: &str = "the recheck needs the solver";

/// A working folder, with the cache inside it.
struct Place(TempDir);

impl Place {
    fn new() -> Place {
        Place(tempfile::tempdir().unwrap())
    }

    fn cache(&self) -> PathBuf {
        self.0.path().join("cache")
    }

    fn command(&self, only: &str, flags: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_qed-lint"));
        command.args([QUEUE, "--annot", &format!("{QUEUE}/lsq.yaml"), "--only", only, "--format", "json"]);
        command
            .args(flags)
            .current_dir(&self.0)
            .env("QED_CACHE", self.cache())
            .env("QED_LOG", "qed_lint=debug,qed_lint::prove::certify=trace");
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// The exit status, and whether any goal needed a search for lemmas or for a run.
    fn check(&self, flags: &[&str]) -> (i32, bool) {
        let output = self.command(TREE, flags).arg("-j1").output().unwrap();
        let log = String::from_utf8_lossy(&output.stderr);
        (output.status.code().unwrap(), log.contains("induction:") || log.contains("search at"))
    }

    /// The exit status of the coherence checks, and whether any needed a search or the solver.
    fn check_cache(&self, flags: &[&str]) -> (i32, bool) {
        let output =
            self.command("coherence.tell.rep*", flags).arg(format!("{QUEUE}/../cache")).output().unwrap();
        let log = String::from_utf8_lossy(&output.stderr);
        (output.status.code().unwrap(), log.contains(SOLVING) || log.contains("is reached in"))
    }

    /// Whether the recheck of a correct queue needed the solver.
    fn solves(&self) -> bool {
        let output = self.command(TREE, &["-j1"]).output().unwrap();
        assert_eq!(output.status.code(), Some(0));
        String::from_utf8_lossy(&output.stderr).contains(SOLVING)
    }

    fn files(&self) -> Vec<PathBuf> {
        let inside =
            |folder: &Path| fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path());
        inside(&self.cache().join("proofs")).flat_map(|folder| inside(&folder).collect::<Vec<_>>()).collect()
    }

    fn edit(&self, change: impl Fn(&mut Value)) {
        for file in self.files().into_iter().filter(|file| file.extension().unwrap() == "json") {
            let mut stored = serde_json::from_slice(&fs::read(&file).unwrap()).unwrap();
            change(&mut stored);
            fs::write(file, stored.to_string()).unwrap();
        }
    }
}

fn verdicts(output: &Output) -> Vec<String> {
    let json: Value = serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"));
    json["trees"]
        .as_array()
        .unwrap()
        .iter()
        .map(|tree| format!("{} {}", tree["id"], tree["verdict"]))
        .collect()
}

#[test]
fn a_second_run_only_rechecks() {
    let place = Place::new();
    assert_eq!(place.check(&["--no-cache"]), (0, true));
    assert!(!place.cache().exists());
    assert_eq!(place.check(&[]), (0, true));
    assert_eq!(place.check(&[]), (0, false));
    assert_eq!(place.check(&["--no-cache"]), (0, true));
}

#[test]
fn a_second_run_verifies_the_first_one_s_derivations() {
    let place = Place::new();
    assert_eq!([place.solves(), place.solves()], [true, false]);
    for file in place.files().into_iter().filter(|file| file.extension().unwrap() == "bin") {
        let mut bytes = fs::read(&file).unwrap();
        bytes.iter_mut().skip(100).step_by(50).for_each(|byte| *byte ^= 1);
        fs::write(file, bytes).unwrap();
    }
    assert_eq!([place.solves(), place.solves()], [true, false]);
}

#[test]
fn the_files_of_a_correct_design_prove_no_faulty_one() {
    const CACHE_FAULT: &str = "-DCACHE_FAULT=CLEAN_EVICTION_UNTOLD";
    let place = Place::new();
    assert_eq!([place.check_cache(&[]), place.check_cache(&[])], [(0, true), (0, false)]);
    place.check(&[]);
    let correct = place.files();
    assert_eq!((place.check(&[FAULT]).0, place.check_cache(&[CACHE_FAULT]).0), (1, 1));
    assert_eq!(place.check_cache(&[CACHE_FAULT]), (1, false));
    for faulty in place.files().iter().filter(|file| !correct.contains(file)) {
        for file in correct.iter().filter(|file| file.parent() == faulty.parent()) {
            fs::copy(file, faulty.with_extension(file.extension().unwrap())).unwrap();
        }
    }
    assert_eq!((place.check(&[FAULT]).0, place.check_cache(&[CACHE_FAULT])), (1, (1, true)));
}

#[test]
fn lemmas_and_runs_serve_without_derivations() {
    let place = Place::new();
    place.check(&[]);
    let derivations = place.files().into_iter().filter(|file| file.extension().unwrap() == "bin");
    assert!(derivations.map(|file| fs::remove_file(file).unwrap()).count() > 0);
    assert_eq!(place.check(&[]), (0, false));
}

#[test]
fn what_held_of_another_build_is_not_trusted() {
    let place = Place::new();
    for (flags, status) in [(&[][..], 0), (&[FAULT], 1), (&[FAULT], 1), (&[], 0)] {
        assert_eq!(place.check(flags).0, status);
    }
    let place = Place::new();
    assert_eq!((place.check(&[FAULT]).0, place.check(&[]).0), (1, 0));
}

#[test]
fn forged_lemmas_prove_nothing() {
    let place = Place::new();
    place.check(&[]);
    // Every literal alone, both ways, and the empty cube: together they rule out any state.
    place.edit(|stored| {
        let marks = stored["lemmas"].as_array().unwrap().iter().flat_map(|cube| cube.as_array().unwrap());
        let cubes = marks.flat_map(|mark| [0, 1].map(|flip| vec![mark.as_u64().unwrap() ^ flip]));
        stored["lemmas"] = cubes.chain([Vec::new()]).collect();
    });
    assert_eq!((place.check(&[FAULT]).0, place.check(&[]).0), (1, 0));
}

#[test]
fn damaged_files_are_passed_over() {
    let place = Place::new();
    place.check(&[]);
    place.edit(|stored| stored["runs"] = serde_json::json!([[], [[]], [[0, 1, 2]]]));
    assert_eq!(place.check(&[]), (0, true));
    place.edit(|stored| stored["version"] = 99.into());
    assert_eq!(place.check(&[]), (0, true));
    assert!(!place.files().is_empty());
    place.files().iter().for_each(|file| fs::write(file, b"{\"version\": 1, \xff").unwrap());
    assert_eq!(place.check(&[]), (0, true));
    assert_eq!(place.check(&[]), (0, false));
}

#[test]
fn a_cache_that_cannot_be_written_is_no_error() {
    let place = Place::new();
    fs::write(place.cache(), "not a folder").unwrap();
    assert_eq!(place.check(&[]), (0, true));
}

#[test]
fn runs_may_share_a_cache() {
    let place = Place::new();
    let runs = [&[][..], &[FAULT], &[]].map(|flags| place.command(TREE, flags).spawn().unwrap());
    assert_eq!(runs.map(|run| run.wait_with_output().unwrap().status.code()), [Some(0), Some(1), Some(0)]);
    assert_eq!(place.check(&[]), (0, false));
}

#[test]
fn threads_change_no_verdict() {
    let place = Place::new();
    let [one, three] = ["-j1", "-j3"].map(|threads| {
        verdicts(&place.command("ld-{ld,st}.same*", &[FAULT, "--no-cache", threads]).output().unwrap())
    });
    assert_eq!(one, three);
    assert!(["violated", "proved"].iter().all(|verdict| one.iter().any(|tree| tree.contains(verdict))));
}

#[test]
fn a_run_out_of_time_reports_every_tree_and_spoils_nothing() {
    let place = Place::new();
    let output = place.command(TREE, &["--timeout", "0"]).output().unwrap();
    assert_eq!((output.status.code(), verdicts(&output)), (Some(3), vec![format!("\"{TREE}\" \"unknown\"")]));
    assert_eq!(place.check(&[]).0, 0);
}
