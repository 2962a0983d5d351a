//! A testbench that replays a counterexample in any simulator, and checks that the signals behind
//! its story take the same values there.

use std::fmt::Write;

use super::blame::{Flip, Flipper};
use super::finding::Case;
use super::recording::{Recording, roles};
use super::systemverilog::{identifier, overrides, path, quoted};
use crate::graph::{Direction, Names, NodeId, Op, Value};

fn reference(name: &str) -> String {
    format!("dut.{}", path(name))
}

struct Bench<'a> {
    names: &'a Names<'a>,
    recording: &'a Recording<'a>,
    text: String,
}

/// `parameters` are the top module's overrides, as `NAME=VALUE`.
pub fn write(names: &Names, recording: &Recording, case: &Case, parameters: &[String]) -> String {
    let mut bench = Bench { names, recording, text: String::new() };
    let graph = recording.graph;
    let signals = names.sorted(recording.program.cone.iter().copied());
    let suspects = case.blame.suspects.iter().filter_map(|suspect| suspect.signal);
    // A simulator may not keep a generator's temporaries.
    let suspects = suspects.filter(|&signal| names.chosen(signal).is_some());
    let mut checked =
        names.sorted(recording.signals_behind(names, &roles(&case.run)).into_iter().chain(suspects));
    checked.retain(|&(_, node)| graph.op(graph.behind_wires(node)) != Op::Input);

    bench.header(case);
    let mut driven = bench.instance(parameters);
    let undriven = signals.iter().filter(|&&(_, node)| graph.op(node) == Op::Wire && graph.is_chosen(node));
    driven.extend(undriven.map(|&(name, node)| (format!("force {}", reference(name)), node)));

    bench.line("\n  initial begin\n    #1; // The registers' values at power-on.");
    for &(name, node) in signals.iter().filter(|&&(_, node)| names.is_register(node)) {
        // The braces let a number be assigned to an enum.
        bench.line(&format!("    {{{}}} = {};", reference(name), bench.literal(node, 0)));
    }
    let mut count = 0;
    for cycle in 0..recording.cycles() {
        let checked = names
            .sorted(checked.iter().map(|&(_, node)| node).chain(permissions(names, recording, case, cycle)));
        bench.cycle(case, cycle, &driven, &checked);
        count += checked.len();
    }
    bench.line(&format!(
        "\n    if (mismatches != 0) begin\n      $display(\"NOT REPRODUCED: %0d of {count} values differ\", mismatches);\n      \
         $fatal(1);\n    end\n    $display(\"REPRODUCED: {} ({count} values agree)\");\n    $finish;\n  end\nendmodule",
        quoted(&case.story.headline)
    ));
    bench.text
}

/// The outputs without which the neighbours could not act as they do in `cycle`. A fix may change
/// nothing else, since the testbench drives the inputs regardless.
fn permissions(names: &Names, recording: &Recording, case: &Case, cycle: usize) -> Vec<NodeId> {
    let outputs = names.design.ports.iter().filter(|port| port.direction == Direction::Output);
    let outputs = outputs.map(|port| port.node).filter(|&node| recording.position(node).is_some());
    let mut flipper = Flipper::new(recording);
    let matters = |&node: &NodeId| {
        let flip = Flip { node, cycle, value: &(recording.value(node, cycle) ^ Value::from(1u8)) };
        flipper.changes(flip, &case.run.premises, &(cycle..=recording.cycles() - 1))
    };
    outputs.filter(matters).collect()
}

impl Bench<'_> {
    fn line(&mut self, line: &str) {
        writeln!(self.text, "{line}").ok();
    }

    fn literal(&self, node: NodeId, cycle: usize) -> String {
        format!("{}'h{:x}", self.recording.graph.width(node), self.recording.value(node, cycle))
    }

    fn header(&mut self, case: &Case) {
        self.line(&format!("// Written by qed-lint {}: {}.", env!("CARGO_PKG_VERSION"), case.story.headline));
        self.line("// Run it with the design's files, include folders and macros:");
        self.line("//   $ iverilog -g2012 -DSYNTHESIS -s qed_tb -o tb THIS_FILE RTL... && vvp tb");
        self.line("//   $ verilator --binary -Wno-fatal -DSYNTHESIS --top-module qed_tb THIS_FILE RTL... && obj_dir/Vqed_tb");
        let (graph, sources) = (self.recording.graph, &self.names.design.sources);
        let free = self
            .recording
            .program
            .cone
            .iter()
            .filter(|&&node| graph.op(node) == Op::Free && sources.get(graph.span(node).file).is_some());
        if free.count() > 0 {
            self.line("// The design has `x`, an out-of-range read or a missing module. If the run relies on the value");
            self.line("// of one, a simulator may choose another and not reproduce it.");
        }
        self.line("`timescale 1ns/1ps\n// verilator lint_off BLKANDNBLK\nmodule qed_tb;");
        self.line("  integer mismatches = 0;\n  reg clock = 0;");
    }

    /// Declares the design, and returns how each input is assigned.
    fn instance(&mut self, parameters: &[String]) -> Vec<(String, NodeId)> {
        let design = self.names.design;
        let (mut driven, mut connections) = (Vec::new(), Vec::new());
        for port in design.ports.iter().filter(|port| port.direction == Direction::Input) {
            if design.clock.as_ref() == Some(&port.name) {
                connections.push(format!("    .{}(clock)", identifier(&port.name)));
            } else if port.name.contains(['.', '[']) {
                // An element of an array or an interface.
                driven.push((format!("force {}", reference(&port.name)), port.node));
            } else {
                let variable = identifier(&format!("in_{}", port.name));
                self.line(&format!("  reg [{}:0] {variable};", design.graph.width(port.node) - 1));
                connections.push(format!("    .{}({variable})", identifier(&port.name)));
                driven.push((variable, port.node));
            }
        }
        let overrides = overrides(parameters);
        self.line(&format!(
            "\n  {}{overrides} dut (\n{}\n  );",
            identifier(&design.top),
            connections.join(",\n")
        ));
        driven
    }

    fn cycle(&mut self, case: &Case, cycle: usize, driven: &[(String, NodeId)], checked: &[(&str, NodeId)]) {
        self.line(&format!("\n    // Cycle {cycle}."));
        for &(ref target, node) in driven {
            if cycle == 0 || self.recording.value(node, cycle) != self.recording.value(node, cycle - 1) {
                self.line(&format!("    {target} = {};", self.literal(node, cycle)));
            }
        }
        self.line("    #4;");
        for &(name, node) in checked {
            let (signal, value) = (reference(name), self.literal(node, cycle));
            self.line(&format!(
                "    if ({{{signal}}} !== {value}) begin mismatches = mismatches + 1; \
                 $display(\"cycle {cycle}: {} is 'h%h, not {value}\", {signal}); end",
                quoted(name)
            ));
        }
        for happening in case.story.events.iter().filter(|happening| happening.cycle == cycle) {
            let sentence = quoted(&case.story.sentence(happening));
            self.line(&format!("    if (mismatches == 0) $display(\"cycle {cycle}: {sentence}\");"));
        }
        // Inputs hold still over both edges, so either may clock the design.
        self.line("    #2 clock = 1;\n    #2 clock = 0;\n    #2;");
    }
}
