//! Follows a walk's facts through the source: which statement each is in, and what lay on the way.

use std::cmp::Reverse;

use super::Suspect;
use super::aside::Aside;
use super::inquiry::Inquiry;
use super::walk::Fact;
use crate::diagnostic::Label;
use crate::graph::{Graph, Names, NodeId, Op, Value};
use crate::report::excerpt;
use crate::report::recording::Recording;
use crate::source::Span;

/// A register counts as this many statements.
const PER_REGISTER: f32 = 1.0;
/// Context counts for less with each cycle further back.
const FADING: f32 = 0.25;
/// Operands whose values a label gives.
const OPERANDS: usize = 3;

/// An assignment, the condition of an `if`, or a line of either.
#[derive(Clone, Copy)]
pub struct Site {
    pub span: Span,
    /// The fact about its whole value.
    pub fact: usize,
    pub signal: Option<NodeId>,
    /// It gives a register its next value.
    clocked: bool,
    /// It is a later line of its statement.
    pub continues: bool,
}

/// The best way from a root to a fact.
#[derive(Clone, Copy, Default)]
pub struct Route {
    pub parent: Option<usize>,
    /// The conditions met along it.
    pub context: f32,
    /// Statements since the last of them, or since the root.
    pub distance: f32,
    /// Statements since the root, not counting those of temporaries.
    pub depth: u32,
    /// Registers on it that keep their value, unlike those of a pipeline.
    pub memories: u32,
    /// Its statement overrides a signal that says to wait.
    pub overrides: bool,
    /// It goes through an instance beside the queue.
    pub aside: bool,
    registers: i32,
    pub site: Option<Site>,
    /// The signal whose assignment comes next, and whether a register lies between.
    owner: Option<(NodeId, bool)>,
}

pub struct Routes<'a> {
    pub names: &'a Names<'a>,
    pub recording: &'a Recording<'a>,
    aside: &'a Aside<'a>,
    pub inquiry: &'a Inquiry,
    pub facts: &'a [Fact],
    /// Each fact after those that it explains.
    pub order: Vec<usize>,
    pub routes: Vec<Route>,
}

