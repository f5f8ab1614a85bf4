//! All the senders of a run. The members of a group that share a path form one source.

mod delays;
mod exposure;
mod group;
mod member;
mod members;
mod next;
mod output;
mod pool;
mod prefetcher;
mod shared;
mod source;
mod tcp;
mod udp;

use std::hint::cold_path;

use super::event::{Context, Event};
use super::plane::{DataPlane, Layout, Path, Stream};
use super::port::{Port, Settled};
use super::signals::Place;
use crate::application::{Arrival, ConnectionId, Driver, Start, WakeUp};
use crate::engine::steering::Change;
use crate::network::{Network, Route};
use crate::outcome::Countdown;
use crate::random::{self, Purpose};
use group::GroupState;
use next::Cue;
use pool::Pool;
use prefetcher::Prefetcher;
pub(super) use source::source_of;
use source::{Source, connection_id, slot_of};
pub(super) use tcp::Progress;

/// In a network with more flows than this, memory counts for more than the time to allocate it.
const CROWD: u64 = 1000;

pub(super) struct Sources<'a> {
    network: &'a Network,
    /// The scenario's time at the engine's zero.
    origin: f64,
    pub all: Vec<Source>,
    groups: Vec<GroupState<'a>>,
    /// `Network::routes`, each with its group's index.
    pub routes: Vec<(usize, &'a Route)>,
    pub pool: Pool,
    prefetcher: Prefetcher,
    is_crowd: bool,
}

/// Half of all events end a train. Telling the processor so at once makes them much quicker.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Occasion {
    EndOfTrain,
    Any,
}

/// Adding sources and members.
impl<'a> Sources<'a> {
    pub fn new(
        network: &'a Network,
        origin: f64,
        applications: impl Iterator<Item = Driver<'a>>,
    ) -> Self {
        let groups = (0..).zip(network.groups.iter().zip(network.first_routes()).zip(applications));
        let groups = groups.map(|(index, ((group, first_route), application))| {
            let random = random::stream(network.scenario().seed, Purpose::Periods, &group.name);
            GroupState {
                network,
                index,
                application,
                first_route,
                random,
                until_sample: Countdown::default(),
            }
        });

        let routes = network.groups.iter().enumerate();
        let routes: Vec<_> = routes
            .flat_map(|(index, group)| group.routes.iter().map(move |route| (index, route)))
            .collect();

        Self {
            network,
            origin,
            all: Vec::new(),
            groups: groups.collect(),
            pool: Pool::new(routes.len()),
            routes,
            prefetcher: Prefetcher::default(),
            is_crowd: network.groups.iter().map(|group| u64::from(group.count)).sum::<u64>()
                > CROWD,
        }
    }

    /// Makes the sources that last for the whole run.
    pub fn add_lasting(
        &mut self,
        layout: &mut Layout,
        plane: &mut DataPlane,
        context: &mut Context,
    ) {
        for index in 0..self.routes.len() {
            let (group, route) = self.routes[index];
            if !self.pool.is_transient(self.network, &self.network.groups[group], route) {
                self.add(index, false, layout, plane, context);
            }
        }

        plane.sort_inlets();
        (0..plane.streams.len() as u32).for_each(|stream| layout.connect(stream, plane));
        self.all
            .iter_mut()
            .for_each(|source| source.entry = plane.streams[source.stream as usize].entry);
    }

    /// Makes a source for the `route` with this index, which ends with its last member.
    #[inline(never)]
    pub fn add_transient(
        &mut self,
        route: usize,
        layout: &mut Layout,
        plane: &mut DataPlane,
        context: &mut Context,
    ) -> u32 {
        let source = self.add(route, true, layout, plane, context);

        let own = &mut self.all[source as usize];
        layout.connect(own.stream, plane);
        own.entry = plane.streams[own.stream as usize].entry;
        source
    }

    pub fn schedule_starts(&mut self, context: &mut Context) {
        self.groups.iter_mut().for_each(|group| group.schedule_start(context));
    }

    /// The transfer of a `group` that is due, and the index of its route.
    pub fn take_start(&mut self, group: u32, wake_up: WakeUp) -> Option<(usize, Start)> {
        let group = &mut self.groups[group as usize];
        let start = group.application.on_wake_up(wake_up)?;

        Some((group.first_route + start.arrival.route as usize, start))
    }

    /// Starts a member of the source with this `index`, and schedules its group's next.
    pub fn add_member(
        &mut self,
        index: u32,
        arrival: Arrival,
        plane: &DataPlane,
        context: &mut Context,
    ) {
        let source = &mut self.all[index as usize];
        let time = (arrival.time + plane.streams[source.stream as usize].lead).max(context.now);

        let slot = source.add(arrival, time, &mut context.recorder);
        context.calendar.schedule(time, Event::Sender { source: index, slot });
        self.groups[source.group].application.on_open(connection_id(index, slot));
        self.groups[source.group].schedule_start(context);
    }

