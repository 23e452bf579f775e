//! A controller with memory, one sample at a time. The memory goes in and out as a list of numbers.

use pyo3::prelude::*;

use crate::error::OrRaise;
use crate::subjects::Controller;

#[pyclass(frozen, module = "plantc._native")]
pub struct Compensator(plantc::Compensator);

#[pymethods]
impl Compensator {
    #[new]
    fn new(py: Python<'_>, controller: &Controller) -> PyResult<Self> {
        py.detach(|| controller.0.compensator())
            .map(Self)
            .or_raise()
    }

    #[getter]
    fn measured(&self) -> &[String] {
        self.0.measured()
    }

    #[getter]
    fn live_values(&self) -> &[String] {
        self.0.live_values()
    }

    #[getter]
    fn estimated_params(&self) -> &[String] {
        self.0.estimated_params()
    }

    fn reset(&self) -> Vec<f64> {
        self.0.reset().as_ref().to_vec()
    }

    /// Returns the next memory, the inputs and the flags.
    fn update(
        &self,
        memory: Vec<f64>,
        y: Vec<f64>,
        live: Vec<f64>,
    ) -> PyResult<(Vec<f64>, Vec<f64>, u8)> {
        let mut memory = memory.into();
        let update = self.0.update(&mut memory, &y, &live).or_raise()?;
        Ok((memory.as_ref().to_vec(), update.u, update.flags))
    }

    fn estimate(&self, memory: Vec<f64>) -> PyResult<Vec<f64>> {
        self.0.estimate(&memory.into()).or_raise()
    }

    fn estimate_params(&self, memory: Vec<f64>) -> PyResult<Vec<f64>> {
        self.0.estimate_params(&memory.into()).or_raise()
    }
}
