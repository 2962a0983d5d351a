//! The YAML form of a model, and the errors that one entry shows by itself.

use serde::Deserialize;

use super::{Address, Annotation, Fence, Model, Relation, Rule, Selector, Split, check};
use crate::diagnostic::{Code, Diagnostic, Result};
use crate::limits;
use crate::trees::goal::{Access, Instruction, Kind};
use crate::yaml::Yaml;

const VERSION: u32 = 1;
const SETS: [&str; 3] = ["any", "reads", "writes"];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "version")]
    _version: u32,
    name: String,
    atomic_writes: bool,
    instructions: Vec<InstructionEntry>,
    #[serde(default)]
    fences: Vec<FenceEntry>,
    rules: Vec<RuleEntry>,
    #[serde(default)]
    relaxed: Vec<RelaxedEntry>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct InstructionEntry {
    kind: String,
    name: Option<String>,
    #[serde(default)]
    annotations: Vec<Form>,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Form {
    Acquire,
    Release,
    AcquireRelease,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct FenceEntry {
    name: String,
    orders: Vec<FenceOrder>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum FenceOrder {
    RR,
    RW,
    WR,
    WW,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RuleEntry {
    number: String,
    says: String,
    #[serde(default = "any")]
    older: Vec<String>,
    #[serde(default = "any")]
    younger: Vec<String>,
    #[serde(default)]
    older_has: Vec<Annotation>,
    #[serde(default)]
    younger_has: Vec<Annotation>,
    #[serde(default)]
    address: Address,
    when: Option<Relation>,
    #[serde(default)]
    bypass: bool,
    #[serde(default)]
    different_writes: bool,
    front_end: Option<String>,
    queue: Option<String>,
    #[serde(default)]
    check_queue: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RelaxedEntry {
    older: Vec<String>,
    younger: Vec<String>,
    #[serde(default)]
    address: Address,
}

fn any() -> Vec<String> {
    vec!["any".to_owned()]
}

pub fn error(yaml: &Yaml, path: &str, message: impl Into<String>) -> Diagnostic {
    Diagnostic::new(Code::Model, message).label(yaml.source(), yaml.locate(path), "here")
}

fn require(yaml: &Yaml, holds: bool, path: &str, message: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(error(yaml, path, message)) }
}

/// Names go into traces and litmus tests as they are.
fn check_name(yaml: &Yaml, path: &str, name: &str) -> Result<()> {
    let plain = name.chars().all(|c| c.is_ascii_alphanumeric() || "_-.".contains(c));
    let fits = (1..=limits::MODEL_NAME_BYTES).contains(&name.len());
    let message = format!("a name is 1 to {} letters, digits, `_`, `-` or `.`", limits::MODEL_NAME_BYTES);
    require(yaml, plain && fits, path, &message)
}

/// Prose on one line, however the file wrapped it.
fn prose(text: &str) -> String {
    let words = text.split(|c: char| c.is_whitespace() || c.is_control()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join(" ")
}

pub fn read(yaml: &Yaml) -> Result<Model> {
    let file: File = yaml.parse(VERSION)?;
    check_name(yaml, "name", &file.name)?;
    for (key, count) in
        [("rules", file.rules.len()), ("fences", file.fences.len()), ("relaxed", file.relaxed.len())]
    {
        let message = format!("`{key}` may have at most {} entries", limits::MODEL_ENTRIES);
        require(yaml, count <= limits::MODEL_ENTRIES, key, &message)?;
    }
    let mut model = Model {
        name: file.name,
        source: yaml.source().clone(),
        atomic_writes: file.atomic_writes,
        instructions: Vec::new(),
        names: Vec::new(),
        fences: Vec::new(),
        rules: Vec::new(),
    };
    for (index, entry) in file.instructions.iter().enumerate() {
        declare(yaml, &mut model, &format!("instructions.{index}"), entry)?;
    }
    model.instructions.sort();
    model.instructions.dedup();
    let complete =
        [Kind::Ld, Kind::St].iter().all(|kind| model.instructions.contains(&Instruction::plain(*kind)));
    require(yaml, complete, "instructions", "a model needs instructions of kinds `ld` and `st`")?;
    for (index, entry) in file.fences.iter().enumerate() {
        model.fences.push(fence(yaml, &model, &format!("fences.{index}"), entry)?);
    }
    for (index, entry) in file.rules.iter().enumerate() {
        model.rules.push(rule(yaml, &model, &format!("rules.{index}"), entry)?);
    }
    for (index, entry) in file.relaxed.iter().enumerate() {
        let path = format!("relaxed.{index}");
        let older = kinds(yaml, &model, &format!("{path}.older"), &entry.older)?;
        let younger = kinds(yaml, &model, &format!("{path}.younger"), &entry.younger)?;
        check::relaxed(yaml, &model, &path, &older, &younger, entry.address)?;
    }
    check::whole(yaml, &model)?;
    Ok(model)
}

fn declare(yaml: &Yaml, model: &mut Model, path: &str, entry: &InstructionEntry) -> Result<()> {
    let Some(kind) = Kind::ALL.into_iter().find(|kind| kind.id() == entry.kind) else {
        return Err(error(yaml, &format!("{path}.kind"), format!("unknown kind `{}`", entry.kind))
            .help("the kinds are ld, st, amo, lr and sc")
            .suggest(&entry.kind, Kind::ALL.map(Kind::id)));
    };
    let name = entry.name.as_deref().unwrap_or(kind.id());
    check_name(yaml, &format!("{path}.name"), name)?;
    let new_kind = model.names.iter().all(|(known, _)| *known != kind);
    require(yaml, new_kind, &format!("{path}.kind"), &format!("kind `{}` is declared twice", kind.id()))?;
    let new_name = !SETS.contains(&name) && model.names.iter().all(|(_, known)| known != name);
    require(yaml, new_name, &format!("{path}.name"), &format!("the name `{name}` is taken"))?;
    let may_annotate = kind.is_atomic() || entry.annotations.is_empty();
    require(yaml, may_annotate, &format!("{path}.annotations"), "only amo, lr and sc carry annotations")?;
    model.names.push((kind, name.to_owned()));
    model.instructions.push(Instruction::plain(kind));
    model.instructions.extend(entry.annotations.iter().map(|&form| Instruction {
        kind,
        acquire: form != Form::Release,
        release: form != Form::Acquire,
    }));
    Ok(())
}

fn fence(yaml: &Yaml, model: &Model, path: &str, entry: &FenceEntry) -> Result<Fence> {
    let name = prose(&entry.name);
    let new = model.fences.iter().all(|fence| fence.name != name);
    require(yaml, new, &format!("{path}.name"), &format!("fence `{name}` is declared twice"))?;
    require(yaml, !entry.orders.is_empty(), &format!("{path}.orders"), "this fence orders nothing")?;
    let accesses = |order: &FenceOrder| match order {
        FenceOrder::RR => (Access::Read, Access::Read),
        FenceOrder::RW => (Access::Read, Access::Write),
        FenceOrder::WR => (Access::Write, Access::Read),
        FenceOrder::WW => (Access::Write, Access::Write),
    };
    let mut orders: Vec<_> = entry.orders.iter().map(accesses).collect();
    orders.sort();
    orders.dedup();
    Ok(Fence { name, orders })
}

fn kinds(yaml: &Yaml, model: &Model, path: &str, names: &[String]) -> Result<Vec<Kind>> {
    require(yaml, !names.is_empty(), path, "name at least one instruction")?;
    let mut kinds = Vec::new();
    for (index, name) in names.iter().enumerate() {
        let before = kinds.len();
        let meant = model.names.iter().filter(|(kind, known)| match name.as_str() {
            "any" => true,
            "reads" => kind.reads(),
            "writes" => kind.writes(),
            name => name == known,
        });
        kinds.extend(meant.map(|(kind, _)| *kind));
        if kinds.len() == before {
            let known: Vec<&str> = model.names.iter().map(|(_, name)| name.as_str()).chain(SETS).collect();
            return Err(error(
                yaml,
                &format!("{path}.{index}"),
                format!("instruction `{name}` is not declared"),
            )
            .help(format!("expected one of: {}", known.join(", ")))
            .suggest(name, known));
        }
    }
    kinds.sort();
    kinds.dedup();
    Ok(kinds)
}

fn rule(yaml: &Yaml, model: &Model, path: &str, entry: &RuleEntry) -> Result<Rule> {
    let need = |holds, key: &str, message: &str| require(yaml, holds, &format!("{path}.{key}"), message);
    let number = prose(&entry.number);
    let new = model.rules.iter().all(|rule| rule.number != number);
    need(new, "number", &format!("two rules have the number {number}"))?;
    let older = kinds(yaml, model, &format!("{path}.older"), &entry.older)?;
    let younger = kinds(yaml, model, &format!("{path}.younger"), &entry.younger)?;
    let same = entry.address == Address::Same;
    if entry.bypass {
        let plain = entry.when.is_none() && entry.older_has.is_empty() && entry.younger_has.is_empty();
        let fits = older.iter().all(|kind| kind.writes()) && younger.iter().all(|kind| !kind.writes());
        let message = "`bypass` is for a write and then a load, with `address: same` and no other condition";
        need(same && plain && fits, "bypass", message)?;
    }
    if entry.different_writes {
        let reads = older.iter().chain(&younger).all(|kind| kind.reads());
        need(same && reads, "different_writes", "`different_writes` is for two reads, with `address: same`")?;
    }
    let split = if entry.when.is_some_and(Relation::is_dependency) {
        need(!older.contains(&Kind::St), "older", "a store has no result for anything to depend on")?;
        let waits = younger.iter().all(|kind| kind.writes()) && entry.when != Some(Relation::DepRfi);
        need(
            waits || !entry.check_queue,
            "check_queue",
            "the queue can be checked only for a younger write",
        )?;
        let (Some(front_end), Some(queue)) = (&entry.front_end, &entry.queue) else {
            let message = "a dependency rule needs `front_end` and `queue`, to say what each must do";
            return Err(error(yaml, &format!("{path}.when"), message));
        };
        Some(Split { front_end: prose(front_end), queue: prose(queue), check_queue: entry.check_queue })
    } else {
        let message = "only a rule on a register dependency is split between the front end and the queue";
        need(entry.front_end.is_none(), "front_end", message)?;
        need(entry.queue.is_none(), "queue", message)?;
        need(!entry.check_queue, "check_queue", message)?;
        None
    };
    match entry.when {
        Some(Relation::Data) => {
            need(younger.iter().all(|kind| kind.writes()), "younger", "a load has no data")?
        }
        Some(Relation::DepRfi) => {
            need(younger.iter().all(|kind| kind.reads()), "younger", "`dep-rfi` ends at a read")?;
        }
        _ => {}
    }
    Ok(Rule {
        number,
        says: prose(&entry.says),
        older: Selector { kinds: older, has: entry.older_has.clone() },
        younger: Selector { kinds: younger, has: entry.younger_has.clone() },
        address: entry.address,
        when: entry.when,
        bypass: entry.bypass,
        different_writes: entry.different_writes,
        split,
    })
}
