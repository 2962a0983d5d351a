//! Proves that a load-store queue obeys its memory model.

mod diagnostic;
mod graph;
mod limits;
mod model;
mod source;
mod trees;
mod verilog;
mod yaml;
