//! The queues of fixtures/queue. Each obeys its model and no stronger one, and each seeded fault is
//! caught, with a run that Icarus reproduces.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::process::{Command, Output};

use serde_json::Value;

const QUEUE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/queue");

struct Report {
    status: i32,
    verdicts: BTreeMap<String, String>,
    warnings: Value,
}

impl Report {
    fn trees(&self, verdict: &str) -> Vec<&str> {
        self.verdicts.iter().filter(|(_, own)| *own == verdict).map(|(id, _)| id.as_str()).collect()
    }
}

fn built_for(model: &str) -> String {
    format!("-DMODEL={}", model.to_uppercase())
}

/// Checks the queue that is built for `queue` against `model`. Every tree must be decided.
fn check(queue: &str, model: &str, flags: &[&str]) -> Report {
    let folder = tempfile::tempdir().unwrap();
    let output = Command::new(env!("CARGO_BIN_EXE_qed-lint"))
        .args([QUEUE, "--annot", &format!("{QUEUE}/lsq.yaml"), &built_for(queue), "--model", model])
        .args(["--format", "json", "--no-cache", "-j1"])
        .args(flags)
        .current_dir(&folder)
        .output()
        .unwrap();
    let json: Value = serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"));
    let text = |value: &Value| value.as_str().unwrap().to_string();
    let trees = json["trees"].as_array().unwrap().iter();
    let report = Report {
        status: output.status.code().unwrap(),
        verdicts: trees.map(|tree| (text(&tree["id"]), text(&tree["verdict"]))).collect(),
        warnings: json["warnings"].clone(),
    };
    assert_eq!(report.trees("unknown"), [""; 0]);
    report
}

fn obeys(model: &str, flags: &[&str]) {
    let report = check(model, model, flags);
    assert_eq!(report.trees("violated"), [""; 0]);
    assert_eq!(report.status, 0);
    // A refuted invariant is only a warning.
    assert_eq!(report.warnings, Value::Array(Vec::new()));
    let dependencies = [".addr", ".data", ".ctrl", ".addr-po", ".dep-rfi"];
    for id in report.trees("assumed") {
        assert!(dependencies.iter().any(|suffix| id.ends_with(suffix)), "{id}");
    }
}

#[test]
fn a_queue_obeys_rvwmo() {
    obeys("rvwmo", &[]);
}

#[test]
fn a_queue_obeys_sc() {
    obeys("sc", &[]);
}

#[test]
fn a_queue_obeys_tso() {
    obeys("tso", &[]);
}

#[test]
fn a_size_need_not_be_a_power_of_two() {
    obeys("rvwmo", &["-GLOADS=6", "--only", "ld-ld.same.inv-hit"]);
}

/// The models differ only on accesses to different addresses.
fn breaks(queue: &str, stronger: &str, pairs: &[&str]) {
    let report = check(queue, stronger, &["--only", "*.diff*"]);
    for (id, verdict) in &report.verdicts {
        let relaxed = pairs.iter().any(|pair| id.starts_with(&format!("{pair}.")));
        assert_eq!(verdict, if relaxed { "violated" } else { "proved" }, "{id}");
    }
    assert_eq!(report.status, 1);
}

#[test]
fn the_rvwmo_queue_breaks_tso() {
    breaks("rvwmo", "tso", &["ld-ld", "st-st", "st-amo", "amo-ld"]);
}

#[test]
fn the_tso_queue_breaks_sc() {
    breaks("tso", "sc", &["st-ld"]);
}

/// Runs a testbench on the queue in Icarus.
fn simulate(testbench: &Path, defines: &[&str]) -> Output {
    let files = fs::read_dir(QUEUE).unwrap().map(|entry| entry.unwrap().path());
    let program = testbench.with_extension("vvp");
    let compiled = Command::new("iverilog")
        .args(["-g2012", "-s", "qed_tb", "-I", QUEUE, "-o"])
        .arg(&program)
        .args(defines)
        .arg(testbench)
        .args(files.filter(|path| path.extension().is_some_and(|extension| extension == "sv")))
        .output()
        .expect("these tests need Icarus Verilog");
    assert!(compiled.status.success(), "{compiled:?}");
    Command::new("vvp").arg(program).output().unwrap()
}

