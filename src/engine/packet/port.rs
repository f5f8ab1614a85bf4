//! One direction of a link. It is a FIFO, so a packet's departure is known when it arrives and
//! needs no event. A plain drop-tail port does not even keep a list of what waits.

use std::collections::VecDeque;

use super::red::PacketRed;
use super::server::Server;
use super::ticks::{NEVER, Ticks, seconds, ticks};
use super::wire::{Ecn, Fate, Kind, Packet};
use crate::engine::losses::LinkLosses;
use crate::network::{Network, PortId};
use crate::outcome::{LinkTracks, PortTotals, Waits};
use crate::random::{self, Purpose};

/// The wire that both directions of a half-duplex link share. They are served together, oldest
/// packet first, and a reversal waits until the wire is empty.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Medium {
    last_user: Option<PortId>,
    empty_at: Ticks,
}

/// Sizes are given as the time that they take to send.
pub(super) struct Port {
    id: PortId,
    /// Of data, then of the small packets.
    sizes: [Ticks; 2],
    pub delay: Ticks,
    /// The buffer, including what is left of the packet being sent.
    room: Ticks,
    /// When the last packet accepted will have left.
    free_at: Ticks,
    /// Whether it is not served, lossy, failing, half-duplex or recorded.
    pub is_plain: bool,
    red: Option<Box<PacketRed>>,
    /// When each waiting packet starts to leave, and its size. Kept if it has RED, is half-duplex
    /// or is recorded.
    waiting: VecDeque<(Ticks, Ticks)>,
    waiting_size: Ticks,
    /// The series reach up to these times.
    queue_recorded: Ticks,
    sending_recorded: Ticks,
    rate: f64,
    counts: Counts,
    pub waits: Waits,
    /// Where there is one, it takes the packets in place of `offer`.
    pub server: Option<Box<Server>>,
    pub losses: Option<Box<LinkLosses>>,
    /// Packets on their way to the far end, with their times of arrival: those that wait for an
    /// event, and those that could go on directly but are too far ahead of the clock.
    pub under_way: VecDeque<(Ticks, Packet)>,
    pub held_back: VecDeque<(Ticks, Packet)>,
    /// Those that will never arrive, but take up the link all the same.
    pub lost: VecDeque<(Ticks, Packet)>,
}

/// These include all of each packet's waiting and sending, from the moment that it is accepted.
#[derive(Debug, Clone, Copy, Default)]
struct Counts {
    busy: Ticks,
    /// The next packet whose wait is sampled is the one that takes `busy` beyond this.
    next_sample: Ticks,
    size_times_wait: u128,
    longest_backlog: Ticks,
    most_ahead: Ticks,
    dropped: u64,
    marked: u64,
}

impl Port {
    pub fn new(network: &Network, id: PortId, origin: f64, is_recorded: bool) -> Self {
        let port = network.port(id);
        let sizes = [1.0, network.ack_size].map(|size| ticks(size / port.rate).max(1));

        let red = port.law.red().filter(|_| !port.is_elaborate()).map(|law| {
            let random = random::stream(network.scenario().seed, Purpose::Losses, &port.name);
            Box::new(PacketRed::new(*law, port.whole_buffer(), random))
        });

        Self {
            id,
            sizes,
            delay: ticks(port.delay),
            room: port.whole_buffer().saturating_mul(sizes[0]).min(NEVER),
            free_at: 0,
            is_plain: !is_recorded
                && !port.half_duplex
                && !port.is_elaborate()
                && port.loss.is_none()
                && port.outages.is_empty(),
            red,
            waiting: VecDeque::new(),
            waiting_size: 0,
            queue_recorded: 0,
            sending_recorded: 0,
            rate: port.rate,
            counts: Counts::default(),
            waits: Waits::new(network.measured_capacity(id)),
            server: Server::new(network, id, origin).map(Box::new),
            losses: LinkLosses::new(network, id),
            under_way: VecDeque::new(),
            held_back: VecDeque::new(),
            lost: VecDeque::new(),
        }
    }

    /// The time that the whole packets ahead would keep a newcomer waiting.
    pub fn queue_delay(&self, now: Ticks) -> f64 {
        match &self.server {
            Some(server) => server.queue_delay(now),
            None => seconds(self.free_at.saturating_sub(now) / self.sizes[0] * self.sizes[0]),
        }
    }

