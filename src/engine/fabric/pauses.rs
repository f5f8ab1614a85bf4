//! A port's pauses, and the share of the time that they have lately left it.

/// That share is a mean over about so many times the link's latency.
const MEMORY_IN_DELAYS: f64 = 50.0;
const LEAST_SHARE: f64 = 0.01;

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Pauses {
    pub is_on: bool,
    /// When that last changed, and the share of the time before in which it was on.
    pub since: f64,
    share: f64,
    memory: f64,
}

impl Pauses {
    pub fn new(latency: f64) -> Self {
        Self { memory: MEMORY_IN_DELAYS * latency, ..Self::default() }
    }

    pub fn set(&mut self, is_on: bool, now: f64) {
        *self = Self { is_on, since: now, share: self.share_at(now), ..*self };
    }

    /// The share of its rate at which a queue can be expected to drain.
    #[inline]
    pub fn duty(&self, now: f64) -> f64 {
        if self.share == 0.0 && !self.is_on {
            1.0
        } else {
            (1.0 - self.share_at(now)).max(LEAST_SHARE)
        }
    }

    fn share_at(&self, now: f64) -> f64 {
        let aim = f64::from(self.is_on);

        aim + (self.share - aim) * ((self.since - now) / self.memory).exp()
    }
}
