//! What BBR knows of its path: the bottleneck's rate and the least round trip.

use super::options::BbrOptions;
use crate::transport::congestion::sample::AckSample;

/// BtlBwFilterLen, in rounds.
const BTL_BW_ROUNDS: usize = 10;

/// The pipe is full once the rate has grown less than this in so many rounds (section 4.3.2.2).
const LEAST_GROWTH: f64 = 1.25;
const ROUNDS_WITHOUT_GROWTH: u8 = 3;

/// Times that differ by less than this share of a round trip are the same but for rounding.
pub(super) const ROUNDING: f64 = 1e-6;

#[derive(Debug, Clone)]
pub(super) struct PathModel {
    pub options: BbrOptions,
    /// The highest of the latest rounds' delivery rates. The last of those is `sampled_round`'s.
    pub btl_bw: f64,
    rates: [f64; BTL_BW_ROUNDS],
    sampled_round: usize,
    /// Infinite until it is measured.
    pub rt_prop: f64,
    pub rt_prop_stamp: f64,
    pub round_count: usize,
    /// The next round begins with a packet that was sent once this many had been delivered.
    pub next_round_delivered: f64,
    /// Packets that were sent before this many had been delivered were held back by ProbeRTT.
    pub app_limited_until: f64,
    full_bw: f64,
    full_bw_count: u8,
}

impl PathModel {
    pub fn new(options: BbrOptions) -> Self {
        Self {
            options,
            btl_bw: 0.0,
            rates: [0.0; BTL_BW_ROUNDS],
            sampled_round: 0,
            rt_prop: f64::INFINITY,
            rt_prop_stamp: f64::INFINITY,
            round_count: 0,
            next_round_delivered: 0.0,
            app_limited_until: 0.0,
            full_bw: 0.0,
            full_bw_count: 0,
        }
    }

    pub fn has_filled_pipe(&self) -> bool {
        self.full_bw_count >= ROUNDS_WITHOUT_GROWTH
    }

    /// The draft's section 4.1.1. Returns whether the `sample` begins a round.
    pub fn update_btl_bw(&mut self, sample: &AckSample) -> bool {
        let starts_round = self.update_round(sample);
        let is_app_limited = self.is_app_limited(sample);

        let rate = sample.delivery_rate;
        if rate > 0.0 && (!is_app_limited || rate >= self.btl_bw) {
            self.add_rate(rate);
        }

        if starts_round && !is_app_limited && !self.has_filled_pipe() {
            self.full_bw_count += 1;
            if self.btl_bw >= LEAST_GROWTH * self.full_bw {
                (self.full_bw, self.full_bw_count) = (self.btl_bw, 0);
            }
        }
        starts_round
    }

    /// Whether the application or ProbeRTT held back the packets of a `sample`.
    pub fn is_app_limited(&self, sample: &AckSample) -> bool {
        sample.is_app_limited || sample.prior_delivered[1] < self.app_limited_until
    }

    /// The draft's section 4.1.2. Returns whether the old value had expired. As in Linux, a sample
    /// that only equals the least does not renew it.
    pub fn update_rt_prop(&mut self, sample: &AckSample) -> bool {
        let has_expired = sample.time > self.rt_prop_expiry();
        if has_expired || sample.min_rtt < self.rt_prop * (1.0 - ROUNDING) {
            (self.rt_prop, self.rt_prop_stamp) = (sample.min_rtt, sample.min_rtt_time);
        }

        has_expired
    }

    pub fn rt_prop_expiry(&self) -> f64 {
        self.rt_prop_stamp + self.options.probe_rtt_interval.seconds()
    }

    /// Returns whether the `sample` begins a round.
    fn update_round(&mut self, sample: &AckSample) -> bool {
        let Some(end) = sample.next_round(self.next_round_delivered) else { return false };

        self.next_round_delivered = end;
        self.round_count += 1;
        true
    }

    fn add_rate(&mut self, rate: f64) {
        if self.sampled_round < self.round_count {
            let expired = (self.sampled_round + 1..=self.round_count).take(BTL_BW_ROUNDS);
            expired.for_each(|round| self.rates[round % BTL_BW_ROUNDS] = 0.0);
            self.btl_bw = self.rates.into_iter().fold(0.0, |a, b| if a > b { a } else { b });
            self.sampled_round = self.round_count;
        }

        let highest = &mut self.rates[self.round_count % BTL_BW_ROUNDS];
        *highest = highest.max(rate);
        self.btl_bw = self.btl_bw.max(rate);
    }
}
