mod goals;
mod judge;
mod machine;
mod output;
mod paper;

use super::goal::{Goal, Question};
use super::{Tree, generate, select};
use crate::model::Model;
use crate::source::Source;

const PC: &str = include_str!("../../../fixtures/models/processor-consistency.yaml");

fn parse(text: &str) -> Model {
    Model::parse(Source::new("model.yaml", text)).unwrap()
}

fn model(name: &str) -> Model {
    if name == "pc" { parse(PC) } else { Model::load(name).unwrap() }
}

fn shipped() -> [Model; 4] {
    ["sc", "tso", "rvwmo", "pc"].map(model)
}

fn tree(model: &Model, id: &str) -> Tree {
    select(generate(model), Some(id)).unwrap().remove(0)
}

/// Depth first.
fn goals(questions: &[Question]) -> Vec<Goal> {
    questions
        .iter()
        .flat_map(|question| [vec![question.goal.clone()], goals(&question.then)].concat())
        .collect()
}
