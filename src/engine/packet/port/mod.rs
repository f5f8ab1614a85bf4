//! One direction of a link: its queue, its losses, and the packets that are crossing it.

mod fifo;
mod line;
mod meter;
mod server;

use std::collections::VecDeque;

use super::event::{Context, Event};
use super::ticks::{Ticks, seconds};
use super::wire::{Label, Packet, Queued};
use crate::engine::losses::LinkLosses;
use crate::engine::steering::{PortCount, Tally};
use crate::network::{self, Marking, Network, PortId};
use crate::outcome::{Recorder, Totals};
use crate::queueing::{Fate, Queueable};
use crate::random::{self, Purpose};
use fifo::Fifo;
pub(super) use fifo::Medium;
use server::Server;

/// A packet that was dropped or marked.
#[derive(Debug, Clone, Copy)]
pub(super) struct Signal {
    pub packet: Packet,
    pub port: PortId,
    pub fate: Fate,
}

pub(super) struct Port<'a> {
    id: PortId,
    link: &'a network::Port,
    /// The scenario's time at the engine's zero.
    origin: f64,
    queue: Queue<'a>,
    /// Whether it is a FIFO that is not lossy, failing, half-duplex or recorded.
    is_plain: bool,
    losses: Option<Box<LinkLosses>>,
    /// Packets on their way to the far end, with their times of arrival: those that wait for an
    /// event, and those that could go on directly but are too far ahead of the clock.
    pub under_way: VecDeque<(Ticks, Packet)>,
    pub deferred: VecDeque<(Ticks, Packet)>,
    /// Those that will never arrive, but take up the link all the same.
    lost: VecDeque<(Ticks, Packet)>,
    dropped: u64,
    marked: u64,
}

#[expect(clippy::large_enum_variant, reason = "a box would cost every packet a cache miss")]
enum Queue<'a> {
    Fifo(Fifo),
    Pipeline(Box<Server<'a>>),
}

/// Whether a packet's departure cannot be worked out when it arrives.
pub(super) fn needs_pipeline(port: &network::Port) -> bool {
    port.profile.is_some()
        || port.is_in_fabric
        || port.management.is_some()
        || (port.discipline.aqm.is_some() && !port.discipline.counts_packets())
}

impl<'a> Port<'a> {
    pub fn new(network: &'a Network, id: PortId, origin: f64, is_recorded: bool) -> Self {
        let link = network.port(id);
        let random = || random::stream(network.scenario().seed, Purpose::Losses, &link.name);
        let is_reliable = link.loss.is_none() && link.outages.is_empty();

        Self {
            id,
            link,
            origin,
            queue: match needs_pipeline(link) {
                true => Queue::Pipeline(Box::new(Server::new(network, id, origin))),
                false => Queue::Fifo(Fifo::new(network, id, random)),
            },
            is_plain: is_reliable && !is_recorded && !link.half_duplex && !needs_pipeline(link),
            losses: LinkLosses::new(network, id),
            under_way: VecDeque::new(),
            deferred: VecDeque::new(),
            lost: VecDeque::new(),
            dropped: 0,
            marked: 0,
        }
    }

    /// The time that the packets ahead would keep a newcomer waiting.
    pub fn queue_delay(&self, now: Ticks) -> f64 {
        match &self.queue {
            Queue::Fifo(fifo) => fifo.queue_delay(now),
            Queue::Pipeline(server) => server.queue_delay(now),
        }
    }

    /// When all that it has `now` of a `class` will have left, and how many more data packets would fit.
    #[inline(always)]
    pub fn backlog(&self, class: Marking, now: Ticks) -> (Ticks, u64) {
        match &self.queue {
            Queue::Fifo(fifo) => fifo.backlog(now),
            Queue::Pipeline(server) => {
                server.backlog(server.class_of(Label { class, ..Label::default() }), now)
            }
        }
    }

    /// All the packets that wait at it or are crossing it.
    pub fn packets(&self) -> impl Iterator<Item = &Packet> {
        let queued = match &self.queue {
            Queue::Fifo(_) => None,
            Queue::Pipeline(server) => Some(server.packets()),
        };
        let crossing = self.under_way.iter().chain(&self.deferred).map(|(_, packet)| packet);

        crossing.chain(queued.into_iter().flatten())
    }

