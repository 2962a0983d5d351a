//! What the threads share: each goal's decision, and each group's problem and lemmas.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use rustc_hash::FxHashMap;

use super::Options;
use super::plan::{Asked, Group, Plan, Planned};
use super::shelf::Shelf;
use crate::diagnostic::Result;
use crate::graph::{Design, NodeId};
use crate::monitor::{Ground, Posed, Stimulus};
use crate::prove::{Knowledge, Trace, first_meetings, first_meetings_of_each, tidy};
use crate::stop::{Signal, Stop};

#[derive(Clone)]
pub enum Decision {
    /// Replayed, and met in the run's last cycle.
    Reached(Arc<Stimulus>),
    /// Rechecked. It stands only if the invariants among its grounds do.
    Excluded { grounds: BTreeSet<Ground>, lemmas: usize },
    /// The prover contradicted its own checks.
    Failed(&'static str),
}

/// What a goal comes to, once the invariants that it rests on are counted in.
pub enum Standing {
    Reached(Arc<Stimulus>),
    Excluded { grounds: BTreeSet<Ground>, lemmas: usize },
    Open(Option<String>),
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A group's problem, and what has been found about it.
pub struct Prepared {
    pub posed: Posed,
    pub shelf: Option<Shelf>,
    pub knowledge: Mutex<Knowledge>,
    /// The runs that have decided goals.
    runs: Mutex<Vec<Trace>>,
}

pub struct Board<'a> {
    pub plan: &'a Plan,
    pub design: &'a Design,
    pub options: &'a Options<'a>,
    groups: Vec<OnceLock<Result<Prepared>>>,
    /// The trees whose verdicts each claim and cover bears on.
    users: FxHashMap<NodeId, Vec<usize>>,
    goals: Mutex<FxHashMap<NodeId, (Option<Decision>, Signal)>>,
}

impl<'a> Board<'a> {
    pub fn new(plan: &'a Plan, design: &'a Design, options: &'a Options<'a>) -> Self {
        let groups = plan.groups.iter().map(|_| OnceLock::new()).collect();
        let mut users: FxHashMap<NodeId, Vec<usize>> = FxHashMap::default();
        for (tree, planned) in plan.trees.iter().enumerate() {
            let claims = planned.asked.iter().flatten().filter(|asked| asked.goal.complete);
            let goals = claims
                .flat_map(|asked| [asked.reached, asked.unexcused])
                .chain(planned.covers.iter().map(|cover| cover.goal));
            goals.for_each(|goal| users.entry(goal).or_default().push(tree));
        }
        Board { users, plan, design, options, groups, goals: Mutex::default() }
    }

    /// Poses a group's problem, and replays the runs that the cache has for it.
    pub fn prepare(&self, position: usize) -> Result<&Prepared> {
        let group = &self.plan.groups[position];
        let prepared = self.groups[position].get_or_init(|| {
            let posed = Posed::new(self.design, &group.watch, &group.goals())?;
            let mut shelf = self
                .options
                .cache
                .map(|cache| Shelf::open(cache, self.design, self.plan.entries, group, &posed));
            let runs = shelf.as_mut().map(|shelf| std::mem::take(&mut shelf.runs)).unwrap_or_default();
            let prepared = Prepared { posed, shelf, knowledge: Mutex::default(), runs: Mutex::default() };
            // A run that was found for another build may have needless activity in this one.
            let tidying = prepared.shelf.iter().any(|shelf| !shelf.is_exact()).then(Stop::default);
            self.publish(position, &prepared, runs, tidying.as_ref());
            Ok(prepared)
        });
        prepared.as_ref().map_err(Clone::clone)
    }

    pub fn prepared(&self) -> impl Iterator<Item = &Prepared> {
        self.groups.iter().filter_map(|group| group.get()?.as_ref().ok())
    }

    /// Leaves what has been found in the cache.
    pub fn store(&self) {
        for Prepared { posed, shelf, knowledge, runs } in self.prepared() {
            shelf.iter().for_each(|shelf| shelf.store(posed, &lock(knowledge), &lock(runs)));
        }
        self.options.cache.inspect(|cache| cache.prune());
    }

