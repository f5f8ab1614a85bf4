//! Totals and series for the simpler engines, which all report volumes over spans of time.

use crate::application::{Arrival, Arrivals};
use crate::diagnostic::Diagnostic;
use crate::engine::clock::Clock;
use crate::engine::progress::{Observer, Progress};
use crate::network::{Group, Network, PortId, Route};
use crate::outcome::rounding::within;
use crate::outcome::{
    Delivery, Ending, GroupTotals, Outcome, PortTotals, Recorder, Recording, Totals, Waits,
};

/// The observer hears of progress after about this much work, in events or their like.
const WORK_BETWEEN_REPORTS: usize = 4096;

/// From one of the engine's times to a later one.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Span {
    pub start: f64,
    pub end: f64,
}

impl Span {
    pub fn seconds(self) -> f64 {
        self.end - self.start
    }
}

/// The members of a group that share a route.
#[derive(Debug, Clone, Copy)]
pub(super) struct Stream<'a> {
    /// Its group's index.
    pub index: usize,
    pub group: &'a Group,
    pub route: &'a Route,
    pub base_round_trip: f64,
    /// The ACKs that answer one packet, in data packets' worth.
    pub ack_load: f64,
}

/// A flow or a transfer that has started.
#[derive(Debug, Clone, Copy)]
pub(super) struct Member {
    pub stream: usize,
    pub arrival: Arrival,
    /// Since the warm-up.
    pub delivered: f64,
    pub is_recorded: bool,
}

pub(super) struct Accounts<'a> {
    pub network: &'a Network,
    pub clock: Clock,
    pub recorder: Recorder<'a>,
    pub totals: Totals,
    pub streams: Vec<Stream<'a>>,
    /// Each group's first.
    first_streams: Vec<usize>,
    waits: Vec<Waits>,
    unreported_work: usize,
}

impl<'a> Accounts<'a> {
    pub fn new(network: &'a Network, recording: &Recording) -> Result<Self, Diagnostic> {
        let (mut streams, mut first_streams) = (Vec::new(), Vec::new());

        for (index, group) in network.groups.iter().enumerate() {
            first_streams.push(streams.len());
            streams.extend(group.routes.iter().map(|route| Stream {
                index,
                group,
                route,
                base_round_trip: network.base_round_trip(route),
                ack_load: network.ack_load(group),
            }));
        }

        let clock = Clock::new(network);
        let mut accounts = Self {
            network,
            clock,
            recorder: Recorder::new(network, recording, clock.origin)?,
            totals: Totals::default(),
            streams,
            first_streams,
            waits: Vec::new(),
            unreported_work: 0,
        };

        accounts.restart();
        Ok(accounts)
    }

    /// Forgets the totals so far, as the warm-up ends.
    pub fn restart(&mut self) {
        let network = self.network;
        let new_waits = |port| Waits::new(network.measured_capacity(port));

        self.totals.ports = vec![PortTotals::default(); network.ports.len()];
        self.totals.groups = vec![GroupTotals::default(); network.groups.len()];
        self.waits = network.port_ids().map(new_waits).collect();
    }

    pub fn workload(&self, group: usize) -> Arrivals<'a> {
        let (network, clock) = (self.network, self.clock);

