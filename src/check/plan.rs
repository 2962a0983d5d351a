//! Builds a monitor for every question of every tree. Equal questions become one node, and so are
//! decided once.

use std::collections::BTreeMap;

use globset::{Glob, GlobMatcher};

use crate::annot::schema::Known;
use crate::annot::{Annotation, Binder, Resolved, Side};
use crate::diagnostic::{Code, Diagnostic, Result};
use crate::graph::{Design, NodeId};
use crate::monitor::{Cast, Environment, Ground, Posed, Tracker, Watch, members_for};
use crate::trees::Tree;
use crate::trees::goal::{Goal, Question};

/// Goals that one problem holds.
#[derive(Default)]
pub(super) struct Group {
    pub name: String,
    pub watch: Watch,
    pub cast: Option<Cast>,
    /// Expected to be unreachable.
    pub claims: Vec<NodeId>,
    /// Expected to be reachable, and needed for a verdict.
    pub covers: Vec<NodeId>,
    /// Goals that a search may meet one after another, each list ending in a cover.
    pub routes: Vec<Vec<NodeId>>,
    /// Only shown to the user.
    pub questions: Vec<NodeId>,
    /// The goals whose runs are violations, and so are worth tidying.
    pub shown: Vec<NodeId>,
}

impl Group {
    pub fn goals(&self) -> Vec<NodeId> {
        [&self.claims[..], &self.covers, &self.questions, &self.routes.concat()].concat()
    }
}

pub(super) struct Cover {
    pub what: String,
    pub role: String,
    pub goal: NodeId,
}

pub(super) struct Asked {
    pub text: String,
    pub depth: usize,
    pub goal: Goal,
    pub group: usize,
    pub reached: NodeId,
    /// `reached`, apart from the runs that a known finding describes.
    pub unexcused: NodeId,
    pub lacking: Option<&'static str>,
    pub pair: (usize, usize),
}

pub(super) struct Planned {
    pub tree: Tree,
    /// Or why the annotation cannot pose them.
    pub asked: std::result::Result<Vec<Asked>, String>,
    pub covers: Vec<Cover>,
    /// The known findings that name this tree.
    pub known: Vec<Known>,
}

pub struct Plan {
    pub(super) environment: Environment,
    pub(super) trees: Vec<Planned>,
    /// First one for each of the annotation's invariants.
    pub(super) groups: Vec<Group>,
    pub(super) invariants: usize,
    /// The number of load and store entries.
    pub entries: [u32; 2],
    pub ports: Vec<(String, u32)>,
    pub resolved: Vec<Resolved>,
}

struct Planner<'a> {
    binder: Binder<'a>,
    groups: Vec<Group>,
    trackers: BTreeMap<Vec<Side>, (usize, Tracker)>,
    /// The trees of each of the annotation's known findings.
    known: Vec<GlobMatcher>,
}

fn known_trees(annotation: &Annotation) -> Result<Vec<GlobMatcher>> {
    let matchers = annotation.schema.known.iter().enumerate().map(|(position, finding)| {
        Glob::new(&finding.trees).map(|glob| glob.compile_matcher()).map_err(|error| {
            let error = Diagnostic::new(Code::Annotation, error.to_string());
            annotation.point(error, &format!("known.{position}.trees"), "here")
        })
    });
    matchers.collect()
}

fn flatten<'a>(questions: &'a [Question], depth: usize, into: &mut Vec<(&'a Question, usize)>) {
    for question in questions {
        into.push((question, depth));
        flatten(&question.then, depth + 1, into);
    }
}

fn add(goals: &mut Vec<NodeId>, goal: NodeId) {
    if !goals.contains(&goal) {
        goals.push(goal);
    }
}

