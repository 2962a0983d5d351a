//! Compiler directives. The result is a list of pieces that point into the files, so that nothing
//! large is copied and every position is an original one.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::inputs::canonical;
use super::lexer::{comment_end, escaped_name_end, string_end, word_at};
use super::macros::{Macro, arguments, logical_line};
use crate::diagnostic::{Code, Diagnostic, Result};
use crate::limits;
use crate::source::{Source, Sources, Span};

pub enum Piece {
    Text(Span),
    /// A macro's text, and the place of its use.
    Expansion(Box<str>, Span),
    /// An error for whoever parses this far, so a broken module that nobody uses does no harm.
    Fault(Box<Diagnostic>),
}

#[derive(Default)]
pub struct Preprocessor {
    pub sources: Sources,
    pub include_dirs: Vec<PathBuf>,
    macros: FxHashMap<String, Arc<Macro>>,
    files: FxHashMap<PathBuf, u32>,
    pieces: Vec<Piece>,
    depth: usize,
    faults: usize,
    expanded_bytes: usize,
}

#[derive(Clone, Copy)]
enum Origin {
    File(u32),
    Macro(Span),
}

impl Origin {
    fn span(self, start: usize, end: usize) -> Span {
        match self {
            Origin::File(file) => Span { file, start: start as u32, end: end as u32 },
            Origin::Macro(span) => span,
        }
    }
}

struct Conditional {
    opened: Span,
    active: bool,
    /// A branch has been taken, or none may be.
    settled: bool,
}

/// What each expansion costs beyond its text, so that empty ones also count against the limit.
const EXPANSION_OVERHEAD: usize = 128;
const IGNORED_LINES: &[&str] =
    &["timescale", "default_nettype", "line", "pragma", "begin_keywords", "default_decay_time"];
const IGNORED_WORDS: &[&str] =
    &["resetall", "celldefine", "endcelldefine", "end_keywords", "nounconnected_drive", "unconnected_drive"];

impl Preprocessor {
    pub fn define(&mut self, name: &str, body: &str) {
        self.macros.insert(name.to_owned(), Arc::new(Macro { formals: None, body: body.to_owned() }));
    }

    pub fn has_read(&self, path: &Path) -> bool {
        self.files.contains_key(&canonical(path))
    }

    /// Macros carry over from file to file.
    pub fn run(&mut self, source: Arc<Source>) -> Vec<Piece> {
        let file = self.sources.add(source.clone());
        self.files.insert(canonical(&source.path), file);
        if let Err(fault) = self.scan(&source.text, Origin::File(file)) {
            self.pieces.push(Piece::Fault(Box::new(fault)));
        }
        (self.depth, self.faults) = (0, 0);
        std::mem::take(&mut self.pieces)
    }

    fn error(&self, code: Code, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(code, message).at(&self.sources, span, "here")
    }

    fn emit(&mut self, text: &str, origin: Origin, start: usize, end: usize) {
        if !text[start..end].trim_ascii_start().is_empty() {
            self.pieces.push(match origin {
                Origin::File(_) => Piece::Text(origin.span(start, end)),
                Origin::Macro(span) => Piece::Expansion(text[start..end].into(), span),
            });
        }
    }

    /// An error ends the file; lesser faults become pieces.
    fn scan(&mut self, text: &str, origin: Origin) -> Result<()> {
        let mut conditionals: Vec<Conditional> = Vec::new();
        let mut at = 0;
        loop {
            let active = conditionals.last().is_none_or(|conditional| conditional.active);
            let next = next_directive(text, at, |comment| active && is_pragma(comment, "translate_off"));
            if active {
                self.emit(text, origin, at, next.unwrap_or(text.len()));
            }
            let Some(start) = next else { break };
            if let Some(end) = comment_end(text, start) {
                at = translation_resumes(text, end).ok_or_else(|| {
                    self.error(Code::Syntax, origin.span(start, end), "`translate_off` has no `translate_on`")
                })?;
                continue;
            }
            let name = word_at(text, start + 1);
            at = start + 1 + name.len();
            let span = origin.span(start, at);
            match name {
                "ifdef" | "ifndef" | "elsif" | "else" | "endif" => {
                    let holds = matches!(name, "else" | "endif") || {
                        let tested = self.macro_name(text, &mut at, span)?;
                        self.macros.contains_key(tested) != (name == "ifndef")
                    };
                    if name.starts_with("if") {
                        conditionals.push(Conditional { opened: span, active: false, settled: !active });
                    }
                    let Some(open) = conditionals.last_mut() else {
                        return Err(self.error(Code::Syntax, span, format!("`{name} has no `ifdef")));
                    };
                    open.active = holds && !open.settled;
                    open.settled |= holds;
                    if name == "endif" {
                        conditionals.pop();
                    }
                }
                "define" if !active => at = logical_line(text, at).1,
                _ if !active => {}
                _ => match self.directive(name, text, &mut at, origin, start) {
                    Err(fault) if fault.code != Code::Limit && self.tolerates_fault() => {
                        self.pieces.push(Piece::Fault(Box::new(fault)))
                    }
                    result => result?,
                },
            }
        }
        match conditionals.last() {
            Some(open) => Err(self.error(Code::Syntax, open.opened, "this conditional has no `endif")),
            None => Ok(()),
        }
    }

