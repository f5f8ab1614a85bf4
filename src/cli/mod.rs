//! The commands. Results go to standard output; progress, notes and errors to standard error.

mod arguments;
mod input;
mod progress;
mod report;
mod run;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::Parser;
use fluidsim::{Error, models, output};

use arguments::{Arguments, Check, Command};
use input::Input;

const BAD_INPUT: u8 = 2;

pub fn main() -> ExitCode {
    let result = match Arguments::parse().command {
        Command::Run(arguments) => run::run(&arguments),
        Command::Check(arguments) => check(&arguments),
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
    let description = Input::load(&arguments.scenario)?.network.describe();

    if arguments.json {
        print(&output::json(&description))
    } else {
        print(&output::description_table(&description))
    }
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
