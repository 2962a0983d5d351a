//! The coherence interface of fixtures/cache: correct, with each seeded fault, and badly annotated.

use std::collections::BTreeMap;
use std::fs;
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures");
const CHECKS: [&str; 6] =
    ["order", "tell.invalidation", "tell.release", "tell.replacement", "write.atomic", "write.drained"];

struct Run {
    folder: TempDir,
    output: Output,
}

fn qed_lint(folder: &TempDir, arguments: &[&str]) -> Output {
    Command::new(env!("CARGO_BIN_EXE_qed-lint")).args(arguments).current_dir(folder).output().unwrap()
}

/// Checks these folders of fixtures/ against the queue's annotation, with `edits` made to that.
fn run(rtl: &[&str], edits: &[(&str, &str)], only: &str, flags: &[&str]) -> Run {
    let folder = tempfile::tempdir().unwrap();
    let mut annotation = fs::read_to_string(format!("{FIXTURES}/queue/lsq.yaml")).unwrap();
    for (from, to) in edits {
        assert!(annotation.contains(from), "{from}");
        annotation = annotation.replacen(from, to, 1);
    }
    fs::write(folder.path().join("lsq.yaml"), annotation).unwrap();
    let rtl: Vec<String> = rtl.iter().map(|own| format!("{FIXTURES}/{own}")).collect();
    let mut arguments: Vec<&str> = rtl.iter().map(String::as_str).collect();
    arguments.extend(["--annot", "lsq.yaml", "--only", only, "--format", "json", "--no-cache"]);
    let output = qed_lint(&folder, &[&arguments, flags].concat());
    Run { folder, output }
}

fn cache(edits: &[(&str, &str)], only: &str, flags: &[&str]) -> Run {
    run(&["cache"], edits, &format!("coherence.{only}"), flags)
}

impl Run {
    fn json(&self) -> Value {
        serde_json::from_slice(&self.output.stdout).unwrap_or_else(|_| panic!("{:?}", self.output))
    }

    fn exits(&self, status: i32) -> &Run {
        assert_eq!(self.output.status.code(), Some(status), "{:?}", self.output);
        self
    }

    fn complains(&self, message: &str) {
        assert!(String::from_utf8_lossy(&self.exits(2).output.stderr).contains(message), "{:?}", self.output);
    }

    /// By id, without `coherence.`.
    fn verdicts(&self) -> BTreeMap<String, String> {
        let text = |value: &Value| value.as_str().unwrap().trim_start_matches("coherence.").to_string();
        let json = self.json();
        json["trees"]
            .as_array()
            .unwrap()
            .iter()
            .map(|own| (text(&own["id"]), text(&own["verdict"])))
            .collect()
    }

    fn with(&self, verdict: &str) -> Vec<String> {
        self.verdicts().into_iter().filter(|(_, own)| own == verdict).map(|(id, _)| id).collect()
    }
}

#[test]
fn the_correct_cache_is_proved() {
    let run = cache(&[], "*", &["--out", "out"]);
    assert_eq!(run.exits(0).with("proved"), CHECKS);
    assert_eq!(run.with("assumed"), ["protocol"]);
    for tree in run.json()["trees"].as_array().unwrap().iter().filter(|own| own["verdict"] == "proved") {
        assert_eq!([&tree["questions"][0]["answer"], &tree["questions"][1]["answer"]], ["yes", "no"]);
        assert!(run.folder.path().join(format!("out/{}.aig", tree["id"].as_str().unwrap())).is_file());
    }
}

/// Each fault, and all the checks that it breaks.
const FAULTS: [(&str, &[&str]); 10] = [
    ("GRANT_PASSES_INVALIDATION", &["order", "tell.invalidation"]),
    ("INVALIDATION_OVERWRITTEN", &["order", "tell.invalidation", "write.atomic", "write.drained"]),
    ("INVALIDATION_KEEPS_LINE", &["order", "tell.invalidation"]),
    ("INVALIDATION_UNTOLD", &["tell.invalidation", "tell.replacement"]),
    ("WRITE_BACK_UNTOLD", &["tell.release", "tell.replacement"]),
    ("CLEAN_EVICTION_UNTOLD", &["tell.replacement"]),
    ("TOLD_NEW_LINE", &["tell.release", "tell.replacement"]),
    ("SUPPLY_BEFORE_ACKS", &["write.atomic"]),
    ("WRITE_SHARED_LINE", &["write.atomic", "write.drained"]),
    ("DRAINED_BEFORE_LAST_ACK", &["write.drained"]),
];

#[test]
fn each_fault_is_caught_and_reproduces_in_icarus() {
    for (fault, broken) in FAULTS {
        let define = format!("-DCACHE_FAULT={fault}");
        let run = cache(&[], "*", &[&define, "--out", "out"]);
        assert_eq!(run.exits(1).with("violated"), broken, "{fault}");
        assert_eq!(run.with("proved").len() + broken.len(), CHECKS.len(), "{fault}");
        let json = run.json();
        let [finding] = &json["findings"].as_array().unwrap()[..] else { panic!("{fault}: {json:#}") };
        assert!(finding["locations"][0]["file"].as_str().unwrap().ends_with("cache.sv"), "{fault}");
        let reproduces = |defines: &[&str]| {
            let (bench, rtl) =
                (format!("out/coherence.{}.tb.sv", broken[0]), format!("{FIXTURES}/cache/cache.sv"));
            let mut compile = Command::new("iverilog");
            compile.args(["-g2012", "-s", "qed_tb", "-o", "tb"]).args(defines).args([bench, rtl]);
            assert!(compile.current_dir(&run.folder).status().expect("Icarus is installed").success());
            Command::new("vvp").arg("tb").current_dir(&run.folder).output().unwrap().status.success()
        };
        assert!(reproduces(&[&define]) && !reproduces(&[]), "{fault}");
    }
}

