//! A SAT solver that takes literals of a growing and-inverter graph, and loads only their cones.
//!
//! Multiplexers, exclusive-ors and trees of unshared gates each become one variable, which about
//! halves the work of every query. BatSat starts a query faster, so it takes the thousands of easy
//! ones; CaDiCaL takes the few hard ones.

use batsat::{SolverInterface, lbool};
use smallvec::SmallVec;

use crate::circuit::{Aig, Lit};
use crate::stop::{Stop, Stopped};

impl cadical::Callbacks for Stop {
    fn terminate(&mut self) -> bool {
        self.due()
    }
}

/// BatSat has no conflict limit of its own, and asks whether to stop before every decision.
struct Budget {
    stop: Stop,
    conflicts: Option<u32>,
    spent: bool,
}

impl batsat::Callbacks for Budget {
    fn on_new_clause(&mut self, _: &[batsat::Lit], kind: batsat::ClauseKind) {
        if matches!(kind, batsat::ClauseKind::Learnt) {
            self.conflicts = self.conflicts.map(|left| left.saturating_sub(1));
            self.spent = self.conflicts == Some(0) || self.stop.due();
        }
    }

    fn stop(&self) -> bool {
        self.spent
    }
}

enum Engine {
    Light(Box<batsat::Solver<Budget>>),
    Heavy(cadical::Solver<Stop>),
}

pub struct Solver {
    engine: Engine,
    stop: Stop,
    /// For each node of the graph, its variable, or 0 if it is not loaded.
    variables: Vec<i32>,
    count: i32,
}

fn light_lit(lit: i32) -> batsat::Lit {
    batsat::Lit::new(batsat::Var::unsafe_from_idx(lit.unsigned_abs() - 1), lit > 0)
}

impl Solver {
    pub fn light(stop: &Stop) -> Solver {
        let budget = Budget { stop: stop.clone(), conflicts: None, spent: false };
        Solver::on(Engine::Light(Box::new(batsat::Solver::new(Default::default(), budget))), stop)
    }

    pub fn heavy(stop: &Stop) -> Solver {
        Solver::on(Engine::Heavy(cadical::Solver::new()), stop)
    }

    fn on(engine: Engine, stop: &Stop) -> Solver {
        let mut solver = Solver { engine, stop: stop.clone(), variables: vec![0], count: 0 };
        solver.set_stop(stop);
        solver.allocate(0);
        solver.raw_clause(&[solver.raw(Lit::TRUE)]);
        solver
    }

    pub fn set_stop(&mut self, stop: &Stop) {
        self.stop = stop.clone();
        match &mut self.engine {
            Engine::Light(solver) => solver.cb_mut().stop = stop.clone(),
            Engine::Heavy(solver) => solver.set_callbacks(Some(stop.clone())),
        }
    }

    pub fn size(&self) -> usize {
        self.count as usize
    }

    fn allocate(&mut self, node: usize) {
        self.count += 1;
        // Each solver's first guess then makes the node false, which keeps traces quiet.
        self.variables[node] = match &mut self.engine {
            Engine::Light(solver) => {
                solver.new_var_default();
                self.count
            }
            Engine::Heavy(_) => -self.count,
        };
    }

    fn raw(&self, lit: Lit) -> i32 {
        let variable = self.variables.get(lit.node()).copied().unwrap_or(0);
        if lit.inverted() { -variable } else { variable }
    }

    fn raw_clause(&mut self, clause: &[i32]) {
        match &mut self.engine {
            Engine::Light(solver) => {
                solver.add_clause_reuse(&mut clause.iter().map(|&lit| light_lit(lit)).collect());
            }
            Engine::Heavy(solver) => solver.add_clause(clause.iter().copied()),
        }
    }

    /// `[condition, set, clear]` if the gate is that multiplexer.
    fn as_mux(aig: &Aig, node: usize) -> Option<[Lit; 3]> {
        let [a, b] = aig.gate(node).filter(|[a, b]| a.inverted() && b.inverted())?;
        let ([p, q], [r, s]) = (aig.gate(a.node())?, aig.gate(b.node())?);
        let orders = [[p, q, r, s], [p, q, s, r], [q, p, r, s], [q, p, s, r]];
        orders.into_iter().find(|order| order[0] == !order[2]).map(|[c, set, _, clear]| [c, !set, !clear])
    }

