//! One source line made fit to show, and the generator's line that it came from.

use std::ops::Range;

use crate::diagnostic::Label;

/// Bytes of a line that are shown.
pub const WIDTH: usize = 110;
/// Bytes kept before the label when a line is clipped.
const LEAD: usize = 30;

/// A place in the source of a generator such as Chisel.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
pub struct Origin {
    pub file: String,
    pub line: usize,
}

impl std::fmt::Display for Origin {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}:{}", self.file.rsplit('/').next().unwrap_or_default(), self.line)
    }
}

pub struct Excerpt {
    pub file: String,
    pub line: usize,
    /// In characters, counted from 1.
    pub column: usize,
    /// Without its indentation and its locator, and clipped around the label.
    pub text: String,
    /// The label's bytes in `text`.
    pub marked: Range<usize>,
    pub origins: Vec<Origin>,
}

impl Excerpt {
    /// A label of several lines is shown by its first.
    pub fn of(label: &Label) -> Excerpt {
        let (source, line) = (&label.source, label.line());
        let bytes = source.line_range(line);
        let whole = &source.text[bytes.clone()];
        let floor =
            |at: usize| (0..=at.min(whole.len())).rfind(|&at| whole.is_char_boundary(at)).unwrap_or(0);
        let start = floor(label.range.start.saturating_sub(bytes.start));
        let (code, origins) = split_locator(whole);
        let last = code.trim_end().len().max(start);
        let end = floor(label.range.end.saturating_sub(bytes.start)).clamp(start, last);
        let first = (whole.len() - whole.trim_start().len()).min(start);
        let from = if last - first <= WIDTH || end - first <= WIDTH {
            first
        } else {
            floor(start.saturating_sub(LEAD)).max(first)
        };
        let to = floor(from + WIDTH).min(last);
        let end = end.min(to);

        let mut text = if from > first { "…".to_string() } else { String::new() };
        text += &printable(&whole[from..start]);
        let marked_from = text.len();
        text += &printable(&whole[start..end]);
        let marked = marked_from..text.len();
        text += &printable(&whole[end..to]);
        if to < last {
            text.push('…');
        }
        let column = whole[..start].chars().count() + 1;
        Excerpt { file: printable(&source.path.to_string_lossy()), line, column, text, marked, origins }
    }

    /// Such as `lsu.scala:1056, 1131`; empty without a locator.
    pub fn origin_text(&self) -> String {
        const SHOWN: usize = 6;
        let mut text = String::new();
        for (position, origin) in self.origins.iter().enumerate().take(SHOWN) {
            text += &match position.checked_sub(1).map(|before| &self.origins[before]) {
                None => origin.to_string(),
                Some(before) if before.file == origin.file => format!(", {}", origin.line),
                Some(_) => format!(", {origin}"),
            };
        }
        if self.origins.len() > SHOWN { text + ", …" } else { text }
    }

    /// A label's text, followed by where the line came from.
    pub fn caption(&self, text: &str) -> String {
        if self.origins.is_empty() { text.to_string() } else { format!("{text} [{}]", self.origin_text()) }
    }
}

/// One line that cannot drive a terminal.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// The code of a line, and the places that a locator comment after it names.
fn split_locator(line: &str) -> (&str, Vec<Origin>) {
    let Some((code, comment)) = line.rsplit_once("//") else { return (line, Vec::new()) };
    let bracketed = comment.split_once("@[").map(|(_, rest)| rest.trim_end().trim_end_matches(']'));
    let words = bracketed.unwrap_or(comment).split_whitespace();
    let (mut origins, mut file) = (Vec::new(), None);
    for word in words {
        // `f.scala 1:2`, `f.scala:1:2` or `:1:{2,3}`, each perhaps followed by a place in the FIRRTL.
        let position = match word.split_once(':') {
            _ if is_file(word, bracketed.is_some()) => {
                file = Some(word);
                continue;
            }
            Some((name, position)) if is_file(name, bracketed.is_some()) => {
                file = Some(name);
                position
            }
            Some(("", position)) => position,
            _ => word,
        };
        match (file, position.split([':', ',']).next().and_then(|line| line.parse().ok())) {
            (Some(file), Some(line @ 1..)) => {
                let origin = Origin { file: printable(file), line };
                if !origins.contains(&origin) {
                    origins.push(origin);
                }
            }
            // An ordinary comment that mentions a file.
            _ if bracketed.is_none() => return (line, Vec::new()),
            _ => {}
        }
    }
    (if origins.is_empty() { line } else { code }, origins)
}

fn is_file(word: &str, bracketed: bool) -> bool {
    let extension = word.rsplit_once('.').map(|(_, extension)| extension).filter(|_| !word.contains(':'));
    extension.is_some_and(|extension| {
        extension == "scala" || bracketed && extension.chars().all(|c| c.is_ascii_alphabetic())
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::Source;

    fn excerpt(text: &str, range: Range<usize>) -> Excerpt {
        Excerpt::of(&Label { source: Source::new("a.v", text), range, text: String::new() })
    }

    #[test]
    fn every_style_of_locator_is_read() {
        for (comment, origins) in [
            ("@[lsu.scala 210:16]", "lsu.scala:210"),
            ("@[lsu.scala 1120:40:top.Config.fir@343493.12]", "lsu.scala:1120"),
            ("@[a.scala 1:2 b.scala 3:4]", "a.scala:1, b.scala:3"),
            ("@[src/lsu.scala:1056:34, :1131:{17,56}, util.scala:7:1]", "lsu.scala:1056, 1131, util.scala:7"),
            ("lsu.scala:1056:34, :1131:{17,56}", "lsu.scala:1056, 1131"),
            ("@[:top.Config.fir@1.2]", ""),
            ("see lsu.scala:12 for why", ""),
            ("ratio 1:2", ""),
        ] {
            let shown = excerpt(&format!("  a = b; // {comment}\n"), 2..8);
            assert_eq!(shown.origin_text(), origins, "{comment}");
            assert_eq!(shown.text == "a = b;", !origins.is_empty(), "{comment}");
        }
    }

    #[test]
    fn a_long_line_is_clipped_around_its_label() {
        let text = format!("x\n{}needle{}", "é".repeat(5000), "é".repeat(5000));
        let shown = excerpt(&text, 10_002..10_008);
        assert_eq!((shown.line, shown.column, &shown.text[shown.marked.clone()]), (2, 5001, "needle"));
        assert!(shown.text.starts_with('…') && shown.text.ends_with('…') && shown.text.len() < 2 * WIDTH);
    }

    #[test]
    fn any_range_can_be_shown() {
        let text = " \té\u{1b} // @[a.scala 1:2]\r\n\nb";
        for start in 0..text.len() + 2 {
            for end in 0..text.len() + 2 {
                let shown = excerpt(text, start..end);
                assert!(shown.text.get(shown.marked).is_some() && !shown.text.contains(char::is_control));
            }
        }
    }
}
