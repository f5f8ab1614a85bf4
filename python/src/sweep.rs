//! A sweep, whose runs are done here or by whoever Python hands them to.

use std::num::NonZero;
use std::path::PathBuf;

use fluidsim::output::{self, Folder, Formats};
use fluidsim::study::{self, Axis, Goal, Journal, Plan, Question, Shard, SweepResults};
use pyo3::prelude::*;

use crate::errors::{OrRaise, warn};
use crate::signals::{detached, detached_on_worker};
use crate::source::Source;

#[pyclass(frozen, module = "fluidsim._native")]
pub struct Sweep(study::Sweep);

#[derive(FromPyObject)]
enum Values {
    /// As after `--vary`.
    Written(String),
    Listed(Vec<String>),
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Options {
    folder: PathBuf,
    /// Whether the folder outlasts the call, and so should get all the files.
    is_kept: bool,
    jobs: Option<NonZero<usize>>,
    restart: bool,
    skip_invalid: bool,
    minimize: Option<String>,
    maximize: Option<String>,
    conditions: Vec<String>,
    show: Vec<String>,
    lines: Option<String>,
    png: bool,
}

impl Options {
    fn question(&self) -> PyResult<Question> {
        let least = self.minimize.clone().map(Goal::Minimize);
        let goal = least.or(self.maximize.clone().map(Goal::Maximize));
        let conditions = self.conditions.iter().map(|text| text.parse()).collect::<Result<_, _>>();

        let mut question = Question::new(goal, conditions.or_raise()?, self.show.clone());
        question.lines.clone_from(&self.lines);
        Ok(question)
    }
}

#[pymethods]
impl Sweep {
    #[new]
    fn new(source: &Source, vary: Vec<(String, Values)>, seeds: u32) -> PyResult<Self> {
        let axes = vary.into_iter().map(|(key, values)| match values {
            Values::Written(text) => Axis::parse(&key, &text),
            Values::Listed(values) => Ok(Axis::new(&key, values)),
        });
        let axes = axes.collect::<Result<_, _>>().or_raise()?;

        study::Sweep::new(source.0.clone(), axes, seeds).map(Self).or_raise()
    }

    fn axes(&self) -> Vec<(&str, &[String])> {
        self.0.axes().iter().map(|axis| (&*axis.key, &axis.values[..])).collect()
    }

    /// The journal's line for each of these runs.
    fn simulate(&self, py: Python, runs: Vec<usize>) -> PyResult<Vec<String>> {
        detached_on_worker(py, |signals| {
            let lines = runs
                .into_iter()
                .map_while(|run| self.0.simulate(run, |_| signals.look()).transpose());
            lines.collect::<Result<_, _>>()
        })?
        .or_raise()
    }

    /// Returns the summary as JSON and as a table, `results.csv` and `means.csv`.
    fn run(
        &self,
        py: Python,
        options: Options,
        remote: Option<Bound<PyAny>>,
    ) -> PyResult<(String, String, Vec<u8>, Vec<u8>)> {
        let question = options.question()?;
        let plan = self.checked(py, &options, &question)?;

        let folder = Folder::prepare(&options.folder).or_raise()?;
        if options.restart {
            Journal::discard(folder.path()).or_raise()?;
        }

        let journal = py.detach(|| Journal::open(folder.path(), &plan, Shard::ALL)).or_raise()?;
        warn(py, plan.warning_on_resuming(&journal))?;
        match remote {
            Some(remote) => delegate(&remote, &plan, &journal)?,
            None => {
                _ = detached(py, |own| plan.run(&journal, &mut own.workers(options.jobs)))?
                    .or_raise()?
            }
        }

        let results = py.detach(|| SweepResults::read(&[folder.path()])).or_raise()?;
        let summary = if options.is_kept {
            let formats = Formats::with_png(options.png);
            let (summary, saved) =
                py.detach(|| output::save_sweep(&folder, &question, formats)).or_raise()?;
            warn(py, saved.notes())?;
            summary
        } else {
            py.detach(|| results.summarize(&question)).or_raise()?
        };

        warn(py, &summary.warnings)?;
        warn(py, summary.failures.iter().map(|failure| format!("failed {failure}")))?;

        let (mut runs, mut means) = (Vec::new(), Vec::new());
        py.detach(|| {
            output::write_results(&results, &mut runs)?;
            output::write_means(&results, &mut means)
        })?;

        Ok((summary.to_json(), output::sweep_table(&summary), runs, means))
    }
}

impl Sweep {
    fn checked(&self, py: Python, options: &Options, question: &Question) -> PyResult<Plan<'_>> {
        let plan = detached(py, |signals| self.0.check(&mut signals.workers(options.jobs)))?;
        let plan = plan.or_raise()?.expect("only a signal cancels it, and that has been raised");

        if !options.skip_invalid {
            plan.check_values().or_raise()?;
        }
        plan.check_question(question).or_raise()?;

        warn(py, plan.notes())?;
        warn(py, plan.warning())?;
        Ok(plan)
    }
}

/// `remote` takes the files and the missing runs, and yields lines for the journal.
pub fn delegate(remote: &Bound<PyAny>, plan: &Plan, journal: &Journal) -> PyResult<()> {
    let files: Vec<_> = plan.files().map(|(written, path)| (written.as_os_str(), path)).collect();

    for line in remote.call1((files, journal.missing()))?.try_iter()? {
        journal.append(line?.extract()?).or_raise()?;
    }

    Ok(())
}
