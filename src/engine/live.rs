//! A run of either main engine that can be stopped, read and changed.

use std::ops::ControlFlow;

use super::clock::Clock;
use super::progress::Observer;
use super::refusal::refusal;
use super::steering::{Change, Counts, Deliveries};
use super::{fluid, packet};
use crate::application;
use crate::diagnostic::{Diagnostic, Key};
use crate::network::{Network, PortId};
use crate::outcome::{Outcome, Recording};
use crate::scenario::{Engine, Fluid};

/// Its times are the scenario's.
pub(crate) struct Live<'a> {
    clock: Clock,
    engine: Running<'a>,
    is_warming_up: bool,
    /// What the engine forgot when the warm-up ended.
    forgotten: Option<Counts>,
    /// For each group.
    deliveries: Vec<Deliveries>,
}

enum Running<'a> {
    Fluid(Box<fluid::Simulation<'a>>),
    Packet(Box<packet::Simulation<'a>>),
}

macro_rules! on_engine {
    ($engine:expr, $own:ident => $call:expr) => {
        match $engine {
            Running::Fluid($own) => $call,
            Running::Packet($own) => $call,
        }
    };
}

impl<'a> Live<'a> {
    pub fn new(network: &'a Network, recording: &Recording) -> Result<Self, Diagnostic> {
        let clock = Clock::new(network);
        let applications = application::of_groups(network, clock.origin, clock.end);
        let refuse = |key, what: &str, other| {
            Err(refusal(network, key, &format!("{what} step by step"), other))
        };

        let engine = match (network.scenario().engine, network.fabric_feature()) {
            (Engine::Fluid(_), Some((key, feature))) => return refuse(key, feature, "packet"),
            (Engine::Fluid(Fluid { sample: Some(_), .. }), _) => {
                return refuse(Key::top("engine").field("sample"), "a `sample`", "packet");
            }
            (Engine::Fluid(own), _) => {
                // Both shortcuts take the load to change only as the scenario says.
                let settings = Fluid { bypass_idle: false, skip_settled: false, ..own };
                Running::Fluid(
                    fluid::Simulation::new(network, settings, recording, applications)?.into(),
                )
            }
            (Engine::Packet(settings), _) => Running::Packet(
                packet::Simulation::new(network, settings, recording, applications)?.into(),
            ),
            _ => return refuse(Key::top("engine"), "a run", "fluid"),
        };

        let deliveries = vec![Deliveries::new(); network.groups.len()];
        Ok(Self { clock, engine, is_warming_up: clock.warmup > 0.0, forgotten: None, deliveries })
    }

    /// Breaks if its work is done before that `time`, or if the `observer` does.
    pub fn advance_to(&mut self, time: f64, observer: Observer) -> ControlFlow<()> {
        let (time, warmup) = (time - self.clock.origin, self.clock.warmup);
        if time < 0.0 {
            return ControlFlow::Continue(());
        }

        if self.is_warming_up && time >= warmup {
            on_engine!(&mut self.engine, own => own.advance_to(warmup.next_down(), observer))?;
            let before = self.count_ahead();
            on_engine!(&mut self.engine, own => own.advance_to(warmup, observer))?;

            self.forgotten = Some(before.combined(&self.count_ahead(), |all, kept| all - kept));
            self.is_warming_up = false;
        }
        on_engine!(&mut self.engine, own => own.advance_to(time, observer))
    }

    pub fn time(&self) -> f64 {
        self.clock.in_scenario(on_engine!(&self.engine, own => own.now()))
    }

    /// What has been counted since the run began, and the present state.
    pub fn count(&mut self) -> Counts {
        let (mut counts, now) = (self.count_ahead(), on_engine!(&self.engine, own => own.now()));

        for (count, deliveries) in counts.groups.iter_mut().zip(&mut self.deliveries) {
            count.tally.passed = deliveries.by(now, count);
        }
        counts
    }

    fn count_ahead(&mut self) -> Counts {
        let counts = on_engine!(&mut self.engine, own => own.count());

        match &self.forgotten {
            Some(forgotten) => counts.combined(forgotten, |kept, earlier| kept + earlier),
            None => counts,
        }
    }

    /// Makes a `change` to each sender that a `group` has at present. Returns how many those are.
    pub fn steer(&mut self, group: usize, change: Change) -> usize {
        on_engine!(&mut self.engine, own => own.steer(group, change))
    }

    /// Gives an adjustable `port` this `rate` from now on.
    pub fn set_link_rate(&mut self, port: PortId, rate: f64) {
        on_engine!(&mut self.engine, own => own.set_link_rate(port, rate));
    }

    pub fn finish(self) -> Outcome {
        on_engine!(self.engine, own => own.finish())
    }
}
