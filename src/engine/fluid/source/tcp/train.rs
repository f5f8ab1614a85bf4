//! A round's packets, which leave together at one rate, and the ACKs that they bring back.

use super::Path;
use crate::engine::fluid::bounds::at_least;
use crate::engine::fluid::gauge::{Line, Reading};

/// A line through two values at these shares of an interval is near its least-squares line.
const GAUSS_POINTS: [f64; 2] = [0.2113, 0.7887];

/// What a train holds. Positions count packets from its head.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Contents {
    pub packets: f64,
    /// Where its retransmissions begin and end.
    pub repairs: (f32, f32),
    /// Packets that the receiver already has, which follow the retransmissions.
    pub needless: f32,
    /// Up to here it was sent before the window was last cut, so a loss is no news of congestion.
    pub answered: f32,
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Train {
    pub contents: Contents,
    pub start: f64,
    pub seconds: f64,
    /// How long after its due time the head left. The tail makes up for it.
    pub lateness: f32,
    /// Whether it fills its whole round trip.
    pub is_spread: bool,
    /// The path's when it was released.
    pub round_trip: f64,
    /// The first hop as its head found it.
    pub entry_wait: f64,
    gauge: Reading,
}

/// When a train's ACKs reach the sender.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct AckTimes {
    pub start: f64,
    pub seconds: f64,
}

impl Contents {
    pub fn repairs_end(&self) -> f64 {
        self.repairs.1.into()
    }

    /// Whether it is all new data, sent since the last cut.
    pub fn is_plain(&self) -> bool {
        self.repairs.1 + self.answered == 0.0
    }

    pub fn has_repairs(&self) -> bool {
        self.repairs.1 > self.repairs.0
    }
}

impl Train {
    pub fn end(&self) -> f64 {
        self.start + self.seconds
    }

    /// Notes the state of the first hop as the head sets out.
    #[inline(always)]
    pub fn depart(&mut self, path: &Path) {
        self.start = path.now;
        self.entry_wait = path.entry_wait;

        if let Some(gauge) = path.gauge.filter(|_| self.is_fitted()) {
            self.gauge = gauge.read_for(self.seconds);
        }
    }

    /// The ACKs' times if no later hop holds them up, once the tail has left. A queue that grew
    /// under the train stretches it, and one that shrank squeezes it.
    ///
    /// The waits of the head and the tail alone would make trains that overlap a little overlap
    /// ever more, where real ones part. A line through all the waits does not.
    #[inline(always)]
    pub fn earliest_acks(&self, path: &Path) -> AckTimes {
        let by_ends = Line { start: self.entry_wait, rise: path.entry_wait - self.entry_wait };
        let fitted = path
            .gauge
            .filter(|_| self.is_fitted())
            .and_then(|gauge| gauge.line_since(&self.gauge, self.seconds));
        let (wait, lateness) = (fitted.unwrap_or(by_ends), f64::from(self.lateness));

        AckTimes {
            start: self.start - lateness + wait.start + path.stream.base_round_trip,
            seconds: self.seconds + lateness + wait.rise,
        }
    }

    /// The same for a spread train, with every hop. Its rate follows the present queues, which
    /// already closes the loop: to correct it again from their past would make it ring.
    #[inline(always)]
    pub fn spread_acks(&self, path: &Path) -> AckTimes {
        AckTimes { start: self.end(), seconds: path.round_trip() }
    }

    /// Two packets make a line anyway, and a train without a gap after it has no ends to move.
    fn is_fitted(&self) -> bool {
        self.contents.packets > 2.0 && !self.is_spread
    }
}

impl AckTimes {
    /// Adds what the later hops did to the train when it passed them.
    #[inline(always)]
    pub fn after_later_hops(self, path: &Path) -> Self {
        let left = self.start - path.stream.base_round_trip;
        let times = GAUSS_POINTS.map(|share| left + share * self.seconds);
        let [first, second] = path.later_waits(times);

        let rise = (second - first) * const { 1.0 / (GAUSS_POINTS[1] - GAUSS_POINTS[0]) };
        let start = self.start + at_least(first - GAUSS_POINTS[0] * rise, 0.0);
        Self { start, seconds: self.seconds + rise }
    }
}
