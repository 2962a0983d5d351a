//! What to read: paths, include folders, macros and parameters, from flags and file lists.

use std::ops::Range;
use std::path::{Path, PathBuf};

use crate::diagnostic::{Code, Diagnostic, Result};
use crate::limits;
use crate::source::Source;

#[derive(Clone, Debug, Default)]
pub struct Inputs {
    /// Files and folders, in reading order.
    pub paths: Vec<PathBuf>,
    pub include_dirs: Vec<PathBuf>,
    pub defines: Vec<(String, String)>,
    /// Overrides for the top module's parameters, as Verilog expressions.
    pub parameters: Vec<(String, String)>,
}

/// Options of other tools that take a value and do not change the meaning of the RTL.
const IGNORED_WITH_VALUE: &[&str] =
    &["--top", "-top", "--top-module", "--timescale", "-timescale", "--Mdir", "--default-language"];
const IGNORED: &[&str] = &["-sv", "--sv", "-sverilog", "--single-unit", "--lint-only", "-full64"];
const IGNORED_PREFIXES: &[&str] = &["-W", "+libext+", "-timescale=", "--timescale=", "--top=", "+v2k"];

impl Inputs {
    /// Adds a file, a folder, `+incdir+A+B` or `+define+A=1+B`.
    pub fn add_argument(&mut self, argument: &str) {
        self.add_word(argument, Path::new(""));
    }

    /// Reads a file list. Its paths are relative to the list (`-F`) or to the working folder (`-f`).
    pub fn add_file_list(&mut self, path: &Path, relative_to_list: bool) -> Result<()> {
        self.read_list(path, relative_to_list, &mut Vec::new(), &mut 0)
    }

    fn add_word(&mut self, word: &str, base: &Path) {
        if let Some(folders) = word.strip_prefix("+incdir+") {
            self.include_dirs.extend(folders.split('+').filter(|f| !f.is_empty()).map(|f| base.join(f)));
        } else if let Some(defines) = word.strip_prefix("+define+") {
            self.defines.extend(defines.split('+').filter(|define| !define.is_empty()).map(definition));
        } else {
            self.paths.push(base.join(word));
        }
    }

    fn read_list(
        &mut self,
        path: &Path,
        relative_to_list: bool,
        open: &mut Vec<PathBuf>,
        lists_read: &mut usize,
    ) -> Result<()> {
        let source = Source::read(path)?;
        let base = path.parent().filter(|_| relative_to_list).unwrap_or(Path::new(""));
        let fault = |code, message: String, range: &Range<usize>| {
            Diagnostic::new(code, message).label(&source, range.clone(), "in this file list")
        };
        open.push(canonical(path));
        *lists_read += 1;
        let mut words = Vec::new();
        for (word, range) in split_words(&source.text) {
            let word = substitute(&word).map_err(|name| {
                fault(Code::Usage, format!("the environment variable `{name}` is not set"), &range)
            })?;
            words.push((word, range));
        }
        let mut words = words.into_iter();
        while let Some((word, range)) = words.next() {
            let mut value = |attached: &str| match attached {
                "" => words
                    .next()
                    .map(|(value, _)| value)
                    .ok_or_else(|| fault(Code::Usage, format!("`{word}` needs a value"), &range)),
                _ => Ok(attached.to_owned()),
            };
            let existing = |name: &str| match base.join(name) {
                path if path.exists() => Ok(path),
                path => Err(fault(Code::Unreadable, format!("{} does not exist", path.display()), &range)),
            };
            match word.as_str() {
                "-f" | "-F" => {
                    let list = existing(&value("")?)?;
                    if open.contains(&canonical(&list)) {
                        return Err(fault(Code::Limit, format!("{} lists itself", list.display()), &range));
                    }
                    if open.len() >= limits::INCLUDE_DEPTH || *lists_read >= limits::FILE_LISTS {
                        return Err(fault(Code::Limit, "too many file lists".into(), &range));
                    }
                    self.read_list(&list, word == "-F", open, lists_read)?;
                }
                "-v" => self.paths.push(existing(&value("")?)?),
                "-y" => {
                    let folder = existing(&value("")?)?;
                    self.include_dirs.push(folder.clone());
                    self.paths.push(folder);
                }
                flag if IGNORED_WITH_VALUE.contains(&flag) => drop(value("")?),
                flag if IGNORED.contains(&flag) || IGNORED_PREFIXES.iter().any(|p| flag.starts_with(p)) => {}
                flag if flag.starts_with("-I") => self.include_dirs.push(base.join(value(&flag[2..])?)),
                flag if flag.starts_with("-D") => self.defines.push(definition(&value(&flag[2..])?)),
                flag if flag.starts_with("-G") => self.parameters.push(definition(&value(&flag[2..])?)),
                flag if flag.starts_with("+incdir+") || flag.starts_with("+define+") => {
                    self.add_word(flag, base);
                }
                flag if flag.starts_with(['-', '+']) => {
                    return Err(fault(Code::Usage, format!("unknown option `{flag}`"), &range).help(
                        "a file list may hold paths, -f, -F, -I, -D, -G, -v, -y, +incdir+ and +define+",
                    ));
                }
                name => self.paths.push(existing(name)?),
            }
        }
        open.pop();
        Ok(())
    }
}

pub(super) fn canonical(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

/// `NAME=VALUE`, or `NAME` for `NAME=1`.
fn definition(text: &str) -> (String, String) {
    let (name, value) = text.split_once('=').unwrap_or((text, "1"));
    (name.to_owned(), value.to_owned())
}

/// Splits at white space, honouring double quotes, `\ ` and comments that start a word.
fn split_words(text: &str) -> Vec<(String, Range<usize>)> {
    let mut words = Vec::new();
    let mut rest = text.trim_start();
    while !rest.is_empty() {
        if rest.starts_with("//") || rest.starts_with('#') {
            rest = rest.split_once('\n').map_or("", |(_, after)| after);
        } else if rest.starts_with("/*") {
            rest = rest.split_once("*/").map_or("", |(_, after)| after);
        } else {
            let start = text.len() - rest.len();
            let (mut word, mut quoted) = (String::new(), false);
            while let Some(next) =
                rest.chars().next().filter(|&c| c != '\n' && (quoted || !c.is_whitespace()))
            {
                rest = &rest[next.len_utf8()..];
                match next {
                    '"' => quoted = !quoted,
                    '\\' if rest.starts_with([' ', '"']) => {
                        word.push_str(&rest[..1]);
                        rest = &rest[1..];
                    }
                    _ => word.push(next),
                }
            }
            // A backslash alone continues the line.
            if word != "\\" {
                words.push((word, start..text.len() - rest.len()));
            }
        }
        rest = rest.trim_start();
    }
    words
}

/// Replaces `$NAME`, `${NAME}` and `$(NAME)`. The error is the name that is not set.
fn substitute(word: &str) -> std::result::Result<String, String> {
    let mut result = String::new();
    let mut rest = word;
    while let Some((before, after)) = rest.split_once('$') {
        result.push_str(before);
        let bracketed =
            |open, close| after.strip_prefix(open).and_then(|inner: &str| inner.split_once(close));
        let (name, after) = bracketed('{', '}').or_else(|| bracketed('(', ')')).unwrap_or_else(|| {
            after
                .split_at(after.find(|c: char| !c.is_ascii_alphanumeric() && c != '_').unwrap_or(after.len()))
        });
        match name {
            "" => result.push('$'),
            _ => result.push_str(&std::env::var(name).map_err(|_| name.to_owned())?),
        }
        rest = after;
    }
    Ok(result + rest)
}