    /// Offers a packet at `now`. Returns its fate and, unless dropped, when it reaches the far end.
    ///
    /// Inlining leaves a short function where there is no `medium` and there are no `tracks`.
    #[inline(always)]
    pub fn offer(
        &mut self,
        kind: Kind,
        ecn: Ecn,
        now: Ticks,
        medium: Option<&mut Medium>,
        mut tracks: Option<&mut LinkTracks>,
    ) -> (Fate, Ticks) {
        let keeps_list = self.red.is_some() || medium.is_some() || tracks.is_some();
        if keeps_list {
            self.release(now, tracks.as_deref_mut());
        }

        let size = self.sizes[usize::from(kind.is_small())];
        let reversal = medium.as_ref().filter(|medium| medium.last_user != Some(self.id));
        let start = now.max(self.free_at).max(reversal.map_or(0, |medium| medium.empty_at));

        // On a shared wire, the time ahead also holds the other direction's packets.
        let ahead = match medium {
            Some(_) => self.waiting_size + if start > now { self.sizes[0] - 1 } else { 0 },
            None => start - now,
        };

        let fate = match &mut self.red {
            Some(red) => {
                let idle = now.saturating_sub(self.free_at);
                if idle >= self.sizes[0] {
                    red.idle(idle / self.sizes[0]);
                }
                red.judge(self.waiting.len(), start > now, ecn)
            }
            None if ahead > 0 && ahead + size > self.room => Fate::Dropped,
            None => Fate::Accepted,
        };

        if fate != Fate::Accepted {
            self.count(fate, now, tracks.as_deref_mut());
            if fate == Fate::Dropped {
                return (fate, NEVER);
            }
        }

        self.free_at = (start + size).min(NEVER);
        self.counts.busy += size;
        self.counts.size_times_wait += u128::from(size) * u128::from(start - now);
        self.counts.longest_backlog = self.counts.longest_backlog.max(ahead + size);
        self.counts.most_ahead = self.counts.most_ahead.max(ahead);
        if self.counts.busy > self.counts.next_sample {
            self.sample_wait(start - now);
        }

        if keeps_list && start > now {
            self.waiting.push_back((start, size));
            self.waiting_size += size;
        }
        if let Some(tracks) = tracks.filter(|_| start == now) {
            self.record_sending(start, size, tracks);
        }

        let arrival = self.free_at + self.delay;
        if let Some(medium) = medium {
            *medium = Medium { last_user: Some(self.id), empty_at: arrival.min(NEVER) };
        }

        (fate, arrival)
    }

    /// The totals up to `now`, from which they then start afresh.
    pub fn take_totals(&mut self, now: Ticks, mut tracks: Option<&mut LinkTracks>) -> PortTotals {
        if let Some(server) = &mut self.server {
            let Counts { dropped, marked, .. } = std::mem::take(&mut self.counts);
            server.account(now, tracks);

            return PortTotals {
                dropped: dropped as f64,
                marked: marked as f64,
                ..server.take_totals(now)
            };
        }

        self.release(now, tracks.as_deref_mut());
        if let Some(tracks) = tracks {
            self.record_sending(now.max(self.sending_recorded), 0, tracks);
        }

        // What lies beyond `now` belongs to the next period.
        let mut ahead = Counts::default();
        for &(arrival, Packet { kind, .. }) in
            self.under_way.iter().chain(&self.held_back).chain(&self.lost)
        {
            let (end, size) = (arrival - self.delay, self.sizes[usize::from(kind.is_small())]);
            ahead.busy += end.saturating_sub(now).min(size);
            ahead.size_times_wait += u128::from(size) * u128::from(end.saturating_sub(size + now));
        }
        ahead.longest_backlog = ahead.busy;

        let counts = std::mem::replace(&mut self.counts, ahead);
        let waited = counts.size_times_wait.saturating_sub(ahead.size_times_wait);

        // Exact for data alone, and within a packet where small packets wait too.
        let whole_packets = counts.longest_backlog.div_ceil(self.sizes[0]).saturating_sub(1) as f64;

        PortTotals {
            sent: seconds(counts.busy - ahead.busy) * self.rate,
            queue_integral: waited as f64 / self.sizes[0] as f64 * seconds(1),
            longest_queue: whole_packets.max(counts.most_ahead as f64 / self.sizes[0] as f64),
            dropped: counts.dropped as f64,
            marked: counts.marked as f64,
        }
    }

    /// Takes the packets whose turn has come by `now` off the list.
    #[inline(always)]
    fn release(&mut self, now: Ticks, mut tracks: Option<&mut LinkTracks>) {
        while let Some((start, size)) = self.waiting.pop_front_if(|(start, _)| *start <= now) {
            if let Some(tracks) = tracks.as_deref_mut() {
                self.record_queue(start, tracks);
                self.record_sending(start, size, tracks);
            }
            self.waiting_size -= size;
        }

        if let Some(tracks) = tracks {
            self.record_queue(now, tracks);
        }
    }

    fn record_queue(&mut self, until: Ticks, tracks: &mut LinkTracks) {
        let (start, end) =
            (seconds(std::mem::replace(&mut self.queue_recorded, until)), seconds(until));
        tracks.queue.hold(start, end, self.waiting_size as f64 / self.sizes[0] as f64);

        if let Some(red) = &self.red {
            tracks.red_average.hold(start, end, red.average);
        }
    }

    fn record_sending(&mut self, start: Ticks, size: Ticks, tracks: &mut LinkTracks) {
        let idle_from = std::mem::replace(&mut self.sending_recorded, start + size);

        tracks.sending.hold(seconds(idle_from), seconds(start), 0.0);
        tracks.sending.hold(seconds(start), seconds(start + size), self.rate);
    }

    #[cold]
    fn sample_wait(&mut self, wait: Ticks) {
        self.waits.pass(0.0, seconds(self.counts.busy) * self.rate, |_| seconds(wait));
        self.counts.next_sample = ticks(self.waits.next / self.rate);
    }

    #[cold]
    pub fn count(&mut self, fate: Fate, now: Ticks, tracks: Option<&mut LinkTracks>) {
        let is_mark = fate == Fate::Marked;
        *(if is_mark { &mut self.counts.marked } else { &mut self.counts.dropped }) += 1;

        if let Some(tracks) = tracks {
            tracks.count_signal(seconds(now), 1.0, is_mark);
        }
    }
}
