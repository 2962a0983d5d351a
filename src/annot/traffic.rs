//! The values that random simulation gives to free signals.

use globset::{Glob, GlobSet};
use rustc_hash::FxHashMap;

use super::Annotation;
use crate::diagnostic::Result;
use crate::graph::{Design, NodeId};

/// A number in which some digits are `?`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pattern {
    pub ones: u128,
    pub open: u128,
}

#[derive(Default)]
pub struct Traffic {
    globs: Vec<Glob>,
    patterns: Vec<Vec<Pattern>>,
}

impl Pattern {
    /// A decimal number, or `'b` or `'h` and digits, with or without a width in front.
    fn parse(text: &str) -> Option<Pattern> {
        let Some((width, based)) = text.trim().split_once('\'') else {
            return Some(Pattern { ones: text.trim().parse().ok()?, open: 0 });
        };
        let (bits, digits) = match based.split_at_checked(1)? {
            ("b", digits) => (1, digits.replace('_', "")),
            ("h", digits) => (4, digits.replace('_', "")),
            _ => return None,
        };
        let width = if width.is_empty() {
            128
        } else {
            width.parse().ok().filter(|width| (1..=128).contains(width))?
        };
        let mut pattern = Pattern { ones: 0, open: 0 };
        for digit in digits.chars() {
            let (ones, open) =
                if digit == '?' { (0, (1 << bits) - 1) } else { (digit.to_digit(1 << bits)?, 0) };
            pattern =
                Pattern { ones: pattern.ones << bits | u128::from(ones), open: pattern.open << bits | open };
        }
        let mask = u128::MAX >> (128 - width);
        (1..=128 / bits)
            .contains(&digits.len())
            .then_some(Pattern { ones: pattern.ones & mask, open: pattern.open & mask })
    }
}

impl Traffic {
    pub fn new(annotation: &Annotation) -> Result<Traffic> {
        let (mut globs, mut patterns) = (Vec::new(), Vec::new());
        for (name, values) in &annotation.schema.traffic {
            let path = format!("traffic.{name}");
            let glob = Glob::new(name);
            globs.push(glob.map_err(|fault| {
                annotation.error(&path, format!("`{name}` is not a glob: {}", fault.kind()))
            })?);
            if values.is_empty() {
                return Err(annotation.error(&path, "a signal needs at least one value"));
            }
            let parsed = values.iter().enumerate().map(|(position, value)| {
                Pattern::parse(&value.0).ok_or_else(|| {
                    annotation
                        .error(&format!("{path}.{position}"), format!("`{}` is not a pattern", value.0))
                        .help("write a number of up to 128 bits, such as 5, 4'b01?? or 32'h8000_??00")
                })
            });
            patterns.push(parsed.collect::<Result<_>>()?);
        }
        Ok(Traffic { globs, patterns })
    }

    /// The patterns of each free value that has some. Of several globs, the first in sorted order counts.
    pub fn bind(&self, design: &Design) -> FxHashMap<NodeId, &[Pattern]> {
        let names = GlobSet::new(&self.globs).unwrap_or_default();
        let mut first: FxHashMap<NodeId, usize> = FxHashMap::default();
        for (name, signal) in &design.signals {
            let node = design.graph.behind_wires(signal.node);
            if design.graph.is_chosen(node)
                && let Some(&position) = names.matches(name).first()
            {
                first.entry(node).and_modify(|own| *own = position.min(*own)).or_insert(position);
            }
        }
        first.into_iter().map(|(node, position)| (node, &self.patterns[position][..])).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::Pattern;

    #[test]
    fn patterns_are_read_or_refused() {
        for (text, ones, open) in
            [("12", 12, 0), ("4'b1_?0?", 8, 5), ("'h8?0", 0x800, 0xf0), ("6'h??", 0, 63)]
        {
            assert_eq!(Pattern::parse(text), Some(Pattern { ones, open }), "{text}");
        }
        for text in
            ["", "a", "4'b2", "4'd1", "0'b1", "129'h0", "4'b", "4'é", &format!("'h{}", "1".repeat(33))]
        {
            assert_eq!(Pattern::parse(text), None, "{text}");
        }
    }
}
