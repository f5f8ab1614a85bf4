//! Gives the members of a group their own round trips, by splitting its routes.

use std::collections::BTreeMap;

use rand::RngExt;

use super::{Group, Route};
use crate::random::{self, Purpose, Random};

/// Members whose draws fall in the same one of so many steps share the first one's. That bounds the
/// routes of a crowd.
const STEPS: f64 = 256.0;
/// Arriving transfers choose among at least so many round trips.
const ARRIVAL_STEPS: usize = 32;

pub(super) fn apply(group: &mut Group, seed: u64) {
    if group.delay_spread == 0.0 {
        return;
    }

    let random = &mut random::stream(seed, Purpose::Delays, &group.name);
    match group.arrival_rate {
        Some(_) => among_arrivals(group, random),
        None => among_members(group, random),
    }
}

fn among_members(group: &mut Group, random: &mut Random) {
    // For each route and step: the first draw, and its members.
    let mut steps: BTreeMap<(u32, u32), (f64, Vec<u32>)> = BTreeMap::new();

    for member in 0..group.count {
        let draw: f64 = random.random();
        let step = (group.route_of(member), (draw * STEPS) as u32);
        steps.entry(step).or_insert((draw, Vec::new())).1.push(member);
    }

    let undivided = std::mem::take(&mut group.routes);
    group.member_routes = vec![0; group.count as usize];

    for (index, ((route, _), (draw, members))) in (0..).zip(steps) {
        let extra_delay = draw * group.delay_spread;
        group.routes.push(part(&undivided[route as usize], members.len() as f64, extra_delay));
        members.into_iter().for_each(|member| group.member_routes[member as usize] = index);
    }
}

/// Each transfer is a new connection, and so draws one of the routes afresh.
fn among_arrivals(group: &mut Group, random: &mut Random) {
    let steps = ARRIVAL_STEPS.div_ceil(group.routes.len());

    for route in std::mem::take(&mut group.routes) {
        for step in 0..steps {
            let share = (step as f64 + random.random::<f64>()) / steps as f64;
            group.routes.push(part(
                &route,
                route.members / steps as f64,
                share * group.delay_spread,
            ));
        }
    }
}

fn part(route: &Route, members: f64, extra_delay: f64) -> Route {
    let mut part = Route { members, extra_delay, ..route.clone() };
    part.detours.iter_mut().for_each(|detour| detour.route.extra_delay = extra_delay);

    part
}
