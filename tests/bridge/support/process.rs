//! Runs the built binary as a child process, and records its output.

use std::io::{BufRead, BufReader, Read, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::thread::{self, JoinHandle};

use rustix::process::{Pid, Signal, kill_process};

use super::journal::Journal;

/// A running `projector-mqtt` process, which is killed when this value is dropped.
pub struct Process {
    child: Child,
    readers: Vec<JoinHandle<()>>,
    /// The lines of standard output.
    pub out: Journal<String>,
    /// The lines of standard error.
    pub log: Journal<String>,
}

impl Process {
    pub fn start(arguments: &str) -> Self {
        Self::start_in(Path::new("."), arguments, &[])
    }

    pub fn start_in(folder: &Path, arguments: &str, environment: &[(&str, &str)]) -> Self {
        let mut child = Command::new(env!("CARGO_BIN_EXE_projector-mqtt"))
            .args(arguments.split_whitespace())
            .current_dir(folder)
            .env_remove("RUST_LOG")
            .envs(environment.iter().copied())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let (out, log) = (Journal::new(), Journal::new());
        let readers = vec![
            collect_lines(child.stdout.take().unwrap(), out.clone()),
            collect_lines(child.stderr.take().unwrap(), log.clone()),
        ];
        Self { child, readers, out, log }
    }

    pub fn type_line(&self, line: &str) {
        writeln!(self.child.stdin.as_ref().unwrap(), "{line}").unwrap();
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// Waits until the process has exited and all of its output has been recorded.
    pub fn exit_code(&mut self) -> Option<i32> {
        let code = self.child.wait().unwrap().code();
        self.readers.drain(..).for_each(|reader| reader.join().unwrap());
        code
    }

    /// Returns the resident memory in KiB, and the number of open file descriptors.
    #[cfg(target_os = "linux")]
    pub fn memory_and_descriptors(&self) -> (u64, usize) {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id())).unwrap();
        let resident = status.split("VmRSS:").nth(1).unwrap().split_whitespace().next().unwrap();
        (
            resident.parse().unwrap(),
            std::fs::read_dir(format!("/proc/{}/fd", self.child.id())).unwrap().count(),
        )
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
        if thread::panicking() {
            self.log
                .all()
                .iter()
                .filter(|line| !line.contains(" INFO "))
                .take(10)
                .for_each(|line| eprintln!("{line}"));
        }
    }
}

fn collect_lines(pipe: impl Read + Send + 'static, journal: Journal<String>) -> JoinHandle<()> {
    thread::spawn(move || BufReader::new(pipe).lines().for_each(|line| journal.push(line.unwrap())))
}

/// Runs the binary until it exits. Returns the exit code, standard output and standard error.
pub fn output(folder: &Path, arguments: &str) -> (i32, String, String) {
    let mut process = Process::start_in(folder, arguments, &[]);
    (process.exit_code().unwrap(), process.out.all().join("\n"), process.log.all().join("\n"))
}

/// The name of every driver, from the binary's own schema, so that no test keeps a list of them.
pub fn drivers() -> Vec<String> {
    let schema: serde_json::Value =
        serde_json::from_str(&output(".".as_ref(), "schema").1).unwrap();
    let names = &schema["else"]["properties"]["defaults"]["properties"]["driver"]["enum"];
    serde_json::from_value(names.clone()).unwrap()
}
