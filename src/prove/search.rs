//! Bounded search for traces of the exact circuit. It finds bugs and witnesses, and never proves.
//!
//! So it may narrow the search as it likes. Every input is held at zero until a refutation blames
//! it. Few ever move, and the search proper runs on a copy with the rest folded away.

use super::problem::{Problem, Trace};
use super::window::{Breadth, Window};
use crate::circuit::Lit;
use crate::stop::{Stop, Stopped};

/// Conflicts within which a refutation counts as obvious.
const GLANCE: u32 = 20;
/// Conflicts are about this many times cheaper in the folded copy.
const FOLDED_SHARE: u32 = 8;

pub struct Search<'a> {
    problem: &'a Problem,
    breadth: Breadth,
    /// Every word is in it, under a switch.
    whole: Window<'a>,
    /// For each of the problem's words, whether no trace so far has needed it to move.
    held: Vec<bool>,
    folded: Option<(Vec<bool>, Window<'a>)>,
}

impl<'a> Search<'a> {
    pub fn new(problem: &'a Problem, breadth: Breadth) -> Self {
        let whole = Window::new(problem, breadth, vec![false; problem.words.len()]);
        Search { problem, breadth, whole, held: vec![true; problem.words.len()], folded: None }
    }

    /// Looks for a run that meets one of `goals` in this cycle, counted from 0, and gives up after
    /// about that many conflicts.
    pub fn find(
        &mut self,
        goals: &[Lit],
        cycle: usize,
        conflicts: u32,
        stop: &Stop,
    ) -> Result<Option<Trace>, Stopped> {
        let started = std::time::Instant::now();
        let mut held = self.held.clone();
        let mut glance = self.folded.is_none();
        let found = loop {
            if !glance {
                let window = match &mut self.folded {
                    Some((own, window)) if *own == held => window,
                    other => {
                        &mut other
                            .insert((held.clone(), Window::new(self.problem, self.breadth, held.clone())))
                            .1
                    }
                };
                match window.solve(goals, cycle, &[], conflicts.saturating_mul(FOLDED_SHARE), stop)? {
                    Some(true) => break Some(window.trace(cycle)),
                    Some(false) => {}
                    None => break None,
                }
            }
            match self.whole.solve(goals, cycle, &held, if glance { GLANCE } else { conflicts }, stop)? {
                Some(true) => break Some(self.whole.trace(cycle)),
                Some(false) if self.whole.release_blamed(&mut held) => glance = true,
                None if glance => glance = false,
                _ => break None,
            }
        };
        let moving = held.iter().filter(|held| !**held).count();
        log::debug!("search at {cycle}: {}, {moving} words move, {:.2?}", found.is_some(), started.elapsed());
        if found.is_some() {
            self.held = held;
        }
        Ok(found)
    }
}
