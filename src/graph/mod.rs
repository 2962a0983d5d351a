//! The word-level dataflow graph of a one-clock design, with a source span on every node.

mod agenda;
mod build;
mod design;
mod evaluate;
mod names;
mod node;
mod program;
mod simulate;
mod untangle;

pub use agenda::Agenda;
pub use design::{Design, Direction, Instance, Port, Shape, Signal};
pub use evaluate::{Value, apply, ones};
pub use names::{Names, is_temporary};
pub use node::{Graph, NodeId, Op};
pub use program::{Frame, Program};
pub use simulate::Simulator;
