//! `fluidsim failures` and `fluidsim find`.

use std::num::NonZero;
use std::path::PathBuf;

use clap::Args;
use fluidsim::output::{self, File, Folder, Formats};
use fluidsim::study::{
    self, Condition, Element, Extreme, FailureGroup, FailureQuestion, FailureStudy, Journal,
};
use fluidsim::{Error, ScenarioFile, units};
use tempfile::TempDir;

use super::options::{EngineArgument, ScenarioArguments, assignment};
use super::progress::Monitor;
use super::results::{default_folder, report_saved};
use super::{Status, input, print, report};

const INTERRUPTED: &str = "it was interrupted; the same command goes on from here";

#[derive(Args)]
pub struct Failures {
    /// Fail each of these in turn: links or nodes [default: links, unless there are groups]
    #[arg(long, value_name = "WHAT")]
    of: Option<Element>,

    /// A case in which several links or nodes fail, as in duct=Paris-Milan,Lyon-* (repeatable)
    #[arg(long, value_name = "NAME=A,B", value_parser = assignment)]
    group: Vec<(String, String)>,

    /// Name the upgrades that keep every case within this offered load
    #[arg(long, value_name = "SHARE", default_value = "100%", value_parser = units::parse_share)]
    max_load: f64,

    /// Simulate the worst N cases, or all [default: all of up to 100 cases, and none of more]
    #[arg(long, value_name = "N", value_parser = count_or_all)]
    runs: Option<usize>,

    #[command(flatten)]
    study: Study,
}

#[derive(Args)]
pub struct Find {
    /// Find the least value of a key, as in links.uplink.rate=10Mbps..1Gbps
    #[arg(long, value_name = "KEY=A..B", value_parser = assignment, required_unless_present = "greatest")]
    least: Option<(String, String)>,

    /// Find the greatest value of a key
    #[arg(long, value_name = "KEY=A..B", value_parser = assignment, conflicts_with = "least")]
    greatest: Option<(String, String)>,

    /// That meets this, as in 'p99_fct<500ms' (repeatable)
    #[arg(long = "where", value_name = "CONDITION", required = true)]
    conditions: Vec<Condition>,

    /// Give a value near the answer at most this many seeds
    #[arg(long, value_name = "N", default_value_t = study::Find::USUAL_SEEDS)]
    seeds: u32,

    #[command(flatten)]
    study: Study,
}

// What the two commands share.
#[derive(Args)]
struct Study {
    #[command(flatten)]
    scenario: ScenarioArguments,

    #[command(flatten)]
    engine: EngineArgument,

    /// Run this many at once [default: one for each core]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZero<usize>>,

    /// Write the results here, or go on with the unfinished runs that are here [default: plots/NAME_COMMAND]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,

    /// Discard any unfinished runs that are in the folder
    #[arg(long)]
    restart: bool,

    /// Print the summary as JSON instead of a table
    #[arg(long)]
    json: bool,

    /// Write each plot as PNG too
    #[arg(long)]
    png: bool,

    /// Write nothing; only print the summary
    #[arg(long, conflicts_with_all = ["png", "out", "restart"])]
    no_files: bool,
}

pub fn failures(arguments: &Failures) -> Result<Status, Error> {
    let (own, mut question) = (&arguments.study, FailureQuestion::default());
    let group = |(name, members): &(String, String)| {
        FailureGroup::new(name, members.split(',').map(str::trim))
    };
    question.groups = arguments.group.iter().map(group).collect();
    (question.of, question.max_load, question.runs) =
        (arguments.of, arguments.max_load, arguments.runs);

    let monitor = Monitor::start();
    let Some(study) =
        FailureStudy::new(own.file()?, &question, &mut monitor.workers(own.jobs, "cases"))?
    else {
        report::line("error", "interrupted before any run");
        return Ok(Status::Failed);
    };

    let (folder, _temporary) = own.folder("_failures")?;
    let summary = study.run(folder.path(), &mut monitor.workers(own.jobs, "runs"))?;
    let text = if own.json { summary.to_json() } else { output::failures_table(&summary) };

    own.deliver(&folder, [&summary.notes, &summary.warnings], &text, |formats| {
        output::failures_files(&summary, formats)
    })?;
    if summary.partial {
        report::line("warning", INTERRUPTED);
        return Ok(Status::Failed);
    }
    Ok(Status::Done)
}

pub fn find(arguments: &Find) -> Result<Status, Error> {
    let own = &arguments.study;
    let least = arguments.least.as_ref().map(|range| (Extreme::Least, range));
    let greatest = arguments.greatest.as_ref().map(|range| (Extreme::Greatest, range));
    let (extreme, (key, range)) = least.or(greatest).expect("one of the two is required");

    let find = study::Find::new(
        own.file()?,
        extreme,
        (key, range),
        arguments.conditions.clone(),
        arguments.seeds,
    )?;
    let (folder, _temporary) = own.folder("_find")?;

    let Some(summary) =
        find.run(folder.path(), &mut Monitor::start().workers(own.jobs, "runs of this step"))?
    else {
        report::line("warning", INTERRUPTED);
        return Ok(Status::Failed);
    };
    let text = if own.json { summary.to_json() } else { output::find_table(&summary) };

    own.deliver(&folder, [&summary.notes, &summary.warnings], &text, |formats| {
        output::find_files(&summary, formats)
    })
}

impl Study {
    fn file(&self) -> Result<ScenarioFile, Error> {
        input::overridden(&self.scenario, self.engine.engine.as_deref())
    }

    /// With `--no-files`, the journal is kept in a temporary one.
    fn folder(&self, suffix: &str) -> Result<(Folder, Option<TempDir>), Error> {
        let temporary = self.no_files.then(TempDir::new).transpose().map_err(Error::System)?;
        let path = temporary.as_ref().map(|own| own.path().into()).or(self.out.clone());
        let folder =
            Folder::prepare(path.unwrap_or_else(|| default_folder(&self.scenario.file, suffix)))?;

        if self.restart {
            Journal::discard(folder.path())?;
        }
        Ok((folder, temporary))
    }

    /// If printing or saving fails, the other still delivers the results.
    fn deliver(
        &self,
        folder: &Folder,
        [notes, warnings]: [&[String]; 2],
        text: &str,
        files: impl FnOnce(Formats) -> Vec<File>,
    ) -> Result<Status, Error> {
        notes.iter().for_each(|note| report::line("note", note));
        warnings.iter().for_each(|warning| report::line("warning", warning));
        let printed = print(text);

        if !self.no_files {
            report_saved(folder, &folder.save(&files(Formats::with_png(self.png)))?);
        }
        printed
    }
}

fn count_or_all(text: &str) -> Result<usize, &'static str> {
    if text == "all" {
        Ok(usize::MAX)
    } else {
        text.parse().map_err(|_| "write a number, or `all`")
    }
}
