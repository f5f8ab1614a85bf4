//! A scenario over a grid of values.
//!
//! A [`Sweep`] is checked into a [`Plan`]. Its runs go into a [`Journal`] as they end, and
//! [`SweepResults`] are read from the journals alone.

mod axis;
mod best;
mod grid;
mod journal;
mod plan;
mod question;
mod results;
mod subjects;
mod summary;

use std::panic::{self, AssertUnwindSafe};
use std::{collections::HashSet, ops::ControlFlow, path::Path};

use super::{Record, Workers};
use crate::diagnostic::{Diagnostic, Error};
use crate::engine::Progress;
use crate::limits::{POINTS, RUNS, SEEDS};
use crate::network::Network;
use crate::outcome::Recording;
use crate::scenario::{Scenario, ScenarioFile, Template};
use crate::text::excerpt;
pub use axis::Axis;
pub(super) use axis::{Kind, in_base_unit};
pub use best::Best;
use grid::Grid;
pub use journal::{Journal, Shard};
pub use plan::Plan;
pub use question::{Condition, Goal, Question};
pub use results::SweepResults;
pub(super) use subjects::{BUSIEST, FigureKey, figure_of};
pub(super) use summary::count_finding;
pub use summary::{Finding, Surface, SweepSummary};

/// A scenario, the keys to vary, and the seeds for each point. Runs are numbered by point and then
/// by seed, and the last key changes fastest.
///
/// ```
/// use fluidsim::models;
/// use fluidsim::study::{Axis, Goal, Question, Sweep, Workers};
///
/// let folder = tempfile::tempdir()?;
/// let buffers = Axis::parse("links.bottleneck.buffer", "5pkt,60pkt,200pkt")?;
/// let sweep = Sweep::new(models::find("tail_two_flows")?.file(), vec![buffers], 3)?;
///
/// let results = sweep.run(folder.path(), &mut Workers::default())?.expect("nothing cancels it");
///
/// let mut question = Question::default();
/// question.goal = Some(Goal::Minimize("mean_queue_delay".into()));
/// question.conditions.push("utilization > 0.95".parse()?);
///
/// let summary = results.summarize(&question)?;
/// assert_eq!(summary.best.unwrap().values, ["60pkt"]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
pub struct Sweep {
    template: Template,
    grid: Grid,
}

impl Sweep {
    /// Each point runs with `seeds` seeds, counted up from the scenario's.
    pub fn new(file: ScenarioFile, mut axes: Vec<Axis>, seeds: u32) -> Result<Self, Error> {
        check_axes(&axes, seeds)?;
        let template = Template::new(file, axes.iter().map(|axis| axis.key.clone()).collect())?;

        // Only the scenario knows whether a key takes fractions.
        for index in 0..axes.len() {
            let Some(rounded) = axes[index].rounded.take() else { continue };
            let mut values: Vec<&str> = axes.iter().map(|axis| axis.values[0].as_str()).collect();

            let mut takes = |value| {
                values[index] = value;
                template.scenario(&values).is_ok()
            };
            if takes("1") && !takes("1.5") {
                axes[index].values = rounded;
            }
        }

        Ok(Self { template, grid: Grid { axes, seeds } })
    }

    /// Its keys and their values, with ranges written out.
    pub fn axes(&self) -> &[Axis] {
        &self.grid.axes
    }

    pub(super) fn seeds(&self) -> usize {
        self.grid.seeds as usize
    }

    pub(super) fn describe(&self, point: usize) -> String {
        self.grid.describe(point)
    }

    /// Checks every point, and does the runs that the journal in `folder` lacks, so a sweep that was
    /// stopped goes on. Invalid points count as failed runs. It is an error if no point is valid, or
    /// if the folder holds another sweep.
    ///
    /// If it is cancelled, the results are of the runs so far, or `None` if none was begun.
    pub fn run(
        &self,
        folder: impl AsRef<Path>,
        workers: &mut Workers,
    ) -> Result<Option<SweepResults>, Error> {
        let Some(plan) = self.check(workers)? else { return Ok(None) };

        plan.run(&Journal::open(folder.as_ref(), &plan, Shard::ALL)?, workers)?;
        SweepResults::read(&[folder]).map(Some)
    }

    /// Simulates the run with this number, and returns its line for the journal. A run that
    /// fails has a line too. One that `observer` ends has none. A failure of the user's own code is an error.
    #[doc(hidden)]
    pub fn simulate(
        &self,
        run: usize,
        observer: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Option<String>, Error> {
        let (point, offset) = (run / self.grid.seeds as usize, run % self.grid.seeds as usize);
        let seed =
            self.template.file.parsed().map_or(0, |own| own.seed).wrapping_add(offset as u64);

        let outcome = panic::catch_unwind(AssertUnwindSafe(|| {
            let scenario =
                self.template.file.with_paths(self.template.scenario(&self.grid.values(point))?);
            Network::new(Scenario { seed, ..scenario })?.run_with(&Recording::Nothing, observer)
        }));

        let failed = |error: String| Record { run, seed, error: Some(error), ..Record::default() };
        let record = match outcome {
            Ok(Ok(outcome)) if outcome.was_cancelled => return Ok(None),
            Ok(Err(error @ Error::Custom(_))) => return Err(error),
            Ok(Ok(outcome)) => Record::of(run, &outcome),
            Ok(Err(error)) => failed(error.to_string()),
            Err(_) => failed(
                "the run panicked, which is a fault in FluidSim or in a custom controller or AQM"
                    .into(),
            ),
        };

        Ok(Some(serde_json::to_string(&record).expect("a record is only text and numbers")))
    }
}

/// Whether setting `key` replaces all that the `other` sets.
fn covers(key: &str, other: &str) -> bool {
    let mut others = other.split('.');

    key.split('.').all(|step| others.next().is_some_and(|own| step == "*" || step == own))
}

fn check_axes(axes: &[Axis], seeds: u32) -> Result<(), Diagnostic> {
    for (index, Axis { key, values, .. }) in axes.iter().enumerate() {
        let (mut seen, shown) = (HashSet::new(), excerpt(key));
        let (message, help) = match values.iter().find(|value| !seen.insert(*value)) {
            _ if key == "seed" => {
                ("`seed` cannot be varied as a key".into(), "give a number of seeds instead")
            }
            _ if let Some(earlier) = axes[..index].iter().find(|own| covers(key, &own.key)) => {
                if earlier.key == *key {
                    (format!("`{shown}` is varied twice"), "list all its values at once")
                } else {
                    let message = format!("`{shown}` would undo `{}`", excerpt(&earlier.key));
                    (message, "keys are set in order, so put the wider one first")
                }
            }
            _ if values.is_empty() => (format!("`{shown}` has no values"), "give it some"),
            Some(value) => {
                (format!("`{shown}` has the value `{}` twice", excerpt(value)), "remove one")
            }
            None => continue,
        };
        return Err(Diagnostic::new(message, help));
    }

    let points: f64 = axes.iter().map(|axis| axis.values.len() as f64).product();
    if axes.is_empty() || seeds == 0 {
        return Err(Diagnostic::new(
            "a sweep needs a key to vary, and a seed",
            "give at least one of each",
        ));
    }

    SEEDS.check(seeds.into())?;
    POINTS.check(points).and(RUNS.check(points * f64::from(seeds)))
}
