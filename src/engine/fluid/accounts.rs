//! Starts and ends the measured period, and gathers its totals.

use std::collections::HashSet;

use super::bounds::NEGLIGIBLE_PACKETS;
use super::event::Context;
use super::plane::{DataPlane, Layout, Stream};
use super::sources::Sources;
use crate::engine::clock::Clock;
use crate::engine::steering::Counts;
use crate::network::{Network, PortId, Route};
use crate::outcome::{Limit, Outcome, PortTotals, Totals, Waits};

pub(super) struct Accounts<'a> {
    network: &'a Network,
    clock: Clock,
    /// What the streams and sources that are gone had counted.
    totals: Totals,
    /// Summed over the senders.
    skipped_seconds: f64,
    /// Whether any were skipped, in the warm-up too.
    has_skips: bool,
    /// The ports that data or ACKs have bypassed.
    bypassed: HashSet<u32>,
}

impl<'a> Accounts<'a> {
    pub fn new(network: &'a Network, clock: Clock) -> Self {
        Self {
            network,
            clock,
            totals: Totals::empty(network),
            skipped_seconds: 0.0,
            has_skips: false,
            bypassed: HashSet::new(),
        }
    }

    /// Forgets everything counted up to now.
    pub fn end_warmup(
        &mut self,
        plane: &mut DataPlane,
        sources: &mut Sources,
        context: &mut Context,
    ) {
        catch_up(plane, sources, context);

        sources.restart_sampling();
        (0..sources.all.len()).for_each(|index| sources.end_stretch(index, context.now, plane));
        plane.streams.iter_mut().for_each(|stream| stream.carry_over_numbers(&plane.ports));
        plane.ports.iter_mut().for_each(|port| port.restart_totals());

        for source in &mut sources.all {
            source.hand_over(context.now, &mut self.totals.groups[source.group]);
            source.restart_totals(context.now);
        }

        let warmup_packet_hops = self.totals.packet_hops(self.network);
        self.totals = Totals { warmup_packet_hops, ..Totals::empty(self.network) };
        self.skipped_seconds = 0.0;
        self.bypassed.clear();
    }

    /// Adds what a `group` would have lost and had marked at a `port`, in time that was skipped.
    pub fn add_skipped_signals(&mut self, group: usize, port: PortId, [dropped, marked]: [f64; 2]) {
        self.totals.groups[group].sent += dropped;
        self.add_signals(group, port, [dropped, marked]);
    }

    /// Adds so many `seconds` of its senders' time that were skipped, and the whole `packets` that they
    /// sent then. Their receivers have counted a little more `fluid`.
    pub fn add_skip(&mut self, group: usize, seconds: f64, [packets, fluid]: [f64; 2]) {
        (self.skipped_seconds, self.has_skips) = (self.skipped_seconds + seconds, true);
        self.totals.groups[group].sent += packets;
        self.totals.groups[group].delivered -= fluid - packets;
    }

    /// Counts a stream that has drained, and its source if that has no other.
    pub fn retire(
        &mut self,
        index: u32,
        layout: &Layout,
        plane: &mut DataPlane,
        sources: &mut Sources,
        context: &mut Context,
    ) {
        let source = plane.streams[index as usize].source;
        check_stream(index as usize, plane, sources, context);
        self.add_stream(index, layout, plane, sources, context);

        let own = &mut sources.all[source as usize];
        own.streams -= 1;
        if own.streams == 0 {
            own.hand_over(context.now, &mut self.totals.groups[own.group]);
            sources.pool.free(source);
        }
    }

