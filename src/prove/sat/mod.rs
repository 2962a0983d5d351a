//! A SAT solver that works on a growing and-inverter graph, and looks only at the gates that a
//! query leads it to.
//!
//! A queue is mostly multiplexers, and a run uses one path through each. A clausal solver must give
//! every gate a value before it can say yes; this one stops once each value that it has chosen is
//! justified by the gate's inputs. It only guesses: CaDiCaL rechecks its invariants, and the
//! simulator replays its runs.

mod decide;
mod gates;
mod learn;
mod order;
mod propagate;
#[cfg(test)]
mod tests;

use self::gates::Gate;
use self::order::Order;
use crate::circuit::{Aig, Lit};
use crate::stop::{Stop, Stopped};

const RESTART_CONFLICTS: u32 = 100;
/// A query that takes this many conflicts is no small one, and lets values flow forward too.
const HARD_CONFLICTS: u32 = 300;
/// A limit of conflicts is for a large circuit. A small one may go on until it has done as much work.
const ASSIGNMENTS_PER_CONFLICT: u64 = 5_000;

#[derive(Clone, Copy, PartialEq)]
pub enum Manner {
    /// For many small queries about one cycle. It meets gates only as it must justify them, and
    /// prefers the values of an idle design, so that a model has little in it.
    Quiet,
    /// For a few queries about many cycles. Values flow forward through the whole cone, and it
    /// decides only what an unjustified gate reads.
    Deep,
}

/// Why a literal is true.
#[derive(Clone, Copy, PartialEq)]
enum Reason {
    Decision,
    /// The variable of a gate that reads it, or its own.
    Gate(u32),
    /// A position in `clauses`.
    Clause(u32),
}

#[derive(Clone, Copy)]
struct Variable {
    node: u32,
    gate: Gate,
    level: u32,
    /// Its place in the order of all assignments.
    position: u32,
    reason: Reason,
    /// The value that it last had.
    phase: bool,
    /// The value that it has when every leaf is false.
    quiet: bool,
    /// In this query, its gate hears of its inputs.
    connected: bool,
    /// In this query, it has been connected or read by a gate that is.
    touched: bool,
    seen: bool,
}

#[derive(Clone, Copy)]
struct Clause {
    start: u32,
    len: u32,
    /// For a learnt clause, how many levels it spans. Otherwise 0.
    glue: u32,
    used: bool,
}

#[derive(Clone, Copy)]
struct Watch {
    clause: u32,
    /// Another of its literals. While that is true, the clause needs no look.
    blocker: Lit,
}

/// How far the search for something to justify has come.
#[derive(Clone, Copy, Default)]
struct Cursor {
    hints: usize,
    urgent: usize,
    gates: usize,
    clauses: usize,
}

/// Its own literals range over its own variables, which it numbers as it meets their nodes.
pub struct Solver {
    stop: Stop,
    manner: Manner,
    /// Whether this query connects whole cones.
    forward: bool,
    assignments: u64,
    /// For each node of the graph, its variable, or 0 if it has none.
    numbers: Vec<u32>,
    /// For each literal of the graph, about how many leaves must be set to make it true.
    costs: Vec<f32>,
    variables: Vec<Variable>,
    /// For each literal: 1 if true, -1 if false, or 0.
    values: Vec<i8>,
    operands: Vec<Lit>,
    readers: Vec<Vec<gates::Reader>>,
    touched: Vec<u32>,

    clauses: Vec<Clause>,
    literals: Vec<Lit>,
    watches: Vec<Vec<Watch>>,
    /// The caller's clauses, which a model must be seen to satisfy.
    required: Vec<u32>,
    learnt: usize,
    most_learnt: usize,
    contradictory: bool,

    trail: Vec<Lit>,
    propagated: usize,
    /// For each decision, the trail's length and the cursor before it.
    levels: Vec<(usize, Cursor)>,
    cursor: Cursor,
    order: Order,
    /// Literals to try before any other decision.
    hints: Vec<Lit>,
    /// The assumptions that the last refutation needed, in order.
    core: Vec<Lit>,
    pub conflicts: u64,
}

impl Solver {
    pub fn new(stop: &Stop, manner: Manner) -> Solver {
        let mut solver = Solver {
            stop: stop.clone(),
            manner,
            forward: false,
            assignments: 0,
            numbers: vec![0],
            costs: vec![f32::INFINITY, 0.0],
            variables: Vec::new(),
            values: Vec::new(),
            operands: Vec::new(),
            readers: Vec::new(),
            touched: Vec::new(),
            clauses: Vec::new(),
            literals: Vec::new(),
            watches: Vec::new(),
            required: Vec::new(),
            learnt: 0,
            most_learnt: learn::FIRST_REDUCTION,
            contradictory: false,
            trail: Vec::new(),
            propagated: 0,
            levels: Vec::new(),
            cursor: Cursor::default(),
            order: Order::default(),
            hints: Vec::new(),
            core: Vec::new(),
            conflicts: 0,
        };
        solver.add_variable(0);
        solver.assign(Lit::TRUE, Reason::Decision);
        solver
    }

    pub fn set_stop(&mut self, stop: &Stop) {
        self.stop = stop.clone();
    }

    pub fn size(&self) -> usize {
        self.variables.len()
    }

    pub fn clause(&mut self, aig: &Aig, lits: &[Lit]) {
        self.add(aig, lits, 0);
    }

    /// Drops the caller's clauses of several literals, and keeps what was learnt from them.
    pub fn forget_clauses(&mut self) {
        self.backtrack(0);
        let clauses = &self.clauses;
        self.watches
            .iter_mut()
            .for_each(|watches| watches.retain(|watch| clauses[watch.clause as usize].glue > 0));
        self.required.drain(..).for_each(|clause| self.clauses[clause as usize].len = 0);
    }

