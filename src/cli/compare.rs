//! `fluidsim compare`.

use std::process::ExitCode;

use fluidsim::output::{self, File};
use fluidsim::scenario::Engine;
use fluidsim::{Error, study};

use super::arguments::Compare;
use super::input::Input;
use super::progress::Monitor;
use super::report;
use super::results::Results;

pub fn compare(arguments: &Compare) -> Result<ExitCode, Error> {
    let input = Input::load(&arguments.scenario, None)?;
    let scenario = input.network.scenario();

    // The scenario's own settings hold for the engine that it chooses.
    let named = |name: &String| {
        [scenario.engine].into_iter().chain(Engine::all()).find(|e| e.name() == name)
    };
    let engines: Vec<Engine> = arguments.engines.iter().filter_map(named).collect();

    let mut monitor = Monitor::start();
    let results = Results::prepare(&arguments.output, &arguments.scenario.file, "_compare")?;
    let observer = move |progress| monitor.observe(progress);

    let comparison =
        study::compare(scenario, &engines, arguments.seeds, &results.recording(), observer);
    let Some(comparison) = comparison.map_err(|error| input.locate(error))? else {
        report::line("error", "interrupted before every engine had finished one seed");
        return Ok(ExitCode::FAILURE);
    };

    let reference = &comparison.outcomes[engines.len() - 1];
    reference.warnings.iter().for_each(|warning| input.warn(warning));

    let json = output::json(&comparison);
    let text =
        if arguments.output.json { json.clone() } else { output::comparison_table(&comparison) };
    let files =
        || (vec![File::new("comparison.json", json)], output::comparison_plots(&comparison));

    results.deliver(&text, files, &reference.omissions, comparison.partial)
}
