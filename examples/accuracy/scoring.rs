//! How a simulator's figures are scored against a reference. The tests score against ns-2 with it.

/// A metric is not scored where the standard error exceeds this share.
const MOST_NOISE: f64 = 0.1;

#[derive(Debug, Clone, Copy)]
pub struct Metric {
    /// The summary's field.
    pub name: &'static str,
    /// The least value that a miss is divided by. It keeps a miss of a packet or two on an almost
    /// empty queue from counting as a large error.
    pub floor: f64,
    /// The fluid engine's aims for the median, the 90th-percentile and the worst case, in percent.
    pub aims: [f64; 3],
}

pub const METRICS: [Metric; 6] = [
    Metric { name: "utilization", floor: 1.0, aims: [0.5, 2.0, 4.0] },
    Metric { name: "goodput_bps", floor: 0.0, aims: [2.5, 8.0, 15.0] },
    Metric { name: "mean_queue_packets", floor: 10.0, aims: [4.0, 13.0, 30.0] },
    Metric { name: "dropped_packets", floor: 50.0, aims: [15.0, 40.0, 70.0] },
    Metric { name: "mean_fct_seconds", floor: 0.0, aims: [6.0, 12.0, 12.0] },
    Metric { name: "p99_fct_seconds", floor: 0.0, aims: [15.0, 30.0, 30.0] },
];

/// One link's or flow's value of a metric.
#[derive(Debug, Clone, Copy)]
pub struct Pair {
    pub value: f64,
    pub reference: f64,
    pub standard_error: f64,
}

impl Metric {
    /// A case's absolute misses, summed, over its reference values, summed, in percent.
    pub fn error(&self, pairs: &[Pair]) -> Option<f64> {
        let scale: f64 = pairs.iter().map(|pair| pair.reference.max(self.floor)).sum();
        let noise: f64 = pairs.iter().map(|pair| pair.standard_error).sum();
        let missed: f64 = pairs.iter().map(|pair| (pair.value - pair.reference).abs()).sum();

        (scale > 0.0 && noise <= MOST_NOISE * scale).then(|| 100.0 * missed / scale)
    }
}

/// The median, the 90th percentile and the worst of the cases' errors.
pub fn spread(mut errors: Vec<f64>) -> Option<[f64; 3]> {
    errors.sort_by(f64::total_cmp);
    let last = errors.len().checked_sub(1)?;
    let median = (errors[last / 2] + errors[errors.len() / 2]) / 2.0;

    Some([median, errors[(0.9 * last as f64).round() as usize], errors[last]])
}
