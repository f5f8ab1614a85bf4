//! The figures of a job.

use ordered_float::OrderedFloat;
use serde::{Deserialize, Serialize};

use super::Totals;
use super::completions::Samples;
use crate::network::{Group, Network, PortId, Route};

/// A job's repeats that began after the warm-up. Its transfers are reported as a flow of its name.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct JobSummary {
    /// Its name.
    pub name: String,
    /// Its ranks.
    pub ranks: u32,
    /// The repeats that finished.
    pub completed: u64,
    /// Those that had not, or had yet to begin, when the run ended.
    pub unfinished: u64,
    /// The mean time from a repeat's start until every rank had its result.
    pub mean_seconds: Option<f64>,
    /// The 99th percentile.
    pub p99_seconds: Option<f64>,
    /// A collective's size over its mean time, with the factor that nccl-tests gives it.
    pub bus_bandwidth_bps: Option<f64>,
    /// Its mean time with no other traffic, from a run of its own.
    pub alone_seconds: Option<f64>,
    /// Its mean time over that.
    pub slowdown: Option<f64>,
    /// The link on its routes that was busy for longest.
    pub limiting_link: Option<String>,
}

/// What is gathered of a job while it runs.
#[derive(Default)]
pub(super) struct Repeats {
    pub times: Samples,
    /// Those that finished, in the warm-up too.
    pub finished: u32,
}

impl JobSummary {
    pub(super) fn new(
        network: &Network,
        totals: &Totals,
        group: &Group,
        repeats: &Repeats,
    ) -> Option<Self> {
        // The repeats before a job got stuck would make it look fast.
        let job = group.job()?;
        let is_stuck = network.has_auto_duration()
            && totals.reached >= network.span.limit * (1.0 - 1e-9)
            && repeats.finished < job.repeat;
        let mean = repeats.times.mean().filter(|_| !is_stuck);
        let alone_seconds = mean.filter(|_| network.groups.len() == 1);

        Some(Self {
            name: group.name.clone(),
            ranks: job.ranks,
            completed: repeats.times.count(),
            unfinished: (job.repeat - repeats.finished).into(),
            mean_seconds: mean,
            p99_seconds: repeats.times.quantile(0.99).filter(|_| !is_stuck),
            bus_bandwidth_bps: job
                .bus_bytes
                .zip(mean)
                .map(|(bytes, seconds)| 8.0 * bytes / seconds),
            alone_seconds,
            slowdown: alone_seconds.map(|_| 1.0),
            limiting_link: busiest_link(network, totals, group)
                .map(|id| network.port(id).name.clone()),
        })
    }

    pub(crate) fn set_alone(&mut self, seconds: Option<f64>) {
        self.alone_seconds = seconds;
        self.slowdown = self.mean_seconds.zip(seconds).map(|(own, alone)| own / alone);
    }
}

/// A link that is paused is only waiting for another, so its pauses do not count.
pub(super) fn busiest_link(network: &Network, totals: &Totals, group: &Group) -> Option<PortId> {
    let busy_seconds =
        |id: &PortId| totals.ports[id.index()].sent / network.port(*id).sustained_rate();
    let ports = group.routes.iter().flat_map(Route::legs).flat_map(Route::all_ports);

    ports.filter(|id| busy_seconds(id) > 0.0).min_by_key(|id| OrderedFloat(-busy_seconds(id)))
}
