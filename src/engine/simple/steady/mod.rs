//! The steady state of window-based flows (Yang). The network is solved again whenever a window
//! changes: as flows start and stop, and as a driver moves the windows of Reno flows that meet RED.

mod drivers;
mod limits;
mod model;
mod newton;
mod scaling;
mod schedule;
mod state;

use super::accounts::Accounts;
use super::scope::Setting;
use super::step::{round_trip_range, step_length};
use crate::calendar::Calendar;
use crate::diagnostic::{Diagnostic, Key};
use crate::engine::progress::Observer;
use crate::network::{Network, PortId, Sender};
use crate::outcome::{Outcome, Recording, SteadyState};
use crate::scenario::{Driver, Steady};
use crate::transport::congestion::CongestionController;
use drivers::Judge;
use schedule::Life;
use state::State;

#[derive(Debug, Clone, Copy)]
enum Event {
    Start {
        sender: usize,
    },
    Stop {
        sender: usize,
    },
    /// Of the event-driven driver, and of the time-driven one.
    Round {
        sender: usize,
    },
    Step {
        number: u64,
    },
    EndOfWarmup,
}

struct Simulation<'a> {
    state: State<'a>,
    calendar: Calendar<f64, Event>,
    judge: Judge,
    /// By stream.
    is_driven: Vec<bool>,
    /// For the time-driven driver, if any window needs a driver.
    step: Option<f64>,
    rounding: Option<Diagnostic>,
}

pub fn check(network: &Network, settings: Steady) -> Result<(), Diagnostic> {
    limits::check(network)?;
    step(network, settings).map(drop)
}

fn step(network: &Network, settings: Steady) -> Result<Option<f64>, Diagnostic> {
    let Driver::TimeDriven { step } = settings.driver else { return Ok(None) };
    let [_, longest] = round_trip_range(network);

    step_length(network, Key::top("engine").field("driver"), step, longest).map(Some)
}

pub fn simulate(
    network: &Network,
    settings: Steady,
    recording: &Recording,
    observer: Observer,
) -> Result<Outcome, Diagnostic> {
    let mut simulation =
        Simulation::new(Accounts::new(network, recording)?, step(network, settings)?);
    let end = simulation.state.accounts.clock.end;
    let work_of_a_solution = network.ports.len() + simulation.is_driven.len();

    while let Some((time, event)) = simulation.calendar.take_until(end) {
        let solutions = simulation.state.solutions;
        simulation.state.hold_until(time);

        let work = 1 + (simulation.state.solutions - solutions) as usize * work_of_a_solution;
        if time < end && simulation.state.accounts.is_cancelled(work, time, observer) {
            return Ok(simulation.finish(false));
        }
        simulation.handle(event);
    }

    simulation.state.hold_until(end);
    Ok(simulation.finish(*recording != Recording::Nothing))
}

impl<'a> Simulation<'a> {
    fn new(accounts: Accounts<'a>, step: Option<f64>) -> Self {
        let (network, clock) = (accounts.network, accounts.clock);
        let is_driven: Vec<bool> = accounts
            .streams
            .iter()
            .map(|own| limits::is_driven(network, own.index, own.route))
            .collect();

        let mut simulation = Self {
            state: State::new(accounts),
            calendar: Calendar::new(),
            judge: Judge::new(network),
            step: step.filter(|_| is_driven.contains(&true)),
            is_driven,
            rounding: None,
        };

        if clock.warmup > 0.0 {
            simulation.calendar.schedule(clock.warmup, Event::EndOfWarmup);
        }
        simulation.schedule_senders();
        if let Some(step) = simulation.step {
            simulation.calendar.schedule(step, Event::Step { number: 1 });
        }

        simulation
    }

    fn schedule_senders(&mut self) {
        let (accounts, senders) = (&self.state.accounts, &self.state.senders);
        let mut lives: Vec<Life> = senders
            .iter()
            .map(|own| [own.member.arrival.time, accounts.stop_of(&own.member)])
            .collect();

        self.rounding = match self.step {
            Some(step) => schedule::round_to_steps(&mut lives, accounts.clock, step),
            None if self.is_driven.contains(&true) => None,
            None => schedule::round_to_grid(&mut lives, accounts.clock),
        };

        for (sender, [start, stop]) in lives.into_iter().enumerate() {
            self.calendar.schedule(start, Event::Start { sender });
            if stop < accounts.clock.end {
                self.calendar.schedule(stop, Event::Stop { sender });
            }
        }
    }

