//! `qed-lint checker`.

use std::path::PathBuf;

use clap::Args;

use super::rtl::RtlArgs;
use super::{check, shipped};
use crate::check::Plan;
use crate::diagnostic::Result;
use crate::{output, report, trees};

#[derive(Args)]
pub struct CheckerArgs {
    #[command(flatten)]
    rtl: RtlArgs,
    /// The annotation: a file, or the name of a shipped one
    #[arg(long, value_name = "FILE")]
    annot: PathBuf,
    /// sc, tso, rvwmo or a model file [default: the annotation's]
    #[arg(long)]
    model: Option<String>,
    /// The module that holds the queues [default: the annotation's]
    #[arg(long, value_name = "MODULE")]
    top: Option<String>,
    /// Export only the trees whose ids match
    #[arg(long, value_name = "GLOB")]
    only: Option<String>,
    /// Write to this file, not to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub fn run(args: &CheckerArgs) -> Result<()> {
    let annotation = shipped::annotation(&args.annot)?;
    let model = check::model(args.model.as_deref(), &annotation)?;
    let trees = trees::select(trees::generate(&model), args.only.as_deref())?;
    let mut design = args.rtl.library()?.elaborate(args.top.as_ref().unwrap_or(&annotation.schema.module))?;
    let plan = Plan::new(&mut design, &annotation, trees)?;
    let text =
        report::checker::write(&design, &annotation, &model.name, &plan.obligations(), &args.rtl.parameters)?;
    let bytes = text.as_bytes();
    args.output.as_ref().map_or_else(|| output::print(bytes), |path| output::write_file(path, bytes))
}
