//! One fault, with the trees that it violates.

use std::path::PathBuf;
use std::sync::Arc;

use rayon::prelude::*;

use super::blame::{Blame, LOCATIONS, Suspect, blame};
use super::recording::Recording;
use super::story::Story;
use super::{interface, vcd};
use crate::annot::Annotation;
use crate::annot::schema::Known;
use crate::check::{Counterexample, TreeResult, Verdict};
use crate::diagnostic::{Code, Diagnostic, Label};
use crate::graph::Names;
use crate::stop::Stop;
use crate::trees::goal::Pair;

/// How many of a finding's lines may come from runs that it does not show.
const OTHER_RUNS: usize = 2;

/// A counterexample, understood.
pub struct Case {
    pub run: Arc<Counterexample>,
    pub story: Story,
    pub blame: Blame,
    /// As VCD. Empty for a case that a shard has stored.
    pub waveform: String,
    /// The positions of the trees that it violates.
    pub trees: Vec<usize>,
    /// The number of steps in its goal.
    pub(super) steps: usize,
    /// The annotation's key for the queue of the younger instruction.
    pub(super) queue: String,
    pub(super) waiver: Option<Known>,
}

pub struct Finding {
    /// The first is the one that is shown.
    pub cases: Vec<Case>,
    /// Positions and ids, in the order of the report.
    pub trees: Vec<(usize, String)>,
    /// Never empty.
    pub labels: Vec<Label>,
    pub waveform: Option<PathBuf>,
    pub testbench: Option<PathBuf>,
}

/// A run, the pair that it reorders, its waiver, and the positions of the trees that it violates.
type Run<'a> = (&'a Arc<Counterexample>, &'a Pair, Option<&'a Known>, Vec<usize>);

/// New violations come before known ones.
pub fn find(names: &Names, annotation: &Annotation, trees: &[TreeResult], stop: &Stop) -> Vec<Finding> {
    let mut runs: Vec<Run> = Vec::new();
    for (position, result) in trees.iter().enumerate() {
        let (run, waiver) = match &result.verdict {
            Verdict::Violated(run) => (run, None),
            Verdict::Waived(waiver, run) => (run, Some(waiver)),
            _ => continue,
        };
        match runs.iter_mut().find(|own| Arc::ptr_eq(own.0, run) && same_waiver(own.2, waiver)) {
            Some(own) => own.3.push(position),
            None => runs.push((run, &result.tree.pair, waiver, vec![position])),
        }
    }
    let schema = &annotation.schema;
    let cases = runs.into_par_iter().map(|(run, pair, waiver, trees)| {
        let cache = run.breach.as_ref().map(|breach| Names::new(&breach.design));
        let names = cache.as_ref().unwrap_or(names);
        let recording = Recording::new(&names.design.graph, run);
        let (story, quiet) = match &run.breach {
            Some(breach) => (interface::tell(breach, &recording, schema.line_bytes), breach.reset_cycles),
            None => (Story::tell(run, pair, &recording, schema.line_bytes), schema.reset.cycles as usize),
        };
        let blame = blame(names, &recording, run, pair, &story, quiet, stop);
        let queue = run.cast.members.get(run.pair.1).map_or("coherence", |own| own.side.key()).to_string();
        let steps = run.goal.steps.len();
        let (run, waiver) = (run.clone(), waiver.cloned());
        let case = Case { run, story, blame, trees, steps, queue, waiver, waveform: String::new() };
        Case { waveform: vcd::write(names, &recording, &case), ..case }
    });
    group(cases.collect(), annotation, trees)
}

/// Gathers the cases of each fault.
pub(super) fn group(mut cases: Vec<Case>, annotation: &Annotation, trees: &[TreeResult]) -> Vec<Finding> {
    // The case with the best evidence speaks for a fault, or else the plainest.
    cases.sort_by_cached_key(|case| {
        let evidence = (!case.blame.is_tied(), !case.blame.has_lead());
        (case.waiver.is_some(), evidence, case.steps, case.story.events.len(), case.story.cycles)
    });
    let mut faults: Vec<Vec<Case>> = Vec::new();
    for case in cases {
        let is_its = |fault: &Vec<Case>| fault.iter().any(|own| own.has_fault_of(&case));
        let Some(first) = faults.iter().position(is_its) else {
            faults.push(vec![case]);
            continue;
        };
        // It may be what two others have in common.
        let joined: Vec<Case> = faults.extract_if(first + 1.., |fault| is_its(fault)).flatten().collect();
        faults[first].extend(joined.into_iter().chain([case]));
    }
    faults.into_iter().map(|cases| Finding::new(cases, annotation, trees)).collect()
}

