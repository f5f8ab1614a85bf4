//! Sends the packets of a port's pipelines one by one. Their departures cannot be known on arrival, so
//! each needs an event.

use std::collections::VecDeque;

use super::line::Line;
use super::meter::Meter;
use crate::engine::packet::ticks::{NEVER, Ticks, seconds, ticks};
use crate::engine::packet::wire::{Label, Packet, Queued};
use crate::network::{Network, PortId};
use crate::outcome::{Percentiles, PortTotals, Recorder};
use crate::queueing::aqm::Aqm;
use crate::queueing::{
    Buckets, Departure, Egress, Fate, LinkState, Pipeline, Precedence, Queueable,
};
use crate::random::{self, Purpose};

/// Volumes are in data packets' worth of bytes.
pub struct Server<'a> {
    network: &'a Network,
    id: PortId,
    pub egress: Egress<Queued, Ticks>,
    /// RoCE's answers, which go first.
    urgent: VecDeque<Packet>,
    /// Whether it shares a buffer, and the packets that have left that: their ingress and their size.
    shares_buffer: bool,
    pub released: Vec<(Option<PortId>, f64)>,
    /// When its present pause began, and up to when that is accounted for.
    pause: Option<[Ticks; 2]>,
    paused: Ticks,
    line: Line,
    /// When the packet being sent will have left, and its class.
    free_at: Ticks,
    sending: usize,
    /// The time of the event that is in force. Others are stale.
    event_time: Ticks,
    /// The accounts of the port, and of each class if it has any.
    meter: Meter,
    class_meters: Vec<Meter>,
}

impl<'a> Server<'a> {
    pub fn new(network: &'a Network, id: PortId, origin: f64) -> Self {
        let port = network.port(id);
        let queues = if port.classes().is_empty() { &[id][..] } else { port.classes() };

        let classes = queues.iter().map(|&queue| {
            let own = network.port(queue);
            let random = random::stream(network.scenario().seed, Purpose::Losses, &own.name);
            let pipeline = Pipeline::new(
                own.discipline.clone(),
                own.whole_buffer() as f64,
                network.ack_size,
                random,
            );

            match own.membership() {
                Some(class) => (pipeline, own.buckets(), class.precedence),
                None => (pipeline, Buckets::default(), Precedence::ALONE),
            }
        });

        Self {
            network,
            id,
            egress: Egress::new(port.buckets(), port.coupling(), classes),
            urgent: VecDeque::new(),
            shares_buffer: port.switch.is_some(),
            released: Vec::new(),
            pause: None,
            paused: 0,
            line: Line::new(port, origin),
            free_at: 0,
            sending: 0,
            event_time: NEVER,
            meter: Meter::new(network, id),
            class_meters: port.classes().iter().map(|&class| Meter::new(network, class)).collect(),
        }
    }

    /// The place among its classes of the one for packets with this `label`.
    #[inline(always)]
    pub fn class_of(&self, label: Label) -> usize {
        if self.class_meters.is_empty() {
            0
        } else {
            self.network.class_index(self.id, label.class)
        }
    }

    /// The time that the packets ahead would keep a newcomer waiting, were they all in one queue.
    pub fn queue_delay(&self, now: Ticks) -> f64 {
        seconds(self.drain_time(0, self.egress.volume(), now) - now)
    }

    /// When all that a `class` has `now` could have left, and how many more data packets would fit there.
    pub fn backlog(&self, class: usize, now: Ticks) -> (Ticks, u64) {
        let volume = self.egress.pipeline(class).volume();
        let taken = volume.ceil() as u64 + u64::from(self.free_at > now);
        let buffer = self
            .network
            .port(self.class_meters.get(class).map_or(self.id, |own| own.id))
            .whole_buffer();

        (self.drain_time(class, volume, self.free_at.max(now)), buffer.saturating_sub(taken))
    }

    pub fn packets(&self) -> impl Iterator<Item = &Packet> {
        self.egress
            .pipelines()
            .flat_map(Pipeline::packets)
            .map(|own| &own.packet)
            .chain(&self.urgent)
    }

    /// When a card may next hand it a packet. Behind other traffic, it waits for what is there already.
    pub fn next_turn(&self, now: Ticks) -> Ticks {
        match (self.pause, self.egress.is_empty()) {
            (Some(_), _) => NEVER,
            (None, true) => self.free_at.max(now),
            (None, false) => self.drain_time(0, self.egress.volume(), self.free_at.max(now)),
        }
    }

    pub fn takes_from_card(&self, now: Ticks) -> bool {
        let is_free = self.free_at <= now && self.urgent.is_empty();

        self.pause.is_none() && (is_free || !self.egress.is_empty())
    }

    /// The volume that has left by `now`, since its totals were last taken.
    pub fn sent(&self, now: Ticks) -> f64 {
        self.meter.sent(now, &self.line)
    }

    pub fn set_rate(&mut self, rate: f64, now: Ticks, recorder: &mut Recorder) {
        self.account(now, recorder);
        self.line.set_rate(rate);
    }

    pub fn set_paused(&mut self, is_on: bool, now: Ticks, recorder: &mut Recorder) {
        self.account_pause(now, recorder);
        self.pause = is_on.then_some([now; 2]);
    }

    /// Takes a packet that its pipelines have dropped or marked, with its class.
    #[inline(always)]
    pub fn take_signal(&mut self) -> Option<(usize, (Packet, Fate))> {
        let (class, (queued, fate)) = self.egress.take_signal()?;
        if self.shares_buffer && fate == Fate::Dropped {
            self.released.push((queued.ingress, queued.size(self.network.ack_size)));
        }

        Some((class, (queued.packet, fate)))
    }

