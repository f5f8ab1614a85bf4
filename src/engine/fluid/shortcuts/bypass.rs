//! Finds the ports that are idle, and keeps them out of the streams for as long as they stay so.
//!
//! ```text
//!                 a quiet trial             a second one
//!     Simulated ─────────────────► Watched ───────────────► Bypassed
//!         ▲                           │                        │
//!         └────── a queue forms ──────┘                        │
//!         └────── its load rises, or a transfer begins or ends ┘
//! ```

use super::traffic::{PortTraffic, Traffic};
use crate::engine::fluid::parts::Parts;
use crate::engine::fluid::port::Carried;
use crate::engine::fluid::tolerances::{IDLE_LOAD, IDLE_LOAD_RISE, IDLE_ROUNDS, IDLE_WAIT};
use crate::outcome::PortTotals;

/// An idle port's queue stays below this share of its buffer, and of its AQM's threshold.
const HEADROOM: f64 = 0.5;

pub(super) struct Bypass {
    ports: Vec<Entry>,
    /// How many are bypassed.
    count: usize,
}

#[derive(Default)]
struct Entry {
    state: State,
    /// Each time that its load has ended a bypass, its trials become twice as long.
    failures: u8,
}

#[derive(Default)]
enum State {
    #[default]
    Simulated,
    OnTrial(Trial),
    Bypassed {
        /// The sources that cross it, its latest load, and the most that it may have.
        sources: Vec<u32>,
        rate: f64,
        most_rate: f64,
        /// What passed in its last trial.
        trial_volume: f64,
    },
}

#[derive(Clone, Copy)]
struct Trial {
    since: f64,
    totals: PortTotals,
    signature: u64,
    peak_rate: f64,
    is_second: bool,
}

impl Bypass {
    pub fn new(ports: usize) -> Self {
        Self { ports: (0..ports).map(|_| Entry::default()).collect(), count: 0 }
    }

    pub fn is_in_use(&self) -> bool {
        self.count > 0
    }

    pub fn has(&self, port: u32) -> bool {
        self.is_in_use() && matches!(self.ports[port as usize].state, State::Bypassed { .. })
    }

    pub fn all(&self) -> Vec<u32> {
        (0..self.ports.len() as u32).filter(|&port| self.has(port)).collect()
    }

    /// Accounts for the bypassed ports, and returns those whose load has risen too far.
    pub fn check(&mut self, traffic: &Traffic, parts: &mut Parts) -> Vec<u32> {
        let mut loaded = Vec::new();

        for (port, entry) in (0..).zip(&mut self.ports) {
            let State::Bypassed { rate, most_rate, .. } = &mut entry.state else { continue };
            *rate = traffic.ports[port as usize].rate;

            // No link carries more than its rate, whatever was offered to it.
            let carried = rate.min(parts.link(port).rate);
            parts.plane.ports[port as usize]
                .account_for_standby(Carried::Bypassed(carried), &mut parts.context);

            if *rate > *most_rate {
                entry.failures = entry.failures.saturating_add(1);
                loaded.push(port);
            }
        }

        loaded
    }

    /// Takes the ports that have proved idle out of service, but for those that are `excluded`. Returns
    /// the sources that need new streams.
    pub fn extend(&mut self, traffic: &Traffic, excluded: &[bool], parts: &mut Parts) -> Vec<u32> {
        let mut is_new = vec![false; self.ports.len()];
        let before = self.count;

        for (port, own) in (0..).zip(&traffic.ports) {
            if !self.has(port) {
                is_new[port as usize] = self.try_port(port, own, excluded[port as usize], parts);
            }
        }
        if self.count == before {
            return Vec::new();
        }

        let mut affected = Vec::new();
        for source in parts.open_sources() {
            for (port, _) in
                parts.stream_of(source).ports().filter(|(port, _)| is_new[*port as usize])
            {
                if let State::Bypassed { sources, .. } = &mut self.ports[port as usize].state {
                    sources.push(source);
                }
                affected.push(source);
            }
        }

        affected.dedup();
        affected
    }

    /// Puts some bypassed `ports` back into service. Returns the sources that need new streams.
    pub fn restore(&mut self, ports: &[u32], parts: &mut Parts) -> Vec<u32> {
        let mut affected = Vec::new();

        for &port in ports {
            let state = std::mem::take(&mut self.ports[port as usize].state);
            let State::Bypassed { sources, rate, trial_volume, .. } = state else { continue };

            // It is watched at once, so that it does not keep its flows from being skipped.
            let carried = rate.min(parts.link(port).rate);
            let own = &mut parts.plane.ports[port as usize];
            own.resume(Carried::Bypassed(carried), &mut parts.context);
            own.watch(trial_volume, &mut parts.context);
            self.count -= 1;

            affected.extend(sources.into_iter().filter(|&source| {
                !parts.sources.all[source as usize].is_closed()
                    && parts.stream_of(source).bypasses(port)
            }));
        }

        affected.sort_unstable();
        affected.dedup();
        affected
    }

    /// Goes on with a simulated `port`'s trial. Returns whether it is now bypassed.
    fn try_port(
        &mut self,
        index: u32,
        own: &PortTraffic,
        is_excluded: bool,
        parts: &mut Parts,
    ) -> bool {
        let (link, now) = (parts.link(index), parts.context.now);
        let (entry, port) =
            (&mut self.ports[index as usize], &mut parts.plane.ports[index as usize]);

        let is_light = own.rate > 0.0 && own.rate < IDLE_LOAD * link.rate;
        if !is_light || own.is_needed || is_excluded || !port.can_stand_by() {
            entry.state = State::Simulated;
            return false;
        }

        let length = IDLE_ROUNDS * own.round_trips[1] * f64::from(entry.failures).exp2();
        let trial = match &mut entry.state {
            State::OnTrial(trial) if trial.signature == own.signature => {
                trial.peak_rate = trial.peak_rate.max(own.rate);
                if now - trial.since < length {
                    return false;
                }
                Some(*trial)
            }
            _ => None,
        };

        let totals = port.take_reading(&mut parts.context);
        let room = link.waiting_room().min(link.discipline.threshold(link.rate));
        let quiet = trial.filter(|trial| {
            let (waited, sent) = (
                totals.queue_integral - trial.totals.queue_integral,
                totals.sent - trial.totals.sent,
            );

            waited <= IDLE_WAIT * own.round_trips[0] * sent
                && totals.longest_queue <= HEADROOM * room
        });

        let is_watched = port.watched_since().is_some_and(|since| since < now);
        if let Some(trial) = quiet.filter(|trial| trial.is_second && is_watched) {
            let most_rate =
                (trial.peak_rate + IDLE_LOAD_RISE * link.rate).min(IDLE_LOAD * link.rate);

            entry.state = State::Bypassed {
                sources: Vec::new(),
                rate: own.rate,
                most_rate,
                trial_volume: own.rate * length,
            };
            port.stand_by(&mut parts.context);
            self.count += 1;
            return true;
        }

        if quiet.is_some() {
            port.watch(own.rate * length, &mut parts.context);
        }
        entry.state = State::OnTrial(Trial {
            since: now,
            totals,
            signature: own.signature,
            peak_rate: quiet.map_or(own.rate, |trial| trial.peak_rate),
            is_second: quiet.is_some(),
        });
        false
    }
}
