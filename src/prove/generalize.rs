//! Shrinks a refuted cube into a strong lemma.
//!
//! Literals are dropped one at a time, the least used first. This is where most queries go.
//! Refuting the states that stop a drop, as many IC3s do, costs more here than it saves.

use super::induct::{Induction, subsumes};
use super::problem::Cube;
use crate::circuit::Lit;
use crate::stop::Stopped;

/// After this many literals in a row have had to stay, the rest probably must too.
const PATIENCE: usize = 4;

impl Induction<'_> {
    /// Call right after a query has shown that nothing in the frame before `level` enters `cube`.
    /// Returns the last frame in which the lemma holds.
    pub(super) fn generalize_and_learn(&mut self, cube: &[Lit], mut level: usize) -> Result<usize, Stopped> {
        let mut lemma = self.core(cube)?;
        let mut order = self.best_first(&lemma);
        order.reverse();
        // A lemma of the frame before is likely to be needed here as well.
        let parents = self.frames.levels[level - 1].iter().filter(|parent| subsumes(parent, &lemma));
        if let Some(parent) = parents.min_by_key(|parent| parent.len()) {
            order.sort_by_key(|lit| parent.contains(lit));
        }
        let mut failures = 0;
        for lit in order {
            if failures >= PATIENCE {
                break;
            }
            let smaller: Cube = lemma.iter().copied().filter(|&other| other != lit).collect();
            if smaller.len() < lemma.len()
                && !self.includes_initial(&smaller)?
                && !self.step.enters(&self.frame(level - 1), &self.best_first(&smaller))?
            {
                lemma = self.core(&smaller)?;
                failures = 0;
            } else if smaller.len() < lemma.len() {
                failures += 1;
            }
        }
        while level < self.top() && !self.step.enters(&self.frame(level), &lemma)? {
            level += 1;
        }
        lemma.iter().for_each(|lit| *self.frames.activity.entry(lit.node()).or_default() += 1);
        self.learn(lemma, level);
        Ok(level)
    }

    /// A refutation tends to use the literals that it is given first.
    pub(super) fn best_first(&self, cube: &[Lit]) -> Cube {
        let mut cube = cube.to_vec();
        cube.sort_by_cached_key(|&lit| {
            let (tier, activity) =
                (self.step.tier(lit), self.frames.activity.get(&lit.node()).copied().unwrap_or(0));
            (tier, std::cmp::Reverse(activity))
        });
        cube
    }

    /// The literals that the last refutation of `cube` needed, with enough to exclude initial states.
    fn core(&mut self, cube: &[Lit]) -> Result<Cube, Stopped> {
        let mut core = self.step.core(cube);
        if core.iter().any(|&lit| self.step.never_initially(lit)) {
            return Ok(core);
        }
        let excluding = cube.iter().copied().filter(|&lit| self.step.never_initially(lit));
        match excluding.max_by_key(|lit| self.frames.activity.get(&lit.node())) {
            Some(lit) => core.insert(core.partition_point(|&other| other < lit), lit),
            None if self.includes_initial(&core)? => return Ok(cube.to_vec()),
            None => {}
        }
        Ok(core)
    }
}
