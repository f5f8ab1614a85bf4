//! The packet engine's event loop.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use ordered_float::OrderedFloat;

use super::bellman_ford::Routers;
use super::event::{Context, Event, TimerEvent};
use super::hosts::{Environment, GroupState, Hosts};
use super::limits::lookahead;
use super::links::{Endpoint, Links};
use super::ticks::{NEVER, Ticks, seconds, ticks};
use super::wire::{Kind, Packet};
use crate::application::Driver;
use crate::calendar::Calendar;
use crate::diagnostic::Diagnostic;
use crate::engine::clock::Clock;
use crate::engine::progress::{Observer, Progress};
use crate::engine::steering::{Change, Counts, GroupCount};
use crate::network::{Network, PortId};
use crate::outcome::{GroupTotals, Outcome, Recorder, Recording, Totals};
use crate::scenario;

/// The observer hears of progress once in this many events.
const EVENTS_BETWEEN_REPORTS: u64 = 1 << 14;

pub struct Simulation<'a> {
    clock: Clock,
    env: Environment<'a>,
    hosts: Hosts<'a>,
    routers: Option<Routers<'a>>,
    events: u64,
    is_warming_up: bool,
    /// Each group's data packets that were in the network when its totals began.
    carried_over: Vec<f64>,
}

impl<'a> Simulation<'a> {
    /// A run at time zero, with one of the `applications` for each group.
    pub fn new(
        network: &'a Network,
        settings: scenario::Packet,
        recording: &Recording,
        applications: impl Iterator<Item = Driver<'a>>,
    ) -> Result<Self, Diagnostic> {
        let (clock, seed) = (Clock::new(network), network.scenario().seed);
        let mut context = Context {
            now: 0,
            deadline: 0,
            finish: NEVER,
            lookahead: lookahead(network),
            events: Calendar::new(),
            timers: Calendar::new(),
            recorder: Recorder::new(network, recording, clock.origin)?,
        };

        let mut links = Links::new(network, clock.origin, &mut context);
        let routers =
            network.rerouting_period.map(|period| Routers::new(network, period, &mut links));
        let groups = network.groups.iter().zip(network.first_routes()).zip(applications);
        let groups = groups.map(|((group, first_route), application)| {
            GroupState::new(group, first_route, application, seed, clock.origin)
        });

        let mut simulation = Self {
            clock,
            env: Environment {
                network,
                context,
                links,
                groups: groups.collect(),
                has_jitter: settings.jitter,
            },
            hosts: Hosts::new(clock.origin),
            routers,
            events: 0,
            is_warming_up: clock.warmup > 0.0,
            carried_over: vec![0.0; network.groups.len()],
        };
        simulation.schedule_first_events();
        Ok(simulation)
    }

    /// Simulates up to `time` on the engine's clock, or until its work is done or the `observer` breaks. It can then go on.
    pub fn advance_to(&mut self, time: f64, observer: Observer) -> ControlFlow<()> {
        if self.is_warming_up && time >= self.clock.warmup {
            self.run_until(ticks(self.clock.warmup), observer)?;
            self.take_totals();
            self.hosts.end_warmup();
            self.is_warming_up = false;
        }

        self.run_until(ticks(time.min(self.clock.end)).max(self.env.context.now), observer)
    }

    pub fn now(&self) -> f64 {
        seconds(self.env.context.now)
    }

    /// What it has counted since the start or the warm-up, and its present state.
    pub fn count(&mut self) -> Counts {
        let groups = self
            .env
            .groups
            .iter()
            .map(|own| GroupCount { tally: (&own.totals).into(), ..GroupCount::default() });
        let ports = self.env.links.ports.iter().map(|port| port.count(self.env.context.now));

        let mut counts = Counts { groups: groups.collect(), ports: ports.collect() };
        self.hosts.count_connections(&mut counts.groups);
        counts
    }

    pub fn steer(&mut self, group: usize, change: Change) -> usize {
        let senders = self.hosts.steer(group, change, &mut self.env);

        self.pass_on_signals();
        senders
    }

    pub fn set_link_rate(&mut self, port: PortId, rate: f64) {
        self.env.links.ports[port.index()].set_rate(rate, &mut self.env.context);
    }

