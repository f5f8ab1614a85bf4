//! BBR version 3 (draft-ietf-ccwg-bbr). Names in CamelCase are the draft's.
//!
//! ```text
//!     Startup ─► Drain ─► Down ─► Cruise ─► Refill ─► Up
//!                          ▲        ▲                  │
//!                          └────────┼──────────────────┘  the rate levels out, or too much is lost
//!                               ProbeRtt ◄── from any state, once the least round trip is old
//! ```

mod losses;
mod model;
mod options;

use rand::RngExt;

use super::aggregation::Aggregation;
use super::controller::{CongestionController, Idle, MarkUse, Needs, Pacing, Start};
use super::sample::AckSample;
use crate::diagnostic::Diagnostic;
use crate::random::Random;
use losses::{Flight, ShortTerm};
use model::{FullBw, MaxBw, MinRtt};
pub use options::Bbr3Options;

const STARTUP_GAIN: f64 = 2.77;
const DRAIN_GAIN: f64 = 0.35;
/// It paces a little below its estimate, which drains any standing queue.
const PACING_SHARE: f64 = 0.99;
/// The first window is paced as if for this round trip.
const NOMINAL_RTT: f64 = 0.001;

const MIN_CWND: f64 = 4.0;
/// A probe adds this to the window's gain.
const UP_CWND_GAIN: f64 = 0.25;
const PROBE_RTT_CWND_GAIN: f64 = 0.5;
const PROBE_RTT_DURATION: f64 = 0.2;

/// Startup ends once a round loses so many packets, and too large a share.
const STARTUP_LOSSES: f64 = 6.0;
/// It probes after two or three seconds, or as often as Reno would, but at least once in so many rounds.
const LEAST_PROBE_WAIT: f64 = 2.0;
const MOST_ROUNDS_BETWEEN_PROBES: f64 = 63.0;

/// It is boxed, so that it does not make every other controller as large.
#[derive(Debug, Clone)]
pub(super) struct Bbr3(Box<Inner>);

#[derive(Debug, Clone)]
struct Inner {
    options: Bbr3Options,
    start: Start,
    state: State,
    cwnd: f64,
    pacing_rate: f64,
    /// The window to go back to after loss recovery or ProbeRtt.
    prior_cwnd: f64,
    is_recovering: bool,
    idle_restart: bool,

    max_bw: MaxBw,
    min_rtt: MinRtt,
    aggregation: Aggregation,
    full_bw: FullBw,
    has_filled_pipe: bool,
    flight: Flight,
    short_term: ShortTerm,
    /// The most that was safe to have in flight. It is infinite until too much is lost.
    inflight_longterm: f64,
    probe: Probe,

    /// These three are counts of delivered packets, which tell when a packet was sent. A round ends at the
    /// first. ProbeRtt held packets back up to the second, and the window up to the third.
    round_end: f64,
    app_limited_until: f64,
    cwnd_limited_until: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum State {
    Startup,
    Drain,
    Down,
    Cruise,
    Refill,
    Up,
    /// Once the flight is down: when it may end, and whether a round has passed.
    ProbeRtt {
        cwnd: f64,
        ends: Option<(f64, bool)>,
    },
}

/// The probes for bandwidth.
#[derive(Debug, Clone, Default)]
struct Probe {
    /// When the next is due, and the rounds since the last.
    due: f64,
    rounds_since: f64,
    /// The packets that this round may add to `inflight_longterm`. They double in each round.
    growth: f64,
    /// Whether losses still count against the last one, and whether its last ACKs are coming.
    checks_loss: bool,
    is_stopping: bool,
    /// Whether the last one lost too much, and whether it stopped early since the one before had.
    was_too_high: bool,
    was_precautionary: bool,
}

impl Bbr3 {
    pub fn standard(start: Start) -> Result<Self, Diagnostic> {
        Self::new(start, Bbr3Options::default())
    }

