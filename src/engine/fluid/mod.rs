//! The fluid engine, after Incera and Carballo (2006).
//!
//! ```text
//! source → [ inputs → buffer (RED) → link ] → switching matrix → … → sink
//!    ↑                 a port                                          │
//!    └───────────────────────── molecules ─────────────────────────────┘
//! ```
//!
//! Rates are piecewise constant, and only their changes are events. The cost follows round
//! trips, not packets.

mod accounts;
mod acks;
mod bounds;
mod buffer;
mod gauge;
mod history;
mod inputs;
mod layout;
mod link;
mod molecule;
mod pace;
mod path;
mod pool;
mod port;
mod prefetch;
mod red;
mod rerouting;
mod signals;
mod sink;
mod source;
mod stream;
mod switching_matrix;
mod tolerances;
mod trend;
mod varying;
mod weights;

use std::ops::ControlFlow;

use slab::Slab;

use super::clock::Clock;
use super::progress::{Observer, Progress};
use crate::application::{self, WakeUp};
use crate::calendar::TieredCalendar;
use crate::diagnostic::Diagnostic;
use crate::network::{Network, Route};
use crate::outcome::{Outcome, Recorder, Recording, Totals};
use crate::random::{self, Purpose};
use crate::scenario::Fluid;
use layout::Layout;
use molecule::Occasion;
use pool::Pool;
use port::Context;
use prefetch::Nearing;
use rerouting::Rerouter;
use source::{GroupState, Source};
use switching_matrix::InletId;

/// The observer hears of progress once in this many events.
const EVENTS_BETWEEN_REPORTS: u64 = 1 << 12;

#[derive(Debug, Clone, Copy)]
enum Event {
    /// A group's next flow or transfer begins.
    Start {
        group: u32,
        wake_up: WakeUp,
    },
    /// The last of a sender's train leaves.
    Tail {
        source: u32,
        slot: u32,
    },
    /// A sender's molecule is back, or its timer or period has run out.
    Sender {
        source: u32,
        slot: u32,
    },
    /// A sender's train has had time to pass its later hops.
    Look {
        source: u32,
        slot: u32,
    },
    /// A stream's ACKs are due a new rate.
    Acks {
        stream: u32,
    },
    /// A vector reaches the end of a port's link.
    Vector {
        port: u32,
    },
    /// One stream's rate has crossed folded ports.
    Rate {
        slot: u32,
    },
    /// A port whose inputs have not changed has something to settle.
    Wake {
        port: u32,
    },
    /// A silent stream may have emptied.
    Retire {
        stream: u32,
        tries: u32,
    },
    /// A source's path may have changed, or run into a failure.
    Reroute {
        source: u32,
    },
    MeasureLinks,
    AdoptRoutes,
}

struct Simulation<'a> {
    network: &'a Network,
    clock: Clock,
    context: Context<'a>,
    events: u64,
    layout: Layout<'a>,
    traffic: Vec<GroupState<'a>>,
    /// `Network::routes`, each with its group's index.
    routes: Vec<(usize, &'a Route)>,
    sources: Vec<Source>,
    pool: Pool,
    nearing: Nearing,
    rerouter: Option<Rerouter>,
    delayed_rates: Slab<(InletId, f64)>,
    /// What the streams and sources that are gone had counted.
    totals: Totals,
}

pub(super) fn simulate(
    network: &Network,
    settings: Fluid,
    recording: &Recording,
    observer: Observer,
) -> Result<Outcome, Diagnostic> {
    let mut simulation = Simulation::new(network, settings, recording)?;

    let reached = match simulation.run(observer) {
        ControlFlow::Continue(()) => simulation.clock.end,
        ControlFlow::Break(()) => simulation.context.now,
    };

    Ok(simulation.finish(reached))
}

