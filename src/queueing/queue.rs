//! One FIFO queue of packets, with its AQM.

use std::collections::VecDeque;

use super::aqm::{AnyAqm, Aqm};
use super::packet::Queueable;

/// A data packet has so many parts.
const PARTS: f64 = (1_u64 << 28) as f64;

/// How much waits. Whole counts keep rounding from building up.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Backlog {
    pub packets: usize,
    parts: i64,
}

pub(super) struct PacketQueue<P, T> {
    /// Each packet, with the time at which it came.
    packets: VecDeque<(P, T)>,
    pub backlog: Backlog,
    pub aqm: Option<AnyAqm>,
}

impl Backlog {
    /// In data packets' worth of bytes.
    pub fn volume(self) -> f64 {
        self.parts as f64 / PARTS
    }

    pub fn add(&mut self, size: f64) {
        self.packets += 1;
        self.parts += (size * PARTS) as i64;
    }

    pub fn remove(&mut self, size: f64) {
        self.packets -= 1;
        self.parts -= (size * PARTS) as i64;
    }
}

impl<P: Queueable, T: Copy> PacketQueue<P, T> {
    pub fn new(aqm: Option<AnyAqm>) -> Self {
        Self { packets: VecDeque::new(), backlog: Backlog::default(), aqm }
    }

    pub fn iter(&self) -> impl Iterator<Item = &P> {
        self.packets.iter().map(|(packet, _)| packet)
    }

    /// When the packet at its head came.
    pub fn oldest(&self) -> Option<T> {
        self.packets.front().map(|(_, since)| *since)
    }

    /// Whether it has nothing to send at its turn. Its AQM is told of that.
    #[inline(always)]
    pub fn is_found_empty(&mut self, time: f64) -> bool {
        let is_empty = self.packets.is_empty();
        if is_empty && let Some(aqm) = &mut self.aqm {
            aqm.on_empty(time);
        }

        is_empty
    }

    pub fn push(&mut self, packet: P, size: f64, now: T) {
        self.backlog.add(size);
        self.packets.push_back((packet, now));
    }

    /// Takes out the packet that has so many others `ahead` of it.
    pub fn remove(&mut self, ahead: usize, ack_size: f64) -> Option<(P, T)> {
        let found = if ahead == 0 { self.packets.pop_front() } else { self.packets.remove(ahead) };

        found.inspect(|(packet, _)| self.backlog.remove(packet.size(ack_size)))
    }

    /// The place of an ACK that a `new` one makes needless. As in CAKE's cautious filter, there must be two
    /// such, so that one is left in case the new one is lost.
    pub fn needless_ack(&self, new: &P) -> Option<usize> {
        let mut superseded = self.iter().enumerate().filter(|(_, earlier)| new.supersedes(earlier));

        superseded.next().filter(|_| superseded.next().is_some()).map(|(ahead, _)| ahead)
    }
}
