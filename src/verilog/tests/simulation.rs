//! Random runs of a graph beside Icarus or Verilator, comparing every register and output.
//!
//! Every few dozen cycles both sides get the same random state, so runs reach states that inputs
//! alone would not. The graph runs three times, with its free values at zero, at one and random; a
//! bit on which the three disagree is unknown and is not compared.

use std::fmt::Write;

use rustc_hash::{FxHashMap, FxHashSet};

use super::*;
use crate::graph::{Direction, Graph, NodeId, Op, Simulator, Value, ones};

/// How an error begins if the simulator could not run the design.
pub const NO_RUN: &str = "the simulator failed";
const EPISODE: usize = 40;

#[derive(Clone, Copy, PartialEq)]
pub enum Judge {
    Icarus,
    Verilator,
    /// Icarus if it can read the design.
    Either,
}

#[derive(Debug, Default)]
pub struct Agreement {
    pub registers: usize,
    pub outputs: usize,
    pub compared_bits: u64,
    pub unknown_bits: u64,
}

/// Mostly a few recurring values, so that comparisons hit.
fn stimulus(rng: &mut fastrand::Rng, width: u32) -> Value {
    let value = match rng.u8(..8) {
        _ if width == 1 => Value::from(rng.bool()),
        0 | 1 => Value::ZERO,
        2 => ones(width),
        3 => Value::from(rng.u8(..4)),
        4 => Value::from(1u8) << rng.u32(..width),
        _ => Value::from_bytes_le(&(0..width.div_ceil(8)).map(|_| rng.u8(..)).collect::<Vec<_>>()),
    };
    value & ones(width)
}

/// Whether a node is a register's output, rather than another signal that repeats it.
fn holds_state(graph: &Graph, named: &FxHashSet<NodeId>, node: NodeId) -> bool {
    let operands = graph.operands(node);
    let inner = match graph.op(node) {
        Op::Reg => return true,
        Op::Wire if named.contains(&node) => return false,
        Op::Wire | Op::Concat | Op::Slice(_) => &operands[..],
        Op::Mux => &operands[2..],
        _ => &[],
    };
    inner.iter().any(|&operand| holds_state(graph, named, operand))
}

