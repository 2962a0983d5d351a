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

use super::problem::{Certificate, Cube, Link, Problem};
use crate::circuit::{Circuit, Lit};
use crate::stop::{Stop, Stopped};

/// A query that takes more conflicts is split on the entry numbers, a few bits at a time.
/// Unit tests split every query, to cover that path.
const PATIENCE: i32 = if cfg!(test) { 0 } else { 50_000 };
const SPLIT_BITS: usize = 4;
/// Wider numbers have too many values for that.
const MOST_SPLIT_BITS: usize = 16;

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

/// The invariant is wrong: this cube, a lemma's or the goal's, can hold.
pub enum Refuted {
    Initially(Cube),
    /// In a state outside the lemmas' cubes, or a step after one.
    Now(Cube),
    Next(Cube),
}

/// Two cycles of a circuit, gate by gate.
struct Encoding<'a> {
    circuit: &'a Circuit,
    successors: &'a FxHashMap<usize, Lit>,
    /// Those whose two sides are not both in the solver yet.
    links: Vec<Link>,
    from_reset: bool,
    solver: cadical::Solver<Stop>,
    variables: FxHashMap<(Time, usize), i32>,
    count: i32,
}

impl<'a> Encoding<'a> {
    fn new(problem: &'a Problem, from_reset: bool) -> Self {
        Encoding {
            circuit: &problem.circuit,
            successors: &problem.identities.successors,
            links: if from_reset { Vec::new() } else { problem.identities.links.clone() },
            from_reset,
            solver: cadical::Solver::with_config("unsat").expect("CaDiCaL has it"),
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

    /// The condition and the two values of a gate that is `!(c & a) & !(!c & b)`.
    fn as_mux(&self, node: usize) -> Option<Vec<Lit>> {
        let aig = &self.circuit.aig;
        let halves = aig.gate(node)?.map(|half| aig.gate(half.node()).filter(|_| half.inverted()));
        let [Some([p, q]), Some([r, s])] = halves else { return None };
        let orders = [[p, q, r, s], [p, q, s, r], [q, p, r, s], [q, p, s, r]];
        orders.into_iter().find(|[c, _, not_c, _]| *not_c == !*c).map(|[c, a, _, b]| vec![c, !a, !b])
    }

    fn encode(&mut self, time: Time, root: Lit) -> i32 {
        let mut stack = vec![(time, root.node())];
        while let Some(&(time, node)) = stack.last() {
            if self.variables.contains_key(&(time, node)) {
                stack.pop();
                continue;
            }
            let latch = self.circuit.latch(node);
            let operands = match (self.circuit.aig.gate(node), latch, time) {
                (_, _, Time::Next) if self.successors.contains_key(&node) => {
                    vec![(Time::Now, self.successors[&node])]
                }
                (Some(gate), _, _) => {
                    self.as_mux(node).unwrap_or(gate.to_vec()).into_iter().map(|lit| (time, lit)).collect()
                }
                (None, Some(latch), Time::Next) => vec![(Time::Now, latch.next)],
                _ => Vec::new(),
            };
            let missing = operands
                .iter()
                .map(|&(time, lit)| (time, lit.node()))
                .find(|key| !self.variables.contains_key(key));
            if let Some(missing) = missing {
                stack.push(missing);
                continue;
            }
            let variable =
                match operands.iter().map(|&(time, lit)| self.known(time, lit)).collect::<Vec<_>>()[..] {
                    [only] => only,
                    [a, b] => {
                        let out = self.fresh();
                        self.solver.add_clause([-out, a]);
                        self.solver.add_clause([-out, b]);
                        self.solver.add_clause([out, -a, -b]);
                        out
                    }
                    [condition, set, clear] => {
                        let out = self.fresh();
                        for (when, value) in [(condition, set), (-condition, clear)] {
                            self.solver.add_clause([-when, -value, out]);
                            self.solver.add_clause([-when, value, -out]);
                        }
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

    fn add_links(&mut self) {
        let is_due = |link: &mut Link| {
            link.equal.iter().all(|lit| self.variables.contains_key(&(Time::Now, lit.node())))
        };
        for Link { when, equal: [a, b] } in self.links.extract_if(.., is_due).collect::<Vec<_>>() {
            let [when, a, b] = [when, a, b].map(|lit| self.encode(Time::Now, lit));
            self.solver.add_clause([-when, -a, b]);
            self.solver.add_clause([-when, a, -b]);
        }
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

    /// Shows that `cube` cannot hold at `time`, and returns the premises that this takes. `None` if it can.
    fn refute(
        &mut self,
        premises: &[Premise],
        time: Time,
        cube: &[Lit],
        stop: &Stop,
    ) -> Result<Option<Vec<Premise>>, Stopped> {
        stop.check()?;
        let switches: Vec<i32> = premises.iter().map(|premise| self.switch(premise)).collect();
        let holding: Vec<i32> = cube.iter().map(|&lit| self.encoding.encode(time, lit)).collect();
        let firm = self.problem.parameters.iter().filter(|parameter| !parameter.loose);
        let mut bits: Vec<i32> =
            firm.map(|parameter| self.encoding.encode(Time::Now, parameter.latch)).collect();
        if bits.len() > MOST_SPLIT_BITS {
            bits.clear();
        }
        self.encoding.add_links();
        let solver = &mut self.encoding.solver;
        solver.set_callbacks(Some(stop.clone()));
        let mut used = vec![false; switches.len()];
        // The cases still to refute. Each fixes the first few of `bits`, and together they cover all values.
        let mut cases: Vec<Vec<i32>> = vec![Vec::new()];
        while let Some(case) = cases.pop() {
            let open = &bits[case.len()..];
            if !open.is_empty() {
                solver
                    .set_limit("conflicts", if case.is_empty() { PATIENCE } else { PATIENCE / 10 })
                    .expect("CaDiCaL has it");
            }
            match solver.solve_with(case.iter().chain(&switches).chain(&holding).copied()) {
                Some(true) => return Ok(None),
                Some(false) => {
                    used.iter_mut().zip(&switches).for_each(|(used, &switch)| *used |= solver.failed(switch))
                }
                None if open.is_empty() || stop.due() => return Err(Stopped),
                None => {
                    let split = &open[..open.len().min(SPLIT_BITS)];
                    cases.extend((0..1 << split.len()).map(|value| {
                        let chosen = split
                            .iter()
                            .enumerate()
                            .map(|(at, &bit)| if value >> at & 1 == 1 { bit } else { -bit });
                        case.iter().copied().chain(chosen).collect()
                    }));
                }
            }
        }
        Ok(Some(
            premises.iter().zip(used).filter(|(_, used)| *used).map(|(premise, _)| premise.clone()).collect(),
        ))
    }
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
            encoding: Encoding::new(problem, from_reset),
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
        let Some(mut pending) = self.step.refute(&premises, Time::Now, &[goal], stop)? else {
            return Ok(Err(Refuted::Now(vec![goal])));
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
                        log::trace!("rechecking {:?}", self.step.problem.describe_cube(&cube));
                        let Some(initially) = self.reset.refute(&constraints, Time::Now, &cube, stop)? else {
                            return Ok(Err(Refuted::Initially(cube)));
                        };
                        let Some(kept) = self.step.refute(&premises, Time::Next, &cube, stop)? else {
                            return Ok(Err(Refuted::Next(cube)));
                        };
                        self.checked.insert(cube.clone(), [initially, kept].concat());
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
