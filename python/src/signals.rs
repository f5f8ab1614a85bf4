//! Ctrl-C, while Rust runs without the GIL.

use std::num::NonZero;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use fluidsim::study::Workers;
use pyo3::prelude::*;

/// Taking the GIL can mean waiting for another thread.
const BETWEEN_LOOKS: Duration = Duration::from_millis(40);

pub struct Signals {
    check: fn(Python) -> PyResult<()>,
    last_look: Instant,
    raised: Option<PyErr>,
}

impl Signals {
    /// Breaks once a signal's handler has raised.
    pub fn look(&mut self) -> ControlFlow<()> {
        if self.raised.is_none() && self.last_look.elapsed() >= BETWEEN_LOOKS {
            self.raised = Python::attach(self.check).err();
            self.last_look = Instant::now();
        }

        if self.raised.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    pub fn workers(&mut self, jobs: Option<NonZero<usize>>) -> Workers<'_> {
        Workers::new(jobs, |_| self.look())
    }
}

/// Does `work` without the GIL. What a signal's handler raised meanwhile replaces its result, and so
/// does a Ctrl-C that the main thread got.
pub fn detached<T: Send>(py: Python, work: impl FnOnce(&mut Signals) -> T + Send) -> PyResult<T> {
    let check = |py: Python| {
        py.check_signals()?;
        py.import("fluidsim._interrupt")?.call_method0("follow_main_thread").map(drop)
    };

    watched(py, check, work)
}

/// The same on a Dask worker. It may be a thread of the client, and a `KeyboardInterrupt` would close it.
pub fn detached_on_worker<T: Send>(
    py: Python,
    work: impl FnOnce(&mut Signals) -> T + Send,
) -> PyResult<T> {
    watched(py, |py| py.check_signals(), work)
}

fn watched<T: Send>(
    py: Python,
    check: fn(Python) -> PyResult<()>,
    work: impl FnOnce(&mut Signals) -> T + Send,
) -> PyResult<T> {
    // A pool's queue may hold many runs that are each too short for a look.
    check(py)?;

    let mut signals = Signals { check, last_look: Instant::now(), raised: None };
    let result = py.detach(|| work(&mut signals));

    signals.raised.map_or(Ok(result), Err)
}
