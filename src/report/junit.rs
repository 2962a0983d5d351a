//! JUnit XML, with a test case for each tree. Only a proved tree passes.

use std::fmt::Write;

use super::excerpt::Excerpt;
use super::human::questions;
use super::{Finding, Outcome, Report, markup};
use crate::check::Verdict;
use crate::diagnostic::Code;

pub fn write(report: &Report) -> String {
    let counts = format!(
        r#"tests="{}" failures="{}" errors="{}" skipped="{}""#,
        report.checked.trees.len(),
        report.count(Outcome::Violated),
        report.count(Outcome::Unknown),
        report.count(Outcome::Assumed) + report.count(Outcome::Waived)
    );
    let mut text = format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"qed-lint\" {counts}>\n  <testsuite name=\"{}\" {counts}>\n",
        markup(&report.subject())
    );
    for (position, result) in report.checked.trees.iter().enumerate() {
        let (id, module) = (markup(&result.tree.id), markup(&report.names.design.top));
        writeln!(text, "    <testcase name=\"{id}\" classname=\"{module}\">").ok();
        let finding = report.finding_of(position).map(|finding| &report.findings[finding]);
        let headline = finding.map_or("", |finding| &finding.story().headline);
        let element = match &result.verdict {
            Verdict::Proved(_) => None,
            Verdict::Violated(_) => Some(("failure", Some(Code::Violation), headline.to_string())),
            Verdict::Unknown(why) => Some(("error", Some(Code::Undecided), why.clone())),
            Verdict::Assumed(why) => Some(("skipped", None, format!("assumed: {why}"))),
            Verdict::Waived(waiver, _) => {
                Some(("skipped", None, format!("known violation `{}`: {headline}", waiver.name)))
            }
        };
        if let Some((tag, code, message)) = element {
            let kind = code.map_or(String::new(), |code| format!(" type=\"{}\"", code.id()));
            let details = markup(&finding.map(details).unwrap_or_default());
            writeln!(text, "      <{tag}{kind} message=\"{}\">{details}</{tag}>", markup(&message)).ok();
        }
        let log = format!(
            "{}\n{}assumptions: {}",
            result.tree.summary,
            questions(result),
            result.assumptions.join(", ")
        );
        writeln!(text, "      <system-out>{}</system-out>\n    </testcase>", markup(&log)).ok();
    }
    text + "  </testsuite>\n</testsuites>\n"
}

/// A finding's story and its lines, as plain text.
pub(super) fn details(finding: &Finding) -> String {
    let lines = finding.labels.iter().map(|label| {
        let excerpt = Excerpt::of(label);
        format!("\n{}:{}: {}", excerpt.file, excerpt.line, excerpt.caption(&label.text))
    });
    format!("{}\n{}", finding.message(), lines.collect::<String>())
}
