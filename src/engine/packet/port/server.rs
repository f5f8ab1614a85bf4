//! Sends the packets of a pipeline one by one. Their departures cannot be known on arrival, so each
//! needs an event.

use std::sync::Arc;

use crate::engine::packet::ticks::{NEVER, Ticks, seconds, ticks};
use crate::engine::packet::wire::Packet;
use crate::network::{Network, PortId, Profile};
use crate::outcome::{LinkTracks, PortTotals, Waits};
use crate::queueing::aqm::Aqm;
use crate::queueing::{LinkState, Pipeline};
use crate::random::Random;

/// Volumes are in data packets' worth of bytes.
pub struct Server {
    pub pipeline: Pipeline<Packet, Ticks>,
    rate: f64,
    /// With the scenario's time at the engine's zero.
    profile: Option<(Arc<Profile>, f64)>,
    delay: Ticks,
    /// When the packet being sent will have left.
    free_at: Ticks,
    /// Whether an event will come then.
    has_event: bool,
    /// These reach up to `since`, but for all of the packet being sent.
    totals: PortTotals,
    since: Ticks,
    pub waits: Waits,
}

impl Server {
    pub fn new(network: &Network, id: PortId, origin: f64, random: Random) -> Self {
        let port = network.port(id);

        Self {
            pipeline: Pipeline::new(
                port.discipline,
                port.whole_buffer() as f64,
                network.ack_size,
                random,
            ),
            rate: port.rate,
            profile: port.profile.clone().map(|profile| (profile, origin)),
            delay: ticks(port.delay),
            free_at: 0,
            has_event: false,
            totals: PortTotals::default(),
            since: 0,
            waits: Waits::new(network.measured_capacity(id)),
        }
    }

    /// The time that the packets ahead would keep a newcomer waiting in one queue.
    pub fn queue_delay(&self, now: Ticks) -> f64 {
        seconds(self.finish_time(now, self.pipeline.volume()) - now)
    }

    /// When all that it has `now` will have left, and how many more data packets fit its `buffer`.
    pub fn backlog(&self, now: Ticks, buffer: u64) -> (Ticks, u64) {
        let taken = self.pipeline.volume().ceil() as u64 + u64::from(self.free_at > now);

        (
            self.finish_time(self.free_at.max(now), self.pipeline.volume()),
            buffer.saturating_sub(taken),
        )
    }

    pub fn enqueue(&mut self, packet: Packet, now: Ticks, tracks: Option<&mut LinkTracks>) {
        self.account(now, tracks);

        let link = LinkState {
            is_busy: self.free_at > now,
            unsent: self.capacity(now, self.free_at),
            idle_packets: self.capacity(self.free_at, now) as u64,
        };
        self.pipeline.enqueue(packet, now, link);
    }

    /// The event that it asked for has come.
    pub fn on_event(&mut self, now: Ticks, tracks: Option<&mut LinkTracks>) {
        self.has_event = false;
        self.account(now, tracks);
    }

    /// Begins to send a packet if the link is free. Returns it, with its time at the far end.
    pub fn send(&mut self, now: Ticks) -> Option<(Ticks, Packet)> {
        if self.free_at > now {
            return None;
        }

        // In an outage the packet only reaches the head of the line.
        let start = self.finish_time(now, 0.0);
        let (packet, since) = self.pipeline.dequeue(start)?;
        let size = self.pipeline.size_of(&packet);

        self.free_at = self.finish_time(now, size * (1.0 - 1e-9)).max(now + 1);
        self.totals.sent += size;
        self.waits.pass(size, self.totals.sent, |_| seconds(start - since));

        Some((self.free_at + self.delay, packet))
    }

    /// When it needs an event, unless it has one or needs none.
    pub fn next_event(&mut self) -> Option<Ticks> {
        let is_needed = !self.pipeline.is_empty() && !std::mem::replace(&mut self.has_event, true);

        is_needed.then_some(self.free_at)
    }

    /// The totals up to `now`, from which they then start afresh.
    pub fn take_totals(&mut self, now: Ticks, tracks: Option<&mut LinkTracks>) -> PortTotals {
        self.account(now, tracks);

        let unsent = self.capacity(now, self.free_at);
        let next = PortTotals { sent: unsent, ..PortTotals::default() };
        let totals = std::mem::replace(&mut self.totals, next);

        PortTotals { sent: totals.sent - unsent, ..totals }
    }

    /// Accounts for the queue up to `now`, which must be done before it changes.
    fn account(&mut self, now: Ticks, tracks: Option<&mut LinkTracks>) {
        let (since, queue) = (std::mem::replace(&mut self.since, now), self.pipeline.volume());
        if now == since {
            return;
        }

        self.totals.queue_integral += queue * seconds(now - since);
        self.totals.longest_queue = self.totals.longest_queue.max(queue);

        let Some(tracks) = tracks else { return };
        let (start, idle_from, end) =
            (seconds(since), self.free_at.clamp(since, now), seconds(now));

        tracks.queue.hold(start, end, queue);
        if idle_from > since {
            let sending = self.capacity(since, idle_from) / seconds(idle_from - since);
            tracks.hold_sending(start, seconds(idle_from), sending, sending);
        }
        tracks.sending.hold(seconds(idle_from), end, 0.0);

        if let Some(average) = self.pipeline.aqm().and_then(Aqm::average) {
            tracks.red_average.hold(start, end, average);
        }
    }

    /// What the link can send between two times.
    fn capacity(&self, from: Ticks, to: Ticks) -> f64 {
        match &self.profile {
            _ if to <= from => 0.0,
            None => seconds(to - from) * self.rate,
            Some((profile, origin)) => {
                profile.volume_between(origin + seconds(from), origin + seconds(to))
            }
        }
    }

    fn finish_time(&self, now: Ticks, volume: f64) -> Ticks {
        let wait = match &self.profile {
            None => volume / self.rate,
            Some((profile, origin)) => profile.wait(origin + seconds(now), volume),
        };

        (now + ticks(wait)).min(NEVER)
    }
}
