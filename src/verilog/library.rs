//! Where each module, interface and package lies, and parsing them on demand.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::lexer::{Kind, Lexer, Position, Token, is_word_byte, piece_text, word_at};
use super::preprocess::{Piece, Preprocessor};
use super::syntax::{Expr, Item, Module, Reader};
use super::{Inputs, elaborate, folder};
use crate::diagnostic::{Code, Diagnostic, Result};
use crate::graph::Design;
use crate::limits;
use crate::memory::Gauge;
use crate::source::{Source, Sources, Span};

/// The preprocessed input, indexed but not parsed.
#[derive(Default)]
pub struct Library {
    sources: Sources,
    files: Vec<File>,
    definitions: Vec<Definition>,
    by_name: FxHashMap<String, Vec<usize>>,
    /// Text outside every module, which declares the names of the compilation unit.
    loose: Vec<Extent>,
    /// `-G`, each with the file that holds its value.
    parameters: Vec<(String, usize)>,
    /// Why files in folders were left out.
    unreadable: Vec<Diagnostic>,
}

struct File {
    pieces: Vec<Piece>,
    /// The first fault outside its modules. It may have changed their meaning.
    fault: Option<Diagnostic>,
}

struct Extent {
    file: usize,
    range: Range<Position>,
}

struct Definition {
    keyword: &'static str,
    name: String,
    span: Span,
    extent: Extent,
}

const DEFINITIONS: &[(&str, &str)] = &[
    ("module", "endmodule"),
    ("macromodule", "endmodule"),
    ("interface", "endinterface"),
    ("package", "endpackage"),
    ("program", "endprogram"),
    ("primitive", "endprimitive"),
    ("checker", "endchecker"),
    ("config", "endconfig"),
];

impl Library {
    pub fn read(inputs: &Inputs) -> Result<Library> {
        let mut library = Library::default();
        let mut preprocessor = Preprocessor::default();
        preprocessor.include_dirs.clone_from(&inputs.include_dirs);
        preprocessor.define("SYNTHESIS", "1");
        for (name, body) in &inputs.defines {
            preprocessor.define(name, body);
        }
        for path in &inputs.paths {
            let files = if path.is_dir() {
                let folder = folder::read(path)?;
                preprocessor.include_dirs.extend(folder.folders);
                library.unreadable.extend(folder.unreadable);
                folder.files
            } else {
                vec![folder::File { source: Source::read(path)?, needed: true }]
            };
            for file in files {
                if !preprocessor.has_read(&file.source.path) {
                    library.add(&mut preprocessor, file.source, file.needed)?;
                }
            }
        }
        for (name, value) in &inputs.parameters {
            let pieces = preprocessor.run(Source::new(format!("-G{name}"), value.as_str()));
            library.parameters.push((name.clone(), library.files.len()));
            library.files.push(File { pieces, fault: None });
        }
        library.sources = preprocessor.sources;
        Ok(library)
    }

    /// Indexes one file. A fault between its modules stops the run only if the file is `needed`.
    fn add(&mut self, preprocessor: &mut Preprocessor, source: Arc<Source>, needed: bool) -> Result<()> {
        let pieces = preprocessor.run(source);
        let file = self.files.len();
        let mut lexer = Lexer::new(&pieces, &preprocessor.sources, Position::default());
        let (mut fault, mut loose, mut previous) = (None, None, "");
        loop {
            let token = match lexer.token() {
                Ok(Some(token)) => token,
                Ok(None) => break,
                Err(error) => {
                    fault.get_or_insert(error);
                    continue;
                }
            };
            let start = lexer.token_start;
            let is_mention = matches!(
                std::mem::replace(&mut previous, token.word()),
                "virtual" | "extern" | "typedef" | "(" | ","
            );
            let Some(&(keyword, closer)) =
                DEFINITIONS.iter().find(|(word, _)| *word == token.word() && !is_mention)
            else {
                loose.get_or_insert(start);
                continue;
            };
            let mut header = std::iter::from_fn(|| lexer.token().ok().flatten());
            let name = header.find(|token| !matches!(token.word(), "automatic" | "static"));
            let Some(name) = name.filter(|name| name.kind == Kind::Name) else {
                loose.get_or_insert(start);
                continue;
            };
            self.loose.extend(loose.take().map(|from| Extent { file, range: from..start }));
            lexer.skip_past(closer);
            let extent = Extent { file, range: start..lexer.position };
            if lexer.token().is_ok_and(|token| token.is_some_and(|token| token.word() == ":")) {
                lexer.token().ok();
            } else {
                lexer.position = extent.range.end;
            }
            self.by_name.entry(name.text.to_owned()).or_default().push(self.definitions.len());
            self.definitions.push(Definition {
                keyword,
                name: name.text.to_owned(),
                span: name.span,
                extent,
            });
        }
        self.loose.extend(loose.map(|from| Extent { file, range: from..lexer.position }));
        // A limit ends the file early, so whatever followed would pass for missing.
        if let Some(Piece::Fault(last)) = pieces.last().filter(|_| needed) {
            return Err(fault.unwrap_or_else(|| (**last).clone()));
        }
        match fault {
            Some(fault) if needed => return Err(fault),
            _ => self.files.push(File { pieces, fault }),
        }
        Ok(())
    }

