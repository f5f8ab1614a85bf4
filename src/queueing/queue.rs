//! One FIFO queue of packets, with its AQM.

use std::collections::VecDeque;

use super::aqm::{AnyAqm, Aqm};
use super::packet::Queueable;

/// How many packets wait. Whole counts keep rounding from building up.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Backlog {
    pub packets: usize,
    small: usize,
}

pub(super) struct PacketQueue<P, T> {
    /// Each packet, with the time at which it came.
    packets: VecDeque<(P, T)>,
    pub backlog: Backlog,
    pub aqm: Option<AnyAqm>,
}

impl Backlog {
    /// In data packets' worth of bytes.
    pub fn volume(self, small_size: f64) -> f64 {
        (self.packets - self.small) as f64 + self.small as f64 * small_size
    }

    pub fn add(&mut self, packet: &impl Queueable) {
        self.packets += 1;
        self.small += usize::from(packet.is_small());
    }

    pub fn remove(&mut self, packet: &impl Queueable) {
        self.packets -= 1;
        self.small -= usize::from(packet.is_small());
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
    pub fn is_found_empty(&mut self) -> bool {
        let is_empty = self.packets.is_empty();
        if is_empty && let Some(aqm) = &mut self.aqm {
            aqm.on_empty();
        }

        is_empty
    }

    pub fn push(&mut self, packet: P, now: T) {
        self.backlog.add(&packet);
        self.packets.push_back((packet, now));
    }

    pub fn pop(&mut self) -> Option<(P, T)> {
        self.packets.pop_front().inspect(|(packet, _)| self.backlog.remove(packet))
    }
}
