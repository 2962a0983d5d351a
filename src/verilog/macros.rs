//! Text macros: reading a definition, reading a use's arguments, and substituting them.

use super::lexer::{comment_end, is_word_byte, string_end, word_at};

#[derive(Debug, Default)]
pub struct Macro {
    /// Names with their defaults. `None` if the macro takes no brackets.
    pub formals: Option<Vec<(String, Option<String>)>>,
    pub body: String,
}

impl Macro {
    /// Reads the definition that follows a macro's name, and returns where it ends.
    pub fn read(text: &str, start: usize) -> (Option<Macro>, usize) {
        let (line, end) = logical_line(text, start);
        if !line.starts_with('(') {
            return (Some(Macro { formals: None, body: line.trim().to_owned() }), end);
        }
        let definition = arguments(&line, 0).map(|(formals, after)| {
            let formal = |formal: &String| match formal.split_once('=') {
                Some((name, default)) => (name.trim().to_owned(), Some(default.trim().to_owned())),
                None => (formal.clone(), None),
            };
            Macro {
                formals: Some(formals.iter().map(formal).collect()),
                body: line[after..].trim().to_owned(),
            }
        });
        (definition, end)
    }

    /// The body with `actuals` in place. It stops growing once it is longer than `most` bytes.
    pub fn expand(&self, actuals: &[String], most: usize) -> Result<String, String> {
        let formals = self.formals.as_deref().unwrap_or_default();
        if actuals.len() > formals.len() {
            return Err(format!("takes {} arguments, not {}", formals.len(), actuals.len()));
        }
        let mut values = Vec::new();
        for (position, (name, default)) in formals.iter().enumerate() {
            let given = actuals.get(position);
            let value = given.filter(|text| !text.is_empty()).or(default.as_ref()).or(given);
            values.push((name, value.ok_or_else(|| format!("needs a value for `{name}`"))?));
        }
        let mut result = String::new();
        let mut rest = self.body.as_str();
        while let Some(next) = rest.chars().next().filter(|_| result.len() <= most) {
            let (length, replacement) = match next {
                '`' if rest.starts_with("``") => (2, Some("")),
                '`' if rest.starts_with("`\"") => (2, Some("\"")),
                '`' if rest.starts_with("`\\`\"") => (4, Some("\\\"")),
                '"' => (string_end(rest, 0), None),
                _ if is_word_byte(rest.as_bytes()[0]) => {
                    let word = word_at(rest, 0);
                    (
                        word.len(),
                        values.iter().find(|(name, _)| *name == word).map(|(_, value)| value.as_str()),
                    )
                }
                _ => (next.len_utf8(), None),
            };
            result.push_str(replacement.unwrap_or(&rest[..length]));
            rest = &rest[length..];
        }
        Ok(result)
    }
}

/// The rest of a line and its continuations, without comments, and where it ends.
pub fn logical_line(text: &str, mut at: usize) -> (String, usize) {
    let mut line = String::new();
    while let Some(next) = text[at..].chars().next().filter(|&next| next != '\n') {
        let rest = &text[at..];
        let continuation = || rest[1..].trim_start_matches([' ', '\t', '\r']).strip_prefix('\n');
        if let Some(after) = (next == '\\').then(continuation).flatten() {
            line.push('\n');
            at = text.len() - after.len();
        } else if let Some(end) = comment_end(text, at) {
            let continued = rest.starts_with("//") && text[at..end].trim_end().ends_with('\\');
            line.push(if continued { '\n' } else { ' ' });
            at = (end + usize::from(continued)).min(text.len());
        } else {
            let end = match next {
                '`' if rest.starts_with("`\"") => at + 2,
                '"' => string_end(text, at),
                _ => at + next.len_utf8(),
            };
            line.push_str(&text[at..end]);
            at = end;
        }
    }
    (line, at)
}

/// The comma-separated arguments in the brackets at `start`, and where they end.
pub fn arguments(text: &str, start: usize) -> Option<(Vec<String>, usize)> {
    let mut at = text.len() - text[start..].trim_start().strip_prefix('(')?.len();
    let (mut found, mut current, mut depth) = (Vec::new(), String::new(), 0usize);
    loop {
        if let Some(end) = comment_end(text, at) {
            current.push(' ');
            at = end;
            continue;
        }
        let next = text[at..].chars().next()?;
        let end = if next == '"' { string_end(text, at) } else { at + next.len_utf8() };
        match next {
            ',' | ')' if depth == 0 => {
                found.push(std::mem::take(&mut current).trim().to_owned());
                if next == ')' {
                    return Some((found, end));
                }
            }
            _ => {
                depth += usize::from(matches!(next, '(' | '[' | '{'));
                depth = depth.saturating_sub(usize::from(matches!(next, ')' | ']' | '}')));
                current.push_str(&text[at..end]);
            }
        }
        at = end;
    }
}
