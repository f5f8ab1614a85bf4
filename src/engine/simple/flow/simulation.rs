//! Feeds arrivals to the model, chooses whom a full link cuts, and keeps the accounts.

use rand::RngExt;

use super::census::{Census, Mean};
use super::limits::{self, Halt};
use super::rates::{CUT, Due, Ramp, Rates};
use super::slope::slope;
use crate::application::{Arrival, Arrivals};
use crate::calendar::Calendar;
use crate::engine::progress::Observer;
use crate::engine::simple::accounts::{Accounts, Member, Span};
use crate::network::PortId;
use crate::outcome::{Outcome, Restraint};
use crate::random::{self, Purpose, Random};

/// A transfer counts as in congestion avoidance once it has been cut so often.
const LEAST_CUTS: u64 = 3;

pub(super) struct Simulation<'a> {
    accounts: Accounts<'a>,
    rates: Rates<Transfer>,
    /// In the order of `rates.links`.
    links: Vec<Watched>,
    streams: Vec<Bundle>,
    workloads: Vec<Arrivals<'a>>,
    arrivals: Calendar<f64, (usize, Arrival)>,
}

struct Transfer {
    member: Member,
    /// When it was last accounted for.
    since: f64,
    /// The middle of each cut.
    cuts: Mean,
}

struct Watched {
    port: PortId,
    offered_load: f64,
    most_flows: f64,
    cuts: f64,
    random: Random,
    census: Census,
    recorded_until: f64,
}

/// A stream's flows.
struct Bundle {
    links: Vec<u32>,
    slope: f64,
    flows: u32,
    load: Ramp,
    delivered: f64,
}

impl<'a> Simulation<'a> {
    pub fn new(accounts: Accounts<'a>) -> Self {
        let (network, loads) = (accounts.network, accounts.network.offered_loads());
        let (ports, most_flows) = (network.fillable_ports(), limits::most_flows(network, &loads));

        let watched = |&port: &PortId| Watched {
            port,
            offered_load: loads[port.index()],
            most_flows: most_flows[port.index()],
            cuts: 0.0,
            random: random::stream(
                network.scenario().seed,
                Purpose::Cuts,
                &network.port(port).name,
            ),
            census: Census::default(),
            recorded_until: 0.0,
        };
        let streams = accounts.streams.iter().map(|stream| {
            let links = stream.route.ports.iter().filter_map(|port| ports.binary_search(port).ok());
            let (links, slope) = (links.map(|link| link as u32).collect(), slope(stream));
            Bundle { links, slope, flows: 0, load: Ramp::default(), delivered: 0.0 }
        });

        let mut simulation = Self {
            rates: Rates::new(ports.iter().map(|&port| network.port(port).rate)),
            links: ports.iter().map(watched).collect(),
            streams: streams.collect(),
            workloads: (0..network.groups.len()).map(|group| accounts.workload(group)).collect(),
            arrivals: Calendar::new(),
            accounts,
        };

        (0..network.groups.len()).for_each(|group| simulation.await_arrival(group));
        simulation
    }

    pub fn run(mut self, observer: Observer) -> Outcome {
        let clock = self.accounts.clock;

        if clock.warmup > 0.0 {
            if let Err((time, halt)) = self.run_until(clock.warmup, observer) {
                return self.finish(time, Some(halt));
            }
            self.end_warmup();
        }

        match self.run_until(clock.end, observer) {
            Ok(()) => self.finish(clock.end, None),
            Err((time, halt)) => self.finish(time, Some(halt)),
        }
    }

    fn run_until(&mut self, end: f64, observer: Observer) -> Result<(), (f64, Halt)> {
        loop {
            let arrival_time = self.arrivals.first_time().unwrap_or(f64::INFINITY);

            let (time, halt) = match self.rates.next_until(arrival_time.min(end)) {
                Some((time, Due::Full { link })) => (time, self.cut(time, link as usize)),
                Some((time, Due::End { flow })) => {
                    self.end(time, flow as usize);
                    (time, None)
                }
                None => match self.arrivals.pop_until(end) {
                    Some((time, (group, arrival))) => (time, self.arrive(group, arrival)),
                    None => return Ok(()),
                },
            };

            let cancel =
                || self.accounts.is_cancelled(1, time, observer).then_some(Halt::Cancelled);
            if let Some(halt) = halt.or_else(cancel) {
                return Err((time, halt));
            }
        }
    }

