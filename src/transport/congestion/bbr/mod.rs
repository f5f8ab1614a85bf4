//! BBR version 1. Sections are those of draft-cardwell-iccrg-bbr-congestion-control-00.
//!
//! `model` measures the path, `state` chooses the gains, and this file turns the two into a pacing
//! rate and a window. In the Linux stack it also allows for aggregation, and has `policer` and the kernel's rounding.

mod model;
mod options;
mod policer;
mod state;

use super::aggregation::Aggregation;
use super::controller::{CongestionController, Idle, MarkUse, Needs, Pacing, Start};
use super::sample::AckSample;
use crate::diagnostic::Diagnostic;
use crate::random::Random;
use crate::transport::stack::Stack;
use model::PathModel;
pub use options::BbrOptions;
use policer::PolicerDetector;
use state::{MIN_CWND, Phase, State};

/// The first window is paced as if for this round trip (section 4.2.1).
const NOMINAL_RTT: f64 = 0.001;
/// Linux paces a little below its estimate, which drains any standing queue.
const LINUX_PACING_SHARE: f64 = 0.99;

/// It is boxed, so that it does not make every other controller as large.
#[derive(Debug, Clone)]
pub(super) struct Bbr(Box<Inner>);

#[derive(Debug, Clone)]
struct Inner {
    start: Start,
    model: PathModel,
    state: State,
    cwnd: f64,
    pacing_rate: f64,
    recovery: RecoveryPhase,
    /// The window to go back to after loss recovery or ProbeRTT.
    prior_cwnd: f64,
    /// From a pause until the next delivery. The pause has drained the queue as ProbeRTT would.
    idle_restart: bool,
    /// These two hear nothing in the classic stack.
    aggregation: Aggregation,
    policer: PolicerDetector,
}

/// How loss recovery bounds the window (section 4.2.3.4).
#[derive(Debug, Clone, Copy, PartialEq)]
enum RecoveryPhase {
    None,
    Beginning,
    /// Packet conservation, for the rest of this round.
    Conserving(usize),
    Continuing,
}

impl Bbr {
    pub fn standard(start: Start) -> Result<Self, Diagnostic> {
        Self::new(start, BbrOptions::default())
    }

    pub fn new(start: Start, options: BbrOptions) -> Result<Self, Diagnostic> {
        Ok(Self(Box::new(Inner {
            start,
            model: PathModel::new(options.checked()?),
            state: State::Startup,
            cwnd: start.cwnd,
            pacing_rate: options.high_gain * start.cwnd / NOMINAL_RTT,
            recovery: RecoveryPhase::None,
            prior_cwnd: 0.0,
            idle_restart: false,
            aggregation: Aggregation::default(),
            policer: PolicerDetector::default(),
        })))
    }
}

impl CongestionController for Bbr {
    fn cwnd(&self) -> f64 {
        self.0.cwnd
    }

    fn set_cwnd(&mut self, cwnd: f64) {
        self.0.cwnd = cwnd;
    }

    /// The draft's section 3.5.
    fn on_ack(&mut self, sample: &AckSample, max_cwnd: f64, random: &mut Random) {
        let bbr = &mut *self.0;
        let (has_news, old_state) = (sample.delivered + sample.lost > 0.0, bbr.state);

        if has_news {
            let starts_round = bbr.model.update_btl_bw(sample);
            if bbr.is_linux() {
                bbr.follow_linux_models(sample, starts_round);
            }
        }
        bbr.state = bbr.state.next(sample, &bbr.model, |gain| bbr.target(gain), random);
        if sample.delivered > 0.0 {
            bbr.on_rtt_sample(sample);
        }
        if bbr.state.follow_probe_rtt(sample, &mut bbr.model, random) {
            bbr.restore_cwnd();
        }

        if has_news || bbr.state != old_state {
            bbr.set_pacing_rate();
            bbr.update_cwnd(sample);
            bbr.cwnd = bbr.cwnd.min(max_cwnd);
        }
    }

    fn on_loss(&mut self, _max_cwnd: f64) {
        self.0.save_cwnd();
        self.0.recovery = RecoveryPhase::Beginning;
    }

    fn on_mark(&mut self) {}

