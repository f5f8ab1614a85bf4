//! What the traffic asks of the network, apart from the routes that it takes.

use std::collections::BTreeMap;

use super::loads::offered_rate;
use super::routing::group_key;
use super::{Entry, Group, Network, NodeId, PortId};
use crate::diagnostic::{Diagnostic, Key};
use crate::limits::DEMANDS;
use crate::scenario::{Arrivals, Multipath};

/// Some flows with the same ends.
#[derive(Debug, Clone)]
pub(super) struct Demand {
    pub from: NodeId,
    pub to: NodeId,
    /// Of all of them, in packets a second. It is zero where the scenario fixes none.
    pub rate: f64,
    pub flows: f64,
    pub way: Way,
}

#[derive(Debug, Clone)]
pub(super) enum Way {
    /// Each node splits it evenly among its next hops.
    Even,
    /// These members of the group with this key each take one path.
    Hashed {
        key: u64,
        members: std::ops::Range<u32>,
    },
    Fixed(Vec<PortId>),
}

pub(super) fn of(network: &Network) -> Result<Vec<Demand>, Diagnostic> {
    let of_patterns = network.pattern_loads.iter().filter_map(|load| load.pairs.as_ref());
    let count: f64 = of_patterns.clone().map(|(pairs, _)| pairs.possible_count()).sum();
    DEMANDS.check(count).map_err(|error| error.inside(Key::top("traffic")))?;

    let mut demands = Vec::new();
    for (pairs, rate) in of_patterns {
        let rate = rate / pairs.possible_count();
        let demand = |(from, to)| Demand { from, to, rate, flows: 0.0, way: Way::Even };
        demands.extend(pairs.possible().into_iter().map(demand));
    }

    for group in &network.groups {
        add_group(network, group, &mut demands);
        DEMANDS.check(demands.len() as f64).map_err(|error| error.inside(group.key()))?;
    }
    Ok(demands)
}

fn add_group(network: &Network, group: &Group, demands: &mut Vec<Demand>) {
    let rate = offered_rate(group).unwrap_or(0.0);
    let is_sprayed = network.scenario.multipath == Multipath::Spray && !group.is_echoed();
    let demand = |from, to, flows: f64, way| Demand { from, to, rate: rate * flows, flows, way };

    if group.has_fixed_path {
        let route = &group.routes[0];
        let way = Way::Fixed(network.way_out(route).to_vec());
        demands.push(demand(route.from, route.to, group.count.into(), way));
    } else if is_sprayed || group.arrival_rate.is_some() || rate == 0.0 {
        let mut by_ends = BTreeMap::new();
        for route in &group.routes {
            *by_ends.entry((route.from, route.to)).or_default() += route.members;
        }
        demands.extend(
            by_ends.into_iter().map(|((from, to), flows)| demand(from, to, flows, Way::Even)),
        );
    } else {
        let key = group_key(network.scenario.seed, group);
        let ends = |member| {
            let route = &group.routes[group.route_of(member) as usize];
            (route.from, route.to)
        };

        let mut first = 0;
        while first < group.count {
            let (from, to) = ends(first);
            let end =
                (first..group.count).find(|&own| ends(own) != (from, to)).unwrap_or(group.count);

            demands.push(demand(
                from,
                to,
                (end - first).into(),
                Way::Hashed { key, members: first..end },
            ));
            first = end;
        }
    }
}

impl Network {
    /// Whether any group's load is known only from a run.
    pub(crate) fn has_flows_without_rate(&self) -> bool {
        let is_drawn = |group: &Group| match group.entry {
            Entry::Traffic(index) => {
                matches!(self.scenario.traffic[index].arrivals, Some(Arrivals::Poisson { .. }))
            }
            _ => false,
        };

        self.groups.iter().any(|group| offered_rate(group).is_none() && !is_drawn(group))
    }

    /// Whether any of its traffic is given as a share of the links' rates.
    pub(crate) fn has_relative_load(&self) -> bool {
        let of_flows = self.scenario.flows.iter().map(|flow| &flow.arrivals);
        let mut all = of_flows.chain(self.scenario.traffic.iter().map(|traffic| &traffic.arrivals));

        all.any(|own| matches!(own, Some(Arrivals::Poisson { load: Some(_), .. })))
    }

    /// Whether some of its flows stop before others start.
    pub(crate) fn has_turns(&self) -> bool {
        let last_start = self.groups.iter().map(|group| group.start).fold(0.0, f64::max);

        self.groups.iter().any(|group| group.stop <= last_start)
    }
}
