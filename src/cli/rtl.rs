//! The flags that name a design's files.

use std::path::PathBuf;

use clap::Args;

use crate::diagnostic::{Code, Diagnostic, Result};
use crate::verilog::{Inputs, Library};

#[derive(Args, Clone, Default)]
pub struct RtlArgs {
    /// Verilog files or folders, `+incdir+DIR` and `+define+NAME=VALUE`
    #[arg(value_name = "RTL")]
    pub rtl: Vec<String>,
    /// A file list, with paths relative to the current folder
    #[arg(short = 'f', value_name = "FILE")]
    pub lists: Vec<PathBuf>,
    /// A file list, with paths relative to the list
    #[arg(short = 'F', value_name = "FILE")]
    pub relative_lists: Vec<PathBuf>,
    /// A folder to search for included files
    #[arg(short = 'I', value_name = "DIR")]
    pub include_dirs: Vec<PathBuf>,
    /// Define a macro
    #[arg(short = 'D', value_name = "NAME[=VALUE]")]
    pub defines: Vec<String>,
    /// Set a parameter of the top module
    #[arg(short = 'G', value_name = "NAME=VALUE")]
    pub parameters: Vec<String>,
}

impl RtlArgs {
    pub fn library(&self) -> Result<Library> {
        let usage = |message: String| Diagnostic::new(Code::Usage, message);
        let mut inputs = Inputs { include_dirs: self.include_dirs.clone(), ..Inputs::default() };
        for list in &self.lists {
            inputs.add_file_list(list, false)?;
        }
        for list in &self.relative_lists {
            inputs.add_file_list(list, true)?;
        }
        for argument in &self.rtl {
            inputs.add_argument(argument);
        }
        for define in &self.defines {
            let (name, value) = define.split_once('=').unwrap_or((define, "1"));
            inputs.defines.push((name.to_string(), value.to_string()));
        }
        for parameter in &self.parameters {
            let (name, value) =
                parameter.split_once('=').ok_or_else(|| usage(format!("`-G{parameter}` needs `=VALUE`")))?;
            inputs.parameters.push((name.to_string(), value.to_string()));
        }
        if inputs.paths.is_empty() {
            return Err(
                usage("no Verilog was given".into()).help("name files or folders, or a file list with `-f`")
            );
        }
        Library::read(&inputs)
    }
}
