//! Flags, files and exit statuses.

mod assumptions;
mod check;
mod checker;
mod config;
mod evidence;
mod explain;
mod graph;
mod init;
mod patience;
mod progress;
mod roles;
mod rtl;
mod shard;
mod shipped;
mod subject;
mod trees;
mod waivers;

use std::ffi::OsString;
use std::io::Write;

use clap::{CommandFactory, Parser, Subcommand};

use crate::diagnostic::{Code, Diagnostic, Result};
use crate::{limits, memory, report};

/// Proves that a load-store queue obeys its memory model, or points at the Verilog that breaks it.
#[derive(Parser)]
#[command(name = "qed-lint", version, args_conflicts_with_subcommands = true, subcommand_negates_reqs = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    check: check::CheckArgs,
    /// Threads to use [default: one for each core]
    #[arg(short = 'j', long = "jobs", value_name = "N", global = true, value_parser = clap::value_parser!(u16).range(1..=1024))]
    jobs: Option<u16>,
}

#[derive(Subcommand)]
enum Command {
    /// Try the annotation's assumptions against the modules that should keep them
    Assumptions(assumptions::AssumptionsArgs),
    /// Join the shards of a run into its report and exit status
    Merge(shard::merge::MergeArgs),
    /// Print a memory model's trees
    Trees(trees::TreesArgs),
    /// Print a module's dataflow graph
    Graph(graph::GraphArgs),
    /// Print a draft annotation, with the queues and roles that the design seems to have
    Init(init::InitArgs),
    /// Show what an annotation resolves to and which trees it cannot answer, without proving
    Roles(subject::SubjectArgs),
    /// Print the goals and assumptions as a SystemVerilog checker, for another prover or a simulator
    Checker(checker::CheckerArgs),
    /// Print the JSON Schema of annotations, for editors
    Schema,
    /// Explain a diagnostic's code or a tree's id
    Explain(explain::ExplainArgs),
    /// Print completions for a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Passed = 0,
    Violated = 1,
    BadInput = 2,
    Undecided = 3,
}

/// Runs a command line, program name first, and returns its exit status: 0 for proved, 1 for
/// violated, 2 for bad usage or input and 3 for undecided.
pub fn run(arguments: impl IntoIterator<Item = impl Into<OsString>>) -> u8 {
    let cli = match Cli::try_parse_from(arguments.into_iter().map(Into::into)) {
        Ok(cli) => cli,
        Err(error) => {
            error.print().ok();
            return if error.use_stderr() { Status::BadInput } else { Status::Passed } as u8;
        }
    };
    let started = std::time::Instant::now();
    env_logger::Builder::from_env(env_logger::Env::new().filter_or("QED_LOG", "off"))
        .format(move |line, record| {
            writeln!(line, "{:7.2} {}", started.elapsed().as_secs_f64(), record.args())
        })
        .try_init()
        .ok();
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let threads = cli.jobs.map(usize::from).or(memory::most_threads().map(|most| most.min(cores)));
    let pool =
        rayon::ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0)).stack_size(limits::STACK_BYTES);
    let status = match pool.build() {
        Ok(pool) => pool.install(|| dispatch(&cli)),
        Err(error) => {
            Err(Diagnostic::new(Code::Usage, format!("cannot start threads: {error}")).help("lower `-j`"))
        }
    };
    status.unwrap_or_else(|error| {
        eprint!("{}", report::render_error(&error));
        Status::BadInput
    }) as u8
}

fn dispatch(cli: &Cli) -> Result<Status> {
    match &cli.command {
        None => check::run(&cli.check),
        Some(Command::Assumptions(args)) => assumptions::run(args),
        Some(Command::Merge(args)) => shard::merge::run(args),
        Some(Command::Trees(args)) => {
            let mut text = Vec::new();
            trees::run(args, &mut text)?;
            crate::output::print(&text).map(|()| Status::Passed)
        }
        Some(Command::Init(args)) => init::run(args).map(|()| Status::Passed),
        Some(Command::Roles(args)) => roles::run(args).map(|()| Status::Passed),
        Some(Command::Checker(args)) => checker::run(args).map(|()| Status::Passed),
        Some(Command::Schema) => roles::print_schema().map(|()| Status::Passed),
        Some(Command::Graph(args)) => graph::run(args).map(|()| Status::Passed),
        Some(Command::Explain(args)) => explain::run(args).map(|()| Status::Passed),
        Some(Command::Completions { shell }) => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Cli::command(), "qed-lint", &mut script);
            crate::output::print(&script).map(|()| Status::Passed)
        }
    }
}
