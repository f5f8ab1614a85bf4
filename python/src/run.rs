//! One scenario's run. Tables cross to Python as bytes of little-endian 64-bit floats, row by row.

use std::num::NonZero;
use std::path::PathBuf;

use fluidsim::outcome::Transfer;
use fluidsim::output::{self, Folder, Formats};
use fluidsim::study::{self, Replicates};
use fluidsim::{Network, Recording};
use pyo3::prelude::*;

use crate::errors::{OrRaise, warn};
use crate::signals::detached;
use crate::source::Source;

/// A kind, a name, a member, a metric, and rows of time, min, mean and max.
type Series<'a> = (&'static str, &'a str, Option<u32>, &'static str, Vec<u8>);

#[pyclass(frozen, module = "fluidsim._native")]
pub struct Outcome(Found);

enum Found {
    One(Box<fluidsim::Outcome>),
    Seeds(Box<Replicates>),
}

/// With no names it records a sample, and with an empty list nothing.
pub fn recording(names: Option<Vec<String>>) -> Recording {
    match names {
        None => Recording::Sample,
        Some(names) if names.is_empty() => Recording::Nothing,
        Some(names) => Recording::Named(names),
    }
}

#[pyfunction]
pub fn run(
    py: Python,
    source: &Source,
    record: Option<Vec<String>>,
    seeds: Option<u32>,
    jobs: Option<NonZero<usize>>,
) -> PyResult<Outcome> {
    let file = &source.0;
    let network = py.detach(|| Network::from_file(file)).or_raise()?;
    warn(py, network.notes())?;
    warn(py, network.warnings())?;

    let recording = recording(record);
    let found = detached(py, |signals| match seeds {
        None => {
            network.run_with(&recording, |_| signals.look()).map(|own| Some(Found::One(own.into())))
        }
        Some(seeds) => {
            study::replicate(network.scenario(), seeds, &recording, &mut signals.workers(jobs))
                .map(|own| Some(Found::Seeds(own?.into())))
        }
    })?;
    let found = found.map_err(|error| file.locate_error(error)).or_raise()?;
    let outcome = Outcome(found.expect("only a signal cancels it, and that has been raised"));

    warn(py, outcome.first().warnings.iter().map(|warning| file.locate(warning.clone())))?;
    Ok(outcome)
}

impl From<fluidsim::Outcome> for Outcome {
    fn from(outcome: fluidsim::Outcome) -> Self {
        Self(Found::One(outcome.into()))
    }
}

impl Outcome {
    fn first(&self) -> &fluidsim::Outcome {
        match &self.0 {
            Found::One(outcome) => outcome,
            Found::Seeds(replicates) => &replicates.outcome,
        }
    }
}

#[pymethods]
impl Outcome {
    fn summary(&self) -> String {
        self.first().summary.to_json()
    }

    fn seeds(&self) -> Option<String> {
        let Found::Seeds(replicates) = &self.0 else { return None };

        Some(replicates.to_json())
    }

    fn table(&self) -> String {
        match &self.0 {
            Found::One(outcome) => output::summary_table(&outcome.summary),
            Found::Seeds(replicates) => output::replicates_table(replicates),
        }
    }

    fn omissions(&self) -> &[String] {
        &self.first().omissions
    }

    fn nodes(&self) -> &[String] {
        &self.first().nodes
    }

    fn series(&self) -> Vec<Series<'_>> {
        let all = self.first().series.iter().map(|series| {
            let rows =
                series.points.iter().map(|own| [own.time_seconds, own.min, own.mean, own.max]);

            (
                series.metric.subject().name(),
                &*series.name,
                series.member,
                series.metric.name(),
                bytes(rows),
            )
        });

        all.collect()
    }

    /// Rows of flow, member, from, to, start, size, completion time, slowdown, measured and lost.
    fn transfers(&self) -> Vec<u8> {
        let row = |own: &Transfer| {
            let [member, from, to] = [own.member, own.from, own.to].map(f64::from);
            let [time, slowdown] = [own.fct_seconds, own.slowdown()].map(|x| x.unwrap_or(f64::NAN));
            let [measured, lost] = [own.measured, own.lost].map(f64::from);
            let (flow, start, size) = (own.flow as f64, own.start_seconds, own.size_bytes);

            [flow, member, from, to, start, size, time, slowdown, measured, lost]
        };

        bytes(self.first().transfers.iter().map(row))
    }

    fn save(&self, py: Python, folder: PathBuf, png: bool) -> PyResult<()> {
        let saved = py.detach(|| {
            Folder::prepare(folder)?.save(&match &self.0 {
                Found::One(outcome) => output::run_files(outcome, Formats::with_png(png)),
                Found::Seeds(all) => output::replicates_files(all, Formats::with_png(png)),
            })
        });

        warn(py, saved.or_raise()?.notes())
    }
}

fn bytes<const N: usize>(rows: impl Iterator<Item = [f64; N]>) -> Vec<u8> {
    rows.flatten().flat_map(f64::to_le_bytes).collect()
}
