//! A calendar whose cost does not grow with the number of events. It gives the heap's order.
//!
//! The next thousand or so events are sorted in a wheel that stays in the processor's cache. Later
//! ones are only thrown into bins, each of which is poured into the wheel in its turn. Whatever
//! fits neither waits in a heap.

use std::hint::cold_path;

use binary_heap_plus::{BinaryHeap, MinComparator};

use super::bins::Bins;
use super::wheel::{SLOTS, Wheel};
use super::{Entry, Instant};

/// The wheel holds the rest of the present bin, and the next.
const BIN_SLOTS: usize = SLOTS / 2;
/// Narrow slots seldom hold two events.
const SLOTS_PER_GAP: f64 = 8.0;
/// The bins then reach about this many times an event's mean wait.
const REACH: usize = 8;
/// The slots are resized once they are off by this factor.
const TOLERANCE: f64 = 2.0;
/// The pace of events is measured over at least this many.
const LEAST_SAMPLE: usize = 1024;

/// The senders of about this many events fill a core's cache.
const CROWD: usize = 4096;
/// Events are shown to `scout` from this many slots ahead.
const SCOUTED_SLOTS: usize = 28 * SLOTS_PER_GAP as usize;

pub(crate) struct TieredCalendar<E> {
    wheel: Wheel<E>,
    bins: Bins<Entry<E>>,
    heap: BinaryHeap<Entry<E>, MinComparator>,
    inserted: u64,
    /// Zero until the pace is known, which leaves everything to the heap.
    slots_per_second: f64,
    /// No event in the wheel is before the slot `present`, and all are before `wheel_end`.
    present: usize,
    wheel_end: usize,
    scouted: usize,
    /// When the present sample of the pace began, its size, and the events still to come in it.
    sample_start: f64,
    sample_size: usize,
    least_sample: usize,
    sample_left: usize,
}

impl<E: Copy> TieredCalendar<E> {
    pub fn new() -> Self {
        Self {
            wheel: Wheel::new(),
            bins: Bins::new(0),
            heap: BinaryHeap::new_min(),
            inserted: 0,
            slots_per_second: 0.0,
            present: 0,
            wheel_end: 0,
            scouted: 0,
            sample_start: 0.0,
            sample_size: LEAST_SAMPLE,
            least_sample: LEAST_SAMPLE,
            sample_left: LEAST_SAMPLE,
        }
    }

    /// For events that come in waves of up to so many. The pace is then measured over several of those.
    pub fn for_waves(events: usize) -> Self {
        Self { least_sample: LEAST_SAMPLE.max(16 * events), ..Self::new() }
    }

    #[inline(always)]
    pub fn schedule(&mut self, time: f64, event: E) {
        self.inserted += 1;
        self.file(Entry::new(time, self.inserted, event));
    }

    /// Removes the first event, unless it comes after `deadline`.
    #[inline(always)]
    pub fn pop_until(&mut self, deadline: f64) -> Option<(f64, E)> {
        let latest = u128::from(deadline.rank() + 1) << 64;
        let found = match self.heap.peek() {
            None => self.wheel.pop_before(self.present, latest),
            Some(first) => self.wheel.pop_before(self.present, first.key.min(latest)),
        };

        let (slot, entry) = match found {
            Some(found) => found,
            None => {
                cold_path();
                self.pop_elsewhere(latest)?
            }
        };

        self.present = slot;
        if slot + BIN_SLOTS >= self.wheel_end {
            cold_path();
            self.turn();
        }

        self.sample_left -= 1;
        if self.sample_left == 0 {
            self.tune(entry.time());
        }

        Some((entry.time(), entry.event))
    }

    /// Removes the events that are `wanted`, and returns them in order.
    pub fn extract(&mut self, wanted: impl Fn(&E) -> bool) -> Vec<(f64, E)> {
        let (mut found, others): (Vec<_>, _) =
            self.take_all(self.bins.count()).partition(|entry| wanted(&entry.event));

        others.into_iter().for_each(|entry| self.file(entry));
        found.sort_unstable();
        found.into_iter().map(|entry| (entry.time(), entry.event)).collect()
    }

    /// Whether it pays to `scout`, because so many events wait that their data will have left the cache.
    #[inline(always)]
    pub fn needs_scouting(&self) -> bool {
        self.bins.items > CROWD
    }

    /// Shows `see` most events once, when a dozen others or more are still ahead of them.
    #[inline(always)]
    pub fn scout(&mut self, see: impl FnMut(&E)) {
        let slots = self.scouted.max(self.present)..self.present + SCOUTED_SLOTS;

        self.scouted = slots.end;
        self.wheel.visit(slots, see);
    }

    /// Adding 2⁵² leaves the nearest whole number in a float's low bits, which is quicker than a cast.
    /// Beyond that the result is no count of slots, but it still rises with time.
    #[inline(always)]
    fn slot(&self, entry: &Entry<E>) -> usize {
        const WHOLE: f64 = (1_u64 << 52) as f64;

        ((entry.time::<f64>() * self.slots_per_second + WHOLE).to_bits() - WHOLE.to_bits()) as usize
    }

