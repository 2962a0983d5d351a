//! `qed-lint assumptions`, on the cache of fixtures/cache and on neighbours of a few lines.

use std::fs;
use std::process::{Command, Output};

use serde_json::{Value, json};

const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures");

fn run(files: &[(&str, &str)], arguments: &[&str]) -> Output {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        fs::write(folder.path().join(name), text).unwrap();
    }
    let mut command = Command::new(env!("CARGO_BIN_EXE_qed-lint"));
    command
        .args(["assumptions", ".", "--timeout", "600"])
        .args(arguments)
        .current_dir(&folder)
        .output()
        .unwrap()
}

/// The exit status and the assumptions.
fn read(output: &Output) -> (i32, Vec<Value>) {
    let json: Value = serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"));
    (output.status.code().unwrap(), json["assumptions"].as_array().unwrap().clone())
}

fn statuses(assumptions: &[Value]) -> Vec<&str> {
    assumptions.iter().map(|own| own["status"].as_str().unwrap()).collect()
}

/// The example tile, with one edit to its cache.
fn tile(from: &str, to: &str, flags: &[&str]) -> Output {
    let cache = fs::read_to_string(format!("{FIXTURES}/cache/cache.sv")).unwrap();
    assert!(cache.contains(from));
    let [queue, tile, annotation] =
        ["queue", "cache/tile.sv", "queue/lsq.yaml"].map(|own| format!("{FIXTURES}/{own}"));
    run(
        &[("cache.sv", &cache.replacen(from, to, 1))],
        &[&[&*queue, &tile, "--annot", &annotation], flags].concat(),
    )
}

#[test]
fn the_cache_keeps_its_promise() {
    let (status, assumptions) = read(&tile("", "", &["--format", "json"]));
    for own in &assumptions {
        assert_eq!(own["status"], if own["name"] == "refills-follow-misses" { "proved" } else { "trusted" });
    }
    assert_eq!(status, 0);
}

#[test]
fn faulty_caches_are_refuted() {
    for (from, to) in [
        ("line_arrives && !bus_exclusive", "line_arrives"),
        ("bus_grant && !asked", "bus_grant"),
        ("refill_tag <= asked_tag", "refill_tag <= request_tag"),
    ] {
        let (status, assumptions) = read(&tile(from, to, &["--only", "refills*", "--format", "json"]));
        assert_eq!((status, statuses(&assumptions)), (1, vec!["refuted"]), "{to}");
        let trace = assumptions[0]["trace"].as_array().unwrap();
        assert_eq!(trace.last().unwrap()["changed"]["refill_valid"], "0x1");
        assert_eq!(trace.last().unwrap()["chosen"]["^.bus_grant"], "0x1");
    }
}

/// A queue whose inputs `a` and `b` come from the modules `left` and `right`, which have these bodies.
fn pair(left: &str, right: &str, reset: &str, assume: &[String], flags: &[&str]) -> Output {
    let rtl = format!(
        "module queue(input clock, reset, a, b, input [1:0] valid, input [7:0] addr); endmodule
         module left(input clock, reset, other, any, output logic out); {left} endmodule
         module right(input clock, reset, other, any, output logic out); {right} endmodule
         module top(input clock, reset, x, y, input [1:0] valid, input [7:0] addr);
           wire a, b;
           queue q(.*);
           left l(.clock, .reset, .other(b), .any(x), .out(a));
           right r(.clock, .reset, .other(a), .any(y), .out(b));
         endmodule"
    );
    let annotation = format!(
        "version: 1\nmodel: sc\nmodule: queue\nreset: {{ when: reset, {reset} }}\nline_bytes: 4\n\
         load_queue: {{ valid: 'valid[i]', dispatched: a, addr: addr, reads: a, squashed: b, commits: b }}\n\
         assume: [{}]\n",
        assume.join(", ")
    );
    run(&[("top.sv", &rtl), ("queue.yaml", &annotation)], &[&["--annot", "queue.yaml"], flags].concat())
}

fn promise(name: &str, holds: &str, by: &str) -> String {
    format!("{{ name: {name}, why: a test, holds: '{holds}', by: [{by}] }}")
}

const JSON: [&str; 2] = ["--format", "json"];
const ECHO: &str = "always_ff @(posedge clock) out <= !reset && other;";
const ANY: &str = "assign out = any;";
const LOW: &str = "assign out = 0;";

#[test]
fn promises_may_lean_on_each_other_across_cycles() {
    let assume = [promise("p", "!a", "left"), promise("q", "!b", "right")];
    let (status, assumptions) = read(&pair(ECHO, ECHO, "", &assume, &JSON));
    assert_eq!((status, statuses(&assumptions)), (0, vec!["proved"; 2]));
    assert_eq!([&assumptions[0]["given"], &assumptions[1]["given"]], [&json!(["q"]), &json!(["p"])]);
}