    fn tolerates_fault(&mut self) -> bool {
        self.faults += 1;
        self.faults <= limits::UNDEFINED_MACROS
    }

    fn macro_name<'t>(&self, text: &'t str, at: &mut usize, directive: Span) -> Result<&'t str> {
        *at = text.len() - text[*at..].trim_ascii_start().len();
        let name = word_at(text, *at);
        *at += name.len();
        match name {
            "" => Err(self.error(Code::Syntax, directive, "expected a macro's name after this directive")),
            _ => Ok(name),
        }
    }

    fn directive(
        &mut self,
        name: &str,
        text: &str,
        at: &mut usize,
        origin: Origin,
        start: usize,
    ) -> Result<()> {
        let span = origin.span(start, *at);
        match name {
            "define" => {
                let name = self.macro_name(text, at, span)?;
                let definition;
                (definition, *at) = Macro::read(text, *at);
                let definition = definition
                    .ok_or_else(|| self.error(Code::Syntax, span, "the macro's arguments have no `)`"))?;
                self.macros.insert(name.to_owned(), Arc::new(definition));
            }
            "undef" => {
                let name = self.macro_name(text, at, span)?;
                self.macros.remove(name);
            }
            "undefineall" => self.macros.retain(|name, _| name == "SYNTHESIS"),
            "include" => {
                let path = self.included_name(text, at, span)?;
                self.include(&path, origin.span(start, *at))?;
            }
            "__FILE__" | "__LINE__" => {
                let value = self.sources.get(span.file).map(|source| match name {
                    "__FILE__" => format!("{:?}", source.path),
                    _ => source.line(span.start as usize).to_string(),
                });
                self.pieces.push(Piece::Expansion(value.unwrap_or_default().into(), span));
            }
            _ if IGNORED_LINES.contains(&name) => *at = logical_line(text, *at).1,
            // An unconnected input is free, which covers any pull.
            "unconnected_drive" => drop(self.macro_name(text, at, span)?),
            _ if IGNORED_WORDS.contains(&name) => {}
            _ => {
                let expansion = self.expand(name, text, at, span)?;
                let span = origin.span(start, *at);
                self.nested(&expansion, Origin::Macro(span), span, expansion.len())?;
            }
        }
        Ok(())
    }

    fn expand(&self, name: &str, text: &str, at: &mut usize, span: Span) -> Result<String> {
        let Some(definition) = self.macros.get(name) else {
            return Err(self
                .error(Code::Syntax, span, format!("the macro `{name}` is not defined"))
                .help("define it with -D, or list the file that defines it first"));
        };
        let misused = |why: &str| self.error(Code::Syntax, span, format!("the macro `{name}` {why}"));
        let mut actuals = Vec::new();
        if definition.formals.is_some() {
            (actuals, *at) = arguments(text, *at).ok_or_else(|| misused("needs arguments in brackets"))?;
        }
        let room = limits::EXPANSION_BYTES.saturating_sub(self.expanded_bytes);
        definition.expand(&actuals, room).map_err(|why| misused(&why))
    }

    fn nested(&mut self, text: &str, origin: Origin, span: Span, added_bytes: usize) -> Result<()> {
        if self.depth >= limits::INCLUDE_DEPTH {
            let message = format!("includes and macros nest more than {} deep", limits::INCLUDE_DEPTH);
            return Err(self.error(Code::Limit, span, message).help("does one of them refer to itself?"));
        }
        self.expanded_bytes += added_bytes + EXPANSION_OVERHEAD;
        if self.expanded_bytes > limits::EXPANSION_BYTES {
            let message =
                format!("includes and macros expand to more than {} bytes", limits::EXPANSION_BYTES);
            return Err(self.error(Code::Limit, span, message));
        }
        self.depth += 1;
        let result = self.scan(text, origin);
        self.depth -= 1;
        result
    }

    /// The name in quotes after `include`, which a macro may supply.
    fn included_name(&self, text: &str, at: &mut usize, span: Span) -> Result<String> {
        let quoted = |text: &str| {
            let inner = text.strip_prefix(['"', '<'])?;
            inner
                .find(['"', '>', '\n'])
                .filter(|&end| !inner[end..].starts_with('\n'))
                .map(|end| inner[..end].to_owned())
        };
        *at = text.len() - text[*at..].trim_ascii_start().len();
        let name = if text[*at..].starts_with('`') {
            let name = word_at(text, *at + 1);
            *at += 1 + name.len();
            quoted(&self.expand(name, text, at, span)?)
        } else {
            quoted(&text[*at..]).inspect(|name| *at += name.len() + 2)
        };
        name.ok_or_else(|| self.error(Code::Syntax, span, "expected a file name in quotes after `include"))
    }

    fn include(&mut self, name: &str, span: Span) -> Result<()> {
        let beside = self.sources.get(span.file).and_then(|source| source.path.parent());
        let folders = beside.into_iter().chain(self.include_dirs.iter().map(PathBuf::as_path));
        let path = folders.chain([Path::new("")]).map(|folder| folder.join(name)).find(|path| path.is_file());
        let path = path.ok_or_else(|| {
            self.error(Code::Unreadable, span, format!("cannot find the included file `{name}`"))
                .help("add its folder with -I or +incdir+")
        })?;
        let known = self.files.get(&canonical(&path)).and_then(|&file| Some((file, self.sources.get(file)?)));
        let (file, source, added_bytes) = match known {
            // Opening a file again costs about as much as scanning a few pages.
            Some((file, source)) => (file, source.clone(), 4096),
            None => {
                let source =
                    Source::read(&path).map_err(|why| why.at(&self.sources, span, "included here"))?;
                let file = self.sources.add(source.clone());
                self.files.insert(canonical(&path), file);
                (file, source, 0)
            }
        };
        // A header behind its guard adds nothing, however long it is.
        let repeated = if added_bytes > 0 { source.text.len() / 64 } else { 0 };
        self.nested(&source.text, Origin::File(file), span, added_bytes + repeated)
    }
}

