//! The sum of the rates of a source's members.

use crate::engine::fluid::bounds::at_least;

#[derive(Debug, Default)]
pub struct Output {
    /// The members that are sending. Counting them lets silence be exactly zero, whatever the rounding.
    sending: u32,
    pub rate: f64,
    /// The packets sent up to the time `since`.
    sent: f64,
    pub(super) since: f64,
}

impl Output {
    pub fn sent_by(&self, now: f64) -> f64 {
        self.sent + self.rate * (now - self.since)
    }

    #[inline(always)]
    pub(super) fn count_until(&mut self, now: f64) {
        (self.sent, self.since) = (self.sent_by(now), now);
    }

    /// Changes one member's `rate` to `new`.
    #[inline(always)]
    pub(super) fn set_rate(&mut self, rate: &mut f64, new: f64) {
        let old = std::mem::replace(rate, new);

        if old > 0.0 {
            self.sending -= 1;
            self.rate = if self.sending > 0 { at_least(self.rate - old, 0.0) } else { 0.0 };
        }
        if new > 0.0 {
            self.sending += 1;
            self.rate += new;
        }
    }
}
