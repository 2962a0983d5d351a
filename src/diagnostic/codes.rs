//! The one table of diagnostic codes. A released code keeps its meaning.

macro_rules! codes {
    ($($variant:ident = $id:literal, $title:literal, $explanation:literal;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
        #[serde(try_from = "String", into = "String")]
        pub enum Code { $($variant),* }

        impl Code {
            pub const ALL: &[Code] = &[$(Code::$variant),*];

            pub fn id(self) -> &'static str {
                match self { $(Code::$variant => $id),* }
            }

            pub fn title(self) -> &'static str {
                match self { $(Code::$variant => $title),* }
            }

            pub fn explanation(self) -> &'static str {
                match self { $(Code::$variant => $explanation),* }
            }
        }
    };
}

codes! {
    Usage = "Q001", "bad usage",
        "The flags do not describe a run, as when `--only` matches no tree. `qed-lint trees` lists the ids.";
    Unreadable = "Q002", "unreadable file",
        "An input is missing, binary or too large. Text may be UTF-8 or UTF-16, with comments in any code page.";
    Unwritable = "Q003", "unwritable file",
        "An output could not be written. Files are replaced whole, so none is left half written.";
    Limit = "Q004", "limit exceeded",
        "The input is wider, deeper or larger than a stated limit, as when a file includes itself.";
    Shards = "Q005", "shards do not make a run",
        "`merge` needs every shard of one run, once: the same RTL, annotation, model, waivers, trees, number of shards and version of qed-lint.";

    Syntax = "Q101", "Verilog syntax error",
        "The text is not Verilog-2005 or SystemVerilog. An undefined macro is a common cause: check `-D`, `-I` and the order of files.";
    Elaboration = "Q102", "Verilog does not elaborate",
        "A name, parameter, port or module is unknown or is used against its declaration.";
    Unsupported = "Q103", "unsupported construct in the cone",
        "Logic that can affect the result has no exact one-clock reading: a latch, a second clock, several drivers, a combinational loop or a construct that is not synthesizable. It is never skipped.";
    MissingModule = "Q104", "missing module",
        "A module in the cone has no definition, so its outputs take any value in any cycle. Proofs still hold; a violation may be one that the real module prevents.";

    Yaml = "Q201", "malformed YAML file",
        "The file is not YAML, repeats a key, has an unknown key or version, or lacks a required key.";
    Model = "Q202", "contradictory memory model",
        "A rule of the model names something undeclared, or contradicts another rule.";
    Annotation = "Q203", "annotation does not fit the design",
        "An expression is malformed, names a signal that the design lacks, or has the wrong width for its role.";
    Vacuous = "Q204", "vacuous proof",
        "The assumptions contradict each other, or a role can never fire, so a proof would say nothing. Correct the named assumption or role.";
    UnusedWaiver = "Q205", "unused waiver",
        "A waiver matches no violation of this run. Remove it, so that it cannot hide a later one.";
    NoQueue = "Q206", "no load queue found",
        "`qed-lint init` looks for registers that hold an address for each entry, each with a comparator of its own. A queue in a missing module, or one that is searched through a RAM, has to be annotated by hand.";

    Violation = "Q301", "memory-model violation",
        "A run from reset, replayed on the design, orders two instructions as the model forbids. If the queue's neighbours cannot produce its inputs, add their promise as an assumption; otherwise it is a bug.";
    Undecided = "Q302", "undecided tree",
        "Neither a proof nor a counterexample was found: time ran out, or the annotation lacks a role that the tree needs.";
}
