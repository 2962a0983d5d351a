//! Bounded search for traces of the exact circuit. It finds bugs and witnesses, and never proves.
//!
//! So it may narrow the search as it likes. Few inputs need ever move, and with the rest folded to
//! zero a deep search takes milliseconds. Which must move is learnt from quick refutations, from
//! other searches of the same design, and failing those from one trace in which all may.

use super::problem::{Problem, Trace};
use super::tidy::tidy;
use super::window::{Breadth, Scope, Window};
use crate::circuit::Lit;
use crate::stop::{Stop, Stopped};

/// Conflicts within which a refutation counts as obvious.
const GLANCE: u32 = 20;
/// The lengths tried for one stage of a pursuit. Instructions that only fill the queue must commit too.
const LEGS: [usize; 3] = [11, 15, 22];

#[derive(Clone, Copy)]
pub struct Effort {
    /// The most that one query may take.
    pub conflicts: u32,
    /// Whether to let every input move when few will not do. That is slow where there is no trace.
    pub thorough: bool,
}

pub struct Search<'a> {
    problem: &'a Problem,
    scope: Scope<'a>,
    /// Every word is in it, under a switch.
    whole: Window<'a>,
    folded: Option<(Vec<bool>, Window<'a>)>,
    /// For each of the problem's words, whether no trace so far has needed it to move.
    pub held: Vec<bool>,
    /// Whether no trace of another problem has.
    pub held_elsewhere: Vec<bool>,
}

impl<'a> Search<'a> {
    pub fn new(problem: &'a Problem, scope: Scope<'a>) -> Self {
        let whole = Window::new(problem, scope, vec![false; problem.words.len()]);
        let held = vec![true; problem.words.len()];
        Search { problem, scope, whole, folded: None, held_elsewhere: held.clone(), held }
    }

    /// Looks for a run that meets one of `goals` by this cycle, counted from 0.
    pub fn find(
        &mut self,
        goals: &[Lit],
        cycle: usize,
        effort: Effort,
        stop: &Stop,
    ) -> Result<Option<Trace>, Stopped> {
        let started = std::time::Instant::now();
        let mut held = self.held.clone();
        let mut found = if self.folded.is_some() {
            self.solve_folded(goals, cycle, &held, effort, stop)?
        } else {
            Found::Nothing
        };
        if matches!(found, Found::Nothing) {
            held.iter_mut().zip(&self.held_elsewhere).for_each(|(held, elsewhere)| *held &= elsewhere);
            while self.whole.solve(goals, cycle, &held, GLANCE, stop)? == Some(false)
                && self.whole.release_blamed(&mut held)
            {}
            found = self.solve_folded(goals, cycle, &held, effort, stop)?;
        }
        if matches!(found, Found::Nothing)
            && effort.thorough
            && self.whole.solve(goals, cycle, &[], effort.conflicts, stop)? == Some(true)
        {
            let trace = tidy(self.problem, goals, self.whole.trace(cycle));
            for (word, held) in held.iter_mut().enumerate() {
                *held &= !moves(self.problem, word, &trace);
            }
            found = Found::Trace(trace);
        }
        let moving = held.iter().filter(|held| !**held).count();
        log::debug!(
            "search at {cycle}: {}, {moving} words move, {:.2?}",
            matches!(found, Found::Trace(_)),
            started.elapsed()
        );
        let Found::Trace(trace) = found else { return Ok(None) };
        self.held = held;
        Ok(Some(trace))
    }

    fn leg(&mut self, goal: Lit, effort: Effort, stop: &Stop) -> Result<Option<Trace>, Stopped> {
        let start = self.scope.prefix.cycles.len();
        let attempts = LEGS.into_iter().map(|cycles| self.find(&[goal], start + cycles, effort, stop));
        attempts.filter_map(Result::transpose).next().transpose()
    }

    /// Reaches `goal` again with as few words as will do. A short cut can lead to a dead end.
    fn plainest(&mut self, goal: Lit, trace: Trace, effort: Effort, stop: &Stop) -> Result<Trace, Stopped> {
        let (problem, cycle) = (self.problem, trace.cycles.len() - 1);
        let mut trace = tidy(problem, &[goal], trace);
        let mut held = self.held.clone();
        let mut tried = held.clone();
        while let Some(word) = (0..held.len()).find(|&word| !tried[word] && moves(problem, word, &trace)) {
            (tried[word], held[word]) = (true, true);
            match self.solve_folded(&[goal], cycle, &held, effort, stop)? {
                Found::Trace(plainer) => trace = tidy(problem, &[goal], plainer),
                _ => held[word] = false,
            }
        }
        log::debug!("plainest run: {} cycles", trace.cycles.len());
        Ok(trace)
    }

    fn solve_folded(
        &mut self,
        goals: &[Lit],
        cycle: usize,
        held: &[bool],
        effort: Effort,
        stop: &Stop,
    ) -> Result<Found, Stopped> {
        let window = match &mut self.folded {
            Some((own, window)) if own == held => window,
            other => {
                &mut other.insert((held.to_vec(), Window::new(self.problem, self.scope, held.to_vec()))).1
            }
        };
        Ok(match window.solve(goals, cycle, &[], effort.conflicts, stop)? {
            Some(true) => Found::Trace(window.trace(cycle)),
            Some(false) => Found::Nothing,
            None => Found::GaveUp,
        })
    }
}

fn moves(problem: &Problem, word: usize, trace: &Trace) -> bool {
    trace.cycles.iter().any(|set| problem.words[word].leaves.iter().any(|leaf| set.contains(leaf)))
}

enum Found {
    Trace(Trace),
    Nothing,
    GaveUp,
}

/// Looks for a run to `goal` with the parameters as in `case`. Entries far from the typical ones
/// take long to reach, so it first finds its way to the problem's waypoint.
pub fn pursue(
    problem: &Problem,
    goal: Lit,
    case: &[bool],
    held: &[bool],
    effort: Effort,
    stop: &Stop,
) -> Result<Option<Trace>, Stopped> {
    let search = |prefix| {
        let search = Search::new(problem, Scope { breadth: Breadth::Usual, prefix, case: Some(case) });
        Search { held_elsewhere: held.to_vec(), ..search }
    };
    let from_reset = Trace::default();
    let mut prefix = Trace::default();
    if let Some(waypoint) = problem.waypoint {
        let mut approach = search(&from_reset);
        let Some(trace) = approach.leg(waypoint, effort, stop)? else { return Ok(None) };
        prefix = approach.plainest(waypoint, trace, effort, stop)?;
    }
    search(&prefix).leg(goal, effort, stop)
}
