//! Lays a network out as ports, streams and sinks. A port that cannot queue is only a delay, and
//! is folded away.

use super::acks::AckLoad;
use super::buffer::Class;
use super::history::History;
use super::inputs::Inlet;
use super::pace;
use super::port::Port;
use super::sink::Sink;
use super::stream::{Hop, Stop, Stream};
use super::switching_matrix::{InletId, Onward};
use crate::engine::clock::Clock;
use crate::network::{Network, PortId, Route};

/// The load of a stream's ACKs is updated once in this many windows.
const ACK_WINDOWS: f64 = 2.0;

/// A port remembers its wait this many times in its shortest round trip.
const HISTORY_STEPS: f64 = 8.0;

pub(super) struct Layout<'a> {
    network: &'a Network,
    clock: Clock,
    publish_window: f64,
    /// Each of the network's ports' index into `ports`, unless it is folded.
    positions: Vec<Option<u32>>,
    pub ports: Vec<Port>,
    pub streams: Vec<Stream>,
    /// One for each stream.
    pub sinks: Vec<Sink>,
    /// The streams that were removed, whose places can be used again.
    free: Vec<u32>,
}

impl<'a> Layout<'a> {
    pub fn new(network: &'a Network, publish_window: f64, clock: Clock) -> Self {
        let queueing = network.queueing_ports();
        let mut positions = vec![None; network.ports.len()];
        (0..).zip(&queueing).for_each(|(index, id)| positions[id.index()] = Some(index));

        let (ports, streams, sinks, free) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let mut layout =
            Self { network, clock, publish_window, positions, ports, streams, sinks, free };

        let paces = pace::of_ports(network, |port| !layout.is_folded(port), publish_window);
        for (index, id) in (0..).zip(queueing) {
            layout.ports.push(Port::new(network, id, index, paces[id.index()], clock.origin));
        }

        layout.add_histories();
        layout
    }

    pub fn is_folded(&self, port: PortId) -> bool {
        self.positions[port.index()].is_none()
    }

    /// Adds a stream that is silent so far, and not yet connected. Returns its index. One that is
    /// `cut` at a position on its route ends before that link, and all of it is lost.
    pub fn add_stream(
        &mut self,
        group: usize,
        source: u32,
        route: &Route,
        back: &[PortId],
        cut: Option<usize>,
    ) -> u32 {
        let (network, index) = (self.network, self.free.pop().unwrap_or(self.streams.len() as u32));
        let tcp = network.groups[group].sender.tcp();
        let data_class = if tcp.is_some() { Class::Responsive } else { Class::Unresponsive };

        let one_way_time = network.one_way_time(route);
        let way_back: f64 = back.iter().map(|&id| network.port(id).latency(network.ack_size)).sum();
        let peak_rates = route.ports.iter().map(|&id| network.port(id).peak_rate);
        let both_ways = || route.ports.iter().chain(back);

        let mut stream = Stream {
            group,
            source,
            hops: Vec::new(),
            uncounted_at_sink: 0.0,
            entry: None,
            stops: Default::default(),
            lead: 0.0,
            one_way_time,
            base_round_trip: one_way_time + way_back,
            packet_time: 1.0 / peak_rates.fold(f64::INFINITY, f64::min),
            mean_packet_time: (1.0 / network.port(network.narrowest(route)).rate) as f32,
            is_varying: both_ways().any(|&id| network.port(id).profile.is_some()),
            is_even: both_ways()
                .filter_map(|id| self.positions[id.index()])
                .all(|port| self.ports[port as usize].is_even),
            has_step_marking: route
                .ports
                .iter()
                .any(|&id| network.port(id).discipline.only_marks()),
            least_spacing: 0.0,
            line_rate: f64::INFINITY,
            is_cut: cut.is_some(),
            is_removed: false,
        };

        let (mut elapsed, mut lateness) = (0.0, 0.0);

        for &id in &route.ports[..cut.unwrap_or(route.ports.len())] {
            let latency = network.port(id).latency(1.0);

            if let Some(port) = self.positions[id.index()] {
                match stream.hops.is_empty() {
                    true => stream.lead = elapsed,
                    false => stream
                        .stops
                        .push(Stop { port, lag: (elapsed - stream.lead + lateness) as f32 }),
                }

                let accepts_marks = tcp.is_some_and(|tcp| tcp.ecn);
                let inlet = Inlet::new(data_class, accepts_marks, index, stream.hops.len() as u32);
                let at = InletId { port, inlet: self.ports[port as usize].inputs.add(inlet) };

                stream.hops.push(Hop { at, offset: elapsed - stream.lead, uncounted: 0.0 });
                lateness += self.ports[port as usize].link.lag() - latency;
            } else if stream.hops.is_empty() {
                stream.line_rate = stream.line_rate.min(network.port(id).rate);
            }

            elapsed += latency;
        }

        for &id in back.iter().filter(|_| tcp.is_some() && cut.is_none()) {
            let lag = (elapsed - stream.lead + lateness) as f32;
            stream.stops.extend(self.positions[id.index()].map(|port| Stop { port, lag }));
            elapsed += network.port(id).latency(network.ack_size);
        }

        stream.least_spacing = (stream.packet_time / 2.0).max(1.0 / stream.line_rate);
        let ack_period = ACK_WINDOWS * self.publish_window * stream.base_round_trip;
        let acks = AckLoad::new(
            Some(ack_period).filter(|_| !stream.ack_stops().is_empty()),
            tcp.map_or(0.0, |tcp| tcp.acks_per_packet()),
        );

        let mut sink =
            Sink::new(network, route, &stream, self.sink_delay(&stream), acks, self.clock);
        sink.lost_at = cut.map(|position| route.ports[position]);

        if let Some(old) = self.streams.get_mut(index as usize) {
            (*old, self.sinks[index as usize]) = (stream, sink);
        } else {
            self.streams.push(stream);
            self.sinks.push(sink);
        }
        index
    }

