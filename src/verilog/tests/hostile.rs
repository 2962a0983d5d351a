//! Input that is too large, too deep or damaged gets a located error, and what generators write fits.

use super::*;
use crate::diagnostic::Code;

fn module(body: &str) -> String {
    format!("module top(input clk, input [15:0] a, output logic [15:0] y);\n{body}\nendmodule\n")
}

fn nest(open: &str, inner: &str, close: &str, depth: usize) -> String {
    format!("{}{inner}{}", open.repeat(depth), close.repeat(depth))
}

#[test]
fn long_chains_and_deep_nests_are_ordinary() {
    let (chain, depth) = (limits::OPERATOR_CHAIN - 10, limits::VERILOG_NESTING - 10);
    for body in [
        format!("assign y = {}a;", "a == 7 ? 1 : ".repeat(chain)),
        format!("assign y = {}a;", "a ^ ".repeat(chain)),
        format!("assign y = {}a;", "a && ".repeat(chain)),
        format!("always_comb {} y = a;", "if (a == 7) y = 1; else ".repeat(chain)),
        format!("assign y = {};", nest("(a + ", "a", ")", depth)),
        format!("assign y = {};", nest("{a[0], ", "a", "}", depth)),
        format!("assign y = {};", nest("a[", "a", "]", depth)),
        format!("always @(posedge clk) {}", nest("if (a) begin ", "y <= a;", " end", depth / 2)),
        (0..100_000).map(|n| format!("wire \\w[{n}] ;")).collect::<String>() + "// end",
        nest("if (1) begin ", "assign y = a;", " end", depth),
    ] {
        let design = read(&module(&body)).unwrap_or_else(|error| panic!("{}: {error}", &body[..40]));
        assert_eq!(refusals(&design), [""; 0]);
    }
}

#[test]
fn excess_is_refused_with_a_place() {
    let doubling = |first: &str, next: &dyn Fn(usize) -> String| {
        (1..60).map(next).fold(first.to_owned(), |text, line| text + &line)
    };
    for body in [
        format!("assign y = {};", nest("(", "a", ")", 100_000)),
        format!("assign y = {};", nest("{", "a", "}", 100_000)),
        format!("assign y = {}a;", "~ ".repeat(100_000)),
        format!("assign y = {}a;", "a ? a : ".repeat(100_000)),
        format!("assign y = {}a;", "a | ".repeat(100_000)),
        format!("assign y = a{};", "[0]".repeat(10_000)),
        format!("always_comb {}", nest("begin ", "y = a;", " end", 100_000)),
        format!("{} w;", nest("struct packed {", "logic", " f;}", 5_000)),
        "`include \"top.sv\"".into(),
        "`define LOOP `LOOP\nassign y = `LOOP;".into(),
        doubling("`define M0 a\n", &|n| format!("`define M{n} `M{0} `M{0}\n", n - 1)) + "assign y = `M59;",
        format!("`define D(x) x x x x\nassign y = {};", nest("`D(", "a", ")", 40)),
        doubling("typedef logic t0;", &|n| format!("typedef union packed {{t{0} a, b;}} t{n};", n - 1)),
        "(*".repeat(200_000),
        "`define F(x) x\n".to_owned() + &"`F(".repeat(20_000),
        "endmodule /* module lost;".into(),
        "top again(clk, a, y);".into(),
        "wire [1 << 30:0] w;".into(),
        "assign y = {1 << 30{a}};".into(),
        "assign y = 99999999999'd0;".into(),
        "function automatic int f(int n); return f(n + 1); endfunction assign y = f(0);".into(),
        "always_comb forever y = a;".into(),
        "for (genvar i = 0; i >= 0; i++) wire w;".into(),
        "always_comb repeat (99999) repeat (99999) y = a;".into(),
        "localparam [1 << 19:0] P = 3; assign y = P ** ~P;".into(),
    ] {
        let start = &body[..body.len().min(40)];
        match read(&module(&body)) {
            Ok(design) => assert!(refusals(&design).iter().any(|why| why.contains("top.sv:")), "{start}"),
            Err(error) => {
                assert!(error.code != Code::Elaboration && !error.labels.is_empty(), "{start}: {error}")
            }
        }
    }
}

