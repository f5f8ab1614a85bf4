//! Decides from ACKs that packets are lost. What to do about it is left to `recovery`.
//!
//! Counting duplicate ACKs is this state machine:
//!
//! ```text
//!             a duplicate               the third
//!     Open ───────────────► Disorder ─────────────► the first hole is lost
//!       ▲                      │                              │
//!       └──────────────────────┴─── an ACK of new data ───────┘
//! ```
//!
//! The packet threshold has no states. It judges each packet in a log of those in flight.

use std::hint::cold_path;
use std::ops::Range;

use super::ack::AckTiming;
use super::scoreboard::{News, Scoreboard};
use super::sent_log::SentLog;
use crate::timestamp::Timestamp;

/// So many later packets must arrive before one is taken for lost (RFC 5681, section 3.2).
pub(super) const DUP_THRESH: u32 = 3;

/// How a sender finds its losses.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum LossDetection {
    /// By the third duplicate ACK.
    DuplicateAcks,
    /// A packet is lost once the third that was sent after it has arrived, as in RFC 9002, section
    /// 6.1.1. This finds lost retransmissions too. It needs SACK, and keeps a log of packets.
    PacketThreshold,
}

/// What is known of a loss.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Loss {
    /// Only that the first unacknowledged packet is missing.
    FirstHole,
    /// Which packets are lost. The log has them.
    Tracked,
}

/// What some ACKs show.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Finding {
    Nothing,
    /// So many duplicate ACKs have come, which are too few to tell a loss from reordering.
    Disorder {
        duplicates: u32,
    },
    Lost(Loss),
}

#[derive(Debug)]
pub(super) enum LossDetector<T> {
    DuplicateAcks { duplicates: u32 },
    PacketThreshold(Box<SentLog<T>>),
}

impl<T: Timestamp> LossDetector<T> {
    pub fn new(method: LossDetection) -> Self {
        match method {
            LossDetection::DuplicateAcks => Self::DuplicateAcks { duplicates: 0 },
            LossDetection::PacketThreshold => Self::PacketThreshold(Box::default()),
        }
    }

    /// The log of packets, if it keeps one.
    #[inline(always)]
    pub fn log(&self) -> Option<&SentLog<T>> {
        match self {
            Self::DuplicateAcks { .. } => None,
            Self::PacketThreshold(log) => Some(log),
        }
    }

    #[inline(always)]
    pub fn log_mut(&mut self) -> Option<&mut SentLog<T>> {
        match self {
            Self::DuplicateAcks { .. } => None,
            Self::PacketThreshold(log) => Some(log),
        }
    }

    /// Whether an ACK of new data would leave it as it is.
    #[inline(always)]
    pub fn is_at_rest(&self) -> bool {
        matches!(self, Self::DuplicateAcks { duplicates: 0 })
    }

    /// Whether the latest ACKs were duplicates.
    #[inline(always)]
    pub fn has_duplicates(&self) -> bool {
        matches!(self, Self::DuplicateAcks { duplicates: 1.. })
    }

    /// How many more duplicate ACKs can be taken together. Only the first of them may show a loss.
    #[inline(always)]
    pub fn duplicates_alike(&self) -> u64 {
        match *self {
            Self::DuplicateAcks { duplicates } if duplicates < DUP_THRESH - 1 => {
                (DUP_THRESH - 1 - duplicates).into()
            }
            _ => u64::MAX,
        }
    }

    /// Judges so many `acks`, whose `news` the `scoreboard` has seen.
    #[inline(always)]
    pub fn on_ack(
        &mut self,
        acks: u64,
        news: News,
        timing: &AckTiming<T>,
        scoreboard: &Scoreboard,
    ) -> Finding {
        match (self, news) {
            (Self::PacketThreshold(log), _) => {
                cold_path();
                by_packet_threshold(log, *timing, scoreboard)
            }
            (Self::DuplicateAcks { .. }, News::Nothing) => Finding::Nothing,
            (Self::DuplicateAcks { duplicates }, News::Advance(_)) => {
                *duplicates = 0;
                Finding::Nothing
            }
            (Self::DuplicateAcks { duplicates }, News::Duplicate) if *duplicates >= DUP_THRESH => {
                Finding::Nothing
            }
            (Self::DuplicateAcks { duplicates }, News::Duplicate) => {
                *duplicates += acks.min(DUP_THRESH.into()) as u32;
                match *duplicates {
                    DUP_THRESH.. => Finding::Lost(Loss::FirstHole),
                    duplicates => Finding::Disorder { duplicates },
                }
            }
        }
    }

