//! The event queue. Events leave in order of time, and those of one time in order of insertion.

use std::cmp::Ordering;

use binary_heap_plus::{BinaryHeap, MinComparator};

/// A time from zero up, which sorts as an integer does.
pub(crate) trait Instant: Copy {
    fn rank(self) -> u64;
}

impl Instant for u64 {
    fn rank(self) -> u64 {
        self
    }
}

impl Instant for f64 {
    /// Floats from zero up sort as their bits do. Adding zero turns a negative zero positive.
    fn rank(self) -> u64 {
        debug_assert!(self >= 0.0, "a time of {self} s");
        (self + 0.0).to_bits()
    }
}

pub(crate) struct Calendar<T: Instant, E> {
    heap: BinaryHeap<Entry<T, E>, MinComparator>,
    inserted: u64,
}

struct Entry<T, E> {
    time: T,
    /// The heap alone would not keep ties in order.
    sequence: u64,
    event: E,
}

impl<T: Instant, E: Copy> Calendar<T, E> {
    pub fn new() -> Self {
        Self { heap: BinaryHeap::new_min(), inserted: 0 }
    }

    pub fn schedule(&mut self, time: T, event: E) {
        self.inserted += 1;
        self.heap.push(Entry { time, sequence: self.inserted, event });
    }

    pub fn first(&self) -> Option<(T, E)> {
        self.heap.peek().map(|entry| (entry.time, entry.event))
    }

    /// Takes the first event, unless it comes after `deadline`.
    pub fn pop_until(&mut self, deadline: T) -> Option<(T, E)> {
        let first = self.first().filter(|(time, _)| time.rank() <= deadline.rank())?;
        self.heap.pop();

        Some(first)
    }
}

impl<T: Instant, E> Entry<T, E> {
    /// Time and sequence compare as one integer, without a branch.
    fn rank(&self) -> u128 {
        u128::from(self.time.rank()) << 64 | u128::from(self.sequence)
    }
}

impl<T: Instant, E> Ord for Entry<T, E> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.rank().cmp(&other.rank())
    }
}

impl<T: Instant, E> PartialOrd for Entry<T, E> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T: Instant, E> PartialEq for Entry<T, E> {
    fn eq(&self, other: &Self) -> bool {
        self.sequence == other.sequence
    }
}

impl<T: Instant, E> Eq for Entry<T, E> {}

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
