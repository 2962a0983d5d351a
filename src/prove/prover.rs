//! The loop of abstraction, induction, refinement and certification.

use std::collections::BTreeSet;
use std::time::Instant;

use super::abstraction::{Abstraction, Detail};
use super::cases::Cases;
use super::certify::{Checker, Refuted};
use super::induct::{Frames, Induction, Outcome};
use super::problem::{Answer, Certificate, Cube, Problem, Tier};
use super::refine::Refiner;
use super::search::{Found, Search};
use super::step::Step;
use crate::circuit::Lit;
use crate::stop::{Stop, Stopped};

/// What earlier proofs of a problem needed. It is only ever a hint: all of it is checked again.
#[derive(Clone, Default)]
pub struct Knowledge {
    pub(super) details: BTreeSet<Detail>,
    pub(super) lemmas: BTreeSet<Cube>,
}

impl Knowledge {
    pub fn absorb(&mut self, other: &Knowledge) {
        self.details.extend(&other.details);
        self.lemmas.extend(other.lemmas.iter().cloned());
    }
}

/// A proof under way, kept when time runs out so that it can go on.
struct Attempt {
    goal: Lit,
    banned: Vec<usize>,
    abstraction: Abstraction,
    frames: Frames,
    hints: Vec<Cube>,
    lift: bool,
}

/// Decides the goals of one problem in turn. Each starts from the lemmas of those before it.
pub struct Prover<'a> {
    problem: &'a Problem,
    checker: Checker<'a>,
    cases: Cases,
    attempt: Option<Attempt>,
    pub search: Search<'a>,
    pub knowledge: Knowledge,
}

impl<'a> Prover<'a> {
    pub fn new(problem: &'a Problem, stop: &Stop) -> Self {
        Prover {
            problem,
            checker: Checker::new(problem),
            cases: Cases::typical(problem),
            attempt: None,
            search: Search::new(problem, stop),
            knowledge: Knowledge::default(),
        }
    }

    /// Decides `goal` without the `banned` constraints, which must be redundant ones.
    pub fn decide(&mut self, goal: Lit, banned: &[usize], stop: &Stop) -> Result<Answer, Stopped> {
        self.search.set_stop(stop);
        let mut attempt =
            match self.attempt.take().filter(|attempt| attempt.goal == goal && attempt.banned == banned) {
                Some(attempt) => attempt,
                None => {
                    let mut abstraction = Abstraction::coarsest(self.problem, goal, banned);
                    abstraction.keep(self.knowledge.details.iter().copied());
                    let hints: Vec<Cube> = self.knowledge.lemmas.iter().cloned().collect();
                    let claim = Certificate {
                        lemmas: hints.clone(),
                        constraints: abstraction.constraints().collect(),
                    };
                    if !hints.is_empty()
                        && let Ok(certificate) = self.checker.check(&claim, goal, stop)?
                    {
                        return Ok(Answer::Unreachable(certificate));
                    }
                    Attempt {
                        goal,
                        banned: banned.to_vec(),
                        abstraction,
                        frames: Frames::default(),
                        hints,
                        lift: true,
                    }
                }
            };
        loop {
            match self.advance(&mut attempt, stop) {
                Ok(Some(answer)) => return Ok(answer),
                Ok(None) => {}
                Err(Stopped) => {
                    self.attempt = Some(attempt);
                    return Err(Stopped);
                }
            }
        }
    }

    /// One round of induction, then a check or a refinement.
    fn advance(&mut self, attempt: &mut Attempt, stop: &Stop) -> Result<Option<Answer>, Stopped> {
        let started = Instant::now();
        let mut step =
            Step::new(self.problem, &attempt.abstraction, &self.cases, attempt.goal, attempt.lift, stop);
        let mut induction = Induction::new(&mut step, &mut attempt.frames);
        induction.adopt(&attempt.hints)?;
        attempt.hints.clear();
        let outcome = induction.run();
        log::debug!(
            "induction: {} predicates, {} cases, {} variables, {} queries, frames {:?} + {}, {:.2?}",
            attempt.abstraction.predicates().count(),
            self.cases.len(),
            step.size(),
            step.queries,
            attempt.frames.levels.iter().map(Vec::len).collect::<Vec<_>>(),
            attempt.frames.inductive.len(),
            started.elapsed()
        );
        match outcome? {
            Outcome::Invariant(lemmas) => self.certify(attempt, lemmas, stop),
            Outcome::Counterexample(cycle) => self.refine(attempt, cycle, stop),
        }
    }

    fn certify(
        &mut self,
        attempt: &mut Attempt,
        lemmas: Vec<Cube>,
        stop: &Stop,
    ) -> Result<Option<Answer>, Stopped> {
        let started = Instant::now();
        let claim = Certificate { lemmas, constraints: attempt.abstraction.constraints().collect() };
        let checked = self.checker.check(&claim, attempt.goal, stop)?;
        log::debug!("check of {} lemmas: {}, {:.2?}", claim.lemmas.len(), checked.is_ok(), started.elapsed());
        match checked {
            Ok(certificate) => {
                let predicates = certificate.lemmas.iter().flatten().map(|lit| Detail::Predicate(lit.node()));
                let others = attempt
                    .abstraction
                    .kept
                    .iter()
                    .copied()
                    .filter(|detail| !matches!(detail, Detail::Predicate(_)));
                self.knowledge.details.extend(predicates.chain(others));
                self.knowledge.lemmas.extend(certificate.lemmas.iter().cloned());
                Ok(Some(Answer::Unreachable(certificate)))
            }
            Err(_) if self.cases.covers_all() => {
                Ok(Some(Answer::Failed("an invariant did not pass its recheck")))
            }
            Err(Refuted(case)) => {
                self.cases.add(self.problem, case);
                attempt.hints = std::mem::take(&mut attempt.frames).inductive;
                Ok(None)
            }
        }
    }

    fn refine(
        &mut self,
        attempt: &mut Attempt,
        cycle: usize,
        stop: &Stop,
    ) -> Result<Option<Answer>, Stopped> {
        let started = Instant::now();
        let mut refiner =
            Refiner::new(self.problem, &attempt.abstraction, &self.cases, attempt.goal, cycle, stop);
        attempt.frames.inductive.iter().for_each(|cube| refiner.exclude(cube));
        for tier in [Tier::Likely, Tier::Plausible, Tier::Unlikely, Tier::Last] {
            // When only single bits could rule a run out, a real one is probably near.
            if tier == Tier::Unlikely
                && let Found::Trace(trace) = self.search.find(&[attempt.goal], cycle, None)?
            {
                return Ok(Some(Answer::Reachable(trace)));
            }
            let Some(details) = refiner.explain(&attempt.abstraction, tier)? else { continue };
            let names = || details.iter().map(|&detail| self.problem.describe(detail)).collect::<Vec<_>>();
            log::debug!("refinement at {cycle}, {tier:?}: {:?}, {:.2?}", names(), started.elapsed());
            // No new detail means that lifting made the run up.
            if details.is_empty() && !attempt.lift {
                break;
            }
            attempt.lift = !details.is_empty();
            attempt.abstraction.keep(details);
            return Ok(None);
        }
        Ok(Some(Answer::Failed("refinement made no progress")))
    }
}
