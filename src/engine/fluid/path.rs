//! A stream's path as a sender finds it.

use super::gauge::Gauge;
use super::port::Port;
use super::stream::{Stop, Stream};

pub(super) struct Path<'a> {
    pub now: f64,
    pub stream: &'a Stream,
    pub ports: &'a [Port],
    /// The first hop's wait at present, and its gauge.
    pub entry_wait: f64,
    pub gauge: &'a Gauge,
}

impl Path<'_> {
    /// The sum of the present queueing delays, out and back.
    #[inline(always)]
    pub fn wait(&self) -> f64 {
        let wait = |stop: &Stop| self.ports[stop.port as usize].wait_at(self.now);

        self.stream.stops.iter().fold(self.entry_wait, |sum, stop| sum + wait(stop))
    }

    pub fn round_trip(&self) -> f64 {
        self.stream.base_round_trip + self.wait()
    }

    pub fn has_later_hops(&self) -> bool {
        !self.stream.stops.is_empty()
    }

    /// What packets that left the first hop's queue at these `times` wait on the rest of the way.
    #[inline(always)]
    pub fn later_waits(&self, times: [f64; 2]) -> [f64; 2] {
        let [mut first, mut second] = times;

        for stop in &self.stream.stops {
            let port = &self.ports[stop.port as usize];
            first += port.wait_then(first + f64::from(stop.lag), self.now);
            second += port.wait_then(second + f64::from(stop.lag), self.now);
        }

        [first - times[0], second - times[1]]
    }
}
