//! What each failure does to a network, and which links would need more capacity.
//!
//! Offered loads come from routing alone. The runs are those of a sweep over the scenario's `failures`, so they
//! have its journal.

mod cases;
mod loads;
mod summary;

use std::collections::HashMap;
use std::path::Path;

use super::{Axis, Journal, Plan, Sweep, SweepResults, Workers};
use crate::diagnostic::{Diagnostic, Error};
use crate::network::Network;
use crate::scenario::ScenarioFile;
use crate::text::counted;
pub use cases::{Element, FailureGroup};
pub use summary::{FailureCase, FailureSummary, LinkLoad, Upgrade};

/// Unless a number of runs is given, up to so many cases are all simulated, and of more none is.
const MOST_RUN_UNASKED: usize = 100;
/// More is likely a percentage without its sign.
const HIGHEST_LOAD: f64 = 2.0;

/// What fails, and what to find out.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct FailureQuestion {
    /// Each of these fails in turn. By default the links do, unless there are `groups`.
    pub of: Option<Element>,
    /// Further cases, in each of which several things fail together.
    pub groups: Vec<FailureGroup>,
    /// Upgrades are to keep every link's offered load at or under this. By default 1.
    pub max_load: f64,
    /// So many of the worst cases are simulated. By default all are if there are at most 100, and otherwise none.
    pub runs: Option<usize>,
}

impl Default for FailureQuestion {
    fn default() -> Self {
        Self { of: None, groups: Vec::new(), max_load: 1.0, runs: None }
    }
}

impl FailureQuestion {
    /// As options of the command.
    fn arguments(&self) -> Vec<String> {
        let of = self.of.map(|own| if own == Element::Links { "links" } else { "nodes" });
        let groups =
            self.groups.iter().map(|own| format!("{}={}", own.name, own.members.join(",")));

        let options = (of.map(|own| ("--of", own.to_owned())).into_iter())
            .chain(groups.map(|own| ("--group", own)))
            .chain([("--max-load", self.max_load.to_string())])
            .chain(self.runs.map(|runs| ("--runs", runs.to_string())));
        options.flat_map(|(option, value)| [option.into(), value]).collect()
    }
}

/// The cases of failure with their offered loads, ready for their runs.
///
/// ```
/// use fluidsim::models;
/// use fluidsim::study::{FailureQuestion, FailureStudy, Workers};
///
/// let file = models::find("backbone_plan")?.file();
/// let study = FailureStudy::new(file, &FailureQuestion::default(), &mut Workers::default())?;
///
/// let summary = study.expect("nothing cancels it").offered();
/// assert!(summary.cases[0].max_offered_load > summary.intact.max_offered_load);
/// # Ok::<(), fluidsim::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct FailureStudy {
    summary: FailureSummary,
    sweep: Sweep,
    /// The sweep's point for the intact network, and then for each case that is to run.
    points: Vec<usize>,
}

impl FailureStudy {
    /// Works out the offered loads of every case. It is `None` if it is cancelled.
    pub fn new(
        file: ScenarioFile,
        question: &FailureQuestion,
        workers: &mut Workers,
    ) -> Result<Option<Self>, Error> {
        if !(question.max_load > 0.0 && question.max_load <= HIGHEST_LOAD) {
            let message = format!("a load of {} is not one to plan for", question.max_load);
            return Err(Diagnostic::new(
                message,
                "give a share above zero and up to 200%, such as 0.8 or 80%",
            )
            .into());
        }

        let network = Network::from_file(&file)?;
        let cases = cases::list(&network, question)?;
        let found = loads::summarize(&network, &cases, question.max_load, workers);
        let Some((mut summary, order)) = found.map_err(|error| file.locate_error(error))? else {
            return Ok(None);
        };

        summary.arguments = question.arguments();

        let runs =
            question.runs.unwrap_or(if cases.len() <= MOST_RUN_UNASKED { cases.len() } else { 0 });
        if question.runs.is_none() && runs == 0 {
            let all = counted(cases.len(), "case");
            summary.notes.push(format!(
                "none of the {all} was simulated; `--runs 5` simulates the worst five"
            ));
        }

        // Cases in which the same links fail share a run.
        let (mut values, mut known) = (vec!["[]".to_owned()], HashMap::new());
        let point = |&case: &usize| {
            *known.entry(&cases[case].links).or_insert_with(|| {
                values.push(cases[case].as_failures(&network));
                values.len() - 1
            })
        };
        let mut points: Vec<usize> = [0].into_iter().chain(order.iter().map(point)).collect();
        points.truncate(if runs > 0 { runs.saturating_add(1) } else { 0 });

        Ok(Some(Self {
            summary,
            sweep: Sweep::new(file, vec![Axis::new("failures", values)], 1)?,
            points,
        }))
    }

    /// What routing alone tells.
    pub fn offered(&self) -> FailureSummary {
        self.summary.clone()
    }

    /// Simulates the cases, with a journal in `folder` from which it goes on if it was stopped. If it is
    /// cancelled, the summary is marked as partial.
    pub fn run(
        &self,
        folder: impl AsRef<Path>,
        workers: &mut Workers,
    ) -> Result<FailureSummary, Error> {
        if let Some((plan, journal)) = self.begin(folder.as_ref())? {
            plan.run(&journal, workers)?;
        }

        self.finish(folder.as_ref())
    }

    /// The runs that `folder` lacks, for whoever is to do them. None if no case is to run.
    #[doc(hidden)]
    pub fn begin(&self, folder: &Path) -> Result<Option<(Plan<'_>, Journal)>, Error> {
        let Some(&worst) = self.points.get(1) else { return Ok(None) };
        let plan = self.sweep.check_points(&[worst])?;

        let mut journal = Journal::open_for_study(folder, &plan)?;
        let last = self.points.iter().max().copied();
        journal.keep_missing(|run| Some(run) <= last);
        Ok(Some((plan, journal)))
    }

    /// Adds the runs in `folder` to the summary. Their journal goes once it has them all.
    #[doc(hidden)]
    pub fn finish(&self, folder: &Path) -> Result<FailureSummary, Error> {
        let mut summary = self.offered();
        if self.points.is_empty() {
            return Ok(summary);
        }

        summary.add_runs(&SweepResults::read(&[folder])?, &self.points)?;
        if !summary.partial {
            Journal::discard(folder)?;
        }
        Ok(summary)
    }

    /// The sweep whose runs those are.
    #[doc(hidden)]
    pub fn sweep(&self) -> &Sweep {
        &self.sweep
    }
}
