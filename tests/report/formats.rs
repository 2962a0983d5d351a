use crate::{BINARY, FAULT, SOME, Scratch, VIOLATED, run};

/// Special in every format that we write.
const AWKWARD: &str = "<script>a & \"b\" 100% ]]> ::error::x";

#[test]
fn a_pass_shows_questions_answers_and_assumptions() {
    let scratch = Scratch::new();
    let passed = scratch.check(SOME, &[]).exits(0);
    assert!(passed.err.is_empty() && !passed.out.contains('\x1b') && !scratch.path("qed-out").exists());
    assert_eq!(passed.out.matches("a run starts in reset").count(), 1);
    passed.says(&["proved", "yes  Can the younger load", "no   ", "under assumptions", "passed: 2 proved"]);
}

#[test]
fn a_violation_tells_its_story_on_the_verilog() {
    let scratch = Scratch::new();
    let story = [
        "younger load: load-queue entry",
        "the younger load reads 0x",
        "is invalidated",
        "the older load reads",
    ];
    let failed = scratch.check(VIOLATED, &[FAULT]).exits(1).says(&story);
    failed.says(&[
        "error[Q301]",
        "rtl/lsq_loads.sv:",
        &format!("qed-out/{VIOLATED}.vcd"),
        "failed: 1 violated",
    ]);
    assert!(scratch.path(&format!("qed-out/{VIOLATED}.vcd")).is_file());
}

#[test]
fn colour_follows_the_environment() {
    let scratch = Scratch::new();
    let coloured = |variables: &[&str]| {
        let mut command = scratch.command(BINARY);
        command.args(["explain", "Q999"]).envs(variables.iter().map(|name| (name, "1")));
        run(&mut command).exits(2).err.contains('\x1b')
    };
    assert_eq!(
        [&[][..], &["CLICOLOR_FORCE"], &["CLICOLOR_FORCE", "NO_COLOR"]].map(coloured),
        [false, true, false]
    );
}

#[test]
fn explain_covers_codes_and_trees() {
    let scratch = Scratch::new();
    scratch.run(BINARY, &["explain"]).exits(0).says(&["Q001", "Q301"]);
    scratch.run(BINARY, &["explain", "q204"]).exits(0).says(&["vacuous proof"]);
    scratch.run(BINARY, &["explain", VIOLATED]).exits(0).says(&["same address", "! Can the older load"]);
    scratch.run(BINARY, &["explain", "ld-ld.sane.inv-hit"]).exits(2).says(&["did you mean", VIOLATED]);
    scratch.run(BINARY, &["completions", "bash"]).exits(0).says(&["--waivers"]);
}

/// A run with a new violation and a waived one, written to `out/`.
fn mixed() -> Scratch {
    let scratch = Scratch::new();
    scratch.write(
        "waivers.yaml",
        &format!("version: 1\nwaivers:\n- {{ name: old, why: '{AWKWARD}', trees: '*miss*' }}\n"),
    );
    std::fs::rename(scratch.path("rtl"), scratch.path("r t,l")).unwrap();
    let arguments =
        ["r t,l", "--annot", "lsq.yaml", "--only", "ld-ld.same*", FAULT, "--waivers", "waivers.yaml"];
    let github =
        scratch.run(BINARY, &[&arguments[..], &["--out", "out", "--format", "github"]].concat()).exits(1);
    scratch.write("out/github", &github.out);
    scratch
}

