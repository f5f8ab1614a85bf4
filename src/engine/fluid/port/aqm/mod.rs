//! Runs a FIFO's AQM on fluid.
//!
//! An AQM's rules are in `queueing`. Most give verdicts that hold for a while, and are simply asked
//! again when one expires. RED's average moves with every packet, so it is followed in closed form.
//! Step marking only watches the queue.

mod red;
mod step;
mod trend;
mod verdicts;

use super::buffer::Buffer;
use super::inputs::Load;
use super::shell::Shell;
use crate::engine::fluid::event::Context;
use crate::engine::fluid::signals::{EvenlySpaced, Timeline};
use crate::engine::fluid::tolerances::HORIZON;
use crate::network;
use crate::random::Random;
use crate::transport::Signal;
use red::FluidRed;
pub(super) use red::Stride;
use step::StepMarker;
use verdicts::VerdictDriver;
pub(super) use verdicts::{Advice, HALF_PACKET};

pub(super) enum AqmDriver {
    None,
    Red(Box<FluidRed>),
    Step(StepMarker),
    Verdicts(Box<VerdictDriver>),
}

/// A FIFO calls the first four methods for each step, in this order.
impl AqmDriver {
    /// Shows the AQM the queue, before a step.
    #[inline(always)]
    pub fn consult(&mut self, buffer: &Buffer, shell: &Shell) -> Advice {
        match self {
            Self::Verdicts(driver) => driver.consult(buffer, shell),
            Self::None | Self::Red(_) | Self::Step(_) => Advice::HoldsFor(f64::INFINITY),
        }
    }

    /// Takes a step of `seconds`, in which the queue goes to `end`, unless it could signal in it.
    /// Returns its average before the step, or zero if it has none.
    #[inline(always)]
    pub fn advance_quietly(
        &mut self,
        buffer: &Buffer,
        load: &Load,
        seconds: f64,
        end: f64,
    ) -> Option<f64> {
        match self {
            Self::Red(red) => red.advance_quietly(buffer, load, seconds, end),
            Self::None | Self::Step(_) | Self::Verdicts(_) => Some(0.0),
        }
    }

    /// Takes a step of at most `seconds`, which ends early if it signals.
    #[inline(always)]
    pub fn advance(&mut self, buffer: &Buffer, seconds: f64, shell: &mut Shell) -> Stride {
        let Self::Red(red) = self else { return Stride::quiet(seconds) };
        let load = &shell.inputs.load;

        match red.advance_quietly(buffer, load, seconds, buffer.queue_in(seconds)) {
            Some(_) => Stride::quiet(seconds),
            None => red.advance(buffer, load, shell.time, seconds, &mut shell.random),
        }
    }

    /// The step that began at `start`, with the queue at `first_queue`, is over. Returns the times of
    /// the packets that it chose at random in that step.
    #[inline(always)]
    pub fn after_step(
        &mut self,
        start: f64,
        first_queue: f64,
        buffer: &Buffer,
        shell: &mut Shell,
    ) -> Option<EvenlySpaced> {
        let Self::Verdicts(driver) = self else { return None };

        driver.count_head_drops(start, first_queue, buffer, shell);
        driver.apply_probability(start, shell)
    }

    /// Any step takes so many `seconds`, in which the queue goes between two `lengths`.
    #[inline(always)]
    pub fn watch(
        &mut self,
        seconds: f64,
        lengths: [f64; 2],
        shell: &mut Shell,
        context: &mut Context,
    ) {
        if let Self::Step(marker) = self {
            marker.advance(seconds, lengths, shell, context);
        }
    }

    pub fn new(port: &network::Port, longest_round_trip: f64, random: &mut Random) -> Self {
        let discipline = &port.discipline;

        match (discipline.red(), discipline.aqm.clone()) {
            (Some(curve), _) => Self::Red(Box::new(FluidRed::new(*curve, random))),
            (None, Some(_)) if discipline.only_marks() => {
                Self::Step(StepMarker::new(discipline.threshold(port.rate), longest_round_trip))
            }
            (None, Some(aqm)) => Self::Verdicts(Box::new(VerdictDriver::new(aqm, random))),
            (None, None) => Self::None,
        }
    }

    /// Passes the `probability` of DualPI2's controller on.
    pub fn couple(&mut self, probability: f64) {
        if let Self::Verdicts(driver) = self {
            driver.couple(probability);
        }
    }

    /// What it wants for the packets that it has just chosen.
    pub fn signal(&self) -> Signal {
        let may_mark = match self {
            Self::None => false,
            Self::Step(_) => true,
            Self::Red(red) => red.curve.ecn,
            Self::Verdicts(driver) => driver.may_mark(),
        };

        if may_mark { Signal::Mark } else { Signal::Drop }
    }

    /// Whether the packets that it has just chosen, and cannot mark, go on all the same.
    pub fn spares_unmarkable(&self) -> bool {
        matches!(self, Self::Verdicts(driver) if driver.spares_unmarkable())
    }

    /// Its signals have taken a `volume` out of the queue, which would have left at the time `exit`.
    pub fn on_removed(&mut self, volume: f64, exit: f64) {
        if let Self::Verdicts(driver) = self {
            driver.on_removed(volume, exit);
        }
    }

    /// What has been dropped ahead of time, and still takes up room.
    #[inline(always)]
    pub fn head_drop_volume(&self) -> f64 {
        if let Self::Verdicts(driver) = self { driver.head_drop_volume() } else { 0.0 }
    }

    /// Whether it drops everything that finds more than a packet waiting.
    pub fn is_forced(&self) -> bool {
        matches!(self, Self::Red(red) if red.is_forced())
    }

    pub fn average(&self) -> Option<f64> {
        match self {
            Self::Red(red) => Some(red.average),
            Self::None | Self::Step(_) | Self::Verdicts(_) => None,
        }
    }

    pub fn step_marks(&self) -> Option<&Timeline> {
        match self {
            Self::Step(marker) => Some(marker.timeline()),
            Self::None | Self::Red(_) | Self::Verdicts(_) => None,
        }
    }

    /// How long it may be left alone if the inputs stay as they are.
    #[inline(always)]
    pub fn sleep(&mut self, buffer: &Buffer, shell: &Shell) -> f64 {
        // News of a loss also has to wait for the queue.
        let horizon = || shell.horizon + HORIZON.get() * buffer.wait();

        match self {
            Self::Red(red) => red.sleep(buffer, shell.time, horizon()),
            // An open averaging interval's arrival will touch the port in time.
            Self::Step(_) | Self::Verdicts(_)
                if !shell.link.is_open() && buffer.may_queue(&shell.inputs.load) =>
            {
                horizon()
            }
            Self::None | Self::Step(_) | Self::Verdicts(_) => f64::INFINITY,
        }
    }
}
