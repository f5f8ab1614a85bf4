//! The least time that a transfer can take on a route, which its slowdown is measured against.

use crate::network::{Group, Network, Port, Route};

pub(super) struct Ideal<'a> {
    pub route: &'a Route,
    has_acks: bool,
    /// None if the rate of any link on the way varies.
    constant: Option<ConstantPath>,
}

struct ConstantPath {
    /// The first packet's time to the end and, for TCP, back.
    first: f64,
    /// The others follow at the slowest link's rate.
    rate: f64,
}

impl<'a> Ideal<'a> {
    pub fn new(network: &Network, group: &Group, route: &'a Route) -> Self {
        let has_acks = group.sender.tcp().is_some();
        let back = route.ack_ports().filter(|_| has_acks);
        let mut ports = route.ports.iter().copied().chain(back);

        let constant = ports.all(|id| network.port(id).profile.is_none()).then(|| ConstantPath {
            first: match has_acks {
                true => network.base_round_trip(route),
                false => network.one_way_time(route),
            },
            rate: network.port(network.narrowest(route)).rate,
        });

        Self { route, has_acks, constant }
    }

    /// For so many `packets`, from the scenario's time `start` on.
    pub fn seconds(&self, network: &Network, start: f64, packets: f64) -> f64 {
        match &self.constant {
            Some(path) => path.first + (packets - 1.0) / path.rate,
            None => self.end_on_varying_links(network, start, packets) - start,
        }
    }

    /// The last packet leaves a link no sooner than it has got there and been sent, and no sooner than
    /// the link has sent them all since the first got there.
    fn end_on_varying_links(&self, network: &Network, start: f64, packets: f64) -> f64 {
        let (mut first, mut last) = (start, start);

        for port in self.route.ports.iter().map(|&id| network.port(id)) {
            last = arrival(port, last, 1.0).max(arrival(port, first, packets));
            first = arrival(port, first, 1.0);
        }

        let back = self.route.ack_ports().filter(|_| self.has_acks);
        back.fold(last, |time, id| arrival(network.port(id), time, network.ack_size))
    }
}

/// When a `volume` that an idle `port` gets at `time` has reached the far end.
fn arrival(port: &Port, time: f64, volume: f64) -> f64 {
    let sending = match &port.profile {
        // A volume that ends exactly where an outage begins does not wait for it to pass.
        Some(profile) => profile.wait(time, volume * (1.0 - 1e-9)),
        None => volume / port.rate,
    };

    time + sending + port.delay
}
