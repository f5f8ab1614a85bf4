//! The packet engine: every packet, ACK and timer, as a second opinion on the fluid engine.

mod bellman_ford;
mod connection;
mod flow_queues;
mod forwarding;
mod member;
mod paths;
mod port;
mod ranges;
mod receiver;
mod red;
mod sender;
mod server;
mod serving;
mod ticks;
mod tournament;
mod unresponsive;
mod wire;

use std::ops::ControlFlow;

use slab::Slab;

use super::clock::Clock;
use super::progress::{Observer, Progress};
use crate::calendar::Calendar;
use crate::diagnostic::{Diagnostic, Key};
use crate::network::{Group, Network, PortId, Sender};
use crate::outcome::{Outcome, Recorder, Recording, Totals};
use crate::scenario::Packet;
use bellman_ford::Routers;
use connection::Connection;
use member::{Member, Traffic};
use paths::Paths;
use port::{Medium, Port};
use ticks::{NEVER, Ticks, seconds, ticks};
use tournament::Tournament;
use unresponsive::Talker;

/// The observer hears of progress once in this many events.
const EVENTS_BETWEEN_REPORTS: u64 = 1 << 14;
/// Packets may be handled this many base round trips ahead of the clock.
const LOOKAHEAD_ROUND_TRIPS: f64 = 8.0;
/// A cancelled run first covers that stretch, in which sources that never slow down may send so many.
const MOST_PACKETS_AHEAD: f64 = 1e7;
/// In packets. All the periods between two packets are drawn in one event.
const SHORTEST_ON_PERIOD: f64 = 1e-4;
/// Rounding a shorter packet time to the clock would change a link's rate by over 1%.
const SHORTEST_PACKET_TIME: Ticks = 50;

/// What happens for every packet, besides its arrivals. Few are pending at a time, so their
/// calendar stays small.
#[derive(Debug, Clone, Copy)]
enum Event {
    CatchUp(PortId),
    /// A served port is free for the next packet.
    Serve(PortId),
    /// A connection's jitter, or its pacing's pause, is over.
    Send {
        slot: u32,
    },
    /// A talker's next packet is due.
    Datagram {
        slot: u32,
    },
}

/// What happens far less often.
#[derive(Debug, Clone, Copy)]
enum Chore {
    Start {
        group: u32,
    },
    Timer {
        slot: u32,
    },
    DelayedAck {
        slot: u32,
    },
    StartRoutingRound,
    AdoptRoutes,
    /// Routes change at this time of the scenario.
    TakeDetours {
        time: f64,
    },
}

struct Simulation<'a> {
    network: &'a Network,
    has_jitter: bool,
    clock: Clock,
    now: Ticks,
    /// The end of the warm-up, or of the run.
    deadline: Ticks,
    lookahead: Ticks,
    /// The next arrival over each port.
    arrivals: Tournament,
    calendar: Calendar<Ticks, Event>,
    chores: Calendar<Ticks, Chore>,
    events: u64,
    paths: Paths,
    ports: Vec<Port>,
    /// For each link that is half-duplex.
    media: Vec<Option<Medium>>,
    groups: Vec<Traffic<'a>>,
    connections: Slab<Connection<'a>>,
    talkers: Slab<Talker<'a>>,
    routers: Option<Routers>,
    recorder: Recorder<'a>,
}

pub(super) fn simulate(
    network: &Network,
    settings: Packet,
    recording: &Recording,
    observer: Observer,
) -> Result<Outcome, Diagnostic> {
    let mut simulation = Simulation::new(network, settings, recording)?;

    let is_cancelled = simulation.run(observer).is_break();
    if is_cancelled {
        // Let the clock catch up with the packets that went ahead.
        let _ = simulation.run_until(simulation.direct_limit(), &mut |_| ControlFlow::Continue(()));
    }

    Ok(simulation.finish())
}

/// Refuses what does not fit a clock of picoseconds.
pub(super) fn check(network: &Network, clock: Clock) -> Result<(), Diagnostic> {
    const HELP: &str = "the fluid engine can run this";

    if ticks(clock.end) >= NEVER {
        let message = format!("the packet engine's clock ends after {:.0} s", seconds(NEVER));
        return Err(Key::top("duration").says(message, HELP));
    }

    let is_too_fast = |&id: &PortId| ticks(1.0 / network.port(id).peak_rate) < SHORTEST_PACKET_TIME;
    if let Some(port) = network.port_ids().find(is_too_fast) {
        return Err(port.key(network, "rate").says(
            format!("a packet takes under {SHORTEST_PACKET_TIME} ps here, too little for the packet engine's clock"),
            HELP,
        ));
    }

    let flickers = |group: &&Group| match &group.sender {
        Sender::Unresponsive(sender) => {
            sender.periods.is_some_and(|(on, _)| sender.rate * on.mean() < SHORTEST_ON_PERIOD)
        }
        Sender::Tcp(_) => false,
    };
    network.groups.iter().find(flickers).map_or(Ok(()), |group| {
        let message = format!("an on-period is under {SHORTEST_ON_PERIOD:e} of a packet's time");
        Err(group
            .key()
            .field("source")
            .field("on")
            .says(message, "check the units of `on` and `rate`"))
    })
}

/// How far ahead of the clock packets may be handled.
fn lookahead(network: &Network) -> Ticks {
    let round_trips = network.routes().map(|(_, route)| network.base_round_trip(route));
    let unresponsive_rates = network.groups.iter().map(|group| match &group.sender {
        Sender::Unresponsive(sender) => sender.rate * f64::from(group.count),
        Sender::Tcp(_) => 0.0,
    });

    let usual = LOOKAHEAD_ROUND_TRIPS * round_trips.fold(0.0, f64::max);
    ticks(usual.min(MOST_PACKETS_AHEAD / unresponsive_rates.sum::<f64>().max(1.0)))
}