    pub fn new(start: Start, options: Bbr3Options) -> Result<Self, Diagnostic> {
        Ok(Self(Box::new(Inner {
            options: options.checked()?,
            start,
            state: State::Startup,
            cwnd: start.cwnd,
            pacing_rate: STARTUP_GAIN * start.cwnd / NOMINAL_RTT,
            prior_cwnd: 0.0,
            is_recovering: false,
            idle_restart: false,
            max_bw: MaxBw::default(),
            min_rtt: MinRtt::new(options.probe_rtt_interval.seconds()),
            aggregation: Aggregation::default(),
            full_bw: FullBw::default(),
            has_filled_pipe: false,
            flight: Flight::default(),
            short_term: ShortTerm::NEW,
            inflight_longterm: f64::INFINITY,
            probe: Probe::default(),
            round_end: 0.0,
            app_limited_until: 0.0,
            cwnd_limited_until: 0.0,
        })))
    }
}

impl CongestionController for Bbr3 {
    fn cwnd(&self) -> f64 {
        self.0.cwnd
    }

    fn set_cwnd(&mut self, cwnd: f64) {
        self.0.cwnd = cwnd;
    }

    fn on_ack(&mut self, sample: &AckSample, max_cwnd: f64, random: &mut Random) {
        let bbr = &mut *self.0;
        let (has_news, old_state) = (sample.delivered + sample.lost > 0.0, bbr.state);

        let starts_round = has_news && bbr.update_model(sample, random);
        bbr.update_state(sample, starts_round, random);
        bbr.follow_probe_rtt(sample, starts_round, random);

        if has_news || bbr.state != old_state {
            bbr.set_pacing_rate(bbr.pacing_gain());
            bbr.update_cwnd(sample);
            bbr.cwnd = bbr.cwnd.min(max_cwnd);
        }
    }

    fn on_loss(&mut self, _max_cwnd: f64) {
        self.0.save_cwnd();
        self.0.is_recovering = true;
    }

    fn on_mark(&mut self) {}

    fn on_rto(&mut self) {
        self.on_loss(f64::INFINITY);
        self.0.cwnd = 1.0;
    }

    fn on_recovered(&mut self) {
        (self.0.cwnd, self.0.is_recovering) = (self.0.cwnd.max(self.0.prior_cwnd), false);
    }

    fn on_handshake(&mut self, time: f64, rtt: f64) {
        self.0.take_rtt(rtt, time);
    }

    /// HandleRestartFromIdle.
    fn on_idle(&mut self, idle: Idle) {
        self.0.idle_restart = true;
        self.0.aggregation.restart(idle.end);

        if self.0.is_in_probe_bw() {
            self.0.set_pacing_rate(1.0);
        }
    }

    fn pacing(&self) -> Option<Pacing> {
        const NEVER: f64 = f64::INFINITY;
        let bbr = &*self.0;
        let next_probe_rtt = bbr.min_rtt.probe_time();

        let (until, low) = match bbr.state {
            State::Drain => (next_probe_rtt, bbr.inflight(bbr.bdp())),
            State::Down => (next_probe_rtt.min(bbr.probe.due), bbr.cruising_inflight()),
            State::Cruise => (next_probe_rtt.min(bbr.probe.due), -NEVER),
            State::ProbeRtt { cwnd, ends: None } => (NEVER, cwnd),
            State::ProbeRtt { ends: Some((time, _)), .. } => (time, -NEVER),
            State::Startup | State::Refill | State::Up => (next_probe_rtt, -NEVER),
        };
        Some(Pacing { rate: bbr.pacing_rate, until, in_flight_bounds: (low, NEVER) })
    }

    fn in_slow_start(&self) -> bool {
        self.0.state == State::Startup
    }

    fn in_first_slow_start(&self) -> bool {
        !self.0.has_filled_pipe
    }

