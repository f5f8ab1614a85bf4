//! What passes between the two ends of a connection.

use std::ops::Range;

use crate::timestamp::Timestamp;

/// Consecutive data packets, as they reach the receiver.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Segment {
    pub packets: Range<u64>,
    /// Whether a port has marked them all: CE (RFC 3168).
    pub is_marked: bool,
    /// Whether the first says that the window has been reduced: CWR.
    pub has_cwr: bool,
    pub is_retransmission: bool,
    /// Whether the last one ends a transfer.
    pub is_last: bool,
}

/// One ACK, or several in a row that are alike. The numbers are those that the last one carries.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Ack {
    pub count: u64,
    /// The next sequence number that the receiver expects.
    pub cumulative: u64,
    /// The block that holds the newest packet, or empty if that came in order (RFC 2018, section 4).
    pub sack: Range<u64>,
    /// Whether they echo a mark: ECE.
    pub has_ece: bool,
    /// How many of the packets that they answer were marked (RFC 8257, section 3.2).
    pub marked: u64,
    /// Whether any of those was a retransmission. A real sender tells by the echoed timestamp.
    pub answers_retransmission: bool,
    /// Whether the receiver had them already: D-SACK (RFC 2883).
    pub is_dsack: bool,
}

/// When some ACKs reach the sender. Each pair is for the first of them and the last.
#[derive(Debug, Clone, Copy)]
pub(crate) struct AckTiming<T> {
    pub times: [T; 2],
    /// In seconds.
    pub rtts: [f64; 2],
    /// They answer the packets that were sent up to this time.
    pub echo: T,
}

impl<T: Timestamp> AckTiming<T> {
    /// One ACK that arrives `now`, for a packet that was `sent` earlier.
    #[inline(always)]
    pub fn single(sent: T, now: T) -> Self {
        Self { times: [now; 2], rtts: [(now - sent).seconds(); 2], echo: sent }
    }
}
