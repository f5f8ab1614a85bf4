//! The segments that a metered sender has in flight, and when their ACKs come.

use std::collections::VecDeque;

use crate::engine::fluid::bounds::{at_least, at_most, whole};
use crate::engine::fluid::path::Path;
use crate::engine::fluid::source::tcp::Blow;
use crate::engine::fluid::volley::Volley;

/// ACKs that take this many times as long as their packets should have met an outage.
const OUTAGE_STRETCH: f64 = 4.0;

/// Whole packets that left at one rate. Positions count them from its head.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Segment {
    /// The number of its head among all that the sender has sent.
    pub number: f64,
    pub packets: f64,
    /// It begins with needless packets, which are not counted in the flight, and then repairs.
    pub needless: f64,
    pub repairs_end: f64,
    /// These are as its head left, and as its tail did.
    pub times: [f64; 2],
    pub waits: [f64; 2],
    pub delivered: [f64; 2],
    /// The sender's latest sample as it left.
    pub round_trip: f64,
    /// When its ACKs begin and end, once that is known.
    pub acks: Option<[f64; 2]>,
    pub heard: f64,
    pub losses: Spots,
    pub marks: Spots,
    /// Whether a time-out has given it up.
    pub is_stale: bool,
}

/// Some positions in a segment, taken to be evenly spaced.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Spots {
    pub first: f64,
    last: f64,
    count: f64,
}

#[derive(Debug, Default)]
pub(super) struct Ledger {
    pub segments: VecDeque<Segment>,
    /// The rate of the last of them, while it is leaving.
    rate: Option<f64>,
    pub sent: f64,
}

impl Spots {
    fn add(&mut self, positions: Volley, segment_packets: f64) {
        let within = |position| whole(at_most(at_least(position, 0.0), segment_packets - 1.0));
        let (first, last) =
            (within(positions.first), within(positions.nth(positions.packets - 1.0)));

        self.first = if self.count > 0.0 { at_most(self.first, first) } else { first };
        self.last = at_least(self.last, last);
        self.count += positions.packets;
    }

    /// How many lie from one position up to another.
    pub fn between(&self, from: f64, to: f64) -> f64 {
        let before = |position: f64| match position {
            _ if position <= self.first => 0.0,
            _ if position > self.last => self.count,
            _ => {
                1.0 + whole(
                    (self.count - 1.0) * (position - 1.0 - self.first) / (self.last - self.first),
                )
            }
        };

        if self.count > 0.0 { before(to) - before(from) } else { 0.0 }
    }
}

impl Segment {
    /// When its ACKs begin and end, or before that is known, would with no wait at the later hops.
    pub fn ack_times(&self, path: &Path) -> [f64; 2] {
        self.acks.unwrap_or_else(|| {
            let ([head, tail], base) = (self.left(), path.stream.base_round_trip);
            [head + base, tail + base]
        })
    }

    fn left(&self) -> [f64; 2] {
        [self.times[0] + self.waits[0], self.times[1] + self.waits[1]]
    }

    /// Works out what it met on its way.
    fn resolve(&mut self, path: &Path, accepts_marks: bool, timeout: f64) {
        let ([first, last], later) = (self.ack_times(path), path.later_waits(self.left()));
        let mut start = first + later[0];
        let end = at_least(last + later[1], start + self.packets * path.least_packet_time());

        // An outage brings no ACKs, where a line between its ends would keep the timer from firing.
        let expected = at_least(
            self.times[1] - self.times[0],
            self.packets * f64::from(path.stream.mean_packet_time),
        );
        if end - start > at_least(timeout, OUTAGE_STRETCH * expected) {
            start = end - expected;
        }
        self.acks = Some([start, at_least(end, start.next_up())]);

        if accepts_marks && path.stream.has_mark_logs {
            let marked = path.marks(self.times, self.waits);
            let packets = (marked.share * self.packets).round();
            if packets > 0.0 {
                self.marks.add(
                    Volley::until(marked.first * self.packets, self.packets, packets),
                    self.packets,
                );
            }
        }
    }
}

impl Ledger {
    pub fn add(&mut self, rate: f64, segment: Segment) {
        self.segments.push_back(Segment { number: self.sent, ..segment });
        self.sent += segment.packets;
        self.rate = Some(rate);
    }

    /// The start and the rate of the segment that is leaving.
    pub fn leaving(&self) -> Option<(f64, f64)> {
        let rate = self.rate?;

        Some((self.segments.back()?.times[0], rate))
    }

    /// Notes what the tail of the latest segment found, if it has just left.
    pub fn close(&mut self, path: &Path) {
        if let Some((_, last)) = self.rate.take().zip(self.segments.back_mut()) {
            last.waits[1] = path.entry_wait;
        }
    }

    /// Works out the ACKs of the segments whose first could be back by `until`.
    pub fn resolve(&mut self, until: f64, path: &Path, accepts_marks: bool, timeout: f64) {
        for segment in self.segments.iter_mut().filter(|segment| segment.acks.is_none()) {
            if segment.ack_times(path)[0] > until {
                return;
            }
            segment.resolve(path, accepts_marks, timeout);
        }
    }

    /// When the present run of ACKs ends, with no pause in it longer than `pause`, or `until`.
    pub fn end_of_run(&self, until: f64, pause: f64, path: &Path) -> f64 {
        let mut reached = f64::NEG_INFINITY;

        for (index, segment) in self.segments.iter().enumerate() {
            let [start, end] = segment.ack_times(path);
            if reached >= until || (index > 0 && start > reached + pause) {
                break;
            }
            reached = at_least(reached, end);
        }

        at_most(reached, until)
    }

    /// Takes a blow to the segment so many `ago`. Returns false if that has been heard already.
    pub fn suffer(&mut self, blow: Blow, ago: u32) -> bool {
        let index = self.segments.len().checked_sub(ago as usize + 1);
        let Some(segment) = index.map(|index| &mut self.segments[index]) else { return false };
        if blow.positions.first < segment.heard && segment.heard > 0.0 {
            return false;
        }

        let spots = if blow.is_mark { &mut segment.marks } else { &mut segment.losses };
        spots.add(blow.positions, segment.packets);
        true
    }
}
