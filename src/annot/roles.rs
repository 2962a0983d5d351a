//! Binds roles and statements to graph nodes, for an entry whose number may be symbolic.

use std::collections::BTreeMap;

use super::Binder;
use super::evaluate::Scope;
use super::expression::Expression;
use super::schema::{Expr, LineRole, Queue, Schema};
use crate::diagnostic::Result;
use crate::graph::{NodeId, Op, Value};
use crate::limits;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Side {
    Load,
    Store,
}

const ENTRY_VARIABLES: [(&str, Side); 4] =
    [("i", Side::Load), ("j", Side::Load), ("s", Side::Store), ("t", Side::Store)];

pub(super) fn is_entry_variable(name: &str) -> bool {
    ENTRY_VARIABLES.iter().any(|(variable, _)| *variable == name)
}

impl Side {
    pub fn key(self) -> &'static str {
        if self == Side::Load { "load_queue" } else { "store_queue" }
    }

    fn variable(self) -> &'static str {
        if self == Side::Load { "i" } else { "s" }
    }
}

impl Schema {
    pub fn queue(&self, side: Side) -> Option<&Queue> {
        if side == Side::Load { Some(&self.load_queue) } else { self.store_queue.as_ref() }
    }
}

/// The roles of one queue entry. Each is one bit unless it says otherwise.
#[derive(Clone)]
pub struct Entry {
    pub valid: NodeId,
    /// For each dispatch lane, oldest first. Empty if the queue does not see dispatch.
    pub dispatched: Vec<NodeId>,
    /// A byte address.
    pub addr: NodeId,
    /// A bit for each byte of the aligned word at `addr`.
    pub bytes: Option<NodeId>,
    /// A load reads the cache, or the cache accepts a write.
    pub accesses: NodeId,
    pub missed: Option<NodeId>,
    /// For each port: whether it forwards, and the store's entry number.
    pub forwarded: Vec<(NodeId, NodeId)>,
    pub observed: Option<NodeId>,
    pub drained: Option<NodeId>,
    pub squashed: NodeId,
    pub commits: NodeId,
    /// By the keys under `kinds`.
    pub kinds: Vec<(&'static str, NodeId)>,
    pub acquire: Option<NodeId>,
    pub release: Option<NodeId>,
    /// Indexed by whether the earlier access writes, then the later one.
    pub orders: Option<[[NodeId; 2]; 2]>,
}

/// An event on one port of the coherence interface.
#[derive(Clone, Copy)]
pub struct LineEvent {
    pub when: NodeId,
    pub addr: Option<NodeId>,
}

/// A condition on all entries and ports, not yet bound to any.
pub struct Statement {
    path: String,
    expression: Expression,
    /// The queue of each entry variable that it mentions.
    pub sides: Vec<Side>,
    variables: Vec<&'static str>,
}

impl Statement {
    /// For each implication that it makes, the condition under which that says anything.
    pub fn conditions(&self) -> Vec<Statement> {
        let mut conditions = Vec::new();
        let mut pending: Vec<(Option<Expression>, &Expression)> = vec![(None, &self.expression)];
        while let Some((outer, claim)) = pending.pop() {
            match claim {
                Expression::Binary("&&", parts) => {
                    pending.extend(parts.iter().map(|part| (outer.clone(), part)))
                }
                Expression::Binary("->", parts) => {
                    let both =
                        outer.map(|outer| Expression::Binary("&&", Box::new([outer, parts[0].clone()])));
                    let expression = both.unwrap_or_else(|| parts[0].clone());
                    pending.push((Some(expression.clone()), &parts[1]));
                    let (path, sides, variables) =
                        (self.path.clone(), self.sides.clone(), self.variables.clone());
                    conditions.push(Statement {
                        path,
                        expression: Expression::Unary("|", Box::new(expression)),
                        sides,
                        variables,
                    });
                }
                _ => {}
            }
        }
        conditions
    }
}

impl Binder<'_> {
    /// Finds how many of the `ports` under `prefix` the design has.
    pub(super) fn count_ports(&mut self, prefix: &str, ports: &BTreeMap<String, Expr>) -> Result<()> {
        let annotation = self.annotation;
        for (variable, expr) in ports {
            let path = format!("{prefix}ports.{variable}");
            if is_entry_variable(variable) {
                return Err(annotation.error(&path, format!("`{variable}` ranges over entries, not ports")));
            }
            let count = self.count(&path, variable, expr)?;
            self.ranges.push((variable.clone(), count));
        }
        Ok(())
    }

