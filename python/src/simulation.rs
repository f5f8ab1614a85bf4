//! A run that goes step by step.

use std::sync::Mutex;

use fluidsim::units::Rate;
use fluidsim::{Diagnostic, Error, Network, ScenarioFile, Setup};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::errors::{OrRaise, warn};
use crate::run::{Outcome, recording};
use crate::signals::detached;
use crate::source::Source;

/// The fields of `FlowReading` and of `LinkReading`, in order.
type FlowFields = (f64, f64, f64, f64, u32, Option<f64>, Option<f64>);
type LinkFields = (f64, f64, f64, f64, f64);

#[pyclass(frozen, module = "fluidsim._native")]
pub struct Simulation {
    /// None once it is finished.
    run: Mutex<Option<fluidsim::Simulation>>,
    file: ScenarioFile,
}

#[pymethods]
impl Simulation {
    #[new]
    fn new(
        py: Python,
        source: &Source,
        record: Option<Vec<String>>,
        variable_links: Vec<(String, Option<String>)>,
    ) -> PyResult<Self> {
        let file = source.0.clone();
        let network = py.detach(|| Network::from_file(&file)).or_raise()?;
        warn(py, network.notes())?;
        warn(py, network.warnings())?;

        let mut setup = Setup::default().with_recording(recording(record));
        for (name, highest) in variable_links {
            setup = setup
                .with_variable_link(&name, highest.as_deref().map(rate).transpose().or_raise()?);
        }

        let run = py.detach(|| fluidsim::Simulation::new(network, setup));
        Ok(Self {
            run: Some(run.map_err(|error| file.locate_error(error)).or_raise()?).into(),
            file,
        })
    }

    fn time(&self) -> PyResult<f64> {
        self.with(|run| Ok(run.time()))
    }

    fn is_over(&self) -> PyResult<bool> {
        self.with(|run| Ok(run.is_over()))
    }

    fn advance_to(&self, py: Python, seconds: f64) -> PyResult<()> {
        detached(py, |signals| self.with(|run| run.advance_with(seconds, |_| signals.look())))?
    }

    fn flow(&self, name: &str) -> PyResult<FlowFields> {
        let own = self.with(|run| run.flow(name))?;

        Ok((
            own.goodput_bps,
            own.delivered_packets,
            own.dropped_packets,
            own.marked_packets,
            own.connections,
            own.cwnd_packets,
            own.rtt_seconds,
        ))
    }

    fn link(&self, name: &str) -> PyResult<LinkFields> {
        let own = self.with(|run| run.link(name))?;

        Ok((
            own.throughput_bps,
            own.capacity_bps,
            own.dropped_packets,
            own.marked_packets,
            own.queue_packets,
        ))
    }

    fn set_window(&self, flow: &str, packets: f64) -> PyResult<usize> {
        self.with(|run| run.set_window(flow, packets))
    }

    fn set_rate(&self, flow: &str, text: &str) -> PyResult<usize> {
        self.with(|run| run.set_rate(flow, rate(text)?))
    }

    fn set_capacity(&self, link: &str, text: &str) -> PyResult<()> {
        self.with(|run| run.set_capacity(link, rate(text)?))
    }

    fn finish(&self, py: Python) -> PyResult<Outcome> {
        let run = self.run.try_lock().map_err(|_| is_busy())?.take().ok_or_else(is_finished)?;
        let outcome = py.detach(|| run.finish()).or_raise()?;

        warn(py, outcome.warnings.iter().map(|warning| self.file.locate(warning.clone())))?;
        Ok(outcome.into())
    }
}

impl Simulation {
    /// Waiting for the lock could deadlock, as its holder may be waiting for the GIL.
    fn with<T>(
        &self,
        act: impl FnOnce(&mut fluidsim::Simulation) -> Result<T, Error>,
    ) -> PyResult<T> {
        let mut run = self.run.try_lock().map_err(|_| is_busy())?;

        act(run.as_mut().ok_or_else(is_finished)?).or_raise()
    }
}

fn rate(text: &str) -> Result<Rate, Error> {
    text.parse().map_err(|error| {
        Diagnostic::new(format!("{error}"), "or give a number of bits a second").into()
    })
}

fn is_busy() -> PyErr {
    PyRuntimeError::new_err("the simulation is in the middle of a step")
}

fn is_finished() -> PyErr {
    PyRuntimeError::new_err("the simulation is finished")
}
