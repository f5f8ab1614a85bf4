//! Finds the ports that can queue.

use super::{Group, Network, PortId, Route, Sender};
use crate::transport::congestion::CongestionController;

/// Something that bounds the total rate of all the streams that share it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Cap {
    /// They have all crossed this port.
    Crossed(PortId),
    /// ACKs from this bottleneck clock them, at twice its rate in slow start, or thrice with pacing.
    Clocked(PortId),
    /// They acknowledge data that crossed this port.
    Acknowledging(PortId),
    /// One stream's own peak rate.
    Peak(usize),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Traffic {
    Bursty,
    /// TCP sends no faster than its bottleneck, but for the trifle that fills it.
    Even,
}

/// One stream arriving at one port.
struct Feed {
    port: PortId,
    from: Option<PortId>,
    cap: Cap,
    rate: f64,
}

impl Network {
    /// The ports whose inputs can exceed their rate or that lose packets, in order. At the others
    /// a packet waits at most for a few that arrived with it.
    pub(crate) fn queueing_ports(&self) -> Vec<PortId> {
        if self.has_changing_routes() {
            self.port_ids().collect()
        } else if self.fabric_feature().is_some() {
            let members = self.members_by_port();
            self.port_ids().filter(|port| members[port.index()] > 0).collect()
        } else {
            on_fixed_routes(self, Traffic::Bursty)
        }
    }

    /// The ports that even rates can fill, in order. One that is only ever full together with
    /// those that feed it is not among them.
    pub(crate) fn fillable_ports(&self) -> Vec<PortId> {
        on_fixed_routes(self, Traffic::Even)
    }
}

fn on_fixed_routes(network: &Network, traffic: Traffic) -> Vec<PortId> {
    let mut feeds = Vec::new();
    for (stream, (group, route)) in network.routes().enumerate() {
        add_feeds(&mut feeds, network, traffic, stream, group, route);
    }

    feeds.sort_unstable_by_key(|feed| (feed.port, feed.from, feed.cap));
    feeds.dedup_by_key(|feed| (feed.port, feed.from, feed.cap));

    let through_one_neighbour = |feeds: &[Feed]| {
        let line_rate = feeds[0].from.map_or(f64::INFINITY, |from| network.port(from).peak_rate);
        line_rate.min(feeds.iter().map(|feed| feed.rate).sum())
    };

    feeds
        .chunk_by(|a, b| a.port == b.port)
        .filter(|feeds| {
            let peak: f64 =
                feeds.chunk_by(|a, b| a.from == b.from).map(through_one_neighbour).sum();
            let port = network.port(feeds[0].port);
            let has_classes = !port.classes().is_empty();
            peak > port.sustained_rate()
                || has_classes
                || port.is_adjustable()
                || port.half_duplex
                || port.profile.is_some()
                || port.loss.is_some()
        })
        .map(|feeds| feeds[0].port)
        .collect()
}

fn add_feeds(
    feeds: &mut Vec<Feed>,
    network: &Network,
    traffic: Traffic,
    stream: usize,
    group: &Group,
    route: &Route,
) {
    let narrowest = network.narrowest(route);
    let bottleneck = network.port(narrowest);
    let senders = if group.has_unbounded_connections() { f64::INFINITY } else { route.members };

    let mut crossed = (Cap::Peak(stream), f64::INFINITY);
    let mut from = None;

    for &id in &route.ports {
        let port = network.port(id);
        let own = match &group.sender {
            Sender::Unresponsive(_) if network.is_steerable => (Cap::Peak(stream), f64::INFINITY),
            Sender::Unresponsive(sender) => (Cap::Peak(stream), senders * sender.rate),
            Sender::Roce(_) => (Cap::Peak(stream), f64::INFINITY),
            Sender::Tcp(_) if traffic == Traffic::Even => {
                (Cap::Clocked(narrowest), bottleneck.peak_rate * (1.0 + 1e-9))
            }
            Sender::Tcp(tcp) => {
                // First windows have no clock. They can be left to queue at the bottleneck only
                // if this port would not have lost them first.
                let queue = network.port(network.queue_of(id, group));
                let room = queue.buffer.min(queue.discipline.threshold(port.rate));
                let gain = if tcp.is_paced { 3.0 } else { 2.0 };
                // A connection that lasts may begin a transfer with a whole window, and so may one
                // whose window is set.
                let burst = if group.keeps_connections() || network.is_steerable {
                    f64::INFINITY
                } else {
                    senders * tcp.controller.cwnd()
                };
                if room >= bottleneck.buffer.min(burst) {
                    (Cap::Clocked(narrowest), gain * bottleneck.peak_rate)
                } else {
                    (Cap::Peak(stream), f64::INFINITY)
                }
            }
        };

        let (cap, rate) = if own.1 < crossed.1 { own } else { crossed };
        feeds.push(Feed { port: id, from, cap, rate });

        if port.peak_rate < crossed.1 {
            crossed = (Cap::Crossed(id), port.peak_rate);
        }
        from = Some(id);
    }

    if group.sender.tcp().is_some() {
        let (cap, rate) = (Cap::Acknowledging(narrowest), bottleneck.peak_rate * network.ack_size);
        let mut from = None;

        for port in route.ack_ports() {
            feeds.push(Feed { port, from: from.replace(port), cap, rate });
        }
    }
}
