//! The commands. Results go to standard output; progress, notes and errors to standard error.

mod arguments;
mod compare;
mod input;
mod progress;
mod report;
mod results;
mod run;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::Parser;
use fluidsim::{Error, models, output};

use arguments::{Arguments, Check, Command, Export, ScenarioArguments};
use input::Input;

const BAD_INPUT: u8 = 2;

pub fn main() -> ExitCode {
    let result = match Arguments::parse().command {
        Command::Run(arguments) => run::run(&arguments),
        Command::Check(arguments) => check(&arguments),
        Command::Compare(arguments) => compare::compare(&arguments),
        Command::Export(Export::Ns2(arguments)) => export_ns2(&arguments),
        Command::Models { name } => list_models(name.as_deref()),
    };

    match result {
        Ok(status) => status,
        Err(Error::Input(diagnostic)) => {
            report::error(&diagnostic);
            ExitCode::from(BAD_INPUT)
        }
        Err(other) => {
            report::line("error", other);
            ExitCode::FAILURE
        }
    }
}

fn check(arguments: &Check) -> Result<ExitCode, Error> {
    let input = Input::load(&arguments.scenario, arguments.engine.engine.as_deref())?;
    input.check_engine()?;
    let description = input.network.describe();

    if arguments.json {
        print(&output::json(&description))
    } else {
        print(&output::description_table(&description))
    }
}

fn export_ns2(arguments: &ScenarioArguments) -> Result<ExitCode, Error> {
    let input = Input::load(arguments, None)?;

    print(&output::ns2_script(&input.network).map_err(|error| input.locate(error))?)
}

fn list_models(name: Option<&str>) -> Result<ExitCode, Error> {
    if let Some(name) = name {
        return print(models::find(name)?.text);
    }

    let width = models::ALL.iter().map(|model| model.name.len()).max().unwrap_or(0);
    let line = |model: &models::Model| format!("{:width$}  {}\n", model.name, model.description());

    print(&models::ALL.iter().map(line).collect::<String>())
}

/// Writes to standard output. Unlike `print!`, it does not panic on a closed pipe.
fn print(text: &str) -> Result<ExitCode, Error> {
    let mut stdout = io::stdout().lock();

    match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
        Ok(()) => Ok(ExitCode::SUCCESS),
        Err(source) => Err(Error::Write { path: "standard output".into(), source }),
    }
}
