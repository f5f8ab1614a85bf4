//! How often each port has to pass its output on, and to look for losses.

use crate::engine::fluid::port::Pace;
use crate::engine::fluid::tolerances::{
    DELAY_BASED_WINDOW, HORIZON, LONE_STREAM_REFINEMENT, SINGLE_HOP_WINDOW, UDP_ROUND_TRIP,
};
use crate::network::{Group, Network, PortId, Route};

/// The pace that one `route` asks for, which has so many `hops` that can queue.
fn of_route(
    network: &Network,
    group: &Group,
    route: &Route,
    hops: usize,
    publish_window: f64,
) -> Pace {
    let least = UDP_ROUND_TRIP.get() / network.port(network.narrowest(route)).service_rate();
    let round_trip = match group.sender.tcp() {
        Some(_) => network.base_round_trip(route),
        None => network.base_round_trip(route).max(least),
    };

    // Late fluid lengthens a control loop that runs through the queue, and can make it ring.
    let is_sensitive = group.sender.tcp().is_some_and(|tcp| tcp.needs.delays);
    let window =
        publish_window * round_trip * if is_sensitive { DELAY_BASED_WINDOW.get() } else { 1.0 };

    // Only the sink is waiting for what leaves a path's single hop, unless a caller reads it at each step.
    let is_patient = hops == 1 && !network.is_steerable;
    let window = if is_patient { SINGLE_HOP_WINDOW.get() * window } else { window };

    // Over a whole path, lateness may add up to one window. News of a loss has at least the
    // whole way back to go.
    let horizon = HORIZON.get() * (round_trip - network.one_way_time(route));
    Pace { window, lateness: window / hops.max(1) as f64, horizon, round_trips: [round_trip; 2] }
}

/// The pace of each of the network's ports.
pub(super) fn of_ports(
    network: &Network,
    can_queue: impl Fn(PortId) -> bool,
    publish_window: f64,
) -> Vec<Pace> {
    let mut paces = vec![Pace::IDLE; network.ports.len()];
    let mut anywhere = Pace::IDLE;

    let streams = network.legs_by_port();

    for (group, route) in network.legs() {
        let hops = route.ports.iter().filter(|port| can_queue(**port));
        let pace = of_route(network, group, route, hops.clone().count(), publish_window);

        // A first hop with one stream publishes more often, since no other stream is affected.
        // That stream's trains then reach the next hop intact.
        if let [first, _] = hops.take(2).collect::<Vec<_>>()[..]
            && streams[first.index()] == 1
        {
            let fine = Pace { window: pace.window / LONE_STREAM_REFINEMENT.get(), ..pace };
            paces[first.index()] = paces[first.index()].stricter(fine);
        }

        for port in &route.ports {
            paces[port.index()] = paces[port.index()].stricter(pace);
        }

        for port in route.ack_ports().filter(|_| group.sender.tcp().is_some()) {
            paces[port.index()] =
                paces[port.index()].stricter(Pace { round_trips: pace.round_trips, ..Pace::IDLE });
        }

        if network.is_rerouted(group) {
            anywhere = anywhere.stricter(pace);
        }
    }

    paces.into_iter().map(|pace| pace.stricter(anywhere)).collect()
}
