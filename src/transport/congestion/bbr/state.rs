//! BBR's four states, and the moves between them (the draft's section 4.3).
//!
//! ```text
//!              the pipe is full          in flight ≤ BDP
//!     Startup ──────────────────► Drain ─────────────────► ProbeBW: Up → Down → Cruise → Up …
//!        ▲                                                    ▲
//!        │ if the pipe was not yet full                       │ otherwise
//!        └────────────────────── ProbeRTT ────────────────────┘
//!                                   ▲       after 200 ms and a round at four packets
//!           from any state, once RTprop is 10 s old
//! ```

use rand::RngExt;

use super::model::{PathModel, ROUNDING};
use super::options::BbrOptions;
use crate::random::Random;
use crate::transport::congestion::controller::Pacing;
use crate::transport::congestion::sample::AckSample;

/// BBRMinPipeCwnd.
pub(super) const MIN_CWND: f64 = 4.0;

/// The gain cycle has a round trip up and one down, and then so many at a gain of 1.
const CRUISE_ROUND_TRIPS: u32 = 6;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum State {
    Startup,
    Drain,
    ProbeBw {
        phase: Phase,
        since: f64,
    },
    /// Once the flight is down, the time and the round after which it may end.
    ProbeRtt {
        ends: Option<(f64, usize)>,
    },
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Phase {
    Up,
    Down,
    Cruise { round_trips: u32 },
}

impl Phase {
    /// When it has had its full length.
    fn end(self, since: f64, rt_prop: f64) -> f64 {
        match self {
            Self::Cruise { round_trips } => since + f64::from(round_trips) * rt_prop,
            Self::Up | Self::Down => since + rt_prop,
        }
    }
}

/// Where a method takes `target`, that gives the packets in flight for a gain: BBRInflight.
impl State {
    pub fn is_probe_rtt(self) -> bool {
        matches!(self, Self::ProbeRtt { .. })
    }

    pub fn pacing_gain(self, options: &BbrOptions) -> f64 {
        match self {
            Self::Startup => options.high_gain,
            Self::Drain => 1.0 / options.high_gain,
            Self::ProbeBw { phase: Phase::Up, .. } => options.up_gain,
            Self::ProbeBw { phase: Phase::Down, .. } => options.down_gain,
            Self::ProbeBw { .. } | Self::ProbeRtt { .. } => 1.0,
        }
    }

    pub fn cwnd_gain(self, options: &BbrOptions) -> f64 {
        if matches!(self, Self::ProbeBw { .. }) { options.cwnd_gain } else { options.high_gain }
    }

    /// The state after a `sample`, but for entering and leaving ProbeRTT (sections 4.3.2 to 4.3.4).
    #[inline(always)]
    pub fn next(
        self,
        sample: &AckSample,
        model: &PathModel,
        target: impl Fn(f64) -> f64,
        random: &mut Random,
    ) -> Self {
        let AckSample { time, prior_in_flight, .. } = *sample;
        let state =
            if self == Self::Startup && model.has_filled_pipe() { Self::Drain } else { self };

        let Self::ProbeBw { phase, since } = state else {
            let has_drained = state == Self::Drain && prior_in_flight <= target(1.0);
            return if has_drained { Self::enter_probe_bw(time, random) } else { state };
        };

        let is_full_length = time >= phase.end(since, model.rt_prop) - ROUNDING * model.rt_prop;
        let (phase, since) = match phase {
            Phase::Up
                if is_full_length
                    && (sample.lost > 0.0 || prior_in_flight >= target(model.options.up_gain)) =>
            {
                (Phase::Down, time)
            }
            Phase::Down if is_full_length || prior_in_flight <= target(1.0) => {
                (Phase::Cruise { round_trips: CRUISE_ROUND_TRIPS }, time)
            }
            Phase::Cruise { .. } if is_full_length => (Phase::Up, time),
            _ => (phase, since),
        };

        Self::ProbeBw { phase, since }
    }

    /// Follows ProbeRTT (section 4.3.5). Returns whether the `sample` ends it.
    pub fn follow_probe_rtt(
        &mut self,
        sample: &AckSample,
        model: &mut PathModel,
        random: &mut Random,
    ) -> bool {
        let Self::ProbeRtt { ends } = self else { return false };
        model.app_limited_until = sample.total_delivered + sample.in_flight;

        match *ends {
            None if sample.prior_in_flight <= MIN_CWND => {
                *ends = Some((
                    sample.time + model.options.probe_rtt_duration.seconds(),
                    model.round_count,
                ));
                model.next_round_delivered = sample.total_delivered;
            }
            Some((time, round)) if sample.time >= time && model.round_count > round => {
                model.rt_prop_stamp = sample.time;
                *self = match model.has_filled_pipe() {
                    true => Self::enter_probe_bw(sample.time, random),
                    false => Self::Startup,
                };
            }
            _ => {}
        }

        !self.is_probe_rtt()
    }

    /// Ends ProbeRTT if a pause until `time` has outlasted it. Returns whether it did.
    pub fn leave_probe_rtt_after_pause(&mut self, time: f64, model: &mut PathModel) -> bool {
        if !matches!(*self, Self::ProbeRtt { ends: Some((end, _)) } if time >= end) {
            return false;
        }

        // The pause has already set this flow's cycle apart from the others'.
        let phase = Phase::Cruise { round_trips: CRUISE_ROUND_TRIPS };
        model.rt_prop_stamp = time;
        *self = if model.has_filled_pipe() {
            Self::ProbeBw { phase, since: time }
        } else {
            Self::Startup
        };
        true
    }

    /// The pacing `rate`, with what would end this state or phase.
    #[inline(always)]
    pub fn pacing(self, rate: f64, model: &PathModel, target: impl Fn(f64) -> f64) -> Pacing {
        const NEVER: f64 = f64::INFINITY;

        let (until, in_flight_bounds) = match self {
            Self::Startup => (NEVER, (-NEVER, NEVER)),
            Self::Drain => (NEVER, (target(1.0), NEVER)),
            Self::ProbeBw { phase, since } => {
                let bounds = match phase {
                    Phase::Up => (-NEVER, target(model.options.up_gain)),
                    Phase::Down => (target(1.0), NEVER),
                    Phase::Cruise { .. } => (-NEVER, NEVER),
                };
                (phase.end(since, model.rt_prop), bounds)
            }
            Self::ProbeRtt { ends: None } => (NEVER, (MIN_CWND, NEVER)),
            Self::ProbeRtt { ends: Some((time, _)) } => (time, (-NEVER, NEVER)),
        };

        // ProbeRTT begins when the estimate expires, which brings flows to drain the queue together.
        let until = if self.is_probe_rtt() { until } else { until.min(model.rt_prop_expiry()) };

        Pacing { rate, until, in_flight_bounds }
    }

    /// The cycle begins anywhere but in the phase that drains (section 4.3.4.3).
    fn enter_probe_bw(time: f64, random: &mut Random) -> Self {
        let phase = match random.random_range(0..=CRUISE_ROUND_TRIPS) {
            0 => Phase::Up,
            round_trips => Phase::Cruise { round_trips },
        };

        Self::ProbeBw { phase, since: time }
    }
}
