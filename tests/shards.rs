//! `--shard` and `merge`: the parts give what the whole gives, and nothing else is accepted.

use std::fs;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

const QUEUE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/queue");
/// Two monitors, and a tree that is left to the front end.
const SOME: &str = "{ld-ld.same.inv-hit,ld-ld.addr,st-st.same.lost}";
const CHEAP: &str = "st-st.same.lost";
/// The fault violates both.
const PAIR: &str = "ld-ld.same.inv-{hit,miss}";
const FAULT: &str = "-DFAULT=IGNORE_INVALIDATION";

#[derive(Debug)]
struct Run {
    status: i32,
    out: String,
    err: String,
}

impl Run {
    fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap_or_else(|_| panic!("{self:?}"))
    }

    /// All of the JSON that does not depend on which proof or counterexample the search found.
    fn outcome(&self) -> Value {
        let json = self.json();
        let pick = |list: &str, keys: &[&str]| -> Value {
            let picked = |item: &Value| keys.iter().map(|key| item[key].clone()).collect::<Value>();
            json[list].as_array().unwrap().iter().map(picked).collect()
        };
        let trees = pick("trees", &["id", "summary", "verdict", "waived", "reason", "finding"]);
        let findings = pick("findings", &["trees", "waived"]);
        let keys: Vec<_> = json.as_object().unwrap().keys().collect();
        serde_json::json!([
            self.status,
            keys,
            json["model"],
            json["counts"],
            json["warnings"],
            trees,
            findings
        ])
    }

    #[track_caller]
    fn refuses(self, why: &str) {
        assert!(self.status == 2 && self.out.is_empty() && self.err.contains(why), "{self:?}");
    }
}

/// A copy of the fixture in `rtl/`.
struct Scratch(TempDir);

