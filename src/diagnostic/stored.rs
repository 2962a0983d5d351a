//! Diagnostics in a file, to be drawn where the sources are not at hand. A label takes its line along.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::{Code, Label};
use crate::source::Source;

#[derive(Serialize, Deserialize)]
pub struct StoredLabel {
    file: String,
    line: u32,
    source: String,
    /// Within `source`.
    bytes: Range<usize>,
    text: String,
}

impl From<Label> for StoredLabel {
    fn from(label: Label) -> Self {
        let line = label.source.line_range(label.line());
        let within = |offset: usize| offset.clamp(line.start, line.end) - line.start;
        StoredLabel {
            file: label.source.path.to_string_lossy().into_owned(),
            line: label.line() as u32,
            source: label.source.text[line.clone()].to_string(),
            bytes: within(label.range.start)..within(label.range.end),
            text: label.text,
        }
    }
}

impl From<StoredLabel> for Label {
    fn from(StoredLabel { file, line, source, bytes, text }: StoredLabel) -> Self {
        Label { source: Source::from_line(file, line as usize, source), range: bytes, text }
    }
}

impl From<Code> for String {
    fn from(code: Code) -> Self {
        code.id().to_string()
    }
}

impl TryFrom<String> for Code {
    type Error = String;

    fn try_from(id: String) -> Result<Code, String> {
        Code::ALL.iter().copied().find(|code| code.id() == id).ok_or(format!("unknown code `{id}`"))
    }
}
