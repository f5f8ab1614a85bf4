//! Finds the members whose packets a port has hit.

use std::collections::VecDeque;

use crate::engine::fluid::prefetch::prefetch;
use crate::engine::fluid::volley::Volley;
use crate::engine::fluid::weights::Weights;
use crate::random::Random;

/// The members that are sending, among whom the first hop's hits are dealt by rate. Trains take
/// turns, so there are seldom more than a few, however many members there are.
#[derive(Debug, Default)]
pub(super) struct Lanes {
    rates: Weights<1>,
    /// The slot of the member in each lane.
    slots: Vec<u32>,
    free: Vec<u32>,
}

impl Lanes {
    /// Returns the lane.
    #[inline(always)]
    pub fn enter(&mut self, slot: u32, rate: f64) -> u32 {
        let lane = self.free.pop().unwrap_or_else(|| self.add_lane());

        self.slots[lane as usize] = slot;
        self.rates.set(lane as usize, [rate]);
        lane
    }

    #[inline(always)]
    pub fn leave(&mut self, lane: u32) {
        self.rates.set(lane as usize, [0.0]);
        self.free.push(lane);
    }

    /// Calls `take` with each victim's slot and its share of `packets`.
    pub fn deal(
        &self,
        packets: f64,
        random: &mut Random,
        mut take: impl FnMut(u32, f64, &mut Random),
    ) {
        self.rates.deal(packets, |[rate]| rate, random, &mut |lane, share, random| {
            take(self.slots[lane], share, random);
        });
    }

    #[cold]
    fn add_lane(&mut self) -> u32 {
        self.rates.push_zero();
        self.slots.push(0);

        self.slots.len() as u32 - 1
    }
}

/// The latest trains, with their packets numbered in order of departure. Queues keep that order,
/// so a later hop knows whom it hit from how many packets it has seen.
#[derive(Debug)]
pub(super) struct Logbook {
    /// No hit is for a train that is more than so many behind its member's latest.
    depth: usize,
    trains: VecDeque<Entry>,
    packets: f64,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Entry {
    /// The number of its head.
    first: f64,
    pub slot: u32,
    /// Which of its member's trains it is.
    pub serial: u32,
}

impl Logbook {
    pub fn new(depth: usize) -> Self {
        Self { depth, trains: VecDeque::new(), packets: 0.0 }
    }

    /// Adds a train of one of so many `members`.
    #[inline(always)]
    pub fn add(&mut self, slot: u32, serial: u32, packets: f64, members: usize) {
        while self.trains.len() > self.depth * members {
            self.trains.pop_front();
        }

        self.trains.push_back(Entry { first: self.packets, slot, serial });
        self.packets += packets;
    }

    pub fn prefetch(&self) {
        self.trains.back().into_iter().for_each(|last| prefetch(std::slice::from_ref(last), 0));
    }

    /// Calls `take` with each train among `numbers`, and the positions in it.
    pub fn deal(&self, numbers: Volley, mut take: impl FnMut(Entry, Volley)) {
        let mut dealt = 0.0;

        while dealt < numbers.packets && !self.trains.is_empty() {
            let next =
                self.trains.partition_point(|train| train.first <= numbers.nth(dealt)).max(1);
            let end = self.trains.get(next).map_or(f64::INFINITY, |train| train.first);
            let reached = numbers.before(end).max(dealt + 1.0);

            let train = self.trains[next - 1];
            take(train, numbers.slice(dealt, reached).measured(train.first, 1.0));
            dealt = reached;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_fall_in_the_trains_that_hold_them() {
        let mut logbook = Logbook::new(2);
        [(7, 10.0), (8, 3.0), (9, 10.0)]
            .into_iter()
            .for_each(|(slot, packets)| logbook.add(slot, 1, packets, 3));

        let mut hits = Vec::new();
        logbook.deal(Volley { first: 4.0, spacing: 5.0, packets: 3.0 }, |train, positions| {
            hits.push((train.slot, positions.first, positions.packets));
        });

        assert_eq!(hits, [(7, 4.0, 2.0), (9, 1.0, 1.0)]);
    }
}
