//! Files, folders and file lists as users save them.

use super::*;
use crate::diagnostic::Code;

const TOP: &str =
    "module top #(parameter N = 1) (output [7:0] y);\n\t// note\n\tassign y = N + `EXTRA;\nendmodule";

fn constant_output(design: &Design) -> u32 {
    let value = design.graph.as_constant(design.graph.behind_wires(design.signals["y"].node));
    value.unwrap().try_into().unwrap()
}

fn encodings(text: &str) -> Vec<Vec<u8>> {
    let utf16 = |mark: &str, order: fn(u16) -> [u8; 2]| {
        format!("{mark}{text}").encode_utf16().flat_map(order).collect()
    };
    let commented = |bytes: &[u8]| text.split("note").map(str::as_bytes).collect::<Vec<_>>().join(bytes);
    vec![
        text.into(),
        format!("\u{feff}{text}\n").into(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        utf16("\u{feff}", u16::to_le_bytes),
        utf16("\u{feff}", u16::to_be_bytes),
        utf16("", u16::to_le_bytes),
        commented(b"gr\xf6\xdfe"),
        // In GBK the second byte of a character may be a backslash or a backtick.
        commented(b"\xd6\xd0\x95\x60\x95\x5c"),
    ]
}

#[test]
fn every_encoding_gives_the_same_design_and_lines() {
    let verilog = encodings(&format!("`define EXTRA 2 + \\\n 3\n{TOP}"));
    for (verilog, list) in verilog.into_iter().zip(encodings("// note\n\"my rtl/top.v\"\n\t-GN=4")) {
        let folder = folder_of(&[("my rtl/top.v", verilog), ("files.f", list)]);
        let mut inputs = Inputs::default();
        inputs.add_file_list(&folder.path().join("files.f"), true).unwrap();
        let design = elaborate(&inputs, "top").unwrap();
        let span = design.graph.span(design.signals["y"].node);
        assert_eq!(
            (constant_output(&design), design.sources.get(span.file).unwrap().line(span.start as usize)),
            (9, 5)
        );
    }
}

#[test]
fn file_lists_nest_and_expand_variables() {
    let outer = "# sources\n-F sub/inner.f /* and */ +define+A=1+B -D C=2 -Wall\n${CARGO_MANIFEST_DIR}/fixtures $(CARGO_MANIFEST_DIR)/src\n";
    let folder = folder_of(&[
        ("outer.f", outer),
        ("sub/inner.f", "+incdir+x+y -Iz a\\ b.v // c.v"),
        ("sub/a b.v", ""),
    ]);
    let mut inputs = Inputs::default();
    inputs.add_file_list(&folder.path().join("outer.f"), true).unwrap();
    let (sub, root) = (folder.path().join("sub"), Path::new(env!("CARGO_MANIFEST_DIR")));
    assert_eq!(inputs.paths, [sub.join("a b.v"), root.join("fixtures"), root.join("src")]);
    assert_eq!(inputs.include_dirs, ["x", "y", "z"].map(|name| sub.join(name)));
    assert_eq!(
        inputs.defines,
        [("A", "1"), ("B", "1"), ("C", "2")].map(|(name, value)| (name.into(), value.into()))
    );
}

#[test]
fn faults_in_file_lists_are_located() {
    for (text, code) in [
        ("-F files.f", Code::Limit),
        ("$QED_NOT_SET/a.v", Code::Usage),
        ("none.v", Code::Unreadable),
        ("--what", Code::Usage),
        ("-f", Code::Usage),
    ] {
        let folder = folder_of(&[("files.f", format!("\n{text}"))]);
        let error = Inputs::default().add_file_list(&folder.path().join("files.f"), true).unwrap_err();
        assert_eq!((error.code, error.labels[0].line()), (code, 2), "{text}");
    }
}

#[test]
fn a_folder_is_read_in_a_working_order() {
    let folder = folder_of(&[
        ("a_top.sv", "module top import p::*; (output word y);\n`include \"body.svh\"\nendmodule"),
        ("inc/body.svh", "`ifndef BODY\n`define BODY\nassign y = P + `EXTRA `ifdef MORE + 1 `endif;\n`endif"),
        ("b_types.sv", "typedef logic [`WIDTH-1:0] word;"),
        ("c_package.sv", "package p; localparam P = 4; endpackage"),
        ("z_config.vh", "`define WIDTH 8\n`define EXTRA 2"),
        ("z_options.vh", "`define MORE"),
        (
            "bench.sv",
            "`include \"uvm_macros.svh\"\nimport uvm_pkg::*;\nmodule bench; top t(); `uvm_info(1) endmodule",
        ),
        ("broken.v", "module broken(; \"\n`ifdef"),
        ("binary.v", "\0\0\0\x01"),
        ("driver.h", "#define EXTRA 'x\""),
    ]);
    assert_eq!(constant_output(&elaborate(&inputs(&[folder.path().into()]), "top").unwrap()), 7);
}

#[test]
fn the_library_knows_modules_without_parsing_them() {
    let text = "module a; /* endmodule */ leaf #(1) l(); endmodule : a\nmodule b; wire leaf; // leaf l();\n\
                initial $display(\"endmodule\"); endmodule module c; leaf l(); ??? endmodule module leaf; endmodule";
    let folder = folder_of(&[("all.v", text)]);
    let library = Library::read(&inputs(&[folder.path().into()])).unwrap();
    assert_eq!(
        (library.modules(), library.instantiators("leaf")),
        (vec!["a", "b", "c", "leaf"], vec!["a", "c"])
    );
    assert!(library.elaborate("lea").err().unwrap().to_string().contains("did you mean `leaf`"));
}

#[test]
fn doubtful_inputs_are_errors() {
    let other = TOP.replace('+', "-");
    let folder = folder_of(&[
        ("one/top.v", TOP),
        ("two/top.v", TOP),
        ("other/top.v", &other),
        ("include.v", "`include \"none.vh\""),
    ]);
    let outcome = |paths: [&str; 2], parameter: &str| {
        let mut inputs = inputs(&paths.map(|path| folder.path().join(path)));
        inputs.add_argument("+define+EXTRA=2");
        inputs.parameters.push((parameter.into(), "8'd3".into()));
        elaborate(&inputs, "top").map(|design| constant_output(&design)).map_err(|error| error.message)
    };
    assert_eq!(outcome(["one", "two"], "N"), Ok(5));
    assert_eq!(outcome(["one", "other"], "N"), Err("`top` has two definitions".into()));
    assert_eq!(outcome(["one", "two"], "M"), Err("`top` has no parameter `M` that can be set".into()));
    assert_eq!(outcome(["include.v", "one"], "N"), Err("cannot find the included file `none.vh`".into()));
}

#[test]
fn older_verilog_may_use_newer_keywords_as_names() {
    let text = "module top(output [7:0] y); wire [7:0] bit = 5, type = bit; assign y = type; endmodule";
    let folder = folder_of(&[("top.v", text)]);
    assert_eq!(constant_output(&elaborate(&inputs(&[folder.path().into()]), "top").unwrap()), 5);
    assert_eq!(read(text).err().unwrap().code, Code::Syntax);
}
