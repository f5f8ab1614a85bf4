//! BBR version 1 (draft-cardwell-iccrg-bbr-congestion-control-00), whose sections the comments cite.

mod states;

use super::{Delivery, Feedback, Needs, Pacing, Rule, Start};
use crate::diagnostic::Diagnostic;
use crate::random::Random;
use states::{Phase, State};

const HIGH_GAIN: f64 = 2.0 / std::f64::consts::LN_2;
/// The gain cycle begins with a round trip at each of these gains.
const PROBING_GAIN: f64 = 1.25;
const YIELDING_GAIN: f64 = 0.75;
const WINDOW_GAIN: f64 = 2.0;
const LEAST_WINDOW: f64 = 4.0;

const RATE_ROUNDS: usize = 10;
const ROUND_TRIP_LIFETIME: f64 = 10.0;

/// The pipe is full once the rate has grown less than this in so many rounds (4.3.2.2).
const LEAST_GROWTH: f64 = 1.25;
const ROUNDS_WITHOUT_GROWTH: u8 = 3;

/// The first window is paced as if for this round trip (4.2.1).
const NOMINAL_ROUND_TRIP: f64 = 0.001;
/// Times that differ by less than this share of a round trip are the same but for rounding.
const ROUNDING: f64 = 1e-6;

/// It is boxed, so that it does not make every other controller as large.
#[derive(Debug, Clone)]
pub(super) struct Bbr(Box<Model>);

#[derive(Debug, Clone)]
struct Model {
    start: Start,
    state: State,
    window: f64,
    pacing_rate: f64,
    /// BtlBw, the highest of the latest rounds' rates. The last of those to be sampled is `sampled`.
    rate: f64,
    rates: [f64; RATE_ROUNDS],
    sampled: usize,
    /// RTprop, and when it was measured. Infinite until then.
    round_trip: f64,
    measured_at: f64,
    /// The next round begins with a packet that was sent once `round_ends` had been delivered.
    round: usize,
    round_ends: f64,
    /// Packets sent before this many had been delivered were held back by ProbeRTT.
    held_back_until: f64,
    full_rate: f64,
    rounds_at_full_rate: u8,
    repair: Repair,
    prior_window: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Repair {
    None,
    Beginning,
    /// Packet conservation, for the rest of this round.
    Conserving(usize),
    Continuing,
}

impl Bbr {
    pub fn new(start: Start) -> Result<Self, Diagnostic> {
        Ok(Self(Box::new(Model {
            start,
            state: State::Startup,
            window: start.window,
            pacing_rate: HIGH_GAIN * start.window / NOMINAL_ROUND_TRIP,
            rate: 0.0,
            rates: [0.0; RATE_ROUNDS],
            sampled: 0,
            round_trip: f64::INFINITY,
            measured_at: f64::INFINITY,
            round: 0,
            round_ends: 0.0,
            held_back_until: 0.0,
            full_rate: 0.0,
            rounds_at_full_rate: 0,
            repair: Repair::None,
            prior_window: 0.0,
        })))
    }
}

impl Rule for Bbr {
    fn window(&self) -> f64 {
        self.0.window
    }

    /// 4.2.3.4.
    fn hear(&mut self, feedback: Feedback, _cap: f64) {
        let model = &mut *self.0;

        match feedback {
            Feedback::Loss => {
                model.save_window();
                model.repair = Repair::Beginning;
            }
            Feedback::Restart => {
                model.save_window();
                (model.window, model.repair) = (1.0, Repair::Continuing);
            }
            Feedback::Recovered => {
                model.window = model.window.max(model.prior_window);
                model.repair = Repair::None;
            }
            Feedback::Acknowledged(_) | Feedback::Round(_) | Feedback::Mark => {}
        }
    }

    fn in_first_slow_start(&self) -> bool {
        !self.0.has_filled_pipe()
    }

    fn needs(&self) -> Needs {
        Needs { patient_timer: true, ..Needs::default() }
    }

    fn pacing(&self) -> Option<Pacing> {
        Some(self.0.pacing())
    }

    /// 3.5.
    fn measure(&mut self, delivery: &Delivery, cap: f64, random: &mut Random) {
        let model = &mut *self.0;
        let (has_news, state) = (delivery.packets + delivery.lost > 0.0, model.state);

        if has_news {
            model.sample_rate(delivery);
        }
        model.follow_cycle(delivery, random);
        if delivery.packets > 0.0 {
            model.sample_round_trip(delivery);
        }
        model.probe_round_trip(delivery, random);

        if has_news || model.state != state {
            model.set_pacing_rate();
            model.set_window(delivery);
            model.window = model.window.min(cap);
        }
    }
}

/// What it knows of the path.
impl Model {
    /// 4.1.1.
    fn sample_rate(&mut self, delivery: &Delivery) {
        let [first, last] = delivery.totals_when_sent;
        let starts_round = delivery.packets > 0.0 && last >= self.round_ends;
        if starts_round {
            // Of several ACKs, the round began with the first that was beyond the old one.
            let share = if first < self.round_ends {
                (last - self.round_ends) / (last - first)
            } else {
                1.0
            };
            self.round_ends = delivery.total - share * (delivery.packets - 1.0);
            self.round += 1;
        }

        let is_held_back = last < self.held_back_until;
        if delivery.rate > 0.0 && (!is_held_back || delivery.rate >= self.rate) {
            self.add_rate(delivery.rate);
        }

        if starts_round && !is_held_back && !self.has_filled_pipe() {
            self.rounds_at_full_rate += 1;
            if self.rate >= LEAST_GROWTH * self.full_rate {
                (self.full_rate, self.rounds_at_full_rate) = (self.rate, 0);
            }
        }
    }

