//! `qed-lint.yaml`, which lets a bare `qed-lint` check a repository's whole design.

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Deserialize;

use super::check::CheckArgs;
use super::shipped;
use crate::diagnostic::{Code, Diagnostic, Result};
use crate::source::Source;
use crate::yaml::Yaml;

pub const FILE: &str = "qed-lint.yaml";
const VERSION: u32 = 1;

/// Each key stands for a flag. Paths are relative to the file.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Config {
    #[serde(rename = "version")]
    _version: u32,
    #[serde(default)]
    rtl: Vec<PathBuf>,
    #[serde(default)]
    file_lists: Vec<PathBuf>,
    #[serde(default)]
    include_dirs: Vec<PathBuf>,
    #[serde(default)]
    defines: Vec<String>,
    #[serde(default)]
    parameters: Vec<String>,
    annot: PathBuf,
    model: Option<String>,
    top: Option<String>,
    only: Option<String>,
    timeout: Option<u32>,
    #[serde(default)]
    fail_fast: bool,
    waivers: Option<PathBuf>,
    out: Option<PathBuf>,
}

/// The nearest one in or above the current folder, within its repository.
fn find() -> Option<PathBuf> {
    let here = std::env::current_dir().ok()?;
    let mut up = PathBuf::new();
    for folder in here.ancestors() {
        if folder.join(FILE).is_file() {
            return Some(up.join(FILE));
        }
        if folder.join(".git").exists() {
            break;
        }
        up.push("..");
    }
    None
}

/// Fills in what the flags leave out. A command that names its own Verilog looks for no file.
pub fn complete(mut args: CheckArgs) -> Result<CheckArgs> {
    let files = args.rtl.rtl.iter().filter(|argument| !argument.starts_with('+')).count();
    let names_rtl = files + args.rtl.lists.len() + args.rtl.relative_lists.len() > 0;
    let Some(path) = args.config.clone().or_else(|| if names_rtl { None } else { find() }) else {
        let nothing = Diagnostic::new(Code::Usage, format!("no Verilog was given, and there is no {FILE}"));
        let nothing = nothing.help("run `qed-lint RTL... --annot FILE`, or see `qed-lint --help`");
        return if names_rtl { Ok(args) } else { Err(nothing) };
    };
    let yaml = Yaml::new(Source::read(&path)?);
    let config: Config = yaml.parse(VERSION)?;
    let base = path.parent().unwrap_or(Path::new(""));
    let existing = |key: &str, path: &Path| {
        let path = base.join(path);
        let missing = Diagnostic::new(Code::Unreadable, format!("{} does not exist", path.display()));
        if path.exists() {
            Ok(path)
        } else {
            Err(missing.label(yaml.source(), yaml.locate(key), "named here"))
        }
    };
    let each = |key: &str, paths: &[PathBuf]| -> Result<Vec<PathBuf>> {
        paths
            .iter()
            .enumerate()
            .map(|(position, path)| existing(&format!("{key}.{position}"), path))
            .collect()
    };

    let rtl = &mut args.rtl;
    if !names_rtl {
        rtl.rtl.extend(each("rtl", &config.rtl)?.iter().map(|path| path.to_string_lossy().into_owned()));
        rtl.relative_lists = each("file_lists", &config.file_lists)?;
    }
    rtl.include_dirs.extend(each("include_dirs", &config.include_dirs)?);
    for (flags, stated) in [(&mut rtl.defines, config.defines), (&mut rtl.parameters, config.parameters)] {
        for setting in stated {
            if !flags.iter().any(|flag| flag.split('=').next() == setting.split('=').next()) {
                flags.push(setting);
            }
        }
    }
    if args.annot.is_none() {
        let by_name = shipped::has(&config.annot) && !base.join(&config.annot).is_file();
        args.annot = Some(if by_name {
            config.annot
        } else {
            existing("annot", &config.annot).map_err(shipped::list)?
        });
    }
    if let (None, Some(path)) = (&args.waivers, &config.waivers) {
        args.waivers = Some(existing("waivers", path)?);
    }
    let beside = |name: String| {
        if base.join(&name).is_file() { base.join(name).to_string_lossy().into_owned() } else { name }
    };
    args.model = args.model.or(config.model.map(beside));
    args.top = args.top.or(config.top);
    args.only = args.only.or(config.only);
    args.timeout = args.timeout.or(config.timeout.map(|seconds| Duration::from_secs(seconds.into())));
    args.fail_fast |= config.fail_fast;
    args.out = args.out.or(config.out.map(|folder| base.join(folder)));
    Ok(args)
}
