//! The least and the most that additive increase and halving can send in a step (Kim and Hou,
//! III-A). Amounts are in packets, and times in seconds.

/// The share of its rate that a sender keeps at a loss.
const BETA: f64 = 0.5;

/// A rate that grows in a line, up to a cap.
#[derive(Debug, Clone, Copy)]
pub(super) struct Growth {
    /// The paper's a and tan θ.
    pub rate: f64,
    pub slope: f64,
    pub cap: f64,
}

impl Growth {
    /// S_max, with any losses at the very end (equation 14).
    pub fn most(mut self, seconds: f64) -> f64 {
        self.grow(seconds)
    }

    /// S_min, with `losses` at the worst times that are at least `gap` apart. It leaves the rate
    /// as it is at the end.
    pub fn least(&mut self, seconds: f64, losses: u32, gap: f64) -> f64 {
        let mut volume = 0.0;

        for (index, phase) in self.worst_phases(seconds, losses, gap).enumerate() {
            self.rate *= if index > 0 { BETA } else { 1.0 };
            volume += self.grow(phase);
        }

        volume
    }

    /// Returns what it sends.
    fn grow(&mut self, seconds: f64) -> f64 {
        let first = self.rate.min(self.cap);
        let rising = seconds.min((self.cap - first) / self.slope);
        self.rate = first + self.slope * rising;

        (first + self.rate) / 2.0 * rising + self.rate * (seconds - rising)
    }

    /// The times between losses that solve equation 3, with none shorter than `gap`, which the
    /// paper leaves out. Its matrix has a tridiagonal inverse, so the free solution is a first
    /// phase, equal ones, and a last. Where the first is too short it is `gap`, and the rest is the
    /// same problem again. That is exact while the rate is at least `slope` times `gap`.
    fn worst_phases(
        self,
        seconds: f64,
        losses: u32,
        gap: f64,
    ) -> impl Iterator<Item = f64> + use<> {
        let (mut left, mut lead, mut pinned) = (seconds, self.rate / self.slope, 0);

        let (first, last) = loop {
            if pinned == losses {
                break (None, left);
            }

            let last = (left + lead) / (2.0 + f64::from(losses - pinned - 1) * (1.0 - BETA));
            if last - lead >= gap {
                break (Some(last - lead), last);
            }
            (left, lead, pinned) = (left - gap, BETA * (lead + gap), pinned + 1);
        };

        let middle = (losses - pinned).saturating_sub(1) as usize;
        std::iter::repeat_n(gap, pinned as usize)
            .chain(first)
            .chain(std::iter::repeat_n((1.0 - BETA) * last, middle))
            .chain([last])
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::random::{Purpose, stream};

    fn uncapped(rate: f64, round_trip: f64) -> Growth {
        Growth { rate, slope: round_trip.powi(-2), cap: f64::INFINITY }
    }

    #[test]
    fn the_bounds_are_those_of_a_general_solver() {
        type Least = (f64, &'static [f64]);
        let rows: [(f64, f64, f64, f64, Least, Least); 4] = [
            (10., 0.2, 2., 70., (34., &[0.4, 0.4, 0.4, 0.8]), (34., &[0.4, 0.4, 0.4, 0.8])),
            (100., 0.2, 1., 112.5, (37.5, &[0., 0., 1.]), (53.25, &[0.2, 0.2, 0.6])),
            (50., 0.4, 2., 112.5, (25., &[0., 0., 0., 2.]), (46.5, &[0.4, 0.4, 0.4, 0.8])),
            (
                50.,
                0.2,
                2.,
                150.,
                (43.75, &[0., 0., 0.5, 0.5, 1.]),
                (49.1875, &[0.2, 0.2, 0.25, 0.45, 0.9]),
            ),
        ];

        for (rate, round_trip, seconds, most, free, spaced) in rows {
            let growth = uncapped(rate, round_trip);
            assert!((growth.most(seconds) - most).abs() < 1e-9);

            for (gap, (least, phases)) in [(0.0, free), (round_trip, spaced)] {
                let losses = phases.len() as u32 - 1;
                let found: Vec<f64> = growth.worst_phases(seconds, losses, gap).collect();

                assert_eq!(found.len(), phases.len());
                assert!(found.iter().zip(phases).all(|(a, b)| (a - b).abs() < 1e-9), "{found:?}");
                assert!(({ growth }.least(seconds, losses, gap) - least).abs() < 1e-9);
            }
        }
    }

    #[test]
    fn no_timing_of_the_losses_falls_outside_the_bounds() {
        let mut random = stream(1, Purpose::Losses, "test");

        for _ in 0..2000 {
            let (round_trip, losses) = (0.1, random.random_range(0..6));
            let growth = uncapped(random.random_range(10.0..500.0), round_trip);
            let phases: Vec<f64> =
                (0..=losses).map(|_| round_trip + random.random::<f64>().powi(4)).collect();
            let (seconds, mut sender) = (phases.iter().sum(), growth);

            let send = |&phase: &f64| (sender.grow(phase), sender.rate *= BETA).0;
            let sent: f64 = phases.iter().map(send).sum();

            assert!({ growth }.least(seconds, losses, round_trip) <= sent + 1e-9);
            assert!(sent <= growth.most(seconds) + 1e-9);
        }
    }

    #[test]
    fn a_cap_levels_the_rate_off() {
        // From 10 to 35 in the first second, and level in the next.
        assert!((Growth { cap: 35.0, ..uncapped(10.0, 0.2) }.most(2.0) - 57.5).abs() < 1e-9);
    }
}
