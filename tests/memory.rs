//! Under a 2 GiB cap on its address space, qed-lint does ordinary work and refuses blow-ups in place.

use std::process::Command;

const QUEUE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/queue");

/// The exit status and the errors, with `text` in the file `input`.
fn capped(text: &str, arguments: &[&str]) -> (Option<i32>, String) {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("input"), text).unwrap();
    let mut command = Command::new("prlimit");
    command.args(["--as=2147483648", env!("CARGO_BIN_EXE_qed-lint")]).args(arguments).current_dir(&folder);
    // As on a large machine.
    let output = command.env("RAYON_NUM_THREADS", "64").output().expect("these tests need prlimit");
    (output.status.code(), String::from_utf8_lossy(&output.stderr).into_owned())
}

#[track_caller]
fn refused(text: &str, arguments: &[&str]) {
    let (status, errors) = capped(text, arguments);
    assert!(
        status == Some(2)
            && errors.contains("[input:")
            && !errors.contains("not valid YAML")
            && errors.len() < 5000,
        "{status:?}: {errors:.5000}"
    );
}

fn annotation() -> String {
    std::fs::read_to_string(format!("{QUEUE}/lsq.yaml")).unwrap()
}

#[test]
fn an_ordinary_proof_fits() {
    let (status, errors) =
        capped(&annotation(), &[QUEUE, "--annot", "input", "--only", "st-st.same.lost", "--no-cache"]);
    assert_eq!(status, Some(0), "{errors}");
}

#[test]
fn verilog_that_blows_up_is_refused() {
    let top =
        |body: &str| format!("module top(input clk, input [15:0] a, output [15:0] y);\n{body}\nendmodule\n");
    let tree = |name: &str| {
        let level = |n: usize| format!("module m{n}; wire w; m{0} l{name}(), r{name}(); endmodule\n", n + 1);
        (0..400).map(level).collect::<String>() + "module m400; endmodule\n" + &top("m0 root();")
    };
    for text in [
        tree(""),
        tree(&"o".repeat(5000)),
        top(&format!("wire {0}b; assign y = {0}a;", "o".repeat(1 << 20))),
        top("reg [15:0] m [0:16383]; always @(posedge clk) for (int i = 0; i < 99999; i++) m[a + i] <= a;"),
    ] {
        refused(&text, &["graph", "input", "--top", "top"]);
    }
    let square = top("wire [9999:0] w = {625{a}}; wire [9999:0] p = w * w; assign y = p[9999 -: 16];");
    refused(&square, &["graph", "input", "--top", "top", "--format", "aiger"]);
}

#[test]
fn annotations_that_blow_up_are_refused() {
    let doubling: String =
        (1..60).map(|n| format!("  d{n}(x): d{0}(x + 1) ^ d{0}(x * 3)\n", n - 1)).collect();
    let aliases: String = (1..40).map(|n| format!("a{n}: &a{n} [*a{0}, *a{0}, *a{0}]\n", n - 1)).collect();
    let hint = |text: &str| {
        annotation()
            .replace("\nhints:\n", &format!("\nhints:\n  - \"{text}\"\n"))
            .replace("\ndefine:\n", &format!("\ndefine:\n  d0(x): x\n{doubling}"))
    };
    for text in [
        hint("d59(load_tail) == 0"),
        hint(&format!("{}reset{}", "any(i, ".repeat(40), ")".repeat(40))),
        hint(&format!("{}(~1048576'd0 - i - j){} == 0", "sum(i, sum(j, ".repeat(8), "))".repeat(8))),
        hint(&format!("{}reset", "(".repeat(100_000))),
        format!("version: 1\na0: &a0 [x]\n{aliases}"),
    ] {
        refused(&text, &["roles", QUEUE, "--annot", "input"]);
    }
}
