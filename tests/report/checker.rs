use crate::{BINARY, FAULT, Run, Scratch, VIOLATED};

/// Small enough for a prover that has no predicates.
const SMALL: [&str; 3] = ["-GLOADS=2", "-GSTORES=2", "-GADDR=7"];

pub fn export(scratch: &Scratch, only: &str, more: &[&str]) -> Run {
    let arguments = ["checker", "rtl", "--annot", "lsq.yaml", "--only", only, "-o", "checker.sv"];
    scratch.run(BINARY, &[&arguments, more].concat())
}

/// The commands of docs/checkers.md.
fn prove(scratch: &Scratch, defines: &str) -> Run {
    let script = format!(
        "read_verilog -sv -mem2reg {defines} rtl/*.sv; read_verilog -sv -formal checker.sv
         hierarchy -top qed_top; proc; flatten; check -assert; chformal -cover -remove
         opt -fast -keepdc; async2sync; techmap; setundef -anyseq; opt -fast; dffunmap; aigmap; opt_clean
         write_aiger -zinit checker.aig"
    );
    scratch.write("checker.ys", &script);
    scratch.run("yosys", &["-q", "checker.ys"]).exits(0);
    scratch.run("berkeley-abc", &["-c", "read checker.aig; fold; strash; pdr"]).exits(0)
}

#[test]
fn abc_proves_the_correct_queue_and_refutes_the_faulty_one() {
    let scratch = Scratch::new();
    // A reason stays a comment, whatever it says.
    let why = "why: \"synopsys translate_off */ `endif \\n endmodule \\\\\"";
    let annotation = scratch.read("lsq.yaml");
    scratch.write(
        "lsq.yaml",
        &annotation.replace("why: dispatch waits for room in the queue, and during a flush", why),
    );
    export(&scratch, VIOLATED, &SMALL).exits(0);
    assert!(scratch.read("checker.sv").contains("translate_off"));
    prove(&scratch, "").says(&["Property proved"]);
    prove(&scratch, FAULT).says(&["was asserted in frame"]);
}

#[test]
fn what_is_not_checked_is_named() {
    let scratch = Scratch::new();
    export(&scratch, "ld-ld.*", &[]).exits(0);
    let checker = scratch.read("checker.sv");
    assert!(
        checker.contains("ld-ld.addr is not checked") && checker.contains("tree_ld_ld_same_inv_hit: assert")
    );
    export(&scratch, "ld-ld.addr", &[]).exits(2).says(&["none of these trees"]);
    export(&scratch, "nothing", &[]).exits(2).says(&["Q001"]);
    assert_eq!(scratch.read("checker.sv"), checker);
}
