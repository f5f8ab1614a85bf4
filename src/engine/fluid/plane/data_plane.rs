//! Passes rates from port to port, and on to the sinks. This is the paper's switching matrix.

use slab::Slab;

use super::scheduler::Scheduler;
use super::sink::Sink;
use super::stream::{Hop, Stream};
use crate::engine::fluid::event::{Context, Event};
use crate::engine::fluid::port::{InletId, Port};
use crate::engine::fluid::prefetch::prefetch;
use crate::network::PortId;

/// Prefetching pays from this many entries on. It keeps so many ahead.
const LONG_VECTOR: usize = 4;
const PREFETCH_LEAD: usize = 8;

pub struct DataPlane {
    pub ports: Vec<Port>,
    /// One for each link's direction that has classes.
    pub schedulers: Vec<Scheduler>,
    pub streams: Vec<Stream>,
    /// One for each stream.
    pub sinks: Vec<Sink>,
    /// The rates that are crossing folded ports, each with the inlet that it goes to.
    delayed_rates: Slab<(InletId, f64)>,
}

impl DataPlane {
    pub fn new(ports: Vec<Port>) -> Self {
        Self {
            ports,
            schedulers: Vec::new(),
            streams: Vec::new(),
            sinks: Vec::new(),
            delayed_rates: Slab::new(),
        }
    }

    /// Splits the oldest vector on the link of a `port` among the next ports and the sinks.
    #[inline(never)]
    pub fn switch_vector(&mut self, port: u32, context: &mut Context) {
        if !self.ports[port as usize].link().has_vector() {
            self.ports[port as usize].touch(context);
        }

        // Entries are in order of their next port, so each of those is settled once.
        let mut receiving: Option<u32> = None;

        let length = self.ports[port as usize].take_vector() as usize;
        let is_long = length >= LONG_VECTOR;
        if is_long {
            (0..PREFETCH_LEAD).for_each(|ahead| self.prefetch_target(port, ahead));
        }

        for _ in 0..length {
            if is_long {
                self.prefetch_target(port, PREFETCH_LEAD);
            }

            let (inlet, rate) = self.ports[port as usize].take_entry();
            let Some(next) = inlet.next else {
                let stream = inlet.stream;
                self.deliver(stream, rate, context);
                continue;
            };

            if inlet.is_delayed {
                let delay = inlet.delay;
                self.delay_rate(next, rate, delay, context);
                continue;
            }

            if receiving != Some(next.port) {
                self.ports[next.port as usize].settle(context);
                if let Some(previous) = receiving.replace(next.port) {
                    self.ports[previous as usize].plan(context);
                }
            }
            self.ports[next.port as usize].set_input(next.inlet, rate, context);
        }

        if let Some(last) = receiving {
            self.ports[last as usize].plan(context);
        }
    }

    /// Lets a `scheduler` share its link out anew.
    #[inline(never)]
    pub fn share(&mut self, scheduler: u32, context: &mut Context) {
        self.schedulers[scheduler as usize].share(&mut self.ports, context);
    }

    /// The `port` with this index, and any other classes of its link.
    pub fn with_siblings(&self, port: u32) -> impl Iterator<Item = (u32, &Port)> {
        let classes = self.ports[port as usize]
            .claim()
            .map(|claim| &self.schedulers[claim.scheduler as usize].classes);
        let indices = classes
            .into_iter()
            .flatten()
            .map(|&(own, _)| own)
            .chain(classes.is_none().then_some(port));

        indices.map(|own| (own, &self.ports[own as usize]))
    }

    /// Gives an adjustable `link` this `rate` from now on.
    pub fn set_link_rate(&mut self, link: PortId, rate: f64, context: &mut Context) {
        if let Some(scheduler) = self.schedulers.iter_mut().find(|own| own.link == link) {
            scheduler.rate = rate;
            scheduler.share(&mut self.ports, context);
        } else if let Some(port) = self.ports.iter_mut().find(|own| own.id() == link) {
            port.settle_for_share(context);
            port.set_share(rate, rate, context);
        }
    }

    /// The longest that anything waits `now` at the link of the `port` with this index.
    pub fn backlog_time(&self, port: u32, now: f64) -> f64 {
        self.with_siblings(port).map(|(_, own)| own.backlog_time(now)).fold(0.0, f64::max)
    }

    /// The rate in a `slot` has crossed its folded ports.
    pub fn on_delayed_rate(&mut self, slot: u32, context: &mut Context) {
        let (id, rate) = self.delayed_rates.remove(slot as usize);

        self.ports[id.port as usize].inputs_mut().inlets[id.inlet as usize].under_way -= 1;
        self.set_input(id, rate, context);
    }