impl Plan {
    /// Binds the whole annotation, and adds the monitors to the design's graph.
    pub fn new(design: &mut Design, annotation: &Annotation, trees: Vec<Tree>) -> Result<Plan> {
        let mut binder = Binder::new(design, annotation)?;
        let mut environment = Environment::new(&mut binder)?;
        let entries = [Side::Load, Side::Store].map(|side| binder.entries(side));
        let ports = binder.ports().map(|(name, count)| (name.to_string(), count)).collect();
        // A mistake in a role is an error even if no selected tree uses it.
        let sides: Vec<Side> =
            [Side::Load, Side::Store].into_iter().filter(|&side| binder.entries(side) > 0).collect();
        Tracker::new(&mut binder, &sides)?;

        let mut groups = Vec::new();
        for (position, invariant) in annotation.schema.invariants.iter().enumerate() {
            let (watch, fails) = environment.invariant(&mut binder, position)?;
            groups.push(Group {
                name: invariant.name.clone(),
                watch,
                claims: vec![fails],
                ..Group::default()
            });
        }
        let invariants = groups.len();
        let mut planner =
            Planner { binder, groups, trackers: BTreeMap::new(), known: known_trees(annotation)? };
        let trees = trees.into_iter().map(|tree| planner.tree(tree)).collect::<Result<_>>()?;
        let Planner { mut binder, mut groups, trackers, .. } = planner;
        for (position, tracker) in trackers.into_values() {
            groups[position].watch =
                tracker.watch(&mut binder, &mut environment, &groups[position].goals())?;
        }
        Ok(Plan { environment, trees, groups, invariants, entries, ports, resolved: binder.resolved })
    }

    /// Whether some tree's proof starts out with this invariant.
    pub(super) fn is_likely_used(&self, invariant: usize) -> bool {
        self.groups[self.invariants..]
            .iter()
            .any(|group| group.watch.starts_with(Ground::Invariant(invariant)))
    }

    /// Each tree's id, and why the annotation cannot answer it, if it cannot.
    pub fn coverage(&self) -> impl Iterator<Item = (&str, Option<&str>)> {
        self.trees
            .iter()
            .map(|planned| (planned.tree.id.as_str(), planned.asked.as_ref().err().map(String::as_str)))
    }

    /// For each tree that is posed, its id and the safety problem that decides it, in AIGER.
    pub fn export(
        &self,
        design: &Design,
        annotation: &Annotation,
        mut write: impl FnMut(&str, Vec<u8>) -> Result<()>,
    ) -> Result<()> {
        let describe = |ground| match ground {
            Ground::Assumption(position) => annotation.schema.assume[position].name.clone(),
            _ => "setup".to_string(),
        };
        for planned in &self.trees {
            let decisive: Vec<&Asked> =
                planned.asked.iter().flatten().filter(|asked| asked.goal.complete).collect();
            let goals: Vec<NodeId> = decisive.iter().map(|asked| asked.reached).collect();
            let watches = decisive.iter().map(|asked| &self.groups[asked.group].watch);
            if !goals.is_empty() {
                write(&planned.tree.id, Posed::export(design, watches, &planned.tree.id, &goals, describe)?)?;
            }
        }
        Ok(())
    }
}

