//! Follows a link whose rate varies. The whole profile is known, and so is every wait.

use std::sync::Arc;

use crate::network::Profile;

pub struct Varying {
    pub profile: Arc<Profile>,
    /// The scenario's time at the engine's zero.
    origin: f64,
    step: u64,
    pub rate: f64,
    pub next_change: f64,
    /// The first long outage that the end of the queue has not reached.
    pub outage: Option<Outage>,
    shortest_outage: f64,
}

#[derive(Debug, Clone, Copy)]
pub struct Outage {
    step: u64,
    pub start: f64,
    pub end: f64,
}

impl Varying {
    /// Changes that are briefer than `resolution` are averaged.
    pub fn new(profile: &Profile, origin: f64, resolution: f64) -> Self {
        let profile = Arc::new(profile.smoothed(resolution));
        let step = profile.step_at(origin);
        let (rate, next_change) = (profile.step(step).rate, profile.step(step).end - origin);

        let mut varying = Self {
            profile,
            origin,
            step,
            rate,
            next_change,
            outage: None,
            shortest_outage: resolution,
        };
        varying.outage = varying.outage_from(step);
        varying
    }

    /// Takes up the rate at `time`. Returns whether that is another step's.
    pub fn reach(&mut self, time: f64) -> bool {
        let first = self.step;

        while time >= self.next_change {
            self.step += 1;
            let step = self.profile.step(self.step);
            (self.rate, self.next_change) = (step.rate, step.end - self.origin);
        }

        self.step > first
    }

    pub fn pass_outage(&mut self) {
        self.outage = self.outage.and_then(|outage| self.outage_from(outage.step + 1));
    }

    pub fn wait(&self, time: f64, queue: f64) -> f64 {
        self.profile.wait(self.origin + time, queue)
    }

    /// What the link can send between two times.
    pub fn capacity(&self, from: f64, to: f64) -> f64 {
        self.profile.volume_between(self.origin + from, self.origin + to)
    }

    /// Its mean rate over the `seconds` from `start`.
    pub fn mean_rate(&self, start: f64, seconds: f64) -> f64 {
        self.capacity(start, start + seconds) / seconds
    }

    fn outage_from(&self, first: u64) -> Option<Outage> {
        (first..first + self.profile.steps()).find_map(|number| {
            let step = self.profile.step(number);
            let is_outage = step.rate == 0.0 && step.end - step.start >= self.shortest_outage;

            is_outage.then_some(Outage {
                step: number,
                start: step.start - self.origin,
                end: step.end - self.origin,
            })
        })
    }
}
