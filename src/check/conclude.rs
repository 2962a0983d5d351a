//! What can be said only once all the selected trees are in, and so not by one shard.

use super::{Checked, Verdict};
use crate::annot::Annotation;
use crate::diagnostic::{Code, Diagnostic, Result};

impl Checked {
    /// Refuses a vacuous run, unless it found a violation, and warns of known findings that do not occur.
    pub fn conclude(&mut self, annotation: &Annotation) -> Result<()> {
        let violated = self.trees.iter().any(|result| matches!(result.verdict, Verdict::Violated(_)));
        if let Some(error) = self.warnings.iter().find(|warning| warning.code == Code::Vacuous && !violated) {
            return Err(error.clone());
        }
        for (position, finding) in annotation.schema.known.iter().enumerate() {
            let Ok(glob) = globset::Glob::new(&finding.trees).map(|glob| glob.compile_matcher()) else {
                continue;
            };
            let mut named = self.trees.iter().filter(|result| glob.is_match(&result.tree.id)).peekable();
            if named.peek().is_some() && named.all(|result| matches!(result.verdict, Verdict::Proved(_))) {
                let message = format!("the known finding `{}` does not occur", finding.name);
                let warning = Diagnostic::new(Code::UnusedWaiver, message);
                let path = format!("known.{position}.name");
                self.warnings.push(annotation.point(warning, &path, "its trees are proved"));
            }
        }
        Ok(())
    }
}
