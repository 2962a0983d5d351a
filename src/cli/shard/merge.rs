//! `qed-lint merge`: the report and exit status of a whole run, from all of its shards.

use std::path::{Path, PathBuf};

use clap::Args;

use super::{Record, Shard};
use crate::annot::Annotation;
use crate::check::{Checked, Named, TreeResult, Verdict};
use crate::cli::waivers::Waivers;
use crate::cli::{Status, check, evidence};
use crate::diagnostic::{Code, Diagnostic, Result};
use crate::graph::Design;
use crate::model::Model;
use crate::report::{self, Format, Report, Style};
use crate::trees::Tree;
use crate::{coherence, output};

#[derive(Args)]
pub struct MergeArgs {
    /// Each shard's JSON report, or the folder that its `--out` named
    #[arg(value_name = "SHARD", required = true)]
    shards: Vec<PathBuf>,
    /// How to print the report
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    /// Write the report here too, in each format
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

pub fn run(args: &MergeArgs) -> Result<Status> {
    let status = merge(args);
    if let (Err(error), Format::Github) = (&status, args.format) {
        output::print(report::github_error(error).as_bytes())?;
    }
    status
}

fn merge(args: &MergeArgs) -> Result<Status> {
    let records = read_all(&args.shards)?;
    let run = &records[0].run;
    let annotation = Annotation::parse(run.annotation.source())?;
    let model = Model::parse(run.model.source())?;
    let waivers = run.waivers.as_ref().map(|file| Waivers::parse(file.source())).transpose()?;
    let design = Design { top: run.module.clone(), ..Design::default() };
    let mut trees = coherence::with_trees(&model, &annotation);
    let ids: Vec<String> = trees.iter().map(|tree| tree.id.clone()).collect();
    trees.retain(|tree| run.selection.contains(&tree.id));

    let cases: Vec<_> = records.iter().flat_map(|record| record.cases.clone()).collect();
    let mut checked = join(records, &trees, &annotation)?;
    checked.conclude(&annotation)?;
    waivers.iter().for_each(|waivers| waivers.apply(&mut checked, &ids));
    let report = Report::of_stored(&design, &annotation, &model.name, &checked, &cases);
    output::print(report.render(args.format, Style::of(&std::io::stdout())).as_bytes())?;
    args.out.iter().try_for_each(|folder| evidence::write_reports(&report, folder))?;
    Ok(check::status(&checked, true))
}

/// Every shard of one run, once, in order.
fn read_all(paths: &[PathBuf]) -> Result<Vec<Record>> {
    let refuse = |message: String| Diagnostic::new(Code::Shards, message);
    let mut records: Vec<(&Path, Record)> = Vec::new();
    for path in paths {
        let record = Record::read(&if path.is_dir() { path.join("report.json") } else { path.clone() })?;
        let both = |other: &Path| format!("{} and {}", other.display(), path.display());
        if let Some((other, first)) = records.first() {
            let counts = (first.part.count != record.part.count).then_some("numbers of shards");
            if let Some(what) = first.run.difference(&record.run).or(counts) {
                let error = refuse(format!("{} were run with different {what}", both(other)));
                return Err(error.help("give every shard the same files and flags, and delete older reports"));
            }
        }
        if let Some((other, _)) = records.iter().find(|(_, own)| own.part == record.part) {
            return Err(refuse(format!("{} are both shard {}", both(other), record.part)));
        }
        records.push((path, record));
    }
    let mut records: Vec<Record> = records.into_iter().map(|(_, record)| record).collect();
    records.sort_by_key(|record| record.part.index);
    let count = records[0].part.count;
    let all = (1..=count).map(|index| Shard { index, count });
    let missing = all.filter(|&shard| records.iter().all(|record| record.part != shard));
    match &missing.map(|shard| shard.to_string()).collect::<Vec<_>>()[..] {
        [] => Ok(records),
        [one] => Err(refuse(format!("shard {one} is missing"))),
        several => Err(refuse(format!("shards {} are missing", several.join(", ")))),
    }
}

/// What an unsharded run would have decided.
fn join(records: Vec<Record>, trees: &[Tree], annotation: &Annotation) -> Result<Checked> {
    let mut checked = Checked { trees: Vec::new(), assumptions: Vec::new(), warnings: Vec::new() };
    for record in records {
        let share = record.part.share(trees);
        if record.run.selection.len() != trees.len()
            || !share.iter().map(|tree| &tree.id).eq(record.trees.iter().map(|tree| &tree.id))
        {
            let error = Diagnostic::new(
                Code::Shards,
                format!("shard {} has other trees than its share", record.part),
            );
            return Err(error.help("run every shard and the merge with one build of qed-lint"));
        }
        checked.trees.extend(
            record.trees.into_iter().zip(share).map(|(stored, tree)| stored.result(tree, annotation)),
        );
        checked.assumptions.extend(record.assumptions);
        checked.warnings.extend(record.warnings);
    }
    checked.trees.sort_by_cached_key(|result| trees.iter().position(|tree| tree.id == result.tree.id));
    order_assumptions(&mut checked.assumptions, annotation);
    order_warnings(&mut checked.warnings, &checked.trees);
    Ok(checked)
}

/// The annotation's in its order, then the method's own, then the cache's.
fn order_assumptions(assumptions: &mut Vec<Named>, annotation: &Annotation) {
    let mut order: Vec<String> = annotation.schema.assume.iter().map(|own| own.name.clone()).collect();
    let of_cache = |name: &String| {
        annotation.schema.coherence.iter().flat_map(|own| &own.assume).any(|own| own.name == *name)
    };
    order.extend(assumptions.iter().map(|own| own.name.clone()).filter(|name| !of_cache(name)));
    order.extend(annotation.schema.coherence.iter().flat_map(|own| &own.assume).map(|own| own.name.clone()));
    assumptions.sort_by_cached_key(|own| order.iter().position(|name| *name == own.name));
    assumptions.dedup_by(|a, b| a.name == b.name);
}

/// Each once: those on the design, those on the annotation by line, then the first tree's vacuity.
fn order_warnings(warnings: &mut Vec<Diagnostic>, trees: &[TreeResult]) {
    let place = |warning: &Diagnostic| warning.labels.first().map(|label| (label.line(), label.range.start));
    let first_tree = |warning: &Diagnostic| {
        trees
            .iter()
            .position(|result| matches!(&result.verdict, Verdict::Unknown(why) if *why == warning.message))
    };
    warnings.sort_by_cached_key(|warning| match warning.code {
        Code::Vacuous => (2, first_tree(warning), None, String::new()),
        Code::Annotation => (1, None, place(warning), warning.message.clone()),
        _ => (0, None, None, warning.message.clone()),
    });
    warnings.dedup_by(|a, b| {
        a.code == b.code
            && match a.code {
                Code::Vacuous => true,
                // Two shards may refute one invariant in different cycles.
                Code::Annotation => place(a) == place(b),
                _ => a.message == b.message,
            }
    });
}