    fn needs(&self) -> Needs {
        Needs {
            delivery_rate: true,
            pacing: true,
            own_recovery: true,
            marks: MarkUse::Ignored,
            rto_margin: true,
            ..Needs::default()
        }
    }
}

/// The model.
impl Inner {
    /// Returns whether the `sample` begins a round.
    fn update_model(&mut self, sample: &AckSample, random: &mut Random) -> bool {
        self.flight.on_ack(sample);
        if sample.lost > 0.0 && self.probe.checks_loss && self.has_lost_too_much() {
            self.on_inflight_too_high(sample, random);
        }

        let next_round = sample.next_round(self.round_end);
        if let Some(end) = next_round {
            (self.round_end, self.probe.rounds_since) = (end, self.probe.rounds_since + 1.0);
            self.aggregation.on_round();
        }
        if sample.prior_in_flight + self.send_quantum() >= self.cwnd {
            self.cwnd_limited_until = sample.total_delivered + sample.in_flight;
        }

        let is_app_limited = self.is_app_limited(sample);
        self.max_bw.add(sample.delivery_rate, is_app_limited);
        if self.short_term.on_ack(sample, &self.flight) {
            self.on_loss_round();
            self.short_term.begin_round(sample, &self.flight);
        }
        if sample.delivered > 0.0 {
            self.aggregation.on_ack(sample, self.bw(), self.cwnd);
        }

        if next_round.is_some() && !is_app_limited {
            self.full_bw.on_round(sample);
            self.has_filled_pipe |= self.full_bw.is_reached();
        }
        next_round.is_some()
    }

    /// CheckStartupHighLoss and AdaptLowerBoundsFromCongestion.
    fn on_loss_round(&mut self) {
        let lost = self.short_term.lost_in_round;

        if self.state == State::Startup && lost >= STARTUP_LOSSES && self.has_lost_too_much_of(lost)
        {
            self.has_filled_pipe = true;
            self.inflight_longterm = self.bdp().max(self.short_term.inflight_latest);
        }
        if lost > 0.0 && !matches!(self.state, State::Startup | State::Refill | State::Up) {
            self.short_term.lower(self.max_bw.get(), self.cwnd, self.options.beta);
        }
    }

    /// HandleInflightTooHigh.
    fn on_inflight_too_high(&mut self, sample: &AckSample, random: &mut Random) {
        (self.probe.checks_loss, self.probe.was_too_high) = (false, true);

        if !self.is_app_limited(sample) {
            let least = self.options.beta * self.bdp().min(self.cwnd);
            self.inflight_longterm = self.flight.size_at(self.options.loss_thresh).max(least);
        }
        if self.state == State::Up {
            self.start_down(sample, random);
        }
    }

    /// The second half of AdaptLongTermModel.
    fn raise_inflight_longterm(&mut self, sample: &AckSample, starts_round: bool) {
        if sample.delivered == 0.0 || self.has_lost_too_much() {
            return;
        }
        self.inflight_longterm = self.inflight_longterm.max(self.flight.size());

        if self.state == State::Up && self.is_held_by_longterm(sample) {
            self.inflight_longterm += sample.delivered * (self.probe.growth / self.cwnd).min(1.0);
            self.probe.growth *= if starts_round { 2.0 } else { 1.0 };
        }
    }

    /// Returns whether ProbeRtt is due.
    fn take_rtt(&mut self, rtt: f64, time: f64) -> bool {
        if self.min_rtt.seconds.is_infinite() {
            self.pacing_rate = STARTUP_GAIN * self.start.cwnd / rtt;
        }

        self.min_rtt.update(rtt, time)
    }

    fn has_lost_too_much(&self) -> bool {
        self.flight.is_too_high(self.options.loss_thresh)
    }

    fn has_lost_too_much_of(&self, lost: f64) -> bool {
        lost > self.options.loss_thresh * (self.flight.delivered + lost)
    }

    fn is_app_limited(&self, sample: &AckSample) -> bool {
        sample.is_app_limited || sample.prior_delivered[1] < self.app_limited_until
    }

    fn is_held_by_longterm(&self, sample: &AckSample) -> bool {
        sample.total_delivered <= self.cwnd_limited_until
            && self.cwnd >= self.inflight_longterm.floor()
    }

    fn bw(&self) -> f64 {
        self.max_bw.get().min(self.short_term.bw)
    }

    fn bdp(&self) -> f64 {
        self.bdp_at(self.bw())
    }

    fn bdp_at(&self, bw: f64) -> f64 {
        if self.min_rtt.seconds.is_finite() { bw * self.min_rtt.seconds } else { self.start.cwnd }
    }
}

/// The states.
impl Inner {
    fn is_in_probe_bw(&self) -> bool {
        matches!(self.state, State::Down | State::Cruise | State::Refill | State::Up)
    }

