//! Cutting out the next unit and blanking it to its shape.

use smallvec::SmallVec;

use super::Reader;
use super::grammar::{Construct, Context, outline};
use crate::diagnostic::{Code, Result};
use crate::limits;
use crate::verilog::lexer::{Kind, Token};

/// sv-parser's reading of the unit that starts at the next token.
pub struct Unit {
    pub construct: Construct,
    /// The token of each declared name.
    pub names: SmallVec<[usize; 2]>,
}

pub const ASSIGNMENT_OPERATORS: &[&str] =
    &["=", "<=", "+=", "-=", "*=", "/=", "%=", "&=", "|=", "^=", "<<=", ">>=", "<<<=", ">>>="];

fn blank<'a>(token: Token<'a>) -> &'a str {
    match token.kind {
        Kind::Name => "a",
        Kind::Digits | Kind::Real | Kind::Fill => "1",
        Kind::Base => "'d",
        Kind::String => "\"\"",
        _ => token.text,
    }
}

#[derive(Default)]
struct Shape {
    text: String,
    /// Where each word starts in the text, and its first token.
    words: SmallVec<[(usize, usize); 16]>,
}

impl Shape {
    fn push(&mut self, word: &str, token: usize) {
        self.words.push((self.text.len(), token));
        self.text.push_str(word);
        if word != "'" {
            self.text.push(' ');
        }
    }

    fn token_at(&self, offset: usize) -> Option<usize> {
        let after = self.words.partition_point(|&(start, _)| start <= offset);
        Some(self.words.get(after.checked_sub(1)?)?.1)
    }
}

impl Reader<'_> {
    /// Has sv-parser read the next unit. No token is consumed.
    pub(super) fn unit(&mut self, context: Context) -> Result<Unit> {
        self.check_memory()?;
        let in_list = matches!(context, Context::Port | Context::ParameterPort | Context::Argument);
        let mut shape = Shape { text: String::with_capacity(64), ..Shape::default() };
        let (mut at, mut in_struct, mut operators) = (self.at, false, 0);
        let is_gate = super::item::GATES.contains(&self.word());
        loop {
            let token = self.token(at);
            let word = token.word();
            if token.kind == Kind::End || matches!(word, ")" | "]" | "}") || in_list && word == "," {
                break;
            }
            operators += usize::from(token.kind == Kind::Symbol && !matches!(word, "," | "=" | "(" | "["));
            if shape.words.len() > limits::UNIT_WORDS || operators > limits::OPERAND_WORDS {
                return Err(self.error(Code::Limit, "this declaration or statement is too long"));
            }
            in_struct |= matches!(word, "struct" | "union");
            let previous = if at > self.at { self.token(at - 1).word() } else { "" };
            let blanked = match word {
                "[" => self.blank_dimension(at),
                "{" if in_struct => "{bit a;}",
                "{" => "{a}",
                "(" if self.token(at + 1).word().ends_with(['0', '1']) => "(weak0,weak1)",
                "(" if previous == "#" => "(1)",
                "(" if is_gate && self.word().starts_with("pull") => "(a)",
                "(" if is_gate && self.word().ends_with("cmos") => "(a,a,a,a)",
                "(" if is_gate && self.word().ends_with(['0', '1', 's']) => "(a,a,a)",
                "(" if is_gate => "(a,a)",
                "(" if self.word() == "modport" => "(input a)",
                "(" if matches!(previous, "type" | "'") => "(a())",
                "(" => "()",
                _ => blank(token),
            };
            shape.push(blanked, at);
            at = self.after_group(at);
            if word == ";" {
                break;
            }
            if token.kind == Kind::Symbol && ASSIGNMENT_OPERATORS.contains(&word) {
                shape
                    .push(if self.word() == "type" || self.word_after() == "type" { "bit" } else { "1" }, at);
                while !matches!(self.token(at).word(), "," | ";" | ")" | "]" | "}")
                    && at < self.tokens.len() - 1
                {
                    at = self.after_group(at);
                }
            }
        }
        let outline = outline(context, &shape.text).map_err(|offset| {
            self.at = shape.token_at(offset).filter(|_| offset < shape.text.len()).unwrap_or(at);
            self.error(Code::Syntax, format!("syntax error at {}", self.found()))
        })?;
        let names = outline.names.iter().filter_map(|&offset| shape.token_at(offset));
        let names = names.filter(|&name| self.token(name).kind == Kind::Name).collect();
        Ok(Unit { construct: outline.construct, names })
    }

    fn blank_dimension(&self, open: usize) -> &'static str {
        let (mut at, mut choices) = (open + 1, 0);
        while at < self.tokens.len() - 1 {
            match self.token(at).word() {
                "]" => break,
                "?" => choices += 1,
                ":" if choices > 0 => choices -= 1,
                ":" | "+:" | "-:" => return "[1:1]",
                _ => {}
            }
            at = self.after_group(at);
        }
        "[1]"
    }

    /// Has sv-parser read the operand that began at `start`, with its inner expressions blanked.
    pub(super) fn check_operand(&mut self, start: usize, first_blank: usize) -> Result<()> {
        let mut shape = Shape::default();
        let mut blanks = self.blanks[first_blank..].iter().peekable();
        let mut at = start;
        while at < self.at {
            if let Some(&(_, end)) = blanks.next_if(|(from, _)| *from == at) {
                // A list has the same shape however long it is.
                let lists = ["1 , 1 , ", "1 : 1 , 1 : 1 , ", ". a ( 1 ) , . a ( 1 ) , . a ( "];
                if let Some(list) = lists.iter().find(|list| shape.text.ends_with(**list)) {
                    let element = list.find(", ").map_or(0, |comma| comma + 2);
                    shape.text.truncate(shape.text.len() - element);
                    shape.words.retain(|word| word.0 < shape.text.len());
                }
                shape.push("1", at);
                at = end;
            } else {
                let token = self.token(at);
                shape.push(
                    if token.kind == Kind::System && token.text != "$unit" { "$f" } else { blank(token) },
                    at,
                );
                at += 1;
            }
            if shape.words.len() > limits::OPERAND_WORDS {
                return Err(self.error(Code::Limit, "this operand has too many selects or named arguments"));
            }
        }
        outline(Context::Operand, &shape.text).map(drop).map_err(|offset| {
            self.at = shape.token_at(offset).unwrap_or(start);
            self.error(Code::Syntax, format!("syntax error at {}", self.found()))
        })
    }
}
