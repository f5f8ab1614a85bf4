//! The command line.

use std::path::PathBuf;

use clap::builder::PossibleValuesParser;
use clap::{Args, Parser, Subcommand};
use fluidsim::scenario::Engine;

const EXAMPLES: &str = "\
Examples:
  fluidsim run red_bottleneck.ron
  fluidsim run red_bottleneck.ron --set links.bottleneck.buffer=60pkt --png
  fluidsim models parking_lot > mine.ron
  fluidsim check mine.ron
  fluidsim compare mine.ron
  fluidsim export ns2 mine.ron > mine.tcl";

/// A network simulator that models traffic as fluid, in events.
#[derive(Parser)]
#[command(name = "fluidsim", version, after_help = EXAMPLES)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Simulate a scenario, print a summary, and write time series and plots
    Run(Run),
    /// Validate a scenario and show what was understood
    Check(Check),
    /// Run a scenario on several engines, and show their differences and costs
    Compare(Compare),
    /// Translate a scenario for another simulator
    #[command(subcommand)]
    Export(Export),
    /// List the bundled models, or print one to start from
    Models {
        /// The model to print
        name: Option<String>,
    },
}

/// A scenario and its overrides.
#[derive(Args)]
pub struct ScenarioArguments {
    /// A scenario file, or the name of a bundled model
    pub file: PathBuf,

    /// Override a value, as in links.bottleneck.buffer=60pkt (repeatable)
    #[arg(long, value_name = "KEY=VALUE", value_parser = assignment)]
    pub set: Vec<(String, String)>,

    /// Use this seed instead of the scenario's
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
}

#[derive(Args)]
pub struct EngineArgument {
    /// Use this engine instead of the scenario's
    #[arg(long, value_name = "NAME", value_parser = engine_names())]
    pub engine: Option<String>,
}

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    pub scenario: ScenarioArguments,

    #[command(flatten)]
    pub engine: EngineArgument,

    #[command(flatten)]
    pub output: OutputArguments,
}

#[derive(Args)]
pub struct Compare {
    #[command(flatten)]
    pub scenario: ScenarioArguments,

    /// The engines; the last is the reference
    #[arg(long, value_name = "A,B", value_delimiter = ',', default_value = "fluid,packet", value_parser = engine_names())]
    pub engines: Vec<String>,

    /// How many seeds to run, counted up from the scenario's
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    pub seeds: u32,

    #[command(flatten)]
    pub output: OutputArguments,
}

#[derive(Subcommand)]
pub enum Export {
    /// Print a self-contained script for ns-2.35
    Ns2(ScenarioArguments),
}

#[derive(Args)]
pub struct OutputArguments {
    /// Write the results here [default: plots/NAME, or plots/NAME_compare]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,

    /// Print the summary as JSON instead of a table
    #[arg(long)]
    pub json: bool,

    /// Record and write nothing; only print the summary
    #[arg(long, conflicts_with_all = ["png", "record"])]
    pub no_files: bool,

    /// Write each plot as PNG too
    #[arg(long)]
    pub png: bool,

    /// Record time series of this link or flow, instead of a sample (repeatable)
    #[arg(long, value_name = "NAME")]
    pub record: Vec<String>,
}

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    pub scenario: ScenarioArguments,

    #[command(flatten)]
    pub engine: EngineArgument,

    /// Print JSON instead of tables
    #[arg(long)]
    pub json: bool,
}

fn engine_names() -> PossibleValuesParser {
    Engine::all().map(|engine| engine.name()).collect::<Vec<_>>().into()
}

fn assignment(text: &str) -> Result<(String, String), &'static str> {
    let (key, value) = text.split_once('=').ok_or("write KEY=VALUE, as in duration=60s")?;

    Ok((key.into(), value.into()))
}
