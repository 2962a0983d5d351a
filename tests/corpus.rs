//! The shipped annotations on real cores and faulty copies of them, from the folder QED_CORPUS.

#[path = "common/mutants.rs"]
mod mutants;

use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;

const SAME_ADDRESS_LOADS: &str = "ld-ld.same*";

/// The exit status, and each tree's id and verdict. A waived tree's verdict is `waived`.
fn check(design: &str, annotation: &str, only: &str, flags: &[&str]) -> (i32, Vec<(String, String)>) {
    let corpus = PathBuf::from(std::env::var_os("QED_CORPUS").expect("QED_CORPUS names the corpus"));
    let folder = tempfile::tempdir().unwrap();
    let output = Command::new(env!("CARGO_BIN_EXE_qed-lint"))
        .arg(corpus.join(design).canonicalize().unwrap())
        .args(["--annot", annotation, "--only", only, "--format", "json", "--no-cache"])
        .args(flags)
        .current_dir(&folder)
        .output()
        .unwrap();
    let json: Value = serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"));
    let trees = json["trees"].as_array().unwrap().iter().map(|tree| {
        let verdict = if tree["waived"].is_object() { "waived" } else { tree["verdict"].as_str().unwrap() };
        (tree["id"].as_str().unwrap().to_string(), verdict.to_string())
    });
    (output.status.code().unwrap(), trees.collect())
}

/// Every tree is proved but those of the known refill bug, which is still there.
fn orders_loads(design: &str, flags: &[&str]) {
    let (status, trees) = check(design, "boom-v3", SAME_ADDRESS_LOADS, flags);
    for (id, verdict) in trees {
        assert_eq!(verdict, if id.ends_with("miss") { "waived" } else { "proved" }, "{design}: {id}");
    }
    assert_eq!(status, 0, "{design}");
}

#[test]
#[ignore = "needs QED_CORPUS"]
fn small_booms_order_their_loads() {
    for design in ["boom-small", "boom-small-firtool", "mutants/eager-squash"] {
        orders_loads(design, &[]);
    }
}

#[test]
#[ignore = "needs QED_CORPUS"]
fn larger_booms_order_their_loads() {
    orders_loads("boom-medium", &[]);
    orders_loads("boom-large", &[]);
    orders_loads("boom-multi", &["--top", "LSU_1"]);
    orders_loads("boom-multi", &["--top", "LSU_2"]);
}

/// Its queues have 24 entries, so that an entry's number can be out of range.
#[test]
#[ignore = "needs QED_CORPUS"]
fn large_boom_writes_each_store_once() {
    assert_eq!(check("boom-large", "boom-v3", "st-st.same.*", &[]).0, 0);
}

#[test]
#[ignore = "needs QED_CORPUS"]
fn every_mutant_breaks_its_tree() {
    for (mutant, tree) in mutants::MUTANTS {
        let expected = (1, vec![(tree.to_string(), "violated".to_string())]);
        assert_eq!(check(&format!("mutants/{mutant}"), "boom-v3", tree, &[]), expected, "{mutant}");
    }
}
