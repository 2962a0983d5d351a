//! Verilog and SystemVerilog, from files to a [`Design`](crate::graph::Design).
//!
//! [`Library::read`] preprocesses every file and notes where each module lies. Only the modules
//! under the top given to [`Library::elaborate`] are lexed, parsed and turned into a graph.

mod elaborate;
mod folder;
mod inputs;
mod lexer;
mod library;
mod macros;
mod preprocess;
mod syntax;
#[cfg(test)]
mod tests;

pub use inputs::Inputs;
pub use library::Library;
