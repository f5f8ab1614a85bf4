//! A least-squares line through the latest samples (Incera and Carballo, figure 2).

const SAMPLES: usize = 8;

#[derive(Debug, Default)]
pub(super) struct Trend {
    /// Times and values, in a ring.
    samples: [(f64, f64); SAMPLES],
    added: usize,
}

impl Trend {
    pub fn add(&mut self, time: f64, value: f64) {
        self.samples[self.added % SAMPLES] = (time, value);
        self.added += 1;
    }

    /// How long after the last sample the line rises to `level`, unless it is flat or falls.
    pub fn time_to(&self, level: f64) -> Option<f64> {
        let samples = &self.samples[..self.added.min(SAMPLES)];
        let (latest, _) = self.samples[self.added.checked_sub(1)? % SAMPLES];

        let count = samples.len() as f64;
        let mean_time = samples.iter().map(|(time, _)| time - latest).sum::<f64>() / count;
        let mean_value = samples.iter().map(|(_, value)| value).sum::<f64>() / count;

        let (mut covariance, mut variance) = (0.0, 0.0);
        for (time, value) in samples {
            let deviation = time - latest - mean_time;
            covariance += deviation * (value - mean_value);
            variance += deviation * deviation;
        }

        (covariance > 0.0).then(|| mean_time + (level - mean_value) * variance / covariance)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn predicts_from_the_latest_samples_only() {
        let mut trend = Trend::default();
        assert_eq!(trend.time_to(15.0), None);

        (0..8).for_each(|second| trend.add(f64::from(second), 20.0 - f64::from(second)));
        assert_eq!(trend.time_to(25.0), None);

        (8..16).for_each(|second| trend.add(f64::from(second), f64::from(second) / 2.0));
        assert_eq!(trend.time_to(10.0), Some(5.0));
    }
}
