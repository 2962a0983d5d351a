//! Reading a folder in an order in which its macros are defined before they are used.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::lexer::word_at;
use super::preprocess::next_directive;
use crate::diagnostic::{Code, Diagnostic, Result};
use crate::source::Source;

const SOURCE_EXTENSIONS: &[&str] = &["v", "sv"];
const HEADER_EXTENSIONS: &[&str] = &["vh", "svh", "h"];

#[derive(Default)]
pub struct Folder {
    /// In reading order.
    pub files: Vec<File>,
    /// The folder and those below it, to search for includes.
    pub folders: Vec<PathBuf>,
    /// Why files were left out.
    pub unreadable: Vec<Diagnostic>,
}

pub struct File {
    pub source: Arc<Source>,
    /// Another file needs its macros, so a fault in it cannot be ignored.
    pub needed: bool,
}

/// The directives of one file, whether or not an `ifdef` hides them.
#[derive(Default)]
struct Directives<'a> {
    defines: FxHashSet<&'a str>,
    uses: Vec<&'a str>,
    tests: Vec<&'a str>,
    includes: Vec<&'a str>,
}

pub fn read(path: &Path) -> Result<Folder> {
    let mut folder = Folder::default();
    let mut paths = Vec::new();
    walk(path, &mut paths, &mut folder.folders)?;
    if paths.is_empty() {
        return Err(Diagnostic::new(Code::Unreadable, format!("{} holds no .v or .sv file", path.display())));
    }
    let mut sources = Vec::new();
    for source in paths.par_iter().map(|path| Source::read(path)).collect::<Vec<_>>() {
        match source {
            Ok(source) => sources.push(source),
            Err(why) => folder.unreadable.push(why),
        }
    }
    folder.files = order(&sources);
    Ok(folder)
}

fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|found| extensions.iter().any(|known| found.eq_ignore_ascii_case(known)))
}

/// Hidden entries and links to folders are left alone.
fn walk(folder: &Path, files: &mut Vec<PathBuf>, folders: &mut Vec<PathBuf>) -> Result<()> {
    let entries = std::fs::read_dir(folder).and_then(Iterator::collect::<std::io::Result<Vec<_>>>);
    let mut entries = entries
        .map_err(|e| Diagnostic::new(Code::Unreadable, format!("cannot read {}: {e}", folder.display())))?;
    entries.retain(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."));
    entries.sort_by_key(|entry| entry.file_name());
    folders.push(folder.to_owned());
    for entry in entries {
        let path = entry.path();
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            walk(&path, files, folders)?;
        } else if has_extension(&path, &[SOURCE_EXTENSIONS, HEADER_EXTENSIONS].concat()) && path.is_file() {
            files.push(path);
        }
    }
    Ok(())
}

fn directives(text: &str) -> Directives<'_> {
    let mut found = Directives::default();
    let mut at = 0;
    while let Some(start) = next_directive(text, at, |_| false) {
        let name = word_at(text, start + 1);
        at = start + 1 + name.len();
        let rest = text[at..].trim_start();
        match name {
            "define" => drop(found.defines.insert(word_at(rest, 0))),
            "ifdef" | "ifndef" | "elsif" => found.tests.push(word_at(rest, 0)),
            "include" => {
                let path = rest.strip_prefix('"').and_then(|rest| rest.split(['"', '\n']).next());
                found.includes.extend(path.and_then(|path| path.rsplit('/').next()));
            }
            _ => found.uses.push(name),
        }
    }
    found
}

/// Each file follows those that define its macros. A header is read only where it is included,
/// or else if another file needs its macros or it is SystemVerilog's own.
fn order(sources: &[Arc<Source>]) -> Vec<File> {
    let found: Vec<Directives> = sources.par_iter().map(|source| directives(&source.text)).collect();
    let name = |file: usize| sources[file].path.file_name().and_then(|name| name.to_str()).unwrap_or("");
    let has_module: Vec<bool> = sources.iter().map(|source| source.text.contains("endmodule")).collect();
    let mut includers: FxHashMap<&str, usize> = FxHashMap::default();
    let mut definers: FxHashMap<&str, Vec<usize>> = FxHashMap::default();
    for (file, directives) in found.iter().enumerate() {
        for &included in &directives.includes {
            includers.entry(included).or_insert(file);
        }
        for &defined in &directives.defines {
            definers.entry(defined).or_default().push(file);
        }
    }
    let outermost = |file: usize| {
        let chain = std::iter::successors(Some(file), |&file| includers.get(name(file)).copied());
        chain.take(crate::limits::INCLUDE_DEPTH).last().unwrap_or(file)
    };
    let by_name: FxHashMap<&str, usize> = (0..sources.len()).map(|file| (name(file), file)).collect();
    let needs = |root: usize| -> Vec<usize> {
        let mut family = vec![root];
        for member in 0.. {
            let Some(&file) = family.get(member) else { break };
            for included in found[file].includes.iter().filter_map(|included| by_name.get(included)) {
                family.extend(Some(*included).filter(|included| !family.contains(included)));
            }
        }
        let provider = |(macro_name, used): (&&str, bool)| {
            if family.iter().any(|&file| found[file].defines.contains(macro_name)) {
                return None;
            }
            let definers = definers.get(macro_name)?;
            let header = definers.iter().find(|&&definer| !has_module[definer]);
            header.or(definers.first().filter(|_| used)).map(|&definer| outermost(definer))
        };
        let uses = family.iter().flat_map(|&file| &found[file].uses).map(|name| (name, true));
        let tests = family.iter().flat_map(|&file| &found[file].tests).map(|name| (name, false));
        uses.chain(tests).filter_map(provider).collect()
    };

    let is_source = |file: usize| has_extension(&sources[file].path, SOURCE_EXTENSIONS);
    let is_included = |file: usize| includers.contains_key(name(file));
    let mut roots: Vec<usize> = (0..sources.len())
        .filter(|&file| is_source(file) || !is_included(file) && has_extension(&sources[file].path, &["svh"]))
        .collect();
    roots.sort_by_key(|&file| (is_included(file), !is_source(file), has_module[file]));
    let (mut seen, mut needed) = (vec![false; sources.len()], vec![false; sources.len()]);
    let mut order = Vec::new();
    let mut stack: Vec<(usize, bool)> = roots.into_iter().rev().map(|file| (file, false)).collect();
    while let Some((file, expanded)) = stack.pop() {
        if expanded {
            order.push(file);
        } else if !std::mem::replace(&mut seen[file], true) {
            stack.push((file, true));
            for provider in needs(file).into_iter().rev().filter(|&provider| provider != file) {
                needed[provider] = true;
                stack.push((provider, false));
            }
        }
    }
    order.into_iter().map(|file| File { source: sources[file].clone(), needed: needed[file] }).collect()
}
