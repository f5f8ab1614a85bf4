//! Runs the programs of a collective. A message's token is its channel.

use super::agenda::{Agenda, Progress, Sending};
use crate::network::Collective;

pub(super) struct Workers<'a> {
    collective: &'a Collective,
    places: Vec<Place>,
    channels: Vec<Channel>,
    unfinished: usize,
}

/// How far a worker has got.
#[derive(Debug, Clone, Copy, Default)]
struct Place {
    phase: usize,
    times: u32,
    /// The channels of that phase whose message it has.
    heard: usize,
}

#[derive(Debug, Clone, Copy, Default)]
struct Channel {
    /// The workers at its two ends.
    sender: u32,
    receiver: u32,
    /// The messages that have arrived, and that its receiver has yet to take.
    unread: u32,
    unacknowledged: u32,
}

impl<'a> Workers<'a> {
    pub fn new(collective: &'a Collective, channels: usize) -> Self {
        let mut channels = vec![Channel::default(); channels];

        for (index, worker) in (0..).zip(&collective.workers) {
            for phase in &worker.phases {
                phase.sends.iter().for_each(|&own| channels[own as usize].sender = index);
                phase.waits.iter().for_each(|&own| channels[own as usize].receiver = index);
            }
        }

        Self {
            collective,
            places: vec![Place::default(); collective.workers.len()],
            channels,
            unfinished: 0,
        }
    }

    /// Takes a `worker` as far as it can go.
    fn run(&mut self, worker: u32, agenda: &mut Agenda) {
        let (phases, place) =
            (&self.collective.workers[worker as usize].phases, &mut self.places[worker as usize]);

        while let Some(phase) = phases.get(place.phase) {
            for &channel in &phase.waits[place.heard..] {
                let unread = &mut self.channels[channel as usize].unread;
                let Some(left) = unread.checked_sub(1) else { return };
                (*unread, place.heard) = (left, place.heard + 1);
            }

            if let Some(window) = self.collective.window
                && phase
                    .sends
                    .iter()
                    .any(|&own| self.channels[own as usize].unacknowledged >= window)
            {
                return;
            }
            for &channel in &phase.sends {
                self.channels[channel as usize].unacknowledged += 1;
                agenda.sends.push(Sending { channel, packets: phase.packets, token: channel });
            }

            *place = match place.times + 1 {
                times if times < phase.times => Place { times, heard: 0, ..*place },
                _ => Place { phase: place.phase + 1, times: 0, heard: 0 },
            };
            self.unfinished -= usize::from(place.phase == phases.len());
        }
    }
}

impl Progress for Workers<'_> {
    fn begin(&mut self, agenda: &mut Agenda) {
        self.places.fill(Place::default());
        self.unfinished = self.places.len();

        (0..self.places.len() as u32).for_each(|worker| self.run(worker, agenda));
    }

    fn on_arrived(&mut self, channel: u32, agenda: &mut Agenda) {
        self.channels[channel as usize].unread += 1;
        self.run(self.channels[channel as usize].receiver, agenda);
    }

    fn on_acknowledged(&mut self, channel: u32, agenda: &mut Agenda) {
        self.channels[channel as usize].unacknowledged -= 1;

        if self.collective.window.is_some() {
            self.run(self.channels[channel as usize].sender, agenda);
        }
    }

    fn is_done(&self) -> bool {
        self.unfinished == 0
    }
}
