//! Starts and ends the measured period, and gathers its totals.

use super::Simulation;
use super::bounds::NEGLIGIBLE_PACKETS;
use crate::outcome::{Limit, Outcome, PortTotals, Totals};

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
        self.totals = Totals::empty(self.network);
    }

    /// Ends the run at `time`.
    pub(super) fn finish(mut self, time: f64) -> Outcome {
        self.account_until(time);

        let recorder = &mut self.context.recorder;
        self.sources.iter_mut().for_each(|source| source.abandon_all(time, recorder));

        for port in &mut self.layout.ports {
            port.inputs.book();
            self.totals.waits[port.id.index()] = port.waits.take();

            let totals = &mut self.totals.ports[port.id.index()];
            let dropped = totals.dropped + port.buffer.totals.dropped;
            *totals = PortTotals { dropped, marked: totals.marked, ..port.buffer.totals };
        }

        for source in &mut self.sources {
            source.hand_over(time, &mut self.totals.groups[source.group]);
        }
        for stream in 0..self.layout.streams.len() {
            if !self.layout.streams[stream].is_removed {
                self.add_to_totals(stream as u32, time);
            }
        }

        self.totals.groups.iter_mut().for_each(|group| _ = group.repeated.get_or_insert(0.0));
        (self.totals.reached, self.totals.events) = (self.clock.in_scenario(time), self.events);
        self.record_folded_queues(time);

        // An unresponsive member knows only what it sent, and losses are counted by stream.
        let mut outcome = self.context.recorder.finish(&self.totals);
        for (flow, group) in outcome.summary.flows.iter_mut().zip(&self.network.groups) {
            if group.sender.tcp().is_none() && flow.limited_by != Some(Limit::Source) {
                flow.jain_index = None;
            }
        }

        outcome
    }

    /// Adds what a stream's inlets and sink have counted, as it ends at `time`.
    pub(super) fn add_to_totals(&mut self, index: u32, time: f64) {
        let (stream, sink) =
            (&self.layout.streams[index as usize], &mut self.layout.sinks[index as usize]);
        let recorder = &mut self.context.recorder;

        stream.check_conservation(&self.layout.ports, sink.received_by(time, recorder));
        sink.close(time, stream.passed(&self.layout.ports), recorder);
        let [delivered, repeated] = sink.totals(time <= self.clock.warmup);
        let group = &mut self.totals.groups[stream.group];

        let of_hops = stream.hops.iter().map(|hop| {
            let inlet = hop.inlet(&self.layout.ports);
            (self.layout.ports[hop.at.port as usize].id, inlet.removed(), inlet.marked)
        });
        let at_failure = sink.lost_at.map(|port| (port, delivered + repeated, 0.0));

        for (port, dropped, marked) in of_hops.chain(at_failure) {
            let own = &mut self.totals.ports[port.index()];
            (own.dropped, own.marked) = (own.dropped + dropped, own.marked + marked);
            (group.dropped, group.marked) = (group.dropped + dropped, group.marked + marked);

            if dropped + marked > NEGLIGIBLE_PACKETS {
                group.add_signals(port, dropped + marked);
            }
        }

        if !stream.is_cut {
            group.delivered += delivered;
            *group.repeated.get_or_insert(0.0) += repeated;
        }
        if !self.network.has_changing_routes() {
            self.add_to_folded_ports(index, delivered + repeated);
        }
    }

    /// A folded port carried what was counted nearest to it: at the next hop or the sink for
    /// data, and at the sink for ACKs.
    fn add_to_folded_ports(&mut self, index: u32, delivered: f64) {
        let (stream, ports) = (&self.layout.streams[index as usize], &self.layout.ports);
        let (_, route) = self.routes[self.sources[stream.source as usize].route as usize];

        let mut hops = stream.hops.iter().rev().peekable();
        let mut packets = delivered;
        for &port in route.ports.iter().rev() {
            match hops.next_if(|hop| ports[hop.at.port as usize].id == port) {
                Some(hop) => packets = hop.inlet(ports).arrived,
                None => self.totals.ports[port.index()].sent += packets,
            }
        }

        let acks = delivered * self.network.ack_load(&self.network.groups[stream.group]);
        for port in route.ack_ports().filter(|&port| self.layout.is_folded(port)) {
            self.totals.ports[port.index()].sent += acks;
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
