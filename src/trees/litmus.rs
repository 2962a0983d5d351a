//! An execution as a litmus test in herd's format. The code is RISC-V whatever the model is.

use super::execution::{Execution, Id};
use super::goal::{Access, Kind};
use crate::model::{Operation, Relation};

pub fn location_name(location: usize) -> char {
    char::from(b'A' + location as u8)
}

fn address_register(location: usize) -> String {
    format!("x{}", 5 + location)
}

fn result_register(index: usize) -> String {
    format!("x{}", 10 + index)
}

fn data_register(index: usize) -> String {
    format!("x{}", 20 + index)
}

/// Every write has its own value, counted from 1.
fn value(execution: &Execution, write: Option<Id>) -> usize {
    let mut writes = execution.operations().filter(|(_, operation)| operation.instruction.kind.writes());
    writes.position(|(id, _)| Some(id) == write).map_or(0, |position| position + 1)
}

/// The test's `exists` clause is the execution's outcome.
pub fn litmus(name: &str, description: &str, execution: &Execution) -> String {
    let mut text = format!("RISCV {name}\n\"{description}\"\n{{\n");
    let mut outcome = Vec::new();
    let mut columns = Vec::new();
    for (thread, program) in execution.threads.iter().enumerate() {
        let mut registers = Vec::new();
        let mut column = vec![format!("P{thread}")];
        for (index, operation) in program.0.iter().enumerate() {
            let (id, Operation { location, instruction, .. }) = ((thread, index), operation);
            registers.push(format!("{thread}:{}={};", address_register(*location), location_name(*location)));
            if instruction.kind.writes() {
                registers.push(format!("{thread}:{}={};", data_register(index), value(execution, Some(id))));
            }
            // An SC that succeeds returns zero.
            if instruction.kind != Kind::St {
                let source = execution.reads.get(&id).copied().flatten();
                outcome.push(format!("{thread}:{}={}", result_register(index), value(execution, source)));
            }
            column.extend(fences(&operation.fence));
            column.extend(assemble(&program.0[..index], operation, execution.paired));
        }
        registers.sort();
        registers.dedup();
        text += &format!("{}\n", registers.join(" "));
        columns.push(column);
    }
    text += "}\n";
    for row in 0..columns.iter().map(Vec::len).max().unwrap_or(0) {
        let cell = |column: &Vec<String>| {
            let width = column.iter().map(String::len).max().unwrap_or(0);
            format!(" {:width$} ", column.get(row).map_or("", String::as_str))
        };
        text += &format!("{};\n", columns.iter().map(cell).collect::<Vec<_>>().join("|"));
    }
    let finals = execution.finals.iter();
    outcome.extend(finals.map(|(&at, &last)| format!("{}={}", location_name(at), value(execution, last))));
    text + &format!("exists ({})\n", outcome.join(" /\\ "))
}

/// Fence instructions that order exactly these accesses.
fn fences(orders: &[(Access, Access)]) -> Vec<String> {
    use Access::{Read, Write};
    if orders == [(Read, Read), (Read, Write), (Write, Write)] {
        return vec!["fence.tso".to_owned()];
    }
    let successors = |before| {
        let ordered =
            [(Read, 'r'), (Write, 'w')].into_iter().filter(|(after, _)| orders.contains(&(before, *after)));
        ordered.map(|(_, letter)| letter).collect::<String>()
    };
    let sets = match (successors(Read), successors(Write)) {
        (of_reads, of_writes) if of_reads == of_writes => vec![("rw", of_reads)],
        (of_reads, of_writes) => vec![("r", of_reads), ("w", of_writes)],
    };
    sets.into_iter()
        .filter(|(_, after)| !after.is_empty())
        .map(|(before, after)| format!("fence {before},{after}"))
        .collect()
}

fn assemble(earlier: &[Operation], operation: &Operation, paired: bool) -> Vec<String> {
    let index = earlier.len();
    let (mut address, mut data) = (address_register(operation.location), data_register(index));
    let mut lines = Vec::new();
    if let Some((source, relation)) = operation.dependency {
        let source = result_register(source);
        let mut through = |register: &mut String| {
            lines.extend([format!("xor x28,{source},{source}"), format!("add x29,{register},x28")]);
            *register = "x29".to_owned();
        };
        match relation {
            Relation::Addr => through(&mut address),
            Relation::Data => through(&mut data),
            Relation::Ctrl => {
                lines.extend([format!("bne {source},x0,LC{index:02}"), format!("LC{index:02}:")])
            }
            // The operation between the two carries the dependency.
            _ => {}
        }
    }
    let instruction = operation.instruction;
    let reserves =
        |other: &Operation| other.instruction.kind == Kind::Lr && other.location == operation.location;
    if instruction.kind == Kind::Sc && !paired && !earlier.last().is_some_and(reserves) {
        lines.push(format!("lr.w x30,0({address})"));
    }
    let bits = [(instruction.acquire, ".aq"), (instruction.release, ".rl")];
    let bits: String = bits.iter().filter(|(set, _)| *set).map(|(_, suffix)| *suffix).collect();
    let result = result_register(index);
    lines.push(match instruction.kind {
        Kind::Ld => format!("lw {result},0({address})"),
        Kind::St => format!("sw {data},0({address})"),
        Kind::Amo => format!("amoswap.w{bits} {result},{data},({address})"),
        Kind::Lr => format!("lr.w{bits} {result},0({address})"),
        Kind::Sc => format!("sc.w{bits} {result},{data},0({address})"),
    });
    lines
}
