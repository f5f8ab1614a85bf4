//! Checks a link's rate, schedule or trace.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use super::{Profile, trace};
use crate::checks::{not_negative, positive};
use crate::diagnostic::{Diagnostic, Key};
use crate::scenario::{Capacity, RateStep};

/// A mean rate, and how it varies if it does.
pub(super) type Rates = (f64, Option<Arc<Profile>>);

pub(super) struct Capacities {
    packet_bytes: f64,
    duration: f64,
    /// Many links may follow one trace.
    traces: HashMap<PathBuf, Arc<Profile>>,
    pub notes: Vec<String>,
}

impl Capacities {
    pub fn new(packet_bytes: f64, duration: f64) -> Self {
        Self { packet_bytes, duration, traces: HashMap::new(), notes: Vec::new() }
    }

    pub fn check(&mut self, capacity: &Capacity) -> Result<Rates, Diagnostic> {
        let inside = |error: Diagnostic| error.inside(Key::top("rate"));

        match capacity {
            Capacity::Constant(rate) => {
                Ok((positive("rate", rate.packets_per_second(self.packet_bytes))?, None))
            }
            Capacity::Schedule(steps) => self.schedule(steps).map_err(inside),
            Capacity::Trace { trace } => {
                if !self.traces.contains_key(trace) {
                    let (profile, notes) = trace::read(trace, self.packet_bytes).map_err(inside)?;
                    self.notes.extend(notes);
                    self.traces.insert(trace.clone(), Arc::new(profile));
                }

                let profile = &self.traces[trace];
                Ok((profile.mean(0.0, profile.period()), Some(Arc::clone(profile))))
            }
        }
    }

    fn schedule(&self, steps: &[RateStep]) -> Result<Rates, Diagnostic> {
        let mut starts = Vec::new();
        for (index, step) in steps.iter().enumerate() {
            let start = self.step(step, starts.last().map(|&(time, _)| time));
            starts.push(start.map_err(|error| error.inside(Key::default().item(index)))?);
        }

        starts.retain(|&(time, _)| time < self.duration);
        let peak = starts.iter().map(|&(_, rate)| rate).fold(0.0, f64::max);
        if peak == 0.0 {
            return Err(Diagnostic::new(
                "the schedule has no rate above zero before the run ends",
                "write steps such as `[(at: \"0s\", rate: \"10Mbps\"), (at: \"20s\", rate: \"2Mbps\")]`",
            ));
        }

        // What is still queued at the end must have some time to leave, long after.
        starts.extend([(2.0 * self.duration, peak), (4.0 * self.duration, 0.0)]);
        let ends = starts.windows(2).map(|pair| (pair[1].0, pair[0].1 * (pair[1].0 - pair[0].0)));

        let profile = Profile::new(ends);
        Ok((profile.mean(0.0, self.duration), Some(Arc::new(profile))))
    }

    /// A step's time and rate.
    fn step(&self, step: &RateStep, previous: Option<f64>) -> Result<(f64, f64), Diagnostic> {
        let time = not_negative("at", step.at.seconds())?;
        let rate = not_negative("rate", step.rate.packets_per_second(self.packet_bytes))?;

        match previous {
            None if time > 0.0 => Err(Key::top("at").says(
                format!("the schedule gives no rate before {}", step.at),
                "begin with a step `at: \"0s\"`",
            )),
            Some(previous) if time <= previous => Err(Key::top("at").says(
                format!("the step at {} is not after the one before it", step.at),
                "`at` is a time in the run, so list the steps in order",
            )),
            _ => Ok((time, rate)),
        }
    }
}