    /// What it has counted since its totals were last taken, and its queue `now`.
    pub fn count(&self, now: Ticks) -> PortCount {
        let [passed, queue] = match &self.queue {
            Queue::Fifo(fifo) => fifo.sent_and_queue(now),
            Queue::Pipeline(server) => [server.sent(now), server.egress.volume()],
        };

        PortCount {
            tally: Tally { passed, dropped: self.dropped as f64, marked: self.marked as f64 },
            queue,
        }
    }

    /// Changes the rate of an adjustable link, from its next packet on.
    pub fn set_rate(&mut self, rate: f64, context: &mut Context) {
        if let Queue::Pipeline(server) = &mut self.queue {
            server.set_rate(rate, context.now, &mut context.recorder);
        }
    }

    pub fn has_pipeline(&self) -> bool {
        matches!(self.queue, Queue::Pipeline(_))
    }

    /// Its queue, if a packet needs nothing else of the port.
    #[inline(always)]
    pub fn plain_fifo(&mut self) -> Option<&mut Fifo> {
        match &mut self.queue {
            Queue::Fifo(fifo) if self.is_plain => Some(fifo),
            _ => None,
        }
    }

    /// Offers a packet at `time`. Returns the packet that the link takes on, which a pipeline may
    /// choose to be another, with its time at the far end.
    pub fn offer(
        &mut self,
        (Queued { mut packet, ingress }, label): (Queued, Label),
        time: Ticks,
        medium: Option<&mut Medium>,
        signals: &mut Vec<Signal>,
        context: &mut Context,
    ) -> Option<(Ticks, Packet)> {
        if self.fails_during(time, time) {
            self.refuse((packet, label), time, signals, &mut context.recorder);
            return None;
        }

        let (fate, arrival) = match &mut self.queue {
            Queue::Fifo(fifo) => fifo.offer(&packet, time, medium, context.recorder.link(self.id)),
            Queue::Pipeline(server) => {
                server.enqueue(Queued { packet, ingress }, label, time, &mut context.recorder);
                return self.serve(signals, context);
            }
        };

        if fate != Fate::Accepted {
            self.signal(&mut packet, fate, time, signals, &mut context.recorder);
        }
        (fate != Fate::Dropped).then(|| self.cross(packet, [time, arrival], signals, context))?
    }

    /// Drops a packet ahead of its queue.
    pub fn refuse(
        &mut self,
        (mut packet, label): (Packet, Label),
        time: Ticks,
        signals: &mut Vec<Signal>,
        recorder: &mut Recorder,
    ) {
        if let Queue::Pipeline(server) = &mut self.queue {
            let class = server.class_of(label);
            self.count_for_class(class, Fate::Dropped, time, recorder);
        }
        self.signal(&mut packet, Fate::Dropped, time, signals, recorder);
    }

    /// The switch whose buffer a `packet` would take at `time`, and the queue that it would join.
    #[inline(always)]
    pub fn place_in_switch(&self, packet: &Packet, time: Ticks) -> Option<(u32, f64)> {
        let (switch, Queue::Pipeline(server)) = (self.link.switch?, &self.queue) else {
            return None;
        };

        (!packet.is_urgent() && !self.fails_during(time, time))
            .then(|| (switch, server.egress.volume()))
    }

    /// Takes a packet that has left such a queue: its switch, the port by which it came, and its size.
    #[inline(always)]
    pub fn take_released(&mut self) -> Option<(u32, Option<PortId>, f64)> {
        let (switch, Queue::Pipeline(server)) = (self.link.switch?, &mut self.queue) else {
            return None;
        };

        server.released.pop().map(|(ingress, size)| (switch, ingress, size))
    }

    pub fn set_paused(&mut self, is_on: bool, context: &mut Context) {
        if let Queue::Pipeline(server) = &mut self.queue {
            server.set_paused(is_on, context.now, &mut context.recorder);
        }
    }

    /// When a card may next hand it a packet, as far as is known `now`.
    pub fn next_turn(&self, now: Ticks) -> Ticks {
        if let Queue::Pipeline(server) = &self.queue { server.next_turn(now) } else { now }
    }

    pub fn takes_from_card(&self, now: Ticks) -> bool {
        if let Queue::Pipeline(server) = &self.queue { server.takes_from_card(now) } else { true }
    }

