//! Packets that leave together at one rate, and the ACKs that they bring back.

use std::ops::Range;

use crate::engine::fluid::bounds::at_least;
use crate::engine::fluid::signals::Bookmark;
use crate::timestamp::float;
use crate::transport::AckTiming;

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Train {
    /// The number of its head among all that the connection has sent.
    pub first: u64,
    pub packets: f64,
    pub start: f64,
    pub seconds: f64,
    /// What its head and its tail waited at the first hop.
    pub waits: [f64; 2],
    /// How many of its packets are known to be dropped.
    pub dropped: f32,
    pub bookmark: Bookmark,
}

/// When a train's ACKs reach the sender. They are evenly spaced.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct AckTimes {
    pub start: f64,
    pub seconds: f64,
}

/// Gives the times and the round trips of any of a train's ACKs.
#[derive(Debug, Clone, Copy)]
pub(super) struct AckClock {
    first: u64,
    /// Each is a value for the head, and its step from one packet to the next.
    acked: [f64; 2],
    sent: [f64; 2],
    rtt: [f64; 2],
}

impl Train {
    #[inline(always)]
    pub fn end(&self) -> f64 {
        self.start + self.seconds
    }

    #[inline(always)]
    pub fn rate(&self) -> f64 {
        self.packets / self.seconds
    }

    /// The packets that bring ACKs. A train that has lost all still takes the time of one.
    #[inline(always)]
    pub fn survivors(&self) -> f64 {
        at_least(self.packets - f64::from(self.dropped), 1.0)
    }

    /// The number after its tail's.
    #[inline(always)]
    pub fn after(&self) -> u64 {
        self.first + self.packets as i64 as u64
    }

    /// When its head and its tail left the first hop's queue.
    #[inline(always)]
    pub fn left_first_hop(&self) -> [f64; 2] {
        [self.start + self.waits[0], self.end() + self.waits[1]]
    }

    /// The clock of its `acks`, whose round trips go from the first of `rtts` to the second.
    #[inline(always)]
    pub fn ack_clock(&self, acks: AckTimes, rtts: [f64; 2]) -> AckClock {
        let share = 1.0 / self.packets;

        AckClock {
            first: self.first,
            acked: [acks.start, acks.seconds * share],
            sent: [self.start, self.seconds * share],
            rtt: [rtts[0], (rtts[1] - rtts[0]) * share],
        }
    }
}

impl AckTimes {
    #[inline(always)]
    pub fn end(&self) -> f64 {
        self.start + self.seconds
    }
}

impl AckClock {
    /// How many of the train's packets come before the one with this `number`.
    #[inline(always)]
    pub fn position(&self, number: u64) -> f64 {
        float(number - self.first)
    }

    /// The timing of the ACKs of the packets with these `numbers`.
    #[inline(always)]
    pub fn timing(&self, numbers: &Range<u64>) -> AckTiming<f64> {
        let [first, last] = [numbers.start, numbers.end - 1].map(|number| self.position(number));
        let at = |[head, step]: [f64; 2], position: f64| head + step * position;

        AckTiming {
            times: [at(self.acked, first), at(self.acked, last)],
            rtts: [at(self.rtt, first), at(self.rtt, last)],
            // Half a step keeps rounding from deciding which packets they answer.
            echo: at(self.sent, last + 0.5),
        }
    }
}
