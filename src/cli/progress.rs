//! The progress bar, and Ctrl-C.

use std::io::{self, IsTerminal};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use fluidsim::Progress;
use fluidsim::units::Time;
use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use super::report;

/// Runs shorter than this show no bar.
const PATIENCE: Duration = Duration::from_millis(500);
const STEPS: u64 = 1_000_000;

pub struct Monitor {
    started: Instant,
    is_interrupted: Arc<AtomicBool>,
    is_on_terminal: bool,
    bar: Option<ProgressBar>,
}

impl Monitor {
    /// From here on, Ctrl-C ends the run in good order, and a second one ends the process.
    pub fn start() -> Self {
        let is_interrupted = Arc::new(AtomicBool::new(false));

        for signal in [SIGINT, SIGTERM] {
            let registered = flag::register_conditional_default(signal, is_interrupted.clone())
                .and_then(|_| flag::register(signal, is_interrupted.clone()));
            if let Err(error) = registered {
                report::line("warning", format!("an interrupted run will not be saved: {error}"));
            }
        }

        let is_on_terminal = io::stderr().is_terminal();
        Self { started: Instant::now(), is_interrupted, is_on_terminal, bar: None }
    }

    pub fn observe(&mut self, progress: Progress) -> ControlFlow<()> {
        if self.is_on_terminal && self.started.elapsed() > PATIENCE {
            let (bar, elapsed) = (self.bar.get_or_insert_with(new_bar), self.started.elapsed());

            // The pace of a simulation varies, so the whole run so far is the best guide.
            let left = elapsed.as_secs_f64() * (1.0 - progress.fraction) / progress.fraction;
            let left = Duration::try_from_secs_f64(left)
                .map_or("time left unknown".into(), |left| format!("{} left", HumanDuration(left)));

            bar.set_message(format!(
                "{:.3} simulated, {left}",
                Time::from_seconds(progress.simulated_seconds)
            ));
            bar.set_position((progress.fraction * STEPS as f64) as u64);
        }

        if self.is_interrupted.load(Ordering::Relaxed) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }
}

impl Drop for Monitor {
    fn drop(&mut self) {
        if let Some(bar) = &self.bar {
            bar.finish_and_clear();
        }
    }
}

fn new_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%  {msg:38}");

    ProgressBar::new(STEPS).with_style(style.expect("the template is valid"))
}
