//! One direction of a link: a FIFO whose departures are known on arrival, and so need no events.

use std::collections::VecDeque;

use super::red::{Fate, PacketRed};
use super::ticks::{NEVER, Ticks, seconds, ticks};
use super::wire::{Kind, Packet};
use crate::network::{Network, PortId};
use crate::outcome::{LinkTracks, PortTotals};
use crate::random::{self, Purpose};

/// A packet's size, as bytes and as time on this link.
#[derive(Debug, Clone, Copy)]
struct Size {
    bytes: u64,
    duration: Ticks,
}

/// The wire that both directions of a half-duplex link share. They are served together, oldest
/// packet first, and a reversal waits until the wire is empty.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Medium {
    last_user: Option<PortId>,
    empty_at: Ticks,
}

pub(super) struct Port {
    id: PortId,
    /// Of data, then of the small packets.
    sizes: [Size; 2],
    delay: Ticks,
    rate: f64,
    /// Whole data packets, including the one being sent.
    buffer: u64,
    red: Option<Box<PacketRed>>,
    /// When each waiting packet starts to leave, and whether it is small.
    waiting: VecDeque<(Ticks, bool)>,
    waiting_bytes: u64,
    /// When the last packet accepted, and the one being sent, will have left.
    free_at: Ticks,
    sending_until: Ticks,
    /// The totals reach up to this time, except that `busy` includes all of the packet being sent.
    time: Ticks,
    busy: Ticks,
    byte_ticks: f64,
    most_bytes: u64,
    dropped: u64,
    marked: u64,
}

impl Port {
    pub fn new(network: &Network, id: PortId) -> Self {
        let port = network.port(id);
        let size = |packets: f64| Size {
            bytes: (packets * network.packet_bytes).round() as u64,
            duration: ticks(packets / port.rate).max(1),
        };
        let random = || random::stream(network.scenario().seed, Purpose::Losses, &port.name);

        Self {
            id,
            sizes: [size(1.0), size(network.ack_size)],
            delay: ticks(port.delay),
            rate: port.rate,
            buffer: port.whole_buffer(),
            red: port.law.red().map(|law| Box::new(PacketRed::new(*law, random()))),
            waiting: VecDeque::new(),
            waiting_bytes: 0,
            free_at: 0,
            sending_until: 0,
            time: 0,
            busy: 0,
            byte_ticks: 0.0,
            most_bytes: 0,
            dropped: 0,
            marked: 0,
        }
    }

    /// The waiting bytes over the rate, as of the last `advance`.
    pub fn queue_delay(&self) -> f64 {
        self.in_packets(self.waiting_bytes as f64) / self.rate
    }

    /// Judges a packet that arrives at `now`.
    #[inline]
    pub fn admit(
        &mut self,
        packet: &Packet,
        now: Ticks,
        mut tracks: Option<&mut LinkTracks>,
    ) -> Fate {
        self.advance(now, tracks.as_deref_mut());

        let is_idle = now >= self.free_at;
        let fate = match &mut self.red {
            Some(red) => {
                let idle = now.saturating_sub(self.free_at);
                if idle >= self.sizes[0].duration {
                    red.idle((idle / self.sizes[0].duration) as f64);
                }

                let queue = self.waiting.len() as u64;
                red.judge(queue as f64, !is_idle && queue + 1 >= self.buffer, packet.ecn.is_capable)
            }
            None => {
                // Part of the packet being sent has always left, which makes room for an ACK.
                let bytes = self.waiting_bytes + self.size(packet.kind != Kind::Data).bytes;
                let fits = is_idle || bytes < self.buffer.saturating_mul(self.sizes[0].bytes);
                if fits { Fate::Accepted } else { Fate::Dropped }
            }
        };

        if fate != Fate::Accepted {
            self.count(fate, now, tracks);
        }

        fate
    }

