//! One page that needs no script and no other file.

use std::fmt::Write;

use super::excerpt::Excerpt;
use super::human::answer_word;
use super::story::Story;
use super::{Finding, Outcome, Report, markup, reason};
use crate::check::{Answer, TreeResult, Verdict};
use crate::diagnostic::{Code, Label};

pub fn write(report: &Report) -> String {
    let (outcome, summary) = report.summary();
    let subject = markup(&report.subject());
    let mut page = format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         <title>qed-lint: {subject}</title>\n<style>\n{}</style>\n</head>\n<body>\n<h1>{subject}</h1>\n\
         <p id=\"summary\" class=\"{}\">{}</p>\n",
        include_str!("html.css"),
        outcome.word(),
        markup(&summary)
    );
    if !report.findings.is_empty() {
        page += "<h2>Violations</h2>\n";
    }
    page.extend(report.findings.iter().enumerate().map(|(position, own)| finding(position, own)));
    if !report.checked.warnings.is_empty() {
        page += "<h2>Warnings</h2>\n";
    }
    for warning in &report.checked.warnings {
        let (code, message, lines) = (warning.code.id(), prose(&warning.message), source(&warning.labels));
        writeln!(page, "<section class=\"card waived\"><h3>{code}: {message}</h3>{lines}</section>").ok();
    }
    page += "<h2>Trees</h2>\n";
    let mut trees: Vec<(usize, &TreeResult)> = report.checked.trees.iter().enumerate().collect();
    trees.sort_by_key(|(_, result)| {
        let outcome = Outcome::of(&result.verdict);
        (outcome == Outcome::Assumed, std::cmp::Reverse(outcome))
    });
    page.extend(trees.into_iter().map(|(position, result)| tree(report, position, result)));
    page += &assumptions(report);
    page + &format!("<footer>qed-lint {}</footer>\n</body>\n</html>\n", env!("CARGO_PKG_VERSION"))
}

/// Text in which backticks mark names.
fn prose(text: &str) -> String {
    let parts = text.split('`').map(markup).enumerate();
    parts
        .map(|(position, part)| if position % 2 == 1 { format!("<code>{part}</code>") } else { part })
        .collect()
}

fn finding(position: usize, finding: &Finding) -> String {
    let outcome = if finding.waiver().is_some() { Outcome::Waived } else { Outcome::Violated }.word();
    let mut text = format!(
        "<section id=\"finding-{position}\" class=\"card finding {outcome}\">\n<h3><span class=\"badge\">{outcome}</span> {}: {}</h3>\n",
        Code::Violation.id(),
        prose(&finding.story().headline)
    );
    if let Some(waiver) = finding.waiver() {
        writeln!(
            text,
            "<p><b>Known violation</b> <code>{}</code>. {}</p>",
            markup(&waiver.name),
            prose(&waiver.why)
        )
        .ok();
    }
    let links = finding.trees.iter().map(|(tree, id)| format!("<a href=\"#tree-{tree}\">{}</a>", markup(id)));
    writeln!(text, "<p>Violates {}.</p>", links.collect::<Vec<_>>().join(", ")).ok();
    let files = [("Waveform", &finding.waveform), ("Testbench", &finding.testbench)];
    let files = files.iter().filter_map(|(what, path)| {
        Some(format!(
            "<p class=\"note\">{what}: <code>{}</code></p>",
            markup(&path.as_ref()?.to_string_lossy())
        ))
    });
    text + &format!(
        "<div class=\"beside\">\n<div>{}{}</div>\n<div><p class=\"cause\">{}</p>{}</div>\n</div>\n</section>\n",
        timeline(finding.story()),
        files.collect::<String>(),
        prose(finding.symptom()),
        source(&finding.labels)
    )
}

/// A row for each cycle, and a column for each instruction.
fn timeline(story: &Story) -> String {
    let mut text = "<table class=\"timeline\">\n<tr><th>cycle</th>".to_string();
    for actor in &story.instructions {
        let address = actor.address.as_ref().map_or(String::new(), |address| format!("<br>{address}"));
        write!(text, "<th>{}<small>{} entry {}{address}</small></th>", actor.name, actor.queue, actor.entry)
            .ok();
    }
    let mut columns: Vec<Option<usize>> = (0..story.instructions.len()).map(Some).collect();
    if story.events.iter().any(|happening| happening.instruction.is_none()) {
        columns.push(None);
        text += "<th>cache and queue</th>";
    }
    text += "</tr>\n";
    for cycle in story.events.first().map_or(0, |first| first.cycle)..story.cycles {
        write!(text, "<tr><th>{cycle}</th>").ok();
        for &column in &columns {
            let here = story.events.iter().filter(|own| (own.cycle, own.instruction) == (cycle, column));
            let here: String =
                here.map(|happening| format!("<div>{}</div>", prose(&happening.text))).collect();
            write!(text, "<td>{here}</td>").ok();
        }
        text += "</tr>\n";
    }
    text + "</table>\n"
}

