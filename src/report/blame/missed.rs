//! Ranks the lines behind something that failed to happen, by their distance from the nearest miss:
//! the condition that failed while most of those beside it were met.

use rustc_hash::FxHashMap;

use super::Suspect;
use super::route::{Route, Routes, Site};
use crate::source::Span;

/// Costs, in statements.
const PER_MISSING_CONTEXT: f32 = 1.5;
const TOWARDS_SYMPTOM: f32 = 0.7;
const NAMED_SHARE: f32 = 0.5;
const TEMPORARY: f32 = 1.0;
const ASIDE: f32 = 4.0;
/// The most that a named signal on the way to the nearest miss costs.
const ON_THE_WAY: f32 = 1.2;
/// Constants that go to the top of the list.
const TIED: usize = 2;

impl Routes<'_> {
    /// The most suspect first.
    pub fn missed(&self) -> Vec<Suspect> {
        let sites = self.near_misses();
        let tied = sites.iter().filter(|(site, _)| self.is_tied(site)).take(TIED);
        tied.chain(&sites)
            .take(super::CANDIDATES)
            .filter_map(|&(site, focus)| self.suspect(site, focus))
            .collect()
    }

    /// One site for each line, each with its most suspect part.
    fn near_misses(&self) -> Vec<(Site, Span)> {
        let (order, counts) = (&self.order, |&fact: &usize| self.facts[fact].decisive);
        let located =
            || order.iter().copied().filter(counts).filter(|&fact| self.routes[fact].site.is_some());
        let promise = |fact: usize| self.routes[fact].context * PER_MISSING_CONTEXT;
        let most = located().map(promise).fold(f32::NEG_INFINITY, f32::max);
        // The most promise at a fact or behind it, which picks the cycle that a line is shown in.
        let mut peaks = vec![f32::NEG_INFINITY; self.facts.len()];
        let mut costs = vec![f32::INFINITY; self.facts.len()];
        for fact in located() {
            costs[fact] = most - promise(fact) + self.routes[fact].distance;
            peaks[fact] = promise(fact);
        }
        let own_costs = costs.clone();
        for &fact in order.iter().rev() {
            let Route { parent: Some(parent), site, .. } = self.routes[fact] else { continue };
            let step = if site.is_some_and(|site| site.fact == fact) { TOWARDS_SYMPTOM } else { 0.0 };
            peaks[parent] = peaks[parent].max(peaks[fact]);
            costs[parent] = costs[parent].min(costs[fact] + step);
        }

        let mut lines: FxHashMap<(u32, usize), (f32, Site, f32, Span)> = FxHashMap::default();
        for fact in located() {
            let Some((site, line)) =
                self.routes[fact].site.and_then(|site| Some((site, self.line(site.span)?)))
            else {
                continue;
            };
            let made_up = self.is_made_up(&site);
            // A flag is mostly one term of a longer condition, but each step of a word is a choice.
            let is_term = made_up && self.recording.graph.width(self.facts[site.fact].node) == 1;
            let cost = if is_term { costs[fact] + TEMPORARY } else { costs[fact] * NAMED_SHARE };
            let leads = !made_up && site.signal.is_some() && peaks[fact] == most;
            let cost = if leads { cost.min(ON_THE_WAY) } else { cost };
            let cost = if self.routes[fact].aside { cost + ASIDE } else { cost };
            let best = lines.entry(line).or_insert((cost, site, f32::INFINITY, site.span));
            if (peaks[site.fact], -cost) > (peaks[best.1.fact], -best.0) {
                best.1 = site;
            }
            best.0 = best.0.min(cost);
            let part = self.recording.graph.span(self.facts[fact].node);
            if own_costs[fact] <= best.2 && self.line(part) == Some(line) {
                (best.2, best.3) = (own_costs[fact], part);
            }
        }
        let mut lines: Vec<_> = lines.into_iter().collect();
        lines.sort_by(|a, b| a.1.0.total_cmp(&b.1.0).then(a.0.cmp(&b.0)));
        lines.into_iter().map(|(_, (_, site, _, focus))| (site, focus)).collect()
    }
}