    /// What has been counted so far, and the present state. It changes nothing but how far things are settled.
    pub fn count(
        &self,
        with_warmup: bool,
        layout: &Layout,
        plane: &mut DataPlane,
        sources: &mut Sources,
        context: &mut Context,
    ) -> Counts {
        catch_up(plane, sources, context);

        let mut copy = Self { totals: self.totals.clone(), bypassed: HashSet::new(), ..*self };
        let mut counts = Counts::empty(self.network);

        for index in 0..plane.streams.len() {
            if !plane.streams[index].is_removed {
                let (sink, own) =
                    (&mut plane.sinks[index], &mut counts.groups[plane.streams[index].group]);

                sink.arrivals(context.now, &mut context.recorder);
                own.lead = own.lead.max(sink.counted_until() - context.now);
                copy.add_counts(index as u32, with_warmup, layout, plane, sources);
            }
        }

        for (id, totals) in self.network.queue_ids().zip(&copy.totals.ports) {
            counts.ports[self.network.link_of(id).index()].tally.add(totals);
        }
        for port in &plane.ports {
            let own = &mut counts.ports[self.network.link_of(port.id()).index()];
            own.tally.add(port.totals());
            own.queue += port.backlog(context.now);
        }

        counts
            .groups
            .iter_mut()
            .zip(&copy.totals.groups)
            .for_each(|(own, totals)| own.tally = totals.into());
        sources
            .all
            .iter()
            .for_each(|source| source.count(context.now, &mut counts.groups[source.group]));
        counts
    }

    /// Ends the run now, after so many `events`. Each scheduler's classes have had the `longest` queue together.
    pub fn finish(
        mut self,
        (events, longest): (u64, &[f64]),
        layout: &Layout,
        mut plane: DataPlane,
        mut sources: Sources,
        mut context: Context,
    ) -> Outcome {
        let time = context.now;
        catch_up(&mut plane, &mut sources, &mut context);
        for stream in 0..plane.streams.len() {
            if !plane.streams[stream].is_removed {
                check_stream(stream, &mut plane, &sources, &mut context);
            }
        }
        self.complete_transfers(&mut plane, &sources, &mut context);
        sources.abandon_all(&plane, &mut context);

        self.merge_waits_of_classes(&plane);
        for port in &mut plane.ports {
            let (index, (own, waits)) = (port.id().index(), port.take_totals());
            let PortTotals { sent, dropped, marked, .. } = self.totals.ports[index];

            self.totals.ports[index] =
                PortTotals { sent: sent + own.sent, dropped: dropped + own.dropped, marked, ..own };
            self.totals.waits[index] = waits;
        }

        for source in &mut sources.all {
            source.hand_over(time, &mut self.totals.groups[source.group]);
        }
        for stream in 0..plane.streams.len() {
            if !plane.streams[stream].is_removed {
                self.add_stream(stream as u32, layout, &mut plane, &sources, &mut context);
            }
        }

        self.add_up_classes(&plane, longest);
        self.totals.groups.iter_mut().for_each(|group| _ = group.repeated.get_or_insert(0.0));
        (self.totals.reached, self.totals.events) = (self.clock.in_scenario(time), events);
        for id in self.network.port_ids().filter(|&id| layout.is_folded(id)) {
            context
                .recorder
                .link(id)
                .into_iter()
                .for_each(|tracks| tracks.queue.hold(0.0, time, 0.0));
        }

        // An unresponsive member knows only what it sent, and losses are counted by stream.
        let mut outcome = context.recorder.finish(&self.totals);
        for (flow, group) in outcome.summary.flows.iter_mut().zip(&self.network.groups) {
            if group.sender.tcp().is_none() && flow.limited_by != Some(Limit::Source) {
                flow.jain_index = None;
            }
        }

        outcome.has_skips = self.has_skips;
        if self.skipped_seconds > 0.0 {
            outcome.note(self.note_on_skips());
        }
        if !self.bypassed.is_empty() {
            outcome.note(format!(
                "idle ports were bypassed for a time: {} of {}. `engine: Fluid(bypass_idle: false)` turns that off",
                self.bypassed.len(),
                self.network.ports.len()
            ));
        }
        outcome
    }

