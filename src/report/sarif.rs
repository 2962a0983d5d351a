//! SARIF 2.1.0: a result for each fault, each reason for an undecided tree, and each warning.

use std::path::Path;

use serde_json::{Value, json};

use super::excerpt::Excerpt;
use super::{Finding, Outcome, Report};
use crate::diagnostic::{Code, Diagnostic, Label};

const SCHEMA: &str =
    "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";

pub fn write(report: &Report) -> String {
    let rules = Code::ALL.iter().map(|code| {
        json!({
            "id": code.id(),
            "shortDescription": { "text": code.title() },
            "fullDescription": { "text": code.explanation() },
        })
    });
    let others = report.undecided().into_iter().chain(report.checked.warnings.iter().cloned());
    let results = report.findings.iter().map(violation).chain(others.map(|other| result(&other, "warning")));
    let counts = Outcome::ALL.map(|outcome| (outcome.word().to_string(), json!(report.count(outcome))));
    let document = json!({
        "$schema": SCHEMA,
        "version": "2.1.0",
        "runs": [{
            "tool": { "driver": { "name": "qed-lint", "version": env!("CARGO_PKG_VERSION"), "rules": rules.collect::<Value>() } },
            "columnKind": "unicodeCodePoints",
            "results": results.collect::<Value>(),
            "properties": { "trees": Value::Object(counts.into_iter().collect()) },
        }],
    });
    format!("{document:#}\n")
}

/// As a CI system names it: from the current folder, if it lies there.
pub(super) fn relative(path: &Path) -> &Path {
    let inside = std::env::current_dir().ok().and_then(|here| path.strip_prefix(here).ok());
    inside.or(path.strip_prefix(".").ok()).unwrap_or(path)
}

fn uri(path: &Path) -> String {
    let path = relative(path);
    let encoded = path.as_os_str().as_encoded_bytes().iter().map(|&byte| match byte {
        _ if byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte) => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    });
    format!("{}{}", if path.is_absolute() { "file://" } else { "" }, encoded.collect::<String>())
}

/// Brackets would begin a link.
fn message(text: &str) -> Value {
    json!({ "text": text.replace('[', "\\[").replace(']', "\\]") })
}

fn location(label: &Label) -> Value {
    let excerpt = Excerpt::of(label);
    json!({
        "physicalLocation": {
            "artifactLocation": { "uri": uri(&label.source.path) },
            "region": { "startLine": excerpt.line, "startColumn": excerpt.column },
        },
        "message": message(&excerpt.caption(&label.text)),
    })
}

fn result(diagnostic: &Diagnostic, level: &str) -> Value {
    let related = diagnostic.labels.iter().enumerate().skip(1).map(|(id, label)| {
        let mut related = location(label);
        related["id"] = json!(id);
        related
    });
    json!({
        "ruleId": diagnostic.code.id(),
        "level": level,
        "message": message(&diagnostic.message),
        "locations": diagnostic.labels.iter().take(1).map(location).collect::<Value>(),
        "relatedLocations": related.collect::<Value>(),
    })
}

fn violation(finding: &Finding) -> Value {
    let mut result =
        result(&finding.diagnostic(), if finding.waiver().is_some() { "warning" } else { "error" });
    result["properties"] = json!({ "trees": finding.ids() });
    // Generated Verilog is renumbered by every build; a tree's id stays.
    result["partialFingerprints"] = json!({ "tree/v1": finding.ids()[0] });
    let suppressions =
        finding.waiver().map(|waiver| json!({ "kind": "external", "justification": waiver.why.trim() }));
    result["suppressions"] = suppressions.into_iter().collect();
    result
}
