//! A stream's path as a sender finds it.

use super::gauge::Gauge;
use super::port::Port;
use super::stream::{Hop, Stream};

pub(super) struct Path<'a> {
    pub now: f64,
    pub stream: &'a Stream,
    pub ports: &'a [Port],
    /// The first hop's wait at present, and its gauge.
    pub entry_wait: f64,
    pub gauge: Gauge,
}

impl Path<'_> {
    /// The sum of the present queueing delays, out and back.
    #[inline(always)]
    pub fn wait(&self) -> f64 {
        let wait = |hop: &Hop| self.ports[hop.at.port as usize].wait_at(self.now);

        self.later_hops().iter().fold(self.entry_wait, |sum, hop| sum + wait(hop))
    }

    pub fn round_trip(&self) -> f64 {
        self.stream.base_round_trip + self.wait()
    }

    pub fn has_later_hops(&self) -> bool {
        self.stream.hops.len() > 1
    }

    /// What packets that left the first hop's queue at these `times` wait on the rest of the way.
    #[inline(always)]
    pub fn later_waits(&self, times: [f64; 2]) -> [f64; 2] {
        self.later_hops().iter().fold([0.0; 2], |waits, hop| {
            let port = &self.ports[hop.at.port as usize];

            [0, 1].map(|index| {
                waits[index] + port.wait_then(times[index] + hop.lag + waits[index], self.now)
            })
        })
    }

    fn later_hops(&self) -> &[Hop] {
        self.stream.hops.get(1..).unwrap_or_default()
    }
}
