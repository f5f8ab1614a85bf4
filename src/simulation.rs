//! A run that goes step by step.

use std::ops::ControlFlow;
use std::time::Instant;

use crate::checks::positive;
use crate::diagnostic::{Diagnostic, Error};
use crate::engine::{Change, Counts, Live, Progress};
use crate::limits::BURST;
use crate::network::{Network, PortId, Sender};
use crate::outcome::{Outcome, Recording};
use crate::registry::failure;
use crate::text::{excerpt, suggest};
use crate::units::Rate;

/// A run on the fluid or the packet engine that can be stopped at any time, read, changed and taken on.
///
/// ```
/// use fluidsim::{Network, Setup, Simulation, models};
///
/// let network = Network::from_file(&models::find("tail_two_flows")?.file())?;
/// let mut simulation = Simulation::new(network, Setup::default().with_variable_link("bottleneck", None))?;
///
/// simulation.advance_to(20.0)?;
/// let capacity = simulation.link("bottleneck")?.capacity_bps;
///
/// simulation.set_capacity("bottleneck", format!("{}bps", capacity / 2.0).parse()?)?;
/// simulation.advance_to(40.0)?;
/// assert!(simulation.link("bottleneck")?.throughput_bps < 0.51 * capacity);
///
/// let outcome = simulation.finish()?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Simulation {
    run: Run,
    time: f64,
    is_over: bool,
    /// The counts at its time, and what the last step added to them.
    counts: Counts,
    step: Counts,
    step_seconds: f64,
    wall_seconds: f64,
}

/// The engine is taken out to finish it.
type Engine<'a> = Option<Live<'a>>;

self_cell::self_cell!(
    struct Run {
        owner: Network,
        #[not_covariant]
        dependent: Engine,
    }
);

/// What a [`Simulation`] must know before it starts.
#[derive(Debug, Clone, Default)]
pub struct Setup {
    recording: Recording,
    variable_links: Vec<(String, Option<Rate>)>,
}

/// A flow during the last step, and at its end.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct FlowReading {
    /// The payload that its receivers got, over the step's length.
    pub goodput_bps: f64,
    /// The same in packets, and in all.
    pub delivered_packets: f64,
    /// Its packets that were dropped.
    pub dropped_packets: f64,
    /// Those that were marked.
    pub marked_packets: f64,
    /// Its TCP connections that are open.
    pub connections: u32,
    /// Their mean congestion window.
    pub cwnd_packets: Option<f64>,
    /// The mean of their latest round trips.
    pub rtt_seconds: Option<f64>,
}

/// One direction of a link during the last step, and at its end.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct LinkReading {
    /// What it sent, over the step's length.
    pub throughput_bps: f64,
    /// Its mean rate in the step.
    pub capacity_bps: f64,
    /// The packets that it dropped.
    pub dropped_packets: f64,
    /// Those that it marked.
    pub marked_packets: f64,
    /// What waits at the end of the step.
    pub queue_packets: f64,
}

impl Setup {
    /// The time series that the outcome is to have. By default those are a sample.
    pub fn with_recording(self, recording: Recording) -> Self {
        Self { recording, ..self }
    }

    /// Lets [`Simulation::set_capacity`] change the link with this `name`, up to the `highest` rate or else its own.
    /// The fluid engine takes more events for such a link, so none is variable unless it is named.
    pub fn with_variable_link(mut self, name: &str, highest: Option<Rate>) -> Self {
        self.variable_links.push((name.into(), highest));
        self
    }
}

/// Moving on, and reading.
impl Simulation {
    /// A run at time zero. The flows that start then are open.
    pub fn new(mut network: Network, setup: Setup) -> Result<Self, Error> {
        network.make_steerable();
        for (name, highest) in &setup.variable_links {
            let highest =
                highest.map(|rate| positive("rate", rate.packets_per_second(network.packet_bytes)));
            network.make_adjustable(
                port_named(&network, name)?,
                highest.transpose()?.unwrap_or(0.0),
            )?;
        }
        network.check_engine()?;

        let counts = Counts::empty(&network);
        let mut simulation = Self {
            run: Run::try_new(network, |network| Live::new(network, &setup.recording).map(Some))?,
            time: 0.0,
            is_over: false,
            step: counts.clone(),
            counts,
            step_seconds: 0.0,
            wall_seconds: 0.0,
        };
        simulation.advance_to(0.0)?;
        Ok(simulation)
    }

