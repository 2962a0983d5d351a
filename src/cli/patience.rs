//! Ends a run that has found a violation, and so has its exit status, before its time is up.
//!
//! A fault often breaks the invariants that make the other trees easy, and those would then take the hour.

use std::sync::mpsc::{self, Receiver, Sender};
use std::time::{Duration, Instant};

use crate::stop::Signal;

/// The least time that a run with a violation may go without deciding anything.
const LEAST_WAIT: Duration = Duration::from_secs(60);

#[derive(Clone, Copy)]
pub enum Limit {
    FirstViolation,
    /// After a violation, it waits for the next decision as long as it has run, and at least this long.
    Stall(Duration),
    None,
}

impl Limit {
    /// Whoever names a time-out has said how long to try.
    pub fn of(fail_fast: bool, has_timeout: bool) -> Limit {
        match (fail_fast, has_timeout) {
            (true, _) => Limit::FirstViolation,
            (false, false) => Limit::Stall(LEAST_WAIT),
            (false, true) => Limit::None,
        }
    }
}

pub struct Patience {
    limit: Limit,
    pub spent: Signal,
    /// Told of each decision, and whether it is a violation.
    decisions: Sender<bool>,
}

impl Patience {
    pub fn new(limit: Limit) -> Patience {
        let (spent, (decisions, heard)) = (Signal::because("given up after a violation"), mpsc::channel());
        if let Limit::Stall(least) = limit {
            let spent = spent.clone();
            std::thread::spawn(move || stalls(&heard, least).then(|| spent.raise()));
        }
        Patience { limit, spent, decisions }
    }

    pub fn hear(&self, is_violation: bool) {
        match self.limit {
            Limit::FirstViolation if is_violation => self.spent.raise(),
            _ => _ = self.decisions.send(is_violation),
        }
    }
}

/// Waits for a stall after a violation. False if the run ends first.
fn stalls(heard: &Receiver<bool>, least: Duration) -> bool {
    let started = Instant::now();
    if !heard.iter().any(|is_violation| is_violation) {
        return false;
    }
    loop {
        if let Err(error) = heard.recv_timeout(started.elapsed().max(least)) {
            return error == mpsc::RecvTimeoutError::Timeout;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_violation_starts_the_wait() {
        let (decisions, heard) = mpsc::channel();
        decisions.send(true).unwrap();
        assert!(stalls(&heard, Duration::ZERO));

        decisions.send(false).unwrap();
        drop(decisions);
        assert!(!stalls(&heard, Duration::ZERO));
    }
}
