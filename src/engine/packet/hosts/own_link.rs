//! Holds a Linux sender back while its own link has enough of its packets: TCP small queues.

use std::collections::VecDeque;

use crate::engine::packet::port::Port;
use crate::engine::packet::ticks::Ticks;
use crate::network::Marking;

#[derive(Default)]
pub(super) struct OwnLink {
    /// When each of the sender's packets will have left it, in order.
    departures: VecDeque<Ticks>,
}

/// What a sender may hand to its link.
pub(super) enum Admission {
    UpTo(u64),
    NothingUntil(Ticks),
}

impl OwnLink {
    /// The sender waits while more than its `limit` of packets are at the `port`, or that is full.
    #[inline(always)]
    pub fn admit(
        &mut self,
        (port, class): (&Port, Marking),
        now: Ticks,
        limit: impl Fn() -> f64,
    ) -> Admission {
        while self.departures.pop_front_if(|departure| *departure <= now).is_some() {}

        if !self.departures.is_empty()
            && let Some(index) = (self.departures.len() - 1).checked_sub(limit() as usize)
        {
            return Admission::NothingUntil(self.departures[index]);
        }

        // Were each sender to try again for the first free place, every packet would wake them all.
        match port.backlog(class, now) {
            (empty_at, 0) => Admission::NothingUntil(now + (empty_at - now) / 2 + 1),
            (_, room) => Admission::UpTo(room),
        }
    }

    /// A packet has been handed to the `port`.
    #[inline(always)]
    pub fn on_sent(&mut self, (port, class): (&Port, Marking), now: Ticks) {
        // An AQM's drops shorten the backlog, but a packet never overtakes its sender's earlier ones.
        let earliest = self.departures.back().copied().unwrap_or(now);

        self.departures.push_back(port.backlog(class, now).0.max(earliest));
    }
}
