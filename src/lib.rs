//! Proves that an out-of-order core's load-store queue obeys its memory model, or points at the
//! Verilog that breaks it.
//!
//! The interface is the command line, which [`run`] offers to other programs.

mod annot;
mod check;
mod circuit;
mod cli;
mod coherence;
mod diagnostic;
mod graph;
mod init;
mod limits;
mod memory;
mod model;
mod monitor;
mod neighbours;
mod output;
mod prove;
mod report;
mod source;
mod stop;
mod trees;
mod trial;
mod verilog;
mod yaml;

pub use cli::run;

/// Runs `work` on a stack that has room for input nested as deep as the limits allow.
#[cfg(test)]
fn on_large_stack<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(limits::STACK_BYTES).spawn_scoped(scope, work);
        thread.expect("a thread can start").join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
