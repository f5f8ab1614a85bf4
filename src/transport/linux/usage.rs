//! Whether a sender is using its window. One that is not learns nothing about the network by a larger
//! one, so Linux does not let it grow (after RFC 7661).

use crate::transport::scoreboard::Scoreboard;

#[derive(Debug, Default)]
pub(super) struct WindowUsage {
    /// Whether the window was full in the latest round, and the most that was outstanding.
    is_full: bool,
    most_outstanding: u64,
    /// That round ends when the cumulative ACK reaches this.
    round_end: u64,
}

impl WindowUsage {
    /// The sender has sent what it could, and the window `is_full` or is not.
    #[inline(always)]
    pub fn note(&mut self, is_full: bool, scoreboard: &Scoreboard) {
        let outstanding = scoreboard.snd_max - scoreboard.snd_una;
        let is_higher = !self.is_full && outstanding > self.most_outstanding;

        if is_full || is_higher || scoreboard.snd_una >= self.round_end {
            *self = Self { is_full, most_outstanding: outstanding, round_end: scoreboard.snd_max };
        }
    }

    /// How many of so many `packets` may open the window. Slow start may go to twice what was used.
    #[inline(always)]
    pub fn creditable(&self, packets: u64, cwnd: i64, in_slow_start: impl Fn() -> bool) -> u64 {
        match self.is_full {
            true => packets,
            false if in_slow_start() => {
                packets.min((2 * self.most_outstanding).saturating_sub(cwnd as u64))
            }
            false => 0,
        }
    }
}
