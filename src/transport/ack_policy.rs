//! Decides how many ACKs answer the data that a receiver gets (RFC 5681, section 4.2).
//!
//! ```text
//!              a packet that may wait
//!     Idle ─────────────────────────────► Holding
//!       ▲                                    │
//!       └────────────────────────────────────┘
//!        any further packet, or the timer: one ACK leaves
//! ```
//!
//! The engine keeps the delayed-ACK timer, and calls `on_timer` when it fires.

use std::ops::AddAssign;

/// Whether an ACK may wait for the next packet.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Urgency {
    Immediate,
    MayWait,
}

/// The ACKs that leave, and how many of the packets that they answer were marked.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Answer {
    pub acks: u64,
    pub marked: u64,
}

impl Answer {
    pub const NONE: Self = Self { acks: 0, marked: 0 };
}

impl AddAssign for Answer {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        self.acks += other.acks;
        self.marked += other.marked;
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum AckPolicy {
    #[default]
    Idle,
    Holding {
        is_marked: bool,
    },
}

impl AckPolicy {
    pub fn is_holding(self) -> bool {
        self != Self::Idle
    }

    /// Takes so many `packets`, which are all marked or all unmarked.
    #[inline(always)]
    pub fn on_data(&mut self, packets: u64, is_marked: bool, urgency: Urgency) -> Answer {
        let held = self.on_timer();
        let marked = held.marked + if is_marked { packets } else { 0 };
        if urgency == Urgency::Immediate {
            return Answer { acks: packets, marked };
        }

        let unanswered = held.acks + packets;
        if unanswered.is_multiple_of(2) {
            return Answer { acks: unanswered / 2, marked };
        }

        *self = Self::Holding { is_marked };
        Answer { acks: unanswered / 2, marked: marked - u64::from(is_marked) }
    }

    /// Lets the held ACK go, if there is one.
    #[inline(always)]
    pub fn on_timer(&mut self) -> Answer {
        match std::mem::take(self) {
            Self::Idle => Answer::NONE,
            Self::Holding { is_marked } => Answer { acks: 1, marked: is_marked.into() },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_second_packet_is_acknowledged_however_they_come() {
        let mut policy = AckPolicy::default();
        let acks =
            [1, 1, 5, 4, 1].map(|packets| policy.on_data(packets, false, Urgency::MayWait).acks);

        assert_eq!(acks, [0, 1, 2, 2, 1]);
        assert!(!policy.is_holding());
    }

    #[test]
    fn an_immediate_ack_stands_for_the_held_one_and_counts_its_mark() {
        let mut policy = AckPolicy::default();

        assert_eq!(policy.on_data(3, true, Urgency::MayWait), Answer { acks: 1, marked: 2 });
        assert_eq!(policy.on_data(2, false, Urgency::Immediate), Answer { acks: 2, marked: 1 });
        assert_eq!(policy.on_timer().acks, 0);
    }

    #[test]
    fn the_timer_releases_an_odd_packets_ack() {
        let mut policy = AckPolicy::default();
        policy.on_data(1, true, Urgency::MayWait);

        assert_eq!(policy.on_timer(), Answer { acks: 1, marked: 1 });
        assert!(!policy.is_holding());
    }
}
