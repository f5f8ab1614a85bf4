//! The commands. Results go to standard output; progress, notes and errors to standard error.

mod arguments;
mod compare;
mod explore;
mod input;
mod options;
mod path;
mod planning;
mod progress;
mod report;
mod results;
mod run;
mod sweep;

use std::ffi::OsString;
use std::io::{self, Write};

use clap::{CommandFactory, Parser};
use fluidsim::{Error, models, output};

use arguments::{Arguments, Check, Command, Export};
use input::Input;
use options::ScenarioArguments;

const LICENCES: &str = concat!(
    "FluidSim is under the MIT licence or Apache-2.0, at your option.\n\n",
    include_str!("../../LICENSE-MIT"),
    "\n",
    include_str!("../../licenses/THIRD-PARTY.txt"),
);

/// How a command ended, as its exit status.
#[derive(Debug, Clone, Copy)]
enum Status {
    Done = 0,
    Failed = 1,
    BadInput = 2,
}

/// Runs a command line, which begins with the program's name, and returns the exit status. A program that has
/// registered [its own controllers or AQMs](fluidsim::custom) gets every command for them by calling this.
pub fn main(words: impl IntoIterator<Item = OsString>) -> u8 {
    let arguments = match Arguments::try_parse_from(words) {
        Ok(arguments) => arguments,
        Err(usage) => {
            return match (written(usage.print()), usage.use_stderr()) {
                (_, true) => Status::BadInput,
                (Ok(status), false) => status,
                (Err(error), false) => {
                    report::line("error", error);
                    Status::Failed
                }
            } as u8;
        }
    };

    let result = match arguments.command {
        Command::Run(arguments) => run::run(&arguments),
        Command::Explore(arguments) => explore::explore(&arguments),
        Command::Path(arguments) => path::path(&arguments),
        Command::Check(arguments) => check(&arguments),
        Command::Compare(arguments) => compare::compare(&arguments),
        Command::Sweep(arguments) => sweep::sweep(&arguments),
        Command::Find(arguments) => planning::find(&arguments),
        Command::Failures(arguments) => planning::failures(&arguments),
        Command::Merge(arguments) => sweep::merge(&arguments),
        Command::Export(Export::Ns2(arguments)) => export_ns2(&arguments),
        Command::Models { name } => list_models(name.as_deref()),
        Command::Completions { shell } => completions(shell),
        Command::Licenses => print(LICENCES),
    };

    let status = result.unwrap_or_else(|error| match error {
        Error::Input(diagnostic) => {
            report::error(&diagnostic);
            Status::BadInput
        }
        Error::Custom(cause) => {
            report::lines("error", cause);
            Status::Failed
        }
        other => {
            report::line("error", other);
            Status::Failed
        }
    });

    status as u8
}

fn check(arguments: &Check) -> Result<Status, Error> {
    let input = Input::load(&arguments.scenario, arguments.engine.engine.as_deref())?;
    input.check_engine()?;
    let description = input.network.describe();

    if arguments.json {
        print(&description.to_json())
    } else {
        print(&output::description_table(&description))
    }
}

fn export_ns2(arguments: &ScenarioArguments) -> Result<Status, Error> {
    let input = Input::load(arguments, None)?;

    print(&output::ns2_script(&input.network).map_err(|error| input.locate(error))?)
}

fn list_models(name: Option<&str>) -> Result<Status, Error> {
    if let Some(name) = name {
        return print(models::find(name)?.text);
    }

    let width = models::ALL.iter().map(|model| model.name.len()).max().unwrap_or(0);
    let line =
        |model: &models::Model| format!("  {:width$}  {}\n", model.name, model.description());
    let group = |all: &[models::Model]| {
        format!("{}\n{}", all[0].question, all.iter().map(line).collect::<String>())
    };

    let groups = models::ALL.chunk_by(|a, b| a.question == b.question).map(group);
    print(&groups.collect::<Vec<_>>().join("\n"))
}

fn completions(shell: clap_complete::Shell) -> Result<Status, Error> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "fluidsim", &mut script);

    print(&String::from_utf8_lossy(&script))
}

/// Writes to standard output. Unlike `print!`, it does not panic on a closed pipe.
fn print(text: &str) -> Result<Status, Error> {
    let mut stdout = io::stdout().lock();

    written(stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()))
}

/// A reader such as `head` closes the pipe once it has all that it wants, which is no failure.
fn written(result: io::Result<()>) -> Result<Status, Error> {
    match result {
        Err(source) if source.kind() != io::ErrorKind::BrokenPipe => {
            let message = format!("cannot write standard output: {source}");
            Err(Error::System(io::Error::new(source.kind(), message)))
        }
        _ => Ok(Status::Done),
    }
}
