//! The main job: Verilog and an annotation in, verdicts out.

use std::path::PathBuf;
use std::sync::OnceLock;
use std::time::Duration;

use clap::Args;

use super::patience::{Limit, Patience};
use super::progress::Progress;
use super::rtl::RtlArgs;
use super::shard::{self, Shard};
use super::waivers::Waivers;
use super::{Status, config, evidence, shipped};
use crate::annot::Annotation;
use crate::check::{Cache, Checked, Options, Plan, Verdict};
use crate::coherence::Interface;
use crate::diagnostic::{Code, Diagnostic, Result};
use crate::graph::Design;
use crate::model::Model;
use crate::report::{Format, Report, Style};
use crate::stop::{Signal, Stop};
use crate::{coherence, output, report, trees};

const TIMEOUT: Duration = Duration::from_secs(3600);

#[derive(Args, Clone)]
pub struct CheckArgs {
    #[command(flatten)]
    pub rtl: RtlArgs,
    /// The annotation: a file, or the name of a shipped one such as boom-v3
    #[arg(long, value_name = "FILE")]
    pub annot: Option<PathBuf>,
    /// sc, tso, rvwmo or a model file [default: the annotation's]
    #[arg(long)]
    pub model: Option<String>,
    /// The module that holds the queues [default: the annotation's]
    #[arg(long, value_name = "MODULE")]
    pub top: Option<String>,
    /// The module that holds the cache controller [default: the annotation's]
    #[arg(long, value_name = "MODULE")]
    cache_module: Option<String>,
    /// Check only the trees whose ids match
    #[arg(long, value_name = "GLOB")]
    pub only: Option<String>,
    /// Check only part K of N, for `qed-lint merge` to join
    #[arg(long, value_name = "K/N")]
    shard: Option<Shard>,
    /// How to print the report
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    /// Stop after this long, and report what is decided [default: 3600, or less once there is a violation]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub timeout: Option<Duration>,
    /// Stop at the first violation that is not waived
    #[arg(long)]
    pub fail_fast: bool,
    /// Neither read nor write the lemmas and runs that speed up the next check
    #[arg(long)]
    no_cache: bool,
    /// Write the evidence here: safety problems, waveforms, testbenches and the report in each format
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Known violations that do not fail the run
    #[arg(long, value_name = "FILE")]
    pub waivers: Option<PathBuf>,
    /// Defaults for these flags [default: the nearest qed-lint.yaml, if no RTL is given]
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
}

pub fn seconds(text: &str) -> std::result::Result<Duration, String> {
    let seconds = text.parse::<f64>().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.ok_or("expected a number of seconds".to_string())
}

pub fn run(args: &CheckArgs) -> Result<Status> {
    let status = config::complete(args.clone()).and_then(|args| check(&args));
    if let (Err(error), Format::Github) = (&status, args.format) {
        output::print(report::github_error(error).as_bytes())?;
    }
    status
}

