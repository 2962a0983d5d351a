//! IC3 over the predicates of one abstraction.
//!
//! Frame `k` over-approximates the states reachable within `k` steps. States that meet the goal are
//! traced back until a frame refutes them, and the refutation is generalised into a lemma. When
//! two frames agree, their lemmas are inductive. Frames stay true when the abstraction gains
//! detail, so they outlive it.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use super::problem::Cube;
use super::step::Step;
use crate::circuit::Lit;
use crate::stop::Stopped;

const MOST_STALE: usize = 100;

#[derive(Clone, Default)]
pub struct Frames {
    /// The lemmas whose last known frame is this one. Frame 0 is the initial states and has none.
    pub levels: Vec<Vec<Cube>>,
    /// Lemmas that hold in every frame.
    pub inductive: Vec<Cube>,
    /// How often each predicate has appeared in a lemma.
    pub(super) activity: FxHashMap<usize, u32>,
}

pub enum Outcome {
    /// The inductive lemmas that the goal's exclusion rests on.
    Invariant(Vec<Cube>),
    /// Abstract states from an initial one to one that can meet the goal.
    Counterexample(Vec<Cube>),
}

pub struct Induction<'a> {
    pub(super) step: &'a mut Step,
    pub(super) frames: &'a mut Frames,
    switches: Vec<Lit>,
    always: Lit,
    /// About how many lemmas in the solver have been superseded.
    stale: usize,
}

pub(super) fn subsumes(general: &[Lit], specific: &[Lit]) -> bool {
    let mut rest = specific.iter();
    general.len() <= specific.len() && general.iter().all(|lit| rest.find(|other| *other >= lit) == Some(lit))
}

impl<'a> Induction<'a> {
    pub fn new(step: &'a mut Step, frames: &'a mut Frames) -> Self {
        frames.levels.resize(frames.levels.len().max(2), Vec::new());
        let always = step.switch();
        let switches =
            [step.initially].into_iter().chain(frames.levels[1..].iter().map(|_| step.switch())).collect();
        let mut induction = Induction { step, frames, switches, always, stale: 0 };
        induction.load_frames();
        induction
    }

    /// Leaves the solver with each lemma once.
    fn load_frames(&mut self) {
        self.step.forget_exclusions();
        self.frames.inductive.iter().for_each(|cube| self.step.exclude(self.always, cube));
        for (lemmas, &switch) in self.frames.levels.iter().zip(&self.switches) {
            lemmas.iter().for_each(|cube| self.step.exclude(switch, cube));
        }
        self.stale = 0;
    }

    pub(super) fn top(&self) -> usize {
        self.switches.len() - 1
    }

    /// The switches that start a query in a frame. Later frames' lemmas hold in it too.
    pub(super) fn frame(&self, level: usize) -> Vec<Lit> {
        let off = self.switches[..level].iter().skip(1).map(|&switch| !switch);
        [self.always].into_iter().chain(self.switches[level..].iter().rev().copied()).chain(off).collect()
    }

    /// The switches that start a query in any state that the inductive lemmas allow.
    pub fn any_frame(&self) -> Vec<Lit> {
        self.frame(self.top() + 1)
    }

    pub(super) fn includes_initial(&mut self, cube: &[Lit]) -> Result<bool, Stopped> {
        Ok(!cube.iter().any(|&lit| self.step.never_initially(lit))
            && self.step.contains(&self.frame(0), cube)?)
    }

    /// Takes lemmas from another proof: those that are inductive together at once, and the rest as
    /// far as they go. A wrong hint only costs its queries.
    pub fn adopt(&mut self, hints: &[Cube]) -> Result<(), Stopped> {
        let mut candidates = Vec::new();
        for cube in hints {
            if self.step.knows(cube)
                && !self.frames.inductive.contains(cube)
                && !self.includes_initial(cube)?
            {
                let switch = self.step.switch();
                self.step.exclude(switch, cube);
                candidates.push((switch, cube));
            }
        }
        let mut rejected = Vec::new();
        let (mut position, mut confirmed) = (0, 0);
        while confirmed < candidates.len() {
            position %= candidates.len();
            let switches: Vec<Lit> =
                candidates.iter().map(|(switch, _)| *switch).chain([self.always]).collect();
            if self.step.reaches(&switches, candidates[position].1)? {
                rejected.push(candidates.remove(position).1);
                confirmed = 0;
            } else {
                (position, confirmed) = (position + 1, confirmed + 1);
            }
        }
        for (_, cube) in candidates {
            self.step.exclude(self.always, cube);
            self.frames.inductive.push(cube.clone());
        }
        for cube in rejected {
            let known = self.frames.levels.iter().flatten().any(|lemma| subsumes(lemma, cube));
            if !known && !self.step.reaches(&self.frame(0), cube)? {
                self.learn(cube.clone(), 1);
            }
        }
        self.load_frames();
        Ok(())
    }

