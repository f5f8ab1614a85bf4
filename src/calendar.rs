//! The event queue. Events leave in order of time, and those of one time in order of insertion.

use std::cmp::Ordering;

use binary_heap_plus::{BinaryHeap, MinComparator};
use ordered_float::OrderedFloat;

pub(crate) struct Calendar<E> {
    heap: BinaryHeap<Entry<E>, MinComparator>,
    inserted: u64,
}

struct Entry<E> {
    time: OrderedFloat<f64>,
    /// The heap alone would not keep ties in order.
    sequence: u64,
    event: E,
}

impl<E> Calendar<E> {
    pub fn new() -> Self {
        Self { heap: BinaryHeap::new_min(), inserted: 0 }
    }

    /// Adds `event` at `time`, in seconds from zero.
    pub fn schedule(&mut self, time: f64, event: E) {
        debug_assert!(time >= 0.0, "an event at {time} s");

        // Adding zero turns a negative zero, whose bits would sort last, into a positive one.
        self.heap.push(Entry { time: OrderedFloat(time + 0.0), sequence: self.inserted, event });
        self.inserted += 1;
    }

    /// Takes the earliest event, unless it comes after `deadline`.
    pub fn pop_until(&mut self, deadline: f64) -> Option<(f64, E)> {
        if self.heap.peek()?.time.0 > deadline {
            return None;
        }

        self.heap.pop().map(|entry| (entry.time.0, entry.event))
    }
}

impl<E> Entry<E> {
    /// Floats from zero up sort as their bits do, so time and sequence compare as one integer,
    /// without a branch.
    fn rank(&self) -> u128 {
        u128::from(self.time.to_bits()) << 64 | u128::from(self.sequence)
    }
}

impl<E> Ord for Entry<E> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.rank().cmp(&other.rank())
    }
}

impl<E> PartialOrd for Entry<E> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<E> PartialEq for Entry<E> {
    fn eq(&self, other: &Self) -> bool {
        self.sequence == other.sequence
    }
}

impl<E> Eq for Entry<E> {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn events_leave_by_time_and_then_by_insertion() {
        let times = (0..200).map(|index| (f64::from(index * 7 % 5), index));
        let mut calendar = Calendar::new();
        times.clone().for_each(|(time, index)| calendar.schedule(time, index));

        let mut expected: Vec<_> = times.filter(|(time, _)| *time <= 3.0).collect();
        expected.sort_by(|a, b| a.0.total_cmp(&b.0));

        let taken: Vec<_> = std::iter::from_fn(|| calendar.pop_until(3.0)).collect();
        assert_eq!(taken, expected);
    }
}
