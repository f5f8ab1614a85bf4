//! What passes between an engine and the caller of a run that goes step by step. Amounts are in packets.

use std::collections::VecDeque;

use crate::network::Network;
use crate::outcome::{GroupTotals, PortTotals};
use crate::timestamp::Timestamp;
use crate::transport::Sender;

#[derive(Debug, Clone, Copy)]
pub(crate) enum Change {
    Window(f64),
    /// In packets a second.
    Rate(f64),
}

#[derive(Debug, Clone)]
pub(crate) struct Counts {
    pub groups: Vec<GroupCount>,
    /// For each direction of each link.
    pub ports: Vec<PortCount>,
}

/// What a flow's receivers have got, or what a port has sent, and their losses.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Tally {
    pub passed: f64,
    pub dropped: f64,
    pub marked: f64,
}

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct GroupCount {
    pub tally: Tally,
    /// For how many seconds ahead its deliveries are counted. The fluid engine knows them once they are past the last queue.
    pub lead: f64,
    /// Its present TCP connections, and the sum of their windows.
    pub connections: u32,
    pub cwnd: f64,
    /// Those of them that have measured a round trip, and the sum of the latest.
    pub measured: u32,
    pub rtt: f64,
}

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct PortCount {
    pub tally: Tally,
    pub queue: f64,
}

/// A flow's deliveries that were counted ahead of time, as times and totals.
#[derive(Debug, Clone)]
pub(super) struct Deliveries(VecDeque<(f64, f64)>);

impl Deliveries {
    pub fn new() -> Self {
        Self(VecDeque::from([(0.0, 0.0)]))
    }

    /// Takes a `count` that was made `now`, and returns what has been delivered by now.
    pub fn by(&mut self, now: f64, count: &GroupCount) -> f64 {
        let known = &mut self.0;
        let time = known.back().map_or(now, |last| last.0).max(now + count.lead);

        known.push_back((time, count.tally.passed));
        while known.len() > 1 && known[1].0 <= now {
            known.pop_front();
        }

        let (start, before) = known[0];
        known.get(1).map_or(before, |(end, after)| {
            before + (after - before) * (now - start) / (end - start)
        })
    }
}

impl Change {
    pub fn apply<T: Timestamp>(self, sender: &mut Sender<T>) {
        match self {
            Self::Window(cwnd) => sender.set_cwnd(cwnd),
            Self::Rate(rate) => sender.set_rate(rate),
        }
    }
}

impl Counts {
    pub fn empty(network: &Network) -> Self {
        Self {
            groups: vec![GroupCount::default(); network.groups.len()],
            ports: vec![PortCount::default(); network.ports.len()],
        }
    }

    /// The same state, with tallies that are joined with those of an `other`.
    pub fn combined(mut self, other: &Self, join: fn(f64, f64) -> f64) -> Self {
        let groups = self
            .groups
            .iter_mut()
            .zip(&other.groups)
            .map(|(own, other)| (&mut own.tally, other.tally));
        let ports = self
            .ports
            .iter_mut()
            .zip(&other.ports)
            .map(|(own, other)| (&mut own.tally, other.tally));

        for (own, Tally { passed, dropped, marked }) in groups.chain(ports) {
            *own = Tally {
                passed: join(own.passed, passed),
                dropped: join(own.dropped, dropped),
                marked: join(own.marked, marked),
            };
        }
        self
    }
}

impl GroupCount {
    /// An `rtt` of zero is an unknown one.
    pub fn add_connection(&mut self, cwnd: f64, rtt: f64) {
        (self.connections, self.cwnd) = (self.connections + 1, self.cwnd + cwnd);
        (self.measured, self.rtt) = (self.measured + u32::from(rtt > 0.0), self.rtt + rtt);
    }
}

impl From<&GroupTotals> for Tally {
    fn from(totals: &GroupTotals) -> Self {
        Self { passed: totals.delivered, dropped: totals.dropped, marked: totals.marked }
    }
}

impl Tally {
    pub fn add(&mut self, totals: &PortTotals) {
        self.passed += totals.sent;
        self.dropped += totals.dropped;
        self.marked += totals.marked;
    }
}
