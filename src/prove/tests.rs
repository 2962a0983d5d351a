//! The prover against explicit enumeration, and against circuits with published verdicts.

use std::collections::HashSet;
use std::time::Duration;

use super::certify::Checker;
use super::*;
use crate::circuit::{Circuit, Lit};
use crate::stop::Stop;

/// Every node's value, given each leaf's.
fn evaluate(circuit: &Circuit, leaf: impl Fn(usize) -> bool) -> impl Fn(Lit) -> bool {
    let mut values = vec![false; circuit.aig.len()];
    for node in 1..values.len() {
        values[node] = match circuit.aig.gate(node) {
            Some(inputs) => inputs.iter().all(|input| values[input.node()] != input.inverted()),
            None => leaf(node),
        };
    }
    move |lit: Lit| values[lit.node()] != lit.inverted()
}

fn meets(problem: &Problem, trace: &Trace, goal: Lit) -> bool {
    let circuit = &problem.circuit;
    let mut state: Vec<bool> = (0..circuit.aig.len())
        .map(|node| {
            circuit.latch(node).and_then(|latch| latch.initial).unwrap_or(trace.cycles[0].contains(&node))
        })
        .collect();
    let mut met = false;
    for set in &trace.cycles {
        let now = state.clone();
        let value =
            evaluate(
                circuit,
                |node| if circuit.latch(node).is_some() { now[node] } else { set.contains(&node) },
            );
        if !problem.constraints.iter().all(|constraint| value(constraint.holds)) {
            return false;
        }
        met = value(goal);
        state =
            (0..state.len()).map(|node| circuit.latch(node).is_some_and(|latch| value(latch.next))).collect();
    }
    met
}

const INPUTS: usize = 2;
const LATCHES: usize = 7;

/// Nodes 1 to `LATCHES` are the latches, and the inputs follow.
fn random_problem(random: &mut fastrand::Rng) -> (Problem, Vec<Lit>) {
    let mut problem = Problem::default();
    let aig = &mut problem.circuit.aig;
    let mut pool: Vec<Lit> = (0..LATCHES + INPUTS).map(|_| aig.leaf()).collect();
    let pick =
        |random: &mut fastrand::Rng, pool: &[Lit]| pool[random.usize(..pool.len())].invert_if(random.bool());
    for _ in 0..25 {
        let [a, b, c] = [(); 3].map(|()| pick(random, &pool));
        pool.push(match random.u8(..4) {
            0 => aig.xor(a, b),
            1 => aig.mux(a, b, c),
            _ => aig.and(a, b),
        });
    }
    let goals = (0..3).map(|_| aig.all([(); 4].map(|()| pick(random, &pool)))).collect();
    for tier in [Tier::Always, Tier::Likely, Tier::Unlikely] {
        let holds = aig.any([(); 3].map(|()| pick(random, &pool)));
        problem.constraints.push(Constraint { holds, tier, redundant: false });
        problem.predicates.extend([(); 3].map(|()| (pick(random, &pool), tier)));
    }
    let cuts: HashSet<usize> =
        (0..3).map(|_| pick(random, &pool).node()).filter(|&node| aig.gate(node).is_some()).collect();
    problem.cuts = cuts.into_iter().map(|node| (vec![node], Tier::Likely)).collect();
    problem.cuts.sort();
    let parameters = random.usize(..3);
    for (position, &latch) in pool[..LATCHES].iter().enumerate() {
        if position < parameters {
            problem.circuit.set_latch(latch, latch, None);
            problem.parameters.push(Parameter { latch, typical: random.bool(), loose: random.bool() });
        } else {
            problem.circuit.set_latch(
                latch,
                pick(random, &pool),
                (random.u8(..8) > 0).then(|| random.bool()),
            );
        }
    }
    for part in [Part::Bits, Part::Entry] {
        let nodes = vec![(random.usize(parameters + 1..=LATCHES + INPUTS), random.bool())];
        problem.spares.push(Spare { nodes, part, ..Spare::default() });
    }
    problem.words =
        (1..=LATCHES + INPUTS).map(|leaf| Choice { leaves: vec![leaf], usually: Vec::new() }).collect();
    problem
        .words
        .retain(|word| problem.circuit.latch(word.leaves[0]).is_none_or(|latch| latch.initial.is_none()));
    problem.conjectures.push(vec![pick(random, &pool[..LATCHES])]);
    (problem, goals)
}

fn reachable_by_enumeration(problem: &Problem, goal: Lit) -> bool {
    let latch = |position: usize| problem.circuit.latch(position + 1).unwrap();
    let initial = |state: &usize| {
        (0..LATCHES).all(|bit| latch(bit).initial.is_none_or(|set| set == (state >> bit & 1 == 1)))
    };
    let mut pending: Vec<usize> = (0..1 << LATCHES).filter(initial).collect();
    let mut seen: HashSet<usize> = pending.iter().copied().collect();
    while let Some(state) = pending.pop() {
        for inputs in 0..1 << INPUTS {
            let value = evaluate(&problem.circuit, |node| (inputs << LATCHES | state) >> (node - 1) & 1 == 1);
            if problem.constraints.iter().all(|constraint| value(constraint.holds)) {
                if value(goal) {
                    return true;
                }
                let next = (0..LATCHES).map(|bit| usize::from(value(latch(bit).next)) << bit).sum();
                pending.extend(seen.insert(next).then_some(next));
            }
        }
    }
    false
}

