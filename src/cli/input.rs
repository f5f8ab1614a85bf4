//! Finds the scenario that the user means, and applies the overrides.

use std::path::Path;

use fluidsim::models::{self, Model};
use fluidsim::{Error, Network, Outcome, ScenarioFile};

use super::options::ScenarioArguments;
use super::report;

pub struct Input {
    file: ScenarioFile,
    pub network: Network,
}

impl Input {
    /// Reads and checks the scenario, and shows its warnings.
    pub fn load(arguments: &ScenarioArguments, engine: Option<&str>) -> Result<Self, Error> {
        let file = overridden(arguments, engine)?;
        let network = Network::from_file(&file)?;
        network.notes().iter().for_each(|note| report::line("note", note));
        network.warnings().iter().for_each(report::warning);

        Ok(Self { file, network })
    }

    pub fn check_engine(&self) -> Result<(), Error> {
        self.network.check_engine().map_err(|error| self.locate(error))
    }

    /// Shows the notes and warnings of a run.
    pub fn remark_on(&self, outcome: &Outcome) {
        outcome.notes.iter().for_each(|note| report::line("note", note));
        outcome.warnings.iter().for_each(|warning| self.warn(warning));
    }

    pub fn warn(&self, warning: &fluidsim::Diagnostic) {
        report::warning(&self.file.locate(warning.clone()));
    }

    /// Adds the place in the file to an engine's refusal.
    pub fn locate(&self, error: Error) -> Error {
        self.file.locate_error(error)
    }
}

/// The file at `path`, or else the bundled model of that name.
pub fn open(path: &Path) -> Result<(ScenarioFile, Option<Model>), Error> {
    let (file, model) = models::open(path)?;
    if model.is_some() {
        let name = path.display();
        report::line("note", format!("no file {name} is here, so this is the bundled model"));
    }

    Ok((file, model))
}

/// The scenario's text, with the command line's changes.
pub fn overridden(
    arguments: &ScenarioArguments,
    engine: Option<&str>,
) -> Result<ScenarioFile, Error> {
    let (mut file, _) = open(&arguments.file)?;

    if let Some(engine) = engine {
        file.choose_engine(engine)?;
    }
    for (key, value) in &arguments.set {
        file.set(key, value)?;
    }
    if let Some(seed) = arguments.seed {
        file.set("seed", &seed.to_string())?;
    }

    Ok(file)
}
