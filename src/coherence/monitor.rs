//! The monitor of each check.
//!
//! All of them follow one line, and two also a second. Each is a register that starts with any value
//! and never changes, so one proof covers every line.

use std::collections::BTreeMap;

use super::checks::Check;
use crate::annot::schema::{Coherence, Phase};
use crate::annot::{Annotation, Binder, CacheEvent, Role};
use crate::diagnostic::Result;
use crate::graph::{Design, Graph, NodeId, Op, Value};
use crate::trial::lead_in;

/// A role on one port.
#[derive(Clone, Copy)]
pub struct Port {
    pub role: Role,
    pub event: CacheEvent,
    /// The number of its line.
    pub line: NodeId,
}

/// The annotation's section, bound to a cache.
pub struct Bound {
    pub ports: Vec<Port>,
    pub drained: NodeId,
    /// The line that a check is about, and the one whose grant comes later.
    pub lines: [NodeId; 2],
    /// Reset comes first.
    pub reset: NodeId,
    pub reset_cycles: usize,
    pub assumptions: Vec<NodeId>,
    running: NodeId,
}

#[derive(Clone, Copy)]
pub struct Goals {
    pub cover: NodeId,
    pub breach: NodeId,
    /// The second line takes part.
    pub two_lines: bool,
}

impl Bound {
    pub fn new(design: &mut Design, annotation: &Annotation, section: &Coherence) -> Result<Bound> {
        let mut binder = Binder::of_cache(design, annotation, section)?;
        let (reset_path, reset) = match &section.reset {
            Some(reset) => ("coherence.reset.when", reset),
            None => ("reset.when", &annotation.schema.reset),
        };
        let in_reset = binder.flag(reset_path, &reset.when, &Vec::new())?;
        let mut events = BTreeMap::new();
        for (role, stated) in Role::ALL.into_iter().filter_map(|role| Some((role, section.role(role)?))) {
            events.insert(role, binder.cache_events(role, stated)?);
        }
        let drained = section.drained.as_ref().map(|own| binder.flag("coherence.drained", own, &Vec::new()));
        let drained = drained.transpose()?;
        let mut stated = Vec::new();
        for (position, assumption) in section.assume.iter().enumerate() {
            let statement =
                binder.statement(format!("coherence.assume.{position}.holds"), &assumption.holds)?;
            stated.push((assumption.during, binder.instance(&statement, &[])?));
        }

        let (running, first, graph) = (binder.running, binder.reset_counter[0], &mut design.graph);
        let started = lead_in(graph, first, reset.lead_in);
        let resetting = graph.unless(started, running);
        let assumptions = stated.into_iter().map(|(during, flags)| {
            let holds = graph.all(flags);
            let broken = graph.unless(if during == Phase::Reset { resetting } else { running }, holds);
            graph.not(broken)
        });
        let assumptions = assumptions.collect();
        let offset = annotation.schema.line_bytes.ilog2();
        let width = events.values().flatten().map(|own| graph.width(own.addr) - offset).max().unwrap_or(1);
        let mut ports = Vec::new();
        for (role, event) in
            events.iter().flat_map(|(&role, own)| own.iter().map(move |&event| (role, event)))
        {
            let line = graph.slice(event.addr, offset, graph.width(event.addr) - offset);
            let event = CacheEvent { when: graph.and(running, event.when), ..event };
            ports.push(Port { role, event, line: graph.resize(line, width) });
        }
        Ok(Bound {
            ports,
            drained: drained.unwrap_or_else(|| graph.bit(true)),
            lines: [(); 2].map(|()| graph.reg(width, None)),
            reset: graph.binary(Op::Xor, in_reset, running),
            reset_cycles: (reset.lead_in + reset.cycles) as usize,
            assumptions,
            running,
        })
    }

    pub fn ports_of(&self, role: Role) -> impl Iterator<Item = Port> + '_ {
        self.ports.iter().copied().filter(move |port| port.role == role)
    }

    /// The annotation must have the roles that `check` needs.
    pub fn goals(&self, graph: &mut Graph, check: Check) -> Goals {
        let mut monitor = Monitor { bound: self, graph };
        let has = |role| self.ports_of(role).next().is_some();
        let two_lines =
            matches!(check, Check::Order | Check::TellInvalidation) && has(Role::Granted) && has(Role::Reads);
        let (cover, breach) = match check {
            Check::Order => monitor.order(),
            Check::TellInvalidation if two_lines => monitor.tell_in_order(),
            Check::TellInvalidation | Check::TellRelease => {
                let lost = monitor.on(check.needs()[0], 0);
                // With no word of reads, each loss needs a notice of its own.
                let in_reset = monitor.graph.not(self.running);
                let again = monitor.graph.or(in_reset, lost);
                monitor.tell(lost, again)
            }
            Check::TellReplacement => {
                let (replaced, installed) = (monitor.replaced(), monitor.on(Role::Installed, 0));
                monitor.tell(replaced, installed)
            }
            Check::WriteAtomic => {
                let (supplied, released) = (monitor.on(Role::Supplied, 0), monitor.on(Role::Released, 0));
                let leaves = monitor.graph.or(supplied, released);
                monitor.write(leaves)
            }
            Check::WriteDrained => monitor.write(self.drained),
        };
        Goals { cover, breach, two_lines }
    }
}

struct Monitor<'a> {
    bound: &'a Bound,
    graph: &'a mut Graph,
}

