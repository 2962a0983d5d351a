//! Rechecks an invariant on the exact circuit, for every value of the parameters.
//!
//! Nothing else in this folder has to be right for `proved` to be right. So this file is plain, and
//! shares no code with the search: it has its own encoding, and a different SAT solver from the one
//! that found the lemmas. Starting from the goal, it checks each lemma that a refutation uses:
//!
//! - no state outside the lemmas' cubes meets the goal,
//! - no initial state is in a cube,
//! - no step from outside the cubes enters one.

use rustc_hash::{FxHashMap, FxHashSet};

use super::problem::{Certificate, Cube, Parameter, Problem};
use crate::circuit::{Circuit, Lit};
use crate::stop::{Stop, Stopped};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Time {
    Now,
    Next,
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Premise {
    Lemma(Cube),
    Constraint(usize),
}

/// The invariant is wrong. These values of the parameters show it.
pub struct Refuted(pub Vec<bool>);

/// Two cycles of a circuit, gate by gate.
struct Encoding<'a> {
    circuit: &'a Circuit,
    from_reset: bool,
    solver: cadical::Solver<Stop>,
    variables: FxHashMap<(Time, usize), i32>,
    count: i32,
}

impl<'a> Encoding<'a> {
    fn new(circuit: &'a Circuit, from_reset: bool) -> Self {
        Encoding {
            circuit,
            from_reset,
            solver: cadical::Solver::new(),
            variables: FxHashMap::default(),
            count: 0,
        }
    }

    fn fresh(&mut self) -> i32 {
        self.count += 1;
        self.count
    }

    fn known(&self, time: Time, lit: Lit) -> i32 {
        self.variables[&(time, lit.node())] * if lit.inverted() { -1 } else { 1 }
    }

    fn encode(&mut self, time: Time, root: Lit) -> i32 {
        let mut stack = vec![(time, root.node())];
        while let Some(&(time, node)) = stack.last() {
            if self.variables.contains_key(&(time, node)) {
                stack.pop();
                continue;
            }
            let latch = self.circuit.latch(node);
            let conjuncts = match (self.circuit.aig.gate(node), latch, time) {
                (Some([a, b]), _, _) => vec![(time, a), (time, b)],
                (None, Some(latch), Time::Next) => vec![(Time::Now, latch.next)],
                _ => Vec::new(),
            };
            let missing = conjuncts
                .iter()
                .map(|&(time, lit)| (time, lit.node()))
                .find(|key| !self.variables.contains_key(key));
            if let Some(missing) = missing {
                stack.push(missing);
                continue;
            }
            let variable =
                match conjuncts.iter().map(|&(time, lit)| self.known(time, lit)).collect::<Vec<_>>()[..] {
                    [only] => only,
                    [a, b] => {
                        let out = self.fresh();
                        self.solver.add_clause([-out, a]);
                        self.solver.add_clause([-out, b]);
                        self.solver.add_clause([out, -a, -b]);
                        out
                    }
                    _ => {
                        let leaf = self.fresh();
                        let initial = latch.and_then(|latch| latch.initial).filter(|_| self.from_reset);
                        if let Some(value) = if node == 0 { Some(false) } else { initial } {
                            self.solver.add_clause([if value { leaf } else { -leaf }]);
                        }
                        leaf
                    }
                };
            self.variables.insert((time, node), variable);
        }
        self.known(time, root)
    }
}

/// An encoding, with a switch for each premise that it has been given.
struct Judge<'a> {
    problem: &'a Problem,
    encoding: Encoding<'a>,
    switches: FxHashMap<Premise, i32>,
}

impl Judge<'_> {
    fn switch(&mut self, premise: &Premise) -> i32 {
        if let Some(&switch) = self.switches.get(premise) {
            return switch;
        }
        let holds = match premise {
            Premise::Lemma(cube) => cube.iter().map(|&lit| !lit).collect(),
            Premise::Constraint(position) => vec![self.problem.constraints[*position].holds],
        };
        let clause: Vec<i32> = holds.into_iter().map(|lit| self.encoding.encode(Time::Now, lit)).collect();
        let switch = self.encoding.fresh();
        self.encoding.solver.add_clause(clause.into_iter().chain([-switch]));
        self.switches.insert(premise.clone(), switch);
        switch
    }

    /// Shows that `cube` cannot hold at `time`, and returns the premises that this takes.
    fn refute(
        &mut self,
        premises: &[Premise],
        time: Time,
        cube: &[Lit],
        stop: &Stop,
    ) -> Result<Result<Vec<Premise>, Refuted>, Stopped> {
        stop.check()?;
        let switches: Vec<i32> = premises.iter().map(|premise| self.switch(premise)).collect();
        let holding: Vec<i32> = cube.iter().map(|&lit| self.encoding.encode(time, lit)).collect();
        let parameters: Vec<i32> = self
            .problem
            .parameters
            .iter()
            .map(|parameter| self.encoding.encode(Time::Now, parameter.latch))
            .collect();
        let solver = &mut self.encoding.solver;
        solver.set_callbacks(Some(stop.clone()));
        if solver.solve_with(switches.iter().chain(&holding).copied()).ok_or(Stopped)? {
            let query = [switches, holding].concat();
            return Ok(Err(Refuted(plainest(solver, query, &parameters, &self.problem.parameters)?)));
        }
        let used = premises.iter().zip(switches).filter(|(_, switch)| solver.failed(*switch));
        Ok(Ok(used.map(|(premise, _)| premise.clone()).collect()))
    }
}

