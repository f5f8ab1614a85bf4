//! All the ports of a network, and the moving of packets from one to the next.

mod batches;
mod paths;
mod switches;
mod tournament;

use super::event::{Context, Event};
use super::port::{Medium, Port, Signal};
use super::ticks::{NEVER, Ticks, seconds, ticks};
use super::wire::{Packet, Queued};
use crate::network::{ForwardingTables, Group, Network, PortId, Route};
use crate::queueing::{Fate, Queueable};
use batches::{Batch, Junction};
pub(super) use paths::{Endpoint, TO_ROUTER, Way};
use paths::{Paths, Routed, Step};
use switches::Switches;
use tournament::Tournament;

pub(super) struct Links<'a> {
    network: &'a Network,
    paths: Paths,
    /// Where routes follow measured delays, the tables that are in force.
    pub tables: Option<ForwardingTables>,
    pub ports: Vec<Port<'a>>,
    switches: Switches<'a>,
    /// For each link that is half-duplex.
    media: Vec<Option<Medium>>,
    /// The next arrival over each port.
    arrivals: Tournament,
    /// For each port, the router that it leads to, if that takes batches.
    junctions: Vec<Option<Box<Junction>>>,
    /// The drops and marks of the present event, which have yet to be counted for their flows.
    pub signals: Vec<Signal>,
}

impl<'a> Links<'a> {
    pub fn new(network: &'a Network, origin: f64, context: &mut Context) -> Self {
        let port = |id| Port::new(network, id, origin, context.recorder.link(id).is_some());
        let links = network.ports.iter().step_by(2);

        Self {
            network,
            paths: Paths::new(network),
            tables: network.rerouting_period.map(|_| ForwardingTables::new(network)),
            ports: network.port_ids().map(port).collect(),
            switches: Switches::new(network),
            media: links.map(|link| link.half_duplex.then(Medium::default)).collect(),
            arrivals: Tournament::new(network.ports.len()),
            junctions: batches::junctions(network),
            signals: Vec::new(),
        }
    }

    /// The way at the scenario's `time` of a `route`, which has this `index` among all.
    pub fn way(&self, index: usize, route: &Route, time: f64) -> Way {
        self.paths.way(index, route, time)
    }

