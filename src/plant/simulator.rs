//! A plant that is another program: one line of numbers in, one line out.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::{Dynamics, differences};
use crate::error::{Error, Result, fault};
use crate::kernel::{LANES, Lanes};
use crate::lang::Model;
use crate::wording;

/// How many seconds one answer may take, and the variable that changes it.
const PATIENCE: f64 = 10.0;
const PATIENCE_VARIABLE: &str = "PLANTC_SIMULATOR_TIMEOUT";
const LONGEST_LINE: u64 = 1 << 16;

pub struct Simulator {
    process: Mutex<Process>,
    states: usize,
    /// A typical size of each state and input.
    pub scales: Vec<f64>,
}

/// Threads do the writing and the reading, so that neither side can block the other, and a wait can end.
struct Process {
    child: Child,
    requests: Option<Sender<String>>,
    answers: Receiver<String>,
    patience: f64,
    stop: Arc<AtomicBool>,
    failure: Option<Error>,
}

impl Simulator {
    pub fn start(command: &str, model: &Model, stop: Arc<AtomicBool>) -> Result<Self> {
        let words = shell_words::split(command)
            .map_err(|cause| fault!(Simulator, "cannot read the simulator's command: {cause}"))?;
        let (program, arguments) = words
            .split_first()
            .ok_or_else(|| fault!(Simulator, "the simulator's command is empty"))?;
        let mut launcher = Command::new(program);
        launcher
            .args(arguments)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        // In a group of its own it outlives Ctrl-C, so that the best result can be measured, and its children can be ended.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut launcher, 0);
        let mut child = launcher.spawn().map_err(|cause| {
            fault!(Simulator, "cannot start the simulator `{program}`: {cause}")
                .advise("give a program on the PATH or its path, and its arguments: `--simulator \"python3 plant.py\"`")
        })?;
        let ((requests, to_write), (read, answers)) =
            (mpsc::channel::<String>(), mpsc::sync_channel(4096));
        if let (Some(mut input), Some(output)) = (child.stdin.take(), child.stdout.take()) {
            std::thread::spawn(move || {
                to_write
                    .iter()
                    .try_for_each(|text| input.write_all(text.as_bytes()))
            });
            std::thread::spawn(move || {
                let (mut output, mut line) = (BufReader::new(output), Vec::new());
                while output
                    .by_ref()
                    .take(LONGEST_LINE)
                    .read_until(b'\n', &mut line)
                    .is_ok_and(|length| length > 0)
                    && read
                        .send(String::from_utf8_lossy(&line).into_owned())
                        .is_ok()
                {
                    line.clear();
                }
            });
        }
        let patience = std::env::var(PATIENCE_VARIABLE)
            .ok()
            .and_then(|text| text.parse().ok())
            .unwrap_or(PATIENCE);
        let process = Process {
            child,
            requests: Some(requests),
            answers,
            patience,
            stop,
            failure: None,
        };
        let scales = model
            .variables
            .iter()
            .map(|variable| variable.scale(variable.value))
            .collect();
        Ok(Self {
            process: Mutex::new(process),
            states: model.state_count,
            scales,
        })
    }

    fn process(&self) -> MutexGuard<'_, Process> {
        self.process.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The next state from each point. A point that is not finite is not sent.
    pub fn ask(&self, points: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let mut answers = vec![vec![f64::NAN; self.states]; points.len()];
        let asked: Vec<usize> = (0..points.len())
            .filter(|&at| points[at].iter().all(|value| value.is_finite()))
            .collect();
        let line = |&at: &usize| {
            points[at]
                .iter()
                .map(|&value| wording::exact(value))
                .collect::<Vec<_>>()
                .join(" ")
                + "\n"
        };
        let request: String = asked.iter().map(line).collect();
        let mut process = self.process();
        if process.failure.is_none() {
            let outcome = process.send(request).and_then(|()| {
                asked
                    .iter()
                    .try_for_each(|&at| process.receive(&mut answers[at]))
            });
            process.failure = outcome.err();
        }
        answers
    }

    fn ask_block(&self, point: &[Lanes], shifts: &[(usize, f64)]) -> Vec<Vec<f64>> {
        let shifted = |lane: usize, &(variable, shift): &(usize, f64)| {
            let mut values: Vec<f64> = point.iter().map(|lanes| lanes.0[lane]).collect();
            values[variable] += shift;
            values
        };
        self.ask(
            &(0..LANES)
                .flat_map(|lane| shifts.iter().map(move |shift| shifted(lane, shift)))
                .collect::<Vec<_>>(),
        )
    }
}

