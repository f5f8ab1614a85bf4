//! A stream: the members of one group that share a path, and so one entry in every vector.

use super::port::Port;
use super::switching_matrix::InletId;

/// A port that can queue, on a stream's way out or back.
#[derive(Debug, Clone, Copy)]
pub(super) struct Hop {
    pub at: InletId,
    /// The time from the first hop to this one, with empty queues.
    pub offset: f64,
}

/// A stream's senders live `lead` seconds late: their time is the time at which their fluid
/// reaches the first hop. A change of rate then needs no event to get there.
#[derive(Debug)]
pub(super) struct Stream {
    pub group: usize,
    pub source: u32,
    /// The data's hops, then the ACKs'.
    pub hops: Vec<Hop>,
    pub data_hops: usize,
    pub lead: f64,
    pub one_way_time: f64,
    pub base_round_trip: f64,
    /// The rate of the slowest link.
    pub narrowest_rate: f64,
    /// The fastest that a burst can reach the first hop.
    pub line_rate: f64,
}

impl Stream {
    /// The sum of the present waits at `hops`.
    pub fn wait(hops: &[Hop], ports: &[Port], now: f64) -> f64 {
        hops.iter().map(|hop| ports[hop.at.port as usize].wait_at(now)).sum()
    }

    pub fn entry(&self) -> Option<InletId> {
        self.hops.first().map(|hop| hop.at)
    }
}
