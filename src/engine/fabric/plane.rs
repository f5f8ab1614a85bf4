//! All the ports and switches, and the passing of rates from one port to the next.

use std::collections::VecDeque;
use std::ops::Range;

use super::event::{Context, Event, after};
use super::lanes::{Lanes, NONE};
use super::port::{ACK_TOLERANCE, Findings, Port};
use super::switch::{Ingress, Switch};
use crate::network::{Network, PortId, Sender};
use crate::outcome::Totals;

/// ACKs' loads follow their data as means over so many of the longest round trips.
const ROUND_TRIPS_FOR_ACKS: f64 = 4.0;

pub(super) struct Plane<'a> {
    network: &'a Network,
    /// The scenario's time at the engine's zero.
    origin: f64,
    pub lanes: Lanes,
    pub ports: Vec<Port<'a>>,
    wires: Vec<Wire>,
    switches: Vec<Switch<'a>>,
    dirty_ports: Vec<u32>,
    dirty_switches: Vec<u32>,
    ingresses: Vec<Ingress>,
    /// The ports whose capacity has changed, for the cards there to hear of.
    pub rescaled: Vec<u32>,
    /// The marks and drops that have yet to be sent to their connections.
    pub signals: Vec<Signal>,
    /// The ports whose data has changed since the ACKs that it causes were last reviewed.
    unreviewed: Vec<u32>,
    ack_period: f64,
    findings: Findings,
    /// A smaller rate is only rounding.
    pub dust: f64,
    /// The shortest time that matters to any sender.
    pub tick: f64,
}

/// What is crossing one link.
#[derive(Default)]
struct Wire {
    /// Lanes with the changes in their outputs: those that go on, and those that end at the far side.
    onward: VecDeque<(u32, f64)>,
    ending: VecDeque<(u32, f64)>,
    /// The times that those take. A node passes a packet on only once it has all of it, and a receiver's
    /// volume holds that time already.
    latency: f64,
    delay: f64,
    /// Whether it leaves a switch that has PFC.
    has_pfc: bool,
    /// The rate of the ACKs that its data causes, and the rate that the way back was last told of.
    acks: f64,
    reported_acks: f64,
    /// The volume by which the first has exceeded the second, up to a time. None while they are equal.
    excess: Option<(f64, f64)>,
}

/// Marks or a loss, for the connection `owner`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Signal {
    pub owner: u32,
    pub port: PortId,
    pub packets: u32,
    /// The volume that was lost. None for marks.
    pub lost: Option<f64>,
    /// How long the last of it would take from now to the receiver, and for how long before now it was gathered.
    pub delay: f64,
    pub spread: f64,
}

impl<'a> Plane<'a> {
    pub fn new(network: &'a Network, origin: f64, context: &mut Context) -> Self {
        let round_trips = network.routes().map(|(_, route)| network.base_round_trip(route));
        let [shortest, longest] =
            round_trips.fold([f64::MAX, 0.0_f64], |[a, b], own| [a.min(own), b.max(own)]);
        let periods = network.groups.iter().filter_map(|group| match &group.sender {
            Sender::Roce(roce) => Some(roce.dcqcn.decrease_period / 2.0),
            _ => None,
        });
        let tick = periods.fold(shortest / 4.0, f64::min);

        let port = |id| Port::new(network, id, tick, context.recorder.link(id).is_some());
        let wire = |id: PortId| Wire {
            latency: network.port(id).latency(1.0),
            delay: network.port(id).delay,
            has_pfc: network.can_pause(id.reverse()),
            ..Wire::default()
        };

        let mut plane = Self {
            network,
            origin,
            lanes: Lanes::default(),
            ports: network.port_ids().map(port).collect(),
            wires: network.port_ids().map(wire).collect(),
            switches: (0..network.switches.len() as u32)
                .map(|index| Switch::new(network, index, tick))
                .collect(),
            dirty_ports: Vec::new(),
            dirty_switches: Vec::new(),
            ingresses: vec![Ingress::default(); network.ports.len()],
            rescaled: Vec::new(),
            signals: Vec::new(),
            unreviewed: Vec::new(),
            ack_period: ROUND_TRIPS_FOR_ACKS * longest,
            findings: Findings::default(),
            dust: 1e-12 * network.ports.iter().map(|port| port.peak_rate).fold(0.0, f64::max),
            tick,
        };

        for id in network.port_ids().filter(|&id| {
            network.port(id).profile.is_some() || !network.port(id).outages.is_empty()
        }) {
            plane.on_link_event(id.0, context);
        }
        plane
    }

    /// Splits a `change` of rate evenly among some `lanes`.
    #[inline]
    pub fn change_inputs(&mut self, lanes: Range<u32>, change: f64, context: &mut Context) {
        let each = if lanes.len() == 1 { change } else { change / lanes.len() as f64 };

        for index in lanes {
            let (port, ingress) = (self.lanes[index].port, self.lanes[index].ingress);
            self.touch(port, context);

            let own = &mut self.ports[port as usize];
            own.change_input(index, each, self.dust, (&mut self.lanes, &mut self.findings));
            if self.wires[port as usize].has_pfc && ingress != NONE {
                self.ingresses[ingress as usize].held.bend(each * own.survival, context.now);
            }
        }
    }

