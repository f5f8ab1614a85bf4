//! A sweep whose every point has been checked.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::{Mutex, OnceLock};

use super::subjects::{FigureKey, Subjects};
use super::{Condition, Journal, Question, Sweep, grid};
use crate::diagnostic::{Diagnostic, Error};
use crate::network::Network;
use crate::study::Workers;
use crate::text::{counted, excerpt};

/// A sweep that is ready to run.
#[derive(Debug)]
pub struct Plan<'a> {
    pub(super) sweep: &'a Sweep,
    invalid: BTreeSet<usize>,
    /// As the scenario writes them.
    paths: BTreeSet<PathBuf>,
    /// Of the first valid point.
    network: Network,
}

impl Sweep {
    /// Checks every point with its first seed, and runs none. It is an error if no point is valid,
    /// and `None` if it is cancelled.
    #[doc(hidden)]
    pub fn check(&self, workers: &mut Workers) -> Result<Option<Plan<'_>>, Error> {
        let found = Mutex::new((BTreeSet::new(), BTreeSet::new()));
        let (file, first) = (&self.template.file, OnceLock::new());

        let is_whole = workers.run(self.grid.points(), |point, _| {
            let mut paths = Vec::new();
            let network =
                self.template.scenario(&self.grid.values(point)).and_then(|mut scenario| {
                    paths.extend(scenario.paths_mut().map(|path| path.clone()));
                    let network = Network::new(file.with_paths(scenario))?;
                    network.check_engine().map(|()| network)
                });

            let (invalid, all_paths) = &mut *found.lock().expect("no holder panics");
            match network {
                Ok(network) if point == 0 => _ = first.set(network),
                Ok(_) => {}
                Err(_) => _ = invalid.insert(point),
            }
            all_paths.extend(paths);
            Ok(())
        })?;

        if !is_whole {
            return Ok(None);
        }

        let (invalid, paths) = found.into_inner().expect("no holder panics");
        let valid = (0..self.grid.points()).find(|point| !invalid.contains(point));
        let network = first.into_inner().map_or_else(|| self.network(valid.unwrap_or(0)), Ok)?;

        Ok(Some(Plan { sweep: self, invalid, paths, network }))
    }

    /// Checks only some `points`, all of which must be valid. The others must read the same files.
    pub(in crate::study) fn check_points(&self, points: &[usize]) -> Result<Plan<'_>, Error> {
        let network = self.network(points[0])?;
        points[1..].iter().try_for_each(|&point| self.network(point).map(drop))?;

        let mut scenario = self.template.scenario(&self.grid.values(points[0]))?;
        let paths = scenario.paths_mut().map(|path| path.clone()).collect();
        Ok(Plan { sweep: self, invalid: BTreeSet::new(), paths, network })
    }

    /// The slow way to a point's network, whose error has its place and names the point.
    fn network(&self, point: usize) -> Result<Network, Error> {
        let network = self.template.file_with(&self.grid.values(point)).and_then(|file| {
            let network = Network::from_file(&file)?;
            network.check_engine().map_err(|error| file.locate_error(error))?;
            Ok(network)
        });

        network.map_err(|error| match error {
            Error::Input(mut diagnostic) => {
                match diagnostic.location.as_mut().filter(|place| place.file == "--set") {
                    Some(place)
                        if self
                            .grid
                            .axes
                            .iter()
                            .any(|axis| place.excerpt.starts_with(&axis.key)) =>
                    {
                        place.file = "--vary".into();
                    }
                    _ => diagnostic.message += &format!(", at {}", self.grid.describe(point)),
                }
                diagnostic.into()
            }
            other => other,
        })
    }
}

impl Plan<'_> {
    /// Refuses a value that is valid at no point, which is more likely a slip than a corner of the
    /// grid.
    pub fn check_values(&self) -> Result<(), Error> {
        let grid = &self.sweep.grid;
        let mut counts: BTreeMap<(usize, usize), usize> = BTreeMap::new();

        for &point in &self.invalid {
            for (axis, index) in grid::indices(&grid.axes, point).into_iter().enumerate() {
                let (count, own) = (counts.entry((axis, index)).or_default(), &grid.axes[axis]);
                *count += 1;

                if *count * own.values.len() == grid.points()
                    && let Err(Error::Input(mut error)) = self.sweep.network(point)
                {
                    let value = excerpt(&own.values[index]);
                    error.help += &format!(
                        "; no point with `{value}` is valid: leave it out, or use `--skip-invalid`"
                    );
                    return Err(error.into());
                }
            }
        }

        Ok(())
    }

    /// A warning about the points that are invalid, which will count as failed.
    pub fn warning(&self) -> Option<Diagnostic> {
        let Err(Error::Input(mut first)) = self.sweep.network(*self.invalid.first()?) else {
            return None;
        };
        let (invalid, all) = (self.invalid.len(), counted(self.sweep.grid.points(), "point"));

        first.message = format!("{invalid} of {all} cannot run: {}", first.message);
        Some(first)
    }

    /// The runs of those points.
    pub fn invalid_runs(&self) -> usize {
        self.invalid.len() * self.sweep.grid.seeds as usize
    }

    /// What was assumed or left out in reading the files of its first valid point.
    pub fn notes(&self) -> &[String] {
        self.network.notes()
    }

    /// Refuses a question about figures that the first valid point cannot have.
    pub fn check_question(&self, question: &Question) -> Result<(), Error> {
        Ok(question.check(&Subjects::of_network(&self.network), self.sweep.axes())?)
    }

    /// The figure that each of a `question`'s conditions is about.
    pub(in crate::study) fn figures(
        &self,
        question: &Question,
    ) -> Result<Vec<FigureKey>, Diagnostic> {
        let subjects = Subjects::of_network(&self.network);
        let figure = |condition: &Condition| {
            let key = subjects.resolve(&condition.figure)?;
            condition.bound(&key[2]).map(|_| key)
        };

        question.conditions.iter().map(figure).collect()
    }

    /// Whether its runs may call code of the user's own, which may since have changed.
    pub(in crate::study) fn may_use_custom_code(&self) -> bool {
        let written = self.network.scenario().to_ron();
        let mut values = self.sweep.axes().iter().flat_map(|axis| &axis.values);

        written.contains("Custom(") || values.any(|value| value.contains("Custom"))
    }

    /// A warning if the `journal` has runs that such code made earlier.
    pub fn warning_on_resuming(&self, journal: &Journal) -> Option<Diagnostic> {
        (journal.earlier_runs() > 0 && self.may_use_custom_code()).then(|| {
            Diagnostic::new(
                "the runs that are done were made by the custom controller or AQM as it was then",
                "if its code has changed, discard them with `--restart`",
            )
        })
    }

    pub(in crate::study) fn packet_bytes(&self) -> f64 {
        self.network.packet_bytes
    }

    /// Each file that any point reads: as the scenario writes it, and where it is.
    pub fn files(&self) -> impl Iterator<Item = (&PathBuf, PathBuf)> {
        self.paths.iter().map(|written| (written, self.sweep.template.file.path_of(written)))
    }

    /// Simulates what the `journal` lacks. Returns false if it was cancelled.
    pub fn run(&self, journal: &Journal, workers: &mut Workers) -> Result<bool, Error> {
        let missing = journal.missing();

        workers.run(missing.len(), |task, report| {
            self.sweep.simulate(missing[task], report)?.map_or(Ok(()), |line| journal.append(line))
        })
    }
}
