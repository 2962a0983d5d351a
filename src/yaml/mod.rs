//! The one reader of YAML files: models, annotations, waivers and configuration.
//!
//! serde_yaml neither merges `<<` keys into typed values nor gives positions except for errors. So
//! `read` turns the text into a bounded tree of numbered nodes, `convert` builds the typed value from
//! the tree, and a node's position comes from reading again and failing at its number.

mod convert;
mod read;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use serde::de::DeserializeOwned;

use crate::diagnostic::{Code, Diagnostic, Result};
use crate::source::Source;
use read::{Node, Place, Text, Value};

pub struct Yaml {
    text: Text,
    root: OnceLock<Result<Node>>,
}

impl Yaml {
    pub fn new(source: Arc<Source>) -> Yaml {
        Yaml { text: Text::new(source), root: OnceLock::new() }
    }

    pub fn source(&self) -> &Arc<Source> {
        &self.text.source
    }

    /// Reads the file as a `T`. The version is checked first, since another version has other keys.
    pub fn parse<T: DeserializeOwned>(&self, supported_version: u32) -> Result<T> {
        let root = self.root().as_ref().map_err(Diagnostic::clone)?;
        self.check_version(root, supported_version)?;
        T::deserialize(root).map_err(|mismatch| {
            let error = self.error(mismatch.place.as_ref().unwrap_or(&root.place), mismatch.message);
            match mismatch.unknown {
                Some((name, known)) => error
                    .help(format!("expected one of: {}", known.join(", ")))
                    .suggest(&name, known.to_vec()),
                None => error,
            }
        })
    }

    /// The bytes of the value at a dotted path such as `assume.3.holds`, or of its nearest ancestor.
    /// A list or mapping is shown by its first line.
    pub fn locate(&self, path: &str) -> Range<usize> {
        let Ok(mut node) = self.root().as_ref() else { return 0..0 };
        let mut rest = path;
        while let Some((child, after)) = node.descend(rest) {
            (node, rest) = (child, after);
        }
        self.text.range(&node.place)
    }

    fn root(&self) -> &Result<Node> {
        self.root.get_or_init(|| self.text.read().map_err(name_invisible_cause))
    }

    fn check_version(&self, root: &Node, supported: u32) -> Result<()> {
        let add = format!("begin the file with `version: {supported}`");
        match (&root.value, root.descend("version")) {
            (Value::Map(_), Some((version, _))) => match version.value {
                Value::Integer(found) if found == i128::from(supported) => Ok(()),
                Value::Integer(found) => Err(self
                    .error(&version.place, format!("version {found} is not supported"))
                    .help(format!("this qed-lint reads version {supported}"))),
                _ => Err(self.error(&version.place, "`version` must be a whole number").help(add)),
            },
            (Value::Map(_), None) => Err(self.error(&root.place, "missing key `version`").help(add)),
            (Value::Null, _) => Err(self.error(&root.place, "the file is empty").help(add)),
            _ => Err(self.error(&root.place, "expected keys and values at the top level").help(add)),
        }
    }

    fn error(&self, place: &Place, message: impl Into<String>) -> Diagnostic {
        name_invisible_cause(Diagnostic::new(Code::Yaml, message).label(
            self.source(),
            self.text.range(place),
            "here",
        ))
    }
}

/// YAML may notice such a character only on the next line.
fn name_invisible_cause(error: Diagnostic) -> Diagnostic {
    let Some(label) = error.labels.first() else { return error };
    let has_space =
        |&line: &usize| label.source.text[label.source.line_range(line)].contains(['\u{a0}', '\u{3000}']);
    match (label.line().saturating_sub(1).max(1)..=label.line()).rfind(has_space) {
        Some(line) => error.help(format!("line {line} has a no-break or wide space; type a plain one")),
        None => error,
    }
}
