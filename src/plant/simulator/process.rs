//! The simulator's process, from its start to its end.
//!
//! Threads do the writing and the reading, so that neither side can block the other, and a wait can end.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, ChildStdin, ChildStdout, Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

use super::error::{SimulatorError, TIMEOUT_VARIABLE};
use super::protocol::quote;
use crate::error::{Error, Result};

/// How many seconds one answer may take.
const DEFAULT_TIMEOUT: f64 = 10.0;
const LONGEST_LINE: u64 = 1 << 16;
/// A simulator that prints without end is held back after this many lines.
const LINES_AHEAD: usize = 4096;
/// How often a wait looks whether it should stop.
const POLL: Duration = Duration::from_millis(50);
/// How long the program gets to end by itself.
const TIME_TO_EXIT: Duration = Duration::from_millis(200);

pub struct Process {
    child: Child,
    /// `None` once its input is closed.
    requests: Option<Sender<String>>,
    answers: Receiver<String>,
    timeout: f64,
    stop: Arc<AtomicBool>,
}

impl Process {
    /// Once `stop` is set, no answer is waited for.
    pub fn start(command: &str, stop: Arc<AtomicBool>) -> Result<Self, SimulatorError> {
        let mut child = launch(command)?;
        let (requests, pending_requests) = mpsc::channel();
        let (lines_read, answers) = mpsc::sync_channel(LINES_AHEAD);
        if let Some((input, output)) = child.stdin.take().zip(child.stdout.take()) {
            thread::spawn(move || write_requests(&pending_requests, input));
            thread::spawn(move || read_lines(output, &lines_read));
        }
        let timeout = std::env::var(TIMEOUT_VARIABLE).ok();
        Ok(Self {
            child,
            requests: Some(requests),
            answers,
            timeout: timeout
                .and_then(|it| it.parse().ok())
                .unwrap_or(DEFAULT_TIMEOUT),
            stop,
        })
    }

    /// Sends some lines. All earlier ones must have been answered.
    pub fn send(&mut self, lines: String) -> Result<(), SimulatorError> {
        let mut unasked = self.answers.try_iter().take(LINES_AHEAD);
        if let Some(line) = unasked.find(|line| !line.trim().is_empty()) {
            return Err(SimulatorError::ExtraLine { line: quote(&line) });
        }
        if let Some(requests) = &self.requests {
            // If the writer has ended, so has the program, which `receive` reports.
            let _ = requests.send(lines);
        }
        Ok(())
    }

    /// The next line that is not blank.
    pub fn receive(&mut self) -> Result<String> {
        let start = Instant::now();
        while !self.stop.load(Ordering::Relaxed) {
            match self.answers.recv_timeout(POLL) {
                Ok(line) if !line.trim().is_empty() => return Ok(line),
                Err(RecvTimeoutError::Disconnected) => {
                    let ending = match self.wait_for_exit() {
                        Some(status) => format!("exited ({status})"),
                        None => "closed its output".into(),
                    };
                    return Err(SimulatorError::Ended { ending }.into());
                }
                _ if start.elapsed().as_secs_f64() > self.timeout => {
                    return Err(SimulatorError::Hangs {
                        seconds: self.timeout,
                    }
                    .into());
                }
                _ => {}
            }
        }
        Err(Error::interrupted())
    }

    fn wait_for_exit(&mut self) -> Option<ExitStatus> {
        let start = Instant::now();
        while start.elapsed() < TIME_TO_EXIT {
            if let Ok(Some(status)) = self.child.try_wait() {
                return Some(status);
            }
            thread::sleep(Duration::from_millis(2));
        }
        None
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.requests = None;
        self.wait_for_exit();
        // Each of these fails only if there is nothing left to end.
        #[cfg(unix)]
        let _ = rustix::process::kill_process_group(
            rustix::process::Pid::from_child(&self.child),
            rustix::process::Signal::KILL,
        );
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn launch(command: &str) -> Result<Child, SimulatorError> {
    let words = shell_words::split(command).map_err(|cause| SimulatorError::BadCommand {
        reason: cause.to_string(),
    })?;
    let (program, arguments) = words.split_first().ok_or(SimulatorError::EmptyCommand)?;
    let mut launcher = Command::new(program);
    launcher
        .args(arguments)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped());
    // In a group of its own it outlives Ctrl-C, so that the best result can be measured, and its children can be ended.
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(&mut launcher, 0);
    launcher
        .spawn()
        .map_err(|cause| SimulatorError::CannotStart {
            program: program.clone(),
            reason: cause.to_string(),
        })
}

fn write_requests(requests: &Receiver<String>, mut input: ChildStdin) {
    for text in requests {
        if input.write_all(text.as_bytes()).is_err() {
            return;
        }
    }
}

fn read_lines(output: ChildStdout, lines: &SyncSender<String>) {
    let mut output = BufReader::new(output);
    let mut line = Vec::new();
    while let Ok(1..) = output
        .by_ref()
        .take(LONGEST_LINE)
        .read_until(b'\n', &mut line)
    {
        if lines
            .send(String::from_utf8_lossy(&line).into_owned())
            .is_err()
        {
            return;
        }
        line.clear();
    }
}
