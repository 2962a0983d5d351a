//! The loop of abstraction, induction, refinement and certification.

use std::collections::BTreeSet;
use std::time::Instant;

use rustc_hash::FxHashMap;

use super::abstraction::{Abstraction, Detail};
use super::certify::{Checker, Means};
use super::derivation::Derivation;
use super::induct::{Frames, Induction, Outcome};
use super::problem::{Answer, Certificate, Cube, Problem, Tier, Trace};
use super::pursue::Pursuer;
use super::refine::{Followed, Refiner};
use super::sample::Sample;
use super::step::{Case, Step};
use super::tidy::meets;
use crate::circuit::Lit;
use crate::stop::{Stop, Stopped};

/// What earlier proofs of a problem needed. It is only ever a hint: all of it is checked again.
#[derive(Clone, Default)]
pub struct Knowledge {
    pub(super) details: BTreeSet<Detail>,
    pub(super) lemmas: BTreeSet<Cube>,
}

impl Knowledge {
    pub fn recalled(
        lemmas: impl Iterator<Item = Cube>,
        constraints: impl Iterator<Item = usize>,
    ) -> Knowledge {
        let sorted = |cube: Cube| BTreeSet::from_iter(cube).into_iter().collect::<Cube>();
        let lemmas: BTreeSet<Cube> = lemmas.map(sorted).collect();
        let predicates = lemmas.iter().flatten().map(|lit| Detail::Predicate(lit.node()));
        Knowledge { details: predicates.chain(constraints.map(Detail::Constraint)).collect(), lemmas }
    }

    pub fn lemmas(&self) -> impl Iterator<Item = &Cube> {
        self.lemmas.iter()
    }

    /// The positions of the constraints that the proofs were given.
    pub fn constraints(&self) -> impl Iterator<Item = usize> {
        self.details.iter().filter_map(|detail| detail.constraint())
    }

    fn add(&mut self, certificate: &Certificate) {
        self.absorb(&Knowledge::recalled(
            certificate.lemmas.iter().cloned(),
            certificate.constraints.iter().copied(),
        ));
    }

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
    /// How many abstract runs have looked real since the last case was added.
    suspicions: u32,
}

/// Decides the goals of one problem in turn. Each starts from the lemmas of those before it.
pub struct Prover<'a> {
    problem: &'a Problem,
    checker: Checker<'a>,
    sample: Sample,
    attempt: Option<Attempt>,
    /// One for each case that has been followed, and each set of nodes fixed with it.
    refiners: FxHashMap<(Lit, Vec<(usize, bool)>), Refiner<'a>>,
    pursuer: Pursuer<'a>,
    pub knowledge: Knowledge,
    /// What an earlier check of this design, or one like it, knew.
    pub recalled: Option<&'a Knowledge>,
}

impl<'a> Prover<'a> {
    /// If it is `recording`, it can give the derivations of its rechecks afterwards.
    pub fn new(problem: &'a Problem, recording: bool) -> Self {
        Prover {
            problem,
            checker: Checker::new(problem, recording),
            sample: Sample::smallest(problem),
            attempt: None,
            refiners: FxHashMap::default(),
            pursuer: Pursuer::new(problem),
            knowledge: Knowledge::default(),
            recalled: None,
        }
    }

    /// Verifies the derivations of an earlier check, and says whether they all hold.
    pub fn consult(&mut self, derivations: &[Derivation], stop: &Stop) -> Result<bool, Stopped> {
        derivations.iter().try_fold(true, |all, own| Ok(self.checker.consult(own, stop)? && all))
    }

    pub fn derivations(&self) -> impl Iterator<Item = Derivation> {
        self.checker.derivations()
    }

    /// Excludes `goal` by known lemmas alone, if they are enough.
    pub fn recheck(
        &mut self,
        goal: Lit,
        banned: &[usize],
        means: Means,
        stop: &Stop,
    ) -> Result<Option<Answer>, Stopped> {
        let is_solving = means == Means::Solver;
        let sources = [is_solving.then_some(&self.knowledge), self.recalled];
        let claims = sources.into_iter().flatten().filter(|own| !is_solving || !own.lemmas.is_empty());
        let claims = claims.map(|knowledge| {
            let given =
                self.problem.constraints.iter().enumerate().filter(|(_, own)| own.tier == Tier::Always);
            let constraints: BTreeSet<usize> =
                given.map(|(position, _)| position).chain(knowledge.constraints()).collect();
            let constraints = constraints.into_iter().filter(|position| !banned.contains(position)).collect();
            Certificate { lemmas: knowledge.lemmas.iter().cloned().collect(), constraints }
        });
        for claim in claims.collect::<Vec<_>>() {
            if let Ok(certificate) = self.checker.check(&claim, goal, means, stop)? {
                self.knowledge.add(&certificate);
                return Ok(Some(Answer::Unreachable(certificate)));
            }
        }
        Ok(None)
    }

