//! Moves each source to a new stream when its path changes, or runs into a failed link.
//!
//! With periodic rerouting on measured delay, the tables go straight to what distributed
//! Bellman-Ford converges to, on the same timetable.

use super::pool::await_draining;
use super::{Event, Simulation};
use crate::network::{ForwardingTables, Network, PortId, Route};

/// What a failed link costs a route, in seconds: more than any way around it.
const FAILED_LINK_WAIT: f64 = 1e6;

/// Queues may grow before a failure, so a source looks again in halves of the time that is left,
/// down to this share of its round trip.
const FINEST_LOOK: f64 = 1.0 / 8.0;

pub(super) struct Rerouter {
    period: f64,
    /// Those in force, and those that the latest measurement leads to.
    tables: ForwardingTables,
    measured: ForwardingTables,
}

impl Rerouter {
    pub fn new(network: &Network, period: f64) -> Self {
        let tables = ForwardingTables::new(network);

        Self { period, measured: tables.clone(), tables }
    }
}

/// What lies ahead of the data that a source sends now. No port is folded where routes can change.
struct WayAhead {
    /// The position on its path of the first link that loses it.
    cut: Option<usize>,
    /// How long that will stay so, if the queues do.
    lasts: f64,
}

impl Simulation<'_> {
    pub(super) fn measure_links(&mut self) {
        let Some(rerouter) = &mut self.rerouter else { return };
        let (network, now) = (self.network, self.context.now);
        let time = self.clock.in_scenario(now);

        let costs = network.ports.iter().zip(&self.layout.ports).map(|(link, port)| {
            link.cost(if link.fails_during(time, time) {
                FAILED_LINK_WAIT
            } else {
                port.backlog_time(now)
            })
        });
        rerouter.measured.converge(network, &costs.collect::<Vec<_>>());

        self.context.calendar.schedule(now + rerouter.period / 2.0, Event::AdoptRoutes);
        self.context.calendar.schedule(now + rerouter.period, Event::MeasureLinks);
    }

    pub(super) fn adopt_routes(&mut self) {
        self.rerouter
            .iter_mut()
            .for_each(|rerouter| rerouter.tables.clone_from(&rerouter.measured));

        (0..self.sources.len() as u32).for_each(|source| self.reroute(source));
    }

    /// Puts a source on the path that it should have now, and plans to look again.
    pub(super) fn reroute(&mut self, index: u32) {
        let (network, now) = (self.network, self.context.now);
        let source = &self.sources[index as usize];
        if !network.has_changing_routes() || source.is_closed() {
            return;
        }

        let (group, route) = self.routes[source.route as usize];
        let taken = route.detours.partition_point(|detour| detour.start - self.clock.origin <= now);
        let (leg, back) = self.path_of(group, route.legs().nth(taken).unwrap_or(route));
        let WayAhead { cut, lasts } = self.way_ahead(&leg.ports);

        let finest = FINEST_LOOK * network.base_round_trip(&leg);
        let next_detour =
            route.detours.get(taken).map_or(f64::INFINITY, |next| next.start - self.clock.origin);
        let next_look = next_detour.min(now + lasts.min(finest.max(lasts / 2.0)));

        if next_look < self.clock.end {
            self.sources[index as usize].next_look = next_look;
            self.context.calendar.schedule(next_look, Event::Reroute { source: index });
        }

        let old = self.sources[index as usize].stream;
        if !self.layout.follows(old, &leg.ports, &back, cut) {
            let new = self.layout.add_stream(group, index, &leg, &back, cut);
            self.layout.connect(new as usize);
            self.change_stream(index, [old, new], cut.is_some());
        }
    }

    /// The way out and the ports back of a source whose route is on this `leg`.
    fn path_of(&self, group: usize, leg: &Route) -> (Route, Vec<PortId>) {
        let network = self.network;
        let (out, back) = match &self.rerouter {
            Some(Rerouter { tables, .. }) if network.is_rerouted(&network.groups[group]) => {
                (tables.path(network, leg.from, leg.to), tables.path(network, leg.to, leg.from))
            }
            _ => (leg.ports.clone(), leg.ack_ports().collect()),
        };

        (Route::new(leg.from, leg.to, out, leg.members), back)
    }

    fn way_ahead(&self, path: &[PortId]) -> WayAhead {
        let now = self.context.now;
        let mut way_ahead = WayAhead { cut: None, lasts: f64::INFINITY };

        // A look that was planned for an edge must find itself past it, whatever the rounding.
        let margin = 1e-12 * (self.clock.origin + now) + 1e-15;
        let mut reaches = self.clock.origin + now + margin;

        for (position, &id) in path.iter().enumerate() {
            let link = self.network.port(id);
            let leaves =
                reaches + self.layout.ports[id.index()].backlog_time(now) + link.latency(1.0);

            if link.fails_during(reaches, leaves) {
                way_ahead.cut.get_or_insert(position);
            }
            for outage in &link.outages {
                let edges = [outage.start - leaves, outage.end - reaches].into_iter();
                way_ahead.lasts =
                    edges.filter(|&ahead| ahead > 0.0).fold(way_ahead.lasts, f64::min);
            }
            reaches = leaves;
        }

        WayAhead { lasts: way_ahead.lasts + margin, ..way_ahead }
    }

    fn change_stream(&mut self, index: u32, [old, new]: [u32; 2], is_cut: bool) {
        let (source, now) = (&mut self.sources[index as usize], self.context.now);
        let (sent, rate) = (source.output.sent_by(now), source.output.rate);

        source.shared.log.set_outage(now, is_cut);
        (source.stream, source.streams) = (new, source.streams + 1);
        let stream = &mut self.layout.streams[new as usize];
        stream.hops.iter_mut().for_each(|hop| hop.uncounted = sent);
        stream.uncounted_at_sink = sent;

        for (stream, rate) in [(old, 0.0), (new, rate)] {
            match self.layout.streams[stream as usize].entry {
                Some(entry) => self.set_input(entry, rate),
                None => self.deliver(stream, rate),
            }
        }
        await_draining(old, &self.layout.streams[old as usize], 0, &mut self.context);
    }
}
