//! A recheck written out step by step, so that a later run can verify it without a search.
//!
//! Nothing in it is believed. Each step must be a clause of the circuit at hand, or follow from
//! earlier steps by unit propagation, as in the LRAT format (Cruz-Filipe et al., CADE 2017).

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::certify::{Checker, Means};
use super::encoding::{Atom, Clause, Encoding};
use super::problem::{Certificate, Problem};
use crate::circuit::Lit;
use crate::stop::{Stop, Stopped};

/// The clock is read after so many steps.
const STEPS_UNWATCHED: usize = 256;

#[derive(Clone, Serialize, Deserialize)]
pub struct Step {
    pub clause: Clause,
    /// Positions of earlier steps, in the order in which they propagate.
    pub reasons: Box<[u32]>,
}

/// `L` names a literal of the circuit.
#[derive(Clone, Serialize, Deserialize)]
pub struct Derivation<L = Lit> {
    pub(super) from_reset: bool,
    /// What each variable stands for, from variable 1.
    atoms: Vec<Atom<L>>,
    pub(super) steps: Vec<Step>,
    /// The positions of the steps that answer queries.
    conclusions: Vec<u32>,
}

impl<L> Derivation<L> {
    pub fn names(&self) -> impl Iterator<Item = &L> {
        self.atoms.iter().flat_map(Atom::names)
    }

    /// `None` if a literal has no new name.
    pub fn rename<M>(self, name: impl Fn(L) -> Option<M>) -> Option<Derivation<M>> {
        let atoms = self.atoms.into_iter().map(|atom| atom.rename(&name)).collect::<Option<_>>()?;
        Some(Derivation {
            atoms,
            from_reset: self.from_reset,
            steps: self.steps,
            conclusions: self.conclusions,
        })
    }
}

impl Derivation {
    /// From steps over the variables of `encoding`.
    pub(super) fn new(encoding: &Encoding, mut steps: Vec<Step>, conclusions: Vec<u32>) -> Derivation {
        let (mut atoms, mut numbers) = (Vec::new(), vec![0; encoding.atoms.len() + 1]);
        for lit in steps.iter_mut().flat_map(|step| &mut step.clause) {
            let variable = lit.unsigned_abs() as usize;
            if numbers[variable] == 0 {
                atoms.push(encoding.atoms[variable - 1].clone());
                numbers[variable] = atoms.len() as i32;
            }
            *lit = numbers[variable] * lit.signum();
        }
        Derivation { from_reset: encoding.from_reset, atoms, steps, conclusions }
    }

    /// The conclusions, as clauses that `encoding` implies. None at all if any step is wrong.
    pub(super) fn verify(&self, encoding: &mut Encoding, stop: &Stop) -> Result<Vec<Clause>, Stopped> {
        let variables: Vec<i32> = self.atoms.iter().map(|atom| encoding.atom(atom)).collect();
        encoding.add_links();
        let given: FxHashSet<&[i32]> = encoding.clauses.iter().map(|clause| &clause[..]).collect();
        let translate = |clause: &[i32]| {
            let lits = clause.iter().map(|&lit| {
                Some(variables.get((lit.unsigned_abs() as usize).checked_sub(1)?)? * lit.signum())
            });
            lits.collect::<Option<Clause>>()
        };
        let mut propagation = Propagation::new(variables.len());
        for (position, step) in self.steps.iter().enumerate() {
            if position % STEPS_UNWATCHED == 0 {
                stop.check()?;
            }
            let is_valid = translate(&step.clause).is_some_and(|mut clause| {
                let is_given = step.reasons.is_empty() && {
                    clause.sort();
                    given.contains(&clause[..])
                };
                is_given || propagation.implies(&self.steps[..position], step)
            });
            if !is_valid {
                log::info!("step {position} of a stored recheck does not hold");
                return Ok(Vec::new());
            }
        }
        let conclusions = self.conclusions.iter().filter_map(|&position| self.steps.get(position as usize));
        Ok(conclusions.filter_map(|step| translate(&step.clause)).collect())
    }
}

/// The whole proof of one goal.
#[derive(Clone, Serialize, Deserialize)]
pub struct Record {
    pub certificate: Certificate,
    pub derivations: Vec<Derivation>,
}

impl Record {
    /// The part of its certificate that excludes `goal`, if that is a proof for this problem.
    pub fn verify(&self, problem: &Problem, goal: Lit, stop: &Stop) -> Result<Option<Certificate>, Stopped> {
        let Certificate { lemmas, constraints } = &self.certificate;
        let mut lits = lemmas.iter().flatten().chain(self.derivations.iter().flat_map(Derivation::names));
        if lits.any(|lit| lit.node() >= problem.circuit.aig.len())
            || constraints.iter().any(|&position| position >= problem.constraints.len())
        {
            return Ok(None);
        }
        let mut checker = Checker::new(problem, false);
        for derivation in &self.derivations {
            checker.consult(derivation, stop)?;
        }
        Ok(checker.check(&self.certificate, goal, Means::Derivations, stop)?.ok())
    }
}

/// Literals that are taken to be false.
struct Propagation {
    /// By variable: the sign of the one that is, or 0.
    signs: Vec<i8>,
    trail: Vec<i32>,
}

impl Propagation {
    fn new(variables: usize) -> Self {
        Propagation { signs: vec![0; variables + 1], trail: Vec::new() }
    }

    fn is_false(&self, lit: i32) -> bool {
        self.signs[lit.unsigned_abs() as usize] == lit.signum() as i8
    }

    fn falsify(&mut self, lit: i32) {
        self.signs[lit.unsigned_abs() as usize] = lit.signum() as i8;
        self.trail.push(lit);
    }

    /// Whether denying the step's clause makes one of its reasons false.
    fn implies(&mut self, earlier: &[Step], step: &Step) -> bool {
        self.trail.drain(..).for_each(|lit| self.signs[lit.unsigned_abs() as usize] = 0);
        for &lit in &step.clause {
            if self.is_false(-lit) {
                return true;
            }
            self.falsify(lit);
        }
        for &reason in &step.reasons {
            let Some(reason) = earlier.get(reason as usize) else { return false };
            let mut left = reason.clause.iter().copied().filter(|&lit| !self.is_false(lit));
            let Some(unit) = left.next() else { return true };
            if left.any(|other| other != unit) {
                return false;
            }
            self.falsify(-unit);
        }
        false
    }
}
