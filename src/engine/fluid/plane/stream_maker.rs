//! Makes a stream and its sink from a route.

use super::ack_load::AckLoad;
use super::bursts::Bursts;
use super::data_plane::DataPlane;
use super::phase::Phases;
use super::ring::{Crossing, Rings};
use super::sink::{Sink, Turn};
use super::stream::{Bypassed, Hop, Stop, Stream};
use super::two_way::TwoWay;
use crate::engine::clock::Clock;
use crate::engine::fluid::port::{Class, Contention, Inlet, InletId, Port};
use crate::engine::fluid::tolerances::{ACK_PERIOD, LARGE_SHARE, LONG_WAY_BACK, LONGEST_HOLD};
use crate::network::{Network, PortId, Route};
use crate::scenario::Fluid;

/// A policer drops the densest part of a window, and each recovery leaves gaps in it. On Linux, windows
/// then came at 1.4 to 2.6 times the policer's rate, over several bursts, rates and round trips.
const POLICED_TRAIN_SPEED: f64 = 2.0;

pub(super) struct StreamMaker<'a> {
    network: &'a Network,
    clock: Clock,
    publish_window: f64,
    holds_trains: bool,
    /// What each port of the data plane is. A link with classes has its first class in its own place, and the
    /// others after all the links.
    pub queues: Vec<PortId>,
    positions: Vec<Option<u32>>,
    two_way: TwoWay,
    rings: Rings,
    phases: Phases,
    pub bursts: Bursts,
}

/// Where a stream goes.
#[derive(Clone, Copy)]
pub(super) struct Way<'a> {
    pub route: &'a Route,
    /// The ports that its ACKs take.
    pub back: &'a [PortId],
    /// The position on its route of a link that has failed.
    pub cut: Option<usize>,
    /// Whether it leaves out the port with some index in the data plane.
    pub is_bypassed: &'a dyn Fn(u32) -> bool,
}

impl<'a> StreamMaker<'a> {
    pub fn new(network: &'a Network, settings: Fluid, clock: Clock) -> Self {
        let links = network.queueing_ports();
        let classes = |&id: &PortId| network.port(id).classes().iter().copied();
        let firsts = links.iter().map(|id| classes(id).next().unwrap_or(*id));
        let queues: Vec<PortId> =
            firsts.chain(links.iter().flat_map(|id| classes(id).skip(1))).collect();

        let mut positions = vec![None; network.queue_ids().count()];
        for (index, id) in (0..).zip(&links).chain((0..).zip(&queues)) {
            positions[id.index()] = Some(index);
        }
        let can_queue = |port: PortId| positions[port.index()].is_some();

        Self {
            network,
            clock,
            publish_window: settings.publish_window,
            holds_trains: settings.hold_trains,
            two_way: TwoWay::new(network, can_queue),
            rings: Rings::new(network, can_queue),
            phases: Phases::new(network),
            bursts: Bursts::new(network),
            queues,
            positions,
        }
    }

    /// A `port`'s index in the data plane, unless it is folded.
    pub fn position(&self, port: PortId) -> Option<u32> {
        self.positions[port.index()]
    }

    /// The stream that is to have this `index`, for a `source` of a `group`. Its ports get their inlets.
    pub fn make(
        &self,
        index: u32,
        group: usize,
        source: u32,
        way: Way,
        plane: &mut DataPlane,
    ) -> (Stream, Sink) {
        let mut stream = self.bare_stream(group, source, way, plane);
        let times = self.lay_way_out(index, &mut stream, way, plane);
        self.lay_way_back(&mut stream, way, times, plane);
        self.bound_trains(&mut stream, way.route);

        let sink = self.make_sink(&stream, way, plane);
        (stream, sink)
    }