fn source(labels: &[Label]) -> String {
    let items = labels.iter().map(|label| {
        let excerpt = Excerpt::of(label);
        let (line, marked) = (&excerpt.text, &excerpt.marked);
        let [before, marked, after] = [&line[..marked.start], &line[marked.clone()], &line[marked.end..]].map(markup);
        format!(
            "<li><span class=\"note\">{}:{} <b>{}</b></span><pre>{before}<mark>{marked}</mark>{after}</pre>{}</li>\n",
            markup(&excerpt.file),
            excerpt.line,
            markup(&excerpt.origin_text()),
            prose(&label.text)
        )
    });
    format!("<ol class=\"source\">\n{}</ol>", items.collect::<String>())
}

fn tree(report: &Report, position: usize, result: &TreeResult) -> String {
    let outcome = Outcome::of(&result.verdict);
    let open = if matches!(outcome, Outcome::Violated | Outcome::Waived) { " open" } else { "" };
    let mut text = format!(
        "<details id=\"tree-{position}\" class=\"tree {0}\"{open}>\n<summary><span class=\"badge\">{0}</span> <code>{1}</code></summary>\n<p>{2}</p>\n",
        outcome.word(),
        markup(&result.tree.id),
        prose(&result.tree.summary)
    );
    text += &decisions(result);
    if let Some(why) = reason(&result.verdict) {
        writeln!(text, "<p>{}</p>", prose(why)).ok();
    }
    if let Some(finding) = report.finding_of(position) {
        writeln!(text, "<p><a href=\"#finding-{finding}\">The counterexample</a></p>").ok();
    }
    let assumptions = report.checked.assumptions.iter().enumerate();
    let used = assumptions.filter(|(_, own)| result.assumptions.contains(&own.name));
    let links: Vec<String> =
        used.map(|(n, own)| format!("<a href=\"#assumption-{n}\">{}</a>", markup(&own.name))).collect();
    if !links.is_empty() {
        writeln!(text, "<p class=\"note\">Under {}.</p>", links.join(", ")).ok();
    }
    text + "</details>\n"
}

/// The decision tree as nested lists. "Yes" leads on to the questions under it.
fn decisions(result: &TreeResult) -> String {
    let (mut text, mut levels) = (String::new(), 0);
    let mut closed_at = None;
    for answered in &result.answers {
        text += &match (answered.depth + 1).checked_sub(levels) {
            Some(deeper @ 1..) => "<ul>".repeat(deeper),
            _ => "</li></ul>".repeat(levels - answered.depth - 1) + "</li>",
        };
        levels = answered.depth + 1;
        closed_at = closed_at.filter(|&depth| depth < answered.depth);
        let class = match answered.answer {
            Answer::Yes(_) if answered.decisive => "taken fatal",
            _ if closed_at.is_some() => "untaken",
            Answer::Yes(_) => "taken",
            Answer::No => "taken closed",
            Answer::Open => "untaken",
        };
        if answered.answer == Answer::No {
            closed_at = closed_at.or(Some(answered.depth));
        }
        let (word, question) = (answer_word(answered), prose(&answered.text));
        writeln!(text, "<li class=\"{class}\"><div>{question} <b>{word}</b></div>").ok();
    }
    text + &"</li></ul>".repeat(levels)
}

fn assumptions(report: &Report) -> String {
    let rows = report.checked.assumptions.iter().enumerate().map(|(position, own)| {
        let proofs = report.checked.trees.iter().filter(|result| {
            matches!(result.verdict, Verdict::Proved(_)) && result.assumptions.contains(&own.name)
        });
        let (name, why, proofs) = (markup(&own.name), prose(&own.why), proofs.count());
        format!("<tr id=\"assumption-{position}\"><td><code>{name}</code></td><td>{why}</td><td>{proofs}</td></tr>\n")
    });
    format!(
        "<h2>Assumptions</h2>\n<table class=\"assumptions\">\n<tr><th>name</th><th>why it holds</th><th>proofs</th></tr>\n{}</table>\n",
        rows.collect::<String>()
    )
}
