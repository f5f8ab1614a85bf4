//! A test's progress in even intervals, as iperf3 reports it.

use crate::outcome::{Metric, Outcome, Series};

/// A test is cut into a number of intervals within this range. They last a second where that fits.
const FEWEST: f64 = 3.0;
const MOST: f64 = 60.0;

/// One interval of a test.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Interval {
    /// Its start and its end, in seconds.
    pub times: [f64; 2],
    /// The payload that reached the receiver in it.
    pub bytes: f64,
    /// The packets that were lost, and so sent again.
    pub lost_packets: f64,
    /// The means of one stream.
    pub cwnd_packets: Option<f64>,
    /// In seconds.
    pub rtt: Option<f64>,
}

pub(super) fn of(outcome: &Outcome) -> Vec<Interval> {
    let duration = outcome.summary.simulated_seconds;
    let length = interval_length(duration);

    // A last sliver would show only noise, so it joins the interval before it.
    let count = (duration / length - 0.1).ceil().max(1.0) as u32;
    let edge = |index: u32| if index < count { f64::from(index) * length } else { duration };

    (0..count).map(|index| Interval::between(outcome, [edge(index), edge(index + 1)])).collect()
}

impl Interval {
    fn between(outcome: &Outcome, times: [f64; 2]) -> Self {
        let total = |metric| {
            let parts = outcome.series_of(metric).map(|series| integral(series, times));
            parts.fold([0.0; 2], |sum, part| [sum[0] + part[0], sum[1] + part[1]])
        };
        let mean = |metric| {
            let [integral, seconds] = total(metric);
            (seconds > 0.0).then(|| integral / seconds)
        };

        Self {
            times,
            bytes: total(Metric::Goodput)[0] / 8.0,
            lost_packets: total(Metric::Drops)[0],
            cwnd_packets: mean(Metric::Cwnd),
            rtt: mean(Metric::Rtt),
        }
    }

    /// In bits a second.
    pub fn goodput(&self) -> f64 {
        8.0 * self.bytes / (self.times[1] - self.times[0])
    }
}

/// A round length, in seconds.
fn interval_length(duration: f64) -> f64 {
    if (FEWEST..=MOST).contains(&duration) {
        return 1.0;
    }

    let tenth = duration / 10.0;
    let power = 10_f64.powf(tenth.log10().floor());
    power * [5.0, 2.0].into_iter().find(|step| step * power <= tenth).unwrap_or(1.0)
}

/// The integral of a `series` between two times, and how much of that time it covers.
fn integral(series: &Series, [start, end]: [f64; 2]) -> [f64; 2] {
    let half = series.bucket_seconds / 2.0;

    series.points.iter().fold([0.0; 2], |[sum, covered], point| {
        let time = point.time_seconds;
        let overlap = ((time + half).min(end) - (time - half).max(start)).max(0.0);
        [sum + point.mean * overlap, covered + overlap]
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn intervals_last_a_second_unless_they_would_be_too_few_or_too_many() {
        assert_eq!(
            [0.25, 3.0, 10.0, 60.0, 300.0].map(interval_length),
            [0.02, 1.0, 1.0, 1.0, 20.0]
        );
    }
}
