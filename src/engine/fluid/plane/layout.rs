//! Lays a network out as ports, streams and sinks. A port that cannot queue is only a delay, and
//! is folded away.

use super::ack_load::AckLoad;
use super::bursts::Bursts;
use super::data_plane::DataPlane;
use super::pace;
use super::phase::Phases;
use super::ring::{Crossing, Rings};
use super::sink::Sink;
use super::stream::{Bypassed, Hop, Stop, Stream};
use super::two_way::TwoWay;
use crate::engine::clock::Clock;
use crate::engine::fluid::port::{Class, Contention, Inlet, InletId, Port};
use crate::engine::fluid::tolerances::{
    ACK_PERIOD, HISTORY_STEPS, LARGE_SHARE, LONG_WAY_BACK, LONGEST_HOLD,
};
use crate::network::{Network, PortId, Route};
use crate::outcome::Recorder;
use crate::scenario::Fluid;

pub struct Layout<'a> {
    network: &'a Network,
    clock: Clock,
    publish_window: f64,
    holds_trains: bool,
    /// Each of the network's ports' index in the data plane, unless it is folded.
    positions: Vec<Option<u32>>,
    two_way: TwoWay,
    rings: Rings,
    phases: Phases,
    bursts: Bursts,
    /// The streams that were removed, whose places can be used again.
    free: Vec<u32>,
}

impl<'a> Layout<'a> {
    pub fn new(network: &'a Network, settings: Fluid, clock: Clock) -> Self {
        let Fluid { publish_window, hold_trains: holds_trains, .. } = settings;
        let queueing = network.queueing_ports();
        let mut positions = vec![None; network.ports.len()];
        (0..).zip(&queueing).for_each(|(index, id)| positions[id.index()] = Some(index));

        let can_queue = |port: PortId| positions[port.index()].is_some();
        let (two_way, rings) = (TwoWay::new(network, can_queue), Rings::new(network, can_queue));
        let (phases, bursts, free) = (Phases::new(network), Bursts::new(network), Vec::new());

        Self {
            network,
            clock,
            publish_window,
            holds_trains,
            positions,
            two_way,
            rings,
            phases,
            bursts,
            free,
        }
    }

    /// The ports that are not folded, in order.
    pub fn make_ports(&self, recorder: &mut Recorder) -> Vec<Port> {
        let paces = pace::of_ports(self.network, |port| !self.is_folded(port), self.publish_window);

        let bursts = self.bursts.by_port(self.network);

        let port = |id: PortId| {
            let (index, is_recorded) = (self.positions[id.index()]?, recorder.link(id).is_some());
            Some(Port::new(
                self.network,
                id,
                index,
                (paces[id.index()], bursts[id.index()]),
                self.clock.origin,
                is_recorded,
            ))
        };
        let mut ports: Vec<Port> = self.network.port_ids().filter_map(port).collect();

        self.add_histories(&mut ports);
        ports
    }