fn catches(model: &str, fault: &str, tree: &str) {
    let (out, fault) = (tempfile::tempdir().unwrap(), format!("-DFAULT={fault}"));
    let report = check(model, model, &[&fault, "--only", tree, "--out", out.path().to_str().unwrap()]);
    assert_eq!((report.status, report.trees("violated")), (1, vec![tree]));

    let testbench = out.path().join(format!("{tree}.tb.sv"));
    let faulty = simulate(&testbench, &[&built_for(model), &fault]);
    let printed = String::from_utf8_lossy(&faulty.stdout);
    assert!(faulty.status.success() && printed.contains("\nREPRODUCED"), "{printed}");
    let fixed = simulate(&testbench, &[&built_for(model)]);
    let printed = String::from_utf8_lossy(&fixed.stdout);
    assert!(!fixed.status.success() && printed.contains("NOT REPRODUCED"), "{printed}");
}

macro_rules! faults {
    ($($test:ident: $model:literal, $fault:literal, $tree:literal;)*) => {
        $(#[test]
        fn $test() {
            catches($model, $fault, $tree);
        })*
    };
}

faults! {
    ignored_invalidation: "rvwmo", "IGNORE_INVALIDATION", "ld-ld.same.inv-hit";
    ignored_eviction: "rvwmo", "IGNORE_EVICTION", "ld-ld.same.evict-hit";
    ignored_refill: "rvwmo", "IGNORE_REFILL", "ld-ld.same.inv-miss";
    ignored_prefetch: "tso", "IGNORE_PREFETCH", "ld-ld.diff.inv-prefetch";
    ignored_late_address: "rvwmo", "IGNORE_LATE_ADDRESS", "st-ld.same";
    forwarding_from_the_oldest_store: "rvwmo", "FORWARD_OLDEST", "st-ld.same.forward";
    forwarding_of_a_partial_overlap: "rvwmo", "FORWARD_PARTIAL", "st-ld.same.forward";
    forwarding_from_a_younger_store: "rvwmo", "FORWARD_YOUNGER", "ld-st.same.forward";
    forwarding_from_an_amo: "rvwmo", "FORWARD_ATOMIC", "amo-ld.same.forward";
    early_store: "rvwmo", "EARLY_STORE", "ld-st.same";
    early_amo: "rvwmo", "EARLY_ATOMIC", "ld-amo.same";
    early_sc: "rvwmo", "EARLY_ATOMIC", "lr-sc.paired";
    early_lr: "rvwmo", "EARLY_LR", "ld-lr.release";
    early_commit: "sc", "EARLY_COMMIT", "st-ld.diff.inv-read";
    reordered_stores: "rvwmo", "PASS_NACKED_STORE", "st-st.same";
    lost_store: "rvwmo", "FREE_BEFORE_ANSWER", "st-st.same.lost";
    repeated_store: "rvwmo", "FLUSH_DROPS_ANSWER", "st-st.same.twice";
    load_passing_a_fence: "rvwmo", "FENCE_PASSES_LOADS", "ld-ld.fence.inv-miss";
    undrained_fence_before_a_store: "rvwmo", "FENCE_SKIPS_DRAIN", "st-st.fence.read-read";
    undrained_fence_before_a_load: "tso", "FENCE_SKIPS_DRAIN", "st-ld.fence.inv-read";
    ignored_acquire_of_an_amo: "rvwmo", "IGNORE_ACQUIRE", "amo-ld.acquire";
    ignored_acquire_of_an_lr: "rvwmo", "IGNORE_ACQUIRE", "lr-ld.acquire";
    ignored_release_of_an_amo: "rvwmo", "IGNORE_RELEASE", "st-amo.release";
    ignored_release_of_an_lr: "rvwmo", "IGNORE_RELEASE", "st-lr.release";
}
