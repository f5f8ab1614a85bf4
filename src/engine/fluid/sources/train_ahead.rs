//! Keeps a source's trains in line while their ACKs are bunched.
//!
//! If one train queues behind another, the data between their ACKs stays the same on the way back.
//! So the second's ACKs follow the first's as closely as its packets did.

use crate::engine::fluid::bounds::at_least;

/// The last of the source's trains whose ACKs were bunched.
#[derive(Debug, Default)]
pub struct TrainAhead {
    /// When its tail was sent, when that left the first hop's queue, and when its ACK came.
    pub sent: f64,
    pub left: f64,
    pub acked: f64,
}

impl TrainAhead {
    /// When the first ACK comes of a train that was sent at `start`, if it queued behind this one.
    pub fn next_ack(&self, start: f64) -> Option<f64> {
        (start < self.left).then(|| self.acked + at_least(start - self.sent, 0.0))
    }
}
