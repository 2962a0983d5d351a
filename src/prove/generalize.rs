//! Shrinks a refuted cube into a strong lemma.
//!
//! Literals are dropped one at a time, the least used first. This is where most queries go.
//! Refuting the states that stop a drop, as many IC3s do, costs more here than it saves.

use super::induct::Induction;
use super::problem::Cube;
use crate::circuit::Lit;
use crate::stop::Stopped;

impl Induction<'_> {
    /// Call right after a query has shown that nothing in the frame before `level` enters `cube`.
    /// Returns the last frame in which the lemma holds.
    pub(super) fn generalize_and_learn(&mut self, cube: &[Lit], mut level: usize) -> Result<usize, Stopped> {
        let mut lemma = self.core(cube)?;
        let mut order = lemma.clone();
        order.sort_by_key(|lit| self.frames.activity.get(&lit.node()).copied().unwrap_or(0));
        for lit in order {
            let smaller: Cube = lemma.iter().copied().filter(|&other| other != lit).collect();
            if smaller.len() < lemma.len()
                && !self.includes_initial(&smaller)?
                && !self.step.enters(&self.frame(level - 1), &smaller)?
            {
                lemma = self.core(&smaller)?;
            }
        }
        while level < self.top() && !self.step.enters(&self.frame(level), &lemma)? {
            level += 1;
        }
        lemma.iter().for_each(|lit| *self.frames.activity.entry(lit.node()).or_default() += 1);
        self.learn(lemma, level);
        Ok(level)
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
