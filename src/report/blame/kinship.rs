//! Whether two counterexamples show one fault.

use std::collections::BTreeSet;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::route::Routes;
use super::{Blame, Suspect, breach};
use crate::diagnostic::Label;
use crate::report::excerpt::Excerpt;
use crate::source::Source;

/// A run's first line may lie on its own way to the fault, so the next few count too.
const BEST_LINES: usize = 3;

/// A label's line, spelled so that a generator's copies of it for each entry are equal.
pub fn shape(label: &Label) -> String {
    let excerpt = Excerpt::of(label);
    excerpt.caption(&excerpt.text.replace(|c: char| c.is_ascii_digit(), ""))
}

/// A digest of the shape of the line at `offset`. A run has hundreds, and a shard stores them.
fn mark(source: &Arc<Source>, offset: usize) -> u32 {
    let start = source.line_range(source.line(offset)).start;
    let label = Label { source: source.clone(), range: start..start, text: String::new() };
    let [a, b, c, d, ..] = *blake3::hash(shape(&label).trim_start().as_bytes()).as_bytes();
    u32::from_le_bytes([a, b, c, d])
}

impl Routes<'_> {
    /// The marks of the lines with a value that alone would have changed the outcome.
    pub fn deciders(&self) -> impl Iterator<Item = u32> {
        let mut seen = FxHashSet::default();
        let sites = self.routes.iter().filter_map(|route| route.site);
        let sites =
            sites.filter(move |site| self.facts[site.fact].decisive && seen.insert(self.line(site.span)));
        sites.filter_map(|site| {
            Some(mark(self.names.design.sources.get(site.span.file)?, site.span.start as usize))
        })
    }
}

impl Blame {
    pub fn agrees_with(&self, other: &Blame) -> bool {
        let first = |blame: &Blame| blame.suspects.first().map(Suspect::shape);
        first(self) == first(other)
            || self.lapse.is_some() && self.lapse == other.lapse
            || [self, other].iter().all(|blame| blame.symptom == breach::OVERDUE)
            || self.explains(other)
            || other.explains(self)
    }

    /// Whether the best lines can account for the other run too.
    fn explains(&self, other: &Blame) -> bool {
        let Some(first) = self.suspects.first() else { return false };
        let [ours, theirs] =
            [self, other].map(|blame| blame.suspects.iter().map(Suspect::shape).collect::<BTreeSet<_>>());
        let overlaps = 2 * ours.intersection(&theirs).count() >= ours.len().max(theirs.len());
        // A fault in logic that several checks share gives each its own symptom, and its own best lines.
        let nothing_tells_apart = [self, other].iter().all(|own| !own.is_tied() && own.lapse.is_none());
        let decides_theirs = other.deciders.contains(&mark(&first.label.source, first.label.range.start));
        let shares_a_best_line = self.symptom == other.symptom
            && self.suspects.iter().take(BEST_LINES).any(|own| theirs.contains(&own.shape()));
        (self.is_tied() || overlaps) && theirs.contains(&first.shape())
            || self.has_lead() && other.leads.contains(&first.shape())
            || nothing_tells_apart && (decides_theirs || shares_a_best_line)
    }
}
