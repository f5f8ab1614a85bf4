//! The retransmission time-out (RFC 6298), in seconds.

/// Section 2.1.
const FIRST_TIMEOUT: f64 = 1.0;
/// Section 2.5.
const LONGEST_TIMEOUT: f64 = 60.0;

/// The least time-out, and the least by which it exceeds the smoothed round trip: section 2's G.
#[derive(Debug, Clone, Copy)]
pub(crate) struct TimerFloor {
    pub least: f64,
    pub margin: f64,
}

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct RetransmissionTimer {
    /// Zero until the first sample.
    smoothed: f32,
    variation: f32,
    doublings: u8,
}

impl RetransmissionTimer {
    /// Sections 2.2 and 2.3. A fresh sample also ends any backing off.
    #[inline(always)]
    pub fn sample(&mut self, round_trip: f64) {
        let round_trip = round_trip as f32;

        if self.smoothed == 0.0 {
            self.smoothed = round_trip;
            self.variation = round_trip / 2.0;
        } else {
            self.variation += ((self.smoothed - round_trip).abs() - self.variation) / 4.0;
            self.smoothed += (round_trip - self.smoothed) / 8.0;
        }

        // A steady round trip would otherwise decay into subnormal floats, which are slow.
        self.variation = if self.variation > 1e-12 { self.variation } else { 1e-12 };
        self.doublings = 0;
    }

    /// Section 5.5.
    pub fn back_off(&mut self) {
        self.doublings = self.doublings.saturating_add(1);
    }

    pub fn timeout(&self, floor: TimerFloor) -> f64 {
        let estimate = match self.smoothed {
            0.0 => FIRST_TIMEOUT,
            smoothed => f64::from(smoothed + (4.0 * self.variation).max(floor.margin as f32)),
        };
        let base = estimate.max(floor.least);

        (base * (1_u64 << self.doublings.min(63)) as f64).min(LONGEST_TIMEOUT.max(base))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn follows_rfc_6298() {
        let least = |least| TimerFloor { least, margin: 0.0 };
        let mut timer = RetransmissionTimer::default();
        assert_eq!(timer.timeout(least(0.2)), 1.0);

        timer.sample(0.5);
        assert_eq!(timer.timeout(least(0.2)), 1.5);

        timer.sample(1.0);
        assert_eq!(timer.timeout(least(0.2)), 0.5625 + 4.0 * 0.3125);
        assert_eq!(timer.timeout(least(3.0)), 3.0);

        assert_eq!(timer.timeout(TimerFloor { least: 2.0, margin: 2.0 }), 2.5625);

        timer.back_off();
        assert_eq!(timer.timeout(least(3.0)), 6.0);

        (0..300).for_each(|_| timer.back_off());
        assert_eq!(timer.timeout(least(3.0)), 60.0);
    }
}
