//! Writes the guesses as a commented annotation.
//!
//! A role that cannot be guessed is written as 0. One that never fires stops a proof, whereas a
//! generous guess at `squashed` could let a faulty design pass.

use std::fmt::Write;

use rustc_hash::FxHashSet;

use super::families::Family;
use super::ports::{self, Invalidation};
use super::queues::Table;
use super::roles::{Guess, Loads};
use super::search::Found;
use super::words::without_numbers;
use crate::graph::Design;
use crate::report::fill;

/// Names in one list before the rest are only counted.
const LISTED: usize = 12;
const ALTERNATIVES: usize = 3;

struct Draft<'a> {
    design: &'a Design,
    text: String,
    indent: &'static str,
}

pub fn write(found: &Found) -> String {
    let (design, loads) = (&found.design, &found.queues.loads);
    let mut draft = Draft { design, text: String::new(), indent: "" };
    draft.note(&format!(
        "A draft for {}, by `qed-lint init`. Check each GUESS against the RTL, and fill in each TODO. \
         `qed-lint roles` shows what the result resolves to.",
        design.top
    ));
    draft.line("version: 1");
    draft.role("TODO: sc, tso, rvwmo or a model file.", "model", "rvwmo");
    if !found.rivals.is_empty() {
        draft.note(&format!(
            "There is also a load queue in {}; choose with --top.",
            list(found.rivals.clone())
        ));
    }
    draft.line(&format!("module: {}", scalar(&design.top)));
    let (why, reset) = match ports::reset(design, &loads.valid.best) {
        Some((port, level)) => (
            "GUESS: it empties the load queue. Add `cycles` if registers without a reset need time to drain.",
            format!("{}{}", if level { "" } else { "!" }, port.name),
        ),
        None => ("TODO: true in reset. No one input empties the load queue.", "0".to_string()),
    };
    draft.note(why);
    draft.line(&format!("reset:\n  when: {}", scalar(&reset)));
    match loads
        .line_bits
        .filter(|&bits| bits > 0)
        .map(|bits| bits + ports::dropped_bits(&design.graph, &loads.table))
    {
        Some(bits @ 3..=9) if !ports::is_partial(&design.graph, &loads.table) => draft.role(
            &format!("GUESS: the match that sets `observed` ignores {bits} bits."),
            "line_bytes",
            &(1 << bits).to_string(),
        ),
        _ => draft.role("TODO: the size of a cache line.", "line_bytes", "64"),
    }
    draft.load_queue(loads);
    draft.store_queue(found.queues.stores.as_ref());
    draft.events(loads);
    draft.line("");
    draft.note("TODO: what dispatch, the ROB and the cache promise about the inputs. Add one when a counterexample breaks it.");
    draft.line("# assume:\n#   - name: responses-follow-requests\n#     why: the cache answers only loads that it was sent\n#     holds: ...");
    draft.text
}

/// Quotes what YAML would not read as plain text.
fn scalar(text: &str) -> String {
    let plain = text.starts_with(|c: char| c.is_ascii_alphanumeric() || c == '$')
        && !text.contains([',', '#', ':', '"', '\\'])
        && !text.contains(char::is_control)
        && !["null", "true", "false"].contains(&text.to_ascii_lowercase().as_str());
    if plain { text.to_string() } else { serde_json::Value::from(text).to_string() }
}

fn list(mut names: Vec<String>) -> String {
    let rest = names.split_off(names.len().min(LISTED));
    names.extend((!rest.is_empty()).then(|| format!("and {} more", rest.len())));
    names.join(", ")
}

fn alternatives<T>(guess: &Guess<T>, spell: impl Fn(&T) -> String) -> String {
    if guess.others.is_empty() {
        return String::new();
    }
    format!(" Or else: {}.", list(guess.others.iter().take(ALTERNATIVES).map(spell).collect()))
}

