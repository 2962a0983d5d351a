//! What a diagnostic's code or a tree's id means.

use super::fill;
use crate::diagnostic::Code;
use crate::trees::Tree;
use crate::trees::goal::Question;

pub fn codes() -> String {
    Code::ALL.iter().map(|code| format!("{}  {}\n", code.id(), code.title())).collect()
}

pub fn code(code: Code) -> String {
    format!("{}: {}\n\n{}", code.id(), code.title(), fill("", code.explanation()))
}

pub fn tree(tree: &Tree, model: &str) -> String {
    let mut text = fill("", &format!("{} ({model})", tree.id)) + "\n" + &fill("", &tree.summary);
    if let Some(claim) = &tree.trivial {
        text +=
            &fill("", &format!("An ordinary pipeline never reorders them: {claim}. That claim is checked."));
    }
    if let Some(why) = &tree.delegated {
        return text + &fill("", &format!("Its verdict is `assumed`, since it is {why}."));
    }
    text += "\nThe tree is proved when every question marked ! is answered \"no\".\n";
    questions(&tree.questions, 0, &mut text);
    text
}

fn questions(level: &[Question], depth: usize, text: &mut String) {
    for question in level {
        let mark = if question.goal.complete { '!' } else { '-' };
        *text += &fill(&format!("  {}{mark} ", "  ".repeat(depth)), &question.text);
        questions(&question.then, depth + 1, text);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_lists_every_code() {
        let row = |code: &Code| format!("| {} | {} | {} |", code.id(), code.title(), code.explanation());
        let rows: Vec<String> = Code::ALL.iter().map(row).collect();
        let listed = include_str!("../../docs/diagnostics.md").lines().filter(|line| line.starts_with("| Q"));
        assert!(listed.eq(&rows), "the table in docs/diagnostics.md should be:\n{}", rows.join("\n"));
    }
}