fn check(args: &CheckArgs) -> Result<Status> {
    let stop = Stop::default().within(args.timeout.unwrap_or(TIMEOUT));
    let missing = || shipped::list(Diagnostic::new(Code::Usage, "no annotation was given"));
    let annotation = shipped::annotation(args.annot.as_ref().ok_or_else(missing)?)?;
    let waivers = args.waivers.as_deref().map(Waivers::read).transpose()?;
    let model = model(args.model.as_deref(), &annotation)?;
    let trees = coherence::with_trees(&model, &annotation);
    let ids: Vec<String> = trees.iter().map(|tree| tree.id.clone()).collect();
    let mut trees = trees::select(trees, args.only.as_deref())?;

    let progress = Progress::start();
    progress.say("reading the Verilog");
    let (library, cache) = (args.rtl.library()?, args.cache_module.as_deref());
    let unchecked = coherence::keep_answerable(&mut trees, &annotation, &library, cache);
    let top = args.top.as_ref().unwrap_or(&annotation.schema.module);
    let needs_queue = !trees.iter().all(coherence::is_interface);
    let run = |rtl| shard::Run::new(rtl, (top, cache), &annotation, &model, waivers.as_ref(), &trees);
    let shard = args.shard.map(|shard| (shard, run(library.fingerprint())));
    let trees = args.shard.map(|shard| shard.share(&trees)).unwrap_or(trees);
    let count = trees.len();
    let (checks, trees) = trees.into_iter().partition(coherence::is_interface);
    let queue = || -> Result<_> {
        if !needs_queue {
            return Ok((Design { top: top.clone(), ..Design::default() }, None));
        }
        let mut design = library.elaborate(top)?;
        let plan = Plan::new(&mut design, &annotation, trees)?;
        Ok((design, Some(plan)))
    };
    let (queue, interface) = rayon::join(queue, || Interface::new(checks, &annotation, &library, cache));
    let ((design, plan), interface) = (queue?, interface?);
    drop(library);
    progress.say(format!("proving {count} trees"));
    let stop = stop.on(&interruption());
    let patience = Patience::new(Limit::of(args.fail_fast, args.timeout.is_some()));
    let violation = OnceLock::new();
    let violated = |id: &str| {
        if !waivers.iter().any(|waivers| waivers.covers(id)) {
            violation.get_or_init(|| format!("; {id} is violated"));
            patience.hear(true);
        }
    };
    let decided = |decided, goals| {
        let violation = violation.get().map_or("", String::as_str);
        progress.say(format!("proving: {decided} of {goals} goals decided{violation}"));
        patience.hear(false);
    };
    let hints = Cache::of_user().filter(|_| !args.no_cache);
    let options = Options {
        stop: stop.on(&patience.spent),
        progress: Some(&decided),
        violated: Some(&violated),
        cache: hints.as_ref(),
    };
    // The interface leaves most of the time to the trees.
    let turn = if needs_queue { args.timeout.unwrap_or(TIMEOUT) / 4 } else { Duration::MAX };
    let mut of_cache = Ok(None);
    let mut check_cache = || {
        let options = Options { stop: options.stop.within(turn), ..options };
        of_cache = interface.as_ref().map(|interface| interface.decide(&options)).transpose();
    };
    let mut checked = match &plan {
        Some(plan) => plan.decide(&design, &annotation, &options, check_cache)?,
        None => {
            check_cache();
            Checked::default()
        }
    };
    checked.append(of_cache?.unwrap_or_default());
    checked.warnings.extend(unchecked);
    let record = shard.map(|(shard, run)| shard::Record::new(shard, run, &checked));
    if record.is_none() {
        checked.conclude(&annotation)?;
    }
    waivers.iter().for_each(|waivers| waivers.apply(&mut checked, &ids));

    progress.say("writing the report");
    let mut report = Report::new(&design, &annotation, &model.name, &checked, &stop);
    report.shard = record.map(|record| record.part_of(&report, args.out.as_deref()));
    let written = match &args.out {
        Some(folder) => {
            evidence::write_all(&mut report, &checked, folder, &args.rtl.parameters).and_then(|()| {
                let write =
                    |id: &str, aiger: Vec<u8>| output::write_file(&folder.join(format!("{id}.aig")), &aiger);
                plan.iter().try_for_each(|plan| plan.export(&design, &annotation, write))?;
                interface.iter().try_for_each(|interface| interface.export(write))
            })
        }
        None => evidence::write_waveforms(&mut report, &checked),
    };
    drop(progress);
    output::print(report.render(args.format, Style::of(&std::io::stdout())).as_bytes())?;
    match written {
        // Nobody asked for these files, so the verdict stands without them.
        Err(error) if args.out.is_none() => eprint!("{}", report::render_warning(&error)),
        written => written?,
    }
    Ok(status(&checked, args.shard.is_none()))
}

/// A model file that an annotation names lies beside the annotation.
pub fn model(chosen: Option<&str>, annotation: &Annotation) -> Result<Model> {
    if let Some(name) = chosen {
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
pub fn interruption() -> Signal {
    static INTERRUPTED: OnceLock<Signal> = OnceLock::new();
    let install = || {
        let signal = Signal::because("interrupted");
        let raised = signal.clone();
        ctrlc::set_handler(move || if raised.raised() { std::process::exit(130) } else { raised.raise() })
            .ok();
        signal
    };
    INTERRUPTED.get_or_init(install).clone()
}

/// Only a `whole` run, and not a shard of one, must prove something.
pub fn status(checked: &Checked, whole: bool) -> Status {
    let any = |test: fn(&Verdict) -> bool| checked.trees.iter().any(|result| test(&result.verdict));
    if any(|verdict| matches!(verdict, Verdict::Violated(_))) {
        Status::Violated
    } else if any(|verdict| matches!(verdict, Verdict::Unknown(_)))
        || whole && !any(|verdict| matches!(verdict, Verdict::Proved(_)))
    {
        Status::Undecided
    } else {
        Status::Passed
    }
}
