//! Runs the test of a path, and works out what limited it.

use std::ops::ControlFlow;

use super::intervals::{self, Interval};
use super::question::{Extent, FLOW, PATH, PathQuestion};
use crate::diagnostic::{Diagnostic, Error};
use crate::engine::Progress;
use crate::network::Network;
use crate::outcome::{FlowSummary, Limit, Outcome, Recording};
use crate::scenario::{CongestionControl, ScenarioFile};
use crate::units::Time;

/// A transfer is given this long to finish, in seconds.
const PATIENCE: f64 = 1e5;
/// A rate has reached a bound at this share of it.
const REACHED: f64 = 0.9;
/// A transfer's scenario lasts so many times as long as its test did.
const MARGIN: f64 = 10.0;
/// BBR sends for this long between two ProbeRTTs, and each lasts this long beyond draining and
/// refilling the path. Both are in seconds.
const PROBE_INTERVAL: f64 = 10.0;
const PROBE_TIME: f64 = 0.2;

/// The result of a test.
#[derive(Debug, Clone)]
pub struct PathAnswer {
    /// What was asked.
    pub question: PathQuestion,
    /// The run, which ends with the test.
    pub outcome: Outcome,
    /// Its progress.
    pub intervals: Vec<Interval>,
    /// The round trip with empty queues, in seconds.
    pub base_rtt: f64,
}

/// What kept a test from going faster.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum PathLimit {
    /// The bottleneck was full.
    Path,
    /// The hosts' own links were.
    Hosts,
    /// The cap on each stream's rate.
    MaxRate,
    /// The cap on each stream's window.
    Window,
    /// The window took much of the test to grow.
    Start,
    /// The path was full until a stream finished, and the others could not take its share.
    LastStream,
    /// BBR's pauses to measure the round trip.
    ProbeRtt,
    /// Random losses cut the window.
    RandomLoss,
    /// Overflows did, before the path was full or for too long after it.
    Buffer,
}