    /// So many `changes` have crossed the link of a `port`, and reach the next ports.
    pub fn on_arrive(&mut self, port: u32, changes: u32, context: &mut Context) {
        for _ in 0..changes {
            let (index, change) =
                self.wires[port as usize].onward.pop_front().expect("the event has its changes");

            self.pass_on(index, change, context);
        }
    }

    /// A `change` in the output of the lane with this `index` reaches the next ports.
    #[inline]
    pub fn pass_on(&mut self, index: u32, change: f64, context: &mut Context) {
        self.lanes[index].users -= 1;
        self.change_inputs(self.lanes[index].next.clone(), change, context);
    }

    /// Takes a change that has crossed the link of a `port` to its receiver, with its lane.
    #[inline]
    pub fn take_delivery(&mut self, port: u32) -> (u32, f64) {
        self.wires[port as usize].ending.pop_front().expect("the event has its changes")
    }

    pub fn on_port_event(&mut self, port: u32, context: &mut Context) {
        if self.ports[port as usize].rings(context.now) {
            self.touch(port, context);
        }
    }

    pub fn on_switch_event(&mut self, index: u32, context: &mut Context) {
        if self.switches[index as usize].alarm.rings(context.now) {
            self.touch_switch(index);
        }
    }

    pub fn on_pause(&mut self, port: u32, is_on: bool, context: &mut Context) {
        self.touch(port, context);
        self.ports[port as usize].pauses.set(is_on, context.now);
        self.rescaled.push(port);
    }

    /// Gives a `port` the rate and the state that its link has from now on.
    pub fn on_link_event(&mut self, port: u32, context: &mut Context) {
        self.touch(port, context);
        self.rescaled.push(port);

        // Rounding must not put the time just ahead of the change that it stands for.
        let (own, now) = (&mut self.ports[port as usize], context.now);
        let time = (self.origin + now) * (1.0 + 1e-14);
        let step = own.link.profile.as_ref().map(|profile| profile.step(profile.step_at(time)));
        let outage = own.link.outages_around(time, time).first();
        let has_failed = outage.is_some_and(|outage| outage.start <= time);

        let survival =
            if has_failed { 0.0 } else { 1.0 - own.link.loss.map_or(0.0, |loss| loss.chance) };
        let change = survival - std::mem::replace(&mut own.survival, survival);
        own.rate = step.map_or(own.rate, |step| step.rate);

        for lane in own.lanes().iter().map(|&index| &self.lanes[index]) {
            if self.wires[port as usize].has_pfc && lane.ingress != NONE {
                self.ingresses[lane.ingress as usize].held.bend(lane.input * change, now);
            }
        }

        let of_outage = outage.map(|outage| if has_failed { outage.end } else { outage.start });
        let next =
            of_outage.into_iter().chain(step.map(|step| step.end)).fold(f64::INFINITY, f64::min);
        if next.is_finite() {
            context.calendar.schedule(after(now, next - self.origin - now), Event::Link(port));
        }
    }

    /// Tells each way back of the mean rate of ACKs in the period that ends now.
    pub fn review_acks(&mut self, context: &mut Context) {
        let mut ports = std::mem::take(&mut self.unreviewed);

        ports.retain(|&port| {
            let wire = &mut self.wires[port as usize];
            let excess = wire.excess_by(context.now) / self.ack_period;
            let is_steady = (wire.reported_acks + excess - wire.acks).abs()
                < 1e-6 * self.ports[port as usize].link.rate;

            wire.reported_acks =
                if is_steady { wire.acks } else { (wire.reported_acks + excess).max(0.0) };
            wire.excess = (!is_steady).then_some((0.0, context.now));
            let load = wire.reported_acks;

            self.set_ack_load(port ^ 1, load, context);
            !is_steady
        });

        if !ports.is_empty() {
            context.calendar.schedule(after(context.now, self.ack_period), Event::ReviewAcks);
        }
        self.unreviewed = ports;
    }

    pub fn is_settled(&self) -> bool {
        self.dirty_ports.is_empty() && self.dirty_switches.is_empty()
    }

    /// Settles every port and switch that has changed at this instant.
    pub fn settle(&mut self, context: &mut Context) {
        while !self.is_settled() {
            while let Some(port) = self.dirty_ports.pop() {
                self.settle_port(port, context);
            }

            let mut limited = Vec::new();
            while let Some(index) = self.dirty_switches.pop() {
                let switch = &mut self.switches[index as usize];
                switch.is_dirty = false;
                switch.review(
                    (&mut self.ports, &mut self.ingresses),
                    &mut limited,
                    self.network,
                    context,
                );
            }
            limited.into_iter().for_each(|port| self.touch(port, context));
        }
    }

    /// Moves the ports' totals and waits up to now to `all`.
    pub fn take_totals(&mut self, all: &mut Totals, context: &mut Context) {
        for (index, port) in self.ports.iter_mut().enumerate() {
            port.advance(context.now, &mut context.recorder);
            (all.ports[index], all.waits[index]) = port.take_totals(context.now);
        }
    }

