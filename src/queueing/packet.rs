//! What the stages of a port need to know of a packet, and what they can do to it.

use std::hash::Hash;

pub(crate) trait Queueable: Copy {
    /// What tells one flow from another.
    type Flow: Eq + Hash;

    /// None for a packet that belongs to no flow.
    fn flow(&self) -> Option<Self::Flow>;

    /// In data packets, of which an ACK is `ack_size`.
    fn size(&self, ack_size: f64) -> f64;

    fn is_ack(&self) -> bool;

    /// For an ACK, whether it says all that an `earlier` one of its flow does.
    fn supersedes(&self, earlier: &Self) -> bool;

    fn is_ecn_capable(&self) -> bool;

    fn mark(&mut self);
}

/// What a port does with a packet.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fate {
    Accepted,
    Marked,
    Dropped,
}