    fn merge_waits_of_classes(&mut self, plane: &DataPlane) {
        for scheduler in &plane.schedulers {
            let ports = scheduler.classes.iter().map(|&(port, _)| &plane.ports[port as usize]);
            let mut waits = Waits::new(self.network.measured_capacity(scheduler.link));

            ports.for_each(|port| waits.merge(port.waits()));
            self.totals.waits[scheduler.link.index()] = waits.take();
        }
    }

    /// Gives each link with classes the sums of their totals. Together they were seen to have the `longest` queue.
    fn add_up_classes(&mut self, plane: &DataPlane, longest: &[f64]) {
        for (scheduler, &longest_queue) in plane.schedulers.iter().zip(longest) {
            let classes = self
                .network
                .port(scheduler.link)
                .classes()
                .iter()
                .map(|id| self.totals.ports[id.index()]);

            self.totals.ports[scheduler.link.index()] =
                classes.fold(PortTotals { longest_queue, ..PortTotals::default() }, |sum, own| {
                    PortTotals {
                        sent: sum.sent + own.sent,
                        queue_integral: sum.queue_integral + own.queue_integral,
                        longest_queue: sum.longest_queue.max(own.longest_queue),
                        dropped: sum.dropped + own.dropped,
                        marked: sum.marked + own.marked,
                        ..sum
                    }
                });
        }
    }

    fn note_on_skips(&self) -> String {
        let seconds: f64 = self.totals.groups.iter().map(|group| group.activity.seconds()).sum();

        format!(
            "{:.1}% of the flows' time was skipped, as they had settled. The series show means and ranges \
             there. `engine: Fluid(skip_settled: false)` turns that off",
            100.0 * self.skipped_seconds / seconds
        )
    }

    /// A run may end so soon after a stream's last transfer that its fluid is still on the way.
    fn complete_transfers(&self, plane: &mut DataPlane, sources: &Sources, context: &mut Context) {
        for (stream, sink) in plane.streams.iter().zip(&mut plane.sinks) {
            let group = &self.network.groups[stream.group];
            let is_complete = !stream.is_removed
                && !stream.hops.is_empty()
                && sources.all[stream.source as usize].shared.members == 0
                && group.sender.tcp().is_some()
                && group.silent_from() - self.clock.origin > context.now;

            if is_complete && context.now > 0.0 {
                let (passed, seconds) = (stream.passed(&plane.ports), stream.base_round_trip);
                sink.complete(context.now, passed, seconds, &mut context.recorder);
            }
        }
    }

    /// Adds what a stream's inlets and sink have counted, as it ends now.
    fn add_stream(
        &mut self,
        index: u32,
        layout: &Layout,
        plane: &mut DataPlane,
        sources: &Sources,
        context: &mut Context,
    ) {
        let passed = plane.streams[index as usize].passed(&plane.ports);

        plane.sinks[index as usize].close(context.now, passed, &mut context.recorder);
        self.add_counts(index, context.now <= self.clock.warmup, layout, plane, sources);
    }

    fn add_counts(
        &mut self,
        index: u32,
        with_warmup: bool,
        layout: &Layout,
        plane: &DataPlane,
        sources: &Sources,
    ) {
        let (stream, sink) = (&plane.streams[index as usize], &plane.sinks[index as usize]);
        let [delivered, repeated] = sink.totals(with_warmup);
        let (group, size) = (
            &mut self.totals.groups[stream.group],
            self.network.groups[stream.group].packet_size(),
        );

        if let Some(first) = stream.hops.first().map(|hop| hop.inlet(&plane.ports)) {
            group.sent -= first.removed().min(first.refused.into());
        }

        let of_hops = stream.hops.iter().map(|hop| {
            let inlet = hop.inlet(&plane.ports);
            let dropped = (inlet.removed() - f64::from(inlet.refused)).max(0.0);
            (plane.ports[hop.at.port as usize].id(), dropped, inlet.marked)
        });
        let at_failure = sink.lost_at.map(|port| (port, delivered + repeated, 0.0));

        for (port, dropped, marked) in of_hops.chain(at_failure) {
            self.add_signals(stream.group, port, [dropped / size, marked]);
        }
        self.add_to_bypassed_ports(stream, delivered + repeated, plane);

        if !stream.is_cut {
            let group = &mut self.totals.groups[stream.group];
            group.delivered += delivered / size;
            *group.repeated.get_or_insert(0.0) += repeated;
        }
        if !self.network.has_changing_routes() {
            let (_, route) = sources.routes[sources.all[stream.source as usize].route as usize];
            self.add_to_folded_ports(stream, route, delivered + repeated, layout, plane);
        }
    }