    /// The time to the receiver from the far end of the link of the lane with this `index`, as queues stand `now`.
    pub fn time_after(&self, index: u32, now: f64) -> f64 {
        let ports = self.lanes.after(index).map(|lane| &self.ports[lane.port as usize]);

        ports.map(|port| port.wait(now) + port.link.latency(1.0)).sum()
    }

    /// A `port` is about to change.
    #[inline]
    fn touch(&mut self, port: u32, context: &mut Context) {
        let own = &mut self.ports[port as usize];

        if !std::mem::replace(&mut own.is_dirty, true) {
            own.advance(context.now, &mut context.recorder);
            own.counted_slope = own.slope();
            self.dirty_ports.push(port);
        }
    }

    fn touch_switch(&mut self, index: u32) {
        if !std::mem::replace(&mut self.switches[index as usize].is_dirty, true) {
            self.dirty_switches.push(index);
        }
    }

    fn set_ack_load(&mut self, port: u32, load: f64, context: &mut Context) {
        let own = &mut self.ports[port as usize];

        if !own.is_sensitive_to(load) {
            own.advance(context.now, &mut context.recorder);
            own.ack_load = load;
        } else if (load - own.ack_load).abs() > ACK_TOLERANCE / 2.0 * own.rate {
            self.touch(port, context);
            self.ports[port as usize].ack_load = load;
            self.rescaled.push(port);
        }
    }

    fn settle_port(&mut self, port: u32, context: &mut Context) {
        let (own, now) = (&mut self.ports[port as usize], context.now);
        own.is_dirty = false;
        own.settle(&mut self.lanes, &mut self.findings, context);

        let bend = own.slope() - own.counted_slope;
        if (bend != 0.0 || own.backlog > 0.0)
            && let Some(index) = own.link.switch
        {
            self.switches[index as usize].total.bend(bend, now);
            self.touch_switch(index);
        }

        if !self.findings.outputs.is_empty() {
            self.send_outputs(port, context);
        }
        if !(self.findings.marks.is_empty() && self.findings.drops.is_empty()) {
            self.gather_signals(port, now);
        }
    }

    fn send_outputs(&mut self, port: u32, context: &mut Context) {
        let (wire, now) = (&mut self.wires[port as usize], context.now);
        let (mut onward, mut ending, mut acks) = (0, 0, 0.0);
        let is_alone = self.findings.outputs.len() == 1;

        for &(index, change) in &self.findings.outputs {
            let lane = &mut self.lanes[index];
            lane.users += 1;
            acks += change * f64::from(lane.ack_load);

            match (is_alone, lane.next.is_empty()) {
                (true, true) => {
                    let event = Event::DeliverAlone { lane: index, change };
                    context.calendar.schedule(now + wire.delay, event);
                }
                (true, false) => {
                    let event = Event::ArriveAlone { lane: index, change };
                    context.calendar.schedule(now + wire.latency, event);
                }
                (false, true) => {
                    wire.ending.push_back((index, change));
                    ending += 1;
                }
                (false, false) => {
                    wire.onward.push_back((index, change));
                    onward += 1;
                }
            }
            if wire.has_pfc && lane.ingress != NONE {
                self.ingresses[lane.ingress as usize].held.bend(-change, now);
            }
        }

        self.findings.outputs.clear();

        if onward > 0 {
            context.calendar.schedule(now + wire.latency, Event::Arrive { port, changes: onward });
        }
        if ending > 0 {
            context.calendar.schedule(now + wire.delay, Event::Deliver { port, changes: ending });
        }

        if acks != 0.0 {
            if wire.excess.is_none() {
                if self.unreviewed.is_empty() {
                    context.calendar.schedule(after(now, self.ack_period), Event::ReviewAcks);
                }
                self.unreviewed.push(port);
            }
            wire.excess = Some((wire.excess_by(now), now));
            wire.acks = if wire.acks + acks > self.dust { wire.acks + acks } else { 0.0 };
        }
    }

    #[inline(never)]
    fn gather_signals(&mut self, port: u32, now: f64) {
        let own = &self.ports[port as usize];
        let signal = |index: u32, packets, lost, wait: f64| Signal {
            owner: self.lanes[index].owner,
            port: own.id,
            packets,
            lost,
            delay: wait + own.link.delay + self.time_after(index, now),
            spread: own.tick(),
        };

        let wait_after_mark = if own.marks_on_departure() { 0.0 } else { own.wait(now) };
        let marks = self
            .findings
            .marks
            .iter()
            .map(|&(index, packets)| signal(index, packets, None, wait_after_mark));
        let drops =
            self.findings.drops.iter().map(|&(index, volume, packets)| {
                signal(index, packets, Some(volume), own.wait(now))
            });

        let signals: Vec<Signal> = marks.chain(drops).collect();
        self.signals.extend(signals);
        self.findings.marks.clear();
        self.findings.drops.clear();
    }
}

impl Wire {
    fn excess_by(&self, now: f64) -> f64 {
        self.excess.map_or(0.0, |(volume, since)| {
            volume + (self.acks - self.reported_acks) * (now - since)
        })
    }
}