    /// A hash of the preprocessed text and the parameters. It does not depend on where the files lie.
    pub fn fingerprint(&self) -> String {
        let mut hasher = blake3::Hasher::new();
        for file in &self.files {
            for piece in &file.pieces {
                hasher.update(piece_text(piece, &self.sources).as_bytes());
                hasher.update(if matches!(piece, Piece::Fault(_)) { b"\0fault" } else { b"" });
            }
            hasher.update(b"\0");
        }
        for (name, _) in &self.parameters {
            hasher.update(name.as_bytes()).update(b"\0");
        }
        hasher.finalize().to_hex().to_string()
    }

    fn module_definitions(&self) -> impl Iterator<Item = &Definition> {
        self.definitions.iter().filter(|definition| definition.keyword.ends_with("module"))
    }

    /// Sorted.
    pub fn modules(&self) -> Vec<&str> {
        sorted(self.module_definitions().map(|definition| definition.name.as_str()).collect())
    }

    /// The modules whose text instantiates `module`, sorted.
    pub fn instantiators(&self, module: &str) -> Vec<&str> {
        let finder = memchr::memmem::Finder::new(module);
        let mentions = |Extent { file, range }: &Extent| {
            let pieces = self.files[*file].pieces.iter().enumerate();
            pieces.take(range.end.piece + 1).skip(range.start.piece).any(|(index, piece)| {
                let text = piece_text(piece, &self.sources);
                let text = if index == range.end.piece { &text[..range.end.offset] } else { text };
                let text = if index == range.start.piece { &text[range.start.offset..] } else { text };
                finder.find_iter(text.as_bytes()).any(|at| {
                    word_at(text, at + module.len()).is_empty()
                        && !text.as_bytes()[..at].last().is_some_and(|&byte| is_word_byte(byte))
                })
            })
        };
        let instantiates = |definition: &&Definition| {
            mentions(&definition.extent)
                && self.tokens(&definition.extent).unwrap_or_default().windows(4).skip(1).any(|window| {
                    let named = window[2].kind == Kind::Name && matches!(window[3].word(), "(" | "[");
                    window[1].text == module && window[0].word() != ":" && (named || window[2].word() == "#")
                })
        };
        let definitions: Vec<&Definition> = self.module_definitions().collect();
        sorted(definitions.into_par_iter().filter(instantiates).map(|found| found.name.as_str()).collect())
    }

    /// The other modules that the text of `module` names, sorted, and its length in tokens.
    pub fn outline(&self, module: &str) -> (Vec<&str>, usize) {
        let tokens =
            self.by_name.get(module).and_then(|copies| self.tokens(&self.definitions[copies[0]].extent).ok());
        let names = tokens.iter().flatten().filter(|token| token.kind == Kind::Name && token.text != module);
        let named = names.filter_map(|token| Some(self.by_name.get_key_value(token.text)?.0.as_str()));
        (sorted(named.collect()), tokens.as_ref().map_or(0, Vec::len))
    }

    /// Flattens `top` and everything under it.
    pub fn elaborate(&self, top: &str) -> Result<Design> {
        self.flatten(top, true)
    }

    /// For a module other than the one that `-G` is meant for.
    pub fn elaborate_with_defaults(&self, top: &str) -> Result<Design> {
        self.flatten(top, false)
    }

    fn flatten(&self, top: &str, overridden: bool) -> Result<Design> {
        let mut parameters = Vec::new();
        for (name, file) in self.parameters.iter().filter(|_| overridden) {
            let end = Position { piece: usize::MAX, offset: 0 };
            let value =
                self.reader(&Extent { file: *file, range: Position::default()..end })?.lone_expression()?;
            parameters.push((name.as_str(), value));
        }
        let syntax = Syntax {
            library: self,
            sources: &self.sources,
            parameters,
            unit: self.loose.iter().map(|extent| self.reader(extent)?.loose_items()).collect(),
            modules: self.definitions.iter().map(|_| OnceLock::new()).collect(),
        };
        match syntax.definition(top)? {
            Some(module) if module.keyword.ends_with("module") => elaborate::design(&syntax, module),
            _ => {
                let unknown =
                    Diagnostic::new(Code::Elaboration, format!("there is no module `{top}` in the RTL"));
                Err(match self.unreadable.iter().chain(self.files.iter().flat_map(|file| &file.fault)).next()
                {
                    Some(fault) => unknown.help(format!("a file was not read in full: {fault}")),
                    None if self.definitions.is_empty() => unknown.help("the files define no module at all"),
                    None => unknown,
                }
                .suggest(top, self.modules()))
            }
        }
    }

