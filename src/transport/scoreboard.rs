//! What a sender has sent, and what it knows to have arrived.
//!
//! ```text
//!          snd_una                     snd_nxt = snd_max            end
//!    acked    │ hole │ SACKed │ in flight    │      not yet sent      │
//! ```
//!
//! `snd_nxt` is below `snd_max` only while the sender goes back after a time-out, or Tahoe's loss.

use std::ops::Range;

use super::ack::Ack;
use super::ranges::{Ranges, Stretch};

#[derive(Debug, Default)]
pub(super) struct Scoreboard {
    /// The first packet that is not acknowledged.
    pub snd_una: u64,
    /// The next packet to send.
    pub snd_nxt: u64,
    /// The first packet that has never been sent.
    pub snd_max: u64,
    /// The end of the data that the application has written.
    pub end: u64,
    sacked: Ranges,
}

/// What was new in an ACK.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum News {
    /// The cumulative ACK moved on by so many packets.
    Advance(u64),
    /// It is a duplicate ACK (RFC 5681, section 2). With SACK, it must tell of a new packet.
    Duplicate,
    Nothing,
}

impl Scoreboard {
    /// For a sender with so many `packets` to send.
    pub fn new(packets: u64) -> Self {
        Self { end: packets, ..Self::default() }
    }

    /// The packets from the first that is unacknowledged up to the next to send: FlightSize.
    #[inline(always)]
    pub fn flight_size(&self) -> u64 {
        self.snd_nxt - self.snd_una
    }

    #[inline(always)]
    pub fn has_outstanding(&self) -> bool {
        self.snd_una < self.snd_max
    }

    /// The next packets in order, as far as a `window` that begins at `snd_una` allows.
    #[inline(always)]
    pub fn next_within(&self, window: u64) -> Range<u64> {
        self.snd_nxt..self.end.min(self.snd_una + window)
    }

    /// The first packets from `from` on that are missing although later ones have arrived.
    #[inline(always)]
    pub fn next_hole(&self, from: u64) -> Option<Range<u64>> {
        self.sacked.next_hole(from.max(self.snd_una))
    }

    /// Whether the first of some `packets` has arrived, and for how many in a row the same holds.
    #[inline]
    pub fn has_arrived(&self, packets: &Range<u64>) -> (bool, u64) {
        let Stretch { is_present, end } = match packets.start < self.snd_una {
            true => Stretch { is_present: true, end: self.snd_una },
            false => self.sacked.stretch(packets.start),
        };

        (is_present, end.min(packets.end) - packets.start)
    }

    /// How many of some `packets` are not known to have arrived.
    #[inline(always)]
    pub fn missing(&self, mut packets: Range<u64>) -> u64 {
        packets.start = packets.start.max(self.snd_una);
        let mut missing = 0;

        while packets.start < packets.end.min(self.sacked.end()) {
            let (has_arrived, alike) = self.has_arrived(&packets);
            missing += if has_arrived { 0 } else { alike };
            packets.start += alike;
        }
        missing + packets.end.saturating_sub(packets.start)
    }

    /// The number after the highest that is known to have arrived.
    #[inline(always)]
    pub fn highest_arrived(&self) -> u64 {
        self.sacked.end().max(self.snd_una)
    }

    #[inline(always)]
    pub fn on_sent(&mut self, packets: &Range<u64>) {
        self.snd_nxt = self.snd_nxt.max(packets.end);
        self.snd_max = self.snd_max.max(packets.end);
    }

    #[inline(always)]
    pub fn on_ack(&mut self, ack: &Ack, uses_sack: bool) -> News {
        debug_assert!(ack.cumulative.max(ack.sack.end) <= self.snd_max, "{ack:?} for {self:?}");
        let has_new_block =
            uses_sack && !ack.sack.is_empty() && self.sacked.insert(ack.sack.clone()).1;

        if ack.cumulative > self.snd_una {
            let packets = ack.cumulative - self.snd_una;
            self.advance(ack.cumulative);
            News::Advance(packets)
        } else if self.has_outstanding() && (has_new_block || !uses_sack) {
            News::Duplicate
        } else {
            News::Nothing
        }
    }

    /// Moves the cumulative ACK on.
    #[inline(always)]
    pub fn advance(&mut self, cumulative: u64) {
        self.snd_una = cumulative;
        self.snd_nxt = self.snd_nxt.max(cumulative);
        self.sacked.advance(cumulative);
    }

    /// Sends everything from the first unacknowledged packet on again.
    pub fn go_back(&mut self) {
        self.snd_nxt = self.snd_una;
    }

    /// A receiver may discard what it has SACKed, so a time-out forgets it (RFC 2018, section 8).
    pub fn forget_sacks(&mut self) {
        self.sacked.clear();
    }

    /// Frees the memory that past losses took.
    pub fn shrink(&mut self) {
        self.sacked.shrink();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ack(cumulative: u64, sack: Range<u64>) -> Ack {
        Ack { count: 1, cumulative, sack, ..Ack::default() }
    }

    fn with_ten_sent() -> Scoreboard {
        let mut scoreboard = Scoreboard::new(12);
        scoreboard.on_sent(&(0..10));
        scoreboard
    }

    #[test]
    fn with_sack_a_duplicate_must_tell_of_a_new_packet() {
        let mut scoreboard = with_ten_sent();

        assert_eq!(scoreboard.on_ack(&ack(2, 0..0), true), News::Advance(2));
        assert_eq!(scoreboard.on_ack(&ack(2, 3..4), true), News::Duplicate);
        assert_eq!(scoreboard.on_ack(&ack(2, 3..4), true), News::Nothing);
        assert_eq!(scoreboard.on_ack(&ack(2, 0..0), false), News::Duplicate);

        scoreboard.on_ack(&ack(10, 0..0), false);
        assert_eq!(scoreboard.on_ack(&ack(10, 0..0), false), News::Nothing);
    }

    #[test]
    fn holes_lie_below_sacked_packets() {
        let mut scoreboard = with_ten_sent();
        scoreboard.on_ack(&ack(1, 3..5), true);
        scoreboard.on_ack(&ack(1, 6..8), true);

        assert_eq!(
            [0, 3, 6].map(|from| scoreboard.next_hole(from)),
            [Some(1..3), Some(5..6), None]
        );
        assert_eq!(scoreboard.has_arrived(&(0..9)), (true, 1));
        assert_eq!(scoreboard.has_arrived(&(1..9)), (false, 2));
        assert_eq!(scoreboard.has_arrived(&(3..4)), (true, 1));
    }

    #[test]
    fn the_window_and_the_data_bound_what_is_next() {
        let mut scoreboard = with_ten_sent();
        assert!(scoreboard.next_within(10).is_empty());
        assert_eq!([11, 20].map(|window| scoreboard.next_within(window)), [10..11, 10..12]);

        scoreboard.go_back();
        scoreboard.on_ack(&ack(4, 0..0), true);
        assert_eq!(scoreboard.next_within(2), 4..6);
    }
}
