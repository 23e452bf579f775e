//! Runs the batched kernels on NumPy's own memory, through the buffer protocol.
#![allow(unsafe_code)]

use std::ops::Range;
use std::ptr::NonNull;

use pyo3::buffer::PyBuffer;
use pyo3::exceptions::PyBufferError;
use pyo3::prelude::*;

use crate::error::OrRaise;
use crate::subjects::{Controller, Model};

#[pyclass(frozen, module = "plantc._native")]
pub struct Evaluator(plantc::Evaluator);

#[pymethods]
impl Evaluator {
    #[staticmethod]
    fn step(py: Python<'_>, model: &Model) -> PyResult<Self> {
        let evaluator = py.detach(|| plantc::Evaluator::step(&model.0));
        evaluator.map(Self).or_raise()
    }

    #[staticmethod]
    fn jacobian(py: Python<'_>, model: &Model) -> PyResult<Self> {
        let evaluator = py.detach(|| plantc::Evaluator::jacobian(&model.0));
        evaluator.map(Self).or_raise()
    }

    #[staticmethod]
    fn control(py: Python<'_>, controller: &Controller) -> PyResult<Self> {
        let evaluator = py.detach(|| plantc::Evaluator::control(&controller.0));
        evaluator.map(Self).or_raise()
    }

    #[staticmethod]
    fn sensors(py: Python<'_>, model: &Model) -> PyResult<Self> {
        let evaluator = py.detach(|| plantc::Evaluator::sensors(&model.0));
        evaluator.map(Self).or_raise()
    }

    #[getter]
    fn writes(&self) -> &[String] {
        self.0.writes()
    }

    /// Returns the indices of the points outside the envelope, and of those that are not finite.
    fn evaluate_into(
        &self,
        py: Python<'_>,
        count: usize,
        points: Vec<PyBuffer<f64>>,
        results: Vec<PyBuffer<f64>>,
    ) -> PyResult<(Vec<usize>, Vec<usize>)> {
        if results.iter().any(|buffer| buffer.readonly()) {
            return Err(PyBufferError::new_err("a result is read-only"));
        }
        let read = numbers_of(&points)?;
        let written = numbers_of(&results)?;
        check_apart(&read, &written)?;
        // SAFETY: each buffer is aligned and contiguous, and keeps its memory until it is dropped, after the last use
        // of these slices. Nothing here writes to them. As with NumPy's own functions, the caller must not do so from
        // another thread meanwhile.
        let read: Vec<&[f64]> = read.iter().map(|it| unsafe { it.as_ref() }).collect();
        let written = written.into_iter();
        // SAFETY: likewise. These are writable and overlap no other, and the package has not yet handed them out.
        let mut written: Vec<&mut [f64]> = written.map(|mut it| unsafe { it.as_mut() }).collect();
        let evaluation = py.detach(|| self.0.evaluate_into(count, &read, &mut written));
        let evaluation = evaluation.or_raise()?;
        Ok((evaluation.outside, evaluation.not_finite))
    }
}

fn numbers_of(buffers: &[PyBuffer<f64>]) -> PyResult<Vec<NonNull<[f64]>>> {
    let numbers: Option<_> = buffers.iter().map(PyBuffer::as_slice_ptr).collect();
    numbers.ok_or_else(|| PyBufferError::new_err("an array is not in C order"))
}

fn check_apart(read: &[NonNull<[f64]>], written: &[NonNull<[f64]>]) -> PyResult<()> {
    for (index, result) in written.iter().map(addresses).enumerate() {
        let mut others = read.iter().chain(&written[..index]).map(addresses);
        if others.any(|other| other.start.max(result.start) < other.end.min(result.end)) {
            return Err(PyBufferError::new_err("a result overlaps another array"));
        }
    }
    Ok(())
}

fn addresses(numbers: &NonNull<[f64]>) -> Range<usize> {
    let start = numbers.addr().get();
    start..start + numbers.len() * size_of::<f64>()
}
