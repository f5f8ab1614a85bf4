//! A scenario's text.

use std::path::PathBuf;

use fluidsim::{ScenarioFile, models};
use pyo3::prelude::*;

use crate::errors::OrRaise;

#[pyclass(module = "fluidsim._native")]
pub struct Source(pub ScenarioFile);

#[pymethods]
impl Source {
    #[staticmethod]
    fn open(path: PathBuf) -> PyResult<Self> {
        Ok(Self(models::open(&path).or_raise()?.0))
    }

    #[staticmethod]
    fn from_text(text: &str) -> Self {
        Self(ScenarioFile::from_text("<text>", text))
    }

    #[staticmethod]
    fn from_json(json: &str) -> PyResult<Self> {
        Ok(Self(ScenarioFile::from_json("<dict>", json).or_raise()?))
    }

    fn choose_engine(&mut self, name: &str) -> PyResult<()> {
        self.0.choose_engine(name).or_raise()
    }

    fn set(&mut self, key: &str, value: &str) -> PyResult<()> {
        self.0.set(key, value).or_raise()
    }

    fn substitute(&mut self, written: PathBuf, path: PathBuf) {
        self.0.substitute(written, path);
    }

    fn text(&self) -> &str {
        self.0.text()
    }
}
