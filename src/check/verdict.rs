//! Reads each tree's verdict off the decisions.
//!
//! Only a whole violating trace decides a tree. It is proved when all of those are excluded and
//! all of its covers are reached.

use std::collections::BTreeSet;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::board::{Board, Standing};
use super::outcome::{Answer, Answered, Checked, Counterexample, Named, Proof, TreeResult, Verdict};
use super::plan::{Asked, Cover, Planned};
use crate::annot::Annotation;
use crate::diagnostic::{Code, Diagnostic, Result};
use crate::graph::NodeId;
use crate::monitor::{Ground, Stimulus};

pub const RESET_FIRST: (&str, &str) = ("reset-first", "a run starts in reset, and is not reset again");
/// What every monitor takes for granted.
const METHOD: [(&str, &str); 2] = [
    RESET_FIRST,
    (
        "commit-in-order",
        "the front end commits in program order, and neither a squashed instruction nor any after it",
    ),
];

struct Reader<'a> {
    board: &'a Board<'a>,
    annotation: &'a Annotation,
    /// Why an undecided goal is so.
    out_of_time: &'static str,
    counterexamples: FxHashMap<NodeId, Arc<Counterexample>>,
    vacuous: Option<Diagnostic>,
}

pub(super) fn read(board: &Board, annotation: &Annotation) -> Result<Checked> {
    let out_of_time = board.options.stop.reason();
    let mut reader =
        Reader { board, annotation, out_of_time, counterexamples: FxHashMap::default(), vacuous: None };
    let trees: Vec<TreeResult> = board.plan.trees.iter().map(|planned| reader.tree(planned)).collect();
    let mut warnings = reader.warnings();
    warnings.extend(reader.vacuous);
    let stated =
        annotation.schema.assume.iter().map(|assumption| (assumption.name.as_str(), assumption.why.trim()));
    let used = stated
        .chain(METHOD)
        .filter(|(name, _)| trees.iter().any(|result| result.assumptions.iter().any(|own| own == name)));
    let assumptions =
        used.map(|(name, why)| Named { name: name.to_string(), why: why.to_string() }).collect();
    Ok(Checked { trees, assumptions, warnings })
}

