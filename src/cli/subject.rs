//! The flags of a command that reads an annotated queue and proves nothing.

use std::path::PathBuf;

use clap::Args;

use super::rtl::RtlArgs;
use super::{check, shipped};
use crate::annot::Annotation;
use crate::check::Plan;
use crate::diagnostic::Result;
use crate::graph::Design;
use crate::model::Model;
use crate::trees;

#[derive(Args)]
pub struct SubjectArgs {
    #[command(flatten)]
    pub rtl: RtlArgs,
    /// The annotation: a file, or the name of a shipped one such as boom-v3
    #[arg(long, value_name = "FILE")]
    annot: PathBuf,
    /// sc, tso, rvwmo or a model file [default: the annotation's]
    #[arg(long)]
    model: Option<String>,
    /// The module that holds the queues [default: the annotation's]
    #[arg(long, value_name = "MODULE")]
    top: Option<String>,
}

pub struct Subject {
    pub annotation: Annotation,
    pub model: Model,
    pub design: Design,
    pub plan: Plan,
}

impl SubjectArgs {
    /// Plans the trees that match `only`.
    pub fn read(&self, only: Option<&str>) -> Result<Subject> {
        let annotation = shipped::annotation(&self.annot)?;
        let model = check::model(self.model.as_deref(), &annotation)?;
        let trees = trees::select(trees::generate(&model), only)?;
        let top = self.top.as_ref().unwrap_or(&annotation.schema.module);
        let mut design = self.rtl.library()?.elaborate(top)?;
        let plan = Plan::new(&mut design, &annotation, trees)?;
        Ok(Subject { annotation, model, design, plan })
    }
}
