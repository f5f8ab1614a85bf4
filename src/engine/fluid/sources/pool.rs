//! Decides which sources last for the whole run, and keeps track of those that come and go.
//!
//! A port's every vector costs as much as it has inlets, and transfers among many hosts have far
//! more routes than are ever in use at once. A queue for each flow has to tell flows apart, so each
//! that crosses one gets a source to itself.

use crate::network::{Group, Network, Route};

/// With no more routes than this, it is cheaper to keep idle streams than to make them again.
const FEW_ROUTES: usize = 256;

pub struct Pool {
    /// For each of `Network::routes`, the source that its next member joins.
    open: Vec<Option<u32>>,
    /// Sources that no stream refers to any more.
    free: Vec<u32>,
}

impl Pool {
    pub(super) fn new(routes: usize) -> Self {
        Self { open: vec![None; routes], free: Vec::new() }
    }

    /// Whether the source of a `route` comes and goes with its members.
    pub(super) fn is_transient(&self, network: &Network, group: &Group, route: &Route) -> bool {
        (self.open.len() > FEW_ROUTES && !group.is_endless()) || network.has_own_queue(group, route)
    }

    /// The source that one more member on the `route` with this index can join.
    #[inline(always)]
    pub fn open_source(&self, route: usize) -> Option<u32> {
        self.open[route]
    }

    pub(super) fn set_open_source(&mut self, route: usize, source: Option<u32>) {
        self.open[route] = source;
    }

    /// The index of a source that is gone.
    pub(super) fn take_free(&mut self) -> Option<u32> {
        self.free.pop()
    }

    pub fn free(&mut self, source: u32) {
        self.free.push(source);
    }
}
