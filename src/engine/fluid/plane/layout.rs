//! Lays a network out as ports, streams and sinks. A port that cannot queue is only a delay, and
//! is folded away.

use super::data_plane::DataPlane;
use super::pace;
use super::scheduler::Scheduler;
use super::stream_maker::{StreamMaker, Way};
use crate::engine::clock::Clock;
use crate::engine::fluid::event::Context;
use crate::engine::fluid::port::{Port, Varying};
use crate::engine::fluid::tolerances::{HISTORY_STEPS, RATE_STEPS};
use crate::network::{Network, PortId, Route};
use crate::scenario::Fluid;

pub struct Layout<'a> {
    network: &'a Network,
    clock: Clock,
    publish_window: f64,
    maker: StreamMaker<'a>,
    /// The streams that were removed, whose places can be used again.
    free: Vec<u32>,
}

impl<'a> Layout<'a> {
    pub fn new(network: &'a Network, settings: Fluid, clock: Clock) -> Self {
        let maker = StreamMaker::new(network, settings, clock);

        Self { network, clock, publish_window: settings.publish_window, maker, free: Vec::new() }
    }

    /// A data plane with the ports that are not folded, and no streams yet.
    pub fn make_plane(&self, context: &mut Context) -> DataPlane {
        let network = self.network;
        let paces = pace::of_ports(network, |port| !self.is_folded(port), self.publish_window);
        let bursts = self.maker.bursts.by_port(network);

        let ports = (0..).zip(&self.maker.queues).map(|(index, &id)| {
            let (link, is_recorded) =
                (network.link_of(id).index(), context.recorder.link(id).is_some());
            Port::new(
                network,
                id,
                index,
                (paces[link], bursts[link]),
                self.clock.origin,
                is_recorded,
            )
        });
        let mut plane = DataPlane::new(ports.collect());
        self.add_histories(&mut plane.ports);

        for id in network
            .port_ids()
            .filter(|&id| !network.port(id).classes().is_empty() && !self.is_folded(id))
        {
            let (link, rate_step) =
                (network.port(id), paces[id.index()].round_trips[0] / RATE_STEPS.get());
            let varying = link
                .profile
                .as_ref()
                .map(|profile| Varying::new(profile, self.clock.origin, rate_step));
            let positions = link.classes().iter().filter_map(|&class| self.maker.position(class));

            let scheduler =
                Scheduler::new(plane.schedulers.len() as u32, id, positions, varying, network);
            scheduler.attach(&mut plane.ports, context);
            plane.schedulers.push(scheduler);
        }
        plane
    }

    pub fn is_folded(&self, port: PortId) -> bool {
        self.maker.position(port).is_none()
    }

    /// Adds a stream that is silent so far, and not yet connected. Returns its index. One that is
    /// `cut` at a position on its route ends before that link, and all of it is lost. It leaves out
    /// the ports for whose indices `is_bypassed` holds.
    pub fn add_stream(
        &mut self,
        group: usize,
        source: u32,
        (route, back): (&Route, &[PortId]),
        cut: Option<usize>,
        is_bypassed: &dyn Fn(u32) -> bool,
        plane: &mut DataPlane,
    ) -> u32 {
        let index = self.free.pop().unwrap_or(plane.streams.len() as u32);
        let way = Way { route, back, cut, is_bypassed };
        let (stream, sink) = self.maker.make(index, group, source, way, plane);

        if let Some(old) = plane.streams.get_mut(index as usize) {
            (*old, plane.sinks[index as usize]) = (stream, sink);
        } else {
            plane.streams.push(stream);
            plane.sinks.push(sink);
        }
        index
    }

    /// Whether a stream is what `add_stream` would make of these ports. None may be folded.
    pub fn follows(
        &self,
        index: u32,
        out: &[PortId],
        back: &[PortId],
        cut: Option<usize>,
        plane: &DataPlane,
    ) -> bool {
        let stream = &plane.streams[index as usize];
        let (hops, stops) = (stream.hops.iter(), stream.ack_stops().iter());
        let is_simulated = |id: &PortId| !stream.bypasses(id.0);
        let link = |port: u32| self.network.link_of(plane.ports[port as usize].id());

        plane.sinks[index as usize].lost_at.map(|queue| self.network.link_of(queue))
            == cut.map(|position| out[position])
            && hops
                .map(|hop| link(hop.at.port))
                .eq(out[..cut.unwrap_or(out.len())].iter().copied().filter(is_simulated))
            && (stops.len() == 0
                || stops.map(|stop| link(stop.port)).eq(back.iter().copied().filter(is_simulated)))
    }

    /// Removes a stream that has drained.
    pub fn remove_stream(&mut self, index: u32, plane: &mut DataPlane) {
        let stream = &mut plane.streams[index as usize];
        for hop in stream.hops.drain(..) {
            plane.ports[hop.at.port as usize].remove_inlet(hop.at.inlet);
        }

        (stream.entry, stream.is_removed) = (None, true);
        self.free.push(index);
    }

    /// Tells each of a stream's inlets where it goes next.
    pub fn connect(&self, stream: u32, plane: &mut DataPlane) {
        let stream = &mut plane.streams[stream as usize];
        stream.entry = stream.entry.and(stream.hops.first().map(|hop| hop.at));

        for (index, hop) in stream.hops.iter().enumerate() {
            let next = stream.hops.get(index + 1);

            let port = &mut plane.ports[hop.at.port as usize];
            let latency = self.network.port(port.id()).latency(1.0);

            let delay = next
                .map(|next| next.offset + f64::from(next.lateness) - hop.offset - latency)
                .filter(|&delay| delay > 1e-9 * stream.base_round_trip);

            let inlet = &mut port.inputs_mut().inlets[hop.at.inlet as usize];
            inlet.next = next.map(|next| next.at);
            (inlet.is_delayed, inlet.delay) = (delay.is_some(), delay.unwrap_or(0.0));
        }
    }

    /// Lets the ports that TCP trains reach after their first hop remember their waits.
    fn add_histories(&self, ports: &mut [Port]) {
        let network = self.network;
        let widened = |range: Option<(f64, f64)>, (shortest, longest): (f64, f64)| {
            Some(range.map_or((shortest, longest), |own| (own.0.min(shortest), own.1.max(longest))))
        };
        let (mut round_trips, mut anywhere) = (vec![None; ports.len()], None);

        for (group, route) in network.legs().filter(|(group, _)| group.sender.tcp().is_some()) {
            let time = network.base_round_trip(route);
            let position = |id: PortId| self.maker.position(network.queue_of(id, group));
            let later_hops = route.ports.iter().copied().filter_map(position).skip(1);

            for port in later_hops.chain(route.ack_ports().filter_map(position)) {
                round_trips[port as usize] = widened(round_trips[port as usize], (time, time));
            }
            if network.is_rerouted(group) {
                anywhere = widened(anywhere, (time, time));
            }
        }

        if let Some(range) = anywhere {
            round_trips.iter_mut().for_each(|own| *own = widened(*own, range));
        }
        for (port, times) in ports.iter_mut().zip(round_trips) {
            if let Some((shortest, longest)) = times {
                port.keep_history(shortest / HISTORY_STEPS.get(), 2.0 * longest);
            }
        }
    }
}
