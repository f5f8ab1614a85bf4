//! The token bucket of a policer or a shaper (RFC 3290, appendix A). Amounts are in data packets.

/// Tokens that are short by less than this are enough, as they are but for rounding.
const ROUNDING: f64 = 1e-6;

/// What a bucket lets through: at most `burst + rate * t` in any time `t`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Allowance {
    pub rate: f64,
    pub burst: f64,
}

/// A bucket that single packets draw on.
#[derive(Debug, Clone, Copy)]
pub(super) struct Bucket {
    allowance: Allowance,
    tokens: f64,
    /// The time of that count.
    since: f64,
}

impl Bucket {
    pub fn full(allowance: Allowance) -> Self {
        Self { allowance, tokens: allowance.burst, since: 0.0 }
    }

    /// How long after `now` it will have the tokens for a packet of this `size`.
    pub fn wait(&self, size: f64, now: f64) -> f64 {
        let short = size - self.tokens_at(now);

        if short < ROUNDING { 0.0 } else { short / self.allowance.rate }
    }

    pub fn take(&mut self, size: f64, now: f64) {
        (self.tokens, self.since) = (self.tokens_at(now) - size, now);
    }

    /// Takes a packet's tokens if it has them. Returns whether it had.
    pub fn admits(&mut self, size: f64, now: f64) -> bool {
        let conforms = self.wait(size, now) == 0.0;
        if conforms {
            self.take(size, now);
        }

        conforms
    }

    fn tokens_at(&self, now: f64) -> f64 {
        (self.tokens + self.allowance.rate * (now - self.since)).min(self.allowance.burst)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_passes_its_burst_and_then_its_rate() {
        let mut bucket = Bucket::full(Allowance { rate: 100.0, burst: 10.0 });
        let passed = (0..=1000).filter(|&nth| bucket.admits(1.0, f64::from(nth) / 1000.0)).count();

        assert_eq!(passed, 110);
        assert!((bucket.wait(1.0, 1.0) - 0.01).abs() < 1e-9);
        assert_eq!(bucket.wait(10.0, 60.0), 0.0);
        assert!(bucket.wait(11.0, 60.0) > 0.0, "idle time earns no more than the burst");
    }
}