    pub fn enqueue(&mut self, packet: Queued, label: Label, now: Ticks, recorder: &mut Recorder) {
        self.account(now, recorder);
        if packet.packet.is_urgent() {
            return self.urgent.push_back(packet.packet);
        }
        let class = self.class_of(label);

        // A shaper or another class may leave the link idle while packets wait, or busy while none do.
        let (is_sending, is_empty) =
            (self.sending == class, self.egress.pipeline(class).is_empty());
        let last_sent = self.class_meters.get(class).map_or(self.free_at, |own| own.free_at);
        let link = LinkState {
            is_busy: last_sent > now || !is_empty,
            unsent: if is_sending { self.line.capacity(now, self.free_at) } else { 0.0 },
            idle_packets: if is_empty { self.line.capacity(last_sent, now) as u64 } else { 0 },
        };
        self.egress.enqueue(packet, (class, label.ends), now, link);
    }

    /// An event that it asked for has come.
    pub fn on_event(&mut self, now: Ticks, recorder: &mut Recorder) {
        if self.event_time == now {
            self.event_time = NEVER;
        }
        self.account(now, recorder);
    }

    /// Begins to send a packet if the link is free. Returns it with its class, and its time at the far end.
    pub fn send(&mut self, now: Ticks) -> Option<(Ticks, Packet, usize)> {
        if self.free_at > now {
            return None;
        }

        // In an outage the packet only reaches the head of the line.
        let start = self.line.finish_time(now, 0.0);
        let Departure { packet, size, class, since } = self.dequeue(start)?;

        (self.free_at, self.sending) =
            (self.line.finish_time(now, size * (1.0 - 1e-9)).max(now + 1), class);
        for meter in [&mut self.meter].into_iter().chain(self.class_meters.get_mut(class)) {
            meter.on_sent(size, start - since, self.free_at);
        }

        Some((self.line.arrival(self.free_at), packet, class))
    }

    /// When it needs an event after `now`, unless it has one or needs none.
    pub fn next_event(&mut self, now: Ticks) -> Option<Ticks> {
        let is_held = self.egress.is_empty() || self.pause.is_some();
        if self.event_time <= self.free_at || (is_held && self.urgent.is_empty()) {
            return None;
        }

        let time = match self.free_at > now {
            true => self.free_at,
            false => {
                let start = self.line.finish_time(now, 0.0);
                (start + ticks(self.egress.pause(start)) + 1).min(NEVER)
            }
        };
        (time < self.event_time).then(|| {
            self.event_time = time;
            time
        })
    }

    /// The accounts of a `class`, if it has classes.
    pub fn class_meter(&mut self, class: usize) -> Option<&mut Meter> {
        self.class_meters.get_mut(class)
    }

    /// The totals and the waits up to `now`, of the port and then of each class. They then start afresh.
    pub fn take_totals(
        &mut self,
        now: Ticks,
        recorder: &mut Recorder,
    ) -> Vec<(PortTotals, Option<Percentiles>)> {
        self.account(now, recorder);

        let meters = [&mut self.meter].into_iter().chain(&mut self.class_meters);
        let mut totals: Vec<_> = meters.map(|meter| meter.take_totals(now, &self.line)).collect();

        self.account_pause(now, recorder);
        totals[0].0.paused = seconds(std::mem::take(&mut self.paused));
        totals[0].0.present_pause = self.pause.map_or(0.0, |[start, _]| seconds(now - start));
        totals
    }

    /// The packet that begins to leave at the time `start`, if any may.
    #[inline(always)]
    fn dequeue(&mut self, start: Ticks) -> Option<Departure<Packet, Ticks>> {
        if let Some(packet) = self.urgent.pop_front() {
            return Some(Departure { packet, size: self.network.ack_size, class: 0, since: start });
        }
        if self.pause.is_some() {
            return None;
        }

        let Departure { packet: Queued { packet, ingress }, size, class, since } =
            self.egress.dequeue(start)?;
        if self.shares_buffer {
            self.released.push((ingress, size));
        }
        Some(Departure { packet, size, class, since })
    }

    fn account_pause(&mut self, now: Ticks, recorder: &mut Recorder) {
        let Some([_, accounted]) = &mut self.pause else { return };
        let since = std::mem::replace(accounted, now);

        self.paused += now - since;
        recorder
            .link(self.id)
            .into_iter()
            .for_each(|own| own.paused.hold(seconds(since), seconds(now), 1.0));
    }

    /// Accounts for the queues up to `now`, which must be done before they change.
    #[inline(always)]
    fn account(&mut self, now: Ticks, recorder: &mut Recorder) {
        let average = |class| self.egress.pipeline(class).aqm().and_then(Aqm::average);

        self.meter.account(now, self.egress.volume(), || average(0), &self.line, recorder);
        for (class, meter) in self.class_meters.iter_mut().enumerate() {
            meter.account(
                now,
                self.egress.pipeline(class).volume(),
                || average(class),
                &self.line,
                recorder,
            );
        }
    }

    /// When a `volume` of a `class` that begins to leave at `start` could have left.
    fn drain_time(&self, class: usize, volume: f64, start: Ticks) -> Ticks {
        let shaped = start + ticks(self.egress.shaping_delay(class, volume, seconds(start)));

        self.line.finish_time(start, volume).max(shaped.min(NEVER))
    }
}
