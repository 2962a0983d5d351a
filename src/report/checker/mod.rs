//! The goals and assumptions as a SystemVerilog checker, for a team's own prover or simulator.
//!
//! It is the logic that qed-lint proves, node for node, with immediate assertions, which more tools
//! read than concurrent ones.

mod logic;

use std::fmt::Write;

use logic::{Identifiers, Logic};

use super::excerpt::printable;
use super::systemverilog::{identifier, overrides, path};
use crate::annot::schema::Phase;
use crate::annot::{Annotation, Side};
use crate::check::{Obligation, Obligations};
use crate::diagnostic::{Code, Diagnostic, Result};
use crate::graph::{Design, Direction, Names, NodeId, Op, Value, ones};
use crate::monitor::Ground;

struct Checker<'a> {
    names: &'a Names<'a>,
    annotation: &'a Annotation,
    obligations: &'a Obligations<'a>,
    logic: &'a Logic<'a>,
    clock: &'a str,
    module: String,
    text: String,
}

/// `parameters` are the top module's overrides, as `NAME=VALUE`.
pub fn write(
    design: &Design,
    annotation: &Annotation,
    model: &str,
    obligations: &Obligations,
    parameters: &[String],
) -> Result<String> {
    let usage = |message: String| Diagnostic::new(Code::Usage, message);
    let clock = design.clock.as_ref().ok_or_else(|| usage(format!("`{}` has no clock", design.top)))?;
    let violations: Vec<NodeId> =
        obligations.trees.iter().flat_map(|tree| &tree.violations).flatten().copied().collect();
    if violations.is_empty() {
        return Err(usage("none of these trees can be posed".into()).help("`qed-lint roles` says why"));
    }
    let roots = obligations
        .premises
        .iter()
        .map(|premise| premise.1)
        .chain(obligations.covers.iter().map(|cover| cover.1));
    let names = &Names::new(design);
    let logic = &Logic::behind(names, roots.chain(violations).chain([obligations.in_reset]))?;
    let module = Identifiers::default().make("qed_checker", &design.top);
    let mut checker = Checker { names, annotation, obligations, logic, clock, module, text: String::new() };
    checker.header(model);
    checker.choices();
    checker.monitors();
    checker.properties();
    checker.attachment(parameters);
    Ok(checker.text)
}

