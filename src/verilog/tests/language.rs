//! What constructs mean, and which are refused.

use super::*;
use crate::diagnostic::Code;
use crate::graph::{NodeId, Op, Shape, Simulator, Value, ones};

fn module(body: &str) -> Result<Design> {
    read(&format!(
        "module top(input clk, clk2, rst, input [7:0] a, b, output logic [7:0] y);\n{body}\nendmodule"
    ))
}

/// `y` in the first cycle, with `a` and `b` given and every free value at zero or at one.
fn output(design: &Design, a: u8, b: u8, free: bool) -> Value {
    let y = design.signals["y"].node;
    let mut simulator = Simulator::new(&design.graph, [y]);
    simulator.step(|node| match node {
        _ if node == design.signals["a"].node => a.into(),
        _ if node == design.signals["b"].node => b.into(),
        _ if free && design.graph.op(node) != Op::Input => ones(design.graph.width(node)),
        _ => Value::ZERO,
    });
    simulator.value(y)
}

fn line(design: &Design, node: NodeId) -> usize {
    let span = design.graph.span(node);
    design.sources.get(span.file).unwrap().line(span.start as usize)
}

#[test]
fn values() {
    // With a = 0xc5 and b = 3.
    let cases: &[(&str, u8)] = &[
        ("assign y = 2*8-1;", 15),
        ("assign y = {70{1'b1}} / b[0];", 255),
        ("assign y = 2**3**2 - -1;", 65),
        ("assign y = (a + a) >> 1;", 0x45),
        ("assign y = (a + a + 0) >> 1;", 0xc5),
        ("assign y = $signed(a) >>> 4;", 0xfc),
        ("assign y = ($signed(a) >>> 4) + 1'b0;", 0x0c),
        ("assign y = 4'(a) + signed'(2'b11);", 8),
        ("assign y = {<<{a}};", 0xa3),
        ("assign y = {<<4{a}};", 0x5c),
        ("assign y = {a inside {1, [8'hc0:8'hcf]}, b inside {8'b0000_00?1}, a ==? 8'b0xxx_xxxx};", 6),
        ("assign y = $countones(a) + $onehot(b) + $clog2(17) + $bits(logic [2:0][1:0]);", 15),
        ("localparam P = Q + 1, Q = 4; assign y = {P{1'b1}};", 31),
        ("localparam int T [3] = '{4, 5, 6}; assign y = T[b - 1];", 6),
        ("typedef enum logic [1:0] {A = 1, B, C} e; assign y = {C, B, A};", 0x39),
        ("struct packed {logic [3:0] h, l;} s; assign s = '{l: a[3:0], default: '1}; assign y = s;", 0xf5),
        ("union packed {logic [7:0] w; logic [1:0][3:0] n;} u; assign u.w = a; assign y = u.n[b[0]];", 12),
        (
            "function automatic int f(int n); return n < 2 ? 1 : n * f(n - 1); endfunction assign y = f(5);",
            120,
        ),
        ("always_comb begin y = 0; foreach (a[i]) if (!a[i]) begin y = i; break; end end", 5),
        ("always_comb begin y = 0; for (int i = 0; i < 8; i++) begin if (a[i]) continue; y++; end end", 4),
        ("always_comb begin : s y = 1; if (a[0]) disable s; y = 2; end", 1),
        ("always_comb begin y = 0; for (int i = 0; i < b[1:0]; i++) y += 2; end", 6),
        ("always_comb case (b[0]) 0: y = 1; 1: y = 2; endcase", 2),
        ("always_comb case (a) inside [0:9]: y = 1; 8'b11??_????: y = 2; default y = 3; endcase", 2),
        ("localparam L = 8'b1???_???1; always_comb casez (a) L: y = 1; default: y = 0; endcase", 1),
        ("task t(input [7:0] i, output [7:0] o); o = ~i; endtask always_comb t(a, y);", 0x3a),
        ("wire [8:0] c = {a & c[7:0] | b, 1'b0}; assign y = c[8:1];", 7),
        ("reg [7:0] r = 9; always @(posedge clk) r <= a; assign y = r;", 9),
        ("reg [7:0] m [0:3]; initial for (int i = 0; i < 4; i++) m[i] = i * i; assign y = m[b];", 9),
        ("wire n = 0; always @(posedge clk, negedge n) if (n == 0) y <= 7; else y <= a;", 7),
        (
            "wire n = 1; always @(posedge clk, posedge n) begin : s int i; for (i = 0; i < 8; i++) if (n) y[i] <= i < 2; end",
            3,
        ),
        (
            "function [7:0] f(input p, output q, input var r); q = p; f = {p, r}; endfunction logic w; always_comb y = f(a[0], w, b[1]);",
            3,
        ),
        ("bus i(); leaf l(i, y); assign i.d = b; endmodule interface bus; typedef logic [7:0] t; t d; endinterface
          module leaf(bus p, output [7:0] q); typedef p.t u; assign q = p.d + $bits(u);", 11),
        ("nand g(n, a[0], a[1]); assign y = n;", 1),
        ("`define ADD(p, q = 1) (p) + q\n`define W 8\nassign y = `ADD(`W'd2) + `ADD(b, `W);", 14),
        ("assign y = 1; // synopsys translate_off\nassign y = 2;\n// synopsys translate_on", 1),
        (
            "assign y = b; l: assert property (@(posedge clk) a |-> ##1 b); bind m c i(.*); real r; initial r = 1.5;",
            3,
        ),
        ("always_comb begin y = b; ok: assert (a) else $error(\"%m\"); $display(y, $time); end", 3),
    ];
    for &(body, expected) in cases {
        let design = module(body).unwrap_or_else(|error| panic!("{body}: {error}"));
        assert_eq!(refusals(&design), [""; 0], "{body}");
        assert_eq!(
            [false, true].map(|free| output(&design, 0xc5, 3, free)),
            [expected.into(), expected.into()],
            "{body}"
        );
    }
}

#[test]
fn what_is_unknown_is_free() {
    for body in [
        "assign y = 'x;",
        "assign y = 'hz;",
        "logic [7:0] unset; initial y = unset + 1;",
        "assign y = a / (b - 3);",
        "assign y = a[b + 5 +: 8];",
        "wire [7:0] m [0:2]; assign m = '{a, a, a}; assign y = m[b];",
        "always @(posedge clk) y <= 0;",
        "bit [7:0] r; always @(posedge clk) r <= 0; assign y = r;",
        "missing m(.i(a), .o(y));",
        "function byte f(); byte kept; return kept; endfunction assign y = f();",
        "always_comb unique case (b) 0: y = 1; 1: y = 2; endcase",
        "",
    ] {
        let design = module(body).unwrap();
        assert_eq!(refusals(&design), [""; 0], "{body}");
        assert_eq!(
            [false, true].map(|free| output(&design, 0xc5, 3, free)),
            [0u8.into(), 255u8.into()],
            "{body}"
        );
    }
}

#[test]
fn a_register_whose_clock_is_tied_off_keeps_its_value() {
    let design =
        module("wire off = 0, g = clk & off; reg [7:0] r = 9; always @(posedge g) r <= a; assign y = r;")
            .unwrap();
    let register = design.graph.behind_wires(design.signals["y"].node);
    assert_eq!((design.graph.driver(register), output(&design, 1, 1, true)), (Some(register), 9u8.into()));
}

#[test]
fn code_for_simulators_spoils_nothing_beside_it() {
    for (declarations, statement) in [
        ("int n;", "$display(n++, (n += 2));"),
        ("int q [$];", "q.push_back(b); if (q.size() > 2) q = {0}; q.sort;"),
        ("real r; string s;", "r = r + 0.5; s = \"text\";"),
        ("import \"DPI-C\" function void log(input int x);", "log(b);"),
        ("virtual class c; endclass c o; mailbox m = new();", "o = null; m.put(b);"),
        ("covergroup g; coverpoint a; endgroup g bins_seen = new();", "bins_seen.sample();"),
        ("global clocking @(posedge clk); endclocking", "if ($isunknown(a) || $time > 9) $error(\"x\");"),
    ] {
        let body = format!("{declarations} always_comb begin y = b; {statement} y += 1; end");
        let design = module(&body).unwrap_or_else(|error| panic!("{body}: {error}"));
        assert_eq!((refusals(&design), output(&design, 0, 3, true)), (vec![], 4u8.into()), "{body}");
    }
}

#[test]
fn an_edge_with_iff_is_an_enable() {
    let design = module("initial y = 9; always_ff @(posedge clk iff a[0]) y <= b;").unwrap();
    let y = design.signals["y"].node;
    for (a, expected) in [(0u8, 9u8), (1, 5)] {
        let mut simulator = Simulator::new(&design.graph, [y]);
        for _ in 0..2 {
            simulator.step(|node| if node == design.signals["a"].node { a } else { 5 }.into());
        }
        assert_eq!(simulator.value(y), expected.into());
    }
}

#[test]
fn two_uses_of_x_are_independent() {
    let design = module("localparam [7:0] X = 'x; assign y = X ^ X;").unwrap();
    let cone = design.graph.cone([design.signals["y"].node]);
    assert_eq!(cone.iter().filter(|&&node| design.graph.op(node) == Op::Free).count(), 2);
}

#[test]
fn a_missing_module_drives_only_what_nothing_else_does() {
    let design = module("wire [7:0] w; assign w[3:0] = a; missing m(a, w); assign y = w;").unwrap();
    assert_eq!([false, true].map(|free| output(&design, 0xc5, 0, free)), [5u8.into(), 0xf5u8.into()]);
    let [(node, warning)] = &design.warnings[..] else { panic!("{:?}", design.warnings) };
    assert_eq!((design.graph.width(*node), warning.code), (4, Code::MissingModule));
}

#[test]
fn inexact_logic_is_an_error_only_in_the_cone() {
    let main = "reg p, q; always @(posedge clk) begin p <= a; q <= p; end logic [7:0] w;\n";
    for (body, message) in [
        ("always @* if (a) w = b;", "`w` is a latch"),
        ("always @* case (a[1:0]) 0, 1, 2: w = b; endcase", "`w` is a latch"),
        ("always @(posedge clk2) w <= a;", "`clk2`, a second clock"),
        ("always @(negedge clk) w <= a;", "the other edge of `clk`"),
        ("wire g = clk & rst; always @(posedge g) w <= a;", "gated or derived"),
        ("always @(posedge clk, posedge rst) w <= a;", "several clocks"),
        ("reg r; always @(posedge clk, posedge rst) begin w <= a; if (rst) r <= 0; end", "but not reset"),
        ("assign w = a; assign w[0] = b;", "several drivers"),
        ("always @(posedge clk) begin w = a; w <= b; end", "several drivers"),
        ("assign w = w + a;", "`w` is in a combinational loop"),
        ("assign w = {w[6:0], w[7]} & a;", "`w` is in a combinational loop"),
        ("assign w = $random;", "`$random`"),
        ("always @(posedge clk) begin w <= a; @(posedge clk); end", "event control"),
        ("always @(posedge clk) w <= a; initial force w = 1;", "`force`"),
        ("initial begin w = 0; #5 w = 1; end", "delay"),
        ("reg [7:0] m [0:3]; initial $readmemh(\"f\", m); assign w = m[a];", "`$readmemh`"),
        (
            "reg [7:0] m [0:1 << 20]; always @(posedge clk) m[a] <= b; assign w = m[b];",
            "more than 16384 elements",
        ),
        ("always_comb begin w = a; while (w) w = w >> 1; end", "does not surely end"),
        ("wand n; assign n = a; assign w = n;", "`wand`"),
        ("always_comb begin w = 0; assert (a) else w = 1; end", "assertion"),
        ("reg [7:0] u, v = a + u; assign w = v;", "not a constant"),
        ("wire g = 0; always @(posedge g, posedge rst) if (rst) w <= 0; else w <= a;", "gated or derived"),
        ("int n; always_comb begin n = 0; w = a[n++]; end", "inside an expression"),
        ("int n; always_comb begin w = 0; n = (w += a); end", "inside an expression"),
        ("always_comb begin w = 0; $display(w++); end", "`$display`"),
        ("always_comb begin w = 0; if ($isunknown(a)) w = 1; end", "`$isunknown`"),
        ("always_comb begin w = 0; if ($cast(w, 1)); end", "`$cast`"),
        ("import \"DPI-C\" task get(output byte v); always_comb begin w = 0; get(w); end", "imported"),
        ("import \"DPI-C\" context task run(); always_comb begin w = 0; run(); end", "imported"),
        ("class c; endclass c o; always_comb begin w = 0; o.get(w); end", "`class`"),
        ("let one = 1; assign w = one;", "`let`"),
        ("reg [7:0] v = a; assign w = v;", "not a constant"),
    ] {
        let unused =
            module(&format!("{main}{body}\nassign y = q;")).unwrap_or_else(|error| panic!("{body}: {error}"));
        assert_eq!((refusals(&unused), unused.clock.as_deref()), (vec![], Some("clk")), "{body}");
        let found = refusals(&module(&format!("{main}{body}\nassign y = w;")).unwrap());
        assert!(
            found.iter().any(|why| why.contains(message) && why.contains("top.sv:3:")),
            "{body}: {found:?}"
        );
    }
}

#[test]
fn mistakes_are_located() {
    for (body, code, message) in [
        ("assign y = aa;", Code::Elaboration, "did you mean `a`"),
        ("assign y = a +;", Code::Syntax, "expected an expression"),
        ("wire wire w;", Code::Syntax, "syntax error"),
        ("assign y = `NONE;", Code::Syntax, "`NONE` is not defined"),
        ("assign y = 4'b12;", Code::Syntax, "base 2"),
        ("wire w; wire w;", Code::Elaboration, "declared twice"),
        ("localparam P = Q, Q = P;", Code::Elaboration, "depends on itself"),
        ("assign y = a[0:3];", Code::Elaboration, "against the declared"),
        ("assign y = {a{1'b1}};", Code::Elaboration, "must be a constant"),
        ("leaf l(.inn(a)); endmodule module leaf(input in);", Code::Elaboration, "did you mean `in`"),
        ("if (1) $error(\"no\");", Code::Elaboration, "rejects its parameters"),
        ("alias a = b;", Code::Unsupported, "not supported"),
    ] {
        let error = module(body).err().unwrap_or_else(|| panic!("{body} was accepted"));
        assert!(
            error.code == code && error.message.len() < 200 && error.to_string().contains(message),
            "{body}: {error}"
        );
        assert_eq!(error.labels[0].line(), 2, "{body}");
    }
}

#[test]
fn signals_have_names_shapes_and_lines() {
    let design = module(
        "`define NEVER 1'b0
         typedef struct packed {logic [2:0] age; logic valid;} entry;
         localparam N = 2; entry queue [N]; wire squash;
         assign squash = `NEVER & a[0];
         for (genvar i = 0; i < N; i++) begin : way leaf l(clk, a[i]); end
         always @(posedge clk) begin
           automatic logic hit;
           hit = a == b;
           if (hit)
             y <= 0;
         end
         endmodule module leaf(input c, d); reg q; always @(posedge c) q <= d;",
    )
    .unwrap();
    let (graph, node) = (&design.graph, |name: &str| design.signals[name].node);
    let fields = vec![("age".to_owned(), 1, Shape::bits(3)), ("valid".to_owned(), 0, Shape::bits(1))];
    assert_eq!(design.signals["queue[1]"].shape, Shape::Fields { width: 4, fields });
    assert_eq!(graph.as_constant(node("N")), Some(&2u8.into()));
    assert_eq!(graph.op(graph.behind_wires(node("way[1].l.q"))), Op::Reg);
    assert_eq!(
        design.instances.iter().map(|instance| &instance.path).collect::<Vec<_>>(),
        ["way[0].l", "way[1].l"]
    );
    assert_eq!((line(&design, node("squash")), line(&design, node("hit"))), (5, 9));
    let choice = graph.driver(graph.behind_wires(node("y"))).unwrap();
    assert_eq!((line(&design, choice), line(&design, graph.operands(choice)[1])), (10, 11));
}
