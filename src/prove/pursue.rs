//! Turns an abstract counterexample into a real one, by a bounded search that it guides.
//!
//! An entry far from the first takes many cycles to reach. So instructions are first passed through
//! the entries before it, each by a short search of its own.

use rustc_hash::FxHashMap;

use super::problem::{Cube, Problem, Slot, Tier, Trace};
use super::search::{Breadth, Search};
use super::tidy::tidy_from;
use crate::circuit::Lit;
use crate::stop::{Stop, Stopped};

/// The cycles that one instruction is given to pass through a queue.
const PASSAGES: [usize; 3] = [6, 9, 14];
const CONFLICTS: u32 = 200;
/// The cycles that a run may take beyond its guide, more in each round.
const SLACK: usize = 2;

pub struct Pursuer<'a> {
    problem: &'a Problem,
    tiers: FxHashMap<usize, Tier>,
    /// For a number of instructions in each queue, a run that passes them through. `None` if none was found.
    approaches: FxHashMap<Vec<u32>, Option<Trace>>,
    /// The last case that was pursued.
    search: Option<(Vec<bool>, Search<'a>)>,
}

impl Slot {
    fn read(&self, case: &[bool]) -> u32 {
        case[self.bits.clone()].iter().rev().fold(0, |entry, &bit| entry * 2 + u32::from(bit))
    }

    fn write(&self, case: &mut [bool], entry: u32) {
        case[self.bits.clone()].iter_mut().enumerate().for_each(|(at, bit)| *bit = entry >> at & 1 == 1);
    }
}

impl<'a> Pursuer<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        Pursuer { problem, tiers: problem.tiers(), approaches: FxHashMap::default(), search: None }
    }

    /// Looks for a run to `goal` with the parameters as in `case`. Each `round` tries harder.
    pub fn pursue(
        &mut self,
        goal: Lit,
        case: &[bool],
        path: &[Cube],
        round: u32,
        stop: &Stop,
    ) -> Result<Option<Trace>, Stopped> {
        if self.search.as_ref().is_none_or(|(own, _)| own != case) {
            let passed: Vec<u32> = self.problem.slots.iter().map(|slot| slot.read(case)).collect();
            let prefix = self.approach(&passed, stop)?.unwrap_or_default();
            self.search =
                Some((case.to_vec(), Search::new(self.problem, Breadth::Usual, prefix, Some(case))));
        }
        // The monitor's events fix the timing, and the likely predicates the means.
        let guides = [Tier::Always, Tier::Likely].map(|tier| {
            let literals = path
                .iter()
                .rev()
                .enumerate()
                .rev()
                .flat_map(|(before, cube)| cube.iter().map(move |&lit| (before, lit)));
            literals.filter(|(_, lit)| self.tiers.get(&lit.node()) == Some(&tier)).collect::<Vec<_>>()
        });
        let guides = [&guides.concat(), &guides[0]];
        let (_, search) = self.search.as_mut().expect("just made");
        let conflicts = CONFLICTS << round.min(16);
        let attempts = [0, SLACK * (1 + round as usize).min(4)]
            .into_iter()
            .flat_map(|slack| guides.map(|guide| (guide, path.len() - 1 + slack)));
        let attempts =
            attempts.map(|(guide, cycle)| search.find_along(guide, &[goal], cycle, conflicts, stop));
        attempts.filter_map(Result::transpose).next().transpose()
    }

    fn approach(&mut self, passed: &[u32], stop: &Stop) -> Result<Option<Trace>, Stopped> {
        let Some(last) = passed.iter().rposition(|&count| count > 0) else {
            return Ok(Some(Trace::default()));
        };
        if let Some(known) = self.approaches.get(passed) {
            return Ok(known.clone());
        }
        let mut fewer = passed.to_vec();
        fewer[last] -= 1;
        let run = match self.approach(&fewer, stop)? {
            Some(prefix) => self.pass(prefix, &self.problem.slots[last], fewer[last], stop)?,
            None => None,
        };
        self.approaches.insert(passed.to_vec(), run.clone());
        Ok(run)
    }

    /// Extends `prefix` until an instruction commits from this entry.
    fn pass(&self, prefix: Trace, slot: &Slot, entry: u32, stop: &Stop) -> Result<Option<Trace>, Stopped> {
        let mut case: Vec<bool> = self.problem.parameters.iter().map(|parameter| parameter.typical).collect();
        for (offset, follower) in slot.followers.iter().enumerate() {
            let follower = Slot { bits: follower.clone(), ..slot.clone() };
            follower.write(&mut case, (entry + 1 + offset as u32) % slot.entries);
        }
        slot.write(&mut case, entry);
        let settled = prefix.cycles.len();
        for breadth in [Breadth::OneLane, Breadth::Usual] {
            let mut search = Search::new(self.problem, breadth, prefix.clone(), Some(&case));
            for cycle in PASSAGES {
                if let Some(trace) = search.find(&[slot.passes], cycle, 10 * CONFLICTS, stop)? {
                    return Ok(Some(tidy_from(self.problem, &[slot.passes], trace, settled, stop)));
                }
            }
        }
        Ok(None)
    }
}
