//! An engine's time, which starts with the first flow so that a late start costs no precision.

use crate::diagnostic::Diagnostic;
use crate::network::{Network, Repetition, Sender};
use crate::text::excerpt;
use crate::units::Time;

/// The shortest interval that matters must span this many steps of the clock.
const LEAST_STEPS: f64 = 16.0;

#[derive(Debug, Clone, Copy)]
pub(super) struct Clock {
    /// The scenario's time at the engine's zero.
    pub origin: f64,
    /// In the engine's time, so negative if the warm-up ends before the first flow starts.
    pub warmup: f64,
    pub end: f64,
    /// The same, unless the run ends with its work.
    pub expected_end: f64,
    duration: f64,
}

impl Clock {
    pub fn new(network: &Network) -> Self {
        let scenario = network.scenario();
        let duration = network.span.limit;
        let origin = network.groups.iter().map(|group| group.start).fold(duration, f64::min);
        let warmup = scenario.warmup.seconds() - origin;

        Self {
            origin,
            warmup,
            end: duration - origin,
            expected_end: network.span.expected - origin,
            duration,
        }
    }

    /// When the scenario's time is next a multiple of `period`.
    pub fn first_multiple(&self, period: f64) -> f64 {
        period - self.origin % period
    }

    /// Where the measured period begins, for a run that has reached `time`. One that is still in its
    /// warm-up is measured from its start.
    pub fn measured_from(&self, time: f64) -> f64 {
        if time > self.warmup { self.warmup } else { self.warmup.min(0.0) }
    }

    pub fn in_scenario(&self, time: f64) -> f64 {
        if time >= self.end { self.duration } else { self.origin + time }
    }

    /// Refuses a run in which time could stand still.
    pub fn check_resolution(&self, network: &Network) -> Result<(), Diagnostic> {
        for group in &network.groups {
            let bottlenecks = group.routes.iter().map(|route| network.narrowest(route));
            let mut intervals: Vec<f64> =
                bottlenecks.map(|port| 1.0 / network.port(port).peak_rate).collect();

            intervals.extend(group.arrival_rate.map(|rate| 1.0 / rate / f64::from(group.count)));
            intervals.extend(network.rerouting_period);
            if let Some(Repetition::Periodic(every)) = group.repetition {
                intervals.push(every);
            }
            if let Sender::Roce(roce) = &group.sender {
                intervals.extend([
                    roce.dcqcn.decrease_period,
                    roce.dcqcn.increase_period,
                    roce.timeout,
                ]);
            }
            if let Sender::Unresponsive(sender) = &group.sender {
                intervals.push(sender.size / sender.rate);
                intervals
                    .extend(sender.periods.iter().flat_map(|(on, off)| [on.mean(), off.mean()]));
            }

            let shortest = intervals.into_iter().fold(f64::INFINITY, f64::min);
            if shortest < LEAST_STEPS * f64::EPSILON * self.expected_end {
                return Err(group.key().says(
                    format!(
                        "`{}` has packets, periods or arrivals {shortest:.1e} s apart, which the \
                         clock cannot tell apart after {:.3}",
                        excerpt(&group.name),
                        Time::from_seconds(self.expected_end)
                    ),
                    "check the units of its rates and times, or shorten `duration`",
                ));
            }
        }

        Ok(())
    }
}
