//! Equivalence with Yosys's reading of the same module, by its SAT solver.
//!
//! The graph is written as a plain netlist, with `x` for free values, beside Yosys's own netlist.
//! Both start with uninitialised registers at zero and run for `CYCLES` cycles on any inputs.

use std::fmt::Write;

use super::simulation::{Judge, NO_RUN, compare};
use super::*;
use crate::graph::{Direction, NodeId, Op};

const CYCLES: u32 = 5;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Equal,
    /// Equal, but that we leave free some bit for which Yosys picks a value.
    Looser,
    Refused,
    Wrong,
    /// The solver gave up, and random runs agree with Icarus.
    Simulated,
    Undecided,
    /// Yosys differs, and Icarus agrees with us.
    Disputed,
    /// Both read it, and it has no signal to compare.
    Empty,
    /// Yosys cannot read it.
    OnlyWeRead,
    NeitherReads,
}

fn netlist(design: &Design, roots: &[NodeId]) -> String {
    let graph = &design.graph;
    let (mut text, mut updates) = (String::new(), String::new());
    for node in graph.cone(roots.iter().copied()) {
        let (name, width) = (format!("n{}", node.index()), graph.width(node));
        let operands: Vec<String> =
            graph.operands(node).iter().map(|operand| format!("n{}", operand.index())).collect();
        let infix = |operator| operands.join(operator);
        let value = match graph.op(node) {
            Op::Input => continue,
            Op::Reg => {
                let initial = graph.initial_value(node).cloned().unwrap_or_default();
                writeln!(text, "reg [{}:0] {name} = {width}'h{initial:x};", width - 1).unwrap();
                writeln!(updates, "always @($global_clock) {name} <= {};", operands[0]).unwrap();
                continue;
            }
            _ if graph.is_chosen(node) => format!("{width}'bx"),
            Op::Const(_) => format!("{width}'h{:x}", graph.as_constant(node).unwrap()),
            Op::Not => format!("~{}", operands[0]),
            Op::Any => format!("|{}", operands[0]),
            Op::Parity => format!("^{}", operands[0]),
            Op::And => infix(" & "),
            Op::Or => infix(" | "),
            Op::Xor => infix(" ^ "),
            Op::Add => infix(" + "),
            Op::Sub => infix(" - "),
            Op::Mul => infix(" * "),
            Op::Div => infix(" / "),
            Op::Rem => infix(" % "),
            Op::Eq => infix(" == "),
            Op::Lt => infix(" < "),
            Op::Shl => infix(" << "),
            Op::Shr => infix(" >> "),
            Op::Mux => format!("{} ? {} : {}", operands[0], operands[1], operands[2]),
            Op::Slice(low) => format!("{}[{low} +: {width}]", operands[0]),
            Op::Concat | Op::Wire | Op::Free | Op::Unsupported(_) => format!("{{{}}}", infix(", ")),
        };
        writeln!(text, "wire [{}:0] {name} = {value};", width - 1).unwrap();
    }
    text + &updates
}

/// Has Yosys write its reading of a module, and returns each port's name and width.
fn reference(
    yosys: &str,
    folder: &Path,
    file: &Path,
    top: &str,
    exposes: bool,
) -> Option<Vec<(String, u32)>> {
    let language = if file.extension()? == "sv" { "-sv" } else { "" };
    let expose = if exposes { format!("expose {top}/w:* {top}/x:* %d;") } else { String::new() };
    let script = format!(
        "read_verilog -noblackbox {language} -I{} {}; hierarchy -top {top}; proc; {expose} flatten; delete t:$assert t:$assume t:$cover t:$check t:$print t:$scopeinfo; \
         memory -nordff; async2sync; dffunmap; setundef -undriven -undef; hierarchy -top {top}; write_rtlil gold.il",
        file.parent()?.display(),
        file.display()
    );
    run_tool(folder, "prlimit", &["--cpu=120", yosys, "-q", "-p", &script]).ok()?;
    let text = std::fs::read_to_string(folder.join("gold.il")).ok()?;
    let port = |line: &str| {
        let words: Vec<&str> = line.split_whitespace().collect();
        let width = if *words.get(1)? == "width" { words[2].parse().ok()? } else { 1 };
        (words[0] == "wire" && (words.contains(&"input") || words.contains(&"output")))
            .then(|| (words[words.len() - 1][1..].to_owned(), width))
    };
    Some(text.lines().filter_map(port).collect())
}