    /// The first packet that is known to be lost, once a loss has been found.
    pub fn first_hole(&self, scoreboard: &Scoreboard) -> Range<u64> {
        let first = match self.log() {
            Some(log) => log.next_lost(scoreboard).map(|packets| packets.start),
            None => Some(scoreboard.snd_una),
        };

        first.map_or(0..0, |first| first..first + 1)
    }

    /// The retransmission timer has fired, so all that is in flight counts as lost.
    pub fn on_rto(&mut self, scoreboard: &mut Scoreboard) -> Loss {
        match self {
            Self::DuplicateAcks { duplicates } => {
                *duplicates = 0;
                scoreboard.forget_sacks();
                Loss::FirstHole
            }
            Self::PacketThreshold(log) => {
                log.lose_all(scoreboard);
                Loss::Tracked
            }
        }
    }
}

#[inline(never)]
fn by_packet_threshold<T: Timestamp>(
    log: &mut SentLog<T>,
    timing: AckTiming<T>,
    scoreboard: &Scoreboard,
) -> Finding {
    let arrivals = log.take_arrivals(&timing, scoreboard);
    let overdue =
        arrivals.newest().map_or(0, |newest| (newest + 1).saturating_sub(DUP_THRESH.into()));

    match log.settle(&arrivals, overdue, &timing, scoreboard) {
        0 => Finding::Nothing,
        _ => Finding::Lost(Loss::Tracked),
    }
}

#[cfg(test)]
mod tests {
    use std::ops::Range;

    use super::*;
    use crate::timestamp::Departure;
    use crate::transport::ack::Ack;

    /// Packet `n` left at `n` seconds.
    fn with_ten_sent(method: LossDetection) -> (LossDetector<f64>, Scoreboard) {
        let (mut detector, mut scoreboard) = (LossDetector::new(method), Scoreboard::new(100));
        scoreboard.on_sent(&(0..10));

        if let Some(log) = detector.log_mut() {
            log.on_sent(0..10, 0.0, &scoreboard);
            log.retime(0, Departure { first: 0.0, spacing: 1.0 });
        }
        (detector, scoreboard)
    }

    /// One ACK, for the packet that left at `sent`. Returns the finding and the packets lost.
    fn on_ack(
        (detector, scoreboard): &mut (LossDetector<f64>, Scoreboard),
        cumulative: u64,
        sack: Range<u64>,
        sent: f64,
    ) -> (Finding, f64) {
        let ack = Ack { count: 1, cumulative, sack, ..Ack::default() };
        let (news, timing) = (scoreboard.on_ack(&ack, true), AckTiming::single(sent, sent + 20.0));

        let finding = detector.on_ack(1, news, &timing, scoreboard);
        (finding, detector.log().map_or(0.0, |log| log.delivery.lost))
    }

    #[test]
    fn the_third_duplicate_in_a_row_is_a_loss() {
        let sender = &mut with_ten_sent(LossDetection::DuplicateAcks);

        assert_eq!(on_ack(sender, 0, 1..2, 1.0).0, Finding::Disorder { duplicates: 1 });
        assert_eq!(on_ack(sender, 2, 0..0, 0.0).0, Finding::Nothing);

        let findings = [4, 5, 6, 7].map(|end| on_ack(sender, 2, 3..end, end as f64 - 1.0).0);
        assert_eq!(findings[1], Finding::Disorder { duplicates: 2 });
        assert_eq!(findings[2..], [Finding::Lost(Loss::FirstHole), Finding::Nothing]);
    }

    #[test]
    fn a_packet_is_lost_once_the_third_after_it_has_arrived() {
        let sender = &mut with_ten_sent(LossDetection::PacketThreshold);
        let lost = [3, 4, 5, 6].map(|end| on_ack(sender, 0, 2..end, end as f64 - 1.0).1);

        assert_eq!(lost, [0.0, 1.0, 1.0, 0.0]);
        assert_eq!(sender.0.log().unwrap().next_lost(&sender.1), Some(0..2));
    }

    #[test]
    fn the_packet_threshold_finds_a_lost_retransmission() {
        let sender = &mut with_ten_sent(LossDetection::PacketThreshold);
        assert_eq!(on_ack(sender, 0, 1..10, 9.0).1, 1.0);

        for (packets, first) in [(0..1, 30.0), (10..12, 32.0), (12..13, 33.0)] {
            sender.1.on_sent(&packets);
            sender.0.log_mut().unwrap().on_sent(packets, first, &sender.1);
        }
        assert_eq!(on_ack(sender, 0, 1..12, 32.0).1, 0.0);
        assert_eq!(on_ack(sender, 0, 1..13, 33.0), (Finding::Lost(Loss::Tracked), 1.0));
    }
}
