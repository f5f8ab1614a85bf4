//! A stream: the members of one group that share a path, and so one entry in every vector.

use super::ring::Crossing;
use crate::engine::fluid::port::{Inlet, InletId, Port};
use smallvec::SmallVec;

/// A port that can queue, on a stream's way out.
#[derive(Debug, Clone, Copy)]
pub struct Hop {
    pub at: InletId,
    /// The time from the first hop to this one, with empty queues.
    pub offset: f64,
    /// By how much the bypassed ports just before it would have made its fluid late.
    pub lateness: f32,
    /// The source's packets that this hop's accounts, and the drops before it, leave out: those
    /// of the warm-up, and any sent on other paths.
    pub uncounted: f64,
}

/// A port after the first hop, at which its data or its ACKs can wait.
#[derive(Debug, Clone, Copy)]
pub struct Stop {
    pub port: u32,
    /// The time that fluid takes from the first hop to here, with empty queues.
    pub lag: f32,
}

/// A port that can queue, but is left out of a stream because it is idle.
#[derive(Debug, Clone, Copy)]
pub struct Bypassed {
    pub port: u32,
    /// How many hops its data passes before that. None if only its ACKs pass there.
    pub hops_before: Option<u32>,
}

/// A stream's senders live `lead` seconds late: their time is the time at which their fluid
/// reaches the first hop. A change of rate then needs no event to get there.
#[derive(Debug)]
pub struct Stream {
    pub group: usize,
    pub source: u32,
    pub hops: Vec<Hop>,
    /// The same as a hop's `uncounted`, for the sink.
    pub uncounted_at_sink: f64,
    /// The inlet of the first, unless there is a bypassed port before it.
    pub entry: Option<InletId>,
    /// The other hops, and then the ports on the way back.
    pub stops: SmallVec<[Stop; 8]>,
    pub bypassed: Box<[Bypassed]>,
    pub lead: f64,
    pub one_way_time: f64,
    pub base_round_trip: f64,
    /// The time that the slowest link takes to send a packet, at best and in the long run.
    pub packet_time: f64,
    pub mean_packet_time: f32,
    /// The same at best for a packet's share of an ACK, on the way back.
    pub ack_time: f64,
    /// How much longer the least burst of data takes there than on its own way.
    pub reverse_burst_delay: f32,
    /// By how long its ACKs miss the pauses of the other direction. `two_way` explains it. It is
    /// zero in a ring.
    pub ack_offset: f64,
    /// None unless it is part of a ring.
    pub crossing: Option<Box<Crossing>>,
    /// A smaller window never has a large share of its bottleneck.
    pub large_window: f64,
    pub has_step_marking: bool,
    /// Whether the rate of a link varies, out or back.
    pub is_varying: bool,
    /// Whether other classes decide how fast it is served somewhere, out or back.
    pub has_yielding_class: bool,
    /// Whether all its ports are FIFOs of constant rate.
    pub is_even: bool,
    /// The closest that ACKs can space packets: slow start answers each with two.
    pub least_spacing: f64,
    /// The closest that they stay after a loss, if they meet a policer. It is zero otherwise.
    pub policed_spacing: f32,
    /// The fastest that a burst can reach the first hop.
    pub line_rate: f64,
    /// Whether its first hop is its senders' own link, which holds them back.
    pub is_held_back: bool,
    /// The packets that can wait at that link.
    pub own_room: f32,
    /// A handshake's time with empty queues, and the chance that a lossy link spoils it.
    pub handshake_time: f32,
    pub handshake_loss: f32,
    /// Whether it ends at a failed link.
    pub is_cut: bool,
    pub is_removed: bool,
}

impl Hop {
    pub fn inlet<'a>(&self, ports: &'a [Port]) -> &'a Inlet {
        &ports[self.at.port as usize].inputs().inlets[self.at.inlet as usize]
    }
}

impl Stream {
    /// What to add to a packet's number at `hop` to get its number at the source.
    pub fn numbered_before(&self, hop: usize, ports: &[Port]) -> f64 {
        self.hops[hop].uncounted + self.dropped_before(hop, ports)
    }

