//! Decides whether a circuit can reach a goal, by predicate abstraction and bounded search.

mod abstraction;
mod bounded;
mod certify;
mod clausal;
mod generalize;
mod induct;
mod lift;
mod miniature;
mod problem;
mod prover;
mod pursue;
mod refine;
mod sample;
mod sat;
mod search;
mod step;
#[cfg(test)]
mod tests;
mod tidy;
mod unroll;

pub use bounded::Bounded;
pub use problem::{
    Answer, Choice, Constraint, Identities, Link, Parameter, Part, Pattern, Problem, Slot, Spare, Tier, Trace,
};
pub use prover::{Knowledge, Prover};
pub use search::{Breadth, Search};
pub use tidy::{first_meetings, tidy};
