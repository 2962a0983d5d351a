//! Tries each assumption against the modules that are said to keep it.
//!
//! The question is always whether an assumption can be the *first* to fail, so each may lean on the
//! others. Within one cycle they are ranked, so that two cannot prove each other.

mod decide;
mod promise;
pub mod report;
mod run;
mod site;

use rayon::prelude::*;

pub use decide::Budget;
pub use site::{Site, parent};

use crate::annot::Annotation;
use crate::diagnostic::{Diagnostic, Result};
use promise::Promise;
use run::Run;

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
    pub notes: Vec<String>,
    pub warnings: Vec<Diagnostic>,
}

/// Tries the assumptions at these positions.
pub fn check(
    site: &Site,
    annotation: &Annotation,
    positions: &[usize],
    budget: &Budget,
) -> Result<Vec<Tried>> {
    let assumptions = &annotation.schema.assume;
    positions.iter().try_for_each(|&position| site.check_names(annotation, position))?;
    let one = |&position: &usize| {
        let unknown =
            Tried { position, standing: Standing::Unknown, notes: Vec::new(), warnings: Vec::new() };
        if assumptions[position].by.is_empty() {
            return Ok(Tried { standing: Standing::Trusted, ..unknown });
        }
        if budget.stop.due() {
            return Ok(Tried { notes: vec!["interrupted".to_string()], ..unknown });
        }
        let promise = Promise::new(site, annotation, position)?;
        let (standing, notes) = decide::decide(&promise, budget);
        Ok(Tried {
            position,
            standing,
            notes,
            warnings: promise.posed.warnings(&promise.design).cloned().collect(),
        })
    };
    let tried: Vec<Result<Tried>> = positions.par_iter().with_max_len(1).map(one).collect();
    let mut tried: Vec<Tried> = tried.into_iter().collect::<Result<_>>()?;

    // A proof from a false premise shows nothing, and neither does one from that proof.
    let is_refuted = |own: &&Tried| matches!(own.standing, Standing::Refuted(_));
    let mut fallen: Vec<(usize, usize)> =
        tried.iter().filter(is_refuted).map(|own| (own.position, own.position)).collect();
    while let Some((premise, refuted)) = fallen.pop() {
        for own in &mut tried {
            if matches!(&own.standing, Standing::Proved(given) if given.contains(&premise)) {
                own.standing = Standing::Unknown;
                own.notes
                    .push(format!("its proof rests on `{}`, which is refuted", assumptions[refuted].name));
                fallen.push((own.position, refuted));
            }
        }
    }
    Ok(tried)
}
