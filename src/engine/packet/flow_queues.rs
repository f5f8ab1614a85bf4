//! The waiting packets of a served port: one queue, or one for each flow under the deficit round
//! robin of RFC 8290, section 4. Sizes are in data packets, and so the quantum is one.

use std::collections::{HashMap, VecDeque};

use ordered_float::OrderedFloat;

use super::ticks::Ticks;
use super::wire::{Kind, Packet};
use crate::queueing::aqm::Manager;

#[derive(Debug, Clone, Copy)]
pub(super) struct Waiting {
    pub packet: Packet,
    pub since: Ticks,
}

pub(super) struct FlowQueue {
    packets: VecDeque<Waiting>,
    /// How many of them are small.
    small: usize,
    pub manager: Option<Manager>,
    credit: f64,
    is_listed: bool,
}

pub(super) struct FlowQueues {
    pub queues: Vec<FlowQueue>,
    /// Each flow's queue, unless all share the first. There are no hash collisions, but a transfer
    /// that takes an ended one's slot takes its queues too.
    indices: Option<HashMap<(Kind, u32), usize>>,
    new: VecDeque<usize>,
    old: VecDeque<usize>,
    /// As a new queue gets it.
    manager: Option<Manager>,
    small_size: f64,
    packets: usize,
    small: usize,
}

impl FlowQueue {
    fn new(manager: Option<Manager>) -> Self {
        Self { packets: VecDeque::new(), small: 0, manager, credit: 0.0, is_listed: false }
    }

    pub fn len(&self) -> usize {
        self.packets.len()
    }

    pub fn oldest(&self) -> Option<Ticks> {
        self.packets.front().map(|waiting| waiting.since)
    }
}

impl FlowQueues {
    pub fn new(manager: Option<Manager>, separates_flows: bool, small_size: f64) -> Self {
        Self {
            queues: vec![FlowQueue::new(manager)],
            indices: separates_flows.then(HashMap::new),
            new: VecDeque::new(),
            old: VecDeque::new(),
            manager,
            small_size,
            packets: 0,
            small: 0,
        }
    }

    pub fn separates_flows(&self) -> bool {
        self.indices.is_some()
    }

    pub fn len(&self) -> usize {
        self.packets
    }

    pub fn size_of(&self, kind: Kind) -> f64 {
        if kind.is_small() { self.small_size } else { 1.0 }
    }

    pub fn volume(&self) -> f64 {
        (self.packets - self.small) as f64 + self.small as f64 * self.small_size
    }

    pub fn volume_of(&self, index: usize) -> f64 {
        let queue = &self.queues[index];

        (queue.len() - queue.small) as f64 + queue.small as f64 * self.small_size
    }

    /// The queue with most bytes.
    pub fn longest(&self) -> Option<usize> {
        let listed = self.new.iter().chain(&self.old).copied();

        listed.max_by_key(|&index| OrderedFloat(self.volume_of(index)))
    }

    pub fn push(&mut self, waiting: Waiting) {
        let Packet { kind, owner, .. } = waiting.packet;
        let index = match &mut self.indices {
            Some(indices) if kind != Kind::Routing => {
                *indices.entry((kind, owner)).or_insert_with(|| {
                    self.queues.push(FlowQueue::new(self.manager));
                    self.queues.len() - 1
                })
            }
            _ => 0,
        };

        let queue = &mut self.queues[index];
        queue.packets.push_back(waiting);
        queue.small += usize::from(kind.is_small());
        self.small += usize::from(kind.is_small());
        self.packets += 1;

        if !std::mem::replace(&mut queue.is_listed, true) {
            queue.credit = 1.0;
            self.new.push_back(index);
        }
    }

    pub fn pop(&mut self, index: usize) -> Option<Waiting> {
        let queue = &mut self.queues[index];
        let waiting = queue.packets.pop_front()?;

        queue.small -= usize::from(waiting.packet.kind.is_small());
        self.small -= usize::from(waiting.packet.kind.is_small());
        self.packets -= 1;
        Some(waiting)
    }

    /// The queue whose turn it is, if anything waits.
    pub fn next_turn(&mut self) -> Option<usize> {
        loop {
            let is_new = !self.new.is_empty();
            let list = if is_new { &mut self.new } else { &mut self.old };
            let index = *list.front()?;
            let queue = &mut self.queues[index];

            if queue.credit > 0.0 && !queue.packets.is_empty() {
                return Some(index);
            }

            // An empty new queue goes round once more, or a flow could stay new for ever.
            list.pop_front();
            queue.is_listed = queue.credit <= 0.0 || is_new;
            queue.credit += f64::from(queue.credit <= 0.0);
            self.old.extend(queue.is_listed.then_some(index));
        }
    }

    /// Charges a queue for a packet that it sends.
    pub fn charge(&mut self, index: usize, kind: Kind) {
        self.queues[index].credit -= self.size_of(kind);
    }
}
