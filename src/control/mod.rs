//! Congestion controllers: their parameters and their rules, free of any engine.

mod fast;
mod reno;
mod timer;

use serde::{Deserialize, Serialize};

use crate::units::Amount;
use fast::Fast;
use reno::Reno;
pub(crate) use timer::RetransmissionTimer;

/// How a TCP sender sets its window.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub enum CongestionControl {
    /// Slow start, additive increase and halving (RFC 5681).
    Reno,
    /// FAST TCP, which steers by queueing delay.
    Fast {
        /// What each flow aims to keep queued.
        #[serde(default = "default_alpha")]
        alpha: Amount,
    },
    /// This much in flight, whatever happens.
    FixedWindow(Amount),
}

fn default_alpha() -> Amount {
    Amount::Packets(20.0)
}

/// How a TCP sender repairs losses.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Recovery {
    /// Every loss restarts slow start from one packet.
    Tahoe,
    /// Fast recovery repairs one loss in a window; a second ends in a time-out (RFC 5681).
    Reno,
    /// Fast recovery repairs one loss each round trip (RFC 6582).
    NewReno,
    /// Selective acknowledgements repair all of a window's losses together (RFC 6675).
    #[default]
    Sack,
}

/// Duplicate ACKs that trigger a fast retransmission (RFC 5681, section 3.2).
pub(crate) const DUPLICATE_ACK_THRESHOLD: u32 = 3;

/// What a controller hears. Amounts are in packets, and times in seconds.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Feedback {
    /// New data was acknowledged: one packet, or a whole round's worth with the mean and the least
    /// of their round trips.
    Acknowledged { packets: f64, round_trip: f64, least_round_trip: f64, time: f64 },
    /// A loss or a mark, at most once for each window of data.
    Congestion { window: f64 },
    /// The ACK clock is lost, by a time-out or because Tahoe gives it up.
    Restart { window: f64 },
}

/// The state of one connection's controller.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Controller {
    Reno(Reno),
    Fast(Fast),
    Fixed { window: f64 },
}

impl Controller {
    pub fn new(choice: CongestionControl, initial_window: f64, packet_bytes: f64) -> Self {
        match choice {
            CongestionControl::Reno => Self::Reno(Reno::new(initial_window)),
            CongestionControl::Fast { alpha } => {
                Self::Fast(Fast::new(initial_window, alpha.packets(packet_bytes)))
            }
            CongestionControl::FixedWindow(window) => {
                Self::Fixed { window: window.packets(packet_bytes) }
            }
        }
    }

    /// The congestion window, in packets.
    pub fn window(&self) -> f64 {
        match self {
            Self::Reno(reno) => reno.window,
            Self::Fast(fast) => fast.window,
            Self::Fixed { window } => *window,
        }
    }

    pub fn steers_by_delay(&self) -> bool {
        matches!(self, Self::Fast(_))
    }

    /// Whether it is in slow start and has never met congestion.
    pub fn in_first_slow_start(&self) -> bool {
        matches!(self, Self::Reno(reno) if reno.has_no_threshold())
    }

    /// Applies `feedback`, keeping the window within `cap`.
    #[inline(always)]
    pub fn hear(&mut self, feedback: Feedback, cap: f64) {
        match self {
            Self::Reno(reno) => reno.hear(feedback, cap),
            Self::Fast(fast) => fast.hear(feedback, cap),
            Self::Fixed { .. } => {}
        }
    }
}