        Arrivals::new(&network.groups[group], network.scenario().seed, clock.origin, clock.end)
    }

    pub fn admit(&mut self, group: usize, arrival: Arrival) -> Member {
        let route = arrival.route as usize;
        let is_recorded = self.recorder.claim_member(group, arrival.member);

        Member { stream: self.first_streams[group] + route, arrival, delivered: 0.0, is_recorded }
    }

    /// Every member that starts within the run, where all are endless.
    pub fn admit_all(&mut self) -> Vec<Member> {
        let mut members = Vec::new();

        for group in 0..self.network.groups.len() {
            members.extend(self.workload(group).map(|arrival| self.admit(group, arrival)));
        }

        members
    }

    /// When a member's sending ends, if it has not finished.
    pub fn stop_of(&self, member: &Member) -> f64 {
        self.streams[member.stream].group.silent_from() - self.clock.origin
    }

    pub fn dismiss(&mut self, member: &Member, time: f64, completion_time: Option<f64>) {
        self.recorder.member_ended(Ending {
            group: self.streams[member.stream].index,
            arrival: member.arrival,
            delivery: completion_time.map_or(Delivery::Unfinished, Delivery::Complete),
            time,
            delivered: member.delivered,
            was_recorded: member.is_recorded,
        });
    }

    pub fn group_totals(&mut self, stream: usize) -> &mut GroupTotals {
        &mut self.totals.groups[self.streams[stream].index]
    }

    /// A stream `sent` some packets and `delivered` some, evenly over the `span`.
    pub fn transfer(&mut self, stream: usize, span: Span, sent: f64, delivered: f64) {
        let totals = self.group_totals(stream);
        totals.sent += sent;
        totals.delivered += delivered;

        if self.recorder.has_series() && span.seconds() > 0.0 {
            self.record_transfer(stream, span, sent / span.seconds(), delivered / span.seconds());
        }
    }

    fn record_transfer(&mut self, stream: usize, span: Span, sent: f64, delivered: f64) {
        let Stream { index, route, ack_load, .. } = self.streams[stream];
        let (Span { start, end }, acks) = (span, ack_load * delivered);

        if let Some(tracks) = self.recorder.group(index) {
            tracks.goodput.hold(start, end, delivered);
        }
        for (node, out, back) in [(route.from, sent, acks), (route.to, acks, delivered)] {
            if let Some(tracks) = self.recorder.host(node) {
                tracks.sent.hold(start, end, out);
                tracks.received.hold(start, end, back);
            }
        }
    }

    /// Adds to a member's series, if it has them.
    pub fn record_member(
        &mut self,
        member: &Member,
        span: Span,
        rate: f64,
        window: Option<[f64; 2]>,
    ) {
        let (group, Span { start, end }) = (self.streams[member.stream].index, span);
        let tracks = self.recorder.member(group, member.arrival.member);
        let Some(tracks) = tracks.filter(|_| member.is_recorded) else { return };

        tracks.rate.hold(start, end, rate);
        if let Some([window, round_trip]) = window {
            tracks.window.hold(start, end, window);
            tracks.rtt.hold(start, end, round_trip);
        }
    }

    /// A port sent at `rate` over the `span`, while its queue went from `first` to `last` in a line.
    pub fn carry(&mut self, port: PortId, span: Span, rate: f64, [first, last]: [f64; 2]) {
        let (totals, capacity) =
            (&mut self.totals.ports[port.index()], self.network.port(port).rate);
        let volume = rate * span.seconds();

        totals.sent += volume;
        totals.queue_integral += (first + last) / 2.0 * span.seconds();
        totals.longest_queue = totals.longest_queue.max(first).max(last);

        let wait = |share| (first + share * (last - first)) / capacity;
        self.waits[port.index()].pass(volume, totals.sent, wait);

        if let Some(tracks) = self.recorder.link(port) {
            tracks.queue.ramp(span.start, span.end, first, last);
            tracks.sending.hold(span.start, span.end, within(rate, 0.0, capacity));
        }
    }

    /// A port dropped or marked some of a stream's packets at `time`.
    pub fn signal(&mut self, port: PortId, stream: usize, time: f64, packets: f64, is_mark: bool) {
        let [dropped, marked] = if is_mark { [0.0, packets] } else { [packets, 0.0] };

        let group = self.group_totals(stream);
        (group.dropped, group.marked) = (group.dropped + dropped, group.marked + marked);
        group.add_signals(port, packets);

        let own = &mut self.totals.ports[port.index()];
        (own.dropped, own.marked) = (own.dropped + dropped, own.marked + marked);

        if let Some(tracks) = self.recorder.link(port) {
            tracks.count_signal(time, packets, is_mark);
        }
    }

    /// Notes some `work`, and returns whether the observer wants the run to end at `time`.
    pub fn is_cancelled(&mut self, work: usize, time: f64, observer: Observer) -> bool {
        self.unreported_work += work;
        if self.unreported_work < WORK_BETWEEN_REPORTS {
            return false;
        }

        self.unreported_work = 0;
        observer(Progress::at(self.clock, time)).is_break()
    }

    pub fn finish(mut self, time: f64) -> Outcome {
        self.totals.reached = self.clock.in_scenario(time);
        self.totals.waits = self.waits.iter_mut().map(Waits::take).collect();

        self.recorder.finish(&self.totals)
    }
}
