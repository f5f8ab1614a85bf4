//! The event queue. Events leave in order of time, and those of one time in order of insertion.

mod bins;
mod tiered;
mod wheel;

use std::{cmp::Ordering, marker::PhantomData};

use binary_heap_plus::{BinaryHeap, MinComparator};

pub(crate) use tiered::TieredCalendar;

/// A time from zero up, which sorts as an integer does.
pub(crate) trait Instant: Copy {
    fn rank(self) -> u64;
    fn from_rank(rank: u64) -> Self;
}

impl Instant for u64 {
    fn rank(self) -> u64 {
        self
    }

    fn from_rank(rank: u64) -> Self {
        rank
    }
}

impl Instant for f64 {
    /// Floats from zero up sort as their bits do. Adding zero turns a negative zero positive.
    fn rank(self) -> u64 {
        debug_assert!(self >= 0.0, "a time of {self} s");
        (self + 0.0).to_bits()
    }

    fn from_rank(rank: u64) -> Self {
        Self::from_bits(rank)
    }
}

pub(crate) struct Calendar<T, E> {
    heap: BinaryHeap<Entry<E>, MinComparator>,
    inserted: u64,
    /// Whether the heap's first entry has been taken already. The next to be scheduled then takes
    /// its place, in one pass instead of two.
    is_first_taken: bool,
    time: PhantomData<T>,
}

#[derive(Clone, Copy)]
struct Entry<E> {
    /// The time's rank above the number of the insertion: the heap alone would not keep ties in
    /// order. As one integer they compare without a branch.
    key: u128,
    event: E,
}

impl<T: Instant, E: Copy> Calendar<T, E> {
    pub fn new() -> Self {
        Self { heap: BinaryHeap::new_min(), inserted: 0, is_first_taken: false, time: PhantomData }
    }

    pub fn schedule(&mut self, time: T, event: E) {
        self.inserted += 1;
        let entry = Entry::new(time, self.inserted, event);

        if std::mem::take(&mut self.is_first_taken) {
            *self.heap.peek_mut().expect("the taken entry is still there") = entry;
        } else {
            self.heap.push(entry);
        }
    }

    /// Not for use between `take_until` and the next change.
    pub fn first_time(&self) -> Option<T> {
        debug_assert!(!self.is_first_taken);
        self.heap.peek().map(Entry::time)
    }

    /// Removes the first event, unless it comes after `deadline`.
    pub fn pop_until(&mut self, deadline: T) -> Option<(T, E)> {
        let time = self.first_time().filter(|time| time.rank() <= deadline.rank())?;

        self.heap.pop().map(|entry| (time, entry.event))
    }

    /// The same, and quicker where the event is likely to schedule another.
    pub fn take_until(&mut self, deadline: T) -> Option<(T, E)> {
        if std::mem::take(&mut self.is_first_taken) {
            self.heap.pop();
        }

        let time = self.first_time().filter(|time| time.rank() <= deadline.rank())?;
        self.is_first_taken = true;
        self.heap.peek().map(|entry| (time, entry.event))
    }
}

impl<E> Entry<E> {
    fn new(time: impl Instant, insertion: u64, event: E) -> Self {
        Self { key: u128::from(time.rank()) << 64 | u128::from(insertion), event }
    }

    fn time<T: Instant>(&self) -> T {
        T::from_rank((self.key >> 64) as u64)
    }
}

impl<E> Ord for Entry<E> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.key.cmp(&other.key)
    }
}

impl<E> PartialOrd for Entry<E> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<E> PartialEq for Entry<E> {
    fn eq(&self, other: &Self) -> bool {
        self.key == other.key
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

    type Next = fn(&mut Calendar<u64, u64>, u64) -> Option<(u64, u64)>;

    #[test]
    fn taking_gives_the_same_order_as_popping() {
        let order = |next: Next| {
            let (mut calendar, mut order) = (Calendar::new(), Vec::new());
            (0..9).for_each(|event| calendar.schedule(0, event));

            while let Some((time, event)) = next(&mut calendar, 30) {
                order.push((time, event));
                (0..order.len() as u64 % 3)
                    .for_each(|child| calendar.schedule(time + 1 + event % 4, event + child));
            }
            order
        };

        assert!(order(Calendar::pop_until).len() > 50);
        assert_eq!(order(Calendar::take_until), order(Calendar::pop_until));
    }
}
