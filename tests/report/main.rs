//! Reports, evidence and hooks, as a user meets them in a scratch RTL repository.
//!
//! These need iverilog, verilator, yosys, berkeley-abc, xmllint, chromium, git and pre-commit on `PATH`.

mod annotations;
mod blame;
mod checker;
mod evidence;
mod formats;
mod hooks;
mod init;

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

const BINARY: &str = env!("CARGO_BIN_EXE_qed-lint");
/// A fault of the fixture, a tree that it violates, and a glob for that one and some that it spares.
const FAULT: &str = "-DFAULT=IGNORE_INVALIDATION";
const VIOLATED: &str = "ld-ld.same.inv-hit";
const SOME: &str = "ld-ld.same.{inv,evict}-hit";

struct Run {
    status: i32,
    out: String,
    err: String,
}

impl Run {
    #[track_caller]
    fn exits(self, status: i32) -> Run {
        assert_eq!(self.status, status, "{}{}", self.out, self.err);
        self
    }

    /// Either stream has each of `parts`.
    #[track_caller]
    fn says(self, parts: &[&str]) -> Run {
        for part in parts {
            assert!(
                self.out.contains(part) || self.err.contains(part),
                "no `{part}` in\n{}{}",
                self.out,
                self.err
            );
        }
        self
    }

    fn json(&self) -> Value {
        serde_json::from_str(&self.out).expect(&self.out)
    }
}

fn run(command: &mut Command) -> Run {
    let output = command.output().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    Run { status: output.status.code().unwrap_or(-1), out, err }
}

/// A copy of the fixture, in `rtl/` and `lsq.yaml`.
struct Scratch(tempfile::TempDir);

impl Scratch {
    fn new() -> Scratch {
        let scratch = Scratch(tempfile::tempdir().unwrap());
        for file in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/queue")).unwrap() {
            let path = file.unwrap().path();
            let name = path.file_name().unwrap().to_str().unwrap();
            if path.is_file() {
                let name = if name.contains(".sv") { format!("rtl/{name}") } else { name.to_string() };
                scratch.write(&name, &std::fs::read_to_string(&path).unwrap());
            }
        }
        scratch
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).expect(name)
    }

    fn write(&self, name: &str, text: &str) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), text).unwrap();
    }

    /// Runs here, with our binary first on `PATH` and nothing of the user's own settings.
    fn command(&self, program: &str) -> Command {
        let inherited = std::env::var_os("PATH").unwrap_or_default();
        let ours = Path::new(BINARY).parent().unwrap().to_path_buf();
        let path = std::env::join_paths([ours].into_iter().chain(std::env::split_paths(&inherited))).unwrap();
        let mut command = Command::new(program);
        command.current_dir(self.0.path()).env("PATH", path).env("XDG_CACHE_HOME", self.path(".git/cache"));
        command.env("GIT_CONFIG_GLOBAL", "/dev/null").env_remove("NO_COLOR").env_remove("CLICOLOR_FORCE");
        command
    }

    fn run(&self, program: &str, arguments: &[&str]) -> Run {
        run(self.command(program).args(arguments))
    }

    fn check(&self, only: &str, more: &[&str]) -> Run {
        self.run(BINARY, &[&["rtl", "--annot", "lsq.yaml", "--only", only], more].concat())
    }
}