impl<'a> Simulation<'a> {
    fn new(
        network: &'a Network,
        settings: Packet,
        recording: &Recording,
    ) -> Result<Self, Diagnostic> {
        let clock = Clock::new(network);
        let mut recorder = Recorder::new(network, recording, clock.origin)?;
        let links = network.ports.iter().step_by(2);

        Ok(Self {
            network,
            has_jitter: settings.jitter,
            clock,
            now: 0,
            deadline: 0,
            lookahead: lookahead(network),
            arrivals: Tournament::new(network.ports.len()),
            calendar: Calendar::new(),
            chores: Calendar::new(),
            events: 0,
            paths: Paths::new(network),
            ports: network
                .port_ids()
                .map(|id| Port::new(network, id, clock.origin, recorder.link(id).is_some()))
                .collect(),
            media: links.map(|link| link.half_duplex.then(Medium::default)).collect(),
            groups: Traffic::of_each_group(network, clock),
            connections: Slab::new(),
            talkers: Slab::new(),
            routers: network.rerouting_period.map(|period| Routers::new(network, period)),
            recorder,
        })
    }

    fn run(&mut self, observer: Observer) -> ControlFlow<()> {
        self.schedule_detours();
        (0..self.groups.len()).for_each(|group| self.schedule_arrival(group));
        if let Some(period) = self.network.rerouting_period {
            self.chores
                .schedule(ticks(self.clock.first_multiple(period)), Chore::StartRoutingRound);
        }

        if self.clock.warmup > 0.0 {
            self.run_until(ticks(self.clock.warmup), observer)?;
            self.take_totals();
            members(&mut self.connections, &mut self.talkers)
                .for_each(|member| member.delivered = 0.0);
        }

        self.run_until(ticks(self.clock.end), observer)
    }

    fn run_until(&mut self, deadline: Ticks, observer: Observer) -> ControlFlow<()> {
        self.deadline = deadline;

        while self.handle_next() {
            self.events += 1;

            if self.events.is_multiple_of(EVENTS_BETWEEN_REPORTS) {
                observer(Progress::at(self.clock, seconds(self.now)))?;
            }
        }

        self.now = deadline;
        ControlFlow::Continue(())
    }

    /// Returns false if nothing is left before the deadline. At equal times, arrivals come first, by
    /// port, then events and then chores, each in the order that they were scheduled.
    #[inline(always)]
    fn handle_next(&mut self) -> bool {
        let limit = self.chores.first_time().unwrap_or(NEVER).min(self.deadline);
        let next_event = self.calendar.first_time().unwrap_or(NEVER);
        let next_arrival = self.arrivals.earliest();

        if next_arrival <= limit.min(next_event) {
            self.now = next_arrival;
            if let Some(port) = self.arrivals.winner() {
                self.arrive(PortId(port as u32));
            }
        } else if let Some((time, event)) = self.calendar.pop_until(limit) {
            self.now = time;
            match event {
                Event::CatchUp(port) => self.catch_up(port),
                Event::Serve(port) => self.serve(port),
                Event::Send { slot } => self.send_delayed(slot),
                Event::Datagram { slot } => self.send_datagram(slot),
            }
        } else if let Some((time, chore)) = self.chores.pop_until(self.deadline) {
            self.now = time;
            match chore {
                Chore::Start { group } => self.start_member(group as usize),
                Chore::Timer { slot } => self.check_timer(slot),
                Chore::DelayedAck { slot } => self.send_delayed_ack(slot),
                Chore::StartRoutingRound => self.start_routing_round(),
                Chore::AdoptRoutes => self.adopt_routes(),
                Chore::TakeDetours { time } => self.take_detours(time),
            }
        } else {
            return false;
        }

        true
    }

    /// The totals up to now, from which they then start afresh.
    fn take_totals(&mut self) -> Totals {
        for (_, connection) in &mut self.connections {
            connection.account(
                self.now,
                &mut self.groups[connection.member.group],
                &mut self.recorder,
            );
        }
        for (_, talker) in &mut self.talkers {
            talker.account(self.now, &mut self.groups[talker.member.group]);
        }

        let waits = self.ports.iter_mut().map(|port| port.waits.take()).collect();
        let ports = (0..).map(PortId).zip(&mut self.ports);
        let is_at_end = self.now >= ticks(self.clock.end);

        Totals {
            reached: self.clock.in_scenario(if is_at_end {
                self.clock.end
            } else {
                seconds(self.now)
            }),
            events: self.events,
            ports: ports
                .map(|(id, port)| port.take_totals(self.now, self.recorder.link(id)))
                .collect(),
            waits,
            groups: self.groups.iter_mut().map(Traffic::take_totals).collect(),
        }
    }

    fn finish(mut self) -> Outcome {
        let totals = self.take_totals();

        for member in members(&mut self.connections, &mut self.talkers) {
            member.finish(self.now, false, &mut self.recorder);
        }

        self.recorder.finish(&totals)
    }
}

fn members<'a>(
    connections: &'a mut Slab<Connection>,
    talkers: &'a mut Slab<Talker>,
) -> impl Iterator<Item = &'a mut Member> {
    let connections = connections.iter_mut().map(|(_, connection)| &mut connection.member);

    connections.chain(talkers.iter_mut().map(|(_, talker)| &mut talker.member))
}
