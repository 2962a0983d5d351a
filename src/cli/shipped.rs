//! The annotations that are built into the binary.

use std::path::Path;

use include_dir::{Dir, File, include_dir};

use crate::annot::Annotation;
use crate::diagnostic::{Code, Diagnostic, Result};
use crate::source::Source;

static FOLDER: Dir = include_dir!("$CARGO_MANIFEST_DIR/annotations");

fn all() -> impl Iterator<Item = (&'static str, &'static File<'static>)> {
    FOLDER.files().filter_map(|file| Some((file.path().to_str()?.strip_suffix(".yaml")?, file)))
}

pub fn has(name: &Path) -> bool {
    all().any(|(own, _)| name == Path::new(own))
}

/// Reads a file or, if there is none of that name, a shipped annotation.
pub fn annotation(name: &Path) -> Result<Annotation> {
    match all().find(|(own, _)| name == Path::new(own) && !name.is_file()) {
        Some((name, file)) => Annotation::parse(Source::new(
            format!("shipped:{name}"),
            String::from_utf8_lossy(file.contents()),
        )),
        None => Annotation::read(name).map_err(|error| match error.code {
            Code::Unreadable if !name.exists() => list(error),
            _ => error,
        }),
    }
}

/// Adds the names that may stand for a file.
pub fn list(error: Diagnostic) -> Diagnostic {
    let names: Vec<&str> = all().map(|(name, _)| name).collect();
    error.help(format!("`--annot` takes a file, or one of the shipped annotations: {}", names.join(", ")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_shipped_annotation_loads_by_name() {
        assert!(has(Path::new("boom-v3")));
        for (name, _) in all() {
            annotation(Path::new(name)).unwrap_or_else(|error| panic!("{error}"));
        }
    }
}