    /// Ends the run where it is.
    pub fn finish(mut self) -> Outcome {
        // After a break, the clock has to catch up with the packets that went ahead of it.
        if self.env.context.now < self.env.context.deadline {
            let limit = self.env.context.lookahead_limit();
            let _ = self.run_until(limit, &mut |_| ControlFlow::Continue(()));
        }

        let totals = self.take_totals();
        self.hosts.abandon_all(&mut self.env);
        self.env.context.recorder.finish(&totals)
    }

    fn schedule_first_events(&mut self) {
        let (network, env) = (self.env.network, &mut self.env);
        let detours = network.routes().flat_map(|(_, route)| &route.detours);

        for OrderedFloat(time) in
            detours.map(|detour| OrderedFloat(detour.start)).collect::<BTreeSet<_>>()
        {
            env.context
                .timers
                .schedule(ticks(time - self.clock.origin), TimerEvent::TakeDetours { time });
        }
        (0..env.groups.len()).for_each(|group| env.schedule_start(group));
        env.context.plan_finish();

        if let Some(period) = network.rerouting_period {
            env.context
                .timers
                .schedule(ticks(self.clock.first_multiple(period)), TimerEvent::StartRoutingRound);
        }
    }

    fn run_until(&mut self, deadline: Ticks, observer: Observer) -> ControlFlow<()> {
        self.env.context.deadline = deadline.min(self.env.context.finish);
        let mut next_report = self.events + EVENTS_BETWEEN_REPORTS;

        while self.handle_next() {
            if !self.env.links.signals.is_empty() {
                self.pass_on_signals();
            }

            self.events += 1;
            if self.events >= next_report {
                next_report += EVENTS_BETWEEN_REPORTS;
                observer(Progress::at(self.clock, seconds(self.env.context.now)))?;
            }
        }

        self.env.context.now = self.env.context.deadline;
        if self.env.context.now < deadline {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }

    /// Returns false if nothing is left before the deadline. At equal times, arrivals come first, by
    /// port, then events and then timers, each in the order that they were scheduled.
    #[inline(always)]
    fn handle_next(&mut self) -> bool {
        let context = &mut self.env.context;
        let limit = context.timers.first_time().unwrap_or(NEVER).min(context.deadline);
        let next_event = context.events.first_time().unwrap_or(NEVER);
        let next_arrival = self.env.links.next_arrival();

        if next_arrival <= limit.min(next_event) {
            context.now = next_arrival;
            match self.env.links.next_port() {
                Some(port) if self.env.links.leads_to_batches(port) => self.on_batch(port),
                Some(port) => {
                    let packet = self.env.links.take_arrival(port);
                    self.on_arrival(packet, port, next_arrival);
                }
                None => {}
            }
        } else if let Some((time, event)) = context.events.pop_until(limit) {
            context.now = time;
            self.on_event(event);
        } else if let Some((time, event)) = context.timers.pop_until(context.deadline) {
            context.now = time;
            self.on_timer(event);
        } else {
            return false;
        }

        true
    }

    /// Handles the arrival over a `port`, and the others that its router gets soon.
    #[inline(never)]
    fn on_batch(&mut self, port: PortId) {
        let Some(mut batch) = self.env.links.begin_batch(port, &self.env.context) else { return };

        // The loop counts the first as an event.
        let mut arrivals = 0;
        while let Some((packet, port, time)) = batch.take(&mut self.env.links.ports) {
            self.on_arrival(packet, port, time);
            arrivals += 1;
        }

        self.events += arrivals - 1;
        self.env.links.end_batch(&batch);
    }

    /// A packet reaches the far end of a `port` at `time`.
    #[inline(always)]
    fn on_arrival(&mut self, mut packet: Packet, port: PortId, mut time: Ticks) {
        let env = &mut self.env;

        while let Some((endpoint, arrival)) =
            env.links.forward(&mut packet, Some(port), time, &mut env.context)
        {
            match (endpoint, &mut self.routers) {
                (Endpoint::Receiver, _) if self.hosts.on_data(&mut packet, arrival, env) => {
                    time = arrival
                }
                (Endpoint::Sender, _) => return self.hosts.on_ack(&mut packet, env),
                (Endpoint::Router, Some(routers)) => {
                    return routers.on_advertisement(
                        packet.owner,
                        port,
                        &mut env.links,
                        &mut env.context,
                    );
                }
                _ => return,
            }
        }
    }

    #[inline(always)]
    fn on_event(&mut self, event: Event) {
        match event {
            Event::CatchUp(port) => self.catch_up(port),
            Event::Dequeue(port) => self.env.links.on_dequeue(port, &mut self.env.context),
            Event::Send { slot } => self.hosts.on_send_event(slot, &mut self.env),
            Event::LateAck { slot } => self.hosts.on_late_ack_event(slot, &mut self.env),
            Event::Datagram { slot } => self.hosts.on_datagram_event(slot, &mut self.env),
            Event::Card(port) => self.hosts.on_card_event(port, &mut self.env),
            Event::Pause { port, is_on } => {
                self.env.links.on_pause(port, is_on, &mut self.env.context);
                self.hosts.wake_card(port, &mut self.env);
            }
        }
    }

    #[inline(never)]
    fn on_timer(&mut self, event: TimerEvent) {
        let (hosts, env) = (&mut self.hosts, &mut self.env);

        match (event, &mut self.routers) {
            (TimerEvent::Start { group, wake_up }, _) => {
                hosts.on_start(group as usize, wake_up, env)
            }
            (TimerEvent::Sender { slot }, _) => hosts.on_timer_event(slot, env),
            (TimerEvent::DelayedAck { slot }, _) => hosts.on_ack_timer_event(slot, env),
            (TimerEvent::QueuePair { slot }, _) => hosts.on_queue_pair_event(slot, env),
            (TimerEvent::TakeDetours { time }, _) => hosts.take_detours(time, env),
            (TimerEvent::StartRoutingRound, Some(routers)) => {
                routers.start_round(&mut env.links, &mut env.context)
            }
            (TimerEvent::AdoptRoutes, Some(routers)) => routers.adopt_routes(&mut env.links),
            (TimerEvent::StartRoutingRound | TimerEvent::AdoptRoutes, None) => {}
        }
    }

    #[inline(never)]
    fn catch_up(&mut self, port: PortId) {
        while let Some((time, packet)) = self.env.links.take_deferred(port, &mut self.env.context) {
            self.on_arrival(packet, port, time);
        }
    }

    #[inline(never)]
    fn pass_on_signals(&mut self) {
        // A drop may release a resequencer's packets, whose answers may be dropped in turn.
        let mut next = 0;

        while let Some(&signal) = self.env.links.signals.get(next) {
            next += 1;
            match &mut self.routers {
                Some(routers) if signal.packet.kind == Kind::Routing => {
                    routers.on_advertisement_lost(signal.packet.owner);
                }
                _ => self.hosts.on_signal(signal, &mut self.env),
            }
        }
        self.env.links.signals.clear();
    }

    /// The totals up to now, from which they then start afresh.
    fn take_totals(&mut self) -> Totals {
        self.hosts.account(&mut self.env);
        let groups: Vec<_> = self.env.groups.iter_mut().map(GroupState::take_totals).collect();
        if cfg!(debug_assertions) {
            self.check_conservation(&groups);
        }

        let Context { now, recorder, .. } = &mut self.env.context;
        let mut totals = Totals { groups, ..Totals::empty(self.env.network) };
        self.env
            .links
            .ports
            .iter_mut()
            .for_each(|port| port.take_totals(*now, &mut totals, recorder));
        let time = if *now >= ticks(self.clock.end) { self.clock.end } else { seconds(*now) };

        let (reached, events) = (self.clock.in_scenario(time), self.events);
        Totals { reached, events, ..totals }
    }

    /// Asserts that every data packet has been delivered or dropped, or is found at some port.
    fn check_conservation(&mut self, groups: &[GroupTotals]) {
        let mut in_network = vec![0.0; groups.len()];
        for packet in self.env.links.ports.iter().flat_map(|port| port.packets()) {
            if packet.is_data() {
                in_network[self.hosts.group_of(packet)] += 1.0;
            }
        }

        self.hosts.count_resequenced(&mut in_network);

        for ((totals, before), now) in groups.iter().zip(&self.carried_over).zip(&in_network) {
            let gone = totals.delivered + totals.repeated.unwrap_or(0.0) + totals.dropped;
            debug_assert_eq!(
                before + totals.sent,
                gone + now,
                "packets are not conserved: {totals:?}"
            );
        }
        self.carried_over = in_network;
    }
}
