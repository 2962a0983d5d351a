//! A design's graph as counts, or as DOT.

use std::fmt::Write;

use rustc_hash::FxHashMap;

use crate::graph::{Design, Direction, NodeId, Op};

pub fn stats(design: &Design, cone: &[NodeId]) -> String {
    let graph = &design.graph;
    let ports = |direction| {
        design.ports.iter().filter(|port| port.direction == direction).map(|port| port.node).collect()
    };
    let registers = cone.iter().copied().filter(|&id| graph.op(id) == Op::Reg).collect();
    let mut text = format!(
        "module     {}\ninstances  {}\nnodes      {}\n",
        design.top,
        design.instances.len(),
        cone.len()
    );
    let rows: [(&str, Vec<NodeId>); 3] = [
        ("inputs", ports(Direction::Input)),
        ("outputs", ports(Direction::Output)),
        ("registers", registers),
    ];
    for (name, words) in rows {
        let bits: u64 = words.iter().map(|&word| u64::from(graph.width(word))).sum();
        writeln!(text, "{name:<10} {} ({bits} bits)", words.len()).ok();
    }
    text
}

pub fn dot(design: &Design, cone: &[NodeId]) -> String {
    let graph = &design.graph;
    let quote = |text: &str| text.replace('\\', "\\\\").replace('"', "\\\"").replace(char::is_control, " ");
    let mut names: FxHashMap<NodeId, &str> = FxHashMap::default();
    for (name, signal) in &design.signals {
        let shortest = names.entry(signal.node).or_insert(name);
        *shortest = std::cmp::min_by_key(*shortest, name, |name| (name.len(), *name));
    }
    let mut text = format!("digraph \"{}\" {{\n  rankdir=LR;\n", quote(&design.top));
    for &id in cone {
        let what = match (graph.as_constant(id), names.get(&id)) {
            (Some(value), _) => format!("'h{value:x}"),
            (_, Some(name)) => quote(name),
            _ => format!("{:?}", graph.op(id)).to_lowercase(),
        };
        let span = graph.span(id);
        let place = design
            .sources
            .get(span.file)
            .map(|source| format!("{}:{}", source.path.display(), source.line(span.start as usize)));
        let shape = if graph.op(id) == Op::Reg { "box" } else { "ellipse" };
        let (number, width, place) = (id.index(), graph.width(id), quote(&place.unwrap_or_default()));
        writeln!(text, "  n{number} [label=\"{what}\\n{width}\", shape={shape}, tooltip=\"{place}\"];").ok();
        for (position, operand) in graph.operands(id).iter().enumerate() {
            writeln!(text, "  n{} -> n{number} [label={position}];", operand.index()).ok();
        }
    }
    text + "}\n"
}
