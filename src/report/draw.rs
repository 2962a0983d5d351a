//! Draws diagnostics with miette. It is given only the labelled lines, so a file's size costs nothing.

use std::fmt::Display;
use std::io::IsTerminal;

use miette::{
    GraphicalReportHandler, GraphicalTheme, LabeledSpan, MietteError, MietteSpanContents, Severity,
    SourceCode, SourceSpan, SpanContents,
};

use super::excerpt::{Excerpt, printable};
use crate::diagnostic::Diagnostic;

/// Columns at which prose is wrapped.
pub const PAGE: usize = 100;

/// What the reader's end of a stream can show.
#[derive(Clone, Copy, Debug, Default)]
pub struct Style {
    colour: bool,
    /// In a pipe a message stays on one line, where `grep` finds it.
    wrap: bool,
}

#[derive(Clone, Copy)]
pub enum Colour {
    Red = 31,
    Green = 32,
    Yellow = 33,
    Cyan = 36,
}

impl Style {
    pub fn of(stream: &impl IsTerminal) -> Style {
        let variable = |name| std::env::var_os(name).filter(|value| !value.is_empty());
        let capable = stream.is_terminal() && variable("TERM").is_none_or(|name| name != "dumb");
        let forced = variable("CLICOLOR_FORCE").is_some_and(|value| value != "0");
        Style { colour: variable("NO_COLOR").is_none() && (capable || forced), wrap: capable }
    }

    /// Whether a line can be redrawn in place.
    pub fn is_interactive(self) -> bool {
        self.wrap
    }

    pub fn paint(self, colour: Colour, text: &str) -> String {
        if self.colour { format!("\x1b[1;{}m{text}\x1b[0m", colour as u8) } else { text.to_string() }
    }
}

pub fn draw(diagnostic: &Diagnostic, severity: Severity, style: Style) -> String {
    let mut drawing = Drawing { diagnostic, severity, lines: Vec::new(), labels: Vec::new() };
    for label in &diagnostic.labels {
        let excerpt = Excerpt::of(label);
        let (caption, marked) = (excerpt.caption(&printable(&label.text)), excerpt.marked.clone());
        let same = |line: &Line| {
            let own = &line.excerpt;
            (&own.file, own.line, &own.text) == (&excerpt.file, excerpt.line, &excerpt.text)
        };
        let offset = drawing.lines.iter().find(|line| same(line)).map(|line| line.offset);
        let offset = offset.unwrap_or_else(|| {
            let offset = drawing.lines.last().map_or(0, |line| line.offset + line.padded.len() + 1);
            drawing.lines.push(Line { offset, padded: format!("{} ", excerpt.text), excerpt });
            offset
        });
        drawing.labels.push(LabeledSpan::new(Some(caption), offset + marked.start, marked.len()));
    }
    let theme = if style.colour { GraphicalTheme::unicode() } else { GraphicalTheme::unicode_nocolor() };
    let handler = GraphicalReportHandler::new_themed(theme)
        .with_links(false)
        .with_context_lines(0)
        .with_width(PAGE)
        .with_break_words(false)
        .with_wrap_lines(style.wrap);
    let mut text = String::new();
    match handler.render_report(&mut text, &drawing) {
        Ok(()) => text.lines().flat_map(|line| [line.trim_end(), "\n"]).collect(),
        Err(_) => format!("{}: {diagnostic}\n", diagnostic.code.id()),
    }
}

/// A line at its offset in an imaginary file that holds only the labelled lines.
struct Line {
    offset: usize,
    /// With room for a label at its very end.
    padded: String,
    excerpt: Excerpt,
}

struct Drawing<'a> {
    diagnostic: &'a Diagnostic,
    severity: Severity,
    lines: Vec<Line>,
    labels: Vec<LabeledSpan>,
}

fn printable_lines(text: &str) -> String {
    text.lines().map(printable).collect::<Vec<_>>().join("\n")
}

impl Display for Drawing<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&printable_lines(&self.diagnostic.message))
    }
}

impl std::fmt::Debug for Drawing<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        Display::fmt(self, f)
    }
}

impl std::error::Error for Drawing<'_> {}

impl miette::Diagnostic for Drawing<'_> {
    fn code<'a>(&'a self) -> Option<Box<dyn Display + 'a>> {
        let level = if self.severity == Severity::Error { "error" } else { "warning" };
        let code = self.diagnostic.code;
        Some(Box::new(format!("{level}[{}]: {}", code.id(), code.title())))
    }

    fn severity(&self) -> Option<Severity> {
        Some(self.severity)
    }

    fn help<'a>(&'a self) -> Option<Box<dyn Display + 'a>> {
        Some(Box::new(printable_lines(self.diagnostic.help.as_ref()?)))
    }

    fn source_code(&self) -> Option<&dyn SourceCode> {
        Some(self)
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        if self.labels.is_empty() { None } else { Some(Box::new(self.labels.iter().cloned())) }
    }
}

impl SourceCode for Drawing<'_> {
    /// Refusing a span of two lines keeps miette from joining them.
    fn read_span<'a>(
        &'a self,
        span: &SourceSpan,
        _: usize,
        _: usize,
    ) -> Result<Box<dyn SpanContents<'a> + 'a>, MietteError> {
        let holds = |line: &&Line| {
            line.offset <= span.offset() && span.offset() + span.len() <= line.offset + line.padded.len()
        };
        let Line { offset, padded, excerpt } =
            self.lines.iter().find(holds).ok_or(MietteError::OutOfBounds)?;
        let (name, whole) = (excerpt.file.clone(), (*offset, padded.len()).into());
        let (line, column) = (excerpt.line - 1, excerpt.column - 1);
        Ok(Box::new(MietteSpanContents::new_named(name, padded.as_bytes(), whole, line, column, 1)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::diagnostic::Code;
    use crate::source::Source;

    #[test]
    fn labels_keep_their_files_lines_and_order() {
        let (first, second) =
            (Source::new("a.v", "\n\n  x = y; // @[q.scala 7:1]\n"), Source::new("b.v", "z\n"));
        let diagnostic = Diagnostic::new(Code::Syntax, "wrong\u{1b}[0m")
            .label(&first, 4..5, "this")
            .label(&second, 2..2, "the end")
            .label(&first, 8..9, "that");
        let text = draw(&diagnostic, Severity::Error, Style::default());
        let parts =
            ["error[Q101]", "a.v:3:3", "3 │ x = y;\n", "that", "this [q.scala:7]", "b.v:2:1", "the end"];
        let places: Vec<usize> = parts.iter().map(|part| text.find(part).expect(&text)).collect();
        assert!(places.is_sorted() && !text.contains('\u{1b}'), "{text}");
    }
}