    /// CheckStartupDone, CheckDrainDone and UpdateProbeBWCyclePhase.
    fn update_state(&mut self, sample: &AckSample, starts_round: bool, random: &mut Random) {
        if !self.has_filled_pipe {
            return;
        }
        if starts_round && self.probe.is_stopping && self.end_probe(sample) {
            return;
        }
        self.raise_inflight_longterm(sample, starts_round);

        let in_flight = sample.prior_in_flight;
        match self.state {
            State::Startup => self.state = State::Drain,
            State::Drain if in_flight <= self.inflight(self.bdp()) => {
                self.start_down(sample, random)
            }
            State::Down | State::Cruise if self.is_time_to_probe(sample) => {
                self.start_refill(sample)
            }
            State::Down if in_flight <= self.cruising_inflight() => self.state = State::Cruise,
            State::Refill if starts_round => self.start_up(sample),
            State::Up => self.follow_probe(sample, random),
            _ => {}
        }
    }

    /// The last ACKs of a probe have come. Returns whether it probes again at once.
    fn end_probe(&mut self, sample: &AckSample) -> bool {
        (self.probe.checks_loss, self.probe.is_stopping) = (false, false);
        if !self.is_in_probe_bw() {
            return false;
        }
        if !self.is_app_limited(sample) {
            self.max_bw.advance();
        }

        let goes_on = self.probe.was_precautionary && !self.probe.was_too_high;
        if goes_on {
            self.start_refill(sample);
        }
        goes_on
    }

    fn is_time_to_probe(&self, sample: &AckSample) -> bool {
        let reno_rounds = self.bdp().min(self.cwnd).min(MOST_ROUNDS_BETWEEN_PROBES);

        sample.time >= self.probe.due || self.probe.rounds_since >= reno_rounds
    }

    /// IsTimeToGoDown. After a probe that lost too much, the next stops where that one did.
    fn follow_probe(&mut self, sample: &AckSample, random: &mut Random) {
        let is_at_bound = sample.prior_in_flight >= self.inflight_longterm.floor();
        self.probe.was_precautionary = self.probe.was_too_high && is_at_bound;

        if self.is_held_by_longterm(sample) && sample.delivered > 0.0 {
            self.full_bw = FullBw::from(sample.delivery_rate);
        }
        if self.probe.was_precautionary || self.full_bw.is_reached() {
            self.probe.was_too_high = false;
            self.start_down(sample, random);
        }
    }

    fn start_down(&mut self, sample: &AckSample, random: &mut Random) {
        self.short_term.reset_signals();
        self.probe.due = sample.time + LEAST_PROBE_WAIT + random.random::<f64>();
        (self.probe.rounds_since, self.probe.is_stopping) =
            (f64::from(random.random::<bool>()), true);

        self.enter(State::Down, sample);
    }

    fn start_refill(&mut self, sample: &AckSample) {
        self.short_term.reset_bounds();
        (self.probe.is_stopping, self.probe.was_precautionary) = (false, false);

        self.enter(State::Refill, sample);
    }

    /// It comes with the start of a round.
    fn start_up(&mut self, sample: &AckSample) {
        (self.probe.checks_loss, self.probe.growth) = (true, 1.0);
        (self.state, self.full_bw) = (State::Up, FullBw::from(sample.delivery_rate));
    }

    /// Begins a `state` and a round. Of several ACKs, that is taken to be at the middle one.
    fn enter(&mut self, state: State, sample: &AckSample) {
        self.state = state;
        self.round_end = sample.total_delivered - (sample.delivered - 1.0).max(0.0) / 2.0;
    }