    fn begin(&mut self, goal: Lit, banned: &[usize], earlier: Option<Attempt>) -> Attempt {
        let mut abstraction = Abstraction::coarsest(self.problem, goal, banned);
        let known = || self.recalled.into_iter().chain([&self.knowledge]);
        abstraction.keep(known().flat_map(|knowledge| &knowledge.details).copied());
        let hints: BTreeSet<&Cube> =
            known().flat_map(Knowledge::lemmas).chain(&self.problem.conjectures).collect();
        let hints = hints.into_iter().cloned().collect();
        // Frames say nothing of the goal, so those that led to one run help to find the next.
        let frames = match earlier {
            Some(earlier) => {
                abstraction.include(&earlier.abstraction);
                earlier.frames
            }
            None => {
                self.sample = Sample::smallest(self.problem);
                Frames::default()
            }
        };
        Attempt { goal, banned: banned.to_vec(), abstraction, frames, hints, suspicions: 0 }
    }

    /// Decides `goal` without the `banned` constraints, which must be redundant ones.
    pub fn decide(&mut self, goal: Lit, banned: &[usize], stop: &Stop) -> Result<Answer, Stopped> {
        let is_resumed = self.attempt.as_ref().is_some_and(|own| own.goal == goal && own.banned == banned);
        for means in [Means::Derivations, Means::Solver].into_iter().filter(|_| !is_resumed) {
            if let Some(answer) = self.recheck(goal, banned, means, stop)? {
                return Ok(answer);
            }
        }
        let mut attempt = match self.attempt.take().filter(|attempt| attempt.banned == banned) {
            Some(attempt) if is_resumed => attempt,
            earlier => self.begin(goal, banned, earlier),
        };
        loop {
            let Some(outcome) = self.advance(&mut attempt, stop).transpose() else { continue };
            self.refiners.retain(|_, _| outcome.is_err());
            self.attempt = matches!(outcome, Ok(Answer::Reachable(_)) | Err(Stopped)).then_some(attempt);
            return outcome;
        }
    }

