//! Seeded random modules, compared with Icarus. They mix widths, signs, ranges and precedence.

use std::fmt::Write;

use super::simulation::{Judge, compare};
use super::*;

#[derive(Clone)]
struct Vector {
    name: String,
    left: i32,
    right: i32,
}

struct Generator {
    rng: fastrand::Rng,
    readable: Vec<Vector>,
    /// Whether a value may be `x`. In a condition, simulation would hide it.
    allows_x: bool,
    has_helpers: bool,
}

const UNARY: &[&str] = &["-", "+", "~", "!", "&", "|", "^", "~&", "~|", "~^"];
const BINARY: &[&str] = &[
    "+", "-", "*", "&", "|", "^", "~^", "&&", "||", "==", "!=", "<", "<=", ">", ">=", "<<", ">>", "<<<",
    ">>>",
];

impl Generator {
    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())].clone()
    }

    /// A vector, and the text of its declaration after the keyword.
    fn vector(&mut self, name: String) -> (Vector, String) {
        let (low, width) = (self.pick(&[0, 0, 0, 1, 5, -3]), self.pick(&[1, 2, 3, 4, 5, 8, 13, 32, 33, 70]));
        let (left, right) =
            if self.rng.u8(..4) == 0 { (low, low + width - 1) } else { (low + width - 1, low) };
        let text = format!("{} [{left}:{right}] {name}", self.pick(&["", "signed"]));
        (Vector { name, left, right }, text)
    }

    fn literal(&mut self) -> String {
        let width = self.pick(&[1, 2, 4, 7, 16, 40]);
        let value = self.rng.u64(..1 << width) >> self.pick(&[0, 0, width / 2]);
        match self.rng.u8(..4) {
            0 => format!("{width}'sh{value:x}"),
            1 => format!("{width}'b{value:b}"),
            2 => format!("{width}'so{value:o}"),
            _ => format!("{width}'d{value}"),
        }
    }

    fn select(&mut self, Vector { name, left, right }: &Vector, moving: bool) -> String {
        let mut bounds = [(); 2].map(|()| self.rng.i32(*left.min(right)..=*left.max(right)));
        bounds.sort_by_key(|bound| bound * (right - left));
        match self.rng.u8(..if moving { 7 } else { 4 }) {
            // Icarus 11 keeps the sign of a select that takes a whole vector.
            _ if bounds == [*left, *right] => name.clone(),
            0 => format!("{name}[{}]", bounds[0]),
            1 => format!("{name}[{}:{}]", bounds[0], bounds[1]),
            4 => format!("{name}[{}]", self.index()),
            5 | 6 => format!("{name}[{} {} {}]", self.index(), self.pick(&["+:", "-:"]), self.rng.u8(1..5)),
            _ => name.clone(),
        }
    }

    fn index(&mut self) -> String {
        self.pick(&[
            "$signed({1'b0, k})",
            "$signed(k)",
            "$signed({1'b0, k}) + 3",
            "$signed({1'b0, k[1:0]}) * 2",
        ])
        .to_owned()
    }

    fn expression(&mut self, depth: u32) -> String {
        if depth == 0 {
            let vector = self.pick(&self.readable.clone());
            return if self.rng.u8(..5) == 0 { self.literal() } else { self.select(&vector, self.allows_x) };
        }
        let [a, b, c] = [(); 3].map(|()| {
            let depth = self.rng.u32(..depth);
            let inner = self.expression(depth);
            if self.rng.bool() { format!("({inner})") } else { inner }
        });
        match self.rng.u8(..20) {
            0 | 1 => format!("{}({a})", self.pick(UNARY)),
            2 | 3 => format!("{a} ? {b} : {c}"),
            4 => format!("{{{a}, {b}}}"),
            5 => format!("{{{}{{{a}}}}}", self.rng.u8(1..4)),
            6 | 7 => format!("{}({a})", self.pick(&["$signed", "$unsigned"])),
            // Icarus 11 gets some wide quotients by one wrong.
            8 => format!("{a} {} (({b}) | 3'sd2)", self.pick(&["/", "%"])),
            9 => format!("({a}) ** {}", self.pick(&["2'd2", "2'd3", "k[1:0]"])),
            10 if self.has_helpers => format!("helper({a}, {b})"),
            11 if self.has_helpers => {
                format!("memory[{}]", if self.allows_x { "k" } else { "{1'b0, k[1:0]} + 3'd2" })
            }
            _ => format!("{a} {} {b}", self.pick(BINARY)),
        }
    }

    fn statement(&mut self, targets: &[Vector], operator: &str, depth: u32) -> String {
        let inner = |this: &mut Self| this.statement(targets, operator, depth - 1);
        match if depth == 0 { 0 } else { self.rng.u8(..7) } {
            0 | 1 => {
                let target = self.pick(targets);
                format!("{} {operator} {};\n", self.select(&target, true), self.expression(2))
            }
            2 => format!("if ({}) {}", self.expression(1), inner(self)),
            3 => format!("if ({}) {} else {}", self.expression(1), inner(self), inner(self)),
            4 => {
                let keyword = self.pick(&["case", "casez", "casex"]);
                let mut text =
                    format!("{keyword} ({})\n", self.pick(&["k", "$signed(k)", "k + 3'd1", "k[1:0]"]));
                for _ in 0..self.rng.u8(1..4) {
                    let label: String = (0..3).map(|_| self.pick(&['0', '1', '0', '1', '?', 'x'])).collect();
                    write!(text, "3'{}b{label}, {}: {}", self.pick(&["", "s"]), self.literal(), inner(self))
                        .unwrap();
                }
                text + &if self.rng.bool() {
                    format!("default: {} endcase\n", inner(self))
                } else {
                    "endcase\n".into()
                }
            }
            5 => format!("repeat ({}) {}", self.rng.u8(..3), inner(self)),
            _ => format!("begin {} {} end\n", inner(self), inner(self)),
        }
    }

    fn vectors(&mut self, prefix: &str, keyword: &str, count: usize, ports: &mut Vec<String>) -> Vec<Vector> {
        let declare = |number| {
            let (vector, text) = self.vector(format!("{prefix}{number}"));
            ports.push(format!("{keyword} {text}"));
            vector
        };
        (0..count).map(declare).collect()
    }

    fn module(seed: u64) -> String {
        let mut this = Generator {
            rng: fastrand::Rng::with_seed(seed),
            readable: vec![],
            allows_x: false,
            has_helpers: false,
        };
        let mut formals = Vec::new();
        this.readable = this.vectors("f", "input", 2, &mut formals);
        let result = this.vector("helper".into()).1;
        let mut body = format!(
            "function {result}({}); helper = {}; endfunction\n",
            formals.join(", "),
            this.expression(2).replace("k[1:0]", "2'd1")
        );
        let mut ports = vec!["input clk".to_owned(), "input [2:0] k".to_owned()];
        this.readable = this.vectors("i", "input", 5, &mut ports);
        let registers = this.vectors("r", "output reg", 3, &mut ports);
        this.readable.extend(registers.clone());
        this.has_helpers = true;
        writeln!(body, "reg {} [{}];", this.vector("memory".into()).1, this.pick(&["2:6", "6:2"])).unwrap();
        let clocked: String = (0..4).map(|_| this.statement(&registers, "<=", 3)).collect();
        writeln!(body, "always @(posedge clk) begin memory[k] <= {};\n{clocked} end", this.expression(2))
            .unwrap();
        let variables = this.vectors("v", "output reg", 3, &mut ports);
        let defaults: String = variables
            .iter()
            .map(|variable| format!("{} = k ^ {};\n", variable.name, this.expression(1)))
            .collect();
        this.readable.extend(variables.clone());
        let combinational: String = (0..4).map(|_| this.statement(&variables, "=", 3)).collect();
        writeln!(body, "always @* begin {defaults} {combinational} end").unwrap();
        for wire in this.vectors("w", "output", 24, &mut ports) {
            this.allows_x = this.rng.u8(..3) == 0;
            writeln!(body, "assign {} = {};", wire.name, this.expression(3)).unwrap();
        }
        let kept: String = registers.iter().map(|register| format!("{0} <= {0}; ", register.name)).collect();
        format!("module top({});\n{body}endmodule\n", ports.join(",\n"))
            .replace("begin memory[k]", &format!("begin {kept} memory[k]"))
    }
}

