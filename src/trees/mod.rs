//! Exploration trees, restoration and decision trees.

pub mod goal;
