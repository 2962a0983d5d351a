//! The judge against published verdicts, and restoration against the judge.

use std::process::Command;

use super::{PC, model, parse, shipped};
use crate::model::{Model, Operation, Program, Relation};
use crate::trees::execution::Execution;
use crate::trees::generate;
use crate::trees::goal::{Instruction, Kind};
use crate::trees::judge::{Verdict, judge};
use crate::trees::litmus::litmus;

/// Reads `Wx1 _ Ry0 | Wy1 addr Rx0 / x1`: threads of writes and reads with their values, then any final
/// values. A word between accesses names a dependency or a fence, and `_` stands for `fence`.
fn execution(model: &Model, test: &str, fence: &str) -> Execution {
    let (code, finals) = test.split_once('/').unwrap_or((test, ""));
    let cell = |word: &str| (usize::from(word.as_bytes()[0] - b'x'), word.as_bytes()[1]);
    let mut execution = Execution::default();
    let mut values = Vec::new();
    for (thread, words) in code.split('|').enumerate() {
        let mut program = Program::default();
        let mut between = "";
        for word in words.split_whitespace() {
            let Some(rest) = word.strip_prefix(['R', 'W']) else {
                between = if word == "_" { fence } else { word };
                continue;
            };
            let kind = if word.starts_with('R') { Kind::Ld } else { Kind::St };
            let mut operation = Operation::new(Instruction::plain(kind), cell(rest).0);
            if between == "addr" {
                operation.dependency = Some((program.0.len() - 1, Relation::Addr));
            } else if !between.is_empty() {
                let named = model.fences.iter().find(|fence| fence.name.ends_with(between));
                operation.fence = named.unwrap().orders.clone();
            }
            values.push(((thread, program.0.len()), kind, cell(rest)));
            program.0.push(operation);
            between = "";
        }
        execution.threads.push(program);
    }
    let writer =
        |wanted| values.iter().find(|(_, kind, at)| *kind == Kind::St && *at == wanted).map(|found| found.0);
    let reads = values.iter().filter(|(_, kind, _)| *kind == Kind::Ld);
    execution.reads = reads.map(|&(id, _, at)| (id, writer(at))).collect();
    execution.finals = finals.split_whitespace().map(|word| (cell(word).0, writer(cell(word)))).collect();
    execution
}

fn allows(model: &Model, test: &str, fence: &str) -> bool {
    judge(model, &execution(model, test, fence)) == Verdict::Allowed
}

const MP: &str = "Wx1 _ Wy1 | Ry1 _ Rx0";
const SB: &str = "Wx1 _ Ry0 | Wy1 _ Rx0";
const LB: &str = "Rx1 _ Wy1 | Ry1 _ Wx1";
const TWO_PLUS_TWO: &str = "Wx2 _ Wy1 | Wy2 _ Wx1 / x2 y2";

/// A test, the models that allow it as it is, and those that allow it with full fences.
const CLASSICS: [(&str, &str, &str, &str); 12] = [
    ("MP", MP, "rvwmo", ""),
    ("SB", SB, "tso rvwmo pc", ""),
    ("LB", LB, "rvwmo", ""),
    ("CoRR", "Wx1 | Rx1 _ Rx0", "", ""),
    ("CoWW", "Wx1 _ Wx2 / x1", "", ""),
    ("CoRW", "Rx2 _ Wx1 | Wx2 / x2", "", ""),
    ("CoWR", "Wx1 _ Rx2 | Wx2 / x1", "", ""),
    ("S", "Wx2 _ Wy1 | Ry1 _ Wx1 / x2", "rvwmo", ""),
    ("R", "Wx1 _ Wy1 | Wy2 _ Rx0 / y2", "tso rvwmo pc", ""),
    ("2+2W", TWO_PLUS_TWO, "rvwmo", ""),
    ("WRC", "Wx1 | Rx1 _ Wy1 | Ry1 _ Rx0", "rvwmo pc", "pc"),
    ("IRIW", "Wx1 | Rx1 _ Ry0 | Wy1 | Ry1 _ Rx0", "rvwmo pc", "pc"),
];

