//! BBR's four states, and the moves between them.

use rand::RngExt;

use super::{LEAST_WINDOW, Model, PROBING_GAIN, ROUNDING};
use crate::random::Random;
use crate::transport::congestion::{Delivery, Pacing};

/// The rest of the gain cycle is at a gain of 1.
const CRUISING_ROUND_TRIPS: u32 = 6;
const PROBE_RTT_TIME: f64 = 0.2;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum State {
    Startup,
    Drain,
    ProbeBandwidth {
        phase: Phase,
        since: f64,
    },
    /// Once the flight is down, the time and the round after which it may end.
    ProbeRoundTrip {
        ends: Option<(f64, usize)>,
    },
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Phase {
    Probing { has_loss: bool },
    Yielding,
    Cruising { round_trips: u32 },
}

impl Model {
    /// 4.3.2 to 4.3.4.
    pub(super) fn follow_cycle(&mut self, delivery: &Delivery, random: &mut Random) {
        let Delivery { time, prior_flight, .. } = *delivery;

        if self.state == State::Startup && self.has_filled_pipe() {
            self.state = State::Drain;
        }

        match self.state {
            State::Drain if prior_flight <= self.flight_for(1.0) => self.begin_cycle(time, random),
            State::ProbeBandwidth { phase, since } => {
                let is_full_length = time >= self.end_of(phase, since) - ROUNDING * self.round_trip;

                let (next, since) = match phase {
                    Phase::Probing { has_loss } => {
                        let has_loss = has_loss || delivery.lost > 0.0;
                        match is_full_length
                            && (has_loss || prior_flight >= self.flight_for(PROBING_GAIN))
                        {
                            true => (Phase::Yielding, time),
                            false => (Phase::Probing { has_loss }, since),
                        }
                    }
                    Phase::Yielding if is_full_length || prior_flight <= self.flight_for(1.0) => {
                        (Phase::Cruising { round_trips: CRUISING_ROUND_TRIPS }, time)
                    }
                    Phase::Cruising { .. } if is_full_length => {
                        (Phase::Probing { has_loss: false }, time)
                    }
                    _ => return,
                };
                self.state = State::ProbeBandwidth { phase: next, since };
            }
            _ => {}
        }
    }

    /// Anywhere but in the phase that yields (4.3.4.3).
    fn begin_cycle(&mut self, time: f64, random: &mut Random) {
        let phase = match random.random_range(0..=CRUISING_ROUND_TRIPS) {
            0 => Phase::Probing { has_loss: false },
            round_trips => Phase::Cruising { round_trips },
        };

        self.state = State::ProbeBandwidth { phase, since: time };
    }

    /// When a phase has had its full length.
    fn end_of(&self, phase: Phase, since: f64) -> f64 {
        match phase {
            Phase::Cruising { round_trips } => since + f64::from(round_trips) * self.round_trip,
            _ => since + self.round_trip,
        }
    }

    /// 4.3.5.
    pub(super) fn probe_round_trip(&mut self, delivery: &Delivery, random: &mut Random) {
        let State::ProbeRoundTrip { ends } = &mut self.state else { return };
        self.held_back_until = delivery.total + delivery.flight;

        match *ends {
            None if delivery.prior_flight <= LEAST_WINDOW => {
                *ends = Some((delivery.time + PROBE_RTT_TIME, self.round));
                self.round_ends = delivery.total;
            }
            Some((time, round)) if delivery.time >= time && self.round > round => {
                self.measured_at = delivery.time;
                self.window = self.window.max(self.prior_window);

                match self.has_filled_pipe() {
                    true => self.begin_cycle(delivery.time, random),
                    false => self.state = State::Startup,
                }
            }
            _ => {}
        }
    }

    pub(super) fn pacing(&self) -> Pacing {
        const NEVER: f64 = f64::INFINITY;

        let (until, flights) = match self.state {
            State::Startup => (NEVER, (-NEVER, NEVER)),
            State::Drain => (NEVER, (self.flight_for(1.0), NEVER)),
            State::ProbeBandwidth { phase, since, .. } => {
                let flights = match phase {
                    Phase::Probing { .. } => (-NEVER, self.flight_for(PROBING_GAIN)),
                    Phase::Yielding => (self.flight_for(1.0), NEVER),
                    Phase::Cruising { .. } => (-NEVER, NEVER),
                };
                (self.end_of(phase, since), flights)
            }
            State::ProbeRoundTrip { ends: None } => (NEVER, (LEAST_WINDOW, NEVER)),
            State::ProbeRoundTrip { ends: Some((time, _)) } => (time, (-NEVER, NEVER)),
        };

        Pacing { rate: self.pacing_rate, until, flights }
    }
}
