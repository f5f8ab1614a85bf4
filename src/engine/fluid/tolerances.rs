//! Tolerances.
pub struct Tolerance(f64);
impl Tolerance {
    #[inline(always)]
    pub fn get(&self) -> f64 {
        self.0
    }
}
pub const MOST_BURSTS: Tolerance = Tolerance(16.0);
pub const NEARLY_SPREAD: Tolerance = Tolerance(0.75);
pub const EARLY_DEPARTURE: Tolerance = Tolerance(0.05);
pub const SHORT_PAUSE: Tolerance = Tolerance(0.125);
pub const TICK: Tolerance = Tolerance(0.5);
pub const VARYING_TICK: Tolerance = Tolerance(0.25);
pub const STEADY_TICK: Tolerance = Tolerance(0.9);
pub const TICK_STRETCH: Tolerance = Tolerance(0.1);
pub const SHORTEST_TICK: Tolerance = Tolerance(0.25);
pub const OUTAGE_STRETCH: Tolerance = Tolerance(4.0);
pub const LEAST_PAUSE: Tolerance = Tolerance(0.25);
