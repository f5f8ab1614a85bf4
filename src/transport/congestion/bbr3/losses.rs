//! What losses tell BBR version 3: how many there were in the last round trip, and its short-term bounds.

use std::collections::VecDeque;

use crate::transport::congestion::sample::AckSample;

/// What became of the packets that were in flight when the latest one to be acknowledged was sent. Their
/// sum stands for the draft's RS.tx_in_flight, which then need not be kept for each packet.
#[derive(Debug, Clone, Default)]
pub(super) struct Flight {
    pub delivered: f64,
    pub lost: f64,
    /// Those losses, each with all that had been delivered when it was found.
    losses: VecDeque<(f64, f64)>,
}

impl Flight {
    pub fn on_ack(&mut self, sample: &AckSample) {
        if sample.lost > 0.0 {
            self.losses.push_back((sample.total_delivered, sample.lost));
            self.lost += sample.lost;
        }
        if sample.delivery_rate == 0.0 {
            return;
        }

        let sent_at = sample.prior_delivered[1];
        self.delivered = sample.total_delivered - sent_at;
        while let Some((_, lost)) = self.losses.pop_front_if(|(found_at, _)| *found_at <= sent_at) {
            self.lost -= lost;
        }
    }

    pub fn size(&self) -> f64 {
        self.delivered + self.lost
    }

    /// IsInflightTooHigh.
    pub fn is_too_high(&self, loss_thresh: f64) -> bool {
        self.lost > loss_thresh * self.size()
    }

    /// InflightAtLoss: the flight at which losses passed the threshold.
    pub fn size_at(&self, loss_thresh: f64) -> f64 {
        self.delivered / (1.0 - loss_thresh)
    }
}

/// The short-term model, which follows the latest deliveries down in each round with a loss.
#[derive(Debug, Clone)]
pub(super) struct ShortTerm {
    /// Both are infinite until a loss.
    pub bw: f64,
    pub inflight: f64,
    /// The highest rate and volume that were delivered in this round.
    bw_latest: f64,
    pub inflight_latest: f64,
    /// This round ends with a packet that was sent once so many had been delivered.
    round_end: f64,
    pub lost_in_round: f64,
}

impl ShortTerm {
    pub const NEW: Self = Self {
        bw: f64::INFINITY,
        inflight: f64::INFINITY,
        bw_latest: 0.0,
        inflight_latest: 0.0,
        round_end: 0.0,
        lost_in_round: 0.0,
    };

    /// Returns whether the `sample` ends a round. The first loss begins one.
    pub fn on_ack(&mut self, sample: &AckSample, flight: &Flight) -> bool {
        if sample.lost > 0.0 && self.lost_in_round == 0.0 {
            self.round_end = sample.total_delivered - (sample.delivered - 1.0).max(0.0) / 2.0;
        }
        self.lost_in_round += sample.lost;
        if sample.delivery_rate == 0.0 {
            return false;
        }

        self.bw_latest = self.bw_latest.max(sample.delivery_rate);
        self.inflight_latest = self.inflight_latest.max(flight.delivered);
        sample.next_round(self.round_end).inspect(|&end| self.round_end = end).is_some()
    }

    /// LossLowerBounds, for a sender with this `max_bw` and `cwnd`.
    pub fn lower(&mut self, max_bw: f64, cwnd: f64, beta: f64) {
        if self.bw.is_infinite() {
            (self.bw, self.inflight) = (max_bw, cwnd);
        }

        self.bw = self.bw_latest.max(beta * self.bw);
        self.inflight = self.inflight_latest.max(beta * self.inflight);
    }

    /// A round has ended with this `sample`.
    pub fn begin_round(&mut self, sample: &AckSample, flight: &Flight) {
        (self.bw_latest, self.inflight_latest) = (sample.delivery_rate, flight.delivered);
        self.lost_in_round = 0.0;
    }

    pub fn reset_signals(&mut self) {
        (self.bw_latest, self.inflight_latest, self.lost_in_round) = (0.0, 0.0, 0.0);
    }

    pub fn reset_bounds(&mut self) {
        (self.bw, self.inflight) = (f64::INFINITY, f64::INFINITY);
    }
}
