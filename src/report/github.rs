//! Workflow commands, which GitHub Actions shows on the lines of a pull request.

use super::Report;
use super::excerpt::{Excerpt, printable};
use super::junit::details;
use super::sarif::relative;
use crate::diagnostic::Diagnostic;

pub fn write(report: &Report) -> String {
    // GitHub keeps only ten annotations of a level, so a finding gets one, which lists its lines.
    let findings = report.findings.iter().map(|finding| {
        let level = if finding.waiver().is_some() { "warning" } else { "error" };
        command(level, &Diagnostic { message: details(finding), ..finding.diagnostic() })
    });
    let others = report.undecided().into_iter().chain(report.checked.warnings.iter().cloned());
    let summary = format!("::notice title=qed-lint::{}\n", data(&report.summary().1));
    findings.chain(others.map(|other| command("warning", &other))).chain([summary]).collect()
}

pub fn error(diagnostic: &Diagnostic) -> String {
    command("error", diagnostic)
}

fn data(text: &str) -> String {
    let lines: Vec<String> = text.lines().map(|line| printable(line).replace('%', "%25")).collect();
    lines.join("%0A")
}

fn property(text: &str) -> String {
    data(text).replace(':', "%3A").replace(',', "%2C")
}

fn command(level: &str, diagnostic: &Diagnostic) -> String {
    let place = diagnostic.labels.first().map_or(String::new(), |label| {
        let (file, excerpt) = (relative(&label.source.path).to_string_lossy(), Excerpt::of(label));
        format!("file={},line={},col={},", property(&file), excerpt.line, excerpt.column)
    });
    let title = property(&format!("{} {}", diagnostic.code.id(), diagnostic.code.title()));
    let help = diagnostic.help.as_ref().map_or(String::new(), |help| format!("\n\n{help}"));
    format!("::{level} {place}title={title}::{}\n", data(&format!("{}{help}", diagnostic.message)))
}
