//! The goals against every short run of a core with a cache. Exploration takes one observer at a
//! time and trusts that more would show nothing new; these runs have any mixture.

use super::{goals, model};
use crate::model::{Operation, Program};
use crate::trees::execution::Execution;
use crate::trees::generate;
use crate::trees::goal::{Event, Instruction, Kind, Pair, Step, Via, Who};
use crate::trees::judge::{Verdict, judge};

const LONGEST_RUN: usize = 4;

#[derive(Clone)]
struct Machine<'a> {
    pair: &'a Pair,
    cached: [bool; 2],
    /// Thread 1 is every other core, and keeps all of its accesses in order.
    execution: Execution,
    seen: Vec<Step>,
}

impl Machine<'_> {
    fn location(&self, who: Who) -> usize {
        usize::from(who == Who::Younger && !self.pair.same_address)
    }

    fn access(&mut self, id: (usize, usize)) {
        let Operation { instruction, location, .. } = *self.execution.operation(id);
        if instruction.kind.reads() {
            self.execution.reads.insert(id, self.execution.finals.get(&location).copied().flatten());
        }
        if instruction.kind.writes() {
            self.execution.finals.insert(location, Some(id));
        }
    }

    fn perform(&mut self, who: Who) {
        let hit = std::mem::replace(&mut self.cached[self.location(who)], true);
        self.seen.push(Step::Perform(who, if hit { Via::Hit } else { Via::Miss }));
        self.access((0, usize::from(who == Who::Younger)));
    }

    /// Returns false if the event changes nothing.
    fn step(&mut self, event: Event, location: usize) -> bool {
        let was_cached = self.cached[location];
        let external = matches!(event, Event::Invalidation | Event::ExternalRead);
        if external {
            let kind = if event == Event::Invalidation { Kind::St } else { Kind::Ld };
            self.execution.threads[1].0.push(Operation::new(Instruction::plain(kind), location));
            self.access((1, self.execution.threads[1].0.len() - 1));
        }
        self.cached[location] = event == Event::Prefetch || (was_cached && event == Event::ExternalRead);
        // The core hears only of lines that it holds.
        let heard = was_cached != (event == Event::Prefetch);
        for who in [Who::Younger, Who::Older] {
            if heard && self.location(who) == location {
                self.seen.push(Step::Observe(who, event));
            }
        }
        external || heard
    }

    /// Every run that ends with the older instruction, after at most `length` more events.
    fn runs(&self, length: usize, visit: &mut impl FnMut(&Self)) {
        let mut finished = self.clone();
        finished.perform(Who::Older);
        visit(&finished);
        for location in (0..=self.location(Who::Younger)).filter(|_| length > 0) {
            for event in [Event::Invalidation, Event::ExternalRead, Event::Eviction, Event::Prefetch] {
                let mut next = self.clone();
                if next.step(event, location) {
                    next.runs(length - 1, visit);
                }
            }
        }
    }

    fn reaches(&self, goal: &[Step]) -> bool {
        let mut seen = self.seen.iter();
        goal.iter().all(|wanted| {
            seen.any(|step| match (wanted, step) {
                (Step::Perform(wanted, Via::Any | Via::Memory), Step::Perform(who, _)) => wanted == who,
                _ => wanted == step,
            })
        })
    }
}

#[test]
fn goals_catch_every_forbidden_run_and_each_goal_has_one() {
    let sc = model("sc");
    let trees = generate(&sc);
    for ordered in sc.pairs() {
        let pair = &ordered.pair;
        let hazard = |id: &str| [".forward", ".lost", ".twice"].iter().any(|suffix| id.ends_with(suffix));
        let own = trees.iter().filter(|tree| tree.pair == *pair && !hazard(&tree.id));
        let complete: Vec<_> =
            own.flat_map(|tree| goals(&tree.questions)).filter(|goal| goal.complete).collect();
        let mut confirmed = vec![false; complete.len()];
        for older_cached in [false, true] {
            let threads =
                vec![Program::pair(pair.older, pair.younger, pair.same_address), Program::default()];
            let execution = Execution { threads, ..Execution::default() };
            let mut machine = Machine { pair, cached: [older_cached, true], execution, seen: Vec::new() };
            machine.perform(Who::Younger);
            machine.runs(LONGEST_RUN, &mut |run| {
                if judge(&sc, &run.execution) != Verdict::Allowed {
                    let reached: Vec<bool> = complete.iter().map(|goal| run.reaches(&goal.steps)).collect();
                    assert!(reached.contains(&true), "{pair:?} escapes: {:?}", run.seen);
                    confirmed.iter_mut().zip(reached).for_each(|(confirmed, reached)| *confirmed |= reached);
                }
            });
        }
        assert!(!confirmed.is_empty() && !confirmed.contains(&false), "{pair:?}: {confirmed:?}");
    }
}
