//! The files that go with a report.

use std::path::{Path, PathBuf};

use crate::check::Checked;
use crate::diagnostic::Result;
use crate::output::write_file;
use crate::report::{Format, Report, Style};

/// Where waveforms go without `--out`.
const DEFAULT_FOLDER: &str = "qed-out";
const REPORTS: [(&str, Format); 4] = [
    ("report.html", Format::Html),
    ("report.json", Format::Json),
    ("report.sarif", Format::Sarif),
    ("report.xml", Format::Junit),
];

/// Where a violated tree's waveform and testbench go. Without `out`, only a `shown` one has a waveform.
pub fn files(out: Option<&Path>, tree: &str, shown: bool) -> [Option<PathBuf>; 2] {
    match out {
        Some(folder) => both_files(folder, tree).map(Some),
        None => [both_files(Path::new(DEFAULT_FOLDER), tree).into_iter().next().filter(|_| shown), None],
    }
}

fn both_files(folder: &Path, tree: &str) -> [PathBuf; 2] {
    ["vcd", "tb.sv"].map(|ending| folder.join(format!("{tree}.{ending}")))
}

/// A waveform and a testbench for each violated tree, and the report in each format.
pub fn write_all(report: &mut Report, checked: &Checked, folder: &Path, parameters: &[String]) -> Result<()> {
    let paths = |tree: usize| both_files(folder, &checked.trees[tree].tree.id);
    for case in report.findings.iter().flat_map(|finding| &finding.cases) {
        let testbench = report.testbench(case, parameters);
        for [waveform_path, testbench_path] in case.trees.iter().map(|&tree| paths(tree)) {
            write_file(&waveform_path, case.waveform.as_bytes())?;
            write_file(&testbench_path, testbench.as_bytes())?;
        }
    }
    for finding in &mut report.findings {
        [finding.waveform, finding.testbench] = paths(finding.cases[0].trees[0]).map(Some);
    }
    write_reports(report, folder)
}

pub fn write_reports(report: &Report, folder: &Path) -> Result<()> {
    let write =
        |(name, format)| write_file(&folder.join(name), report.render(format, Style::default()).as_bytes());
    REPORTS.into_iter().try_for_each(write)
}

/// A waveform for each finding, in a folder that git ignores.
pub fn write_waveforms(report: &mut Report, checked: &Checked) -> Result<()> {
    let folder = Path::new(DEFAULT_FOLDER);
    if !report.findings.is_empty() && !folder.exists() {
        write_file(&folder.join(".gitignore"), b"*\n")?;
    }
    for finding in &mut report.findings {
        let case = &finding.cases[0];
        let path = folder.join(format!("{}.vcd", checked.trees[case.trees[0]].tree.id));
        write_file(&path, case.waveform.as_bytes())?;
        finding.waveform = Some(path);
    }
    Ok(())
}