fn full_fence(model: &Model) -> &str {
    model.fences.iter().find(|fence| fence.orders.len() == 4).map_or("", |fence| &fence.name)
}

#[test]
fn the_judge_gives_the_published_verdicts() {
    for model in shipped() {
        for (name, test, plain, fenced) in CLASSICS {
            for (fence, allowing) in [("", plain), (full_fence(&model), fenced)] {
                let expected = allowing.split(' ').any(|allows| allows == model.name);
                assert_eq!(
                    allows(&model, test, fence),
                    expected,
                    "{name} with `{fence}` under {}",
                    model.name
                );
            }
        }
    }
}

#[test]
fn each_riscv_fence_forbids_what_its_sets_say() {
    let rvwmo = model("rvwmo");
    for fence in &rvwmo.fences {
        let name = fence.name.as_str();
        let orders = |before: char, after: char| match name.trim_start_matches("fence ").split_once(',') {
            Some((predecessors, successors)) => predecessors.contains(before) && successors.contains(after),
            None => (before, after) != ('w', 'r'),
        };
        assert_eq!(!allows(&rvwmo, SB, name), orders('w', 'r'), "{name}");
        assert_eq!(!allows(&rvwmo, LB, name), orders('r', 'w'), "{name}");
        assert_eq!(!allows(&rvwmo, TWO_PLUS_TWO, name), orders('w', 'w'), "{name}");
        assert_eq!(!allows(&rvwmo, MP, name), orders('w', 'w') && orders('r', 'r'), "{name}");
    }
    assert_eq!(rvwmo.fences.len(), 3 * 3 + 1);
}

#[test]
fn the_judge_knows_forwarding_and_dependencies() {
    let forwarded = "Wx1 Rx1 Ry0 | Wy1 Ry1 Rx0";
    assert!(allows(&model("tso"), forwarded, "") && !allows(&model("sc"), forwarded, ""));
    let rvwmo = model("rvwmo");
    assert!(!allows(&rvwmo, "Wx1 _ Wy1 | Ry1 addr Rx0", "fence w,w"));
    // The manual's RSW: two reads of one write are not ordered, and two reads of different writes are.
    assert!(allows(&rvwmo, "Wx1 _ Wy1 | Ry1 addr Rz0 Rz0 addr Rx0", "fence w,w"));
    assert!(!allows(&rvwmo, "Wx1 _ Wy1 | Ry1 addr Rz0 Rz1 addr Rx0 | Wz1", "fence w,w"));
}

/// Models unlike the shipped ones in one respect each.
fn variants() -> Vec<Model> {
    let (tso, rvwmo) = (include_str!("../../model/tso.yaml"), include_str!("../../model/rvwmo.yaml"));
    let without = |text: &str, from: &str, to: &str| {
        format!("{}{}", &text[..text.find(from).unwrap()], &text[text.find(to).unwrap()..])
    };
    let texts = [
        // No bypass, as on the IBM 370.
        tso.replace("bypass: true", ""),
        // Only atomics order a store before a load, as in the paper.
        without(&without(tso, "fences:", "rules:"), "  - number: 3", "  - number: 4"),
        // Loads of one address are unordered, as in SPARC's RMO.
        without(rvwmo, "  - number: 2", "  - number: 3"),
        rvwmo.replace("atomic_writes: true", "atomic_writes: false"),
        PC.replace("bypass: true", ""),
    ];
    texts.iter().map(|text| parse(text)).collect()
}

