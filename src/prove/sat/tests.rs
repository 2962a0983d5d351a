use super::super::clausal::Clausal;
use super::{Manner, Solver};
use crate::circuit::{Aig, Lit};
use crate::stop::Stop;

fn pick(random: &mut fastrand::Rng, pool: &[Lit]) -> Lit {
    pool[random.usize(..pool.len())].invert_if(random.bool())
}

fn holds(aig: &Aig, solver: &Solver, lit: Lit) -> bool {
    let mut values = vec![false];
    for node in 1..aig.len() {
        let value = |lit: Lit| values[lit.node()] != lit.inverted();
        values.push(
            aig.gate(node).map_or_else(|| solver.leaf_value(Lit::of(node)), |[a, b]| value(a) && value(b)),
        );
    }
    values[lit.node()] != lit.inverted()
}

#[test]
fn agrees_with_cadical_on_growing_circuits() {
    let mut counts = [0; 2];
    for seed in 0..150 {
        let random = &mut fastrand::Rng::with_seed(seed);
        let (mut aig, stop) = (Aig::default(), Stop::default());
        let (mut solver, mut judge) =
            (Solver::new(&stop, [Manner::Quiet, Manner::Deep][seed as usize % 2]), Clausal::new(&stop));
        solver.most_learnt = 10;
        let mut pool: Vec<Lit> = (0..25).map(|_| aig.leaf()).collect();
        let mut clauses = Vec::new();
        for _ in 0..40 {
            for _ in 0..8 {
                let [a, b, c] = [(); 3].map(|()| pick(random, &pool));
                pool.push(match random.u8(..4) {
                    0 => aig.xor(a, b),
                    1 => aig.mux(a, b, c),
                    2 => aig.all([a, b, c]),
                    _ => aig.and(a, b),
                });
            }
            let clause: Vec<Lit> = (0..random.usize(1..12)).map(|_| pick(random, &pool)).collect();
            solver.clause(&aig, &clause);
            judge.clause(&aig, &clause);
            clauses.push(clause);
            let assumptions: Vec<Lit> = (0..random.usize(..9)).map(|_| pick(random, &pool)).collect();
            let possible = solver.solve(&aig, &assumptions).unwrap();
            counts[usize::from(possible)] += 1;
            if possible {
                assert!(assumptions.iter().all(|&lit| holds(&aig, &solver, lit)), "seed {seed}");
                assert!(
                    clauses.iter().all(|own| own.iter().any(|&lit| holds(&aig, &solver, lit))),
                    "seed {seed}"
                );
            } else {
                let core: Vec<Lit> = assumptions.into_iter().filter(|&lit| solver.needed(lit)).collect();
                assert!(!judge.solve(&aig, &core).unwrap(), "seed {seed}");
            }
        }
    }
    assert!(counts.iter().all(|&count| count > 1000), "{counts:?}");
}
