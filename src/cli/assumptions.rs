//! `qed-lint assumptions`: the annotation's assumptions against the modules that should keep them.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, ValueEnum};

use super::check::{interruption, seconds};
use super::progress::Progress;
use super::rtl::RtlArgs;
use super::{Status, shipped};
use crate::annot::Annotation;
use crate::diagnostic::{Code, Diagnostic, Result};
use crate::neighbours::{self, Budget, Site, Standing, Tried};
use crate::stop::Stop;
use crate::{output, report};

#[derive(Args)]
pub struct AssumptionsArgs {
    #[command(flatten)]
    rtl: RtlArgs,
    /// The annotation: a file, or the name of a shipped one such as boom-v3
    #[arg(long, value_name = "FILE")]
    annot: PathBuf,
    /// The module that holds the queue and its neighbours [default: the one that instantiates the queue]
    #[arg(long, value_name = "MODULE")]
    top: Option<String>,
    /// The path of the queue's instance, if there are several
    #[arg(long, value_name = "PATH")]
    instance: Option<String>,
    /// Try only the assumptions whose names match
    #[arg(long, value_name = "GLOB")]
    only: Option<String>,
    /// The time for the assumptions of each set of modules, and for the simulation
    #[arg(long, value_name = "SECONDS", value_parser = seconds, default_value = "60")]
    timeout: Duration,
    /// Search only this many cycles, with no proof and no simulation
    #[arg(long, value_name = "CYCLES", value_parser = clap::value_parser!(u16).range(1..))]
    depth: Option<u16>,
    /// How to print the report
    #[arg(long, value_enum, default_value = "human")]
    format: Format,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Human,
    Json,
}

pub fn run(args: &AssumptionsArgs) -> Result<Status> {
    let annotation = shipped::annotation(&args.annot)?;
    let positions = select(&annotation, args.only.as_deref())?;
    let progress = Progress::start();
    progress.say("reading the Verilog");
    let library = args.rtl.library()?;
    let top = args.top.as_deref().map_or_else(|| neighbours::parent(&library, &annotation), Ok)?;
    let site = Site::new(library.elaborate(top)?, &annotation, args.instance.as_deref())?;
    progress.say(format!("trying {} assumptions", positions.len()));
    let stop = Stop::default().on(&interruption());
    let budget = Budget { stop, time: args.timeout, depth: args.depth.map(usize::from) };
    let (tried, warnings) = neighbours::check(&site, &annotation, &positions, &budget)?;
    drop(progress);

    let warnings = warnings.iter().map(report::render_warning);
    warnings.collect::<std::collections::BTreeSet<_>>().iter().for_each(|warning| eprint!("{warning}"));
    let text = match args.format {
        Format::Human => neighbours::report::human(&site, &annotation, &tried),
        Format::Json => neighbours::report::json(&site, &annotation, &tried),
    };
    output::print(text.as_bytes())?;
    Ok(status(&tried))
}

fn select(annotation: &Annotation, only: Option<&str>) -> Result<Vec<usize>> {
    let usage = |message: String| Diagnostic::new(Code::Usage, message);
    let names: Vec<&str> = annotation.schema.assume.iter().map(|own| own.name.as_str()).collect();
    let glob = globset::Glob::new(only.unwrap_or("*")).map_err(|error| usage(error.to_string()))?;
    let glob = glob.compile_matcher();
    let positions: Vec<usize> = (0..names.len()).filter(|&position| glob.is_match(names[position])).collect();
    match only {
        _ if !positions.is_empty() => Ok(positions),
        Some(only) => Err(usage(format!("no assumption matches `{only}`")).suggest(only, names)),
        None => Err(usage("the annotation has no assumptions".to_string())),
    }
}

fn status(tried: &[Tried]) -> Status {
    let any = |test: fn(&Standing) -> bool| tried.iter().any(|own| test(&own.standing));
    if any(|standing| matches!(standing, Standing::Refuted(_))) {
        Status::Violated
    } else if any(|standing| matches!(standing, Standing::HoldsTo(_) | Standing::Unknown))
        || !any(|standing| matches!(standing, Standing::Proved(_)))
    {
        Status::Undecided
    } else {
        Status::Passed
    }
}
