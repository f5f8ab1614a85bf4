//! What the traffic asks of each port, as far as that is known before a run.

use std::sync::Arc;

use super::traffic::Pairs;
use super::{Group, Network, PortId, Repetition, Route, Sender};

/// Mean rates at some ports, in packets a second, between two times.
#[derive(Debug, Clone)]
pub(super) struct Load {
    pub start: f64,
    pub stop: f64,
    pub rates: Vec<(PortId, f64)>,
    /// For a pattern: the pairs that its arrivals draw from, and the rate of all together.
    pub pairs: Option<(Arc<Pairs>, f64)>,
}

impl Network {
    /// How many flows send data over each port, at any time.
    pub(crate) fn members_by_port(&self) -> Vec<u64> {
        let mut members = vec![0.0; self.ports.len()];
        let mut latest = vec![usize::MAX; self.ports.len()];

        for (index, (_, route)) in self.routes().enumerate() {
            for port in route.legs().flat_map(Route::all_ports).map(PortId::index) {
                if std::mem::replace(&mut latest[port], index) != index {
                    members[port] += route.members;
                }
            }
        }

        members.into_iter().map(|members: f64| (members - 1e-9).ceil() as u64).collect()
    }

    /// How many routes and detours cross each port.
    pub(crate) fn legs_by_port(&self) -> Vec<u32> {
        let mut legs = vec![0; self.ports.len()];

        self.legs().flat_map(|(_, route)| &route.ports).for_each(|port| legs[port.index()] += 1);
        legs
    }

    /// Each port's highest offered load, as flows start, stop and move. A pattern's arrivals count
    /// on the paths that they take while no link has failed.
    pub(crate) fn offered_loads(&self) -> Vec<f64> {
        let of_flows: Vec<Load> = self.groups.iter().flat_map(loads_of).collect();
        let mut changes = Vec::new();

        for load in of_flows.iter().chain(&self.pattern_loads).filter(|load| load.start < load.stop)
        {
            changes.extend([(load.start, 1.0, load), (load.stop, -1.0, load)]);
        }
        changes.retain(|change| change.0 < self.scenario.duration.seconds());
        changes.sort_by(|a, b| a.0.total_cmp(&b.0).then(f64::total_cmp(&a.1, &b.1)));

        let mut loads = vec![0.0; self.ports.len()];
        let mut highest = loads.clone();
        for (_, sign, load) in changes {
            for &(port, rate) in &load.rates {
                loads[port.index()] += sign * rate / self.port(port).sustained_rate();
                highest[port.index()] = f64::max(highest[port.index()], loads[port.index()]);
            }
        }

        highest
    }
}

fn loads_of(group: &Group) -> Vec<Load> {
    let Some(rate) = offered_rate(group) else { return Vec::new() };
    let mut loads = Vec::new();

    for route in &group.routes {
        let moves = route.detours.iter().map(|detour| detour.start);
        let times = [group.start].into_iter().chain(moves.clone()).zip(moves.chain([group.stop]));

        loads.extend(route.legs().zip(times).map(|(leg, (start, stop))| Load {
            start,
            stop: stop.min(group.stop),
            pairs: None,
            rates: leg.shares().map(|(port, share)| (port, share * rate * route.members)).collect(),
        }));
    }

    loads
}

/// The packets a second that one member offers in the long run, where the scenario fixes that.
pub(super) fn offered_rate(group: &Group) -> Option<f64> {
    let arrivals = match group.repetition {
        Some(Repetition::Periodic(every)) => Some(1.0 / every),
        _ => group.arrival_rate,
    };

    match (arrivals, group.packets_per_arrival(), &group.sender) {
        (Some(arrivals), Some(packets), _) => Some(arrivals * packets * group.packet_size()),
        (_, _, Sender::Unresponsive(sender)) if group.is_endless() => Some(match sender.periods {
            Some((on, off)) => sender.rate * on.mean() / (on.mean() + off.mean()),
            None => sender.rate,
        }),
        _ => None,
    }
}
