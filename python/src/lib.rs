//! What the Python package calls. `fluidsim/_native.pyi` gives the same names with their types.

mod controller;
mod errors;
mod planning;
mod run;
mod signals;
mod simulation;
mod source;
mod sweep;

use std::ffi::OsString;

use pyo3::prelude::*;

/// Runs a command line, and returns its exit status.
#[pyfunction]
fn main(py: Python, words: Vec<OsString>) -> u8 {
    py.detach(|| fluidsim::cli::main(words))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("VERSION", fluidsim::VERSION)?;
    module.add_class::<source::Source>()?;
    module.add_class::<run::Outcome>()?;
    module.add_class::<sweep::Sweep>()?;
    module.add_class::<simulation::Simulation>()?;
    module.add_class::<controller::Connection>()?;

    module.add_function(wrap_pyfunction!(run::run, module)?)?;
    module.add_function(wrap_pyfunction!(planning::failures, module)?)?;
    module.add_function(wrap_pyfunction!(planning::find, module)?)?;
    module.add_function(wrap_pyfunction!(controller::register, module)?)?;
    module.add_function(wrap_pyfunction!(main, module)?)
}
