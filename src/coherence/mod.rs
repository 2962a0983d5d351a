//! Checks the coherence interface: that the cache controller keeps the bus's order, tells the queue of
//! the lines that it loses, and shows no write too soon.

mod breach;
mod checks;
mod decide;
mod monitor;

pub use breach::Breach;
pub use checks::{is_interface, trees};

use std::sync::Arc;

use globset::Glob;

use crate::annot::schema::{Coherence, Known};
use crate::annot::{Annotation, Traffic};
use crate::check::{
    self, Answer, Answered, Checked, Counterexample, Named, Proof, RESET_FIRST, TreeResult, Verdict,
};
use crate::diagnostic::{Code, Diagnostic, Result};
use crate::graph::{Design, NodeId};
use crate::model::Model;
use crate::stop::Stop;
use crate::trees::Tree;
use crate::trial::{Setup, Trial, comparisons, export};
use crate::verilog::Library;
use checks::Check;
use decide::Standing;
use monitor::{Bound, Goals};

/// The checks of a run, and the cache that they are about.
pub struct Interface<'a> {
    annotation: &'a Annotation,
    section: &'a Coherence,
    /// Each with its position among the cache's goals, or why it has none.
    trees: Vec<(Tree, std::result::Result<usize, String>)>,
    cache: Option<Cache>,
}

struct Cache {
    design: Arc<Design>,
    bound: Bound,
    goals: Vec<(Check, Goals)>,
    setup: Setup,
}

/// A model's trees, and after them the checks of the interface if the annotation describes one.
pub fn with_trees(model: &Model, annotation: &Annotation) -> Vec<Tree> {
    let checks = annotation.schema.coherence.iter().flat_map(|_| trees(model));
    crate::trees::generate(model).into_iter().chain(checks).collect()
}

/// Why the annotation or the RTL cannot answer one of the interface's trees.
fn obstacle(tree: &Tree, section: &Coherence, module: &str, is_there: bool) -> Option<String> {
    match Check::of(tree).and_then(|check| check.lacking(section)) {
        _ if !is_there => Some(format!("the RTL has no module `{module}`")),
        role => role.map(|role| format!("the annotation has no `{}`", role.path())),
    }
}

/// Leaves out the checks that this annotation and RTL cannot answer, unless nothing else is selected.
/// RTL that has more than the queue and still lacks the cache's `module` gives a warning.
pub fn keep_answerable(
    trees: &mut Vec<Tree>,
    annotation: &Annotation,
    library: &Library,
    module: Option<&str>,
) -> Option<Diagnostic> {
    let section = annotation.schema.coherence.as_ref().filter(|_| trees.iter().any(is_interface))?;
    let module = module.unwrap_or(&section.module);
    let is_there = library.modules().contains(&module);
    let is_kept = |tree: &Tree| !is_interface(tree) || obstacle(tree, section, module, is_there).is_none();
    if !trees.iter().any(is_kept) {
        return None;
    }
    trees.retain(is_kept);
    (!is_there && !library.instantiators(&annotation.schema.module).is_empty()).then(|| {
        let message = format!("the RTL has no module `{module}`, so the coherence interface is not checked");
        let warning =
            annotation.point(Diagnostic::new(Code::Annotation, message), "coherence.module", "the cache");
        warning.suggest(module, library.modules())
    })
}

impl Cache {
    fn new(
        mut design: Design,
        annotation: &Annotation,
        section: &Coherence,
        checks: &[Check],
    ) -> Result<Cache> {
        let design_nodes = design.graph.len();
        let bound = Bound::new(&mut design, annotation, section)?;
        let graph = &mut design.graph;
        let goals: Vec<(Check, Goals)> =
            checks.iter().map(|&check| (check, bound.goals(graph, check))).collect();
        let lines: Vec<NodeId> = bound.ports.iter().map(|port| port.line).collect();
        let tracked = &bound.lines[..1 + usize::from(goals.iter().any(|(_, own)| own.two_lines))];
        let mut predicates = comparisons(graph, &lines, tracked);
        predicates.extend(tracked.get(1).map(|&other| graph.eq(tracked[0], other)));
        let events = bound.ports.iter().map(|port| port.event.when);
        let setup = Setup {
            design_nodes,
            required: bound.assumptions.iter().copied().chain([bound.reset]).collect(),
            conditions: goals.iter().flat_map(|(_, own)| [own.cover, own.breach]).chain(events).collect(),
            predicates,
            shown: lines,
        };
        Ok(Cache { design: Arc::new(design), bound, goals, setup })
    }
}

