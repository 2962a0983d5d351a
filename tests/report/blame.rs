use std::path::Path;

use serde_json::Value;

use crate::{BINARY, FAULT, Scratch};

/// The text of each line that the first finding points at.
fn blamed(scratch: &Scratch, json: &Value) -> Vec<String> {
    let locations = json["findings"][0]["locations"].as_array().unwrap();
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
        let lines = blamed(&scratch, &run.json());
        assert!(lines.iter().any(|line| line.contains(fault)), "{fault}: {lines:#?}");
    }
}

#[test]
fn one_fault_is_one_finding() {
    for (only, fault) in [
        ("ld-ld.same*", FAULT),
        ("{st,amo}-ld.same", "-DFAULT=IGNORE_LATE_ADDRESS"),
        ("st-{ld.fence.inv-read,st.fence.read-read}", "-DFAULT=FENCE_SKIPS_DRAIN"),
    ] {
        let json = Scratch::new().check(only, &[fault, "--format", "json"]).exits(1).json();
        assert_eq!(json["findings"].as_array().unwrap().len(), 1, "{fault}");
        assert!(json["findings"][0]["trees"].as_array().unwrap().len() > 1, "{fault}");
    }
}

#[test]
#[ignore = "needs QED_CORPUS, with mutants/ beside the designs"]
fn the_edited_line_of_each_load_load_mutant_is_blamed() {
    let (corpus, scratch) = (std::env::var("QED_CORPUS").unwrap(), Scratch::new());
    let original = std::fs::read_to_string(Path::new(&corpus).join("boom-small/SmallBoom.v")).unwrap();
    for mutant in
        ["no-squash", "one-entry-unmarked", "release-wrong-address", "replay-skips-search", "squash-dropped"]
    {
        let folder = format!("{corpus}/mutants/{mutant}");
        let arguments = [&folder, "--annot", "boom-v3", "--only", "ld-ld.same*", "--format", "json"];
        let lines = blamed(&scratch, &scratch.run(BINARY, &arguments).exits(1).json());
        assert!(lines.iter().any(|line| !original.lines().any(|own| own == line)), "{mutant}: {lines:#?}");
    }
}
