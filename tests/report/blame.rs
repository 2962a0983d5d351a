use std::path::Path;

use serde_json::Value;

use crate::{BINARY, FAULT, Scratch, VIOLATED};

/// The text of each line that a finding points at.
fn blamed(scratch: &Scratch, finding: &Value) -> Vec<String> {
    let locations = finding["locations"].as_array().unwrap();
    assert!(locations.len() <= 10);
    let line = |place: &Value| {
        let text = scratch.read(place["file"].as_str().unwrap());
        text.lines().nth(place["line"].as_u64().unwrap() as usize - 1).unwrap().to_string()
    };
    locations.iter().map(line).collect()
}

#[test]
fn each_kind_of_fault_has_its_story_and_its_line() {
    for (fault, only, story) in [
        ("IGNORE_EVICTION", "ld-ld.same.evict-hit", "its line is evicted"),
        ("IGNORE_REFILL", "ld-ld.same.inv-miss", "from the refill"),
        ("IGNORE_LATE_ADDRESS", "st-ld.same", "older store"),
        ("FORWARD_YOUNGER", "ld-st.same.forward", "forwarded from the younger store"),
        ("EARLY_STORE", "ld-st.same", "a younger store is performed ahead of an older load"),
        ("FREE_BEFORE_ANSWER", "st-st.same.lost", "leaves the queue unwritten"),
        ("FLUSH_DROPS_ANSWER", "st-st.same.twice", "to the cache again"),
        ("EARLY_ATOMIC", "ld-amo.same", "a younger AMO is performed ahead of an older load"),
        ("FENCE_SKIPS_DRAIN", "st-st.fence.read-read", "the fence between them"),
    ] {
        let scratch = Scratch::new();
        let run =
            scratch.check(only, &[&format!("-DFAULT={fault}"), "--format", "json"]).exits(1).says(&[story]);
        let lines = blamed(&scratch, &run.json()["findings"][0]);
        assert!(lines.iter().any(|line| line.contains(fault)), "{fault}: {lines:#?}");
    }
}

#[test]
fn one_fault_is_one_finding() {
    for (only, fault) in [
        ("{ld-ld.same.inv-*,lr-ld.same}", FAULT),
        ("st-{st.same,ld.same.forward,lr.fence}", "-DFAULT=PASS_NACKED_STORE"),
        ("{amo,lr}-ld.acquire", "-DFAULT=IGNORE_ACQUIRE"),
        ("{st,amo}-ld.same", "-DFAULT=IGNORE_LATE_ADDRESS"),
        ("st-{ld.fence.inv-read,st.fence.read-read}", "-DFAULT=FENCE_SKIPS_DRAIN"),
    ] {
        let json = Scratch::new().check(only, &[fault, "--format", "json"]).exits(1).json();
        assert_eq!(json["findings"].as_array().unwrap().len(), 1, "{fault}");
        assert!(json["findings"][0]["trees"].as_array().unwrap().len() > 1, "{fault}");
    }
}

#[test]
fn a_story_shows_the_first_invariant_that_fails() {
    let run = Scratch::new().check("ld-st.same", &["-DFAULT=EARLY_STORE"]).exits(1);
    run.says(&["the invariant `store-goes-step-by-step` fails\n"]);
}

fn edit(scratch: &Scratch, file: &str, from: &str, to: &str) {
    let text = scratch.read(file);
    assert!(text.contains(from), "{from}");
    scratch.write(file, &text.replace(from, to));
}

#[test]
fn a_fault_in_shared_logic_is_one_finding() {
    let scratch = Scratch::new();
    edit(&scratch, "rtl/lsq_loads.sv", "(failed || passed_store", "(passed_store");
    let json = scratch.check(&format!("{{{VIOLATED},st-ld.same}}"), &["--format", "json"]).exits(1).json();
    assert_eq!(json["findings"].as_array().unwrap().len(), 1, "{json:#}");
    assert_eq!(json["findings"][0]["trees"].as_array().unwrap().len(), 2);
    assert!(json["findings"][0]["locations"].as_array().unwrap().len() <= 10);
}

#[test]
fn unrelated_faults_are_separate_findings() {
    for (second, tree) in [("IGNORE_LATE_ADDRESS", "st-ld.same"), ("PASS_NACKED_STORE", "st-st.same")] {
        let scratch = Scratch::new();
        let seeded = format!("{second} != {second}");
        edit(&scratch, "rtl/lsq_stores.sv", &format!("FAULT != {second}"), &seeded);
        let json =
            scratch.check(&format!("{{{VIOLATED},{tree}}}"), &[FAULT, "--format", "json"]).exits(1).json();
        let findings = json["findings"].as_array().unwrap();
        assert_eq!(findings.len(), 2, "{second}");
        for finding in findings {
            let own = if finding["trees"][0] == tree { &seeded } else { "IGNORE_INVALIDATION" };
            assert!(blamed(&scratch, finding)[0].contains(own), "{second}: {finding:#}");
        }
    }
}

#[test]
fn a_tied_signal_that_the_annotation_reads_is_blamed() {
    let scratch = Scratch::new();
    edit(&scratch, "rtl/lsq_loads.sv", "= must_replay[head];", "= 1'b0;");
    edit(&scratch, "rtl/lsq_loads.sv", "&& !must_replay[head] ", "");
    let json = scratch.check(VIOLATED, &["--format", "json"]).exits(1).json();
    assert!(blamed(&scratch, &json["findings"][0])[0].contains("= 1'b0;"), "{json:#}");
}

#[test]
#[ignore = "needs QED_CORPUS, with mutants/ beside the designs"]
fn each_mutant_is_one_finding_with_its_edited_line() {
    let (corpus, scratch) = (std::env::var("QED_CORPUS").unwrap(), Scratch::new());
    let original = std::fs::read_to_string(Path::new(&corpus).join("boom-small/SmallBoom.v")).unwrap();
    for (mutant, only) in [
        ("no-squash", "ld-ld.same*"),
        ("one-entry-unmarked", "ld-ld.same*"),
        ("release-wrong-address", "ld-ld.same*"),
        ("replay-skips-search", "{ld,st}-ld.same*"),
        ("squash-dropped", "{ld,st}-ld.same*"),
        ("store-skips-search", "st-ld.same*"),
        ("store-before-commit", "{ld-st.same*,st-ld.same}"),
        ("fence-ignored", "st-{ld.fence*,*.release}"),
    ] {
        let folder = format!("{corpus}/mutants/{mutant}");
        let arguments = [&folder, "--annot", "boom-v3", "--only", only, "--format", "json"];
        let json = scratch.run(BINARY, &arguments).exits(1).json();
        let [finding] = &json["findings"].as_array().unwrap()[..] else { panic!("{mutant}: {json:#}") };
        let lines = blamed(&scratch, finding);
        assert!(lines.iter().any(|line| !original.lines().any(|own| own == line)), "{mutant}: {lines:#?}");
    }
}
