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

const SEARCHES_KEPT: usize = 3;

/// Where a search looks.
#[derive(PartialEq)]
struct Setting {
    /// The values of the parameters.
    case: Vec<bool>,
    /// How many instructions have passed through each queue before it starts.
    passed: Vec<u32>,
}

pub struct Pursuer<'a> {
    problem: &'a Problem,
    tiers: FxHashMap<usize, Tier>,
    /// For a number of instructions in each queue, a run that passes them through. `None` if none was found.
    approaches: FxHashMap<Vec<u32>, Option<Trace>>,
    /// The latest first.
    searches: Vec<(Setting, Search<'a>)>,
}

impl Slot {
    fn read(&self, case: &[bool]) -> u32 {
        case[self.bits.clone()].iter().rev().fold(0, |entry, &bit| entry * 2 + u32::from(bit))
    }

    /// Makes the tracked entries of this queue `first` and those right after it.
    fn write(&self, case: &mut [bool], first: u32) {
        for (entry, bits) in (first..).zip([&self.bits].into_iter().chain(&self.followers)) {
            case[bits.clone()]
                .iter_mut()
                .enumerate()
                .for_each(|(at, bit)| *bit = (entry % self.entries) >> at & 1 == 1);
        }
    }
}

impl<'a> Pursuer<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        Pursuer { problem, tiers: problem.tiers(), approaches: FxHashMap::default(), searches: Vec::new() }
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
        let (conflicts, slack) = (CONFLICTS << round.min(16), SLACK * (1 + round as usize).min(4));
        // The same events may be real only where a ring wraps, or behind an older instruction that
        // nothing tracks. The path cannot show either.
        let firsts: Vec<u32> = self.problem.slots.iter().map(|slot| slot.read(case)).collect();
        let mut settings = vec![Setting { case: case.to_vec(), passed: firsts.clone() }];
        if round > 0 {
            let slots = || self.problem.slots.iter().zip(&firsts);
            let wrapping: Vec<u32> = slots()
                .map(|(slot, &first)| if slot.followers.is_empty() { first } else { slot.entries - 1 })
                .collect();
            let later: Vec<u32> = slots().map(|(slot, &first)| (first + 1) % slot.entries).collect();
            settings.push(Setting { case: self.starting_at(case, &wrapping), passed: wrapping });
            settings.push(Setting { case: self.starting_at(case, &later), passed: firsts });
            settings.dedup();
        }
        for setting in settings {
            let search = self.search(setting, stop)?;
            for (cycle, guide) in
                [0, slack].into_iter().flat_map(|slack| guides.map(|own| (path.len() - 1 + slack, own)))
            {
                if let Some(trace) = search.find_along(guide, &[goal], cycle, conflicts, stop)? {
                    return Ok(Some(trace));
                }
            }
        }
        Ok(None)
    }

    /// `case`, with the tracked entries of each queue side by side from these.
    fn starting_at(&self, case: &[bool], firsts: &[u32]) -> Vec<bool> {
        let mut case = case.to_vec();
        self.problem.slots.iter().zip(firsts).for_each(|(slot, &first)| slot.write(&mut case, first));
        case
    }

    fn search(&mut self, setting: Setting, stop: &Stop) -> Result<&mut Search<'a>, Stopped> {
        if let Some(position) = self.searches.iter().position(|(own, _)| *own == setting) {
            return Ok(&mut self.searches[position].1);
        }
        let prefix = self.approach(&setting.passed, stop)?.unwrap_or_default();
        let search = Search::new(self.problem, Breadth::Usual, prefix, Some(&setting.case));
        self.searches.truncate(SEARCHES_KEPT - 1);
        self.searches.insert(0, (setting, search));
        Ok(&mut self.searches[0].1)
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
            Some(prefix) => self.pass(prefix, &self.problem.slots[last], &fewer, stop)?,
            None => None,
        };
        self.approaches.insert(passed.to_vec(), run.clone());
        Ok(run)
    }

    /// Extends `prefix`, in which so many have `passed` through each queue, until one more commits from `slot`'s.
    fn pass(
        &self,
        prefix: Trace,
        slot: &Slot,
        passed: &[u32],
        stop: &Stop,
    ) -> Result<Option<Trace>, Stopped> {
        let typical: Vec<bool> = self.problem.parameters.iter().map(|parameter| parameter.typical).collect();
        let case = self.starting_at(&typical, passed);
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
