//! The original HyStart (Ha and Rhee, 2011), with Linux's constants. It ends slow start at the first
//! of two signs that the path is full:
//!
//! - A round's ACKs have come close together for half the least round trip, so the next will fill it.
//! - A round's first ACKs all show a longer round trip.

use crate::transport::congestion::controller::Start;
use crate::transport::congestion::sample::AckSample;

/// It does not look at a smaller window.
const LOW_WINDOW: f64 = 16.0;
/// ACKs that are farther apart end the train.
const LONGEST_GAP: f64 = 0.002;
/// Offload can hold ACKs up for as long as so many bytes take, up to this time.
const OFFLOAD_BYTES: f64 = 4.0 * 65536.0;
const LONGEST_OFFLOAD_DELAY: f64 = 0.001;

const SAMPLES: f64 = 8.0;
const RISE_DIVISOR: f64 = 8.0;
const LEAST_RISE: f64 = 0.004;
const MOST_RISE: f64 = 0.016;

#[derive(Debug, Clone)]
pub(super) struct HyStart {
    /// The packets to be acknowledged before the next round begins.
    left_in_round: f64,
    round_start: f64,
    /// The time of the train's latest ACK.
    last_ack: f64,
    /// The least round trip of this round, and how many it is taken from.
    round_rtt: f64,
    samples: f64,
    /// A pacer spreads a round's packets, so their ACKs must go on for twice as long.
    train_share: f64,
    offload_packets: f64,
}

/// Evenly spaced ACKs of one round.
#[derive(Debug, Clone, Copy)]
struct Acks {
    count: f64,
    time: f64,
    spacing: f64,
    least_rtt: f64,
}

impl HyStart {
    pub fn new(start: Start) -> Self {
        Self {
            left_in_round: 0.0,
            round_start: 0.0,
            last_ack: 0.0,
            round_rtt: f64::INFINITY,
            samples: 0.0,
            train_share: if start.is_paced { 1.0 } else { 0.5 },
            offload_packets: OFFLOAD_BYTES / start.packet_bytes,
        }
    }

    /// Hears a `sample` at a window of `cwnd`. If slow start is over, returns the share of the sample
    /// that came before its end.
    pub fn on_ack(&mut self, sample: &AckSample, cwnd: f64, min_rtt: f64) -> Option<f64> {
        let count = sample.acks.max(1.0);
        let (each, gaps) = (sample.delivered / count, (count - 1.0).max(1.0));
        let [first_rtt, last_rtt] = sample.rtts();

        let too_early = ((LOW_WINDOW - cwnd) / each).ceil();
        let hear = |hystart: &mut Self, from: f64, to: f64| {
            let from = from.max(too_early);
            let rtt_at = |index: f64| first_rtt + (last_rtt - first_rtt) * index / gaps;

            let acks = Acks {
                count: to - from,
                time: sample.time + sample.seconds * from / gaps,
                spacing: sample.seconds / gaps,
                least_rtt: rtt_at(from).min(rtt_at((from + SAMPLES).min(to - 1.0))),
            };
            hystart.on_acks(acks, cwnd, min_rtt).map(|index| (from + index) / count)
        };

        if sample.delivered <= self.left_in_round {
            self.left_in_round -= sample.delivered;
            return hear(self, 0.0, count);
        }

        // Each ACK before the new round's first has added as many packets to the flight as it took.
        let in_old_round = (self.left_in_round.max(0.0) / each).floor();
        hear(self, 0.0, in_old_round).or_else(|| {
            self.left_in_round =
                sample.prior_in_flight + 2.0 * in_old_round * each - sample.delivered;
            self.round_start = sample.time + sample.seconds * in_old_round / gaps;
            (self.last_ack, self.round_rtt, self.samples) = (self.round_start, f64::INFINITY, 0.0);

            hear(self, in_old_round, count)
        })
    }

    /// Returns the index of the first of the `acks` that ends slow start.
    fn on_acks(&mut self, acks: Acks, cwnd: f64, min_rtt: f64) -> Option<f64> {
        if acks.count < 1.0 {
            return None;
        }

        let exit = self.follow_train(acks, cwnd, min_rtt).min(self.follow_delay(acks, min_rtt));
        (exit < acks.count).then_some(exit)
    }

    fn follow_train(&mut self, acks: Acks, cwnd: f64, min_rtt: f64) -> f64 {
        if acks.time - self.last_ack > LONGEST_GAP {
            return f64::INFINITY;
        }

        let in_train = if acks.spacing <= LONGEST_GAP { acks.count } else { 1.0 };
        self.last_ack = acks.time + acks.spacing * (in_train - 1.0);

        // Slow start would pace at two windows in a round trip.
        let offload_delay =
            (self.offload_packets * min_rtt / (2.0 * cwnd)).min(LONGEST_OFFLOAD_DELAY);
        let limit = self.round_start + self.train_share * (min_rtt + offload_delay);

        match self.last_ack > limit {
            true if acks.time > limit => 0.0,
            true => ((limit - acks.time) / acks.spacing).ceil(),
            false => f64::INFINITY,
        }
    }

    fn follow_delay(&mut self, acks: Acks, min_rtt: f64) -> f64 {
        let first_check = (SAMPLES - self.samples).max(0.0);
        self.samples += acks.count;
        self.round_rtt = self.round_rtt.min(acks.least_rtt);

        let rise = (min_rtt / RISE_DIVISOR).clamp(LEAST_RISE, MOST_RISE);
        if self.round_rtt > min_rtt + rise { first_check } else { f64::INFINITY }
    }
}