    /// Replays traces on the circuit, and records every undecided goal that they meet. A violation
    /// is tidied until `tidying` stops, and replayed again on the word-level graph.
    pub fn publish(
        &self,
        position: usize,
        prepared: &Prepared,
        traces: Vec<Trace>,
        tidying: Option<&Stop>,
    ) -> bool {
        let group = &self.plan.groups[position];
        let goals = self.undecided(&group.goals());
        let lits: Vec<_> = goals.iter().map(|&goal| prepared.posed.lit(goal)).collect();
        let meetings = first_meetings_of_each(&prepared.posed.problem, &lits, &traces);
        let mut is_news = false;
        for (trace, cycles) in traces.into_iter().zip(meetings) {
            let met = goals.iter().zip(cycles).filter_map(|(&goal, cycle)| Some((goal, cycle?)));
            let met = met.filter(|&(goal, _)| self.is_undecided(goal)).collect();
            is_news |= self.publish_run(group, prepared, trace, met, tidying);
        }
        is_news
    }

    /// `met` has the goals that the circuit meets, each with its cycle.
    fn publish_run(
        &self,
        group: &Group,
        prepared: &Prepared,
        mut trace: Trace,
        mut met: Vec<(NodeId, usize)>,
        tidying: Option<&Stop>,
    ) -> bool {
        let (posed, graph) = (&prepared.posed, &self.design.graph);
        let shown = met.iter().copied().find(|(goal, _)| group.shown.contains(goal));
        if let Some(((goal, cycle), stop)) = shown.zip(tidying) {
            trace.cycles.truncate(cycle + 1);
            trace = tidy(&posed.problem, &[posed.lit(goal)], trace, stop);
            let goals = self.undecided(&group.goals());
            let lits: Vec<_> = goals.iter().map(|&goal| posed.lit(goal)).collect();
            let cycles = first_meetings(&posed.problem, &lits, &trace);
            met = goals.into_iter().zip(cycles).filter_map(|(goal, cycle)| Some((goal, cycle?))).collect();
        }
        let Some(last) = met.iter().map(|&(_, cycle)| cycle).max() else { return false };
        trace.cycles.truncate(last + 1);
        let stimulus = posed.stimulus(graph, &trace);
        if shown.is_some() {
            let goals: Vec<NodeId> = met.iter().map(|&(goal, _)| goal).collect();
            let replayed = posed.replay(graph, &stimulus, &goals);
            met.retain(|(goal, cycle)| replayed.get(goal) == Some(cycle));
        }
        for &(goal, cycle) in &met {
            self.record(
                goal,
                Decision::Reached(Arc::new(Stimulus { cycles: stimulus.cycles[..=cycle].to_vec() })),
            );
        }
        lock(&prepared.runs).push(trace);
        !met.is_empty()
    }

    pub fn decision(&self, goal: NodeId) -> Option<Decision> {
        lock(&self.goals).get(&goal)?.0.clone()
    }

    /// Whether nothing more can change a tree's verdict, since it has a violation.
    fn is_broken(&self, tree: usize) -> bool {
        let asked = self.plan.trees[tree].asked.iter().flatten();
        let mut claims = asked.filter(|asked| asked.goal.complete && !asked.goal.steps.is_empty());
        // Without an event, a run shows nothing, and another of the tree's claims may yet.
        let is_reached = |asked: &Asked| self.is_reached(asked.unexcused);
        claims.clone().filter(|asked| asked.lacking.is_none()).any(is_reached) || claims.all(is_reached)
    }

    fn is_moot(&self, goal: NodeId) -> bool {
        self.users.get(&goal).is_some_and(|trees| trees.iter().all(|&tree| self.is_broken(tree)))
    }

    /// Whether it is undecided, and could still change a verdict.
    fn is_undecided(&self, goal: NodeId) -> bool {
        self.decision(goal).is_none() && !self.is_moot(goal)
    }

    pub fn undecided(&self, goals: &[NodeId]) -> Vec<NodeId> {
        goals.iter().copied().filter(|&goal| self.is_undecided(goal)).collect()
    }

