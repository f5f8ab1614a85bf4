//! A stream's path as a sender finds it.

use super::gauge::Gauge;
use super::mark_log::Marked;
use super::port::Port;
use super::stream::{Stop, Stream};

pub(super) struct Path<'a> {
    pub now: f64,
    pub stream: &'a Stream,
    pub ports: &'a [Port],
    /// The first hop's wait at present, and its gauge if it is even.
    pub entry_wait: f64,
    pub gauge: Option<&'a Gauge>,
}

impl Path<'_> {
    /// The sum of the present queueing delays, out and back.
    #[inline(always)]
    pub fn wait(&self) -> f64 {
        let wait = |stop: &Stop| self.ports[stop.port as usize].wait_at(self.now, self.stream);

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
            first += port.wait_then(first + f64::from(stop.lag), self.now, self.stream);
            second += port.wait_then(second + f64::from(stop.lag), self.now, self.stream);
        }

        [first - times[0], second - times[1]]
    }

    /// The step marks of packets that reached the first hop between two `times`, and had these
    /// `waits` there.
    pub fn marks(&self, times: [f64; 2], waits: [f64; 2]) -> Marked {
        let at = |port: u32, [from, to]: [f64; 2]| {
            // Of packets that have yet to get there, the latest time must tell.
            let early = (to - self.now).max(0.0);
            let log = self.ports[port as usize].mark_log();
            log.map_or(Marked::NONE, |log| log.between(from - early, to - early))
        };

        let mut marked = self.stream.entry.map_or(Marked::NONE, |entry| at(entry.port, times));
        let mut left = [times[0] + waits[0], times[1] + waits[1]];

        for stop in &self.stream.stops[..self.stream.hops.len().saturating_sub(1)] {
            let (port, reached) =
                (&self.ports[stop.port as usize], left.map(|time| time + f64::from(stop.lag)));
            marked = marked.and(at(stop.port, reached));
            left =
                [0, 1].map(|end| left[end] + port.wait_then(reached[end], self.now, self.stream));
        }

        marked
    }
}