    pub(super) fn count_entries(&mut self) -> Result<()> {
        let annotation = self.annotation;
        for side in [Side::Load, Side::Store] {
            let Some(queue) = annotation.schema.queue(side) else { continue };
            let (role, expr) =
                queue.entries.as_ref().map_or(("valid", &queue.valid), |entries| ("entries", entries));
            let count = self.count(&format!("{}.{role}", side.key()), side.variable(), expr)?;
            if count < 2 {
                return Err(annotation
                    .error(side.key(), "a queue needs two entries")
                    .help("give their number as `entries`"));
            }
            let variables = ENTRY_VARIABLES.iter().filter(|(_, own)| *own == side);
            self.ranges.extend(variables.map(|(variable, _)| (variable.to_string(), count)));
        }
        Ok(())
    }

    /// A constant, or how many values of `variable` the design has signals for.
    fn count(&mut self, path: &str, variable: &str, expr: &Expr) -> Result<u32> {
        let expression = self.parse(path, expr)?;
        let count = if expression.mentions(variable) {
            let mut count = 0;
            while count <= limits::ENTRIES {
                let scope = vec![(variable.to_string(), self.graph().constant(32, count))];
                match self.value(&expression, &scope) {
                    Ok(_) => count += 1,
                    Err(problem) if count > 0 && problem.missing.is_some() => break,
                    Err(problem) => return Err(self.locate(path, problem)),
                }
            }
            count
        } else {
            self.number(&expression, &Scope::new()).map_err(|problem| self.locate(path, problem))?
        };
        match (1..=limits::ENTRIES).contains(&count) {
            true => Ok(count),
            false => Err(self
                .annotation
                .error(path, format!("`{variable}` needs from 1 to {} values", limits::ENTRIES))),
        }
    }

    /// How many entries a queue has; 0 if the annotation has no such queue.
    pub fn entries(&self, side: Side) -> u32 {
        self.range(side.variable()).unwrap_or(0)
    }

    /// Each port variable and how many values it has.
    pub fn ports(&self) -> impl Iterator<Item = (&str, u32)> {
        self.ranges
            .iter()
            .filter(|(name, _)| !is_entry_variable(name))
            .map(|(name, count)| (name.as_str(), *count))
    }

    pub fn entry_number(&mut self, side: Side, position: u32) -> NodeId {
        self.index(position, self.entries(side))
    }

    /// An entry number that has any value and never changes.
    pub fn symbolic_entry(&mut self, side: Side) -> NodeId {
        let zero = self.entry_number(side, 0);
        let width = self.design.graph.width(zero);
        let number = self.graph().reg(width, None);
        self.constants.push(number);
        number
    }

    /// `scope`, once for each combination of the port variables that `expressions` mention.
    pub(super) fn each_port(
        &mut self,
        path: &str,
        expressions: &[&Expression],
        scope: Scope,
    ) -> Result<Vec<Scope>> {
        let mut scopes = vec![scope];
        let ports: Vec<(String, u32)> = self.ports().map(|(name, count)| (name.to_string(), count)).collect();
        for (variable, count) in
            ports.into_iter().filter(|(name, _)| expressions.iter().any(|e| e.mentions(name)))
        {
            if scopes.len() * count as usize > limits::ENTRIES as usize {
                return Err(self.annotation.error(path, "there are too many combinations of ports"));
            }
            let values: Vec<NodeId> = (0..count).map(|position| self.index(position, count)).collect();
            let extended = |scope: &Scope, value| [&scope[..], &[(variable.clone(), value)]].concat();
            scopes =
                scopes.iter().flat_map(|scope| values.iter().map(|&value| extended(scope, value))).collect();
        }
        Ok(scopes)
    }

    pub(super) fn bind_flag(&mut self, path: &str, expression: &Expression, scope: &Scope) -> Result<NodeId> {
        let node = self.bind(path, expression, scope)?;
        let graph = self.graph();
        match (graph.width(node), graph.as_constant(node).map(Value::bits)) {
            (1, _) | (_, Some(0 | 1)) => Ok(graph.slice(node, 0, 1)),
            (width, _) => Err(self
                .annotation
                .error(path, format!("`{path}` must be 1 bit wide, and this is {width}"))
                .help("select a bit, or compare with `!= 0`")),
        }
    }

    /// A condition, once for each port.
    fn flags(&mut self, path: &str, expr: &Expr, scope: &Scope) -> Result<Vec<NodeId>> {
        let expression = self.parse(path, expr)?;
        let scopes = self.each_port(path, &[&expression], scope.clone())?;
        scopes.iter().map(|scope| self.bind_flag(path, &expression, scope)).collect()
    }

    /// A condition, on any port.
    pub fn flag(&mut self, path: &str, expr: &Expr, scope: &Scope) -> Result<NodeId> {
        let flags = self.flags(path, expr, scope)?;
        let any = self.graph().any(flags);
        Ok(self.note(any, || path.to_string()))
    }

    fn word(&mut self, path: &str, expr: &Expr, scope: &Scope) -> Result<NodeId> {
        self.bind(path, &self.parse(path, expr)?, scope)
    }

