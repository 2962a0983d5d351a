use crate::{FAULT, Run, Scratch, VIOLATED};

fn sources(scratch: &Scratch) -> Vec<String> {
    let files = std::fs::read_dir(scratch.path("rtl"))
        .unwrap()
        .map(|file| file.unwrap().path().display().to_string());
    files.filter(|file| file.ends_with(".sv")).chain([format!("out/{VIOLATED}.tb.sv")]).collect()
}

fn icarus(scratch: &Scratch, defines: &[&str]) -> Run {
    let mut compile = scratch.command("iverilog");
    crate::run(
        compile.args(["-g2012", "-Irtl", "-s", "qed_tb", "-o", "tb"]).args(defines).args(sources(scratch)),
    )
    .exits(0);
    scratch.run("vvp", &["tb"])
}

#[test]
fn the_testbench_reproduces_a_fault_until_it_is_fixed() {
    let scratch = Scratch::new();
    scratch.check(VIOLATED, &[FAULT, "-GLOADS=6", "--out", "out"]).exits(1);
    icarus(&scratch, &[FAULT]).exits(0).says(&["is invalidated", "\nREPRODUCED"]);
    icarus(&scratch, &[]).exits(1).says(&["observed is 'h1, not 1'h0", "NOT REPRODUCED"]);
}

#[test]
fn verilator_runs_the_testbench_and_a_bound_checker() {
    let scratch = Scratch::new();
    let json = scratch.check(VIOLATED, &[FAULT, "--out", "out", "--format", "json"]).exits(1).json();
    crate::checker::export(&scratch, VIOLATED, &[]).exits(0);
    let mut build = scratch.command("verilator");
    build.args(["--binary", "--assert", "-Wno-fatal", "-Irtl", FAULT, "-DQED_SIMULATION", "checker.sv"]);
    build.args(["--top-module", "qed_tb", "-MAKEFLAGS", "OPT_FAST=-O0 OPT_GLOBAL=-O0"]);
    crate::run(build.args(sources(&scratch))).exits(0);

    let loads = &json["findings"][0]["instructions"];
    let simulate = |address: &str| {
        let mut simulation = scratch.command(scratch.path("obj_dir/Vqed_tb").to_str().unwrap());
        simulation
            .args([0, 1].map(|load| format!("+qed_load_{load}={}", loads[load]["entry"].as_str().unwrap())));
        crate::run(simulation.arg(format!("+qed_address={address}")))
    };
    simulate("ff0000").exits(0).says(&["\nREPRODUCED"]);
    // The loads overlap in some byte of their word.
    let word = u64::from_str_radix(&loads[0]["address"].as_str().unwrap()[2..], 16).unwrap() & !7;
    let fails = |byte| simulate(&format!("{:x}", word + byte)).out.contains("tree_ld_ld_same_inv_hit");
    assert!((0..8).any(fails));
}

#[test]
fn the_waveform_follows_the_story() {
    let scratch = Scratch::new();
    let json = scratch.check(VIOLATED, &[FAULT, "--format", "json"]).exits(1).json();
    let finding = &json["findings"][0];
    let vcd = scratch.read(finding["waveform"].as_str().unwrap());
    let scopes: Vec<&str> =
        vcd.lines().filter_map(|line| line.strip_prefix("$scope module ")?.strip_suffix(" $end")).collect();
    assert_eq!(scopes[..4], ["qed", "older_load", "younger_load", "events"]);
    assert!(scopes.contains(&"lsq") && scopes.contains(&"loads"));
    assert_eq!(scopes.len(), vcd.matches("$upscope").count());

    let events = finding["events"].as_array().unwrap();
    let event = events.iter().find(|event| event["text"].as_str().unwrap().contains("invalidated")).unwrap();
    for name in ["invalidation_0", "snoop_valid"] {
        let code = vcd
            .lines()
            .find(|line| line.ends_with(&format!(" {name} $end")))
            .unwrap()
            .split(' ')
            .nth(3)
            .unwrap();
        let until = vcd.split(&format!("\n#{}\n", event["cycle"].as_u64().unwrap() * 10 + 5)).next().unwrap();
        assert_eq!(
            until.lines().rfind(|line| line.get(1..) == Some(code)),
            Some(&*format!("1{code}")),
            "{name}"
        );
    }
}

#[test]
fn an_unwritable_folder_does_not_hide_the_verdict() {
    let scratch = Scratch::new();
    scratch.write("qed-out", "a file");
    scratch.check(VIOLATED, &[FAULT]).exits(1).says(&["warning[Q003]", "error[Q301]"]);
    scratch.check(VIOLATED, &[FAULT, "--out", "qed-out"]).exits(2).says(&["error[Q003]", "error[Q301]"]);
}
