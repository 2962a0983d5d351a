//! `qed-lint roles` and `qed-lint schema`: help in writing an annotation.

use std::collections::BTreeMap;
use std::fmt::Write;

use super::subject::{Subject, SubjectArgs};
use crate::annot::schema::Schema;
use crate::diagnostic::Result;
use crate::output;

/// Signals named for one role before the rest are only counted.
const SIGNALS_SHOWN: usize = 3;

pub fn run(args: &SubjectArgs) -> Result<()> {
    let Subject { model, design, plan, .. } = args.read(None)?;
    let [loads, stores] = plan.entries;
    let mut text = format!("{}: {loads} loads, {stores} stores", design.top);
    text.extend(plan.ports.iter().map(|(variable, count)| format!(", {count} of `{variable}`")));
    text += "\n\n";
    let is_statement =
        |path: &str| ["assume.", "invariants.", "hints.", "known."].iter().any(|key| path.starts_with(key));
    for role in plan.resolved.iter().filter(|role| !is_statement(&role.path)) {
        let (shown, rest) = role.signals.split_at(role.signals.len().min(SIGNALS_SHOWN));
        let rest = if rest.is_empty() { String::new() } else { format!(" and {} more", rest.len()) };
        let line = match shown {
            [] => format!("{:<41} (reads no signal)", role.path),
            _ => format!("{:<32} {:>3} bit  {}{rest}", role.path, role.width, shown.join(", ")),
        };
        writeln!(text, "{}", line.trim_end()).ok();
    }
    let mut unanswered: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
    for (id, why) in plan.coverage().filter_map(|(id, why)| Some((id, why?))) {
        unanswered.entry(why).or_default().push(id);
    }
    if unanswered.is_empty() {
        writeln!(text, "\nEvery tree of {} can be posed.", model.name).ok();
    }
    for (why, ids) in unanswered {
        writeln!(text, "\n{} trees cannot be answered, because {why}:\n  {}", ids.len(), ids.join("\n  "))
            .ok();
    }
    output::print(text.as_bytes())
}

pub fn print_schema() -> Result<()> {
    output::print(format!("{:#}\n", schemars::schema_for!(Schema).as_value()).as_bytes())
}
