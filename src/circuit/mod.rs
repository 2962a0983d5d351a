//! The graph at the bit level: an and-inverter graph with latches, and its AIGER form.

mod aig;
pub mod aiger;
mod blast;
mod simulate;

pub use aig::{Aig, Circuit, Lit};
pub use blast::Blasted;
pub use simulate::Lanes;
