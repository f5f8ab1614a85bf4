//! What the flows feel: their packets' delays, and what the viewers of a video see.

use crate::network::Network;
use crate::outcome::delays::{Countdown, Delays, wanted_samples};
use crate::outcome::viewing::Viewing;

/// Which way a packet's delay is measured.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Trip {
    OneWay,
    Round,
}

#[derive(Debug, Clone, Default)]
pub(in crate::outcome) struct Experience {
    /// By `Trip`.
    pub delays: [Delays; 2],
    pub viewing: Viewing,
}

/// Times are the engine's.
pub(in crate::outcome) struct Experiences {
    /// None for a group that has had nothing to say.
    groups: Vec<Option<Box<Experience>>>,
    pub(super) measured_from: f64,
    end: f64,
}

impl Experiences {
    pub(super) fn new(network: &Network, origin: f64) -> Self {
        let [measured_from, end] =
            [network.scenario().warmup.seconds(), network.span.expected].map(|time| time - origin);

        Self { groups: vec![None; network.groups.len()], measured_from, end }
    }

    pub(super) fn of(&mut self, group: usize) -> &mut Experience {
        self.groups[group].get_or_insert_default()
    }

    pub fn take(&mut self, group: usize) -> Experience {
        self.groups[group].take().map(|own| *own).unwrap_or_default()
    }

    /// A `delay` at `time` stands for so many of a `group`'s `packets`.
    pub(super) fn add_delay(
        &mut self,
        group: usize,
        trip: Trip,
        time: f64,
        delay: f64,
        packets: f64,
    ) {
        if time >= self.measured_from {
            self.of(group).delays[trip as usize].add(time, delay, packets);
        }
    }

    /// Sets a `countdown` to a `group`'s next sample. Nothing is sampled in the warm-up, so an engine must
    /// start it afresh after that.
    pub(super) fn plan_sample(
        &mut self,
        group: usize,
        trip: Trip,
        time: f64,
        countdown: &mut Countdown,
        network: &Network,
    ) {
        let (end, wanted) = (self.end, wanted_samples(&network.groups[group], network));

        countdown.restart(match time >= self.measured_from {
            true => self.of(group).delays[trip as usize].stride(time, end, wanted),
            false => f64::from(f32::MAX),
        });
    }
}