    #[inline(always)]
    fn file(&mut self, entry: Entry<E>) {
        let slot = self.slot(&entry);

        if !((self.present..self.wheel_end).contains(&slot) && self.wheel.try_insert(slot, entry)) {
            self.file_elsewhere(slot, entry);
        }
    }

    #[inline(never)]
    fn file_elsewhere(&mut self, slot: usize, entry: Entry<E>) {
        if slot.wrapping_sub(self.wheel_end) / BIN_SLOTS < self.bins.count() {
            self.bins.push(slot / BIN_SLOTS, entry);
        } else {
            self.heap.push(entry);
        }
    }

    /// The first event is not in the wheel, or its key is not below `latest`.
    #[inline(never)]
    fn pop_elsewhere(&mut self, latest: u128) -> Option<(usize, Entry<E>)> {
        loop {
            let first = self.heap.peek().filter(|first| first.key < latest);
            let (limit, slot) =
                first.map_or((latest, usize::MAX), |first| (first.key, self.slot(first)));

            if let Some(found) = self.wheel.pop_before(self.present, limit) {
                return Some(found);
            }
            if self.wheel.len > 0 || self.bins.items == 0 || slot < self.wheel_end {
                first?;
                return self.heap.pop().map(|entry| (slot.max(self.present), entry));
            }

            self.present = self.wheel_end - BIN_SLOTS;
            self.turn();
        }
    }

    /// Moves the wheel's end on, so that the next bin is in it.
    #[inline(never)]
    fn turn(&mut self) {
        if self.slots_per_second == 0.0 {
            return;
        }
        if self.bins.items == 0 {
            self.wheel_end = (self.present / BIN_SLOTS + 2) * BIN_SLOTS;
        }

        while self.present + BIN_SLOTS >= self.wheel_end {
            let bin = self.wheel_end / BIN_SLOTS;
            self.wheel_end += BIN_SLOTS;

            while let Some(chunk) = self.bins.take_chunk(bin) {
                chunk.iter().for_each(|&entry| self.file(entry));
                self.bins.give_back(chunk);
            }
        }
    }

    /// Fits the slots and the bins to the pace and the number of events.
    #[cold]
    fn tune(&mut self, now: f64) {
        let events = self.wheel.len + self.bins.items + self.heap.len();
        let wanted = SLOTS_PER_GAP * self.sample_size as f64 / (now - self.sample_start);
        let bins = REACH * events * SLOTS_PER_GAP as usize / BIN_SLOTS;

        self.sample_size = self.least_sample.max(events / 2);
        (self.sample_start, self.sample_left) = (now, self.sample_size);

        let is_apt = (1.0 / TOLERANCE..TOLERANCE).contains(&(self.slots_per_second / wanted));
        let can_be_numbered = now * wanted < 1e15;
        if (is_apt && bins <= 2 * self.bins.count() + 1) || !can_be_numbered {
            return;
        }

        let entries = self.take_all(if bins > 1 { bins.next_power_of_two() } else { 0 });

        (self.slots_per_second, self.present) = (wanted, (now * wanted) as usize);
        self.wheel_end = (self.present / BIN_SLOTS + 2) * BIN_SLOTS;
        entries.for_each(|entry| self.file(entry));
    }

    /// Empties the calendar, and leaves it with so many `bins`.
    fn take_all(&mut self, bins: usize) -> impl Iterator<Item = Entry<E>> + use<E> {
        let heap = std::mem::replace(&mut self.heap, BinaryHeap::new_min());
        let old_bins = std::mem::replace(&mut self.bins, Bins::new(bins));
        let wheel: Vec<_> =
            std::iter::from_fn(|| Some(self.wheel.pop_before(self.present, u128::MAX)?.1))
                .collect();

        self.scouted = 0;
        wheel.into_iter().chain(heap.into_vec()).chain(old_bins.into_items())
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::calendar::Calendar;
    use crate::random::{Purpose, stream};

    /// The number of events swells and shrinks, their pace jumps, and many coincide.
    #[test]
    fn gives_the_order_of_the_heap() {
        let mut random = stream(1, Purpose::Arrivals, "test");
        let (mut tiered, mut heap) = (TieredCalendar::new(), Calendar::new());
        let (mut now, mut scheduled) = (0.0, 0);

        for (scale, children) in [(1.0, 1.5), (1e-4, 1.0), (30.0, 1.0), (1.0, 0.6), (1e-9, 1.2)] {
            for _ in 0..30_000 {
                for _ in 0..(children + random.random::<f64>()) as u32 {
                    let wait = match random.random_range(0..20) {
                        0 => 0.0,
                        1 => 1e3 * random.random::<f64>(),
                        2..=4 => random.random_range(1..4).into(),
                        _ => random.random::<f64>(),
                    };

                    scheduled += 1;
                    tiered.schedule(now + scale * wait, scheduled);
                    heap.schedule(now + scale * wait, scheduled);
                }

                let deadline = now + scale * random.random::<f64>().powi(8);
                let next = heap.pop_until(deadline);
                assert_eq!(tiered.pop_until(deadline), next);
                now = next.map_or(deadline, |(time, _)| time);
            }
        }

        while let Some(next) = heap.pop_until(f64::MAX) {
            assert_eq!(tiered.pop_until(f64::MAX), Some(next));
        }
        assert_eq!(tiered.pop_until(f64::MAX), None);
    }
}
