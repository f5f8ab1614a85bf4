//! CUBIC (RFC 9438).

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::controller::{CongestionController, Needs, Start};
use super::hystart::HyStart;
use super::sample::{AckSample, Round};
use crate::checks::{positive, proper_fraction};
use crate::diagnostic::Diagnostic;
use crate::random::Random;

/// CUBIC's constants, and the parts of it that can be switched off.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct CubicOptions {
    /// Whether a flow whose peaks are falling makes more room for others (RFC 9438, section 4.7).
    pub fast_convergence: bool,
    /// Whether a rising round trip ends the first slow start (RFC 9406).
    pub hystart: bool,
    /// How steep the curve is, in packets for each second cubed.
    pub c: f64,
    /// The share of the window that a loss or a mark leaves.
    pub beta: f64,
}

impl Default for CubicOptions {
    fn default() -> Self {
        Self { fast_convergence: true, hystart: true, c: 0.4, beta: 0.7 }
    }
}

impl CubicOptions {
    pub(super) fn checked(self) -> Result<Self, Diagnostic> {
        positive("c", self.c)?;
        proper_fraction("beta", self.beta)?;
        Ok(self)
    }
}

/// What all the connections of a flow share.
#[derive(Debug)]
struct Constants {
    c: f64,
    beta: f64,
    /// The increase for each round trip that matches Reno's mean rate (RFC 9438, section 4.3).
    alpha: f64,
    has_fast_convergence: bool,
}

#[derive(Debug, Clone)]
pub(super) struct Cubic {
    cwnd: f64,
    stage: Stage,
    /// Where the curve levels out, and the window before the last cut.
    w_max: f32,
    cwnd_prior: f32,
    constants: Arc<Constants>,
}

#[derive(Debug, Clone, Copy)]
enum Stage {
    FirstSlowStart(Option<HyStart>),
    /// Slow start after a time-out, or nothing after a cut. The next curve begins at `ssthresh`.
    Rising {
        ssthresh: f64,
    },
    /// t_epoch + K, and W_est.
    Curve {
        plateau_time: f64,
        estimate: f64,
    },
}

impl CongestionController for Cubic {
    fn cwnd(&self) -> f64 {
        self.cwnd
    }

    fn set_cwnd(&mut self, cwnd: f64) {
        self.cwnd = cwnd;
        if let Stage::Curve { estimate, .. } = &mut self.stage {
            *estimate = cwnd;
        }
    }

    fn ssthresh(&self) -> f64 {
        match self.stage {
            Stage::FirstSlowStart(_) => f64::INFINITY,
            Stage::Rising { ssthresh } => ssthresh,
            Stage::Curve { .. } => {
                (f64::from(self.cwnd_prior) * self.constants.beta).min(self.cwnd)
            }
        }
    }

    fn on_ack(&mut self, sample: &AckSample, max_cwnd: f64, _: &mut Random) {
        if sample.acks > 0.0 {
            self.grow(sample);
            self.cwnd = self.cwnd.min(max_cwnd);
        }
    }

    fn on_loss(&mut self, max_cwnd: f64) {
        self.cut(2.0);
        self.cwnd = self.cwnd.min(max_cwnd);
    }

    fn on_mark(&mut self) {
        self.cut(1.0);
    }

    /// The next curve starts level (RFC 9438, section 4.8).
    fn on_rto(&mut self) {
        self.cut(1.0);
        (self.cwnd, self.w_max) = (1.0, 0.0);
    }

    fn on_skip(&mut self, seconds: f64) {
        if let Stage::Curve { plateau_time, .. } = &mut self.stage {
            *plateau_time += seconds;
        }
    }

    fn wants_rounds(&self) -> bool {
        matches!(self.stage, Stage::FirstSlowStart(Some(_)))
    }

    fn on_round(&mut self, _: &Round, _max_cwnd: f64) {
        if let Stage::FirstSlowStart(Some(hystart)) = &mut self.stage
            && hystart.on_round()
        {
            // The curve starts level from here (RFC 9438, section 4.10).
            self.cwnd_prior = self.cwnd as f32;
            self.stage = Stage::Rising { ssthresh: self.cwnd };
        }
    }

    fn in_slow_start(&self) -> bool {
        match self.stage {
            Stage::FirstSlowStart(_) => true,
            Stage::Rising { ssthresh } => self.cwnd < ssthresh,
            Stage::Curve { .. } => false,
        }
    }

    fn in_first_slow_start(&self) -> bool {
        matches!(self.stage, Stage::FirstSlowStart(_))
    }

    fn needs(&self) -> Needs {
        Needs { rto_margin: true, ..Needs::default() }
    }
}

impl Cubic {
    pub fn standard(start: Start) -> Result<Self, Diagnostic> {
        Self::new(start, CubicOptions::default())
    }

    pub fn new(start: Start, options: CubicOptions) -> Result<Self, Diagnostic> {
        let CubicOptions { c, beta, fast_convergence, .. } = options.checked()?;
        let alpha = 3.0 * (1.0 - beta) / (1.0 + beta);

        Ok(Self {
            cwnd: start.cwnd,
            stage: Stage::FirstSlowStart(options.hystart.then_some(HyStart::NEW)),
            w_max: 0.0,
            cwnd_prior: 0.0,
            constants: Arc::new(Constants {
                c,
                beta,
                alpha,
                has_fast_convergence: fast_convergence,
            }),
        })
    }