    /// A stream with all that follows from its links alone, and no hops yet.
    fn bare_stream(&self, group: usize, source: u32, way: Way, plane: &DataPlane) -> Stream {
        let (network, Way { route, back, cut, .. }) = (self.network, way);
        let senders = &network.groups[group];
        let (tcp, queue) = (senders.sender.tcp(), |id: &PortId| network.queue_of(*id, senders));

        let one_way_time = network.latency(&route.ports, senders.packet_size());
        let way_back: f64 = back.iter().map(|&id| network.port(id).latency(network.ack_size)).sum();
        let gathering = self.bursts.gathering_time(network, senders, route);
        let slowest = |ports: &[PortId]| {
            ports.iter().map(|&id| network.port(id).peak_rate).fold(f64::INFINITY, f64::min)
        };
        let lasting = |ports: &[PortId]| {
            let rates = ports
                .iter()
                .flat_map(|id| [*id, queue(id)])
                .map(|id| network.port(id).buckets().rate());
            rates.fold(slowest(ports), f64::min)
        };
        let slower_by = (1.0 / lasting(back) - 1.0 / lasting(&route.ports)).max(0.0);
        let least_burst = if tcp.is_some_and(|tcp| tcp.is_linux()) { 2.0 } else { 1.0 };
        let both_ways = || route.ports.iter().chain(back);
        let spared = |&id: &PortId| 1.0 - network.port(id).loss.map_or(0.0, |loss| loss.chance);

        let queues = route.ports.iter().flat_map(|id| [*id, queue(id)]);
        let policers = queues.filter_map(|id| network.port(id).buckets().policer);
        let policed_rate = policers.map(|policer| policer.rate).fold(f64::INFINITY, f64::min);

        Stream {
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
            packet_time: senders.packet_size() / slowest(&route.ports),
            mean_packet_time: (1.0 / network.path_rate(&route.ports, senders)) as f32,
            has_yielding_class: both_ways().any(|id| network.yields_to_others(queue(id))),
            policed_spacing: (1.0 / (POLICED_TRAIN_SPEED * policed_rate)) as f32,
            is_varying: both_ways().any(|&id| network.port(id).profile.is_some()),
            is_even: both_ways()
                .filter_map(|&id| self.position(id))
                .all(|port| plane.ports[port as usize].is_even()),
            has_step_marking: route
                .ports
                .iter()
                .any(|id| network.port(queue(id)).discipline.only_marks()),
            ack_time: tcp.map_or(0.0, |tcp| tcp.acks_per_packet()) * network.ack_size
                / slowest(back),
            reverse_burst_delay: (least_burst * slower_by) as f32,
            ack_offset: self.two_way.offset(network, back, lasting(&route.ports)),
            crossing: None,
            large_window: f64::INFINITY,
            least_spacing: 0.0,
            line_rate: f64::INFINITY,
            is_held_back: tcp.is_some_and(|tcp| tcp.is_linux())
                && cut != Some(0)
                && self.position(route.ports[0]).is_some(),
            own_room: network.port(queue(&route.ports[0])).waiting_room() as f32,
            handshake_time: network.handshake_time(route) as f32,
            handshake_loss: 1.0 - both_ways().map(spared).product::<f64>() as f32,
            is_cut: cut.is_some(),
            is_removed: false,
        }
    }

