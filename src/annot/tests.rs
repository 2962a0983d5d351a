//! Binding expressions to a small design.

use super::*;
use crate::graph::{Design, NodeId, Op};
use crate::verilog::{Inputs, Library};

const DESIGN: &str = "module top #(parameter N = 2) (input clk, reset, input [7:0] a, input [0:3] up);
    struct packed { logic valid; logic [1:0][3:0] tag; } q [N];
    reg v_0, v_1;
    always @(posedge clk) begin q[a[0]] <= a; {v_0, v_1} <= a; end
endmodule";

const ANNOTATION: &str = "
version: 1
model: sc
module: top
line_bytes: 64
reset: { when: reset }
define:
  twice(x): x + x
state:
  seen(i): { next: 'seen(i) || v_{i}' }
  outer: { next: 'inner || absent' }
  inner: { next: outer }
load_queue: { valid: 'v_{i}', addr: a, executed: '0', age: { head: '0' }, squashed: '0', commits: '0' }
";

fn design() -> Design {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, DESIGN).unwrap();
    let inputs = Inputs { paths: vec![file.path().to_owned()], ..Inputs::default() };
    Library::read(&inputs).unwrap().elaborate("top").unwrap()
}

fn with_binder(test: impl FnOnce(&mut Binder) + Send) {
    let annotation = Annotation::parse(Source::new("a.yaml", ANNOTATION)).unwrap();
    crate::on_large_stack(|| test(&mut Binder::new(&mut design(), &annotation).unwrap()));
}

fn bind(binder: &mut Binder, text: &str) -> Result<NodeId> {
    let expression = expression::parse(text).map_err(|why| binder.annotation.error("model", why))?;
    binder.bind("model", &expression, &Vec::new())
}

#[test]
fn state_that_rests_on_a_missing_signal_is_missing_too() {
    with_binder(|binder| {
        let fallback = bind(binder, "first(outer, reset)").unwrap();
        assert_eq!(binder.design.graph.op(fallback), Op::Input);
        assert!(bind(binder, "inner").unwrap_err().message.contains("no signal `absent`"));
    });
}

fn random_expression(random: &mut fastrand::Rng, depth: usize) -> String {
    const LEAVES: &str = "a up N i reset v_0 q 0 1 3 8 4'hf 70'd1 99999999999999999999 absent";
    const FORMS: &str = "(#+#) (#-#) (#*#) (#/#) (#%#) (#<<#) (#>>#) (#<#) (#==#) (#&&#) (#->#) (#?#:#) ~# -# ^# \
        {#,#} {#{#}} a[#] up[#] a[#:#] up[#:#] a[#+:#] up[#+:#] q[#].valid q[#].tag[#][#] q[#].none v_{#} twice(#) \
        seen(#) any(i,#) sum(i,#) count(#) first(#,#) $past(#) $past(#,#) $rose(#) $stable(#) $bits(#)";
    let choices: Vec<&str> =
        if depth == 0 || random.u8(..4) == 0 { LEAVES } else { FORMS }.split(' ').collect();
    let form = choices[random.usize(..choices.len())];
    form.chars()
        .map(|c| if c == '#' { random_expression(random, depth - 1) } else { c.to_string() })
        .collect()
}

#[test]
fn random_expressions_bind_or_get_a_located_error() {
    with_binder(|binder| {
        let (mut random, mut bound) = (fastrand::Rng::with_seed(11), 0);
        for _ in 0..5000 {
            let text = random_expression(&mut random, 3);
            match bind(binder, &text) {
                Ok(node) => {
                    assert_eq!(bind(binder, &text).ok(), Some(node), "{text}");
                    bound += 1;
                }
                Err(error) => assert!(!error.labels.is_empty(), "{text}"),
            }
        }
        assert!((500..4500).contains(&bound), "{bound}");
    });
}
