//! `qed-lint trees`.

use std::io::{ErrorKind, Write};

use clap::{Args, ValueEnum};

use crate::diagnostic::{Code, Diagnostic, Result};
use crate::model::Model;
use crate::trees::{self, Tree, print};

#[derive(Args)]
pub struct TreesArgs {
    /// The memory model: sc, tso, rvwmo or a YAML file
    #[arg(long, value_name = "MODEL")]
    model: String,
    /// Only the trees whose ids match, such as 'ld-ld.same*'
    #[arg(long, value_name = "GLOB")]
    only: Option<String>,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    /// Restore this leaf of one tree, step by step
    #[arg(long, value_name = "N", required_if_eq("format", "litmus"))]
    leaf: Option<usize>,
    /// Also show the leaves and questions that a trivial tree's claim rules out
    #[arg(long, conflicts_with = "leaf")]
    full: bool,
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum Format {
    #[default]
    Text,
    Json,
    Dot,
    /// A test for herd7 whose forbidden outcome is the violating leaf that --leaf names
    Litmus,
}

pub fn run(args: &TreesArgs, out: &mut dyn Write) -> Result<()> {
    let model = Model::load(&args.model)?;
    let trees = trees::select(trees::generate(&model), args.only.as_deref())?;
    let text = match (args.leaf, args.format) {
        (Some(number), format) => leaf(&model, &trees, number, format)?,
        (None, Format::Json) => print::json(&model, &trees),
        (None, Format::Dot) => print::dot(&model, &trees, args.full),
        (None, _) => print::text(&model, &trees, args.full),
    };
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        // A reader that has gone, such as `head`, is no error.
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Diagnostic::new(Code::Unwritable, format!("cannot write the trees: {error}")))
        }
        _ => Ok(()),
    }
}

fn leaf(model: &Model, trees: &[Tree], number: usize, format: Format) -> Result<String> {
    let usage = |message: String| Diagnostic::new(Code::Usage, message);
    let [tree] = trees else {
        return Err(usage(format!("`--leaf` needs one tree, and {} are selected", trees.len()))
            .help(format!("name one, as in `--only {}`", trees[0].id)));
    };
    let leaves = tree.all_leaves();
    let Some(leaf) = number.checked_sub(1).and_then(|index| leaves.get(index)) else {
        return Err(usage(format!("{} has no leaf {number}", tree.id))
            .help(format!("its leaves are numbered 1 to {}", leaves.len())));
    };
    match format {
        Format::Text => Ok(print::restoration(model, tree, leaf)),
        Format::Litmus if leaf.is_violation() => Ok(print::litmus_test(model, tree, number, leaf)),
        Format::Litmus => {
            let error =
                usage(format!("leaf {number} of {} is allowed, so it has no forbidden outcome", tree.id));
            Err(match leaves.iter().position(|leaf| leaf.is_violation()) {
                Some(index) => error.help(format!("its first violating leaf is {}", index + 1)),
                None => error,
            })
        }
        Format::Json | Format::Dot => Err(usage("`--leaf` prints only as text or litmus".to_owned())
            .help("without `--leaf`, JSON has the restoration of every leaf")),
    }
}
