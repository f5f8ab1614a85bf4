//! The fluid engine's event loop.

use std::hint::cold_path;
use std::ops::ControlFlow;

use super::accounts::Accounts;
use super::event::{Context, Event};
use super::parts::Parts;
use super::plane::Layout;
use super::probes::Probes;
use super::rerouting::Rerouter;
use super::shortcuts::Shortcuts;
use super::sources::{Occasion, Sources, source_of};
use crate::application::{Driver, Start, WakeUp};
use crate::calendar::TieredCalendar;
use crate::diagnostic::Diagnostic;
use crate::engine::clock::Clock;
use crate::engine::progress::{Observer, Progress};
use crate::engine::steering::{Change, Counts};
use crate::network::{Network, PortId};
use crate::outcome::{Outcome, Recorder, Recording};
use crate::scenario::Fluid;

/// The observer hears of progress once in this many events.
const EVENTS_BETWEEN_REPORTS: u64 = 1 << 12;
/// In a large run, memory is fetched ahead for this many events at a time. More at once would stall
/// the processor.
const EVENTS_BETWEEN_FETCHES: u64 = 2;
/// Whether a run has become large, and whether its shortcuts need a review, is checked once in this many.
const EVENTS_BETWEEN_CHECKS: u64 = 64;

pub struct Simulation<'a> {
    clock: Clock,
    parts: Parts<'a>,
    shortcuts: Shortcuts,
    probes: Probes,
    events: u64,
    is_warming_up: bool,
}

impl<'a> Simulation<'a> {
    /// A run at time zero, with one of the `applications` for each group.
    pub fn new(
        network: &'a Network,
        settings: Fluid,
        recording: &Recording,
        applications: impl Iterator<Item = Driver<'a>>,
    ) -> Result<Self, Diagnostic> {
        let clock = Clock::new(network);
        let recorder = Recorder::new(network, recording, clock.origin)?;
        let mut context =
            Context { now: 0.0, calendar: TieredCalendar::new(), recorder, signals: Vec::new() };
        let layout = Layout::new(network, settings, clock);
        let plane = layout.make_plane(&mut context);
        for port in &plane.ports {
            port.profile().into_iter().for_each(|own| context.recorder.set_profile(port.id(), own));
        }

        let probes = Probes::new(network, clock, &plane, context.recorder.has_series());
        let parts = Parts {
            network,
            context,
            layout,
            plane,
            sources: Sources::new(network, clock.origin, applications),
            rerouter: Rerouter::new(network, clock),
            accounts: Accounts::new(network, clock),
        };

        let (shortcuts, is_warming_up) = (Shortcuts::new(settings, &parts), clock.warmup > 0.0);
        let mut simulation = Self { clock, parts, shortcuts, probes, events: 0, is_warming_up };
        simulation.schedule_first_events();
        Ok(simulation)
    }

    /// Simulates up to `time` on the engine's clock, or until its work is done or the `observer` breaks. It can then go on.
    pub fn advance_to(&mut self, time: f64, observer: Observer) -> ControlFlow<()> {
        if self.is_warming_up && time >= self.clock.warmup {
            self.run_until(self.clock.warmup, observer)?;
            self.shortcuts.reset(&mut self.parts);

            let Parts { accounts, plane, sources, context, .. } = &mut self.parts;
            accounts.end_warmup(plane, sources, context);
            self.is_warming_up = false;
        }

        self.run_until(time.min(self.clock.end).max(self.parts.context.now), observer)
    }

    pub fn now(&self) -> f64 {
        self.parts.context.now
    }

    /// What it has counted since the start or the warm-up, and its present state.
    pub fn count(&mut self) -> Counts {
        let Parts { accounts, layout, plane, sources, context, .. } = &mut self.parts;

        accounts.count(self.is_warming_up, layout, plane, sources, context)
    }

    pub fn steer(&mut self, group: usize, change: Change) -> usize {
        let Parts { sources, plane, context, .. } = &mut self.parts;

        sources.steer(group, change, plane, context)
    }

    pub fn set_link_rate(&mut self, port: PortId, rate: f64) {
        let Parts { sources, plane, context, .. } = &mut self.parts;

        plane.set_link_rate(port, rate, context);
        sources.log_signals(plane, context);
    }

    /// Ends the run where it is.
    pub fn finish(mut self) -> Outcome {
        self.shortcuts.settle_accounts(&mut self.parts);

        let Parts { accounts, layout, plane, sources, context, .. } = self.parts;
        accounts.finish(
            (self.events, &self.probes.longest_queues),
            &layout,
            plane,
            sources,
            context,
        )
    }

    fn schedule_first_events(&mut self) {
        let Parts { sources, layout, plane, context, .. } = &mut self.parts;
        sources.add_lasting(layout, plane, context);
        self.reroute_all();

        let Parts { sources, rerouter, context, .. } = &mut self.parts;
        sources.schedule_starts(context);
        context.schedule_finish();
        rerouter.schedule_first_measurement(context);
    }

    fn run_until(&mut self, deadline: f64, observer: Observer) -> ControlFlow<()> {
        while self.probes.next < deadline {
            self.handle_until(self.probes.next, observer)?;

            let Parts { plane, sources, context, .. } = &mut self.parts;
            self.probes.take(plane, sources, &mut context.recorder);
        }

        self.handle_until(deadline, observer)
    }

