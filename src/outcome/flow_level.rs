//! What only the flow-level engine finds. The letters and equations are Wischik's.

use serde::{Deserialize, Serialize};

/// A link that transfers can fill: the simulation beside two theories of it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Bottleneck {
    /// The link's name, with `:reverse` for the other direction.
    pub name: String,
    /// ρ: the data that arrives, over its rate, where there are `arrivals`.
    pub offered_load: Option<f64>,
    /// Whether that is below 1. Otherwise transfers pile up for as long as they arrive.
    pub stable: bool,
    /// λ, as measured.
    pub arrivals_per_second: f64,
    /// Of the transfers that cross it.
    pub simulated: Averages,
    /// The mean number of active transfers over λ, which by Little's law is their mean time.
    pub littles_law_seconds: Option<f64>,
    /// An ideal link that is always shared evenly. It needs a stable link that only Poisson
    /// transfers cross, throughout the measured period, and that is the only one that they can fill.
    pub processor_sharing: Option<Averages>,
    /// The solution of equations 1 to 4, which also need exponential sizes.
    pub fixed_point: Option<Averages>,
    /// Each of those equations on the simulated values.
    pub equations: Option<Equations>,
}

/// The four variables of the fixed point.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Averages {
    /// w: the mean completion time.
    pub mean_fct_seconds: Option<f64>,
    /// n: the mean number of active transfers.
    pub mean_active_flows: f64,
    /// d: the mean rate of a transfer as it completes.
    pub final_rate_bps: Option<f64>,
    /// x: the mean rate in congestion avoidance, of transfers that were cut three times or more.
    pub avoidance_rate_bps: Option<f64>,
}

/// What the equations make of the simulated values.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Equations {
    /// Equation 1: w, from x.
    pub mean_fct_seconds: f64,
    /// Equation 2: d, from x.
    pub final_rate_bps: f64,
    /// Equation 3: the load that the link carries, from x, d and n.
    pub load: f64,
    /// Equation 4: n, from w.
    pub mean_active_flows: f64,
}

/// A bottleneck as arriving transfers found it. Each list of shares adds up to 1.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Histograms {
    /// The link's name.
    pub name: String,
    /// The share that found 0, 1, 2 … flows active.
    pub active_flows: Vec<f64>,
    /// The share that found each of equal ranges of utilization, from 0 to 1.
    pub utilization: Vec<f64>,
    /// The load ρ, where processor sharing applies.
    pub sharing_load: Option<f64>,
}

impl Histograms {
    /// Under processor sharing, the chance of this many active flows: (1 − ρ) ρⁿ.
    pub fn shared_active_flows(&self, flows: usize) -> Option<f64> {
        self.sharing_load.map(|load| (1.0 - load) * load.powf(flows as f64))
    }

    /// The same for a range of utilization. Such a link is either idle or full.
    pub fn shared_utilization(&self, range: usize) -> Option<f64> {
        self.sharing_load.map(|load| match range {
            0 => 1.0 - load,
            _ if range + 1 == self.utilization.len() => load,
            _ => 0.0,
        })
    }
}