    fn await_arrival(&mut self, group: usize) {
        if let Some(arrival) = self.workloads[group].next() {
            self.arrivals.schedule(arrival.time, (group, arrival));
        }
    }

    fn arrive(&mut self, group: usize, arrival: Arrival) -> Option<Halt> {
        self.await_arrival(group);
        self.accounts.totals.events += 1;

        let (time, member) = (arrival.time, self.accounts.admit(group, arrival));
        self.account_stream(time, member.stream);

        let (bundle, mut halt) = (&mut self.streams[member.stream], None);
        bundle.flows += 1;
        bundle.load.change(time, 0.0, bundle.slope, false);

        for &link in bundle.links.iter().filter(|_| arrival.packets.is_finite()) {
            let (watched, link) =
                (&mut self.links[link as usize], &self.rates.links[link as usize]);
            watched.census.arrive(time, link);
            if link.flows.len() as f64 >= watched.most_flows {
                halt = Some(Halt::Unstable(watched.port));
            }
        }

        let (ramp, stop) =
            (Ramp { since: time, rate: 0.0, slope: bundle.slope }, self.accounts.stop_of(&member));
        let own = Transfer { member, since: time, cuts: Mean::default() };
        self.rates.add(ramp, [arrival.packets, stop], &bundle.links, own);
        halt
    }

    fn cut(&mut self, time: f64, link: usize) -> Option<Halt> {
        let flows = &self.rates.links[link].flows;
        let index = flows[self.links[link].random.random_range(0..flows.len())] as usize;
        let stream = self.account(time, index);

        let fall = self.rates.cut(time, link, index);
        self.streams[stream].load.change(time, -fall, 0.0, false);
        self.rates.flows[index].own.cuts.add(fall / CUT - fall / 2.0);

        let totals = self.accounts.group_totals(stream);
        totals.activity.window_cuts += 1;
        totals.add_signals(self.links[link].port, 1.0);

        let (watched, capacity) = (&mut self.links[link], self.rates.links[link].capacity);
        watched.cuts += 1.0;
        (watched.cuts > limits::most_cuts(capacity, time)).then_some(Halt::Crowded(watched.port))
    }

    fn end(&mut self, time: f64, index: usize) {
        let stream = self.account(time, index);
        let flow = self.rates.remove(time, index);
        let (Transfer { member, cuts, .. }, rate) = (&flow.own, flow.ramp.rate_at(time));

        let bundle = &mut self.streams[stream];
        bundle.flows -= 1;
        bundle.load.change(time, -rate, -bundle.slope, bundle.flows == 0);

        let seconds = flow.is_finished_by(time).then_some(time - member.arrival.time);
        let is_measured = member.arrival.time >= self.accounts.clock.measured_from(time);
        if let Some(seconds) = seconds.filter(|_| is_measured) {
            let avoidance_rate = cuts.value().filter(|_| cuts.count >= LEAST_CUTS);
            flow.links()
                .for_each(|link| self.links[link].census.complete(seconds, rate, avoidance_rate));
        }
        self.accounts.dismiss(member, time, seconds);
    }

    /// Brings a flow and its stream up to `time`, before its rate changes. Returns the stream.
    fn account(&mut self, time: f64, index: usize) -> usize {
        let flow = &mut self.rates.flows[index];
        let span = Span { start: std::mem::replace(&mut flow.own.since, time), end: time };
        let rate = flow.ramp.rate_at((span.start + time) / 2.0);
        let (stream, is_transfer) =
            (flow.own.member.stream, flow.own.member.arrival.packets.is_finite());

        flow.own.member.delivered += rate * span.seconds();
        if flow.own.member.is_recorded {
            self.accounts.record_member(&flow.own.member, span, rate, None);
        }
        for link in flow.links().filter(|_| is_transfer) {
            self.links[link].census.active_seconds += span.seconds();
        }

        let restraint =
            if flow.own.cuts.count > 0 { Restraint::Congestion } else { Restraint::SlowStart };
        self.accounts.group_totals(stream).activity.spend(span.seconds(), restraint, 0.0, 0.0);
        self.account_stream(time, stream);
        stream
    }

