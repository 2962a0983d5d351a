//! From violating leaves to a decision tree: a trie over the prefixes of the minimal violations.

use super::goal::{Goal, Pair, Question, Step, Via, Who};
use super::trace::{Item, Link, Trace};
use super::words::Words;

pub fn questions(words: &Words, leaves: &[&Trace]) -> Vec<Question> {
    let violations: Vec<Vec<Step>> =
        leaves.iter().filter(|leaf| leaf.is_violation()).map(|leaf| steps(words.pair, leaf)).collect();
    let mut roots = Vec::new();
    for steps in &violations {
        if !violations.iter().any(|other| other.len() < steps.len() && is_subsequence(other, steps)) {
            insert(words, &mut roots, steps);
        }
    }
    roots
}

pub fn is_subsequence(short: &[Step], long: &[Step]) -> bool {
    let mut rest = long.iter();
    short.iter().all(|step| rest.any(|other| other == step))
}

fn insert(words: &Words, mut level: &mut Vec<Question>, steps: &[Step]) {
    for length in 1..=steps.len() {
        let goal = Goal { steps: steps[..length].to_vec(), complete: length == steps.len() };
        // The beginning of a violation is one in which the older instruction has yet to perform.
        if !goal.complete && goal.steps.iter().any(|step| matches!(step, Step::Perform(Who::Older, _))) {
            continue;
        }
        let index = level.iter().position(|question| question.goal == goal).unwrap_or_else(|| {
            level.push(Question { text: words.question(&goal), goal, then: Vec::new() });
            level.len() - 1
        });
        level = &mut level[index].then;
    }
}

/// What the core itself sees of a trace.
pub fn steps(pair: &Pair, trace: &Trace) -> Vec<Step> {
    let mut steps = Vec::new();
    for (index, item) in trace.items.iter().enumerate() {
        match *item {
            // Forwarding from the wrong store is wrong whenever the stores take effect.
            Item::Perform(who @ Who::Older, via @ Via::Partner)
            | Item::Perform(who, via @ Via::StaleStore) => {
                return vec![Step::Perform(who, via)];
            }
            Item::Perform(Who::Older, Via::Any) if index > 0 && !pair.older.kind.writes() => {
                steps.push(Step::Perform(Who::Older, older_source(pair, trace, index)));
            }
            Item::Perform(who, via) => steps.push(Step::Perform(who, via)),
            Item::Observe(who, event) => steps.push(Step::Observe(who, event)),
            Item::Again => steps.push(Step::Perform(Who::Older, Via::Any)),
            Item::Lost => steps.push(Step::Vanish(Who::Older)),
            Item::Miss | Item::Use | Item::End => {}
        }
    }
    steps
}

/// Where the older load must get its value, for the order before it to hold.
fn older_source(pair: &Pair, trace: &Trace, load: usize) -> Via {
    let previous = trace.items[load - 1];
    let behind_another_line =
        trace.links[load - 1] == Link::Memory && !previous.shares_address(trace.items[load], pair);
    if previous == Item::Miss || behind_another_line {
        Via::Miss
    } else if pair.same_address {
        Via::Hit
    } else {
        // A forwarded value is the core's own, and says nothing of other cores.
        Via::Memory
    }
}
