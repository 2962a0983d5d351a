//! Contradictions between the entries of a model, and gaps that would make its trees unsound.

use super::file::error;
use super::{Address, Model, Program, Relation, Rule};
use crate::diagnostic::Result;
use crate::trees::goal::{Access, Instruction, Kind};
use crate::yaml::Yaml;

/// The rules that order two instructions with no annotation and nothing between them.
fn plain_rules(model: &Model, older: Kind, younger: Kind, same: bool) -> Vec<(usize, &Rule)> {
    let program = Program::pair(Instruction::plain(older), Instruction::plain(younger), same);
    let applies = |(_, rule): &(usize, &Rule)| rule.when.is_none() && rule.applies(&program, 0, 1);
    model.rules.iter().enumerate().filter(applies).collect()
}

fn describe(model: &Model, older: Kind, younger: Kind, same: bool) -> String {
    let address = if same { "the same address" } else { "another address" };
    format!("`{}` before `{}` of {address}", model.name_of(older), model.name_of(younger))
}

pub fn relaxed(
    yaml: &Yaml,
    model: &Model,
    path: &str,
    older: &[Kind],
    younger: &[Kind],
    address: Address,
) -> Result<()> {
    for (&older, &younger) in
        older.iter().flat_map(|older| younger.iter().map(move |younger| (older, younger)))
    {
        for same in [true, false].into_iter().filter(|&same| address.allows(same)) {
            let rules = plain_rules(model, older, younger, same);
            if let Some((index, rule)) = rules.iter().find(|(_, rule)| !rule.bypass) {
                let pair = describe(model, older, younger, same);
                let message = format!("{pair} is listed as relaxed, but rule {} orders it", rule.number);
                let place = yaml.locate(&format!("rules.{index}"));
                return Err(error(yaml, path, message).label(yaml.source(), place, "ordered here"));
            }
        }
    }
    Ok(())
}

pub fn whole(yaml: &Yaml, model: &Model) -> Result<()> {
    for (index, rule) in model.rules.iter().enumerate() {
        if model.witnesses(rule).is_empty() {
            let message = format!("rule {} applies to no two instructions", rule.number);
            return Err(error(yaml, &format!("rules.{index}"), message)
                .help("declare the fences, annotations or instructions that it needs"));
        }
    }
    if !model.fences.is_empty() && model.rules.iter().all(|rule| rule.when != Some(Relation::Fence)) {
        return Err(error(yaml, "fences", "no rule uses these fences").help("add a rule with `when: fence`"));
    }
    for (older, _) in &model.names {
        for (younger, _) in &model.names {
            one_address(yaml, model, *older, *younger)?;
        }
    }
    // Exploration lets another core order any two of its accesses.
    for first in [Access::Read, Access::Write] {
        for second in [Access::Read, Access::Write] {
            if model.ordered_accesses(first, second).is_none() {
                let message = format!(
                    "nothing can order a {} before a {} of another address",
                    first.noun(),
                    second.noun()
                );
                return Err(error(yaml, "rules", message).help("add a fence, and a rule with `when: fence`"));
            }
        }
    }
    Ok(())
}

fn one_address(yaml: &Yaml, model: &Model, older: Kind, younger: Kind) -> Result<()> {
    let rules = plain_rules(model, older, younger, true);
    let pair = describe(model, older, younger, true);
    let with_bypass = |bypass| rules.iter().find(|(_, rule)| rule.bypass == bypass);
    if let (Some((early, bypass)), Some((strict, rule))) = (with_bypass(true), with_bypass(false)) {
        let message =
            format!("rule {} lets a load bypass, but rule {} orders {pair}", bypass.number, rule.number);
        let place = yaml.locate(&format!("rules.{strict}"));
        return Err(error(yaml, &format!("rules.{early}.bypass"), message).label(
            yaml.source(),
            place,
            "ordered here",
        ));
    }
    if !rules.is_empty() {
        return Ok(());
    }
    if older.writes() || younger.writes() {
        return Err(error(yaml, "rules", format!("no rule orders {pair}"))
            .help("even one core alone needs this order: add a rule with `address: same`"));
    }
    match plain_rules(model, older, younger, false).first() {
        Some((index, rule)) => {
            let message =
                format!("rule {} orders different addresses, but no rule orders {pair}", rule.number);
            Err(error(yaml, &format!("rules.{index}.address"), message))
        }
        None => Ok(()),
    }
}
