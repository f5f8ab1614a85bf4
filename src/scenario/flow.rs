//! A flow as the user writes it.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::{Application, Roce};
use crate::transport::congestion::CongestionControl;
use crate::transport::{INITIAL_RTO, Recovery, Stack};
use crate::units::{Amount, Frequency, Rate, Time};

/// Traffic from one node to another: one sender, or a group of like ones.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Flow {
    /// `FROM-TO` by default, numbered where that repeats.
    pub name: Option<String>,
    /// The sending node.
    pub from: String,
    /// The receiving node.
    pub to: String,
    /// The nodes to cross, ends included, instead of the routed path.
    pub path: Option<Vec<String>>,
    /// That many independent flows, reported as one group.
    #[serde(default = "default_count")]
    pub count: u32,
    /// When it starts.
    #[serde(default)]
    pub start: Time,
    /// Each member starts later by a uniform draw below this.
    #[serde(default)]
    pub start_spread: Time,
    /// Each member's round trip is longer by a uniform draw below this.
    #[serde(default)]
    pub delay_spread: Time,
    /// When sending ends or, with `arrivals`, when new transfers cease.
    pub stop: Option<Time>,
    /// The size of each transfer. Without one the flow is endless.
    pub size: Option<Size>,
    /// When transfers begin. Without this there is one, at the start.
    pub arrivals: Option<Arrivals>,
    /// What its transfers make up, if they are not on their own.
    pub application: Option<Application>,
    /// The name of its class on the links that have it. Its ACKs have the same.
    pub class: Option<String>,
    /// What decides the sending rate.
    pub source: Source,
}

pub(super) fn default_count() -> u32 {
    1
}

impl Flow {
    /// One endless flow that starts at zero.
    pub fn new(from: &str, to: &str, source: Source) -> Self {
        Self {
            name: None,
            from: from.into(),
            to: to.into(),
            path: None,
            count: default_count(),
            start: Time::default(),
            start_spread: Time::default(),
            delay_spread: Time::default(),
            stop: None,
            size: None,
            arrivals: None,
            application: None,
            class: None,
            source,
        }
    }
}

/// What decides a flow's sending rate.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub enum Source {
    /// A window, acknowledgements and retransmissions.
    Tcp(Tcp),
    /// One rate, whatever the network does.
    #[non_exhaustive]
    Constant {
        /// The sending rate.
        rate: Rate,
        /// The size of its packets on the wire. By default the scenario's.
        packet_size: Option<Amount>,
    },
    /// Alternates between one rate and silence, beginning with the rate.
    #[non_exhaustive]
    OnOff {
        /// The sending rate while on.
        rate: Rate,
        /// The length of a sending period.
        on: Distribution<Time>,
        /// The length of a silent period.
        off: Distribution<Time>,
        /// The size of its packets on the wire. By default the scenario's.
        packet_size: Option<Amount>,
    },
    /// Small packets, which the receiver sends back.
    #[non_exhaustive]
    Ping {
        /// The mean time between two.
        interval: Time,
        /// Their size on the wire.
        #[serde(default = "default_ping_size")]
        size: Amount,
    },
    /// RDMA: a rate that follows marks, acknowledgements, and going back after a loss.
    Roce(Roce),
}

fn default_ping_size() -> Amount {
    Amount::Bytes(64.0)
}

impl Source {
    /// A [`Source::Constant`].
    pub fn constant(rate: Rate) -> Self {
        Self::Constant { rate, packet_size: None }
    }

    /// A [`Source::Constant`] with packets of its own size, as a call has.
    pub fn call(rate: Rate, packet_size: Amount) -> Self {
        Self::Constant { rate, packet_size: Some(packet_size) }
    }

    /// A [`Source::Ping`] of 64 B.
    pub fn ping(interval: Time) -> Self {
        Self::Ping { interval, size: default_ping_size() }
    }

    /// A [`Source::OnOff`].
    pub fn on_off(rate: Rate, on: Distribution<Time>, off: Distribution<Time>) -> Self {
        Self::OnOff { rate, on, off, packet_size: None }
    }
}

/// A TCP sender's parameters.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Tcp {
    /// The congestion controller.
    pub cc: CongestionControl,
    /// How losses are repaired.
    #[serde(default)]
    pub recovery: Recovery,
    /// The first window.
    #[serde(default = "default_initial_window")]
    pub initial_window: Amount,
    /// A cap on the window, such as a receiver's.
    pub max_window: Option<Amount>,
    /// Whether queues may mark its packets instead of dropping them.
    #[serde(default)]
    pub ecn: bool,
    /// The least retransmission time-out.
    #[serde(default = "default_min_rto")]
    pub min_rto: Time,
    /// Whether the first two duplicate ACKs each release a new packet (RFC 3042).
    #[serde(default = "default_limited_transmit")]
    pub limited_transmit: bool,
    /// The receiver acknowledges every second packet, and a lone one after this long. Without
    /// this a classic receiver acknowledges each at once, and a Linux one waits 40 ms.
    pub delayed_ack: Option<Time>,
    /// Whose rules both ends follow. Without this, the scenario's.
    pub stack: Option<Stack>,
    /// Whether a window is spread over its round trip. Without this, only where the controller needs it.
    pub pacing: Option<bool>,
    /// Whether each connection begins with a SYN, and waits for its answer.
    #[serde(default)]
    pub handshake: bool,
    /// The time-out until a round trip has been measured.
    #[serde(default = "default_first_rto")]
    pub first_rto: Time,
    /// A cap on the rate of each connection's payload.
    pub max_rate: Option<Rate>,
}

