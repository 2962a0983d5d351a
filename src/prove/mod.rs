//! Decides whether a circuit can reach a goal, by predicate abstraction and bounded search.

mod abstraction;
mod bounded;
mod cadical;
mod certify;
mod clausal;
mod derivation;
mod encoding;
mod generalize;
mod induct;
mod journal;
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
pub use certify::Means;
pub use derivation::{Derivation, Record};
pub use problem::{
    Answer, Certificate, Choice, Constraint, Identities, Link, Parameter, Part, Pattern, Problem, Slot,
    Spare, Tier, Trace,
};
pub use prover::{Knowledge, Prover};
pub use search::{Breadth, Search};
pub use tidy::{first_meetings, first_meetings_of_each, tidy};
