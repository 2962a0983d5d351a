//! A counterexample in an architect's words.

use serde::{Deserialize, Serialize};

use super::recording::Recording;
use crate::annot::Side;
use crate::check::Counterexample;
use crate::graph::Value;
use crate::monitor::Member;
use crate::trees::goal::{Event, Kind, Pair, Step, Via, Who};

/// What went wrong. Numbers are positions in the cast.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Plot {
    /// The younger instruction performs first.
    #[default]
    Reordered,
    /// A load commits without having read.
    Unread(usize),
    /// A load's entry is given to another before it commits.
    Replaced,
    Lost,
    Repeated,
    StaleForward,
    /// The older load takes its value from the younger store.
    BackwardForward,
    /// The cache controller is at fault, and no instruction is followed.
    Interface,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Story {
    #[serde(skip)]
    pub plot: Plot,
    /// The first cycle in which these instructions are tracked.
    #[serde(skip)]
    pub start: usize,
    /// The coherence event that makes the reordering visible.
    #[serde(skip)]
    pub exposed: Option<usize>,
    #[serde(rename = "message")]
    pub headline: String,
    /// In program order.
    pub instructions: Vec<Actor>,
    /// In order of time.
    pub events: Vec<Happening>,
    pub cycles: usize,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Actor {
    /// Such as "older load".
    pub name: String,
    pub queue: String,
    pub entry: String,
    /// Where it performs, if it does.
    pub address: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Happening {
    pub cycle: usize,
    /// A position among the instructions; none for the cache and the queue itself.
    pub instruction: Option<usize>,
    pub text: String,
}

impl Actor {
    pub fn introduction(&self) -> String {
        let address = self.address.as_ref().map_or(String::new(), |address| format!(", address {address}"));
        format!("{}: {} entry {}{address}", self.name, self.queue, self.entry)
    }
}

impl Story {
    pub fn tell(run: &Counterexample, pair: &Pair, recording: &Recording, line_bytes: u32) -> Story {
        let start = recording.when(run.cast.members[0].enters, 0).pop().unwrap_or(0);
        let teller = Teller { run, pair, recording, start, line_bits: line_bytes.ilog2() };
        let members = 0..run.cast.members.len();
        let coherence = teller.coherence();
        let mut events: Vec<Happening> = members.clone().flat_map(|member| teller.life(member)).collect();
        events.extend(coherence.iter().map(|(_, happening)| happening.clone()));
        let failures = run.cast.ld_xcpt_valid.iter().flat_map(|&node| recording.when(node, start));
        events.extend(failures.map(|cycle| Happening {
            cycle,
            instruction: None,
            text: "the queue finds a failed load (`ld_xcpt_valid`)".to_string(),
        }));
        events.extend(recording.lapse(run).map(|lapse| Happening {
            cycle: lapse.cycle,
            instruction: None,
            text: format!("the invariant `{}` fails", lapse.invariant),
        }));
        events.sort_by_key(|happening| happening.cycle);
        let early = teller.performs(run.pair.1).last().copied().unwrap_or(start);
        let exposed = coherence.iter().find(|(younger, happening)| *younger && happening.cycle >= early);
        let plot = teller.plot();
        Story {
            plot,
            start,
            exposed: exposed.map(|(_, happening)| happening.cycle),
            headline: teller.headline(plot),
            instructions: members.map(|member| teller.actor(member)).collect(),
            events,
            cycles: recording.cycles(),
        }
    }

    pub fn sentence(&self, happening: &Happening) -> String {
        match happening.instruction {
            Some(member) => format!("the {} {}", self.instructions[member].name, happening.text),
            None => happening.text.clone(),
        }
    }

    /// The instructions, a blank line, and what happens to them.
    pub fn lines(&self) -> Vec<String> {
        let events = self.events.iter().enumerate().map(|(position, happening)| {
            let repeats = position > 0 && self.events[position - 1].cycle == happening.cycle;
            let cycle = if repeats { String::new() } else { format!("cycle {}", happening.cycle) };
            format!("{cycle:<9} {}", self.sentence(happening))
        });
        let gap = self.instructions.first().map(|_| String::new());
        self.instructions.iter().map(Actor::introduction).chain(gap).chain(events).collect()
    }
}

struct Teller<'a> {
    run: &'a Counterexample,
    pair: &'a Pair,
    recording: &'a Recording<'a>,
    start: usize,
    line_bits: u32,
}

fn noun(kind: Kind) -> &'static str {
    match kind {
        Kind::Ld => "load",
        Kind::St => "store",
        Kind::Amo => "AMO",
        Kind::Lr => "LR",
        Kind::Sc => "SC",
    }
}

