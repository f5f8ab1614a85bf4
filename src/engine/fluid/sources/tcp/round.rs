//! The times of one round: when its train leaves, and when that train's ACKs come back.
//!
//! A train's ACKs come back as a train too, stretched or squeezed by the queues, and release the next
//! one. Real flows keep their packets together in just this way, which decides how a queue wavers and
//! which flows an overflow falls on.

use std::hint::cold_path;

use super::bunching::Bunching;
use super::release::Release;
use super::train::{AckTimes, Train};
use crate::engine::fluid::bounds::{at_least, at_most};
use crate::engine::fluid::plane::{Crossing, Path};
use crate::engine::fluid::port::{Line, Reading};
use crate::engine::fluid::sources::next::Next;
use crate::engine::fluid::tolerances::{EARLY_DEPARTURE, LEAST_PAUSE, NEARLY_SPREAD};
use crate::random::Random;

/// A line through two values at these shares of an interval is near its least-squares line.
const GAUSS_POINTS: [f64; 2] = [0.2113, 0.7887];

/// The waits of so many packets make a line anyway.
const TWO_PACKETS: f64 = 2.0;

#[derive(Debug, Default)]
pub(super) struct Round {
    pub train: Train,
    /// The path's round trip when the train was released.
    pub round_trip: f64,
    /// For a spread train, the path's round trip when its tail left.
    tail_round_trip: f32,
    /// How long after its due time the head left. The tail makes up for it.
    lateness: f32,
    /// How much of the window's size comes from ACKs that arrive while the train leaves.
    pub growth: f32,
    /// Whether the train fills its whole round trip.
    pub is_spread: bool,
    /// Whether its ACKs were bunched on the way back. In a ring, they count as bunched whenever the
    /// other direction is sending.
    pub is_bunched: bool,
    bunching: Bunching,
}

/// The train.
impl Round {
    pub fn new(train: Train, round_trip: f64) -> Self {
        Self { train, round_trip, ..Self::default() }
    }

    /// Shapes the train that ACKs with this `spacing`, which begin at `first_ack`, have released. The
    /// first had the round trip `measured`. Returns when the train starts, unless that is at once.
    #[inline(always)]
    pub fn plan(
        &mut self,
        release: &Release,
        first_ack: f64,
        spacing: f64,
        measured: f64,
        path: &Path,
    ) -> Option<f64> {
        let shortest = release.packets * path.stream.least_spacing;
        let seconds = at_least(release.length() * spacing, shortest);

        (self.round_trip, self.train.packets, self.train.seconds) =
            (measured, release.packets, seconds);

        // Reading every queue on the way costs time, and matters only for a train that may be spread.
        if self.is_spread || seconds >= NEARLY_SPREAD.get() * path.stream.base_round_trip {
            self.spread(path);
        }
        self.is_bunched = false;

        let start = first_ack + release.offset * spacing;
        if release.offset > LEAST_PAUSE.get() && !self.is_due(start, path) {
            self.lateness = 0.0;
            return Some(start);
        }

        let room = at_least(self.train.seconds - shortest, 0.0);
        self.lateness = at_most(path.now - start, room / 2.0) as f32;
        self.train.seconds -= f64::from(self.lateness);
        None
    }

    /// Lets a long train fill its whole round trip. One in a ring has to keep its ends.
    #[inline(always)]
    fn spread(&mut self, path: &Path) {
        if self.is_bunched && path.stream.crossing.is_some() {
            self.is_spread = false;
            return;
        }
        self.round_trip = path.round_trip();

        let (seconds, share) =
            (self.train.seconds, if self.is_bunched { 1.0 } else { NEARLY_SPREAD.get() });
        self.is_spread = seconds >= share * self.round_trip;
        self.train.seconds = if self.is_spread { self.round_trip } else { seconds };
    }

    /// The train's head has just left. Returns what its source has to do, and the first hop's gauge.
    #[inline(always)]
    pub fn on_departure(&self, path: &Path) -> (Next, Reading) {
        let (rate, until) = (self.train.rate(), self.train.end());
        if path.stream.crossing.is_some() {
            cold_path();
            self.log_train(*path);
        }
        if self.is_spread {
            return (Next::Send { rate, until }, Reading::NONE);
        }

        let reading = match path.gauge.filter(|_| self.train.packets > TWO_PACKETS) {
            Some(gauge) => gauge.read_for(self.train.seconds),
            None => Reading::NONE,
        };
        (Next::Train { rate, until }, reading)
    }

    /// Tells the first hop of the train, for the ACKs of the other direction. The `path` is a copy, so
    /// that the caller's can stay in registers.
    #[inline(never)]
    fn log_train(&self, path: Path) {
        let Some(entry) = path.stream.entry else { return };

        // A train may leave a little early or late, but its place in the ring is that of its due time.
        let (trains, arrival) = (
            &path.ports[entry.port as usize].trains,
            path.now - f64::from(self.lateness)..self.train.end(),
        );

        trains.add(arrival, path.entry_wait, self.train.packets, path.stream.packet_time);
    }

    pub fn on_skip(&mut self, seconds: f64) {
        self.train.start += seconds;
    }

    /// Whether `time` is so near that it is not worth an event.
    #[inline(always)]
    pub fn is_due(&self, time: f64, path: &Path) -> bool {
        time <= path.now + EARLY_DEPARTURE.get() * self.train.seconds
    }
}