    /// Asserts that its first hop got all that its source has `sent`, if that still feeds it. No later
    /// hop, nor the sink that has `received` so many, may have got more than was let through to it.
    pub fn check_conservation(&self, ports: &[Port], sent: Option<f64>, received: f64) {
        let Some(first) = self.hops.first() else { return };
        let margin = 1e-3 + 1e-9 * received;

        // These count from the source's first packet, with those that were dropped on the way.
        let number_at =
            |hop| self.numbered_before(hop, ports) + self.hops[hop].inlet(ports).arrived;
        let last = self.hops.len() - 1;
        let at_sink = self.uncounted_at_sink + received + self.dropped_before(last + 1, ports);

        let mut upstream = first.uncounted + first.inlet(ports).arrived;
        debug_assert!(
            sent.filter(|_| self.entry.is_some())
                .is_none_or(|sent| (sent - upstream).abs() <= 1e-3 + 1e-6 * sent),
            "a source sent {sent:?} packets, and its first hop got {upstream}"
        );

        for (index, hop) in self.hops.iter().enumerate() {
            let downstream = if index < last { number_at(index + 1) } else { at_sink };

            // A drop may be charged after its fluid has left, and is then taken from later fluid.
            let overdrawn = (-hop.inlet(ports).pending).max(0.0);
            debug_assert!(
                downstream <= upstream + overdrawn + margin,
                "hop {index} of a stream got {upstream} packets, and passed on or dropped {downstream}"
            );
            upstream = downstream;
        }
    }

    fn dropped_before(&self, hop: usize, ports: &[Port]) -> f64 {
        self.hops[..hop].iter().map(|hop| hop.inlet(ports).dropped).sum()
    }

    /// All the packets that have entered it, and have not been dropped.
    pub fn passed(&self, ports: &[Port]) -> f64 {
        let Some(first) = self.hops.first() else { return f64::INFINITY };
        let removed: f64 = self.hops.iter().map(|hop| hop.inlet(ports).removed()).sum();

        first.uncounted + first.inlet(ports).arrived - removed - self.uncounted_at_sink
    }

    /// Keeps the numbers running when the ports' accounts are about to start afresh.
    pub fn carry_over_numbers(&mut self, ports: &[Port]) {
        self.uncounted_at_sink += self.dropped_before(self.hops.len(), ports);

        for hop in 0..self.hops.len() {
            let arrived = self.hops[hop].inlet(ports).arrived;
            self.hops[hop].uncounted = self.numbered_before(hop, ports) + arrived;
        }
    }

    /// Its inlet at the `port` with this index, if its data crosses that.
    pub fn inlet_at(&self, port: u32) -> Option<u32> {
        self.hops.iter().find(|hop| hop.at.port == port).map(|hop| hop.at.inlet)
    }

    pub fn data_stops(&self) -> &[Stop] {
        &self.stops[..self.later_hops()]
    }

    pub fn ack_stops(&self) -> &[Stop] {
        &self.stops[self.later_hops()..]
    }

    /// The indices of the ports that simulate it. Each comes with whether its data passes there.
    pub fn ports(&self) -> impl Iterator<Item = (u32, bool)> {
        let out = self.hops.iter().map(|hop| (hop.at.port, true));

        out.chain(self.ack_stops().iter().map(|stop| (stop.port, false)))
    }

    /// The same with the bypassed ones.
    pub fn all_ports(&self) -> impl Iterator<Item = (u32, bool)> {
        self.ports().chain(self.bypassed.iter().map(|own| (own.port, own.hops_before.is_some())))
    }

    pub fn bypasses(&self, port: u32) -> bool {
        self.bypassed.iter().any(|own| own.port == port)
    }

    /// So many of the packets that have entered it are not among its source's.
    pub fn leave_unnumbered(&mut self, packets: f64) {
        self.hops.iter_mut().for_each(|hop| hop.uncounted -= packets);
        self.uncounted_at_sink -= packets;
    }

    fn later_hops(&self) -> usize {
        self.hops.len() - usize::from(self.entry.is_some())
    }
}
