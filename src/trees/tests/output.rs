//! Snapshots of what `qed-lint trees` prints.

use super::{PC, model, parse, shipped, tree};
use crate::trees::{generate, print, select};

#[test]
fn ids() {
    let line = |tree: crate::trees::Tree| match (&tree.trivial, &tree.delegated) {
        (Some(_), _) => format!("{} trivial\n", tree.id),
        (_, Some(_)) => format!("{} delegated\n", tree.id),
        _ => format!("{}\n", tree.id),
    };
    for name in ["sc", "tso", "rvwmo"] {
        insta::assert_snapshot!(
            format!("ids-{name}"),
            generate(&model(name)).into_iter().map(line).collect::<String>()
        );
    }
}

#[test]
fn formats() {
    let rvwmo = model("rvwmo");
    let trees = |glob| select(generate(&rvwmo), Some(glob)).unwrap();
    let text =
        trees("{ld-ld.same.inv-*,ld-ld.fence.inv-inv,ld-st.same*,ld-st.ctrl*,st-*.same.*,sc-amo.release-*}");
    insta::assert_snapshot!("text", print::text(&rvwmo, &text, false));
    insta::assert_snapshot!("full", print::text(&rvwmo, &trees("amo-ld.acquire"), true));
    insta::assert_snapshot!("json", print::json(&rvwmo, &trees("ld-st.same")));
    insta::assert_snapshot!("dot", print::dot(&rvwmo, &trees("ld-ld.same.inv-hit"), false));
}

#[test]
fn leaves() {
    let mut text = String::new();
    for (name, id, number) in [
        ("sc", "ld-ld.diff.inv-inv", 3),
        ("pc", "ld-ld.diff.inv-inv", 7),
        ("rvwmo", "ld-ld.same.inv-hit", 2),
        ("rvwmo", "st-ld.fence.inv-read", 6),
        ("rvwmo", "sc-ld.same.forward", 3),
        ("rvwmo", "ld-st.addr-po.queue", 5),
        ("rvwmo", "st-st.same.lost", 2),
    ] {
        let model = model(name);
        let tree = tree(&model, id);
        let leaf = tree.all_leaves()[number - 1];
        text += &(print::restoration(&model, &tree, leaf)
            + &print::litmus_test(&model, &tree, number, leaf)
            + "\n");
    }
    insta::assert_snapshot!("leaves", text);
}

#[test]
fn a_users_text_stays_text() {
    let model = parse(&PC.replace("a read stays ahead of every later access", r#"'say "x"]; \N & more'"#));
    let trees = select(generate(&model), Some("ld-st.diff")).unwrap();
    assert!(print::dot(&model, &trees, false).replace("\\n", " ").contains(r#"say \"x\"]; \\N &amp; more"#));
    let json: serde_json::Value = serde_json::from_str(&print::json(&model, &trees)).unwrap();
    assert!(json["trees"][0]["summary"].as_str().unwrap().contains(r#"say "x"]; \N & more"#));
}

#[test]
fn the_docs_give_the_counts() {
    for model in shipped() {
        let print::Counts { trees, trivial, delegated, leaves, violations } =
            print::counts(&generate(&model));
        let row =
            format!("| `{}` | {trees} | {trivial} | {delegated} | {leaves} | {violations} |", model.name);
        assert!(include_str!("../../../docs/models.md").contains(&row), "{row}");
    }
}
