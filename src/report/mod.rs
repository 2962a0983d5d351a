//! Shows what a check found: to a person, to a CI system, and as waveforms.

mod blame;
pub mod checker;
mod draw;
mod excerpt;
pub mod explain;
mod finding;
mod github;
pub mod graph;
mod html;
mod human;
mod interface;
mod json;
mod junit;
mod recording;
mod sarif;
mod stored;
mod story;
mod systemverilog;
mod testbench;
mod vcd;

use std::collections::BTreeMap;

use miette::Severity;

use crate::annot::Annotation;
use crate::check::{Checked, Verdict};
use crate::diagnostic::{Code, Diagnostic};
use crate::graph::{Design, Names};
use crate::stop::Stop;
pub use draw::Style;
use finding::{Case, Finding};
pub use github::error as github_error;
use recording::Recording;
pub use stored::StoredCase;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// For a terminal or a log
    #[default]
    Human,
    /// For scripts
    Json,
    /// SARIF 2.1.0
    Sarif,
    /// JUnit XML
    Junit,
    /// Annotations for GitHub Actions
    Github,
    /// One self-contained page
    Html,
}

pub fn render_error(error: &Diagnostic) -> String {
    draw::draw(error, Severity::Error, Style::of(&std::io::stderr()))
}

pub fn render_warning(warning: &Diagnostic) -> String {
    draw::draw(warning, Severity::Warning, Style::of(&std::io::stderr()))
}

/// A check's verdicts, with its violations traced to their lines.
pub struct Report<'a> {
    names: Names<'a>,
    annotation: &'a Annotation,
    model: &'a str,
    checked: &'a Checked,
    pub findings: Vec<Finding>,
    pub shard: Option<Part>,
}

/// What marks a report as that of one shard.
pub struct Part {
    /// Such as "shard 1/4, 9 of 40 trees".
    pub name: String,
    /// For `merge`.
    pub json: serde_json::Value,
}

/// A verdict without its evidence, in the order of the summary.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Outcome {
    Proved,
    Assumed,
    Waived,
    Unknown,
    Violated,
}

impl Outcome {
    const ALL: [Outcome; 5] =
        [Outcome::Proved, Outcome::Assumed, Outcome::Waived, Outcome::Unknown, Outcome::Violated];

    fn of(verdict: &Verdict) -> Outcome {
        match verdict {
            Verdict::Proved(_) => Outcome::Proved,
            Verdict::Assumed(_) => Outcome::Assumed,
            Verdict::Waived(..) => Outcome::Waived,
            Verdict::Unknown(_) => Outcome::Unknown,
            Verdict::Violated(_) => Outcome::Violated,
        }
    }

    fn word(self) -> &'static str {
        match self {
            Outcome::Proved => "proved",
            Outcome::Assumed => "assumed",
            Outcome::Waived => "waived",
            Outcome::Unknown => "unknown",
            Outcome::Violated => "violated",
        }
    }
}

/// Why a tree is unknown or assumed.
fn reason(verdict: &Verdict) -> Option<&str> {
    match verdict {
        Verdict::Unknown(why) | Verdict::Assumed(why) => Some(why),
        _ => None,
    }
}

impl<'a> Report<'a> {
    /// Once `stop` is due, the search for lines to blame is brief.
    pub fn new(
        design: &'a Design,
        annotation: &'a Annotation,
        model: &'a str,
        checked: &'a Checked,
        stop: &Stop,
    ) -> Self {
        let names = Names::new(design);
        let findings = finding::find(&names, annotation, &checked.trees, stop);
        Report { names, annotation, model, checked, findings, shard: None }
    }

    pub fn render(&self, format: Format, style: Style) -> String {
        match format {
            Format::Human => human::write(self, style),
            Format::Json => json::write(self),
            Format::Sarif => sarif::write(self),
            Format::Junit => junit::write(self),
            Format::Github => github::write(self),
            Format::Html => html::write(self),
        }
    }

