//! What the stages of a port need to know of a packet, and what they can do to it.

use std::hash::Hash;

pub(crate) trait Queueable: Copy {
    /// What tells one flow from another.
    type Flow: Eq + Hash;

    /// None for a packet that belongs to no flow.
    fn flow(&self) -> Option<Self::Flow>;

    /// Whether it has the size of an ACK, and not of a data packet.
    fn is_small(&self) -> bool;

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
