//! Runs the library's work on other threads, while the calling thread serves Python.
//!
//! The calling thread waits without the GIL. It alone runs signal handlers, the progress callback and a plant's step
//! function, so Ctrl-C reaches it, and the user's code stays on the thread that it was written for.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::Duration;

use plantc::{PlantOptions, StepFunction};
use pyo3::buffer::PyBuffer;
use pyo3::exceptions::{PyBaseException, PyKeyboardInterrupt, PyRuntimeError};
use pyo3::prelude::*;
use pyo3::types::PyByteArray;
use serde::Serialize;
use serde_json::json;

use crate::error::OrRaise;
use crate::keywords::Keywords;

/// How often a wait looks for Ctrl-C, and lets the progress be redrawn.
const POLL: Duration = Duration::from_millis(50);
/// As much as a program's main thread has. Cranelift's frames grow with the plant.
const STACK_BYTES: usize = 16 << 20;

enum Message {
    /// How far the work has come, as JSON.
    Progress(String),
    Steps {
        points: Vec<f64>,
        reply: Sender<Result<Vec<f64>, String>>,
    },
    Ended,
}

/// Says that the work has ended, even if that is by a panic.
struct EndSignal(Sender<Message>);

impl Drop for EndSignal {
    fn drop(&mut self) {
        // No one listens if the work was abandoned.
        let _ = self.0.send(Message::Ended);
    }
}

pub struct Job<'py> {
    py: Python<'py>,
    pub stop: Arc<AtomicBool>,
    sender: Sender<Message>,
    receiver: Receiver<Message>,
    /// Called with the progress as JSON, or with `None` when only time has passed.
    progress: Option<Bound<'py, PyAny>>,
    /// From the bytes of some points to an array of their next states.
    step_function: Option<Bound<'py, PyAny>>,
    /// The first exception of a signal handler or a callback. The work has then been asked to stop.
    raised: Option<PyErr>,
    is_abandoned: bool,
}

/// How work that was not abandoned has ended.
struct Ending<T> {
    result: Result<T, plantc::Error>,
    /// What cut it short.
    raised: Option<PyErr>,
}

impl<'py> Job<'py> {
    pub fn new(keywords: &Keywords<'py>) -> PyResult<Self> {
        let (sender, receiver) = mpsc::channel();
        Ok(Self {
            py: keywords.py(),
            stop: Arc::default(),
            sender,
            receiver,
            progress: keywords.get("progress")?,
            step_function: keywords.get("step_function")?,
            raised: None,
            is_abandoned: false,
        })
    }

    /// The options' side of the `progress` keyword.
    pub fn progress<Stage: Serialize>(&self) -> Arc<dyn Fn(Stage) + Send + Sync> {
        let sender = self.sender.clone();
        Arc::new(move |stage| drop(sender.send(Message::Progress(json!(stage).to_string()))))
    }

    /// The options' side of the `step_function` keyword, if it was given.
    pub fn step_function(&self) -> Option<StepFunction> {
        self.step_function.as_ref()?;
        let sender = self.sender.clone();
        Some(StepFunction::new(move |points, next| {
            let (reply, answer) = mpsc::channel();
            let points = points.to_vec();
            // If no one listens, `reply` is dropped with the message, and the wait below fails.
            let _ = sender.send(Message::Steps { points, reply });
            let answer = answer.recv().map_err(|_| "it was abandoned".to_owned())??;
            if answer.len() != next.len() {
                return Err("it gave the wrong count of numbers".into());
            }
            next.copy_from_slice(&answer);
            Ok(())
        }))
    }

    /// The plant that a controller is tried on.
    pub fn plant(&self, keywords: &Keywords<'py>) -> PyResult<PlantOptions> {
        let mut plant = PlantOptions::default();
        plant.simulator = keywords.get("simulator")?;
        plant.step_function = self.step_function();
        keywords.read("set", &mut plant.params)?;
        let variations: Vec<String> = keywords.get("vary")?.unwrap_or_default();
        for variation in variations {
            plant.vary.push(variation.parse().or_raise()?);
        }
        keywords.read("seed", &mut plant.seed)?;
        keywords.read("no_noise", &mut plant.no_noise)?;
        Ok(plant)
    }