    /// Queues an admitted packet. Returns when it reaches the far end.
    #[inline]
    pub fn enqueue(
        &mut self,
        packet: &Packet,
        now: Ticks,
        medium: Option<&mut Medium>,
        tracks: Option<&mut LinkTracks>,
    ) -> Ticks {
        let is_small = packet.kind != Kind::Data;
        let size = self.size(is_small);

        let reversal = medium.as_ref().filter(|medium| medium.last_user != Some(self.id));
        let start = now.max(self.free_at).max(reversal.map_or(0, |medium| medium.empty_at));
        self.free_at = (start + size.duration).min(NEVER);
        let arrival = self.free_at + self.delay;

        if let Some(medium) = medium {
            *medium = Medium { last_user: Some(self.id), empty_at: arrival.min(NEVER) };
        }

        if start == now {
            self.start_sending(start, size, tracks);
        } else {
            self.waiting.push_back((start, is_small));
            self.waiting_bytes += size.bytes;
            self.most_bytes = self.most_bytes.max(self.waiting_bytes);
        }

        arrival
    }

    /// Lets the packets whose turn has come by `now` start to leave.
    #[inline]
    pub fn advance(&mut self, now: Ticks, mut tracks: Option<&mut LinkTracks>) {
        while let Some((start, is_small)) = self.waiting.pop_front_if(|(start, _)| *start <= now) {
            let size = self.size(is_small);

            self.hold_queue(start, tracks.as_deref_mut());
            self.waiting_bytes -= size.bytes;
            self.start_sending(start, size, tracks.as_deref_mut());
        }

        self.hold_queue(now, tracks);
    }

    /// The totals up to `now`, from which they then start afresh.
    pub fn take_totals(&mut self, now: Ticks, mut tracks: Option<&mut LinkTracks>) -> PortTotals {
        self.advance(now, tracks.as_deref_mut());
        let unsent = self.sending_until.saturating_sub(now);

        if let Some(tracks) = tracks {
            tracks.sending.hold(seconds(self.sending_until), seconds(now), 0.0);
            self.sending_until = self.sending_until.max(now);
        }

        let totals = PortTotals {
            sent: seconds(self.busy - unsent) * self.rate,
            queue_integral: self.in_packets(self.byte_ticks) * seconds(1),
            longest_queue: self.in_packets(self.most_bytes as f64),
            dropped: self.dropped as f64,
            marked: self.marked as f64,
        };

        (self.busy, self.byte_ticks, self.most_bytes) = (unsent, 0.0, self.waiting_bytes);
        (self.dropped, self.marked) = (0, 0);
        totals
    }

    fn size(&self, is_small: bool) -> Size {
        self.sizes[usize::from(is_small)]
    }

    fn in_packets(&self, bytes: f64) -> f64 {
        bytes / self.sizes[0].bytes as f64
    }

    #[inline]
    fn hold_queue(&mut self, until: Ticks, tracks: Option<&mut LinkTracks>) {
        if let Some(tracks) = tracks {
            self.record_queue(until, tracks);
        }

        self.byte_ticks += self.waiting_bytes as i64 as f64 * (until - self.time) as i64 as f64;
        self.time = until;
    }

    #[inline(never)]
    fn record_queue(&self, until: Ticks, tracks: &mut LinkTracks) {
        let (start, end) = (seconds(self.time), seconds(until));
        tracks.queue.hold(start, end, self.in_packets(self.waiting_bytes as f64));

        if let Some(red) = &self.red {
            tracks.red_average.hold(start, end, red.average);
        }
    }

    #[inline]
    fn start_sending(&mut self, start: Ticks, size: Size, tracks: Option<&mut LinkTracks>) {
        let end = start + size.duration;
        if let Some(tracks) = tracks {
            tracks.sending.hold(seconds(self.sending_until), seconds(start), 0.0);
            tracks.sending.hold(seconds(start), seconds(end), self.rate);
        }

        self.busy += size.duration;
        self.sending_until = end;
    }

    fn count(&mut self, fate: Fate, now: Ticks, tracks: Option<&mut LinkTracks>) {
        let is_mark = fate == Fate::Marked;
        *(if is_mark { &mut self.marked } else { &mut self.dropped }) += 1;

        if let Some(tracks) = tracks {
            (if is_mark { &mut tracks.marks } else { &mut tracks.drops }).count(seconds(now), 1.0);
        }
    }
}
