//! Cuts generated Verilog into modules, which begin and end at the left margin.

use std::collections::{BTreeMap, BTreeSet};

pub struct Modules<'a>(BTreeMap<&'a str, &'a str>);

fn first_word(text: &str) -> &str {
    text.trim_start().split(|c: char| !c.is_ascii_alphanumeric() && c != '_').next().unwrap_or_default()
}

impl<'a> Modules<'a> {
    pub fn of(text: &'a str) -> Self {
        let modules = text.split_inclusive("\nendmodule").filter_map(|part| {
            let start = if part.starts_with("module ") { 0 } else { part.find("\nmodule ")? + 1 };
            Some((first_word(&part[start + "module".len()..]), &part[start..]))
        });
        Modules(modules.collect())
    }

    /// `top`, and every module whose name begins a line of one of these.
    fn under(&self, top: &'a str) -> BTreeSet<&'a str> {
        let (mut found, mut pending) = (BTreeSet::from([top]), vec![top]);
        while let Some(module) = pending.pop() {
            let named = self.0[module].lines().map(first_word).filter(|word| self.0.contains_key(word));
            pending.extend(named.filter(|word| found.insert(word)));
        }
        found
    }

    /// The text of `top` and of the modules under it.
    pub fn only(&self, top: &'a str) -> String {
        self.under(top).into_iter().flat_map(|module| [self.0[module], "\n"]).collect()
    }

    /// The text of the first module in the file that is not under `top`.
    pub fn first_outside(&self, top: &'a str) -> &'a str {
        let under = self.under(top);
        let outside = self.0.iter().filter(|(name, _)| !under.contains(*name)).map(|(_, text)| *text);
        outside.min_by_key(|text| text.as_ptr()).expect("the file holds a whole core")
    }
}
