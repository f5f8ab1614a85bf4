//! The progress bar, and Ctrl-C.

use std::io::{self, IsTerminal};
use std::num::NonZero;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use fluidsim::Progress;
use fluidsim::study::Workers;
use fluidsim::units::Time;
use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use super::report;

/// Runs shorter than this show no bar.
const PATIENCE: Duration = Duration::from_millis(500);
const STEPS: u64 = 1_000_000;

pub struct Monitor {
    is_interrupted: Arc<AtomicBool>,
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

        Self { is_interrupted }
    }

    /// An observer of one run.
    pub fn of_run(&self) -> impl FnMut(Progress) -> ControlFlow<()> {
        let mut bar = Bar::new();

        move |progress| {
            bar.show(progress.fraction, || {
                format!("{:.3} simulated", Time::from_seconds(progress.simulated_seconds))
            });
            self.verdict()
        }
    }

    /// The threads of a study, whose tasks are `called` this.
    pub fn workers(&self, jobs: Option<NonZero<usize>>, called: &'static str) -> Workers<'_> {
        let mut bar = Bar::new();

        Workers::new(jobs, move |progress| {
            bar.show(progress.done / progress.total as f64, || {
                format!("{} of {} {called}", progress.done as u64, progress.total)
            });
            self.verdict()
        })
    }

    fn verdict(&self) -> ControlFlow<()> {
        if self.is_interrupted.load(Ordering::Relaxed) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }
}

/// It shows only on a terminal, and is cleared when it is dropped.
struct Bar {
    started: Instant,
    /// When the fraction last fell back, and to what: `Auto` starts again on packets.
    pace_from: (Instant, f64),
    fraction: f64,
    is_on_terminal: bool,
    shown: Option<ProgressBar>,
}

impl Bar {
    fn new() -> Self {
        let (started, is_on_terminal) = (Instant::now(), io::stderr().is_terminal());

        Self { started, pace_from: (started, 0.0), fraction: 0.0, is_on_terminal, shown: None }
    }

    fn show(&mut self, fraction: f64, done: impl FnOnce() -> String) {
        if fraction < std::mem::replace(&mut self.fraction, fraction) {
            self.pace_from = (Instant::now(), fraction);
        }
        if !self.is_on_terminal || self.started.elapsed() < PATIENCE {
            return;
        }

        // The pace of a simulation varies, so the whole run so far is the best guide.
        let (since, first) = self.pace_from;
        let left = since.elapsed().as_secs_f64() * (1.0 - fraction) / (fraction - first);
        let left = Duration::try_from_secs_f64(left)
            .map_or("time left unknown".into(), |left| format!("{} left", HumanDuration(left)));

        let bar = self.shown.get_or_insert_with(new_bar);
        bar.set_message(format!("{}, {left}", done()));
        bar.set_position((fraction * STEPS as f64) as u64);
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.shown.iter().for_each(ProgressBar::finish_and_clear);
    }
}

fn new_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%  {msg:44}");

    ProgressBar::new(STEPS).with_style(style.expect("the template is valid"))
}
