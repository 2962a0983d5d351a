//! The benchmark: `QED_CORPUS=DIR cargo bench --bench peers -- [CASE...]`. See docs/performance.md.

mod measure;
mod modules;
#[path = "../common/mutants.rs"]
mod mutants;

use std::fs;
use std::path::{Path, PathBuf};

use clap::Parser;
use measure::{Measured, measure, on_path};
use modules::Modules;
use mutants::MUTANTS;
use rayon::prelude::*;
use tempfile::TempDir;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const TOP: &str = "LSU";
const SMALL: &str = "boom-small/SmallBoom.v";
const MEGA: &str = "boom-mega/MegaBoom.v";
const HARMLESS: &str = "mutants/eager-squash/SmallBoom.v";
/// The one problem that the peers get, of the six that `ld-ld.same*` selects.
const PEERS_TREE: &str = "ld-ld.same.inv-hit";
/// No optimisation beyond the removal of unused logic, which would only add to Yosys's time.
const YOSYS: &str = "read_verilog -sv -DSYNTHESIS lsu.v; hierarchy -top LSU; proc; flatten; opt_clean; memory; \
    async2sync; techmap; opt_clean; dffunmap; setundef -undriven -zero; aigmap; write_aiger -zinit lsu.aig";
/// Seconds that qed-lint gets to report, once its own time-out has passed.
const GRACE: f64 = 120.0;

/// Times qed-lint beside Yosys, ABC and rIC3, on the designs in the folder QED_CORPUS.
#[derive(Parser)]
struct Bench {
    /// A row, or one case of it such as graph/boom-small [default: all]
    /// Rows: graph, loads, rvwmo, mutant, cache, size, threads, build
    #[arg(value_name = "CASE", verbatim_doc_comment)]
    cases: Vec<String>,
    /// For each run of qed-lint, and for the build
    #[arg(long, value_name = "SECONDS", default_value_t = 900.0)]
    timeout: f64,
    /// For each run of a peer
    #[arg(long, value_name = "SECONDS", default_value_t = 600.0)]
    peer_timeout: f64,
    /// Narrows the rows rvwmo, mutant, cache, size and threads to these trees
    #[arg(long, value_name = "GLOB", default_value = "*")]
    only: String,
    /// The qed-lint to measure
    #[arg(long, value_name = "FILE", default_value = env!("CARGO_BIN_EXE_qed-lint"))]
    binary: PathBuf,
    /// Cargo passes this
    #[arg(long, hide = true)]
    bench: bool,
}

type Row = Box<dyn Fn(&Bench, &str)>;

fn main() {
    let mut bench = Bench::parse();
    bench.binary = bench.binary.canonicalize().expect("--binary names a file");
    let mut cases: Vec<(String, Row)> = Vec::new();
    let mut add = |name: &str, row: Row| cases.push((name.to_string(), row));
    for (design, target) in [(SMALL, "0.5 s"), (MEGA, "10 s"), ("boom-mega-firtool", "10 s")] {
        let name = design.split('/').next().unwrap_or(design);
        add(&format!("graph/{name}"), Box::new(move |bench, case| bench.graph(case, design, target)));
    }
    add("loads/boom-small", Box::new(Bench::loads));
    for (design, target) in
        [("boom-small", "60 s"), ("boom-mega", "600 s, 4 GB"), ("boom-mega-firtool", "600 s, 4 GB")]
    {
        let row = move |bench: &Bench, case: &str| {
            bench.boom(&scratch(), &corpus(design), &bench.only, &[]).print(case, "qed-lint", "", target)
        };
        add(&format!("rvwmo/{design}"), Box::new(row));
    }
    for (mutant, _) in MUTANTS {
        let row = move |bench: &Bench, case: &str| {
            bench
                .boom(&scratch(), &corpus(&format!("mutants/{mutant}")), &bench.only, &["--fail-fast"])
                .print(case, "qed-lint", "", "10 s")
        };
        add(&format!("mutant/{mutant}"), Box::new(row));
    }
    add("cache/boom-small", Box::new(Bench::cache));
    add("size/queue", Box::new(Bench::size));
    add("threads/boom-small", Box::new(Bench::threads));
    add("build/release", Box::new(Bench::build));

    let names = |wanted: &String, case: &str| case == wanted || case.split('/').next() == Some(wanted);
    if let Some(unknown) =
        bench.cases.iter().find(|wanted| !cases.iter().any(|(case, _)| names(wanted, case)))
    {
        let known: Vec<&str> = cases.iter().map(|(case, _)| case.as_str()).collect();
        eprintln!("there is no case `{unknown}`; there are {}", known.join(", "));
        std::process::exit(2);
    }
    measure::heading();
    for (case, row) in &cases {
        if bench.cases.is_empty() || bench.cases.iter().any(|wanted| names(wanted, case)) {
            row(&bench, case);
        }
    }
}

