//! Decides whether a circuit can reach a goal, by predicate abstraction and bounded search.

mod abstraction;
mod bounded;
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
mod tidy;
mod unroll;
mod window;

pub use bounded::Bounded;
pub use problem::{Answer, Choice, Constraint, Parameter, Problem, Spare, Tier, Trace};
pub use prover::{Knowledge, Prover};
pub use search::{Effort, Search};
pub use tidy::tidy;
pub use window::{Breadth, Scope};
