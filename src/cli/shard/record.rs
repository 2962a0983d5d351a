//! The key `shard` of a shard's JSON report: all that `merge` needs, so that it reads no other file.

use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Shard;
use crate::annot::Annotation;
use crate::check::{Answered, Checked, Named, Proof, TreeResult, Verdict};
use crate::cli::evidence;
use crate::cli::waivers::Waivers;
use crate::diagnostic::{Code, Diagnostic, Result};
use crate::model::Model;
use crate::report::{Part, Report, StoredCase};
use crate::source::Source;
use crate::trees::Tree;

const VERSION: u64 = 1;
const TOOL: &str = env!("CARGO_PKG_VERSION");

/// The question that the shards of one run share.
#[derive(Serialize, Deserialize)]
pub struct Run {
    /// A hash of the preprocessed Verilog and the parameters.
    rtl: String,
    pub(super) module: String,
    /// `--cache-module`.
    cache: Option<String>,
    pub(super) annotation: File,
    pub(super) model: File,
    pub(super) waivers: Option<File>,
    /// The ids of the trees of all shards.
    pub(super) selection: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct File {
    path: String,
    text: String,
}

#[derive(Serialize, Deserialize)]
pub struct Record {
    pub(super) part: Shard,
    pub(super) run: Run,
    pub(super) trees: Vec<StoredTree>,
    pub(super) cases: Vec<StoredCase>,
    pub(super) assumptions: Vec<Named>,
    pub(super) warnings: Vec<Diagnostic>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredTree {
    pub id: String,
    /// As it was before the waivers file was applied.
    pub verdict: StoredVerdict,
    answers: Vec<Answered>,
    assumptions: Vec<String>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum StoredVerdict {
    Proved(Proof),
    Violated,
    /// With the name of the annotation's finding.
    Known(String),
    Unknown(String),
    Assumed(String),
}

impl File {
    fn of(source: &Source) -> File {
        File { path: source.path.to_string_lossy().into_owned(), text: source.text.clone() }
    }

    pub fn source(&self) -> Arc<Source> {
        Source::new(&self.path, &self.text)
    }
}

impl Run {
    pub fn new(
        rtl: String,
        (module, cache): (&str, Option<&str>),
        annotation: &Annotation,
        model: &Model,
        waivers: Option<&Waivers>,
        selection: &[Tree],
    ) -> Run {
        Run {
            rtl,
            module: module.to_string(),
            cache: cache.map(String::from),
            annotation: File::of(annotation.source()),
            model: File::of(&model.source),
            waivers: waivers.map(|waivers| File::of(waivers.source())),
            selection: selection.iter().map(|tree| tree.id.clone()).collect(),
        }
    }

    /// Paths do not count, since each machine has its own checkout.
    pub(super) fn difference(&self, other: &Run) -> Option<&'static str> {
        let waivers = [self, other].map(|run| run.waivers.as_ref().map(|file| &file.text));
        let differences = [
            ("RTL, macros or parameters", self.rtl != other.rtl),
            ("annotations", self.annotation.text != other.annotation.text),
            ("top modules", self.module != other.module),
            ("cache modules", self.cache != other.cache),
            ("memory models", self.model.text != other.model.text),
            ("waivers", waivers[0] != waivers[1]),
            ("selections of trees", self.selection != other.selection),
        ];
        differences.into_iter().find(|&(_, differs)| differs).map(|(what, _)| what)
    }
}

impl StoredTree {
    fn of(result: &TreeResult) -> StoredTree {
        let verdict = match &result.verdict {
            Verdict::Proved(proof) => StoredVerdict::Proved(proof.clone()),
            Verdict::Violated(_) => StoredVerdict::Violated,
            Verdict::Waived(known, _) => StoredVerdict::Known(known.name.clone()),
            Verdict::Unknown(why) => StoredVerdict::Unknown(why.clone()),
            Verdict::Assumed(why) => StoredVerdict::Assumed(why.clone()),
        };
        let (answers, assumptions) = (result.answers.clone(), result.assumptions.clone());
        StoredTree { id: result.tree.id.clone(), verdict, answers, assumptions }
    }

