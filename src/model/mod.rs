//! Memory models as data: instruction kinds, ordering rules and directly-ordered pairs.
