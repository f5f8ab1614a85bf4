//! Chooses the queue that a packet joins.

use std::collections::HashMap;

use super::packet::Queueable;

pub(super) enum Classifier<P: Queueable> {
    /// All packets share the first queue.
    Single,
    /// Each flow has a queue of its own, with no hash collisions (RFC 8290, section 4.1.1). The
    /// first queue is for packets of no flow.
    ByFlow(HashMap<P::Flow, usize>),
}

impl<P: Queueable> Classifier<P> {
    /// The index of the `packet`'s queue. A new flow gets the one after the last.
    pub fn queue_of(&mut self, packet: &P) -> usize {
        match (self, packet.flow()) {
            (Self::ByFlow(queues), Some(flow)) => {
                let next = queues.len() + 1;
                *queues.entry(flow).or_insert(next)
            }
            _ => 0,
        }
    }
}