    /// Raised when the goal is decided, or no longer matters.
    pub fn signal(&self, goal: NodeId) -> Signal {
        lock(&self.goals).entry(goal).or_default().1.clone()
    }

    /// A replayed run stands against anything else: it shows that an invariant was wrongly relied on.
    pub fn record(&self, goal: NodeId, decision: Decision) {
        let mut goals = lock(&self.goals);
        let (known, signal) = goals.entry(goal).or_default();
        if !matches!(known, Some(Decision::Reached(_))) {
            *known = Some(decision);
        }
        signal.raise();
        drop(goals);
        if self.is_moot(goal) {
            self.users.keys().filter(|&&own| self.is_moot(own)).for_each(|&own| self.signal(own).raise());
        }
        self.announce(goal);
    }

    fn announce(&self, goal: NodeId) {
        let trees = self.users.get(&goal).into_iter().flatten().map(|&tree| &self.plan.trees[tree]);
        if let Some(violated) = self.options.violated.filter(|_| self.is_reached(goal)) {
            trees.filter(|own| self.has_new_violation(own)).for_each(|own| violated(&own.tree.id));
        }
        if let Some(progress) = self.options.progress {
            let goals = lock(&self.goals);
            let is_decided = |goal: &&NodeId| goals.get(goal).is_some_and(|(known, _)| known.is_some());
            progress(self.users.keys().filter(is_decided).count(), self.users.len());
        }
    }

    fn is_reached(&self, goal: NodeId) -> bool {
        matches!(self.decision(goal), Some(Decision::Reached(_)))
    }

    /// Whether its verdict is `violated`, whatever else is decided.
    fn has_new_violation(&self, planned: &Planned) -> bool {
        // A lost load may be only a role that never fires.
        let roles_fire = || planned.covers.iter().all(|cover| self.is_reached(cover.goal));
        planned.known.iter().all(|finding| finding.when.is_some())
            && planned.asked.iter().flatten().any(|asked| {
                asked.goal.complete
                    && asked.lacking.is_none()
                    && self.is_reached(asked.unexcused)
                    && (!asked.goal.steps.is_empty() || roles_fire())
            })
    }

    fn invariant(&self, position: usize) -> NodeId {
        self.plan.groups[position].claims[0]
    }

    pub fn is_refuted(&self, ground: Ground) -> bool {
        matches!(ground, Ground::Invariant(position)
            if matches!(self.decision(self.invariant(position)), Some(Decision::Reached(_) | Decision::Failed(_))))
    }

    fn refuted(&self) -> impl Iterator<Item = Ground> {
        (0..self.plan.invariants).map(Ground::Invariant).filter(|&ground| self.is_refuted(ground))
    }

    pub fn has_refuted_invariant(&self) -> bool {
        self.refuted().next().is_some()
    }

    /// Forgets the proofs that rest on a refuted invariant.
    pub fn withdraw_unfounded(&self) {
        let refuted: BTreeSet<Ground> = self.refuted().collect();
        lock(&self.goals).retain(|_, (decision, _)| {
            !matches!(decision, Some(Decision::Excluded { grounds, .. }) if !grounds.is_disjoint(&refuted))
        });
    }

    pub fn standing(&self, goal: NodeId) -> Standing {
        let (mut grounds, mut lemmas) = match self.decision(goal) {
            Some(Decision::Reached(stimulus)) => return Standing::Reached(stimulus),
            Some(Decision::Excluded { grounds, lemmas }) => (grounds, lemmas),
            Some(Decision::Failed(why)) => return Standing::Open(Some(format!("internal error: {why}"))),
            None => return Standing::Open(None),
        };
        // An invariant rests only on earlier ones, so one pass from the last finds them all.
        for position in (0..self.plan.invariants).rev() {
            if grounds.contains(&Ground::Invariant(position)) {
                let Some(Decision::Excluded { grounds: more, lemmas: count }) =
                    self.decision(self.invariant(position))
                else {
                    return Standing::Open(Some(format!(
                        "it needs the invariant `{}`, which is not proved",
                        self.plan.groups[position].name
                    )));
                };
                grounds.extend(more);
                lemmas += count;
            }
        }
        Standing::Excluded { grounds, lemmas }
    }
}
