//! Counterexamples as a shard stores them: already told and blamed, so that a report of several
//! shards needs no design.

use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Report;
use super::blame::Blame;
use super::finding::{self, Case};
use super::story::Story;
use crate::annot::Annotation;
use crate::check::{Checked, Verdict};
use crate::graph::{Design, Names};

#[derive(Clone, Serialize, Deserialize)]
pub struct StoredCase {
    /// The ids of the trees that it violates.
    pub trees: Vec<String>,
    pub waveform: Option<PathBuf>,
    pub testbench: Option<PathBuf>,
    story: Story,
    blame: Blame,
    steps: usize,
    queue: String,
}

impl StoredCase {
    /// Whether it can be drawn.
    pub fn is_whole(&self) -> bool {
        let actors = self.story.instructions.len();
        !self.trees.is_empty()
            && self.story.events.iter().flat_map(|event| event.instruction).all(|n| n < actors)
    }
}

impl<'a> Report<'a> {
    /// `files` is told a case's first tree, and whether the case speaks for its finding.
    pub fn stored_cases(&self, files: impl Fn(&str, bool) -> [Option<PathBuf>; 2]) -> Vec<StoredCase> {
        let cases = self.findings.iter().flat_map(|finding| finding.cases.iter().enumerate());
        let stored = cases.map(|(position, case)| {
            let trees: Vec<_> =
                case.trees.iter().map(|&tree| self.checked.trees[tree].tree.id.clone()).collect();
            let [waveform, testbench] = files(&trees[0], position == 0);
            let (story, blame, queue) = (case.story.clone(), case.blame.clone(), case.queue.clone());
            StoredCase { trees, waveform, testbench, story, blame, steps: case.steps, queue }
        });
        stored.collect()
    }

    /// `design` needs only its name. Every tree of a case is a violated or waived one of `checked`.
    pub fn of_stored(
        design: &'a Design,
        annotation: &'a Annotation,
        model: &'a str,
        checked: &'a Checked,
        stored: &[StoredCase],
    ) -> Self {
        let position = |id: &String| checked.trees.iter().position(|result| result.tree.id == *id);
        let cases = stored.iter().cloned().map(|StoredCase { trees, story, blame, steps, queue, .. }| {
            let trees: Vec<usize> = trees.iter().filter_map(position).collect();
            let waiver = match &checked.trees[trees[0]].verdict {
                Verdict::Waived(waiver, _) => Some(waiver.clone()),
                _ => None,
            };
            Case { run: Arc::default(), story, blame, trees, steps, queue, waiver, waveform: String::new() }
        });
        let mut cases: Vec<Case> = cases.collect();
        cases.sort_by_key(|case| case.trees[0]);
        let mut findings = finding::group(cases, annotation, &checked.trees);
        for finding in &mut findings {
            let shown = &checked.trees[finding.cases[0].trees[0]].tree.id;
            if let Some(case) = stored.iter().find(|case| case.trees.contains(shown)) {
                (finding.waveform, finding.testbench) = (case.waveform.clone(), case.testbench.clone());
            }
        }
        Report { names: Names::new(design), annotation, model, checked, findings, shard: None }
    }
}
