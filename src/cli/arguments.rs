//! The command line.

use std::num::NonZero;
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};
use clap_complete::Shell;
use fluidsim::study::{Condition, Goal, Question, Shard};

use super::explore::Explore;
use super::options::{EngineArgument, ScenarioArguments, assignment, engine_names};
use super::path::Path;
use super::planning::{Failures, Find};

const EXAMPLES: &str = "\
Examples:
  fluidsim explore
  fluidsim path --rate 1Gbps --rtt 40ms
  fluidsim run red_bottleneck.ron
  fluidsim run red_bottleneck.ron --set links.bottleneck.buffer=60pkt --png
  fluidsim models parking_lot > mine.ron
  fluidsim check mine.ron
  fluidsim compare mine.ron
  fluidsim sweep mine.ron --vary 'links.*.buffer=10pkt..200pkt:log8' --seeds 5
  fluidsim export ns2 mine.ron > mine.tcl";

const SWEEP_EXAMPLES: &str = "\
Values are lists (10pkt,20pkt), linear or logarithmic ranges of N values (10pkt..50pkt:lin5,
1ms..1s:log4), or whole numbers (1..8). A figure is one of the summary's, such as utilization,
bottleneck.mean_queue_delay or flows.web.p99_fct.

Examples:
  fluidsim sweep red_bottleneck --vary links.bottleneck.queue.max_p=0.01..0.5:log8 --seeds 10
  fluidsim sweep tail_two_flows --vary links.bottleneck.buffer=5pkt..100pkt:lin20 --seeds 10 \\
      --minimize mean_queue_delay --where 'utilization>0.95'";

/// A network simulator that models traffic as fluid, in events.
#[derive(Parser)]
#[command(name = "fluidsim", version, after_help = EXAMPLES)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

// Only the chosen command's arguments are built, which a short run feels.
#[derive(Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Simulate a scenario, print a summary, and write time series and plots
    #[command(after_help = "Examples:
  fluidsim run red_bottleneck --set links.bottleneck.buffer=60pkt --png
  fluidsim run parking_lot --engine packet --json --no-files
  fluidsim run red_bottleneck --seeds 10")]
    Run(Run),
    /// Open a local page on which sliders change a scenario, and its charts follow
    #[command(after_help = "Examples:
  fluidsim explore
  fluidsim explore bufferbloat
  fluidsim explore mine.ron --port 8080 --no-open")]
    Explore(Explore),
    /// Show what iperf3 would get between two Linux hosts over one path, with no file
    #[command(after_help = "Examples:
  fluidsim path --rate 1Gbps --rtt 40ms --buffer 0.1bdp
  fluidsim path --rate 10Gbps --rtt 90ms --loss 0.001% --cc cubic,bbr --streams 1,4,8
  fluidsim path --rate 100Mbps --rtt 30ms --size 50MB --scenario > mine.ron")]
    Path(Path),
    /// Validate a scenario and show what was understood
    #[command(after_help = "Example:
  fluidsim check leaf_spine --set topology.spines=4")]
    Check(Check),
    /// Run a scenario on several engines, and show their differences and costs
    #[command(after_help = "Examples:
  fluidsim compare red_bottleneck --seeds 10
  fluidsim compare kim_dumbbell --engines calculus,fluid,packet")]
    Compare(Compare),
    /// Run a grid of values on all cores, plot the results, and find the best point
    #[command(after_help = SWEEP_EXAMPLES)]
    Sweep(Sweep),
    /// Find the least or the greatest value of a key that meets some conditions
    #[command(after_help = "Example:
  fluidsim find backbone_plan --least topology.rate=20Mbps..1Gbps --where 'web.p99_fct<500ms'")]
    Find(Find),
    /// Fail each link or node in turn, rank the cases, and name the links to upgrade
    #[command(after_help = "Examples:
  fluidsim failures backbone_plan --max-load 80%
  fluidsim failures backbone_plan --of nodes --runs 3")]
    Failures(Failures),
    /// Join the shards of a sweep
    #[command(after_help = "Example:
  fluidsim merge shard_1 shard_2 --out whole --maximize utilization")]
    Merge(Merge),
    /// Translate a scenario for another simulator
    #[command(subcommand)]
    Export(Export),
    /// List the bundled models, or print one to start from
    #[command(after_help = "Example:
  fluidsim models parking_lot > mine.ron")]
    Models {
        /// The model to print
        name: Option<String>,
    },
    /// Print a script that completes this command in a shell
    #[command(after_help = "Examples:
  fluidsim completions bash > ~/.local/share/bash-completion/completions/fluidsim
  fluidsim completions fish > ~/.config/fish/completions/fluidsim.fish")]
    Completions {
        /// The shell
        shell: Shell,
    },
    /// Print the licences of FluidSim and of what is built into it
    #[command(alias = "licences")]
    Licenses,
}

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    pub scenario: ScenarioArguments,

    #[command(flatten)]
    pub engine: EngineArgument,

    /// Run this many seeds, counted up from the scenario's, and show means with 95% intervals
    #[arg(long, value_name = "N")]
    pub seeds: Option<u32>,

    /// Run this many seeds at once [default: one for each core]
    #[arg(long, value_name = "N", requires = "seeds")]
    pub jobs: Option<NonZero<usize>>,

    #[command(flatten)]
    pub output: OutputArguments,
}

