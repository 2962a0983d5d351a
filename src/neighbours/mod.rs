//! Tries each assumption against the modules that are said to keep it.
//!
//! The question is always whether an assumption can be the *first* to fail, so each may lean on the
//! others. Within one cycle they are ranked, so that two cannot prove each other.

mod decide;
mod promises;
pub mod report;
mod run;
mod site;

use std::collections::BTreeMap;
use std::time::Duration;

use rayon::prelude::*;

pub use site::{Site, parent};

use crate::annot::{Annotation, Traffic};
use crate::diagnostic::{Diagnostic, Result};
use crate::stop::Stop;
use crate::trial::Trial;
use decide::Decision;
use promises::{Modules, Promises, keepers};
use run::Run;

pub struct Budget {
    pub stop: Stop,
    /// For each set of modules, and for the simulation.
    pub time: Duration,
    /// Search only this many cycles, with no proof and no simulation.
    pub depth: Option<usize>,
}

pub enum Standing {
    /// By a rechecked proof, from the assumptions at these positions.
    Proved(Vec<usize>),
    /// By a replayed run.
    Refuted(Run),
    /// In the first so many cycles of every run, reset included.
    HoldsTo(usize),
    /// It names no module.
    Trusted,
    Unknown,
}

pub struct Tried {
    /// Under the annotation's `assume`.
    pub position: usize,
    pub standing: Standing,
    /// The cycles of random runs that it was tried in.
    pub simulated: u64,
    /// Of those, the cycles that met the rarest condition of its implications, if it has any.
    pub exercised: Option<u64>,
    pub notes: Vec<String>,
}

impl Tried {
    fn new(position: usize, standing: Standing) -> Tried {
        Tried { position, standing, simulated: 0, exercised: None, notes: Vec::new() }
    }
}

/// Assumptions that share a circuit.
struct Job<'a> {
    modules: Modules<'a>,
    positions: Vec<usize>,
    simulates: bool,
}

impl Job<'_> {
    fn run(
        &self,
        site: &Site,
        annotation: &Annotation,
        budget: &Budget,
    ) -> Result<(Vec<Tried>, Vec<Diagnostic>)> {
        let stop = budget.stop.within(budget.time);
        if stop.signalled() {
            let notes = || vec!["interrupted".to_string()];
            let tried = self
                .positions
                .iter()
                .map(|&own| Tried { notes: notes(), ..Tried::new(own, Standing::Unknown) });
            return Ok((tried.collect(), Vec::new()));
        }
        let promises = Promises::new(site, annotation, &self.modules, &self.positions)?;
        let trial = Trial::new(&promises.design, &promises.setup)?;
        log::info!("{:?}: {} gates", self.modules, trial.problem.circuit.aig.len());
        let decision = Decision::new(&promises, &trial, &stop);
        let tried = if self.simulates {
            decision.simulate(&Traffic::new(annotation)?)
        } else {
            decision.decide(budget.depth)
        };
        Ok((tried, trial.warnings))
    }
}

/// Tries the assumptions at these positions. Also returns the warnings about the logic that they read.
pub fn check(
    site: &Site,
    annotation: &Annotation,
    positions: &[usize],
    budget: &Budget,
) -> Result<(Vec<Tried>, Vec<Diagnostic>)> {
    let assumptions = &annotation.schema.assume;
    positions.iter().try_for_each(|&position| site.check_names(annotation, position))?;
    let (trusted, kept): (Vec<usize>, Vec<usize>) =
        positions.iter().partition(|&&position| assumptions[position].by.is_empty());
    let mut sets: BTreeMap<Modules, Vec<usize>> = BTreeMap::new();
    kept.iter().for_each(|&position| sets.entry(keepers(&assumptions[position])).or_default().push(position));
    let mut jobs: Vec<Job> =
        sets.into_iter().map(|(modules, positions)| Job { modules, positions, simulates: false }).collect();
    // With every neighbour in place, random inputs have the fewest promises to obey.
    if budget.depth.is_none() && !kept.is_empty() {
        let modules = assumptions.iter().flat_map(keepers).filter(|module| site.has(module)).collect();
        jobs.push(Job { modules, positions: kept, simulates: true });
    }
    let done: Vec<Result<_>> =
        jobs.par_iter().with_max_len(1).map(|job| job.run(site, annotation, budget)).collect();

    let mut tried: BTreeMap<usize, Tried> =
        trusted.into_iter().map(|position| (position, Tried::new(position, Standing::Trusted))).collect();
    let mut warnings = Vec::new();
    for outcome in done {
        let (results, more) = outcome?;
        warnings.extend(more);
        for new in results {
            match tried.get_mut(&new.position) {
                None => _ = tried.insert(new.position, new),
                Some(old) => old.absorb(new),
            }
        }
    }
    let mut tried: Vec<Tried> = tried.into_values().collect();
    withdraw_false_proofs(annotation, &mut tried);
    Ok((tried, warnings))
}

impl Tried {
    /// Adds what simulation found. A search's refutation is the shorter.
    fn absorb(&mut self, random: Tried) {
        match (&self.standing, &random.standing) {
            (Standing::Refuted(_), _) => {}
            (_, Standing::Refuted(_)) => *self = Tried { simulated: 0, exercised: None, ..random },
            _ => {
                (self.simulated, self.exercised) = (random.simulated, random.exercised);
                self.notes.extend(random.notes);
                self.notes.dedup();
            }
        }
    }
}

/// A proof from a false premise shows nothing, and neither does one from that proof.
fn withdraw_false_proofs(annotation: &Annotation, tried: &mut [Tried]) {
    let is_refuted = |own: &&Tried| matches!(own.standing, Standing::Refuted(_));
    let mut fallen: Vec<(usize, usize)> =
        tried.iter().filter(is_refuted).map(|own| (own.position, own.position)).collect();
    while let Some((premise, refuted)) = fallen.pop() {
        for own in &mut *tried {
            if matches!(&own.standing, Standing::Proved(given) if given.contains(&premise)) {
                let name = &annotation.schema.assume[refuted].name;
                own.standing = Standing::Unknown;
                own.notes.push(format!("its proof rests on `{name}`, which is refuted"));
                fallen.push((own.position, refuted));
            }
        }
    }
}