#[test]
fn machine_formats_agree_and_keep_text_as_text() {
    let scratch = mixed();
    let parse = |name| serde_json::from_str::<serde_json::Value>(&scratch.read(name)).unwrap();
    let json = parse("out/report.json");
    assert_eq!(json["schema"], 1);
    for tree in json["trees"].as_array().unwrap() {
        let id = tree["id"].as_str().unwrap();
        let violated = id.contains("inv");
        assert_eq!(tree["verdict"], if violated { "violated" } else { "proved" }, "{id}");
        assert_eq!(tree["waived"]["why"] == AWKWARD, violated && id.contains("miss"), "{id}");
        assert_eq!(tree["locations"][0]["line"].is_u64(), violated, "{id}");
        assert!(tree["assumptions"][0].is_string() && scratch.path(&format!("out/{id}.aig")).is_file());
    }
    let line = &json["findings"][0]["locations"][0]["line"];

    let results = &parse("out/report.sarif")["runs"][0]["results"];
    let place = &results[0]["locations"][0]["physicalLocation"];
    assert_eq!(place["artifactLocation"]["uri"], "r%20t%2Cl/lsq_loads.sv");
    assert_eq!((&place["region"]["startLine"], &results[0]["level"]), (line, &"error".into()));
    assert_eq!(results[1]["suppressions"][0]["justification"], AWKWARD);

    let query = |path| scratch.run("xmllint", &["--xpath", path, "out/report.xml"]).exits(0);
    assert_eq!(query("count(//failure)").out.trim(), json["counts"]["violated"].to_string());
    assert_eq!(query("count(//skipped)").out.trim(), json["counts"]["waived"].to_string());
    query("string(//skipped)").says(&[AWKWARD]);

    let github = scratch.read("out/github");
    let levels: Vec<&str> = github.lines().map(|line| line.split(' ').next().unwrap()).collect();
    assert_eq!(levels, ["::error", "::warning", "::notice"]);
    assert!(
        github.starts_with(&format!("::error file=r t%2Cl/lsq_loads.sv,line={line},"))
            && github.contains("100%25")
    );
}

#[test]
#[ignore = "needs check-jsonschema, and QED_SARIF_SCHEMA to name OASIS's sarif-schema-2.1.0.json"]
fn sarif_validates_against_its_schema() {
    let schema = std::env::var("QED_SARIF_SCHEMA").unwrap();
    // One of the schema's own patterns has a stray bracket, which only this dialect accepts.
    let flags = ["--regex-variant", "nonunicode", "--default-filetype", "json", "--schemafile", &schema];
    mixed().run("check-jsonschema", &[&flags[..], &["out/report.sarif"]].concat()).exits(0);
}

/// The page has no script, so another page measures it in a frame.
const PROBE: &str = r##"<!DOCTYPE html><body><iframe src="out/report.html" width="1300" onload="
  const page = this.contentDocument, all = selector => [...page.querySelectorAll(selector)];
  const [timeline, source] = ['.timeline', '.source'].map(part => page.querySelector(part).getBoundingClientRect());
  const closed = page.querySelector('.tree.proved'), height = closed.offsetHeight;
  closed.querySelector('summary').click();
  document.body.textContent = Object.entries({
    beside: timeline.width > 200 && timeline.right <= source.left && source.top < timeline.bottom,
    fits: page.documentElement.scrollWidth <= page.documentElement.clientWidth,
    opens: closed.offsetHeight > height,
    path: all('.tree.violated .taken .fatal').length > 0 && all('.tree.proved .fatal').length == 0,
    links: all('a').every(link => page.querySelector(link.getAttribute('href'))),
    alone: all('script, link, [src]').length == 0,
    text: page.querySelector('.finding.waived').textContent.includes('<script>a & '),
    assumptions: all('.assumptions td').length > 3,
  }).map(([name, holds]) => name + '=' + holds).join(' ');
"></iframe>"##;

#[test]
fn the_page_works_in_a_browser() {
    let scratch = mixed();
    scratch.write("probe.html", PROBE);
    let mut browser = scratch.command("chromium");
    browser.args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]);
    browser.args([
        "--disable-background-networking",
        "--disable-component-update",
        "--allow-file-access-from-files",
    ]);
    if scratch.run("id", &["-u"]).out.trim() == "0" {
        browser.arg("--no-sandbox");
    }
    browser.arg(format!("--user-data-dir={}", scratch.path("profile").display()));
    let page = run(browser.arg("--dump-dom").arg(scratch.path("probe.html"))).exits(0);
    page.says(&[
        "beside=true fits=true opens=true path=true links=true alone=true text=true assumptions=true",
    ]);
}
