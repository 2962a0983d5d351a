//! Input files as text, and positions in them. All decoding happens here.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use crate::diagnostic::{Code, Diagnostic, Result};
use crate::limits;

/// A range of a decoded file, resolved to a line only when printed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    pub file: u32,
    pub start: u32,
    pub end: u32,
}

impl Span {
    /// For nodes that no file wrote, such as a monitor's.
    pub const NONE: Span = Span { file: u32::MAX, start: 0, end: 0 };
}

/// One decoded input file.
#[derive(Debug)]
pub struct Source {
    pub path: PathBuf,
    pub text: String,
    /// The number of the line that `text` begins with.
    first_line: usize,
    line_starts: OnceLock<Vec<u32>>,
}

impl Source {
    pub fn new(path: impl Into<PathBuf>, text: impl Into<String>) -> Arc<Source> {
        Source::from_line(path, 1, text)
    }

    /// A part of a file.
    pub fn from_line(path: impl Into<PathBuf>, line: usize, text: impl Into<String>) -> Arc<Source> {
        Arc::new(Source {
            path: path.into(),
            text: text.into(),
            first_line: line.max(1),
            line_starts: OnceLock::new(),
        })
    }

    /// Reads UTF-8 or UTF-16. Bytes of a legacy code page become U+FFFD, which only comments and
    /// strings accept, so lines keep their numbers.
    pub fn read(path: &Path) -> Result<Arc<Source>> {
        let refuse =
            |why: String| Diagnostic::new(Code::Unreadable, format!("cannot read {}: {why}", path.display()));
        let metadata = std::fs::metadata(path).map_err(|e| refuse(e.to_string()))?;
        let mut bytes = Vec::new();
        // A pipe or a device does not say how long it is.
        if metadata.len() <= limits::FILE_BYTES {
            bytes.try_reserve_exact(metadata.len() as usize).map_err(|e| refuse(e.to_string()))?;
            let read =
                File::open(path).and_then(|file| file.take(limits::FILE_BYTES + 1).read_to_end(&mut bytes));
            read.map_err(|e| refuse(e.to_string()))?;
        }
        if metadata.len().max(bytes.len() as u64) > limits::FILE_BYTES {
            return Err(refuse(format!("it is larger than {} bytes", limits::FILE_BYTES)));
        }
        let text = decode(bytes);
        let source = Source::new(path, text);
        match memchr::memchr(0, source.text.as_bytes()) {
            Some(offset) => {
                Err(refuse(format!("it is not text (line {} has a NUL byte)", source.line(offset))))
            }
            None => Ok(source),
        }
    }

    fn line_starts(&self) -> &[u32] {
        self.line_starts.get_or_init(|| {
            let after_newlines = memchr::memchr_iter(b'\n', self.text.as_bytes()).map(|at| at as u32 + 1);
            std::iter::once(0).chain(after_newlines).collect()
        })
    }

    /// The line of a byte offset, counted from 1.
    pub fn line(&self, offset: usize) -> usize {
        self.line_starts().partition_point(|&start| start as usize <= offset) + self.first_line - 1
    }

    /// The bytes of a line, counted from 1, without its ending.
    pub fn line_range(&self, line: usize) -> std::ops::Range<usize> {
        let (starts, line) = (self.line_starts(), (line + 1).saturating_sub(self.first_line));
        let offset = |line: usize| starts.get(line).map_or(self.text.len(), |&start| start as usize);
        let start = offset(line.saturating_sub(1));
        start..start + self.text[start..offset(line)].trim_end_matches(['\n', '\r']).len()
    }
}

fn decode(bytes: Vec<u8>) -> String {
    let encoding = match bytes[..] {
        [first, 0, second, 0, ..] if first != 0 && second != 0 => Some(encoding_rs::UTF_16LE),
        [0, first, 0, second, ..] if first != 0 && second != 0 => Some(encoding_rs::UTF_16BE),
        _ => encoding_rs::Encoding::for_bom(&bytes).map(|(encoding, _)| encoding),
    };
    let text = match encoding {
        Some(encoding) => encoding.decode(&bytes).0.into_owned(),
        None => String::from_utf8(bytes).unwrap_or_else(|error| {
            // Bytes of a code page can spell, by chance, characters that YAML forbids or ends a line at.
            let is_control =
                |c| matches!(c, '\u{80}'..='\u{9f}' | '\u{2028}' | '\u{2029}' | '\u{fffe}' | '\u{ffff}');
            String::from_utf8_lossy(error.as_bytes()).replace(is_control, "\u{fffd}")
        }),
    };
    // A carriage return ends a line only in a file that has no other line ending.
    if text.contains('\n') { text } else { text.replace('\r', "\n") }
}

/// The files that spans refer to.
#[derive(Clone, Debug, Default)]
pub struct Sources {
    files: Vec<Arc<Source>>,
}

impl Sources {
    pub fn add(&mut self, source: Arc<Source>) -> u32 {
        self.files.push(source);
        self.files.len() as u32 - 1
    }

    /// `None` for the file of [`Span::NONE`].
    pub fn get(&self, file: u32) -> Option<&Arc<Source>> {
        self.files.get(file as usize)
    }
}