    fn is_driven(&self, sender: usize) -> bool {
        self.is_driven[self.state.senders[sender].member.stream]
    }

    fn handle(&mut self, event: Event) {
        self.state.accounts.totals.events += 1;

        match event {
            Event::Start { sender } => self.start(sender),
            Event::Stop { sender } => self.state.set_window(sender, 0.0),
            Event::Round { sender } if self.state.senders[sender].window == 0.0 => {}
            Event::Round { sender } => {
                self.state.solve();
                let verdict = self.judge.of_round(&self.state, sender);
                verdict.apply(&mut self.state, sender);
                self.schedule_round(sender);
            }
            Event::Step { number } => self.take_step(number),
            Event::EndOfWarmup => self.state.end_warmup(),
        }
    }

    fn start(&mut self, sender: usize) {
        let window = match self.state.kind(sender) {
            Sender::Unresponsive(source) => source.rate,
            Sender::Tcp(tcp) if self.is_driven(sender) => tcp.controller.cwnd(),
            Sender::Tcp(tcp) => tcp.max_window,
            Sender::Roce(_) => unreachable!("its scope has no RoCE"),
        };

        self.state.set_window(sender, window);
        if self.is_driven(sender) && self.step.is_none() {
            self.schedule_round(sender);
        }
    }

    fn schedule_round(&mut self, sender: usize) {
        let round_trip =
            self.state.model.streams[self.state.senders[sender].member.stream].round_trip;

        self.calendar.schedule(self.state.now + round_trip, Event::Round { sender });
    }

    /// All senders are judged by one snapshot.
    fn take_step(&mut self, number: u64) {
        let Some(step) = self.step else { return };
        self.state.solve();

        let is_due =
            |&sender: &usize| self.is_driven(sender) && self.state.senders[sender].window > 0.0;
        let senders: Vec<usize> = (0..self.state.senders.len()).filter(is_due).collect();
        let verdicts: Vec<_> =
            senders.iter().map(|&sender| self.judge.of_step(&self.state, sender, step)).collect();

        self.state.accounts.totals.events += senders.len() as u64;
        senders
            .into_iter()
            .zip(verdicts)
            .for_each(|(sender, verdict)| verdict.apply(&mut self.state, sender));
        self.calendar.schedule((number + 1) as f64 * step, Event::Step { number: number + 1 });
    }

    fn finish(self, with_scaling: bool) -> Outcome {
        let mut state = self.state;
        for sender in 0..state.senders.len() {
            state.account(sender);
            let member = state.senders[sender].member;
            state.accounts.dismiss(&member, state.now.min(state.accounts.stop_of(&member)), None);
        }

        let (network, ports) = (state.accounts.network, &state.accounts.totals.ports);
        let seconds = state.now - state.accounts.clock.measured_from(state.now);
        let overflows = limits::overflows(network, ports, seconds);
        let name = |port: PortId| network.port(port).name.clone();
        let congested = network.port_ids().filter(|port| ports[port.index()].longest_queue > 0.0);

        let found = SteadyState {
            converged: state.remaining_error.is_none(),
            solutions: state.solutions,
            iterations: state.iterations,
            congested_links: congested.map(name).collect(),
            overflowing_links: overflows.iter().map(|overflow| name(overflow.port)).collect(),
        };
        let unused: &[Setting] = match self.step {
            Some(_) => &[Setting::RedWait],
            None if self.is_driven.contains(&true) => &[],
            None => &[Setting::InitialWindow],
        };
        let warnings = [
            state.remaining_error.map(limits::divergence_warning),
            limits::overflow_warning(network, &overflows),
            self.rounding,
            limits::SCOPE.warning(network, unused),
        ];

        let windows = state.mean_windows(seconds);
        let mut outcome = state.accounts.finish(state.now);
        if with_scaling {
            outcome.scaling = scaling::sweep(state.model, &windows, network);
        }

        (outcome.summary.steady, outcome.summary.step_seconds) = (Some(found), self.step);
        outcome.clear_timeouts();
        outcome.warn(warnings.into_iter().flatten());
        outcome
    }
}
