//! FluidSim's errors and warnings as Python's.

use std::fmt::{self, Display};
use std::io;

use fluidsim::Error;
use pyo3::prelude::*;

pyo3::import_exception!(fluidsim._errors, ScenarioError);

/// An exception on its way from a controller to the caller. A command prints it with its traceback.
#[derive(Debug)]
pub struct Raised {
    error: PyErr,
    text: String,
}

impl Raised {
    pub fn new(py: Python, error: PyErr) -> Self {
        let traceback = error.traceback(py).and_then(|own| own.format().ok()).unwrap_or_default();

        Self { text: format!("a controller raised an exception\n{traceback}{error}"), error }
    }
}

impl Display for Raised {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl std::error::Error for Raised {}

pub trait OrRaise<T> {
    fn or_raise(self) -> PyResult<T>;
}

impl<T> OrRaise<T> for Result<T, Error> {
    fn or_raise(self) -> PyResult<T> {
        self.map_err(|error| match error {
            Error::Custom(cause) => match cause.downcast::<Raised>() {
                Ok(raised) => raised.error,
                Err(other) => ScenarioError::new_err(other.to_string()),
            },
            Error::Write { ref source, .. } | Error::System(ref source) => {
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