    fn on_rto(&mut self) {
        self.0.save_cwnd();
        (self.0.cwnd, self.0.recovery) = (1.0, RecoveryPhase::Continuing);
    }

    fn on_handshake(&mut self, time: f64, rtt: f64) {
        self.0.pacing_rate = self.0.model.options.high_gain * self.0.start.cwnd / rtt;
        (self.0.model.rt_prop, self.0.model.rt_prop_stamp) = (rtt, time);
    }

    /// The draft's section 4.3.4.4.
    fn on_idle(&mut self, idle: Idle) {
        let bbr = &mut *self.0;
        bbr.idle_restart = true;
        bbr.aggregation.restart(idle.end);

        if matches!(bbr.state, State::ProbeBw { .. }) {
            bbr.pacing_rate = LINUX_PACING_SHARE * bbr.rate();
        }
        if bbr.state.leave_probe_rtt_after_pause(idle.end, &mut bbr.model) {
            bbr.restore_cwnd();
        }
    }

    fn on_recovered(&mut self) {
        self.0.restore_cwnd();
        self.0.recovery = RecoveryPhase::None;
    }

    #[inline(always)]
    fn pacing(&self) -> Option<Pacing> {
        let bbr = &*self.0;

        Some(bbr.state.pacing(bbr.pacing_rate, &bbr.model, |gain| bbr.target(gain)))
    }

    fn in_slow_start(&self) -> bool {
        self.0.state == State::Startup
    }

    fn in_first_slow_start(&self) -> bool {
        !self.0.model.has_filled_pipe()
    }

    fn needs(&self) -> Needs {
        let marks = MarkUse::Ignored;

        Needs {
            delivery_rate: true,
            pacing: true,
            own_recovery: true,
            plans_rate: true,
            marks,
            rto_margin: true,
            ..Needs::default()
        }
    }
}

impl Inner {
    fn is_linux(&self) -> bool {
        self.start.stack == Stack::Linux
    }

    /// The rate that it takes the path to have.
    fn rate(&self) -> f64 {
        self.policer.rate().unwrap_or(self.model.btl_bw)
    }

    fn follow_linux_models(&mut self, sample: &AckSample, starts_round: bool) {
        self.policer.on_ack(sample, starts_round, self.model.is_app_limited(sample));

        if starts_round {
            self.aggregation.on_round();
        }
        if sample.delivered > 0.0 {
            self.aggregation.on_ack(sample, self.rate(), self.cwnd);
        }
    }

    fn on_rtt_sample(&mut self, sample: &AckSample) {
        if self.model.rt_prop.is_infinite() {
            self.pacing_rate = self.model.options.high_gain * self.start.cwnd / sample.min_rtt;
        }

        let was_idle = std::mem::take(&mut self.idle_restart);
        if self.model.update_rt_prop(sample) && !was_idle && !self.state.is_probe_rtt() {
            self.save_cwnd();
            self.state = State::ProbeRtt { ends: None };
        }
    }

    /// BBRInflight (section 4.2.3.2), with the send quantum of section 4.2.2.
    fn target(&self, gain: f64) -> f64 {
        if self.model.rt_prop.is_infinite() {
            return self.start.cwnd;
        }

        let quantum = match self.pacing_rate * self.start.packet_bytes * 8.0 {
            ..1.2e6 => 1.0,
            ..24e6 => 2.0,
            _ => (self.pacing_rate * 0.001).min(65536.0 / self.start.packet_bytes),
        };

        let pipe = gain * self.rate() * self.model.rt_prop;
        if !self.is_linux() {
            return pipe + 3.0 * quantum;
        }

        // An even window leaves no ACK to be delayed, and a probe needs room for one more ACK.
        let is_probing = matches!(self.state, State::ProbeBw { phase: Phase::Up, .. });
        let even = 2.0 * ((pipe.ceil() + 3.0 * quantum.floor()) / 2.0).ceil();
        even + if is_probing { 2.0 } else { 0.0 }
    }

