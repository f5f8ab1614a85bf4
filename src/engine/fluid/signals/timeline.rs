//! A running total of seconds' worth of traffic that was dropped or marked.
//!
//! A sender that passed at some rate lost that rate times the rise of the total. So a look costs the
//! same however many senders were passing, and however many packets were lost.

use std::collections::VecDeque;

use super::spaced::EvenlySpaced;
use crate::engine::fluid::bounds::whole;

/// An overflow under a million senders adds this many entries in a fraction of a round trip.
const MOST_ENTRIES: usize = 1024;

#[derive(Debug, Default)]
pub struct Timeline {
    entries: VecDeque<Entry>,
    total: f64,
    /// Since when every packet gets the signal, while that lasts.
    open_since: Option<f64>,
}

/// From one time to another, the total rose from one value to another.
#[derive(Debug, Clone, Copy)]
struct Entry {
    times: [f64; 2],
    totals: [f64; 2],
    /// In so many equal steps, of which the first is at the first time and the last at the second.
    steps: f64,
}

/// The signalled part of an interval: when it begins and ends, and its seconds' worth.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Signalled {
    pub times: [f64; 2],
    pub seconds: f64,
}

impl Timeline {
    /// The total, but for a spell that still lasts.
    pub fn total(&self) -> f64 {
        self.total
    }

    /// Adds the packets at some `times`, which are worth so many `seconds` together. They must not
    /// come before the earlier ones.
    pub fn add(&mut self, times: EvenlySpaced, seconds: f64) {
        if self.entries.len() >= MOST_ENTRIES {
            self.coarsen();
        }
        self.push([times.first, times.nth(times.packets - 1.0)], times.packets, seconds);
    }

    /// From `time` on, every packet gets the signal, or none does.
    #[inline]
    pub fn set_all(&mut self, time: f64, is_on: bool) {
        if is_on {
            self.open_since.get_or_insert(time);
        } else if let Some(since) = self.open_since.take() {
            self.push([since, time], 2.0, time - since);
        }
    }

    pub fn postpone(&mut self, seconds: f64) {
        let times = self.entries.iter_mut().flat_map(|entry| &mut entry.times);

        times.chain(&mut self.open_since).for_each(|time| *time += seconds);
    }

    /// Forgets the entries that ended before `time`, as far as the `kept` latest.
    #[inline]
    pub fn forget_before(&mut self, time: f64, kept: usize) {
        while self.entries.len() > kept && self.entries[0].times[1] < time {
            self.entries.pop_front();
        }
    }

    /// The time of the packet with which the total passed a value.
    pub fn time_of(&self, total: f64) -> f64 {
        let index = self.count_while(|entry| entry.totals[1] <= total);
        let Some(entry) = self.entries.get(index).or(self.entries.back()) else { return 0.0 };
        let Entry { times: [start, end], totals: [before, after], steps } = *entry;
        if steps <= 1.0 || after <= before {
            return start;
        }

        let step = whole(((total - before) / (after - before) * steps).clamp(0.0, steps - 1.0));
        start + (end - start) * step / (steps - 1.0)
    }

    /// What `set_all` says of the interval `from` one time `to` another.
    pub fn between(&self, from: f64, to: f64) -> Option<Signalled> {
        let first = self.count_while(|entry| entry.times[1] <= from);
        let after = self.count_while(|entry| entry.times[0] < to);

        let closed = (first < after).then(|| {
            let (first, last) = (self.entries[first], self.entries[after - 1]);
            let times = [first.times[0].max(from), last.times[1].min(to)];
            let cut_off = (times[0] - first.times[0]) + (last.times[1] - times[1]);
            Signalled { times, seconds: last.totals[1] - first.totals[0] - cut_off }
        });

        let Some(since) = self.open_since.map(|since| since.max(from)).filter(|&since| since < to)
        else {
            return closed;
        };
        let (start, seconds) =
            closed.map_or((since, 0.0), |closed| (closed.times[0], closed.seconds));
        Some(Signalled { times: [start, to], seconds: seconds + (to - since) })
    }

    /// How many entries there are before the first that `is_early` rejects. Senders mostly ask about the
    /// latest, so the search goes back from there in steps that double, and then halves the last.
    #[inline(always)]
    fn count_while(&self, is_early: impl Fn(&Entry) -> bool) -> usize {
        let (mut low, mut high, mut step) = (0, self.entries.len(), 1);

        while low < high {
            let index = high.saturating_sub(step).max(low.midpoint(high));
            match is_early(&self.entries[index]) {
                true => low = index + 1,
                false => (high, step) = (index, 2 * step),
            }
        }
        low
    }

    /// Joins old entries into ones of about equal rise. Only a train that met hundreds of entries reads
    /// those, and it places its signals among them no more finely than that.
    #[cold]
    fn coarsen(&mut self) {
        let recent = self.entries.split_off(MOST_ENTRIES / 2);
        let rise = recent[0].totals[0] - self.entries[0].totals[0];
        let most = rise / (MOST_ENTRIES / 8) as f64;

        for entry in std::mem::take(&mut self.entries) {
            match self.entries.back_mut() {
                Some(last) if entry.totals[1] - last.totals[0] <= most => {
                    (last.times[1], last.totals[1]) = (entry.times[1], entry.totals[1]);
                    last.steps += entry.steps;
                }
                _ => self.entries.push_back(entry),
            }
        }
        self.entries.extend(recent);
    }

    fn push(&mut self, times: [f64; 2], steps: f64, seconds: f64) {
        self.entries.push_back(Entry { times, totals: [self.total, self.total + seconds], steps });
        self.total += seconds;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_signalled_part_of_an_interval() {
        let mut timeline = Timeline::default();
        for (time, is_on) in
            [(1.0, true), (1.5, true), (2.0, false), (3.0, true), (4.0, false), (6.0, true)]
        {
            timeline.set_all(time, is_on);
        }

        assert_eq!(timeline.between(0.0, 8.0), Some(Signalled { times: [1.0, 8.0], seconds: 4.0 }));
        assert_eq!(timeline.between(1.5, 3.5), Some(Signalled { times: [1.5, 3.5], seconds: 1.0 }));
        assert_eq!(timeline.between(4.0, 6.0), None);
    }

    #[test]
    fn a_long_overflow_takes_few_entries_and_keeps_its_times() {
        let mut timeline = Timeline::default();
        for nth in 0..100_000 {
            timeline.add(
                EvenlySpaced { first: f64::from(nth).sqrt(), spacing: 0.0, packets: 1.0 },
                1.0,
            );
        }

        assert!(timeline.entries.len() <= MOST_ENTRIES);
        assert_eq!(timeline.time_of(99_900.5), 99_900_f64.sqrt());
        for total in [10_000.5, 50_000.5] {
            assert!((timeline.time_of(total) - total.sqrt()).abs() < 0.1);
        }
    }

    #[test]
    fn finds_when_the_total_passed_a_value() {
        let mut timeline = Timeline::default();
        timeline.add(EvenlySpaced { first: 1.0, spacing: 0.0, packets: 1.0 }, 0.5);
        timeline.add(EvenlySpaced { first: 2.0, spacing: 1.0, packets: 3.0 }, 1.5);

        assert_eq!(
            [0.25, 0.75, 1.25, 1.6, 9.0].map(|total| timeline.time_of(total)),
            [1.0, 2.0, 3.0, 4.0, 4.0]
        );
    }
}
