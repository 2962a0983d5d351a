use serde::Deserialize;

use super::*;

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    version: u32,
    #[serde(default)]
    assume: Vec<Assumption>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Assumption {
    name: String,
    holds: String,
    delay: Option<u32>,
    age: Option<Age>,
}

#[derive(Debug, Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
enum Age {
    Index,
    Head(String),
}

fn yaml(text: &str) -> Yaml {
    Yaml::new(Source::new("f.yaml", text))
}

fn error(text: &str) -> String {
    yaml(text).parse::<File>(1).unwrap_err().to_string()
}

const MERGED: &str = "version: 1
assume:
  - &base
    name: première
    holds: a && b
    delay: 2 # cycles
    age: index
  - <<: *base
    name: 'second'
    age: { head: h }
  - name: third
    holds: >
      &x ||
      &x
  - { name: fourth, holds: 1 }
";

#[test]
fn merges_keys_whatever_the_line_endings() {
    let windows = format!("\u{feff}\t#\tnote\n{MERGED}\t\n").replace('\n', "\r\n");
    for text in [MERGED, &windows] {
        let yaml = yaml(text);
        let file: File = yaml.parse(1).unwrap();
        let second = &file.assume[1];
        assert_eq!((file.version, &*second.name, &*second.holds), (1, "second", "a && b"));
        assert_eq!((second.delay, &second.age), (Some(2), &Some(Age::Head("h".into()))));
        assert_eq!(file.assume[3].holds, "1");
        let at = |path| text[yaml.locate(path)].replace('\r', "");
        assert_eq!(at("assume.1.holds"), "a && b");
        assert_eq!(at("assume.1.name"), "second");
        assert_eq!(at("assume.0.delay"), "2");
        assert_eq!(at("assume.2.holds"), "&x ||\n      &x");
        assert_eq!(at("assume.3.holds"), "1");
        assert_eq!(at("assume.2.absent.deeper"), "name: third");
    }
}

#[test]
fn errors_point_at_their_line() {
    for (from, to, expected) in [
        ("    name: 'second'", "    nmae: x", "f.yaml:9: unknown key `nmae` (did you mean `name`?)"),
        ("delay: 2", "delay: soon", "f.yaml:6: expected a whole number, found string \"soon\""),
        ("delay: 2", "name: again", "f.yaml:6: duplicate key `name`"),
        ("age: index", "age: indx", "f.yaml:7: unknown value `indx` (did you mean `index`?)"),
        ("name: third", "delay: 1", "f.yaml:11: missing key `name`"),
        ("a && b", "!ready", "f.yaml:5: YAML reads a leading `!` as a tag"),
        ("a && b", "[a]", "f.yaml:5: expected a string, found a list"),
        ("a && b", "a: b", "f.yaml:5: not valid YAML"),
        ("a && b", "a\u{1}", "f.yaml:5: not valid YAML"),
        ("*base", "*absent", "f.yaml:8: not valid YAML"),
        ("name: third", "name: &base third", "f.yaml:11: this anchor's name is already in use"),
        ("*base", "3", "f.yaml:8: `<<` merges only mappings"),
        ("version: 1", "novel: x\nversion: 2", "f.yaml:2: version 2 is not supported"),
        ("version: 1", "", "f.yaml:2: missing key `version`"),
        ("holds: 1 }", "holds: 1 }\n---\nmore: 1", "f.yaml:17: text after the end"),
    ] {
        let found = error(&MERGED.replace(from, to));
        assert!(found.starts_with(expected), "{to}: {found}");
    }
    assert!(error("# nothing\n").contains("the file is empty"));
}

#[test]
fn refuses_what_would_exhaust_time_or_memory() {
    let doubling = (1..60).map(|n| format!("a{n}: &a{n} [*a{0}, *a{0}]\n", n - 1)).collect::<String>();
    let long_aliases = format!("a: &a {}\nb: [{}]", "x".repeat(100_000), "*a,".repeat(10_000));
    for text in [
        format!("a0: &a0 x\n{doubling}"),
        long_aliases,
        "a: &a [*a]".to_owned(),
        format!("a: {}", "[".repeat(500_000)),
        format!("a: {}", "[']',".repeat(100_000)),
        "- ".repeat(100_000),
        "#".repeat(crate::limits::YAML_BYTES + 1),
    ] {
        let error = yaml(&text).parse::<File>(1).unwrap_err();
        assert_eq!((error.code, error.labels.len()), (Code::Limit, 1), "{error}");
    }
}

#[test]
fn comments_in_a_code_page_are_harmless_and_odd_spaces_are_named() {
    let read = |bytes: &[u8]| {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        Yaml::new(Source::read(file.path()).unwrap()).parse::<std::collections::BTreeMap<String, u32>>(1)
    };
    // These are GBK, and in part also UTF-8 for a control character and a line break.
    let keys = read(b"version: 1 # \xd6\xd0 \xc2\x90 \xc2\x85hidden: 2\nshown: 3").unwrap();
    assert_eq!(keys.into_keys().collect::<Vec<_>>(), ["shown", "version"]);
    let error = read("version:\u{a0}1\nshown: 3".as_bytes()).unwrap_err();
    assert!(error.to_string().contains("line 1 has a no-break"), "{error}");
}
