//! A line on standard error that says how far a check has come. A pipe gets none.

use std::io::Write;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crate::report::Style;

const CLEAR: &str = "\r\x1b[K";
const TICK: Duration = Duration::from_millis(250);

/// Dropping it clears the line.
pub struct Progress(Option<(Sender<String>, JoinHandle<()>)>);

impl Progress {
    pub fn start() -> Progress {
        let shown = Style::of(&std::io::stderr()).is_interactive() && !log::log_enabled!(log::Level::Info);
        Progress(shown.then(|| {
            let (sender, receiver) = mpsc::channel();
            let draw = move || {
                let (start, mut stage) = (Instant::now(), String::new());
                loop {
                    match receiver.recv_timeout(TICK) {
                        Ok(next) => stage = next,
                        Err(RecvTimeoutError::Timeout) => {}
                        Err(RecvTimeoutError::Disconnected) => break,
                    }
                    write!(std::io::stderr(), "{CLEAR}[{} s] {stage}", start.elapsed().as_secs()).ok();
                }
                write!(std::io::stderr(), "{CLEAR}").ok();
            };
            (sender, std::thread::spawn(draw))
        }))
    }

    pub fn say(&self, stage: impl Into<String>) {
        if let Some((sender, _)) = &self.0 {
            sender.send(stage.into()).ok();
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.0.take() {
            drop(sender);
            thread.join().ok();
        }
    }
}
