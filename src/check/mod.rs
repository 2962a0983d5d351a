//! Decides trees against a design: plans their goals, shares them out, and reads off verdicts.

mod board;
mod cache;
mod conclude;
mod obligations;
mod outcome;
mod plan;
mod schedule;
mod shelf;
mod task;
#[cfg(test)]
mod tests;
mod verdict;

pub use cache::{Cache, Place};
pub use obligations::{Obligation, Obligations};
pub use outcome::{Answer, Answered, Checked, Counterexample, Named, Proof, TreeResult, Verdict};
pub use plan::Plan;
pub use verdict::RESET_FIRST;

use crate::annot::Annotation;
use crate::diagnostic::Result;
use crate::graph::Design;
use crate::stop::Stop;

#[derive(Default)]
pub struct Options<'a> {
    pub stop: Stop,
    /// Told, whenever a goal is decided, how many are, and how many there are.
    pub progress: Option<&'a (dyn Fn(usize, usize) + Sync)>,
    /// Told the id of a tree as soon as it is violated, unless the annotation knows of that.
    pub violated: Option<&'a (dyn Fn(&str) + Sync)>,
    pub cache: Option<&'a Cache>,
}

impl Plan {
    /// `design` and `annotation` are those that the plan was made from. `errand` gets a thread in its turn.
    pub fn decide(
        &self,
        design: &Design,
        annotation: &Annotation,
        options: &Options,
        errand: impl FnOnce() + Send,
    ) -> Result<Checked> {
        let board = board::Board::new(self, design, options);
        schedule::run(&board, Box::new(errand))?;
        board.store();
        verdict::read(&board, annotation)
    }
}
