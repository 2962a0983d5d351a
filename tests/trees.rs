//! `qed-lint trees`, from the command line.

use std::process::Command;

use serde_json::Value;

const PC: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/models/processor-consistency.yaml");

/// Standard output on success, or standard error on exit status 2.
fn trees(model: &str, flags: &str) -> Result<String, String> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_qed-lint"));
    let output = command.args(["trees", "--model", model]).args(flags.split_whitespace()).output().unwrap();
    match output.status.code() {
        Some(0) => Ok(String::from_utf8(output.stdout).unwrap()),
        Some(2) if output.stdout.is_empty() => Err(String::from_utf8(output.stderr).unwrap()),
        _ => panic!("{output:?}"),
    }
}

#[test]
fn every_model_prints_the_same_trees_in_every_format() {
    for model in ["sc", "tso", "rvwmo", PC] {
        let [text, json, dot] =
            ["text", "json", "dot"].map(|format| trees(model, &format!("--format {format}")).unwrap());
        assert_eq!(json, trees(model, "--format json").unwrap());
        let json: Value = serde_json::from_str(&json).unwrap();
        assert_eq!(json["schema"], 1);
        assert_eq!(json["trees"][0]["id"], "ld-ld.same.inv-hit");
        for tree in json["trees"].as_array().unwrap() {
            let id = tree["id"].as_str().unwrap();
            assert!(text.lines().any(|line| line == id) && dot.contains(&format!("label=\"{id}\"")), "{id}");
            let leaves = tree["leaves"].as_array().unwrap();
            assert!(leaves.iter().all(|leaf| text.contains(leaf["trace"].as_str().unwrap())), "{id}");
            let violates = leaves.iter().any(|leaf| leaf["violation"] == true);
            assert_eq!(violates, tree["trivial"] == false && tree["delegated"].is_null(), "{id}");
        }
    }
}

#[test]
fn a_leaf_is_restored_or_written_as_a_litmus_test() {
    let leaf = |flags| trees("sc", &format!("--only ld-ld.diff.inv-inv {flags}"));
    assert!(leaf("--leaf 3").unwrap().contains("1. move [ld A] before [ld B <m inv B]"));
    let litmus = leaf("--leaf 6 --format litmus").unwrap();
    assert!(litmus.starts_with("RISCV ld-ld.diff.inv-inv+6\n") && litmus.contains("\nexists ("));
    assert!(leaf("--leaf 3 --format litmus").unwrap_err().contains("first violating leaf is 4"));
    assert!(leaf("--leaf 0").unwrap_err().contains("numbered 1 to 6"));
    assert!(leaf("--leaf 1 --format dot").unwrap_err().contains("only as text or litmus"));
    assert!(leaf("--format litmus").unwrap_err().contains("--leaf"));
    assert!(trees("sc", "--leaf 1").unwrap_err().contains("needs one tree"));
}

#[test]
fn bad_input_is_refused() {
    assert!(trees("tso", "--only st-ld.diff*").unwrap_err().contains("matches no tree"));
    assert!(trees("rvwm", "").unwrap_err().contains("did you mean `rvwmo`?"));
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("m.yaml");
    let text = std::fs::read_to_string(PC).unwrap().replace("[st], younger: [ld]", "[st], younger: [st]");
    std::fs::write(&path, text).unwrap();
    let error = trees(path.to_str().unwrap(), "").unwrap_err();
    assert!(error.contains("listed as relaxed") && error.contains("m.yaml"), "{error}");
}
