//! Takes single packets through a port's stages: classifier, queues with their AQMs, and scheduler.

use std::collections::HashMap;

use ordered_float::OrderedFloat;

use super::aqm::{AnyAqm, Aqm, Placement, QueueState};
use super::classifier::Classifier;
use super::discipline::Discipline;
use super::packet::{Fate, Queueable};
use super::queue::{Backlog, PacketQueue};
use super::scheduler::DeficitRoundRobin;
use crate::random::Random;
use crate::timestamp::Timestamp;

/// Sizes that differ by less than this are the same but for rounding.
const ROUNDING: f64 = 1e-9;

/// Volumes are in data packets' worth of bytes.
pub(crate) struct Pipeline<P: Queueable, T> {
    discipline: Discipline,
    classifier: Classifier<P>,
    queues: Vec<PacketQueue<P, T>>,
    scheduler: DeficitRoundRobin,
    /// Of all the queues together, which share one buffer with the packet being sent.
    backlog: Backlog,
    buffer: f64,
    ack_size: f64,
    random: Random,
    /// The packets that it has dropped or marked, for the caller to take.
    pub signals: Vec<(P, Fate)>,
}

/// The link behind a pipeline, as an arriving packet finds it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct LinkState {
    pub is_busy: bool,
    /// What is left of the packet being sent.
    pub unsent: f64,
    /// The whole packets that it could have sent since it fell idle.
    pub idle_packets: u64,
}

