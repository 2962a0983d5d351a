//! Tokens from preprocessed pieces.

use std::sync::LazyLock;

use rustc_hash::FxHashSet;

use super::preprocess::Piece;
use crate::diagnostic::{Code, Diagnostic, Result};
use crate::source::{Sources, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Name,
    Keyword,
    /// `$clog2`
    System,
    /// Decimal digits, or those that follow a base.
    Digits,
    /// `'h`, `'sd`
    Base,
    /// `'0`, `'1`, `'x`, `'z`
    Fill,
    /// `1.5`, `1e3`, `10ns`
    Real,
    String,
    Symbol,
    End,
}

#[derive(Clone, Copy, Debug)]
pub struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub span: Span,
}

impl<'a> Token<'a> {
    /// The token as Verilog-2005 reads it, where `bit` or `type` is a name.
    pub fn in_verilog_2005(self) -> Self {
        let is_name =
            self.kind == Kind::Keyword && SYSTEMVERILOG_KEYWORDS.split(' ').any(|word| word == self.text);
        if is_name { Token { kind: Kind::Name, ..self } } else { self }
    }

    /// The text of a keyword or symbol, and nothing for any other token.
    pub fn word(&self) -> &'a str {
        if matches!(self.kind, Kind::Keyword | Kind::Symbol) { self.text } else { "" }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    pub piece: usize,
    pub offset: usize,
}

const VERILOG_KEYWORDS: &str = "\
    always and assign automatic begin buf bufif0 bufif1 case casex casez cmos config deassign default \
    defparam disable edge else end endcase endconfig endfunction endgenerate endmodule endprimitive \
    endspecify endtask event for force forever fork function generate genvar highz0 highz1 if initial \
    inout input integer join localparam macromodule module nand negedge nmos nor not notif0 notif1 or \
    output parameter pmos posedge primitive pull0 pull1 pulldown pullup rcmos real realtime reg release \
    repeat rnmos rpmos rtran rtranif0 rtranif1 scalared signed specify specparam strong0 strong1 supply0 \
    supply1 task time tran tranif0 tranif1 tri tri0 tri1 triand trior trireg unsigned uwire vectored \
    wait wand weak0 weak1 while wire wor xnor xor";
/// Those that can start or shape a construct that we read or skip. The rest stay names.
const SYSTEMVERILOG_KEYWORDS: &str = "\
    alias always_comb always_ff always_latch assert assume bind bit break byte chandle checker class \
    clocking const continue cover covergroup do endchecker endclass endclocking endgroup endinterface \
    endpackage endprogram endproperty endsequence enum export extern final foreach iff import inside int \
    interface join_any join_none let logic longint modport package packed priority program property rand \
    randc ref restrict return sequence shortint shortreal static string struct tagged timeprecision \
    timeunit type typedef union unique unique0 var virtual void";
static KEYWORDS: LazyLock<FxHashSet<&str>> =
    LazyLock::new(|| VERILOG_KEYWORDS.split(' ').chain(SYSTEMVERILOG_KEYWORDS.split(' ')).collect());

/// Longest first.
const SYMBOLS: &[&str] = &[
    "<<<=", ">>>=", "===", "!==", "==?", "!=?", "<<<", ">>>", "<<=", ">>=", "<->", "==", "!=", "<=", ">=",
    "&&", "||", "<<", ">>", "**", "~&", "~|", "~^", "^~", "+:", "-:", "::", "++", "--", "+=", "-=", "*=",
    "/=", "%=", "&=", "|=", "^=", "->", ".*",
];

pub fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'$'
}

fn run_end(text: &str, start: usize, belongs: impl Fn(u8) -> bool) -> usize {
    text.as_bytes()[start..]
        .iter()
        .position(|&byte| !belongs(byte))
        .map_or(text.len(), |length| start + length)
}

pub fn word_at(text: &str, start: usize) -> &str {
    &text[start..run_end(text, start, is_word_byte)]
}

pub fn escaped_name_end(text: &str, start: usize) -> usize {
    run_end(text, start + 1, |byte| byte.is_ascii_graphic())
}

