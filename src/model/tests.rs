use super::*;

const TSO: &str = include_str!("tso.yaml");
const RVWMO: &str = include_str!("rvwmo.yaml");

/// Makes one edit, and expects an error on a line that contains `line`.
fn check(model: &str, from: &str, to: &str, line: &str, message: &str) {
    assert!(model.contains(from), "{from}");
    let source = Source::new("model.yaml", model.replacen(from, to, 1));
    let error = Model::parse(source.clone()).expect_err(to);
    assert!(error.to_string().contains(message), "{error}");
    let blamed = &source.text[source.line_range(error.labels[0].line())];
    assert!(blamed.contains(line), "{error} blames `{blamed}`");
}

#[test]
fn malformed_entries_are_located() {
    check(TSO, "atomic_writes", "atomic_write", "atomic_write", "did you mean `atomic_writes`?");
    check(TSO, "name: tso", "name: a b", "a b", "a name is 1 to");
    check(TSO, "kind: amo", "kind: amos", "amos", "did you mean `amo`?");
    check(TSO, "kind: amo", "kind: ld # again", "again", "kind `ld` is declared twice");
    check(TSO, "kind: amo", "{ kind: amo, name: ld }", "name: ld", "the name `ld` is taken");
    check(TSO, "  - kind: st\n", "", "kind: ld", "needs instructions of kinds `ld` and `st`");
    check(TSO, "kind: ld", "{ kind: ld, annotations: [acquire] }", "acquire", "only amo, lr and sc");
    check(TSO, "older: [reads]", "older: [read]", "[read]", "did you mean `reads`?");
    check(TSO, "older: [reads]", "older: []", "[]", "name at least one");
    check(TSO, "older: [reads]", "older: [lr]", "[lr]", "`lr` is not declared");
    check(TSO, "number: 2", "number: 1 # again", "again", "two rules have the number 1");
    check(TSO, "r-r, r-w", "r-x, r-w", "r-x", "unknown value `r-x`");
    check(TSO, "[r-r, r-w, w-r, w-w]", "[]", "[]", "orders nothing");
    check(TSO, "younger: [ld]", "younger: [st]", "bypass", "a write and then a load");
    check(
        TSO,
        "when: fence",
        "when: fence\n    queue: waits",
        "waits",
        "only a rule on a register dependency",
    );
    check(RVWMO, "&results [ld,", "&results [st, ld,", "results", "a store has no result");
    check(
        RVWMO,
        "    queue: it writes only the data that it was sent\n",
        "",
        "when: data",
        "needs `front_end`",
    );
    check(
        RVWMO,
        "when: addr\n",
        "when: addr\n    check_queue: true\n",
        "check_queue",
        "only for a younger write",
    );
}

#[test]
fn contradictions_are_located() {
    let relaxed = "{ older: [st], younger: [ld]";
    check(TSO, relaxed, "{ older: [st], younger: [st]", "{ older", "listed as relaxed, but rule 2 orders it");
    let sc = include_str!("sc.yaml");
    check(sc, "address: different", "address: any", "bypass", "rule 4 lets a load bypass, but rule 1 orders");
    check(sc, "older: [reads]", "older: [sync]", "different", "no rule orders `ld` before `ld` of the same");
    check(sc, "younger: [writes]", "younger: [st]", "number: 1", "no rule orders `ld` before `sync`");
    check(TSO, "when: fence", "older_has: [acquire]", "number: 3", "rule 3 applies to no two instructions");
    check(TSO, "when: fence", "older: [ld]", "name: fence", "no rule uses these fences");
    let no_atomics = TSO.replace("  - kind: amo\n", "");
    check(&no_atomics, "w-r, ", "", "number: 1", "nothing can order a write before a read");
}

#[test]
fn names_are_built_in_or_paths() {
    assert!(Model::load("RVWMO").unwrap().atomic_writes);
    assert!(Model::load("rvwm").unwrap_err().to_string().contains("did you mean `rvwmo`?"));
    assert_eq!(Model::load("absent.yaml").unwrap_err().code, Code::Unreadable);
}

#[test]
fn pairs_that_others_imply_are_dropped() {
    let reasons = |name, older, younger| {
        let pairs = Model::load(name).unwrap().pairs().into_iter();
        let pairs =
            pairs.filter(|ordered| (ordered.pair.older.kind, ordered.pair.younger.kind) == (older, younger));
        pairs.map(|ordered| ordered.reason).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(reasons("tso", Kind::Ld, Kind::Ld), "same diff");
    assert_eq!(reasons("tso", Kind::St, Kind::Ld), "same fence");
    // Rule 7 adds only a release before an acquire to rules 5 and 6.
    assert_eq!(
        reasons("rvwmo", Kind::Sc, Kind::Lr),
        "same release release-acquire acquire fence addr dep-rfi"
    );
    // Rule 1 orders the store of rule 12 before an AMO, so that edge is transitively redundant.
    assert_eq!(reasons("rvwmo", Kind::Ld, Kind::Amo), "same release fence addr data ctrl addr-po");
}

#[test]
fn no_edit_of_one_line_panics() {
    let lines: Vec<&str> = TSO.lines().collect();
    let mut random = fastrand::Rng::with_seed(3);
    let donors: Vec<&str> = RVWMO.lines().chain(TSO.lines()).chain([""; 20]).collect();
    let mut accepted = 0;
    for _ in 0..400 {
        let mut edited = lines.clone();
        edited[random.usize(..lines.len())] = donors[random.usize(..donors.len())];
        match Model::parse(Source::new("model.yaml", edited.join("\n"))) {
            Ok(model) => accepted += usize::from(!crate::trees::generate(&model).is_empty()),
            Err(error) => assert!(!error.labels.is_empty(), "{error}"),
        }
    }
    assert!(accepted > 0);
}