    pub fn run(&mut self) -> Result<Outcome, Stopped> {
        if self.step.meets_goal(&self.frame(0))? {
            return Ok(Outcome::Counterexample(vec![self.step.predecessor(None)]));
        }
        while self.step.meets_goal(&self.frame(self.top() + 1))? {
            while self.step.meets_goal(&self.frame(self.top()))? {
                let cube = self.step.predecessor(None);
                if let Some(path) = self.block(cube)? {
                    return Ok(Outcome::Counterexample(path));
                }
            }
            self.switches.push(self.step.switch());
            self.frames.levels.push(Vec::new());
            self.propagate()?;
        }
        Ok(Outcome::Invariant(self.needed_lemmas()?))
    }

    /// Refutes `cube` in the last frame, or gives an abstract run to it.
    fn block(&mut self, cube: Cube) -> Result<Option<Vec<Cube>>, Stopped> {
        // Each cube, and the position of the one that it steps into.
        let mut cubes = vec![(cube, None)];
        let mut obligations = BinaryHeap::from([(Reverse(self.top()), Reverse(0), 0)]);
        while let Some((Reverse(level), Reverse(distance), position)) = obligations.pop() {
            let cube = cubes[position].0.clone();
            if level == 0 || self.includes_initial(&cube)? {
                let path = std::iter::successors(Some(position), |&at| cubes[at].1);
                return Ok(Some(path.map(|at| cubes[at].0.clone()).collect()));
            }
            let known = self.frames.levels[level..]
                .iter()
                .rposition(|lemmas| lemmas.iter().any(|l| subsumes(l, &cube)));
            let refuted_until = if let Some(offset) = known {
                level + offset
            } else if self.step.enters(&self.frame(level - 1), &self.best_first(&cube))? {
                cubes.push((self.step.predecessor(Some(&cube)), Some(position)));
                obligations.push((Reverse(level - 1), Reverse(distance + 1), cubes.len() - 1));
                level - 1
            } else {
                self.generalize_and_learn(&cube, level)?
            };
            if refuted_until < self.top() {
                obligations.push((Reverse(refuted_until + 1), Reverse(distance), position));
            }
        }
        Ok(None)
    }

    pub(super) fn learn(&mut self, cube: Cube, level: usize) {
        for lemmas in &mut self.frames.levels[..=level] {
            lemmas.retain(|lemma| !subsumes(&cube, lemma));
        }
        self.step.exclude(self.switches[level], &cube);
        self.frames.levels[level].push(cube);
        self.stale += 1;
        if self.stale > MOST_STALE {
            self.load_frames();
        }
    }

    /// Moves lemmas forward. Once a frame empties, all later lemmas are inductive.
    fn propagate(&mut self) -> Result<(), Stopped> {
        for level in 1..self.top() {
            for cube in self.frames.levels[level].clone() {
                if self.frames.levels[level].contains(&cube)
                    && !self.step.reaches(&self.frame(level), &cube)?
                {
                    self.learn(cube, level + 1);
                }
            }
            if self.frames.levels[level].is_empty() {
                for cube in self.frames.levels[level..].iter_mut().flat_map(std::mem::take) {
                    self.step.exclude(self.always, &cube);
                    self.frames.inductive.push(cube);
                }
                break;
            }
        }
        Ok(())
    }

    /// The inductive lemmas that refutations of the goal, and then of each other, use.
    fn needed_lemmas(&mut self) -> Result<Vec<Cube>, Stopped> {
        self.step.forget_exclusions();
        let mut unused: Vec<(Lit, &Cube)> = Vec::new();
        for cube in &self.frames.inductive {
            unused.push((self.step.switch(), cube));
            self.step.exclude(unused[unused.len() - 1].0, cube);
        }
        unused.sort_by_key(|(_, cube)| cube.len());
        let mut used: Vec<(Lit, &Cube)> = Vec::new();
        let mut explained = 0;
        while explained <= used.len() {
            let target = explained.checked_sub(1).map(|position| used[position].1);
            let mut ask = |lemmas: &[(Lit, &Cube)]| {
                let switches: Vec<Lit> = lemmas.iter().map(|(switch, _)| *switch).collect();
                match target {
                    Some(cube) => self.step.reaches(&switches, cube),
                    None => self.step.meets_goal(&switches),
                }
            };
            if ask(&used)? {
                if ask(&[&used[..], &unused[..]].concat())? {
                    return Ok(self.frames.inductive.clone());
                }
                used.extend(unused.extract_if(.., |(switch, _)| self.step.needed(*switch)));
            }
            explained += 1;
        }
        Ok(used.into_iter().map(|(_, cube)| cube.clone()).collect())
    }
}