impl<'a> Interface<'a> {
    /// None if there are no `trees`. `module` overrides the annotation's.
    pub fn new(
        trees: Vec<Tree>,
        annotation: &'a Annotation,
        library: &Library,
        module: Option<&str>,
    ) -> Result<Option<Interface<'a>>> {
        let Some(section) = annotation.schema.coherence.as_ref().filter(|_| !trees.is_empty()) else {
            return Ok(None);
        };
        let module = module.unwrap_or(&section.module);
        let is_there = library.modules().contains(&module);
        let mut checks = Vec::new();
        let plan = |tree: Tree| {
            let why = obstacle(&tree, section, module, is_there);
            checks.extend(Check::of(&tree).filter(|_| why.is_none()));
            (tree, why.map_or(Ok(checks.len().saturating_sub(1)), Err))
        };
        let trees = trees.into_iter().map(plan).collect();
        let cache = (!checks.is_empty())
            .then(|| Cache::new(library.elaborate_with_defaults(module)?, annotation, section, &checks));
        Ok(Some(Interface { annotation, section, trees, cache: cache.transpose()? }))
    }

    pub fn decide(&self, options: &check::Options) -> Result<Checked> {
        let (hints, stop) = (options.cache, &options.stop);
        let mut checked = Checked::default();
        let mut standings = Vec::new();
        if let Some(cache) = &self.cache {
            let trial = Trial::new(&cache.design, &cache.setup)?;
            let ids: Vec<&str> = cache.goals.iter().map(|(check, _)| check.wording().id).collect();
            let key = || trial.fingerprint(cache.goals.iter().flat_map(|(_, own)| [own.cover, own.breach]));
            let place = hints.map(|hints| hints.place(&format!("{} {ids:?}", cache.design.top), key()));
            let traffic = Traffic::new(self.annotation)?;
            let breached = |check: usize| {
                let mut trees = self.trees.iter().map(|(tree, _)| tree);
                let new = trees.find(|tree| tree.id == ids[check] && self.known(tree).is_none());
                new.zip(options.violated).inspect(|(tree, violated)| violated(&tree.id));
            };
            standings =
                decide::decide(&trial, &cache.bound, &cache.goals, &traffic, place.as_ref(), &breached, stop);
            checked.warnings = trial.warnings;
        }
        for (tree, position) in &self.trees {
            let unanswered = |verdict| TreeResult {
                tree: tree.clone(),
                verdict,
                answers: Vec::new(),
                assumptions: Vec::new(),
            };
            checked.trees.push(match (position, &tree.delegated, &self.cache) {
                (Err(why), ..) => unanswered(Verdict::Unknown(why.clone())),
                (Ok(position), None, Some(cache)) => {
                    self.result(tree, cache, *position, &standings[*position], stop, &mut checked.warnings)
                }
                (_, why, _) => unanswered(Verdict::Assumed(why.clone().unwrap_or_default())),
            });
        }
        let stated = self.section.assume.iter().map(|own| (own.name.as_str(), own.why.trim()));
        let used = stated.chain([RESET_FIRST]).filter(|(name, _)| {
            checked.trees.iter().any(|result| result.assumptions.iter().any(|own| own == name))
        });
        checked.assumptions =
            used.map(|(name, why)| Named { name: name.to_string(), why: why.to_string() }).collect();
        Ok(checked)
    }

    fn result(
        &self,
        tree: &Tree,
        cache: &Cache,
        position: usize,
        [cover, breach]: &[Standing; 2],
        stop: &Stop,
        warnings: &mut Vec<Diagnostic>,
    ) -> TreeResult {
        let (check, goals) = cache.goals[position];
        let out_of_time = stop.reason();
        let (verdict, used) = match (cover, breach) {
            (_, Standing::Reached(stimulus)) => {
                let run = Arc::new(Counterexample {
                    stimulus: stimulus.clone(),
                    reached: goals.breach,
                    premises: cache.setup.required.clone(),
                    breach: Some(Breach::new(cache.design.clone(), &cache.bound, check, goals)),
                    ..Counterexample::default()
                });
                let verdict = match self.known(tree) {
                    Some(known) => Verdict::Waived(known.clone(), run),
                    None => Verdict::Violated(run),
                };
                (verdict, Some((0..self.section.assume.len()).collect()))
            }
            (Standing::Excluded { used, .. }, _) => {
                warnings.push(self.vacuity(check, used));
                (Verdict::Unknown(warnings[warnings.len() - 1].message.clone()), None)
            }
            (Standing::Reached(_), Standing::Excluded { lemmas, used }) => {
                (Verdict::Proved(Proof { lemmas: *lemmas, ..Proof::default() }), Some(used.clone()))
            }
            (Standing::Unreplayed, _) | (_, Standing::Unreplayed) => {
                (Verdict::Unknown("a run did not replay".to_string()), None)
            }
            (_, Standing::Excluded { .. }) => {
                let why = format!("{out_of_time} before showing a run in which {}", check.wording().cover);
                (Verdict::Unknown(why), None)
            }
            _ => (Verdict::Unknown(out_of_time.to_string()), None),
        };
        let names = |used: Vec<usize>| {
            let stated = used.into_iter().map(|own| self.section.assume[own].name.clone());
            stated.chain([RESET_FIRST.0.to_string()]).collect()
        };
        let first = &tree.questions[0];
        let answers = [(first, cover), (&first.then[0], breach)].into_iter().enumerate();
        let answers = answers.map(|(depth, (question, own))| Answered {
            text: question.text.clone(),
            depth,
            decisive: question.goal.complete,
            answer: match own {
                Standing::Reached(stimulus) => Answer::Yes(stimulus.cycles.len() - 1),
                Standing::Excluded { .. } => Answer::No,
                Standing::Open | Standing::Unreplayed => Answer::Open,
            },
        });
        TreeResult {
            tree: tree.clone(),
            verdict,
            answers: answers.collect(),
            assumptions: used.map(names).unwrap_or_default(),
        }
    }

    /// A finding with `when` speaks of the queue's entries, and so excuses nothing here.
    fn known(&self, tree: &Tree) -> Option<&Known> {
        let names = |known: &&Known| {
            Glob::new(&known.trees).is_ok_and(|glob| glob.compile_matcher().is_match(&tree.id))
        };
        self.annotation.schema.known.iter().filter(|known| known.when.is_none()).find(names)
    }

    fn vacuity(&self, check: Check, used: &[usize]) -> Diagnostic {
        let error =
            Diagnostic::new(Code::Vacuous, format!("there is no run in which {}", check.wording().cover));
        let roles = check.needs().iter().map(|role| (role.path(), "this role may never fire"));
        let assumptions = used
            .iter()
            .map(|own| (format!("coherence.assume.{own}.holds"), "this assumption helps to rule it out"));
        let error = roles
            .chain(assumptions)
            .fold(error, |error, (path, text)| self.annotation.point(error, &path, text));
        error.help("a proof would be empty: correct the role, or weaken the assumption")
    }

    /// Gives `write` the safety problem of each check, in AIGER.
    pub fn export(&self, mut write: impl FnMut(&str, Vec<u8>) -> Result<()>) -> Result<()> {
        let Some(cache) = &self.cache else { return Ok(()) };
        let names = self.section.assume.iter().map(|own| own.name.clone());
        let required: Vec<_> =
            names.chain([RESET_FIRST.0.to_string()]).zip(cache.setup.required.iter().copied()).collect();
        cache.goals.iter().try_for_each(|(check, goals)| {
            let id = check.wording().id;
            write(id, export(&cache.design, (id, goals.breach), &required)?)
        })
    }
}
