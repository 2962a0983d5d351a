use crate::{BINARY, FAULT, Run, Scratch, VIOLATED};

/// A draft that `roles` accepts.
fn draft(scratch: &Scratch, rtl: &[&str]) -> Run {
    let draft = scratch.run(BINARY, &[&["init"], rtl].concat()).exits(0);
    scratch.write("draft.yaml", &draft.out);
    scratch.run(BINARY, &[&["roles", "--annot", "draft.yaml"], rtl].concat()).exits(0);
    draft
}

const ROLES: [&str; 10] = [
    "module: lsq\n",
    " when: reset\n",
    " valid: loads.valid[i]\n",
    " addr: loads.addr[i]\n",
    " bytes: loads.bytes[i]\n",
    " observed: loads.entry[i].observed\n",
    " head: loads.head\n",
    " addr: stores.addr[s]\n",
    " addr: snoop_addr\n",
    "ld_xcpt_valid: replay\n",
];

#[test]
fn a_draft_has_the_queues_and_marks_its_guesses() {
    let scratch = Scratch::new();
    draft(&scratch, &["rtl"]).says(&ROLES).says(&[
        "# GUESS: the load queue, of 4",
        "# TODO",
        "line_bytes: 64",
    ]);
    let sized = draft(&scratch, &["rtl", "--top", "lsq", "-GLOADS=6", "-GSTORES=6"]);
    sized.says(&ROLES).says(&["the store queue, of 6"]);
}

#[test]
fn roles_are_found_without_their_names() {
    let words = [
        "lsq", "load", "store", "valid", "addr", "bytes", "observed", "head", "replay", "reset", "snoop",
        "fail",
    ];
    let disguise = |text: &str| {
        let backwards = |word: &str| format!("z{}", word.chars().rev().collect::<String>());
        words.iter().fold(text.to_string(), |text, word| text.replace(word, &backwards(word)))
    };
    let scratch = Scratch::new();
    for file in std::fs::read_dir(scratch.path("rtl")).unwrap() {
        let name = file.unwrap().file_name().into_string().unwrap();
        scratch
            .write(&format!("other/{}", disguise(&name)), &disguise(&scratch.read(&format!("rtl/{name}"))));
    }
    let draft = draft(&scratch, &["other"]);
    for (key, value) in ROLES.map(|role| role.split_once(':').unwrap()) {
        assert!(draft.out.contains(&format!("{key}:{}", disguise(value))), "{key}\n{}", draft.out);
    }
}

#[test]
fn an_unfinished_draft_proves_nothing() {
    let scratch = Scratch::new();
    draft(&scratch, &["rtl"]);
    scratch
        .run(BINARY, &["rtl", "--annot", "draft.yaml", "--only", VIOLATED])
        .exits(2)
        .says(&["Q204", "never fires"]);
}

#[test]
fn the_guide_ends_in_a_proof_that_catches_a_fault() {
    let scratch = Scratch::new();
    let annotation = include_str!("../../docs/guide.md").split("```yaml").nth(1).unwrap();
    scratch.write("lsq.yaml", annotation.split("```").next().unwrap());
    scratch.check(VIOLATED, &[]).exits(0);
    scratch.check(VIOLATED, &[FAULT]).exits(1);
}

#[test]
fn a_design_without_a_queue_is_an_error() {
    let scratch = Scratch::new();
    // It searches by address, as a queue does.
    scratch.write(
        "table.sv",
        "module table_of_pages(input clock, reset, fill, input [1:0] way, input [19:0] page, frame, output hit);
           reg [3:0] valid;
           reg [19:0] pages[0:3];
           wire [3:0] hits;
           for (genvar n = 0; n < 4; n++) assign hits[n] = valid[n] && pages[n] == page;
           assign hit = |hits;
           always @(posedge clock) if (reset) valid <= 0; else if (fill) begin valid[way] <= 1; pages[way] <= page; end
         endmodule",
    );
    let refused = scratch.run(BINARY, &["init", "table.sv"]).exits(2).says(&["Q206", "found no load queue"]);
    assert!(refused.out.is_empty());
    scratch.run(BINARY, &["init", "rtl", "--top", "lsq_ring"]).exits(2).says(&["Q206", "`lsq_ring`"]);
    scratch.run(BINARY, &["init", "rtl", "--top", "lsg"]).exits(2).says(&["did you mean `lsq`"]);
    scratch.write("broken.sv", "module load_queue(input a);\n  assign = ;\nendmodule\n");
    scratch.run(BINARY, &["init", "broken.sv"]).exits(2).says(&["could not be read", "broken.sv:2"]);
}

#[test]
#[ignore = "needs QED_CORPUS"]
fn real_cores_are_drafted() {
    let (corpus, scratch) = (std::env::var("QED_CORPUS").unwrap(), Scratch::new());
    let boom = [
        " addr: ldq_{i}_bits_addr_bits\n",
        " executed: ldq_{i}_bits_executed\n",
        " observed: ldq_{i}_bits_observed\n",
        "ld_xcpt_valid: ld_xcpt_valid\n",
        " addr: stq_{s}_bits_addr_bits\n",
        " addr: io_dmem_release_bits_address\n",
    ];
    for size in ["small", "small-firtool", "medium", "large", "mega", "mega-firtool", "multi"] {
        let folder = format!("{corpus}/boom-{size}");
        draft(&scratch, &[&folder]).says(&boom);
        draft(&scratch, &[&folder, "--top", if size == "multi" { "LSU_1" } else { "LSU" }]).says(&boom);
    }
    for (core, roles) in [
        (
            "c910",
            ["module: ct_lsu_lq\n", "lq_entry_addr0_tto4, 4'b0}", "ld_xcpt_valid: lq_ld_dc_spec_fail\n"],
        ),
        ("xiangshan-2022", ["released_{i}\n", "addr: io_release_bits_paddr\n", "resp_bits_have_violation"]),
        ("xiangshan-rar", ["released_{i}\n", "addr: io_release_bits_paddr\n", "resp_bits_rep_frm_fetch"]),
    ] {
        draft(&scratch, &[&format!("{corpus}/{core}")]).says(&roles);
    }
}
