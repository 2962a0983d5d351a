//! Finds the few lines that decided a violation.
//!
//! A violation is a squash that did not happen, or an access that was not held. `inquiry` says which
//! signal should have differed, and when. `walk` goes back from it through the graph and the cycles,
//! and `flip` tests each value on the way: had it alone been different, would that signal have been?
//! Many values pass, so `route` finds their statements, and `missed` or `allowed` ranks those. This is
//! a guide for a reader, and no verdict depends on it.

mod allowed;
mod aside;
mod breach;
mod flip;
mod inquiry;
mod kinship;
mod missed;
mod route;
mod walk;

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use aside::Aside;
pub use flip::{Flip, Flipper};
use route::Routes;

use super::excerpt::Excerpt;
use super::recording::Recording;
use super::story::Story;
use crate::check::Counterexample;
use crate::diagnostic::Label;
use crate::graph::{Names, NodeId};
use crate::stop::Stop;
use crate::trees::goal::Pair;

/// The most lines that one violation points at.
pub const LOCATIONS: usize = 10;
/// How many of them an inquiry after the first may have.
const SECOND_OPINION: usize = 3;
/// What an inquiry offers before copies are removed.
const CANDIDATES: usize = 4 * LOCATIONS;

#[derive(Clone, Serialize, Deserialize)]
pub struct Suspect {
    pub label: Label,
    /// The signal that the line assigns.
    #[serde(skip)]
    pub signal: Option<NodeId>,
    /// The signal is a constant.
    pub tied: bool,
    /// The line reads a parameter, which may be meant to tie it.
    #[serde(skip)]
    reads_setting: bool,
}

impl Suspect {
    fn shape(&self) -> String {
        kinship::shape(&self.label)
    }

    /// Without a locator, lines of one shape may have nothing to do with each other.
    pub fn is_copy_of(&self, other: &Suspect) -> bool {
        self.label.source.path == other.label.source.path && self.label.line() == other.label.line()
            || !Excerpt::of(&self.label).origins.is_empty() && self.shape() == other.shape()
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Blame {
    /// What should have happened, such as "`observed` is never set".
    pub symptom: String,
    /// The most suspect first.
    pub suspects: Vec<Suspect>,
    /// The shapes of the lines that single something out: each nearest miss, and the output that let
    /// the core go ahead. Most other lines lie on the way of every access.
    #[serde(default)]
    leads: Vec<String>,
    /// The marks of all the lines that could have changed the outcome.
    #[serde(default)]
    deciders: BTreeSet<u32>,
    /// The first invariant that the run breaks.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    lapse: Option<String>,
}

impl Blame {
    pub fn is_tied(&self) -> bool {
        self.suspects.first().is_some_and(|first| first.tied)
    }

    /// Whether the first line is one of the leads.
    pub fn has_lead(&self) -> bool {
        self.suspects.first().is_some_and(|first| self.leads.contains(&first.shape()))
    }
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
    let aside = Aside::new(names, recording, run);
    let mut answers: Vec<(String, Vec<Suspect>)> = Vec::new();
    let mut deciders = BTreeSet::new();
    // The inquiries into what happened share one scale, and so one answer.
    let (mut allowed, mut place, mut leads) = (Vec::new(), None, Vec::new());
    for inquiry in inquiry::choose(names, recording, run, pair, story, quiet) {
        let spare = inquiry.in_reserve && (!answers.is_empty() || !allowed.is_empty());
        if spare && answers.iter().any(|(_, found)| found[0].tied) {
            continue;
        }
        let facts = walk::walk(recording, &inquiry, stop);
        let routes = Routes::new(names, recording, &aside, &inquiry, &facts);
        deciders.extend(routes.deciders());
        let is_shown = |suspect: &Suspect| !spare || suspect.tied && !suspect.reads_setting;
        if inquiry.missing {
            let mut found = routes.missed();
            leads.extend(found.first().map(Suspect::shape));
            found.retain(is_shown);
            answers.extend((!found.is_empty()).then(|| (inquiry.symptom.clone(), found)));
        } else {
            leads.extend(routes.permit().as_ref().map(Suspect::shape));
            let found = routes.allowed().into_iter().filter(|(_, suspect)| is_shown(suspect));
            allowed.extend(found.map(|(merit, suspect)| (merit, inquiry.symptom.clone(), suspect)));
            place.get_or_insert(answers.len());
        }
    }
    allowed.sort_by(|a, b| b.0.total_cmp(&a.0));
    if let Some((place, symptom)) = place.zip(allowed.first().map(|first| first.1.clone())) {
        answers.insert(place, (symptom, allowed.into_iter().map(|(.., suspect)| suspect).collect()));
    }
    // A constant that decides the outcome is the best evidence there is.
    answers.sort_by_key(|(_, suspects)| !suspects[0].tied);
    let symptom = answers.first().map(|(symptom, _)| symptom.clone()).unwrap_or_default();
    let mut room = LOCATIONS - SECOND_OPINION * answers.len().saturating_sub(1).min(2);
    let mut suspects: Vec<Suspect> = Vec::new();
    for (_, found) in answers {
        for suspect in found {
            if suspects.len() < room && !suspects.iter().any(|own| own.is_copy_of(&suspect)) {
                suspects.push(suspect);
            }
        }
        room = (room + SECOND_OPINION).min(LOCATIONS);
    }
    let lapse = recording.lapse(run).map(|lapse| lapse.invariant.to_string());
    Blame { symptom, suspects, leads, deciders, lapse }
}