    /// A clause that the graph implies. It only speeds up refutations.
    pub fn fact(&mut self, aig: &Aig, lits: &[Lit]) {
        self.add(aig, lits, 1);
    }

    fn add(&mut self, aig: &Aig, lits: &[Lit], glue: u32) {
        self.backtrack(0);
        self.catch_up(aig);
        let mut clause: Vec<Lit> = lits.iter().map(|&lit| self.own(lit)).collect();
        clause.sort();
        clause.dedup();
        if clause.iter().any(|&lit| self.is_true(lit)) || clause.windows(2).any(|pair| pair[0] == !pair[1]) {
            return;
        }
        clause.retain(|&lit| !self.is_true(!lit));
        match clause[..] {
            [] => self.contradictory = true,
            [only] => self.assign(only, Reason::Decision),
            _ => {
                let position = self.attach(&clause, glue);
                self.required.extend((glue == 0).then_some(position));
            }
        }
    }

    /// Later queries try these literals first, in order, and go against them where they must.
    pub fn suggest(&mut self, aig: &Aig, hints: &[Lit]) {
        self.catch_up(aig);
        self.hints = hints.iter().map(|&lit| self.own(lit)).collect();
    }

    /// Whether the clauses and `assumptions` can all hold.
    pub fn solve(&mut self, aig: &Aig, assumptions: &[Lit]) -> Result<bool, Stopped> {
        self.solve_within(aig, assumptions, u32::MAX)?.ok_or(Stopped)
    }

    /// `None` if there is no answer after this many conflicts.
    pub fn solve_within(
        &mut self,
        aig: &Aig,
        assumptions: &[Lit],
        conflicts: u32,
    ) -> Result<Option<bool>, Stopped> {
        self.stop.check()?;
        self.backtrack(0);
        self.catch_up(aig);
        self.core.clear();
        self.order.clear();
        let assumptions: Vec<Lit> = assumptions.iter().map(|&lit| self.own(lit)).collect();
        self.begin(aig, &assumptions, self.manner == Manner::Deep);
        let enough = self.assignments + u64::from(conflicts) * ASSIGNMENTS_PER_CONFLICT;
        let (mut spent, mut restarts, mut next_restart) = (0u32, 0, RESTART_CONFLICTS);
        while !self.contradictory {
            if let Err(conflict) = self.propagate(aig) {
                self.learn_from(conflict);
                spent = spent.saturating_add(1);
                self.conflicts += 1;
            } else if let Some(&assumption) = assumptions.get(self.levels.len()) {
                if self.is_true(!assumption) {
                    self.find_core(assumption);
                    return Ok(Some(false));
                }
                self.open_level(assumption);
            } else if spent >= conflicts && self.assignments >= enough {
                return Ok(None);
            } else if spent >= HARD_CONFLICTS && !self.forward {
                self.backtrack(0);
                self.begin(aig, &assumptions, true);
            } else if spent >= next_restart {
                self.stop.check()?;
                restarts += 1;
                next_restart = spent.saturating_add(RESTART_CONFLICTS * luby(restarts));
                self.backtrack(if self.learnt > self.most_learnt { 0 } else { assumptions.len() });
                self.reduce_if_due();
            } else {
                let Some(decision) = self.next_decision() else { return Ok(Some(true)) };
                self.open_level(decision);
            }
        }
        Ok(Some(false))
    }

    /// Forgets which gates the last query looked at, and the fixed values that need no more work.
    fn begin(&mut self, aig: &Aig, assumptions: &[Lit], forward: bool) {
        self.contradictory |= self.propagate(aig).is_err();
        if self.contradictory {
            return;
        }
        self.reduce_if_due();
        let mut trail = std::mem::take(&mut self.trail);
        trail.iter().for_each(|lit| self.variables[lit.node()].position = 0);
        trail.retain(|&lit| self.justification(lit).is_some());
        for variable in self.touched.drain(..).map(|variable| variable as usize) {
            self.readers[variable].clear();
            (self.variables[variable].connected, self.variables[variable].touched) = (false, false);
        }
        (self.trail, self.propagated, self.cursor) = (trail, 0, Cursor::default());
        self.forward = forward;
        assumptions.iter().for_each(|lit| self.touch(lit.node()));
    }

    #[inline]
    fn is_true(&self, lit: Lit) -> bool {
        self.values[lit.index()] > 0
    }

    #[inline]
    fn is_open(&self, lit: Lit) -> bool {
        self.values[lit.index()] == 0
    }

    /// A leaf's value in the last model. Those that the query had no use for are false.
    #[inline]
    pub fn leaf_value(&self, leaf: Lit) -> bool {
        self.chosen(leaf).unwrap_or(leaf.inverted())
    }

    /// The value of a node in the last model, if the query gave it one.
    #[inline]
    pub fn chosen(&self, lit: Lit) -> Option<bool> {
        self.known(lit).filter(|&own| !self.is_open(own)).map(|own| self.is_true(own))
    }

    /// Whether the last refutation needed this assumption.
    pub fn needed(&self, assumption: Lit) -> bool {
        self.known(assumption).is_some_and(|own| self.core.binary_search(&own).is_ok())
    }
}

/// 1, 1, 2, 1, 1, 2, 4, ...
fn luby(position: u32) -> u32 {
    let mut n = position + 1;
    while !(n + 1).is_power_of_two() {
        n -= (1 << n.ilog2()) - 1;
    }
    n.div_ceil(2)
}
