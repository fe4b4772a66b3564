//! What the benchmarks share: timing whole processes, finding peers, and printing rows.

#![allow(dead_code, reason = "each benchmark uses its own share of these")]

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

pub const CODIAG: &str = env!("CARGO_BIN_EXE_codiag");

pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().expect("a scratch folder"))
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).expect("a scratch file");
    }

    /// Runs a command in this folder. `None` if it is stopped at `timeout`.
    pub fn run(&self, program: &str, arguments: &[&str], timeout: Duration) -> Option<Run> {
        let output = std::fs::File::create(self.path("output")).expect("a scratch file");
        let errors = output.try_clone().expect("a second handle");
        let mut command = Command::new(program);
        command.args(arguments).current_dir(self.0.path()).stdin(Stdio::null()).stdout(output).stderr(errors);
        let started = Instant::now();
        let mut child = command.spawn().unwrap_or_else(|cause| panic!("cannot run {program}: {cause}"));
        let mut peak_bytes = 0;
        while child.try_wait().expect("a child to wait for").is_none() {
            if started.elapsed() > timeout {
                child.kill().and_then(|()| child.wait()).expect("a child to stop");
                return None;
            }
            if started.elapsed() > Duration::from_millis(20) {
                peak_bytes = peak_memory(child.id()).unwrap_or(peak_bytes);
            }
            std::thread::sleep((started.elapsed() / 200).min(Duration::from_millis(5)));
        }
        let time = started.elapsed();
        Some(Run { time, peak_bytes, output: std::fs::read_to_string(self.path("output")).unwrap_or_default() })
    }

    /// The quickest of up to ten runs, as many as fit in two seconds.
    pub fn best(&self, program: &str, arguments: &[&str], timeout: Duration) -> Option<Run> {
        let started = Instant::now();
        let mut best = self.run(program, arguments, timeout)?;
        for _ in (1..10).take_while(|_| started.elapsed() < Duration::from_secs(2)) {
            best = std::cmp::min_by_key(best, self.run(program, arguments, timeout)?, |run| run.time);
        }
        Some(best)
    }
}

pub struct Run {
    pub time: Duration,
    /// Zero if the run was too short to look.
    pub peak_bytes: u64,
    /// Standard output and standard error together.
    pub output: String,
}

impl Run {
    pub fn memory(&self) -> String {
        if self.peak_bytes == 0 { String::new() } else { format!("{} MB", self.peak_bytes / 1_000_000) }
    }
}

pub fn peak_memory(process: u32) -> Option<u64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    Some(status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse::<u64>().ok()? << 10)
}

/// Whether all of `programs` are on the `PATH`. If not, it says so.
pub fn is_installed(programs: &[&str]) -> bool {
    let folders = std::env::var_os("PATH").unwrap_or_default();
    let missing = programs.iter().find(|program| !std::env::split_paths(&folders).any(|it| it.join(program).is_file()));
    missing.inspect(|program| println!("  not measured: {program} is not on the PATH")).is_none()
}

pub fn shipped(path: &str) -> String {
    std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(path)).expect("a shipped file")
}

/// Prints the title, and says whether to run the section: `cargo bench -- WORD` picks those with that word.
pub fn section(title: &str) -> bool {
    let words: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let wanted = words.is_empty() || words.iter().any(|word| title.contains(word));
    wanted.then(|| println!("\n{title}")).is_some()
}

pub fn row(what: &str, figure: &str, remark: &str) {
    println!("  {what:<44} {figure:>12}   {remark}");
}

pub fn time(length: Duration) -> String {
    format!("{length:.2?}")
}
