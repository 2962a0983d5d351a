//! A testbench that replays a counterexample in any simulator, and checks that the signals behind
//! its story take the same values there.

use std::fmt::Write;

use super::excerpt::printable;
use super::finding::Case;
use super::names::Names;
use super::recording::{Recording, roles};
use crate::graph::{Direction, NodeId, Op};

fn is_identifier(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
        && name.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '_' | '$'))
}

fn identifier(name: &str) -> String {
    if is_identifier(name) {
        name.to_string()
    } else {
        format!("\\{} ", name.trim_start_matches('\\').trim())
    }
}

/// A reference to a signal such as `tlb.ways[2].hit`.
fn reference(name: &str) -> String {
    let parts = name.split('.').map(|part| {
        let (base, indices) = part.split_at(part.find('[').unwrap_or(part.len()));
        let plain = indices.chars().all(|c| c.is_ascii_digit() || matches!(c, '[' | ']' | '-'));
        if plain { identifier(base) + indices } else { identifier(part) }
    });
    parts.fold("dut".to_string(), |path, part| path + "." + &part)
}

/// Text for a format string.
fn quoted(text: &str) -> String {
    printable(text).replace('\\', "\\\\").replace('"', "\\\"").replace('%', "%%").replace('`', "'")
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
    let signals = names.sorted(recording.cone.iter().copied());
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
    for cycle in 0..recording.cycles() {
        bench.cycle(case, cycle, &driven, &checked);
    }
    let count = checked.len() * recording.cycles();
    bench.line(&format!(
        "\n    if (mismatches != 0) begin\n      $display(\"NOT REPRODUCED: %0d of {count} values differ\", mismatches);\n      \
         $fatal(1);\n    end\n    $display(\"REPRODUCED: {} ({count} values agree)\");\n    $finish;\n  end\nendmodule",
        quoted(&case.story.headline)
    ));
    bench.text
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
        let overrides: Vec<String> = parameters
            .iter()
            .filter_map(|own| own.split_once('='))
            .map(|(name, value)| format!(".{}({})", identifier(name), printable(value)))
            .collect();
        let overrides =
            if overrides.is_empty() { String::new() } else { format!(" #({})", overrides.join(", ")) };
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
