//! Reno as Linux has it. Its window is also that of Linux's CUBIC and DCTCP.

use crate::random::Random;
use crate::timestamp::float;
use crate::transport::congestion::controller::{CongestionController, Idle, Start};
use crate::transport::congestion::sample::AckSample;

const MIN_SSTHRESH: u64 = 2;

#[derive(Debug, Clone)]
pub(in crate::transport::congestion) struct LinuxReno {
    pub cwnd: u64,
    pub ssthresh: u64,
    /// The packets that have been acknowledged towards the next increase.
    credit: u64,
}

impl LinuxReno {
    pub fn new(start: Start) -> Self {
        Self { cwnd: start.cwnd as u64, ssthresh: u64::MAX, credit: 0 }
    }

    /// Returns how many of so many `acked` packets are left once it has reached `ssthresh`.
    #[inline(always)]
    pub fn slow_start(&mut self, acked: u64) -> u64 {
        let growth = self.ssthresh.saturating_sub(self.cwnd).min(acked);
        self.cwnd += growth;

        acked - growth
    }

    /// Adds a packet to the window for `every` so many that are `acked`.
    #[inline(always)]
    pub fn avoid_congestion(&mut self, acked: u64, every: u64) {
        // Credit that was earned at a slower pace is worth one packet at most.
        self.credit = self.credit.min(every) + acked;

        while self.credit >= every {
            self.credit -= every;
            self.cwnd += 1;
        }
    }

    #[inline(always)]
    pub fn limit_to(&mut self, max_cwnd: f64) {
        if float(self.cwnd) > max_cwnd {
            self.cwnd = max_cwnd as u64;
        }
    }

    pub fn cut_to(&mut self, ssthresh: u64) {
        self.ssthresh = ssthresh.max(MIN_SSTHRESH);
        (self.cwnd, self.credit) = (self.ssthresh, 0);
    }
}

impl CongestionController for LinuxReno {
    #[inline(always)]
    fn cwnd(&self) -> f64 {
        float(self.cwnd)
    }

    fn set_cwnd(&mut self, cwnd: f64) {
        self.cwnd = cwnd as u64;
    }

    fn ssthresh(&self) -> f64 {
        if self.in_first_slow_start() { f64::INFINITY } else { float(self.ssthresh) }
    }

    #[inline(always)]
    fn on_ack(&mut self, sample: &AckSample, max_cwnd: f64, _: &mut Random) {
        let acked = self.slow_start(sample.acked as i64 as u64);

        if acked > 0 {
            self.avoid_congestion(acked, self.cwnd);
        }
        self.limit_to(max_cwnd);
    }

    fn on_loss(&mut self, max_cwnd: f64) {
        self.on_mark();
        self.limit_to(max_cwnd);
    }

    fn on_mark(&mut self) {
        self.cut_to(self.cwnd / 2);
    }

    fn on_rto(&mut self) {
        self.on_mark();
        self.on_rto_after_cut();
    }

    fn on_rto_after_cut(&mut self) {
        (self.cwnd, self.credit) = (1, 0);
    }

    /// `ssthresh` remembers most of the old window (RFC 2861, section 3.1).
    fn on_idle(&mut self, Idle { restart_cwnd, .. }: Idle) {
        if restart_cwnd < self.cwnd() {
            self.ssthresh = self.ssthresh.max(self.cwnd / 2 + self.cwnd / 4);
            self.cwnd = restart_cwnd as u64;
        }
    }

    #[inline(always)]
    fn in_slow_start(&self) -> bool {
        self.cwnd < self.ssthresh
    }

    #[inline(always)]
    fn in_first_slow_start(&self) -> bool {
        self.ssthresh == u64::MAX
    }
}
