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
/// Includes within includes, macros within macros, and file lists within file lists.
pub const INCLUDE_DEPTH: usize = 200;
/// Bytes that macros and repeated includes may add to the Verilog of one run.
pub const EXPANSION_BYTES: usize = 256 << 20;
/// Undefined macros and other faulty directives after which the rest of a file is not read.
pub const UNDEFINED_MACROS: usize = 1_000;
/// Tokens in one Verilog module.
pub const MODULE_TOKENS: usize = 12 << 20;
/// Brackets within brackets and blocks within blocks. A chain of `else if` counts once.
pub const VERILOG_NESTING: usize = 4_000;
/// Operators on one path through a Verilog expression, as in a chain of `?:` or `|`.
pub const OPERATOR_CHAIN: usize = 50_000;
/// Names, keywords and bracketed groups in one declaration or statement, apart from its values.
pub const UNIT_WORDS: usize = 20_000;
/// Words in one operand, apart from the expressions in its brackets. sv-parser recurses on them.
pub const OPERAND_WORDS: usize = 400;
/// Instances within instances, and calls within calls.
pub const HIERARCHY_DEPTH: usize = 500;
/// Elements of one unpacked array. A larger memory is an error only if it is in the cone.
pub const ARRAY_ELEMENTS: u64 = 1 << 14;
/// Iterations of one loop.
pub const LOOP_ITERATIONS: usize = 1 << 17;
/// Iterations of one loop whose end depends on a signal.
pub const OPEN_ITERATIONS: usize = 1 << 10;
/// Work in one elaboration: iterations, calls, scopes, array elements and words of wide values.
pub const ELABORATION_STEPS: u64 = 1 << 24;
/// Nodes in the graph of one design.
pub const GRAPH_NODES: usize = 6 << 20;
/// File lists reached from one `-f` or `-F`.
pub const FILE_LISTS: usize = 10_000;
/// Dimensions of one array.
pub const DIMENSIONS: usize = 32;
/// Shards of one run.
pub const SHARDS: u16 = 1024;
/// And-gates in the cone of one proof.
pub const GATES: usize = 30_000_000;
/// Nesting of one annotation expression, counting each operator of a chain.
pub const ANNOTATION_DEPTH: usize = 500;
/// Nesting of an annotation's shorthands.
pub const ANNOTATION_CALLS: usize = 64;
/// Terms that one annotation expression may expand to.
pub const ANNOTATION_TERMS: usize = 2_000_000;
/// Terms that a whole annotation may expand to, over all entries and ports.
pub const ANNOTATION_WORK: usize = 50_000_000;
/// Cycles that `$past` and reset may span.
pub const CYCLES_BACK: u32 = 64;
/// Entries of a queue, and values of a port variable.
pub const ENTRIES: u32 = 4096;
/// Combinations of entries in one assumption or invariant.
pub const INSTANCES: u64 = 1 << 17;