/// The end of the comment at `start`, if there is one. A line comment ends before its newline.
pub fn comment_end(text: &str, start: usize) -> Option<usize> {
    let (length, closer) = match &text.as_bytes()[start..] {
        [b'/', b'/', rest @ ..] => (memchr::memchr(b'\n', rest), 0),
        [b'/', b'*', rest @ ..] => (memchr::memmem::find(rest, b"*/"), 2),
        _ => return None,
    };
    Some(length.map_or(text.len(), |length| start + 2 + length + closer))
}

/// The end of the string at `start`, or of its line if it is not closed.
pub fn string_end(text: &str, start: usize) -> usize {
    let bytes = text.as_bytes();
    let mut at = start + 1;
    while let Some(&byte) = bytes.get(at) {
        match byte {
            b'"' => return at + 1,
            b'\n' => return at,
            b'\\' if bytes[at + 1..].starts_with(b"\r\n") => at += 3,
            b'\\' => at += 2,
            _ => at += 1,
        }
    }
    text.len()
}

pub struct Lexer<'a> {
    pieces: &'a [Piece],
    sources: &'a Sources,
    pub position: Position,
    /// Where the last token began.
    pub token_start: Position,
    after_base: bool,
}

pub fn piece_text<'a>(piece: &'a Piece, sources: &'a Sources) -> &'a str {
    match piece {
        Piece::Text(span) => {
            sources.get(span.file).map_or("", |source| &source.text[span.start as usize..span.end as usize])
        }
        Piece::Expansion(text, _) => text,
        Piece::Fault(_) => "",
    }
}

impl<'a> Lexer<'a> {
    pub fn new(pieces: &'a [Piece], sources: &'a Sources, position: Position) -> Self {
        Lexer { pieces, sources, position, token_start: position, after_base: false }
    }

    fn next_piece(&mut self) {
        self.position = Position { piece: self.position.piece + 1, offset: 0 };
    }

    /// Comments and attributes are skipped. Lexing may go on after an error.
    pub fn token(&mut self) -> Result<Option<Token<'a>>> {
        while let Some(piece) = self.pieces.get(self.position.piece) {
            let text = piece_text(piece, self.sources);
            let start = skip_blanks(text, self.position.offset);
            self.token_start = Position { offset: start, ..self.position };
            let span = |end: usize| match *piece {
                Piece::Text(span) => {
                    Span { start: span.start + start as u32, end: span.start + end as u32, ..span }
                }
                Piece::Expansion(_, span) => span,
                Piece::Fault(_) => Span::NONE,
            };
            if start == text.len() {
                self.next_piece();
                match piece {
                    Piece::Fault(fault) => return Err((**fault).clone()),
                    _ => continue,
                }
            }
            let (kind, end) = classify(text, start, self.after_base);
            self.position.offset = end;
            self.after_base = kind == Some(Kind::Base);
            let Some(kind) = kind else {
                let message = match text.as_bytes()[start] {
                    b'/' => "this comment is not closed".to_owned(),
                    b'"' => "this string is not closed".to_owned(),
                    _ => format!("unexpected character {:?}", &text[start..end]),
                };
                return Err(Diagnostic::new(Code::Syntax, message).at(self.sources, span(end), "here"));
            };
            let escaped = usize::from(text.as_bytes()[start] == b'\\');
            return Ok(Some(Token { kind, text: &text[start + escaped..end], span: span(end) }));
        }
        self.token_start = self.position;
        Ok(None)
    }

    /// Moves past the next `keyword` without making tokens, or to the end if there is none.
    pub fn skip_past(&mut self, keyword: &str) {
        let finder = memchr::memmem::Finder::new(keyword);
        while let Some(piece) = self.pieces.get(self.position.piece) {
            let text = piece_text(piece, self.sources);
            let bytes = text.as_bytes();
            let mut at = self.position.offset;
            while let Some(found) = finder.find(&bytes[at..]).map(|found| at + found) {
                while let Some(next) =
                    bytes.get(at..found).and_then(|b| memchr::memchr3(b'/', b'"', b'\\', b))
                {
                    at += next;
                    at = match bytes[at] {
                        b'"' => string_end(text, at),
                        b'\\' => escaped_name_end(text, at),
                        _ => comment_end(text, at).unwrap_or(at + 1),
                    };
                }
                if at <= found {
                    at = found + keyword.len();
                    if word_at(text, found) == keyword
                        && !bytes[..found].last().is_some_and(|&b| is_word_byte(b))
                    {
                        self.position.offset = at;
                        return;
                    }
                }
            }
            self.next_piece();
        }
    }
}

