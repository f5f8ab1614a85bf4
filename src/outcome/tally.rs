//! Gathers a rate to which many contribute, each in O(1) however many buckets it spans.

use super::Point;
use super::buckets::{Axis, BUCKETS};
use super::rounding::{SPECK, within};

#[derive(Debug, Clone)]
pub(crate) struct Tally {
    axis: Axis,
    buckets: Vec<Bucket>,
}

#[derive(Debug, Clone, Copy, Default)]
struct Bucket {
    amount: f64,
    /// From here on, the change in the rates that fill whole buckets, and in their number. Counting
    /// them lets silence be exactly zero.
    rise: f64,
    spans: i64,
}

impl Tally {
    pub(super) fn new(axis: Axis) -> Self {
        Self { axis, buckets: Vec::new() }
    }

    /// Whether nothing has been added.
    pub(super) fn is_empty(&self) -> bool {
        self.buckets.is_empty()
    }

    /// Adds `rate` from `start` to `end`.
    #[inline]
    pub fn hold(&mut self, start: f64, end: f64, rate: f64) {
        if end <= start || rate == 0.0 {
            return;
        }

        match self.axis.is_within_latest(start, end) {
            true => self.buckets[self.axis.latest].amount += rate * (end - start),
            false => self.hold_across(self.axis.place(start), self.axis.place(end), rate),
        }
    }

    /// Adds an `amount` at one `time`.
    pub fn count(&mut self, time: f64, amount: f64) {
        if !self.axis.latest_times.contains(&time) {
            self.reach(self.axis.place(time));
        }

        self.buckets[self.axis.latest].amount += amount;
    }

    /// The width of the buckets and their mean rates up to `reached`, times `scale`.
    pub fn rates(mut self, reached: f64, scale: f64) -> (f64, Vec<Point>) {
        self.reach(reached);
        fill_spans(&mut self.buckets, self.axis.width);

        let largest = self.buckets.iter().map(|bucket| bucket.amount).fold(SPECK, f64::max);
        let points =
            self.axis.until(reached).zip(&self.buckets).map(|((time_seconds, seconds), bucket)| {
                let mean = scale * within(bucket.amount, 0.0, largest) / seconds;
                Point { time_seconds, min: mean, mean, max: mean }
            });

        (self.axis.width, points.collect())
    }

    #[inline(never)]
    fn hold_across(&mut self, start: f64, end: f64, rate: f64) {
        let (last, first, width) = (self.reach(end), self.axis.index(start), self.axis.width);
        if first == last {
            self.buckets[last].amount += rate * (end - start);
            return;
        }

        self.buckets[first].amount += rate * ((first + 1) as f64 * width - start);
        self.buckets[last].amount += rate * (end - last as f64 * width);

        for (index, sign) in [(first + 1, 1), (last, -1)] {
            self.buckets[index].rise += rate * f64::from(sign);
            self.buckets[index].spans += i64::from(sign);
        }
    }

    fn reach(&mut self, place: f64) -> usize {
        let buckets = &mut self.buckets;
        let index = self.axis.reach(place, |width| {
            fill_spans(buckets, width);
            for index in 0..buckets.len() {
                buckets[index / 2].amount += std::mem::take(&mut buckets[index].amount);
            }
        });

        buckets.resize(BUCKETS, Bucket::default());
        index
    }
}

/// Turns the rates that fill whole buckets into amounts.
fn fill_spans(buckets: &mut [Bucket], width: f64) {
    let (mut rate, mut spans) = (0.0, 0);

    for bucket in buckets {
        spans += bucket.spans;
        rate = if spans > 0 { rate + bucket.rise } else { 0.0 };
        *bucket = Bucket { amount: bucket.amount + rate * width, ..Bucket::default() };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn overlapping_rates_add_up_and_silence_is_zero() {
        let mut tally = Tally::new(Axis::new(0.0, 2000.0));
        for (start, end, rate) in [(0.5, 3.0, 0.1), (1.25, 900.5, 0.7), (2.0, 2.5, 4.0)] {
            tally.hold(start, end, rate);
        }

        let (_, points) = tally.rates(2000.0, 1.0);
        for (index, expected) in [(0, 0.05), (1, 0.625), (2, 2.8), (3, 0.7), (900, 0.35)] {
            assert!((points[index].mean - expected).abs() < 1e-12, "{:?}", points[index]);
        }
        assert!(points[901..].iter().all(|point| point.mean == 0.0));
    }

    #[test]
    fn a_run_cancelled_early_keeps_its_detail_and_its_totals() {
        let mut tally = Tally::new(Axis::new(0.0, 1e5));
        (0..1000).for_each(|second| tally.count(f64::from(second), 2.0));

        let (width, points) = tally.rates(1000.0, 1.0);
        let total: f64 = points.iter().map(|point| point.mean * width).sum();
        assert!(points.len() >= BUCKETS / 2);
        assert!((total - 2000.0).abs() < 1e-6, "{total}");
    }
}