impl<'a> Simulation<'a> {
    fn new(
        network: &'a Network,
        settings: Fluid,
        recording: &Recording,
    ) -> Result<Self, Diagnostic> {
        let (clock, seed) = (Clock::new(network), network.scenario().seed);
        let mut layout = Layout::new(network, settings.publish_window, clock);
        let mut recorder = Recorder::new(network, recording, clock.origin)?;
        layout
            .ports
            .iter_mut()
            .for_each(|port| port.is_recorded = recorder.link(port.id).is_some());

        let groups = network.groups.iter().zip(network.first_routes());
        let groups = groups.zip(application::of_groups(network, clock.origin, clock.end));
        let traffic =
            (0..).zip(groups).map(|(index, ((group, first_route), application))| GroupState {
                index,
                application,
                first_route,
                random: random::stream(seed, Purpose::Periods, &group.name),
            });
        let routes = network.groups.iter().enumerate();
        let routes: Vec<_> = routes
            .flat_map(|(index, group)| group.routes.iter().map(move |route| (index, route)))
            .collect();

        Ok(Self {
            network,
            clock,
            context: Context {
                now: 0.0,
                calendar: TieredCalendar::new(),
                recorder,
                hits: Vec::new(),
            },
            events: 0,
            traffic: traffic.collect(),
            pool: Pool::new(routes.len()),
            routes,
            sources: Vec::new(),
            layout,
            nearing: Nearing::default(),
            rerouter: network.rerouting_period.map(|period| Rerouter::new(network, period)),
            delayed_rates: Slab::new(),
            totals: Totals::empty(network),
        })
    }

    fn run(&mut self, observer: Observer) -> ControlFlow<()> {
        self.add_lasting_sources();
        self.traffic.iter_mut().for_each(|group| group.schedule_start(&mut self.context));
        if let Some(period) = self.network.rerouting_period {
            self.context.calendar.schedule(self.clock.first_multiple(period), Event::MeasureLinks);
        }

        if self.clock.warmup > 0.0 {
            self.run_until(self.clock.warmup, observer)?;
            self.end_warmup();
        }

        self.run_until(self.clock.end, observer)
    }

    fn run_until(&mut self, deadline: f64, observer: Observer) -> ControlFlow<()> {
        while let Some((time, event)) = self.context.calendar.pop_until(deadline) {
            if self.context.calendar.is_crowded() {
                self.prefetch_senders();
            }

            self.context.now = time;
            self.events += 1;
            self.handle(event);
            self.charge_hits();

            if self.events.is_multiple_of(EVENTS_BETWEEN_REPORTS) {
                observer(Progress::at(self.clock, time))?;
            }
        }

        ControlFlow::Continue(())
    }

    #[inline(always)]
    fn handle(&mut self, event: Event) {
        match event {
            Event::Start { group, wake_up } => self.start_member(group, wake_up),
            Event::Sender { source, slot } => self.cue_sender(source, slot, Occasion::Any),
            Event::Tail { source, slot } => self.cue_sender(source, slot, Occasion::EndOfTrain),
            Event::Look { source, slot } => self.let_look(source, slot),
            Event::Acks { stream } => self.update_acks(stream),
            Event::Vector { port } => self.switch_vector(port),
            Event::Rate { slot } => {
                let (inlet, rate) = self.delayed_rates.remove(slot as usize);
                self.layout.ports[inlet.port as usize].inputs.inlets[inlet.inlet as usize]
                    .under_way -= 1;
                self.set_input(inlet, rate);
            }
            Event::Retire { stream, tries } => self.retire(stream, tries),
            Event::Reroute { source } => {
                if self.sources[source as usize].next_look == self.context.now {
                    self.reroute(source);
                }
            }
            Event::MeasureLinks => self.measure_links(),
            Event::AdoptRoutes => self.adopt_routes(),
            Event::Wake { port } => {
                if self.layout.ports[port as usize].take_wake_up(self.context.now) {
                    self.touch(port);
                }
            }
        }
    }
}
