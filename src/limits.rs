//! Every size and depth limit, by name. `docs/limits.md` lists them for users.

/// Bytes in one input file. Spans hold 32-bit offsets.
pub const FILE_BYTES: u64 = 1 << 30;
/// Bits in one signal or expression.
pub const WIDTH: u32 = 1 << 20;
/// Stack of every thread that reads input, sized so that the nesting limits fit with room to spare.
pub const STACK_BYTES: usize = 256 << 20;
/// Bytes in one YAML file.
pub const YAML_BYTES: usize = 1 << 20;
/// Memory that a YAML file may fill once its aliases are expanded.
pub const YAML_EXPANDED_BYTES: usize = 16 << 20;
/// Levels of nesting in a YAML file.
pub const YAML_DEPTH: usize = 64;
/// Opening brackets and braces in a YAML file.
pub const YAML_BRACKETS: usize = 20_000;
/// Rules, fences or relaxed pairs in a memory model.
pub const MODEL_ENTRIES: usize = 256;
/// Bytes in the name of a memory model or of one of its instructions.
pub const MODEL_NAME_BYTES: usize = 64;