#[derive(Args)]
pub struct Sweep {
    #[command(flatten)]
    pub scenario: ScenarioArguments,

    #[command(flatten)]
    pub engine: EngineArgument,

    /// A key and its values (repeatable; every combination runs)
    #[arg(long, value_name = "KEY=VALUES", required = true, value_parser = assignment)]
    pub vary: Vec<(String, String)>,

    /// Run each point with this many seeds, counted up from the scenario's
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub seeds: u32,

    /// Run this many at once [default: one for each core]
    #[arg(long, value_name = "N")]
    pub jobs: Option<NonZero<usize>>,

    /// Run only the Ith of N equal parts, as one job of an array
    #[arg(long, value_name = "I/N")]
    pub shard: Option<Shard>,

    /// Write the results here, or go on with the sweep that is here [default: plots/NAME_sweep]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,

    /// Discard the runs that are in the folder
    #[arg(long, conflicts_with = "shard")]
    pub restart: bool,

    /// Run the other points even if some value is valid at none
    #[arg(long)]
    pub skip_invalid: bool,

    #[command(flatten)]
    pub answer: Answer,
}

#[derive(Args)]
pub struct Merge {
    /// The folders that the shards wrote to
    #[arg(value_name = "DIR", required = true)]
    pub folders: Vec<PathBuf>,

    /// Write the whole sweep here
    #[arg(long, value_name = "DIR")]
    pub out: PathBuf,

    #[command(flatten)]
    pub answer: Answer,
}

// What to make of a sweep's runs.
#[derive(Args)]
pub struct Answer {
    /// Name the point with the least of this figure or varied key
    #[arg(long, value_name = "FIGURE", alias = "minimise")]
    pub minimize: Option<String>,

    /// Name the point with the most of this figure or varied key
    #[arg(long, value_name = "FIGURE", alias = "maximise", conflicts_with = "minimize")]
    pub maximize: Option<String>,

    /// Among the points that meet this, as in 'utilization>0.95' (repeatable)
    #[arg(long = "where", value_name = "CONDITION")]
    pub conditions: Vec<Condition>,

    /// Show and plot this figure instead of the usual ones, as in 'flows.*.goodput' (repeatable)
    #[arg(long, value_name = "FIGURE")]
    pub show: Vec<String>,

    /// Of several varied keys, plot a line for each value of this one
    #[arg(long, value_name = "KEY")]
    pub lines: Option<String>,

    /// Print the summary as JSON instead of a table
    #[arg(long)]
    pub json: bool,

    /// Write each plot as PNG too
    #[arg(long)]
    pub png: bool,
}

impl Answer {
    pub fn question(&self) -> Question {
        let (least, most) = (self.minimize.clone(), self.maximize.clone());

        let goal = least.map(Goal::Minimize).or(most.map(Goal::Maximize));

        let mut question = Question::new(goal, self.conditions.clone(), self.show.clone());
        question.lines.clone_from(&self.lines);
        question
    }
}

#[derive(Args)]
pub struct Compare {
    #[command(flatten)]
    pub scenario: ScenarioArguments,

    /// The engines; the last is the reference
    #[arg(long, value_name = "A,B", value_delimiter = ',', default_value = "fluid,packet", value_parser = engine_names())]
    pub engines: Vec<String>,

    /// How many seeds to run, counted up from the scenario's
    #[arg(long, value_name = "N", default_value_t = 5)]
    pub seeds: u32,

    #[command(flatten)]
    pub output: OutputArguments,
}

#[derive(Subcommand)]
pub enum Export {
    /// Print a self-contained script for ns-2.35
    #[command(after_help = "Example:
  fluidsim export ns2 parking_lot > parking_lot.tcl")]
    Ns2(ScenarioArguments),
}

#[derive(Args)]
pub struct OutputArguments {
    /// Write the results here [default: plots/NAME for run, plots/NAME_compare for compare]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,

    /// Print the summary as JSON instead of a table
    #[arg(long)]
    pub json: bool,

    /// Record and write nothing; only print the summary
    #[arg(long, conflicts_with_all = ["png", "record", "out"])]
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
