//! Jain's fairness index (Jain, Chiu and Hawe, 1984).

use super::rounding::within;

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Fairness {
    members: f64,
    sum: f64,
    squares: f64,
}

impl Fairness {
    pub fn add(&mut self, rate: f64) {
        self.members += 1.0;
        self.sum += rate;
        self.squares += rate * rate;
    }

    /// From 1/n, where one member gets everything, to 1.
    pub fn index(&self) -> Option<f64> {
        (self.members > 1.0 && self.squares > 0.0)
            .then(|| within(self.sum * self.sum / (self.members * self.squares), 0.0, 1.0))
    }
}
