//! Ranks the lines behind something that happened too soon.
//!
//! A condition that was left out leaves no trace in the graph, so any statement that let the access
//! through may be the one. The likeliest weigh several conditions, far enough from the port to be
//! about this instruction, in the cycle of the access or the pipeline stages before it.

use super::route::{Routes, Site, within};
use super::walk::Fact;
use super::{Flip, Flipper, Suspect};
use crate::graph::{NodeId, Op};
use crate::source::Span;

/// What speaks for a statement, and how many times each can count.
const PER_CONDITION: (f32, usize) = (0.4, 4);
const PER_BUSY_OPERAND: (f32, usize) = (0.4, 2);
const PER_STATEMENT_DEEP: (f32, usize) = (0.3, 8);
const JUST_CHANGED: f32 = 0.6;
const OVERRIDES: f32 = 1.2;
const TIED: f32 = 8.0;
/// Parameters are meant to tie some signals.
const TIED_BY_PARAMETER: f32 = 3.0;
/// An output that tells the core to go ahead, when the order is left to the core.
const PERMITS: f32 = 7.0;
/// What speaks against one.
const ASIDE: f32 = 4.0;
/// That the inquiry is into what the queue let its neighbours do.
const INDIRECT: f32 = 3.0;
const PER_MEMORY: (f32, usize) = (2.0, 2);
const PER_CYCLE: (f32, usize) = (0.6, 4);
const TEMPORARY: f32 = 0.5;

fn times((weight, most): (f32, usize), count: usize) -> f32 {
    weight * count.min(most) as f32
}

impl Routes<'_> {
    /// Each with its merit, the most suspect first.
    pub fn allowed(&self) -> Vec<(f32, Suspect)> {
        let counts = |fact: usize| self.facts[fact].decisive || self.routes[fact].overrides;
        let sites = self
            .order
            .iter()
            .filter_map(|&fact| self.routes[fact].site.filter(|site| site.fact == fact && counts(fact)));
        let sites = sites.filter(|site| !site.continues && !self.is_setting(site));
        let mut sites: Vec<(f32, Site)> = sites.map(|site| (self.merit(&site), site)).collect();
        sites.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut lines = rustc_hash::FxHashSet::default();
        sites.retain(|(_, site)| lines.insert(self.line(site.span)));
        let best = sites.into_iter().take(super::CANDIDATES);
        best.filter_map(|(merit, site)| Some((merit, self.suspect(site, self.branch(&site))?))).collect()
    }

    /// The output that let the core dispatch an instruction which it has to order itself.
    pub fn permit(&self) -> Option<Suspect> {
        let mut roots = self.routes[..self.inquiry.roots.len()].iter().filter_map(|route| route.site);
        let site = roots.find(|site| self.permits(site))?;
        self.suspect(site, self.branch(&site))
    }

    /// Whether an assumption would forbid a dispatch, in its own cycle, if this output were clear.
    fn permits(&self, site: &Site) -> bool {
        let Fact { node, cycle, ref wanted, .. } = self.facts[site.fact];
        let flip = Flip { node, cycle, value: wanted };
        self.routes[site.fact].parent.is_none()
            && self.inquiry.dispatches.contains(&cycle)
            && self.recording.is_set(node, cycle)
            && Flipper::new(self.recording).changes(flip, &self.inquiry.aims, &(cycle..=cycle))
    }

    fn merit(&self, site: &Site) -> f32 {
        let (fact, route) = (&self.facts[site.fact], &self.routes[site.fact]);
        let (conditions, operands) = self.contents(site);
        let is_busy = |&&node: &&NodeId| {
            self.recording.value(node, fact.cycle) != self.recording.value(node, self.inquiry.quiet)
        };
        let tied = match self.is_tied(site) {
            true if self.reads_setting(site) => TIED_BY_PARAMETER,
            true => TIED,
            false => 0.0,
        };
        let permits = self.permits(site);
        // To pass over a signal that says to wait is suspect however long ago it was.
        let remoteness = match route.overrides {
            true => -OVERRIDES,
            false if permits => 0.0,
            false => {
                times(PER_MEMORY, route.memories as usize)
                    + times(PER_CYCLE, self.inquiry.cycles.end() - fact.cycle)
            }
        };
        times(PER_CONDITION, conditions)
            + times(PER_BUSY_OPERAND, operands.iter().filter(is_busy).count())
            + times(PER_STATEMENT_DEEP, route.depth as usize)
            + if fact.fresh { JUST_CHANGED } else { 0.0 }
            + tied
            + if permits { PERMITS } else { 0.0 }
            - if route.aside { ASIDE } else { 0.0 }
            - if self.inquiry.indirect && tied < TIED { INDIRECT } else { 0.0 }
            - remoteness
            - if self.is_made_up(site) { TEMPORARY } else { 0.0 }
    }

    /// How many conditions a statement joins and the signals that it reads, through its temporaries.
    fn contents(&self, site: &Site) -> (usize, Vec<NodeId>) {
        const LOOKED_AT: usize = 64;
        let (graph, root) = (self.recording.graph, self.facts[site.fact].node);
        let (mut reached, mut operands, mut gates) = (vec![root], Vec::new(), 0);
        for position in 0..LOOKED_AT {
            let Some(&node) = reached.get(position) else { break };
            let is_signal =
                self.names.chosen(node).is_some() || self.is_made_up(site) && self.names.of(node).is_some();
            if position > 0 && is_signal || matches!(graph.op(node), Op::Reg | Op::Input) {
                operands.push(node);
                continue;
            }
            gates += usize::from(matches!(graph.op(node), Op::And | Op::Or));
            for operand in graph.operands(node) {
                reached.extend((!reached.contains(&operand)).then_some(operand));
            }
        }
        // The text still has the conditions that constants have folded away.
        let written =
            self.text(site.span).replace("&&", "&").replace("||", "|").matches(['&', '|', '?']).count();
        (gates.max(written), operands)
    }

    /// The part of a chain of `?:` that gave the statement its value.
    fn branch(&self, site: &Site) -> Span {
        let (graph, fact) = (self.recording.graph, &self.facts[site.fact]);
        let taken = |&node: &NodeId| match (graph.op(node), &graph.operands(node)[..]) {
            (Op::Mux, &[condition, set, clear]) => {
                Some(if self.recording.is_set(condition, fact.cycle) { set } else { clear })
            }
            _ => None,
        };
        let parts = std::iter::successors(graph.driver(fact.node), taken);
        let Some(last) = parts.take_while(|&node| within(graph.span(node), site.span)).last() else {
            return site.span;
        };
        // A branch that is only a name has no span of its own, but the `else` comes last.
        let span = graph.span(last);
        let takes_else = taken(&last).is_some_and(|branch| branch == graph.operands(last)[2]);
        match self.text(span).rsplit_once('\n') {
            Some((_, line)) if takes_else => {
                Span { start: span.end - line.trim_start().len() as u32, ..span }
            }
            _ => span,
        }
    }
}
