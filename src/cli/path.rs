//! `fluidsim path`.

use clap::{Args, ValueEnum};
use fluidsim::scenario::{CongestionControl, Engine, Fluid, Packet};
use fluidsim::study::{Extent, PathAnswer, PathBuffer, PathQuestion};
use fluidsim::units::{Amount, Rate, Time, parse_share};
use fluidsim::{Diagnostic, Error, output};

use super::progress::Monitor;
use super::{Status, print, report};

#[derive(Args)]
pub struct Path {
    /// The bottleneck's rate, as in 1Gbps
    #[arg(long)]
    rate: Rate,

    /// The round trip with empty queues, as in 20ms
    #[arg(long, value_name = "TIME")]
    rtt: Time,

    /// The bottleneck's buffer, as in 0.5bdp, 2MB, 100pkt or 50ms
    #[arg(long, value_name = "SIZE", default_value = "1bdp")]
    buffer: PathBuffer,

    /// The share of packets that are lost at random, as in 0.01% or 0.0001
    #[arg(long, value_name = "SHARE", default_value = "0", value_parser = parse_share)]
    loss: f64,

    /// The congestion control, or several to compare
    #[arg(
        long,
        value_name = "A,B",
        value_delimiter = ',',
        ignore_case = true,
        default_value = "cubic"
    )]
    cc: Vec<Controller>,

    /// The number of parallel streams, or several to compare
    #[arg(long, value_name = "N,M", value_delimiter = ',', default_value = "1")]
    streams: Vec<u32>,

    /// How long to send
    #[arg(long, default_value = "10s")]
    time: Time,

    /// Send this much in all instead, as in 1GB
    #[arg(long, conflicts_with = "time")]
    size: Option<Amount>,

    /// The rate of the hosts' own links [default: ten times the path's]
    #[arg(long, value_name = "RATE")]
    host_rate: Option<Rate>,

    /// Cap each stream's window, as a socket buffer of about twice this size does
    #[arg(long, value_name = "SIZE")]
    window: Option<Amount>,

    /// Cap each stream's rate
    #[arg(long, value_name = "RATE")]
    max_rate: Option<Rate>,

    /// Pace each stream, as the fq queueing discipline does
    #[arg(long)]
    pacing: bool,

    /// The largest IP packet
    #[arg(long, value_name = "BYTES", default_value_t = 1500)]
    mtu: u32,

    /// What simulates it
    #[arg(long, value_name = "NAME", default_value = "auto")]
    engine: MainEngine,

    /// The seed of the random losses
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,

    /// Print the summary as JSON instead of a table
    #[arg(long)]
    json: bool,

    /// Print the scenario instead of its results, to go on from
    #[arg(long, conflicts_with = "json")]
    scenario: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Controller {
    Cubic,
    Bbr,
    Bbr3,
    Reno,
}

#[derive(Clone, Copy, ValueEnum)]
enum MainEngine {
    Auto,
    Fluid,
    Packet,
}

pub fn path(arguments: &Path) -> Result<Status, Error> {
    let questions = arguments.questions();
    questions.iter().try_for_each(PathQuestion::check)?;

    let monitor = Monitor::start();
    if arguments.scenario {
        return print_scenario(&questions, &monitor);
    }

    let mut answers: Vec<PathAnswer> = Vec::new();
    for question in questions {
        if !answers.last().is_some_and(|last| last.outcome.was_cancelled) {
            answers.push(PathAnswer::of(question, monitor.of_run())?);
        }
    }

    answers.iter().for_each(warn_of_weak_spots);
    let printed = print(&if arguments.json {
        output::path_json(&answers)
    } else {
        output::path_table(&answers)
    });

    if answers.iter().any(|answer| answer.outcome.was_cancelled) {
        report::line("warning", "it was interrupted, and its last result is partial");
        return printed.and(Ok(Status::Failed));
    }
    printed
}

impl Path {
    fn questions(&self) -> Vec<PathQuestion> {
        let cases =
            self.cc.iter().flat_map(|cc| self.streams.iter().map(move |streams| (cc, streams)));

        cases.map(|(&cc, &streams)| self.question(cc, streams)).collect()
    }

    fn question(&self, cc: Controller, streams: u32) -> PathQuestion {
        PathQuestion {
            rate: self.rate,
            rtt: self.rtt,
            buffer: self.buffer,
            loss: self.loss,
            cc: match cc {
                Controller::Cubic => CongestionControl::Cubic,
                Controller::Bbr => CongestionControl::Bbr,
                Controller::Bbr3 => CongestionControl::Bbr3,
                Controller::Reno => CongestionControl::Reno,
            },
            streams,
            extent: self.size.map_or(Extent::Time(self.time), Extent::Size),
            host_rate: self.host_rate,
            window: self.window,
            max_rate: self.max_rate,
            pacing: self.pacing,
            mtu: self.mtu,
            engine: match self.engine {
                MainEngine::Auto => Engine::Auto,
                MainEngine::Fluid => Engine::Fluid(Fluid::default()),
                MainEngine::Packet => Engine::Packet(Packet::default()),
            },
            seed: self.seed,
        }
    }
}

fn print_scenario(questions: &[PathQuestion], monitor: &Monitor) -> Result<Status, Error> {
    let [question] = questions else {
        let help = "give one `--cc` and one `--streams`; `fluidsim sweep` can then vary both";
        return Err(Diagnostic::new("a scenario holds one case, and this is several", help).into());
    };

    print(&PathAnswer::scenario(question, monitor.of_run())?)
}

/// A run's other warnings are about a steady state, which a test does not claim to reach.
fn warn_of_weak_spots(answer: &PathAnswer) {
    let PathQuestion { cc, streams, .. } = answer.question;

    for warning in answer.outcome.warnings.iter().filter(|warning| warning.is_weak_spot()) {
        let case = format!("--cc {cc:?} --streams {streams}").to_lowercase();
        report::warning(&Diagnostic::new(
            format!("with {case}, {}", warning.message),
            &warning.help,
        ));
    }
}
