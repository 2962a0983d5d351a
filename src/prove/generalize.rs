//! Shrinks a refuted cube into a strong lemma.
//!
//! Literals are dropped one at a time, the least used first. When a state just outside the cube
//! stops a drop, that state is refuted first if one query can do it (Hassan, Bradley and Somenzi,
//! FMCAD 2013). This is where most queries go.

use super::induct::Induction;
use super::problem::Cube;
use crate::circuit::Lit;
use crate::stop::Stopped;

/// States refuted on the side for one drop.
const OBSTACLES: usize = 2;

impl Induction<'_> {
    /// Call right after a query has shown that nothing in the frame before `level` enters `cube`.
    /// Returns the last frame in which the lemma holds.
    pub(super) fn generalize_and_learn(
        &mut self,
        cube: &[Lit],
        mut level: usize,
        clear_obstacles: bool,
    ) -> Result<usize, Stopped> {
        let mut lemma = self.core(cube)?;
        let mut order = lemma.clone();
        order.sort_by_key(|lit| self.frames.activity.get(&lit.node()).copied().unwrap_or(0));
        let mut essential = Vec::new();
        for lit in order {
            if lemma.contains(&lit) {
                let smaller = lemma.iter().copied().filter(|&other| other != lit).collect();
                match self.refute(smaller, level, &essential, clear_obstacles)? {
                    Some(smaller) => lemma = smaller,
                    None => essential.push(lit),
                }
            }
        }
        while level < self.top() && !self.step.enters(&self.frame(level), &lemma)? {
            level += 1;
        }
        lemma.iter().for_each(|lit| *self.frames.activity.entry(lit.node()).or_default() += 1);
        self.learn(lemma, level);
        Ok(level)
    }

    /// A part of `cube` that nothing in the frame before `level` enters, if one is easily found.
    fn refute(
        &mut self,
        mut cube: Cube,
        level: usize,
        essential: &[Lit],
        clear_obstacles: bool,
    ) -> Result<Option<Cube>, Stopped> {
        let mut obstacles = 0;
        while !self.includes_initial(&cube)? {
            if !self.step.enters(&self.frame(level - 1), &cube)? {
                return self.core(&cube).map(Some);
            }
            let shared: Cube = cube.iter().copied().filter(|&lit| self.step.started_with(lit)).collect();
            if clear_obstacles && level > 1 && obstacles < OBSTACLES {
                let obstacle = self.step.predecessor(Some(&cube));
                if !self.includes_initial(&obstacle)?
                    && !self.step.enters(&self.frame(level - 2), &obstacle)?
                {
                    self.generalize_and_learn(&obstacle, level - 1, false)?;
                    obstacles += 1;
                    continue;
                }
            }
            if essential.iter().any(|lit| cube.contains(lit) && !shared.contains(lit)) {
                break;
            }
            cube = shared;
        }
        Ok(None)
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
