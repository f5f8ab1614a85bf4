//! Two theories of transfers on one link: Wischik's fixed point, and processor sharing.

use std::f64::consts::PI;

use statrs::function::erf::erf;

use super::rates::CUT;
use crate::outcome::{Averages, Equations};

/// The paper's C, λ, m and a, in bits and seconds.
#[derive(Debug, Clone, Copy)]
pub(super) struct Theory {
    pub capacity: f64,
    pub arrivals: f64,
    pub size: f64,
    pub slope: f64,
}

impl Theory {
    pub fn load(&self) -> f64 {
        self.arrivals * self.size / self.capacity
    }

    /// The paper's appendix. It holds for any distribution of sizes.
    pub fn processor_sharing(&self) -> Averages {
        let flows = self.load() / (1.0 - self.load());

        Averages {
            mean_fct_seconds: Some(flows / self.arrivals),
            mean_active_flows: flows,
            final_rate_bps: None,
            avoidance_rate_bps: None,
        }
    }

    /// The load that equation 3 carries falls as x rises, so bisection finds where it is ρ.
    pub fn fixed_point(&self) -> Averages {
        let (mut low, mut high) = (0.0, 2.0 * self.capacity / CUT);

        for _ in 0..100 {
            let middle = (low + high) / 2.0;
            let flows = self.arrivals * self.completion_time(middle);
            let is_low = self.carried_load(middle, self.final_rate(middle), flows) > self.load();

            *if is_low { &mut low } else { &mut high } = middle;
        }

        Averages {
            mean_fct_seconds: Some(self.completion_time(high)),
            mean_active_flows: self.arrivals * self.completion_time(high),
            final_rate_bps: Some(self.final_rate(high)),
            avoidance_rate_bps: Some(high),
        }
    }

    pub fn evaluate(&self, values: &Averages) -> Option<Equations> {
        let (x, d) = (values.avoidance_rate_bps?, values.final_rate_bps?);

        Some(Equations {
            mean_fct_seconds: self.completion_time(x),
            final_rate_bps: self.final_rate(x),
            load: self.carried_load(x, d, values.mean_active_flows),
            mean_active_flows: self.arrivals * values.mean_fct_seconds?,
        })
    }

    /// Equation 1, with the factor m/x that the paper lacks.
    fn completion_time(&self, x: f64) -> f64 {
        let (m, a) = (self.size, self.slope);

        m / x * (-x * x / (2.0 * a * m)).exp() + self.final_rate(x) / a
    }

    /// Equation 2.
    fn final_rate(&self, x: f64) -> f64 {
        let (m, a) = (self.size, self.slope);

        (PI * a * m / 2.0).sqrt() * erf(x / (2.0 * a * m).sqrt())
    }

    /// Equation 3 over C, with the factor λ that the paper lacks: each departure wastes a volume.
    fn carried_load(&self, x: f64, d: f64, n: f64) -> f64 {
        1.0 - (x * CUT / 2.0 + self.arrivals * d * d / (2.0 * n * self.slope)) / self.capacity
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The paper's second question, in Mb.
    fn at_nine_tenths(size: f64) -> Theory {
        Theory { capacity: 10.0, arrivals: 9.0 / size, size, slope: 0.3 }
    }

    #[test]
    fn the_fixed_point_has_its_known_values() {
        for (size, expected) in [
            (0.2, [1.023327, 46.04970, 0.306998, 3.386004]),
            (1.0, [2.288228, 20.59405, 0.686467, 2.627068]),
            (5.0, [5.328370, 9.59107, 1.322032, 1.813254]),
        ] {
            let (theory, point) = (at_nine_tenths(size), at_nine_tenths(size).fixed_point());
            let n = Some(point.mean_active_flows);
            let found = [point.mean_fct_seconds, n, point.final_rate_bps, point.avoidance_rate_bps];

            for (found, expected) in found.into_iter().flatten().zip(expected) {
                assert!((found / expected - 1.0).abs() < 2e-6, "{found} for {expected}");
            }
            assert!((theory.evaluate(&point).unwrap().load - 0.9).abs() < 1e-12);
        }
    }

    #[test]
    fn equations_1_and_2_are_the_integrals_that_they_stand_for() {
        let (theory, x, count) = (at_nine_tenths(5.0), 0.7, 200_000);
        let sizes =
            (0..count).map(|index| -5.0 * ((f64::from(index) + 0.5) / f64::from(count)).ln());
        let (mut time, mut rate) = (0.0, 0.0);

        // A flow's rate rises to x, and stays there.
        for size in sizes {
            let last = (2.0 * 0.3 * size).sqrt().min(x);
            time += (last / 0.3 + (size - last * last / 0.6) / x) / f64::from(count);
            rate += last / f64::from(count);
        }

        assert!((theory.completion_time(x) - time).abs() < 1e-3);
        assert!((theory.final_rate(x) - rate).abs() < 1e-4);
    }
}