/// `None` if time ran out.
fn reachable(prover: &mut Prover, problem: &Problem, goal: Lit, stop: &Stop) -> Option<bool> {
    match prover.decide(goal, &[], stop).ok()? {
        Answer::Reachable(trace) => {
            assert!(meets(problem, &trace, goal), "the trace does not replay");
            Some(true)
        }
        Answer::Unreachable(_) => Some(false),
        Answer::Failed(why) => panic!("{why}"),
    }
}

#[test]
fn traces_side_by_side_meet_what_each_does_alone() {
    let mut found = 0;
    for seed in 0..40 {
        let mut random = fastrand::Rng::with_seed(seed);
        let (problem, goals) = random_problem(&mut random);
        let mut trace = || {
            let cycles = (0..random.usize(..6)).map(|cycle| {
                let leaves = problem.words.iter().map(|word| word.leaves[0]);
                leaves.filter(|&leaf| (cycle == 0 || leaf > LATCHES) && random.bool()).collect()
            });
            Trace { cycles: cycles.collect() }
        };
        let traces: Vec<Trace> = (0..70).map(|_| trace()).collect();
        for (trace, meetings) in traces.iter().zip(first_meetings_of_each(&problem, &goals, &traces)) {
            for (&goal, meeting) in goals.iter().zip(meetings) {
                let until = |cycle: usize| Trace { cycles: trace.cycles[..=cycle].to_vec() };
                assert_eq!(
                    meeting,
                    (0..trace.cycles.len()).find(|&cycle| meets(&problem, &until(cycle), goal))
                );
                found += usize::from(meeting.is_some());
            }
        }
    }
    assert!(found > 200, "{found}");
}

#[test]
fn agrees_with_enumeration_on_random_circuits() {
    let mut counts = [0; 2];
    for seed in 0..1500 {
        let (problem, goals) = random_problem(&mut fastrand::Rng::with_seed(seed));
        let mut prover = Prover::new(&problem, false);
        for goal in goals {
            let expected = reachable_by_enumeration(&problem, goal);
            assert_eq!(
                reachable(&mut prover, &problem, goal, &Stop::default()),
                Some(expected),
                "seed {seed}"
            );
            counts[usize::from(expected)] += 1;
        }
    }
    assert!(counts.iter().all(|&count| count > 500), "{counts:?}");
}

#[test]
fn no_claim_gets_a_reachable_goal_past_the_checker() {
    let mut refused = 0;
    for seed in 0..1000 {
        let mut random = fastrand::Rng::with_seed(seed);
        let (problem, goals) = random_problem(&mut random);
        let mut checker = Checker::new(&problem, false);
        for goal in goals.into_iter().filter(|&goal| reachable_by_enumeration(&problem, goal)) {
            for _ in 0..8 {
                let mut lit = || Lit::of(random.usize(1..=LATCHES + INPUTS)).invert_if(random.bool());
                let lemmas = vec![vec![lit()], vec![lit(), lit()], vec![lit(), lit()], vec![goal]];
                let claim = Certificate { lemmas, constraints: (0..problem.constraints.len()).collect() };
                assert!(
                    checker.check(&claim, goal, Means::Solver, &Stop::default()).unwrap().is_err(),
                    "seed {seed}"
                );
                refused += 1;
            }
        }
    }
    assert!(refused > 1000);
}

/// The proof of each goal that has one.
fn records(problem: &Problem, goals: &[Lit]) -> Vec<(Lit, Record)> {
    let proofs = goals.iter().filter_map(|&goal| {
        let mut prover = Prover::new(problem, true);
        let Ok(Answer::Unreachable(certificate)) = prover.decide(goal, &[], &Stop::default()) else {
            return None;
        };
        Some((goal, Record { certificate, derivations: prover.derivations().collect() }))
    });
    proofs.collect()
}

fn proves(record: &Record, problem: &Problem, goal: Lit) -> bool {
    record.verify(problem, goal, &Stop::default()).unwrap().is_some()
}

