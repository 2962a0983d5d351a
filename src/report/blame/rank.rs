//! Turns a walk's facts into lines of source, the most suspect first.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;

use super::Suspect;
use super::walk::Fact;
use crate::diagnostic::Label;
use crate::graph::{Graph, Names, NodeId, Op, Value};
use crate::report::excerpt;
use crate::report::recording::Recording;
use crate::source::Span;

/// Costs, in statements. A line's cost is its distance from the nearest miss.
const PER_REGISTER: f32 = 1.0;
const PER_MISSING_CONTEXT: f32 = 1.5;
/// What set an access off is what changed last.
const PER_FRESH_CAUSE: f32 = 0.4;
const PER_STEADY_CAUSE: f32 = 1.5;
/// For a guard, each cycle before the access that it let pass.
const PER_CYCLE: f32 = 2.0;
const TOWARDS_SYMPTOM: f32 = 0.7;
const NAMED_SHARE: f32 = 0.5;
const TEMPORARY: f32 = 1.0;
/// Context counts for less with each cycle further back.
const FADING: f32 = 0.25;
/// The most that a named signal on the way to the nearest miss costs.
const ON_THE_WAY: f32 = 1.2;
/// Constants that go to the top of the list.
const TIED: usize = 2;
/// Operands whose values a label gives.
const OPERANDS: usize = 3;

/// An assignment, the condition of an `if`, or a line of either.
#[derive(Clone, Copy)]
struct Site {
    span: Span,
    /// The fact about its whole value.
    fact: usize,
    signal: Option<NodeId>,
    /// It gives a register its next value.
    clocked: bool,
}

/// The best way from a root to a fact.
#[derive(Clone, Copy, Default)]
struct Route {
    parent: Option<usize>,
    /// The conditions met along it.
    context: f32,
    /// Statements since the last of them, or since the root.
    distance: f32,
    registers: i32,
    /// It has left the chain of what happened for something that did not.
    guards: bool,
    site: Option<Site>,
    /// The signal whose assignment comes next, and whether a register lies between.
    owner: Option<(NodeId, bool)>,
}

struct Ranking<'a> {
    names: &'a Names<'a>,
    recording: &'a Recording<'a>,
    facts: &'a [Fact],
    missing: bool,
    routes: Vec<Route>,
}

pub fn rank(names: &Names, recording: &Recording, facts: &[Fact], missing: bool) -> Vec<Suspect> {
    let mut order: Vec<usize> = (0..facts.len()).collect();
    order.sort_by_key(|&fact| Reverse((facts[fact].cycle, recording.position(facts[fact].node))));
    let mut ranking =
        Ranking { names, recording, facts, missing, routes: vec![Route::default(); facts.len()] };
    for &fact in &order {
        ranking.routes[fact] = ranking.best_route(fact);
    }
    let guards = ranking.sites(&order, true);
    let causes = if missing { Vec::new() } else { ranking.sites(&order, false) };
    let tied = guards.iter().chain(&causes).filter(|(site, _)| ranking.is_tied(site)).take(TIED);
    // An early access has a chain of causes, and guards beside it that let it pass.
    let turns = (0..guards.len().max(causes.len()))
        .flat_map(|turn| causes.get(turn).into_iter().chain(guards.get(turn)));
    let sites = tied.chain(turns).take(4 * super::LOCATIONS);
    sites.filter_map(|&(site, focus)| ranking.suspect(site, focus)).collect()
}

fn within(inner: Span, outer: Span) -> bool {
    inner.file == outer.file && outer.start <= inner.start && inner.end <= outer.end
}

/// The one value that is ever assigned to `node`.
fn sole_value(graph: &Graph, node: NodeId, depth: u32) -> Option<&Value> {
    let behind = |node| sole_value(graph, node, depth.checked_sub(1)?);
    match (graph.op(node), &graph.operands(node)[..]) {
        (Op::Wire | Op::Reg, &[value]) => behind(value),
        (Op::Mux, &[_, set, clear]) => behind(set).filter(|&value| behind(clear) == Some(value)),
        _ => graph.as_constant(node),
    }
}

