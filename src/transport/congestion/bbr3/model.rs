//! What BBR version 3 measures of its path: the highest rate, the least round trip, and whether the pipe is full.

use crate::transport::congestion::sample::AckSample;

/// MinRTTFilterLen, in seconds.
const MIN_RTT_LIFETIME: f64 = 10.0;

/// The pipe is full once the rate has grown less than this in so many rounds.
const LEAST_GROWTH: f64 = 1.25;
const ROUNDS_WITHOUT_GROWTH: u8 = 3;

/// Round trips that differ by less than this share are the same but for rounding.
const ROUNDING: f64 = 1e-6;

/// The highest delivery rates of the last cycle of probing, and of this one.
#[derive(Debug, Clone, Default)]
pub(super) struct MaxBw([f64; 2]);

impl MaxBw {
    pub fn get(&self) -> f64 {
        self.0[0].max(self.0[1])
    }

    pub fn add(&mut self, rate: f64, is_app_limited: bool) {
        if !is_app_limited || rate >= self.get() {
            self.0[1] = self.0[1].max(rate);
        }
    }

    /// Begins a cycle, unless this one has had no sample.
    pub fn advance(&mut self) {
        if self.0[1] > 0.0 {
            self.0 = [self.0[1], 0.0];
        }
    }
}

#[derive(Debug, Clone)]
pub(super) struct MinRtt {
    /// Infinite until it is measured.
    pub seconds: f64,
    stamp: f64,
    /// The least since ProbeRTT was last due, and when that was seen.
    recent: f64,
    recent_stamp: f64,
    interval: f64,
}

impl MinRtt {
    /// ProbeRTT is due after an `interval` without a new least round trip.
    pub fn new(interval: f64) -> Self {
        let never = f64::INFINITY;

        Self { seconds: never, stamp: never, recent: never, recent_stamp: never, interval }
    }

    /// Takes an `rtt` that was seen at this `time`. Returns whether ProbeRTT is due.
    pub fn update(&mut self, rtt: f64, time: f64) -> bool {
        let is_due = time > self.probe_time();
        if is_due || rtt < self.recent * (1.0 - ROUNDING) {
            (self.recent, self.recent_stamp) = (rtt, time);
        }

        if self.recent < self.seconds || time > self.stamp + MIN_RTT_LIFETIME.max(self.interval) {
            (self.seconds, self.stamp) = (self.recent, self.recent_stamp);
        }
        is_due
    }

    pub fn probe_time(&self) -> f64 {
        self.recent_stamp + self.interval
    }

    pub fn on_probed(&mut self, time: f64) {
        self.recent_stamp = time;
    }
}

/// Looks for a plateau in the delivery rate.
#[derive(Debug, Clone, Default)]
pub(super) struct FullBw {
    baseline: f64,
    rounds: u8,
}

impl FullBw {
    pub fn from(baseline: f64) -> Self {
        Self { baseline, rounds: 0 }
    }

    pub fn is_reached(&self) -> bool {
        self.rounds >= ROUNDS_WITHOUT_GROWTH
    }

    /// Takes the first `sample` of a round that the application did not limit.
    pub fn on_round(&mut self, sample: &AckSample) {
        if self.is_reached() {
            return;
        }

        self.rounds += 1;
        if sample.delivery_rate >= LEAST_GROWTH * self.baseline {
            *self = Self::from(sample.delivery_rate);
        }
    }
}