impl Reader<'_> {
    fn tree(&mut self, planned: &Planned) -> TreeResult {
        let mut grounds = BTreeSet::new();
        let verdict = match (&planned.tree.delegated, &planned.asked) {
            (Some(why), _) => Verdict::Assumed(why.clone()),
            (_, Err(why)) => Verdict::Unknown(why.clone()),
            (_, Ok(asked)) => self.verdict(planned, asked, &mut grounds),
        };
        let assumptions = match verdict {
            Verdict::Assumed(_) | Verdict::Unknown(_) => Vec::new(),
            Verdict::Violated(_) => {
                self.names(&(0..self.annotation.schema.assume.len()).map(Ground::Assumption).collect())
            }
            _ => self.names(&grounds),
        };
        let answers = planned.asked.iter().flatten().map(|asked| Answered {
            text: asked.text.clone(),
            depth: asked.depth,
            decisive: asked.goal.complete,
            answer: match self.board.standing(asked.reached) {
                Standing::Reached(stimulus) if asked.lacking.is_none() => {
                    Answer::Yes(stimulus.cycles.len() - 1)
                }
                Standing::Excluded { .. } => Answer::No,
                _ => Answer::Open,
            },
        });
        TreeResult { tree: planned.tree.clone(), verdict, answers: answers.collect(), assumptions }
    }

    fn stated(&self, grounds: &BTreeSet<Ground>) -> Vec<(usize, String)> {
        let assumptions = self.annotation.schema.assume.iter().enumerate();
        assumptions
            .filter(|(position, _)| grounds.contains(&Ground::Assumption(*position)))
            .map(|(position, a)| (position, a.name.clone()))
            .collect()
    }

    fn names(&self, grounds: &BTreeSet<Ground>) -> Vec<String> {
        self.stated(grounds)
            .into_iter()
            .map(|(_, name)| name)
            .chain(METHOD.map(|(name, _)| name.to_string()))
            .collect()
    }

    fn verdict(&mut self, planned: &Planned, asked: &[Asked], grounds: &mut BTreeSet<Ground>) -> Verdict {
        let decisive: Vec<&Asked> = asked.iter().filter(|asked| asked.goal.complete).collect();
        let mut unknown =
            decisive.is_empty().then(|| "the tree has no violating trace to exclude".to_string());
        let mut waived = None;
        let mut proof = Proof::default();
        for asked in decisive {
            match (self.board.standing(asked.unexcused), asked.lacking) {
                (Standing::Reached(_), Some(role)) => {
                    unknown = Some(format!("the annotation has no `{role}`"))
                }
                // A lost load is what a role that never fires looks like, so the covers come first.
                (Standing::Reached(_), None)
                    if asked.goal.steps.is_empty()
                        && planned.covers.iter().any(|cover| {
                            matches!(self.board.standing(cover.goal), Standing::Excluded { .. })
                        }) => {}
                (Standing::Reached(stimulus), None) => {
                    let counterexample = self.counterexample(asked, asked.unexcused, &stimulus);
                    return match planned.known.iter().find(|finding| finding.when.is_none()) {
                        Some(finding) => Verdict::Waived(finding.clone(), counterexample),
                        None => Verdict::Violated(counterexample),
                    };
                }
                (Standing::Open(why), _) => unknown = Some(why.unwrap_or(self.out_of_time.to_string())),
                (Standing::Excluded { grounds: more, lemmas }, _) => {
                    grounds.extend(more);
                    proof.lemmas = proof.lemmas.max(lemmas);
                }
            }
            // What a known finding excuses must be shown to happen, or not to.
            let Some(finding) = planned.known.iter().find(|finding| finding.when.is_some()) else { continue };
            match (self.board.standing(asked.reached), asked.lacking) {
                (Standing::Reached(_), Some(role)) => {
                    unknown = Some(format!("the annotation has no `{role}`"))
                }
                (Standing::Reached(stimulus), None) => {
                    waived = Some((finding, self.counterexample(asked, asked.reached, &stimulus)))
                }
                (Standing::Open(why), _) => unknown = Some(why.unwrap_or(self.out_of_time.to_string())),
                (Standing::Excluded { grounds: more, .. }, _) => grounds.extend(more),
            }
        }
        for cover in &planned.covers {
            match self.board.standing(cover.goal) {
                Standing::Reached(_) => {}
                Standing::Open(_) => drop(unknown.get_or_insert(format!(
                    "{} before showing a run in which {}",
                    self.out_of_time, cover.what
                ))),
                Standing::Excluded { grounds, .. } => {
                    let error = self.vacuity(cover, &grounds);
                    let why = error.message.clone();
                    self.vacuous.get_or_insert(error);
                    return Verdict::Unknown(why);
                }
            }
        }
        let invariants = self.annotation.schema.invariants.iter().enumerate();
        proof.invariants = invariants
            .filter(|(position, _)| grounds.contains(&Ground::Invariant(*position)))
            .map(|(_, i)| i.name.clone())
            .collect();
        match (unknown, waived) {
            (Some(why), _) => Verdict::Unknown(why),
            (None, Some((finding, counterexample))) => Verdict::Waived(finding.clone(), counterexample),
            (None, None) => Verdict::Proved(proof),
        }
    }

    fn counterexample(&mut self, asked: &Asked, reached: NodeId, stimulus: &Stimulus) -> Arc<Counterexample> {
        let group = &self.board.plan.groups[asked.group];
        let cast = group.cast.as_ref().expect("a tree's group tracks instructions");
        let invariants = group.watch.premises.iter().filter_map(|premise| match premise.ground {
            // What a known finding leaves of them is no news.
            Ground::Invariant(position) if reached == asked.unexcused => {
                Some((self.annotation.schema.invariants[position].name.clone(), premise.holds))
            }
            _ => None,
        });
        let make = || Counterexample {
            stimulus: stimulus.clone(),
            goal: asked.goal.clone(),
            reached,
            premises: self
                .board
                .prepare(asked.group)
                .map(|own| own.posed.required.clone())
                .unwrap_or_default(),
            invariants: invariants.collect(),
            cast: cast.clone(),
            pair: asked.pair,
            breach: None,
        };
        self.counterexamples.entry(reached).or_insert_with(|| Arc::new(make())).clone()
    }

    fn vacuity(&self, cover: &Cover, grounds: &BTreeSet<Ground>) -> Diagnostic {
        let stated = self.stated(grounds);
        let names: Vec<String> = stated.iter().map(|(_, name)| format!("`{name}`")).collect();
        let under = if names.is_empty() { String::new() } else { format!(", given {}", names.join(", ")) };
        let error = Diagnostic::new(Code::Vacuous, format!("there is no run in which {}{under}", cover.what));
        let error = self.annotation.point(error, &cover.role, format!("`{}` never fires", cover.role));
        let error = stated.iter().fold(error, |error, (position, _)| {
            self.annotation.point(
                error,
                &format!("assume.{position}.holds"),
                "this assumption helps to rule it out",
            )
        });
        error.help("a proof would be empty: correct the role, or weaken the assumption")
    }

    fn warnings(&self) -> Vec<Diagnostic> {
        let mut warnings: Vec<Diagnostic> =
            self.board.prepared().flat_map(|own| own.posed.warnings(self.board.design)).cloned().collect();
        warnings.sort_by(|a, b| a.message.cmp(&b.message));
        warnings.dedup_by(|a, b| a.message == b.message);
        for (position, invariant) in self.annotation.schema.invariants.iter().enumerate() {
            if let Standing::Reached(stimulus) =
                self.board.standing(self.board.plan.groups[position].claims[0])
            {
                let message = format!(
                    "the invariant `{}` fails in cycle {}, so no proof uses it",
                    invariant.name,
                    stimulus.cycles.len() - 1
                );
                warnings.push(self.annotation.point(
                    Diagnostic::new(Code::Annotation, message),
                    &format!("invariants.{position}.holds"),
                    "refuted",
                ));
            }
        }
        warnings
    }
}
