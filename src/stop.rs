//! When to give up: at a deadline, on Ctrl-C, or because another thread has the answer.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

#[derive(Clone, Debug, Default)]
pub struct Signal {
    raised: Arc<AtomicBool>,
    why: Option<&'static str>,
}

impl Signal {
    /// One that ends a run, with what to tell the user of the work that it cuts short.
    pub fn because(why: &'static str) -> Signal {
        Signal { why: Some(why), ..Signal::default() }
    }

    pub fn raise(&self) {
        self.raised.store(true, Ordering::Relaxed);
    }

    pub fn raised(&self) -> bool {
        self.raised.load(Ordering::Relaxed)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Stop {
    deadline: Option<Instant>,
    signals: Vec<Signal>,
}

/// The work was cut short.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stopped;

impl Stop {
    /// Also stops once `time` has passed.
    pub fn within(&self, time: Duration) -> Stop {
        let deadline = self.deadline.into_iter().chain(Instant::now().checked_add(time)).min();
        Stop { deadline, signals: self.signals.clone() }
    }

    /// Also stops on `signal`.
    pub fn on(&self, signal: &Signal) -> Stop {
        Stop { deadline: self.deadline, signals: self.signals.iter().chain([signal]).cloned().collect() }
    }

    pub fn signalled(&self) -> bool {
        self.signals.iter().any(Signal::raised)
    }

    /// Why work was left undone.
    pub fn reason(&self) -> &'static str {
        self.signals.iter().filter(|signal| signal.raised()).find_map(|own| own.why).unwrap_or("out of time")
    }

    pub fn due(&self) -> bool {
        self.signalled() || self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    pub fn check(&self) -> Result<(), Stopped> {
        if self.due() { Err(Stopped) } else { Ok(()) }
    }
}