/// Compares the outputs or, in a module without any, every signal that both readings name.
pub fn judge(yosys: &str, file: &Path, top: &str) -> (Verdict, String) {
    let folder = tempfile::tempdir().unwrap();
    let design = elaborate(&inputs(&[file.to_owned()]), top);
    let exposes = design
        .as_ref()
        .is_ok_and(|design| design.ports.iter().all(|port| port.direction == Direction::Input));
    let (design, ports) = match (design, reference(yosys, folder.path(), file, top, exposes)) {
        (Ok(design), Some(ports)) => (design, ports),
        (Ok(_), None) => return (Verdict::OnlyWeRead, String::new()),
        (Err(error), Some(_)) => return (Verdict::Refused, error.to_string()),
        (Err(error), None) => return (Verdict::NeitherReads, error.to_string()),
    };
    let graph = &design.graph;
    let (mut header, mut connections, mut checks, mut roots) =
        (String::new(), Vec::new(), String::new(), Vec::new());
    for (name, width) in ports {
        let Some(signal) = design.signals.get(&name) else { continue };
        if graph.width(signal.node) != width {
            return (Verdict::Wrong, format!("the width of `{name}`"));
        }
        let (ours, theirs) = (format!("n{}", signal.node.index()), format!("g{}", roots.len()));
        if graph.op(signal.node) == Op::Input {
            write!(header, "input [{}:0] {ours}, ", width - 1).unwrap();
            connections.push(format!(".\\{name} ({ours})"));
        } else {
            connections.push(format!(".\\{name} ({theirs})"));
            // The exclusive or of a value with itself is `x` just where the value is.
            let (differs, looser) = (
                format!("(|({ours} ^ {theirs})) === 1'b1"),
                format!("({ours} ^ ({theirs} ^ {theirs})) !== {theirs}"),
            );
            writeln!(
                checks,
                "wire [{}:0] {theirs}; assign differs[{1}] = {differs}, looser[{1}] = {looser};",
                width - 1,
                roots.len()
            )
            .unwrap();
            roots.push(signal.node);
        }
    }
    if let Some(why) = graph.cone(roots.iter().copied()).into_iter().find_map(|node| graph.refusal(node)) {
        return (Verdict::Refused, why.to_string());
    }
    if roots.is_empty() {
        return (Verdict::Empty, String::new());
    }
    let (netlist, last, connections) = (netlist(&design, &roots), roots.len() - 1, connections.join(", "));
    let miter = format!(
        "module qed_miter({header}output [{last}:0] differs, looser);\n{netlist}{checks}\\{top} gold({connections});\nendmodule\n"
    );
    std::fs::write(folder.path().join("miter.v"), miter).unwrap();
    let prove = |signal: &str| {
        let cycles = if design.clock.is_some() { CYCLES } else { 1 };
        let script = format!(
            "read_rtlil gold.il; read_verilog -noopt miter.v; hierarchy -top qed_miter; proc -noopt; flatten; \
             sat -enable_undef -set-def-inputs -set-init-zero -seq {cycles} -prove {signal} 0 qed_miter"
        );
        run_tool(folder.path(), "prlimit", &["--cpu=5", yosys, "-p", &script])
    };
    for (signal, verdict) in [("looser", Verdict::Equal), ("differs", Verdict::Looser)] {
        match prove(signal) {
            Ok(log) if log.contains("SUCCESS!") => return (verdict, String::new()),
            Ok(log) if log.contains("FAIL!") => {}
            _ => {
                return match compare(&design, &[file.to_owned()], Judge::Icarus, 1000) {
                    Ok(agreement) if agreement.compared_bits > 0 => (Verdict::Simulated, String::new()),
                    Ok(_) => (Verdict::Undecided, String::new()),
                    Err(why) if why.starts_with(NO_RUN) => (Verdict::Undecided, why),
                    Err(why) => (Verdict::Wrong, why),
                };
            }
        }
    }
    (Verdict::Wrong, format!("see {}", folder.keep().display()))
}

#[test]
fn the_verilog_2005_fixture_is_equivalent() {
    let file = Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/verilog/classic.v");
    assert_eq!(judge("yosys", &file, "classic"), (Verdict::Equal, String::new()));
}

#[test]
fn the_judge_notices_a_difference() {
    // Only Yosys defines this macro.
    let verdict = |theirs: &str, ours: &str| {
        let text = format!(
            "module top(input [1:0] a, output [1:0] y); assign y = `ifdef YOSYS {theirs} `else {ours} `endif; endmodule"
        );
        judge("yosys", &folder_of(&[("top.v", text)]).path().join("top.v"), "top").0
    };
    assert_eq!(verdict("a + 1", "a - 3"), Verdict::Equal);
    assert_eq!(verdict("a", "a ? a : 2'bx"), Verdict::Looser);
    assert_eq!(verdict("a + 1", "a ^ 1"), Verdict::Wrong);
}
