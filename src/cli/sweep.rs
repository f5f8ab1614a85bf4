//! `fluidsim sweep` and `fluidsim merge`.

use fluidsim::Error;
use fluidsim::output::{self, Folder, Formats};
use fluidsim::study::{self, Axis, Journal, Shard, SweepResults, SweepSummary};

use super::arguments::{Answer, Merge, Sweep};
use super::progress::Monitor;
use super::results::{default_folder, report_saved};
use super::{Status, input, print, report};

pub fn sweep(arguments: &Sweep) -> Result<Status, Error> {
    let file = input::overridden(&arguments.scenario, arguments.engine.engine.as_deref())?;
    let axes = arguments.vary.iter().map(|(key, values)| Axis::parse(key, values));
    let sweep = study::Sweep::new(file, axes.collect::<Result<_, _>>()?, arguments.seeds)?;

    let monitor = Monitor::start();
    let Some(plan) = sweep.check(&mut monitor.workers(arguments.jobs, "points checked"))? else {
        report::line("error", "interrupted before any run");
        return Ok(Status::Failed);
    };

    if !arguments.skip_invalid {
        plan.check_values()?;
    }
    let excused_runs = if arguments.skip_invalid { plan.invalid_runs() } else { 0 };
    plan.check_question(&arguments.answer.question())?;
    plan.notes().iter().for_each(|note| report::line("note", note));
    plan.warning().iter().for_each(report::warning);

    let path =
        arguments.out.clone().unwrap_or_else(|| default_folder(&arguments.scenario.file, "_sweep"));
    let folder = Folder::prepare(path)?;
    if arguments.restart {
        Journal::discard(folder.path())?;
    }

    let journal = Journal::open(folder.path(), &plan, arguments.shard.unwrap_or(Shard::ALL))?;
    if journal.earlier_runs() > 0 {
        let (done, left) = (journal.earlier_runs(), journal.missing().len());
        report::line(
            "note",
            format!("going on with this sweep: {done} runs are done, and {left} are left"),
        );
    }

    plan.warning_on_resuming(&journal).iter().for_each(report::warning);

    if !plan.run(&journal, &mut monitor.workers(arguments.jobs, "runs"))? {
        report::line("warning", "it was interrupted; the same command goes on from here");
        answer(&folder, &arguments.answer)?;
        return Ok(Status::Failed);
    }

    let summary = answer(&folder, &arguments.answer)?;
    Ok(if summary.failed_runs > excused_runs { Status::Failed } else { Status::Done })
}

pub fn merge(arguments: &Merge) -> Result<Status, Error> {
    let results = SweepResults::read(&arguments.folders)?;
    let folder = Folder::prepare(&arguments.out)?;
    results.merge_into(folder.path())?;

    let summary = answer(&folder, &arguments.answer)?;
    if summary.missing_runs > 0 {
        report::line(
            "warning",
            format!("{} runs are in none of these folders", summary.missing_runs),
        );
    }

    Ok(if summary.failed_runs + summary.missing_runs > 0 { Status::Failed } else { Status::Done })
}

fn answer(folder: &Folder, arguments: &Answer) -> Result<SweepSummary, Error> {
    let (summary, saved) =
        output::save_sweep(folder, &arguments.question(), Formats::with_png(arguments.png))?;

    summary.notes.iter().for_each(|note| report::line("note", note));
    summary.warnings.iter().for_each(|warning| report::line("warning", warning));
    summary.failures.iter().for_each(|failure| report::line("error", failure));
    print(&if arguments.json { summary.to_json() } else { output::sweep_table(&summary) })?;

    report_saved(folder, &saved);
    Ok(summary)
}
