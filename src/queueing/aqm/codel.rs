//! Controlled delay (RFC 8289, section 5).

use serde::{Deserialize, Serialize};

use super::{Look, Manner, Outlook, Rule, Signal, Stage};
use crate::checks::positive;
use crate::diagnostic::{Diagnostic, Key};
use crate::units::Time;

/// The parameters of CoDel and of FQ-CoDel.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct CoDel {
    /// The standing queueing delay that it accepts.
    pub target: Time,
    /// How long the delay must stay above `target` before the first drop.
    pub interval: Time,
    /// Mark packets that allow it, instead of dropping them.
    pub ecn: bool,
}

impl Default for CoDel {
    fn default() -> Self {
        Self { target: Time::from_seconds(0.005), interval: Time::from_seconds(0.1), ecn: false }
    }
}

/// Nothing is dropped while no more than a packet is left waiting.
const SPARED_QUEUE: f64 = 1.0;
/// A drop rate is remembered for this many intervals.
const MEMORY: f64 = 16.0;

#[derive(Debug, Clone, Copy)]
pub(super) struct CoDelRule {
    manner: Manner,
    target: f64,
    interval: f64,
    /// When the delay will have been above the target for an interval. Infinite while it is below.
    ripe_at: f64,
    is_dropping: bool,
    next_drop: f64,
    count: f64,
    last_count: f64,
}

impl CoDelRule {
    pub fn shared(codel: &CoDel, _packet_bytes: f64) -> Result<Self, Diagnostic> {
        Self::new(codel, Stage::Departure)
    }

    pub fn for_each_flow(codel: &CoDel, _packet_bytes: f64) -> Result<Self, Diagnostic> {
        Self::new(codel, Stage::FlowDeparture)
    }

    fn new(codel: &CoDel, stage: Stage) -> Result<Self, Diagnostic> {
        let target = positive("target", codel.target.seconds())?;
        let interval = positive("interval", codel.interval.seconds())?;
        if target > interval {
            return Err(Key::top("target").says(
                format!("`target` ({}) is above `interval` ({})", codel.target, codel.interval),
                "`interval` is about a round trip, and `target` 5 to 10% of it",
            ));
        }

        Ok(Self {
            manner: Manner { stage, signal: Signal::with_ecn(codel.ecn) },
            target,
            interval,
            ripe_at: f64::INFINITY,
            is_dropping: false,
            next_drop: f64::NEG_INFINITY,
            count: 0.0,
            last_count: 0.0,
        })
    }

    /// Resumes near the rate that last controlled the queue, if that was not long ago.
    fn begin_dropping(&mut self, time: f64) {
        let is_recent = time - self.next_drop < MEMORY * self.interval;

        self.count = if is_recent { (self.count - self.last_count).max(1.0) } else { 1.0 };
        self.last_count = self.count;
        self.next_drop = time;
        self.is_dropping = true;
    }
}

impl Rule for CoDelRule {
    fn manner(&self) -> Manner {
        self.manner
    }

    #[inline]
    fn observe(&mut self, look: Look) -> Outlook {
        if look.wait < self.target || look.queue <= SPARED_QUEUE {
            (self.ripe_at, self.is_dropping) = (f64::INFINITY, false);
            return Outlook::QUIET;
        }

        self.ripe_at = self.ripe_at.min(look.time + self.interval);
        let until = if self.is_dropping { self.next_drop } else { self.ripe_at };
        if look.time < until {
            return Outlook { until, ..Outlook::QUIET };
        }

        match self.is_dropping {
            true => self.count += 1.0,
            false => self.begin_dropping(look.time),
        }
        self.next_drop += self.interval / self.count.sqrt();

        Outlook { strikes: true, until: self.next_drop, ..Outlook::QUIET }
    }

    fn spared_queue(&self, packet_time: f64) -> f64 {
        (self.target / packet_time).max(SPARED_QUEUE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The milliseconds at which it drops, looking once in each.
    fn drops(milliseconds: u32, wait: impl Fn(u32) -> f64) -> Vec<u32> {
        let mut rule = CoDelRule::shared(&CoDel::default(), 1000.0).unwrap();
        let look =
            |tick| Look { time: f64::from(tick) * 1.000001e-3, queue: 9.0, wait: wait(tick) };

        (0..milliseconds).filter(|&tick| rule.observe(look(tick)).strikes).collect()
    }

    #[test]
    fn drops_come_an_interval_over_the_root_of_their_count_apart() {
        assert_eq!(drops(400, |_| 0.006), [100, 200, 271, 329, 379]);
        assert_eq!(drops(400, |tick| if tick % 90 == 0 { 0.004 } else { 1.0 }), [0_u32; 0]);
    }

    #[test]
    fn a_short_lull_keeps_the_drop_rate() {
        let drops = drops(600, |tick| if tick == 400 { 0.0 } else { 0.006 });

        assert_eq!(drops[5..], [501, 551, 596]);
    }
}
