//! Completion times by the size of the transfer.

use serde::{Deserialize, Serialize};

use super::completions::Completions;
use crate::network::{Group, Network};
use crate::units::Amount;

/// The transfers of all flows that lie in one range of sizes, and that started after the warm-up.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SizeBucket {
    /// Such as `10kB to 100kB`, or `all`.
    pub name: String,
    /// Its sizes are above this. Sizes and bounds are compared in whole packets.
    pub above_bytes: f64,
    /// They are at most this, if there is a limit.
    pub up_to_bytes: Option<f64>,
    /// Those that finished.
    pub completed: u64,
    /// Those that were still under way at the end, and so are not in the figures.
    pub unfinished: u64,
    /// Those that did not arrive whole and never will.
    #[serde(default)]
    pub lost: u64,
    /// The mean time from a transfer's start to its last ACK.
    pub mean_fct_seconds: Option<f64>,
    /// The median, within 0.1%.
    pub median_fct_seconds: Option<f64>,
    /// The 99th percentile, within 0.1%.
    pub p99_fct_seconds: Option<f64>,
    /// The mean of each transfer's time over its ideal one.
    pub mean_slowdown: Option<f64>,
    /// The median.
    pub median_slowdown: Option<f64>,
    /// The 99th percentile.
    pub p99_slowdown: Option<f64>,
}

impl SizeBucket {
    /// One for each range that the `edges` make, and then one for all.
    pub(super) fn all(edges: &[f64], completions: &[Completions]) -> Vec<Self> {
        let joined = Completions::joined(completions);
        let parts = completions.iter().filter(|_| !edges.is_empty()).chain([&joined]);

        ranges(edges).zip(parts).map(|((above, up_to), own)| Self::new(above, up_to, own)).collect()
    }

    fn new(above: Option<f64>, up_to: Option<f64>, completions: &Completions) -> Self {
        let Completions { times, slowdowns, unfinished, lost } = completions;

        Self {
            name: name(above, up_to),
            above_bytes: above.unwrap_or(0.0),
            up_to_bytes: up_to,
            completed: times.count(),
            unfinished: *unfinished,
            lost: *lost,
            mean_fct_seconds: times.mean(),
            median_fct_seconds: times.quantile(0.5),
            p99_fct_seconds: times.quantile(0.99),
            mean_slowdown: slowdowns.mean(),
            median_slowdown: slowdowns.quantile(0.5),
            p99_slowdown: slowdowns.quantile(0.99),
        }
    }
}

/// The bounds of each bucket, and last of all sizes.
fn ranges(edges: &[f64]) -> impl Iterator<Item = (Option<f64>, Option<f64>)> {
    let bounds = edges.iter().copied().map(Some);
    let buckets = [None].into_iter().chain(bounds.clone()).zip(bounds.chain([None]));

    buckets.filter(|_| !edges.is_empty()).chain([(None, None)])
}

fn name(above: Option<f64>, up_to: Option<f64>) -> String {
    match (above.map(Amount::Bytes), up_to.map(Amount::Bytes)) {
        (None, None) => "all".into(),
        (None, Some(most)) => format!("up to {most}"),
        (Some(least), Some(most)) => format!("{least} to {most}"),
        (Some(least), None) => format!("over {least}"),
    }
}

/// The names of the buckets that a run will have.
pub(crate) fn size_names(network: &Network) -> Vec<String> {
    let has_sizes = !network.groups.iter().all(Group::is_endless);

    ranges(&network.size_edges)
        .filter(|_| has_sizes)
        .map(|(above, up_to)| name(above, up_to))
        .collect()
}
