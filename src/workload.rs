//! Seeded arrivals, sizes and periods. They depend on no engine, so all engines see the same.

use rand::RngExt;
use rand_distr::Exp1;

use crate::calendar::Calendar;
use crate::network::Group;
use crate::random::{self, Purpose, Random};
use crate::scenario::Distribution;

/// The start of a transfer or of an endless flow.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Arrival {
    pub time: f64,
    pub member: u32,
    /// Whole packets; infinite for an endless flow.
    pub packets: f64,
}

/// One group's arrivals, in order of time.
pub(crate) struct Workload {
    /// Each member's next arrival.
    upcoming: Calendar<f64, u32>,
    stop: f64,
    arrival_rate: Option<f64>,
    size: Option<Distribution<f64>>,
    times: Random,
    sizes: Random,
}

impl Workload {
    /// Times are counted from `origin`, which is not after the group's start.
    pub fn new(group: &Group, seed: u64, origin: f64) -> Self {
        let mut workload = Self {
            upcoming: Calendar::new(),
            stop: group.stop - origin,
            arrival_rate: group.arrival_rate,
            size: group.size,
            times: random::stream(seed, Purpose::Arrivals, &group.name),
            sizes: random::stream(seed, Purpose::Sizes, &group.name),
        };

        for member in 0..group.count {
            let start = group.start - origin + group.start_spread * workload.times.random::<f64>();
            let first = start + workload.gap().unwrap_or(0.0);
            workload.upcoming.schedule(first, member);
        }

        workload
    }

    fn gap(&mut self) -> Option<f64> {
        self.arrival_rate.map(|rate| self.times.sample::<f64, _>(Exp1) / rate)
    }
}

impl Iterator for Workload {
    type Item = Arrival;

    fn next(&mut self) -> Option<Arrival> {
        let (time, member) = self.upcoming.take_until(self.stop)?;
        if let Some(gap) = self.gap() {
            self.upcoming.schedule(time + gap, member);
        }

        let size = self.size.map_or(f64::INFINITY, |size| draw(size, &mut self.sizes));
        Some(Arrival { time, member, packets: size.ceil().max(1.0) })
    }
}

pub(crate) fn draw(distribution: Distribution<f64>, random: &mut Random) -> f64 {
    match distribution {
        Distribution::Fixed(value) => value,
        Distribution::Exponential { mean } => mean * random.sample::<f64, _>(Exp1),
        Distribution::Pareto { mean, shape } => {
            let least = mean * (shape - 1.0) / shape;
            least * (random.sample::<f64, _>(Exp1) / shape).exp()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn draws_have_the_stated_mean_and_tail() {
        let mut random = random::stream(1, Purpose::Sizes, "test");

        for (distribution, share_above_twice_the_mean) in [
            (Distribution::Exponential { mean: 30.0 }, (-2_f64).exp()),
            (Distribution::Pareto { mean: 30.0, shape: 3.0 }, 1.0 / 27.0),
        ] {
            let draws: Vec<f64> = (0..100_000).map(|_| draw(distribution, &mut random)).collect();
            let mean = draws.iter().sum::<f64>() / 1e5;
            let tail = draws.iter().filter(|&&value| value > 60.0).count() as f64 / 1e5;

            assert!((mean - 30.0).abs() < 0.3, "{mean}");
            assert!((tail - share_above_twice_the_mean).abs() < 0.003, "{tail}");
        }
    }
}
