//! Yang's model (chapter 3), with ACKs. A stream's rate is its window over its round trip, no link
//! is overloaded, and only a full link has a queue. Amounts are in packets, and times in seconds.
//!
//! ACKs retrace their data's path, so whoever crosses a link waits in both of its directions. A
//! link therefore has one unknown, its wait, which lies in whichever direction is busier.

use crate::engine::simple::accounts::Stream;
use crate::network::{Network, PortId};

/// Where links are full together, their queues are not unique. So a stream counts as this much
/// thinner at each hop, which selects the solution whose packets wait furthest upstream.
const THINNING: f64 = 1e-9;

#[derive(Debug, Clone)]
pub(super) struct Model {
    pub links: Vec<Link>,
    pub streams: Vec<Window>,
    crossings: Vec<Crossing>,
}

/// A link that can be full. Its pairs are of its own direction and the reverse.
#[derive(Debug, Clone)]
pub(super) struct Link {
    pub ports: [PortId; 2],
    /// What constant sources leave; infinite in a direction that cannot be full.
    pub room: [f64; 2],
    pub loads: [f64; 2],
    pub wait: f64,
    pub streams: Vec<u32>,
}

/// A stream's members, whose windows add up.
#[derive(Debug, Clone)]
pub(super) struct Window {
    pub packets: f64,
    pub round_trip: f64,
    base_round_trip: f64,
    crossings: std::ops::Range<usize>,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Crossing {
    pub link: usize,
    /// What each packet of the stream puts on each direction.
    pub loads: [f64; 2],
}

impl Window {
    pub fn rate(&self) -> f64 {
        self.packets / self.round_trip
    }
}

impl Link {
    fn utilization(&self, side: usize) -> f64 {
        self.loads[side] / self.room[side]
    }

    pub fn busier_side(&self) -> usize {
        usize::from(self.utilization(1) > self.utilization(0))
    }

    /// By what share its busier direction is overloaded, or else underloaded.
    pub fn excess(&self) -> f64 {
        self.utilization(self.busier_side()) - 1.0
    }

    /// How far it is from a steady state.
    pub fn error(&self) -> f64 {
        if self.wait > 0.0 { self.excess().abs() } else { self.excess().max(0.0) }
    }

    /// Each direction's wait. Two that are full together get half each.
    pub fn waits(&self) -> [f64; 2] {
        match self.utilization(0) - self.utilization(1) {
            1e-6.. => [self.wait, 0.0],
            ..-1e-6 => [0.0, self.wait],
            _ => [self.wait / 2.0; 2],
        }
    }
}

impl Model {
    /// With every window at zero.
    pub fn new(network: &Network, streams: &[Stream]) -> Self {
        let mut links: Vec<Link> = Vec::new();
        let mut indices = vec![None; network.ports.len() / 2];

        for port in network.fillable_ports() {
            let index = *indices[port.link()].get_or_insert(links.len());
            if index == links.len() {
                let first = port.min(port.reverse());
                let (ports, room) = ([first, first.reverse()], [f64::INFINITY; 2]);
                links.push(Link { ports, room, loads: [0.0; 2], wait: 0.0, streams: Vec::new() });
            }
            links[index].room[port.index() % 2] = network.port(port).rate;
        }

        let mut model = Self { links, streams: Vec::new(), crossings: Vec::new() };
        streams.iter().for_each(|stream| model.add(stream, &indices));
        model
    }

    fn add(&mut self, stream: &Stream, indices: &[Option<usize>]) {
        let (first, hops) = (self.crossings.len(), stream.route.ports.len());

        for (hop, port) in stream.route.ports.iter().enumerate() {
            let Some(link) = indices[port.link()] else { continue };
            let thickness = |hops_left: usize| 1.0 + THINNING * hops_left as f64;
            let mut loads = [thickness(2 * hops - hop), thickness(hop) * stream.ack_load];

            loads.rotate_left(port.index() % 2);
            self.crossings.push(Crossing { link, loads });
            self.links[link].streams.push(self.streams.len() as u32);
        }

        let (base_round_trip, crossings) = (stream.base_round_trip, first..self.crossings.len());
        self.streams.push(Window {
            packets: 0.0,
            round_trip: base_round_trip,
            base_round_trip,
            crossings,
        });
    }

    pub fn crossings(&self, stream: usize) -> &[Crossing] {
        &self.crossings[self.streams[stream].crossings.clone()]
    }

    /// Leaves room for a constant `rate` on a stream's route, or if that is negative frees it.
    pub fn reserve(&mut self, stream: usize, rate: f64) {
        for crossing in &self.crossings[self.streams[stream].crossings.clone()] {
            let side = usize::from(crossing.loads[1] > 0.0);
            self.links[crossing.link].room[side] -= rate;
        }
    }

    /// Works out round trips and loads from the waits. Returns the largest error.
    pub fn evaluate(&mut self) -> f64 {
        self.links.iter_mut().for_each(|link| link.loads = [0.0; 2]);

        for stream in &mut self.streams {
            let crossings = &self.crossings[stream.crossings.clone()];
            let waits = crossings.iter().map(|crossing| self.links[crossing.link].wait);
            stream.round_trip = stream.base_round_trip + waits.sum::<f64>();

            let rate = stream.rate();
            for Crossing { link, loads } in crossings {
                let total = &mut self.links[*link].loads;
                *total = [total[0] + rate * loads[0], total[1] + rate * loads[1]];
            }
        }

        // Nothing waits at a link that carries nothing.
        self.links
            .iter_mut()
            .filter(|link| link.loads == [0.0; 2])
            .for_each(|link| link.wait = 0.0);
        self.links.iter().map(Link::error).fold(0.0, f64::max)
    }
}
