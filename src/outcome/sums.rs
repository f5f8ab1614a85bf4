//! The figures of the whole network, and of each item of `traffic`.

use serde::{Deserialize, Serialize};

use super::completions::Completions;
use super::recorder::Endings;
use super::{FlowSummary, Summary};
use crate::network::{Entry, Network};

/// All links and flows together.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NetworkTotals {
    /// The sum over all flows.
    pub goodput_bps: f64,
    /// The sum over all links.
    pub dropped_packets: Option<f64>,
    /// That of the busiest direction.
    pub max_utilization: f64,
    /// The longest of the links' mean queueing delays.
    pub max_queue_delay_seconds: Option<f64>,
    /// The flows' dropped packets over those that they sent.
    pub loss_share: Option<f64>,
    /// The mean time of all completed transfers.
    pub mean_fct_seconds: Option<f64>,
    /// Its 99th percentile.
    pub p99_fct_seconds: Option<f64>,
}

/// All the flows of one item of `traffic`. Its fields are as in a [`FlowSummary`].
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TrafficSummary {
    /// Its name.
    pub name: String,
    /// How many of the summary's flows it is made of.
    pub flows: u64,
    /// Their sum.
    pub goodput_bps: f64,
    /// Their data packets that were lost.
    pub dropped_packets: Option<f64>,
    /// Those over the ones that they sent.
    pub loss_share: Option<f64>,
    /// Their transfers that arrived whole.
    pub completed: u64,
    /// Those that were cut short.
    pub unfinished: u64,
    /// Those that lost a datagram.
    pub lost: u64,
    /// The mean time of the completed ones.
    pub mean_fct_seconds: Option<f64>,
    /// The median.
    pub median_fct_seconds: Option<f64>,
    /// The 99th percentile.
    pub p99_fct_seconds: Option<f64>,
    /// That of their times over the ideal ones.
    pub p99_slowdown: Option<f64>,
}

/// Each item with its completion times alone. `Summary::add_up` gives it the rest.
pub(super) fn of_traffic(network: &Network, endings: &Endings) -> Vec<TrafficSummary> {
    let names = network.scenario().traffic_names();

    let item = |(name, groups): (String, Vec<usize>)| {
        let parts: Vec<Completions> =
            groups.into_iter().map(|group| endings.of_group(group)).collect();
        let all = Completions::joined(&parts);

        TrafficSummary {
            name,
            mean_fct_seconds: all.times.mean(),
            median_fct_seconds: all.times.quantile(0.5),
            p99_fct_seconds: all.times.quantile(0.99),
            p99_slowdown: all.slowdowns.quantile(0.99),
            ..TrafficSummary::default()
        }
    };
    names.into_iter().zip(groups_by_item(network)).map(item).collect()
}

fn groups_by_item(network: &Network) -> Vec<Vec<usize>> {
    let mut groups = vec![Vec::new(); network.scenario().traffic.len()];

    for (index, group) in network.groups.iter().enumerate() {
        if let Entry::Traffic(item) = group.entry {
            groups[item].push(index);
        }
    }
    groups
}

impl Summary {
    /// Works out its sums, once an engine has given its links and flows their final figures.
    pub(crate) fn add_up(&mut self, network: &Network) {
        for (item, groups) in self.traffic.iter_mut().zip(groups_by_item(network)) {
            let flows = || groups.iter().map(|&index| &self.flows[index]);

            item.flows = groups.len() as u64;
            item.goodput_bps = flows().map(|flow| flow.goodput_bps).sum();
            item.dropped_packets = flows().map(|flow| flow.dropped_packets).sum();
            item.loss_share = loss_share(flows());
            item.completed = flows().map(|flow| flow.completed).sum();
            item.unfinished = flows().map(|flow| flow.unfinished).sum();
            item.lost = flows().map(|flow| flow.lost).sum();
        }

        let (links, transfers) = (|| self.links.iter(), self.sizes.last());
        self.totals = Some(NetworkTotals {
            goodput_bps: self.flows.iter().map(|flow| flow.goodput_bps).sum(),
            dropped_packets: links().map(|link| link.dropped_packets).sum(),
            max_utilization: links().map(|link| link.utilization).fold(0.0, f64::max),
            max_queue_delay_seconds: links()
                .filter_map(|link| link.mean_queue_delay_seconds)
                .reduce(f64::max),
            loss_share: loss_share(self.flows.iter()),
            mean_fct_seconds: transfers.and_then(|all| all.mean_fct_seconds),
            p99_fct_seconds: transfers.and_then(|all| all.p99_fct_seconds),
        });
    }
}

/// What was sent in the warm-up may be dropped after it.
fn loss_share<'a>(flows: impl Iterator<Item = &'a FlowSummary> + Clone) -> Option<f64> {
    let sent: f64 = flows.clone().map(|flow| flow.sent_packets).sum();
    let dropped: f64 = flows.map(|flow| flow.dropped_packets).sum::<Option<f64>>()?;

    (sent > 0.0).then(|| dropped / sent.max(dropped))
}
