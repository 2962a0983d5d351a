//! `qed-lint init`.

use clap::Args;

use super::progress::Progress;
use super::rtl::RtlArgs;
use crate::diagnostic::Result;
use crate::{init, output};

#[derive(Args)]
pub struct InitArgs {
    #[command(flatten)]
    rtl: RtlArgs,
    /// The module that holds the queues [default: the likeliest]
    #[arg(long, value_name = "MODULE")]
    top: Option<String>,
}

pub fn run(args: &InitArgs) -> Result<()> {
    let progress = Progress::start();
    progress.say("reading the Verilog");
    let trying = |module: &str| progress.say(format!("looking for a queue in {}", module.escape_debug()));
    let draft = init::draft(&args.rtl.library()?, args.top.as_deref(), &trying)?;
    drop(progress);
    output::print(draft.as_bytes())
}
