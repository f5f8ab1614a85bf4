//! DCTCP as Linux has it (RFC 8257), in whole numbers. A cut is rounded down, so a small window is
//! not cut at all while few packets are marked.

use super::reno::LinuxReno;
use crate::random::Random;
use crate::transport::congestion::controller::{CongestionController, Idle, MarkUse, Needs, Start};
use crate::transport::congestion::dctcp::DctcpOptions;
use crate::transport::congestion::sample::{AckSample, Round};

/// `alpha` counts parts of this.
const ONE: u32 = 1024;

#[derive(Debug, Clone)]
pub(in crate::transport::congestion) struct LinuxDctcp {
    reno: LinuxReno,
    alpha: u32,
    g: f32,
}

impl LinuxDctcp {
    pub fn standard(start: Start) -> Self {
        Self::new(start, DctcpOptions::default())
    }

    pub fn new(start: Start, options: DctcpOptions) -> Self {
        Self { reno: LinuxReno::new(start), alpha: ONE, g: options.g as f32 }
    }
}

impl CongestionController for LinuxDctcp {
    fn cwnd(&self) -> f64 {
        self.reno.cwnd()
    }

    fn set_cwnd(&mut self, cwnd: f64) {
        self.reno.set_cwnd(cwnd);
    }

    fn ssthresh(&self) -> f64 {
        self.reno.ssthresh()
    }

    fn on_ack(&mut self, sample: &AckSample, max_cwnd: f64, random: &mut Random) {
        self.reno.on_ack(sample, max_cwnd, random);
    }

    fn on_loss(&mut self, max_cwnd: f64) {
        self.reno.on_loss(max_cwnd);
    }

    /// The cut for the mark may have been a small one.
    fn on_loss_after_mark(&mut self, cwnd: u64) {
        self.reno.cut_to(cwnd / 2);
    }

    fn on_mark(&mut self) {
        self.reno
            .cut_to(self.reno.cwnd - self.reno.cwnd * u64::from(self.alpha) / u64::from(2 * ONE));
    }

    fn on_rto(&mut self) {
        self.reno.on_rto();
    }

    fn on_rto_after_cut(&mut self) {
        self.reno.on_rto_after_cut();
    }

    fn on_idle(&mut self, idle: Idle) {
        self.reno.on_idle(idle);
    }

    fn wants_rounds(&self) -> bool {
        true
    }

    fn on_round(&mut self, round: &Round, _max_cwnd: f64) {
        // An `alpha` that is too small to decay falls to zero.
        let weighed = |parts: f64| (parts * f64::from(self.g)) as u32;
        let decay = weighed(self.alpha.into());
        let kept = if decay == 0 { 0 } else { self.alpha - decay };

        self.alpha = (kept + weighed(round.marked_share * f64::from(ONE))).min(ONE);
    }

    fn in_slow_start(&self) -> bool {
        self.reno.in_slow_start()
    }

    fn in_first_slow_start(&self) -> bool {
        self.reno.in_first_slow_start()
    }

    fn needs(&self) -> Needs {
        Needs { marks: MarkUse::Required, ..Needs::default() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_loss_after_a_mark_halves_the_window_once() {
        let mut dctcp = LinuxDctcp::standard(Start::with(100.0));

        dctcp.on_mark();
        dctcp.on_loss_after_mark(90);

        assert_eq!(dctcp.cwnd(), 45.0);
    }
}