    /// Changes the rate at which a `stream` leaves its source.
    pub fn set_source_rate(&mut self, stream: u32, rate: f64, context: &mut Context) {
        let own = &self.streams[stream as usize];

        match (own.entry, own.hops.first()) {
            (Some(entry), _) => self.set_input(entry, rate, context),
            (None, Some(first)) => {
                self.delay_rate(first.at, rate, first.offset + f64::from(first.lateness), context)
            }
            (None, None) => self.deliver(stream, rate, context),
        }
    }

    /// Changes the rate at which a `stream` reaches its sink.
    #[inline(always)]
    pub fn deliver(&mut self, stream: u32, rate: f64, context: &mut Context) {
        let sink = &mut self.sinks[stream as usize];
        sink.set_rate(context.now, rate, &mut context.recorder);

        if !std::mem::replace(&mut sink.acks.is_scheduled, true) {
            context.calendar.schedule(context.now + sink.acks.period, Event::Acks { stream });
        }
    }

    /// Gives the ports on a `stream`'s way back the new rate of its ACKs.
    pub fn update_acks(&mut self, stream: u32, context: &mut Context) {
        let sink = &mut self.sinks[stream as usize];
        let (arrived, arriving) = sink.arrivals(context.now, &mut context.recorder);
        let [old, new] = sink.acks.update(context.now, arrived, arriving);

        if sink.acks.is_scheduled {
            context.calendar.schedule(context.now + sink.acks.period, Event::Acks { stream });
        }

        for stop in self.streams[stream as usize].ack_stops() {
            let port = &mut self.ports[stop.port as usize];
            port.settle(context);
            port.change_acks(old, new, context);
            port.plan(context);
        }

        if sink.acks.follows_waits() {
            let stops = self.streams[stream as usize].ack_stops().iter();
            sink.acks.set_wait(
                stops.map(|stop| self.ports[stop.port as usize].even_wait(context.now)).sum(),
            );
        }
    }

    /// Whether nothing of a `stream` is left anywhere at `now`.
    pub fn is_drained(&self, stream: u32, now: f64) -> bool {
        let is_empty = |hop: &Hop| self.ports[hop.at.port as usize].is_rid_of(hop.at.inlet);

        self.sinks[stream as usize].is_idle(now)
            && self.streams[stream as usize].hops.iter().all(is_empty)
    }

    /// Plans to see whether a silent `stream` has emptied. Each try waits twice as long as the last.
    #[inline(never)]
    pub fn await_draining(&self, stream: u32, tries: u32, context: &mut Context) {
        let wait = self.streams[stream as usize].base_round_trip * f64::from(tries + 1).exp2();

        context.calendar.schedule(context.now + wait, Event::Retire { stream, tries });
    }

    /// Puts each port's inlets in order of their next port, which `switch_vector` is quickest with.
    pub fn sort_inlets(&mut self) {
        for inlets in self.ports.iter_mut().map(|port| &mut port.inputs_mut().inlets) {
            inlets.sort_by_key(|inlet| {
                let next = self.streams[inlet.stream as usize].hops.get(inlet.hop as usize + 1);
                next.map(|hop| hop.at.port)
            });

            for (index, inlet) in (0..).zip(inlets) {
                self.streams[inlet.stream as usize].hops[inlet.hop as usize].at.inlet = index;
            }
        }
    }

    /// The same as `set_input`, after the `delay` of some ports that are folded or bypassed.
    #[inline(always)]
    fn delay_rate(&mut self, id: InletId, rate: f64, delay: f64, context: &mut Context) {
        self.ports[id.port as usize].inputs_mut().inlets[id.inlet as usize].under_way += 1;

        let slot = self.delayed_rates.insert((id, rate)) as u32;
        context.calendar.schedule(context.now + delay, Event::Rate { slot });
    }

    /// Changes one entry of a port's input vector.
    fn set_input(&mut self, id: InletId, rate: f64, context: &mut Context) {
        let port = &mut self.ports[id.port as usize];

        port.settle(context);
        port.set_input(id.inlet, rate, context);
        port.plan(context);
    }

    /// A long vector's targets are scattered through memory. This fetches that of the entry that is
    /// so many `ahead`, and the inlet that will lead to a later one.
    #[inline(always)]
    fn prefetch_target(&self, port: u32, ahead: usize) {
        let origin = &self.ports[port as usize];
        let inlets = &origin.inputs().inlets;

        if let Some(later) = origin.link().inlet_ahead(ahead + PREFETCH_LEAD) {
            origin.inputs().prefetch(later);
        }
        let Some(index) = origin.link().inlet_ahead(ahead) else { return };

        let inlet = &inlets[index as usize];
        match inlet.next {
            Some(next) => self.ports[next.port as usize].inputs().prefetch(next.inlet),
            None => prefetch(&self.sinks, inlet.stream),
        }
    }
}