fn default_initial_window() -> Amount {
    Amount::Packets(10.0)
}

fn default_min_rto() -> Time {
    Time::from_seconds(0.2)
}

fn default_first_rto() -> Time {
    Time::from_seconds(INITIAL_RTO)
}

fn default_limited_transmit() -> bool {
    true
}

impl Tcp {
    /// A sender with this controller, and defaults for the rest.
    pub fn new(cc: CongestionControl) -> Self {
        Self {
            cc,
            recovery: Recovery::default(),
            initial_window: default_initial_window(),
            max_window: None,
            ecn: false,
            min_rto: default_min_rto(),
            limited_transmit: default_limited_transmit(),
            delayed_ack: None,
            stack: None,
            pacing: None,
            handshake: false,
            first_rto: default_first_rto(),
            max_rate: None,
        }
    }
}

/// The size of a transfer.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub enum Size {
    /// Always this size.
    Fixed(Amount),
    /// Memoryless.
    Exponential {
        /// The mean.
        mean: Amount,
    },
    /// Heavy-tailed.
    Pareto {
        /// The mean.
        mean: Amount,
        /// Above 1. The smaller, the heavier the tail.
        shape: f64,
    },
    /// From a table of sizes and cumulative shares, interpolated linearly.
    #[non_exhaustive]
    Cdf {
        /// The table.
        path: PathBuf,
        /// What a size of 1 in it means, unless it says so itself.
        unit: Option<Amount>,
    },
}

impl Size {
    /// A [`Size::Cdf`].
    pub fn cdf(path: impl Into<PathBuf>, unit: Option<Amount>) -> Self {
        Self::Cdf { path: path.into(), unit }
    }
}

/// A random period.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub enum Distribution<T> {
    /// Always this value.
    Fixed(T),
    /// Memoryless.
    Exponential {
        /// The mean.
        mean: T,
    },
    /// Heavy-tailed.
    Pareto {
        /// The mean.
        mean: T,
        /// Above 1. The smaller, the heavier the tail.
        shape: f64,
    },
}

impl<T: Copy> Distribution<T> {
    /// The mean value.
    pub fn mean(&self) -> T {
        match *self {
            Self::Fixed(mean) | Self::Exponential { mean } | Self::Pareto { mean, .. } => mean,
        }
    }

    /// The same distribution in other units.
    pub(crate) fn map<U>(self, convert: impl FnOnce(T) -> U) -> Distribution<U> {
        match self {
            Self::Fixed(value) => Distribution::Fixed(convert(value)),
            Self::Exponential { mean } => Distribution::Exponential { mean: convert(mean) },
            Self::Pareto { mean, shape } => Distribution::Pareto { mean: convert(mean), shape },
        }
    }
}

/// When a flow's transfers begin.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub enum Arrivals {
    /// At random, each on a new connection.
    #[non_exhaustive]
    Poisson {
        /// The mean rate: for each member of a flow, or for a whole traffic pattern.
        rate: Option<Frequency>,
        /// Instead of a rate: the share of its busiest link that the traffic takes on average.
        #[serde(default, deserialize_with = "crate::units::share::deserialize_optional")]
        load: Option<f64>,
    },
    /// Each member keeps its connection, and begins a transfer some time after the last one ended.
    #[non_exhaustive]
    Closed {
        /// That time.
        think: Distribution<Time>,
    },
    /// Each member keeps its connection, and begins a transfer at even times. It opens another
    /// connection if the last is still busy.
    #[non_exhaustive]
    Periodic {
        /// The time from one start to the next.
        every: Time,
    },
}

impl Arrivals {
    /// [`Arrivals::Poisson`] at this mean rate.
    pub fn at_rate(rate: Frequency) -> Self {
        Self::Poisson { rate: Some(rate), load: None }
    }

    /// [`Arrivals::Poisson`] at this load.
    pub fn at_load(load: f64) -> Self {
        Self::Poisson { rate: None, load: Some(load) }
    }

    /// [`Arrivals::Closed`].
    pub fn closed(think: Distribution<Time>) -> Self {
        Self::Closed { think }
    }

    /// [`Arrivals::Periodic`].
    pub fn periodic(every: Time) -> Self {
        Self::Periodic { every }
    }
}