/// The next backtick outside comments and strings, or the next comment that `stops_at` picks.
pub fn next_directive(text: &str, mut at: usize, stops_at: impl Fn(&str) -> bool) -> Option<usize> {
    let bytes = text.as_bytes();
    loop {
        let found = at + memchr::memchr3(b'`', b'/', b'"', &bytes[at..])?;
        while let Some(escape) = bytes.get(at..found).and_then(|before| memchr::memchr(b'\\', before)) {
            at = escaped_name_end(text, at + escape);
        }
        if at > found {
            continue;
        }
        at = match (bytes[found], comment_end(text, found)) {
            (b'`', _) => return Some(found),
            (b'"', _) => string_end(text, found),
            (_, Some(end)) if stops_at(&text[found..end]) => return Some(found),
            (_, Some(end)) => end,
            _ => found + 1,
        };
    }
}

fn is_pragma(comment: &str, pragma: &str) -> bool {
    let words = comment[2..].trim_ascii_start();
    words.starts_with(['s', 'p'])
        && ["synopsys", "synthesis", "pragma"]
            .iter()
            .any(|tool| words.strip_prefix(tool).is_some_and(|rest| rest.trim_start().starts_with(pragma)))
}

fn translation_resumes(text: &str, mut at: usize) -> Option<usize> {
    loop {
        let found = next_directive(text, at, |comment| is_pragma(comment, "translate_on"))?;
        match comment_end(text, found) {
            Some(end) => return Some(end),
            None => at = found + 1,
        }
    }
}
