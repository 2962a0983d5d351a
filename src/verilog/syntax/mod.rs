//! From tokens to a syntax tree. This folder follows the nesting of blocks and the precedence of
//! operators; sv-parser reads the units in between (see `grammar`).

mod declaration;
mod expression;
mod grammar;
mod item;
mod literal;
mod statement;
mod tree;
mod unit;

pub use tree::*;

use super::lexer::{Kind, Token};
use crate::diagnostic::{Code, Diagnostic, Result};
use crate::limits;
use crate::memory::Gauge;
use crate::source::{Sources, Span};

pub struct Reader<'a> {
    /// The last one is `End`.
    tokens: Vec<Token<'a>>,
    at: usize,
    sources: &'a Sources,
    /// The module's subroutines are automatic by default.
    automatic: bool,
    nesting: usize,
    chain: usize,
    /// How many `break`, `continue`, `return` and `disable` have been read.
    jumps: usize,
    /// Where the outermost expressions read so far within the current operand start and end.
    blanks: Vec<(usize, usize)>,
    gauge: Gauge,
}

impl<'a> Reader<'a> {
    pub fn new(mut tokens: Vec<Token<'a>>, sources: &'a Sources) -> Self {
        let span = tokens.last().map_or(Span::NONE, |last| last.span);
        tokens.push(Token { kind: Kind::End, text: "", span });
        Reader {
            tokens,
            at: 0,
            sources,
            automatic: false,
            nesting: 0,
            chain: 0,
            jumps: 0,
            blanks: Vec::new(),
            gauge: Gauge::default(),
        }
    }

    fn token(&self, index: usize) -> Token<'a> {
        self.tokens[index.min(self.tokens.len() - 1)]
    }

    fn peek(&self) -> Token<'a> {
        self.token(self.at)
    }

    /// The next token, if it is a keyword or symbol.
    fn word(&self) -> &'a str {
        self.peek().word()
    }

    fn word_after(&self) -> &'a str {
        self.token(self.at + 1).word()
    }

    fn bump(&mut self) -> Token<'a> {
        let token = self.peek();
        self.at += usize::from(token.kind != Kind::End);
        token
    }

    fn eat(&mut self, word: &str) -> bool {
        let found = self.word() == word;
        self.at += usize::from(found);
        found
    }

    fn eat_any(&mut self, words: &[&str]) -> Option<&'a str> {
        words.contains(&self.word()).then(|| self.bump().text)
    }

    fn expect(&mut self, word: &str) -> Result<()> {
        if self.eat(word) { Ok(()) } else { Err(self.expected(&format!("`{word}`"))) }
    }

    fn name(&mut self) -> Result<&'a str> {
        if self.peek().kind == Kind::Name { Ok(self.bump().text) } else { Err(self.expected("a name")) }
    }

    /// `: name`, after `begin` or a closing keyword.
    fn label(&mut self) -> Result<Option<&'a str>> {
        if self.eat(":") { self.name().map(Some) } else { Ok(None) }
    }

    /// `name :`, before a statement or block.
    fn prefix_label(&mut self) -> Option<&'a str> {
        (self.peek().kind == Kind::Name && self.word_after() == ":").then(|| {
            self.at += 2;
            self.tokens[self.at - 2].text
        })
    }

    /// From the token at `start` to the last one read.
    fn span_from(&self, start: usize) -> Span {
        let (first, last) = (self.token(start).span, self.token(self.at.saturating_sub(1)).span);
        if first.file == last.file && first.end <= last.end { Span { end: last.end, ..first } } else { first }
    }

    fn error(&self, code: Code, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(code, message).at(self.sources, self.peek().span, "here")
    }

    fn found(&self) -> String {
        match self.peek() {
            Token { kind: Kind::End, .. } => "the end of the text".to_owned(),
            token => format!("`{}`", token.text.chars().take(40).collect::<String>()),
        }
    }

    fn expected(&self, what: &str) -> Diagnostic {
        self.error(Code::Syntax, format!("expected {what}, found {}", self.found()))
    }

    fn unsupported(&self, what: &str) -> Diagnostic {
        self.error(Code::Unsupported, format!("{what} is not supported"))
    }

    fn check_memory(&mut self) -> Result<()> {
        self.gauge.check(self.at as u64).map_err(|message| self.error(Code::Limit, message))
    }

    fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.nesting == limits::VERILOG_NESTING {
            return Err(self.error(Code::Limit, format!("nested more than {} deep", limits::VERILOG_NESTING)));
        }
        self.check_memory()?;
        self.nesting += 1;
        let result = read(self);
        self.nesting -= 1;
        result
    }

    /// Elements between commas, up to and including `closer`.
    fn list<T>(&mut self, closer: &str, mut element: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut elements = Vec::new();
        if !self.eat(closer) {
            elements.push(element(self)?);
            while self.eat(",") {
                elements.push(element(self)?);
            }
            self.expect(closer)?;
        }
        Ok(elements)
    }

    /// The token after the one at `index`, or after its whole group if it opens a bracket.
    fn after_group(&self, mut index: usize) -> usize {
        let mut depth = 0;
        while index < self.tokens.len() - 1 {
            match self.tokens[index].word() {
                "(" | "[" | "{" => depth += 1,
                ")" | "]" | "}" => depth -= 1,
                _ => {}
            }
            index += 1;
            if depth <= 0 {
                break;
            }
        }
        index
    }

    fn skip_group(&mut self) {
        self.at = self.after_group(self.at);
    }

    /// Skips text that cannot affect the hardware, such as a property.
    fn skip_past(&mut self, closer: &str) -> Result<()> {
        while !self.eat(closer) {
            if self.peek().kind == Kind::End {
                return Err(self.expected(&format!("`{closer}`")));
            }
            self.skip_group();
        }
        if closer != ";" {
            self.label()?;
        }
        Ok(())
    }

    /// `#1`, `#(1, 2)`. Synthesis ignores delays.
    fn skip_delay(&mut self) {
        if self.eat("#") {
            self.skip_group();
            if self.peek().kind == Kind::Base {
                self.bump();
                self.bump();
            }
        }
    }

    /// `(strong0, weak1)`. Strength matters only between several drivers, which are refused.
    fn skip_strength(&mut self) -> Result<()> {
        if self.word() == "(" && self.word_after().ends_with(['0', '1']) {
            if self.tokens[self.at..self.after_group(self.at)].iter().any(|t| t.word().starts_with("highz")) {
                return Err(self.unsupported("a high-impedance strength"));
            }
            self.skip_group();
        }
        Ok(())
    }
}
