//! An allowance for ACKs that come in bursts. BBR adds the largest recent excess over its rate to
//! the window, so that it can keep sending through the pauses between the bursts.

use crate::transport::congestion::sample::AckSample;

/// Each of the two peaks gathers for so many rounds.
const ROUNDS: u8 = 5;
/// The allowance is at most what the path delivers in this time.
const LONGEST_PAUSE: f64 = 0.1;

#[derive(Debug, Clone, Default)]
pub(super) struct Aggregation {
    /// Since when ACKs have been ahead of the rate, and the packets that they have delivered.
    epoch_start: f64,
    epoch_delivered: f64,
    /// The highest excess in these rounds, and in those before.
    peaks: [f64; 2],
    rounds: u8,
}

impl Aggregation {
    /// The packets to add to the window, at this `rate`.
    pub fn extra(&self, rate: f64) -> f64 {
        self.peaks[0].max(self.peaks[1]).min(rate * LONGEST_PAUSE).floor()
    }

    pub fn restart(&mut self, time: f64) {
        (self.epoch_start, self.epoch_delivered) = (time, 0.0);
    }

    pub fn on_round(&mut self) {
        self.rounds += 1;
        if self.rounds == ROUNDS {
            (self.peaks, self.rounds) = ([0.0, self.peaks[0]], 0);
        }
    }

    /// Between the first ACK of a `sample` and its last, the excess over the `rate` runs in a line.
    pub fn on_ack(&mut self, sample: &AckSample, rate: f64, cwnd: f64) {
        // An ACK answers two packets, unless it is alone or they have come out of order.
        let each = if sample.seconds > 0.0 { sample.delivered.min(2.0) } else { sample.delivered };
        let rest = sample.delivered - each;

        self.add(sample.time, each, rate, cwnd);
        if rest > 0.0 {
            self.epoch_delivered += (rest - each).max(0.0);
            self.add(sample.time + sample.seconds, rest.min(each), rate, cwnd);
        }
    }

    fn add(&mut self, time: f64, packets: f64, rate: f64, cwnd: f64) {
        let mut expected = (rate * (time - self.epoch_start)).floor();
        if self.epoch_delivered <= expected {
            (self.epoch_start, self.epoch_delivered, expected) = (time, 0.0, 0.0);
        }

        self.epoch_delivered += packets;
        self.peaks[0] = self.peaks[0].max((self.epoch_delivered - expected).min(cwnd));
    }
}
