//! A team's file of violations that may stand for now.

use std::path::Path;
use std::sync::Arc;

use globset::{Glob, GlobSet};
use serde::Deserialize;

use crate::annot::schema::Known;
use crate::check::{Checked, Verdict};
use crate::diagnostic::{Code, Diagnostic, Result};
use crate::source::Source;
use crate::yaml::Yaml;

const VERSION: u32 = 1;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "version")]
    _version: u32,
    #[serde(default)]
    waivers: Vec<Entry>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    name: String,
    why: String,
    trees: String,
}

pub struct Waivers {
    yaml: Yaml,
    entries: Vec<(Known, GlobSet)>,
}

impl Waivers {
    pub fn read(path: &Path) -> Result<Waivers> {
        Waivers::parse(Source::read(path)?)
    }

    pub fn source(&self) -> &Arc<Source> {
        self.yaml.source()
    }

    pub fn parse(source: Arc<Source>) -> Result<Waivers> {
        let mut waivers = Waivers { yaml: Yaml::new(source), entries: Vec::new() };
        for (position, Entry { name, why, trees }) in
            waivers.yaml.parse::<File>(VERSION)?.waivers.into_iter().enumerate()
        {
            let error = |key, message: String| {
                waivers.point(Diagnostic::new(Code::Yaml, message), position, key, "here")
            };
            if let Some((key, _)) =
                [("name", &name), ("why", &why)].iter().find(|(_, text)| text.trim().is_empty())
            {
                return Err(error(key, "a waiver needs a name and a reason".to_string()));
            }
            if waivers.entries.iter().any(|(earlier, _)| earlier.name == name) {
                return Err(error("name", format!("the name `{name}` is used twice")));
            }
            let glob = Glob::new(&trees).and_then(|glob| GlobSet::new([glob]));
            let glob =
                glob.map_err(|fault| error("trees", format!("`{trees}` is not a glob: {}", fault.kind())))?;
            waivers.entries.push((Known { name, why, trees, when: None }, glob));
        }
        Ok(waivers)
    }

    fn point(&self, diagnostic: Diagnostic, position: usize, key: &str, text: &str) -> Diagnostic {
        diagnostic.label(self.yaml.source(), self.yaml.locate(&format!("waivers.{position}.{key}")), text)
    }

    pub fn covers(&self, id: &str) -> bool {
        self.entries.iter().any(|(_, glob)| glob.is_match(id))
    }

    /// Waives what it names, and warns of each waiver that is certainly not needed. `ids` are those
    /// of the whole model, since a tree that was not checked may still need its waiver.
    pub fn apply(&self, checked: &mut Checked, ids: &[String]) {
        for (position, (waiver, glob)) in self.entries.iter().enumerate() {
            let named = ids.iter().filter(|id| glob.is_match(id)).count();
            let mut needless = 0;
            for result in checked.trees.iter_mut().filter(|result| glob.is_match(&result.tree.id)) {
                match &result.verdict {
                    Verdict::Violated(run) => result.verdict = Verdict::Waived(waiver.clone(), run.clone()),
                    Verdict::Unknown(_) => {}
                    _ => needless += 1,
                }
            }
            if needless == named {
                let warning =
                    Diagnostic::new(Code::UnusedWaiver, format!("the waiver `{}` is unused", waiver.name));
                let text = if named == 0 { "this matches no tree" } else { "none of these trees needs it" };
                let warning = self.point(warning, position, "trees", text);
                checked.warnings.push(warning.help("remove it, so that it cannot hide a later violation"));
            }
        }
    }
}
