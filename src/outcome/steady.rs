//! What only the steady-state engine finds.

use serde::{Deserialize, Serialize};

/// What the solver found, and whether to believe it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SteadyState {
    /// Whether every solution was found.
    pub converged: bool,
    /// How often the network was solved.
    pub solutions: u64,
    /// The steps of Newton's method that all of those took.
    pub iterations: u64,
    /// The link directions that had a queue in the measured period.
    pub congested_links: Vec<String>,
    /// Those whose queue was one that would really lose packets.
    pub overflowing_links: Vec<String>,
}

/// One direction of a link, as all windows scale up from zero to their mean sizes.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Scaling {
    /// The link's name, with `:reverse` for the other direction.
    pub name: String,
    /// In order of scale.
    pub points: Vec<ScalingPoint>,
}

/// A link's steady state at one scale of the windows.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct ScalingPoint {
    /// From 0 to 1.
    pub scale: f64,
    /// Its queue.
    pub queue_packets: f64,
    /// Its load over its rate.
    pub utilization: f64,
}
