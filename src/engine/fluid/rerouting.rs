//! Moves each source to a new stream when its path changes, or runs into a failed link.
//!
//! With periodic rerouting on measured delay, the tables go straight to what distributed
//! Bellman-Ford converges to, on the same timetable.

use super::event::{Context, Event};
use super::plane::{DataPlane, Layout};
use super::sources::Sources;
use super::tolerances::FAILURE_LOOK;
use crate::engine::clock::Clock;
use crate::network::{ForwardingTables, Group, Network, PortId, Route};

/// What a failed link costs a route, in seconds: more than any way around it.
const FAILED_LINK_WAIT: f64 = 1e6;

pub(super) struct Rerouter<'a> {
    network: &'a Network,
    clock: Clock,
    bellman_ford: Option<BellmanFord>,
}

struct BellmanFord {
    period: f64,
    /// Those in force, and those that the latest measurement leads to.
    tables: ForwardingTables,
    measured: ForwardingTables,
}

/// What lies ahead of the data that a source sends now. No port is folded where routes can change.
struct WayAhead {
    /// The position on its path of the first link that loses it.
    cut: Option<usize>,
    /// How long that will stay so, if the queues do.
    lasts: f64,
}

impl<'a> Rerouter<'a> {
    pub fn new(network: &'a Network, clock: Clock) -> Self {
        let bellman_ford = network.rerouting_period.map(|period| {
            let tables = ForwardingTables::new(network);
            BellmanFord { period, measured: tables.clone(), tables }
        });

        Self { network, clock, bellman_ford }
    }

    pub fn schedule_first_measurement(&self, context: &mut Context) {
        if let Some(BellmanFord { period, .. }) = self.bellman_ford {
            context.calendar.schedule(self.clock.first_multiple(period), Event::MeasureLinks);
        }
    }

    #[inline(never)]
    pub fn measure_links(&mut self, plane: &DataPlane, context: &mut Context) {
        let Some(routing) = &mut self.bellman_ford else { return };
        let (network, now) = (self.network, context.now);
        let time = self.clock.in_scenario(now);

        let costs = network.ports.iter().zip(0..).map(|(link, port)| {
            link.cost(if link.fails_during(time, time) {
                FAILED_LINK_WAIT
            } else {
                plane.backlog_time(port, now)
            })
        });
        routing.measured.converge(network, &costs.collect::<Vec<_>>());

        context.calendar.schedule(now + routing.period / 2.0, Event::AdoptRoutes);
        context.calendar.schedule(now + routing.period, Event::MeasureLinks);
    }

    pub fn adopt_routes(&mut self) {
        if let Some(BellmanFord { tables, measured, .. }) = &mut self.bellman_ford {
            tables.clone_from(measured);
        }
    }

    /// Plans to look at a source's path again. Returns a stream for it to move to, if it needs another.
    pub fn reroute(
        &self,
        index: u32,
        layout: &mut Layout,
        plane: &mut DataPlane,
        sources: &mut Sources,
        context: &mut Context,
    ) -> Option<u32> {
        let (network, now) = (self.network, context.now);
        let source = &sources.all[index as usize];
        if !network.has_changing_routes() || source.is_closed() {
            return None;
        }

        let (group, route) = sources.routes[source.route as usize];
        let (leg, back) = self.path_of(group, route, now);
        let WayAhead { cut, lasts } =
            self.way_ahead(&leg.ports, &network.groups[group], plane, now);

        // Queues may grow before a failure, so it looks again in halves of the time that is left.
        let finest = FAILURE_LOOK.get() * network.base_round_trip(&leg);
        let next_detour = route
            .detours
            .get(self.detours_taken(route, now))
            .map_or(f64::INFINITY, |next| next.start - self.clock.origin);
        let next_look = next_detour.min(now + lasts.min(finest.max(lasts / 2.0)));

        if next_look < self.clock.end {
            sources.all[index as usize].next_look = next_look;
            context.calendar.schedule(next_look, Event::Reroute { source: index });
        }

        let old = sources.all[index as usize].stream;
        if layout.follows(old, &leg.ports, &back, cut, plane) {
            return None;
        }

        let new = layout.add_stream(group, index, (&leg, &back), cut, &|_| false, plane);
        layout.connect(new, plane);
        Some(new)
    }

    /// The way out and the ports back that a `group`'s sources on this `route` have `now`.
    pub fn path_of(&self, group: usize, route: &Route, now: f64) -> (Route, Vec<PortId>) {
        let network = self.network;
        let leg = route.legs().nth(self.detours_taken(route, now)).unwrap_or(route);
        let (out, back) = match &self.bellman_ford {
            Some(BellmanFord { tables, .. }) if network.is_rerouted(&network.groups[group]) => {
                let (out, back) = (
                    tables.path(network, leg.from, leg.to),
                    tables.path(network, leg.to, leg.from),
                );
                (
                    if network.groups[group].is_echoed() {
                        [out, back.clone()].concat()
                    } else {
                        out
                    },
                    back,
                )
            }
            _ => (leg.ports.clone(), leg.ack_ports().collect()),
        };

        // A detour has no members of its own.
        let route = Route::new(leg.from, leg.to, out, route.members);
        (Route { extra_delay: leg.extra_delay, ..route }, back)
    }

    fn detours_taken(&self, route: &Route, now: f64) -> usize {
        route.detours.partition_point(|detour| detour.start - self.clock.origin <= now)
    }

    fn way_ahead(&self, path: &[PortId], group: &Group, plane: &DataPlane, now: f64) -> WayAhead {
        let mut way_ahead = WayAhead { cut: None, lasts: f64::INFINITY };

        // A look that was planned for an edge must find itself past it, whatever the rounding.
        let margin = 1e-12 * (self.clock.origin + now) + 1e-15;
        let mut reaches = self.clock.origin + now + margin;

        for (position, &id) in path.iter().enumerate() {
            let link = self.network.port(id);
            let own = plane.with_siblings(id.0).nth(self.network.class_index(id, group.marking()));
            let leaves =
                reaches + own.map_or(0.0, |(_, port)| port.backlog_time(now)) + link.latency(1.0);

            if link.fails_during(reaches, leaves) {
                way_ahead.cut.get_or_insert(position);
            }
            for outage in link.outages_around(reaches, leaves) {
                let edges = [outage.start - leaves, outage.end - reaches].into_iter();
                way_ahead.lasts =
                    edges.filter(|&ahead| ahead > 0.0).fold(way_ahead.lasts, f64::min);
            }
            reaches = leaves;
        }

        WayAhead { lasts: way_ahead.lasts + margin, ..way_ahead }
    }
}