    /// A folded port carried what was counted nearest to it: at the next hop or the sink for
    /// data, and at the sink for ACKs.
    fn add_to_folded_ports(
        &mut self,
        stream: &Stream,
        route: &Route,
        delivered: f64,
        layout: &Layout,
        plane: &DataPlane,
    ) {
        let mut hops = stream.hops.iter().rev().peekable();
        let mut packets = delivered;

        for &port in route.ports.iter().rev() {
            match hops
                .next_if(|hop| self.network.link_of(plane.ports[hop.at.port as usize].id()) == port)
            {
                Some(hop) => packets = hop.inlet(&plane.ports).arrived,
                None if layout.is_folded(port) => self.totals.ports[port.index()].sent += packets,
                None => {}
            }
        }

        let acks = delivered * self.network.ack_load(&self.network.groups[stream.group]);
        for port in route.ack_ports().filter(|&port| layout.is_folded(port)) {
            self.totals.ports[port.index()].sent += acks;
        }
    }

    /// The same for bypassed ports.
    fn add_to_bypassed_ports(&mut self, stream: &Stream, delivered: f64, plane: &DataPlane) {
        let acks = delivered * self.network.ack_load(&self.network.groups[stream.group]);

        for own in &stream.bypassed {
            self.bypassed.insert(own.port);
            let packets = own.hops_before.map_or(acks, |hops| {
                let next = stream.hops.get(hops as usize);
                next.map_or(delivered, |hop| hop.inlet(&plane.ports).arrived)
            });
            self.totals.ports[plane.ports[own.port as usize].id().index()].sent += packets;
        }
    }

    fn add_signals(&mut self, group: usize, port: PortId, [dropped, marked]: [f64; 2]) {
        let (own, group) = (&mut self.totals.ports[port.index()], &mut self.totals.groups[group]);
        (own.dropped, own.marked) = (own.dropped + dropped, own.marked + marked);
        (group.dropped, group.marked) = (group.dropped + dropped, group.marked + marked);

        if dropped + marked > NEGLIGIBLE_PACKETS {
            group.add_signals(self.network.link_of(port), dropped + marked);
        }
    }
}

/// Brings the accounts of every port and sender up to now.
fn catch_up(plane: &mut DataPlane, sources: &mut Sources, context: &mut Context) {
    plane.ports.iter_mut().for_each(|port| port.touch(context));
    plane.ports.iter_mut().for_each(|port| port.update_accounts(context));
    sources.log_signals(plane, context);

    for source in &mut sources.all {
        let lead = plane.streams[source.stream as usize].lead;
        source.account_all(context.now, lead, &mut context.recorder);
    }
}

/// Asserts that the stream with this `index` has made no packets and lost none uncounted.
fn check_stream(index: usize, plane: &mut DataPlane, sources: &Sources, context: &mut Context) {
    let (stream, sink) = (&plane.streams[index], &mut plane.sinks[index]);
    let source = &sources.all[stream.source as usize];

    let sent = (source.stream as usize == index).then(|| source.output.sent_by(context.now));
    stream.check_conservation(
        &plane.ports,
        sent,
        sink.received_by(context.now, &mut context.recorder),
    );
}
