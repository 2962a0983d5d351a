//! `qed-lint graph`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::rtl::RtlArgs;
use crate::circuit::aiger;
use crate::diagnostic::Result;
use crate::{output, report};

#[derive(Args)]
pub struct GraphArgs {
    #[command(flatten)]
    rtl: RtlArgs,
    /// The module to elaborate
    #[arg(long, value_name = "MODULE")]
    top: String,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    /// Write to this file, not to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum Format {
    #[default]
    Stats,
    Dot,
    /// Binary AIGER, with port and register names
    Aiger,
}

pub fn run(args: &GraphArgs) -> Result<()> {
    let design = args.rtl.library()?.elaborate(&args.top)?;
    let cone = design.graph.cone(design.ports.iter().map(|port| port.node));
    if let Some(refusal) = cone.iter().find_map(|&node| design.graph.refusal(node)) {
        return Err(refusal.clone());
    }
    let mut warnings: Vec<_> =
        design.warnings.iter().filter(|(node, _)| cone.contains(node)).map(|(_, warning)| warning).collect();
    warnings.dedup_by(|a, b| a.message == b.message);
    warnings.iter().for_each(|warning| eprint!("{}", report::render_warning(warning)));
    let bytes = match args.format {
        Format::Stats => report::graph::stats(&design, &cone).into_bytes(),
        Format::Dot => report::graph::dot(&design, &cone).into_bytes(),
        Format::Aiger => aiger::of_design(&design)?,
    };
    args.output.as_ref().map_or_else(|| output::print(&bytes), |path| output::write_file(path, &bytes))
}
