//! What travels over links.

use std::ops::Range;

use super::ticks::Ticks;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Kind {
    Data,
    /// Data that is not acknowledged.
    Datagram,
    Ack,
    /// A distance, advertised to a neighbour. It is as large as an ACK.
    Routing,
}

impl Kind {
    pub fn is_small(self) -> bool {
        matches!(self, Self::Ack | Self::Routing)
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Packet {
    pub kind: Kind,
    /// The slot of its sender, or of its advertisement.
    pub owner: u32,
    /// Its place in `Paths`.
    pub hop: u32,
    /// Data: its number, from 0. ACK: the next number expected.
    pub sequence: u64,
    /// When the data was sent. Its ACK echoes that.
    pub sent: Ticks,
    /// ACK: the block that holds the newest packet, counted from `sequence`; empty if it came in
    /// order (RFC 2018, section 4).
    pub block: (u32, u32),
    pub ecn: Ecn,
}

/// The bits of RFC 3168.
#[derive(Debug, Clone, Copy, Default)]
#[repr(align(4))]
pub(super) struct Ecn {
    pub is_capable: bool,
    /// CE on data, and ECE on an ACK.
    pub is_marked: bool,
    /// CWR.
    pub window_reduced: bool,
    /// ACK: how many of the packets that it answers were marked (RFC 8257, section 3.2).
    pub marks: u8,
}

/// What a port does with a packet.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Fate {
    Accepted,
    Marked,
    Dropped,
}

impl Packet {
    /// The numbers in an ACK's `block`.
    pub fn sack_block(&self) -> Range<u64> {
        self.sequence + u64::from(self.block.0)..self.sequence + u64::from(self.block.1)
    }

    pub fn new(kind: Kind, owner: u32, hop: u32, sequence: u64, sent: Ticks) -> Self {
        Self { kind, owner, hop, sequence, sent, block: (0, 0), ecn: Ecn::default() }
    }
}
