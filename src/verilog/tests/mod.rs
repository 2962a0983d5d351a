//! The front end against its own promises, and against tools that share no code with it.

mod corpus;
mod equivalence;
mod generate;
mod hostile;
mod input;
mod language;
mod plain;
mod simulation;
mod suites;

use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::{Inputs, Library};
use crate::diagnostic::Result;
use crate::graph::Design;
use crate::limits;

/// Runs with the stack that the command line gives its threads.
fn with_stack<T: Send>(run: impl FnOnce() -> T + Send) -> T {
    static POOL: std::sync::LazyLock<rayon::ThreadPool> = std::sync::LazyLock::new(|| {
        rayon::ThreadPoolBuilder::new().stack_size(limits::STACK_BYTES).build().unwrap()
    });
    POOL.install(run)
}

fn inputs(paths: &[PathBuf]) -> Inputs {
    Inputs { paths: paths.to_vec(), ..Inputs::default() }
}

fn elaborate(inputs: &Inputs, top: &str) -> Result<Design> {
    with_stack(|| Library::read(inputs)?.elaborate(top))
}

fn folder_of(files: &[(&str, impl AsRef<[u8]>)]) -> TempDir {
    let folder = tempfile::Builder::new().prefix("qed").tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }
    folder
}

/// Elaborates the module `top` of a text.
fn read(text: &str) -> Result<Design> {
    let folder = folder_of(&[("top.sv", text)]);
    elaborate(&inputs(&[folder.path().join("top.sv")]), "top")
}

/// Why the cone of the ports has no exact reading.
fn refusals(design: &Design) -> Vec<String> {
    let cone = design.graph.cone(design.ports.iter().map(|port| port.node));
    cone.into_iter().filter_map(|node| design.graph.refusal(node)).map(ToString::to_string).collect()
}

/// Every Verilog file below a folder, sorted.
fn verilog_files(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<PathBuf> =
        std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    let is_verilog =
        |path: &PathBuf| path.extension().is_some_and(|extension| extension == "v" || extension == "sv");
    let below = |path: PathBuf| if path.is_dir() { verilog_files(&path) } else { vec![path] };
    paths.into_iter().flat_map(below).filter(is_verilog).collect()
}

fn setting(variable: &str) -> String {
    std::env::var(variable).unwrap_or_else(|_| panic!("this test needs the environment variable {variable}"))
}

/// Runs a tool in a folder. Gives its output, or its complaints if it fails.
fn run_tool(folder: &Path, program: &str, arguments: &[&str]) -> std::result::Result<String, String> {
    let output = std::process::Command::new(program).args(arguments).current_dir(folder).output();
    let output = output.unwrap_or_else(|error| panic!("cannot run {program}: {error}"));
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    if output.status.success() { Ok(out) } else { Err(out + &err) }
}
