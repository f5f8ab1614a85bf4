//! CUBIC (RFC 9438), whose sections the comments cite.

use serde::{Deserialize, Serialize};

use super::hystart::HyStart;
use super::{Acks, Feedback, Needs, Rule, Start};
use crate::diagnostic::Diagnostic;

const C: f64 = 0.4;
const BETA: f64 = 0.7;
/// The increase for each round trip that matches Reno's mean rate (4.3).
const ALPHA: f64 = 3.0 * (1.0 - BETA) / (1.0 + BETA);

/// The parts of CUBIC that can be switched off.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct CubicOptions {
    /// Whether a flow whose peaks are falling makes more room for others (RFC 9438, section 4.7).
    pub fast_convergence: bool,
    /// Whether a rising round trip ends the first slow start (RFC 9406).
    pub hystart: bool,
}

impl Default for CubicOptions {
    fn default() -> Self {
        Self { fast_convergence: true, hystart: true }
    }
}

#[derive(Debug, Clone)]
pub(super) struct Cubic {
    window: f64,
    stage: Stage,
    /// W_max, where the curve levels out, and cwnd_prior, the window before the last cut.
    plateau: f32,
    prior: f32,
    has_fast_convergence: bool,
}

#[derive(Debug, Clone, Copy)]
enum Stage {
    FirstSlowStart(Option<HyStart>),
    /// Slow start after a restart, or nothing after a cut. The next curve begins at `threshold`.
    Rising {
        threshold: f64,
    },
    /// t_epoch + K, and W_est.
    Curve {
        plateau_time: f64,
        estimate: f64,
    },
}

impl Rule for Cubic {
    fn window(&self) -> f64 {
        self.window
    }

    fn hear(&mut self, feedback: Feedback, cap: f64) {
        match feedback {
            Feedback::Acknowledged(acks) => self.grow(acks),
            Feedback::Round(_) => {
                if let Stage::FirstSlowStart(Some(hystart)) = &mut self.stage
                    && hystart.end_round()
                {
                    // The curve starts level from here (4.10).
                    self.prior = self.window as f32;
                    self.stage = Stage::Rising { threshold: self.window };
                }
            }
            Feedback::Loss => self.cut(2.0),
            Feedback::Mark => self.cut(1.0),
            Feedback::Restart => {
                // The next curve starts level (4.8).
                self.cut(1.0);
                (self.window, self.plateau) = (1.0, 0.0);
            }
            Feedback::Recovered => {}
        }

        self.window = self.window.min(cap);
    }

    fn in_first_slow_start(&self) -> bool {
        matches!(self.stage, Stage::FirstSlowStart(_))
    }

    fn needs(&self) -> Needs {
        Needs { rounds: true, patient_timer: true, ..Needs::default() }
    }
}

impl Cubic {
    pub fn standard(start: Start) -> Result<Self, Diagnostic> {
        Self::new(start, CubicOptions::default())
    }

    pub fn new(start: Start, options: CubicOptions) -> Result<Self, Diagnostic> {
        Ok(Self {
            window: start.window,
            stage: Stage::FirstSlowStart(options.hystart.then_some(HyStart::NEW)),
            plateau: 0.0,
            prior: 0.0,
            has_fast_convergence: options.fast_convergence,
        })
    }

    /// 4.6 and 4.7.
    fn cut(&mut self, least_window: f64) {
        let is_falling = self.has_fast_convergence && (self.window as f32) < self.plateau;

        self.prior = self.window as f32;
        self.plateau = self.prior * if is_falling { (1.0 + BETA as f32) / 2.0 } else { 1.0 };
        self.window = (self.window * BETA).max(least_window);
        self.stage = Stage::Rising { threshold: self.window.max(2.0) };
    }

    fn grow(&mut self, acks: Acks) {
        match &mut self.stage {
            Stage::FirstSlowStart(Some(hystart)) => self.window += hystart.hear(&acks),
            Stage::FirstSlowStart(None) => self.window += acks.packets,
            Stage::Rising { threshold } => {
                let doubling = (*threshold - self.window).clamp(0.0, acks.packets);
                self.window += doubling;

                if doubling < acks.packets {
                    let rest = 1.0 - doubling / acks.packets;
                    let (count, packets) = (acks.count * rest, acks.packets * rest);
                    self.begin_curve(acks.time);
                    self.follow_curve(Acks { count, packets, ..acks });
                }
            }
            Stage::Curve { .. } => self.follow_curve(acks),
        }
    }

    /// 4.2, figure 2.
    fn begin_curve(&mut self, time: f64) {
        self.plateau = self.plateau.max(self.window as f32);

        let k = ((f64::from(self.plateau) - self.window).max(0.0) / C).cbrt();
        self.stage = Stage::Curve { plateau_time: time + k, estimate: self.window };
    }

    fn follow_curve(&mut self, acks: Acks) {
        let Stage::Curve { plateau_time, estimate } = &mut self.stage else { return };
        let curve = |time: f64| C * (time - *plateau_time).powi(3) + f64::from(self.plateau);
        let window = self.window;

        let alpha = if *estimate >= f64::from(self.prior) { 1.0 } else { ALPHA };
        *estimate += alpha * acks.packets / window;

        if curve(acks.time + acks.seconds) < *estimate {
            self.window = window.max(*estimate);
            return;
        }

        // Each ACK closes 1/W of the gap to where the curve will be in a round trip (4.4).
        let ahead = acks.time + acks.seconds / 2.0 + acks.mean_round_trip;
        let target = curve(ahead).clamp(window, 1.5 * window);
        let share = acks.count / window;

        self.window +=
            (target - window) * if acks.count > 1.0 { -(-share).exp_m1() } else { share };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after_a_loss_at(window: f64) -> Cubic {
        let mut cubic = Cubic::standard(Start::with(window)).unwrap();
        cubic.hear(Feedback::Loss, 1e9);
        cubic
    }

    /// Hears each of `rounds` windows of ACKs in `pieces`, or one by one.
    fn run(cubic: &mut Cubic, rounds: u32, round_trip: f64, pieces: Option<f64>) {
        for round in 0..rounds {
            let window = cubic.window.floor();
            let pieces = pieces.unwrap_or(window);

            for piece in 0..pieces as u32 {
                let time = (f64::from(round) + f64::from(piece) / pieces) * round_trip;
                let one = Acks::one(window / pieces, time, round_trip);
                let acks = Acks { count: one.packets, seconds: round_trip / pieces, ..one };
                cubic.hear(Feedback::Acknowledged(acks), 1e9);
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

                assert!((cubic.window - expected).abs() < 1.0, "{} for {expected}", cubic.window);
            }
        }
    }

    #[test]
    fn a_short_round_trip_is_in_the_reno_friendly_region() {
        let mut cubic = after_a_loss_at(100.0);
        run(&mut cubic, 40, 0.001, None);

        assert!((cubic.window - (70.0 + 40.0 * 9.0 / 17.0)).abs() < 0.5, "{}", cubic.window);
    }

    #[test]
    fn a_loss_below_the_plateau_lowers_it_further() {
        let mut cubic = after_a_loss_at(100.0);
        cubic.hear(Feedback::Loss, 1e9);

        assert!((cubic.plateau - 0.85 * 70.0).abs() < 1e-4 && (cubic.window - 49.0).abs() < 1e-9);
    }
}
