//! The least or the greatest value of a key that meets some conditions.
//!
//! The candidates are the points of a fine sweep, of which a search runs only a few. So it has a sweep's journal.

mod probes;
mod range;
mod search;
mod summary;

use std::path::Path;

use super::{Condition, Journal, Question, Sweep, Workers};
use crate::diagnostic::{Diagnostic, Error};
use crate::scenario::{Scenario, ScenarioFile};
use probes::{Probes, Stop};
pub use summary::{FindSummary, Threshold, Trial};

/// Which end of a range is wanted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Extreme {
    /// The least value that will do.
    Least,
    /// The greatest.
    Greatest,
}

/// A search for one value.
///
/// ```
/// use fluidsim::ScenarioFile;
/// use fluidsim::study::{Extreme, Find, Workers};
///
/// let file = ScenarioFile::from_text("line.ron", r#"(duration: "10s",
///     links: [(name: "line", from: "a", to: "b", rate: "1Gbps", delay: "1ms", buffer: "1MB")],
///     flows: [(from: "a", to: "b", source: Constant(rate: "40Mbps"))])"#);
/// let conditions = vec!["line.utilization < 50%".parse()?];
/// let find = Find::new(file, Extreme::Least, ("links.line.rate", "1Mbps..1Gbps"), conditions, 32)?;
///
/// let found = find.run(tempfile::tempdir()?.path(), &mut Workers::default())?.expect("nothing cancels it");
/// assert!((found.number.unwrap() / 80e6 - 1.0).abs() < 0.01);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
pub struct Find {
    sweep: Sweep,
    extreme: Extreme,
    conditions: Vec<Condition>,
    scenario: Scenario,
    /// The options of the command that asks the same.
    arguments: Vec<String>,
}

impl Extreme {
    fn option(self) -> &'static str {
        if self == Self::Least { "--least" } else { "--greatest" }
    }
}

impl Find {
    /// The seeds that are usually enough for a value near the answer.
    pub const USUAL_SEEDS: u32 = 32;

    /// Looks for a `key`'s value in a `range` such as `10Mbps..1Gbps`. No value gets more than so many `seeds`.
    pub fn new(
        file: ScenarioFile,
        extreme: Extreme,
        (key, range): (&str, &str),
        conditions: Vec<Condition>,
        seeds: u32,
    ) -> Result<Self, Error> {
        if conditions.is_empty() {
            return Err(Diagnostic::new(
                "there is no condition",
                "give one, such as 'utilization<80%'",
            )
            .into());
        }

        let mut axis = range::candidates(&file, key, range)?;
        if extreme == Extreme::Greatest {
            axis.values.reverse();
        }

        let mut arguments = vec![extreme.option().into(), format!("{key}={range}")];
        arguments.extend(conditions.iter().flat_map(|own| ["--where".into(), own.to_string()]));
        arguments.extend(["--seeds".into(), seeds.to_string()]);

        let scenario = file.scenario()?;
        Ok(Self {
            sweep: Sweep::new(file, vec![axis], seeds)?,
            extreme,
            conditions,
            scenario,
            arguments,
        })
    }

    /// Searches, with a journal in `folder` from which it goes on if it was stopped. The journal goes once the
    /// search is over. It is `None` if it is cancelled.
    pub fn run(
        &self,
        folder: impl AsRef<Path>,
        workers: &mut Workers,
    ) -> Result<Option<FindSummary>, Error> {
        let (folder, count) = (folder.as_ref(), self.sweep.axes()[0].values.len());
        let plan =
            self.sweep.check_points(&[0, count - 1]).map_err(|error| self.blame_range(error))?;
        let figures = plan.figures(&Question::new(None, self.conditions.clone(), Vec::new()))?;

        let journal = Journal::open_for_study(folder, &plan)?;
        let mut probes =
            Probes::new(&self.sweep, (&journal, folder), &self.conditions, figures, workers)?;

        let summary = match search::run(&mut probes, count) {
            Ok(answer) => FindSummary::new(self, &plan, &probes, &answer),
            Err(Stop::Cancelled) => return Ok(None),
            Err(Stop::Failed(error)) => {
                drop(journal);
                return Journal::discard(folder).and(Err(error));
            }
        };

        drop(journal);
        Journal::discard(folder)?;
        Ok(Some(summary))
    }

    /// A sweep's errors name its own option.
    fn blame_range(&self, mut error: Error) -> Error {
        if let Error::Input(Diagnostic { location: Some(place), .. }) = &mut error
            && place.file == "--vary"
        {
            place.file = self.extreme.option().into();
        }
        error
    }
}
