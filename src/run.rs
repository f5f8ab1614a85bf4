//! Runs a network on its engine.

use std::{ops::ControlFlow, time::Instant};

use crate::auto;
use crate::diagnostic::Error;
use crate::engine::{self, Progress};
use crate::network::Network;
use crate::outcome::{Outcome, Recording};
use crate::registry::failure;
use crate::scenario::Engine;

impl Network {
    /// Whether the scenario's engine can model it. Running checks this too.
    pub fn check_engine(&self) -> Result<(), Error> {
        match self.scenario().engine {
            Engine::Auto => Ok(auto::check(self)?),
            _ => Ok(engine::check(self)?),
        }
    }

    /// Simulates to the end, recording a sample of time series.
    pub fn run(&self) -> Result<Outcome, Error> {
        self.run_with(&Recording::default(), |_| ControlFlow::Continue(()))
    }

    /// Simulates, calling `observer` every few thousand events. If that breaks, the run ends
    /// there with an outcome marked as partial.
    ///
    /// ```
    /// use std::ops::ControlFlow::{Break, Continue};
    ///
    /// use fluidsim::{Network, Progress, Recording, models};
    ///
    /// let mut file = models::find("red_bottleneck")?.file();
    /// file.set("duration", "10h")?;
    /// let until_half = |now: Progress| if now.fraction < 0.5 { Continue(()) } else { Break(()) };
    ///
    /// let outcome = Network::from_file(&file)?.run_with(&Recording::Nothing, until_half)?;
    /// assert!(outcome.summary.partial);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn run_with(
        &self,
        recording: &Recording,
        mut observer: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Outcome, Error> {
        let started = Instant::now();
        let mut observer = |progress| match failure::has_failed() {
            true => ControlFlow::Break(()),
            false => observer(progress),
        };

        let mut outcome = failure::catch(|| match self.scenario().engine {
            Engine::Auto => Ok(auto::simulate(self, recording, &mut observer)?),
            _ => Ok(engine::simulate(self, recording, &mut observer)?),
        })?;
        outcome.summary.add_up(self);
        outcome.summary.wall_seconds = started.elapsed().as_secs_f64();

        Ok(outcome)
    }
}
