//! Real cores. `QED_CORPUS` names the folder that holds one folder for each.

use super::simulation::{Judge, compare};
use super::*;

fn design(name: &str, top: &str) -> (PathBuf, Design) {
    let folder = Path::new(&setting("QED_CORPUS")).join(name);
    let design = elaborate(&inputs(std::slice::from_ref(&folder)), top);
    (folder, design.unwrap_or_else(|error| panic!("{name}: {error}")))
}

#[test]
#[ignore = "needs QED_CORPUS"]
fn every_queue_has_an_exact_reading() {
    let sizes = ["small", "medium", "large", "mega", "small-firtool", "mega-firtool"];
    let mut cases: Vec<(String, &str)> = sizes.iter().map(|size| (format!("boom-{size}"), "LSU")).collect();
    for name in ["boom-small", "boom-small-firtool"] {
        cases.extend(["BoomNonBlockingDCache", "BoomCore", "BoomTile"].map(|top| (name.to_owned(), top)));
    }
    let others = [
        ("boom-multi", "LSU_1"),
        ("boom-multi", "LSU_2"),
        ("c910", "ct_lsu_lq"),
        ("xiangshan-2022", "LoadQueue"),
        ("xiangshan-rar", "LoadQueueRAR"),
        ("soomrv", "LoadBuffer"),
    ];
    for (name, top) in cases.into_iter().chain(others.map(|(name, top)| (name.to_owned(), top))) {
        let (_, design) = design(&name, top);
        assert_eq!(refusals(&design), [""; 0], "{name} {top}");
        assert!(design.clock.is_some(), "{name} {top}");
    }
}

/// `first` lists files that the simulator must read before the modules.
fn check(name: &str, top: &str, first: &[&str], judge: Judge, cycles: usize) {
    let (folder, design) = design(name, top);
    let mut files = verilog_files(&folder);
    if files.len() > 1 {
        let is_used = |stem: &std::ffi::OsStr| {
            stem == top || design.instances.iter().any(|instance| *instance.module == *stem)
        };
        files.retain(|file| file.file_stem().is_some_and(is_used));
    }
    files.splice(0..0, first.iter().map(|file| folder.join(file)));
    let agreement = compare(&design, &files, judge, cycles).unwrap();
    println!("{name} {top}: {cycles} cycles, {agreement:?}");
    assert!(agreement.registers > 0 && agreement.outputs > 0);
    assert!(agreement.compared_bits > agreement.unknown_bits);
}

#[test]
#[ignore = "needs QED_CORPUS"]
fn boom_small_agrees_with_icarus() {
    check("boom-small", "LSU", &[], Judge::Icarus, 10_000);
}

#[test]
#[ignore = "needs QED_CORPUS"]
fn boom_small_firtool_agrees_with_verilator() {
    check("boom-small-firtool", "LSU", &[], Judge::Verilator, 2_000);
}

#[test]
#[ignore = "needs QED_CORPUS"]
fn c910_agrees_with_icarus() {
    check("c910", "ct_lsu_lq", &["cpu_cfig.h"], Judge::Icarus, 2_000);
}
