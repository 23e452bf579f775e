//! Reads keyword arguments into the library's options. `None` leaves an option at its default.

use clap::ValueEnum;
use pyo3::exceptions::{PyOverflowError, PyTypeError};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::error::bad_value;

#[derive(FromPyObject)]
pub struct Keywords<'py>(Bound<'py, PyDict>);

impl<'py> Keywords<'py> {
    pub fn py(&self) -> Python<'py> {
        self.0.py()
    }

    pub fn get<T: FromPyObjectOwned<'py>>(&self, name: &str) -> PyResult<Option<T>> {
        let Some(value) = self.0.get_item(name)?.filter(|value| !value.is_none()) else {
            return Ok(None);
        };
        value.extract().map(Some).map_err(|error: T::Error| {
            let py = value.py();
            let error: PyErr = error.into();
            if error.is_instance_of::<PyOverflowError>(py) {
                bad_value(py, format!("`{name}` is negative or too large: {value}"))
            } else {
                PyTypeError::new_err(format!("`{name}`: {}", error.value(py)))
            }
        })
    }

    pub fn read<T: FromPyObjectOwned<'py>>(&self, name: &str, option: &mut T) -> PyResult<()> {
        if let Some(value) = self.get(name)? {
            *option = value;
        }
        Ok(())
    }

    /// One of the words that the flag of this name takes.
    pub fn choice<T: ValueEnum>(&self, name: &str) -> PyResult<Option<T>> {
        let word: Option<String> = self.get(name)?;
        word.map(|word| choose(self.py(), name, &word)).transpose()
    }
}

pub fn choose<T: ValueEnum>(py: Python<'_>, name: &str, word: &str) -> PyResult<T> {
    T::from_str(word, false).map_err(|_| {
        let choices = T::value_variants().iter().filter_map(T::to_possible_value);
        let words: Vec<String> = choices.map(|it| format!("{:?}", it.get_name())).collect();
        let words = words.join(", ");
        bad_value(py, format!("`{name}` is one of {words}, not {word:?}"))
    })
}
