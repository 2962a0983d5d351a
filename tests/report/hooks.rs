use crate::{BINARY, FAULT, Run, SOME, Scratch, VIOLATED, run};

fn repository() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("qed-lint.yaml", &format!("version: 1\nrtl: [rtl]\nannot: lsq.yaml\nonly: '{SOME}'\n"));
    scratch.run("git", &["init", "-q"]).exits(0);
    scratch
}

fn commit(scratch: &Scratch) -> Run {
    scratch.run("git", &["add", "."]).exits(0);
    scratch
        .run("git", &["-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "-m", "Change"])
}

/// The fault is in a header, so a check of only the changed files would miss it.
fn seed_the_fault(scratch: &Scratch) {
    let define = FAULT[2..].replace('=', " ");
    scratch.write("rtl/lsq.svh", &format!("`define {define}\n{}", scratch.read("rtl/lsq.svh")));
}

fn stops_only_the_faulty_commit(scratch: &Scratch) {
    scratch.write("rtl/lsq.svh", &format!("// A harmless change.\n{}", scratch.read("rtl/lsq.svh")));
    commit(scratch).exits(0);
    seed_the_fault(scratch);
    commit(scratch).exits(1).says(&["error[Q301]", VIOLATED]);
    assert_eq!(scratch.run("git", &["rev-list", "--count", "HEAD"]).out.trim(), "1");
    assert_eq!(scratch.run("git", &["status", "--short"]).out, "M  rtl/lsq.svh\n");
}

#[test]
fn a_plain_git_hook_stops_a_fault() {
    let scratch = repository();
    scratch.write(".git/hooks/pre-commit", "#!/bin/sh\nexec qed-lint\n");
    scratch.run("chmod", &["+x", ".git/hooks/pre-commit"]).exits(0);
    stops_only_the_faulty_commit(&scratch);
}

#[test]
fn pre_commit_stops_a_fault() {
    let hooks = repository();
    hooks.write(".pre-commit-hooks.yaml", include_str!("../../.pre-commit-hooks.yaml"));
    hooks.run("pre-commit", &["validate-manifest", ".pre-commit-hooks.yaml"]).exits(0);
    commit(&hooks).exits(0);
    let (repo, rev) = (hooks.path(""), hooks.run("git", &["rev-parse", "HEAD"]).out);
    let scratch = repository();
    let config = format!(
        "repos:\n- repo: {}\n  rev: '{}'\n  hooks: [{{ id: qed-lint-system }}]\n",
        repo.display(),
        rev.trim()
    );
    scratch.write(".pre-commit-config.yaml", &config);
    scratch.run("pre-commit", &["install"]).exits(0);
    stops_only_the_faulty_commit(&scratch);
}

/// The shell steps of the CI file in `page` that has `marker`, apart from the one that installs.
fn steps(page: &str, marker: &str, path: &[&str]) -> String {
    let mut blocks = page.split("```yaml").filter_map(|rest| Some(rest.split_once("```")?.0));
    let file: serde_yaml::Value =
        serde_yaml::from_str(blocks.find(|own| own.contains(marker)).unwrap()).unwrap();
    let steps = path.iter().fold(&file, |value, key| &value[key]).as_sequence().unwrap();
    let commands = steps.iter().filter_map(|step| step.as_str().or(step["run"].as_str()));
    commands.filter(|command| !command.starts_with("cargo install")).collect::<Vec<_>>().join("\n")
}

#[test]
fn the_documented_ci_jobs_stop_a_fault_and_leave_their_reports() {
    let page = include_str!("../../docs/hooks.md");
    for (marker, path, report, says) in [
        (
            "runs-on",
            &["jobs", "qed-lint", "steps"][..],
            "qed-out/report.sarif",
            "::error file=rtl/lsq_loads.sv",
        ),
        ("script:", &["qed-lint", "script"], "qed-out/report.xml", "error[Q301]"),
    ] {
        let (scratch, script) = (repository(), steps(page, marker, path));
        scratch.run("bash", &["-ec", &script]).exits(0).says(&["passed: 2 proved"]);
        assert!(page.contains(report) && !scratch.read(report).contains("is not squashed"));
        seed_the_fault(&scratch);
        scratch.run("bash", &["-ec", &script]).exits(1).says(&[says]);
        assert!(scratch.read(report).contains("is not squashed"));
    }
}

#[test]
fn the_config_is_found_from_below_and_flags_override_it() {
    let scratch = repository();
    scratch.write("qed-lint.yaml", &format!("{}defines: [{}]\n", scratch.read("qed-lint.yaml"), &FAULT[2..]));
    let below =
        |arguments: &[&str]| run(scratch.command(BINARY).current_dir(scratch.path("rtl")).args(arguments));
    below(&[]).exits(1).says(&["1 proved, 1 violated"]);
    below(&["-DFAULT=NO_FAULT", "--only", VIOLATED]).exits(0).says(&["passed: 1 proved"]);
}

#[test]
fn a_bad_config_is_a_located_error() {
    let scratch = Scratch::new();
    scratch.run("git", &["init", "-q"]).exits(0);
    scratch.run(BINARY, &[]).exits(2).says(&["there is no qed-lint.yaml"]);
    for (text, message) in [
        ("version: 2\n", &["qed-lint.yaml:1:", "version 2"]),
        ("version: 1\nanot: lsq.yaml\n", &["qed-lint.yaml:2:", "did you mean `annot`"]),
        ("version: 1\nannot: lsq.yaml\nrtl: [gone]\n", &["qed-lint.yaml:3:", "gone does not exist"]),
        ("version: 1\nrtl: [rtl]\nannot: boom\n", &["qed-lint.yaml:3:", "boom-v3"]),
        ("version: 1\nrtl: [rtl]\nannot: boom-v3\n", &["error[", "LSU"]),
    ] {
        scratch.write("qed-lint.yaml", text);
        scratch.run(BINARY, &[]).exits(2).says(message);
    }
}

#[test]
fn a_waiver_excuses_only_its_trees_and_proves_none() {
    let scratch = Scratch::new();
    let waive = |trees: &str, why: &str, only: &str, fault: &[&str]| {
        scratch.write(
            "w.yaml",
            &format!("version: 1\nwaivers:\n- name: old\n  trees: '{trees}'\n  why: '{why}'\n"),
        );
        scratch.check(only, &[fault, &["--waivers", "w.yaml"]].concat())
    };
    let waived = waive(VIOLATED, "fixed soon", SOME, &[FAULT]).exits(0);
    let waived = waived.says(&[
        "known violation `old`",
        "fixed soon",
        "is invalidated",
        "1 proved, 1 violated and waived",
    ]);
    assert!(!waived.out.contains("Q205"));
    waive(VIOLATED, "fixed soon", VIOLATED, &[FAULT]).exits(3).says(&["no tree is proved"]);
    waive("ld-ld.same.evict-hit", "wrong tree", SOME, &[FAULT])
        .exits(1)
        .says(&["warning[Q205]", "w.yaml:4:"]);
    waive("nothing", "a typo", VIOLATED, &[]).exits(0).says(&["matches no tree"]);
    assert!(!waive("st-*", "not checked", VIOLATED, &[]).exits(0).out.contains("Q205"));
    waive(VIOLATED, " ", SOME, &[]).exits(2).says(&["w.yaml:5:", "a reason"]);
    waive("[", "broken", SOME, &[]).exits(2).says(&["w.yaml:4:", "not a glob"]);
}

#[test]
fn fail_fast_stops_at_a_violation_but_not_at_a_waived_one() {
    let scratch = repository();
    seed_the_fault(&scratch);
    scratch.write("qed-lint.yaml", &format!("{}fail_fast: true\n", scratch.read("qed-lint.yaml")));
    // On one thread, two loads come before two stores.
    let flags = ["-j1", "--no-cache", "--only", &format!("{{{VIOLATED},st-st.same}}")];
    scratch.run(BINARY, &flags).exits(1).says(&["1 unknown, 1 violated", "given up after a violation"]);
    scratch
        .write("w.yaml", &format!("version: 1\nwaivers: [{{ name: old, why: soon, trees: {VIOLATED} }}]\n"));
    let flags = [&flags[..], &["--waivers", "w.yaml"]].concat();
    scratch.run(BINARY, &flags).exits(0).says(&["1 proved, 1 violated and waived"]);
}