    fn add_rate(&mut self, rate: f64) {
        if self.sampled < self.round {
            let expired = (self.sampled + 1..=self.round).take(RATE_ROUNDS);
            expired.for_each(|round| self.rates[round % RATE_ROUNDS] = 0.0);
            self.rate = self.rates.into_iter().fold(0.0, |a, b| if a > b { a } else { b });
            self.sampled = self.round;
        }

        let highest = &mut self.rates[self.round % RATE_ROUNDS];
        *highest = highest.max(rate);
        self.rate = self.rate.max(rate);
    }

    /// 4.1.2. As in Linux, a sample that only equals the least does not renew it.
    fn sample_round_trip(&mut self, delivery: &Delivery) {
        if self.round_trip.is_infinite() {
            self.pacing_rate = HIGH_GAIN * self.start.window / delivery.round_trip;
        }

        let has_expired = delivery.time > self.measured_at + ROUND_TRIP_LIFETIME;
        if has_expired || delivery.round_trip < self.round_trip * (1.0 - ROUNDING) {
            (self.round_trip, self.measured_at) = (delivery.round_trip, delivery.time);
        }

        if has_expired && !matches!(self.state, State::ProbeRoundTrip { .. }) {
            self.save_window();
            self.state = State::ProbeRoundTrip { ends: None };
        }
    }

    fn has_filled_pipe(&self) -> bool {
        self.rounds_at_full_rate >= ROUNDS_WITHOUT_GROWTH
    }

    /// BBRInflight (4.2.3.2), with the send quantum of 4.2.2.
    fn flight_for(&self, gain: f64) -> f64 {
        if self.round_trip.is_infinite() {
            return self.start.window;
        }

        let quantum = match self.pacing_rate * self.start.packet_bytes * 8.0 {
            ..1.2e6 => 1.0,
            ..24e6 => 2.0,
            _ => (self.pacing_rate * 0.001).min(65536.0 / self.start.packet_bytes),
        };

        gain * self.rate * self.round_trip + 3.0 * quantum
    }
}

/// What it lets the sender do.
impl Model {
    /// 4.2.1.
    fn set_pacing_rate(&mut self) {
        let gain = match self.state {
            State::Startup => HIGH_GAIN,
            State::Drain => 1.0 / HIGH_GAIN,
            State::ProbeBandwidth { phase: Phase::Probing { .. }, .. } => PROBING_GAIN,
            State::ProbeBandwidth { phase: Phase::Yielding, .. } => YIELDING_GAIN,
            State::ProbeBandwidth { .. } | State::ProbeRoundTrip { .. } => 1.0,
        };

        if self.has_filled_pipe() || gain * self.rate > self.pacing_rate {
            self.pacing_rate = gain * self.rate;
        }
    }

    /// 4.2.3.4 to 4.2.3.6.
    fn set_window(&mut self, delivery: &Delivery) {
        let conserved = delivery.flight + delivery.packets;
        self.window = (self.window - delivery.lost).max(1.0);

        match self.repair {
            Repair::Beginning => {
                self.window = conserved.max(delivery.flight + 1.0);
                self.repair = Repair::Conserving(self.round);

                // Of several ACKs, the round of conservation runs from the first, as recovery does.
                self.round_ends = delivery.total - (delivery.packets - 1.0).max(0.0);
            }
            Repair::Conserving(round) if round == self.round => {
                self.window = self.window.max(conserved);
            }
            _ if delivery.packets > 0.0 => self.grow_window(delivery),
            _ => {}
        }

        if matches!(self.state, State::ProbeRoundTrip { .. }) {
            self.window = self.window.min(LEAST_WINDOW);
        }
    }

    fn grow_window(&mut self, delivery: &Delivery) {
        let is_cruising = matches!(self.state, State::ProbeBandwidth { .. });
        let target = self.flight_for(if is_cruising { WINDOW_GAIN } else { HIGH_GAIN });

        let most = match self.has_filled_pipe() {
            true => target,
            false if delivery.total <= self.start.window => f64::INFINITY,
            false => target.max(self.window),
        };
        self.window = (self.window + delivery.packets).min(most).max(LEAST_WINDOW);
    }

    fn save_window(&mut self) {
        let is_reduced =
            self.repair != Repair::None || matches!(self.state, State::ProbeRoundTrip { .. });

        self.prior_window =
            if is_reduced { self.prior_window.max(self.window) } else { self.window };
    }
}