pub fn random_module(seed: u64) -> String {
    Generator::module(seed)
}

/// Icarus has faults of its own. Where it disagrees, it simulates Yosys's netlist instead.
fn check(seeds: std::ops::Range<u64>) {
    let (mut compared, mut unknown, mut appeals, mut wrong) = (0, 0, 0, Vec::new());
    for seed in seeds.clone() {
        let text = random_module(seed);
        let folder = folder_of(&[("top.v", &text)]);
        let design = read(&text).unwrap_or_else(|error| panic!("seed {seed}: {error}\n{text}"));
        let judged = |file| compare(&design, &[folder.path().join(file)], Judge::Icarus, 80);
        let verdict = judged("top.v").or_else(|first| {
            appeals += 1;
            let script = "read_verilog -nomem2reg top.v; proc; write_verilog -noattr netlist.v";
            run_tool(folder.path(), "yosys", &["-q", "-p", script])
                .map_err(|why| format!("{first}; {why}"))?;
            judged("netlist.v").map_err(|second| format!("{first}; by Yosys, {second}"))
        });
        match verdict {
            Ok(agreement) => {
                (compared, unknown) = (compared + agreement.compared_bits, unknown + agreement.unknown_bits)
            }
            Err(why) => wrong.push(format!("seed {seed} ({}): {why}", folder.keep().display())),
        }
    }
    println!(
        "{} modules, {appeals} judged by Yosys: {compared} bits compared, {unknown} unknown",
        seeds.count()
    );
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    assert!(compared > 4 * unknown);
}

#[test]
fn random_modules_agree_with_icarus() {
    check(0..25);
}

#[test]
#[ignore = "long; QED_SEEDS says how many modules"]
fn many_random_modules_agree_with_icarus() {
    check(25..25 + setting("QED_SEEDS").parse::<u64>().unwrap());
}