#[test]
fn promises_do_not_prove_each_other_within_a_cycle() {
    let assume = [promise("p", "a == b", "left"), promise("q", "a == b", "right")];
    let (status, assumptions) = read(&pair(ANY, ANY, "", &assume, &["--format", "json", "--depth", "5"]));
    assert_eq!((status, &assumptions[0]["status"]), (3, &json!("bounded")));
    assert!(assumptions[0]["notes"][0].as_str().unwrap().contains("together with `q`"));
    // Simulation has both modules, and sees them fail together.
    assert_eq!(statuses(&read(&pair(ANY, ANY, "", &assume, &JSON)).1), ["refuted"; 2]);

    let assume = [promise("p", "!a", "left"), promise("q", "!a", "left")];
    assert_eq!(statuses(&read(&pair(ANY, ANY, "", &assume, &JSON)).1), ["refuted"; 2]);
}

#[test]
fn a_proof_falls_with_its_premise() {
    let assume = [promise("p", "!a", "left"), promise("q", "!b", "right")];
    let (status, assumptions) = read(&pair(ANY, ECHO, "", &assume, &JSON));
    assert_eq!((status, statuses(&assumptions)), (1, vec!["refuted", "unknown"]));
}

#[test]
fn a_module_that_is_not_named_is_free() {
    for (by, expected) in [("left", "refuted"), ("left, right", "proved")] {
        assert_eq!(statuses(&read(&pair(ECHO, LOW, "", &[promise("p", "!a", by)], &JSON)).1), [expected]);
    }
}

#[test]
fn a_depth_is_exact() {
    // Only a register that starts at all ones breaks the promise.
    let late = "logic [3:0] n; logic [7:0] unset;
        always_ff @(posedge clock) begin n <= reset ? 4'd0 : n + 1'b1; unset <= unset; end
        assign out = n == 9 && &unset;";
    let to = |depth| pair(late, LOW, "", &[promise("p", "!a", "left")], &["--depth", depth]);
    for (depth, status, start, detail) in
        [("10", 3, "holds to depth 10 ", "1 bounded"), ("11", 1, "refuted", "^.l.unset=0xff")]
    {
        let output = to(depth);
        let text = String::from_utf8_lossy(&output.stdout);
        assert!(
            output.status.code() == Some(status) && text.starts_with(start) && text.contains(detail),
            "{output:?}"
        );
    }
}

#[test]
fn simulation_reaches_beyond_the_searches() {
    // No search goes past 500 cycles, and idling gets nowhere.
    let late =
        "logic [9:0] n; always_ff @(posedge clock) n <= reset ? 10'd0 : n + any; assign out = n == 700;";
    let assume = [promise("p", "!a", "left")];
    let traffic = "} \ntraffic: { '*.l.any': [1]";
    let (status, assumptions) = read(&pair(late, LOW, traffic, &assume, &JSON));
    assert_eq!((status, statuses(&assumptions)), (1, vec!["refuted"]));
    assert_eq!(assumptions[0]["trace"].as_array().unwrap().len(), 702);
}

#[test]
fn simulation_says_how_often_a_promise_mattered() {
    let assume = [promise("p", "a -> a", "left"), promise("q", "(a -> a) && (a -> b -> b)", "right")];
    let (_, assumptions) = read(&pair(ANY, LOW, "", &assume, &JSON));
    let [simulated, exercised] = ["simulated", "exercised"].map(|key| assumptions[0][key].as_u64().unwrap());
    assert!(0 < exercised && exercised < simulated);
    assert_eq!(assumptions[1]["exercised"], 0);
}

#[test]
fn a_lead_in_lets_a_neighbour_settle() {
    let assume = ["{ name: p, why: a test, during: reset, holds: '!a', by: [left] }".to_string()];
    for (reset, expected) in [("", "refuted"), ("lead_in: 1", "proved")] {
        assert_eq!(statuses(&read(&pair(ECHO, LOW, reset, &assume, &JSON)).1), [expected]);
    }
}

#[test]
fn contradictory_premises_prove_nothing() {
    let assume = [promise("p", "!a", "left"), promise("q", "b && !b", "")];
    let (status, assumptions) = read(&pair(ANY, ANY, "", &assume, &JSON));
    assert_eq!((status, statuses(&assumptions)), (3, vec!["unknown", "trusted"]));
}

#[test]
fn mistakes_are_explained() {
    for (by, flags, message) in [
        ("lefd", &[][..], "no instance of `lefd`"),
        ("left", &["--only", "z*"], "no assumption matches"),
        ("left", &["--top", "left"], "no instance of `queue`"),
        ("left", &["--instance", "l"], "`--instance`"),
    ] {
        let output = pair(LOW, LOW, "", &[promise("p", "!a", by)], flags);
        assert!(
            output.status.code() == Some(2) && String::from_utf8_lossy(&output.stderr).contains(message),
            "{output:?}"
        );
    }
}

#[test]
fn bad_traffic_is_refused() {
    for (traffic, message) in
        [("x: [2'b12]", "is not a pattern"), ("x: []", "at least one value"), ("'[': [1]", "not a glob")]
    {
        let output =
            pair(LOW, LOW, &format!("}}\ntraffic: {{ {traffic}"), &[promise("p", "!a", "left")], &[]);
        assert!(
            output.status.code() == Some(2) && String::from_utf8_lossy(&output.stderr).contains(message),
            "{output:?}"
        );
    }
}
