//! The annotation file as it is stored. The comments here are what an editor shows.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Deserialize;

/// A Verilog expression over the design's signals, with `{i}` patterns in names.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Expr(pub String);

impl<'de> Deserialize<'de> for Expr {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Scalar;
        impl serde::de::Visitor<'_> for Scalar {
            type Value = Expr;

            fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
                f.write_str("an expression (quote it if it begins with `!`, `&`, `|`, `{` or `*`)")
            }

            fn visit_str<E>(self, text: &str) -> Result<Expr, E> {
                Ok(Expr(text.to_string()))
            }

            fn visit_u64<E>(self, number: u64) -> Result<Expr, E> {
                Ok(Expr(number.to_string()))
            }

            fn visit_bool<E>(self, value: bool) -> Result<Expr, E> {
                Ok(Expr(format!("1'b{}", u8::from(value))))
            }
        }
        deserializer.deserialize_any(Scalar)
    }
}

impl JsonSchema for Expr {
    fn schema_name() -> std::borrow::Cow<'static, str> {
        "Expression".into()
    }

    fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
        schemars::json_schema!({ "type": ["string", "integer", "boolean"] })
    }
}

/// A qed-lint annotation.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Schema {
    /// The format's version: 1.
    pub version: u32,
    /// `sc`, `tso`, `rvwmo`, or a model file relative to this one.
    pub model: String,
    /// The module that holds the queues.
    pub module: String,
    pub reset: Reset,
    /// The size of a cache line.
    pub line_bytes: u32,
    /// An address of ordinary cached memory. Searches try it first; it cannot change a verdict.
    pub typical_address: Option<u64>,
    /// Variables that range over ports. Each is a count, or a name with the variable as a pattern.
    #[serde(default)]
    pub ports: BTreeMap<String, Expr>,
    /// Shorthands, as `name` or `name(a, b)`.
    #[serde(default)]
    pub define: BTreeMap<String, Expr>,
    /// Registers of the annotation's own, as `name`, `name(i)` or `name(s)`. Reset clears them.
    #[serde(default)]
    pub state: BTreeMap<String, State>,
    /// Roles of load `i`.
    pub load_queue: Queue,
    /// Roles of store `s`.
    pub store_queue: Option<Queue>,
    /// Another core takes a line.
    pub invalidation: Option<LineRole>,
    /// The cache gives a line up, and will hear no more of it.
    pub eviction: Option<LineRole>,
    /// A line arrives in the cache, for any reason.
    pub prefetch: Option<LineRole>,
    /// The design's own signal for a failed load. It guides diagnostics; no proof trusts it.
    pub ld_xcpt_valid: Option<Expr>,
    /// What the queue's neighbours promise.
    #[serde(default)]
    pub assume: Vec<Assumption>,
    /// Facts about every entry. Each is proved before a proof may use it.
    #[serde(default)]
    pub invariants: Vec<Invariant>,
    /// Conditions worth trying as predicates. They cannot change a verdict.
    #[serde(default)]
    pub hints: Vec<Expr>,
    /// Violations that the design is known to have. They are reported, and do not fail the run.
    #[serde(default)]
    pub known: Vec<Known>,
    /// The cache controller, for the checks of the coherence interface.
    pub coherence: Option<Coherence>,
    /// For random simulation of the neighbours: globs over the names of free signals, each with the
    /// values to draw from, such as `32'h8000_??00`. They cannot make a false claim pass.
    #[serde(default)]
    pub traffic: BTreeMap<String, Vec<Expr>>,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Reset {
    /// True while the design is in reset.
    pub when: Expr,
    /// How long reset lasts at the start of a run.
    #[serde(default = "one")]
    pub cycles: u32,
    /// Cycles of reset before those, which the neighbours need to settle. The queue's own trees ignore it.
    #[serde(default)]
    pub lead_in: u32,
}