    /// The same for a `connection` that is open and idle.
    pub fn write(
        &mut self,
        connection: ConnectionId,
        arrival: Arrival,
        plane: &DataPlane,
        context: &mut Context,
    ) {
        let (index, slot) = (source_of(connection), slot_of(connection));
        let source = &mut self.all[index as usize];
        let time = (arrival.time + plane.streams[source.stream as usize].lead).max(context.now);

        source.write(slot, arrival, time);
        context.calendar.schedule(time, Event::Sender { source: index, slot });
        self.groups[source.group].schedule_start(context);
    }

    /// The warm-up is over.
    pub fn restart_sampling(&mut self) {
        self.groups.iter_mut().for_each(|group| group.until_sample = Countdown::default());
    }

    fn add(
        &mut self,
        index: usize,
        is_transient: bool,
        layout: &mut Layout,
        plane: &mut DataPlane,
        context: &mut Context,
    ) -> u32 {
        let (group, route) = self.routes[index];
        let slot = self.pool.take_free().unwrap_or(self.all.len() as u32);
        let back: Vec<_> = route.ack_ports().collect();
        let stream = layout.add_stream(group, slot, (route, &back), None, &|_| false, plane);

        let (stream, route) = ((stream, &plane.streams[stream as usize]), (index as u32, route));
        let mut source = Source::new(
            self.network,
            route,
            stream,
            is_transient,
            self.origin,
            &mut context.recorder,
        );
        source.shared.is_crowd = self.is_crowd;

        self.pool.set_open_source(index, (!source.is_for_one_flow).then_some(slot));
        match self.all.get_mut(slot as usize) {
            Some(old) => *old = source,
            None => self.all.push(source),
        }
        slot
    }
}

/// The fate of transfers.
impl Sources<'_> {
    /// The source with this `index` is about to leave its stream, or that stream's accounts are about
    /// to start afresh.
    pub fn end_stretch(&mut self, index: usize, now: f64, plane: &DataPlane) {
        let source = &mut self.all[index];
        let path = Path::new(now, &plane.streams[source.stream as usize], &plane.ports, None);

        source.end_stretch(&path, self.network);
    }

    /// Moves the source with this `index` to a `new` stream.
    pub fn change_stream(
        &mut self,
        index: u32,
        new: u32,
        plane: &mut DataPlane,
        context: &mut Context,
    ) {
        self.end_stretch(index as usize, context.now, plane);

        let (source, stream) = (&mut self.all[index as usize], &mut plane.streams[new as usize]);
        let (sent, rate) = (source.output.sent_by(context.now), source.output.rate);

        source.shared.log.set_outage(context.now, stream.is_cut);
        let old = std::mem::replace(&mut source.stream, new);
        (source.entry, source.streams) = (stream.entry, source.streams + 1);
        stream.hops.iter_mut().for_each(|hop| hop.uncounted = sent);
        stream.uncounted_at_sink = sent;

        plane.set_source_rate(old, 0.0, context);
        plane.set_source_rate(new, rate, context);
        plane.await_draining(old, 0, context);
    }

    /// Reports the transfers that are still under way.
    pub fn abandon_all(&mut self, plane: &DataPlane, context: &mut Context) {
        for source in &mut self.all {
            let stream = &plane.streams[source.stream as usize];
            let path = Path::new(context.now, stream, &plane.ports, None);

            source.abandon_all(&path, self.network, &mut context.recorder);
        }

        for (index, group) in self.groups.iter_mut().enumerate() {
            group.application.finish(context.now);
            context.recorder.add_reports(index, group.application.take_reports());
        }
    }
}

/// Changes from outside.
impl Sources<'_> {
    /// Makes a `change` to each sender of a `group`. Returns how many those are.
    pub fn steer(
        &mut self,
        group: usize,
        change: Change,
        plane: &mut DataPlane,
        context: &mut Context,
    ) -> usize {
        let mut senders = 0;

        for source in self.all.iter_mut().filter(|own| own.group == group && own.shared.members > 0)
        {
            let rate = source.output.rate;
            source.account_all(
                context.now,
                plane.streams[source.stream as usize].lead,
                &mut context.recorder,
            );
            source.steer(change);

            if source.output.rate != rate {
                plane.set_source_rate(source.stream, source.output.rate, context);
            }
            senders += source.shared.members as usize;
        }

        self.log_signals(plane, context);
        senders
    }
}

