//! How often each port has to pass its output on, and to look for losses.

use crate::network::{Group, Network, PortId, Route};

/// An unresponsive flow has no round trip to set its pace, so it is given one of at least this
/// many packet times.
const LEAST_UNRESPONSIVE_PACKETS: f64 = 8.0;

/// How much finer the window is where a stream is alone at its first hop.
const LONE_STREAM_REFINEMENT: f64 = 8.0;

/// Of the way back, so that news of a loss is out before its sender could act on it.
const HORIZON_SHARE: f64 = 0.9;

/// How promptly a stream needs its ports to act.
#[derive(Debug, Clone, Copy)]
pub(super) struct Pace {
    /// The shortest time between two of a port's vectors.
    pub window: f64,
    /// A window longer than its link's delay makes the fluid late, by at most this much.
    pub lateness: f64,
    /// The longest that a port may leave its losses untold.
    pub horizon: f64,
    /// The shortest and the longest, counting streams that only send ACKs through the port.
    pub round_trips: [f64; 2],
}

impl Pace {
    const IDLE: Self = Self {
        window: f64::MAX,
        lateness: f64::MAX,
        horizon: f64::MAX,
        round_trips: [f64::MAX, 0.0],
    };

    fn of(
        network: &Network,
        group: &Group,
        route: &Route,
        hops: usize,
        publish_window: f64,
    ) -> Self {
        let least = LEAST_UNRESPONSIVE_PACKETS / network.port(network.narrowest(route)).rate;
        let round_trip = match group.sender.tcp() {
            Some(_) => network.base_round_trip(route),
            None => network.base_round_trip(route).max(least),
        };

        // Late fluid lengthens a control loop that runs through the queue, and can make it ring.
        let is_sensitive = group.sender.tcp().is_some_and(|tcp| tcp.needs.delays);
        let window = publish_window * round_trip * if is_sensitive { 0.5 } else { 1.0 };

        // Only the sink is waiting for what leaves a path's single hop.
        let window = if hops == 1 { 2.0 * window } else { window };

        // Over a whole path, lateness may add up to one window. News of a loss has at least the
        // whole way back to go.
        let horizon = HORIZON_SHARE * (round_trip - network.one_way_time(route));
        Self {
            window,
            lateness: window / hops.max(1) as f64,
            horizon,
            round_trips: [round_trip; 2],
        }
    }

    fn stricter(self, other: Self) -> Self {
        Self {
            window: self.window.min(other.window),
            lateness: self.lateness.min(other.lateness),
            horizon: self.horizon.min(other.horizon),
            round_trips: [
                self.round_trips[0].min(other.round_trips[0]),
                self.round_trips[1].max(other.round_trips[1]),
            ],
        }
    }
}

/// The pace of each of the network's ports.
pub(super) fn of_ports(
    network: &Network,
    can_queue: impl Fn(PortId) -> bool,
    publish_window: f64,
) -> Vec<Pace> {
    let mut paces = vec![Pace::IDLE; network.ports.len()];
    let mut anywhere = Pace::IDLE;

    let mut streams = vec![0_u32; network.ports.len()];
    network.legs().flat_map(|(_, route)| &route.ports).for_each(|port| streams[port.index()] += 1);

    for (group, route) in network.legs() {
        let hops = route.ports.iter().filter(|port| can_queue(**port));
        let pace = Pace::of(network, group, route, hops.clone().count(), publish_window);

        // A stream that is alone at its first hop makes no ripple there, and its trains can be
        // passed on to the next one more faithfully.
        if let [first, _] = hops.take(2).collect::<Vec<_>>()[..]
            && streams[first.index()] == 1
        {
            let fine = Pace { window: pace.window / LONE_STREAM_REFINEMENT, ..pace };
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