fn one() -> u32 {
    1
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct State {
    /// In bits.
    pub width: Option<Expr>,
    /// The value in the next cycle.
    pub next: Expr,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Queue {
    /// How many entries there are. By default, as many as `valid` can name.
    pub entries: Option<Expr>,
    /// The entry holds an instruction.
    pub valid: Expr,
    /// The entry receives an instruction, which it shows from the next cycle. A port variable
    /// ranges over the lanes, oldest first.
    pub dispatched: Option<Expr>,
    /// Which of two entries is older. With `dispatched` it is only a hint.
    pub age: Option<Age>,
    /// The physical byte address.
    pub addr: Expr,
    /// The logarithm of the size in bytes, for naturally aligned accesses.
    pub size: Option<Expr>,
    /// A bit for each byte of the aligned word that the access touches.
    pub bytes: Option<Expr>,
    /// A flag that rises when the load reads the cache.
    pub executed: Option<Expr>,
    /// True in each cycle in which the load reads the cache. It replaces `executed`.
    pub reads: Option<Expr>,
    /// The load takes its value late, from a refill.
    pub missed: Option<Expr>,
    /// The load takes its value from a store.
    pub forwarded: Option<Forwarded>,
    /// The design's own record of an invalidation. It guides diagnostics; no proof trusts it.
    pub observed: Option<Expr>,
    /// The cache accepts the write. Later accesses to the address see it.
    pub written: Option<Expr>,
    /// Every accepted write is visible to other cores. By default, each is visible at once.
    pub drained: Option<Expr>,
    /// The instruction is discarded, or the core is told to discard it.
    pub squashed: Expr,
    /// The instruction retires.
    pub commits: Expr,
    /// What the entry holds. By default, a plain load or a plain store.
    pub kinds: Option<Kinds>,
    /// The instruction has acquire semantics. By default, any may have.
    pub acquire: Option<Expr>,
    /// The instruction has release semantics. By default, any may have.
    pub release: Option<Expr>,
    /// What a fence in this entry orders. By default, everything.
    pub orders: Option<Orders>,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Age {
    /// The oldest entry of a ring.
    pub head: Option<Expr>,
    /// Load `i` is older than load `j`, or store `s` than store `t`.
    pub older: Option<Expr>,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Forwarded {
    pub when: Expr,
    /// The store's entry.
    pub from: Expr,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Kinds {
    pub ld: Option<Expr>,
    pub lr: Option<Expr>,
    pub st: Option<Expr>,
    pub amo: Option<Expr>,
    pub sc: Option<Expr>,
    pub fence: Option<Expr>,
}

/// Earlier access, then later access.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Orders {
    pub read_read: Expr,
    pub read_write: Expr,
    pub write_read: Expr,
    pub write_write: Expr,
}

/// An event on a cache line. A port variable ranges over its ports.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct LineRole {
    pub when: Expr,
    /// Any byte address in the line. Without it, the event may concern any line.
    pub addr: Option<Expr>,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Assumption {
    pub name: String,
    /// Why the real neighbour keeps this promise.
    pub why: String,
    /// True in every cycle, for all loads `i` and `j`, stores `s` and `t`, and ports.
    pub holds: Expr,
    #[serde(default)]
    pub during: Phase,
    /// The modules that keep this promise, for `qed-lint assumptions`. With none, it is trusted.
    #[serde(default)]
    pub by: Vec<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Phase {
    /// After reset.
    #[default]
    Operation,
    Reset,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Invariant {
    pub name: String,
    /// True in every cycle after reset. Its proof may use the invariants above it.
    pub holds: Expr,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Known {
    pub name: String,
    /// What is wrong, and why it may stand.
    pub why: String,
    /// A glob over tree ids.
    pub trees: String,
    /// Narrows it to runs in which this happens to one of the two instructions. Every other run
    /// must still be proved.
    pub when: Option<Expr>,
}

/// The roles of a cache controller. Its signals, shorthands and registers are apart from the queue's.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Coherence {
    /// The module that holds the cache controller. It is checked with its default parameters.
    pub module: String,
    /// By default, the queue's.
    pub reset: Option<Reset>,
    /// Variables that range over the cache's ports.
    #[serde(default)]
    pub ports: BTreeMap<String, Expr>,
    /// Shorthands over the cache's signals.
    #[serde(default)]
    pub define: BTreeMap<String, Expr>,
    /// Registers of the annotation's own, beside the cache.
    #[serde(default)]
    pub state: BTreeMap<String, State>,
    /// The queue is told that it has lost the line.
    pub told: Option<CacheRole>,
    /// The bus orders another core's invalidation of the line.
    pub invalidated: Option<CacheRole>,
    /// The cache hands the line back to the bus of its own accord.
    pub released: Option<CacheRole>,
    /// The line is put in a slot, and replaces whichever was there.
    pub installed: Option<CacheRole>,
    /// The bus orders the answer to this cache's miss.
    pub granted: Option<CacheRole>,
    /// A load takes a value from the line.
    pub reads: Option<CacheRole>,
    /// A store is performed on the line.
    pub writes: Option<CacheRole>,
    /// The last other copy of the line is known to be gone.
    pub owned: Option<CacheRole>,
    /// The cache gives another core a copy of the line.
    pub supplied: Option<CacheRole>,
    /// The cache says that every write is visible to other cores. By default, it always does.
    pub drained: Option<Expr>,
    /// What the bus and the queue promise the cache.
    #[serde(default)]
    pub assume: Vec<Assumption>,
}

/// An event in a cache controller. A port variable ranges over its ports.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct CacheRole {
    pub when: Expr,
    /// Any byte address in the line.
    pub addr: Expr,
    /// Only for `installed`: a word that names the set and the way.
    pub slot: Option<Expr>,
}
