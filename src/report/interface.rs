//! Tells a run that breaks a check of the coherence interface.

use super::recording::Recording;
use super::story::{Happening, Plot, Story};
use crate::annot::Role;
use crate::coherence::Breach;
use crate::graph::Value;

/// The most events that a story has. They are the last.
const EVENTS: usize = 24;

fn sentence(role: Role, line: &str) -> String {
    match role {
        Role::Granted => format!("the bus grants {line}"),
        Role::Installed => format!("{line} is installed"),
        Role::Owned => format!("the last other copy of {line} is gone"),
        Role::Reads => format!("a load reads {line}"),
        Role::Writes => format!("a store writes {line}"),
        Role::Told => format!("the queue is told that it has lost {line}"),
        Role::Supplied => format!("another core is given {line}"),
        Role::Released => format!("{line} is handed back to the bus"),
        Role::Invalidated => format!("the bus orders an invalidation of {line}"),
    }
}

/// What happens to the lines that the check follows, and to any line in the last cycle.
pub fn tell(breach: &Breach, recording: &Recording, line_bytes: u32) -> Story {
    let last = recording.cycles() - 1;
    let tracked: Vec<Value> = breach.lines.iter().map(|&line| recording.value(line, 0)).collect();
    let name = |line: &Value| format!("line {:#x}", line << line_bytes.ilog2());
    let mut events = Vec::new();
    for cycle in 0..=last {
        for port in breach.ports.iter().filter(|port| recording.is_set(port.event.when, cycle)) {
            let line = recording.value(port.line, cycle);
            if cycle == last || tracked.contains(&line) {
                let slot = port.event.slot.map(|slot| format!(" in slot {}", recording.text(slot, cycle)));
                let text = sentence(port.role, &name(&line)) + &slot.unwrap_or_default();
                events.push(Happening { cycle, instruction: None, text });
            }
        }
    }
    let drained = breach.drained.map(|_| "the cache counts as drained".to_string());
    events.extend(drained.map(|text| Happening { cycle: last, instruction: None, text }));
    events.drain(..events.len().saturating_sub(EVENTS));
    Story {
        plot: Plot::Interface,
        start: events.first().map_or(0, |first| first.cycle),
        exposed: None,
        headline: format!("{} ({})", breach.headline, name(&tracked[0])),
        instructions: Vec::new(),
        events,
        cycles: recording.cycles(),
    }
}