    /// UpdateMinRTT and CheckProbeRTT.
    fn follow_probe_rtt(&mut self, sample: &AckSample, starts_round: bool, random: &mut Random) {
        if sample.delivered > 0.0 {
            // An expired least round trip is about to be replaced by one that includes the queue.
            let cwnd = (PROBE_RTT_CWND_GAIN * self.bdp()).max(MIN_CWND);
            let is_due = self.take_rtt(sample.min_rtt, sample.min_rtt_time);
            let was_idle = std::mem::take(&mut self.idle_restart);

            if is_due && !was_idle && !matches!(self.state, State::ProbeRtt { .. }) {
                self.save_cwnd();
                self.probe.is_stopping = true;
                self.enter(State::ProbeRtt { cwnd, ends: None }, sample);
            }
        }

        let State::ProbeRtt { cwnd, ends } = self.state else { return };
        self.app_limited_until = sample.total_delivered + sample.in_flight;

        match ends {
            None if sample.prior_in_flight <= cwnd => {
                let ends = Some((sample.time + PROBE_RTT_DURATION, false));
                self.enter(State::ProbeRtt { cwnd, ends }, sample);
            }
            Some((time, has_round)) if (has_round || starts_round) && sample.time >= time => {
                self.exit_probe_rtt(sample, random);
            }
            Some((time, _)) if starts_round => {
                self.state = State::ProbeRtt { cwnd, ends: Some((time, true)) }
            }
            _ => {}
        }
    }

    fn exit_probe_rtt(&mut self, sample: &AckSample, random: &mut Random) {
        self.min_rtt.on_probed(sample.time);
        self.cwnd = self.cwnd.max(self.prior_cwnd);
        self.short_term.reset_bounds();

        self.state = State::Startup;
        if self.has_filled_pipe {
            self.start_down(sample, random);
            self.state = State::Cruise;
        }
    }
}

/// The rate and the window.
impl Inner {
    fn pacing_gain(&self) -> f64 {
        match self.state {
            State::Startup => STARTUP_GAIN,
            State::Drain => DRAIN_GAIN,
            State::Down => self.options.down_gain,
            State::Up => self.options.up_gain,
            State::Cruise | State::Refill | State::ProbeRtt { .. } => 1.0,
        }
    }

    fn set_pacing_rate(&mut self, gain: f64) {
        let rate = gain * self.bw() * PACING_SHARE;

        if rate > self.pacing_rate || (self.has_filled_pipe && rate > 0.0) {
            self.pacing_rate = rate;
        }
    }

    /// SetCwnd.
    fn update_cwnd(&mut self, sample: &AckSample) {
        let gain =
            self.options.cwnd_gain + if self.state == State::Up { UP_CWND_GAIN } else { 0.0 };
        let target = self.inflight(gain * self.bdp() + self.aggregation.extra(self.bw()));

        let most = match self.has_filled_pipe {
            true => target,
            false if sample.total_delivered <= self.start.cwnd => f64::INFINITY,
            false => target.max(self.cwnd),
        };
        let cap = match self.state {
            State::Startup | State::Drain => f64::INFINITY,
            State::Down | State::Refill | State::Up => self.inflight_longterm,
            State::Cruise => self.inflight_with_headroom(),
            State::ProbeRtt { cwnd, .. } => self.inflight_with_headroom().min(cwnd),
        };

        let cwnd = (self.cwnd + sample.delivered).min(most);
        self.cwnd = cwnd.min(cap).min(self.short_term.inflight).max(MIN_CWND);
    }

    /// QuantizationBudget: at least so many `packets`, and enough to keep the hosts' offloads busy.
    fn inflight(&self, packets: f64) -> f64 {
        packets.max(3.0 * self.send_quantum()) + if self.state == State::Up { 2.0 } else { 0.0 }
    }

    fn send_quantum(&self) -> f64 {
        (self.pacing_rate * 0.001).min(65536.0 / self.start.packet_bytes).max(2.0)
    }

    fn inflight_with_headroom(&self) -> f64 {
        let longterm = self.inflight_longterm;

        ((1.0 - self.options.headroom) * longterm).min(longterm - 1.0).max(MIN_CWND)
    }

    /// Down ends once the flight has fallen to this.
    fn cruising_inflight(&self) -> f64 {
        self.inflight_with_headroom().min(self.inflight(self.bdp_at(self.max_bw.get())))
    }

    fn save_cwnd(&mut self) {
        let is_reduced = self.is_recovering || matches!(self.state, State::ProbeRtt { .. });

        self.prior_cwnd = if is_reduced { self.prior_cwnd.max(self.cwnd) } else { self.cwnd };
    }
}
