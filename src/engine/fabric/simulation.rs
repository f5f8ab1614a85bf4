//! A fabric's event loop.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use ordered_float::OrderedFloat;

use super::event::{Context, Event};
use super::hosts::{Cards, Environment, GroupState, Hosts};
use super::plane::Plane;
use super::probes::Probes;
use crate::application::{Driver, Start};
use crate::calendar::TieredCalendar;
use crate::diagnostic::Diagnostic;
use crate::engine::clock::Clock;
use crate::engine::progress::{Observer, Progress};
use crate::network::Network;
use crate::outcome::{GroupTotals, Outcome, Recorder, Recording, Totals};
use crate::random::{self, Purpose};

/// The observer hears of progress once in this many events.
const EVENTS_BETWEEN_REPORTS: u64 = 1 << 12;

pub struct Simulation<'a> {
    clock: Clock,
    env: Environment<'a>,
    hosts: Hosts<'a>,
    probes: Probes,
    /// The scenario's times at which routes are yet to change.
    detours: BTreeSet<OrderedFloat<f64>>,
    events: u64,
    warmup_packet_hops: f64,
    is_warming_up: bool,
}

impl<'a> Simulation<'a> {
    /// A run at time zero, with one of the `applications` for each group.
    pub fn new(
        network: &'a Network,
        recording: &Recording,
        applications: impl Iterator<Item = Driver<'a>>,
    ) -> Result<Self, Diagnostic> {
        let clock = Clock::new(network);
        let (origin, recorder) = (clock.origin, Recorder::new(network, recording, clock.origin)?);
        let mut context = Context {
            now: 0.0,
            calendar: TieredCalendar::for_waves(network.ports.len()),
            recorder,
        };

        let groups =
            network.groups.iter().zip(applications).map(|(group, application)| GroupState {
                application,
                stop: group.silent_from() - origin,
                random: random::stream(network.scenario().seed, Purpose::Periods, &group.name),
                totals: GroupTotals::default(),
            });
        let (plane, cards) =
            (Plane::new(network, origin, &mut context), Cards::new(network.ports.len()));
        let mut env = Environment {
            network,
            origin,
            context,
            plane,
            cards,
            groups: groups.collect(),
            stirred: Vec::new(),
        };

        let detours = network.routes().flat_map(|(_, route)| &route.detours);
        let detours: BTreeSet<_> = detours.map(|detour| OrderedFloat(detour.start)).collect();
        detours.iter().for_each(|time| {
            env.context.calendar.schedule((time.0 - origin).max(0.0), Event::Detours)
        });
        (0..env.groups.len()).for_each(|group| env.schedule_start(group));
        env.schedule_finish();

        let (hosts, probes, is_warming_up) = (Hosts::default(), Probes::new(), clock.warmup > 0.0);
        Ok(Self {
            clock,
            env,
            hosts,
            probes,
            detours,
            events: 0,
            warmup_packet_hops: 0.0,
            is_warming_up,
        })
    }

    /// Simulates up to `time` on the engine's clock, or until its work is done or the `observer` breaks. It can
    /// then go on.
    pub fn advance_to(&mut self, time: f64, observer: Observer) -> ControlFlow<()> {
        if self.is_warming_up && time >= self.clock.warmup {
            self.run_until(self.clock.warmup, observer)?;
            self.warmup_packet_hops = self.take_totals().packet_hops(self.env.network);
            self.hosts.end_warmup();
            self.probes.restart();
            self.is_warming_up = false;
        }

        self.run_until(time.min(self.clock.end).max(self.env.context.now), observer)
    }

    /// Ends the run where it is.
    pub fn finish(mut self) -> Outcome {
        let totals = self.take_totals();
        self.hosts.abandon_all(&mut self.env);

        self.env.context.recorder.finish(&totals)
    }

