//! Links that share a whole step's output, backlog and loss among streams (Kim and Hou, III-C).

use petgraph::graphmap::DiGraphMap;
use petgraph::visit::DfsPostOrder;

use crate::engine::simple::accounts::{Accounts, Span};
use crate::network::PortId;

pub(super) struct Links {
    /// Each stream's hops in turn, and then a place for what it delivers.
    hops: Vec<Hop>,
    first_hops: Vec<usize>,
    ports: Vec<Port>,
    /// Upstream first. Where routes form a cycle, what goes back in this order takes a step more.
    order: Vec<PortId>,
    /// What each stream has lost since this was last taken.
    pub lost: Vec<f64>,
}

#[derive(Debug, Clone, Copy)]
struct Hop {
    stream: usize,
    /// Its backlog, and what has arrived for this step.
    present: f64,
}

#[derive(Debug, Clone, Default)]
struct Port {
    hops: Vec<usize>,
    queue: f64,
    /// The rate of the ACKs of the last step, which go first.
    acks: f64,
}

/// The shares of all that was present that a step sends, keeps and loses.
#[derive(Debug, Clone, Copy, PartialEq)]
struct Split {
    output: f64,
    queue: f64,
    loss: f64,
}

impl Split {
    /// Equations 31 to 33, with the backlog that 31 leaves out.
    fn of(present: f64, capacity: f64, buffer: f64) -> Self {
        if present <= capacity {
            return Self { output: 1.0, queue: 0.0, loss: 0.0 };
        }

        let queue = buffer.min(present - capacity);
        let loss = present - capacity - queue;
        Self { output: capacity / present, queue: queue / present, loss: loss / present }
    }
}

impl Links {
    pub fn new(accounts: &Accounts) -> Self {
        let (mut hops, mut first_hops) = (Vec::new(), Vec::new());
        let mut ports = vec![Port::default(); accounts.network.ports.len()];
        let mut feeds = DiGraphMap::<PortId, ()>::new();

        for (stream, own) in accounts.streams.iter().enumerate() {
            first_hops.push(hops.len());
            for port in &own.route.ports {
                ports[port.index()].hops.push(hops.len());
                hops.push(Hop { stream, present: 0.0 });
            }
            hops.push(Hop { stream, present: 0.0 });

            feeds.extend(own.route.ports.windows(2).map(|pair| (pair[0], pair[1])));
            for port in own.route.ports.iter().copied().chain(own.route.ack_ports()) {
                feeds.add_node(port);
            }
        }

        let lost = vec![0.0; accounts.streams.len()];
        Self { hops, first_hops, ports, order: upstream_first(&feeds), lost }
    }

    /// The work of one step.
    pub fn size(&self) -> usize {
        self.order.len()
    }

    pub fn queue(&self, port: PortId) -> f64 {
        self.ports[port.index()].queue
    }

    /// The streams whose data crosses a port.
    pub fn streams(&self, port: PortId) -> impl Iterator<Item = usize> {
        self.ports[port.index()].hops.iter().map(|&hop| self.hops[hop].stream)
    }

    /// What ACKs leave of a port's next step.
    pub fn capacity(&self, port: PortId, span: Span, accounts: &Accounts) -> f64 {
        (accounts.network.port(port).rate - self.ports[port.index()].acks).max(0.0) * span.seconds()
    }

    pub fn round_trip(&self, stream: usize, accounts: &Accounts) -> f64 {
        let own = &accounts.streams[stream];
        let wait = |id: PortId| self.ports[id.index()].queue / accounts.network.port(id).rate;

        own.base_round_trip
            + own.route.ports.iter().map(|&id| wait(id) + wait(id.reverse())).sum::<f64>()
    }

    /// Carries what each stream has `sent` in the step, and gives what each `delivered`.
    pub fn step(
        &mut self,
        span: Span,
        sent: &[f64],
        delivered: &mut [f64],
        accounts: &mut Accounts,
    ) {
        for (&first, sent) in self.first_hops.iter().zip(sent) {
            self.hops[first].present += sent;
        }
        for position in 0..self.order.len() {
            self.serve(self.order[position], span, accounts);
        }

        for (stream, own) in accounts.streams.iter().enumerate() {
            let sink = &mut self.hops[self.first_hops[stream] + own.route.ports.len()];
            delivered[stream] = std::mem::take(&mut sink.present);

            let acks = own.ack_load * delivered[stream] / span.seconds();
            own.route.ack_ports().for_each(|port| self.ports[port.index()].acks += acks);
        }
    }

    fn serve(&mut self, id: PortId, span: Span, accounts: &mut Accounts) {
        let capacity = self.capacity(id, span, accounts);
        let (port, link) = (&mut self.ports[id.index()], accounts.network.port(id));
        let acks = std::mem::take(&mut port.acks).min(link.rate);

        let present: f64 = port.hops.iter().map(|&hop| self.hops[hop].present).sum();
        let split = Split::of(present, capacity, link.buffer);

        // In proportion to backlog and arrivals together, which conserves each stream's volume.
        for &hop in &port.hops {
            let Hop { stream, present } = self.hops[hop];
            self.hops[hop].present = split.queue * present;
            self.hops[hop + 1].present += split.output * present;

            if split.loss * present > 0.0 {
                self.lost[stream] += split.loss * present;
                accounts.signal(
                    id,
                    stream,
                    (span.start + span.end) / 2.0,
                    split.loss * present,
                    false,
                );
            }
        }

        // The queue moves in a line until it is empty or full.
        let last = link.buffer.min(split.queue * present);
        let first = std::mem::replace(&mut port.queue, last);
        let unbounded = present - capacity - first;
        let moving =
            if unbounded == 0.0 { 0.0 } else { ((last - first) / unbounded).clamp(0.0, 1.0) };

        let (turn, rate) =
            (span.start + moving * span.seconds(), acks + split.output * present / span.seconds());
        accounts.carry(id, Span { end: turn, ..span }, rate, [first, last]);
        accounts.carry(id, Span { start: turn, ..span }, rate, [last; 2]);
    }
}

/// A topological order, as far as there is one.
fn upstream_first(feeds: &DiGraphMap<PortId, ()>) -> Vec<PortId> {
    let (mut search, mut order) = (DfsPostOrder::empty(feeds), Vec::new());

    for port in feeds.nodes() {
        search.move_to(port);
        while let Some(finished) = search.next(feeds) {
            order.push(finished);
        }
    }

    order.reverse();
    order
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_backlog_is_sent_when_there_is_room() {
        assert_eq!(
            Split::of(40.0 + 20.0, 100.0, 50.0),
            Split { output: 1.0, queue: 0.0, loss: 0.0 }
        );
    }

    #[test]
    fn output_queue_and_loss_follow_backlog_and_arrivals_together() {
        let (present, split) = ([40.0 + 20.0, 100.0], Split::of(160.0, 100.0, 50.0));
        let shares = |share: f64| present.map(|volume| share * volume);

        assert_eq!(shares(split.output), [37.5, 62.5]);
        assert_eq!(shares(split.queue), [18.75, 31.25]);
        assert_eq!(shares(split.loss), [3.75, 6.25]);
    }
}