    /// A condition and the word that goes with it, once for each port.
    fn tagged(
        &mut self,
        key: &str,
        when: &Expr,
        role: &str,
        word: &Expr,
        scope: &Scope,
    ) -> Result<Vec<(NodeId, NodeId)>> {
        let (when_path, word_path) = (format!("{key}.when"), format!("{key}.{role}"));
        let (when, word) = (self.parse(&when_path, when)?, self.parse(&word_path, word)?);
        let scopes = self.each_port(key, &[&when, &word], scope.clone())?;
        scopes
            .iter()
            .map(|scope| {
                Ok((self.bind_flag(&when_path, &when, scope)?, self.bind(&word_path, &word, scope)?))
            })
            .collect()
    }

    pub(super) fn check_address(&self, path: &str, addr: NodeId) -> Result<NodeId> {
        let (width, offset) = (self.design.graph.width(addr), self.annotation.schema.line_bytes.ilog2());
        if width > offset.max(1) && width <= 128 {
            return Ok(addr);
        }
        let message = format!(
            "`{path}` must be a byte address of {} to 128 bits, and this has {width}",
            offset.max(1) + 1
        );
        Err(self.annotation.error(path, message))
    }

    pub fn line_events(&mut self, key: &str, role: &LineRole) -> Result<Vec<LineEvent>> {
        let Some(addr) = &role.addr else {
            return Ok(vec![LineEvent {
                when: self.flag(&format!("{key}.when"), &role.when, &Scope::new())?,
                addr: None,
            }]);
        };
        let ports = self.tagged(key, &role.when, "addr", addr, &Scope::new())?.into_iter();
        ports
            .map(|(when, addr)| {
                Ok(LineEvent { when, addr: Some(self.check_address(&format!("{key}.addr"), addr)?) })
            })
            .collect()
    }

    /// The roles of entry `number` of a queue that the annotation has.
    pub fn entry(&mut self, side: Side, number: NodeId) -> Result<Entry> {
        let queue = self.annotation.schema.queue(side).expect("the caller checked for the queue");
        let scope = &vec![(side.variable().to_string(), number)];
        let path = |role: &str| format!("{}.{role}", side.key());
        let flag = |this: &mut Self, role: &str, expr: &Expr| this.flag(&path(role), expr, scope);
        let optional = |this: &mut Self, role: &str, expr: &Option<Expr>| {
            expr.as_ref().map(|expr| flag(this, role, expr)).transpose()
        };

        let addr = self.word(&path("addr"), &queue.addr, scope)?;
        let executed = optional(self, "executed", &queue.executed)?;
        let accesses = match (
            optional(self, "reads", &queue.reads)?.or(optional(self, "written", &queue.written)?),
            executed,
        ) {
            (Some(pulse), _) => pulse,
            (None, executed) => {
                let executed = executed.expect("validation requires one of the three");
                let before = self.past(executed);
                self.graph().binary(Op::Lt, before, executed)
            }
        };
        let mut kinds = Vec::new();
        match &queue.kinds {
            None => kinds.push((if side == Side::Load { "ld" } else { "st" }, self.graph().bit(true))),
            Some(k) => {
                for (kind, expr) in [
                    ("ld", &k.ld),
                    ("lr", &k.lr),
                    ("st", &k.st),
                    ("amo", &k.amo),
                    ("sc", &k.sc),
                    ("fence", &k.fence),
                ] {
                    let role = format!("kinds.{kind}");
                    if expr.is_some() && matches!(kind, "ld" | "lr") != (side == Side::Load) {
                        return Err(self
                            .annotation
                            .error(&path(&role), format!("`{kind}` belongs to the other queue")));
                    }
                    kinds.extend(optional(self, &role, expr)?.map(|node| (kind, node)));
                }
            }
        }
        Ok(Entry {
            valid: flag(self, "valid", &queue.valid)?,
            dispatched: queue
                .dispatched
                .as_ref()
                .map_or(Ok(Vec::new()), |expr| self.flags(&path("dispatched"), expr, scope))?,
            addr: self.check_address(&path("addr"), addr)?,
            bytes: self.bytes(side, queue, addr, scope)?,
            accesses,
            missed: optional(self, "missed", &queue.missed)?,
            forwarded: match &queue.forwarded {
                Some(forwarded) => {
                    self.tagged(&path("forwarded"), &forwarded.when, "from", &forwarded.from, scope)?
                }
                None => Vec::new(),
            },
            observed: optional(self, "observed", &queue.observed)?,
            drained: optional(self, "drained", &queue.drained)?,
            squashed: flag(self, "squashed", &queue.squashed)?,
            commits: flag(self, "commits", &queue.commits)?,
            kinds,
            acquire: optional(self, "acquire", &queue.acquire)?,
            release: optional(self, "release", &queue.release)?,
            orders: match &queue.orders {
                Some(o) => Some([
                    [
                        flag(self, "orders.read_read", &o.read_read)?,
                        flag(self, "orders.read_write", &o.read_write)?,
                    ],
                    [
                        flag(self, "orders.write_read", &o.write_read)?,
                        flag(self, "orders.write_write", &o.write_write)?,
                    ],
                ]),
                None => None,
            },
        })
    }

