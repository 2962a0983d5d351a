//! Chooses the module to annotate.

use rustc_hash::{FxHashMap, FxHashSet};

use super::queues::{self, Queues};
use super::words::{self, mentions};
use crate::diagnostic::{Code, Diagnostic, Result};
use crate::graph::{Design, Names, Op};
use crate::verilog::Library;

pub struct Found {
    pub design: Design,
    pub queues: Queues,
    /// Other modules with a load queue of their own.
    pub rivals: Vec<String>,
}

fn look(design: Design) -> Option<Found> {
    let queues = queues::find(&Names::new(&design))?;
    Some(Found { design, queues, rivals: Vec::new() })
}

fn no_queue(place: String) -> Diagnostic {
    Diagnostic::new(Code::NoQueue, format!("found no load queue in {place}")).help(
        "a load queue has an address register and a comparator for each entry; check that the files with \
         them are given, or write the annotation by hand",
    )
}

pub fn within(library: &Library, top: &str) -> Result<Found> {
    look(library.elaborate(top)?).ok_or_else(|| no_queue(format!("`{top}`")))
}

/// For each module met so far, the modules in it at any depth and the size of all their text.
#[derive(Default)]
struct Hierarchy<'a>(FxHashMap<&'a str, (FxHashSet<&'a str>, usize)>);

impl<'a> Hierarchy<'a> {
    fn explore(&mut self, library: &'a Library, module: &'a str, depth: usize) {
        if self.0.contains_key(module) || depth > crate::limits::HIERARCHY_DEPTH {
            return;
        }
        // A module may instantiate itself.
        self.0.insert(module, Default::default());
        let (children, mut size) = library.outline(module);
        let mut below = FxHashSet::from_iter(children.iter().copied());
        for child in children {
            self.explore(library, child, depth + 1);
            if let Some((more, tokens)) = self.0.get(child) {
                below.extend(more);
                size = size.saturating_add(*tokens);
            }
        }
        self.0.insert(module, (below, size));
    }
}

/// Elaborating everything is slow, so the modules whose names speak of loads go first, and the small
/// before the large. One that holds a module with a queue is not tried.
pub fn anywhere(library: &Library, trying: &dyn Fn(&str)) -> Result<Found> {
    let (likely, rest): (Vec<&str>, Vec<&str>) = library
        .modules()
        .into_iter()
        .partition(|name| mentions(name, words::LOAD) || mentions(name, words::UNIT));
    let total = likely.len() + rest.len();
    let (mut hierarchy, mut found, mut refused) = (Hierarchy::default(), Vec::<Found>::new(), None);
    for mut modules in [likely, rest] {
        modules.iter().for_each(|module| hierarchy.explore(library, module, 0));
        modules.sort_by_key(|module| hierarchy.0[module].1);
        for module in modules {
            if found.iter().any(|own| hierarchy.0[module].0.contains(own.design.top.as_str())) {
                continue;
            }
            trying(module);
            match library.elaborate(module) {
                Ok(design) => found.extend(look(design)),
                Err(error) => drop(refused.get_or_insert((module, error))),
            }
        }
        found.sort_by_key(|own| std::cmp::Reverse(own.queues.evidence));
        if !found.is_empty() {
            let best = found.remove(0);
            found.retain(|own| own.queues.evidence == best.queues.evidence);
            let rivals = found.into_iter().map(|own| own.design.top).collect();
            return Ok(Found { rivals, ..with_stores(library, best) });
        }
    }
    let error =
        no_queue(if total == 1 { "the one module".to_string() } else { format!("any of {total} modules") });
    Err(match refused {
        Some((module, why)) => Diagnostic {
            message: format!("{}; `{module}` could not be read: {}", error.message, why.message),
            labels: why.labels,
            ..error
        },
        None => error,
    })
}

fn register_bits(design: &Design) -> u64 {
    let registers = design.graph.ids().filter(|&node| design.graph.op(node) == Op::Reg);
    registers.map(|node| u64::from(design.graph.width(node))).sum()
}

/// The module above, if it does little but join the load queue to a store queue.
fn with_stores(library: &Library, found: Found) -> Found {
    const GROWTH: u64 = 4;
    let parent = match library.instantiators(&found.design.top)[..] {
        [parent] if found.queues.stores.is_none() => library.elaborate(parent).ok(),
        _ => None,
    };
    let small = parent.filter(|parent| register_bits(parent) <= GROWTH * register_bits(&found.design));
    small.and_then(look).filter(|parent| parent.queues.stores.is_some()).unwrap_or(found)
}
