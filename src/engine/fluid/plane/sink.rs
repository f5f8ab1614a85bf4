//! Absorbs a stream and counts it.

use super::ack_load::AckLoad;
use super::stream::Stream;
use crate::engine::clock::Clock;
use crate::engine::fluid::bounds::{at_least, at_most};
use crate::network::{Network, NodeId, PortId, Route};
use crate::outcome::Recorder;

#[derive(Debug)]
pub struct Sink {
    group: usize,
    /// From a rate being handed over to its reaching the receiver. Nothing depends on a sink, so
    /// this needs no event. It is negative where links lagged behind their true delay.
    delay: f64,
    rate: f64,
    since: f64,
    warmup: f64,
    end: f64,
    /// Packets before and after the end of the warm-up, and the spurious ones among them.
    arrived: [f64; 2],
    repeated: [f64; 2],
    /// Spurious retransmissions that are on their way. They are taken to be the next to arrive.
    pub spurious: f64,
    /// For the hosts' series: the two ends, and the size and travel time of any ACKs.
    hosts: (NodeId, NodeId),
    way_back: Option<(f64, f64)>,
    pub acks: AckLoad,
    /// The failed link that it stands for, if it is not the receiver.
    pub lost_at: Option<PortId>,
    /// None unless its stream is a ping's, which leads there and back.
    pub turn: Option<Box<Turn>>,
}

/// Where a ping reaches the host that sends it back: after so many hops, and so long with empty queues.
#[derive(Debug, Clone, Copy)]
pub struct Turn {
    pub hops: usize,
    pub delay: f64,
}

impl Sink {
    pub fn new(
        network: &Network,
        route: &Route,
        stream: &Stream,
        delay: f64,
        acks: AckLoad,
        clock: Clock,
    ) -> Self {
        let group = &network.groups[stream.group];
        let way_back = stream.base_round_trip - stream.one_way_time;

        Self {
            group: stream.group,
            delay,
            rate: 0.0,
            since: 0.0,
            warmup: clock.warmup,
            end: clock.end,
            arrived: [0.0; 2],
            repeated: [0.0; 2],
            spurious: 0.0,
            hosts: (route.from, route.to),
            lost_at: None,
            turn: None,
            acks,
            way_back: group.sender.tcp().map(|_| (network.ack_load(group), way_back)),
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

        let volumes = [self.rate * (boundary - from), self.rate * (to - boundary)];
        self.arrived = [self.arrived[0] + volumes[0], self.arrived[1] + volumes[1]];
        self.since = to;

        let repeated = if self.spurious > 0.0 { self.set_aside_spurious(volumes) } else { 0.0 };
        if recorder.has_series() && self.rate > 0.0 && to > from {
            self.record(from, to, repeated, recorder);
        }
    }

    pub fn counted_until(&self) -> f64 {
        self.since
    }

    /// All the packets so far, and their present rate.
    pub fn arrivals(&mut self, now: f64, recorder: &mut Recorder) -> (f64, f64) {
        self.count_until(now + self.delay, recorder);

        (self.arrived[0] + self.arrived[1], self.rate)
    }

    /// All the packets that it has been handed, and that have reached the receiver by `time`.
    pub fn received_by(&mut self, time: f64, recorder: &mut Recorder) -> f64 {
        self.count_until(time + at_most(self.delay, 0.0), recorder);

        self.arrived[0] + self.arrived[1]
    }

    /// All the `passed` packets are known to have arrived by `time`, though links that lag may still
    /// hold some of their fluid. Those are taken to have come in the last so many `seconds`.
    pub fn complete(&mut self, time: f64, passed: f64, seconds: f64, recorder: &mut Recorder) {
        let late = at_least(passed - self.received_by(time, recorder), 0.0);

        self.since = at_least(time - seconds, 0.0);
        self.rate = late / (time - self.since);
        self.count_until(time, recorder);
        self.rate = 0.0;
    }

    /// Ends its count at `time`. Links that lag still hold packets which would have arrived by then.
    /// Those are taken to come at the latest rate, out of the `passed` ones that were not dropped.
    pub fn close(&mut self, time: f64, passed: f64, recorder: &mut Recorder) {
        let under_way = at_least(passed - self.received_by(time, recorder), 0.0);

        self.count_until(at_most(self.since + under_way / self.rate, time), recorder);

        // A sender may find a retransmission spurious only after the last packet has come.
        for period in [1, 0] {
            let packets = at_most(self.spurious, self.arrived[period] - self.repeated[period]);
            (self.repeated[period], self.spurious) =
                (self.repeated[period] + packets, self.spurious - packets);
        }
    }

    /// Whether it has counted all that it got by `now`, and sent all its ACKs.
    pub fn is_idle(&self, now: f64) -> bool {
        self.rate == 0.0 && self.since <= now && self.acks.is_idle()
    }

    /// The new packets and the repeated ones of the measured period.
    pub fn totals(&self, with_warmup: bool) -> [f64; 2] {
        let [arrived, repeated] = [self.arrived, self.repeated]
            .map(|[early, measured]| measured + if with_warmup { early } else { 0.0 });

        [arrived - repeated, repeated]
    }

    #[cold]
    fn set_aside_spurious(&mut self, volumes: [f64; 2]) -> f64 {
        let before = self.spurious;

        for (repeated, volume) in self.repeated.iter_mut().zip(volumes) {
            let packets = volume.min(self.spurious);
            *repeated += packets;
            self.spurious -= packets;
        }

        before - self.spurious
    }

    #[inline(never)]
    fn record(&self, from: f64, to: f64, repeated: f64, recorder: &mut Recorder) {
        let (sender, receiver) = self.hosts;
        if let Some(port) = self.lost_at {
            recorder
                .link(port)
                .into_iter()
                .for_each(|tracks| tracks.drops.hold(from, to, self.rate));
            return;
        }

        if let Some(tracks) = recorder.group(self.group) {
            tracks.goodput.hold(from, to, self.rate - repeated / (to - from));
        }
        if let Some(tracks) = recorder.host(receiver) {
            tracks.received.hold(from, to, self.rate);
            self.way_back.inspect(|(size, _)| tracks.sent.hold(from, to, self.rate * size));
        }
        if let (Some(tracks), Some((size, way_back))) = (recorder.host(sender), self.way_back) {
            tracks.received.hold(from + way_back, to + way_back, self.rate * size);
        }
    }
}
