//! Decides whether a circuit can reach a goal, by predicate abstraction and bounded search.

mod abstraction;
mod cases;
mod certify;
mod generalize;
mod induct;
mod lift;
mod problem;
mod prover;
mod refine;
mod sat;
mod search;
mod step;
#[cfg(test)]
mod tests;
mod unroll;

pub use problem::{Answer, Constraint, Problem, Tier, Trace};
pub use prover::{Knowledge, Prover};
pub use search::Found;