/// The events of members.
impl Sources<'_> {
    /// Lets the member in a `slot` of the source with this `index` act, and passes the source's new
    /// rate to its first hop.
    #[inline(always)]
    pub fn cue(
        &mut self,
        index: u32,
        slot: u32,
        occasion: Occasion,
        plane: &mut DataPlane,
        context: &mut Context,
    ) {
        let mut source = &mut self.all[index as usize];
        let Some(entry) = source.entry else {
            return self.cue_unhindered(index, slot, plane, context);
        };

        // The losses so far belong to the old rates.
        let ports = plane.ports.as_mut_slice();
        if ports[entry.port as usize].settle(context) == Settled::InSteps {
            log_signals(&mut self.all, &plane.streams, ports, context);
            source = &mut self.all[index as usize];
        }

        let stream = &plane.streams[source.stream as usize];
        let path = Path::new(context.now, stream, ports, Some(entry.port));
        let group = &mut self.groups[source.group];
        let cue = match occasion {
            Occasion::EndOfTrain => {
                source.end_train(slot, &path, &mut group.random, &mut context.recorder)
            }
            Occasion::Any => source.act(slot, &path, group, context),
        };
        let is_silent = !schedule(cue, index, slot, context);

        let port = &mut ports[entry.port as usize];
        port.set_input(entry.inlet, source.output.rate, context);
        port.plan(context);

        if is_silent || (occasion == Occasion::Any && source.shared.spurious > 0.0) {
            cold_path();
            self.tidy_up(index, plane, context);
        }
    }

    /// Lets a member see what its train met at the later hops.
    #[inline(never)]
    pub fn look(&mut self, index: u32, slot: u32, plane: &DataPlane, context: &mut Context) {
        let source = &mut self.all[index as usize];

        // The first hop has no more part in it.
        let path =
            Path::new(context.now, &plane.streams[source.stream as usize], &plane.ports, None);
        let time = source.look(slot, &path, &mut self.groups[source.group].random);

        context.calendar.schedule(time, Event::Sender { source: index, slot });
    }

    /// Writes the ports' latest drops and marks to their sources' logs.
    #[inline(always)]
    pub fn log_signals(&mut self, plane: &DataPlane, context: &mut Context) {
        log_signals(&mut self.all, &plane.streams, &plane.ports, context);
    }

    #[inline(always)]
    pub fn prefetch(&mut self, plane: &DataPlane, context: &mut Context) {
        context.calendar.scout(|event| self.prefetcher.see(event, &self.all, plane));
    }

    /// No port on its way can queue, or the first that can is bypassed.
    #[inline(never)]
    fn cue_unhindered(
        &mut self,
        index: u32,
        slot: u32,
        plane: &mut DataPlane,
        context: &mut Context,
    ) {
        let source = &mut self.all[index as usize];
        let stream = &plane.streams[source.stream as usize];
        let path = Path::new(context.now, stream, &plane.ports, None);

        let rate = source.output.rate;
        let cue = source.act(slot, &path, &mut self.groups[source.group], context);
        let is_silent = !schedule(cue, index, slot, context);

        if source.output.rate != rate {
            plane.set_source_rate(source.stream, source.output.rate, context);
        }
        if is_silent || source.shared.spurious > 0.0 {
            self.tidy_up(index, plane, context);
        }
    }

    /// Tells a source's sink of spurious retransmissions, and closes the source if it has ended.
    #[inline(never)]
    fn tidy_up(&mut self, index: u32, plane: &mut DataPlane, context: &mut Context) {
        let source = &mut self.all[index as usize];
        plane.sinks[source.stream as usize].spurious += std::mem::take(&mut source.shared.spurious);

        if source.is_closed() {
            self.pool.set_open_source(source.route as usize, None);
            plane.await_draining(source.stream, 0, context);
        }
    }
}

/// Schedules the event that the member in a `slot` of a `source` needs. Returns whether there is one.
#[inline(always)]
fn schedule(cue: Cue, source: u32, slot: u32, context: &mut Context) -> bool {
    match cue {
        Cue::Act(time) => context.calendar.schedule(time, Event::Sender { source, slot }),
        Cue::EndTrain(time) => context.calendar.schedule(time, Event::Tail { source, slot }),
        Cue::Look(time) => context.calendar.schedule(time, Event::Look { source, slot }),
        Cue::Never => return false,
    }

    true
}

#[inline(always)]
fn log_signals(sources: &mut [Source], streams: &[Stream], ports: &[Port], context: &mut Context) {
    if !context.signals.is_empty() {
        cold_path();
        log_each_signal(sources, streams, ports, context);
    }
}

#[inline(never)]
fn log_each_signal(
    sources: &mut [Source],
    streams: &[Stream],
    ports: &[Port],
    context: &mut Context,
) {
    for mut signal in context.signals.drain(..) {
        let stream = &streams[signal.stream as usize];

        // Its senders take all that they send for lost already.
        if stream.is_cut {
            continue;
        }
        if signal.place == Place::Number {
            signal.packets.first += stream.numbered_before(signal.hop as usize, ports);
        }
        sources[stream.source as usize].log(signal, context.now);
    }
}
