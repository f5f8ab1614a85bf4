//! Controlled delay (RFC 8289, section 5).
//!
//! ```text
//!              the sojourn time passes the target          an interval later
//!     Below ───────────────────────────────────► Above ───────────────────► Dropping
//!       ▲                                          │                           │
//!       └──────── it falls below the target ───────┴───────────────────────────┘
//! ```

use serde::{Deserialize, Serialize};

use super::interface::{Action, Aqm, Placement, Properties, QueueState, Verdict};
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
const MIN_QUEUE: f64 = 1.0;
/// A drop rate is remembered for this many intervals.
const MEMORY: f64 = 16.0;

#[derive(Debug, Clone, Copy)]
pub(crate) struct CoDelAqm {
    action: Action,
    target: f64,
    interval: f64,
    /// When the delay will have been above the target for an interval. Infinite while it is below.
    first_above_time: f64,
    is_dropping: bool,
    drop_next: f64,
    count: f64,
    last_count: f64,
}

impl CoDel {
    pub(crate) fn build(&self) -> Result<CoDelAqm, Diagnostic> {
        let target = positive("target", self.target.seconds())?;
        let interval = positive("interval", self.interval.seconds())?;
        if target > interval {
            return Err(Key::top("target").says(
                format!("`target` ({}) is above `interval` ({})", self.target, self.interval),
                "`interval` is about a round trip, and `target` 5 to 10% of it",
            ));
        }

        Ok(CoDelAqm {
            action: Action::with_ecn(self.ecn),
            target,
            interval,
            first_above_time: f64::INFINITY,
            is_dropping: false,
            drop_next: f64::NEG_INFINITY,
            count: 0.0,
            last_count: 0.0,
        })
    }
}

impl CoDelAqm {
    /// Resumes near the rate that last controlled the queue, if that was not long ago.
    fn begin_dropping(&mut self, time: f64) {
        let is_recent = time - self.drop_next < MEMORY * self.interval;

        self.count = if is_recent { (self.count - self.last_count).max(1.0) } else { 1.0 };
        self.last_count = self.count;
        self.drop_next = time;
        self.is_dropping = true;
    }
}

impl Aqm for CoDelAqm {
    fn properties(&self) -> Properties {
        Properties::new(Placement::Dequeue, self.action)
    }

    #[inline]
    fn observe(&mut self, queue: &QueueState) -> Verdict {
        if queue.sojourn < self.target || queue.length <= MIN_QUEUE {
            self.on_empty(queue.time);
            return Verdict::PASS;
        }

        self.first_above_time = self.first_above_time.min(queue.time + self.interval);
        let expires = if self.is_dropping { self.drop_next } else { self.first_above_time };
        if queue.time < expires {
            return Verdict { expires, ..Verdict::PASS };
        }

        match self.is_dropping {
            true => self.count += 1.0,
            false => self.begin_dropping(queue.time),
        }
        self.drop_next += self.interval / self.count.sqrt();

        Verdict { signals_now: true, expires: self.drop_next, ..Verdict::PASS }
    }

    fn on_empty(&mut self, _time: f64) {
        (self.first_above_time, self.is_dropping) = (f64::INFINITY, false);
    }

    fn threshold(&self, packet_time: f64, others: f64) -> f64 {
        (self.target / packet_time).max(MIN_QUEUE - others)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The milliseconds at which it drops, looking once in each.
    fn drops(milliseconds: u32, wait: impl Fn(u32) -> f64) -> Vec<u32> {
        let mut aqm = CoDel::default().build().unwrap();
        let queue = |tick| QueueState::new(f64::from(tick) * 1.000001e-3, 9.0, wait(tick));

        (0..milliseconds).filter(|&tick| aqm.observe(&queue(tick)).signals_now).collect()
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
