//! `fluidsim run`.

use fluidsim::{Error, output, study};

use super::arguments::Run;
use super::input::Input;
use super::progress::Monitor;
use super::results::Results;
use super::{Status, report};

pub fn run(arguments: &Run) -> Result<Status, Error> {
    let input = Input::load(&arguments.scenario, arguments.engine.engine.as_deref())?;
    input.check_engine()?;

    let monitor = Monitor::start();
    let results = Results::prepare(&arguments.output, &arguments.scenario.file, "")?;
    let (recording, is_json) = (results.recording(), arguments.output.json);

    let Some(seeds) = arguments.seeds else {
        let outcome = input.network.run_with(&recording, monitor.of_run())?;
        input.remark_on(&outcome);

        let summary = &outcome.summary;
        let text = if is_json { summary.to_json() } else { output::summary_table(summary) };
        let files = |formats| output::run_files(&outcome, formats);
        return results.deliver(&text, files, &outcome.omissions, outcome.was_cancelled);
    };

    let scenario = input.network.scenario();
    let replicates = study::replicate(
        scenario,
        seeds,
        &recording,
        &mut monitor.workers(arguments.jobs, "seeds"),
    );
    let Some(replicates) = replicates.map_err(|error| input.locate(error))? else {
        report::line("error", "interrupted before the first seed had finished");
        return Ok(Status::Failed);
    };
    input.remark_on(&replicates.outcome);

    let text = if is_json { replicates.to_json() } else { output::replicates_table(&replicates) };
    let files = |formats| output::replicates_files(&replicates, formats);
    results.deliver(&text, files, &replicates.outcome.omissions, replicates.partial)
}