impl Monitor<'_> {
    /// The event happens to the first or the second line.
    fn on(&mut self, role: Role, line: usize) -> NodeId {
        let ports = self.bound.ports_of(role).map(|port| {
            let same = self.graph.eq(port.line, self.bound.lines[line]);
            self.graph.and(port.event.when, same)
        });
        let ports: Vec<NodeId> = ports.collect();
        self.graph.any(ports)
    }

    /// Set from the cycle after `set` until the cycle after `clear`. `set` wins a tie.
    fn flag(&mut self, set: NodeId, clear: NodeId) -> NodeId {
        let flag = self.graph.reg(1, Some(Value::ZERO));
        let stays = self.graph.unless(flag, clear);
        let next = self.graph.or(set, stays);
        self.graph.drive(flag, next);
        flag
    }

    /// `event` happens now, or has since `clear` last did.
    fn since(&mut self, event: NodeId, clear: NodeId) -> NodeId {
        let set = self.graph.unless(event, clear);
        let earlier = self.flag(set, clear);
        self.graph.or(event, earlier)
    }

    fn ever(&mut self, event: NodeId) -> NodeId {
        let never = self.graph.bit(false);
        self.since(event, never)
    }

    /// The bus has ordered an invalidation of the first line, and no grant of it since.
    fn stale(&mut self) -> NodeId {
        let (invalidated, granted) = (self.on(Role::Invalidated, 0), self.on(Role::Granted, 0));
        self.flag(invalidated, granted)
    }

    /// An access uses a grant of the second line that came while `open` was set, as it has been since.
    fn uses_later_grant(&mut self, open: NodeId) -> NodeId {
        let (granted, closed) = (self.on(Role::Granted, 1), self.graph.not(open));
        let behind = self.since(granted, closed);
        let (reads, writes) = (self.on(Role::Reads, 1), self.on(Role::Writes, 1));
        let accesses = self.graph.or(reads, writes);
        self.graph.all([open, behind, accesses])
    }

    fn order(&mut self) -> (NodeId, NodeId) {
        let (stale, granted) = (self.stale(), self.on(Role::Granted, 0));
        let stale = self.graph.unless(stale, granted);
        let (uses, fresh) = (self.uses_later_grant(stale), self.graph.not(stale));
        let (passed, reads) = (self.since(uses, fresh), self.on(Role::Reads, 0));
        (uses, self.graph.all([stale, passed, reads]))
    }

    fn tell_in_order(&mut self) -> (NodeId, NodeId) {
        let (reads, told, stale) = (self.on(Role::Reads, 0), self.on(Role::Told, 0), self.stale());
        let (invalidated, granted) = (self.on(Role::Invalidated, 0), self.on(Role::Granted, 0));
        let exposed = self.exposed(reads);
        let exposed = self.graph.or(exposed, reads);
        let still_stale = self.graph.unless(stale, granted);
        let causes = [self.graph.and(invalidated, exposed), self.graph.and(still_stale, reads)];
        let incurred = self.graph.any(causes);
        // The queue may hold a value that the bus has made old. A new grant does not change that.
        let owed = self.flag(incurred, told);
        let open = self.graph.or(stale, owed);
        let (uses, untold) = (self.uses_later_grant(open), self.graph.unless(owed, told));
        let was_read = self.ever(reads);
        (self.graph.all([was_read, stale, uses]), self.graph.and(untold, uses))
    }

    /// The line was `read` in an earlier cycle, and the queue has not been told of it since.
    fn exposed(&mut self, read: NodeId) -> NodeId {
        let told = self.on(Role::Told, 0);
        let earlier = self.flag(read, told);
        self.graph.unless(earlier, told)
    }

    /// The queue must have been told when the line is `lost`. `may_be_read` stands in for a missing `reads`.
    fn tell(&mut self, lost: NodeId, may_be_read: NodeId) -> (NodeId, NodeId) {
        if self.bound.ports_of(Role::Reads).next().is_none() {
            let exposed = self.exposed(may_be_read);
            return (lost, self.graph.and(lost, exposed));
        }
        let reads = self.on(Role::Reads, 0);
        let (exposed, was_read) = (self.exposed(reads), self.ever(reads));
        let exposed = self.graph.or(exposed, reads);
        (self.graph.and(lost, was_read), self.graph.and(lost, exposed))
    }

    /// Another line is put in the slot that the first was last put in.
    fn replaced(&mut self) -> NodeId {
        let ports: Vec<(Port, NodeId)> =
            self.bound.ports_of(Role::Installed).filter_map(|port| Some((port, port.event.slot?))).collect();
        let width = ports.iter().map(|&(_, slot)| self.graph.width(slot)).max().unwrap_or(1);
        let home = self.graph.reg(width, Some(Value::ZERO));
        let (mut next, mut takers) = (home, Vec::new());
        for (port, slot) in ports {
            let graph = &mut *self.graph;
            let (slot, same) = (graph.resize(slot, width), graph.eq(port.line, self.bound.lines[0]));
            let (own, other) = (graph.and(port.event.when, same), graph.unless(port.event.when, same));
            next = graph.mux(own, slot, next);
            let there = graph.eq(slot, home);
            takers.push(graph.and(other, there));
        }
        self.graph.drive(home, next);
        let (taken, installed) = (self.graph.any(takers), self.on(Role::Installed, 0));
        let resident = self.flag(installed, taken);
        self.graph.and(resident, taken)
    }

    /// Nothing may make a write `visible` while its line has other copies.
    fn write(&mut self, visible: NodeId) -> (NodeId, NodeId) {
        let losses = [Role::Invalidated, Role::Released, Role::Supplied].map(|role| self.on(role, 0));
        let (lost, owned, writes) =
            (self.graph.any(losses), self.on(Role::Owned, 0), self.on(Role::Writes, 0));
        let is_owned = self.since(owned, lost);
        let too_soon = self.graph.unless(writes, is_owned);
        let early = self.since(too_soon, owned);
        let (early, was_written) = (self.graph.unless(early, owned), self.ever(writes));
        (self.graph.and(was_written, visible), self.graph.and(early, visible))
    }
}
