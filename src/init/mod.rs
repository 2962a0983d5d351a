//! Drafts an annotation from a design's graph.
//!
//! A queue is a family of address registers, each with comparators of its own. Its roles are told
//! apart by what sets them and what they enable; ordinary words in their names settle what structure
//! leaves open. Everything here is a guess for a person to check, and no verdict depends on it.

mod draft;
mod families;
mod ports;
mod queues;
mod roles;
mod search;
mod trace;
mod words;

use crate::diagnostic::Result;
use crate::verilog::Library;

/// An annotation for `top`, or else for the module that is likeliest to hold the load queue.
/// `trying` is told of each module that is looked at.
pub fn draft(library: &Library, top: Option<&str>, trying: &dyn Fn(&str)) -> Result<String> {
    let found = match top {
        Some(top) => search::within(library, top)?,
        None => search::anywhere(library, trying)?,
    };
    Ok(draft::write(&found))
}