    /// The draft's section 4.2.1.
    fn set_pacing_rate(&mut self) {
        let is_policed =
            self.policer.rate().is_some() && matches!(self.state, State::ProbeBw { .. });
        let gain = if is_policed { 1.0 } else { self.state.pacing_gain(&self.model.options) };
        let rate = gain * self.rate() * if self.is_linux() { LINUX_PACING_SHARE } else { 1.0 };

        if self.model.has_filled_pipe() || rate > self.pacing_rate {
            self.pacing_rate = rate;
        }
    }

    /// The draft's sections 4.2.3.4 to 4.2.3.6.
    fn update_cwnd(&mut self, sample: &AckSample) {
        let conserved = sample.in_flight + sample.delivered;
        self.cwnd = (self.cwnd - sample.lost).max(1.0);

        match self.recovery {
            RecoveryPhase::Beginning => {
                self.cwnd = conserved.max(sample.in_flight + 1.0);
                self.recovery = RecoveryPhase::Conserving(self.model.round_count);

                // Of several ACKs, the round of conservation runs from the first, as recovery does.
                self.model.next_round_delivered =
                    sample.total_delivered - (sample.delivered - 1.0).max(0.0);
            }
            RecoveryPhase::Conserving(round) if round == self.model.round_count => {
                self.cwnd = self.cwnd.max(conserved);
            }
            _ if sample.delivered > 0.0 => self.grow_cwnd(sample),
            _ => {}
        }

        if self.state.is_probe_rtt() {
            self.cwnd = self.cwnd.min(MIN_CWND);
        }
    }

    fn grow_cwnd(&mut self, sample: &AckSample) {
        let target = self.target(self.state.cwnd_gain(&self.model.options));

        let most = match self.model.has_filled_pipe() {
            true => target + self.aggregation.extra(self.rate()),
            false if sample.total_delivered <= self.start.cwnd => f64::INFINITY,
            false => target.max(self.cwnd),
        };
        self.cwnd = (self.cwnd + sample.delivered).min(most).max(MIN_CWND);
    }

    fn save_cwnd(&mut self) {
        let is_reduced = self.recovery != RecoveryPhase::None || self.state.is_probe_rtt();

        self.prior_cwnd = if is_reduced { self.prior_cwnd.max(self.cwnd) } else { self.cwnd };
    }

