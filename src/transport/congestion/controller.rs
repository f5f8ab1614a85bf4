//! What a congestion controller does. Amounts are in packets, and times in seconds.

use super::sample::{AckSample, Round};
use crate::random::Random;
use crate::transport::stack::Stack;

/// A controller sets a window, and perhaps a rate. Loss recovery decides when it hears of a loss or
/// a mark: at most once for each window of data.
pub(crate) trait CongestionController {
    /// The congestion window.
    fn cwnd(&self) -> f64;

    /// Replaces it. The controller goes on from there.
    fn set_cwnd(&mut self, cwnd: f64);

    /// The window at which slow start ends. It is infinite if there is none, or none yet.
    fn ssthresh(&self) -> f64 {
        f64::INFINITY
    }

    /// Hears of one ACK or several. The window must stay within `max_cwnd`.
    fn on_ack(&mut self, sample: &AckSample, max_cwnd: f64, random: &mut Random);

    /// A loss was detected.
    fn on_loss(&mut self, max_cwnd: f64);

    /// The Linux stack found a loss while it was answering a mark, with a window of `cwnd` by then.
    fn on_loss_after_mark(&mut self, _cwnd: u64) {}

    /// An ACK echoed an ECN mark.
    fn on_mark(&mut self);

    /// The retransmission timer fired, or Tahoe starts over after a loss.
    fn on_rto(&mut self);

    /// It fired while the window stood cut for the same data. The Linux stack then keeps `ssthresh`.
    fn on_rto_after_cut(&mut self) {
        self.on_rto();
    }

    /// The handshake ended at this `time`, and took this `rtt`.
    fn on_handshake(&mut self, _time: f64, _rtt: f64) {}

    /// A sender of the Linux stack has more to send, after a time with nothing in flight.
    fn on_idle(&mut self, _idle: Idle) {}

    /// An engine has skipped so many `seconds`. Every time that it keeps must move on by as much.
    fn on_skip(&mut self, _seconds: f64) {}

    /// All that was in flight at the last loss or time-out has been repaired with SACK.
    fn on_recovered(&mut self) {}

    /// Whether it is to hear `on_round`. Once this is false, it must stay so.
    fn wants_rounds(&self) -> bool {
        false
    }

    /// A whole window of data has been acknowledged since the last round ended.
    fn on_round(&mut self, _round: &Round, _max_cwnd: f64) {}

    /// Its own sending rate. Without one, a paced sender follows the window.
    fn pacing(&self) -> Option<Pacing> {
        None
    }

    fn in_slow_start(&self) -> bool {
        false
    }

    /// Whether it is in slow start and has never met congestion.
    fn in_first_slow_start(&self) -> bool {
        false
    }

    fn needs(&self) -> Needs {
        Needs::default()
    }
}

/// What a new connection's controller is given.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Start {
    pub cwnd: f64,
    pub packet_bytes: f64,
    pub stack: Stack,
    pub is_paced: bool,
}

/// A time in which a sender had nothing to send.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Idle {
    /// When it ended, and how long it was.
    pub end: f64,
    pub seconds: f64,
    /// The window to go on with. It is the present one unless the silence outlasted a time-out.
    pub restart_cwnd: f64,
}

/// What a controller relies on, besides ACKs and losses.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Needs {
    /// Samples of the delivery rate, which take SACK and a log of the packets in flight.
    pub delivery_rate: bool,
    /// A pacer.
    pub pacing: bool,
    /// To bound its own window during a recovery, where the Linux stack would use PRR.
    pub own_recovery: bool,
    /// Prompt news of the queueing delay.
    pub delays: bool,
    /// A clock that may let many rounds pass between two steps. A calm then says little.
    pub slow_clock: bool,
    /// It says in its `Pacing` when its rate is due to change, and keeps it until then.
    pub plans_rate: bool,
    pub marks: MarkUse,
    /// ECT(1) on all its packets, whatever the source's `ecn` says, and short bursts.
    pub l4s: bool,
    /// A time-out of at least `min_rto` beyond the round trip, as in the Linux that it was made for.
    pub rto_margin: bool,
}

/// What a controller makes of ECN marks.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum MarkUse {
    Ignored,
    #[default]
    Heeded,
    /// It steers by them.
    Required,
}

/// A sending rate, and what could change it besides a new measurement. The fluid engine ends a tick
/// there.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Pacing {
    pub rate: f64,
    pub until: f64,
    /// The packets in flight falling to the first, or rising to the second.
    pub in_flight_bounds: (f64, f64),
}

impl Pacing {
    /// A rate that only ACKs change.
    pub fn steady(rate: f64) -> Self {
        Self { rate, until: f64::INFINITY, in_flight_bounds: (f64::NEG_INFINITY, f64::INFINITY) }
    }
}

#[cfg(test)]
impl Start {
    pub fn with(cwnd: f64) -> Self {
        Self { cwnd, packet_bytes: 1000.0, stack: Stack::Classic, is_paced: false }
    }
}
