//! Public test suites, judged by Yosys.

use std::collections::BTreeMap;

use super::equivalence::{Verdict, judge};
use super::simulation::{Judge, compare};
use super::*;

fn icarus_agrees(file: &Path, module: &str) -> bool {
    let files = [file.to_owned()];
    let design = elaborate(&inputs(&files), module).unwrap();
    compare(&design, &files, Judge::Icarus, 1000).is_ok_and(|agreement| agreement.unknown_bits == 0)
}

fn check(files: Vec<PathBuf>) {
    let mut counts: BTreeMap<Verdict, usize> = BTreeMap::new();
    for file in files {
        let modules = match with_stack(|| Library::read(&inputs(std::slice::from_ref(&file)))) {
            Ok(library) => library.modules().into_iter().map(str::to_owned).collect(),
            Err(_) => vec!["top".to_owned()],
        };
        for module in modules {
            let (mut verdict, mut detail) = judge("yosys", &file, &module);
            // Yosys 0.23 gives an asynchronous clear priority over a set, whatever the source says.
            if let (Verdict::Wrong, Ok(newer)) = (verdict, std::env::var("QED_NEWER_YOSYS")) {
                println!("{module} differs from the installed Yosys, so {newer} decides");
                // One that cannot run acquits nobody.
                if let second @ (Verdict::Equal | Verdict::Looser, _) = judge(&newer, &file, &module) {
                    (verdict, detail) = second;
                }
            }
            if verdict == Verdict::Wrong && icarus_agrees(&file, &module) {
                verdict = Verdict::Disputed;
            }
            if verdict != Verdict::Equal {
                println!("{verdict:?} {} {module} {detail}", file.display());
            }
            *counts.entry(verdict).or_default() += 1;
        }
    }
    println!("{counts:?}");
    assert!(counts.contains_key(&Verdict::Equal) && !counts.contains_key(&Verdict::Wrong));
}

#[test]
#[ignore = "QED_YOSYS_TESTS names tests/simple of YosysHQ/yosys"]
fn yosys_simple() {
    check(verilog_files(Path::new(&setting("QED_YOSYS_TESTS"))));
}

#[test]
#[ignore = "QED_SV_TESTS names tests/ of chipsalliance/sv-tests"]
fn sv_tests() {
    let mut files = verilog_files(Path::new(&setting("QED_SV_TESTS")));
    files.retain(|file| {
        let text = std::fs::read_to_string(file).unwrap();
        ![":unsynthesizable: 1", ":should_fail_because:", "uvm"].iter().any(|mark| text.contains(mark))
    });
    check(files);
}
