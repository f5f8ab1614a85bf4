//! The trait that a user's own controller implements. Amounts are in packets, and times in seconds.

use super::controller::{self, MarkUse};
use super::sample::{AckSample, Round};

/// The least `ssthresh` (RFC 5681, equation 4).
const MIN_SSTHRESH: f64 = 2.0;

/// A congestion controller. Each connection has a copy of its own, and a [`Window`] for it to change.
///
/// The stack finds and repairs losses. It tells of a loss or a mark at most once for each window of data.
pub trait Controller: Send + Sync + 'static {
    /// What it relies on. This is asked once, before the run.
    fn needs(&self) -> Needs {
        Needs::default()
    }

    /// Hears of one ACK in the packet engine, and of up to a round's worth in the fluid engine. So write
    /// growth as a function of `acks.acked`, and not as a step for each call.
    fn on_ack(&mut self, _window: &mut Window, _acks: &AckSample) {}

    /// A whole window of data has been acknowledged since the last round ended.
    fn on_round(&mut self, _window: &mut Window, _round: &Round) {}

    /// A loss was detected.
    fn on_loss(&mut self, window: &mut Window);

    /// An ACK echoed an ECN mark. By default that counts as a loss.
    fn on_mark(&mut self, window: &mut Window) {
        self.on_loss(window);
    }

    /// The retransmission timer fired. By default it counts as a loss, and the window then falls to one packet.
    fn on_timeout(&mut self, window: &mut Window) {
        self.on_loss(window);
        window.cwnd = 1.0;
    }
}

/// What a controller sets, and what the stack has measured.
///
/// The stack keeps `cwnd` from one packet to the source's `max_window`. A window that is negative or not
/// finite ends the run with an error, and so does a rate that is not positive and finite.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Window {
    /// The congestion window.
    pub cwnd: f64,
    /// Slow start lasts while `cwnd` is below this. It begins infinite, and a controller need not use it.
    pub ssthresh: f64,
    /// In packets a second, for a controller that [needs pacing](Needs::pacing). Without one, the rate follows the window.
    pub pacing_rate: Option<f64>,
    time: f64,
    srtt: Option<f64>,
    min_rtt: Option<f64>,
}

impl Window {
    /// The window of a new connection, for a controller's own tests.
    pub fn new(cwnd: f64) -> Self {
        Self {
            cwnd,
            ssthresh: f64::INFINITY,
            pacing_rate: None,
            time: 0.0,
            srtt: None,
            min_rtt: None,
        }
    }

    /// Whether `cwnd` is below `ssthresh`.
    pub fn in_slow_start(&self) -> bool {
        self.cwnd < self.ssthresh
    }

    /// Grows by so many `acked` packets, as far as `ssthresh`. Returns those that are left over.
    pub fn slow_start(&mut self, acked: f64) -> f64 {
        let growth = (self.ssthresh - self.cwnd).min(acked).max(0.0);
        self.cwnd += growth;

        acked - growth
    }

    /// Grows by `increase` for each window's worth of `acked` packets, however many calls they come in.
    pub fn additive_increase(&mut self, increase: f64, acked: f64) {
        if acked > 0.0 {
            self.cwnd = (self.cwnd * self.cwnd + 2.0 * increase * acked).sqrt();
        }
    }

    /// Whether at least half of it was in flight before these `acks`. Otherwise it should not grow (RFC 7661).
    pub fn is_in_use(&self, acks: &AckSample) -> bool {
        2.0 * acks.prior_in_flight >= self.cwnd.floor()
    }

    /// Sets both `cwnd` and `ssthresh`, to two packets at least.
    pub fn cut_to(&mut self, cwnd: f64) {
        // A wrong value is kept, so that the stack's check finds it.
        self.cwnd = if (0.0..MIN_SSTHRESH).contains(&cwnd) { MIN_SSTHRESH } else { cwnd };
        self.ssthresh = self.cwnd;
    }

    /// When the latest ACK came, counted from the start of the run's first flow.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// The smoothed round trip (RFC 6298), once one has been measured.
    pub fn srtt(&self) -> Option<f64> {
        self.srtt
    }

    /// The least round trip so far.
    pub fn min_rtt(&self) -> Option<f64> {
        self.min_rtt
    }

    /// Takes the times of some `acks`. The stack does that before it calls [`Controller::on_ack`].
    pub fn measure(&mut self, acks: &AckSample) {
        const SRTT_KEPT: f64 = 7.0 / 8.0;
        self.time = acks.time + acks.seconds;

        if acks.delivered > 0.0 {
            let (rtt, kept) = (acks.mean_rtt, SRTT_KEPT.powi(acks.delivered.ceil() as i32));
            self.srtt = Some(self.srtt.map_or(rtt, |old| rtt + kept * (old - rtt)));
            self.min_rtt = Some(self.min_rtt.map_or(acks.min_rtt, |old| old.min(acks.min_rtt)));
        }
    }
}

/// What a controller relies on, besides ACKs and losses.
///
/// ```
/// let needs = fluidsim::custom::Needs::default().pacing().delays();
/// ```
#[derive(Debug, Clone, Copy, Default)]
pub struct Needs(pub(super) controller::Needs);

impl Needs {
    /// Its packets are paced, at [`Window::pacing_rate`].
    pub fn pacing(self) -> Self {
        Self(controller::Needs { pacing: true, ..self.0 })
    }

    /// Its samples have the [delivery rate](AckSample::delivery_rate).
    pub fn delivery_rate(self) -> Self {
        Self(controller::Needs { delivery_rate: true, ..self.0 })
    }

    /// It steers by the round trip. The fluid engine then passes changes of rate on twice as often.
    pub fn delays(self) -> Self {
        Self(controller::Needs { delays: true, ..self.0 })
    }

    /// It steers by the share of marked packets, so the receiver echoes each mark just once.
    pub fn accurate_ecn(self) -> Self {
        Self(controller::Needs { marks: MarkUse::Required, ..self.0 })
    }

    /// It is scalable (RFC 9331). Its packets are paced and carry ECT(1), and its feedback is accurate.
    pub fn l4s(self) -> Self {
        Self(controller::Needs { l4s: true, ..self.accurate_ecn().pacing().0 })
    }
}