    pub fn is_folded(&self, port: PortId) -> bool {
        self.positions[port.index()].is_none()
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
        let (network, index) =
            (self.network, self.free.pop().unwrap_or(plane.streams.len() as u32));
        let tcp = network.groups[group].sender.tcp();
        let data_class = if tcp.is_some() { Class::Responsive } else { Class::Unresponsive };

        let one_way_time = network.one_way_time(route);
        let way_back: f64 = back.iter().map(|&id| network.port(id).latency(network.ack_size)).sum();
        let gathering = self.bursts.gathering_time(network, &network.groups[group], route);
        let slowest = |ports: &[PortId]| {
            ports.iter().map(|&id| network.port(id).peak_rate).fold(f64::INFINITY, f64::min)
        };
        let slower_by = (1.0 / slowest(back) - 1.0 / slowest(&route.ports)).max(0.0);
        let least_burst = if tcp.is_some_and(|tcp| tcp.is_linux()) { 2.0 } else { 1.0 };
        let both_ways = || route.ports.iter().chain(back);
        let spared = |&id: &PortId| 1.0 - network.port(id).loss.map_or(0.0, |loss| loss.chance);

        let mut stream = Stream {
            group,
            source,
            hops: Vec::new(),
            uncounted_at_sink: 0.0,
            entry: None,
            stops: Default::default(),
            bypassed: Box::default(),
            lead: 0.0,
            one_way_time,
            base_round_trip: one_way_time + way_back + route.extra_delay + gathering,
            packet_time: 1.0 / slowest(&route.ports),
            mean_packet_time: (1.0 / network.port(network.narrowest(route)).rate) as f32,
            is_varying: both_ways().any(|&id| network.port(id).profile.is_some()),
            is_even: both_ways()
                .filter_map(|id| self.positions[id.index()])
                .all(|port| plane.ports[port as usize].is_even()),
            has_step_marking: route
                .ports
                .iter()
                .any(|&id| network.port(id).discipline.only_marks()),
            ack_time: tcp.map_or(0.0, |tcp| tcp.acks_per_packet()) * network.ack_size
                / slowest(back),
            reverse_burst_delay: (least_burst * slower_by) as f32,
            ack_offset: self.two_way.offset(network, back, slowest(&route.ports)),
            crossing: None,
            large_window: f64::INFINITY,
            least_spacing: 0.0,
            line_rate: f64::INFINITY,
            is_held_back: tcp.is_some_and(|tcp| tcp.is_linux())
                && cut != Some(0)
                && !self.is_folded(route.ports[0]),
            own_room: network.port(route.ports[0]).waiting_room() as f32,
            handshake_time: network.handshake_time(route) as f32,
            handshake_loss: 1.0 - both_ways().map(spared).product::<f64>() as f32,
            is_cut: cut.is_some(),
            is_removed: false,
        };

        let (mut elapsed, mut lateness, mut narrowest) = (0.0, 0.0, f64::INFINITY);
        let (mut bypassed, mut bypassed_lateness) = (Vec::new(), 0.0);
        let has_one_queue = both_ways().filter(|&&id| !self.is_folded(id)).count() == 1;

        for &id in &route.ports[..cut.unwrap_or(route.ports.len())] {
            let latency = network.port(id).latency(1.0);

            let is_first = stream.hops.is_empty() && bypassed.is_empty();

            if let Some(port) = self.positions[id.index()] {
                if is_first {
                    stream.lead = elapsed;
                }
                let (hop, offset) = (stream.hops.len() as u32, elapsed - stream.lead);
                let own_lateness = plane.ports[port as usize].link().lag() - latency;

                // A bypassed port keeps its lag, so that fluid stays in order when a source changes stream.
                if is_bypassed(port) {
                    bypassed.push(Bypassed { port, hops_before: Some(hop) });
                    bypassed_lateness += own_lateness;
                } else {
                    let accepts_marks = tcp.is_some_and(|tcp| tcp.ecn);
                    let (senders, rate) = (&network.groups[group], network.port(id).rate);
                    let mut contention = Contention::new(senders, route, rate, narrowest);
                    contention.is_local = stream.is_held_back && is_first;
                    if has_one_queue && !stream.is_varying {
                        let pipe = stream.base_round_trip * rate;
                        contention.exposure *= self.phases.exposure(senders, id, pipe) as f32;
                    }

                    let mut inlet = Inlet::new(data_class, accepts_marks, contention, index, hop);
                    let link = plane.ports[port as usize].link();
                    inlet.is_entry = is_first;
                    inlet.hold_windows = link.hold_windows(self.longest_hold(&stream));
                    let at = InletId { port, inlet: plane.ports[port as usize].add_inlet(inlet) };

                    match is_first {
                        true => stream.entry = Some(at),
                        false => stream.stops.push(Stop { port, lag: (offset + lateness) as f32 }),
                    }
                    let lateness = std::mem::take(&mut bypassed_lateness) as f32;
                    stream.hops.push(Hop { at, offset, lateness, uncounted: 0.0 });
                }
                lateness += own_lateness;
            } else if is_first {
                stream.line_rate = stream.line_rate.min(network.port(id).rate);
            }

            elapsed += latency;
            narrowest = narrowest.min(network.port(id).rate);
        }

        let partner = stream
            .hops
            .first()
            .and_then(|hop| self.rings.partner(plane.ports[hop.at.port as usize].id()));

        for &id in back.iter().filter(|_| tcp.is_some() && cut.is_none()) {
            if let Some(port) = self.positions[id.index()].filter(|_| Some(id) == partner) {
                stream.crossing = Some(Box::new(Crossing { port, lag: elapsed - stream.lead }));
                stream.ack_offset = 0.0;
            }

            // A rate that varies does not wait for late fluid, so ACKs meet it at their true time.
            let lateness = if network.port(id).profile.is_some() { 0.0 } else { lateness };
            let lag = (elapsed - stream.lead + lateness) as f32;
            match self.positions[id.index()] {
                Some(port) if is_bypassed(port) => {
                    bypassed.push(Bypassed { port, hops_before: None })
                }
                Some(port) => stream.stops.push(Stop { port, lag }),
                None => {}
            }
            elapsed += network.port(id).latency(network.ack_size);
        }
        stream.bypassed = bypassed.into();

        let is_two_way = stream.ack_offset.is_finite();
        let closest =
            if is_two_way { stream.ack_time.min(stream.packet_time) } else { stream.packet_time };

        // RED drops before its buffer is full, so a pause makes no difference to what it drops.
        if network.port(network.narrowest(route)).discipline.red().is_none() {
            let pipe = stream.base_round_trip / stream.packet_time;
            stream.large_window = LARGE_SHARE.get() * pipe;
        }
        if stream.is_held_back {
            stream.line_rate = network.port(route.ports[0]).peak_rate;
        }
        stream.least_spacing = (closest / 2.0).max(1.0 / stream.line_rate);
        let ack_period = ACK_PERIOD.get() * self.publish_window * stream.base_round_trip;
        let mut acks = AckLoad::new(
            Some(ack_period).filter(|_| !stream.ack_stops().is_empty()),
            tcp.map_or(0.0, |tcp| tcp.acks_per_packet()),
        );
        if stream.is_even && stream.ack_stops().len() >= LONG_WAY_BACK {
            acks.follow_waits(stream.base_round_trip);
        }

        let mut sink = Sink::new(
            network,
            route,
            &stream,
            self.sink_delay(&stream, &plane.ports),
            acks,
            self.clock,
        );
        sink.lost_at = cut.map(|position| route.ports[position]);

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

        plane.sinks[index as usize].lost_at == cut.map(|position| out[position])
            && hops
                .map(|hop| PortId(hop.at.port))
                .eq(out[..cut.unwrap_or(out.len())].iter().copied().filter(is_simulated))
            && (stops.len() == 0
                || stops
                    .map(|stop| PortId(stop.port))
                    .eq(back.iter().copied().filter(is_simulated)))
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
            let position = |id: PortId| self.positions[id.index()];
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

    /// For how long a link may hold a thin train of a `stream`.
    fn longest_hold(&self, stream: &Stream) -> f64 {
        if self.holds_trains {
            LONGEST_HOLD * self.publish_window * stream.base_round_trip
        } else {
            0.0
        }
    }

    fn latency(&self, hop: &Hop, ports: &[Port]) -> f64 {
        self.network.port(ports[hop.at.port as usize].id()).latency(1.0)
    }

    /// What is left of a stream's way after its last hop's link, less what its links added.
    fn sink_delay(&self, stream: &Stream, ports: &[Port]) -> f64 {
        let hops = &stream.hops;
        let lag = |hop: &Hop| ports[hop.at.port as usize].link().lag();

        let travelled = hops.last().map_or(0.0, |last| last.offset + self.latency(last, ports));
        let added: f64 = hops
            .iter()
            .map(|hop| lag(hop) - self.latency(hop, ports) + f64::from(hop.lateness))
            .sum();

        stream.one_way_time - stream.lead - travelled - added
    }
}