    /// A violation's run stays behind, in the shard's waveform.
    pub fn result(self, tree: Tree, annotation: &Annotation) -> TreeResult {
        let verdict = match self.verdict {
            StoredVerdict::Proved(proof) => Verdict::Proved(proof),
            StoredVerdict::Violated => Verdict::Violated(Arc::default()),
            StoredVerdict::Known(name) => match annotation.schema.known.iter().find(|own| own.name == name) {
                Some(known) => Verdict::Waived(known.clone(), Arc::default()),
                None => Verdict::Violated(Arc::default()),
            },
            StoredVerdict::Unknown(why) => Verdict::Unknown(why),
            StoredVerdict::Assumed(why) => Verdict::Assumed(why),
        };
        TreeResult { tree, verdict, answers: self.answers, assumptions: self.assumptions }
    }
}

impl Record {
    pub fn new(part: Shard, run: Run, checked: &Checked) -> Record {
        let trees = checked.trees.iter().map(StoredTree::of).collect();
        let (assumptions, warnings) = (checked.assumptions.clone(), checked.warnings.clone());
        Record { part, run, trees, cases: Vec::new(), assumptions, warnings }
    }

    /// Completes the record with the report's counterexamples, whose evidence goes to `out`.
    pub fn part_of(mut self, report: &Report, out: Option<&Path>) -> Part {
        self.cases = report.stored_cases(|tree, shown| evidence::files(out, tree, shown));
        let name = format!("shard {}, {} of {} trees", self.part, self.trees.len(), self.run.selection.len());
        let record = serde_json::to_value(self).unwrap_or_default();
        let checksum = checksum(&record);
        Part {
            name,
            json: serde_json::json!({ "version": VERSION, "tool": TOOL, "checksum": checksum, "record": record }),
        }
    }

    pub(super) fn read(path: &Path) -> Result<Record> {
        let source = Source::read(path)?;
        let refuse = |why: &str| Diagnostic::new(Code::Shards, format!("{} {why}", path.display()));
        let remake =
            "a shard is what `--shard K/N` prints with `--format json`, or its `report.json` under `--out`";
        let mut report: serde_json::Value = serde_json::from_str(&source.text)
            .map_err(|error| refuse(&format!("is not a whole JSON report: {error}")).help(remake))?;
        let shard = report.get_mut("shard").map(serde_json::Value::take).unwrap_or_default();
        let (Some(version), Some(tool)) = (shard["version"].as_u64(), shard["tool"].as_str()) else {
            return Err(refuse("is not a shard").help(remake));
        };
        if (version, tool) != (VERSION, TOOL) {
            let why = format!(
                "comes from qed-lint {tool} (format {version}), and this is {TOOL} (format {VERSION})"
            );
            return Err(refuse(&why).help("run every shard and the merge with one version"));
        }
        let record = Record::deserialize(&shard["record"]).ok();
        record
            .filter(|record| shard["checksum"] == checksum(&shard["record"]) && record.is_whole())
            .ok_or_else(|| refuse("is damaged").help("run that shard again"))
    }

    /// Each violated tree has one counterexample, and no other tree has any.
    fn is_whole(&self) -> bool {
        let violated =
            |tree: &&StoredTree| matches!(tree.verdict, StoredVerdict::Violated | StoredVerdict::Known(_));
        let mut violated: Vec<&String> = self.trees.iter().filter(violated).map(|tree| &tree.id).collect();
        let mut told: Vec<&String> = self.cases.iter().flat_map(|case| &case.trees).collect();
        violated.sort();
        told.sort();
        self.part.exists() && violated == told && self.cases.iter().all(StoredCase::is_whole)
    }
}

/// Against accidents only. Keys are sorted, so reformatting the file does not change it.
fn checksum(record: &serde_json::Value) -> String {
    blake3::hash(record.to_string().as_bytes()).to_hex().to_string()
}