    #[inline(never)]
    fn handle_until(&mut self, deadline: f64, observer: Observer) -> ControlFlow<()> {
        let mut next_check = self.events + 1;

        while let Some((time, event)) = self.parts.context.calendar.pop_until(deadline) {
            self.parts.context.now = time;
            self.handle(event)?;
            self.parts.sources.log_signals(&self.parts.plane, &mut self.parts.context);

            self.events += 1;
            if self.events == next_check {
                cold_path();
                next_check = self.fetch_ahead();
                if self.events.is_multiple_of(EVENTS_BETWEEN_CHECKS) {
                    self.shortcuts.review(self.events, &mut self.parts);
                }
                if self.events.is_multiple_of(EVENTS_BETWEEN_REPORTS) {
                    observer(Progress::at(self.clock, time))?;
                }
            }
        }

        self.parts.context.now = deadline;
        ControlFlow::Continue(())
    }

    /// Prefetches for the coming events, if that pays. Returns the count of events at which to call again.
    #[inline(never)]
    fn fetch_ahead(&mut self) -> u64 {
        let Parts { sources, plane, context, .. } = &mut self.parts;
        if !context.calendar.needs_scouting() {
            return (self.events + 1).next_multiple_of(EVENTS_BETWEEN_CHECKS);
        }

        sources.prefetch(plane, context);
        (self.events + 1).next_multiple_of(EVENTS_BETWEEN_FETCHES)
    }

    #[inline(always)]
    fn handle(&mut self, event: Event) -> ControlFlow<()> {
        let Parts { sources, plane, rerouter, context, .. } = &mut self.parts;

        match event {
            Event::Sender { source, slot } => {
                sources.cue(source, slot, Occasion::Any, plane, context)
            }
            Event::Tail { source, slot } => {
                sources.cue(source, slot, Occasion::EndOfTrain, plane, context)
            }
            Event::Look { source, slot } => sources.look(source, slot, plane, context),
            Event::Acks { stream } => plane.update_acks(stream, context),
            Event::Vector { port } => plane.switch_vector(port, context),
            Event::Rate { slot } => plane.on_delayed_rate(slot, context),
            Event::Wake { port } => plane.ports[port as usize].on_wake_up(context),
            Event::Share { scheduler } => plane.share(scheduler, context),
            Event::Start { group, wake_up } => self.on_start(group, wake_up),
            Event::Retire { stream, tries } => self.retire(stream, tries),
            Event::Reroute { source } if sources.all[source as usize].next_look == context.now => {
                self.reroute(source)
            }
            Event::Reroute { .. } => {}
            Event::Departure { source } => self.shortcuts.on_change(source, &mut self.parts),
            Event::Resume { set } => self.shortcuts.on_resume(set, &mut self.parts),
            Event::MeasureLinks => rerouter.measure_links(plane, context),
            Event::AdoptRoutes => {
                rerouter.adopt_routes();
                self.reroute_all();
            }
            Event::Finish => return ControlFlow::Break(()),
        }

        ControlFlow::Continue(())
    }

    /// Begins the transfer of a `group` that is due. A new connection gets a new source if its route has none.
    #[inline(never)]
    fn on_start(&mut self, group: u32, wake_up: WakeUp) {
        let Some((route, Start { arrival, connection })) =
            self.parts.sources.take_start(group, wake_up)
        else {
            return;
        };
        if let Some(connection) = connection {
            self.shortcuts.on_change(source_of(connection), &mut self.parts);

            let Parts { sources, plane, context, .. } = &mut self.parts;
            return sources.write(connection, arrival, plane, context);
        }

        let source = self.parts.sources.pool.open_source(route).unwrap_or_else(|| {
            let Parts { sources, layout, plane, context, .. } = &mut self.parts;
            let source = sources.add_transient(route, layout, plane, context);
            self.reroute(source);
            source
        });
        self.shortcuts.on_change(source, &mut self.parts);

        let Parts { sources, plane, context, .. } = &mut self.parts;
        sources.add_member(source, arrival, plane, context);
    }

    /// Frees a stream if it has emptied, and its source if that was its last.
    #[inline(never)]
    fn retire(&mut self, stream: u32, tries: u32) {
        let Parts { accounts, layout, plane, sources, context, .. } = &mut self.parts;
        if !plane.is_drained(stream, context.now) {
            return plane.await_draining(stream, tries + 1, context);
        }

        accounts.retire(stream, layout, plane, sources, context);
        layout.remove_stream(stream, plane);
    }

    /// Moves a `source` to the path that it should have now.
    #[inline(never)]
    fn reroute(&mut self, source: u32) {
        let Parts { rerouter, layout, plane, sources, context, .. } = &mut self.parts;
        let Some(new) = rerouter.reroute(source, layout, plane, sources, context) else { return };

        // The load changes on both its old way and its new one.
        self.shortcuts.wake(source, &mut self.parts);
        let old = self.parts.stream_of(source).all_ports().map(|(port, _)| port).collect();

        let Parts { plane, sources, context, .. } = &mut self.parts;
        sources.change_stream(source, new, plane, context);
        sources.all[source as usize].changed = context.now;
        self.shortcuts.on_reroute(source, old, &mut self.parts);
    }

    fn reroute_all(&mut self) {
        (0..self.parts.sources.all.len() as u32).for_each(|source| self.reroute(source));
    }
}
