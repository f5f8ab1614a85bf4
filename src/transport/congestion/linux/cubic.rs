//! CUBIC as Linux has it. Where it differs from RFC 9438:
//!
//! - It aims at where the curve will be in the least round trip, and not in the present one.
//! - Its estimate of Reno's window keeps to the slower increase, even above the last peak.
//! - Until the first cut, it grows by at least a twentieth in each round trip.
//! - It leaves slow start by the original HyStart.

use super::hystart::HyStart;
use super::reno::LinuxReno;
use crate::random::Random;
use crate::timestamp::float;
use crate::transport::congestion::controller::{CongestionController, Idle, Start};
use crate::transport::congestion::cubic::CubicOptions;
use crate::transport::congestion::sample::AckSample;

/// The kernel keeps its constants as fractions of this.
const SCALE: f64 = 1024.0;

/// The packets that must be acknowledged for each increase: at least, and at most before any cut.
const FEWEST_ACKED: u64 = 2;
const MOST_ACKED_AT_FIRST: u64 = 20;
/// The same on the plateau, in windows.
const PLATEAU_WINDOWS: u64 = 100;

/// That pace is kept for so long, unless the window changes.
const PACE_LIFETIME: f64 = 0.031;
/// A whole window's ACKs are taken in so many steps.
const STEPS_IN_WINDOW: u64 = 4;

/// It is boxed, so that it does not make every other controller as large.
#[derive(Debug, Clone)]
pub(in crate::transport::congestion) struct LinuxCubic(Box<Inner>);

#[derive(Debug, Clone)]
struct Inner {
    window: LinuxReno,
    start: Start,
    /// With its constants rounded.
    options: CubicOptions,
    /// The windows that Reno needs to add a packet, in whole eighths.
    reno_windows: f64,
    /// None once it has ended a slow start.
    hystart: Option<HyStart>,
    min_rtt: f64,
    /// Zero before the first cut, and after a time-out.
    w_max: u64,
    /// None from a cut until the window next grows.
    epoch: Option<Epoch>,
}

/// The time since the last cut.
#[derive(Debug, Clone)]
struct Epoch {
    /// When the curve levels out, and at which window.
    plateau_time: f64,
    plateau: f64,
    /// Reno's window, and the packets that have been acknowledged towards its next increase.
    reno_cwnd: u64,
    reno_credit: u64,
    /// The packets to be acknowledged for each increase, with the window and the time that it was set at.
    pace: u64,
    paced_at: (u64, f64),
}

impl LinuxCubic {
    pub fn standard(start: Start) -> Self {
        Self::new(start, CubicOptions::default())
    }

    pub fn new(start: Start, options: CubicOptions) -> Self {
        let rounded = |constant: f64| (constant * SCALE).round().max(1.0) / SCALE;
        let (c, beta) = (rounded(options.c), rounded(options.beta).min(1.0 - 1.0 / SCALE));

        Self(Box::new(Inner {
            window: LinuxReno::new(start),
            start,
            options: CubicOptions { c, beta, ..options },
            reno_windows: (8.0 * (1.0 + beta) / 3.0 / (1.0 - beta)).floor() / 8.0,
            hystart: options.hystart.then(|| HyStart::new(start)),
            min_rtt: f64::INFINITY,
            w_max: 0,
            epoch: None,
        }))
    }
}

impl CongestionController for LinuxCubic {
    fn cwnd(&self) -> f64 {
        self.0.window.cwnd()
    }

    fn set_cwnd(&mut self, cwnd: f64) {
        self.0.window.set_cwnd(cwnd);
    }

    fn ssthresh(&self) -> f64 {
        self.0.window.ssthresh()
    }

    fn on_ack(&mut self, sample: &AckSample, max_cwnd: f64, _: &mut Random) {
        if sample.delivered > 0.0 {
            self.0.on_delivery(sample);
            self.0.window.limit_to(max_cwnd);
        }
    }

    fn on_loss(&mut self, max_cwnd: f64) {
        self.on_mark();
        self.0.window.limit_to(max_cwnd);
    }

    fn on_mark(&mut self) {
        let Inner { window, w_max, options, epoch, .. } = &mut *self.0;
        let is_falling = options.fast_convergence && window.cwnd < *w_max;

        *w_max = (window.cwnd() * if is_falling { (1.0 + options.beta) / 2.0 } else { 1.0 }) as u64;
        *epoch = None;
        window.cut_to((window.cwnd() * options.beta) as u64);
    }