    /// One round of induction, then a check or a refinement.
    fn advance(&mut self, attempt: &mut Attempt, stop: &Stop) -> Result<Option<Answer>, Stopped> {
        let started = Instant::now();
        let mut step = Step::new(self.problem, &attempt.abstraction, &self.sample, attempt.goal, stop);
        let mut induction = Induction::new(&mut step, &mut attempt.frames);
        induction.adopt(&attempt.hints)?;
        attempt.hints.clone_from(&self.problem.conjectures);
        let (outcome, frame) = (induction.run(), induction.any_frame());
        log::debug!(
            "induction: {} predicates, {} absent, {} variables, {} queries, frames {:?} + {}, {:.2?}",
            attempt.abstraction.predicates().count(),
            self.sample.absent(self.problem).count(),
            step.size(),
            step.queries,
            attempt.frames.levels.iter().map(Vec::len).collect::<Vec<_>>(),
            attempt.frames.inductive.len(),
            started.elapsed()
        );
        match outcome? {
            Outcome::Invariant(lemmas) if self.sample.unpin(self.problem) => {
                self.refiners.clear();
                attempt.frames = Frames::default();
                attempt.hints.extend(lemmas);
                Ok(None)
            }
            Outcome::Invariant(lemmas) => self.certify(attempt, lemmas, stop),
            Outcome::Counterexample(path) => {
                let started = Instant::now();
                let constraints = step.forbidding(&frame, &path)?;
                if constraints.is_empty() {
                    let case = step.case_along(self.problem, &frame, &path)?;
                    return self.refine(attempt, &path, case, stop);
                }
                log::debug!(
                    "forbidden {:.2?} by {:?}",
                    started.elapsed(),
                    self.problem.describe_all(&constraints)
                );
                attempt.abstraction.keep(constraints);
                Ok(None)
            }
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
        let checked = self.checker.check(&claim, attempt.goal, Means::Solver, stop)?;
        log::debug!("check of {} lemmas: {}, {:.2?}", claim.lemmas.len(), checked.is_ok(), started.elapsed());
        match checked {
            Ok(certificate) => {
                self.knowledge.add(&certificate);
                let others =
                    attempt.abstraction.kept.iter().filter(|detail| !matches!(detail, Detail::Predicate(_)));
                self.knowledge.details.extend(others);
                Ok(Some(Answer::Unreachable(certificate)))
            }
            Err(refuted) => {
                if !self.sample.learn(self.problem, &claim, &refuted, stop)? {
                    return Ok(Some(Answer::Failed("an invariant did not pass its recheck")));
                }
                attempt.suspicions = 0;
                self.refiners.clear();
                attempt.hints.extend(std::mem::take(&mut attempt.frames).inductive);
                Ok(None)
            }
        }
    }

    /// Follows a path with the parameters as in `case`, or without one, open.
    fn follow(
        &mut self,
        attempt: &Attempt,
        path: &[Cube],
        case: Option<&[bool]>,
        stop: &Stop,
    ) -> Result<Followed, Stopped> {
        let (problem, goal) = (self.problem, attempt.goal);
        let mut follow = |fixed: Vec<(usize, bool)>, exactly| {
            let refiner = self.refiners.entry((goal, fixed));
            let refiner = refiner.or_insert_with_key(|(_, fixed)| Refiner::new(problem, goal, fixed, stop));
            refiner.follow(path, &attempt.abstraction, exactly, stop)
        };
        let firm = problem.parameters.iter().zip(case.unwrap_or_default()).filter(|(own, _)| !own.loose);
        let firm: Vec<(usize, bool)> = firm.map(|(own, &value)| (own.latch.node(), value)).collect();
        let sampled = [firm.clone(), self.sample.fixed(problem)].concat();
        let is_unreal = |followed: &Followed| matches!(followed, Followed::Real(trace) if !meets(problem, &[goal], trace));
        let mut followed = follow(sampled.clone(), false)?;
        for (fixed, is_last) in [(sampled, false), (firm, true)] {
            if !is_unreal(&followed) {
                break;
            }
            if let Some(case) = case.filter(|_| is_last)
                && let Some(trace) = self.pursuer.pursue(goal, case, path, 0, stop)?
            {
                return Ok(Followed::Real(trace));
            }
            followed = follow(fixed, true)?;
        }
        match followed {
            // The path's first state may start only another case.
            Followed::Blocked(details, _) if details.is_empty() && case.is_some() => {
                self.follow(attempt, path, None, stop)
            }
            followed => Ok(followed),
        }
    }

    /// A bounded search along `path`, if one is due. Each is given more effort, and comes later.
    fn pursue(
        &mut self,
        attempt: &mut Attempt,
        path: &[Cube],
        case: &Case,
        stop: &Stop,
    ) -> Result<Option<Trace>, Stopped> {
        attempt.suspicions += 1;
        if !attempt.suspicions.is_power_of_two() {
            return Ok(None);
        }
        let round = attempt.suspicions.ilog2();
        let values = self.sample.suspect.as_ref().filter(|_| round % 3 != 2).unwrap_or(&case.values);
        self.pursuer.pursue(attempt.goal, values, path, round, stop)
    }

    fn refine(
        &mut self,
        attempt: &mut Attempt,
        path: &[Cube],
        case: Case,
        stop: &Stop,
    ) -> Result<Option<Answer>, Stopped> {
        let started = Instant::now();
        let (details, tier) = match self.follow(attempt, path, case.fits.then_some(&case.values), stop)? {
            Followed::Real(trace) => return Ok(Some(Answer::Reachable(trace))),
            Followed::Blocked(details, tier) => (details, tier),
        };
        log::debug!(
            "refinement of {} cycles, {:.2?}, {tier:?}: {:?}",
            path.len(),
            started.elapsed(),
            self.problem.describe_all(&details)
        );
        // A far entry takes long to reach, so one more tier is tried first unless that entry is suspect.
        let is_typical =
            self.problem.parameters.iter().zip(&case.values).all(|(own, &value)| own.typical == value);
        let is_worth_it = self.sample.suspect.is_some()
            || tier >= Tier::Unlikely
                && (is_typical || !attempt.abstraction.lacks_predicates(Tier::Plausible));
        if is_worth_it && let Some(trace) = self.pursue(attempt, path, &case, stop)? {
            return Ok(Some(Answer::Reachable(trace)));
        }
        // One at a time, the predicates of these tiers would each take a round of their own.
        let next_tier = [Tier::Plausible, Tier::Possible]
            .into_iter()
            .find(|&own| attempt.abstraction.lacks_predicates(own));
        match next_tier.filter(|_| tier > Tier::Likely) {
            Some(tier) => attempt.abstraction.keep_predicates(tier),
            None if details.is_empty() => {
                if !self.sample.widen(self.problem) {
                    return Ok(Some(Answer::Failed("refinement made no progress")));
                }
                attempt.hints.extend(std::mem::take(&mut attempt.frames).inductive);
            }
            None => attempt.abstraction.refine(details),
        }
        Ok(None)
    }
}
