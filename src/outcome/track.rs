//! Gathers one quantity into a bounded number of buckets.

use std::ops::Range;

use super::Point;

/// A finished run has this many buckets, and a cancelled one at least half as many.
const BUCKETS: usize = 2000;
/// Buckets start this many times too narrow and are merged as time passes, so that a run which
/// is cancelled early still has a detailed series.
const FIRST_REFINEMENT: f64 = 256.0;

#[derive(Debug, Clone)]
pub(crate) struct Track {
    /// What to add to an engine's time to get the series'.
    origin: f64,
    duration: f64,
    width: f64,
    buckets: Vec<Bucket>,
    /// The bucket last written, and its times on the engine's clock. Most writes fall within it.
    latest: (usize, Range<f64>),
}

#[derive(Debug, Clone, Copy)]
struct Bucket {
    min: f64,
    max: f64,
    integral: f64,
    seconds: f64,
}

const EMPTY: Bucket =
    Bucket { min: f64::INFINITY, max: f64::NEG_INFINITY, integral: 0.0, seconds: 0.0 };

impl Bucket {
    fn of_line(first: f64, last: f64, seconds: f64) -> Self {
        let (min, max) = if first < last { (first, last) } else { (last, first) };

        Self { min, max, integral: (first + last) / 2.0 * seconds, seconds }
    }

    fn merge(&mut self, other: Self) {
        self.min = if other.min < self.min { other.min } else { self.min };
        self.max = if other.max > self.max { other.max } else { self.max };
        self.integral += other.integral;
        self.seconds += other.seconds;
    }
}

impl Track {
    pub fn new(origin: f64, duration: f64) -> Self {
        let width = duration / BUCKETS as f64 / FIRST_REFINEMENT;

        Self { origin, duration, width, buckets: Vec::new(), latest: (0, 0.0..0.0) }
    }

    /// The quantity held `value` from `start` to `end`.
    pub fn hold(&mut self, start: f64, end: f64, value: f64) {
        self.ramp(start, end, value, value);
    }

    /// The quantity went in a line from `first` at `start` to `last` at `end`.
    #[inline]
    pub fn ramp(&mut self, start: f64, end: f64, first: f64, last: f64) {
        if end <= start {
            return;
        }

        let (index, times) = &self.latest;
        if times.start <= start && end <= times.end {
            self.buckets[*index].merge(Bucket::of_line(first, last, end - start));
        } else {
            self.ramp_across(start, end, first, last);
        }
    }

    #[inline(never)]
    fn ramp_across(&mut self, start: f64, end: f64, first: f64, last: f64) {
        let slope = (last - first) / (end - start);
        let (start, end) = (start + self.origin, (end + self.origin).min(self.duration));
        let (least, most) = (first.min(last), first.max(last));
        let value_at = |time: f64| (first + slope * (time - start)).clamp(least, most);

        let last_index = self.reach(end);
        let mut from = start.max(0.0);

        for index in self.index(from)..=last_index {
            let to = end.min((index + 1) as f64 * self.width);
            if to > from {
                self.buckets[index].merge(Bucket::of_line(value_at(from), value_at(to), to - from));
                from = to;
            }
        }
    }

    /// For a rate: `amount` more happened at `time`.
    pub fn count(&mut self, time: f64, amount: f64) {
        if !self.latest.1.contains(&time) {
            self.reach((time + self.origin).min(self.duration));
        }

        self.buckets[self.latest.0].integral += amount;
    }

    /// The width of the buckets and their points up to `reached`, times `scale`, for a quantity
    /// that exists only where it was recorded.
    pub fn levels(mut self, reached: f64, scale: f64) -> (f64, Vec<Point>) {
        let points = self.until(reached).filter(|(_, _, bucket)| bucket.seconds > 0.0).map(
            |(time_seconds, _, bucket)| Point {
                time_seconds,
                min: scale * bucket.min,
                mean: scale * (bucket.integral / bucket.seconds).clamp(bucket.min, bucket.max),
                max: scale * bucket.max,
            },
        );
        let points = points.collect();

        (self.width, points)
    }

    /// The same for a rate to which many contribute, and which is zero where none did. Only its
    /// mean in each bucket is known.
    pub fn rates(mut self, reached: f64, scale: f64) -> (f64, Vec<Point>) {
        let points = self.until(reached).map(|(time_seconds, seconds, bucket)| {
            let mean = scale * bucket.integral.max(0.0) / seconds;
            Point { time_seconds, min: mean, mean, max: mean }
        });
        let points = points.collect();

        (self.width, points)
    }

    /// The middle, the length and the contents of each bucket before `reached`.
    fn until(&mut self, reached: f64) -> impl Iterator<Item = (f64, f64, &Bucket)> {
        let last_index = self.reach(reached);
        let width = self.width;

        self.buckets[..=last_index].iter().enumerate().filter_map(move |(index, bucket)| {
            let start = index as f64 * width;
            let seconds = width.min(reached - start);
            (seconds > 0.0).then_some((start + seconds / 2.0, seconds, bucket))
        })
    }

    fn index(&self, time: f64) -> usize {
        ((time / self.width) as usize).min(BUCKETS - 1)
    }

    /// Makes room up to `time`, and returns its bucket.
    fn reach(&mut self, time: f64) -> usize {
        while time > self.width * (BUCKETS as f64 + 1e-6) {
            for index in 0..self.buckets.len() {
                let bucket = std::mem::replace(&mut self.buckets[index], EMPTY);
                self.buckets[index / 2].merge(bucket);
            }
            self.width *= 2.0;
        }

        if self.buckets.is_empty() {
            self.buckets = vec![EMPTY; BUCKETS];
        }

        let index = self.index(time);
        let start = index as f64 * self.width - self.origin;
        self.latest = (index, start..start + self.width);
        index
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spike_far_shorter_than_a_bucket_survives() {
        let mut track = Track::new(0.0, 2000.0);
        track.hold(0.0, 0.25, 1.0);
        track.ramp(0.25, 0.251, 1.0, 1001.0);
        track.hold(0.251, 2000.0, 1.0);

        let (width, points) = track.levels(2000.0, 1.0);
        assert_eq!((width, points.len()), (1.0, BUCKETS));
        assert_eq!((points[0].min, points[0].max, points[1].max), (1.0, 1001.0, 1.0));
        assert!((points[0].mean - 1.5).abs() < 1e-9);
    }

    #[test]
    fn a_run_cancelled_early_keeps_its_detail_and_its_totals() {
        let mut track = Track::new(0.0, 1e5);
        (0..1000).for_each(|second| track.count(f64::from(second), 2.0));

        let (width, points) = track.rates(1000.0, 1.0);
        let total: f64 = points.iter().map(|point| point.mean * width).sum();
        assert!(points.len() >= BUCKETS / 2);
        assert!((total - 2000.0).abs() < 1e-6, "{total}");
    }
}
