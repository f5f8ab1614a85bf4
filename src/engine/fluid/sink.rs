//! Absorbs a stream and counts it.

use super::buffer::{at_least, at_most};
use super::stream::Stream;
use crate::engine::clock::Clock;
use crate::network::{Network, NodeId};
use crate::outcome::Recorder;

#[derive(Debug)]
pub(super) struct Sink {
    group: usize,
    /// From a rate being handed over to its reaching the receiver. Nothing depends on a sink, so
    /// this needs no event. It is negative where links lagged behind their true delay.
    delay: f64,
    rate: f64,
    since: f64,
    warmup: f64,
    end: f64,
    /// Packets before and after the end of the warm-up.
    pub early: f64,
    pub measured: f64,
    /// For the hosts' series: the two ends, and the size and travel time of any ACKs.
    hosts: (NodeId, NodeId),
    acks: Option<(f64, f64)>,
}

impl Sink {
    pub fn new(network: &Network, stream: &Stream, delay: f64, clock: Clock) -> Self {
        let group = &network.groups[stream.group];
        let way_back = stream.base_round_trip - stream.one_way_time;

        Self {
            group: stream.group,
            delay,
            rate: 0.0,
            since: 0.0,
            warmup: clock.warmup,
            end: clock.end,
            early: 0.0,
            measured: 0.0,
            hosts: (group.from, group.to),
            acks: group.sender.tcp().map(|_| (network.ack_size, way_back)),
        }
    }

    pub fn set_rate(&mut self, now: f64, rate: f64, recorder: &mut Recorder) {
        self.count_until(now + self.delay, recorder);
        self.rate = rate;
    }

    #[inline]
    pub fn count_until(&mut self, time: f64, recorder: &mut Recorder) {
        let (from, to) = (self.since, at_least(at_most(time, self.end), self.since));
        let boundary = at_most(at_least(self.warmup, from), to);

        self.early += self.rate * (boundary - from);
        self.measured += self.rate * (to - boundary);
        self.since = to;

        if recorder.has_series() && self.rate > 0.0 {
            self.record(from, to, recorder);
        }
    }

    #[inline(never)]
    fn record(&self, from: f64, to: f64, recorder: &mut Recorder) {
        let (sender, receiver) = self.hosts;

        if let Some(tracks) = recorder.group(self.group) {
            tracks.goodput.hold(from, to, self.rate);
        }
        if let Some(tracks) = recorder.host(receiver) {
            tracks.received.hold(from, to, self.rate);
            self.acks.inspect(|(size, _)| tracks.sent.hold(from, to, self.rate * size));
        }
        if let (Some(tracks), Some((size, way_back))) = (recorder.host(sender), self.acks) {
            tracks.received.hold(from + way_back, to + way_back, self.rate * size);
        }
    }
}
