//! Memory models as data: instruction kinds, ordering rules and directly-ordered pairs.

mod check;
mod file;
mod pairs;
mod program;
#[cfg(test)]
mod tests;

use std::path::Path;
use std::sync::Arc;

use serde::Deserialize;

use crate::diagnostic::{Code, Diagnostic, Result};
use crate::source::Source;
use crate::trees::goal::{Access, Instruction, Kind};
use crate::yaml::Yaml;
pub use pairs::OrderedPair;
pub use program::{Operation, Program};

const BUILT_IN: [(&str, &str); 3] = [
    ("sc", include_str!("sc.yaml")),
    ("tso", include_str!("tso.yaml")),
    ("rvwmo", include_str!("rvwmo.yaml")),
];

#[derive(Clone, Debug)]
pub struct Model {
    pub name: String,
    pub source: Arc<Source>,
    /// A write reaches every other core at one moment.
    pub atomic_writes: bool,
    /// Every instruction, once for each set of annotations that it can carry.
    pub instructions: Vec<Instruction>,
    names: Vec<(Kind, String)>,
    pub fences: Vec<Fence>,
    pub rules: Vec<Rule>,
}

#[derive(Clone, Debug)]
pub struct Fence {
    pub name: String,
    pub orders: Vec<(Access, Access)>,
}

/// Orders an older instruction before a younger one, if all of its conditions hold.
#[derive(Clone, Debug)]
pub struct Rule {
    pub number: String,
    pub says: String,
    pub older: Selector,
    pub younger: Selector,
    pub address: Address,
    pub when: Option<Relation>,
    /// Orders only the values of one address: the load may take effect before the store.
    pub bypass: bool,
    /// Exempts two reads that return one write, or that have a write to their address between them.
    pub different_writes: bool,
    /// Present on every rule that rests on a register dependency.
    pub split: Option<Split>,
}

/// How the work of keeping a register dependency is shared.
#[derive(Clone, Debug)]
pub struct Split {
    pub front_end: String,
    pub queue: String,
    /// The queue's part is to keep the pair in order, dependency or not, so a tree can check it.
    pub check_queue: bool,
}

#[derive(Clone, Debug)]
pub struct Selector {
    pub kinds: Vec<Kind>,
    /// If not empty, the instruction carries one of these.
    pub has: Vec<Annotation>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Annotation {
    Acquire,
    Release,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Address {
    #[default]
    Any,
    Same,
    Different,
}

/// What ties two instructions together, besides program order. Dependencies have herd's names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Relation {
    Fence,
    /// An LR and its SC.
    Paired,
    Addr,
    Data,
    Ctrl,
    /// The younger reads a store whose address or data depends on the older.
    DepRfi,
    /// The address of an instruction between them depends on the older.
    AddrPo,
}

impl Model {
    /// Loads `sc`, `tso`, `rvwmo`, or else a file.
    pub fn load(name_or_path: &str) -> Result<Model> {
        if let Some((name, text)) = BUILT_IN.iter().find(|(name, _)| name.eq_ignore_ascii_case(name_or_path))
        {
            return Model::parse(Source::new(format!("{name}.yaml"), *text));
        }
        let path = Path::new(name_or_path);
        if !path.exists() && !name_or_path.contains(['/', '\\', '.']) {
            return Err(Diagnostic::new(Code::Usage, format!("unknown memory model `{name_or_path}`"))
                .help("give sc, tso, rvwmo or the path of a model file")
                .suggest(name_or_path, BUILT_IN.map(|(name, _)| name)));
        }
        Model::parse(Source::read(path)?)
    }

    pub fn parse(source: Arc<Source>) -> Result<Model> {
        file::read(&Yaml::new(source))
    }

    /// The model's own name for a kind of instruction.
    pub fn name_of(&self, kind: Kind) -> &str {
        self.names.iter().find(|(known, _)| *known == kind).map_or(kind.id(), |(_, name)| name)
    }
}

impl Selector {
    pub fn matches(&self, instruction: Instruction) -> bool {
        self.kinds.contains(&instruction.kind) && (self.has.is_empty() || self.carried(instruction).is_some())
    }

    /// The first of the wanted annotations that an instruction carries.
    fn carried(&self, instruction: Instruction) -> Option<Annotation> {
        self.has.iter().copied().find(|annotation| match annotation {
            Annotation::Acquire => instruction.acquire,
            Annotation::Release => instruction.release,
        })
    }
}

impl Address {
    fn allows(self, same_address: bool) -> bool {
        self == Address::Any || (self == Address::Same) == same_address
    }
}

impl Relation {
    pub fn id(self) -> &'static str {
        match self {
            Relation::Fence => "fence",
            Relation::Paired => "paired",
            Relation::Addr => "addr",
            Relation::Data => "data",
            Relation::Ctrl => "ctrl",
            Relation::DepRfi => "dep-rfi",
            Relation::AddrPo => "addr-po",
        }
    }

    pub fn is_dependency(self) -> bool {
        !matches!(self, Relation::Fence | Relation::Paired)
    }
}
