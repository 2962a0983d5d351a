//! A counterexample as a waveform: the instructions and the event on top, then the design.

use std::fmt::Write;

use super::finding::Case;
use super::recording::Recording;
use crate::annot::Side;
use crate::graph::{Names, NodeId};

/// Time units in a cycle.
const PERIOD: usize = 10;

struct Variable {
    scopes: Vec<String>,
    name: String,
    /// None for the clock.
    node: Option<NodeId>,
}

fn word(text: &str) -> String {
    text.trim().replace(|c: char| !c.is_ascii_graphic() || c == '$', "_")
}

fn identifier(mut number: usize) -> String {
    // `$` could begin a keyword.
    const DIGITS: usize = (b'~' - b'%' + 1) as usize;
    let mut text = String::new();
    loop {
        text.push(char::from(b'%' + (number % DIGITS) as u8));
        number /= DIGITS;
        if number == 0 {
            return text;
        }
    }
}

fn variables(names: &Names, recording: &Recording, case: &Case) -> Vec<Variable> {
    let (design, cast) = (names.design, &case.run.cast);
    let mut variables = Vec::new();
    let mut add = |scopes: &[&str], name: &str, node| {
        variables.push(Variable {
            scopes: scopes.iter().map(|scope| word(scope)).collect(),
            name: word(name),
            node,
        })
    };
    for (member, actor) in cast.members.iter().zip(&case.story.instructions) {
        let (entry, load) = (&member.entry, member.side == Side::Load);
        let roles = [
            ("entry", Some(member.number)),
            ("in_flight", Some(member.in_flight)),
            ("addr", Some(entry.addr)),
            (if load { "reads" } else { "writes" }, Some(member.accesses)),
            ("refilled", entry.missed.map(|_| member.misses)),
            ("forwarded", entry.forwarded.first().map(|_| member.forwards)),
            ("observed", entry.observed),
            ("drained", entry.drained),
            ("squashed", Some(entry.squashed)),
            ("commits", Some(member.commits)),
        ];
        for (role, node) in roles.into_iter().filter(|(_, node)| node.is_some()) {
            add(&["qed", &actor.name], role, node);
        }
    }
    for (position, (event, port)) in cast.events.iter().enumerate() {
        let number = cast.events[..position].iter().filter(|(own, _)| own == event).count();
        let name = format!("{event:?}_{number}").to_lowercase();
        add(&["qed", "events"], &name, Some(port.when));
        port.addr.into_iter().for_each(|addr| add(&["qed", "events"], &format!("{name}_addr"), Some(addr)));
    }
    let ports = case.run.breach.iter().flat_map(|breach| breach.ports.chunk_by(|a, b| a.role == b.role));
    for (number, port) in ports.flat_map(|ports| ports.iter().enumerate()) {
        let name = format!("{}_{number}", port.role.key());
        add(&["qed", "events"], &name, Some(port.event.when));
        add(&["qed", "events"], &format!("{name}_addr"), Some(port.event.addr));
    }
    cast.ld_xcpt_valid.into_iter().for_each(|node| add(&["qed", "events"], "ld_xcpt_valid", Some(node)));
    for (name, node) in names.sorted(case.blame.suspects.iter().filter_map(|suspect| suspect.signal)) {
        add(&["qed", "suspects"], &name.replace('.', "_"), Some(node));
    }

    add(&[&design.top], design.clock.as_deref().unwrap_or("clock"), None);
    let shown = design.signals.iter().filter(|(name, signal)| {
        recording.position(signal.node).is_some()
            && names.chosen(signal.node).is_some()
            && design.clock.as_ref() != Some(name)
    });
    let mut signals: Vec<_> =
        shown.map(|(name, signal)| (name.rsplit_once('.').unwrap_or(("", name)), signal.node)).collect();
    signals.sort_by_cached_key(|&((scope, name), _)| (scope.split('.').collect::<Vec<_>>(), name));
    for ((scope, name), node) in signals {
        let scopes =
            std::iter::once(design.top.as_str()).chain(scope.split('.').filter(|part| !part.is_empty()));
        add(&scopes.collect::<Vec<_>>(), name, Some(node));
    }
    variables
}

pub fn write(names: &Names, recording: &Recording, case: &Case) -> String {
    let variables = variables(names, recording, case);
    let width = |variable: &Variable| variable.node.map_or(1, |node| recording.graph.width(node));
    let mut text = format!(
        "$version qed-lint {} $end\n$comment {}. Cycle n begins at time {PERIOD}n. $end\n$timescale 1ns $end\n",
        env!("CARGO_PKG_VERSION"),
        case.story.headline
    );
    let mut open: &[String] = &[];
    for (number, variable) in variables.iter().enumerate() {
        let shared = open.iter().zip(&variable.scopes).take_while(|(a, b)| a == b).count();
        text += &"$upscope $end\n".repeat(open.len() - shared);
        for scope in &variable.scopes[shared..] {
            writeln!(text, "$scope module {scope} $end").ok();
        }
        open = &variable.scopes;
        let range = if width(variable) > 1 { format!(" [{}:0]", width(variable) - 1) } else { String::new() };
        writeln!(text, "$var wire {} {} {}{range} $end", width(variable), identifier(number), variable.name)
            .ok();
    }
    text += &"$upscope $end\n".repeat(open.len());
    text += "$enddefinitions $end\n";

    let clock = identifier(variables.iter().position(|variable| variable.node.is_none()).unwrap_or_default());
    for cycle in 0..recording.cycles() {
        writeln!(text, "#{}\n1{clock}", cycle * PERIOD).ok();
        for (number, variable) in variables.iter().enumerate() {
            let Some(node) = variable.node else { continue };
            if cycle == 0 || recording.has_changed(node, cycle) {
                let value = recording.value(node, cycle);
                let (before, after) = if width(variable) > 1 { ("b", " ") } else { ("", "") };
                writeln!(text, "{before}{value:b}{after}{}", identifier(number)).ok();
            }
        }
        writeln!(text, "#{}\n0{clock}", cycle * PERIOD + PERIOD / 2).ok();
    }
    text + &format!("#{}\n", recording.cycles() * PERIOD)
}
