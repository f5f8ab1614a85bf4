//! Takes back a cut of the window for packets that were only late.
//!
//! Either the first packet to be repaired turns out to have arrived as an original (RFC 3522), or
//! the receiver reports every retransmission as a duplicate (RFC 3708).

use crate::transport::ack::Ack;
use crate::transport::congestion::{CongestionController, Controller};

#[derive(Debug, Default)]
pub(super) struct Undo {
    /// The controller as it was before the cut, while that may yet be undone.
    before: Option<Controller>,
    /// The retransmissions since then that no D-SACK has answered.
    unanswered: u64,
    /// Whether any of them was the first copy to arrive.
    has_repaired: bool,
}

impl Undo {
    /// The window of this `controller` is about to be cut for a loss.
    pub fn remember(&mut self, controller: &Controller) {
        *self = Self { before: Some(controller.clone()), ..Self::default() };
    }

    pub fn on_skip(&mut self, seconds: f64) {
        self.before.iter_mut().for_each(|controller| controller.on_skip(seconds));
    }

    /// The cut stands, whatever comes.
    pub fn forget(&mut self) {
        self.before = None;
    }

    pub fn on_retransmitted(&mut self, packets: u64) {
        self.unanswered += packets;
    }

    /// Returns the controller to go back to, if this `ack` shows the cut to be spurious. It `is_late`
    /// if it answers the original of a packet that had been given up.
    pub fn on_ack(&mut self, ack: &Ack, is_late: bool) -> Option<Controller> {
        let was_waiting = self.unanswered > 0;
        if ack.is_dsack {
            self.unanswered = self.unanswered.saturating_sub(ack.count);
        } else {
            self.has_repaired |= ack.answers_retransmission;
        }

        let is_spurious = (is_late && !self.has_repaired) || (was_waiting && self.unanswered == 0);
        self.before.take_if(|_| is_spurious)
    }
}
