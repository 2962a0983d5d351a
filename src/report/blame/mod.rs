//! Finds the few lines that decided a violation.
//!
//! A violation is a squash that did not happen, or an access that was not held. `inquiry` says which
//! signal should have differed, and when. `walk` goes back from it through the graph and the cycles,
//! and `flip` tests each value on the way: had it alone been different, would that signal have been?
//! Many values pass, so `rank` keeps those around the nearest miss, the condition that failed while
//! most of those beside it were met. This is a guide for a reader, and no verdict depends on it.

mod flip;
mod inquiry;
mod rank;
mod walk;

use serde::{Deserialize, Serialize};

pub use flip::Flip;

use super::recording::Recording;
use super::story::Story;
use crate::check::Counterexample;
use crate::diagnostic::Label;
use crate::graph::{Names, NodeId};
use crate::stop::Stop;
use crate::trees::goal::Pair;

/// The most lines that one violation points at.
const LOCATIONS: usize = 10;
/// How many of them an inquiry after the first may have.
const SECOND_OPINION: usize = 3;

#[derive(Clone, Serialize, Deserialize)]
pub struct Suspect {
    pub label: Label,
    /// The signal that the line assigns.
    #[serde(skip)]
    pub signal: Option<NodeId>,
    /// The signal is a constant.
    pub tied: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Blame {
    /// What should have happened, such as "`observed` is never set".
    pub symptom: String,
    /// The most suspect first.
    pub suspects: Vec<Suspect>,
}

/// `quiet` is the first cycle after reset.
pub fn blame(
    names: &Names,
    recording: &Recording,
    run: &Counterexample,
    pair: &Pair,
    story: &Story,
    quiet: usize,
    stop: &Stop,
) -> Blame {
    let quiet = quiet.min(recording.cycles() - 1);
    let mut answers: Vec<(String, Vec<Suspect>)> = Vec::new();
    for inquiry in inquiry::choose(names, recording, run, pair, story) {
        if inquiry.in_reserve && !answers.is_empty() {
            continue;
        }
        let facts = walk::walk(recording, &inquiry, quiet, stop);
        let suspects = rank::rank(names, recording, &facts, inquiry.missing);
        if !suspects.is_empty() {
            answers.push((inquiry.symptom, suspects));
        }
    }
    // A constant that decides the outcome is the best evidence there is.
    answers.sort_by_key(|(_, suspects)| !suspects[0].tied);
    let symptom = answers.first().map(|(symptom, _)| symptom.clone()).unwrap_or_default();
    let mut room = LOCATIONS - SECOND_OPINION * answers.len().saturating_sub(1).min(2);
    let mut suspects: Vec<Suspect> = Vec::new();
    for (_, found) in answers {
        for suspect in found {
            let same = |own: &Suspect| {
                own.label.source.path == suspect.label.source.path && own.label.line() == suspect.label.line()
            };
            if suspects.len() < room && !suspects.iter().any(same) {
                suspects.push(suspect);
            }
        }
        room = (room + SECOND_OPINION).min(LOCATIONS);
    }
    Blame { symptom, suspects }
}