fn participle(event: Event) -> &'static str {
    match event {
        Event::Invalidation => "invalidated",
        Event::Eviction => "evicted",
        Event::Prefetch => "brought into the cache",
        Event::ExternalRead => "read by another core",
    }
}

impl Teller<'_> {
    fn member(&self, position: usize) -> &Member {
        &self.run.cast.members[position]
    }

    fn performs(&self, position: usize) -> Vec<usize> {
        self.recording.when(self.member(position).performs, self.start)
    }

    fn name(&self, position: usize) -> String {
        let (older, younger) = self.run.pair;
        match position {
            _ if older == younger => noun(self.pair.older.kind).to_string(),
            _ if position == older => format!("older {}", noun(self.pair.older.kind)),
            _ if position == younger => format!("younger {}", noun(self.pair.younger.kind)),
            _ if position < older => "oldest store".to_string(),
            _ => "fence".to_string(),
        }
    }

    fn is_fence(&self, position: usize) -> bool {
        self.run.pair.0 < position && position < self.run.pair.1
    }

    /// Where it last performs. A store that never does has its address by the time it commits.
    fn address(&self, position: usize) -> Option<Value> {
        let member = self.member(position);
        let committed = self.recording.when(member.commits, self.start).pop();
        let cycle = self.performs(position).pop().or(committed.filter(|_| member.side == Side::Store))?;
        (!self.is_fence(position)).then(|| self.recording.value(member.entry.addr, cycle))
    }

    fn actor(&self, position: usize) -> Actor {
        let member = self.member(position);
        Actor {
            name: self.name(position),
            queue: if member.side == Side::Load { "load-queue" } else { "store-queue" }.to_string(),
            entry: self.recording.value(member.number, 0).to_string(),
            address: self.address(position).map(|address| format!("{address:#x}")),
        }
    }

    fn life(&self, position: usize) -> Vec<Happening> {
        let (member, recording) = (self.member(position), self.recording);
        let entry = &member.entry;
        let mut happenings = Vec::new();
        let (mut accessed, mut undrained, mut committed) = (false, false, false);
        for cycle in self.start..recording.cycles() {
            let now = |node| recording.is_set(node, cycle);
            let before = |node| cycle > 0 && recording.is_set(node, cycle - 1);
            let mut say = |text: &str| {
                happenings.push(Happening { cycle, instruction: Some(position), text: text.to_string() })
            };
            let address = recording.value(entry.addr, cycle);
            if now(member.enters) {
                say(if entry.dispatched.is_empty() { "is in the queue" } else { "is dispatched" });
            }
            if now(member.accesses) {
                let again = if std::mem::replace(&mut accessed, true) { " again" } else { "" };
                say(&match member.side {
                    Side::Load => format!("reads {address:#x} from the cache{again}"),
                    Side::Store => format!("writes {address:#x} to the cache{again}"),
                });
                undrained = true;
            }
            if now(member.misses) {
                say(&format!("has missed, and takes {address:#x} from the refill"));
            }
            for &(_, from) in entry.forwarded.iter().filter(|&&(when, _)| now(member.forwards) && now(when)) {
                say(&format!(
                    "is forwarded {address:#x} from {}",
                    self.store_in(recording.value(from, cycle), cycle)
                ));
            }
            if entry.drained.is_some_and(now) && std::mem::take(&mut undrained) {
                say("becomes visible to other cores");
            }
            if now(member.in_flight)
                && entry.observed.is_some_and(|node| now(node) && !before(node))
                && !now(member.enters)
            {
                say("is marked `observed`");
            }
            if member.side == Side::Store
                && committed
                && before(member.live)
                && before(entry.valid)
                && !now(entry.valid)
            {
                say(if accessed || self.is_fence(position) {
                    "leaves the queue"
                } else {
                    "leaves the queue unwritten"
                });
            }
            if now(member.commits) {
                committed = true;
                say("commits");
            }
        }
        happenings
    }

    fn store_in(&self, entry: Value, cycle: usize) -> String {
        let holds = |member: &Member| {
            member.side == Side::Store
                && self.recording.is_set(member.live, cycle)
                && self.recording.value(member.number, 0) == entry
        };
        match self.run.cast.members.iter().position(holds) {
            Some(position) => format!("the {}", self.name(position)),
            None => format!("store-queue entry {entry}"),
        }
    }

    fn observed_by_goal(&self) -> impl Iterator<Item = (Who, Event)> {
        self.run.goal.steps.iter().filter_map(|step| match *step {
            Step::Observe(who, event) => Some((who, event)),
            _ => None,
        })
    }

    /// The events on the pair's lines, each with whether it may expose the younger instruction.
    fn coherence(&self) -> Vec<(bool, Happening)> {
        let [older, younger] = [self.run.pair.0, self.run.pair.1]
            .map(|position| self.address(position).map(|address| address >> self.line_bits));
        // One port may report several kinds of event: call it what the goal does.
        let mut ports = self.run.cast.events.clone();
        ports.sort_by_key(|(event, _)| !self.observed_by_goal().any(|(_, own)| own == *event));
        // An event without an address may fire in every cycle.
        let early = self.performs(self.run.pair.1).pop().unwrap_or(self.start);
        let is_telling = |event, when, cycle: usize| {
            let begins = cycle == early || cycle > early && !self.recording.is_set(when, cycle - 1);
            begins && self.observed_by_goal().any(|(_, own)| own == event)
        };
        let mut happenings: Vec<(bool, Happening)> = Vec::new();
        for (position, (event, port)) in ports.iter().enumerate() {
            if ports[..position].iter().any(|(_, own)| (own.when, own.addr) == (port.when, port.addr)) {
                continue;
            }
            for cycle in self.recording.when(port.when, self.start) {
                let line = port.addr.map(|addr| self.recording.value(addr, cycle) >> self.line_bits);
                if line.is_none() && !is_telling(*event, port.when, cycle) {
                    continue;
                }
                if line.is_none() || line == older || line == younger {
                    let concerns_younger = (line.is_none() || line == younger) && *event != Event::Prefetch;
                    let line = line
                        .map_or("a line".to_string(), |line| format!("line {:#x}", line << self.line_bits));
                    let text = format!("{line} is {}", participle(*event));
                    happenings.push((concerns_younger, Happening { cycle, instruction: None, text }));
                }
            }
        }
        happenings.sort_by_key(|(_, happening)| happening.cycle);
        happenings
    }

    fn plot(&self) -> Plot {
        let unread = [self.run.pair.0, self.run.pair.1].into_iter().find(|&position| {
            let member = self.member(position);
            let commit = self.recording.when(member.commits, self.start).pop();
            let read_by = |commit| self.performs(position).iter().any(|&cycle| cycle <= commit);
            member.side == Side::Load
                && !member.entry.dispatched.is_empty()
                && commit.is_some_and(|commit| !read_by(commit))
        });
        match (unread, &self.run.goal.steps[..]) {
            (Some(position), _) => Plot::Unread(position),
            (_, []) => Plot::Replaced,
            (_, [.., Step::Vanish(_)]) => Plot::Lost,
            (_, [Step::Perform(Who::Older, _), Step::Perform(Who::Older, _)]) => Plot::Repeated,
            (_, [Step::Perform(Who::Older, Via::Partner), ..]) => Plot::BackwardForward,
            (_, [.., Step::Perform(_, Via::StaleStore)]) => Plot::StaleForward,
            _ => Plot::Reordered,
        }
    }

    fn headline(&self, plot: Plot) -> String {
        let (older, younger) = (self.name(self.run.pair.0), self.name(self.run.pair.1));
        match plot {
            Plot::Unread(position) => {
                format!("the {} commits without having read the cache or a store", self.name(position))
            }
            Plot::Interface => String::new(),
            Plot::Replaced => "a load's entry is given to another load before it commits".to_string(),
            Plot::Lost => format!("a committed {older} leaves the queue without being written"),
            Plot::Repeated => format!("one {} is written twice", noun(self.pair.older.kind)),
            Plot::BackwardForward => format!("the {older} keeps a value forwarded from the {younger}"),
            Plot::StaleForward => format!(
                "the {younger} keeps a value forwarded from a store that is not the last to write its bytes"
            ),
            Plot::Reordered => {
                let reads = self.member(self.run.pair.1).side == Side::Load;
                let verb = if reads { "reads" } else { "is performed" };
                let relation = match (self.pair.same_address, self.pair.fence.is_empty()) {
                    (true, _) => " of the same address",
                    (false, false) => " and the fence between them",
                    (false, true) => "",
                };
                let seen = self
                    .observed_by_goal()
                    .find(|&(who, event)| who == Who::Younger && event != Event::ExternalRead);
                let seen =
                    seen.map_or(String::new(), |(_, event)| format!(", its line is {},", participle(event)));
                let end = if reads { " and it is not squashed" } else { "" };
                let seen = if reads { seen } else { seen.trim_end_matches(',').to_string() };
                format!("a {younger} {verb} ahead of an {older}{relation}{seen}{end}")
            }
        }
    }
}
