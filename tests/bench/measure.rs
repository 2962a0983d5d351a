//! Runs one program, and prints its line of the table.

use std::ffi::OsStr;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

pub struct Measured {
    pub seconds: f64,
    peak_kilobytes: f64,
    pub status: Option<i32>,
    /// It ran out of time, so `seconds` is a lower bound.
    pub cut: bool,
    pub output: String,
    /// What it concluded. Empty until somebody reads `output`.
    pub result: String,
}

pub fn on_path(program: &str) -> bool {
    std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default())
        .any(|dir| dir.join(program).is_file())
}

/// GNU time gives the peak memory. QED_CACHE is `cache` in `folder`.
pub fn measure(folder: &Path, limit: f64, program: impl AsRef<OsStr>, arguments: &[&str]) -> Measured {
    let peak = tempfile::NamedTempFile::new().expect("a temporary file").into_temp_path();
    let mut command = Command::new("time");
    command.args(["--quiet", "--format=%M", "--output"]).arg(&peak);
    command
        .args(["timeout", "--foreground", "--signal=KILL", &limit.to_string()])
        .arg(program)
        .args(arguments);
    command.current_dir(folder).env("QED_CACHE", folder.join("cache")).stdin(Stdio::null());
    let start = Instant::now();
    let output = command.output().expect("the benchmark needs GNU time and timeout");
    let seconds = start.elapsed().as_secs_f64();
    let peak = std::fs::read_to_string(&peak).ok().and_then(|text| text.trim().parse().ok());
    let (status, cut) = (output.status.code(), seconds >= limit);
    let complaint = String::from_utf8_lossy(&output.stderr);
    let result = match complaint.lines().find(|line| !line.trim().is_empty()) {
        _ if cut => "out of time".to_string(),
        Some(line) if status != Some(0) => format!("failed: {}", line.trim().replace('|', "/")),
        _ => String::new(),
    };
    let output = String::from_utf8_lossy(&output.stdout).into_owned();
    Measured {
        seconds,
        peak_kilobytes: peak.expect("GNU time reports the peak"),
        status,
        cut,
        output,
        result,
    }
}

impl Measured {
    /// For a program whose exit status says it all.
    pub fn plain(mut self) -> Measured {
        if self.result.is_empty() {
            self.result = if self.status == Some(0) { "done" } else { "failed" }.to_string();
        }
        self
    }

    fn failed(&self) -> bool {
        self.result.starts_with("failed")
    }

    /// How many times longer than `other` it took. A failure has no ratio, and a time-out only a bound.
    pub fn over(&self, other: &Measured, what: &str) -> String {
        let bound = match (self.cut, other.cut) {
            _ if self.failed() || other.failed() => return String::new(),
            (true, true) => return String::new(),
            (true, false) => "> ",
            (false, true) => "< ",
            (false, false) => "",
        };
        format!("{bound}{:.1} × {what}", self.seconds / other.seconds)
    }

    pub fn print(&self, case: &str, program: &str, ratio: &str, target: &str) {
        let (bound, megabytes) = (if self.cut { "> " } else { "" }, self.peak_kilobytes * 1024.0 / 1e6);
        let time = format!("{bound}{:.2} s", self.seconds);
        line([case, program, &time, &format!("{megabytes:.0} MB"), ratio, target, &self.result]);
    }
}

pub fn heading() {
    line(["case", "program", "wall time", "peak", "ratio", "target", "result"]);
    line(["---"; 7]);
}

pub fn absent(case: &str, program: &str) {
    line([case, program, "", "", "", "", "not on PATH"]);
}

fn line([case, program, time, peak, ratio, target, result]: [&str; 7]) {
    println!(
        "| {case:<29} | {program:<17} | {time:>10} | {peak:>7} | {ratio:<22} | {target:<14} | {result} |"
    );
}
