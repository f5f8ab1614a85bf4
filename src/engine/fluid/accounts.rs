//! Starts and ends the measured period, and gathers its totals.

use super::Simulation;
use super::inputs::Inlet;
use super::stream::Hop;
use crate::network::{PortId, Route};
use crate::outcome::{GroupTotals, Outcome, PortTotals, Totals};

impl Simulation<'_> {
    /// Brings every port and sender up to `time`, where no event remains before it.
    fn account_until(&mut self, time: f64) {
        self.context.now = time;
        (0..self.layout.ports.len() as u32).for_each(|port| self.touch(port));
        self.layout.ports.iter_mut().for_each(|port| port.end_epoch(&mut self.context));
        self.charge_hits();

        for source in &mut self.sources {
            let lead = self.layout.streams[source.stream as usize].lead;
            source.account_all(time, lead, &mut self.context.recorder);
        }
    }

    pub(super) fn end_warmup(&mut self) {
        self.account_until(self.clock.warmup);
        self.layout.ports.iter_mut().for_each(|port| port.inputs.book());

        for stream in &mut self.layout.streams {
            stream.carry_over_numbers(&self.layout.ports);
        }
        self.layout.ports.iter_mut().for_each(|port| port.restart_totals());

        for source in &mut self.sources {
            source.restart_totals(self.clock.warmup);
        }
    }

    /// Ends the run at `time`.
    pub(super) fn finish(mut self, time: f64) -> Outcome {
        self.account_until(time);

        let recorder = &mut self.context.recorder;
        self.sources.iter_mut().for_each(|source| source.abandon_all(time, recorder));
        self.layout.sinks.iter_mut().for_each(|sink| sink.count_until(time, recorder));

        let network = self.network;
        let mut totals = Totals {
            reached: self.clock.in_scenario(time),
            events: self.events,
            ports: vec![PortTotals::default(); network.ports.len()],
            waits: vec![None; network.ports.len()],
            groups: vec![GroupTotals::default(); network.groups.len()],
        };

        for port in &mut self.layout.ports {
            port.inputs.book();
            totals.waits[port.id.index()] = port.waits.take();
            let inlets = &port.inputs.inlets;

            totals.ports[port.id.index()] = PortTotals {
                dropped: port.buffer.totals.dropped
                    + inlets.iter().map(Inlet::removed).sum::<f64>(),
                marked: inlets.iter().map(|inlet| inlet.marked).sum(),
                ..port.buffer.totals
            };
        }

        for source in &self.sources {
            totals.groups[source.group].sent += source.output.sent_by(time) - source.sent_in_warmup;
            totals.groups[source.group].activity.add(&source.activity);
        }

        let was_cut_in_warmup = time <= self.clock.warmup;
        let routes: Vec<&Route> = network.routes().map(|(_, route)| route).collect();

        for (stream, sink) in self.layout.sinks.iter().enumerate() {
            let [delivered, repeated] = sink.totals(was_cut_in_warmup);
            self.add_to_group(stream, delivered, repeated, &mut totals);

            if network.rerouting_period.is_none() {
                let source = &self.sources[self.layout.streams[stream].source as usize];
                let route = routes[source.route as usize];
                self.add_to_folded_ports(stream, route, delivered + repeated, &mut totals);
            }
        }

        self.record_folded_queues(time);
        self.context.recorder.finish(&totals)
    }

    fn inlet(&self, hop: &Hop) -> (PortId, &Inlet) {
        let port = &self.layout.ports[hop.at.port as usize];

        (port.id, &port.inputs.inlets[hop.at.inlet as usize])
    }

    fn add_to_group(&self, index: usize, delivered: f64, repeated: f64, totals: &mut Totals) {
        let stream = &self.layout.streams[index];
        let group = &mut totals.groups[stream.group];
        group.delivered += delivered;
        *group.repeated.get_or_insert(0.0) += repeated;

        for (port, inlet) in stream.hops.iter().map(|hop| self.inlet(hop)) {
            group.dropped += inlet.removed();
            group.marked += inlet.marked;

            if inlet.dropped + inlet.marked > 1e-6 {
                group.add_signals(port, inlet.dropped + inlet.marked);
            }
        }
    }

    /// A folded port carried what was counted nearest to it: at the next hop or the sink for
    /// data, and at the sink for ACKs.
    fn add_to_folded_ports(
        &self,
        index: usize,
        route: &Route,
        delivered: f64,
        totals: &mut Totals,
    ) {
        let stream = &self.layout.streams[index];

        let mut hops = stream.hops.iter().rev().map(|hop| self.inlet(hop)).peekable();
        let mut packets = delivered;
        for &port in route.ports.iter().rev() {
            match hops.next_if(|(id, _)| *id == port) {
                Some((_, inlet)) => packets = inlet.arrived,
                None => totals.ports[port.index()].sent += packets,
            }
        }

        let Some(tcp) = self.network.groups[stream.group].sender.tcp() else { return };

        for port in route.ack_ports().filter(|&port| self.layout.is_folded(port)) {
            totals.ports[port.index()].sent +=
                delivered * tcp.acks_per_packet() * self.network.ack_size;
        }
    }

    fn record_folded_queues(&mut self, time: f64) {
        for id in self.network.port_ids() {
            if let Some(tracks) = self.context.recorder.link(id)
                && self.layout.is_folded(id)
            {
                tracks.queue.hold(0.0, time, 0.0);
            }
        }
    }
}
