//! The load that a stream's ACKs put on the way back.
//!
//! It is small, and its detail hardly matters. So it does not travel from hop to hop: once in a
//! period, all its ports are given the mean rate at which the sink has been fed.

use crate::engine::fluid::bounds::{NEGLIGIBLE_PACKETS, at_least};

#[derive(Debug)]
pub struct AckLoad {
    /// Zero follows every change.
    pub period: f64,
    /// Whether an update is in the calendar, or none is ever needed.
    pub is_scheduled: bool,
    /// The period with empty queues, and what each second of waiting adds to it.
    shortest: f64,
    stretch: f64,
    per_packet: f64,
    rate: f64,
    /// The packets acknowledged up to the time `since`.
    sent: f64,
    since: f64,
}

impl AckLoad {
    /// Without a `period`, no port can queue these ACKs.
    pub fn new(period: Option<f64>, per_packet: f64) -> Self {
        Self {
            period: period.unwrap_or(f64::INFINITY),
            is_scheduled: period.is_none(),
            shortest: period.unwrap_or(f64::INFINITY),
            stretch: 0.0,
            per_packet,
            rate: 0.0,
            sent: 0.0,
            since: 0.0,
        }
    }

    /// Lets queues lengthen the period just as they lengthen the `base_round_trip`.
    pub fn follow_waits(&mut self, base_round_trip: f64) {
        self.stretch = self.shortest / base_round_trip;
    }

    pub fn follows_waits(&self) -> bool {
        self.stretch > 0.0
    }

    /// Its ACKs now `wait` so long on their way.
    pub fn set_wait(&mut self, wait: f64) {
        self.period = self.shortest + self.stretch * wait;
    }

    pub fn is_idle(&self) -> bool {
        self.period == f64::INFINITY || (self.rate == 0.0 && !self.is_scheduled)
    }

    /// So many packets have `arrived` at the sink by `now`, and more are `arriving` at a rate. Returns
    /// the old rate of ACKs and the new one.
    #[inline(always)]
    pub fn update(&mut self, now: f64, arrived: f64, arriving: f64) -> [f64; 2] {
        self.sent += self.rate * (now - self.since);
        self.since = now;

        // What is owed goes out in the next period.
        let owed = if arrived - self.sent > NEGLIGIBLE_PACKETS { arrived - self.sent } else { 0.0 };
        let mean = if self.period > 0.0 { owed / self.period } else { arriving };
        self.is_scheduled = (mean - arriving).abs() > 1e-6 * at_least(mean, arriving);

        let new = if self.is_scheduled { mean } else { arriving };
        [std::mem::replace(&mut self.rate, new), new].map(|rate| rate * self.per_packet)
    }
}
