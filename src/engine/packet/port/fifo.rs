//! A FIFO on a link of constant rate. A packet's departure is known when it arrives, and needs no
//! event. With drop-tail, it does not even keep a list of what waits.

use std::collections::VecDeque;

use crate::engine::packet::ticks::{NEVER, Ticks, seconds, ticks};
use crate::engine::packet::wire::Packet;
use crate::network::{Network, PortId};
use crate::outcome::{LinkTracks, PortTotals, Waits};
use crate::queueing::aqm::{AnyAqm, Aqm, QueueState};
use crate::queueing::{Fate, Queueable};
use crate::random::Random;

/// The wire that both directions of a half-duplex link share. They are served together, oldest
/// packet first, and a reversal waits until the wire is empty.
#[derive(Debug, Clone, Copy, Default)]
pub struct Medium {
    last_user: Option<PortId>,
    empty_at: Ticks,
}

/// Sizes are given as the time that they take to send.
pub struct Fifo {
    id: PortId,
    /// Of data, and of an ACK.
    sizes: [Ticks; 2],
    ack_size: f64,
    delay: Ticks,
    /// The buffer, including what is left of the packet being sent.
    room: Ticks,
    /// When the last packet accepted will have left.
    free_at: Ticks,
    aqm: Option<Box<CountingAqm>>,
    /// When each waiting packet starts to leave, and its size. Kept if it has an AQM, is half-duplex
    /// or is recorded.
    waiting: VecDeque<(Ticks, Ticks)>,
    waiting_size: Ticks,
    /// The series reach up to these times.
    queue_recorded: Ticks,
    sending_recorded: Ticks,
    rate: f64,
    counts: Counts,
    pub waits: Waits,
}

/// An AQM that goes by the number of packets, and a buffer that holds so many.
struct CountingAqm {
    aqm: AnyAqm,
    buffer: u64,
    random: Random,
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
}

impl Fifo {
    pub fn new(network: &Network, id: PortId, random: impl FnOnce() -> Random) -> Self {
        let port = network.port(id);
        let sizes = [1.0, network.ack_size].map(|size| ticks(size / port.rate).max(1));
        let buffer = port.whole_buffer();

        Self {
            id,
            sizes,
            ack_size: network.ack_size,
            delay: ticks(port.delay),
            room: buffer.saturating_mul(sizes[0]).min(NEVER),
            free_at: 0,
            aqm: port
                .discipline
                .aqm
                .clone()
                .map(|aqm| Box::new(CountingAqm { aqm, buffer, random: random() })),
            waiting: VecDeque::new(),
            waiting_size: 0,
            queue_recorded: 0,
            sending_recorded: 0,
            rate: port.rate,
            counts: Counts::default(),
            waits: Waits::new(network.measured_capacity(id)),
        }
    }

    /// The time that the whole packets ahead would keep a newcomer waiting.
    pub fn queue_delay(&self, now: Ticks) -> f64 {
        seconds(self.free_at.saturating_sub(now) / self.sizes[0] * self.sizes[0])
    }

    /// When all that it has `now` will have left, and how many more data packets would fit.
    #[inline(always)]
    pub fn backlog(&self, now: Ticks) -> (Ticks, u64) {
        let room = match &self.aqm {
            Some(counting) if self.free_at > now => {
                let gone = self.waiting.partition_point(|(start, _)| *start <= now);
                counting.buffer.saturating_sub((self.waiting.len() - gone) as u64 + 1)
            }
            _ => self.room.saturating_sub(self.free_at.saturating_sub(now)) / self.sizes[0],
        };

        (self.free_at.max(now), room)
    }