/// Its ACKs.
impl Round {
    /// The ACKs of a spread train whose tail has just left. Its rate follows the present queues, which
    /// already closes the loop. To correct it again from their past would make it ring.
    #[inline(always)]
    pub fn spread_acks(&mut self, path: &Path) -> AckTimes {
        let seconds = path.round_trip();
        self.tail_round_trip = seconds as f32;

        AckTimes { start: self.train.end(), seconds }
    }

    /// Those of any other train, if no later hop holds them up. A queue that grew under the train
    /// stretches it, and one that shrank squeezes it.
    ///
    /// The waits of the head and the tail alone would make trains that overlap a little overlap
    /// ever more, where real ones part. A line through all the waits does not.
    #[inline(always)]
    pub fn earliest_acks(&self, at_head: &Reading, path: &Path) -> AckTimes {
        let Train { start, seconds, waits: [head, tail], .. } = self.train;
        let gauge = path.gauge.filter(|_| self.train.packets > TWO_PACKETS);
        let fitted = gauge.and_then(|gauge| gauge.line_since(at_head, seconds));
        let (wait, lateness) =
            (fitted.unwrap_or(Line { start: head, rise: tail - head }), f64::from(self.lateness));

        AckTimes {
            start: start - lateness + wait.start + path.stream.base_round_trip,
            seconds: seconds + lateness + wait.rise,
        }
    }

    /// Closes up `acks` that share a FIFO with data, where that pauses for them.
    pub fn bunch(&mut self, acks: AckTimes, path: &Path, random: &mut Random) -> AckTimes {
        let middle = acks.start + acks.seconds / 2.0 - path.stream.base_round_trip;
        let [wait] = path.ack_waits([if self.is_spread { path.now } else { middle }]);

        let closest =
            self.bunching.closest(self.train.packets, wait, self.round_trip, path.stream, random);

        // They can gain no more than they wait, and only while the pause lasts.
        let slack = acks.seconds - at_least(closest, path.stream.ack_offset);
        let gain = at_least(at_most(wait, slack), 0.0);

        self.is_bunched = gain > 0.0;
        AckTimes { start: acks.start + gain / 2.0, seconds: acks.seconds - gain }
    }

    /// How long the other direction's trains hold an ACK that comes to them at `time`. If there has
    /// been one within a round trip, the round is bunched, and the next train will not be spread.
    pub fn meet_trains(&mut self, time: f64, crossing: &Crossing, path: &Path) -> f64 {
        let held = path.ports[crossing.port as usize].trains.clear_time(time) - time;

        self.is_bunched = held > -self.round_trip;
        held
    }

    /// The ACKs of a flow in a ring, from the `earliest` that they could be. Returns none if they are
    /// like any others, as they are while the other direction is silent.
    pub fn behind_trains(
        &mut self,
        earliest: AckTimes,
        crossing: &Crossing,
        path: &Path,
        random: &mut Random,
    ) -> Option<AckTimes> {
        let (stream, packets) = (path.stream, self.train.packets);
        let add = |times: [f64; 2], waits: [f64; 2]| [times[0] + waits[0], times[1] + waits[1]];

        let first = earliest.start - stream.base_round_trip;
        let left = [first, first + at_least(earliest.seconds, packets * stream.packet_time)];
        let received = add(left, path.data_waits(left));

        let held = self.meet_trains(received[0] + crossing.lag, crossing, path);
        if !self.is_bunched {
            return None;
        }

        let [at_head, midway] = path.ack_waits([received[0], (received[0] + received[1]) / 2.0]);
        let closest = self.bunching.closest(packets, midway, self.round_trip, stream, random);

        // The data that has slipped in among them is no longer ahead of the first.
        let mixed = closest - packets * stream.ack_time;
        let [head, tail] = add(received, path.ack_waits_besides(crossing.port, received));
        let head = at_least(head + held - mixed, received[0] + at_head);

        Some(AckTimes {
            start: head + stream.base_round_trip,
            seconds: at_least(tail - head, closest),
        })
    }

    /// When the last ACK arrives. The last packet set out one packet's time before the end of its
    /// fluid, and cannot overtake the others at the bottleneck.
    pub fn last_ack(&self, path: &Path) -> f64 {
        let (Train { packets, seconds, .. }, stream) = (self.train, path.stream);
        let left = self.train.left_first_hop();
        let [head, tail] = path.later_waits(left);
        let latest = (left[1] + tail).max(left[0] + head + packets * stream.packet_time);

        latest + stream.base_round_trip - stream.packet_time.max(seconds / packets)
    }

    /// The round trips of the train's head and tail.
    #[inline(always)]
    pub fn round_trips(&self, acks: AckTimes, path: &Path) -> [f64; 2] {
        if self.is_spread {
            return [self.round_trip, self.tail_round_trip.into()];
        }

        let head = acks.start - (self.train.start - f64::from(self.lateness));
        [head, acks.end() - self.train.end()]
            .map(|time| at_least(time, path.stream.base_round_trip))
    }
}

/// Adds what the later hops did to a train when it passed them.
#[inline(always)]
pub(super) fn after_later_hops(acks: AckTimes, path: &Path) -> AckTimes {
    let left = acks.start - path.stream.base_round_trip;
    let [first, second] = path.later_waits(GAUSS_POINTS.map(|share| left + share * acks.seconds));

    let rise = (second - first) * const { 1.0 / (GAUSS_POINTS[1] - GAUSS_POINTS[0]) };
    AckTimes {
        start: acks.start + at_least(first - GAUSS_POINTS[0] * rise, 0.0),
        seconds: acks.seconds + rise,
    }
}