#[test]
fn empty_truncated_and_binary_files_are_refused() {
    let text = module("always @(posedge clk) /* c */ if (a[0]) y <= {a[7:0], \"s\"};");
    for length in 0..text.trim_end().len() {
        assert!(read(&text[..length]).is_err(), "{}", &text[..length]);
    }
    assert_eq!(read("\x7fELF\0\0\0").err().unwrap().code, Code::Unreadable);
}

const FRAGMENTS: &[&str] = &[
    "(",
    ")",
    "[",
    "]",
    "{",
    "}",
    "'",
    "\"",
    "`",
    "\\",
    "/*",
    "*/",
    "//",
    "(*",
    ";",
    ",",
    ":",
    "?",
    ".",
    "#",
    "@",
    "=",
    "-",
    "0",
    "1",
    "-1",
    "'x",
    "'h",
    "99999",
    "é",
    "\n",
    " begin ",
    " end ",
    " else ",
    "`ifdef ",
    "`endif ",
    "`define ",
    " endmodule ",
    " signed ",
    "+:",
    "::",
    "$bits",
    "[0]",
    "[1:0]",
    " a ",
    "'{",
    " input ",
    " automatic ",
];

/// Damages valid text, and asks only that nothing panics and that every error has a place.
fn fuzz(seeds: std::ops::Range<u64>) {
    let fixtures = verilog_files(&Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/verilog"));
    let mut texts: Vec<(String, String)> = fixtures
        .iter()
        .map(|file| {
            (std::fs::read_to_string(file).unwrap(), file.file_stem().unwrap().to_str().unwrap().to_owned())
        })
        .collect();
    texts.push((super::generate::random_module(0), "top".into()));
    let (mut accepted, mut refused) = (0, 0);
    for seed in seeds {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (text, top) = &texts[rng.usize(..texts.len())];
        let mut words: Vec<&str> = text.split_inclusive(|c: char| !c.is_alphanumeric() && c != '_').collect();
        words = words
            .into_iter()
            .flat_map(|word| {
                <[&str; 2]>::from(word.split_at(word.trim_end_matches(|c: char| !c.is_alphanumeric()).len()))
            })
            .filter(|word| !word.is_empty())
            .collect();
        for _ in 0..rng.u8(1..3) {
            let at = rng.usize(..words.len());
            let is_like = |other: &&str| {
                other.starts_with(char::is_alphanumeric) == words[at].starts_with(char::is_alphanumeric)
            };
            let like = words[rng.usize(..words.len())..].iter().copied().find(is_like).unwrap_or("");
            match rng.u8(..6) {
                0 => drop(words.remove(at)),
                1 => words.insert(at, FRAGMENTS[rng.usize(..FRAGMENTS.len())]),
                2 => words[at] = FRAGMENTS[rng.usize(..FRAGMENTS.len())],
                _ => words[at] = like,
            }
        }
        let folder = folder_of(&[("top.sv", words.concat())]);
        let outcome =
            std::panic::catch_unwind(|| elaborate(&inputs(&[folder.path().join("top.sv")]), top).map(drop));
        match outcome.unwrap_or_else(|_| panic!("seed {seed} panics on {}", folder.keep().display())) {
            Ok(()) => accepted += 1,
            Err(error) if error.labels.is_empty() => {
                assert!(error.message.starts_with("there is no module"), "seed {seed}: {error}")
            }
            Err(_) => refused += 1,
        }
    }
    println!("{accepted} accepted, {refused} refused");
    assert!(accepted > 0 && refused > 0);
}

#[test]
fn damaged_text_never_panics() {
    fuzz(0..300);
}

#[test]
#[ignore = "long; QED_SEEDS says how many texts"]
fn much_damaged_text_never_panics() {
    fuzz(300..300 + setting("QED_SEEDS").parse::<u64>().unwrap());
}
