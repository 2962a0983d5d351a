//! What the threads share: each goal's decision, and each group's problem and lemmas.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use rustc_hash::FxHashMap;

use super::plan::{Asked, Plan};
use crate::diagnostic::Result;
use crate::graph::{Design, NodeId};
use crate::monitor::{Ground, Posed, Stimulus};
use crate::prove::Knowledge;
use crate::stop::Signal;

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

pub struct Board<'a> {
    pub plan: &'a Plan,
    pub design: &'a Design,
    problems: Vec<OnceLock<Result<Posed>>>,
    pub knowledge: Vec<Mutex<Knowledge>>,
    /// The inputs that some run has needed to move.
    pub moving: Mutex<BTreeSet<NodeId>>,
    /// The trees whose verdicts each claim and cover bears on.
    users: FxHashMap<NodeId, Vec<usize>>,
    goals: Mutex<FxHashMap<NodeId, (Option<Decision>, Signal)>>,
}

impl<'a> Board<'a> {
    pub fn new(plan: &'a Plan, design: &'a Design) -> Self {
        let problems = plan.groups.iter().map(|_| OnceLock::new()).collect();
        let knowledge = plan.groups.iter().map(|_| Mutex::default()).collect();
        let mut users: FxHashMap<NodeId, Vec<usize>> = FxHashMap::default();
        for (tree, planned) in plan.trees.iter().enumerate() {
            let claims = planned.asked.iter().flatten().filter(|asked| asked.goal.complete);
            let goals = claims
                .flat_map(|asked| [asked.reached, asked.unexcused])
                .chain(planned.covers.iter().map(|cover| cover.goal));
            goals.for_each(|goal| users.entry(goal).or_default().push(tree));
        }
        Board { users, plan, design, problems, knowledge, moving: Mutex::default(), goals: Mutex::default() }
    }

    pub fn problem(&self, group: usize) -> Result<&Posed> {
        let planned = &self.plan.groups[group];
        let posed =
            self.problems[group].get_or_init(|| Posed::new(self.design, &planned.watch, &planned.goals()));
        posed.as_ref().map_err(Clone::clone)
    }

    pub fn posed(&self) -> impl Iterator<Item = &Posed> {
        self.problems.iter().filter_map(|problem| problem.get()?.as_ref().ok())
    }

    pub fn decision(&self, goal: NodeId) -> Option<Decision> {
        lock(&self.goals).get(&goal)?.0.clone()
    }

    /// Those that are undecided, and could still change a verdict.
    pub fn undecided(&self, goals: &[NodeId]) -> Vec<NodeId> {
        let is_broken = |tree: &usize| {
            let mut claims = self.plan.trees[*tree]
                .asked
                .iter()
                .flatten()
                .filter(|asked| asked.goal.complete && !asked.goal.steps.is_empty());
            // Without an event, a run shows nothing, and another of the tree's claims may yet.
            let is_reached =
                |asked: &&Asked| matches!(self.decision(asked.unexcused), Some(Decision::Reached(_)));
            claims.clone().filter(|asked| asked.lacking.is_none()).any(|asked| is_reached(&asked))
                || claims.all(|asked| is_reached(&asked))
        };
        let is_moot = |goal: &NodeId| self.users.get(goal).is_some_and(|trees| trees.iter().all(is_broken));
        goals.iter().copied().filter(|goal| self.decision(*goal).is_none() && !is_moot(goal)).collect()
    }

    /// Raised when the goal is decided.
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
    }

    fn invariant(&self, position: usize) -> NodeId {
        self.plan.groups[position].claims[0]
    }

    pub fn is_refuted(&self, ground: Ground) -> bool {
        matches!(ground, Ground::Invariant(position)
            if matches!(self.decision(self.invariant(position)), Some(Decision::Reached(_) | Decision::Failed(_))))
    }

    /// Forgets the proofs that rest on a refuted invariant, and says whether there were any.
    pub fn withdraw_unfounded(&self) -> bool {
        let refuted: Vec<Ground> = (0..self.plan.invariants)
            .map(Ground::Invariant)
            .filter(|&ground| self.is_refuted(ground))
            .collect();
        let mut goals = lock(&self.goals);
        let unfounded = goals.extract_if(|_, (decision, _)| {
            matches!(decision, Some(Decision::Excluded { grounds, .. }) if refuted.iter().any(|ground| grounds.contains(ground)))
        });
        unfounded.count() > 0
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