impl<P: Queueable, T: Timestamp> Pipeline<P, T> {
    pub fn new(discipline: Discipline, buffer: f64, ack_size: f64, random: Random) -> Self {
        Self {
            classifier: match discipline.separates_flows {
                true => Classifier::ByFlow(HashMap::new()),
                false => Classifier::Single,
            },
            queues: vec![PacketQueue::new(discipline.aqm.clone())],
            discipline,
            scheduler: DeficitRoundRobin::default(),
            backlog: Backlog::default(),
            buffer,
            ack_size,
            random,
            signals: Vec::new(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.backlog.packets == 0
    }

    pub fn volume(&self) -> f64 {
        self.backlog.volume()
    }

    pub fn size_of(&self, packet: &P) -> f64 {
        packet.size(self.ack_size)
    }

    pub fn packets(&self) -> impl Iterator<Item = &P> {
        self.queues.iter().flat_map(PacketQueue::iter)
    }

    /// The AQM of the first queue.
    pub fn aqm(&self) -> Option<&AnyAqm> {
        self.queues[0].aqm.as_ref()
    }

    /// How long the packet at the head of that queue has waited.
    pub fn delay(&self, now: T) -> f64 {
        self.queues[0].oldest().map_or(0.0, |since| (now - since).seconds())
    }

    /// Passes the `probability` of DualPI2's controller on to that AQM.
    pub fn couple(&mut self, probability: f64) {
        self.queues[0].aqm.iter_mut().for_each(|aqm| aqm.couple(probability));
    }

    /// Takes a `packet` that travels between two hosts, its `ends`.
    pub fn enqueue(&mut self, mut packet: P, ends: [u32; 2], now: T, link: LinkState) {
        let is_full = self.is_full(&packet, link);
        let index = self.classifier.queue_of(&packet);
        while index >= self.queues.len() {
            self.queues.push(PacketQueue::new(self.discipline.aqm.clone()));
        }

        // Queues that share a buffer make room by dropping from the longest instead.
        let is_refused = is_full && !self.discipline.separates_flows;
        let since = self.queues[index].oldest().unwrap_or(now);
        let state = QueueState { idle_packets: link.idle_packets, ..self.state(now, since) };

        let fate = match self.aqm_at(index, Placement::Enqueue) {
            Some((aqm, _)) if is_refused => aqm.refuse(&state),
            Some((aqm, random)) => aqm.decide(&state, packet.is_ecn_capable(), random),
            None if is_refused => Fate::Dropped,
            None => Fate::Accepted,
        };

        if self.survives(&mut packet, fate) {
            if self.discipline.filters_acks {
                self.filter_acks(index, &packet);
            }

            let size = self.size_of(&packet);
            self.backlog.add(size);
            self.queues[index].push(packet, size, now);
            self.scheduler.on_enqueue(index, self.discipline.fairness.host(ends));
        }
        if is_full && !is_refused {
            self.make_room(now, link);
        }
    }

    /// The size of the packet whose turn it is `now`, unless an AQM then drops it.
    pub fn next_size(&mut self, now: T) -> Option<f64> {
        let index = self.next_queue(now)?;

        self.queues[index].iter().next().map(|packet| self.size_of(packet))
    }

    /// The packet that begins to leave `now`, and when it came, if the AQMs leave any.
    pub fn dequeue(&mut self, now: T) -> Option<(P, T)> {
        loop {
            let index = self.next_queue(now)?;
            let (mut packet, since) = self.remove(index, 0)?;

            let state = self.state(now, since);
            let fate = match self.aqm_at(index, Placement::Dequeue) {
                Some((aqm, random)) => aqm.decide(&state, packet.is_ecn_capable(), random),
                None => Fate::Accepted,
            };

            if self.survives(&mut packet, fate) {
                self.scheduler.on_dequeue(index, self.size_of(&packet));
                return Some((packet, since));
            }
        }
    }

    #[inline(always)]
    fn next_queue(&mut self, now: T) -> Option<usize> {
        self.scheduler.next(|index| self.queues[index].is_found_empty(now.seconds()))
    }

    fn is_full(&self, packet: &P, link: LinkState) -> bool {
        if self.discipline.counts_packets() {
            return link.is_busy && (self.backlog.packets + 1) as f64 >= self.buffer;
        }

        let ahead = self.volume() + link.unsent;
        ahead > 0.0 && ahead + self.size_of(packet) > self.buffer + ROUNDING
    }

    /// What an AQM sees, with the wait of a packet that came at `since`. The length is that of all the
    /// queues (RFC 8289, section 4.4).
    #[inline(always)]
    fn state(&self, now: T, since: T) -> QueueState {
        let length = match self.discipline.counts_packets() {
            true => self.backlog.packets as f64,
            false => self.volume(),
        };

        let bulk_flows = self.scheduler.bulk_flows() as f64;
        QueueState { bulk_flows, ..QueueState::new(now.seconds(), length, (now - since).seconds()) }
    }

    #[inline(always)]
    fn aqm_at(&mut self, index: usize, placement: Placement) -> Option<(&mut AnyAqm, &mut Random)> {
        let aqm = self.queues[index].aqm.as_mut()?;

        (aqm.properties().placement == placement).then_some((aqm, &mut self.random))
    }

    /// Takes the packet that has so many others `ahead` of it out of the queue with this `index`.
    #[inline(always)]
    fn remove(&mut self, index: usize, ahead: usize) -> Option<(P, T)> {
        let found = self.queues[index].remove(ahead, self.ack_size);

        found.inspect(|(packet, _)| self.backlog.remove(packet.size(self.ack_size)))
    }

    fn discard(&mut self, index: usize, ahead: usize) {
        let dropped = self.remove(index, ahead);

        self.signals.extend(dropped.map(|(packet, _)| (packet, Fate::Dropped)));
    }

    fn filter_acks(&mut self, index: usize, new: &P) {
        if new.is_ack()
            && let Some(ahead) = self.queues[index].needless_ack(new)
        {
            self.discard(index, ahead);
        }
    }

    fn survives(&mut self, packet: &mut P, fate: Fate) -> bool {
        if fate != Fate::Accepted {
            self.signals.push((*packet, fate));
        }
        if fate == Fate::Marked {
            packet.mark();
        }

        fate != Fate::Dropped
    }

    fn make_room(&mut self, now: T, link: LinkState) {
        while !self.is_empty() && self.volume() + link.unsent > self.buffer + ROUNDING {
            let volume = |&index: &usize| OrderedFloat(self.queues[index].backlog.volume());
            let Some(longest) = self.scheduler.active().max_by_key(volume) else { return };

            let (state, queue) = (self.state(now, now), &mut self.queues[longest]);
            queue.aqm.iter_mut().for_each(|aqm| aqm.on_overflow(&state));

            let batch = self.discipline.overflow_batch(queue.backlog.packets as f64);
            (0..batch as usize).for_each(|_| self.discard(longest, 0));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::queueing::aqm::custom::Link;
    use crate::queueing::aqm::{CoDel, Threshold};
    use crate::queueing::{Cake, Queue};
    use crate::random::{Purpose, stream};
    use crate::units::Amount;

    #[derive(Debug, Clone, Copy)]
    struct Packet {
        flow: char,
        is_marked: bool,
    }

    impl Queueable for Packet {
        type Flow = char;

        fn flow(&self) -> Option<char> {
            Some(self.flow)
        }

        fn size(&self, _: f64) -> f64 {
            1.0
        }

        fn is_ack(&self) -> bool {
            self.flow == 'k'
        }

        fn supersedes(&self, _: &Self) -> bool {
            true
        }

        fn is_ecn_capable(&self) -> bool {
            true
        }

        fn mark(&mut self) {
            self.is_marked = true;
        }
    }

    /// The flows of the packets that leave a buffer of five after a burst. Marked ones are capitals.
    fn departures(queue: Queue, burst: &str) -> String {
        let (discipline, random) = (
            queue.discipline(1000.0, Link { rate: 1.0, buffer: 5.0 }, f64::INFINITY).unwrap(),
            stream(1, Purpose::Losses, ""),
        );
        let mut pipeline = Pipeline::new(discipline, 5.0, 0.04, random);
        let link = LinkState { is_busy: false, unsent: 0.0, idle_packets: 0 };
        burst.chars().for_each(|flow| {
            pipeline.enqueue(Packet { flow, is_marked: false }, [0, 1], 0.0, link)
        });

        let letter = |(packet, _): (Packet, f64)| match packet.is_marked {
            true => packet.flow.to_ascii_uppercase(),
            false => packet.flow,
        };
        std::iter::from_fn(|| pipeline.dequeue(0.0)).map(letter).collect()
    }

    #[test]
    fn a_fifo_keeps_the_order_and_drops_the_tail() {
        assert_eq!(departures(Queue::DropTail, "aaaabcd"), "aaaab");
    }

    #[test]
    fn an_aqm_sees_what_each_packet_finds() {
        let queue = Queue::Threshold(Threshold::new(Amount::Packets(2.0)));

        assert_eq!(departures(queue, "abcde"), "abcDE");
    }

    #[test]
    fn flow_queues_take_turns_and_the_longest_makes_room() {
        assert_eq!(departures(Queue::FqCoDel(CoDel::default()), "aaaabcb"), "abcab");
    }

    #[test]
    fn an_ack_filter_leaves_two_acks_of_a_flow() {
        let queue = Queue::Cake(Cake { ack_filter: true, ..Cake::default() });

        assert_eq!(departures(queue, "kkkkaaa"), "kakaa");
    }
}
