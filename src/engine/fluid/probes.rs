//! Samples the delays of datagrams, which have no events of their own.
//!
//! A probe only reads the ports' waits. It is no event, and changes nothing in a run.

use super::plane::DataPlane;
use super::sources::Sources;
use crate::engine::clock::Clock;
use crate::network::{Group, Network};
use crate::outcome::{Recorder, scatter};

/// The probes in the measured period. A ping is there for its delays, and gets more.
const PROBES: f64 = 1024.0;
const PROBES_FOR_PINGS: f64 = 4096.0;
/// They read about so many waits at most, unless they would be too few.
const MOST_READINGS: f64 = 500_000.0;
const LEAST_PROBES: f64 = 16.0;

pub(super) struct Probes {
    /// The time of the next, which lies within the period that begins at `period_start`.
    pub next: f64,
    period_start: f64,
    /// In the warm-up, and after it.
    periods: [f64; 2],
    measured_from: f64,
    expected_length: f64,
    count: u32,
    /// For each scheduler, the most that its classes were seen to hold together.
    pub longest_queues: Vec<f64>,
}

impl Probes {
    /// In the warm-up they are needed only if the run `has_series`.
    pub fn new(network: &Network, clock: Clock, plane: &DataPlane, has_series: bool) -> Self {
        let of_datagrams = network.routes().filter(|(group, _)| group.sender.tcp().is_none());
        let readings = of_datagrams.map(|(_, route)| route.ports.len()).sum::<usize>()
            + plane.schedulers.len();

        let wanted =
            if network.groups.iter().any(Group::is_echoed) { PROBES_FOR_PINGS } else { PROBES };
        let probes = wanted.min(MOST_READINGS / readings as f64).max(LEAST_PROBES);
        let measured_from = clock.warmup.max(0.0);
        let period = (clock.expected_end - measured_from) / probes;

        let mut probes = Self {
            next: f64::INFINITY,
            period_start: if has_series { 0.0 } else { measured_from },
            periods: [period.max(measured_from / probes), period],
            measured_from,
            expected_length: clock.expected_end - measured_from,
            count: 0,
            longest_queues: vec![0.0; plane.schedulers.len()],
        };
        if readings > 0 && period > 0.0 {
            probes.plan();
        }
        probes
    }

    /// Takes the probe that is due.
    pub fn take(&mut self, plane: &DataPlane, sources: &Sources, recorder: &mut Recorder) {
        let (now, period) = (self.next, self.period());

        for source in sources.all.iter().filter(|source| source.output.rate > 0.0) {
            source.sample_datagrams(now, source.output.rate * period, plane, recorder);
        }
        for (scheduler, longest) in plane
            .schedulers
            .iter()
            .zip(&mut self.longest_queues)
            .filter(|_| now >= self.measured_from)
        {
            *longest = longest.max(
                scheduler
                    .classes
                    .iter()
                    .map(|&(port, _)| plane.ports[port as usize].backlog(now))
                    .sum(),
            );
        }

        (self.period_start, self.count) = (self.period_start + period, self.count + 1);
        self.plan();
    }

    fn period(&self) -> f64 {
        // A run that waits for its work may go on far longer than was expected.
        let overrun = ((self.period_start - self.measured_from) / self.expected_length).max(1.0);

        self.periods[usize::from(self.period_start >= self.measured_from)] * overrun
    }

    fn plan(&mut self) {
        // The measured ones must be the same whether or not any came before.
        if self.period_start < self.measured_from
            && self.period_start + self.period() > self.measured_from - self.period() / 2.0
        {
            (self.period_start, self.count) = (self.measured_from, 0);
        }

        self.next = self.period_start + self.period() * (scatter(self.count + 1) - 0.5);
    }
}