    fn run_until(&mut self, deadline: f64, observer: Observer) -> ControlFlow<()> {
        let mut next_report = self.events + EVENTS_BETWEEN_REPORTS;

        // All that happens at one instant is settled together, so a port passes on one vector for it.
        self.settle();
        while let Some((now, first)) = self.env.context.calendar.pop_until(deadline) {
            self.env.context.now = now;
            let mut flow = self.handle(first);

            while flow.is_continue()
                && let Some((_, event)) = self.env.context.calendar.pop_until(now)
            {
                flow = self.handle(event);
            }
            self.settle();
            flow?;

            if self.events >= next_report {
                next_report = self.events + EVENTS_BETWEEN_REPORTS;
                observer(Progress::at(self.clock, now))?;
            }
        }

        self.env.context.now = deadline;
        ControlFlow::Continue(())
    }

    #[inline(always)]
    fn handle(&mut self, event: Event) -> ControlFlow<()> {
        let (hosts, env) = (&mut self.hosts, &mut self.env);
        self.events += 1;

        match event {
            Event::Arrive { port, changes } => env.plane.on_arrive(port, changes, &mut env.context),
            Event::Deliver { port, changes } => hosts.on_deliver(port, changes, env),
            Event::ArriveAlone { lane, change } => {
                env.plane.pass_on(lane, change, &mut env.context)
            }
            Event::DeliverAlone { lane, change } => hosts.deliver(lane, change, env),
            Event::Port(port) => env.plane.on_port_event(port, &mut env.context),
            Event::Link(port) => env.plane.on_link_event(port, &mut env.context),
            Event::Switch(index) => env.plane.on_switch_event(index, &mut env.context),
            Event::Pause { port, is_on } => env.plane.on_pause(port, is_on, &mut env.context),
            Event::Sender(slot) => hosts.on_sender_event(slot, env),
            Event::Receiver(slot) => hosts.on_receiver_event(slot, env),
            Event::Answer(slot) => hosts.on_answer(slot, env),
            Event::Marks { slot, packets } => hosts.on_marks(slot, packets, env),
            Event::Loss { slot, volume, packets } => {
                hosts.on_loss(slot, volume.into(), packets, env)
            }
            Event::ReviewAcks => env.plane.review_acks(&mut env.context),
            Event::Probe => self.probes.on_event(hosts, env),
            Event::Detours => self
                .detours
                .pop_first()
                .into_iter()
                .for_each(|time| hosts.take_detours(time.0, env)),
            Event::Start { group, wake_up } => {
                let start = env.groups[group as usize].application.on_wake_up(wake_up);
                env.stirred.push(group as usize);
                self.start(group as usize, start);
            }
            Event::Finish => return ControlFlow::Break(()),
        }

        ControlFlow::Continue(())
    }

    /// Works out all that follows at once from the events of this instant.
    fn settle(&mut self) {
        loop {
            while let Some(group) = self.env.stirred.pop() {
                while self.env.groups[group].application.is_due(self.env.context.now) {
                    let start = self.env.groups[group].application.start();
                    self.start(group, start);
                }
                self.env.schedule_start(group);
            }

            self.hosts.share_cards(&mut self.env);
            if self.env.stirred.is_empty() {
                break;
            }
        }

        self.env.plane.settle(&mut self.env.context);
        while let Some(signal) = self.env.plane.signals.pop() {
            self.hosts.on_signal(signal, &mut self.env);
        }
    }

    fn start(&mut self, group: usize, start: Option<Start>) {
        if let Some(start) = start {
            let member = self.hosts.start(group, start, &mut self.env);
            self.probes.on_start(member, &mut self.env);
        }
    }

    /// The totals up to now, from which they then start afresh.
    fn take_totals(&mut self) -> Totals {
        self.hosts.account(&mut self.env);

        let env = &mut self.env;
        let groups = env.groups.iter_mut().map(|group| {
            group.totals.repeated.get_or_insert(0.0);
            std::mem::take(&mut group.totals)
        });
        let mut totals = Totals {
            groups: groups.collect(),
            reached: self.clock.in_scenario(env.context.now),
            events: self.events,
            warmup_packet_hops: self.warmup_packet_hops,
            ..Totals::empty(env.network)
        };

        env.plane.take_totals(&mut totals, &mut env.context);
        totals
    }
}