    /// Gives the `stream` with this `index` an inlet at each port that is simulated. Returns the time that
    /// its data takes, and how much later than that its fluid arrives.
    fn lay_way_out(
        &self,
        index: u32,
        stream: &mut Stream,
        way: Way,
        plane: &mut DataPlane,
    ) -> [f64; 2] {
        let (network, Way { route, back, cut, is_bypassed }) = (self.network, way);
        let senders = &network.groups[stream.group];
        let tcp = senders.sender.tcp();
        let data_class = if tcp.is_some() { Class::Responsive } else { Class::Unresponsive };

        let (mut elapsed, mut lateness, mut narrowest) = (0.0, 0.0, f64::INFINITY);
        let (mut bypassed, mut bypassed_lateness, mut is_returning) = (Vec::new(), 0.0, false);
        let has_one_queue =
            route.ports.iter().chain(back).filter(|&&id| self.position(id).is_some()).count() == 1;

        for &id in &route.ports[..cut.unwrap_or(route.ports.len())] {
            let latency = network.port(id).latency(1.0);
            let is_first = stream.hops.is_empty() && bypassed.is_empty();

            let queue = network.queue_of(id, senders);
            if let Some(port) = self.position(queue) {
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
                    let rate = network.port(id).service_rate();
                    let mut contention = Contention::new(senders, route, rate, narrowest);
                    contention.is_local = stream.is_held_back && is_first;
                    if has_one_queue && !stream.is_varying && network.port(id).management.is_none()
                    {
                        let pipe = stream.base_round_trip * rate;
                        contention.exposure *= self.phases.exposure(senders, id, pipe) as f32;
                    }

                    let mut inlet = Inlet::new(data_class, accepts_marks, contention, index, hop);
                    let link = plane.ports[port as usize].link();
                    inlet.size = senders.packet_size() as f32;
                    inlet.host = self.host_at(queue, route, is_returning);
                    inlet.is_entry = is_first;
                    inlet.hold_windows = link.hold_windows(self.longest_hold(stream));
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
            narrowest = narrowest.min(network.port(id).service_rate());
            is_returning |= senders.is_echoed() && network.port(id).to == route.to;
        }

        stream.bypassed = bypassed.into();
        [elapsed, lateness]
    }

    /// The host whose share a `route`'s packets take at a `queue`. A ping's may be on their way back.
    fn host_at(&self, queue: PortId, route: &Route, is_returning: bool) -> u32 {
        let ends = if is_returning { [route.to, route.from] } else { [route.from, route.to] };

        self.network.port(queue).discipline.fairness.host(ends).map_or(0, |host| host.0)
    }

    /// Adds the ports that a `stream`'s ACKs cross, after the time and the lateness of its way out.
    fn lay_way_back(
        &self,
        stream: &mut Stream,
        way: Way,
        [mut elapsed, lateness]: [f64; 2],
        plane: &DataPlane,
    ) {
        let (network, Way { back, cut, is_bypassed, .. }) = (self.network, way);
        let tcp = network.groups[stream.group].sender.tcp();
        let mut bypassed = std::mem::take(&mut stream.bypassed).into_vec();

        let partner = stream
            .hops
            .first()
            .and_then(|hop| self.rings.partner(plane.ports[hop.at.port as usize].id()));

        for &id in back.iter().filter(|_| tcp.is_some() && cut.is_none()) {
            if let Some(port) = self.position(id).filter(|_| Some(id) == partner) {
                stream.crossing = Some(Box::new(Crossing { port, lag: elapsed - stream.lead }));
                stream.ack_offset = 0.0;
            }

            // A rate that varies does not wait for late fluid, so ACKs meet it at their true time.
            let lateness = if network.port(id).profile.is_some() { 0.0 } else { lateness };
            let lag = (elapsed - stream.lead + lateness) as f32;
            match self.position(network.queue_of(id, &network.groups[stream.group])) {
                Some(port) if is_bypassed(port) => {
                    bypassed.push(Bypassed { port, hops_before: None })
                }
                Some(port) => stream.stops.push(Stop { port, lag }),
                None => {}
            }
            elapsed += network.port(id).latency(network.ack_size);
        }

        stream.bypassed = bypassed.into();
    }

    /// Sets how fast a `stream`'s trains can be, and from which size they need a closer look.
    fn bound_trains(&self, stream: &mut Stream, route: &Route) {
        let network = self.network;
        let is_two_way = stream.ack_offset.is_finite();
        let closest =
            if is_two_way { stream.ack_time.min(stream.packet_time) } else { stream.packet_time };

        // RED drops before its buffer is full, so a pause makes no difference to what it drops.
        let bottleneck = network.queue_of(network.narrowest(route), &network.groups[stream.group]);
        if network.port(bottleneck).discipline.red().is_none() {
            let pipe = stream.base_round_trip / f64::from(stream.mean_packet_time);
            stream.large_window = LARGE_SHARE.get() * pipe;
        }
        if stream.is_held_back {
            stream.line_rate = network.port(route.ports[0]).peak_rate;
        }
        stream.least_spacing = (closest / 2.0).max(1.0 / stream.line_rate);
    }

    fn make_sink(&self, stream: &Stream, Way { route, cut, .. }: Way, plane: &DataPlane) -> Sink {
        let (network, tcp) = (self.network, self.network.groups[stream.group].sender.tcp());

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
            stream,
            self.sink_delay(stream, &plane.ports),
            acks,
            self.clock,
        );
        let senders = &network.groups[stream.group];
        sink.lost_at = cut.map(|position| network.queue_of(route.ports[position], senders));
        sink.turn = senders.is_echoed().then(|| {
            let way_out = network.way_out(route);
            let hops = way_out.iter().filter(|&&id| self.position(id).is_some()).count();
            Box::new(Turn { hops, delay: network.latency(way_out, senders.packet_size()) })
        });
        sink
    }

    /// For how long a link may hold a thin train of a `stream`. A fair queue would see each held train
    /// as a burst in that flow's own queue.
    fn longest_hold(&self, stream: &Stream) -> f64 {
        if self.holds_trains && stream.is_even {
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
