//! The JSON report. Keys may be added within a schema; none is removed or changes its meaning.

use serde_json::{Value, json};

use super::excerpt::Excerpt;
use super::human::answer_word;
use super::{Finding, Outcome, Report, reason};
use crate::check::{Answer, TreeResult, Verdict};
use crate::diagnostic::{Code, Label};

const SCHEMA: u32 = 1;

pub fn write(report: &Report) -> String {
    let checked = report.checked;
    let trees = checked.trees.iter().enumerate().map(|(position, result)| tree(report, position, result));
    let assumptions = checked.assumptions.iter().map(|own| json!({ "name": own.name, "why": own.why }));
    let warnings = checked.warnings.iter().map(|warning| {
        json!({ "code": warning.code.id(), "message": warning.message, "locations": locations(&warning.labels) })
    });
    let counts = Outcome::ALL.map(|outcome| (outcome.word().to_string(), json!(report.count(outcome))));
    let mut document = json!({
        "schema": SCHEMA,
        "version": env!("CARGO_PKG_VERSION"),
        "module": report.names.design.top,
        "model": report.model,
        "counts": Value::Object(counts.into_iter().collect()),
        "trees": trees.collect::<Value>(),
        "findings": report.findings.iter().map(finding).collect::<Value>(),
        "assumptions": assumptions.collect::<Value>(),
        "warnings": warnings.collect::<Value>(),
    });
    if let Some(part) = &report.shard {
        document["shard"] = part.json.clone();
    }
    format!("{document:#}\n")
}

fn locations(labels: &[Label]) -> Value {
    let locations = labels.iter().map(|label| {
        let Excerpt { line, column, origins, .. } = Excerpt::of(label);
        let file = label.source.path.to_string_lossy();
        json!({ "file": file, "line": line, "column": column, "message": label.text, "origins": origins })
    });
    locations.collect()
}

fn tree(report: &Report, position: usize, result: &TreeResult) -> Value {
    let questions = result.answers.iter().map(|answered| {
        let mut question = json!({
            "text": answered.text,
            "depth": answered.depth,
            "decisive": answered.decisive,
            "answer": answer_word(answered),
        });
        if let Answer::Yes(cycle) = answered.answer {
            question["cycle"] = json!(cycle);
        }
        question
    });
    let outcome = Outcome::of(&result.verdict);
    let mut tree = json!({
        "id": result.tree.id,
        "summary": result.tree.summary,
        "verdict": if outcome == Outcome::Waived { Outcome::Violated } else { outcome }.word(),
        "assumptions": result.assumptions,
        "questions": questions.collect::<Value>(),
        "locations": [],
    });
    if let Some(finding) = report.finding_of(position) {
        tree["finding"] = json!(finding);
        tree["locations"] = locations(&report.findings[finding].labels);
    }
    if let Some(why) = reason(&result.verdict) {
        tree["reason"] = json!(why);
    }
    match &result.verdict {
        Verdict::Proved(proof) => {
            tree["proof"] = json!({ "lemmas": proof.lemmas, "invariants": proof.invariants })
        }
        Verdict::Waived(waiver, _) => {
            tree["waived"] = json!({ "name": waiver.name, "why": waiver.why.trim() })
        }
        _ => {}
    }
    tree
}

fn finding(finding: &Finding) -> Value {
    let mut value = json!(finding.story());
    value["code"] = json!(Code::Violation.id());
    value["cause"] = json!(finding.symptom());
    value["trees"] = json!(finding.ids());
    value["locations"] = locations(&finding.labels);
    if let Some(waiver) = finding.waiver() {
        value["waived"] = json!({ "name": waiver.name, "why": waiver.why.trim() });
    }
    for (key, path) in [("waveform", &finding.waveform), ("testbench", &finding.testbench)] {
        if let Some(path) = path {
            value[key] = json!(path.to_string_lossy());
        }
    }
    value
}