    fn on_rto(&mut self) {
        self.on_mark();
        self.on_rto_after_cut();
    }

    /// It forgets all but `ssthresh`.
    fn on_rto_after_cut(&mut self) {
        let mut window = self.0.window.clone();
        window.on_rto_after_cut();

        *self = Self::new(self.0.start, self.0.options);
        self.0.window = window;
    }

    /// The curve stands still while nothing is sent.
    fn on_idle(&mut self, idle: Idle) {
        self.0.epoch.iter_mut().for_each(|epoch| epoch.plateau_time += idle.seconds);
        self.0.window.on_idle(idle);
    }

    fn on_skip(&mut self, seconds: f64) {
        if let Some(epoch) = &mut self.0.epoch {
            epoch.plateau_time += seconds;
            epoch.paced_at.1 += seconds;
        }
    }

    fn in_slow_start(&self) -> bool {
        self.0.window.in_slow_start()
    }

    fn in_first_slow_start(&self) -> bool {
        self.0.window.in_first_slow_start()
    }
}

impl Inner {
    fn on_delivery(&mut self, sample: &AckSample) {
        self.min_rtt = self.min_rtt.min(sample.min_rtt);

        if self.window.in_slow_start()
            && let Some(hystart) = &mut self.hystart
            && let Some(share) = hystart.on_ack(sample, self.window.cwnd(), self.min_rtt)
        {
            let reached = self.window.cwnd + (share * sample.acked) as u64;
            (self.window.ssthresh, self.hystart) = (reached.min(self.window.ssthresh), None);
        }

        let mut left = self.window.slow_start(sample.acked as u64);
        let step = (self.window.cwnd / STEPS_IN_WINDOW).max(FEWEST_ACKED);

        while left > 0 {
            let acked = if sample.acks > 1.0 { left.min(step) } else { left };
            let share_to_come = (float(left) - float(acked) / 2.0) / sample.acked;

            let pace = self.pace(acked, sample.time + sample.seconds * (1.0 - share_to_come));
            self.window.avoid_congestion(acked, pace);
            left -= acked;
        }
    }

    /// The packets to be acknowledged for each increase, now that so many more are `acked` at `time`.
    fn pace(&mut self, acked: u64, time: f64) -> u64 {
        let (cwnd, w_max, c) = (self.window.cwnd, self.w_max, self.options.c);
        let epoch = self.epoch.get_or_insert_with(|| Epoch::new(cwnd, w_max, c, time));

        epoch.reno_credit += acked;
        if epoch.paced_at.0 == cwnd && time - epoch.paced_at.1 <= PACE_LIFETIME {
            return epoch.pace;
        }

        let reno_pace = ((float(cwnd) * self.reno_windows) as u64).max(1);
        while epoch.reno_credit > reno_pace {
            epoch.reno_credit -= reno_pace;
            epoch.reno_cwnd += 1;
        }

        // The curve is rounded towards its plateau.
        let offset = (c * (time + self.min_rtt - epoch.plateau_time).powi(3)) as i64;
        let target = (epoch.plateau as i64).saturating_add(offset).max(epoch.reno_cwnd as i64);

        let pace = match target.saturating_sub(cwnd as i64) {
            ..=0 => PLATEAU_WINDOWS * cwnd,
            gap => cwnd / gap as u64,
        };
        let most = if w_max == 0 { MOST_ACKED_AT_FIRST } else { u64::MAX };

        (epoch.pace, epoch.paced_at) = (pace.clamp(FEWEST_ACKED, most), (cwnd, time));
        epoch.pace
    }
}

impl Epoch {
    /// One that begins at `time`, with a window of `cwnd` (RFC 9438, section 4.2).
    fn new(cwnd: u64, w_max: u64, c: f64, time: f64) -> Self {
        Self {
            plateau_time: time + (float(w_max.saturating_sub(cwnd)) / c).cbrt(),
            plateau: float(w_max.max(cwnd)),
            reno_cwnd: cwnd,
            reno_credit: 0,
            pace: 0,
            paced_at: (0, time),
        }
    }
}
