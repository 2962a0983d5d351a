//! The queue among its neighbours, under the names that the annotation uses.

use super::promises::Modules;
use crate::annot::Annotation;
use crate::diagnostic::{Code, Diagnostic, Result};
use crate::graph::{Design, Direction, Op};
use crate::source::Span;
use crate::verilog::Library;

/// Begins the name of a signal outside the queue. No expression can spell it.
pub(super) const OUTSIDE: &str = "^.";

/// The one module that instantiates the annotation's.
pub fn parent<'a>(library: &'a Library, annotation: &Annotation) -> Result<&'a str> {
    let module = &annotation.schema.module;
    let (message, help) = match library.instantiators(module)[..] {
        [parent] => return Ok(parent),
        [] => (
            format!("no module in the RTL instantiates `{module}`"),
            "add the files of the module that holds the queue and its neighbours",
        ),
        ref several => {
            (format!("`{module}` is instantiated by {}", several.join(", ")), "choose one with `--top`")
        }
    };
    Err(annotation.point(Diagnostic::new(Code::Usage, message), "module", "named here").help(help))
}

pub struct Site {
    pub design: Design,
    /// The path of the queue's instance.
    pub queue: String,
}

/// The rest of `path`, if it lies under `instance`.
fn under<'a>(path: &'a str, instance: &str) -> Option<&'a str> {
    path.strip_prefix(instance)?.strip_prefix('.')
}

impl Site {
    pub fn new(design: Design, annotation: &Annotation, instance: Option<&str>) -> Result<Site> {
        let (module, top) = (&annotation.schema.module, &design.top);
        let copies = design.instances.iter().filter(|own| own.module == *module);
        let paths: Vec<&str> = copies.map(|own| own.path.as_str()).collect();
        let queue = match (instance, &paths[..]) {
            (Some(path), _) if paths.contains(&path) => path,
            (None, [path]) => path,
            (_, []) => {
                return Err(Diagnostic::new(Code::Usage, format!("`{top}` has no instance of `{module}`")));
            }
            _ => {
                let message = format!("the instances of `{module}` in `{top}` are {}", paths.join(", "));
                return Err(Diagnostic::new(Code::Usage, message).help("choose one with `--instance`"));
            }
        };
        Ok(Site { queue: queue.to_string(), design })
    }

    fn modules(&self) -> impl Iterator<Item = &str> {
        self.design.instances.iter().map(|own| own.module.as_str()).chain([self.design.top.as_str()])
    }

    pub(super) fn has(&self, module: &str) -> bool {
        self.modules().any(|own| own == module)
    }

    pub(super) fn check_names(&self, annotation: &Annotation, position: usize) -> Result<()> {
        let top = &self.design.top;
        for (number, module) in annotation.schema.assume[position].by.iter().enumerate() {
            if !self.has(module) {
                let error =
                    Diagnostic::new(Code::Annotation, format!("`{top}` has no instance of `{module}`"));
                let error = annotation.point(error, &format!("assume.{position}.by.{number}"), "named here");
                return Err(error.suggest(module, self.modules()));
            }
        }
        Ok(())
    }

    /// The design with only the queue, the instances of `modules`, and the wiring around them. The
    /// outputs of every other instance are free.
    pub(super) fn keeping(&self, modules: &Modules) -> Design {
        let mut design = self.design.clone();
        let instances = &self.design.instances;
        let kept =
            instances.iter().filter(|own| own.path == self.queue || modules.contains(own.module.as_str()));
        let kept: Vec<&str> = kept.map(|own| own.path.as_str()).collect();
        let is_kept = |path: &str| {
            kept.iter().any(|&own| own == path || under(path, own).is_some() || under(own, path).is_some())
        };
        let graph = design.graph.at(Span::NONE);
        for port in instances.iter().filter(|own| !is_kept(&own.path)).flat_map(|own| &own.ports) {
            if port.direction == Direction::Output && graph.op(port.node) == Op::Wire {
                let free = graph.free(graph.width(port.node));
                graph.drive(port.node, free);
            }
        }

        let signals = std::mem::take(&mut design.signals).into_iter();
        let signals = signals.map(|(name, signal)| match under(&name, &self.queue) {
            Some(own) => (own.to_string(), signal),
            None => (format!("{OUTSIDE}{name}"), signal),
        });
        design.signals = signals.collect();
        design
    }
}
