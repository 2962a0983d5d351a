//! The third pass: giving each variable the value of its drivers, and naming it.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Elaborator;
use crate::diagnostic::{Code, Diagnostic, Result};
use crate::graph::{NodeId, Op, Signal, Value};
use crate::source::Span;

/// Something that gives a value to a range of a slot's bits.
pub struct Driver {
    pub low: u32,
    pub width: u32,
    pub span: Span,
    pub source: Source,
}

pub enum Source {
    Value(NodeId),
    /// An `Unsupported` node, which overrides every other driver.
    Refused(NodeId),
    /// A port of a missing module, which drives these bits if nothing else does.
    Unknown(Rc<Diagnostic>),
    /// A first value, from the declaration or from an `initial` block, which runs later.
    Initial {
        value: NodeId,
        declared: bool,
    },
}

impl Elaborator<'_> {
    pub(super) fn slot_path(&self, slot: usize) -> String {
        let variable = &self.variables[self.slots[slot].variable];
        variable.path.clone() + &variable.data_type.subscripts((slot - variable.slots.start) as u64)
    }

    pub(super) fn connect_drivers(&mut self) -> Result<()> {
        self.set_initial_values();
        self.free_unknown_initial_values();
        self.design.signals.reserve(self.slots.len());
        for slot in 0..self.slots.len() {
            let variable = &self.variables[self.slots[slot].variable];
            if variable.automatic {
                continue;
            }
            let (leaf, declared, wire) =
                (variable.data_type.leaf(), variable.declared, self.slots[slot].node);
            let mut signal = Signal { node: wire, shape: leaf.shape(), declared };
            let drivers = std::mem::take(&mut self.slots[slot].drivers);
            if let Some((value, span)) = self.resolved(slot, &drivers) {
                self.graph.at(span).drive(wire, value);
                if self.graph.op(value) == Op::Input && span == declared {
                    signal.node = value;
                }
            }
            self.design.signals.entry(self.slot_path(slot)).or_insert(signal);
            self.spend(0, declared)?;
        }
        for (path, local) in std::mem::take(&mut self.locals) {
            let Some(local) = local else { continue };
            let known = self.design.signals.entry(path).or_insert_with(|| local.clone());
            if known.declared == local.declared {
                *known = local;
            }
        }
        Ok(())
    }

    /// The drivers of each range of a slot within which they do not change, most significant first.
    fn ranges(drivers: &[Driver], low: u32, end: u32) -> Vec<(u32, u32, Vec<&Driver>)> {
        let bounds = drivers.iter().flat_map(|driver| [driver.low, driver.low + driver.width]);
        let mut cuts: Vec<u32> = bounds.map(|cut| cut.clamp(low, end)).chain([low, end]).collect();
        cuts.sort_unstable();
        cuts.dedup();
        let mut ranges: Vec<_> =
            cuts.windows(2).map(|pair| (pair[0], pair[1] - pair[0], Vec::new())).collect();
        for driver in drivers {
            let first = ranges.partition_point(|range| range.0 < driver.low);
            let covered = ranges[first..].iter_mut().take_while(|range| range.0 < driver.low + driver.width);
            covered.for_each(|range| range.2.push(driver));
        }
        ranges.reverse();
        ranges
    }

    /// The first value of a range, if exactly one applies.
    fn initial(&mut self, drivers: &[&Driver], low: u32, width: u32) -> Option<NodeId> {
        let given = |from_declaration: bool| -> Vec<(NodeId, u32)> {
            let initial = |driver: &&Driver| match driver.source {
                Source::Initial { value, declared } if declared == from_declaration => {
                    Some((value, driver.low))
                }
                _ => None,
            };
            drivers.iter().filter_map(initial).collect()
        };
        match (&given(false)[..], &given(true)[..]) {
            (&[(value, base)], _) | (&[], &[(value, base)]) => {
                Some(self.graph.slice(value, low - base, width))
            }
            _ => None,
        }
    }

    /// A register starts free unless all of its bits have a constant first value.
    fn set_initial_values(&mut self) {
        for position in 0..self.registers.len() {
            let super::clock::Register { node, slot, low, .. } = self.registers[position];
            let drivers = std::mem::take(&mut self.slots[slot].drivers);
            if drivers.iter().any(|driver| matches!(driver.source, Source::Initial { .. })) {
                let ranges = Self::ranges(&drivers, low, low + self.graph.width(node));
                let value = ranges.into_iter().try_fold(Value::ZERO, |high, (low, width, drivers)| {
                    let part = self.initial(&drivers, low, width)?;
                    Some(high << width | self.graph.as_constant(part)?)
                });
                if let Some(value) = value {
                    self.graph.set_initial_value(node, value);
                }
            }
            self.slots[slot].drivers = drivers;
        }
    }

    /// A first value that is computed from variables which nothing assigns is `x`.
    fn free_unknown_initial_values(&mut self) {
        let is_computed = |driver: &Driver| matches!(driver.source, Source::Initial { value, .. } if self.graph.as_constant(value).is_none());
        let slots: Vec<usize> =
            (0..self.slots.len()).filter(|&slot| self.slots[slot].drivers.iter().any(is_computed)).collect();
        if slots.is_empty() {
            return;
        }
        // Variables are not connected yet, so each ends the paths that lead to it.
        let (mut unassigned, mut others) = (Vec::new(), Vec::new());
        for slot in self.slots.iter().filter(|slot| !self.variables[slot.variable].automatic) {
            if slot.drivers.is_empty() { &mut unassigned } else { &mut others }.push(slot.node);
        }
        others.extend(
            self.graph
                .ids()
                .filter(|&node| matches!(self.graph.op(node), Op::Input | Op::Reg | Op::Unsupported(_))),
        );
        let [unknown, varying] = [unassigned, others].map(|mut pending| {
            let mut reached: FxHashSet<NodeId> = pending.iter().copied().collect();
            while let Some(node) = pending.pop() {
                pending.extend(self.graph.readers(node).filter(|&reader| reached.insert(reader)));
            }
            reached
        });
        for slot in slots {
            for driver in &mut self.slots[slot].drivers {
                if let Source::Initial { value, .. } = &mut driver.source
                    && unknown.contains(value)
                    && !varying.contains(value)
                {
                    *value = self.graph.at(driver.span).free(driver.width);
                    self.unknowns.insert(*value, false);
                }
            }
        }
    }

    /// A slot's value and the assignment that gives it. `None` leaves it undriven, and so free.
    fn resolved(&mut self, slot: usize, drivers: &[Driver]) -> Option<(NodeId, Span)> {
        let whole = self.graph.width(self.slots[slot].node);
        let mut firm =
            drivers.iter().filter(|driver| matches!(driver.source, Source::Value(_) | Source::Refused(_)));
        match (firm.next(), firm.next()) {
            _ if drivers.is_empty() => return None,
            (Some(&Driver { width, span, source: Source::Value(value), .. }), None) if width == whole => {
                return Some((value, span));
            }
            _ => {}
        }
        let mut parts = Vec::new();
        for (low, width, drivers) in Self::ranges(drivers, 0, whole) {
            let span = drivers.first().map_or(self.slots[slot].last_assigned, |driver| driver.span);
            self.graph.at(span);
            parts.push(self.resolved_range(slot, low, width, &drivers));
        }
        let assigned = drivers.iter().rfind(|driver| matches!(driver.source, Source::Value(_)));
        let span = assigned.unwrap_or(&drivers[0]).span;
        Some((self.graph.at(span).concat(&parts), span))
    }

    fn resolved_range(&mut self, slot: usize, low: u32, width: u32, drivers: &[&Driver]) -> NodeId {
        let (mut values, mut unknown) = (Vec::new(), None);
        for driver in drivers {
            match &driver.source {
                Source::Refused(node) => return self.graph.slice(*node, low - driver.low, width),
                Source::Value(node) => {
                    values.push((self.graph.slice(*node, low - driver.low, width), driver.span))
                }
                Source::Unknown(why) => unknown = Some(why),
                Source::Initial { .. } => {}
            }
        }
        match (&values[..], unknown) {
            (&[(value, span)], _) => self.marked(value, false, span),
            (&[(_, first), (_, second), ..], _) => {
                let why = Diagnostic::new(
                    Code::Unsupported,
                    format!("`{}` has several drivers", self.slot_path(slot)),
                )
                .at(self.syntax.sources, second, "driven here")
                .at(self.syntax.sources, first, "and here");
                self.graph.unsupported(width, why)
            }
            (_, Some(why)) if why.code == Code::Unsupported => self.graph.unsupported(width, (**why).clone()),
            (_, Some(why)) => {
                let free = self.graph.free(width);
                self.design.warnings.push((free, (**why).clone()));
                free
            }
            // A variable that nothing assigns keeps its first value.
            _ => match self.initial(drivers, low, width) {
                Some(value) => {
                    let whole = if let Op::Slice(_) = self.graph.op(value) {
                        self.graph.operands(value)[0]
                    } else {
                        value
                    };
                    let behind = self.graph.behind_wires(whole);
                    let (known, ..) = self.split_unknown(behind);
                    if self.graph.as_constant(known).is_some() || self.graph.refusal(behind).is_some() {
                        return value;
                    }
                    let message = format!("the first value of `{}` is not a constant", self.slot_path(slot));
                    let why = self
                        .refusal(drivers[0].span, message)
                        .help("a continuous assignment needs `wire` or `assign`");
                    self.graph.unsupported(width, why)
                }
                None => self.graph.free(width),
            },
        }
    }

    /// What is still a loop when bits are followed one by one has no exact reading.
    pub(super) fn break_loops(&mut self) {
        let loops = self.graph.untangle();
        if loops.is_empty() {
            return;
        }
        let names: FxHashMap<NodeId, usize> = self.slots.iter().map(|slot| slot.node).zip(0..).collect();
        for wires in loops {
            let mut slots: Vec<usize> =
                wires.iter().filter_map(|(_, origin)| names.get(origin).copied()).collect();
            slots.sort_unstable();
            slots.dedup();
            let name =
                slots.first().map_or("a signal".to_owned(), |&slot| format!("`{}`", self.slot_path(slot)));
            let mut why = Diagnostic::new(Code::Unsupported, format!("{name} is in a combinational loop"));
            for &slot in slots.iter().take(4) {
                let text = format!("`{}` is driven here", self.slot_path(slot));
                why = why.at(self.syntax.sources, self.graph.span(self.slots[slot].node), text);
            }
            let refused = self.graph.at(self.graph.span(wires[0].0)).unsupported(1, why);
            for (wire, _) in wires {
                self.graph.at(self.graph.span(wire));
                let value = self.graph.resize(refused, self.graph.width(wire));
                self.graph.drive(wire, value);
            }
        }
    }
}
