//! Why the cache did what it must not, or did not tell the queue.

use super::inquiry::{Inquiry, SKEW};
use crate::annot::Role;
use crate::coherence::Breach;
use crate::graph::NodeId;
use crate::report::recording::Recording;

/// One wrong step, which several checks show in different ways.
pub const OVERDUE: &str = "the queue is not told of the invalidation";

pub fn inquire(recording: &Recording, breach: &Breach, start: usize) -> Vec<Option<Inquiry>> {
    let end = recording.cycles() - 1;
    let line = &recording.value(breach.lines[0], 0);
    let ports = |role| breach.ports.iter().filter(move |port| port.role == role);
    let firings = |role| {
        ports(role).flat_map(move |port| {
            let cycles = recording.when(port.event.when, 0).into_iter();
            cycles
                .filter(move |&cycle| recording.value(port.line, cycle) == *line)
                .map(move |cycle| (cycle, port.event.when))
        })
    };
    let latest = |role| firings(role).max();
    let why = |role, symptom: &str| {
        latest(role).map(|(cycle, when)| Inquiry::why(when, cycle, format!("{symptom} in cycle {cycle}")))
    };
    let grant = || {
        let grants = ports(Role::Granted)
            .filter_map(|port| Some((recording.when(port.event.when, start).pop()?, port.event.when)));
        grants
            .max()
            .map(|(cycle, when)| Inquiry::why(when, cycle, format!("a grant is taken in cycle {cycle}")))
    };
    // If the cache answers from a line that it has said is lost, the notice is not at fault.
    let relapse = {
        let cycles = |role| firings(role).map(|(cycle, _)| cycle);
        let follows_notice = |&(read, _): &(usize, NodeId)| {
            let told = cycles(Role::Told).filter(|&cycle| cycle < read).max();
            told > cycles(Role::Installed).filter(|&cycle| cycle <= read).max()
        };
        firings(Role::Reads).filter(follows_notice).min()
    };
    if let Some((cycle, when)) = relapse.filter(|_| matches!(breach.culprit, Role::Told | Role::Reads)) {
        return vec![Some(Inquiry::why(when, cycle, format!("the old line is read in cycle {cycle}")))];
    }
    match (breach.culprit, breach.drained) {
        (_, Some(drained)) => vec![
            Some(Inquiry::why(drained, end, "the cache counts as drained".to_string())),
            why(Role::Writes, "the store is performed"),
        ],
        (Role::Told, _) => {
            let ordered = latest(Role::Invalidated).map(|(cycle, _)| cycle).filter(|&cycle| cycle < end);
            let since = ordered.unwrap_or(end.saturating_sub(SKEW));
            // If the line had been invalidated without a word, its later loss only shows that.
            let is_overdue = [Role::Told, Role::Installed]
                .into_iter()
                .all(|role| latest(role).map(|(cycle, _)| cycle) < ordered);
            let end = end - usize::from(is_overdue && breach.lines.len() == 1);
            let symptom = if is_overdue { OVERDUE } else { "the queue is not told" };
            let untold = ports(Role::Told).map(|port| match recording.is_set(port.event.when, end) {
                true => Inquiry::why(port.event.addr, end, "the queue is told of another line".to_string()),
                false => Inquiry {
                    earliest: since,
                    ..Inquiry::why_not(port.event.when, since..=end, symptom.to_string())
                },
            });
            let loss = match breach.lines.len() {
                1 => [Role::Installed, Role::Released, Role::Invalidated]
                    .into_iter()
                    .flat_map(ports)
                    .find(|port| recording.is_set(port.event.when, end))
                    .map(|port| {
                        Inquiry::why(port.event.when, end, format!("the line is given up in cycle {end}"))
                    }),
                _ => grant(),
            };
            untold.map(Some).chain([loss]).collect()
        }
        (Role::Reads, _) => vec![why(Role::Reads, "the old line is read"), grant()],
        _ => vec![
            why(Role::Supplied, "the line is supplied")
                .or_else(|| why(Role::Released, "the line is handed back")),
            why(Role::Writes, "the store is performed"),
        ],
    }
}
