//! The library's errors as Python's exceptions, whose classes are in `plantc/_errors.py`.

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use serde::Serialize;

const MODULE: &str = "plantc._errors";

pub trait OrRaise<T> {
    fn or_raise(self) -> PyResult<T>;
}

impl<T> OrRaise<T> for Result<T, plantc::Error> {
    fn or_raise(self) -> PyResult<T> {
        self.or_else(|error| {
            let problems = to_json(&error.problems())?;
            Python::attach(|py| {
                let arguments = (error.render(false), problems);
                let exception = py.import(MODULE)?.call_method1("from_library", arguments)?;
                Err(PyErr::from_value(exception))
            })
        })
    }
}

/// A keyword whose value has the right type, and yet cannot be used.
pub fn bad_value(py: Python<'_>, message: String) -> PyErr {
    let module = py.import(MODULE);
    match module.and_then(|module| module.call_method1("bad_value", (message,))) {
        Ok(exception) => PyErr::from_value(exception),
        Err(error) => error,
    }
}

pub fn to_json(value: &impl Serialize) -> PyResult<String> {
    serde_json::to_string(value).map_err(|cause| PyRuntimeError::new_err(cause.to_string()))
}
