//! Annotations: which signals play which part, and what the queue's neighbours promise.

mod binder;
mod coherence;
mod definitions;
mod evaluate;
mod expression;
mod functions;
mod lookup;
mod roles;
pub mod schema;
#[cfg(test)]
mod tests;
mod traffic;

use std::path::Path;
use std::sync::Arc;

pub use binder::{Binder, Resolved, select};
pub use coherence::{CacheEvent, Role};
pub use roles::{Entry, LineEvent, Side, Statement};
pub use traffic::{Pattern, Traffic};

use crate::diagnostic::{Code, Diagnostic, Result};
use crate::source::Source;
use crate::yaml::Yaml;

pub const VERSION: u32 = 1;

/// An annotation file, with the means to point into it.
pub struct Annotation {
    pub schema: schema::Schema,
    yaml: Yaml,
}

impl Annotation {
    pub fn read(path: &Path) -> Result<Annotation> {
        Annotation::parse(Source::read(path)?)
    }

    pub fn parse(source: Arc<Source>) -> Result<Annotation> {
        let yaml = Yaml::new(source);
        let annotation = Annotation { schema: yaml.parse(VERSION)?, yaml };
        debug_assert_eq!(annotation.schema.version, VERSION);
        annotation.validate()?;
        Ok(annotation)
    }

    pub fn source(&self) -> &Arc<Source> {
        self.yaml.source()
    }

    pub fn path(&self) -> &Path {
        &self.yaml.source().path
    }

    /// Adds a label on the value at a dotted path, such as `assume.2.holds`.
    pub fn point(&self, diagnostic: Diagnostic, path: &str, text: impl Into<String>) -> Diagnostic {
        diagnostic.label(self.yaml.source(), self.yaml.locate(path), text)
    }

    fn error(&self, path: &str, message: impl Into<String>) -> Diagnostic {
        self.point(Diagnostic::new(Code::Annotation, message), path, "here")
    }

    fn validate_reset(&self, path: &str, reset: &schema::Reset) -> Result<()> {
        if !(1..=crate::limits::CYCLES_BACK).contains(&reset.cycles) {
            let message = format!("reset must last from 1 to {} cycles", crate::limits::CYCLES_BACK);
            return Err(self.error(&format!("{path}.cycles"), message));
        }
        if reset.lead_in > crate::limits::CYCLES_BACK {
            let message = format!("the lead-in may last at most {} cycles", crate::limits::CYCLES_BACK);
            return Err(self.error(&format!("{path}.lead_in"), message));
        }
        Ok(())
    }

    /// The rules that the types cannot state.
    fn validate(&self) -> Result<()> {
        let schema = &self.schema;
        if !schema.line_bytes.is_power_of_two() {
            return Err(self.error("line_bytes", "`line_bytes` must be a power of two"));
        }
        self.validate_reset("reset", &schema.reset)?;
        if let Some(section) = &schema.coherence {
            section.reset.iter().try_for_each(|reset| self.validate_reset("coherence.reset", reset))?;
            section.validate(self)?;
        }
        Traffic::new(self)?;
        let assumptions =
            schema.assume.iter().enumerate().map(|(n, a)| (format!("assume.{n}"), &a.name, &*a.why));
        let invariants =
            schema.invariants.iter().enumerate().map(|(n, i)| (format!("invariants.{n}"), &i.name, "proved"));
        let waivers = schema.known.iter().enumerate().map(|(n, k)| (format!("known.{n}"), &k.name, &*k.why));
        let of_cache = schema.coherence.iter().flat_map(|section| section.assume.iter().enumerate());
        let of_cache = of_cache.map(|(n, a)| (format!("coherence.assume.{n}"), &a.name, &*a.why));
        let mut names = Vec::new();
        for (path, name, why) in assumptions.chain(invariants).chain(waivers).chain(of_cache) {
            if name.trim().is_empty() || why.trim().is_empty() {
                return Err(self.error(&path, "a name and a reason may not be empty"));
            }
            if names.contains(&name) {
                return Err(self.error(&format!("{path}.name"), format!("the name `{name}` is used twice")));
            }
            names.push(name);
        }
        for side in [Side::Load, Side::Store] {
            let Some(queue) = schema.queue(side) else { continue };
            let key = side.key();
            let misplaced = match side {
                Side::Load => {
                    vec![("written", queue.written.is_some()), ("drained", queue.drained.is_some())]
                }
                Side::Store => vec![
                    ("executed", queue.executed.is_some()),
                    ("reads", queue.reads.is_some()),
                    ("missed", queue.missed.is_some()),
                    ("forwarded", queue.forwarded.is_some()),
                    ("observed", queue.observed.is_some()),
                ],
            };
            if let Some((role, _)) = misplaced.iter().find(|(_, present)| *present) {
                return Err(
                    self.error(&format!("{key}.{role}"), format!("`{role}` is not a role of `{key}`"))
                );
            }
            let lacking = match side {
                Side::Load if queue.executed.is_none() && queue.reads.is_none() => "`executed` or `reads`",
                Side::Load if queue.dispatched.is_none() && queue.age.is_none() => "`dispatched` or `age`",
                Side::Store if queue.written.is_none() => "`written`",
                Side::Store if queue.dispatched.is_none() => "`dispatched`",
                _ if queue.size.is_some() && queue.bytes.is_some() => "only one of `size` and `bytes`",
                _ if queue.age.as_ref().is_some_and(|age| age.head.is_some() == age.older.is_some()) => {
                    "either `head` or `older` under `age`"
                }
                _ => continue,
            };
            return Err(self.error(key, format!("`{key}` needs {lacking}")));
        }
        Ok(())
    }
}