impl Scratch {
    fn new() -> Scratch {
        let scratch = Scratch(tempfile::tempdir().unwrap());
        fs::create_dir(scratch.0.path().join("rtl")).unwrap();
        for file in fs::read_dir(QUEUE).unwrap().map(Result::unwrap) {
            fs::copy(file.path(), scratch.0.path().join("rtl").join(file.file_name())).unwrap();
        }
        scratch
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    fn write(&self, name: &str, text: &str) {
        fs::write(self.0.path().join(name), text).unwrap();
    }

    fn run(&self, arguments: &[&str]) -> Run {
        let mut command = Command::new(env!("CARGO_BIN_EXE_qed-lint"));
        let output = command.args(arguments).current_dir(&self.0).output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Run { status: output.status.code().unwrap(), out, err }
    }

    fn check(&self, only: &str, flags: &[&str]) -> Run {
        let common =
            ["rtl", "--annot", "rtl/lsq.yaml", "--format", "json", "--no-cache", "-j1", "--only", only];
        self.run(&[&common, flags].concat())
    }

    /// Saves shard K as `K.json`, and returns each one's exit status.
    fn shards(&self, count: usize, only: &str, flags: &[&str]) -> Vec<i32> {
        let shard = |index| {
            let run = self.check(only, &[flags, &["--shard", &format!("{index}/{count}")]].concat());
            self.write(&format!("{index}.json"), &run.out);
            run.status
        };
        (1..=count).map(shard).collect()
    }

    fn merge(&self, count: usize, format: &str) -> Run {
        let names: Vec<String> = (1..=count).rev().map(|index| format!("{index}.json")).collect();
        self.run(
            &["merge", "--format", format]
                .into_iter()
                .chain(names.iter().map(String::as_str))
                .collect::<Vec<_>>(),
        )
    }
}

#[test]
fn shards_that_prove_nothing_pass_and_the_merge_equals_the_whole() {
    let scratch = Scratch::new();
    assert_eq!(scratch.shards(4, SOME, &[]), [0; 4]);
    let whole = scratch.check(SOME, &[]);
    fs::remove_dir_all(scratch.0.path().join("rtl")).unwrap();
    assert_eq!(scratch.merge(4, "json").outcome(), whole.outcome());
    let human = scratch.merge(4, "human");
    assert!(
        human.status == 0 && human.out.ends_with("passed: 2 proved, 1 assumed (lsq under rvwmo)\n"),
        "{human:?}"
    );
}

#[test]
fn a_run_that_proves_nothing_is_undecided_once_merged() {
    let scratch = Scratch::new();
    assert_eq!(scratch.shards(2, "ld-ld.addr", &[]), [0; 2]);
    assert_eq!(scratch.merge(2, "json").status, 3);
    assert_eq!(scratch.shards(2, CHEAP, &["--timeout", "0"]), [3, 0]);
    assert_eq!(scratch.merge(2, "json").outcome(), scratch.check(CHEAP, &["--timeout", "0"]).outcome());
}

#[test]
fn one_fault_in_two_shards_is_one_finding() {
    let scratch = Scratch::new();
    assert_eq!(scratch.shards(2, PAIR, &[FAULT]), [1, 1]);
    let merged = scratch.merge(2, "json");
    assert_eq!((merged.status, merged.json()["findings"].as_array().unwrap().len()), (1, 1));
    assert_eq!(merged.outcome(), scratch.check(PAIR, &[FAULT]).outcome());
}

#[test]
fn a_lone_shard_merges_to_its_own_report_in_every_format() {
    let scratch = Scratch::new();
    assert_eq!(scratch.check(PAIR, &[FAULT, "--shard", "1/1", "--out", "part"]).status, 1);
    assert_eq!(scratch.run(&["merge", "part", "--out", "whole"]).status, 1);
    let mut part: Value = serde_json::from_str(&scratch.read("part/report.json")).unwrap();
    part.as_object_mut().unwrap().remove("shard").unwrap();
    assert_eq!(format!("{part:#}\n"), scratch.read("whole/report.json"));
    for name in ["report.sarif", "report.xml", "report.html"] {
        let part = scratch.read(&format!("part/{name}")).replace("shard 1/1, 2 of 2 trees, ", "");
        assert_eq!(part, scratch.read(&format!("whole/{name}")));
    }
}

#[test]
fn a_waiver_is_unused_only_if_no_shard_needs_it() {
    let scratch = Scratch::new();
    let (only, both) = ("{ld-ld.same.inv-hit,st-st.same.*e}", "{ld-ld.same.inv-hit,st-st.same.twice}");
    let entry = |name: &str, trees: &str| format!("  - {{ name: {name}, why: test, trees: '{trees}' }}\n");
    scratch.write("waivers.yaml", &format!("version: 1\nwaivers:\n{}", entry("needed", both)));
    let fault = [FAULT, "--waivers", "waivers.yaml"];
    for (flags, unused) in [(&fault[..], false), (&fault[1..], true)] {
        assert_eq!(scratch.shards(2, only, flags), [0, 0]);
        let merged = scratch.merge(2, "json");
        assert_eq!((merged.status, merged.out.contains("Q205")), (0, unused), "{merged:?}");
    }
    scratch
        .write("rtl/lsq.yaml", &format!("{}known:\n{}", scratch.read("rtl/lsq.yaml"), entry("needed", both)));
    assert_eq!(scratch.shards(2, only, &[FAULT]), [0, 0]);
    assert_eq!(scratch.merge(2, "json").outcome(), scratch.check(only, &[FAULT]).outcome());
}

#[test]
fn a_vacuous_shard_fails_the_merge_as_it_fails_the_whole() {
    let scratch = Scratch::new();
    let never = "\nassume:\n  - { name: idle, why: test, holds: '!dispatch_valid' }\n";
    scratch.write("rtl/lsq.yaml", &scratch.read("rtl/lsq.yaml").replace("\nassume:\n", never));
    assert_eq!(scratch.shards(2, CHEAP, &[]), [3, 0]);
    scratch.merge(2, "json").refuses("Q204");
    scratch.check(CHEAP, &[]).refuses("Q204");
}

#[test]
fn merge_refuses_what_is_not_one_whole_run() {
    let scratch = Scratch::new();
    let only = "ld-ld.addr";
    scratch.shards(2, only, &[]);
    scratch.run(&["merge", "2.json"]).refuses("shard 1/2 is missing");
    scratch.run(&["merge", "1.json", "2.json", "1.json"]).refuses("are both shard 1/2");
    let with = |text: &str| {
        scratch.write("other.json", text);
        scratch.run(&["merge", "1.json", "other.json"])
    };
    let second = |only, flags: &[&str]| scratch.check(only, &[flags, &["--shard", "2/2"]].concat()).out;
    let saved = scratch.read("2.json");
    with(&saved[..saved.len() / 2]).refuses("is not a whole JSON report");
    with("").refuses("is not a whole JSON report");
    with("[]").refuses("is not a shard");
    with(&scratch.check(only, &[]).out).refuses("is not a shard");
    with(&saved.replace("\"index\": 2", "\"index\": 1")).refuses("is damaged");
    with(&saved.replace("\"tool\": \"", "\"tool\": \"9")).refuses("one version");
    with(&saved.replace("\"version\": 1", "\"version\": 2")).refuses("(format 2)");
    with(&scratch.check(only, &["--shard", "2/3"]).out).refuses("different numbers of shards");
    with(&second("ld-st.addr", &[])).refuses("different selections");
    with(&second(CHEAP, &["--model", "tso", "--timeout", "0"])).refuses("different memory models");
    with(&second(only, &["--cache-module", "lsq"])).refuses("different cache modules");
    with(&second(only, &[FAULT])).refuses("different RTL");
    with(&second(only, &["-GLOADS=6"])).refuses("different RTL");
    scratch.write("waivers.yaml", "version: 1\n");
    with(&second(only, &["--waivers", "waivers.yaml"])).refuses("different waivers");
    scratch.write("rtl/lsq.yaml", &scratch.read("rtl/lsq.yaml").replace("line_bytes: 64", "line_bytes: 32"));
    with(&second(only, &[])).refuses("different annotations");
    scratch.write("rtl/lsq_pick.sv", &format!("{}\nmodule more; endmodule", scratch.read("rtl/lsq_pick.sv")));
    with(&second(only, &[])).refuses("different RTL");

    // Another machine has another checkout.
    let elsewhere =
        [QUEUE, "--annot", &format!("{QUEUE}/lsq.yaml"), "--only", only, "--shard=2/2", "--format=json"];
    assert_eq!(with(&scratch.run(&elsewhere).out).status, 3);
    for shard in ["0/2", "3/2", "1", "1/0", "1/2000"] {
        scratch.check(only, &["--shard", shard]).refuses("expected K/N");
    }
}