    fn account_stream(&mut self, time: f64, stream: usize) {
        let bundle = &mut self.streams[stream];
        let span = Span { start: bundle.load.since, end: time };
        let volume = bundle.load.advance(time);

        bundle.delivered += volume;
        self.accounts.transfer(stream, span, volume, volume);

        for &index in &bundle.links {
            let (watched, link) =
                (&mut self.links[index as usize], &self.rates.links[index as usize]);
            let Some(tracks) = self.accounts.recorder.link(watched.port) else { continue };

            let start = std::mem::replace(&mut watched.recorded_until, time);
            let [first, last] =
                [start, time].map(|time| link.load.rate_at(time).clamp(0.0, link.capacity));
            tracks.sending.ramp(start, time, first, last);
        }
    }

    fn account_all(&mut self, time: f64) {
        let flows: Vec<usize> = self.rates.flows.iter().map(|(index, _)| index).collect();

        flows.into_iter().for_each(|index| _ = self.account(time, index));
        (0..self.streams.len()).for_each(|stream| self.account_stream(time, stream));
    }

    fn end_warmup(&mut self) {
        self.account_all(self.accounts.clock.warmup);

        self.accounts.restart();
        self.rates.flows.iter_mut().for_each(|(_, flow)| flow.own.member.delivered = 0.0);
        self.streams.iter_mut().for_each(|bundle| bundle.delivered = 0.0);
        self.links.iter_mut().for_each(|link| link.census = Census::default());
    }

    fn finish(mut self, time: f64, halt: Option<Halt>) -> Outcome {
        self.account_all(time);
        self.accounts.totals.events += self.rates.events;
        for (_, flow) in &self.rates.flows {
            self.accounts.dismiss(&flow.own.member, time, None);
        }

        let mut crossing = vec![Vec::new(); self.links.len()];
        let mut acks = vec![0.0; self.accounts.totals.ports.len()];
        for (stream, bundle) in self.accounts.streams.iter().zip(&self.streams) {
            for port in &stream.route.ports {
                self.accounts.totals.ports[port.index()].sent += bundle.delivered;
                acks[port.reverse().index()] += bundle.delivered * stream.ack_load;
            }
            for &link in &bundle.links {
                crossing[link as usize].push((stream, bundle.links.len() == 1));
            }
        }

        let seconds = (time - self.accounts.clock.measured_from(time)).max(f64::MIN_POSITIVE);
        let with_transfers =
            self.links.iter().zip(&crossing).filter(|(_, streams)| {
                streams.iter().any(|(stream, _)| !stream.group.is_endless())
            });
        let (bottlenecks, histograms): (Vec<_>, Vec<_>) = with_transfers
            .map(|(link, streams)| {
                link.census.report((link.port, link.offered_load), streams, seconds, &self.accounts)
            })
            .unzip();

        let (network, loads) =
            (self.accounts.network, self.links.iter().map(|link| (link.port, link.offered_load)));
        let warnings = [
            limits::instability(network, loads),
            halt.and_then(|halt| {
                limits::halt_warning(network, halt, self.accounts.clock.in_scenario(time))
            }),
            limits::ack_overload(network, &self.accounts.totals.ports, &acks, seconds),
        ];

        // ACKs take no capacity from data in this model, so only those that fit beside it count.
        for (id, acks) in network.port_ids().zip(acks) {
            let sent = &mut self.accounts.totals.ports[id.index()].sent;
            let spare = (network.port(id).rate * seconds - *sent).max(0.0);
            *sent += acks.min(spare);
        }

        let has_series = self.accounts.recorder.has_series();
        let mut outcome = self.accounts.finish(time);
        outcome.summary.bottlenecks = Some(bottlenecks);
        outcome.histograms = if has_series { histograms } else { Vec::new() };
        outcome.was_cancelled = halt == Some(Halt::Cancelled);
        outcome.warn(warnings.into_iter().flatten());
        outcome
    }
}
