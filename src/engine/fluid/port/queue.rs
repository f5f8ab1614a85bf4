//! The queueing stage of a port. Each kind of scheduler is a variant here.

use super::fair::FairQueues;
use super::fifo::Fifo;
use super::inputs::Load;
use super::shell::{Outflow, Shell};
use crate::engine::fluid::event::Context;
use crate::network;
use crate::random::Random;

pub(super) enum Queue {
    Fifo(Fifo),
    Fair(Box<FairQueues>),
}

impl Queue {
    /// The queue of a `port` with this `index`. It is given the present rate of the link, the longest
    /// round trip of its streams, the longest that a loss may go unnoticed, and the packets of a burst.
    pub fn new(
        port: &network::Port,
        index: u32,
        [rate, round_trip, horizon, burst]: [f64; 4],
        random: &mut Random,
    ) -> Self {
        match port.discipline.aqm.clone().filter(|_| port.discipline.separates_flows) {
            Some(aqm) => Self::Fair(Box::new(FairQueues::new(
                port,
                aqm,
                horizon.max(2.0 / port.service_rate()),
            ))),
            None => Self::Fifo(Fifo::new(port, index, [rate, burst], round_trip, random)),
        }
    }

    /// Moves on towards `until`, as far as the inputs and its own state allow in one step.
    pub fn step(&mut self, until: f64, shell: &mut Shell, context: &mut Context) {
        match self {
            Self::Fifo(fifo) => fifo.step(until, shell, context),
            Self::Fair(fair) => fair.step(until, shell, context),
        }
    }

    pub fn backlog(&self) -> f64 {
        match self {
            Self::Fifo(fifo) => fifo.buffer.queue,
            Self::Fair(fair) => fair.backlog(),
        }
    }

    /// How long it may be left alone if its inputs stay as they are.
    pub fn sleep(&mut self, shell: &Shell) -> f64 {
        match self {
            Self::Fifo(fifo) => fifo.sleep(shell),
            Self::Fair(fair) => fair.sleep(shell),
        }
    }

    /// The shares of the arriving data and ACKs that it lets in.
    pub fn passing(&self, load: &Load) -> [f64; 2] {
        match self {
            Self::Fifo(fifo) => fifo.buffer.passing(load),
            Self::Fair(_) => [1.0; 2],
        }
    }
}

impl Outflow for Queue {
    #[inline(always)]
    fn gain(&self, load: &Load) -> f64 {
        match self {
            Self::Fifo(fifo) => fifo.buffer.gain(load),
            Self::Fair(fair) => fair.gain(load),
        }
    }

    #[inline(always)]
    fn ahead(&self) -> Option<f64> {
        match self {
            Self::Fifo(fifo) => fifo.buffer.ahead(),
            Self::Fair(fair) => fair.ahead(),
        }
    }

    #[inline(always)]
    fn line_rate(&self) -> f64 {
        match self {
            Self::Fifo(fifo) => fifo.buffer.line_rate(),
            Self::Fair(fair) => fair.line_rate(),
        }
    }
}
