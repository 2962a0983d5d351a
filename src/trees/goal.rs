//! What a decision tree asks of a design, over abstract events. `monitor` turns it into logic.

/// What an instruction does to memory. A model's own names, such as `sync`, map to these.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Kind {
    Ld,
    St,
    Amo,
    Lr,
    Sc,
}

/// One instruction of a directly-ordered pair.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Instruction {
    pub kind: Kind,
    /// The pair is ordered only if the instruction carries this annotation.
    pub acquire: bool,
    pub release: bool,
}

/// Which way an instruction touches memory, as a fence's sets name it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Access {
    Read,
    Write,
}

/// Two instructions in program order that the model orders directly.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Pair {
    pub older: Instruction,
    pub younger: Instruction,
    /// They share a byte. Otherwise the addresses are unrelated.
    pub same_address: bool,
    /// If not empty, a fence lies between them that orders at least one of these
    /// (predecessor, successor) accesses.
    pub fence: Vec<(Access, Access)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Who {
    Older,
    Younger,
}

/// An event at the coherence interface, on the line of one instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Event {
    Invalidation,
    Eviction,
    /// The line arrives for any reason but this instruction's own miss.
    Prefetch,
    ExternalRead,
}

/// Where a load's value comes from. A write is always `Any`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Via {
    Any,
    /// Anything but its own miss: a line in the cache, or a forwarding store.
    Hit,
    Miss,
    /// The cache or memory, not a forwarding store.
    Memory,
    /// Forwarded from the other instruction of the pair.
    Partner,
    /// Forwarded from a store older than both instructions.
    StaleStore,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Step {
    /// A load takes the value that it keeps, or a write takes effect.
    Perform(Who, Via),
    Observe(Who, Event),
    /// A committed store leaves its queue, never having been performed.
    Vanish(Who),
}

/// Can these steps happen in this order?
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Goal {
    pub steps: Vec<Step>,
    /// The steps are a whole violating trace, and count only if no load among them is squashed.
    /// Otherwise they begin one: the older instruction has yet to perform, and nothing is squashed so far.
    pub complete: bool,
}

/// A node of a decision tree. "No" closes it. "Yes" is a violation if the goal is complete, and
/// otherwise leads to every one of `then`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Question {
    pub text: String,
    pub goal: Goal,
    pub then: Vec<Question>,
}

impl Kind {
    pub const ALL: [Kind; 5] = [Kind::Ld, Kind::St, Kind::Amo, Kind::Lr, Kind::Sc];

    /// Its name in tree ids.
    pub fn id(self) -> &'static str {
        match self {
            Kind::Ld => "ld",
            Kind::St => "st",
            Kind::Amo => "amo",
            Kind::Lr => "lr",
            Kind::Sc => "sc",
        }
    }

    pub fn reads(self) -> bool {
        matches!(self, Kind::Ld | Kind::Amo | Kind::Lr)
    }

    pub fn writes(self) -> bool {
        matches!(self, Kind::St | Kind::Amo | Kind::Sc)
    }

    pub fn does(self, access: Access) -> bool {
        if access == Access::Read { self.reads() } else { self.writes() }
    }

    pub fn is_atomic(self) -> bool {
        !matches!(self, Kind::Ld | Kind::St)
    }
}

impl Instruction {
    pub fn plain(kind: Kind) -> Instruction {
        Instruction { kind, acquire: false, release: false }
    }
}

impl Access {
    pub fn noun(self) -> &'static str {
        if self == Access::Read { "read" } else { "write" }
    }
}

impl Pair {
    pub fn instruction(&self, who: Who) -> Instruction {
        if who == Who::Older { self.older } else { self.younger }
    }
}