    /// The seconds that it has simulated.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// Whether it has reached the end of the scenario's `duration`.
    pub fn is_over(&self) -> bool {
        self.is_over
    }

    /// Takes one step, up to a time in `seconds` or to the end of the run.
    pub fn advance_to(&mut self, seconds: f64) -> Result<(), Error> {
        self.advance_with(seconds, |_| ControlFlow::Continue(()))
    }

    /// The same, calling `observer` every few thousand events. If that breaks, the step ends there.
    pub fn advance_with(
        &mut self,
        seconds: f64,
        mut observer: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<(), Error> {
        if seconds.is_nan() || seconds < self.time {
            let message = format!("the run is at {} s, and cannot go to {seconds} s", self.time);
            return Err(
                Diagnostic::new(message, "give a later time, counted from the start").into()
            );
        }
        if self.is_over {
            return Err(Diagnostic::new(
                "the run is over",
                "finish it, or give the scenario a longer `duration`",
            )
            .into());
        }

        let (started, end, mut is_interrupted) = (Instant::now(), self.network().span.limit, false);
        let mut observer = |progress| {
            is_interrupted = failure::has_failed() || observer(progress).is_break();
            if is_interrupted { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let stepped = failure::catch(|| {
            self.with_engine(|live| {
                Ok((live.advance_to(seconds, &mut observer), live.time(), live.count()))
            })
        });

        self.is_over = stepped.is_err();
        let (flow, reached, counts) = stepped?;
        let time = if flow.is_break() { reached } else { seconds.min(end) };

        self.is_over = time >= end || (flow.is_break() && !is_interrupted);
        self.step = counts.clone().combined(&self.counts, |now, before| now - before);
        (self.counts, self.step_seconds, self.time) = (counts, time - self.time, time);
        self.wall_seconds += started.elapsed().as_secs_f64();
        Ok(())
    }

    /// The flow with this `name`, all its members together.
    pub fn flow(&self, name: &str) -> Result<FlowReading, Error> {
        let (network, index) = (self.network(), group_named(self.network(), name)?);
        let (own, group) = (self.step.groups[index], &network.groups[index]);
        let mean = |sum: f64, count: u32| (count > 0).then(|| sum / f64::from(count));

        Ok(FlowReading {
            goodput_bps: self.per_second(own.tally.passed * group.payload_bytes * 8.0),
            delivered_packets: own.tally.passed,
            dropped_packets: own.tally.dropped,
            marked_packets: own.tally.marked,
            connections: own.connections,
            cwnd_packets: mean(own.cwnd, own.connections),
            rtt_seconds: mean(own.rtt, own.measured),
        })
    }

    /// The link with this `name`. Its other direction is `NAME:reverse`.
    pub fn link(&self, name: &str) -> Result<LinkReading, Error> {
        let (network, id) = (self.network(), port_named(self.network(), name)?);
        let own = self.step.ports[id.index()];

        Ok(LinkReading {
            throughput_bps: self.per_second(network.bits(own.tally.passed)),
            capacity_bps: network
                .bits(network.port(id).rate_between(self.time - self.step_seconds, self.time)),
            dropped_packets: own.tally.dropped,
            marked_packets: own.tally.marked,
            queue_packets: own.queue,
        })
    }

    /// Ends the run where it is. Before the end of its `duration`, the outcome is marked as partial.
    pub fn finish(mut self) -> Result<Outcome, Error> {
        let live =
            |_: &Network, engine: &mut Engine| engine.take().expect("it is finished once").finish();
        let mut outcome = failure::catch(|| Ok(self.run.with_dependent_mut(live)))?;

        outcome.summary.add_up(self.network());
        outcome.summary.wall_seconds = self.wall_seconds;
        Ok(outcome)
    }

    fn network(&self) -> &Network {
        self.run.borrow_owner()
    }

    fn with_engine<R>(&mut self, act: impl FnOnce(&mut Live) -> R) -> R {
        self.run.with_dependent_mut(|_, engine| act(engine.as_mut().expect("it is not finished")))
    }

    fn per_second(&self, amount: f64) -> f64 {
        if self.step_seconds > 0.0 { amount / self.step_seconds } else { 0.0 }
    }
}

/// Changing it.
impl Simulation {
    /// Sets the window of each open connection of a TCP `flow`, and returns how many those are. Its controller goes on
    /// from there. With `cc: FixedWindow(…)` the window stays as it is set.
    pub fn set_window(&mut self, flow: &str, packets: f64) -> Result<usize, Error> {
        let index = group_named(self.network(), flow)?;
        let refuse = |why: String, help| {
            Err(Diagnostic::new(
                format!("the window of `{}` cannot be set{why}", excerpt(flow)),
                help,
            )
            .into())
        };

        match self.network().groups[index].sender.tcp() {
            None => refuse(String::new(), "only TCP has one"),
            Some(_) if !(1.0..f64::INFINITY).contains(&packets) => {
                refuse(format!(" to {packets}"), "give a finite number of packets, at least 1")
            }
            Some(tcp) if packets > tcp.max_window => {
                refuse(format!(" to {packets}"), "that is above its `max_window`")
            }
            Some(_) => {
                BURST.check(packets)?;
                let senders = self.with_engine(|live| live.steer(index, Change::Window(packets)));

                let reading = &mut self.step.groups[index];
                reading.cwnd = packets * f64::from(reading.connections);
                Ok(senders)
            }
        }
    }

    /// Sets the rate of each present sender of a `flow`, and returns how many those are. That is a `Constant` source
    /// without a `size`, or paced TCP. TCP keeps this rate whatever its controller says, within its window and its `max_rate`.
    pub fn set_rate(&mut self, flow: &str, rate: Rate) -> Result<usize, Error> {
        let (network, index) = (self.network(), group_named(self.network(), flow)?);
        let group = &network.groups[index];
        let refuse =
            |help| Diagnostic::new(format!("the rate of `{}` cannot be set", excerpt(flow)), help);

        let packets = match &group.sender {
            Sender::Tcp(tcp) if tcp.is_paced => rate.packets_per_second(network.payload_bytes),
            Sender::Tcp(_) => return Err(refuse("give its `Tcp(…)` `pacing: true`").into()),
            Sender::Unresponsive(own) if own.periods.is_none() && group.is_endless() => {
                rate.packets_per_second(own.size * network.packet_bytes) * own.size
            }
            _ => {
                return Err(refuse(
                    "it must be paced TCP, or a `Constant` source without a `size`",
                )
                .into());
            }
        };

        let change = Change::Rate(positive("rate", packets)?);
        Ok(self.with_engine(|live| live.steer(index, change)))
    }

    /// Sets the rate of one direction of a `link` that the [`Setup`] has made variable.
    pub fn set_capacity(&mut self, link: &str, rate: Rate) -> Result<(), Error> {
        let (network, id) = (self.network(), port_named(self.network(), link)?);
        let (port, packets) =
            (network.port(id), positive("rate", rate.packets_per_second(network.packet_bytes))?);
        let refuse = |help| {
            Diagnostic::new(
                format!("the capacity of `{}` cannot be set to {rate}", excerpt(link)),
                help,
            )
        };

        let log = port
            .rate_log()
            .ok_or_else(|| refuse("name it as a variable link when the simulation is made"))?;
        if packets > port.peak_rate {
            return Err(
                refuse("give it a highest rate of that much when the simulation is made").into()
            );
        }

        log.add(self.time, packets);
        self.with_engine(|live| live.set_link_rate(id, packets));
        Ok(())
    }
}

fn group_named(network: &Network, name: &str) -> Result<usize, Diagnostic> {
    position("flow", name, network.groups.iter().map(|group| group.name.as_str()))
}

fn port_named(network: &Network, name: &str) -> Result<PortId, Diagnostic> {
    position("link", name, network.ports.iter().map(|port| port.name.as_str()))
        .map(|index| PortId(index as u32))
}

fn position<'a>(
    kind: &str,
    name: &str,
    all: impl Iterator<Item = &'a str> + Clone,
) -> Result<usize, Diagnostic> {
    all.clone().position(|own| own == name).ok_or_else(|| {
        Diagnostic::new(format!("no {kind} is named `{}`", excerpt(name)), suggest(name, all))
    })
}
