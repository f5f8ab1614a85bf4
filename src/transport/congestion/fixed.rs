//! A window that never changes.

use super::controller::{CongestionController, Start};
use super::sample::AckSample;
use crate::diagnostic::Diagnostic;
use crate::random::Random;
use crate::units::Amount;

#[derive(Debug, Clone)]
pub(super) struct Fixed {
    cwnd: f64,
}

impl Fixed {
    pub fn new(start: Start, window: Amount) -> Result<Self, Diagnostic> {
        Ok(Self { cwnd: window.packets(start.packet_bytes) })
    }
}

impl CongestionController for Fixed {
    fn cwnd(&self) -> f64 {
        self.cwnd
    }

    fn set_cwnd(&mut self, cwnd: f64) {
        self.cwnd = cwnd;
    }

    fn on_ack(&mut self, _: &AckSample, _max_cwnd: f64, _: &mut Random) {}

    fn on_loss(&mut self, _max_cwnd: f64) {}

    fn on_mark(&mut self) {}

    fn on_rto(&mut self) {}
}
