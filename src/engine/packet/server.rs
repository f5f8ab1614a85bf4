//! A port whose departures cannot be known on arrival, as it has a managed queue or a varying
//! rate. It keeps its packets, and needs an event to send each.

use std::sync::Arc;

use rand::RngExt;

use super::flow_queues::{FlowQueues, Waiting};
use super::red::PacketRed;
use super::ticks::{NEVER, Ticks, seconds, ticks};
use super::wire::{Fate, Packet};
use crate::network::{Network, PortId, Profile};
use crate::outcome::{LinkTracks, PortTotals, Waits};
use crate::queueing::aqm::{Look, Rule, Signal, Stage, fair};
use crate::random::{self, Purpose, Random};

/// Volumes are in data packets' worth of bytes.
pub(super) struct Server {
    queues: FlowQueues,
    red: Option<PacketRed>,
    stage: Option<Stage>,
    rate: f64,
    /// With the scenario's time at the engine's zero.
    profile: Option<(Arc<Profile>, f64)>,
    room: f64,
    /// When the packet being sent will have left.
    pub free_at: Ticks,
    /// Whether an event will come then.
    pub is_attended: bool,
    /// The packets that it has dropped or marked, for the caller to take.
    pub signalled: Vec<(Packet, Fate)>,
    /// These reach up to `since`, but for all of the packet being sent.
    totals: PortTotals,
    since: Ticks,
    random: Random,
}

impl Server {
    /// None for a port that needs no server.
    pub fn new(network: &Network, id: PortId, origin: f64) -> Option<Self> {
        let port = Some(network.port(id)).filter(|port| port.is_elaborate())?;
        let random = random::stream(network.scenario().seed, Purpose::Losses, &port.name);
        let manager = port.law.manager().copied();

        Some(Self {
            queues: FlowQueues::new(manager, port.law.separates_flows(), network.ack_size),
            red: port
                .law
                .red()
                .map(|law| PacketRed::new(*law, port.whole_buffer(), random.clone())),
            stage: manager.map(|manager| manager.manner().stage),
            rate: port.rate,
            profile: port.profile.clone().map(|profile| (profile, origin)),
            room: port.whole_buffer() as f64,
            free_at: 0,
            is_attended: false,
            signalled: Vec::new(),
            totals: PortTotals::default(),
            since: 0,
            random,
        })
    }

    pub fn has_waiting(&self) -> bool {
        self.queues.len() > 0
    }

    /// The time that the packets ahead would keep a newcomer waiting in one queue.
    pub fn queue_delay(&self, now: Ticks) -> f64 {
        seconds(self.finish_time(now, self.queues.volume()) - now)
    }

    /// Accounts for the queue up to `now`, which must be done before it changes.
    pub fn account(&mut self, now: Ticks, tracks: Option<&mut LinkTracks>) {
        let (since, queue) = (std::mem::replace(&mut self.since, now), self.queues.volume());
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

        if let Some(red) = &self.red {
            tracks.red_average.hold(start, end, red.average);
        }
    }

    pub fn admit(&mut self, mut packet: Packet, now: Ticks) {
        let ahead = self.queues.volume() + self.capacity(now, self.free_at);
        let size = self.queues.size_of(packet.kind);
        let overflows = |ahead: f64| ahead > 0.0 && ahead + size > self.room + 1e-9;
        let is_full = overflows(ahead);

        let fate = match &self.red {
            Some(_) => self.judge_by_red(&packet, now),
            None if is_full && !self.queues.separates_flows() => Fate::Dropped,
            None if self.stage == Some(Stage::Arrival) => {
                let oldest = self.queues.queues[0].oldest().unwrap_or(now);
                self.judge(0, &packet, now, oldest)
            }
            None => Fate::Accepted,
        };

        if self.survives(&mut packet, fate) {
            self.queues.push(Waiting { packet, since: now });
        }
        if is_full && self.queues.separates_flows() {
            self.make_room(now);
        }
    }

    /// Begins to send the next packet, if the law leaves any.
    pub fn send(&mut self, now: Ticks, waits: &mut Waits) -> Option<Packet> {
        loop {
            let index = self.queues.next_turn()?;
            let Waiting { mut packet, since } = self.queues.pop(index)?;

            // In an outage the packet only reaches the head of the line.
            let start = self.finish_time(now, 0.0);
            let fate = match self.stage {
                Some(Stage::Departure | Stage::FlowDeparture) => {
                    self.judge(index, &packet, start, since)
                }
                _ => Fate::Accepted,
            };

            if self.survives(&mut packet, fate) {
                let size = self.queues.size_of(packet.kind);
                self.queues.charge(index, packet.kind);
                self.free_at = self.finish_time(now, size * (1.0 - 1e-9)).max(now + 1);
                self.totals.sent += size;

                waits.pass(size, self.totals.sent, |_| seconds(start - since));
                return Some(packet);
            }
        }
    }

    /// The totals up to `now`, from which they then start afresh. It must be accounted for.
    pub fn take_totals(&mut self, now: Ticks) -> PortTotals {
        let unsent = self.capacity(now, self.free_at);
        let totals = std::mem::replace(
            &mut self.totals,
            PortTotals { sent: unsent, ..PortTotals::default() },
        );

        PortTotals { sent: totals.sent - unsent, ..totals }
    }

    fn survives(&mut self, packet: &mut Packet, fate: Fate) -> bool {
        if fate != Fate::Accepted {
            self.signalled.push((*packet, fate));
        }

        packet.ecn.is_marked |= fate == Fate::Marked;
        fate != Fate::Dropped
    }

    /// Asks the law of a queue about `packet`, with the wait of one that came at `since`.
    fn judge(&mut self, index: usize, packet: &Packet, now: Ticks, since: Ticks) -> Fate {
        let look = Look {
            time: seconds(now),
            queue: self.queues.volume_of(index),
            wait: seconds(now - since),
        };
        let Some(manager) = &mut self.queues.queues[index].manager else { return Fate::Accepted };

        let (outlook, signal) = (manager.observe(look), manager.manner().signal);
        let is_picked = outlook.strikes
            || (outlook.chance > 0.0 && self.random.random::<f64>() < outlook.chance);

        match is_picked {
            true if packet.ecn.is_capable && signal.may_mark(&outlook) => Fate::Marked,
            true if signal != Signal::MarkOnly => Fate::Dropped,
            _ => Fate::Accepted,
        }
    }

    fn judge_by_red(&mut self, packet: &Packet, now: Ticks) -> Fate {
        let idle = self.capacity(self.free_at, now) as u64;
        let (waiting, is_busy) = (self.queues.len(), self.free_at > now);

        self.red.as_mut().map_or(Fate::Accepted, |red| {
            red.idle(idle);
            red.judge(waiting, is_busy, packet.ecn)
        })
    }

    fn make_room(&mut self, now: Ticks) {
        while self.queues.volume() + self.capacity(now, self.free_at) > self.room + 1e-9
            && let Some(longest) = self.queues.longest().filter(|_| self.has_waiting())
        {
            for _ in 0..fair::batch(self.queues.queues[longest].len() as f64) as usize {
                let dropped = self.queues.pop(longest);
                self.signalled.extend(dropped.map(|waiting| (waiting.packet, Fate::Dropped)));
            }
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
