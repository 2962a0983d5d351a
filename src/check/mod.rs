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
pub use schedule::Options;
pub use verdict::RESET_FIRST;

use crate::annot::Annotation;
use crate::diagnostic::Result;
use crate::graph::Design;

impl Plan {
    /// `design` and `annotation` are those that the plan was made from.
    pub fn decide(&self, design: &Design, annotation: &Annotation, options: &Options) -> Result<Checked> {
        let board = board::Board::new(self, design, options.cache);
        schedule::run(&board, options)?;
        board.store();
        verdict::read(&board, annotation, options)
    }
}
