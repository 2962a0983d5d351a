//! `qed-lint checker`.

use std::path::PathBuf;

use clap::Args;

use super::subject::{Subject, SubjectArgs};
use crate::diagnostic::Result;
use crate::{output, report};

#[derive(Args)]
pub struct CheckerArgs {
    #[command(flatten)]
    subject: SubjectArgs,
    /// Export only the trees whose ids match
    #[arg(long, value_name = "GLOB")]
    only: Option<String>,
    /// Write to this file, not to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub fn run(args: &CheckerArgs) -> Result<()> {
    let Subject { annotation, model, design, plan } = args.subject.read(args.only.as_deref())?;
    let parameters = &args.subject.rtl.parameters;
    let text = report::checker::write(&design, &annotation, &model.name, &plan.obligations(), parameters)?;
    let bytes = text.as_bytes();
    args.output.as_ref().map_or_else(|| output::print(bytes), |path| output::write_file(path, bytes))
}