    /// The port by which a sender on this `way` reaches the network, if it has any.
    #[inline(always)]
    pub fn first_port(&self, way: Way) -> Option<&Port<'a>> {
        Some(&self.ports[self.first_port_id(way)?.index()])
    }

    #[inline(always)]
    pub fn first_port_id(&self, way: Way) -> Option<PortId> {
        self.look_up(self.paths.hops[way.out as usize].step, None).ok()
    }

    /// What a small packet of a `group` that sets out `now` would wait on its way along a `route` and back.
    pub fn handshake_wait(&self, group: &Group, route: &Route, now: Ticks) -> f64 {
        let (mut time, mut total) = (now, 0.0);

        for id in route.ports.iter().copied().chain(route.ack_ports()) {
            let link = self.network.port(id);
            let (queue, port) = (self.network.queue_of(id, group), &self.ports[id.index()]);
            let wait = match self.network.port(queue).discipline.separates_flows {
                true => 0.0,
                false if queue == id => port.queue_delay(time),
                false => seconds(port.backlog(group.marking(), time).0 - time),
            };

            total += wait;
            time = (time + ticks(wait + link.latency(self.network.ack_size))).min(NEVER);
        }
        total
    }

    /// No packet reaches the far end of a link before this.
    #[inline(always)]
    pub fn next_arrival(&self) -> Ticks {
        self.arrivals.earliest()
    }

    /// The port over which a packet is due at `next_arrival`, if there is one.
    #[inline(always)]
    pub fn next_port(&mut self) -> Option<PortId> {
        self.arrivals.winner().map(|port| PortId(port as u32))
    }

    /// Takes the packet that is due over a `port`.
    #[inline(always)]
    pub fn take_arrival(&mut self, port: PortId) -> Packet {
        let under_way = &mut self.ports[port.index()].under_way;
        let (_, packet) = under_way.pop_front().expect("the winning port has a packet");

        self.arrivals
            .set(port.index(), under_way.front().map_or(Tournament::ABSENT, |(time, _)| *time));
        packet
    }

    /// Whether the router that a `port` leads to takes batches.
    #[inline(always)]
    pub fn leads_to_batches(&self, port: PortId) -> bool {
        self.junctions.get(port.index()).is_some_and(Option::is_some)
    }

    /// The batch that begins with the arrival over such a `port`.
    #[inline(always)]
    pub fn begin_batch(&self, port: PortId, context: &Context) -> Option<Batch> {
        let junction = *self.junctions[port.index()].as_deref()?;

        Some(Batch::new(junction, [context.now, context.lookahead_limit()], &self.ports))
    }

    pub fn end_batch(&mut self, batch: &Batch) {
        for port in batch.used_ports() {
            let next = self.ports[port.index()].under_way.front();
            self.arrivals.set(port.index(), next.map_or(Tournament::ABSENT, |(time, _)| *time));
        }
    }

    /// Takes the next packet of a `port` that was too far ahead of the clock, if it no longer is.
    pub fn take_deferred(
        &mut self,
        port: PortId,
        context: &mut Context,
    ) -> Option<(Ticks, Packet)> {
        let deferred = &mut self.ports[port.index()].deferred;
        let &(time, _) = deferred.front()?;

        if time > context.lookahead_limit() {
            context.events.schedule(time, Event::CatchUp(port));
            return None;
        }
        deferred.pop_front()
    }

    /// Takes a packet as far as it can go without an event. It comes `over` a port at `time`, or from
    /// a host. Returns who it reaches and when, if it gets to the end of its way.
    #[inline(always)]
    pub fn forward(
        &mut self,
        packet: &mut Packet,
        mut over: Option<PortId>,
        mut time: Ticks,
        context: &mut Context,
    ) -> Option<(Endpoint, Ticks)> {
        loop {
            let hop = self.paths.hops[packet.hop as usize];
            let port = if let Step::Port(port) = hop.step {
                packet.hop += 1;
                port
            } else if let Step::Fork(index) = hop.step {
                self.paths.take_branch(index, packet)
            } else {
                match self.look_up(hop.step, over) {
                    Ok(port) => port,
                    Err(endpoint) => return Some((endpoint, time)),
                }
            };

            time = self.transmit(packet, (over, port), time, hop.goes_on, context)?;
            over = Some(port);
        }
    }

    /// Offers a packet to a port. Returns when it reaches the far end if it `goes_on` from there
    /// directly, and can.
    #[inline(always)]
    pub fn transmit(
        &mut self,
        packet: &mut Packet,
        (over, id): (Option<PortId>, PortId),
        time: Ticks,
        goes_on: bool,
        context: &mut Context,
    ) -> Option<Ticks> {
        let port = &mut self.ports[id.index()];
        let arrival = match port.plain_fifo().map(|fifo| fifo.offer(packet, time, None, None)) {
            Some((Fate::Accepted, arrival)) => arrival,
            Some((fate, arrival)) => {
                port.signal(packet, fate, time, &mut self.signals, &mut context.recorder);
                (fate != Fate::Dropped).then_some(arrival)?
            }
            None => self.offer_in_full(packet, (over, id), time, context)?,
        };

        if !goes_on {
            self.put_under_way(*packet, id, arrival);
            return None;
        }
        if arrival > context.lookahead_limit() || !self.ports[id.index()].deferred.is_empty() {
            self.hold_back(*packet, id, arrival, context);
            return None;
        }

        Some(arrival)
    }

    /// The packet that a port's pipeline was sending has left.
    pub fn on_dequeue(&mut self, id: PortId, context: &mut Context) {
        if let Some((arrival, packet)) =
            self.ports[id.index()].on_dequeue(&mut self.signals, context)
        {
            self.put_under_way(packet, id, arrival);
        }
        self.release(id, context);
    }

    #[inline(never)]
    pub fn on_pause(&mut self, id: PortId, is_on: bool, context: &mut Context) {
        self.ports[id.index()].set_paused(is_on, context);
        self.on_dequeue(id, context);
    }

    /// Gives the space of the packets that have left a port back to its switch.
    #[inline(always)]
    fn release(&mut self, id: PortId, context: &mut Context) {
        while let Some((switch, ingress, size)) = self.ports[id.index()].take_released() {
            self.switches.release(switch, ingress, size, context);
        }
    }

    /// The port that a `step` leads to, or else who takes the packet where it is.
    #[inline(always)]
    fn look_up(&self, step: Step, over: Option<PortId>) -> Result<PortId, Endpoint> {
        match step {
            Step::Port(port) => Ok(port),
            Step::End(endpoint) => Err(endpoint),
            Step::Routed(index) => self.follow_tables(index, over),
            Step::Fork(index) => Ok(self.paths.first_branch(index)),
        }
    }

    #[cold]
    fn follow_tables(&self, index: u32, over: Option<PortId>) -> Result<PortId, Endpoint> {
        let Routed { from, to, end } = self.paths.routed[index as usize];
        let node = over.map_or(from, |port| self.network.port(port).to);

        self.tables.as_ref().and_then(|tables| tables.next_port(node, to)).ok_or(end)
    }

    /// Offers a packet to a port that is not plain. Returns when it reaches the far end, if that is
    /// known already.
    #[inline(never)]
    fn offer_in_full(
        &mut self,
        packet: &mut Packet,
        (ingress, id): (Option<PortId>, PortId),
        time: Ticks,
        context: &mut Context,
    ) -> Option<Ticks> {
        let (port, medium) = (&mut self.ports[id.index()], self.media[id.link()].as_mut());
        let label = self.paths.label(packet.hop);

        if let Some((switch, queue)) = port.place_in_switch(packet, time)
            && !self.switches.admit(
                switch,
                ingress,
                [packet.size(self.network.ack_size), queue],
                context,
            )
        {
            port.refuse((*packet, label), time, &mut self.signals, &mut context.recorder);
            return None;
        }

        let queued = Queued { packet: *packet, ingress };
        let departure = port.offer((queued, label), time, medium, &mut self.signals, context);
        self.release(id, context);
        let (arrival, sent) = departure?;

        if self.ports[id.index()].has_pipeline() {
            self.put_under_way(sent, id, arrival);
            return None;
        }
        *packet = sent;
        Some(arrival)
    }

    #[inline(always)]
    fn put_under_way(&mut self, packet: Packet, id: PortId, arrival: Ticks) {
        let under_way = &mut self.ports[id.index()].under_way;
        if under_way.is_empty() {
            self.arrivals.set(id.index(), arrival);
        }

        under_way.push_back((arrival, packet));
    }

    #[inline(never)]
    fn hold_back(&mut self, packet: Packet, id: PortId, arrival: Ticks, context: &mut Context) {
        let deferred = &mut self.ports[id.index()].deferred;
        if deferred.is_empty() {
            context.events.schedule(arrival, Event::CatchUp(id));
        }

        deferred.push_back((arrival, packet));
    }
}
