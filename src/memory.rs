//! Living under `ulimit -v`. A failed allocation ends the process without a word about the input, so
//! the stages that input can blow up look ahead, and stop with a place while there is still room.

use std::sync::LazyLock;

use crate::limits;

/// Units of work between two looks at the process.
const STRIDE: u64 = 1 << 13;

/// The cap on the address space in bytes, if there is one and the system says so.
static CAP: LazyLock<Option<u64>> =
    LazyLock::new(|| number_after(&std::fs::read_to_string("/proc/self/limits").ok()?, "Max address space"));

fn number_after(table: &str, heading: &str) -> Option<u64> {
    table.split_once(heading)?.1.split_whitespace().next()?.parse().ok()
}

/// The most threads whose stacks take no more than a quarter of the cap.
pub fn most_threads() -> Option<usize> {
    CAP.map(|cap| (cap / 4 / limits::STACK_BYTES as u64).max(1) as usize)
}

#[derive(Default)]
pub struct Gauge {
    next: u64,
}

impl Gauge {
    /// `work` is a running count of tokens, steps or nodes. The error is a message.
    pub fn check(&mut self, work: u64) -> Result<(), String> {
        if work < self.next {
            return Ok(());
        }
        self.next = work.saturating_add(STRIDE);
        match CAP.filter(|&cap| is_short(cap).unwrap_or(false)) {
            Some(cap) => {
                Err(format!("this needs more memory than the {} MiB that `ulimit -v` allows", cap >> 20))
            }
            None => Ok(()),
        }
    }
}

/// Whether the largest table might not be able to double.
fn is_short(cap: u64) -> Option<bool> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let [reserved, used] = ["VmSize:", "VmRSS:"].map(|heading| number_after(&status, heading));
    Some((reserved? + used?) << 10 > cap)
}
