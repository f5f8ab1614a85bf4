//! The receiving end of a connection.

use std::ops::Range;

use super::ack::{Ack, Segment};
use super::ack_policy::{AckPolicy, Answer, Urgency};
use super::config::TcpConfig;
use super::congestion::MarkUse;
use super::ranges::{Ranges, Stretch};

/// Linux's quick ACKs at the start, after a silence or a duplicate, and after a first mark.
const QUICK_ACKS: u8 = 16;
const QUICK_ACKS_FOR_MARK: u8 = 2;

#[derive(Debug, Default)]
pub(crate) struct Receiver {
    /// The next sequence number that it expects.
    rcv_nxt: u64,
    out_of_order: Ranges,
    /// A mark is echoed until the sender says that it has reacted (RFC 3168, section 6.1.3).
    is_echoing: bool,
    policy: AckPolicy,
    /// Linux answers so many more packets at once: its quick-ACK mode.
    quick_acks: u8,
    /// Whether the ACK that it holds back is a retransmission's.
    holds_retransmission: bool,
}

/// What a receiver makes of a segment.
#[derive(Debug)]
pub(crate) struct Reception {
    /// Its `count` is zero if the only ACK is held back.
    pub ack: Ack,
    /// False if the receiver had the packets already.
    pub is_new: bool,
}

impl Receiver {
    pub fn new(config: &TcpConfig) -> Self {
        let mut receiver = Self::default();
        receiver.expect_slow_start(config);
        receiver
    }

    /// Nothing has come for longer than a time-out, so the sender's window is likely to be small.
    pub fn expect_slow_start(&mut self, config: &TcpConfig) {
        self.quick_acks = if config.is_linux() { QUICK_ACKS } else { 0 };
    }

    /// Whether a packet with this number would move the cumulative ACK on.
    #[inline(always)]
    pub fn expects(&self, sequence: u64) -> bool {
        sequence == self.rcv_nxt
    }

    /// Whether it expects a packet with this number, and has nothing beyond it.
    #[inline(always)]
    pub fn is_in_order(&self, sequence: u64) -> bool {
        self.expects(sequence) && self.out_of_order.is_empty()
    }

    #[inline(always)]
    pub fn is_echoing(&self) -> bool {
        self.is_echoing
    }

    /// The end of the first of some `packets` that are all new to it, or all duplicates.
    #[inline(always)]
    pub fn alike_until(&self, packets: &Range<u64>) -> u64 {
        let Stretch { end, .. } = match packets.start < self.rcv_nxt {
            true => Stretch { is_present: true, end: self.rcv_nxt },
            false => self.out_of_order.stretch(packets.start),
        };

        end.min(packets.end)
    }

    /// It has all the packets before the one with this number.
    pub fn next_expected(&self) -> u64 {
        self.rcv_nxt
    }

    /// How many different packets it has.
    pub fn received(&self) -> u64 {
        self.rcv_nxt + self.out_of_order.len()
    }

    #[inline(always)]
    pub fn is_holding_ack(&self) -> bool {
        self.policy.is_holding()
    }

    /// Takes a segment whose packets are all new to it, or all duplicates.
    #[inline(always)]
    pub fn on_segment(&mut self, segment: Segment, config: &TcpConfig) -> Reception {
        debug_assert_eq!(self.alike_until(&segment.packets), segment.packets.end);
        if self.is_in_order(segment.packets.start) {
            return Reception { ack: self.on_segment_in_order(segment, config), is_new: true };
        }

        let Segment { packets, is_marked, has_cwr, is_retransmission, .. } = segment;
        let count = packets.end - packets.start;

        let (sack, is_new) = if packets.start > self.rcv_nxt {
            self.out_of_order.insert(packets)
        } else if packets.start == self.rcv_nxt {
            self.rcv_nxt = self.out_of_order.advance(packets.end);
            (0..0, true)
        } else {
            self.expect_slow_start(config);
            (0..0, false)
        };
        self.echo(is_marked, has_cwr, config);

        // No ACK that tells of a gap, or of one being filled, may wait (RFC 5681, section 4.2).
        let answer = self.policy.on_data(count, is_marked, Urgency::Immediate);
        self.take_quick_acks(count);

        let ack = Ack { sack, is_dsack: !is_new, ..self.ack(answer, is_retransmission) };
        Reception { ack, is_new }
    }

    /// The same for a segment whose first packet `is_in_order`.
    #[inline(always)]
    pub fn on_segment_in_order(&mut self, segment: Segment, config: &TcpConfig) -> Ack {
        if config.delayed_ack.is_some() {
            return self.on_segment_that_may_wait(segment, config);
        }

        self.acknowledge_each(segment, config)
    }

    /// The same for a receiver that delays no ACK.
    #[inline(always)]
    pub fn acknowledge_each(&mut self, segment: Segment, config: &TcpConfig) -> Ack {
        let Segment { packets, is_marked, has_cwr, .. } = segment;
        let count = packets.end - packets.start;
        self.rcv_nxt = packets.end;
        self.echo(is_marked, has_cwr, config);

        let marked = if is_marked { count } else { 0 };
        Ack { count, cumulative: packets.end, has_ece: self.is_echoing, marked, ..Ack::default() }
    }

    /// The ACK that was held back, now that the delayed-ACK timer has fired.
    pub fn on_ack_timer(&mut self) -> Ack {
        let answer = self.policy.on_timer();

        self.ack(answer, false)
    }