    /// RFC 9438, sections 4.6 and 4.7.
    fn cut(&mut self, min_cwnd: f64) {
        let Constants { beta, has_fast_convergence, .. } = *self.constants;
        let is_falling = has_fast_convergence && (self.cwnd as f32) < self.w_max;

        self.cwnd_prior = self.cwnd as f32;
        self.w_max = self.cwnd_prior * if is_falling { (1.0 + beta as f32) / 2.0 } else { 1.0 };
        self.cwnd = (self.cwnd * beta).max(min_cwnd);
        self.stage = Stage::Rising { ssthresh: self.cwnd.max(2.0) };
    }

    fn grow(&mut self, sample: &AckSample) {
        match &mut self.stage {
            Stage::FirstSlowStart(Some(hystart)) => self.cwnd += hystart.on_ack(sample),
            Stage::FirstSlowStart(None) => self.cwnd += sample.acked,
            Stage::Rising { ssthresh } => {
                let doubling = (*ssthresh - self.cwnd).clamp(0.0, sample.acked);
                self.cwnd += doubling;

                if doubling < sample.acked {
                    let rest = 1.0 - doubling / sample.acked;
                    let (acks, acked) = (sample.acks * rest, sample.acked * rest);
                    self.begin_curve(sample.time);
                    self.follow_curve(&AckSample { acks, acked, ..*sample });
                }
            }
            Stage::Curve { .. } => self.follow_curve(sample),
        }
    }

    /// RFC 9438, section 4.2, figure 2.
    fn begin_curve(&mut self, time: f64) {
        self.w_max = self.w_max.max(self.cwnd as f32);

        let k = ((f64::from(self.w_max) - self.cwnd).max(0.0) / self.constants.c).cbrt();
        self.stage = Stage::Curve { plateau_time: time + k, estimate: self.cwnd };
    }

    fn follow_curve(&mut self, sample: &AckSample) {
        let Stage::Curve { plateau_time, estimate } = &mut self.stage else { return };
        let curve =
            |time: f64| self.constants.c * (time - *plateau_time).powi(3) + f64::from(self.w_max);
        let window = self.cwnd;

        let alpha =
            if *estimate >= f64::from(self.cwnd_prior) { 1.0 } else { self.constants.alpha };
        *estimate += alpha * sample.acked / window;

        if curve(sample.time + sample.seconds) < *estimate {
            self.cwnd = window.max(*estimate);
            return;
        }

        // Each ACK closes 1/W of the gap to where the curve will be in a round trip (RFC 9438, section 4.4).
        let ahead = sample.time + sample.seconds / 2.0 + sample.mean_rtt;
        let target = curve(ahead).clamp(window, 1.5 * window);
        let share = sample.acks / window;

        self.cwnd += (target - window) * if sample.acks > 1.0 { -(-share).exp_m1() } else { share };
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::transport::congestion::testing::random;

    fn after_a_loss_at(window: f64) -> Cubic {
        let mut cubic = Cubic::standard(Start::with(window)).unwrap();
        cubic.on_loss(1e9);
        cubic
    }

    /// Hears each of `rounds` windows of ACKs in `pieces`, or one by one.
    fn run(cubic: &mut Cubic, rounds: u32, rtt: f64, pieces: Option<f64>) {
        let random = &mut random();

        for round in 0..rounds {
            let window = cubic.cwnd.floor();
            let pieces = pieces.unwrap_or(window);

            for piece in 0..pieces as u32 {
                let time = (f64::from(round) + f64::from(piece) / pieces) * rtt;
                let sample = AckSample::of_new_data(window / pieces, time, rtt);
                cubic.on_ack(&AckSample { seconds: rtt / pieces, ..sample }, 1e9, random);
            }
        }
    }

    #[test]
    fn the_window_follows_the_curve_however_the_acks_are_heard() {
        // K = ∛(300 / 0.4) = 9.086 s.
        for (seconds, expected) in [(3, 909.8), (9, 1000.0), (15, 1082.7)] {
            for pieces in [None, Some(1.0)] {
                let mut cubic = after_a_loss_at(1000.0);
                run(&mut cubic, seconds * 10, 0.1, pieces);

                assert!((cubic.cwnd - expected).abs() < 1.0, "{} for {expected}", cubic.cwnd);
            }
        }
    }

    #[test]
    fn a_short_round_trip_is_in_the_reno_friendly_region() {
        let mut cubic = after_a_loss_at(100.0);
        run(&mut cubic, 40, 0.001, None);

        assert!((cubic.cwnd - (70.0 + 40.0 * 9.0 / 17.0)).abs() < 0.5, "{}", cubic.cwnd);
    }

    #[test]
    fn a_loss_below_the_plateau_lowers_it_further() {
        let mut cubic = after_a_loss_at(100.0);
        cubic.on_loss(1e9);

        assert!((cubic.w_max - 0.85 * 70.0).abs() < 1e-4 && (cubic.cwnd - 49.0).abs() < 1e-9);
    }
}
