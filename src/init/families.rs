//! Registers that a design has once for each entry of something.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::trace::Bits;
use crate::graph::{Design, Graph, Shape, is_temporary};

#[derive(Clone)]
pub struct Family {
    /// The name on each side of the entry's number.
    around: (String, String),
    /// Each entry's bits of a register.
    pub cells: Vec<Bits>,
}

impl Family {
    /// As an annotation writes it for entry `variable`.
    pub fn spelled(&self, variable: char) -> String {
        let (before, after) = &self.around;
        if before.ends_with('[') {
            format!("{before}{variable}{after}")
        } else {
            format!("{before}{{{variable}}}{after}")
        }
    }

    /// For the sake of its words.
    pub fn name(&self) -> String {
        format!("{}0{}", self.around.0, self.around.1)
    }

    /// The entry that speaks for all. Generators often simplify the logic of the first.
    pub fn typical(&self) -> Bits {
        self.cells[1]
    }

    pub fn width(&self) -> u32 {
        self.cells[0].width
    }
}

/// Whether an annotation can name it, and a person chose the name.
pub fn is_usable(name: &str) -> bool {
    !is_temporary(name)
        && name.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '_' | '.' | '[' | ']'))
}

/// Orders the names of one thing: the nearest to the top first.
pub fn plainness(name: &str) -> (usize, usize, String) {
    (name.matches('.').count(), name.len(), name.to_string())
}

/// A signal, or a field or an element of one.
struct Part {
    name: String,
    shown: Bits,
    stored: Option<Bits>,
    /// Its bits are numbered up from 0.
    is_vector: bool,
}

fn take_apart(graph: &Graph, name: String, shown: Bits, shape: &Shape, into: &mut Vec<Part>) {
    let part = |low: u32, shape: &Shape| Bits { low: shown.low + low, width: shape.width(), ..shown };
    match shape {
        Shape::Vector { right, left } => {
            let is_vector = *right == 0 && *left > 0;
            into.push(Part { name, shown, stored: shown.stored(graph), is_vector });
        }
        Shape::Array { left, right, element } => {
            for index in *left.min(right)..=*left.max(right) {
                let bits = part(index.abs_diff(*right) as u32 * element.width(), element);
                take_apart(graph, format!("{name}[{index}]"), bits, element, into);
            }
        }
        Shape::Fields { fields, .. } => {
            for (field, low, shape) in fields {
                take_apart(graph, format!("{name}.{field}"), part(*low, shape), shape, into);
            }
        }
    }
}

/// What a design stores, under the plainest names.
pub struct Inventory {
    pub families: Vec<Family>,
    /// Registers that are in no family.
    pub singles: Vec<(String, Bits)>,
    /// Other vectors, each bit of which may belong to an entry.
    vectors: Vec<(String, Bits)>,
}

/// Each run of digits in a name, with the text around it.
fn numbers(name: &str) -> impl Iterator<Item = ((&str, &str), usize)> {
    let is_digit = |at: usize| name.as_bytes().get(at).is_some_and(u8::is_ascii_digit);
    (1..name.len()).filter(move |&at| is_digit(at) && !is_digit(at - 1)).filter_map(move |start| {
        let end = (start..).find(|&at| !is_digit(at))?;
        let number: usize = name[start..end].parse().ok()?;
        (number.to_string() == name[start..end]).then_some(((&name[..start], &name[end..]), number))
    })
}

impl Inventory {
    pub fn of(design: &Design) -> Inventory {
        let graph = &design.graph;
        let mut parts = Vec::new();
        for (name, signal) in design.signals.iter().filter(|(name, _)| is_usable(name)) {
            if signal.shape.width() == graph.width(signal.node) {
                take_apart(graph, name.clone(), Bits::all(graph, signal.node), &signal.shape, &mut parts);
            }
        }
        parts.sort_by_cached_key(|part| plainness(&part.name));

        let mut numbered: FxHashMap<(&str, &str), BTreeMap<usize, Bits>> = FxHashMap::default();
        for (part, cell) in parts.iter().filter_map(|part| Some((part, part.stored?))) {
            for (around, number) in numbers(&part.name) {
                numbered.entry(around).or_default().insert(number, cell);
            }
        }
        let complete =
            numbered.into_iter().filter(|(_, cells)| cells.keys().copied().eq(0..cells.len().max(2)));
        let families = complete.map(|((before, after), cells)| Family {
            around: (before.to_string(), after.to_string()),
            cells: cells.into_values().collect(),
        });
        let families = distinct(families.collect());

        let members: FxHashSet<Bits> = families.iter().flat_map(|family| family.cells.clone()).collect();
        let (mut singles, mut vectors, mut seen) = (Vec::new(), Vec::new(), FxHashSet::default());
        for part in parts.into_iter().filter(|part| !part.stored.is_some_and(|cell| members.contains(&cell)))
        {
            singles
                .extend(part.stored.filter(|&cell| seen.insert(cell)).map(|cell| (part.name.clone(), cell)));
            vectors.extend(part.is_vector.then_some((part.name, part.shown)));
        }
        Inventory { families, singles, vectors }
    }

    /// The families with this many entries.
    pub fn fields(&self, graph: &Graph, entries: usize) -> Vec<Family> {
        let vectors = self.vectors.iter().filter(|(_, bits)| bits.width as usize == entries);
        let flags = vectors.filter_map(|(name, bits)| {
            let cells =
                (0..bits.width).map(|bit| Bits { low: bits.low + bit, width: 1, ..*bits }.stored(graph));
            Some(Family {
                around: (format!("{name}["), "]".to_string()),
                cells: cells.collect::<Option<_>>()?,
            })
        });
        let numbered = self.families.iter().filter(|family| family.cells.len() == entries).cloned();
        distinct(numbered.chain(flags).collect())
    }
}

/// Each family once, and only those whose entries are alike and separate.
fn distinct(mut families: Vec<Family>) -> Vec<Family> {
    families.sort_by_cached_key(|family| (plainness(&family.name()), family.around.clone()));
    let mut seen = FxHashSet::default();
    families.retain(|family| {
        family.cells[0] != family.cells[1]
            && family.cells.iter().all(|cell| cell.width == family.width())
            && seen.insert(family.cells.clone())
    });
    families
}
