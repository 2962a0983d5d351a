//! The loop of abstraction, induction, refinement and certification.

use std::collections::BTreeSet;
use std::time::Instant;

use super::abstraction::{Abstraction, Detail};
use super::cases::Cases;
use super::certify::{Checker, Refuted};
use super::induct::{Frames, Induction, Outcome};
use super::problem::{Answer, Certificate, Cube, Problem, Tier};
use super::refine::{Followed, Refiner};
use super::search::{Effort, pursue};
use super::step::Step;
use crate::circuit::Lit;
use crate::stop::{Stop, Stopped};

const PURSUIT: Effort = Effort { conflicts: 30_000, thorough: false };
/// Refinements that add no frame before less likely details are let in.
const PATIENCE: usize = 6;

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
    /// The last invariant that the checker refused.
    refuted: BTreeSet<Cube>,
    /// The newest case has not been searched for a real run.
    suspect: bool,
    /// A number of frames, and how many refinements have left it so.
    stalled: (usize, usize),
}

/// Decides the goals of one problem in turn. Each starts from the lemmas of those before it.
pub struct Prover<'a> {
    problem: &'a Problem,
    checker: Checker<'a>,
    cases: Cases,
    attempt: Option<Attempt>,
    refiner: Refiner<'a>,
    pub knowledge: Knowledge,
    /// For each of the problem's words, whether searches have got by with it still.
    pub held: Vec<bool>,
}

impl<'a> Prover<'a> {
    pub fn new(problem: &'a Problem, stop: &Stop) -> Self {
        Prover {
            problem,
            checker: Checker::new(problem),
            cases: Cases::typical(problem),
            attempt: None,
            refiner: Refiner::new(problem, stop),
            knowledge: Knowledge::default(),
            held: vec![true; problem.words.len()],
        }
    }

    /// Decides `goal` without the `banned` constraints, which must be redundant ones.
    pub fn decide(&mut self, goal: Lit, banned: &[usize], stop: &Stop) -> Result<Answer, Stopped> {
        let mut attempt = match self.attempt.take().filter(|attempt| attempt.banned == banned) {
            // Other searches may have learnt which inputs must move.
            Some(attempt) if attempt.goal == goal => Attempt { suspect: self.cases.len() > 1, ..attempt },
            earlier => {
                let mut abstraction = Abstraction::coarsest(self.problem, goal, banned);
                abstraction.keep(self.knowledge.details.iter().copied());
                let mut hints: Vec<Cube> = self.knowledge.lemmas.iter().cloned().collect();
                let claim =
                    Certificate { lemmas: hints.clone(), constraints: abstraction.constraints().collect() };
                if !hints.is_empty()
                    && let Ok(certificate) = self.checker.check(&claim, goal, stop)?
                {
                    self.attempt = earlier;
                    return Ok(Answer::Unreachable(certificate));
                }
                if earlier.is_none() && !self.cases.is_narrowest() {
                    self.cases = Cases::typical(self.problem);
                }
                hints.extend(self.problem.conjectures.iter().cloned());
                let suspect = earlier.is_some() && self.cases.len() > 1;
                // Frames say nothing of the goal, so those that led to one run help to find the next.
                let frames = earlier.map_or_else(Frames::default, |earlier| {
                    abstraction.include(&earlier.abstraction);
                    earlier.frames
                });
                Attempt {
                    goal,
                    banned: banned.to_vec(),
                    abstraction,
                    frames,
                    hints,
                    lift: true,
                    suspect,
                    stalled: (0, 0),
                    refuted: BTreeSet::new(),
                }
            }
        };
        loop {
            let Some(outcome) = self.advance(&mut attempt, stop).transpose() else { continue };
            self.attempt = matches!(outcome, Ok(Answer::Reachable(_)) | Err(Stopped)).then_some(attempt);
            return outcome;
        }
    }

