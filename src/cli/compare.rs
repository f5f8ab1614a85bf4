//! `fluidsim compare`.

use fluidsim::output;
use fluidsim::scenario::Engine;
use fluidsim::study::{self, Comparison};
use fluidsim::{Diagnostic, Error};

use super::arguments::Compare;
use super::input::Input;
use super::progress::Monitor;
use super::results::Results;
use super::{Status, report};

pub fn compare(arguments: &Compare) -> Result<Status, Error> {
    let input = Input::load(&arguments.scenario, None)?;
    let scenario = input.network.scenario();

    // The scenario's own settings hold for the engine that it chooses.
    let named = |name: &String| match name == scenario.engine.name() {
        true => Ok(scenario.engine),
        false => name.parse(),
    };
    let engines: Vec<Engine> = arguments.engines.iter().map(named).collect::<Result<_, _>>()?;

    let monitor = Monitor::start();
    let results = Results::prepare(&arguments.output, &arguments.scenario.file, "_compare")?;
    let observer = monitor.of_run();

    let comparison =
        study::compare(scenario, &engines, arguments.seeds, &results.recording(), observer);
    let Some(comparison) = comparison.map_err(|error| input.locate(error))? else {
        report::line("error", "interrupted before every engine had finished one seed");
        return Ok(Status::Failed);
    };

    let reference = &comparison.outcomes[engines.len() - 1];
    comparison.notes.iter().for_each(|note| report::line("note", note));
    warnings(&comparison).into_iter().for_each(|warning| input.warn(warning));

    let text = match arguments.output.json {
        true => comparison.to_json(),
        false => output::comparison_table(&comparison),
    };
    let files = |formats| output::comparison_files(&comparison, formats);

    results.deliver(&text, files, &reference.omissions, comparison.partial)
}

/// Each once. The fluid engine's own only advise a comparison, unless it is the reference.
fn warnings(comparison: &Comparison) -> Vec<&Diagnostic> {
    let (reference, others) = comparison.outcomes.split_last().expect("there are two engines");
    let others = others.iter().filter(|other| !matches!(other.scenario.engine, Engine::Fluid(_)));
    let mut all: Vec<&Diagnostic> = reference.warnings.iter().collect();

    for warning in others.flat_map(|other| &other.warnings) {
        if all.iter().all(|known| known.message != warning.message) {
            all.push(warning);
        }
    }

    all
}
