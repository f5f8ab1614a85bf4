//! One of several trains that a connection has on their way.

use super::train::{AckTimes, Train};
use crate::engine::fluid::bounds::at_least;
use crate::engine::fluid::plane::Path;
use crate::engine::fluid::tolerances::OUTAGE_STRETCH;
use crate::timestamp::float;

#[derive(Debug, Clone, Copy)]
pub(super) struct TrainInFlight {
    pub train: Train,
    /// Known once its first ACK could be back.
    pub acks: Option<AckTimes>,
    /// How many of its packets have reached the receiver.
    pub received: f64,
}

impl TrainInFlight {
    pub fn new(train: Train) -> Self {
        Self { train, acks: None, received: 0.0 }
    }

    /// Its ACKs' times or, before they are known, those with no wait at the later hops.
    #[inline(always)]
    pub fn ack_times(&self, path: &Path) -> AckTimes {
        self.acks.unwrap_or_else(|| {
            let [head, tail] = self.train.left_first_hop();
            AckTimes { start: head + path.stream.base_round_trip, seconds: tail - head }
        })
    }

    /// Works out what it met on its way, unless that is known.
    pub fn resolve(&mut self, path: &Path, rto: f64) -> AckTimes {
        if let Some(acks) = self.acks {
            return acks;
        }

        let (packets, left, stream) =
            (self.train.survivors(), self.train.left_first_hop(), path.stream);
        let [head, tail] = path.data_waits(left);
        let first = left[0] + head;
        let received =
            [first, at_least(left[1] + tail, first + packets * path.least_packet_time())];

        // A queue on the way back can squeeze ACKs closer than their data ever was.
        let [head, tail] = path.ack_waits(received);
        let mut start = received[0] + head + stream.base_round_trip;
        let end = at_least(
            received[1] + tail + stream.base_round_trip,
            start + packets * stream.ack_time,
        );

        // An outage brings no ACKs, where a line between its ends would keep the timer from firing.
        let expected = at_least(self.train.seconds, packets * f64::from(stream.mean_packet_time));
        if end - start > at_least(rto, OUTAGE_STRETCH.get() * expected) {
            start = end - expected;
        }
        *self.acks.insert(AckTimes { start, seconds: at_least(end, start.next_up()) - start })
    }

    /// One train of all the packets from the number `first`, which is among its own, to the end of
    /// the `last` train. Also gives their ACKs' times.
    pub fn joined(
        mut self,
        first: u64,
        mut last: Self,
        path: &Path,
        rto: f64,
    ) -> (Train, AckTimes) {
        let (acks, mut train) = (self.resolve(path, rto), self.train);
        let acked = float(first - train.first);

        train.start += acked / train.packets * train.seconds;
        train.seconds = last.train.end() - train.start;
        train.bookmark.number += acked;
        (train.first, train.packets, train.dropped) =
            (first, float(last.train.after() - first), 0.0);

        let start = acks.start + self.received / self.train.survivors() * acks.seconds;
        let seconds = last.resolve(path, rto).end() - start;
        (
            train,
            AckTimes { start, seconds: at_least(seconds, train.packets * path.stream.packet_time) },
        )
    }
}