struct Bench<'a> {
    design: &'a Design,
    inputs: Vec<(&'a str, NodeId)>,
    registers: Vec<(&'a str, NodeId)>,
    outputs: Vec<(&'a str, NodeId)>,
}

impl<'a> Bench<'a> {
    fn new(design: &'a Design) -> Self {
        let ports = |direction| {
            let ports = design
                .ports
                .iter()
                .filter(|port| port.direction == direction && Some(&port.name) != design.clock.as_ref());
            ports.map(|port| (port.name.as_str(), port.node)).collect()
        };
        let graph = &design.graph;
        let named = design.signals.values().map(|signal| signal.node).collect();
        let is_register = |node| {
            graph.op(node) == Op::Wire
                && graph.driver(node).is_some_and(|driver| holds_state(graph, &named, driver))
                && graph.cone([node]).iter().all(|&node| graph.refusal(node).is_none())
        };
        let mut registers: Vec<_> =
            design.signals.iter().map(|(name, signal)| (name.as_str(), signal.node)).collect();
        registers.retain(|&(_, node)| is_register(node));
        registers.sort_unstable();
        let mut outputs: Vec<_> = ports(Direction::Output);
        if outputs.is_empty() {
            outputs.extend(design.signals.iter().map(|(name, signal)| (name.as_str(), signal.node)));
        }
        Bench { design, inputs: ports(Direction::Input), registers, outputs }
    }

    fn watched(&self) -> impl Iterator<Item = &(&'a str, NodeId)> {
        self.registers.iter().chain(&self.outputs)
    }

    fn testbench(&self, episodes: usize) -> String {
        let Design { graph, top, .. } = self.design;
        let mut text = String::from("module qed_bench;\ninteger qed_next = 0;\n");
        let mut bases: Vec<(&str, Vec<&str>, u32, Direction)> = Vec::new();
        for port in &self.design.ports {
            let (base, subscripts) = port.name.split_at(port.name.find('[').unwrap_or(port.name.len()));
            match bases.last_mut().filter(|last| last.0 == base) {
                Some(last) => last.1.push(subscripts),
                None => bases.push((base, vec![subscripts], graph.width(port.node), port.direction)),
            }
        }
        for (base, subscripts, width, direction) in &bases {
            let [left, right] = [subscripts[0], subscripts[subscripts.len() - 1]]
                .map(|text| text.split(['[', ']']).filter(|index| !index.is_empty()));
            let dimensions: String =
                left.zip(right).map(|(left, right)| format!("[{left}:{right}]")).collect();
            let kind = if *direction == Direction::Input { "reg" } else { "wire" };
            writeln!(text, "{kind} [{}:0] {base} {dimensions};", width - 1).unwrap();
        }
        let connections: Vec<String> = bases.iter().map(|(base, ..)| format!(".{base}({base})")).collect();
        let last = episodes * ((EPISODE + 1) * self.inputs.len() + self.registers.len());
        let widest =
            self.watched().chain(&self.inputs).map(|signal| graph.width(signal.1)).max().unwrap_or(1);
        writeln!(
            text,
            "{top} qed_dut({});\nreg [{}:0] qed_stimulus [0:{last}];",
            connections.join(", "),
            widest - 1
        )
        .unwrap();
        let load = |signals: &[(&str, NodeId)], prefix: &str| -> String {
            let line = |(name, _): &(&str, NodeId)| {
                format!("{prefix}{name} <= qed_stimulus[qed_next]; qed_next = qed_next + 1;\n")
            };
            signals.iter().map(line).collect()
        };
        let show: String =
            self.watched().map(|(name, _)| format!("$display(\"= %b\", qed_dut.{name});\n")).collect();
        let (inputs, state) = (load(&self.inputs, ""), load(&self.registers, "qed_dut."));
        let clock =
            |level| self.design.clock.as_ref().map_or(String::new(), |clock| format!("{clock} = {level};"));
        let (low, high) = (clock(0), clock(1));
        // An episode starts from the opposite inputs, so that an asynchronous reset sees its edge.
        text + &format!(
            "reg qed_load = 0, qed_poke = 0;\n\
             always @(posedge qed_load) begin {inputs} end\n\
             always @(posedge qed_poke) begin {state} end\n\
             initial begin $readmemh(\"stimulus\", qed_stimulus); {low}\n\
             repeat ({episodes}) begin #1 qed_load = 1; #1 qed_load = 0; #2 qed_poke = 1; #1 qed_poke = 0;\n\
             repeat ({EPISODE}) begin #1 qed_load = 1; #2 qed_load = 0; {show} {high} #2; {low} end end\n\
             $finish; end endmodule\n"
        )
    }

    /// The stimulus file, and for each watched signal in each cycle its value and its unknown bits.
    fn expectations(&self, episodes: usize, seed: u64) -> (String, Vec<(Value, Value)>) {
        let graph = &self.design.graph;
        let mut rng = fastrand::Rng::with_seed(seed);
        let (mut file, mut expected) = (String::new(), Vec::new());
        for _ in 0..episodes {
            let mut runs = [(); 3].map(|()| Simulator::new(graph, self.watched().map(|signal| signal.1)));
            // Each one-bit input is mostly low, mostly high or even, for a whole episode.
            let biases: Vec<u8> = self.inputs.iter().map(|_| [1, 1, 8, 15][rng.usize(..4)]).collect();
            for cycle in 0..EPISODE {
                let mut chosen = FxHashMap::default();
                for (&(_, node), &bias) in self.inputs.iter().zip(&biases) {
                    let width = graph.width(node);
                    chosen.insert(
                        node,
                        if width == 1 { (rng.u8(..16) < bias).into() } else { stimulus(&mut rng, width) },
                    );
                }
                for (run, simulator) in runs.iter_mut().enumerate() {
                    simulator.step(|node| match (graph.op(node), graph.width(node), run) {
                        (Op::Input | Op::Reg, width, _) => {
                            chosen.entry(node).or_insert_with(|| stimulus(&mut rng, width)).clone()
                        }
                        (_, _, 0) => Value::ZERO,
                        (_, width, 1) => ones(width),
                        (_, width, _) => stimulus(&mut rng, width),
                    });
                }
                let inputs = self.inputs.iter().map(|(_, node)| chosen[node].clone());
                let opposite = self.inputs.iter().map(|(_, node)| &chosen[node] ^ ones(graph.width(*node)));
                let state = self.registers.iter().map(|(_, node)| runs[0].value(*node));
                for value in opposite.chain(state).filter(|_| cycle == 0).chain(inputs) {
                    writeln!(file, "{value:x}").unwrap();
                }
                expected.extend(self.watched().map(|&(_, node)| {
                    let [first, second, third] = [0, 1, 2].map(|run| runs[run].value(node));
                    (first.clone(), (&first ^ second) | (first ^ third))
                }));
            }
        }
        (file, expected)
    }
}

fn simulate(judge: Judge, folder: &Path, files: &[PathBuf]) -> std::result::Result<String, String> {
    let includes =
        files.iter().filter_map(|file| file.parent()).map(|parent| format!("-I{}", parent.display()));
    let mut common: Vec<String> =
        includes.chain(files.iter().map(|file| file.display().to_string())).collect();
    common.extend(["-DSYNTHESIS".into(), "bench.sv".into()]);
    let with =
        |flags: &'static str| flags.split(' ').chain(common.iter().map(String::as_str)).collect::<Vec<_>>();
    if judge != Judge::Verilator {
        match run_tool(folder, "iverilog", &with("-g2012 -gstrict-expr-width -s qed_bench -o bench")) {
            Ok(_) => return run_tool(folder, "vvp", &["-n", "bench"]),
            Err(complaint) if judge == Judge::Icarus => return Err(complaint),
            Err(_) => {}
        }
    }
    let flags = "--binary -Wno-fatal -Wno-lint -Wno-style -Wno-BLKANDNBLK --x-assign 0 --top-module qed_bench \
                 -Wfuture-WIDTHEXPAND -Wfuture-WIDTHTRUNC \
                 -MAKEFLAGS OPT_FAST=-O0 -MAKEFLAGS OPT_GLOBAL=-O0 -o bench";
    run_tool(folder, "verilator", &with(flags))?;
    run_tool(folder, folder.join("obj_dir/bench").to_str().unwrap(), &[])
}

/// The error describes the first disagreement.
pub fn compare(
    design: &Design,
    files: &[PathBuf],
    judge: Judge,
    cycles: usize,
) -> std::result::Result<Agreement, String> {
    assert_eq!(refusals(design), [""; 0]);
    let (bench, episodes) = (Bench::new(design), cycles.div_ceil(EPISODE));
    let (stimulus, expected) = bench.expectations(episodes, 1);
    let folder = folder_of(&[("bench.sv", bench.testbench(episodes)), ("stimulus", stimulus)]);
    let printed = simulate(judge, folder.path(), files).map_err(|why| format!("{NO_RUN}: {why}"))?;
    let lines: Vec<&str> = printed.lines().filter_map(|line| line.strip_prefix("= ")).collect();
    assert_eq!(lines.len(), expected.len());
    let watched: Vec<_> = bench.watched().collect();
    let mut agreement =
        Agreement { registers: bench.registers.len(), outputs: bench.outputs.len(), ..Agreement::default() };
    for (position, (theirs, (ours, unknown))) in lines.into_iter().zip(expected).enumerate() {
        let &(name, node) = watched[position % watched.len()];
        let mut agrees = theirs.len() == design.graph.width(node) as usize;
        for (bit, digit) in (0..).zip(theirs.bytes().rev()) {
            if unknown.bit(bit) || !matches!(digit, b'0' | b'1') {
                agreement.unknown_bits += 1;
            } else {
                agreement.compared_bits += 1;
                agrees &= ours.bit(bit) == (digit == b'1');
            }
        }
        if !agrees {
            return Err(format!(
                "`{name}` in cycle {}: they have {theirs}, we have {ours:b}",
                position / watched.len()
            ));
        }
    }
    Ok(agreement)
}

/// Each module under `fixtures/` that none beside it instantiates. Its file comes with the others,
/// nearest first, but for variants, which define one of the same modules.
#[test]
fn every_fixture_agrees_with_a_simulator() {
    let files = verilog_files(&Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures"));
    let library = |paths: &[PathBuf]| with_stack(|| Library::read(&inputs(paths))).unwrap();
    let modules = |file: &PathBuf| {
        library(std::slice::from_ref(file)).modules().into_iter().map(str::to_owned).collect::<Vec<_>>()
    };
    let mut checked = 0;
    for file in &files {
        let (mut together, mut defined) = (vec![file.clone()], modules(file));
        let tops = defined.clone();
        let (beside, elsewhere): (Vec<_>, Vec<_>) =
            files.iter().filter(|other| *other != file).partition(|other| other.parent() == file.parent());
        for other in beside.into_iter().chain(elsewhere) {
            if modules(other).iter().all(|module| !defined.contains(module)) {
                defined.extend(modules(other));
                together.insert(if modules(other).is_empty() { 0 } else { together.len() }, other.clone());
            }
        }
        let folder: Vec<PathBuf> =
            together.iter().filter(|other| other.parent() == file.parent()).cloned().collect();
        let (local, library) = (library(&folder), library(&together));
        for top in tops.iter().filter(|top| local.instantiators(top).is_empty()) {
            let design = with_stack(|| library.elaborate(top)).unwrap_or_else(|error| panic!("{error}"));
            let is_used = |file: &PathBuf| {
                let mut own = modules(file).into_iter();
                own.any(|module| module == *top || design.instances.iter().any(|i| i.module == module))
            };
            let is_header = |file: &PathBuf| {
                modules(file).is_empty()
                    && together.iter().any(|other| other.parent() == file.parent() && is_used(other))
            };
            let used: Vec<PathBuf> =
                together.iter().filter(|file| is_used(file) || is_header(file)).cloned().collect();
            let agreement =
                compare(&design, &used, Judge::Either, 1000).unwrap_or_else(|why| panic!("{top}: {why}"));
            assert!(agreement.compared_bits > 4 * agreement.unknown_bits, "{top}: {agreement:?}");
            checked += 1;
        }
    }
    assert!(checked >= 2);
}

#[test]
fn the_comparison_notices_a_wrong_graph() {
    let text = |operator| {
        format!(
            "module top(input clk, input [3:0] a, output reg [3:0] q); always @(posedge clk) if (a == 9) q <= q {operator} a; endmodule"
        )
    };
    let folder = folder_of(&[("top.v", text("+"))]);
    let judged = |operator| {
        compare(&read(&text(operator)).unwrap(), &[folder.path().join("top.v")], Judge::Icarus, 400)
    };
    assert_eq!(judged("+").unwrap().unknown_bits, 0);
    assert!(judged("^").unwrap_err().starts_with("`q` in cycle"));
}
