//! A stream's path as a sender finds it.

use std::hint::cold_path;

use smallvec::SmallVec;

use super::stream::{Stop, Stream};
use crate::engine::fluid::bounds::{at_least, at_most, whole};
use crate::engine::fluid::port::{Gauge, Port};
use crate::engine::fluid::signals::Positions;

#[derive(Clone, Copy)]
pub struct Path<'a> {
    pub now: f64,
    pub stream: &'a Stream,
    pub ports: &'a [Port],
    /// The first hop's wait at present, and its gauge if it is even.
    pub entry_wait: f64,
    pub gauge: Option<&'a Gauge>,
}

impl<'a> Path<'a> {
    /// The path of a `stream`. Its first hop is the port with the index `entry`, which is settled.
    #[inline(always)]
    pub fn new(now: f64, stream: &'a Stream, ports: &'a [Port], entry: Option<u32>) -> Self {
        let mut path = Self { now, stream, ports, entry_wait: 0.0, gauge: None };

        if let Some(port) = entry.map(|port| &ports[port as usize]) {
            (path.entry_wait, path.gauge) = match port.even_gauge() {
                Some((wait, gauge)) => (wait, Some(gauge)),
                None => {
                    cold_path();
                    (uneven_wait(port, now, now, stream), None)
                }
            };
        }
        path
    }

    /// The sum of the present queueing delays, out and back.
    #[inline(always)]
    pub fn wait(&self) -> f64 {
        let (now, stream) = (self.now, self.stream);
        let ports = stream.stops.iter().map(|stop| &self.ports[stop.port as usize]);
        if !self.has_later_hops() {
            return self.entry_wait;
        }

        match stream.is_even {
            true => ports.fold(self.entry_wait, |sum, port| sum + port.even_wait(now)),
            false => {
                ports.fold(self.entry_wait, |sum, port| sum + uneven_wait(port, now, now, stream))
            }
        }
    }

    #[inline(always)]
    pub fn round_trip(&self) -> f64 {
        self.stream.base_round_trip + self.wait()
    }

    /// What fluid that came to the first hop at these `times` has waited there, if that is known.
    pub fn past_entry_waits(&self, times: [f64; 2]) -> Option<[f64; 2]> {
        let port = Some(&self.ports[self.stream.entry?.port as usize])
            .filter(|port| port.knows_past_waits())?;

        Some(times.map(|time| uneven_wait(port, time, self.now, self.stream)))
    }

    /// The part of a `round_trip` of the present that the data takes.
    pub fn one_way_part(&self, round_trip: f64) -> f64 {
        let ([wait], stream) = (self.ack_waits([self.now]), self.stream);

        stream.one_way_time + at_least(round_trip - stream.base_round_trip - wait, 0.0)
    }

    pub fn has_later_hops(&self) -> bool {
        !self.stream.stops.is_empty()
    }

    /// What packets that left the first hop's queue at these `times` wait on the rest of the way.
    #[inline(always)]
    pub fn later_waits(&self, times: [f64; 2]) -> [f64; 2] {
        self.waits_at(&self.stream.stops, times)
    }

    /// The same as far as the receiver.
    #[inline(always)]
    pub fn data_waits(&self, times: [f64; 2]) -> [f64; 2] {
        self.waits_at(self.stream.data_stops(), times)
    }

    /// What their ACKs wait, with the `data_waits` added to the `times`.
    #[inline(always)]
    pub fn ack_waits<const N: usize>(&self, times: [f64; N]) -> [f64; N] {
        self.waits_at(self.stream.ack_stops(), times)
    }

    #[inline(always)]
    fn waits_at<const N: usize>(&self, stops: &[Stop], times: [f64; N]) -> [f64; N] {
        let (now, stream) = (self.now, self.stream);

        match stream.is_even {
            true => self.waits_by(
                stops,
                times,
                #[inline(always)]
                |port, time| port.even_wait_at(time, now),
            ),
            false => self.waits_by(stops, times, |port, time| uneven_wait(port, time, now, stream)),
        }
    }

    #[inline(always)]
    fn waits_by<const N: usize>(
        &self,
        stops: &[Stop],
        times: [f64; N],
        wait: impl Fn(&Port, f64) -> f64,
    ) -> [f64; N] {
        let mut delayed = times;

        for stop in stops {
            let port = &self.ports[stop.port as usize];
            for time in &mut delayed {
                *time += wait(port, *time + f64::from(stop.lag));
            }
        }

        std::array::from_fn(|index| delayed[index] - times[index])
    }

    /// The same at every port but one.
    pub fn ack_waits_besides(&self, port: u32, times: [f64; 2]) -> [f64; 2] {
        let others = self.stream.ack_stops().iter().filter(|stop| stop.port != port);

        self.waits_at(&others.copied().collect::<SmallVec<[Stop; 8]>>(), times)
    }

    /// The closest that packets can be by the end of the way.
    pub fn least_packet_time(&self) -> f64 {
        let later_hops = self.stream.data_stops();
        let shared =
            later_hops.iter().filter_map(|stop| self.ports[stop.port as usize].fair_packet_time());

        shared.fold(self.stream.packet_time, f64::max)
    }

    /// The step marks among so many `packets`, which reached the first hop between two `times` and had
    /// these `waits` there.
    #[inline(never)]
    pub fn step_marks(&self, times: [f64; 2], waits: [f64; 2], packets: f64) -> Positions {
        let (mut first, mut last, mut unmarked) = (1.0, 0.0, 1.0);
        let mut pass = |port: u32, [from, to]: [f64; 2]| {
            // Of packets that have yet to get there, the latest time must tell.
            let early = at_least(to - self.now, 0.0);
            let (from, to) = (from - early, to - early);
            let timeline = self.ports[port as usize].step_marks().filter(|_| from < to);

            if let Some(marked) = timeline.and_then(|timeline| timeline.between(from, to)) {
                first = at_most((marked.times[0] - from) / (to - from), first);
                last = at_least((marked.times[1] - from) / (to - from), last);

                // Each port marks independently.
                unmarked *= 1.0 - marked.seconds / (to - from);
            }
        };

        self.stream.entry.into_iter().for_each(|entry| pass(entry.port, times));
        let mut left = [times[0] + waits[0], times[1] + waits[1]];

        for stop in self.stream.data_stops() {
            let (port, reached) =
                (&self.ports[stop.port as usize], left.map(|time| time + f64::from(stop.lag)));
            pass(stop.port, reached);
            left = [0, 1]
                .map(|end| left[end] + uneven_wait(port, reached[end], self.now, self.stream));
        }

        Positions::new(
            first * packets,
            last * packets - 0.5,
            whole((1.0 - unmarked) * packets + 0.5),
        )
    }
}

/// The wait of a `stream` at any kind of `port`, at `time` or at `now` if that is earlier.
#[inline(always)]
fn uneven_wait(port: &Port, time: f64, now: f64, stream: &Stream) -> f64 {
    port.wait_at(time, now, |index| stream.inlet_at(index))
}
