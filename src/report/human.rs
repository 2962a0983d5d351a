//! The report for a terminal or a log. What needs attention comes last, where the eye lands.

use miette::Severity;

use super::draw::{Colour, Style, draw};
use super::{Outcome, Report, fill, reason};
use crate::check::{Answer, Answered, TreeResult, Verdict};

fn colour(outcome: Outcome) -> Colour {
    match outcome {
        Outcome::Proved => Colour::Green,
        Outcome::Assumed => Colour::Cyan,
        Outcome::Waived | Outcome::Unknown => Colour::Yellow,
        Outcome::Violated => Colour::Red,
    }
}

pub fn write(report: &Report, style: Style) -> String {
    // Trees with the same verdict, questions, answers and assumptions are shown once.
    let mut folds: Vec<(Outcome, String, Vec<&str>)> = Vec::new();
    for result in &report.checked.trees {
        let (outcome, body) = (Outcome::of(&result.verdict), body(report, result));
        match folds.iter_mut().find(|fold| (fold.0, &fold.1) == (outcome, &body)) {
            Some(fold) => fold.2.push(&result.tree.id),
            None => folds.push((outcome, body, vec![&result.tree.id])),
        }
    }
    folds.sort_by_key(|fold| fold.0);
    let mut text = String::new();
    for (outcome, body, ids) in folds {
        let heading = fill(&format!("{:<9}", outcome.word()), &ids.join(", "));
        text += &style.paint(colour(outcome), outcome.word());
        text += &heading[outcome.word().len()..];
        text += &body;
    }
    if !report.checked.assumptions.is_empty() {
        text += "\nAssumptions\n";
    }
    for (position, assumption) in report.checked.assumptions.iter().enumerate() {
        text += &fill(&format!("{:>4}  ", position + 1), &format!("{}: {}", assumption.name, assumption.why));
    }
    for warning in &report.checked.warnings {
        text += &format!("\n{}", draw(warning, Severity::Warning, style));
    }
    for (waived, severity) in [(true, Severity::Warning), (false, Severity::Error)] {
        for finding in report.findings.iter().filter(|finding| finding.waiver().is_some() == waived) {
            text += &format!("\n{}", draw(&finding.diagnostic(), severity, style));
        }
    }
    let (outcome, summary) = report.summary();
    text + &format!("\n{}\n", style.paint(colour(outcome), &summary))
}

pub(super) fn answer_word(answered: &Answered) -> &'static str {
    match answered.answer {
        Answer::Yes(_) => "yes",
        Answer::No => "no",
        Answer::Open => "open",
    }
}

pub(super) fn questions(result: &TreeResult) -> String {
    let lines = result.answers.iter().map(|answered| {
        let violating = answered.decisive && matches!(answered.answer, Answer::Yes(_));
        let word = if violating { "YES" } else { answer_word(answered) };
        fill(&format!("    {word:<5}{}", "  ".repeat(answered.depth)), &answered.text)
    });
    lines.collect()
}

fn body(report: &Report, result: &TreeResult) -> String {
    const INDENT: &str = "         ";
    let mut text = questions(result);
    if let Some(why) = reason(&result.verdict) {
        text += &fill(INDENT, why);
    }
    if let Verdict::Waived(waiver, _) = &result.verdict {
        text += &fill(INDENT, &format!("violated, and known as `{}`", waiver.name));
    }
    let assumptions = report.checked.assumptions.iter().zip(1..);
    let used: Vec<usize> =
        assumptions.filter(|(own, _)| result.assumptions.contains(&own.name)).map(|(_, n)| n).collect();
    if !used.is_empty() && !matches!(result.verdict, Verdict::Violated(_)) {
        text += &fill(INDENT, &format!("under assumptions {}", ranges(&used)));
    }
    text
}

/// Such as `1-3, 7`.
fn ranges(numbers: &[usize]) -> String {
    let runs = numbers.chunk_by(|a, b| a + 1 == *b).map(|run| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    });
    runs.collect::<Vec<_>>().join(", ")
}