#[test]
fn a_recorded_proof_verifies_for_its_own_circuit_and_for_no_faulty_one() {
    let (mut verified, mut refused) = (0, 0);
    for seed in 0..400 {
        let random = &mut fastrand::Rng::with_seed(seed);
        let (problem, goals) = random_problem(random);
        for (goal, record) in records(&problem, &goals) {
            assert!(proves(&record, &problem, goal), "seed {seed}");
            verified += 1;
            for change in 0..12 {
                let (mut faulty, leaf) = (problem.clone(), random.usize(3..=LATCHES));
                let (latch, other) = (problem.circuit.latch(leaf).unwrap(), Lit::of(LATCHES + 1));
                match change % 3 {
                    0 => faulty.circuit.set_latch(Lit::of(leaf), other, latch.initial),
                    1 => faulty.circuit.set_latch(Lit::of(leaf), latch.next, None),
                    _ => faulty.constraints[change / 4].holds = Lit::TRUE,
                }
                if reachable_by_enumeration(&faulty, goal) {
                    assert!(!proves(&record, &faulty, goal), "seed {seed}");
                    refused += 1;
                }
            }
        }
    }
    assert!(verified > 200 && refused > 100, "{verified} {refused}");
}

#[test]
fn no_forged_derivation_proves_a_reachable_goal() {
    let mut refused = 0;
    for seed in 0..400 {
        let random = &mut fastrand::Rng::with_seed(seed);
        let (problem, goals) = random_problem(random);
        let reachable = goals.iter().copied().find(|&goal| reachable_by_enumeration(&problem, goal));
        for ((_, record), goal) in records(&problem, &goals).into_iter().zip(reachable.into_iter().cycle()) {
            // A conclusion with fewer literals says more, and with none it says everything.
            for kept in [0, 1, 2] {
                let mut forged = record.clone();
                for steps in forged.derivations.iter_mut().map(|own| &mut own.steps) {
                    let first = random.usize(..steps.len());
                    steps[first..].iter_mut().for_each(|step| step.clause.truncate(kept));
                }
                assert!(!proves(&forged, &problem, goal), "seed {seed}");
                refused += 1;
            }
            let mut bytes = postcard::to_allocvec(&record).unwrap();
            for _ in 0..10 {
                *random.choice(&mut bytes).unwrap() = random.u8(..);
                let damaged = postcard::from_bytes::<Record>(&bytes);
                assert!(!damaged.is_ok_and(|damaged| proves(&damaged, &problem, goal)), "seed {seed}");
            }
        }
    }
    assert!(refused > 200, "{refused}");
}

/// An ASCII AIGER file with one output.
fn read_aag(text: &str) -> (Problem, Lit) {
    let mut lines = text.lines();
    let numbers = |line: &str| line.split(' ').filter_map(|word| word.parse().ok()).collect::<Vec<usize>>();
    let header = numbers(lines.next().unwrap());
    let [inputs, latches, outputs, mut gates] =
        [1, 2, 3, 4].map(|at| lines.by_ref().take(header[at]).map(numbers).collect::<Vec<_>>());
    let mut problem = Problem::default();
    let mut lits = vec![None; header[0] + 1];
    lits[0] = Some(Lit::FALSE);
    for leaf in inputs.iter().chain(&latches) {
        lits[leaf[0] / 2] = Some(problem.circuit.aig.leaf());
    }
    let find =
        |lits: &[Option<Lit>], number: usize| lits[number / 2].map(|lit| lit.invert_if(number % 2 == 1));
    while !gates.is_empty() {
        gates.retain(|gate| {
            lits[gate[0] / 2] =
                find(&lits, gate[1]).zip(find(&lits, gate[2])).map(|(a, b)| problem.circuit.aig.and(a, b));
            lits[gate[0] / 2].is_none()
        });
    }
    for latch in latches {
        let initial =
            Some(latch.get(2).copied().unwrap_or(0)).filter(|&value| value < 2).map(|value| value == 1);
        problem.circuit.set_latch(find(&lits, latch[0]).unwrap(), find(&lits, latch[1]).unwrap(), initial);
    }
    (problem, find(&lits, outputs[0][0]).unwrap())
}

#[test]
#[ignore = "needs QED_AIGER_SUITE, a checkout of tniessen/aiger-safety-properties"]
fn gives_no_wrong_verdict_on_the_public_suite() {
    let suite = std::env::var("QED_AIGER_SUITE").expect("QED_AIGER_SUITE is set");
    let entries = |folder: &std::path::Path| {
        std::fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path())
    };
    let (mut right, mut undecided) = (0, 0);
    for file in entries(suite.as_ref())
        .flat_map(|folder| entries(&folder))
        .filter(|file| file.extension().is_some_and(|e| e == "aag"))
    {
        let text = std::fs::read_to_string(&file).unwrap();
        let expected = !text.trim_end().lines().last().unwrap().to_lowercase().contains("unsat");
        let (problem, goal) = read_aag(&text);
        let stop = Stop::default().within(Duration::from_secs(1));
        match reachable(&mut Prover::new(&problem, false), &problem, goal, &stop) {
            Some(found) => {
                assert_eq!(found, expected, "{}", file.display());
                right += 1;
            }
            None => undecided += 1,
        }
    }
    println!("{right} right, {undecided} undecided in a second, 0 wrong");
    assert!(right > 0);
}
