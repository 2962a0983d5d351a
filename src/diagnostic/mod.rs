//! Located errors and warnings. `report` draws them with miette.

mod codes;
mod stored;

use std::ops::Range;
use std::sync::Arc;

pub use codes::Code;
use serde::{Deserialize, Serialize};

use crate::source::{Source, Sources, Span};

pub type Result<T> = std::result::Result<T, Diagnostic>;

/// Characters of one word that a message shows, and of the longest name that gets suggestions.
const LONGEST_WORD: usize = 500;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Diagnostic {
    pub code: Code,
    pub message: String,
    pub labels: Vec<Label>,
    pub help: Option<String>,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "stored::StoredLabel", into = "stored::StoredLabel")]
pub struct Label {
    pub source: Arc<Source>,
    pub range: Range<usize>,
    pub text: String,
}

impl Label {
    pub fn line(&self) -> usize {
        self.source.line(self.range.start)
    }
}

impl std::fmt::Debug for Label {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}:{}: {}", self.source.path.display(), self.line(), self.text)
    }
}

impl Diagnostic {
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Diagnostic { code, message: clipped(message.into()), labels: Vec::new(), help: None }
    }

    pub fn label(mut self, source: &Arc<Source>, range: Range<usize>, text: impl Into<String>) -> Self {
        self.labels.push(Label { source: source.clone(), range, text: text.into() });
        self
    }

    pub fn at(self, sources: &Sources, span: Span, text: impl Into<String>) -> Self {
        match sources.get(span.file) {
            Some(source) => self.label(source, span.start as usize..span.end as usize, text),
            None => self,
        }
    }

    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.help = Some(help.into());
        self
    }

    /// Adds "did you mean" with the known names nearest to `wrong`, if any is near.
    pub fn suggest<'a>(self, wrong: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        let mut near: Vec<(f64, &str)> = known
            .into_iter()
            .filter(|name| name.len().max(wrong.len()) <= LONGEST_WORD)
            .map(|name| (strsim::normalized_damerau_levenshtein(wrong, name), name))
            .filter(|(similarity, _)| *similarity >= 0.5)
            .collect();
        near.sort_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(b.1)));
        near.dedup();
        let names: Vec<String> = near.iter().take(3).map(|(_, name)| format!("`{name}`")).collect();
        if names.is_empty() { self } else { self.help(format!("did you mean {}?", names.join(" or "))) }
    }
}

fn clipped(message: String) -> String {
    if message.len() <= LONGEST_WORD {
        return message;
    }
    let clip = |word: &str| match word.char_indices().nth(LONGEST_WORD) {
        Some((end, _)) => format!("{}… ", &word[..end]),
        None => word.to_string(),
    };
    message.split_inclusive(' ').map(clip).collect()
}

/// One line, for logs and tests.
impl std::fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if let Some(label) = self.labels.first() {
            write!(f, "{}:{}: ", label.source.path.display(), label.line())?;
        }
        write!(f, "{}", self.message)?;
        self.help.iter().try_for_each(|help| write!(f, " ({help})"))
    }
}

impl std::error::Error for Diagnostic {}
