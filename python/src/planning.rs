//! A study of failures, and a search for a value.

use std::num::NonZero;
use std::path::PathBuf;

use fluidsim::output::{self, File, Folder, Formats};
use fluidsim::study::{Extreme, FailureGroup, FailureQuestion, FailureStudy, Find, Journal};
use fluidsim::units::parse_share;
use fluidsim::{Diagnostic, Error};
use pyo3::prelude::*;

use crate::errors::{OrRaise, warn};
use crate::signals::detached;
use crate::source::Source;
use crate::sweep::delegate;

const NOT_CANCELLED: &str = "only a signal cancels it, and that has been raised";

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Options {
    folder: PathBuf,
    /// Whether the folder outlasts the call, and so should get all the files.
    is_kept: bool,
    jobs: Option<NonZero<usize>>,
    restart: bool,
    png: bool,
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Question {
    of: Option<String>,
    groups: Vec<(String, Vec<String>)>,
    max_load: String,
    runs: Option<usize>,
}

impl Options {
    fn folder(&self) -> PyResult<Folder> {
        let folder = Folder::prepare(&self.folder).or_raise()?;
        if self.restart {
            Journal::discard(folder.path()).or_raise()?;
        }
        Ok(folder)
    }

    fn save(
        &self,
        py: Python,
        folder: &Folder,
        files: impl FnOnce(Formats) -> Vec<File> + Send,
    ) -> PyResult<()> {
        if !self.is_kept {
            return Ok(());
        }

        let saved = py.detach(|| folder.save(&files(Formats::with_png(self.png)))).or_raise()?;
        warn(py, saved.notes())
    }
}

/// Returns the summary as JSON and as a table. `cluster` takes the sweep's axes, and gives what does its runs.
#[pyfunction]
pub fn failures(
    py: Python,
    source: &Source,
    asked: Question,
    options: Options,
    cluster: Option<Bound<PyAny>>,
) -> PyResult<(String, String)> {
    let mut question = FailureQuestion::default();
    question.of = asked.of.map(|own| own.parse()).transpose().or_raise()?;
    question.groups =
        asked.groups.iter().map(|(name, members)| FailureGroup::new(name, members)).collect();
    let refusal = |error| {
        Error::Input(Diagnostic::new(format!("`max_load`: {error}"), "give a share such as 0.8"))
    };
    question.max_load = parse_share(&asked.max_load).map_err(refusal).or_raise()?;
    question.runs = asked.runs;

    let file = source.0.clone();
    let study =
        detached(py, |own| FailureStudy::new(file, &question, &mut own.workers(options.jobs)))?;
    let (study, folder) = (study.or_raise()?.expect(NOT_CANCELLED), options.folder()?);

    let summary = match cluster {
        None => detached(py, |own| study.run(folder.path(), &mut own.workers(options.jobs)))?,
        Some(cluster) => {
            if let Some((plan, journal)) = study.begin(folder.path()).or_raise()? {
                let axes: Vec<_> =
                    study.sweep().axes().iter().map(|own| (&own.key, &own.values)).collect();
                delegate(&cluster.call1((axes,))?, &plan, &journal)?;
            }
            study.finish(folder.path())
        }
    };
    let summary = summary.or_raise()?;

    options.save(py, &folder, |formats| output::failures_files(&summary, formats))?;
    warn(py, summary.notes.iter().chain(&summary.warnings))?;
    Ok((summary.to_json(), output::failures_table(&summary)))
}

/// The same for a search. It is for the least value of a key in a range, unless it `is_greatest`.
#[pyfunction]
pub fn find(
    py: Python,
    source: &Source,
    wanted: (bool, String, String),
    conditions: Vec<String>,
    seeds: u32,
    options: Options,
) -> PyResult<(String, String)> {
    let (is_greatest, key, range) = wanted;
    let extreme = if is_greatest { Extreme::Greatest } else { Extreme::Least };
    let conditions =
        conditions.iter().map(|text| text.parse()).collect::<Result<_, _>>().or_raise()?;

    let find =
        Find::new(source.0.clone(), extreme, (&key, &range), conditions, seeds).or_raise()?;
    let folder = options.folder()?;
    let summary = detached(py, |own| find.run(folder.path(), &mut own.workers(options.jobs)))?;
    let summary = summary.or_raise()?.expect(NOT_CANCELLED);

    options.save(py, &folder, |formats| output::find_files(&summary, formats))?;
    warn(py, summary.notes.iter().chain(&summary.warnings))?;
    Ok((summary.to_json(), output::find_table(&summary)))
}
