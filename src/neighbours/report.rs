//! The standing of each assumption, for a person or as JSON.

use std::collections::BTreeMap;

use serde_json::json;

use super::run::Run;
use super::{Site, Standing, Tried};
use crate::annot::{Annotation, Side};
use crate::graph::Value;
use crate::report::fill;

const SCHEMA: u32 = 1;
const CYCLES_SHOWN: usize = 32;
const STATUSES: [&str; 5] = ["proved", "bounded", "trusted", "unknown", "refuted"];

fn status(standing: &Standing) -> &'static str {
    match standing {
        Standing::Proved(_) => "proved",
        Standing::HoldsTo(_) => "bounded",
        Standing::Trusted => "trusted",
        Standing::Unknown => "unknown",
        Standing::Refuted(_) => "refuted",
    }
}

fn counts(tried: &[Tried]) -> [(&'static str, usize); 5] {
    STATUSES.map(|word| (word, tried.iter().filter(|own| status(&own.standing) == word).count()))
}

fn queue(side: Side) -> &'static str {
    if side == Side::Load { "load" } else { "store" }
}

fn number(value: &Value) -> String {
    if value.bits() > 3 { format!("{value:#x}") } else { value.to_string() }
}

fn story(run: &Run) -> String {
    let entries = run.entries.iter().map(|(side, entry)| format!(", {} entry {entry}", queue(*side)));
    let mut text = format!("    fails in cycle {}{}\n", run.cycles.len() - 1, entries.collect::<String>());
    let skipped = run.cycles.len().saturating_sub(CYCLES_SHOWN);
    if skipped > 0 {
        text += &format!("    `--format json` has the {skipped} cycles before these\n");
    }
    for (position, cycle) in run.cycles.iter().enumerate().skip(skipped) {
        for (label, values) in [("chosen", &cycle.chosen), ("changed", &cycle.changed)] {
            let values: Vec<String> =
                values.iter().map(|(name, value)| format!("{name}={}", number(value))).collect();
            if !values.is_empty() {
                text += &fill(&format!("    {position:>3} {label:<8}"), &values.join(" "));
            }
        }
    }
    text
}

pub fn human(site: &Site, annotation: &Annotation, tried: &[Tried]) -> String {
    let assumptions = &annotation.schema.assume;
    let mut text = String::new();
    for own in tried {
        let assumption = &assumptions[own.position];
        let word = match own.standing {
            Standing::HoldsTo(depth) => format!("holds to depth {depth}"),
            ref other => status(other).to_string(),
        };
        let by =
            if assumption.by.is_empty() { String::new() } else { format!(" ({})", assumption.by.join(", ")) };
        text += &fill(&format!("{word:<19} "), &format!("{}{by}", assumption.name));
        match &own.standing {
            Standing::Proved(given) if !given.is_empty() => {
                let names: Vec<&str> = given.iter().map(|&other| assumptions[other].name.as_str()).collect();
                text += &fill("    given ", &names.join(", "));
            }
            Standing::Refuted(run) => text += &story(run),
            Standing::HoldsTo(_) | Standing::Unknown if own.simulated > 0 => {
                let met = own.exercised.map(|cycles| format!("; {cycles} meet its rarest condition"));
                let met = met.unwrap_or_default();
                text += &format!("    nothing refutes it in {} cycles of random runs{met}\n", own.simulated);
            }
            _ => {}
        }
        text.extend(own.notes.iter().map(|note| fill("    ", note)));
    }
    let counts = counts(tried).into_iter().filter(|&(_, count)| count > 0);
    let counts: Vec<String> = counts.map(|(word, count)| format!("{count} {word}")).collect();
    text + "\n" + &fill("", &format!("{} ({} in {})", counts.join(", "), site.queue, site.design.top))
}

pub fn json(site: &Site, annotation: &Annotation, tried: &[Tried]) -> String {
    let assumptions = &annotation.schema.assume;
    let hex = |values: &BTreeMap<String, Value>| -> BTreeMap<String, String> {
        values.iter().map(|(name, value)| (name.clone(), format!("{value:#x}"))).collect()
    };
    let one = |own: &Tried| {
        let assumption = &assumptions[own.position];
        let mut object = json!({
            "name": assumption.name,
            "why": assumption.why.trim(),
            "by": assumption.by,
            "status": status(&own.standing),
            "simulated": own.simulated,
            "exercised": own.exercised,
            "notes": own.notes,
        });
        match &own.standing {
            Standing::Proved(given) => {
                object["given"] = given.iter().map(|&other| assumptions[other].name.as_str()).collect();
            }
            Standing::HoldsTo(depth) => object["depth"] = json!(depth),
            Standing::Refuted(run) => {
                let entry = |&(side, entry): &(Side, u32)| json!({ "queue": queue(side), "entry": entry });
                object["entries"] = run.entries.iter().map(entry).collect();
                let cycles = run.cycles.iter();
                object["trace"] = cycles
                    .map(|cycle| json!({ "chosen": hex(&cycle.chosen), "changed": hex(&cycle.changed) }))
                    .collect();
            }
            Standing::Trusted | Standing::Unknown => {}
        }
        object
    };
    let document = json!({
        "schema": SCHEMA,
        "version": env!("CARGO_PKG_VERSION"),
        "top": site.design.top,
        "instance": site.queue,
        "counts": BTreeMap::from(counts(tried)),
        "assumptions": tried.iter().map(one).collect::<Vec<_>>(),
    });
    format!("{document:#}\n")
}