    /// Runs `work` to its end, or raises what cut it short.
    pub fn run<T: Send + 'static>(
        self,
        work: impl FnOnce() -> Result<T, plantc::Error> + Send + 'static,
    ) -> PyResult<T> {
        let ending = self.run_to_ending(work)?;
        ending.raised.map_or_else(|| ending.result.or_raise(), Err)
    }

    /// For work that has a result even if it is cut short. The exception that did so comes with that result.
    pub fn run_to_best<T: Send + 'static>(
        self,
        work: impl FnOnce() -> Result<T, plantc::Error> + Send + 'static,
    ) -> PyResult<(T, Option<Py<PyBaseException>>)> {
        let py = self.py;
        let ending = self.run_to_ending(work)?;
        match (ending.result, ending.raised) {
            (Err(_), Some(raised)) => Err(raised),
            (result, raised) => Ok((result.or_raise()?, raised.map(|it| it.into_value(py)))),
        }
    }

    /// A second Ctrl-C does not wait for the end.
    fn run_to_ending<T: Send + 'static>(
        mut self,
        work: impl FnOnce() -> Result<T, plantc::Error> + Send + 'static,
    ) -> PyResult<Ending<T>> {
        // Rayon's global pool would have no threads in a forked process, such as `multiprocessing` makes.
        let pool = rayon::ThreadPoolBuilder::new()
            .stack_size(STACK_BYTES)
            .build();
        let pool = pool.map_err(|cause| PyRuntimeError::new_err(cause.to_string()))?;
        let end_signal = EndSignal(self.sender.clone());
        let worker = thread::Builder::new().spawn(move || {
            let _end_signal = end_signal;
            pool.install(work)
        })?;
        self.serve();
        if self.is_abandoned {
            return Err(PyKeyboardInterrupt::new_err(()));
        }
        let result = self.py.detach(|| worker.join());
        Ok(Ending {
            result: result.unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            raised: self.raised,
        })
    }

    fn serve(&mut self) {
        while !self.is_abandoned {
            let receiver = &mut self.receiver;
            let outcome = match self.py.detach(move || receiver.recv_timeout(POLL)) {
                Ok(Message::Ended) => return,
                Ok(Message::Progress(stage)) => self.show(Some(stage)),
                Ok(Message::Steps { points, reply }) => {
                    // The worker waits for this, so the channel is open.
                    let _ = reply.send(self.answer(&points));
                    self.show(None)
                }
                Err(_) => self.show(None),
            };
            if let Err(error) = outcome.and_then(|()| self.py.check_signals()) {
                self.stop_for(error);
            }
        }
    }

    fn show(&self, stage: Option<String>) -> PyResult<()> {
        if let (Some(progress), None) = (&self.progress, &self.raised) {
            progress.call1((stage,))?;
        }
        Ok(())
    }

    fn answer(&mut self, points: &[f64]) -> Result<Vec<f64>, String> {
        loop {
            let error = match self.call_step_function(points) {
                Ok(next) => return Ok(next),
                Err(error) => error,
            };
            let reason = error.to_string();
            let is_interrupt = error.is_instance_of::<PyKeyboardInterrupt>(self.py);
            self.stop_for(error);
            // Ctrl-C is no fault of the plant, and a solve needs its steps to measure the best result so far.
            if !is_interrupt || self.is_abandoned {
                return Err(reason);
            }
        }
    }

    fn call_step_function(&self, points: &[f64]) -> PyResult<Vec<f64>> {
        let Some(function) = &self.step_function else {
            return Ok(Vec::new());
        };
        let next = function.call1((to_bytes(self.py, points),))?;
        PyBuffer::get(&next)?.to_vec(self.py)
    }

    fn stop_for(&mut self, error: PyErr) {
        self.stop.store(true, Ordering::Relaxed);
        if self.raised.is_none() {
            self.raised = Some(error);
        } else if error.is_instance_of::<PyKeyboardInterrupt>(self.py) {
            self.is_abandoned = true;
        }
    }
}

/// For `numpy.frombuffer`.
pub fn to_bytes<'py>(py: Python<'py>, values: &[f64]) -> Bound<'py, PyByteArray> {
    let bytes: Vec<u8> = values.iter().flat_map(|it| it.to_ne_bytes()).collect();
    PyByteArray::new(py, &bytes)
}