    fn restore_cwnd(&mut self) {
        self.cwnd = self.cwnd.max(self.prior_cwnd);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::transport::congestion::testing::random;

    /// A path of 1,000 packets a second and 100 ms holds 100 packets. At that rate the send quantum
    /// is two packets, and three of those are added to every target.
    const RATE: f64 = 1000.0;
    const RTT: f64 = 0.1;
    const QUANTA: f64 = 6.0;

    /// A connection that hears a whole round of ACKs at a time.
    struct Rounds {
        bbr: Bbr,
        time: f64,
        delivered: f64,
        random: Random,
    }

    impl Rounds {
        fn new() -> Self {
            let bbr = Bbr::standard(Start::with(10.0)).unwrap();

            Self { bbr, time: 0.0, delivered: 0.0, random: random() }
        }

        /// One that has found the path's rate, and has drained its queue.
        fn in_probe_bw() -> Self {
            let mut rounds = Self::new();
            (0..5).for_each(|_| rounds.run(RATE, 100.0));
            assert!(matches!(rounds.bbr.0.state, State::ProbeBw { .. }));
            rounds
        }

        fn sample(&mut self, rate: f64, in_flight: f64) -> AckSample {
            let before = self.delivered;
            self.delivered += in_flight;
            self.time += RTT;

            AckSample {
                prior_in_flight: in_flight,
                in_flight,
                delivery_rate: rate,
                total_delivered: self.delivered,
                prior_delivered: [before; 2],
                ..AckSample::of_new_data(in_flight, self.time, RTT)
            }
        }

        fn on_ack(&mut self, sample: &AckSample) {
            self.bbr.on_ack(sample, f64::INFINITY, &mut self.random);
        }

        fn run(&mut self, rate: f64, in_flight: f64) {
            let sample = self.sample(rate, in_flight);
            self.on_ack(&sample);
        }

        fn gain(&self) -> f64 {
            self.bbr.pacing().unwrap().rate / RATE
        }
    }

    #[test]
    fn probe_rtt_is_due_ten_seconds_after_the_very_ack_that_had_the_least_round_trip() {
        let mut rounds = Rounds::in_probe_bw();
        let sample = rounds.sample(RATE, 100.0);
        let quickest = sample.time - RTT / 2.0;
        rounds.on_ack(&AckSample { min_rtt: 0.9 * RTT, min_rtt_time: quickest, ..sample });

        while rounds.time + RTT < quickest + 10.0 {
            rounds.run(RATE, 100.0);
            assert!(rounds.bbr.pacing().unwrap().until <= quickest + 10.0);
        }
        assert!(!rounds.bbr.0.state.is_probe_rtt());

        rounds.run(RATE, 100.0);
        assert!(rounds.bbr.0.state.is_probe_rtt());
    }

    #[test]
    fn startup_ends_after_three_rounds_without_a_quarter_more_and_then_drains() {
        let mut rounds = Rounds::new();
        for rate in [200.0, 400.0, 900.0, RATE, RATE] {
            rounds.run(rate, 280.0);
            assert_eq!(rounds.bbr.0.state, State::Startup);
        }
        assert!((rounds.gain() - 2.885).abs() < 1e-3);

        rounds.run(RATE, 280.0);
        assert!((rounds.gain() - 1.0 / 2.885).abs() < 1e-3);

        rounds.run(RATE, 100.0 + QUANTA);
        assert!(matches!(rounds.bbr.0.state, State::ProbeBw { .. }));
    }

    #[test]
    fn the_gain_cycle_has_eight_phases_and_the_window_is_twice_the_pipe() {
        let mut rounds = Rounds::in_probe_bw();
        let mut gains = Vec::new();
        for _ in 0..16 {
            rounds.run(RATE, 140.0);
            gains.push(rounds.gain());
        }

        let up = gains.iter().position(|&gain| gain > 1.0).unwrap();
        assert_eq!(gains[up..up + 9], [1.25, 0.75, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.25]);
        assert_eq!(rounds.bbr.cwnd(), 200.0 + QUANTA);
    }

    #[test]
    fn the_highest_rate_is_kept_for_ten_rounds() {
        let mut rounds = Rounds::in_probe_bw();

        (0..9).for_each(|_| rounds.run(500.0, 50.0));
        assert_eq!(rounds.bbr.0.model.btl_bw, RATE);

        rounds.run(500.0, 50.0);
        assert_eq!(rounds.bbr.0.model.btl_bw, 500.0);
    }

    #[test]
    fn a_rate_that_the_application_limited_does_not_lower_the_estimate() {
        let mut rounds = Rounds::in_probe_bw();

        for _ in 0..30 {
            let sample = AckSample { is_app_limited: true, ..rounds.sample(10.0, 1.0) };
            rounds.on_ack(&sample);
        }
        assert_eq!(rounds.bbr.0.model.btl_bw, RATE);
    }

    #[test]
    fn every_ten_seconds_the_window_falls_to_four_packets_for_200_ms() {
        let mut rounds = Rounds::in_probe_bw();
        while rounds.bbr.cwnd() > 4.0 {
            rounds.run(RATE, 140.0);
        }
        assert!((10.09..10.21).contains(&rounds.time), "{}", rounds.time);

        rounds.run(40.0, 4.0);
        let emptied = rounds.time;
        while rounds.bbr.cwnd() == 4.0 {
            rounds.run(40.0, 4.0);
        }

        assert!((0.199..0.301).contains(&(rounds.time - emptied)));
        assert_eq!((rounds.bbr.cwnd(), rounds.bbr.0.model.btl_bw), (200.0 + QUANTA, RATE));
    }

    #[test]
    fn a_loss_conserves_packets_and_recovery_restores_the_window() {
        let mut rounds = Rounds::in_probe_bw();
        rounds.bbr.on_loss(f64::INFINITY);
        let sample = AckSample { lost: 5.0, in_flight: 80.0, ..rounds.sample(RATE, 1.0) };
        rounds.on_ack(&sample);
        assert_eq!(rounds.bbr.cwnd(), 81.0);

        rounds.bbr.on_rto();
        assert_eq!(rounds.bbr.cwnd(), 1.0);

        rounds.bbr.on_recovered();
        assert_eq!(rounds.bbr.cwnd(), 200.0 + QUANTA);
    }
}
