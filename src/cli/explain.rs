//! `qed-lint explain`.

use clap::Args;

use crate::diagnostic::{Code, Diagnostic, Result};
use crate::model::Model;
use crate::report::explain;
use crate::{coherence, output, trees};

#[derive(Args)]
pub struct ExplainArgs {
    /// A code such as Q301, or a tree id or a glob of them [default: list the codes]
    #[arg(value_name = "CODE|TREE")]
    subject: Option<String>,
    /// The model of the tree [default: the first of rvwmo, tso and sc that has it]
    #[arg(long)]
    model: Option<String>,
}

pub fn run(args: &ExplainArgs) -> Result<()> {
    let text = match args.subject.as_deref() {
        None => explain::codes(),
        Some(subject) if subject.strip_prefix(['Q', 'q']).is_some_and(|n| n.parse::<u32>().is_ok()) => {
            let code = Code::ALL.iter().find(|code| code.id().eq_ignore_ascii_case(subject));
            let unknown = Diagnostic::new(Code::Usage, format!("there is no code `{subject}`"));
            explain::code(*code.ok_or(unknown.help("`qed-lint explain` lists the codes"))?)
        }
        Some(glob) => explain_trees(glob, args.model.as_deref())?,
    };
    output::print(text.as_bytes())
}

fn explain_trees(glob: &str, model: Option<&str>) -> Result<String> {
    let mut unknown = Diagnostic::new(Code::Usage, format!("`{glob}` is neither a code nor a tree"));
    for name in model.map_or(vec!["rvwmo", "tso", "sc"], |name| vec![name]) {
        let model = Model::load(name)?;
        match trees::select([trees::generate(&model), coherence::trees(&model)].concat(), Some(glob)) {
            Ok(trees) => {
                return Ok(trees
                    .iter()
                    .map(|tree| explain::tree(tree, &model.name))
                    .collect::<Vec<_>>()
                    .join("\n"));
            }
            Err(error) => unknown.help = unknown.help.or(error.help),
        }
    }
    Err(unknown)
}
