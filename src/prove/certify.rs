//! Rechecks an invariant on the exact circuit, for every value of the parameters.
//!
//! The search need not be right for `proved` to be right. So the recheck is plain, and shares no code
//! with it: it has its own encoding, and a different SAT solver from the one that found the lemmas.
//! Starting from the goal, it checks each lemma that a refutation uses:
//!
//! - no state outside the lemmas' cubes meets the goal,
//! - no initial state is in a cube,
//! - no step from outside the cubes enters one.
//!
//! Each of these is answered by CaDiCaL, or by an earlier run's derivation once that is verified.

use rustc_hash::{FxHashMap, FxHashSet};

use super::cadical::Cadical;
use super::derivation::Derivation;
use super::encoding::{Clause, Encoding, Time};
use super::problem::{Certificate, Cube, Problem};
use crate::circuit::Lit;
use crate::stop::{Stop, Stopped};

/// Wider entry numbers have too many values to split a query on.
const MOST_SPLIT_BITS: usize = 16;

#[derive(Clone, PartialEq, Eq, Hash)]
enum Premise {
    Lemma(Cube),
    Constraint(usize),
}

/// The invariant is wrong: this cube, a lemma's or the goal's, can hold.
pub enum Refuted {
    Initially(Cube),
    /// In a state outside the lemmas' cubes, or a step after one.
    Now(Cube),
    Next(Cube),
}

/// How a check may answer its queries.
#[derive(Clone, Copy, PartialEq)]
pub enum Means {
    /// A query that no derivation answers then counts against the claim.
    Derivations,
    Solver,
}

/// Premises, each with the switch that puts it in force.
type Offer<'p> = Vec<(&'p Premise, i32)>;

/// Answers the queries about the first cycle, or those about any two.
struct Judge<'a> {
    problem: &'a Problem,
    encoding: Encoding<'a>,
    /// Clauses that verified derivations end in.
    established: Vec<Clause>,
    solver: Option<Cadical>,
    /// How many of the encoding's clauses the solver has.
    loaded: usize,
    /// If the solver's reasoning is recorded, the steps that have answered queries.
    conclusions: Option<Vec<u32>>,
}

impl Judge<'_> {
    fn offer<'p>(&mut self, premises: &'p [Premise]) -> Offer<'p> {
        let switches = premises.iter().map(|premise| {
            self.encoding.switch(match premise {
                Premise::Lemma(cube) => cube.iter().map(|&lit| !lit).collect(),
                Premise::Constraint(position) => vec![self.problem.constraints[*position].holds],
            })
        });
        premises.iter().zip(switches).collect()
    }

    /// Shows that `cube` cannot hold at `time`, and returns the premises that this takes. `None` if it can.
    fn refute(
        &mut self,
        offer: &Offer,
        (time, cube): (Time, &[Lit]),
        means: Means,
        stop: &Stop,
    ) -> Result<Option<Vec<Premise>>, Stopped> {
        stop.check()?;
        let holding = cube.iter().map(|&lit| self.encoding.value(time, lit));
        let assumptions: Vec<i32> = offer.iter().map(|&(_, switch)| switch).chain(holding).collect();
        let assumed: FxHashSet<i32> = assumptions.iter().copied().collect();
        let denied = self.established.iter().find(|clause| clause.iter().all(|lit| assumed.contains(&-lit)));
        let needed = match (denied, means) {
            (Some(clause), _) => Some(clause.iter().map(|lit| -lit).collect()),
            (None, Means::Solver) => self.solve(&assumptions, stop)?,
            (None, Means::Derivations) => None,
        };
        Ok(needed.map(|needed| {
            // Equal premises share a switch, and one of them is enough.
            let mut needed = FxHashSet::from_iter(needed);
            offer.iter().filter(|(_, switch)| needed.remove(switch)).map(|&(own, _)| own.clone()).collect()
        }))
    }

    /// Some of `assumptions` that cannot hold together.
    fn solve(&mut self, assumptions: &[i32], stop: &Stop) -> Result<Option<Vec<i32>>, Stopped> {
        let firm = self.problem.parameters.iter().filter(|parameter| !parameter.loose);
        let mut bits: Vec<i32> = firm.map(|own| self.encoding.value(Time::Now, own.latch)).collect();
        if bits.len() > MOST_SPLIT_BITS {
            bits.clear();
        }
        self.encoding.add_links();
        log::trace!("the recheck needs the solver");
        let solver = self.solver.get_or_insert_with(|| Cadical::refuting(self.conclusions.is_some()));
        self.encoding.clauses[self.loaded..].iter().for_each(|clause| solver.clause(clause));
        self.loaded = self.encoding.clauses.len();
        let Some(refutation) = solver.refute(assumptions, &bits, stop)? else { return Ok(None) };
        self.conclusions.iter_mut().for_each(|steps| steps.extend(refutation.step));
        Ok(Some(refutation.needed))
    }

    fn derivation(&self) -> Option<Derivation> {
        let conclusions = self.conclusions.as_ref().filter(|steps| !steps.is_empty())?;
        let (steps, conclusions) = self.solver.as_ref()?.journal.with(|journal| journal.trim(conclusions))?;
        Some(Derivation::new(&self.encoding, steps, conclusions))
    }
}