/// Values of the parameters that satisfy `query`, as near to the typical ones as is easy.
fn plainest(
    solver: &mut cadical::Solver<Stop>,
    mut query: Vec<i32>,
    variables: &[i32],
    parameters: &[Parameter],
) -> Result<Vec<bool>, Stopped> {
    let read = |solver: &cadical::Solver<Stop>| -> Vec<bool> {
        variables
            .iter()
            .map(|&variable| variable <= solver.max_variable() && solver.value(variable) == Some(true))
            .collect()
    };
    let mut values = read(solver);
    let typical = |at: usize| if parameters[at].typical { variables[at] } else { -variables[at] };
    let (loose, firm): (Vec<usize>, Vec<usize>) = (0..parameters.len()).partition(|&at| parameters[at].loose);
    for batch in [&loose[..]].into_iter().chain(firm.chunks(1)) {
        let kept = query.len();
        query.extend(batch.iter().map(|&at| typical(at)));
        if batch.iter().all(|&at| values[at] == parameters[at].typical) {
            continue;
        }
        match solver.solve_with(query.iter().copied()).ok_or(Stopped)? {
            true => values = read(solver),
            false => query.truncate(kept),
        }
    }
    Ok(values)
}

pub struct Checker<'a> {
    step: Judge<'a>,
    reset: Judge<'a>,
    /// For each lemma checked so far, the premises under which it holds initially and is kept.
    checked: FxHashMap<Cube, Vec<Premise>>,
    stateful: Vec<bool>,
}

impl<'a> Checker<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        let circuit = &problem.circuit;
        let judge = |from_reset| Judge {
            problem,
            encoding: Encoding::new(circuit, from_reset),
            switches: FxHashMap::default(),
        };
        let stateful = circuit.functions_of(|leaf| circuit.latch(leaf).is_some());
        Checker { step: judge(false), reset: judge(true), checked: FxHashMap::default(), stateful }
    }

    /// Checks that `claim` excludes `goal`, and returns the part of it that does.
    pub fn check(
        &mut self,
        claim: &Certificate,
        goal: Lit,
        stop: &Stop,
    ) -> Result<Result<Certificate, Refuted>, Stopped> {
        let constraints: Vec<Premise> = claim.constraints.iter().copied().map(Premise::Constraint).collect();
        let about_state = claim.lemmas.iter().filter(|cube| cube.iter().all(|lit| self.stateful[lit.node()]));
        let premises: Vec<Premise> =
            about_state.cloned().map(Premise::Lemma).chain(constraints.clone()).collect();
        let offered: FxHashSet<&Premise> = premises.iter().collect();
        let mut pending = match self.step.refute(&premises, Time::Now, &[goal], stop)? {
            Ok(used) => used,
            Err(refuted) => return Ok(Err(refuted)),
        };
        let mut seen = FxHashSet::default();
        let mut certificate = Certificate::default();
        while let Some(premise) = pending.pop() {
            match premise {
                _ if !seen.insert(premise.clone()) => {}
                Premise::Constraint(position) => certificate.constraints.push(position),
                Premise::Lemma(cube) => {
                    if !self
                        .checked
                        .get(&cube)
                        .is_some_and(|used| used.iter().all(|used| offered.contains(used)))
                    {
                        let initially = self.reset.refute(&constraints, Time::Now, &cube, stop)?;
                        let kept = self.step.refute(&premises, Time::Next, &cube, stop)?;
                        match (initially, kept) {
                            (Ok(initially), Ok(kept)) => {
                                self.checked.insert(cube.clone(), [initially, kept].concat())
                            }
                            (Err(refuted), _) | (_, Err(refuted)) => return Ok(Err(refuted)),
                        };
                    }
                    pending.extend(self.checked[&cube].iter().cloned());
                    certificate.lemmas.push(cube);
                }
            }
        }
        certificate.constraints.sort();
        Ok(Ok(certificate))
    }
}
