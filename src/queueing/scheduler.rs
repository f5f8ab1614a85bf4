//! Chooses the queue that sends next, by the deficit round robin of RFC 8290, section 4. With one
//! queue that is a FIFO. Sizes are in data packets, and so the quantum is one.
//!
//! ```text
//!            a packet comes           it is empty, or its deficit is used up
//!     Idle ─────────────────► New ───────────────────────────────────────────► Old ──┐
//!       ▲                                                                      │ ▲   │ its deficit
//!       └───────────────────────────── it is empty ────────────────────────────┘ └───┘ is used up
//! ```

use std::collections::VecDeque;

const LARGEST_BATCH: f64 = 64.0;

#[derive(Debug, Default)]
pub(super) struct DeficitRoundRobin {
    /// One for each queue.
    entries: Vec<Entry>,
    new: VecDeque<usize>,
    old: VecDeque<usize>,
}

#[derive(Debug, Clone, Copy, Default)]
struct Entry {
    deficit: f64,
    is_listed: bool,
}

/// When the buffer is full, so many are dropped from the head of the longest queue, which holds
/// `packets` (RFC 8290, section 4.1).
pub(crate) fn overflow_batch(packets: f64) -> f64 {
    (packets / 2.0).ceil().min(LARGEST_BATCH)
}

impl DeficitRoundRobin {
    /// The queues that may hold anything.
    pub fn active(&self) -> impl Iterator<Item = usize> {
        self.new.iter().chain(&self.old).copied()
    }

    /// A packet has joined a `queue`.
    pub fn on_enqueue(&mut self, queue: usize) {
        if queue >= self.entries.len() {
            self.entries.resize(queue + 1, Entry::default());
        }

        if !self.entries[queue].is_listed {
            self.entries[queue] = Entry { deficit: 1.0, is_listed: true };
            self.new.push_back(queue);
        }
    }

    /// The queue whose turn it is, if anything waits.
    pub fn next(&mut self, mut is_empty: impl FnMut(usize) -> bool) -> Option<usize> {
        loop {
            let is_new = !self.new.is_empty();
            let list = if is_new { &mut self.new } else { &mut self.old };
            let queue = *list.front()?;
            let entry = &mut self.entries[queue];

            if entry.deficit > 0.0 && !is_empty(queue) {
                return Some(queue);
            }

            // An empty new queue goes round once more, or a flow could stay new for ever.
            list.pop_front();
            entry.is_listed = entry.deficit <= 0.0 || is_new;
            entry.deficit += f64::from(entry.deficit <= 0.0);
            self.old.extend(entry.is_listed.then_some(queue));
        }
    }

    /// A `queue` has sent a packet of this `size`.
    pub fn on_dequeue(&mut self, queue: usize, size: f64) {
        self.entries[queue].deficit -= size;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn serve(scheduler: &mut DeficitRoundRobin, sizes: &[f64], turns: usize) -> Vec<usize> {
        let turn = |_| {
            let queue = scheduler.next(|_| false).unwrap();
            scheduler.on_dequeue(queue, sizes[queue]);
            queue
        };

        (0..turns).map(turn).collect()
    }

    #[test]
    fn queues_share_bytes_equally_and_a_new_one_goes_first() {
        let (mut scheduler, sizes) = (DeficitRoundRobin::default(), [1.0, 0.5, 1.0]);
        scheduler.on_enqueue(0);
        scheduler.on_enqueue(1);
        assert_eq!(serve(&mut scheduler, &sizes, 6), [0, 1, 1, 0, 1, 1]);

        scheduler.on_enqueue(2);
        assert_eq!(serve(&mut scheduler, &sizes, 2), [2, 0]);
    }
}
