//! Shows what a check found.

pub mod graph;

use crate::check::{Checked, Verdict};
use crate::diagnostic::Diagnostic;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    #[default]
    Human,
}

pub fn render_error(error: &Diagnostic) -> String {
    format!("error[{}]: {error}\n", error.code.id())
}

pub fn render_warning(warning: &Diagnostic) -> String {
    format!("warning[{}]: {warning}\n", warning.code.id())
}

pub fn render(checked: &Checked, _: Format) -> String {
    let lines = checked.trees.iter().map(|result| {
        let verdict = match &result.verdict {
            Verdict::Proved(proof) => format!("proved, {} lemmas", proof.lemmas),
            Verdict::Violated(run) => format!("violated in {} cycles", run.stimulus.cycles.len()),
            Verdict::Waived(known, run) => {
                format!("waived as {}, {} cycles", known.name, run.stimulus.cycles.len())
            }
            Verdict::Unknown(why) => format!("unknown: {why}"),
            Verdict::Assumed(why) => format!("assumed: {why}"),
        };
        let answers: Vec<_> = result.answers.iter().map(|answered| answered.answer).collect();
        format!("{}: {verdict} {answers:?}\n", result.tree.id)
    });
    lines.chain(checked.warnings.iter().map(render_warning)).collect()
}
