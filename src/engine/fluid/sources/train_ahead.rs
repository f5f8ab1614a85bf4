//! Keeps a source's trains in line while their ACKs are bunched.
//!
//! If one train queues behind another, the data between their ACKs stays the same on the way back.
//! So the second's ACKs follow the first's as closely as its packets did.

use std::ops::Range;

use crate::engine::fluid::bounds::at_least;

/// The last of the source's trains whose ACKs were bunched.
#[derive(Debug, Default)]
pub struct TrainAhead {
    /// From when its head was sent until its tail left the first hop's queue.
    pub queued: Range<f64>,
    /// When its tail was sent, and when that was acknowledged.
    pub sent: f64,
    pub acked: f64,
}

impl TrainAhead {
    /// When the first ACK comes of a train that was sent at `start`, if it queued behind this one.
    pub fn next_ack(&self, start: f64) -> Option<f64> {
        self.queued.contains(&start).then(|| self.acked + at_least(start - self.sent, 0.0))
    }
}