    /// Offers a packet at `now`. Returns its fate and, unless dropped, when it reaches the far end.
    ///
    /// Inlining leaves a short function where there is no `medium` and there are no `tracks`.
    #[inline(always)]
    pub fn offer(
        &mut self,
        packet: &Packet,
        now: Ticks,
        medium: Option<&mut Medium>,
        mut tracks: Option<&mut LinkTracks>,
    ) -> (Fate, Ticks) {
        let keeps_list = self.aqm.is_some() || medium.is_some() || tracks.is_some();
        if keeps_list {
            self.release(now, tracks.as_deref_mut());
        }

        let size = self.size_of(packet);
        let reversal = medium.as_ref().filter(|medium| medium.last_user != Some(self.id));
        let start = now.max(self.free_at).max(reversal.map_or(0, |medium| medium.empty_at));

        // On a shared wire, the time ahead also holds the other direction's packets.
        let ahead = match medium {
            Some(_) => self.waiting_size + if start > now { self.sizes[0] - 1 } else { 0 },
            None => start - now,
        };

        let fate = match self.aqm.as_deref_mut() {
            Some(CountingAqm { aqm, buffer, random }) => {
                let (waiting, idle) = (self.waiting.len() as u64, now.saturating_sub(self.free_at));
                let idle_packets = if idle >= self.sizes[0] { idle / self.sizes[0] } else { 0 };
                let queue = QueueState {
                    idle_packets,
                    ..QueueState::new(seconds(now), waiting as i64 as f64, 0.0)
                };

                match start > now && waiting + 1 >= *buffer {
                    true => aqm.refuse(&{ queue }),
                    false => aqm.decide(&queue, packet.is_ecn_capable(), random),
                }
            }
            None if ahead > 0 && ahead + size > self.room => Fate::Dropped,
            None => Fate::Accepted,
        };
        if fate == Fate::Dropped {
            return (fate, NEVER);
        }

        self.free_at = (start + size).min(NEVER);
        self.count(size, start - now, ahead);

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

    /// The totals up to `now`, from which they then start afresh. It is given the packets that it
    /// has `accepted` and that may not have left yet, each with its time at the far end.
    pub fn take_totals<'a>(
        &mut self,
        now: Ticks,
        accepted: impl Iterator<Item = &'a (Ticks, Packet)>,
        mut tracks: Option<&mut LinkTracks>,
    ) -> PortTotals {
        self.release(now, tracks.as_deref_mut());
        if let Some(tracks) = tracks {
            self.record_sending(now.max(self.sending_recorded), 0, tracks);
        }

        // What lies beyond `now` belongs to the next period.
        let mut ahead = Counts::default();
        for (arrival, packet) in accepted {
            let (end, size) = (arrival - self.delay, self.size_of(packet));
            ahead.busy += end.saturating_sub(now).min(size);
            ahead.size_times_wait += u128::from(size) * u128::from(end.saturating_sub(size + now));
        }
        ahead.longest_backlog = ahead.busy;

        let counts = std::mem::replace(&mut self.counts, ahead);
        let waited = counts.size_times_wait - ahead.size_times_wait;

        // Exact for data alone, and within a packet where small packets wait too.
        let whole_packets = counts.longest_backlog.div_ceil(self.sizes[0]).saturating_sub(1) as f64;

        PortTotals {
            sent: seconds(counts.busy - ahead.busy) * self.rate,
            queue_integral: waited as f64 / self.sizes[0] as f64 * seconds(1),
            longest_queue: whole_packets.max(counts.most_ahead as f64 / self.sizes[0] as f64),
            ..PortTotals::default()
        }
    }

    /// The volume that has left by `now` since its totals were last taken, and what waits behind the packet being sent.
    pub fn sent_and_queue(&self, now: Ticks) -> [f64; 2] {
        let backlog = self.free_at.saturating_sub(now);
        let waiting = backlog.div_ceil(self.sizes[0]).saturating_sub(1);

        [seconds(self.counts.busy.saturating_sub(backlog)) * self.rate, waiting as f64]
    }

    #[inline(always)]
    fn size_of(&self, packet: &Packet) -> Ticks {
        match self.sizes.get(packet.kind as usize) {
            Some(&size) => size,
            None => match packet.size(self.ack_size) {
                1.0 => self.sizes[0],
                size => ticks(size / self.rate).max(1),
            },
        }
    }

    /// Counts a packet that has to `wait`, behind so much `ahead` of it.
    #[inline(always)]
    fn count(&mut self, size: Ticks, wait: Ticks, ahead: Ticks) {
        self.counts.busy += size;
        self.counts.size_times_wait += u128::from(size) * u128::from(wait);
        self.counts.longest_backlog = self.counts.longest_backlog.max(ahead + size);
        self.counts.most_ahead = self.counts.most_ahead.max(ahead);

        if self.counts.busy > self.counts.next_sample {
            self.sample_wait(wait);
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

        if let Some(average) = self.aqm.as_ref().and_then(|counting| counting.aqm.average()) {
            tracks.red_average.hold(start, end, average);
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
}
