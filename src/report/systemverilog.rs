//! Names and text, as SystemVerilog source.

use super::excerpt::printable;

fn is_identifier(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
        && name.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '_' | '$'))
}

pub fn identifier(name: &str) -> String {
    if is_identifier(name) {
        name.to_string()
    } else {
        format!("\\{} ", name.trim_start_matches('\\').trim())
    }
}

/// A reference to a signal such as `tlb.ways[2].hit`.
pub fn path(name: &str) -> String {
    let parts = name.split('.').map(|part| {
        let (base, indices) = part.split_at(part.find('[').unwrap_or(part.len()));
        let plain = indices.chars().all(|c| c.is_ascii_digit() || matches!(c, '[' | ']' | '-'));
        if plain { identifier(base) + indices } else { identifier(part) }
    });
    parts.collect::<Vec<_>>().join(".")
}

/// Text for a format string.
pub fn quoted(text: &str) -> String {
    printable(text).replace('\\', "\\\\").replace('"', "\\\"").replace('%', "%%").replace('`', "'")
}

/// What follows a module's name in an instance. `parameters` are `NAME=VALUE`.
pub fn overrides(parameters: &[String]) -> String {
    let overrides = parameters.iter().filter_map(|own| own.split_once('='));
    let overrides: Vec<String> =
        overrides.map(|(name, value)| format!(".{}({})", identifier(name), printable(value))).collect();
    if overrides.is_empty() { String::new() } else { format!(" #({})", overrides.join(", ")) }
}