fn same_waiver(a: Option<&Known>, b: Option<&Known>) -> bool {
    a.map(|waiver| &waiver.name) == b.map(|waiver| &waiver.name)
}

impl Case {
    fn has_fault_of(&self, other: &Case) -> bool {
        if self.waiver.is_some() || other.waiver.is_some() {
            return same_waiver(self.waiver.as_ref(), other.waiver.as_ref());
        }
        self.blame.agrees_with(&other.blame)
    }
}

/// The lines of the case that is shown, and then the first lines of others: they may be nearer the fault.
fn labels(cases: &[Case], results: &[TreeResult]) -> Vec<Label> {
    let shown = &cases[0].blame.suspects;
    let mut others: Vec<Suspect> = Vec::new();
    for case in &cases[1..] {
        let is_new = |first: &&Suspect| !shown.iter().chain(&others).any(|own| own.is_copy_of(first));
        if let Some(mut first) = case.blame.suspects.first().filter(is_new).cloned() {
            first.label.text =
                format!("in the run of {}, {}", results[case.trees[0]].tree.id, first.label.text);
            others.push(first);
        }
    }
    others.truncate(OTHER_RUNS);
    shown.iter().take(LOCATIONS - others.len()).chain(&others).map(|own| own.label.clone()).collect()
}

impl Finding {
    fn new(cases: Vec<Case>, annotation: &Annotation, results: &[TreeResult]) -> Finding {
        let trees = cases.iter().flat_map(|case| &case.trees);
        let mut trees: Vec<_> = trees.map(|&tree| (tree, results[tree].tree.id.clone())).collect();
        trees.sort();
        let mut labels = labels(&cases, results);
        if labels.is_empty() {
            let queue = &cases[0].queue;
            let text = "no line of the design takes part: these roles follow its inputs";
            labels = annotation.point(Diagnostic::new(Code::Violation, ""), queue, text).labels;
        }
        Finding { cases, trees, labels, waveform: None, testbench: None }
    }

    pub fn story(&self) -> &Story {
        &self.cases[0].story
    }

    pub fn symptom(&self) -> &str {
        &self.cases[0].blame.symptom
    }

    pub fn waiver(&self) -> Option<&Known> {
        self.cases[0].waiver.as_ref()
    }

    pub fn ids(&self) -> Vec<&str> {
        self.trees.iter().map(|(_, id)| id.as_str()).collect()
    }

    /// The headline, the story and the trees, as plain text.
    pub fn message(&self) -> String {
        let story = self.story();
        let mut lines = vec![match self.waiver() {
            Some(waiver) => format!("known violation `{}`: {}", waiver.name, story.headline),
            None => story.headline.clone(),
        }];
        lines.push(String::new());
        lines.extend(story.lines());
        lines.push(String::new());
        lines.extend(self.waiver().map(|waiver| format!("waived: {}", waiver.why.trim())));
        lines.push(format!("violates: {}", self.ids().join(", ")));
        lines.extend((!self.symptom().is_empty()).then(|| format!("cause: {}", self.symptom())));
        lines.join("\n")
    }

    pub fn diagnostic(&self) -> Diagnostic {
        let files = [("waveform", &self.waveform), ("testbench", &self.testbench)];
        let mut help: Vec<String> = files
            .iter()
            .filter_map(|(what, path)| Some(format!("{what}: {}", path.as_ref()?.display())))
            .collect();
        if self.waiver().is_none() && self.story().instructions.is_empty() {
            help.push("if the bus and the queue cannot produce this run, add their promise under `coherence.assume`".into());
        } else if self.waiver().is_none() {
            help.push(
                "if the queue's neighbours cannot produce this run, add their promise under `assume`".into(),
            );
        }
        let help = (!help.is_empty()).then(|| help.join("\n"));
        Diagnostic { code: Code::Violation, message: self.message(), labels: self.labels.clone(), help }
    }
}
