//! One run spread over several machines: `--shard K/N` and `qed-lint merge`.

pub mod merge;
mod record;
mod share;

use std::str::FromStr;

pub use record::{Record, Run};

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Shard {
    /// Counted from 1.
    index: u16,
    count: u16,
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Shard, String> {
        let numbers = text.split_once('/').and_then(|(k, n)| Some((k.parse().ok()?, n.parse().ok()?)));
        let shard = numbers.map(|(index, count)| Shard { index, count }).filter(Shard::exists);
        shard.ok_or(format!("expected K/N with 1 <= K <= N <= {}, such as 2/4", crate::limits::SHARDS))
    }
}

impl Shard {
    fn exists(&self) -> bool {
        (1..=self.count).contains(&self.index) && self.count <= crate::limits::SHARDS
    }
}

impl std::fmt::Display for Shard {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}
