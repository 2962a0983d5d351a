//! Mistakes in an annotation, and proofs that would be empty.

use super::{BINARY, FAULT, Scratch, VIOLATED};

/// The fixture with one edit to its annotation, and the line of the edit as a diagnostic shows it.
fn edited(from: &str, to: &str) -> (Scratch, String) {
    let scratch = Scratch::new();
    let text = scratch.read("lsq.yaml");
    let line = text[..text.find(from).expect(from)].matches('\n').count() + 1;
    scratch.write("lsq.yaml", &text.replacen(from, to, 1));
    (scratch, format!("lsq.yaml:{line}:"))
}

fn assuming(assumptions: &[(&str, &str)]) -> Scratch {
    let entries = assumptions
        .iter()
        .map(|(name, holds)| format!("  - {{ name: {name}, why: test, holds: \"{holds}\" }}\n"));
    edited("\nassume:\n", &format!("\nassume:\n{}", entries.collect::<String>())).0
}

#[test]
fn a_mistake_points_at_its_line_and_suggests_a_name() {
    for (from, to, message) in [
        ("  observed:", "  obsreved:", "did you mean `observed`"),
        ("addr: loads.addr[i]", "addr: loads.adr[i]", "did you mean `loads.addr[0]`"),
        ("ld_xcpt_valid: replay", "ld_xcpt_valid: snoop_addr", "must be 1 bit wide"),
        ("addr: loads.addr[i]", "addr: loads.valid[i]", "must be a byte address"),
        ("ld_xcpt_valid: replay", "ld_xcpt_valid: replay &&", "at the end of the expression"),
        ("ld_xcpt_valid: replay", "ld_xcpt_valid: loads.valid[i]", "`i` has no value here"),
        ("load_enters(i): dispatch_valid", "load_enters(i): load_enters(i)", "defined by itself"),
        ("version: 1", "version: 2", "version"),
    ] {
        let (scratch, line) = edited(from, to);
        scratch.check(VIOLATED, &[]).exits(2).says(&[&line, message]);
    }
}

#[test]
fn contradictory_assumptions_are_named() {
    let scratch = assuming(&[("always", "snoop_valid"), ("never", "!snoop_valid")]);
    scratch.check(VIOLATED, &[]).exits(2).says(&["Q204", "`always`", "`never`"]);
}

#[test]
fn an_assumption_cannot_hide_a_fault_by_silencing_a_role() {
    let scratch = assuming(&[("no-snoops", "!snoop_valid")]);
    scratch.check(VIOLATED, &[FAULT]).exits(2).says(&[
        "Q204",
        "`no-snoops`",
        "`invalidation.when` never fires",
    ]);
}

#[test]
fn a_role_that_never_fires_is_named() {
    let (scratch, line) = edited("commits: commit && load_is_oldest(i)", "commits: commit && !commit");
    scratch.check(VIOLATED, &[]).exits(2).says(&["Q204", "`load_queue.commits` never fires", &line]);
}

#[test]
fn a_false_invariant_cannot_hide_a_fault() {
    let (scratch, _) =
        edited("\ninvariants:\n", "\ninvariants:\n  - { name: wishful, holds: \"!loads.valid[i]\" }\n");
    scratch.check(VIOLATED, &[FAULT]).exits(1);
}

#[test]
fn a_known_violation_excuses_only_the_runs_that_it_describes() {
    let known = |when: &str| {
        let entry = format!(
            "\nknown:\n  - {{ name: old, why: test, trees: \"ld-ld.*\", when: \"{when}\" }}\nassume:\n"
        );
        edited("\nassume:\n", &entry).0.check("ld-ld.same.{inv,evict}-hit", &[FAULT, "--format", "json"])
    };
    let json = known("snoop_valid && !snoop_eviction").exits(0).json();
    assert_eq!(json["trees"][0]["verdict"], "violated");
    assert!(json["trees"][0]["waived"].is_object());
    known("snoop_valid && snoop_eviction").exits(1);
}

#[test]
fn a_tree_that_the_annotation_cannot_pose_is_unknown() {
    let (scratch, _) = edited("    fence: stores.entry[s].op == 7\n", "");
    let lacking = "the annotation has no `store_queue.kinds.fence`";
    scratch.check("st-ld.fence*", &[]).exits(3).says(&[lacking]);
    let roles = scratch.run(BINARY, &["roles", "rtl", "--annot", "lsq.yaml"]);
    roles.exits(0).says(&["4 loads, 2 stores", "load_queue.addr", "loads.addr[]", lacking, "st-ld.fence"]);
}

#[test]
fn running_out_of_time_proves_nothing() {
    let json = Scratch::new().check(VIOLATED, &["--timeout", "0", "--format", "json"]).exits(3).json();
    assert_eq!(json["trees"][0]["verdict"], "unknown");
}

#[test]
fn the_schema_describes_the_roles() {
    let schema = Scratch::new().run(BINARY, &["schema"]).exits(0).json();
    assert_eq!(schema["additionalProperties"], false);
    assert!(schema["$defs"]["Queue"]["properties"]["executed"]["description"].is_string());
}
