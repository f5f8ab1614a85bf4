//! `fluidsim run`.

use std::process::ExitCode;

use fluidsim::{Error, output};

use super::arguments::Run;
use super::input::Input;
use super::progress::Monitor;
use super::results::Results;

pub fn run(arguments: &Run) -> Result<ExitCode, Error> {
    let input = Input::load(&arguments.scenario, arguments.engine.engine.as_deref())?;
    input.check_engine()?;

    let mut monitor = Monitor::start();
    let results = Results::prepare(&arguments.output, &arguments.scenario.file, "")?;

    let outcome =
        input.network.run_with(&results.recording(), move |progress| monitor.observe(progress))?;
    outcome.warnings.iter().for_each(|warning| input.warn(warning));

    let summary = &outcome.summary;
    let text =
        if arguments.output.json { output::json(summary) } else { output::summary_table(summary) };
    let files = || {
        // What plotting needs is freed before the large CSV files are made.
        let plots = output::plots(&outcome);
        (output::data_files(&outcome), plots)
    };

    results.deliver(&text, files, &outcome.omissions, outcome.was_cancelled)
}