    fn bytes(&mut self, side: Side, queue: &Queue, addr: NodeId, scope: &Scope) -> Result<Option<NodeId>> {
        let line_bytes = self.annotation.schema.line_bytes;
        if let Some(bytes) = &queue.bytes {
            let path = format!("{}.bytes", side.key());
            let mask = self.word(&path, bytes, scope)?;
            let width = self.design.graph.width(mask);
            if width < 2 || !width.is_power_of_two() || width > line_bytes {
                let message = format!(
                    "`bytes` must have a power of two of bits, from 2 to `line_bytes`, and this has {width}"
                );
                return Err(self.annotation.error(&path, message));
            }
            return Ok(Some(mask));
        }
        let Some(size) = &queue.size else { return Ok(None) };
        let path = format!("{}.size", side.key());
        let size = self.word(&path, size, scope)?;
        let graph = &mut self.design.graph;
        let largest = match graph.as_constant(size) {
            Some(value) => u32::try_from(value).unwrap_or(u32::MAX),
            None if graph.width(size) <= 3 => (1 << graph.width(size)) - 1,
            None => return Err(self.annotation.error(&path, "`size` is a logarithm, of at most 3 bits")),
        };
        let bits = largest.min(line_bytes.ilog2()).min(7);
        if bits == 0 {
            return Ok(None);
        }
        let offset = graph.resize(addr, bits);
        let touched = (0..1u32 << bits).rev().map(|byte| {
            let byte = graph.constant(bits, byte);
            let differing = graph.binary(Op::Xor, byte, offset);
            let beyond = graph.binary(Op::Shr, differing, size);
            let outside = graph.unary(Op::Any, beyond);
            graph.not(outside)
        });
        let touched: Vec<NodeId> = touched.collect();
        Ok(Some(graph.concat(&touched)))
    }

    /// Whether entry `older` precedes entry `younger`, if the annotation says how to tell.
    pub fn age(&mut self, side: Side, older: NodeId, younger: NodeId) -> Result<Option<NodeId>> {
        let Some(age) = self.annotation.schema.queue(side).and_then(|queue| queue.age.as_ref()) else {
            return Ok(None);
        };
        let variables = ENTRY_VARIABLES.iter().filter(|(_, own)| *own == side);
        let scope: Scope = variables.map(|(name, _)| name.to_string()).zip([older, younger]).collect();
        let Some(head) = &age.head else {
            return age
                .older
                .as_ref()
                .map(|expr| self.flag(&format!("{}.age.older", side.key()), expr, &scope))
                .transpose();
        };
        let head = self.word(&format!("{}.age.head", side.key()), head, &scope)?;
        let graph = self.graph();
        let head = graph.resize(head, graph.width(older));
        let [a, b, c] =
            [(older, younger), (older, head), (younger, head)].map(|(a, b)| graph.binary(Op::Lt, a, b));
        let wraps = graph.binary(Op::Xor, b, c);
        let precedes = graph.binary(Op::Xor, a, wraps);
        Ok(Some(self.note(precedes, || "age".to_string())))
    }

    pub fn statement(&self, path: String, expr: &Expr) -> Result<Statement> {
        let expression = self.parse(&path, expr)?;
        let mentioned = ENTRY_VARIABLES
            .into_iter()
            .filter(|(variable, side)| self.entries(*side) > 0 && expression.mentions(variable));
        let (variables, sides): (Vec<_>, Vec<_>) = mentioned.unzip();
        let instances: u64 = sides.iter().map(|&side| u64::from(self.entries(side))).product();
        if instances > limits::INSTANCES {
            let message = format!(
                "this has {instances} combinations of entries, and the limit is {}",
                limits::INSTANCES
            );
            return Err(self.annotation.error(&path, message));
        }
        Ok(Statement { path, expression, sides, variables })
    }

    /// A statement about these entries, once for each port.
    pub fn instance(&mut self, statement: &Statement, entries: &[NodeId]) -> Result<Vec<NodeId>> {
        let scope =
            statement.variables.iter().map(|name| name.to_string()).zip(entries.iter().copied()).collect();
        self.tracking = entries.iter().all(|entry| self.constants.contains(entry));
        let scopes = self.each_port(&statement.path, &[&statement.expression], scope)?;
        let flags = scopes
            .iter()
            .map(|scope| self.bind_flag(&statement.path, &statement.expression, scope))
            .collect();
        self.tracking = true;
        flags
    }
}