impl Draft<'_> {
    fn line(&mut self, line: &str) {
        writeln!(self.text, "{}", format!("{}{line}", self.indent).trim_end()).ok();
    }

    fn note(&mut self, note: &str) {
        let indent = self.indent;
        fill(&format!("{indent}  "), note).lines().for_each(|line| self.line(&format!("# {}", line.trim())));
    }

    fn role(&mut self, note: &str, key: &str, value: &str) {
        self.note(note);
        self.line(&format!("{key}: {}", scalar(value)));
    }

    fn section(&mut self, note: &str) {
        self.indent = "";
        self.line("");
        self.note(note);
    }

    /// The roles that both queues have.
    fn entries(&mut self, key: &str, variable: char, table: &Table, valid: &Guess<Family>) {
        let graph = &self.design.graph;
        self.line(&format!("{key}:"));
        self.indent = "  ";
        let others = alternatives(valid, |flag| flag.spelled(variable));
        self.role(
            &format!("GUESS: the flag that most of the entry depends on.{others}"),
            "valid",
            &valid.best.spelled(variable),
        );
        let (addr, width) = (table.addr.spelled(variable), table.addr.width());
        match ports::dropped_bits(graph, table) {
            _ if ports::is_partial(graph, table) => {
                let whole = ports::inputs(self.design).filter(|port| table.inputs(graph).contains(&port.node));
                let whole = list(whole.map(|port| port.name.clone()).collect());
                let note = format!("TODO: these {width} bits are only derived from {whole}. Give the whole byte address, kept under `state`.");
                self.role(&note, "addr", &addr);
            }
            0 => self.role(&format!("GUESS: {width} bits, which each entry compares with another address."), "addr", &addr),
            low => self.role(
                &format!("GUESS: {width} bits, which each entry compares with another address. It drops the low {low}."),
                "addr",
                &format!("{{{addr}, {low}'b0}}"),
            ),
        }
    }

    fn extent(&mut self, variable: char, bytes: Option<&Family>, size: Option<&Family>) {
        match (bytes, size) {
            (Some(bytes), _) => {
                self.role("GUESS: a mask that comes with the address.", "bytes", &bytes.spelled(variable))
            }
            (_, Some(size)) => {
                self.role("GUESS, by its name: the logarithm of the size.", "size", &size.spelled(variable))
            }
            _ => {}
        }
    }

    /// The roles of an instruction's start and end, with the inputs to build them from.
    fn life(&mut self, table: &Table, valid: &Family, needs_dispatch: bool) {
        let (support, mut seen) = (table.setters(&self.design.graph, valid, 1), FxHashSet::default());
        let mut inputs: Vec<_> =
            ports::inputs(self.design).filter(|port| support.delay(port.node).is_some()).collect();
        inputs.sort_by_key(|port| support.delay(port.node));
        // One lane stands for all.
        inputs.retain(|port| seen.insert(without_numbers(&port.name)));
        let inputs = list(inputs.iter().map(|port| port.name.clone()).collect());
        self.note(&format!("These inputs change `valid`, and may make up the next three roles: {inputs}."));
        if needs_dispatch {
            self.role("TODO: the entry receives an instruction.", "dispatched", "0");
        } else {
            self.note("TODO: the entry receives an instruction. Without this, only the trees of two loads can be answered.");
            self.line("# dispatched: ...");
        }
        self.role(
            "TODO: the instruction is discarded, or an output tells the core to discard it.",
            "squashed",
            "0",
        );
        self.role("TODO: the instruction retires.", "commits", "0");
    }

    fn load_queue(&mut self, loads: &Loads) {
        self.section(&format!("GUESS: the load queue, of {} entries.", loads.table.addr.cells.len()));
        self.entries("load_queue", 'i', &loads.table, &loads.valid);
        self.extent('i', loads.bytes.as_ref(), loads.size.as_ref());
        match &loads.executed {
            Some(guess) => {
                let others = alternatives(guess, |flag| flag.spelled('i'));
                let note = format!(
                    "GUESS: a load can fail once this is set. It must rise when the load reads the cache.{others}"
                );
                self.role(&note, "executed", &guess.best.spelled('i'));
            }
            None => self.role(
                "GUESS: no flag says that a load has run, so it may get its entry only then.",
                "executed",
                &loads.valid.best.spelled('i'),
            ),
        }
        if let Some(flag) = &loads.observed {
            self.role("GUESS: a match of the entry's line sets it.", "observed", &flag.spelled('i'));
        }
        match &loads.head {
            Some(head) => {
                self.note("GUESS: the entries are a ring, and this is the oldest.");
                self.line(&format!("age:\n    head: {head}"));
            }
            None => {
                let ids = list(loads.ids.iter().map(|field| field.spelled('i')).collect());
                let ids = if ids.is_empty() { ids } else { format!(" The design compares {ids}.") };
                self.note(&format!("TODO: load `i` is older than load `j`.{ids}"));
                self.line("age: { older: 0 }");
            }
        }
        self.life(&loads.table, &loads.valid.best, false);
    }

    fn store_queue(&mut self, stores: Option<&Table>) {
        let graph = &self.design.graph;
        let Some((table, valid)) = stores.and_then(|table| Some((table, table.valid(graph)?))) else {
            return self.section("No store queue was found in this module. Without one, trees with a store or a fence are unknown.");
        };
        self.section(&format!("GUESS: the store queue, of {} entries.", table.addr.cells.len()));
        self.entries("store_queue", 's', table, &valid);
        self.extent('s', table.bytes(graph).next(), table.size().as_ref());
        self.role("TODO: the cache accepts the write.", "written", "0");
        self.life(table, &valid.best, true);
    }

    fn events(&mut self, loads: &Loads) {
        match &loads.invalidation {
            Some(Invalidation { when, addr, delay }) => {
                let late = if *delay == 0 { String::new() } else { format!(" after a delay of {delay}") };
                self.section(&format!(
                    "GUESS: this address sets `observed`{late}. If `executed` rises some cycles after a read, delay both \
                     values by as many, with $past."
                ));
                self.line("invalidation: &lost");
                self.indent = "  ";
                self.line(&format!("when: {}", scalar(&when.join(" && "))));
                self.line(&format!("addr: {}", scalar(addr)));
                self.indent = "";
                self.note("GUESS: the same port reports evictions.");
                self.line("eviction: *lost");
            }
            None => {
                self.section(
                    "GUESS: no port tells the queue of lost lines, so any may be lost in any cycle.",
                );
                self.line("invalidation: { when: 1 }\neviction: { when: 1 }");
            }
        }
        self.note(
            "Any line may arrive in any cycle. That is always true; name a port if the queue relies on one.",
        );
        self.line("prefetch: { when: 1 }");
        if let Some(guess) = &loads.failure {
            let cause = if loads.observed.is_some() { "`observed`" } else { "match" };
            let others = alternatives(guess, |lanes| lanes[0].clone());
            self.role(
                &format!("GUESS: the first flag that any entry's {cause} can raise.{others}"),
                "ld_xcpt_valid",
                &guess.best.join(" || "),
            );
        }
    }
}
