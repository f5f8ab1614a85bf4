//! The times of a link whose rate and delay may vary.

use std::sync::Arc;

use crate::engine::packet::ticks::{NEVER, Ticks, seconds, ticks};
use crate::network::{Port, Profile};

/// Volumes are in data packets' worth of bytes.
pub struct Line {
    rate: f64,
    /// With the scenario's time at the engine's zero.
    profile: Option<(Arc<Profile>, f64)>,
    delay: Ticks,
    /// When the latest packet reaches the far end.
    last_arrival: Ticks,
}

impl Line {
    pub fn new(port: &Port, origin: f64) -> Self {
        let profile = port.profile.clone().map(|profile| (profile, origin));

        Self { rate: port.rate, profile, delay: ticks(port.delay), last_arrival: 0 }
    }

    pub fn set_rate(&mut self, rate: f64) {
        self.rate = rate;
    }

    /// What it can send between two times.
    pub fn capacity(&self, from: Ticks, to: Ticks) -> f64 {
        match &self.profile {
            _ if to <= from => 0.0,
            None => seconds(to - from) * self.rate,
            Some((profile, origin)) => {
                profile.volume_between(origin + seconds(from), origin + seconds(to))
            }
        }
    }

    pub fn finish_time(&self, now: Ticks, volume: f64) -> Ticks {
        let wait = match &self.profile {
            None => volume / self.rate,
            Some((profile, origin)) => profile.wait(origin + seconds(now), volume),
        };

        (now + ticks(wait)).min(NEVER)
    }

    /// When the next packet, which has `left` at this time, reaches the far end. It overtakes no other.
    pub fn arrival(&mut self, left: Ticks) -> Ticks {
        let Some((profile, origin)) = &self.profile else { return left + self.delay };
        let extra = ticks(profile.extra_latency(origin + seconds(left)));

        self.last_arrival = self.last_arrival.max(left + (self.delay + extra).min(NEVER));
        self.last_arrival
    }
}
