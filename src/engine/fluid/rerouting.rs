//! Periodic rerouting on measured delay. The tables go straight to what distributed Bellman-Ford
//! converges to, on the same timetable, and each source moves to the stream for its new path.

use std::collections::HashMap;

use super::{Event, Simulation};
use crate::network::{ForwardingTables, Network, PortId, Route};

/// A source, and its ports out and back.
type Way = (u32, Vec<PortId>, Vec<PortId>);

pub(super) struct Rerouter {
    period: f64,
    tables: ForwardingTables,
    streams: HashMap<Way, u32>,
}

impl Rerouter {
    pub fn new(network: &Network, period: f64) -> Self {
        let way = |(index, (_, route)): (u32, (_, &Route))| {
            ((index, route.ports.clone(), route.ack_ports().collect()), index)
        };
        let streams = (0..).zip(network.routes()).map(way).collect();

        Self { period, tables: ForwardingTables::new(network), streams }
    }
}

impl Simulation<'_> {
    pub(super) fn measure_links(&mut self) {
        let Some(rerouter) = &mut self.rerouter else { return };
        let (network, now) = (self.network, self.context.now);

        // No port is folded where routes can change.
        let ports = self.layout.ports.iter();
        let costs: Vec<_> =
            ports.map(|port| network.port(port.id).cost(port.backlog_time(now))).collect();
        rerouter.tables.converge(network, &costs);

        self.context.calendar.schedule(now + rerouter.period / 2.0, Event::AdoptRoutes);
        self.context.calendar.schedule(now + rerouter.period, Event::MeasureLinks);
    }

    pub(super) fn adopt_routes(&mut self) {
        (0..self.sources.len()).for_each(|source| self.reroute(source));
    }

    pub(super) fn reroute(&mut self, source: usize) {
        let old = self.sources[source].stream;
        let Some(new) = self.routed_stream(source as u32).filter(|&new| new != old) else {
            return;
        };

        let sent = self.sources[source].output.sent_by(self.context.now);
        self.layout.streams[old as usize].left_at = sent;
        let stream = &mut self.layout.streams[new as usize];
        stream.hops.iter_mut().for_each(|hop| hop.uncounted += sent - stream.left_at);

        self.sources[source].stream = new;
        for (stream, rate) in [(old, 0.0), (new, self.sources[source].output.rate)] {
            self.set_input(self.layout.streams[stream as usize].hops[0].at, rate);
        }
    }

    /// The stream along the tables' path for `source`, unless its path is fixed.
    fn routed_stream(&mut self, source: u32) -> Option<u32> {
        let (network, layout) = (self.network, &mut self.layout);
        let Rerouter { tables, streams, .. } = self.rerouter.as_mut()?;

        let index = self.sources[source as usize].group;
        let group = Some(&network.groups[index]).filter(|group| network.is_rerouted(group))?;
        let out = tables.path(network, group.from, group.to);
        let back = tables.path(network, group.to, group.from);

        Some(*streams.entry((source, out, back)).or_insert_with_key(|(_, out, back)| {
            let route = Route { ports: out.clone(), members: group.count };
            let stream = layout.add_stream(index, source, &route, back);
            layout.connect(stream as usize);
            stream
        }))
    }
}
