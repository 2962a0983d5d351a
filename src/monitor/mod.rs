//! Turns goals over abstract events into logic that watches a design, and that into a problem for
//! the prover. A monitor only reads the design; the annotation's assumptions alone restrict it.

mod covers;
mod environment;
mod goals;
mod marks;
mod pose;
mod predicates;
mod reads;
mod replay;
mod reroll;
mod shortcuts;
mod sorts;
mod tracker;
mod words;

pub use environment::{Environment, Ground, Watch};
pub use goals::members_for;
pub use marks::{Marks, Names};
pub use pose::Posed;
pub use replay::Stimulus;
pub use tracker::{Cast, Member, Tracker};
