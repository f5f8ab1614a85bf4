//! Segmentation offload. The stack hands its link a burst of packets at a time, and would rather wait
//! for another ACK than hand it a short one.

use std::collections::VecDeque;
use std::ops::Range;

use crate::timestamp::Timestamp;
use crate::transport::config::TcpConfig;

/// A burst takes about a millisecond at the sender's rate, and has at most so many bytes.
const BURST_SECONDS: f64 = 1.0 / 1024.0;
const MOST_BYTES: f64 = 65536.0;
/// A longer burst would by itself pass the step at which an L4S queue marks.
const L4S_BURST_SECONDS: f64 = BURST_SECONDS / 4.0;
/// A burst to a near receiver may be longer. That allowance halves for each such round trip.
const HALVING_RTT: f64 = 512e-6;
/// The longest that packets are held back for a burst's sake.
const LONGEST_WAIT: f64 = 0.001;
/// They are not held back once they make up this share of the window.
const WINDOW_DIVISOR: u64 = 3;

#[derive(Debug, Default)]
pub(super) struct Offload<T> {
    /// The bursts of new data in flight: the number after each, and when it left.
    bursts: VecDeque<(u64, T)>,
}

/// The most packets in a burst, at this `rate` in packets a second.
#[inline(always)]
pub(super) fn longest_burst(rate: f64, min_rtt: f64, config: &TcpConfig) -> u64 {
    let packet_bytes = config.packet_bytes;
    if config.needs.l4s {
        return ((rate * L4S_BURST_SECONDS).min(MOST_BYTES / packet_bytes) as u64).max(2);
    }

    let halvings = ((min_rtt / HALVING_RTT) as u32).min(31);
    let bytes = rate * BURST_SECONDS * packet_bytes + f64::from(MOST_BYTES as u32 >> halvings);

    ((bytes.min(MOST_BYTES) / packet_bytes) as u64).max(2)
}

/// The usual packets in a burst of a flow that ACKs clock at this `rate`. It is at least what one
/// delayed ACK releases.
pub fn usual_burst(rate: f64, rtt: f64, config: &TcpConfig) -> f64 {
    let longest = longest_burst(rate, rtt, config) as f64;
    let gathered = rate * LONGEST_WAIT.min(rtt / WINDOW_DIVISOR as f64);

    longest.min(gathered).max(2.0)
}

/// Whether some `packets` finish one of the buffers into which the socket cuts its data. They then have
/// nothing to wait for.
pub(super) fn ends_buffer(packets: &Range<u64>, packet_bytes: f64) -> bool {
    let buffer = ((MOST_BYTES / packet_bytes) as u64).max(1);

    packets.start / buffer != packets.end / buffer
}

/// TCP small queues: no more is handed to the link while it has two bursts, or a millisecond's worth.
pub(super) fn own_queue_limit(rate: f64, longest_burst: u64) -> f64 {
    (rate * BURST_SECONDS).max(2.0 * longest_burst as f64)
}

impl<T: Timestamp> Offload<T> {
    /// Whether to wait `now` with a short burst of new `packets`, as another ACK is about to come.
    pub fn should_wait(&self, packets: &Range<u64>, cwnd: u64, srtt: f64, now: T) -> bool {
        let (Some(&(_, oldest)), Some(&(_, newest))) = (self.bursts.front(), self.bursts.back())
        else {
            return false;
        };
        let until_next_ack = srtt - (now - oldest).seconds();

        packets.end - packets.start < cwnd / WINDOW_DIVISOR
            && (now - newest).seconds() <= LONGEST_WAIT
            && until_next_ack <= LONGEST_WAIT.min(srtt / 2.0)
    }

    /// Forgets the bursts that are acknowledged, and those that did not leave after all.
    pub fn keep_only(&mut self, outstanding: Range<u64>) {
        while self.bursts.pop_front_if(|(end, _)| *end <= outstanding.start).is_some() {}
        self.bursts.pop_back_if(|(end, _)| *end > outstanding.end);
    }

    pub fn on_burst(&mut self, end: u64, now: T) {
        self.bursts.push_back((end, now));
    }

    /// The seconds from the sending of one packet to that of a later one. Zero if it has no record.
    pub fn time_between(&self, earlier: u64, later: u64) -> f64 {
        let times = self.sent_at(earlier).zip(self.sent_at(later));

        times.map_or(0.0, |(earlier, later)| (later - earlier).seconds())
    }

    /// The number after the last packet that left more than so many `seconds` before this `packet`.
    pub fn sent_before(&self, packet: u64, seconds: f64) -> u64 {
        let Some(sent) = self.sent_at(packet) else { return 0 };
        let older =
            self.bursts.partition_point(|(_, own)| own.seconds() + seconds < sent.seconds());

        older.checked_sub(1).map_or(0, |index| self.bursts[index].0)
    }

    fn sent_at(&self, packet: u64) -> Option<T> {
        let index = self.bursts.partition_point(|&(end, _)| end <= packet);

        self.bursts.get(index).map(|&(_, time)| time)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::transport::congestion::{CongestionControl, Controller};

    #[test]
    fn a_burst_grows_with_the_rate_and_for_a_near_receiver() {
        let config = TcpConfig::linux(Controller::for_tests(CongestionControl::Reno, 10.0), 0.2);
        let at = |megabits: f64, min_rtt| longest_burst(megabits * 1e6 / 12e3, min_rtt, &config);

        assert_eq!([at(10.0, 0.05), at(100.0, 0.05), at(1e4, 0.05)], [2, 8, 43]);
        assert_eq!([at(10.0, 0.0001), at(10.0, 0.0011)], [43, 11]);
    }

    #[test]
    fn it_knows_which_packets_left_long_before_another() {
        let mut offload = Offload::<f64>::default();
        [(4, 1.0), (8, 1.25), (12, 2.0)]
            .into_iter()
            .for_each(|(end, now)| offload.on_burst(end, now));

        assert_eq!([0.5, 0.9, 1.5].map(|seconds| offload.sent_before(9, seconds)), [8, 4, 0]);
        assert_eq!([3, 7, 8].map(|hole| offload.time_between(hole, 9)), [1.0, 0.75, 0.0]);
    }
}
