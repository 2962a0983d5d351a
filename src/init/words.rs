//! The words in a name, as weak evidence of what it is for.

pub const LOAD: &[&str] = &["load", "loads", "ld", "lq", "ldq"];
pub const UNIT: &[&str] = &["lsq", "lsu"];
pub const STORE: &[&str] = &["store", "stores", "st", "sq", "stq"];
pub const ADDRESS: &[&str] = &["addr", "address", "paddr", "adr"];
pub const VALID: &[&str] = &["valid", "vld", "allocated", "busy", "used"];
pub const EXECUTED: &[&str] = &["executed", "issued", "performed", "sent"];
pub const DONE: &[&str] = &["done", "complete", "completed", "datavalid"];
pub const FAILURE: &[&str] = &["fail", "failed", "violation", "replay", "squash", "flush", "exception"];
pub const HEAD: &[&str] = &["head", "deq", "oldest"];
pub const RESET: &[&str] = &["reset", "rst"];
pub const SIZE: &[&str] = &["size"];

/// Splits at punctuation, digits and changes of case.
fn words(name: &str) -> Vec<String> {
    let (mut words, mut previous) = (vec![String::new()], '_');
    for c in name.chars() {
        if !c.is_ascii_alphabetic() || c.is_ascii_uppercase() && previous.is_ascii_lowercase() {
            words.push(String::new());
        }
        if let (true, Some(word)) = (c.is_ascii_alphabetic(), words.last_mut()) {
            word.push(c.to_ascii_lowercase());
        }
        previous = c;
    }
    words.retain(|word| !word.is_empty());
    words
}

pub fn mentions(name: &str, hints: &[&str]) -> bool {
    words(name).iter().any(|word| hints.contains(&word.as_str()))
}

/// How many words two names begin with in common.
pub fn affinity(a: &str, b: &str) -> usize {
    words(a).into_iter().zip(words(b)).take_while(|(a, b)| a == b).count()
}

/// Whether `other` begins with all of `flag` but its last word, as in one bundle of ports.
pub fn are_siblings(flag: &str, other: &str) -> bool {
    affinity(flag, other) >= words(flag).len().saturating_sub(1).max(1)
}

/// The same for the names of one signal in each lane or entry.
pub fn without_numbers(name: &str) -> String {
    name.replace(|c: char| c.is_ascii_digit(), "")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_whole_words_count() {
        assert_eq!(words("deqPtr_0.LSUTop[3]x"), ["deq", "ptr", "lsutop", "x"]);
        assert!(mentions("entry0_addr1", ADDRESS) && !mentions("field", LOAD));
        assert_eq!(affinity("s1_busy", "stq_0_valid"), 0);
    }
}
