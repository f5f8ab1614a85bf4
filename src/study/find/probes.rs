//! Runs the values that a search asks about, with as many seeds as it takes to tell.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;
use std::sync::Mutex;

use crate::diagnostic::{Diagnostic, Error};
use crate::study::statistics::{margin, mean};
use crate::study::sweep::{FigureKey, count_finding, figure_of};
use crate::study::{Condition, Finding, Journal, Record, Sweep, SweepResults, Workers};

pub(super) enum Stop {
    Cancelled,
    Failed(Error),
}

/// How a value stands to all the conditions.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Verdict {
    /// For each condition, whether the mean over the seeds misses it.
    pub misses: Vec<bool>,
    /// Whether the confidence intervals leave no doubt about `meets`.
    pub is_sure: bool,
}

/// What is kept of a run.
struct Run {
    /// For each condition.
    figures: Vec<Option<f64>>,
    error: Option<String>,
    warnings: Vec<String>,
}

pub(super) struct Probes<'a, 'w> {
    sweep: &'a Sweep,
    journal: &'a Journal,
    workers: &'a mut Workers<'w>,
    tests: Vec<Box<dyn Fn(f64) -> bool>>,
    pub figures: Vec<FigureKey>,
    /// By their numbers in the sweep. Those of an earlier attempt count only once the search asks for them.
    runs: HashMap<usize, Run>,
    /// The seeds that each point has had.
    pub seeds: BTreeMap<usize, usize>,
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl Verdict {
    pub fn meets(&self) -> bool {
        !self.misses.contains(&true)
    }
}

impl<'a, 'w> Probes<'a, 'w> {
    pub fn new(
        sweep: &'a Sweep,
        (journal, folder): (&'a Journal, &Path),
        conditions: &[Condition],
        figures: Vec<FigureKey>,
        workers: &'a mut Workers<'w>,
    ) -> Result<Self, Error> {
        let mut tests: Vec<Box<dyn Fn(f64) -> bool>> = Vec::new();
        for (condition, [.., metric]) in conditions.iter().zip(&figures) {
            tests.push(Box::new(condition.test(metric)?));
        }

        let (earlier, mut runs) = (SweepResults::read(&[folder])?, HashMap::new());
        let read = earlier.each_point(|_, records| {
            runs.extend(records.iter().map(|record| (record.run, Run::of(record, &figures))));
            Ok(())
        });
        read.map_err(|error| earlier.unreadable(&error))?;

        Ok(Self { sweep, journal, workers, tests, figures, runs, seeds: BTreeMap::new() })
    }

    /// Gives each of the `points` at least so many `seeds`.
    pub fn run(&mut self, points: &[usize], seeds: usize) -> Result<(), Stop> {
        let most = self.sweep.seeds();
        let wanted: Vec<usize> =
            points.iter().flat_map(|point| point * most..point * most + seeds).collect();
        let missing: Vec<usize> =
            wanted.iter().copied().filter(|run| !self.runs.contains_key(run)).collect();

        let (sweep, journal, figures) = (self.sweep, self.journal, &self.figures);
        let runs = Mutex::new(&mut self.runs);
        let is_whole = self.workers.run(missing.len(), |task, report| {
            let Some(line) = sweep.simulate(missing[task], report)? else { return Ok(()) };
            let record = serde_json::from_str(&line).expect("a line is a record");

            runs.lock().expect("no holder panics").insert(missing[task], Run::of(&record, figures));
            journal.append(line.clone())
        })?;
        if !is_whole {
            return Err(Stop::Cancelled);
        }

        if let Some((run, error)) =
            wanted.iter().find_map(|run| Some((run, self.runs[run].error.as_ref()?)))
        {
            let message = format!("the run at {} failed: {error}", sweep.describe(run / most));
            return Err(Stop::Failed(
                Diagnostic::new(message, "leave that value out of the range").into(),
            ));
        }
        for &point in points {
            self.seeds.entry(point).and_modify(|own| *own = seeds.max(*own)).or_insert(seeds);
        }
        Ok(())
    }

    /// By the seeds that a `point` has, or else by one.
    pub fn glance(&mut self, point: usize) -> Result<Verdict, Stop> {
        self.run(&[point], 1)?;

        Ok(self.verdict(point))
    }

    /// Doubles a `point`'s seeds until they leave no doubt, or it may have no more.
    pub fn judge(&mut self, point: usize) -> Result<Verdict, Stop> {
        let mut verdict = self.glance(point)?;

        while !verdict.is_sure && self.seeds[&point] < self.sweep.seeds() {
            self.run(&[point], (2 * self.seeds[&point]).min(self.sweep.seeds()))?;
            verdict = self.verdict(point);
        }
        Ok(verdict)
    }

    /// A figure that some seed lacks misses its condition.
    pub fn verdict(&self, point: usize) -> Verdict {
        let (mut misses, mut all_hold, mut any_fails) = (Vec::new(), true, false);

        for (index, test) in self.tests.iter().enumerate() {
            let estimate = self.estimate(point, index);
            let at_ends = match estimate {
                Some((mean, margin)) => {
                    margin.map(|margin| [test(mean - margin), test(mean + margin)])
                }
                None => Some([false; 2]),
            };

            misses.push(estimate.is_none_or(|(mean, _)| !test(mean)));
            all_hold &= at_ends == Some([true; 2]);
            any_fails |= at_ends == Some([false; 2]);
        }

        // One seed is all that there is to go by, if no more are allowed.
        Verdict { misses, is_sure: all_hold || any_fails || self.sweep.seeds() == 1 }
    }

    /// The mean and the margin of the figure of the condition with this `index`.
    pub fn estimate(&self, point: usize, index: usize) -> Option<(f64, Option<f64>)> {
        let values: Vec<f64> =
            self.runs_of(point).map(|run| run.figures[index]).collect::<Option<_>>()?;

        Some((mean(&values), margin(&values)))
    }

    /// Those of the runs at a `point`.
    pub fn warnings(&self, point: usize) -> Vec<Finding> {
        let mut findings = Vec::new();

        for warning in self.runs_of(point).flat_map(|run| &run.warnings) {
            count_finding(&mut findings, warning, || self.sweep.describe(point));
        }
        findings
    }

    fn runs_of(&self, point: usize) -> impl Iterator<Item = &Run> {
        (0..self.seeds[&point]).map(move |seed| &self.runs[&(point * self.sweep.seeds() + seed)])
    }
}

impl Run {
    fn of(record: &Record, figures: &[FigureKey]) -> Self {
        Self {
            figures: figures
                .iter()
                .map(|key| figure_of(record, key.each_ref().map(String::as_str)))
                .collect(),
            error: record.error.clone(),
            warnings: record.warnings.clone(),
        }
    }
}
