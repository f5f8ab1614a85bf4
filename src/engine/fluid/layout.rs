//! Lays a network out as ports, streams and sinks.

use super::buffer::Class;
use super::inputs::Inlet;
use super::link::Link;
use super::port::Port;
use super::sink::Sink;
use super::stream::{Hop, Stream};
use super::switching_matrix::{InletId, Onward};
use super::{Clock, folding};
use crate::network::{Group, Network, PortId, Route};

/// An unresponsive flow has no round trip to set its pace, so it is given one of at least this
/// many packet times.
const LEAST_UNRESPONSIVE_PACKETS: f64 = 8.0;

pub(super) struct Layout {
    pub ports: Vec<Port>,
    /// In the order of `Network::routes`.
    pub streams: Vec<Stream>,
    pub sinks: Vec<Sink>,
}

/// What the streams through a port ask of it.
struct Draft {
    id: PortId,
    inlets: Vec<Inlet>,
    window: f64,
    horizon: f64,
}

struct Planner<'a> {
    network: &'a Network,
    publish_window: f64,
    drafts: Vec<Draft>,
    /// Each port's index into `drafts`, unless it is folded.
    positions: Vec<Option<u32>>,
}

impl Layout {
    pub fn new(network: &Network, publish_window: f64, clock: Clock) -> Self {
        let mut planner = Planner::new(network, publish_window);
        let mut streams = Vec::new();

        for (index, group) in network.groups.iter().enumerate() {
            for route in &group.routes {
                streams.push(planner.add_stream(streams.len() as u32, index, group, route));
            }
        }

        planner.sort_inlets(&mut streams);
        streams.iter().for_each(|stream| planner.connect(stream));

        let ports: Vec<Port> = (0..)
            .zip(planner.drafts)
            .map(|(index, draft)| {
                let link = Link::new(network.port(draft.id).latency(1.0), draft.window);
                Port::new(network, draft.id, index, draft.inlets, link, draft.horizon)
            })
            .collect();

        let sink = |stream: &Stream| {
            let delay = sink_delay(network, &ports, stream);
            Sink::new(stream.group, delay, clock.warmup, clock.end)
        };
        let sinks = streams.iter().map(sink).collect();

        Self { ports, streams, sinks }
    }
}

/// What is left of a stream's way after its last hop's link, less what its links added.
fn sink_delay(network: &Network, ports: &[Port], stream: &Stream) -> f64 {
    let hops = &stream.hops[..stream.data_hops];
    let port = |hop: &Hop| &ports[hop.at.port as usize];
    let latency = |hop: &Hop| network.port(port(hop).id).latency(1.0);

    let travelled = hops.last().map_or(0.0, |last| last.offset + latency(last));
    let added: f64 = hops.iter().map(|hop| port(hop).link.lag() - latency(hop)).sum();

    stream.one_way_time - stream.lead - travelled - added
}

impl<'a> Planner<'a> {
    fn new(network: &'a Network, publish_window: f64) -> Self {
        let mut positions = vec![None; network.ports.len()];
        let mut drafts = Vec::new();

        for id in folding::queueing_ports(network) {
            positions[id.index()] = Some(drafts.len() as u32);
            drafts.push(Draft { id, inlets: Vec::new(), window: f64::MAX, horizon: f64::MAX });
        }

        Self { network, publish_window, drafts, positions }
    }

    fn add_stream(
        &mut self,
        index: u32,
        group_index: usize,
        group: &Group,
        route: &Route,
    ) -> Stream {
        let network = self.network;
        let tcp = group.sender.tcp();
        let data_class = if tcp.is_some() { Class::Responsive } else { Class::Unresponsive };

        let mut stream = Stream {
            group: group_index,
            hops: Vec::new(),
            data_hops: 0,
            lead: 0.0,
            one_way_time: network.one_way_time(route),
            base_round_trip: network.base_round_trip(route),
            narrowest_rate: network.port(network.narrowest(route)).rate,
            line_rate: f64::INFINITY,
        };

        let data = route.ports.iter().map(|&port| (port, data_class, 1.0));
        let acks = route.ack_ports().map(|port| (port, Class::Ack, network.ack_size));
        let mut elapsed = 0.0;

        for (id, class, size) in data.chain(acks.filter(|_| tcp.is_some())) {
            let port = network.port(id);

            if let Some(position) = self.positions[id.index()] {
                if stream.hops.is_empty() {
                    stream.lead = elapsed;
                }

                let inlets = &mut self.drafts[position as usize].inlets;
                let at = InletId { port: position, inlet: inlets.len() as u32 };
                let accepts_marks = tcp.is_some_and(|tcp| tcp.ecn);

                inlets.push(Inlet::new(class, accepts_marks, index, stream.hops.len() as u32));
                stream.hops.push(Hop { at, offset: elapsed - stream.lead });
                stream.data_hops += usize::from(class != Class::Ack);
            } else if stream.hops.is_empty() {
                stream.line_rate = stream.line_rate.min(port.rate);
            }

            elapsed += port.latency(size);
        }

        self.set_pace(&stream, data_class);
        stream
    }

    /// Shortens the windows and horizons of a stream's ports to suit its round trip.
    fn set_pace(&mut self, stream: &Stream, data_class: Class) {
        let round_trip = match data_class {
            Class::Responsive => stream.base_round_trip,
            _ => stream.base_round_trip.max(LEAST_UNRESPONSIVE_PACKETS / stream.narrowest_rate),
        };
        let window = self.publish_window * round_trip;

        for hop in &stream.hops {
            let draft = &mut self.drafts[hop.at.port as usize];

            // A window longer than its link's delay makes the fluid late. Over a whole path that
            // may add up to one window, no more.
            let latency = self.network.port(draft.id).latency(1.0);
            draft.window = draft.window.min(window).min(latency + window / stream.data_hops as f64);

            // News of a loss has at least the whole way back to go.
            draft.horizon = draft.horizon.min((round_trip - stream.one_way_time) * 0.9);
        }
    }

    /// Puts each port's inlets in order of their next port.
    fn sort_inlets(&mut self, streams: &mut [Stream]) {
        for draft in &mut self.drafts {
            draft.inlets.sort_by_key(|inlet| {
                let next = streams[inlet.stream as usize].hops.get(inlet.hop as usize + 1);
                next.map(|hop| hop.at.port)
            });

            for (index, inlet) in (0..).zip(&draft.inlets) {
                streams[inlet.stream as usize].hops[inlet.hop as usize].at.inlet = index;
            }
        }
    }

    fn connect(&mut self, stream: &Stream) {
        for (index, hop) in stream.hops.iter().enumerate() {
            let draft = &mut self.drafts[hop.at.port as usize];
            let next = stream.hops.get(index + 1);

            // ACKs are a small and steady load, so theirs skips folded delays and their events.
            let latency = self.network.port(draft.id).latency(1.0);
            let delay = next
                .filter(|_| index + 1 < stream.data_hops)
                .map(|next| next.offset - hop.offset - latency)
                .filter(|&delay| delay > 1e-9 * stream.base_round_trip);

            draft.inlets[hop.at.inlet as usize].onward = Onward {
                delivers: index + 1 == stream.data_hops,
                next: next.map(|next| next.at),
                delay: delay.unwrap_or(0.0),
            };
        }
    }
}
