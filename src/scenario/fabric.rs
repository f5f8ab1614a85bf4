//! What a fabric has beyond links: switches with one buffer, spraying, and RoCE.

use serde::{Deserialize, Serialize};

use super::traffic::one_or_many;
use crate::transport::roce::Dcqcn;
use crate::units::{Amount, Time};

/// What a flow does where several shortest paths tie.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Multipath {
    /// It takes one of them, by a hash.
    #[default]
    PerFlow,
    /// Each node spreads its packets evenly over the next hops, and its receiver puts them in order.
    Spray,
}

/// Nodes whose ports each share one buffer, by dynamic thresholds.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Switch {
    /// Names, patterns such as `leaf*`, or ranges. By default every switch of the topology.
    #[serde(default, deserialize_with = "one_or_many")]
    pub nodes: Vec<String>,
    /// The buffer of each.
    pub buffer: Amount,
    /// A port may hold this many times the space that is still free.
    #[serde(default = "default_alpha")]
    pub alpha: f64,
    /// Whether it pauses the neighbour that fills it, instead of dropping.
    #[serde(default)]
    pub pfc: bool,
}

fn default_alpha() -> f64 {
    1.0
}

impl Switch {
    /// Every switch of the topology has this `buffer`, and no PFC.
    pub fn new(buffer: Amount) -> Self {
        Self { nodes: Vec::new(), buffer, alpha: default_alpha(), pfc: false }
    }
}

/// The parameters of a reliable RDMA connection.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Roce {
    /// What sets its rate.
    pub cc: RateControl,
    /// How long it waits after a loss that no later packet shows.
    #[serde(default = "default_timeout")]
    pub timeout: Time,
}

fn default_timeout() -> Time {
    Time::from_seconds(0.004)
}

impl Roce {
    /// A connection with this controller, and defaults for the rest.
    pub fn new(cc: RateControl) -> Self {
        Self { cc, timeout: default_timeout() }
    }
}

/// What sets the rate of a RoCE connection.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum RateControl {
    /// Cuts the rate at marks, and raises it by a clock.
    Dcqcn(Dcqcn),
}
