//! The rate at which a port can send: its link's, within any shaper and its share among classes.

use std::sync::Arc;

use super::tokens::Tokens;
use super::varying::Varying;
use crate::engine::fluid::bounds::{at_least, at_most};
use crate::network::Profile;

/// A class that has had nothing for long is expected to get this share of its link. Its senders look again.
const LEAST_EXPECTED: f64 = 1e-3;

pub(super) struct Capacity {
    /// At the link's mean rate, where that varies.
    pub packet_time: f64,
    pub varying: Option<Box<Varying>>,
    /// None unless it has a bucket or is a class.
    pub limits: Option<Box<Limits>>,
    /// A profile by which the link's delay varies, and the scenario's time at the engine's zero.
    pub latency: Option<Box<(Arc<Profile>, f64)>>,
}

pub(super) struct Limits {
    pub shaper: Option<Tokens>,
    /// The link's present rate.
    pub line: f64,
    /// What the other classes leave it at present, or infinity.
    pub allotted: f64,
    /// The recent mean of that, which is what fluid that arrives can expect.
    pub expected: f64,
}

impl Limits {
    /// So many `seconds` have passed. The mean is over about so long a `memory`, or over the time that
    /// the `queue` takes if that is longer. So a pause adds no more than its own length to that time.
    pub fn remember(&mut self, seconds: f64, memory: f64, queue: f64) {
        if self.allotted.is_finite() {
            let is_falling = self.allotted < self.expected;
            let memory = if is_falling { at_least(queue / self.expected, memory) } else { memory };

            self.expected += (self.allotted - self.expected) * seconds / (seconds + memory);
        }
    }
}

impl Capacity {
    /// How long it takes to send a `volume`, from `time` on.
    #[inline(always)]
    pub fn time_for(&self, time: f64, volume: f64) -> f64 {
        let on_link = match &self.varying {
            Some(varying) => varying.wait(time, volume),
            None => volume * self.packet_time,
        };

        match &self.limits {
            None => on_link,
            Some(limits) => self.time_within(limits, on_link, time, volume),
        }
    }

    /// How much longer than at the mean rate a packet of this `size` takes, if it has a volume `ahead`
    /// of it at `time`.
    pub fn slowness(&self, time: f64, ahead: f64, size: f64) -> f64 {
        let Some(varying) = &self.varying else { return 0.0 };
        let sending = varying.wait(time, ahead + size) - varying.wait(time, ahead);

        (sending - size * self.packet_time).max(0.0)
    }

    /// What it can send between two times, as things stand.
    #[inline(always)]
    pub fn between(&self, from: f64, to: f64) -> f64 {
        let on_link = match &self.varying {
            Some(varying) => varying.capacity(from, to),
            None => (to - from) / self.packet_time,
        };

        let Some(limits) = &self.limits else { return on_link };
        let shaped =
            limits.shaper.map_or(f64::INFINITY, |own| own.level_at(from) + own.rate * (to - from));
        at_most(
            shaped,
            if limits.allotted.is_finite() { limits.allotted * (to - from) } else { on_link },
        )
    }

    /// The time of each packet in a long queue, if the link's own rate takes so many `seconds`.
    #[inline(always)]
    pub fn lasting_packet_time(&self, seconds: f64) -> f64 {
        self.limits.as_ref().map_or(seconds, |limits| {
            let shared = if limits.allotted.is_finite() {
                self.expected_packet_time(limits)
            } else {
                seconds
            };
            at_least(shared, limits.shaper.map_or(0.0, |shaper| 1.0 / shaper.rate))
        })
    }

    /// The rate up to which nothing has to wait, where the link alone would allow this `rate`.
    #[inline(always)]
    pub fn steady_rate(&self, rate: f64) -> f64 {
        self.limits.as_ref().map_or(rate, |limits| {
            let shared = if limits.allotted.is_finite() { limits.allotted } else { rate };
            at_most(shared, limits.shaper.map_or(f64::INFINITY, |shaper| shaper.rate))
        })
    }

    /// The link's own rate, where the port may send at this `rate`.
    pub fn line_rate(&self, rate: f64) -> f64 {
        self.limits.as_ref().map_or(rate, |limits| at_least(limits.line, rate))
    }

    /// What a trace adds to the link's least delay, for fluid that leaves at `time`.
    #[inline(always)]
    pub fn extra_latency(&self, time: f64) -> f64 {
        self.latency
            .as_deref()
            .map_or(0.0, |(profile, origin)| profile.extra_latency(origin + time))
    }

    #[inline(never)]
    fn time_within(&self, limits: &Limits, on_link: f64, time: f64, volume: f64) -> f64 {
        let shared = if limits.allotted.is_finite() {
            volume * self.expected_packet_time(limits)
        } else {
            on_link
        };

        at_least(shared, limits.shaper.map_or(0.0, |own| (volume - own.level_at(time)) / own.rate))
    }

    fn expected_packet_time(&self, limits: &Limits) -> f64 {
        at_most(1.0 / limits.expected, self.packet_time / LEAST_EXPECTED)
    }
}