impl PathAnswer {
    /// Runs the test. The `observer` is as in [`Network::run_with`].
    pub fn of(
        question: PathQuestion,
        mut observer: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Self, Error> {
        let network = network(&question, Self::duration(&question, &mut observer)?)?;
        let outcome = network.run_with(&recording(), observer)?;
        let base_rtt = network.base_round_trip(&network.groups[0].routes[0]);

        Ok(Self { question, intervals: intervals::of(&outcome), outcome, base_rtt })
    }

    /// The text of a scenario to go on from. A transfer gets time to finish in slower networks too.
    pub fn scenario(
        question: &PathQuestion,
        observer: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<String, Error> {
        let duration = Self::duration(question, observer)?;

        Ok(question.scenario(match question.extent {
            Extent::Time(_) => duration,
            Extent::Size(_) => Time::from_seconds((MARGIN * duration.seconds()).ceil()),
        }))
    }

    /// How long the test lasts. For a transfer, that takes a run to find out.
    fn duration(
        question: &PathQuestion,
        observer: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Time, Error> {
        question.check()?;
        if let Extent::Time(time) = question.extent {
            return Ok(time);
        }

        let patience = Time::from_seconds(PATIENCE);
        let outcome = network(question, patience)?.run_with(&recording(), observer)?;
        let ends = outcome.transfers.iter().map(|own| Some(own.start_seconds + own.fct_seconds?));

        match ends.collect::<Option<Vec<f64>>>().and_then(|ends| ends.into_iter().reduce(f64::max))
        {
            Some(end) => Ok(just_after(end + 2.0 / question.rates()[1])),
            None if outcome.was_cancelled => {
                Ok(Time::from_seconds(outcome.summary.simulated_seconds))
            }
            None => Err(Diagnostic::new(
                format!("the transfer would not finish within {patience}"),
                "give a smaller `--size`, or a `--time` instead",
            ))?,
        }
    }

    /// The figures of all the streams together.
    pub fn flow(&self) -> &FlowSummary {
        &self.outcome.summary.flows[0]
    }

    /// The median round trip of the test's packets, and its 99th percentile, in seconds.
    pub fn loaded_rtts(&self) -> [f64; 2] {
        let links = self.outcome.summary.links.iter();
        let waits =
            links.map(|link| [link.median_queue_delay_seconds, link.p99_queue_delay_seconds]);

        waits
            .fold([self.base_rtt; 2], |sum, waits| [0, 1].map(|i| sum[i] + waits[i].unwrap_or(0.0)))
    }

    /// The window that one stream needs to take its share of the path, in bytes of payload.
    pub fn needed_window(&self) -> f64 {
        let pipe = self.question.capacity_bps() / 8.0 * self.base_rtt;

        (pipe / f64::from(self.question.streams)).max(2.0 * self.question.payload_bytes())
    }

    /// The largest of the intervals' mean windows, in bytes of payload.
    pub fn largest_window(&self) -> f64 {
        let windows = self.intervals.iter().filter_map(|own| own.cwnd_packets);

        windows.fold(0.0, f64::max) * self.question.payload_bytes()
    }

    /// What limited the rate.
    pub fn limit(&self) -> PathLimit {
        let (question, flow) = (&self.question, self.flow());
        let (capacity, [path_rate, host_rate]) = (question.capacity_bps(), question.rates());

        let payload = question.payload_bytes();
        let each = question.max_rate.map(|cap| cap.packets_per_second(payload) * payload * 8.0);
        let cap = each.map_or(f64::INFINITY, |each| each * f64::from(question.streams));

        let full = REACHED * capacity.min(cap);
        let last_third = &self.intervals[2 * self.intervals.len() / 3..];
        let has_ended_full = last_third.iter().all(|own| own.goodput() >= full);
        let cuts = flow.window_cuts.unwrap_or(0) as f64;

        match flow.goodput_bps >= full {
            true if cap < capacity => PathLimit::MaxRate,
            true if host_rate <= path_rate => PathLimit::Hosts,
            true => PathLimit::Path,
            false if flow.limited_by == Some(Limit::WindowCap) => PathLimit::Window,
            false if self.was_full_until_a_stream_finished(full) => PathLimit::LastStream,
            false if self.is_explained_by_probe_rtt(full) => PathLimit::ProbeRtt,
            false if has_ended_full || cuts == 0.0 => PathLimit::Start,
            false if question.loss * flow.sent_packets >= cuts / 2.0 => PathLimit::RandomLoss,
            false => PathLimit::Buffer,
        }
    }

    /// Whether the interval before that had this `full` rate, well ahead of the test's end.
    fn was_full_until_a_stream_finished(&self, full: f64) -> bool {
        let transfers = self.outcome.transfers.iter();
        let ends = transfers.filter_map(|own| Some(own.start_seconds + own.fct_seconds?));
        let first_end = ends.fold(f64::INFINITY, f64::min);

        let before = self.intervals.iter().rfind(|own| own.times[1] <= first_end);
        first_end < REACHED * self.outcome.summary.simulated_seconds
            && before.is_some_and(|own| own.goodput() >= full)
    }

    /// Whether BBR had this `full` rate but for its pauses, which then take a twentieth of the time.
    fn is_explained_by_probe_rtt(&self, full: f64) -> bool {
        let sending = PROBE_INTERVAL / (PROBE_INTERVAL + PROBE_TIME + 2.0 * self.base_rtt);

        self.question.cc == CongestionControl::Bbr
            && self.outcome.summary.simulated_seconds > 2.0 * PROBE_INTERVAL
            && sending < 0.95
            && self.flow().goodput_bps >= sending * full
    }
}

fn network(question: &PathQuestion, duration: Time) -> Result<Network, Error> {
    Network::from_file(&ScenarioFile::from_text(
        "the path's scenario",
        &question.scenario(duration),
    ))
}

fn recording() -> Recording {
    Recording::Named(vec![PATH.into(), FLOW.into()])
}

/// The next time with five significant digits.
fn just_after(seconds: f64) -> Time {
    let power = seconds.log10().floor() as i32 - 4;
    let digits = (seconds / 10_f64.powi(power)).floor() + 1.0;

    format!("{digits}e{power}s").parse().unwrap_or(Time::from_seconds(seconds))
}