impl Dynamics for Simulator {
    fn step(&self, point: &[Lanes], next: &mut [Lanes]) {
        for (lane, answer) in self.ask_block(point, &[(0, 0.0)]).into_iter().enumerate() {
            next.iter_mut()
                .zip(answer)
                .for_each(|(lanes, value)| lanes.0[lane] = value);
        }
    }

    fn step_with_input_jacobian(&self, point: &[Lanes], results: &mut [Lanes]) {
        let steps: Vec<(usize, f64)> = (self.states..point.len())
            .map(|at| (at, differences::STEP * self.scales[at]))
            .collect();
        let shifts: Vec<_> = [(0, 0.0)]
            .into_iter()
            .chain(
                steps
                    .iter()
                    .flat_map(|&(at, step)| [(at, -step), (at, step)]),
            )
            .collect();
        for (lane, answers) in self
            .ask_block(point, &shifts)
            .chunks(shifts.len())
            .enumerate()
        {
            for state in 0..self.states {
                results[state].0[lane] = answers[0][state];
                for (input, &(_, step)) in steps.iter().enumerate() {
                    let values = [1 + 2 * input, 0, 2 + 2 * input].map(|at| answers[at][state]);
                    results[self.states + state * steps.len() + input].0[lane] =
                        differences::slope(values, step);
                }
            }
        }
    }

    fn health(&self) -> Result<()> {
        self.process().failure.clone().map_or(Ok(()), Err)
    }
}

fn quote(line: &str) -> String {
    let line = line.trim();
    line.char_indices()
        .nth(80)
        .map_or(line.into(), |(end, _)| format!("{}…", &line[..end]))
}

impl Process {
    fn send(&mut self, request: String) -> Result<()> {
        if let Some(line) = self
            .answers
            .try_iter()
            .take(4096)
            .find(|line| !line.trim().is_empty())
        {
            return Err(fault!(
                Simulator,
                "the simulator printed a line that was not asked for: `{}`",
                quote(&line)
            )
            .advise(
                "print exactly one line for each line read, and anything else to standard error",
            ));
        }
        // If the writer has ended, so has the program, which `receive` reports.
        let _ = self
            .requests
            .as_ref()
            .map(|requests| requests.send(request));
        Ok(())
    }

    fn receive(&mut self, next: &mut [f64]) -> Result<()> {
        let line = self.line()?;
        let words = line
            .split(|c: char| c.is_whitespace() || c == ',')
            .filter(|word| !word.is_empty());
        let values: Vec<f64> =
            words.map(|word| word.trim_end_matches("(ind)").parse()).collect::<Result<_, _>>().map_err(|_| {
                fault!(Simulator, "the simulator printed words where numbers were expected: `{}`", quote(&line))
                    .advise("print only the next state on standard output, and anything else to standard error")
            })?;
        if values.len() == next.len() {
            next.copy_from_slice(&values);
        } else if !matches!(values[..], [only] if only.is_nan()) {
            let (given, wanted) = (
                wording::count(values.len(), "number"),
                wording::count(next.len(), "state"),
            );
            return Err(fault!(Simulator, "the simulator printed {given} for a plant of {wanted}: `{}`", quote(&line))
                .advise("print the whole next state on one line, with spaces between the numbers and points as decimal marks"));
        }
        Ok(())
    }

    fn line(&mut self) -> Result<String> {
        let start = Instant::now();
        loop {
            match self.answers.recv_timeout(Duration::from_millis(200)) {
                Ok(line) if !line.trim().is_empty() => return Ok(line),
                Err(RecvTimeoutError::Timeout) if self.stop.load(Ordering::Relaxed) => {
                    return Err(Error::interrupted());
                }
                Err(RecvTimeoutError::Disconnected) => {
                    let ending = self
                        .exit_status()
                        .map_or("closed its output".into(), |status| {
                            format!("exited ({status})")
                        });
                    return Err(fault!(Simulator, "the simulator {ending} before it answered")
                        .advise("it is started once, and must answer line after line until its input ends"));
                }
                _ if start.elapsed().as_secs_f64() > self.patience => {
                    return Err(fault!(Simulator, "the simulator hangs: it gave no answer in {} s", self.patience).advise(format!(
                        "it must flush its output after each line; if it is only slow, set {PATIENCE_VARIABLE} to more seconds"
                    )));
                }
                _ => {}
            }
        }
    }

    /// Waits a moment for the program to end.
    fn exit_status(&mut self) -> Option<std::process::ExitStatus> {
        (0..100).find_map(|_| {
            self.child.try_wait().ok().flatten().or_else(|| {
                std::thread::sleep(Duration::from_millis(2));
                None
            })
        })
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.requests = None;
        self.exit_status();
        #[cfg(unix)]
        let _ = rustix::process::kill_process_group(
            rustix::process::Pid::from_child(&self.child),
            rustix::process::Signal::KILL,
        );
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