impl Checker<'_> {
    fn line(&mut self, line: &str) {
        writeln!(self.text, "{line}").ok();
    }

    /// Tools obey a comment that begins with their name, so each line begins with a mark.
    fn comment(&mut self, indent: &str, text: &str) {
        super::fill(indent, text).lines().for_each(|line| self.line(&format!("{indent}//: {}", line.trim())));
    }

    fn range(&self, node: NodeId) -> String {
        format!("[{}:0]", self.names.design.graph.width(node) - 1)
    }

    fn literal(&self, node: NodeId, value: &Value) -> String {
        let width = self.names.design.graph.width(node);
        format!("{width}'h{:x}", value & ones(width))
    }

    fn header(&mut self, model: &str) {
        let (version, top) = (env!("CARGO_PKG_VERSION"), &self.names.design.top);
        self.comment("", &format!(
            "Written by qed-lint {version}: the goals of {model} for {top}, and their assumptions. It fits the design's \
             present sizes. A prover must start from these registers' initial values, with the design's reset left \
             free. For a simulator, define QED_SIMULATION."
        ));
        let ports = self.logic.signals.iter().map(|&(_, node)| {
            format!(",\n  input wire {} {}", self.range(node), self.logic.identifier(node))
        });
        self.line(&format!("module {} (\n  input wire clock{}\n);", self.module, ports.collect::<String>()));
    }

    /// What a simulator's user may set a constant with, and its value otherwise.
    fn setting(&self, node: NodeId) -> (String, Value) {
        let typical = Value::from(self.annotation.schema.typical_address.unwrap_or(0));
        for cast in &self.obligations.casts {
            if let Some(position) = cast.members.iter().position(|member| member.number == node) {
                let side = cast.members[position].side;
                let rank = cast.members[..position].iter().filter(|member| member.side == side).count();
                return (
                    format!("{}_{rank}", if side == Side::Load { "load" } else { "store" }),
                    rank.into(),
                );
            } else if cast.address == node {
                return ("address".to_string(), typical);
            }
        }
        ("other_address".to_string(), typical + self.annotation.schema.line_bytes)
    }

    fn choices(&mut self) {
        let logic = self.logic;
        self.comment("  ", "Which entries and bytes are followed, and which of the entries' instructions.");
        self.line("`ifdef QED_SIMULATION");
        for &node in &logic.constants {
            let (name, (setting, value)) = (logic.identifier(node), self.setting(node));
            self.line(&format!("  reg {} {name};", self.range(node)));
            let value = self.literal(node, &value);
            self.line(&format!(
                "  initial if ($value$plusargs(\"qed_{setting}=%h\", {name}) == 0) {name} = {value};"
            ));
        }
        for &node in &logic.choices {
            self.line(&format!("  wire {} {} = '1;", self.range(node), logic.identifier(node)));
        }
        self.line("`else\n  reg chosen = 1'b0;\n  always @(posedge clock) chosen <= 1'b1;");
        for &node in &logic.constants {
            let (name, range) = (logic.identifier(node), self.range(node));
            self.line(&format!("  (* anyseq *) wire {range} {name}_first;\n  reg {range} {name}_kept;"));
            self.line(&format!("  wire {range} {name} = chosen ? {name}_kept : {name}_first;"));
            self.line(&format!("  always @(posedge clock) {name}_kept <= {name};"));
        }
        for &node in &logic.choices {
            self.line(&format!("  (* anyseq *) wire {} {};", self.range(node), logic.identifier(node)));
        }
        self.line("`endif\n");
    }

    fn monitors(&mut self) {
        let (logic, graph) = (self.logic, &self.names.design.graph);
        self.comment("  ", "The monitors.");
        for &node in &logic.registers {
            let initial = graph
                .initial_value(node)
                .map_or(String::new(), |value| format!(" = {}", self.literal(node, value)));
            self.line(&format!("  reg {} {}{initial};", self.range(node), logic.identifier(node)));
        }
        for &node in &logic.wires {
            let value = logic.expression(self.names, node);
            self.line(&format!("  wire {} {} = {value};", self.range(node), logic.identifier(node)));
        }
        self.line("  always @(posedge clock) begin");
        for &node in &logic.registers {
            let next = logic.identifier(graph.driver(node).unwrap_or(node));
            self.line(&format!("    {} <= {next};", logic.identifier(node)));
        }
        self.line("`ifdef QED_SIMULATION");
        self.comment("    ", "Reset may last any time, and come again.");
        self.line(&format!("    if ({}) begin", logic.identifier(self.obligations.in_reset)));
        let counter = std::iter::successors(Some(self.obligations.running), |&node| graph.driver(node));
        let counter: Vec<NodeId> = counter.take_while(|&node| graph.op(node) == Op::Reg).collect();
        for &node in &logic.registers {
            let after_reset =
                if counter.contains(&node) { Some(&ones(1)) } else { graph.initial_value(node) };
            if let Some(value) = after_reset {
                self.line(&format!("      {} <= {};", logic.identifier(node), self.literal(node, value)));
            }
        }
        self.line("    end\n`endif\n  end\n");
    }

    fn joined(&self, nodes: impl IntoIterator<Item = NodeId>, operator: &str) -> String {
        nodes.into_iter().map(|node| self.logic.identifier(node)).collect::<Vec<_>>().join(operator)
    }

    fn holds(&self, ground: Ground) -> String {
        let premises = self.obligations.premises.iter().filter(|premise| premise.0 == ground);
        self.joined(premises.map(|premise| premise.1), " & ")
    }

    fn properties(&mut self) {
        let (obligations, mut labels) = (self.obligations, Identifiers::default());
        let in_reset = self.logic.identifier(obligations.in_reset);
        self.comment("  ", "Reset comes first and only once, and the entries that are followed exist.");
        self.line(&format!("  wire setup = {};\n`ifdef QED_SIMULATION", self.holds(Ground::Setup)));
        self.line(&format!(
            "  reg was_reset = 1'b0;\n  always @(posedge clock) if ({in_reset}) was_reset <= 1'b1;"
        ));
        self.line(&format!(
            "  wire checking = was_reset && !{in_reset} && setup;\n`else\n  wire checking = 1'b1;"
        ));
        self.line("  always @(posedge clock) assume (setup);\n`endif\n\n  always @(posedge clock) if (checking) begin");
        for (position, assumption) in self.annotation.schema.assume.iter().enumerate() {
            let (label, holds) =
                (labels.make("assume", &assumption.name), self.holds(Ground::Assumption(position)));
            let during = if assumption.during == Phase::Reset { "In reset: " } else { "" };
            self.comment("    ", &format!("{during}{}", assumption.why));
            self.line(&format!("    {label}: assume (({holds}) !== 1'b0);"));
        }
        self.line("");
        obligations.trees.iter().for_each(|tree| self.assertion(tree, &mut labels));
        self.line("");
        self.comment("    ", "A proof is empty unless each of these can happen.");
        for &(what, goal) in &obligations.covers {
            self.line(&format!(
                "    {}: cover ({});",
                labels.make("cover", what),
                self.logic.identifier(goal)
            ));
        }
        self.line("  end\nendmodule\n");
    }

    fn assertion(&mut self, tree: &Obligation, labels: &mut Identifiers) {
        let violations = match &tree.violations {
            Ok(violations) if !violations.is_empty() => self.joined(violations.iter().copied(), " | "),
            other => {
                let why = other.as_ref().err().unwrap_or(&"it has no violating trace");
                return self.comment("    ", &format!("{} is not checked: {why}", tree.id));
            }
        };
        for name in &tree.excused {
            self.comment("    ", &format!("This leaves out the runs of the known violation {name}."));
        }
        if let Some(role) = tree.lacking {
            self.comment(
                "    ",
                &format!("The annotation has no {role}, so a failure of this may be a false alarm."),
            );
        }
        self.line(&format!("    {}: assert (({violations}) !== 1'b1);", labels.make("tree", tree.id)));
    }

    fn instance(&mut self, prefix: &str, reference: impl Fn(&str) -> String) {
        let signals = self.logic.signals.iter().map(|&(name, node)| (self.logic.identifier(node), name));
        let connections = [("clock", self.clock)].into_iter().chain(signals);
        let connections: Vec<String> =
            connections.map(|(port, name)| format!("    .{port}({})", reference(name))).collect();
        self.line(&format!("{prefix}{} qed (\n{}\n  );", self.module, connections.join(",\n")));
    }

    fn attachment(&mut self, parameters: &[String]) {
        let design = self.names.design;
        let top = identifier(&design.top);
        self.line("`ifndef YOSYS");
        self.instance(&format!("  bind {top} "), path);
        self.line("`else");
        self.comment("", "Yosys has no bind. Its flatten pass joins these wires to the design's, by name.");
        let inputs = || design.ports.iter().filter(|port| port.direction == Direction::Input);
        let declared =
            inputs().map(|port| format!("  input wire {} {}", self.range(port.node), identifier(&port.name)));
        self.line(&format!("module qed_top (\n{}\n);", declared.collect::<Vec<_>>().join(",\n")));
        let connected = inputs().map(|port| format!("    .{0}({0})", identifier(&port.name)));
        self.line(&format!(
            "  {top}{} dut (\n{}\n  );",
            overrides(parameters),
            connected.collect::<Vec<_>>().join(",\n")
        ));
        let is_input = |name: &str| inputs().any(|port| port.name == name);
        let wire = |name: &str| {
            identifier(&if is_input(name) { name.to_string() } else { format!("dut.{}", printable(name)) })
        };
        for &(name, node) in self.logic.signals.iter().filter(|(name, _)| !is_input(name)) {
            self.line(&format!("  (* hierconn *) wire {} {};", self.range(node), wire(name)));
        }
        self.instance("  ", wire);
        self.line("endmodule\n`endif");
    }
}
