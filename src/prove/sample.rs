//! Tries a proof on a tiny queue first.
//!
//! With a few entries and a few address bits, the circuit is about the same whatever the real size.
//! Predicates mean the same in it, so its lemmas usually hold for the whole. Where the checker finds
//! one that does not, the parts that break it join the sample. It never decides a verdict.

use rustc_hash::FxHashSet;

use super::certify::Refuted;
use super::problem::{Certificate, Part, Problem, Spare};
use super::sat::{Manner, Solver};
use super::unroll::{Start, Unrolling};
use crate::circuit::Lit;
use crate::stop::{Stop, Stopped};

/// The effort to show that a lemma fails without one more spare part.
const CONFLICTS: u32 = 2_000;

#[derive(Clone)]
pub struct Sample {
    /// The positions of the spare parts that it leaves out.
    absent: Vec<usize>,
    /// Whether the parameters keep their typical values, so that every selector folds away.
    pinned: bool,
    /// Values of the parameters for which the design may differ from the first sample.
    pub suspect: Option<Vec<bool>>,
}

impl Sample {
    pub fn smallest(problem: &Problem) -> Sample {
        let pinned = problem.parameters.iter().any(|own| !own.loose);
        let is_absent = |at: &usize| match problem.spares[*at].part {
            Part::Bits | Part::Entry => true,
            Part::Late => pinned,
            Part::Early => !pinned,
            Part::Sampled | Part::Lanes | Part::Numbers => false,
        };
        Sample { absent: (0..problem.spares.len()).filter(is_absent).collect(), pinned, suspect: None }
    }

    pub fn absent<'a>(&'a self, problem: &'a Problem) -> impl Iterator<Item = &'a Spare> + Clone {
        self.absent.iter().map(|&position| &problem.spares[position])
    }

    /// The nodes that the absent parts fix.
    pub fn fixed(&self, problem: &Problem) -> Vec<(usize, bool)> {
        let unchosen =
            self.absent(problem).flat_map(|spare| &spare.chosen).map(|lit| (lit.node(), lit.inverted()));
        let pinned = problem
            .parameters
            .iter()
            .filter(|own| self.pinned && !own.loose)
            .map(|own| (own.latch.node(), own.typical));
        self.absent(problem)
            .flat_map(|spare| spare.nodes.iter().copied())
            .chain(unchosen)
            .chain(pinned)
            .collect()
    }

    pub fn is_pinned(&self) -> bool {
        self.pinned
    }

    /// Lets the parameters range over the sample's entries, and says whether they did not.
    pub fn unpin(&mut self, problem: &Problem) -> bool {
        if self.pinned {
            self.absent.retain(|&at| problem.spares[at].part != Part::Late);
            self.absent
                .extend((0..problem.spares.len()).filter(|&at| problem.spares[at].part == Part::Early));
        }
        std::mem::take(&mut self.pinned)
    }

    /// Unpins, or else takes in every spare part. False if nothing was left out.
    pub fn widen(&mut self, problem: &Problem) -> bool {
        self.unpin(problem) || !std::mem::take(&mut self.absent).is_empty()
    }

    /// Takes in a few parts with which `claim` fails as the checker found. False if none was absent.
    pub fn learn(
        &mut self,
        problem: &Problem,
        claim: &Certificate,
        refuted: &Refuted,
        stop: &Stop,
    ) -> Result<bool, Stopped> {
        let mut unrolling = Unrolling::new(&problem.circuit, FxHashSet::default());
        let mut solver = Solver::new(stop, Manner::Quiet);
        let (start, lemmas) = match refuted {
            Refuted::Initially(_) => (Start::Initial, &[][..]),
            _ => (Start::Anywhere, &claim.lemmas[..]),
        };
        let now = unrolling.add_frame(start);
        let next = unrolling.add_successor(now, &problem.identities, &mut solver);
        let lemmas = lemmas.iter().map(|cube| cube.iter().map(|&lit| !lit).collect());
        for clause in
            lemmas.chain(claim.constraints.iter().map(|&position| vec![problem.constraints[position].holds]))
        {
            let clause: Vec<Lit> = clause.into_iter().map(|lit| unrolling.copy(now, lit)).collect();
            solver.clause(&unrolling.aig, &clause);
        }
        let (frame, cube) = match refuted {
            Refuted::Initially(cube) | Refuted::Now(cube) => (now, cube),
            Refuted::Next(cube) => (next, cube),
        };
        let failure: Vec<Lit> = cube.iter().map(|&lit| unrolling.copy(frame, lit)).collect();
        let mut suspects: Vec<(usize, Lit)> = Vec::new();
        for (&position, spare) in self.absent.iter().zip(self.absent(problem)) {
            let fixed = spare.nodes.iter().map(|&(node, value)| Lit::of(node).invert_if(!value));
            let fixed = fixed.chain(spare.chosen.iter().map(|&chosen| !chosen));
            let copies: Vec<Lit> = fixed.map(|lit| unrolling.copy(now, lit)).collect();
            suspects.push((position, unrolling.aig.all(copies)));
        }

        // Each batch of parts that the failure can do without stays absent; the others are halved.
        let mut given = failure;
        given.push(unrolling.copy(now, problem.handy.unwrap_or(Lit::TRUE)));
        if solver.solve_within(&unrolling.aig, &given, CONFLICTS)? != Some(true) {
            given.pop();
        }
        let mut batches = vec![&suspects[..]];
        let mut absent = Vec::new();
        while let Some(batch) = batches.pop() {
            let assumptions: Vec<Lit> =
                batch.iter().map(|&(_, lit)| lit).chain(given.iter().copied()).collect();
            if solver.solve_within(&unrolling.aig, &assumptions, CONFLICTS)? == Some(true) {
                given = assumptions;
                absent.extend(batch.iter().map(|&(position, _)| position));
            } else if batch.len() > 1 {
                batches.extend(<[_; 2]>::from(batch.split_at(batch.len() / 2)));
            }
        }
        log::debug!(
            "the sample gains parts {:?}",
            self.absent.iter().filter(|own| !absent.contains(own)).collect::<Vec<_>>()
        );
        let mut suspect = vec![false; problem.parameters.len()];
        for (value, parameter) in suspect.iter_mut().zip(&problem.parameters).rev() {
            let wish = unrolling.copy(now, parameter.latch).invert_if(!parameter.typical);
            given.push(wish);
            let granted = solver.solve_within(&unrolling.aig, &given, CONFLICTS)? == Some(true);
            given.last_mut().into_iter().for_each(|wish| *wish = wish.invert_if(!granted));
            *value = parameter.typical == granted;
        }
        self.suspect = Some(suspect);
        if absent.len() == self.absent.len() {
            return Ok(self.widen(problem));
        }
        self.absent.retain(|position| absent.contains(position));
        Ok(true)
    }
}
