//! Gathers a level, such as a queue or a window, with its least and greatest value in each bucket.

use super::Point;
use super::buckets::{Axis, BUCKETS};
use super::rounding::within;

#[derive(Debug, Clone)]
pub(crate) struct Track {
    axis: Axis,
    buckets: Vec<Bucket>,
    /// All since `observe` was last called.
    observed: Option<Bucket>,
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
    pub(super) fn new(axis: Axis) -> Self {
        Self { axis, buckets: Vec::new(), observed: None }
    }

    /// Begins a stretch that may be repeated.
    pub fn observe(&mut self) {
        self.observed = Some(EMPTY);
    }

    /// From `start` to `end` the quantity kept the mean and the range that it had in that stretch.
    pub fn repeat(&mut self, start: f64, end: f64) {
        let Some(own) = self.observed.filter(|own| own.seconds > 0.0) else { return };
        let mean = own.integral / own.seconds;

        self.fill(start, end, |_, _, seconds| Bucket { integral: mean * seconds, seconds, ..own });
    }

    /// The quantity was found to have this `value` at one `time`. All such count alike.
    pub fn point(&mut self, time: f64, value: f64) {
        let index = self.reach(self.axis.place(time));

        self.buckets[index].merge(Bucket::of_line(value, value, 1.0));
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
        if let Some(observed) = &mut self.observed {
            observed.merge(Bucket::of_line(first, last, end - start));
        }

        match self.axis.is_within_latest(start, end) {
            true => self.buckets[self.axis.latest].merge(Bucket::of_line(first, last, end - start)),
            false => self.ramp_across(start, end, first, last),
        }
    }

    #[inline(never)]
    fn ramp_across(&mut self, start: f64, end: f64, first: f64, last: f64) {
        let (slope, line_start) = ((last - first) / (end - start), start + self.axis.origin);
        let (least, most) = (first.min(last), first.max(last));
        let value_at = |place: f64| (first + slope * (place - line_start)).clamp(least, most);

        let (mut from, end) = (self.axis.place(start), self.axis.place(end));
        let last_index = self.reach(end);

        for index in self.axis.index(from)..=last_index {
            let to = end.min((index + 1) as f64 * self.axis.width);
            if to > from {
                self.buckets[index].merge(Bucket::of_line(value_at(from), value_at(to), to - from));
                from = to;
            }
        }
    }

    /// The quantity varied from `start` to `end`. `mean` gives its mean between any two times.
    pub fn follow(&mut self, start: f64, end: f64, mean: impl Fn(f64, f64) -> f64) {
        self.fill(start, end, |from, to, seconds| {
            let value = mean(from, to);
            Bucket::of_line(value, value, seconds)
        });
    }

    /// Adds a `part` to each bucket from `start` to `end`. It is given its two times and its length.
    fn fill(&mut self, start: f64, end: f64, part: impl Fn(f64, f64, f64) -> Bucket) {
        let (mut from, end) = (self.axis.place(start), self.axis.place(end));
        let (last_index, origin) = (self.reach(end), self.axis.origin);

        for index in self.axis.index(from)..=last_index {
            let to = end.min((index + 1) as f64 * self.axis.width);
            if to > from {
                self.buckets[index].merge(part(from - origin, to - origin, to - from));
                from = to;
            }
        }
    }

    /// The width of the buckets and their points up to `reached`, times `scale`. The level exists
    /// only where it was recorded.
    pub fn levels(mut self, reached: f64, scale: f64) -> (f64, Vec<Point>) {
        self.reach(reached);

        let buckets = self.axis.until(reached).zip(&self.buckets);
        let points = buckets.filter(|(_, bucket)| bucket.seconds > 0.0).map(
            |((time_seconds, _), bucket)| Point {
                time_seconds,
                min: scale * bucket.min,
                mean: scale * within(bucket.integral / bucket.seconds, bucket.min, bucket.max),
                max: scale * bucket.max,
            },
        );

        (self.axis.width, points.collect())
    }

    fn reach(&mut self, place: f64) -> usize {
        let buckets = &mut self.buckets;
        let index = self.axis.reach(place, |_| {
            for index in 0..buckets.len() {
                let bucket = std::mem::replace(&mut buckets[index], EMPTY);
                buckets[index / 2].merge(bucket);
            }
        });

        buckets.resize(BUCKETS, EMPTY);
        index
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spike_far_shorter_than_a_bucket_survives() {
        let mut track = Track::new(Axis::new(0.0, 2000.0));
        track.hold(0.0, 0.25, 1.0);
        track.ramp(0.25, 0.251, 1.0, 1001.0);
        track.hold(0.251, 2000.0, 1.0);

        let (width, points) = track.levels(2000.0, 1.0);
        assert_eq!((width, points.len()), (1.0, BUCKETS));
        assert_eq!((points[0].min, points[0].max, points[1].max), (1.0, 1001.0, 1.0));
        assert!((points[0].mean - 1.5).abs() < 1e-9);
    }
}
