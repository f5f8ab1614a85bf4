//! Times our engines, and ns-2.

use std::error::Error;
use std::ops::ControlFlow;
use std::process::Command;
use std::time::Instant;

use fluidsim::scenario::Engine;
use fluidsim::{Network, Recording, ScenarioFile, Summary, output};

pub type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// The fastest of up to five runs, or of as many as start within a second. The file's own settings
/// hold if it chooses that engine.
pub fn fastest(file: &ScenarioFile, engine: Engine) -> Result<Summary> {
    let mut file = file.clone();
    file.choose_engine(engine.name())?;

    let (network, started) = (Network::from_file(&file)?, Instant::now());
    let run = || network.run_with(&Recording::Nothing, |_| ControlFlow::Continue(()));
    let mut best = run()?.summary;

    for _ in (1..5).take_while(|_| started.elapsed().as_secs() < 1) {
        best.wall_seconds = best.wall_seconds.min(run()?.summary.wall_seconds);
    }

    Ok(best)
}

pub struct Ns2Run {
    /// Of the whole process.
    pub seconds: f64,
    report: String,
}

impl Ns2Run {
    /// The sum of a metric over all that have it.
    pub fn total(&self, metric: &str) -> f64 {
        let value = |line: &str| {
            let (start, value) = line.rsplit_once(' ')?;
            start.ends_with(metric).then(|| value.parse::<f64>().ok())?
        };

        self.report.lines().filter_map(value).sum()
    }
}

/// If it is installed.
pub fn ns2(file: &ScenarioFile) -> Result<Option<Ns2Run>> {
    let script = tempfile::NamedTempFile::new()?;
    std::fs::write(&script, output::ns2_script(&Network::from_file(file)?)?)?;

    let started = Instant::now();
    let Ok(ns) = Command::new("ns").arg(script.path()).output() else { return Ok(None) };
    let seconds = started.elapsed().as_secs_f64();

    match ns.status.success() {
        true => Ok(Some(Ns2Run { seconds, report: String::from_utf8(ns.stdout)? })),
        false => Err("ns-2 failed".into()),
    }
}