#[test]
fn restoration_and_the_judge_agree_on_every_leaf() {
    for model in shipped().into_iter().chain(variants()) {
        let mut seen = [0, 0];
        for tree in generate(&model) {
            for leaf in tree.all_leaves() {
                let verdict = judge(&model, &Execution::behind(&model, &tree.ordered, leaf));
                assert_eq!(
                    verdict != Verdict::Allowed,
                    leaf.is_violation(),
                    "{} {} {leaf:?}",
                    model.name,
                    tree.id
                );
                seen[usize::from(leaf.is_violation())] += 1;
            }
        }
        println!("{}: {} allowed, {} violating", model.name, seen[0], seen[1]);
        assert!(seen[0] > 0 && seen[1] > 0);
    }
}

/// Otherwise a leaf's execution could be forbidden for some reason other than its pair.
#[test]
fn a_violation_is_allowed_once_its_pair_is_unordered() {
    let rvwmo = model("rvwmo");
    let mut checked = 0;
    for tree in generate(&rvwmo).into_iter().filter(|tree| !tree.pair.same_address) {
        // An LR and the next SC are paired whatever else is taken away.
        if (tree.pair.older.kind, tree.pair.younger.kind) == (Kind::Lr, Kind::Sc) {
            continue;
        }
        for leaf in tree.all_leaves().into_iter().filter(|leaf| leaf.is_violation()) {
            let mut execution = Execution::behind(&rvwmo, &tree.ordered, leaf);
            for operation in &mut execution.threads[0].0 {
                *operation =
                    Operation::new(Instruction::plain(operation.instruction.kind), operation.location);
            }
            assert_eq!(judge(&rvwmo, &execution), Verdict::Allowed, "{} {leaf:?}", tree.id);
            checked += 1;
        }
    }
    assert!(checked > 0);
}

/// Runs herd7 with its own models on every leaf, allowed ones too, and on the classic tests.
#[test]
#[ignore = "needs QED_HERD, the path of herd7, and QED_HERD_LIB, the folder of its cat files"]
fn herd_agrees() {
    let [herd, library] = ["QED_HERD", "QED_HERD_LIB"].map(|name| std::env::var(name).expect(name));
    for (name, cat) in [("sc", "sc.cat"), ("tso", "riscv-tso.cat"), ("rvwmo", "riscv.cat")] {
        let model = model(name);
        let mut tests = Vec::new();
        for tree in generate(&model) {
            for (index, leaf) in tree.all_leaves().into_iter().enumerate() {
                let execution = Execution::behind(&model, &tree.ordered, leaf);
                // The ISA lets an SC succeed on another address than its LR's. herd never does.
                if execution.paired {
                    continue;
                }
                tests.push((format!("{}+{}", tree.id, index + 1), execution, leaf.is_violation()));
            }
        }
        for (name, test, ..) in CLASSICS {
            for (index, fence) in model.fences.iter().map(|fence| fence.name.as_str()).chain([""]).enumerate()
            {
                tests.push((
                    format!("{name}+{index}"),
                    execution(&model, test, fence),
                    !allows(&model, test, fence),
                ));
            }
        }
        let folder = tempfile::tempdir().unwrap();
        let mut command = Command::new(&herd);
        command.args(["-set-libdir", &library, "-model", cat]).current_dir(&folder);
        for (name, execution, _) in &tests {
            std::fs::write(folder.path().join(format!("{name}.litmus")), litmus(name, "", execution))
                .unwrap();
            command.arg(format!("{name}.litmus"));
        }
        let output = command.output().unwrap();
        let text = String::from_utf8_lossy(&output.stdout);
        let differing = tests.iter().filter(|(name, _, forbidden)| {
            let observed = text.split_once(&format!("Observation {name} "));
            observed.map(|(_, rest)| rest.starts_with("Never")) != Some(*forbidden)
        });
        let differing: Vec<_> = differing.map(|(name, _, forbidden)| (name, forbidden)).collect();
        assert!(differing.is_empty(), "{name}: {differing:?}\n{}", String::from_utf8_lossy(&output.stderr));
        println!("{name}: herd7 agrees on {} tests", tests.len());
    }
}