pub fn within(inner: Span, outer: Span) -> bool {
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

impl<'a> Routes<'a> {
    pub fn new(
        names: &'a Names,
        recording: &'a Recording,
        aside: &'a Aside,
        inquiry: &'a Inquiry,
        facts: &'a [Fact],
    ) -> Self {
        let mut order: Vec<usize> = (0..facts.len()).collect();
        order.sort_by_key(|&fact| Reverse((facts[fact].cycle, recording.position(facts[fact].node))));
        let routes = vec![Route::default(); facts.len()];
        let mut routes = Routes { names, recording, aside, inquiry, facts, order: Vec::new(), routes };
        for &fact in &order {
            routes.routes[fact] = routes.best_route(fact);
        }
        Routes { order, ..routes }
    }

    pub fn line(&self, span: Span) -> Option<(u32, usize)> {
        Some((span.file, self.names.design.sources.get(span.file)?.line(span.start as usize)))
    }

    /// An input has the name, and is read through a nameless wire.
    fn is_signal(&self, node: NodeId) -> bool {
        let graph = self.recording.graph;
        self.names.of(node).is_some()
            || graph.op(node) == Op::Wire && graph.driver(node).is_some_and(|own| graph.op(own) == Op::Input)
    }

    /// Whether `node` collects the assignments of a procedure.
    fn collects(&self, node: NodeId) -> bool {
        let graph = self.recording.graph;
        self.names.gathers(node, |part| match graph.op(part) {
            Op::Wire => !self.is_signal(part),
            op => op == Op::Reg,
        })
    }

    pub fn text(&self, span: Span) -> &str {
        let source = self.names.design.sources.get(span.file);
        source.and_then(|source| source.text.get(span.start as usize..span.end as usize)).unwrap_or_default()
    }

    /// Whether a wire only passes a signal through a port.
    fn is_connection(&self, wire: NodeId) -> bool {
        let graph = self.recording.graph;
        graph.driver(wire).is_some_and(|value| self.is_signal(value))
            && !self.text(graph.span(wire)).contains('=')
    }

    /// Whether a register's next value can be its present one.
    fn remembers(&self, register: NodeId) -> bool {
        const LOOKED_AT: usize = 200;
        let (graph, mut reached) = (self.recording.graph, vec![register]);
        for position in 0..LOOKED_AT {
            let Some(&node) = reached.get(position) else { break };
            let operands = graph.operands(node);
            let kept = match graph.op(node) {
                Op::Mux => &operands[1..],
                Op::Reg if position == 0 => &operands[..],
                Op::Wire | Op::And | Op::Or | Op::Concat | Op::Slice(_) => &operands[..],
                _ => &[],
            };
            for &operand in kept {
                if operand == register {
                    return true;
                }
                reached.extend((!reached.contains(&operand)).then_some(operand));
            }
        }
        false
    }

    fn best_route(&self, fact: usize) -> Route {
        let routes =
            self.facts[fact].explains.iter().map(|&(parent, context)| self.extend(parent, fact, context));
        let merit = |route: &Route| {
            let decisive = route.parent.is_some_and(|parent| self.facts[parent].decisive);
            let direct =
                (!self.inquiry.missing).then_some((route.overrides, Reverse((route.memories, route.depth))));
            (decisive, !route.aside, direct, route.context, -route.distance)
        };
        let best = routes.reduce(|best, route| if merit(&route) > merit(&best) { route } else { best });
        best.unwrap_or_else(|| self.enter(Route::default(), fact))
    }

    fn extend(&self, parent: usize, fact: usize, context: u32) -> Route {
        let graph = self.recording.graph;
        let (above, node) = (self.facts[parent].node, self.facts[fact].node);
        let mut route = Route { parent: Some(parent), ..self.routes[parent] };
        // Far from the symptom, a word that is not idle says little.
        let telling = route.registers == 0 || graph.width(above) == 1;
        if context > 0 && telling && self.facts[parent].decisive {
            route.context += context as f32 * FADING.powi(route.registers);
            route.distance = 0.0;
        }
        if let Some(site) = route.site.filter(|site| site.fact == parent && !site.continues) {
            route.depth += u32::from(!self.is_made_up(&site));
            route.overrides = false;
        }
        route.memories +=
            u32::from(!self.inquiry.missing && graph.op(above) == Op::Reg && self.remembers(above));
        let says_wait = |&beside: &NodeId| {
            Some(graph.behind_wires(beside)) == self.inquiry.awaited
                && !self.recording.is_set(beside, self.facts[fact].cycle)
        };
        route.overrides |= graph.op(above) == Op::Or
            && graph.operands(above).iter().filter(|&&own| own != node).any(says_wait);
        let is_condition = graph.op(above) == Op::Mux && graph.operands(above)[0] == node;
        if is_condition && self.line(graph.span(above)).is_some() && self.collects(above) {
            route.site =
                Some(Site { span: graph.span(above), fact, signal: None, clocked: false, continues: false });
            route.owner = None;
            route.distance += 1.0;
        }
        self.enter(route, fact)
    }

    fn enter(&self, mut route: Route, fact: usize) -> Route {
        let (graph, node) = (self.recording.graph, self.facts[fact].node);
        route.aside |= self.names.of(node).is_some_and(|name| self.aside.holds(name));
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
                    route.site =
                        Some(Site { span, fact, signal, clocked: clocked == Some(true), continues: false });
                    route.distance += 1.0;
                } else if site.is_some_and(|site| site.fact != fact) {
                    route.site = None;
                }
            }
            (_, Some(site)) if within(span, site.span) && self.line(span) != self.line(site.span) => {
                route.site = Some(Site { span, fact, signal: None, clocked: false, continues: true });
            }
            _ => {}
        }
        route
    }

    /// Whether the statement assigns a generator's temporary.
    pub fn is_made_up(&self, site: &Site) -> bool {
        site.signal.is_some_and(|signal| self.names.chosen(signal).is_none())
    }

    /// For each name that the statement reads, whether it looks like a parameter.
    fn settings(&self, site: &Site) -> impl Iterator<Item = bool> {
        let value = self.text(site.span).split_once('=').map_or("", |(_, value)| value);
        let words = value.split(|c: char| !c.is_alphanumeric() && !matches!(c, '_' | '\''));
        let names = words.filter(|word| word.starts_with(|c: char| c.is_alphabetic() || c == '_'));
        names.map(|name| !name.starts_with('_') && !name.contains(char::is_lowercase))
    }

    /// A wire that is made of parameters alone is meant to be constant.
    pub fn is_setting(&self, site: &Site) -> bool {
        self.settings(site).next().is_some() && self.settings(site).all(|setting| setting)
    }

    pub fn reads_setting(&self, site: &Site) -> bool {
        self.settings(site).any(|setting| setting)
    }

    /// Whether the statement assigns a constant, and its signal never has another value.
    pub fn is_tied(&self, site: &Site) -> bool {
        const DEPTH: u32 = 12;
        let graph = self.recording.graph;
        graph.driver(self.facts[site.fact].node).is_some_and(|value| graph.as_constant(value).is_some())
            && !self.is_setting(site)
            && !self.routes[site.fact].aside
            && site.signal.is_some_and(|signal| sole_value(graph, signal, DEPTH).is_some())
    }

    /// A long statement is marked only at `focus`, and one of several lines at the line of `focus`.
    pub fn suspect(&self, site: Site, focus: Span) -> Option<Suspect> {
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
        let span = if long || self.line(focus) != self.line(site.span) { focus } else { site.span };
        let source = names.design.sources.get(span.file)?.clone();
        let label = Label { source, range: span.start as usize..span.end as usize, text };
        Some(Suspect { label, signal: site.signal, tied, reads_setting: self.reads_setting(&site) })
    }
}
