//! Cycle-by-cycle simulation at the word level. It shares no code with bit-blasting, so a
//! replayed counterexample also checks the circuit that the solver saw.

use smallvec::SmallVec;

use super::evaluate::{Value, apply};
use super::{Graph, NodeId, Op};

pub struct Simulator<'a> {
    graph: &'a Graph,
    order: Vec<NodeId>,
    values: Vec<Value>,
    started: bool,
}

impl<'a> Simulator<'a> {
    /// Simulates the cone of `roots`.
    pub fn new(graph: &'a Graph, roots: impl IntoIterator<Item = NodeId>) -> Self {
        let values = vec![Value::ZERO; graph.len()];
        Simulator { graph, order: graph.cone(roots), values, started: false }
    }

    /// Computes the next cycle. `choose` gives each input and free node its value, and in the
    /// first cycle each register that has no initial one.
    pub fn step(&mut self, mut choose: impl FnMut(NodeId) -> Value) {
        let graph = self.graph;
        let registers = self.order.iter().filter(|&&id| graph.op(id) == Op::Reg);
        let state: Vec<(NodeId, Value)> = registers
            .map(|&reg| match self.started {
                true => (reg, self.value(graph.driver(reg).unwrap_or(reg)).clone()),
                false => (reg, graph.initial_value(reg).cloned().unwrap_or_else(|| choose(reg))),
            })
            .collect();
        for (reg, value) in state {
            self.values[reg.index()] = value;
        }
        self.started = true;
        for &id in &self.order {
            let value = match (graph.op(id), graph.as_constant(id)) {
                (Op::Reg, _) => continue,
                (_, Some(constant)) => constant.clone(),
                _ if graph.is_chosen(id) => choose(id),
                (op, _) => {
                    let operands: SmallVec<[(&Value, u32); 3]> =
                        graph.operands(id).iter().map(|&a| (self.value(a), graph.width(a))).collect();
                    apply(op, graph.width(id), &operands)
                }
            };
            self.values[id.index()] = value;
        }
    }

    /// The value in the current cycle of a node in the cone.
    pub fn value(&self, id: NodeId) -> &Value {
        &self.values[id.index()]
    }
}