pub struct Checker<'a> {
    step: Judge<'a>,
    reset: Judge<'a>,
    /// For each lemma checked so far, the premises under which it holds initially and is kept.
    checked: FxHashMap<Cube, Vec<Premise>>,
    stateful: Vec<bool>,
}

impl<'a> Checker<'a> {
    /// If it is `recording`, it can give derivations afterwards.
    pub fn new(problem: &'a Problem, recording: bool) -> Self {
        let circuit = &problem.circuit;
        let judge = |from_reset| Judge {
            problem,
            encoding: Encoding::new(problem, from_reset),
            established: Vec::new(),
            solver: None,
            loaded: 0,
            conclusions: recording.then(Vec::new),
        };
        let stateful = circuit.functions_of(|leaf| circuit.latch(leaf).is_some());
        Checker { step: judge(false), reset: judge(true), checked: FxHashMap::default(), stateful }
    }

    /// Verifies a derivation, and says whether it holds. If so, it answers queries from now on.
    pub fn consult(&mut self, derivation: &Derivation, stop: &Stop) -> Result<bool, Stopped> {
        let judge = if derivation.from_reset { &mut self.reset } else { &mut self.step };
        let conclusions = derivation.verify(&mut judge.encoding, stop)?;
        let holds = !conclusions.is_empty();
        judge.established.extend(conclusions);
        Ok(holds)
    }

    /// Of all that the solver has shown.
    pub fn derivations(&self) -> impl Iterator<Item = Derivation> {
        [&self.reset, &self.step].into_iter().filter_map(Judge::derivation)
    }

    /// Checks that `claim` excludes `goal`, and returns the part of it that does.
    pub fn check(
        &mut self,
        claim: &Certificate,
        goal: Lit,
        means: Means,
        stop: &Stop,
    ) -> Result<Result<Certificate, Refuted>, Stopped> {
        let constraints: Vec<Premise> = claim.constraints.iter().copied().map(Premise::Constraint).collect();
        let about_state = claim.lemmas.iter().filter(|cube| cube.iter().all(|lit| self.stateful[lit.node()]));
        let premises: Vec<Premise> =
            about_state.cloned().map(Premise::Lemma).chain(constraints.clone()).collect();
        let offered: FxHashSet<&Premise> = premises.iter().collect();
        let (first, later) = (self.reset.offer(&constraints), self.step.offer(&premises));
        let Some(mut pending) = self.step.refute(&later, (Time::Now, &[goal]), means, stop)? else {
            return Ok(Err(Refuted::Now(vec![goal])));
        };
        let mut seen = FxHashSet::default();
        let mut certificate = Certificate::default();
        while let Some(premise) = pending.pop() {
            match premise {
                _ if !seen.insert(premise.clone()) => {}
                Premise::Constraint(position) => certificate.constraints.push(position),
                Premise::Lemma(cube) => {
                    if !self
                        .checked
                        .get(&cube)
                        .is_some_and(|used| used.iter().all(|used| offered.contains(used)))
                    {
                        log::trace!("rechecking {:?}", self.step.problem.describe_cube(&cube));
                        let Some(initially) = self.reset.refute(&first, (Time::Now, &cube), means, stop)?
                        else {
                            return Ok(Err(Refuted::Initially(cube)));
                        };
                        let Some(kept) = self.step.refute(&later, (Time::Next, &cube), means, stop)? else {
                            return Ok(Err(Refuted::Next(cube)));
                        };
                        self.checked.insert(cube.clone(), [initially, kept].concat());
                    }
                    pending.extend(self.checked[&cube].iter().cloned());
                    certificate.lemmas.push(cube);
                }
            }
        }
        certificate.constraints.sort();
        Ok(Ok(certificate))
    }
}