    /// Every item of every definition, and those outside them.
    #[cfg(test)]
    pub(super) fn all_items(&self) -> Result<Vec<Item<'_>>> {
        let inner = (0..self.definitions.len()).map(|definition| Ok(self.parse(&[definition])?.items));
        let loose = self.loose.iter().map(|extent| self.reader(extent)?.loose_items());
        Ok(inner.chain(loose).collect::<Result<Vec<Vec<Item>>>>()?.into_iter().flatten().collect())
    }

    fn tokens(&self, extent: &Extent) -> Result<Vec<Token<'_>>> {
        let mut lexer = Lexer::new(&self.files[extent.file].pieces, &self.sources, extent.range.start);
        let (mut tokens, mut gauge) = (Vec::new(), Gauge::default());
        while lexer.position < extent.range.end {
            let Some(token) = lexer.token()?.filter(|_| lexer.token_start < extent.range.end) else { break };
            let room = match tokens.len() {
                limits::MODULE_TOKENS => {
                    Err(format!("a module has more than {} tokens", limits::MODULE_TOKENS))
                }
                count => gauge.check(count as u64),
            };
            room.map_err(|why| {
                Diagnostic::new(Code::Limit, why).at(&self.sources, token.span, "reached here")
            })?;
            tokens.push(token);
        }
        Ok(tokens)
    }

    fn reader(&self, extent: &Extent) -> Result<Reader<'_>> {
        match &self.files[extent.file].fault {
            Some(fault) => Err(fault.clone()),
            None => Ok(Reader::new(self.tokens(extent)?, &self.sources)),
        }
    }

    /// Copies of a module are harmless only if they are the same.
    fn parse(&self, copies: &[usize]) -> Result<Module<'_>> {
        let first = &self.definitions[copies[0]];
        for other in copies[1..].iter().map(|&copy| &self.definitions[copy]) {
            let (ours, theirs) = (self.tokens(&first.extent)?, self.tokens(&other.extent)?);
            if !ours.iter().map(|token| token.text).eq(theirs.iter().map(|token| token.text)) {
                return Err(Diagnostic::new(
                    Code::Elaboration,
                    format!("`{}` has two definitions", first.name),
                )
                .at(&self.sources, other.span, "this one")
                .at(&self.sources, first.span, "differs from this one")
                .help("list only the file that belongs to the design"));
            }
        }
        self.reader(&first.extent)?.module().or_else(|error| {
            let path = self.sources.get(first.span.file).map(|source| &source.path);
            if error.code != Code::Syntax
                || path.and_then(|path| path.extension()).is_none_or(|end| end != "v")
            {
                return Err(error);
            }
            let tokens = self.tokens(&first.extent)?.into_iter().map(Token::in_verilog_2005).collect();
            Reader::new(tokens, &self.sources).module().map_err(|_| error)
        })
    }
}

fn sorted(mut names: Vec<&str>) -> Vec<&str> {
    names.sort_unstable();
    names.dedup();
    names
}

/// The syntax trees of one elaboration.
pub(super) struct Syntax<'a> {
    library: &'a Library,
    pub sources: &'a Sources,
    pub parameters: Vec<(&'a str, Expr<'a>)>,
    /// A stretch that does not parse matters only if a name is then missing.
    pub unit: Vec<Result<Vec<Item<'a>>>>,
    modules: Vec<OnceLock<Result<Module<'a>>>>,
}

impl<'a> Syntax<'a> {
    /// The module, interface or package of that name.
    pub fn definition(&self, name: &str) -> Result<Option<&Module<'a>>> {
        let Some(copies) = self.library.by_name.get(name) else { return Ok(None) };
        self.modules[copies[0]]
            .get_or_init(|| self.library.parse(copies))
            .as_ref()
            .map(Some)
            .map_err(Clone::clone)
    }

    /// Parses several definitions at once, ahead of need.
    pub fn prepare(&self, names: Vec<&str>) {
        sorted(names).into_par_iter().for_each(|name| drop(self.definition(name)));
    }
}