    fn conjuncts(&self, aig: &Aig, inputs: [Lit; 2]) -> SmallVec<[Lit; 8]> {
        let mut conjuncts = SmallVec::new();
        let mut stack = SmallVec::<[Lit; 8]>::from_slice(&inputs);
        while let Some(lit) = stack.pop() {
            let private = !lit.inverted() && !aig.is_shared(lit.node()) && self.raw(lit) == 0;
            match aig.gate(lit.node()).filter(|_| private && Self::as_mux(aig, lit.node()).is_none()) {
                Some(inputs) => stack.extend(inputs),
                None => conjuncts.push(lit),
            }
        }
        conjuncts
    }

    pub fn has(&self, lit: Lit) -> bool {
        self.raw(lit) != 0
    }

    pub fn load(&mut self, aig: &Aig, root: Lit) {
        if self.raw(root) != 0 {
            return;
        }
        self.variables.resize(aig.len(), 0);
        let mut stack = vec![root.node()];
        while let Some(&node) = stack.last() {
            if self.variables[node] != 0 {
                stack.pop();
                continue;
            }
            let Some(inputs) = aig.gate(node) else {
                self.allocate(node);
                continue;
            };
            let mux = Self::as_mux(aig, node);
            let operands = mux.map_or_else(|| self.conjuncts(aig, inputs), |mux| SmallVec::from_slice(&mux));
            let waiting = stack.len();
            stack.extend(operands.iter().filter(|&&lit| self.raw(lit) == 0).map(|lit| lit.node()));
            if stack.len() > waiting {
                continue;
            }
            self.allocate(node);
            let out = self.variables[node];
            let mut operands: SmallVec<[i32; 8]> = operands.iter().map(|&lit| self.raw(lit)).collect();
            if let (Some(_), &[condition, set, clear]) = (mux, &operands[..]) {
                for (condition, value) in [(condition, set), (-condition, clear)] {
                    self.raw_clause(&[-condition, -value, out]);
                    self.raw_clause(&[-condition, value, -out]);
                }
            } else {
                for operand in &mut operands {
                    self.raw_clause(&[-out, *operand]);
                    *operand = -*operand;
                }
                operands.push(out);
                self.raw_clause(&operands);
            }
        }
    }

    fn loaded(&mut self, aig: &Aig, lits: &[Lit]) -> Vec<i32> {
        lits.iter().for_each(|&lit| self.load(aig, lit));
        lits.iter().map(|&lit| self.raw(lit)).collect()
    }

    pub fn clause(&mut self, aig: &Aig, lits: &[Lit]) {
        let clause = self.loaded(aig, lits);
        self.raw_clause(&clause);
    }

    /// Whether the clauses and `assumptions` can all hold.
    pub fn solve(&mut self, aig: &Aig, assumptions: &[Lit]) -> Result<bool, Stopped> {
        self.solve_within(aig, assumptions, None)?.ok_or(Stopped)
    }

    /// `None` if there is no answer after this many conflicts.
    pub fn solve_within(
        &mut self,
        aig: &Aig,
        assumptions: &[Lit],
        conflicts: Option<u32>,
    ) -> Result<Option<bool>, Stopped> {
        self.stop.check()?;
        let assumptions = self.loaded(aig, assumptions);
        let answer = match &mut self.engine {
            Engine::Light(solver) => {
                (solver.cb_mut().conflicts, solver.cb_mut().spent) = (conflicts, false);
                let answer =
                    solver.solve_limited(&assumptions.into_iter().map(light_lit).collect::<Vec<_>>());
                (answer != lbool::UNDEF).then_some(answer == lbool::TRUE)
            }
            Engine::Heavy(solver) => {
                if let Some(conflicts) = conflicts {
                    let limit = i32::try_from(conflicts).unwrap_or(i32::MAX);
                    solver.set_limit("conflicts", limit).expect("CaDiCaL has a conflict limit");
                }
                solver.solve_with(assumptions)
            }
        };
        if answer.is_none() {
            self.stop.check()?;
        }
        Ok(answer)
    }

    /// The value in the last model; a node that is not loaded counts as false.
    pub fn value(&self, lit: Lit) -> bool {
        match (self.raw(lit), &self.engine) {
            (0, _) => lit.inverted(),
            (raw, Engine::Light(solver)) => solver.value_lit(light_lit(raw)) == lbool::TRUE,
            (raw, Engine::Heavy(solver)) => solver.value(raw).unwrap_or(lit.inverted()),
        }
    }

    /// Whether the last refutation needed this assumption.
    pub fn needed(&self, assumption: Lit) -> bool {
        let raw = self.raw(assumption);
        match &self.engine {
            Engine::Light(solver) => solver.unsat_core_contains_lit(!light_lit(raw)),
            Engine::Heavy(solver) => solver.failed(raw),
        }
    }
}
