//! The faulty copies of boom-small in the corpus.

/// Each one's name, and a tree that it breaks.
pub const MUTANTS: [(&str, &str); 8] = [
    ("no-squash", "ld-ld.same.inv-hit"),
    ("one-entry-unmarked", "ld-ld.same.inv-hit"),
    ("release-wrong-address", "ld-ld.same.inv-hit"),
    ("replay-skips-search", "ld-ld.same.inv-hit"),
    ("squash-dropped", "ld-ld.same.inv-hit"),
    ("store-skips-search", "st-ld.same"),
    ("store-before-commit", "ld-st.same"),
    ("fence-ignored", "st-ld.fence.inv-read"),
];