/// A folder to run in, with an empty cache.
fn scratch() -> TempDir {
    tempfile::tempdir().expect("a temporary folder")
}

fn corpus(design: &str) -> String {
    let path = Path::new(&std::env::var_os("QED_CORPUS").expect("QED_CORPUS names the corpus")).join(design);
    let path = path.canonicalize().unwrap_or_else(|error| panic!("{}: {error}", path.display()));
    path.to_string_lossy().into_owned()
}

impl Bench {
    /// A check on two threads, unless `flags` say otherwise.
    fn check(&self, folder: &TempDir, design: [&str; 2], only: &str, flags: &[&str]) -> Measured {
        let timeout = self.timeout.to_string();
        let mut arguments = vec![design[0], "--annot", design[1], "--only", only, "--format", "json"];
        for default in [["-j", "2"], ["--timeout", &timeout]] {
            arguments.extend(default.iter().filter(|_| !flags.contains(&default[0])));
        }
        arguments.extend(flags);
        let mut run = measure(folder.path(), self.timeout + GRACE, &self.binary, &arguments);
        let Ok(report) = serde_json::from_str::<serde_json::Value>(&run.output) else { return run.plain() };
        let counts = ["proved", "assumed", "waived", "violated", "unknown"]
            .map(|word| (word, report["counts"][word].as_u64()));
        let counts = counts
            .iter()
            .filter_map(|(word, count)| Some(format!("{} {word}", count.filter(|&count| count > 0)?)));
        run.result = counts.collect::<Vec<_>>().join(", ");
        run.cut = run.seconds >= self.timeout && report["counts"]["unknown"] != 0;
        run
    }

    fn boom(&self, folder: &TempDir, rtl: &str, only: &str, flags: &[&str]) -> Measured {
        self.check(folder, [rtl, "boom-v3"], only, flags)
    }

    fn graph(&self, case: &str, design: &str, target: &str) {
        let (folder, rtl) = (scratch(), corpus(design));
        let graph = |format| {
            let arguments = ["graph", &rtl, "--top", TOP, "-j", "2", "--format", format, "-o", "ours"];
            measure(folder.path(), self.timeout, &self.binary, &arguments).plain()
        };
        // This one also brings the file into memory, as cutting it up does for Yosys.
        graph("aiger").print(case, "qed-lint to AIGER", "", "");
        let ours = graph("stats");
        ours.print(case, "qed-lint", "", target);
        // A folder is firtool's, whose packed arrays Debian's Yosys cannot read.
        let Ok(text) = fs::read_to_string(&rtl) else { return };
        if !on_path("yosys") {
            return measure::absent(case, "Yosys to AIGER");
        }
        fs::write(folder.path().join("lsu.v"), Modules::of(&text).only(TOP)).unwrap();
        let yosys = measure(folder.path(), self.peer_timeout, "yosys", &["-q", "-p", YOSYS]).plain();
        yosys.print(case, "Yosys to AIGER", &yosys.over(&ours, "qed-lint"), "30 ×");
    }