    /// Frees the memory that past losses took.
    pub fn shrink(&mut self) {
        self.out_of_order.shrink();
    }

    #[inline(always)]
    fn echo(&mut self, is_marked: bool, has_cwr: bool, config: &TcpConfig) {
        // DCTCP echoes each mark once (RFC 8257, section 3.2).
        let is_latched = self.is_echoing && !has_cwr && config.needs.marks != MarkUse::Required;

        self.is_echoing = is_marked || is_latched;
    }

    #[inline(always)]
    fn on_segment_that_may_wait(&mut self, segment: Segment, config: &TcpConfig) -> Ack {
        let Segment { packets, is_marked, has_cwr, is_retransmission, is_last } = segment;
        let (count, was_echoing) = (packets.end - packets.start, self.is_echoing);
        self.rcv_nxt = packets.end;
        self.echo(is_marked, has_cwr, config);

        // Linux hurries the ACKs that tell of a change in the marks, and the one that answers CWR.
        if config.is_linux() && (has_cwr || self.is_echoing != was_echoing) {
            let is_first_mark = is_marked && config.needs.marks != MarkUse::Required;
            let quick_acks = if is_first_mark { QUICK_ACKS_FOR_MARK } else { 1 };
            self.quick_acks = self.quick_acks.max(quick_acks);
        }

        let quick = self.take_quick_acks(count);
        let mut answer = Answer::NONE;
        if quick > 0 {
            answer += self.policy.on_data(quick, is_marked, Urgency::Immediate);
        }
        if quick < count {
            answer += self.policy.on_data(count - quick, is_marked, Urgency::MayWait);
        }

        // The application's reply, or its close, carries the last ACK at once.
        if is_last && config.is_linux() {
            answer += self.policy.on_timer();
        }
        self.ack(answer, is_retransmission)
    }

    /// Returns how many of so many `packets` get a quick ACK.
    #[inline(always)]
    fn take_quick_acks(&mut self, packets: u64) -> u64 {
        let quick = packets.min(self.quick_acks.into());
        self.quick_acks -= quick as u8;
        quick
    }

    #[inline(always)]
    fn ack(&mut self, Answer { acks, marked }: Answer, is_retransmission: bool) -> Ack {
        let is_holding = self.policy.is_holding();
        let held_retransmission =
            std::mem::replace(&mut self.holds_retransmission, is_holding && is_retransmission);

        Ack {
            count: acks,
            cumulative: self.rcv_nxt - u64::from(is_holding),
            has_ece: self.is_echoing || marked > 0,
            marked,
            answers_retransmission: is_retransmission || held_retransmission,
            ..Ack::default()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::transport::congestion::{CongestionControl, Controller};

    fn config(delayed_ack: Option<f64>) -> TcpConfig {
        let controller = Controller::for_tests(CongestionControl::Reno, 10.0);

        TcpConfig { delayed_ack, ..TcpConfig::new(controller, 0.2) }
    }

    fn plain(packets: Range<u64>) -> Segment {
        Segment { packets, ..Segment::default() }
    }

    #[test]
    fn a_gap_brings_duplicates_with_a_sack_block_until_it_is_filled() {
        let (mut receiver, config) = (Receiver::default(), config(None));
        let mut answer = |packets| {
            let Reception { ack, is_new } = receiver.on_segment(plain(packets), &config);
            (ack.count, ack.cumulative, ack.sack, is_new)
        };

        assert_eq!(answer(0..4), (4, 4, 0..0, true));
        assert_eq!(answer(6..8), (2, 4, 6..8, true));
        assert_eq!(answer(8..9), (1, 4, 6..9, true));
        assert_eq!(answer(7..8), (1, 4, 6..9, false));
        assert_eq!(answer(4..6), (2, 9, 0..0, true));
        assert_eq!(answer(2..5), (3, 9, 0..0, false));
    }

    #[test]
    fn only_acks_of_data_in_order_are_delayed() {
        let (mut receiver, config) = (Receiver::default(), config(Some(0.04)));

        let ack = receiver.on_segment(plain(0..5), &config).ack;
        assert_eq!((ack.count, ack.cumulative), (2, 4));
        assert_eq!(receiver.on_ack_timer().cumulative, 5);

        assert_eq!(receiver.on_segment(plain(6..9), &config).ack.count, 3);
        assert_eq!(receiver.on_segment(plain(5..6), &config).ack.count, 1);
    }

    #[test]
    fn a_mark_is_echoed_until_cwr() {
        let (mut receiver, config) = (Receiver::default(), config(None));
        let segments = [
            plain(0..1),
            Segment { is_marked: true, ..plain(1..2) },
            plain(2..3),
            Segment { has_cwr: true, ..plain(3..4) },
        ];

        let echoes = segments.map(|segment| receiver.on_segment(segment, &config).ack.has_ece);
        assert_eq!(echoes, [false, true, true, false]);
    }

    #[test]
    fn dctcp_echoes_each_mark_once() {
        let config = TcpConfig::new(Controller::for_tests(CongestionControl::Dctcp, 10.0), 0.2);
        let mut receiver = Receiver::default();
        let segments = [Segment { is_marked: true, ..plain(0..1) }, plain(1..2)];

        let echoes = segments.map(|segment| receiver.on_segment(segment, &config).ack.has_ece);
        assert_eq!(echoes, [true, false]);
    }
}
