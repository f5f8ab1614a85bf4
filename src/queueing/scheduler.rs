//! Chooses the queue that sends next, by the deficit round robin of RFC 8290, section 4. With one
//! queue that is a FIFO. Sizes are in data packets, and so the quantum is one. Where hosts
//! share first, as in CAKE, it is divided among the host's flows that have a backlog.
//!
//! ```text
//!            a packet comes           it is empty, or its deficit is used up
//!     Idle ─────────────────► New ───────────────────────────────────────────► Old ──┐
//!       ▲                                                                      │ ▲   │ its deficit
//!       └───────────────────────────── it is empty ────────────────────────────┘ └───┘ is used up
//! ```

use std::collections::{HashMap, VecDeque};

#[derive(Debug, Default)]
pub(super) struct DeficitRoundRobin {
    /// One for each queue.
    entries: Vec<Entry>,
    new: VecDeque<usize>,
    old: VecDeque<usize>,
    /// How many of the old queues each host has.
    bulk_flows: HashMap<u32, u32>,
}

#[derive(Debug, Clone, Copy, Default)]
struct Entry {
    deficit: f64,
    is_listed: bool,
    host: Option<u32>,
}

impl DeficitRoundRobin {
    /// The queues that may hold anything.
    pub fn active(&self) -> impl Iterator<Item = usize> {
        self.new.iter().chain(&self.old).copied()
    }

    /// The queues that have outlasted their first turn.
    pub fn bulk_flows(&self) -> usize {
        self.old.len()
    }

    /// A packet has joined a `queue`, which takes part in the share of any `host`.
    pub fn on_enqueue(&mut self, queue: usize, host: Option<u32>) {
        if queue >= self.entries.len() {
            self.entries.resize(queue + 1, Entry::default());
        }

        if !self.entries[queue].is_listed {
            self.entries[queue] = Entry { deficit: self.quantum(host), is_listed: true, host };
            self.new.push_back(queue);
        }
    }

    /// The queue whose turn it is, if anything waits.
    pub fn next(&mut self, mut is_empty: impl FnMut(usize) -> bool) -> Option<usize> {
        loop {
            let is_new = !self.new.is_empty();
            let list = if is_new { &mut self.new } else { &mut self.old };
            let queue = *list.front()?;
            let Entry { deficit, host, .. } = self.entries[queue];

            if deficit > 0.0 && !is_empty(queue) {
                return Some(queue);
            }

            // An empty new queue goes round once more, or a flow could stay new for ever.
            list.pop_front();
            let is_listed = deficit <= 0.0 || is_new;
            if let Some(host) = host {
                let flows = self.bulk_flows.entry(host).or_default();
                *flows = *flows + u32::from(is_new) - u32::from(!is_listed);
            }

            let deficit = if deficit <= 0.0 { deficit + self.quantum(host) } else { deficit };
            self.entries[queue] = Entry { deficit, is_listed, host };
            self.old.extend(is_listed.then_some(queue));
        }
    }

    #[inline(always)]
    fn quantum(&self, host: Option<u32>) -> f64 {
        host.and_then(|host| self.bulk_flows.get(&host))
            .map_or(1.0, |&flows| 1.0 / f64::from(flows.max(1)))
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
        scheduler.on_enqueue(0, None);
        scheduler.on_enqueue(1, None);
        assert_eq!(serve(&mut scheduler, &sizes, 6), [0, 1, 1, 0, 1, 1]);

        scheduler.on_enqueue(2, None);
        assert_eq!(serve(&mut scheduler, &sizes, 2), [2, 0]);
    }

    #[test]
    fn a_host_with_one_flow_gets_as_much_as_one_with_three() {
        let mut scheduler = DeficitRoundRobin::default();
        (0..4).for_each(|queue| scheduler.on_enqueue(queue, Some(u32::from(queue > 0))));

        let turns = serve(&mut scheduler, &[1.0; 4], 600);
        assert!((298..=302).contains(&turns.iter().filter(|&&queue| queue == 0).count()));
    }
}