fn skip_blanks(text: &str, mut at: usize) -> usize {
    loop {
        at = run_end(text, at, |byte| byte.is_ascii_whitespace());
        match comment_end(text, at).or_else(|| attribute_end(text, at)) {
            Some(end) if text[at..].starts_with("/*") && !text[at + 2..end].ends_with("*/") => return at,
            Some(end) => at = end,
            None => return at,
        }
    }
}

fn attribute_end(text: &str, start: usize) -> Option<usize> {
    let inner = text[start..].strip_prefix("(*").filter(|inner| !inner.trim_start().starts_with(')'))?;
    let mut at = text.len() - inner.len();
    loop {
        // Stopping at `;` keeps a stray `(*` from hiding statements.
        at += memchr::memchr3(b'*', b'"', b';', &text.as_bytes()[at..])?;
        match &text.as_bytes()[at..] {
            [b'*', b')', ..] => return Some(at + 2),
            [b'"', ..] => at = string_end(text, at),
            [b';', ..] => return None,
            [b'*', ..] if text[..at].ends_with('(') => return None,
            _ => at += 1,
        }
    }
}

/// The kind and end of the token at `start`. Text that is no token has no kind.
fn classify(text: &str, start: usize, after_base: bool) -> (Option<Kind>, usize) {
    let rest = &text.as_bytes()[start..];
    let (kind, end) = match *rest {
        [first, ..] if after_base && (first.is_ascii_alphanumeric() || first == b'?') => (
            Kind::Digits,
            run_end(text, start, |b| b.is_ascii_hexdigit() || b"xXzZ?_".contains(&b)).max(start + 1),
        ),
        [b'a'..=b'z' | b'A'..=b'Z' | b'_', ..] => {
            let word = word_at(text, start);
            let reserved = rest[0].is_ascii_lowercase() && word.len() < 14 && KEYWORDS.contains(word);
            (if reserved { Kind::Keyword } else { Kind::Name }, start + word.len())
        }
        [b'0'..=b'9', ..] => number(text, start),
        [b'$', next, ..] if is_word_byte(next) => (Kind::System, start + word_at(text, start).len()),
        [b'\\', next, ..] if next.is_ascii_graphic() => (Kind::Name, escaped_name_end(text, start)),
        [b'/', b'*', ..] => return (None, text.len()),
        [b'"', ..] => {
            let end = string_end(text, start);
            return ((end > start + 1 && text[..end].ends_with('"')).then_some(Kind::String), end);
        }
        [b'\'', b's' | b'S', base, ..] if b"bodhBODH".contains(&base) => (Kind::Base, start + 3),
        [b'\'', base, ..] if b"bodhBODH".contains(&base) => (Kind::Base, start + 2),
        [b'\'', fill, ..] if b"01xzXZ".contains(&fill) => (Kind::Fill, start + 2),
        [first, second, ..] if first.is_ascii_punctuation() && b"<>=&|*^~:+-".contains(&second) => {
            let symbol = SYMBOLS.iter().find(|symbol| rest.starts_with(symbol.as_bytes()));
            (Kind::Symbol, start + symbol.map_or(1, |symbol| symbol.len()))
        }
        [first, ..] if first.is_ascii_punctuation() => (Kind::Symbol, start + 1),
        _ => return (None, start + text[start..].chars().next().map_or(1, char::len_utf8)),
    };
    (Some(kind), end)
}

fn number(text: &str, start: usize) -> (Kind, usize) {
    let digits = |start| run_end(text, start, |byte| byte.is_ascii_digit() || byte == b'_');
    let whole = digits(start);
    let mut end = whole;
    if let [b'.', b'0'..=b'9', ..] = text.as_bytes()[end..] {
        end = digits(end + 1);
    }
    match text.as_bytes()[end..] {
        [b'e' | b'E', b'0'..=b'9', ..] | [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => end = digits(end + 2),
        _ if ["s", "ms", "us", "ns", "ps", "fs"].contains(&word_at(text, end)) => {
            end += word_at(text, end).len()
        }
        _ => {}
    }
    (if end == whole { Kind::Digits } else { Kind::Real }, end)
}