    fn loads(&self, case: &str) {
        let ours = self.boom(&scratch(), &corpus(SMALL), "ld-ld.same*", &[]);
        ours.print(case, "qed-lint", "", "5 s");
        let (folder, problem) = (scratch(), format!("{PEERS_TREE}.aig"));
        self.boom(&folder, &corpus(SMALL), PEERS_TREE, &["--timeout", "0", "--out", "."]);
        assert!(folder.path().join(&problem).is_file(), "--out wrote no {problem}");
        // `fold` makes `pdr` respect the constraints.
        let script = format!("read {problem}; fold; pdr");
        let abc =
            ["berkeley-abc", "abc", "yosys-abc"].into_iter().find(|name| on_path(name)).unwrap_or("abc");
        let peers = [
            ("ABC pdr", abc, &["-c", &script][..], ["Property proved", "was asserted"]),
            ("rIC3 -e ic3", "rIC3", &["-e", "ic3", &problem], ["UNSAT\n", "SAT\n"]),
        ];
        // Each has one thread, and so one of the two cores.
        let runs: Vec<Option<Measured>> = peers
            .par_iter()
            .map(|(_, program, arguments, _)| {
                on_path(program).then(|| measure(folder.path(), self.peer_timeout, program, arguments))
            })
            .collect();
        for ((name, _, _, [proved, violated]), run) in peers.into_iter().zip(runs) {
            let Some(mut peer) = run else {
                measure::absent(case, name);
                continue;
            };
            if peer.output.contains(proved) {
                peer.result = "1 proved".into();
            } else if peer.output.contains(violated) {
                peer.result = "failed: it finds a violation".into();
            } else if peer.result.is_empty() {
                peer.result = "failed: no verdict".into();
            }
            // Being quick counts only with the answer.
            let ratio = if ours.status == Some(0) { peer.over(&ours, "qed-lint") } else { String::new() };
            peer.print(case, name, &ratio, "100 ×");
        }
    }

    /// One file is edited in place, as in a checkout.
    fn cache(&self, case: &str) {
        let folder = scratch();
        let check = |text: &str| {
            fs::write(folder.path().join("core.v"), text).unwrap();
            self.boom(&folder, "core.v", &self.only, &[])
        };
        let [original, inside] = [SMALL, HARMLESS].map(|file| fs::read_to_string(corpus(file)).unwrap());
        let other = Modules::of(&original).first_outside(TOP);
        let outside =
            original.replacen(other, &other.replace("\nendmodule", "\n  wire edited = 1'h0;\nendmodule"), 1);
        let cold = check(&original);
        cold.print(case, "cold", "", "");
        for (name, text, target) in [
            ("no change", &original, "20 ×"),
            ("edit outside", &outside, "20 ×"),
            ("edit inside", &inside, "4 ×"),
        ] {
            let again = check(text);
            again.print(case, name, &cold.over(&again, "as fast"), target);
        }
    }

    fn size(&self, case: &str) {
        let (rtl, annotation) = (format!("{ROOT}/fixtures/queue"), format!("{ROOT}/fixtures/queue/lsq.yaml"));
        let mut half: Option<Measured> = None;
        for loads in [8, 16, 32, 64, 128] {
            let run = self.check(&scratch(), [&rtl, &annotation], &self.only, &[&format!("-GLOADS={loads}")]);
            let ratio = half.map(|half| run.over(&half, "half the size")).unwrap_or_default();
            let target = match loads {
                8 => "",
                128 => "3 ×, 600 s",
                _ => "3 ×",
            };
            run.print(case, &format!("{loads} loads"), &ratio, target);
            half = Some(run);
        }
    }

    fn threads(&self, case: &str) {
        let check = |threads| self.boom(&scratch(), &corpus(SMALL), &self.only, &["-j", threads]);
        let one = check("1");
        one.print(case, "one thread", "", "");
        let two = check("2");
        two.print(case, "two threads", &one.over(&two, "as fast"), "1.7 ×");
    }

    /// The peak is that of the largest compiler process.
    fn build(&self, case: &str) {
        let (folder, manifest) = (scratch(), format!("{ROOT}/Cargo.toml"));
        let arguments = [
            "build",
            "--release",
            "--locked",
            "--quiet",
            "-j2",
            "--target-dir",
            "target",
            "--manifest-path",
            &manifest,
        ];
        measure(folder.path(), self.timeout, env!("CARGO"), &arguments)
            .plain()
            .print(case, "cargo", "", "300 s");
    }
}
