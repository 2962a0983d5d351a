//! The main job: Verilog and an annotation in, verdicts out.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;

use super::Status;
use super::rtl::RtlArgs;
use crate::annot::Annotation;
use crate::check::{Checked, Options, Plan, Verdict};
use crate::diagnostic::{Code, Diagnostic, Result};
use crate::model::Model;
use crate::stop::{Signal, Stop};
use crate::{output, report, trees};

#[derive(Args)]
pub struct CheckArgs {
    #[command(flatten)]
    rtl: RtlArgs,
    /// The annotation
    #[arg(long, value_name = "FILE")]
    annot: Option<PathBuf>,
    /// sc, tso, rvwmo or a model file [default: the annotation's]
    #[arg(long)]
    model: Option<String>,
    /// The module that holds the queues [default: the annotation's]
    #[arg(long, value_name = "MODULE")]
    top: Option<String>,
    /// Check only the trees whose ids match
    #[arg(long, value_name = "GLOB")]
    only: Option<String>,
    #[arg(long, value_enum, default_value_t)]
    format: report::Format,
    /// Stop after this long, and report what is decided
    #[arg(long, value_name = "SECONDS", default_value = "3600", value_parser = seconds)]
    timeout: Duration,
    /// Neither read nor write the cache of lemmas
    #[arg(long)]
    no_cache: bool,
    /// Write the evidence here: each tree's safety problem, and a violation's waveform and testbench
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

fn seconds(text: &str) -> std::result::Result<Duration, String> {
    let seconds = text.parse::<f64>().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.ok_or("expected a number of seconds".to_string())
}

pub fn run(args: &CheckArgs) -> Result<Status> {
    let stop = Stop::default().within(args.timeout);
    let missing = || Diagnostic::new(Code::Usage, "no annotation was given").help("name one with `--annot`");
    let annotation = Annotation::read(args.annot.as_ref().ok_or_else(missing)?)?;
    let model = model(args, &annotation)?;
    let trees = trees::select(trees::generate(&model), args.only.as_deref())?;
    let mut design = args.rtl.library()?.elaborate(args.top.as_ref().unwrap_or(&annotation.schema.module))?;
    let plan = Plan::new(&mut design, &annotation, trees)?;
    let checked =
        plan.decide(&design, &annotation, &Options { stop: stop.on(&interruption()), progress: None })?;
    if let Some(folder) = &args.out {
        plan.export(&design, &annotation, |id, aiger| {
            output::write_file(&folder.join(format!("{id}.aig")), &aiger)
        })?;
    }
    output::print(report::render(&checked, args.format).as_bytes())?;
    Ok(status(&checked))
}

/// A model file that an annotation names lies beside the annotation.
fn model(args: &CheckArgs, annotation: &Annotation) -> Result<Model> {
    if let Some(name) = &args.model {
        return Model::load(name);
    }
    let name = &annotation.schema.model;
    let beside = annotation.path().with_file_name(name);
    let model = if beside.is_file() { Model::load(&beside.to_string_lossy()) } else { Model::load(name) };
    model.map_err(|error| {
        if error.labels.is_empty() { annotation.point(error, "model", "named here") } else { error }
    })
}

/// The first Ctrl-C ends the proofs; a second ends the program.
fn interruption() -> Signal {
    static INTERRUPTED: std::sync::OnceLock<Signal> = std::sync::OnceLock::new();
    let install = || {
        let signal = Signal::default();
        let raised = signal.clone();
        ctrlc::set_handler(move || if raised.raised() { std::process::exit(130) } else { raised.raise() })
            .ok();
        signal
    };
    INTERRUPTED.get_or_init(install).clone()
}

fn status(checked: &Checked) -> Status {
    let any = |test: fn(&Verdict) -> bool| checked.trees.iter().any(|result| test(&result.verdict));
    if any(|verdict| matches!(verdict, Verdict::Violated(_))) {
        Status::Violated
    } else if any(|verdict| matches!(verdict, Verdict::Unknown(_)))
        || !any(|verdict| matches!(verdict, Verdict::Proved(_)))
    {
        Status::Undecided
    } else {
        Status::Passed
    }
}