    /// Whether a stream is what `add_stream` would make of these ports. None may be folded.
    pub fn follows(&self, index: u32, out: &[PortId], back: &[PortId], cut: Option<usize>) -> bool {
        let stream = &self.streams[index as usize];
        let (hops, stops) = (stream.hops.iter(), stream.ack_stops().iter());

        self.sinks[index as usize].lost_at == cut.map(|position| out[position])
            && hops
                .map(|hop| PortId(hop.at.port))
                .eq(out[..cut.unwrap_or(out.len())].iter().copied())
            && (stops.len() == 0 || stops.map(|stop| PortId(stop.port)).eq(back.iter().copied()))
    }

    /// Whether nothing of a stream is left anywhere at `now`.
    pub fn is_drained(&self, index: u32, now: f64) -> bool {
        let is_empty = |hop: &Hop| self.ports[hop.at.port as usize].is_rid_of(hop.at.inlet);

        self.sinks[index as usize].is_idle(now)
            && self.streams[index as usize].hops.iter().all(is_empty)
    }

    /// Removes a stream that has drained.
    pub fn remove_stream(&mut self, index: u32) {
        let stream = &mut self.streams[index as usize];
        for hop in stream.hops.drain(..) {
            self.ports[hop.at.port as usize].remove_inlet(hop.at.inlet);
        }

        (stream.entry, stream.is_removed) = (None, true);
        self.free.push(index);
    }

    /// Tells each of a stream's inlets where it goes next.
    pub fn connect(&mut self, stream: usize) {
        let stream = &mut self.streams[stream];
        stream.entry = stream.hops.first().map(|hop| hop.at);

        for (index, hop) in stream.hops.iter().enumerate() {
            let next = stream.hops.get(index + 1);

            let port = &mut self.ports[hop.at.port as usize];
            let latency = self.network.port(port.id).latency(1.0);

            let delay = next
                .map(|next| next.offset - hop.offset - latency)
                .filter(|&delay| delay > 1e-9 * stream.base_round_trip);

            port.inputs.inlets[hop.at.inlet as usize].onward =
                Onward { next: next.map(|next| next.at), delay: delay.unwrap_or(0.0) };
        }
    }

    /// Lets the ports that TCP trains reach after their first hop remember their waits.
    fn add_histories(&mut self) {
        let network = self.network;
        let widened = |range: Option<(f64, f64)>, (shortest, longest): (f64, f64)| {
            Some(range.map_or((shortest, longest), |own| (own.0.min(shortest), own.1.max(longest))))
        };
        let (mut round_trips, mut anywhere) = (vec![None; self.ports.len()], None);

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
        for (port, times) in self.ports.iter_mut().zip(round_trips) {
            port.history = times.map(|(shortest, longest)| {
                Box::new(History::new(shortest / HISTORY_STEPS, 2.0 * longest))
            });
        }
    }

    fn latency(&self, hop: &Hop) -> f64 {
        self.network.port(self.ports[hop.at.port as usize].id).latency(1.0)
    }

    /// What is left of a stream's way after its last hop's link, less what its links added.
    fn sink_delay(&self, stream: &Stream) -> f64 {
        let hops = &stream.hops;
        let lag = |hop: &Hop| self.ports[hop.at.port as usize].link.lag();

        let travelled = hops.last().map_or(0.0, |last| last.offset + self.latency(last));
        let added: f64 = hops.iter().map(|hop| lag(hop) - self.latency(hop)).sum();

        stream.one_way_time - stream.lead - travelled - added
    }

    /// Puts each port's inlets in order of their next port, which the switching matrix is
    /// quickest with.
    pub fn sort_inlets(&mut self) {
        for inlets in self.ports.iter_mut().map(|port| &mut port.inputs.inlets) {
            inlets.sort_by_key(|inlet| {
                let next = self.streams[inlet.stream as usize].hops.get(inlet.hop as usize + 1);
                next.map(|hop| hop.at.port)
            });

            for (index, inlet) in (0..).zip(inlets) {
                self.streams[inlet.stream as usize].hops[inlet.hop as usize].at.inlet = index;
            }
        }
    }
}