    /// One round of induction, then a check or a refinement.
    fn advance(&mut self, attempt: &mut Attempt, stop: &Stop) -> Result<Option<Answer>, Stopped> {
        let started = Instant::now();
        let mut step =
            Step::new(self.problem, &attempt.abstraction, &self.cases, attempt.goal, attempt.lift, stop);
        let mut induction = Induction::new(&mut step, &mut attempt.frames);
        induction.adopt(&attempt.hints)?;
        attempt.hints.clone_from(&self.problem.conjectures);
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
            Outcome::Worn => Ok(None),
            Outcome::Invariant(lemmas) => self.certify(attempt, lemmas, stop),
            Outcome::Counterexample(path) => self.refine(attempt, &path, stop),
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
            Err(_) if self.cases.covers_all() && !self.cases.is_narrow() => {
                Ok(Some(Answer::Failed("an invariant did not pass its recheck")))
            }
            Err(Refuted(case)) => {
                let stuck =
                    attempt.frames.inductive.iter().cloned().collect::<BTreeSet<_>>() == attempt.refuted;
                attempt.refuted = attempt.frames.inductive.iter().cloned().collect();
                attempt.suspect = true;
                self.cases.learn(self.problem, case, stuck);
                attempt.hints.extend(std::mem::take(&mut attempt.frames).inductive);
                Ok(None)
            }
        }
    }

    fn refine(
        &mut self,
        attempt: &mut Attempt,
        path: &[Cube],
        stop: &Stop,
    ) -> Result<Option<Answer>, Stopped> {
        let started = Instant::now();
        // The checker found a case in which the lemmas fail, and they could not be mended: suspect the design.
        if attempt.suspect
            && let Some(case) = self.cases.newest_first().next()
            && let Some(trace) = pursue(self.problem, attempt.goal, case, &self.held, PURSUIT, stop)?
        {
            return Ok(Some(Answer::Reachable(trace)));
        }
        attempt.suspect = false;
        // There are always likely details to add. When they stop pushing runs deeper, they are not the reason.
        let depth = attempt.frames.levels.len();
        attempt.stalled = (depth, if attempt.stalled.0 == depth { attempt.stalled.1 + 1 } else { 0 });
        self.refiner.least_tier = if attempt.stalled.1 >= PATIENCE { Tier::Plausible } else { Tier::Likely };
        // The path may belong to any case. In the wrong one, it is blocked for no reason or a poor one.
        let mut best = Followed::Blocked(Vec::new(), Tier::Last);
        for case in self.cases.newest_first() {
            let followed = self.refiner.follow(path, attempt.goal, case, &attempt.abstraction, stop)?;
            let rank = |followed: &Followed| match followed {
                Followed::Real(_) => (false, Tier::Always),
                Followed::Blocked(details, tier) => (details.is_empty(), *tier),
            };
            best = std::cmp::min_by_key(best, followed, rank);
            if rank(&best) <= (false, Tier::Plausible) {
                break;
            }
        }
        match best {
            Followed::Real(trace) => {
                log::debug!("a real run of {} cycles, {:.2?}", path.len(), started.elapsed());
                Ok(Some(Answer::Reachable(trace)))
            }
            Followed::Blocked(details, _) if details.is_empty() && !attempt.lift => {
                if !self.cases.widen() {
                    return Ok(Some(Answer::Failed("refinement made no progress")));
                }
                attempt.hints.extend(std::mem::take(&mut attempt.frames).inductive);
                attempt.lift = true;
                Ok(None)
            }
            Followed::Blocked(details, tier) => {
                let names =
                    || details.iter().map(|&detail| self.problem.describe(detail)).collect::<Vec<_>>();
                log::debug!(
                    "refinement of {} cycles, {:.2?}, {tier:?}: {:?}",
                    path.len(),
                    started.elapsed(),
                    names()
                );
                // No new detail means that lifting made the run up.
                attempt.lift = !details.is_empty();
                attempt.abstraction.keep(details);
                Ok(None)
            }
        }
    }
}