    /// The packet that its pipeline was sending has left. Returns the next, as `offer` does.
    pub fn on_dequeue(
        &mut self,
        signals: &mut Vec<Signal>,
        context: &mut Context,
    ) -> Option<(Ticks, Packet)> {
        if let Queue::Pipeline(server) = &mut self.queue {
            server.on_event(context.now, &mut context.recorder);
        }

        self.serve(signals, context)
    }

    /// Drops or marks a `packet` at `time`.
    #[cold]
    pub fn signal(
        &mut self,
        packet: &mut Packet,
        fate: Fate,
        time: Ticks,
        signals: &mut Vec<Signal>,
        recorder: &mut Recorder,
    ) {
        let is_mark = fate == Fate::Marked;
        if is_mark {
            packet.mark();
        }

        *(if is_mark { &mut self.marked } else { &mut self.dropped }) += 1;
        signals.push(Signal { packet: *packet, port: self.id, fate });
        if let Some(tracks) = recorder.link(self.id) {
            tracks.count_signal(seconds(time), 1.0, is_mark);
        }
    }

    /// Moves its totals and its waits up to `now` to `all`, with those of its classes.
    pub fn take_totals(&mut self, now: Ticks, all: &mut Totals, recorder: &mut Recorder) {
        let parts = match &mut self.queue {
            Queue::Fifo(fifo) => {
                let accepted = self.under_way.iter().chain(&self.deferred).chain(&self.lost);
                vec![(fifo.take_totals(now, accepted, recorder.link(self.id)), fifo.waits.take())]
            }
            Queue::Pipeline(server) => server.take_totals(now, recorder),
        };
        for (id, part) in [&self.id].into_iter().chain(self.link.classes()).zip(parts) {
            (all.ports[id.index()], all.waits[id.index()]) = part;
        }

        let own = &mut all.ports[self.id.index()];
        [own.dropped, own.marked] =
            [&mut self.dropped, &mut self.marked].map(|count| std::mem::take(count) as f64);
    }

    /// Lets its pipeline send if the link is free, and reports what that has dropped or marked.
    fn serve(
        &mut self,
        signals: &mut Vec<Signal>,
        context: &mut Context,
    ) -> Option<(Ticks, Packet)> {
        let Queue::Pipeline(server) = &mut self.queue else { return None };
        let (now, sent) = (context.now, server.send(context.now));

        if let Some(time) = server.next_event(now) {
            context.events.schedule(time, Event::Dequeue(self.id));
        }
        while let Queue::Pipeline(server) = &mut self.queue
            && let Some((class, (mut packet, fate))) = server.take_signal()
        {
            self.count_for_class(class, fate, now, &mut context.recorder);
            self.signal(&mut packet, fate, now, signals, &mut context.recorder);
        }

        let (arrival, packet, class) = sent?;
        let crossing = self.cross(packet, [now, arrival], signals, context);
        if crossing.is_none() {
            self.count_for_class(class, Fate::Dropped, now, &mut context.recorder);
        }
        crossing
    }

    fn count_for_class(&mut self, class: usize, fate: Fate, time: Ticks, recorder: &mut Recorder) {
        if let Queue::Pipeline(server) = &mut self.queue
            && let Some(meter) = server.class_meter(class)
        {
            meter.on_signal(fate == Fate::Marked, time, recorder);
        }
    }

    /// The link has a packet from `time` until its `arrival`. Returns it unless the link loses it.
    fn cross(
        &mut self,
        mut packet: Packet,
        [time, arrival]: [Ticks; 2],
        signals: &mut Vec<Signal>,
        context: &mut Context,
    ) -> Option<(Ticks, Packet)> {
        let is_lost = self.losses.as_mut().is_some_and(|losses| losses.take_packet())
            || self.fails_during(time, arrival);
        if !is_lost {
            return Some((arrival, packet));
        }

        while self.lost.pop_front_if(|(arrival, _)| *arrival <= context.now).is_some() {}
        self.lost.push_back((arrival, packet));
        self.signal(&mut packet, Fate::Dropped, time, signals, &mut context.recorder);
        None
    }

    #[inline(always)]
    fn fails_during(&self, from: Ticks, to: Ticks) -> bool {
        !self.link.outages.is_empty()
            && self.link.fails_during(self.origin + seconds(from), self.origin + seconds(to))
    }
}