impl Planner<'_> {
    fn tree(&mut self, tree: Tree) -> Result<Planned> {
        let annotation = self.binder.annotation;
        let known = annotation.schema.known.iter().enumerate();
        let known: Vec<_> = known.filter(|&(position, _)| self.known[position].is_match(&tree.id)).collect();
        let mut questions = Vec::new();
        flatten(&tree.questions, 0, &mut questions);
        let (mut asked, mut covers) = (Ok(Vec::new()), Vec::new());
        for (question, depth) in questions.into_iter().filter(|_| tree.delegated.is_none()) {
            match (self.ask(&tree, question, depth, &known, &mut covers)?, &mut asked) {
                (Ok(one), Ok(all)) => all.push(one),
                (Err(lacking), _) => asked = Err(format!("the annotation has no `{lacking}`")),
                _ => {}
            }
        }
        let has_load =
            [tree.pair.older, tree.pair.younger].iter().any(|instruction| !instruction.kind.writes());
        if let Ok(all) = &mut asked
            && has_load
            && !all.is_empty()
            && annotation.schema.load_queue.dispatched.is_some()
        {
            all.push(self.ask_unread()?);
        }
        Ok(Planned {
            tree,
            asked,
            covers,
            known: known.into_iter().map(|(_, finding)| finding.clone()).collect(),
        })
    }

    fn track(&mut self, sides: &[Side]) -> Result<()> {
        if !self.trackers.contains_key(sides) {
            let tracker = Tracker::new(&mut self.binder, sides)?;
            let name = format!("{sides:?}").to_lowercase();
            self.groups.push(Group { name, cast: Some(tracker.cast.clone()), ..Group::default() });
            self.trackers.insert(sides.to_vec(), (self.groups.len() - 1, tracker));
        }
        Ok(())
    }

    /// The question that every tree with a load ends on, if the annotation shows a load's whole life.
    fn ask_unread(&mut self) -> Result<Asked> {
        self.track(&[Side::Load])?;
        let (group, tracker) = self.trackers.get_mut(&[Side::Load][..]).expect("just made");
        let reached = tracker.loses_load(self.binder.graph());
        add(&mut self.groups[*group].claims, reached);
        add(&mut self.groups[*group].shown, reached);
        let (text, goal) = (
            "Can a load commit without having read, or lose its entry?".to_string(),
            Goal { steps: Vec::new(), complete: true },
        );
        Ok(Asked {
            text,
            depth: 0,
            goal,
            group: *group,
            reached,
            unexcused: reached,
            lacking: None,
            pair: (0, 0),
        })
    }

    /// The inner error is the key that the annotation lacks.
    fn ask(
        &mut self,
        tree: &Tree,
        question: &Question,
        depth: usize,
        known: &[(usize, &Known)],
        covers: &mut Vec<Cover>,
    ) -> Result<std::result::Result<Asked, String>> {
        let sides = members_for(&tree.pair, &question.goal);
        for &side in &sides {
            match self.binder.annotation.schema.queue(side) {
                None => return Ok(Err(side.key().to_string())),
                Some(queue) if queue.dispatched.is_none() && sides != [Side::Load; 2] => {
                    return Ok(Err(format!("{}.dispatched", side.key())));
                }
                _ => {}
            }
        }
        self.track(&sides)?;
        let (group, tracker) = self.trackers.get_mut(&sides).expect("just made");
        let translated = match tracker.translate(&mut self.binder, &tree.pair, &question.goal) {
            Ok(translated) => translated,
            Err(lacking) => return Ok(Err(lacking)),
        };
        let (goals, reached) = (&mut self.groups[*group], translated.reached);
        let mut unexcused = reached;
        if question.goal.complete {
            for (position, when) in
                known.iter().filter_map(|(position, finding)| Some((position, finding.when.as_ref()?)))
            {
                let statement = self.binder.statement(format!("known.{position}.when"), when)?;
                let excused = tracker.has_held(&mut self.binder, &statement)?;
                unexcused = self.binder.graph().unless(unexcused, excused);
                add(&mut goals.covers, reached);
            }
            add(&mut goals.claims, unexcused);
            goals.shown.extend([reached, unexcused]);
        } else {
            add(&mut goals.questions, reached);
        }
        let group = *group;
        for need in translated.needs.iter().filter(|_| question.goal.complete) {
            // Without `dispatched` there is only the tracker of two loads.
            let followed = |side: &Side| {
                self.binder.annotation.schema.queue(*side).is_some_and(|queue| queue.dispatched.is_some())
            };
            let sides = need.cast().filter(|cast| cast.iter().all(followed)).unwrap_or(sides.clone());
            self.track(&sides)?;
            let (group, tracker) = self.trackers.get_mut(&sides).expect("just made");
            let (route, (what, role)) = (tracker.cover(&mut self.binder, need), need.describe());
            let goal = route[route.len() - 1];
            if route.len() > 1 && !self.groups[*group].routes.contains(&route) {
                self.groups[*group].routes.push(route);
            }
            add(&mut self.groups[*group].covers, goal);
            covers.push(Cover { what, role, goal });
        }
        let (text, goal) = (question.text.clone(), question.goal.clone());
        Ok(Ok(Asked {
            text,
            depth,
            goal,
            group,
            reached,
            unexcused,
            lacking: translated.lacking,
            pair: translated.pair,
        }))
    }
}
