//! The monitors' nodes as Verilog. They end where the design's own signals begin.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::diagnostic::{Code, Diagnostic, Result};
use crate::graph::{Names, NodeId, Op};

#[derive(Default)]
pub struct Logic<'a> {
    /// The design's signals that are read, by name.
    pub signals: Vec<(&'a str, NodeId)>,
    /// Values that a prover chooses once.
    pub constants: Vec<NodeId>,
    /// Values that it chooses in every cycle.
    pub choices: Vec<NodeId>,
    pub registers: Vec<NodeId>,
    /// Each after its operands.
    pub wires: Vec<NodeId>,
    identifiers: FxHashMap<NodeId, String>,
}

/// Makes plain identifiers from any text, each one once.
#[derive(Default)]
pub struct Identifiers(FxHashSet<String>);

impl Identifiers {
    pub fn make(&mut self, prefix: &str, text: &str) -> String {
        let words = text.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
        let stem = words.fold(prefix.to_string(), |stem, word| stem + "_" + word);
        let mut spellings = std::iter::once(stem.clone()).chain((2..).map(|count| format!("{stem}_{count}")));
        spellings.find(|spelling| self.0.insert(spelling.clone())).expect("there is no last number")
    }
}

impl<'a> Logic<'a> {
    pub fn behind(names: &Names<'a>, roots: impl Iterator<Item = NodeId>) -> Result<Logic<'a>> {
        let (design, graph) = (names.design, &names.design.graph);
        let (mut logic, mut seen) = (Logic::default(), FxHashSet::default());
        let mut pending: Vec<(NodeId, bool)> = roots.map(|root| (root, false)).collect();
        let mut later = Vec::new();
        while let Some((node, expanded)) = pending.pop().or_else(|| later.pop()) {
            let name = names.of(node).filter(|_| matches!(graph.op(node), Op::Wire | Op::Reg | Op::Input));
            match (graph.op(node), graph.driver(node), name) {
                _ if expanded => logic.wires.push(node),
                _ if !seen.insert(node) => {}
                (.., Some(name)) => logic.signals.push((name, node)),
                (Op::Reg | Op::Input | Op::Unsupported(_), ..)
                    if design.sources.get(graph.span(node).file).is_some() =>
                {
                    let error = Diagnostic::new(
                        Code::Unsupported,
                        "a checker cannot name a value that the annotation reads",
                    );
                    return Err(error.at(&design.sources, graph.span(node), "it comes from here"));
                }
                (Op::Reg, None, _) if graph.initial_value(node).is_none() => logic.constants.push(node),
                (Op::Reg, next, _) => {
                    logic.registers.push(node);
                    later.extend(next.map(|next| (next, false)));
                }
                _ if graph.is_chosen(node) => logic.choices.push(node),
                _ => {
                    pending.push((node, true));
                    pending.extend(graph.operands(node).into_iter().map(|operand| (operand, false)));
                }
            }
        }
        logic.signals.sort();
        let mut made = Identifiers::default();
        logic.identifiers.extend(logic.signals.iter().map(|&(name, node)| (node, made.make("rtl", name))));
        for (prefix, nodes) in [
            ("fixed", &logic.constants),
            ("free", &logic.choices),
            ("state", &logic.registers),
            ("n", &logic.wires),
        ] {
            logic
                .identifiers
                .extend(nodes.iter().enumerate().map(|(number, &node)| (node, format!("{prefix}{number}"))));
        }
        Ok(logic)
    }

    pub fn identifier(&self, node: NodeId) -> &str {
        &self.identifiers[&node]
    }

    /// The value of one of `wires`.
    pub fn expression(&self, names: &Names, node: NodeId) -> String {
        let graph = &names.design.graph;
        let width = graph.width(node);
        let operands: Vec<&str> =
            graph.operands(node).into_iter().map(|operand| self.identifier(operand)).collect();
        let binary = |operator: &str| format!("{} {operator} {}", operands[0], operands[1]);
        match graph.op(node) {
            Op::Const(_) => format!("{width}'h{:x}", graph.as_constant(node).expect("it is one")),
            Op::Wire => operands[0].to_string(),
            Op::Not => format!("~{}", operands[0]),
            Op::Any => format!("|{}", operands[0]),
            Op::Parity => format!("^{}", operands[0]),
            Op::And => binary("&"),
            Op::Or => binary("|"),
            Op::Xor => binary("^"),
            Op::Add => binary("+"),
            Op::Sub => binary("-"),
            Op::Mul => binary("*"),
            Op::Div => format!("|{} ? {} : ~{width}'h0", operands[1], binary("/")),
            Op::Rem => format!("|{} ? {} : {}", operands[1], binary("%"), operands[0]),
            Op::Eq => binary("=="),
            Op::Lt => binary("<"),
            Op::Shl => binary("<<"),
            Op::Shr => binary(">>"),
            Op::Mux => format!("{} ? {} : {}", operands[0], operands[1], operands[2]),
            Op::Concat => format!("{{{}}}", operands.join(", ")),
            Op::Slice(low) => format!("{}[{}:{low}]", operands[0], low + width - 1),
            op @ (Op::Input | Op::Free | Op::Reg | Op::Unsupported(_)) => unreachable!("{op:?} is no wire"),
        }
    }
}
