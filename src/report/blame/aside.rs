//! The instances beside the queue, such as a TLB. Every access passes through them, so many of their
//! values would have stopped it, and none of them knows about order.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::check::Counterexample;
use crate::graph::{Names, NodeId, Op};
use crate::report::recording::{Recording, roles};

/// An instance with no more registers than this is a helper of the queue, such as an arbiter.
const HELPER: usize = 24;

/// Their paths from the top.
pub struct Aside<'a>(FxHashSet<&'a str>);

/// The outermost instance that a signal lies in.
fn instance(name: &str) -> Option<&str> {
    Some(name.split_once('.')?.0)
}

impl<'a> Aside<'a> {
    pub fn new(names: &Names<'a>, recording: &Recording, run: &Counterexample) -> Self {
        // The roles of a cache are at its ports, and all that is behind them may matter.
        if run.breach.is_some() {
            return Aside(FxHashSet::default());
        }
        let design = names.design;
        let (mut read, mut pending) = (FxHashSet::default(), recording.signals_behind(names, &roles(run)));
        while let Some(node) = pending.pop() {
            let op = design.graph.op(node);
            if read.insert(node) && matches!(op, Op::Wire | Op::Slice(_) | Op::Concat | Op::Mux) {
                pending.extend(design.graph.operands(node).into_iter().skip(usize::from(op == Op::Mux)));
            }
        }
        let mut registers: FxHashMap<&str, Vec<NodeId>> = FxHashMap::default();
        for (name, node) in design.registers() {
            instance(name).into_iter().for_each(|path| registers.entry(path).or_default().push(node));
        }
        let paths = design.instances.iter().map(|instance| instance.path.as_str());
        let is_aside = |own: &Vec<NodeId>| own.len() > HELPER && !own.iter().any(|node| read.contains(node));
        Aside(paths.filter(|path| registers.get(path).is_some_and(is_aside)).collect())
    }

    pub fn holds(&self, name: &str) -> bool {
        instance(name).is_some_and(|path| self.0.contains(path))
    }
}