    /// `parameters` are the top module's overrides, as `NAME=VALUE`.
    pub fn testbench(&self, case: &Case, parameters: &[String]) -> String {
        let cache = case.run.breach.as_ref().map(|breach| Names::new(&breach.design));
        let (names, parameters) = cache.as_ref().map_or((&self.names, parameters), |names| (names, &[]));
        testbench::write(names, &Recording::new(&names.design.graph, &case.run), case, parameters)
    }

    /// The position of the finding that lists a tree.
    fn finding_of(&self, tree: usize) -> Option<usize> {
        self.findings.iter().position(|finding| finding.trees.iter().any(|&(own, _)| own == tree))
    }

    fn count(&self, outcome: Outcome) -> usize {
        self.checked.trees.iter().filter(|result| Outcome::of(&result.verdict) == outcome).count()
    }

    /// A diagnostic for each reason why trees are unknown.
    fn undecided(&self) -> Vec<Diagnostic> {
        let mut reasons: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
        for result in &self.checked.trees {
            if let Verdict::Unknown(why) = &result.verdict {
                reasons.entry(why).or_default().push(&result.tree.id);
            }
        }
        let diagnostics = reasons.into_iter().map(|(why, ids)| {
            let diagnostic =
                Diagnostic::new(Code::Undecided, format!("{why}\nundecided: {}", ids.join(", ")));
            self.annotation.point(diagnostic, "model", "trees of this model")
        });
        diagnostics.collect()
    }

    /// Such as "LSU under RVWMO".
    fn subject(&self) -> String {
        excerpt::printable(&format!("{} under {}", self.names.design.top, self.model))
    }

    /// The run as a whole, and its counts.
    fn summary(&self) -> (Outcome, String) {
        let counts = Outcome::ALL.into_iter().map(|outcome| match (self.count(outcome), outcome) {
            (0, _) => None,
            (count, Outcome::Waived) => Some(format!("{count} violated and waived")),
            (count, _) => Some(format!("{count} {}", outcome.word())),
        });
        let counts = self.shard.iter().map(|part| part.name.clone()).chain(counts.flatten());
        let counts = counts.collect::<Vec<_>>().join(", ");
        let (outcome, word) = match Outcome::ALL.map(|outcome| self.count(outcome) > 0) {
            [.., true] => (Outcome::Violated, "failed"),
            [.., true, _] => (Outcome::Unknown, "undecided"),
            [false, ..] if self.shard.is_some() => (Outcome::Assumed, "nothing is proved here"),
            [false, ..] => (Outcome::Unknown, "undecided, since no tree is proved"),
            [_, _, true, ..] => (Outcome::Waived, "passed with known violations"),
            _ => (Outcome::Proved, "passed"),
        };
        (outcome, format!("{word}: {counts} ({})", self.subject()))
    }
}

/// Text for HTML or XML, inside an element or an attribute.
fn markup(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '&' => escaped += "&amp;",
            '<' => escaped += "&lt;",
            '>' => escaped += "&gt;",
            '"' => escaped += "&quot;",
            '\'' => escaped += "&#39;",
            '\u{fffe}' | '\u{ffff}' => escaped.push(' '),
            _ if c.is_control() && c != '\n' => escaped.push(' '),
            _ => escaped.push(c),
        }
    }
    escaped
}

/// Fills lines of `draw::PAGE` columns. The first begins with `first`, and the rest line up with it.
pub fn fill(first: &str, text: &str) -> String {
    let indent = first.chars().count();
    let (mut filled, mut column) = (first.to_string(), indent);
    for (position, word) in excerpt::printable(text).split_whitespace().enumerate() {
        let width = word.chars().count();
        if position > 0 && column + 1 + width > draw::PAGE {
            filled += &format!("\n{:indent$}", "");
            column = indent;
        } else if position > 0 {
            filled.push(' ');
            column += 1;
        }
        filled += word;
        column += width;
    }
    filled + "\n"
}
