//! What is asked of a coherence interface, in words. Each check is reported as a tree of two questions.

use crate::annot::Role;
use crate::annot::schema::Coherence;
use crate::model::Model;
use crate::trees::Tree;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Check {
    Order,
    TellInvalidation,
    TellRelease,
    TellReplacement,
    WriteAtomic,
    WriteDrained,
}

pub struct Wording {
    pub id: &'static str,
    summary: &'static str,
    /// What must be possible for a proof to say anything.
    pub cover: &'static str,
    /// What must not be.
    pub breach: &'static str,
}

const PROTOCOL: &str = "coherence.protocol";

impl Check {
    const ALL: [Check; 6] = [
        Check::Order,
        Check::TellInvalidation,
        Check::TellRelease,
        Check::TellReplacement,
        Check::WriteAtomic,
        Check::WriteDrained,
    ];

    pub fn of(tree: &Tree) -> Option<Check> {
        Check::ALL.into_iter().find(|check| check.wording().id == tree.id)
    }

    pub fn wording(self) -> Wording {
        let (id, summary, cover, breach) = match self {
            Check::Order => (
                "coherence.order",
                "An invalidation may be acknowledged early and applied late, but it takes effect before any later grant on the bus is used.",
                "an access uses a grant that the bus ordered after an invalidation",
                "a load reads an invalidated line after a later grant has been used",
            ),
            Check::TellInvalidation => (
                "coherence.tell.invalidation",
                "The queue is told of an invalidation before any later grant is used. Without `granted` and `reads`, it is told by the time that the bus orders it.",
                "the bus orders the invalidation of a line",
                "an invalidation takes effect without the queue being told",
            ),
            Check::TellRelease => (
                "coherence.tell.release",
                "The queue is told of a line that the cache hands back, since no invalidation of it will come.",
                "the cache hands a line back to the bus",
                "the cache hands a line back without the queue being told",
            ),
            Check::TellReplacement => (
                "coherence.tell.replacement",
                "The queue is told of a line that another replaces, whether or not the bus hears of it.",
                "one line replaces another",
                "a line is replaced without the queue being told",
            ),
            Check::WriteAtomic => (
                "coherence.write.atomic",
                "Writes are atomic: no other core sees one while a copy of the old value is left.",
                "a line that was written goes to another core",
                "a write goes to another core before its invalidations are acknowledged",
            ),
            Check::WriteDrained => (
                "coherence.write.drained",
                "The queue takes `drained` to mean that every write is visible to all, so no copy of an old value may be left.",
                "the cache is drained after a write",
                "the cache says that it is drained before a write's invalidations are acknowledged",
            ),
        };
        Wording { id, summary, cover, breach }
    }

    /// The roles that it cannot do without. The first is the event that it is about.
    pub fn needs(self) -> &'static [Role] {
        match self {
            Check::Order => &[Role::Reads, Role::Invalidated, Role::Granted],
            Check::TellInvalidation => &[Role::Invalidated, Role::Told],
            Check::TellRelease => &[Role::Released, Role::Told],
            Check::TellReplacement => &[Role::Installed, Role::Told],
            Check::WriteAtomic => &[Role::Supplied, Role::Writes, Role::Owned, Role::Invalidated],
            Check::WriteDrained => &[Role::Writes, Role::Owned, Role::Invalidated],
        }
    }

    pub fn lacking(self, section: &Coherence) -> Option<Role> {
        self.needs().iter().copied().find(|&role| section.role(role).is_none())
    }
}

/// The checks that a model asks for, and what it leaves to the protocol's own verification.
pub fn trees(model: &Model) -> Vec<Tree> {
    let checks = Check::ALL.into_iter().filter(|&check| check != Check::WriteAtomic || model.atomic_writes);
    let checks = checks.map(|check| {
        let Wording { id, summary, cover, breach } = check.wording();
        let ask = |what| format!("Is there a run in which {what}?");
        Tree::of_interface(id, summary, Some([ask(cover), ask(breach)]))
    });
    let summary = "The protocol orders the writes to each line, and invalidates every copy that a cache has not handed back.";
    let delegated = Some("left to the verification of the coherence protocol".to_string());
    checks.chain([Tree { delegated, ..Tree::of_interface(PROTOCOL, summary, None) }]).collect()
}

pub fn is_interface(tree: &Tree) -> bool {
    tree.id == PROTOCOL || Check::of(tree).is_some()
}