#[test]
fn a_model_without_atomic_writes_allows_early_reads() {
    let model = format!("{FIXTURES}/models/processor-consistency.yaml");
    let run = cache(&[], "write*", &["-DCACHE_FAULT=SUPPLY_BEFORE_ACKS", "--model", &model]);
    assert_eq!(run.exits(0).verdicts().keys().collect::<Vec<_>>(), ["write.drained"]);
}

#[test]
fn checks_join_the_trees_only_if_the_cache_is_there() {
    let only = "{ld-ld.addr,coherence.tell.release}";
    let both = run(&["queue", "cache"], &[], only, &["-GSTORES=2"]);
    assert_eq!([both.exits(0).with("assumed"), both.with("proved")], [["ld-ld.addr"], ["tell.release"]]);
    let alone = run(&["queue"], &[], only, &[]);
    assert_eq!((alone.verdicts().len(), alone.json()["warnings"].as_array().unwrap().len()), (1, 0));
    let misspelt = run(&["queue", "cache"], &[("module: cache", "module: cachet")], only, &[]);
    assert!(misspelt.json()["warnings"][0]["message"].as_str().unwrap().contains("is not checked"));
    assert_eq!(run(&["queue"], &[], "coherence.order", &[]).exits(3).with("unknown"), ["order"]);
    cache(&[("module: cache", "module: cachet")], "tell.release", &["--cache-module", "cache"]).exits(0);
}

#[test]
fn fewer_roles_ask_for_more() {
    // Without `granted`, an invalidation must be told before it is acknowledged, and this cache does not.
    let edits = [("  granted:", "  # granted:")];
    assert_eq!(
        cache(&edits, "{order,tell.inv*}", &[]).exits(1).verdicts().keys().collect::<Vec<_>>(),
        ["tell.invalidation"]
    );
    assert_eq!(cache(&edits, "order", &[]).exits(3).with("unknown"), ["order"]);
    // Without `drained`, the queue takes each write to be visible at once.
    cache(&[("  drained: cache_drained\n  assume", "  assume")], "write.drained", &[]).exits(1);
}

#[test]
fn a_proof_names_its_assumption_and_needs_it() {
    let proved = cache(&[], "write.drained", &[]).json();
    assert_eq!(proved["trees"][0]["assumptions"][0], "one-message-a-cycle");
    cache(&[("bus_read <= 1", "bus_read <= 3")], "write.drained", &[]).exits(1);
}

#[test]
fn a_known_violation_is_waived() {
    let known = "known: [{ name: silent, why: a test, trees: coherence.tell.replacement }]\ncoherence:\n";
    let run = cache(&[("coherence:\n", known)], "tell.re*", &["-DCACHE_FAULT=CLEAN_EVICTION_UNTOLD"]);
    assert_eq!(run.exits(0).json()["trees"][1]["waived"]["name"], "silent");
}

#[test]
fn mistakes_are_explained() {
    for (from, to, message) in [
        ("when: bus_release", "when: bus_release && !line_arrives", "there is no run in which"),
        ("bus_read <= 1", "bus_read == 0", "this assumption helps to rule it out"),
        ("when: bus_release", "when: bus_releases", "did you mean `bus_release`"),
        ("addr: address(bus_victim)", "addr: bus_ack", "must be a byte address"),
        (", slot: \"bus_line[6]\"", "", "needs `slot`"),
        ("addr: address(bus_victim)", "addr: address(bus_victim), slot: 0", "only `installed`"),
        ("name: one-message-a-cycle", "name: dispatch-stalls", "used twice"),
        ("name: one-message-a-cycle", "name: one\n      by: [bus]", "always trusted"),
    ] {
        cache(&[(from, to)], "tell.release", &[]).complains(message);
    }
}

#[test]
fn shards_carry_the_checks() {
    let flags = |shard| ["-DCACHE_FAULT=SUPPLY_BEFORE_ACKS", "--shard", shard];
    let shards = ["1/2", "2/2"].map(|shard| cache(&[], "write*", &flags(shard)));
    let folder = tempfile::tempdir().unwrap();
    for (name, shard) in ["1.json", "2.json"].into_iter().zip(&shards) {
        fs::write(folder.path().join(name), &shard.output.stdout).unwrap();
    }
    let output = qed_lint(&folder, &["merge", "1.json", "2.json", "--format", "json"]);
    let merged = Run { folder, output };
    assert_eq!(
        [merged.exits(1).with("violated"), merged.with("proved")],
        [["write.atomic"], ["write.drained"]]
    );
}

#[test]
fn explain_knows_the_checks() {
    let output = qed_lint(&tempfile::tempdir().unwrap(), &["explain", "coherence.*"]);
    let text = String::from_utf8_lossy(&output.stdout);
    assert!(CHECKS.iter().all(|check| text.contains(&format!("coherence.{check} "))), "{output:?}");
}

#[test]
#[ignore = "needs the corpus, in the folder that QED_CORPUS names"]
fn boom_tells_of_all_but_clean_evictions() {
    let corpus = std::env::var("QED_CORPUS").expect("QED_CORPUS is set");
    for design in ["boom-small", "boom-small-firtool"] {
        let (folder, rtl) = (tempfile::tempdir().unwrap(), format!("{corpus}/{design}"));
        let output =
            qed_lint(&folder, &[&rtl, "--annot", "boom-v3", "--only", "coherence.*", "--format", "json"]);
        let run = Run { folder, output };
        assert_eq!(run.exits(0).with("proved"), ["tell.invalidation", "tell.release"]);
        assert_eq!(run.with("violated"), ["tell.replacement"]);
    }
}
