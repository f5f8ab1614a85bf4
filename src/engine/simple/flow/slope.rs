//! How fast a flow's rate rises between two cuts.

use crate::engine::simple::accounts::Stream;

/// The paper's a: a packet more in each round trip, or half of one with delayed ACKs.
pub(super) fn slope(stream: &Stream) -> f64 {
    let growth = stream.group.sender.tcp().map_or(1.0, |tcp| tcp.acks_per_packet());

    growth / (stream.base_round_trip * stream.base_round_trip)
}
