//! FluidSim's errors and warnings as Python's.

use std::fmt::Display;
use std::io;

use fluidsim::Error;
use pyo3::prelude::*;

pyo3::import_exception!(fluidsim._errors, ScenarioError);

pub trait OrRaise<T> {
    fn or_raise(self) -> PyResult<T>;
}

impl<T> OrRaise<T> for Result<T, Error> {
    fn or_raise(self) -> PyResult<T> {
        self.map_err(|error| match &error {
            Error::Write { source, .. } | Error::System(source) => {
                io::Error::new(source.kind(), error.to_string()).into()
            }
            _ => ScenarioError::new_err(in_python(&error)),
        })
    }
}

/// It fails if the user has made warnings into errors.
pub fn warn(py: Python, messages: impl IntoIterator<Item = impl Display>) -> PyResult<()> {
    let warn = py.import("fluidsim._errors")?.getattr("warn")?;

    messages.into_iter().try_for_each(|message| warn.call1((in_python(&message),)).map(drop))
}

/// With the command's flags spelt as arguments.
fn in_python(message: &impl Display) -> String {
    let spellings = [
        ("`--restart`", "`restart=True`"),
        ("`--skip-invalid`", "`skip_invalid=True`"),
        ("`--engine packet`", "`engine=\"packet\"`"),
    ];

    spellings.iter().fold(message.to_string(), |text, (flag, own)| text.replace(flag, own))
}
