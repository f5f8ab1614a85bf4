//! Works out what limited a flow.

use std::cmp::Reverse;

use ordered_float::OrderedFloat;
use serde::{Deserialize, Serialize};

use super::{GroupTotals, Restraint, Totals, jobs};
use crate::network::{Group, Network, PortId, Route};

/// What held a flow back for most of the measured period.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Limit {
    /// A congested link, which the summary names.
    Link,
    /// Its own fixed or capped window.
    WindowCap,
    /// The rate of an unresponsive source, nearly all of which got through.
    Source,
    /// Its first slow start: it met no congestion, and had not reached a cap.
    SlowStart,
}

/// An unresponsive flow that gets this share of its data through is limited by its source, and
/// a flow that takes this share of a link is limited by the link.
const NEARLY_ALL: f64 = 0.98;

/// The limit, and the link if it is one. A flow that sent nothing has neither.
pub(super) fn find(
    network: &Network,
    totals: &Totals,
    index: usize,
    seconds: f64,
) -> (Option<Limit>, Option<PortId>) {
    let (group, own) = (&network.groups[index], &totals.groups[index]);
    if own.sent == 0.0 && own.activity.seconds() == 0.0 {
        return (None, None);
    }

    let of_job = group.job().and_then(|_| jobs::busiest_link(network, totals, group));
    let link = of_job.unwrap_or_else(|| busiest_link(network, totals, group, own));
    let active_share = match group.has_arrivals() {
        true => 1.0,
        false => own.activity.seconds() / f64::from(group.count) / seconds,
    };
    let carried = (own.delivered * group.packet_size()).min(totals.ports[link.index()].sent);
    let rate = network.port(link).rate_between(totals.reached - seconds, totals.reached);
    let rate = rate.min(network.port(link).buckets().rate());
    let fills_link = carried >= NEARLY_ALL * rate * seconds * active_share;

    let limit = match (group.sender.tcp(), own.activity.main_restraint()) {
        (None, _) if !group.sender.has_acks() && gets_through(network, group, own) => Limit::Source,
        (Some(_), Restraint::SlowStart) if !fills_link => Limit::SlowStart,
        (Some(_), Restraint::WindowCap) if !fills_link && !is_starved(own) => Limit::WindowCap,
        _ => Limit::Link,
    };

    (Some(limit), (limit == Limit::Link).then_some(link))
}

/// Whether losses kept a flow well short of a window each round trip.
fn is_starved(own: &GroupTotals) -> bool {
    let allowed = own.activity.mean_rtt().map(|rtt| own.activity.window_integral / rtt);

    own.dropped > 0.0 && allowed.is_none_or(|allowed| own.delivered < 0.8 * allowed)
}

/// Data still on the wire at the end is not held back by anything.
fn gets_through(network: &Network, group: &Group, own: &GroupTotals) -> bool {
    let mean_rate = own.sent / own.activity.seconds() * f64::from(group.count);
    let on_the_wire = mean_rate * network.one_way_time(&group.routes[0]);

    own.dropped <= (1.0 - NEARLY_ALL) * own.sent
        && own.delivered + on_the_wire >= NEARLY_ALL * own.sent
}

/// Where the flow had most drops and marks; failing that, waited longest; failing that, the
/// slowest link.
fn busiest_link(network: &Network, totals: &Totals, group: &Group, own: &GroupTotals) -> PortId {
    let pressure = |port: PortId| {
        let found = own.signals.binary_search_by_key(&port, |(at, _)| *at);
        let signals = found.map_or(0.0, |index| own.signals[index].1);
        let rate = network.port(port).sustained_rate();

        [signals, totals.ports[port.index()].queue_integral / rate, 1.0 / rate].map(OrderedFloat)
    };

    // Rerouting can take a flow off the route that it started on.
    let routed = group.routes.iter().flat_map(Route::all_ports);
    let ports = routed.chain(own.signals.iter().map(|(port, _)| *port));

    ports.min_by_key(|&port| Reverse(pressure(port))).expect("a route has a link")
}
