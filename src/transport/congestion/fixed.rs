//! A window that never changes.

use super::{Feedback, Rule, Start};
use crate::diagnostic::Diagnostic;
use crate::units::Amount;

#[derive(Debug, Clone)]
pub(super) struct Fixed {
    window: f64,
}

impl Fixed {
    pub fn new(start: Start, window: Amount) -> Result<Self, Diagnostic> {
        Ok(Self { window: window.packets(start.packet_bytes) })
    }
}

impl Rule for Fixed {
    fn window(&self) -> f64 {
        self.window
    }

    fn hear(&mut self, _: Feedback, _cap: f64) {}
}