impl Ranking<'_> {
    fn line(&self, span: Span) -> Option<(u32, usize)> {
        Some((span.file, self.names.design.sources.get(span.file)?.line(span.start as usize)))
    }

    /// Whether `node` collects the assignments of a procedure.
    fn collects(&self, node: NodeId) -> bool {
        let graph = self.recording.graph;
        self.names.gathers(node, |part| match graph.op(part) {
            Op::Wire => self.names.of(part).is_none(),
            op => op == Op::Reg,
        })
    }

    fn text(&self, span: Span) -> &str {
        let source = self.names.design.sources.get(span.file);
        source.and_then(|source| source.text.get(span.start as usize..span.end as usize)).unwrap_or_default()
    }

    /// Whether a wire only passes a signal through a port.
    fn is_connection(&self, wire: NodeId) -> bool {
        let graph = self.recording.graph;
        graph.driver(wire).is_some_and(|value| self.names.of(value).is_some())
            && !self.text(graph.span(wire)).contains('=')
    }

    fn best_route(&self, fact: usize) -> Route {
        let routes =
            self.facts[fact].explains.iter().map(|&(parent, context)| self.extend(parent, fact, context));
        let merit = |route: &Route| {
            (
                route.parent.is_some_and(|parent| self.facts[parent].decisive),
                !route.guards,
                route.context,
                -route.distance,
            )
        };
        let best = routes.reduce(|best, route| if merit(&route) > merit(&best) { route } else { best });
        best.unwrap_or_else(|| self.enter(Route { guards: self.missing, ..Route::default() }, fact))
    }

    fn extend(&self, parent: usize, fact: usize, context: u32) -> Route {
        let graph = self.recording.graph;
        let (above, node) = (self.facts[parent].node, self.facts[fact].node);
        let mut route = Route { parent: Some(parent), ..self.routes[parent] };
        // Far from the symptom, a word that is not idle says little.
        let telling = route.registers == 0 || graph.width(above) == 1;
        if route.guards && context > 0 && telling && self.facts[parent].decisive {
            route.context += context as f32 * FADING.powi(route.registers);
            route.distance = 0.0;
        }
        if !route.guards && !self.facts[fact].active && !self.facts[fact].fresh {
            (route.guards, route.registers) = (true, 0);
        }
        let is_condition = graph.op(above) == Op::Mux && graph.operands(above)[0] == node;
        if is_condition && self.line(graph.span(above)).is_some() && self.collects(above) {
            route.site = Some(Site { span: graph.span(above), fact, signal: None, clocked: false });
            route.owner = None;
            route.distance += 1.0;
        }
        self.enter(route, fact)
    }

    fn enter(&self, mut route: Route, fact: usize) -> Route {
        let (graph, node) = (self.recording.graph, self.facts[fact].node);
        let span = graph.span(node);
        if self.line(span).is_none() {
            return route;
        }
        match (graph.op(node), route.site) {
            (Op::Reg, _) => {
                route.owner = route.owner.map(|(signal, _)| (signal, true));
                route.registers += i32::from(route.context > 0.0);
                route.distance += PER_REGISTER;
            }
            (Op::Wire, site) => {
                let named = self.names.of(node).is_some();
                if named {
                    route.owner = Some((node, false));
                }
                if self.is_connection(node) {
                    route.site = None;
                } else if graph.driver(node).is_some_and(|value| !named || !self.collects(value)) {
                    let (signal, clocked) = route.owner.take().unzip();
                    route.site = Some(Site { span, fact, signal, clocked: clocked == Some(true) });
                    route.distance += match (route.guards, self.facts[fact].fresh) {
                        (true, _) => 1.0,
                        (_, true) => PER_FRESH_CAUSE,
                        _ => PER_STEADY_CAUSE,
                    };
                } else if site.is_some_and(|site| site.fact != fact) {
                    route.site = None;
                }
            }
            (_, Some(site)) if within(span, site.span) && self.line(span) != self.line(site.span) => {
                route.site = Some(Site { span, fact, signal: None, clocked: false });
            }
            _ => {}
        }
        route
    }

    /// The sites of the guards or of the causes, one for each line, each with its most suspect part.
    fn sites(&self, order: &[usize], guards: bool) -> Vec<(Site, Span)> {
        let counts = |&fact: &usize| self.facts[fact].decisive && self.routes[fact].guards == guards;
        let located =
            || order.iter().copied().filter(counts).filter(|&fact| self.routes[fact].site.is_some());
        let last = located().map(|fact| self.facts[fact].cycle).max().unwrap_or(0);
        let promise = |fact: usize| {
            let age = if guards && !self.missing { last - self.facts[fact].cycle } else { 0 };
            self.routes[fact].context * PER_MISSING_CONTEXT - age as f32 * PER_CYCLE
        };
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
            if guards {
                costs[parent] = costs[parent].min(costs[fact] + step);
            }
        }

        let mut lines: FxHashMap<(u32, usize), (f32, Site, f32, Span)> = FxHashMap::default();
        for fact in located() {
            let Some((site, line)) =
                self.routes[fact].site.and_then(|site| Some((site, self.line(site.span)?)))
            else {
                continue;
            };
            let made_up = site.signal.is_some_and(|signal| self.names.chosen(signal).is_none());
            // A flag is mostly one term of a longer condition, but each step of a word is a choice.
            let is_term = made_up && self.recording.graph.width(self.facts[site.fact].node) == 1;
            let cost = if is_term { costs[fact] + TEMPORARY } else { costs[fact] * NAMED_SHARE };
            let leads = guards && !made_up && site.signal.is_some() && peaks[fact] == most;
            let cost = if leads { cost.min(ON_THE_WAY) } else { cost };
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

    /// Whether the statement assigns a constant, and its signal never has another value.
    fn is_tied(&self, site: &Site) -> bool {
        const DEPTH: u32 = 12;
        let graph = self.recording.graph;
        let constant =
            graph.driver(self.facts[site.fact].node).is_some_and(|value| graph.as_constant(value).is_some());
        // A wire that is made of parameters alone is meant to be constant.
        let value = self.text(site.span).split_once('=').map_or("", |(_, value)| value);
        let words = value.split(|c: char| !c.is_alphanumeric() && !matches!(c, '_' | '\''));
        let mut words =
            words.filter(|word| word.starts_with(|c: char| c.is_alphabetic() || c == '_')).peekable();
        let setting = words.peek().is_some()
            && words.all(|word| !word.starts_with('_') && !word.contains(char::is_lowercase));
        constant && !setting && site.signal.is_some_and(|signal| sole_value(graph, signal, DEPTH).is_some())
    }

    fn suspect(&self, site: Site, focus: Span) -> Option<Suspect> {
        let (recording, names) = (self.recording, self.names);
        let Fact { node, cycle, .. } = self.facts[site.fact];
        let (value, tied) = (recording.text(node, cycle), self.is_tied(&site));
        let subject = site
            .signal
            .and_then(|signal| names.of(signal))
            .map_or("this".to_string(), |name| format!("`{name}`"));
        let mut text = match (tied, site.clocked) {
            (true, _) => format!("{subject} is always {value}; it matters in cycle {cycle}"),
            (_, true) => format!("cycle {cycle}: {subject} becomes {value}"),
            _ => format!("cycle {cycle}: {subject} is {value}"),
        };
        let is_assignment = recording.graph.op(node) == Op::Wire && recording.graph.span(node) == site.span;
        let read = if is_assignment { recording.graph.operands(node).to_vec() } else { vec![node] };
        let operands = recording.signals_behind(names, &read).into_iter().filter_map(|operand| {
            Some(format!(
                "{} = {}",
                names.chosen(operand)?.rsplit('.').next()?,
                recording.text(operand, cycle)
            ))
        });
        let operands: Vec<String> = operands.take(OPERANDS).collect();
        if !operands.is_empty() {
            text += &format!(" ({})", operands.join(", "));
        }
        let long = (site.span.end - site.span.start) as usize > excerpt::WIDTH;
        let span = if long { focus } else { site.span };
        let source = names.design.sources.get(span.file)?.clone();
        let label = Label { source, range: span.start as usize..span.end as usize, text };
        Some(Suspect { label, signal: site.signal, tied })
    }
}
