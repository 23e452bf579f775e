//! Models and controllers. They never change, so the threads that work on one share it.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;

use crate::error::OrRaise;

type Params = Vec<(String, f64)>;

#[pyclass(frozen, module = "plantc._native")]
pub struct Model(pub Arc<plantc::Model>);

#[pymethods]
impl Model {
    #[staticmethod]
    fn parse(py: Python<'_>, name: &str, text: &str, params: Params) -> PyResult<Self> {
        let model = py.detach(|| plantc::Model::parse_with(name, text, &params));
        Ok(Self(model.or_raise()?.into()))
    }

    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf, params: Params) -> PyResult<Self> {
        let model = py.detach(|| plantc::Model::load_with(path, &params));
        Ok(Self(model.or_raise()?.into()))
    }

    fn with_params(&self, py: Python<'_>, params: Params) -> PyResult<Self> {
        let model = py.detach(|| self.0.with_params(&params));
        Ok(Self(model.or_raise()?.into()))
    }

    #[getter]
    fn name(&self) -> &str {
        self.0.name()
    }

    #[getter]
    fn text(&self) -> &str {
        self.0.text()
    }

    #[getter]
    fn overrides(&self) -> &[(String, f64)] {
        self.0.overrides()
    }

    #[getter]
    fn states(&self) -> &[String] {
        self.0.states()
    }

    #[getter]
    fn inputs(&self) -> &[String] {
        self.0.inputs()
    }

    #[getter]
    fn live_values(&self) -> &[String] {
        self.0.live_values()
    }

    #[getter]
    fn ranged_params(&self) -> Params {
        self.0.ranged_params()
    }

    #[getter]
    fn tracked(&self) -> &[String] {
        self.0.tracked()
    }

    #[getter]
    fn delays(&self) -> &[usize] {
        self.0.input_delays()
    }

    #[getter]
    fn sample_period(&self) -> Option<f64> {
        self.0.sample_period()
    }
}

#[pyclass(frozen, module = "plantc._native")]
pub struct Controller(pub Arc<plantc::Controller>);

#[pymethods]
impl Controller {
    #[staticmethod]
    fn parse(py: Python<'_>, name: &str, json: &str) -> PyResult<Self> {
        let controller = py.detach(|| plantc::Controller::parse(name, json));
        Ok(Self(controller.or_raise()?.into()))
    }

    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        let controller = py.detach(|| plantc::Controller::load(path));
        Ok(Self(controller.or_raise()?.into()))
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<Option<PathBuf>> {
        plantc::Target::new(&path, self.0.model()).or_raise()?;
        py.detach(|| self.0.save_with_backup(path)).or_raise()
    }

    fn to_json(&self) -> String {
        self.0.to_json()
    }

    #[getter]
    fn model(&self) -> Model {
        Model(self.0.model().clone().into())
    }

    #[getter]
    fn has_memory(&self) -> bool {
        self.0.has_memory()
    }

    #[getter]
    fn nominal_live(&self) -> &[f64] {
        self.0.nominal_live()
    }
}

/// What `export` and `bench` work on.
#[derive(Clone)]
pub enum Subject {
    Model(Arc<plantc::Model>),
    Controller(Arc<plantc::Controller>),
}

impl Subject {
    pub fn new(object: &Bound<'_, PyAny>) -> PyResult<Self> {
        Ok(match object.cast::<Model>() {
            Ok(model) => Self::Model(model.get().0.clone()),
            Err(_) => Self::Controller(object.cast::<Controller>()?.get().0.clone()),
        })
    }
}
