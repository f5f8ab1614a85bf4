//! Handles a router's arrivals in batches, which spares most of them the search among all links.
//!
//! Nothing that happens now can reach a router before the shortest of its links has been crossed. So all
//! that will arrive there within that window is on its way already, and can be handled at once. Each of
//! its ports still gets its packets in order, so the results are the same.

use crate::engine::packet::port::{Port, needs_pipeline};
use crate::engine::packet::ticks::{NEVER, Ticks, ticks};
use crate::engine::packet::wire::Packet;
use crate::network::{Network, PortId};

/// A batch looks at each of its router's links for every packet.
const MOST_LINKS: usize = 8;
/// Among fewer ports than this, the search is as quick.
const LEAST_PORTS: usize = 32;
/// A window must hold so many packets of one of the links.
const LEAST_PACKETS: f64 = 4.0;

/// The ports that lead to one router, in order, and the shortest of their delays.
#[derive(Debug, Clone, Copy)]
pub(super) struct Junction {
    ports: [PortId; MOST_LINKS],
    count: usize,
    window: Ticks,
}

/// The arrivals at one router from one time to another.
pub struct Batch {
    junction: Junction,
    start: Ticks,
    end: Ticks,
    /// For each link, its next arrival's time from the `start`, above the link's position.
    keys: [u64; MOST_LINKS],
    /// Whether any has come over each.
    is_used: [bool; MOST_LINKS],
}

impl Batch {
    /// The arrivals at a `junction` from `start` on, and not after the `limit`.
    #[inline(always)]
    pub(super) fn new(junction: Junction, [start, limit]: [Ticks; 2], ports: &[Port]) -> Self {
        let (end, keys) = (limit.min(start + junction.window - 1), [u64::MAX; MOST_LINKS]);
        let mut batch = Self { junction, start, end, keys, is_used: [false; MOST_LINKS] };

        (0..junction.count).for_each(|link| batch.look_at(link, ports));
        batch
    }

    /// Takes the next packet off its link. Returns it with its port and its time.
    #[inline(always)]
    pub fn take(&mut self, ports: &mut [Port]) -> Option<(Packet, PortId, Ticks)> {
        let first = self.keys.into_iter().min().filter(|&key| key < u64::MAX)?;
        let link = first as usize % MOST_LINKS;
        let port = self.junction.ports[link];
        let (time, packet) = ports[port.index()].under_way.pop_front()?;

        self.is_used[link] = true;
        self.look_at(link, ports);
        Some((packet, port, time))
    }

    /// The ports that it has taken packets from.
    pub(super) fn used_ports(&self) -> impl Iterator<Item = PortId> {
        self.junction
            .ports
            .into_iter()
            .zip(self.is_used)
            .filter(|(_, is_used)| *is_used)
            .map(|(port, _)| port)
    }

    #[inline(always)]
    fn look_at(&mut self, link: usize, ports: &[Port]) {
        self.keys[link] = match ports[self.junction.ports[link].index()].under_way.front() {
            Some(&(time, _)) if time <= self.end => {
                (time - self.start) * MOST_LINKS as u64 + link as u64
            }
            _ => u64::MAX,
        };
    }
}

/// For each port, the junction that it leads to if that can take batches. It is empty if none can.
pub(super) fn junctions(network: &Network) -> Vec<Option<Box<Junction>>> {
    if network.ports.len() < LEAST_PORTS
        || network.has_changing_routes()
        || network.fabric_feature().is_some()
    {
        return Vec::new();
    }

    let window = NEVER / MOST_LINKS as u64;
    let mut of_nodes = vec![
        Some(Junction { ports: [PortId(0); MOST_LINKS], count: 0, window });
        network.nodes.len()
    ];

    // Whatever acts by the clock needs its packets on time.
    for (group, route) in network.routes() {
        of_nodes[route.from.index()] = None;
        if group.sender.tcp().is_none_or(|tcp| tcp.delayed_ack.is_some()) {
            of_nodes[route.to.index()] = None;
        }
    }

    for (id, port) in network.port_ids().zip(&network.ports) {
        if port.half_duplex || needs_pipeline(port) {
            of_nodes[port.from.index()] = None;
        }

        let own = &mut of_nodes[port.to.index()];
        own.take_if(|own| own.count == MOST_LINKS);
        if let Some(own) = own {
            own.ports[own.count] = id;
            (own.count, own.window) = (own.count + 1, own.window.min(ticks(port.delay)));
        }
    }

    let pays = |junction: &Junction| {
        let rates = junction.ports[..junction.count].iter().map(|&id| network.port(id).rate);
        rates.map(|rate| ticks(LEAST_PACKETS / rate)).any(|time| time < junction.window)
    };
    network.ports.iter().map(|port| of_nodes[port.to.index()].filter(pays).map(Box::new)).collect()
}
