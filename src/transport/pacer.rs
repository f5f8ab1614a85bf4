//! Spaces a sender's packets at a rate.

use crate::timestamp::{Timestamp, float};

/// A controller without a rate of its own sends its window in less than a round trip, so that the
/// window can still grow. These are the gains of Linux's `tcp_pacing_ss_ratio` and `_ca_ratio`.
const SLOW_START_GAIN: f64 = 2.0;
const AVOIDANCE_GAIN: f64 = 1.2;

#[derive(Debug, Default)]
pub(super) struct Pacer<T> {
    /// Nothing may leave before this.
    release_time: T,
}

/// The packets a second at which to send a window. Until the round trip is known there is no limit.
pub(super) fn window_rate(cwnd: f64, srtt: Option<f64>, is_in_slow_start: bool) -> f64 {
    let gain = if is_in_slow_start { SLOW_START_GAIN } else { AVOIDANCE_GAIN };

    srtt.map_or(f64::INFINITY, |srtt| gain * cwnd / srtt)
}

impl<T: Timestamp> Pacer<T> {
    #[inline(always)]
    pub fn release_time(&self) -> T {
        self.release_time
    }

    /// How many packets may leave from `now` to `until`. Idle time earns nothing.
    pub fn allowance(&self, now: T, until: T, rate: f64) -> u64 {
        let start = if self.release_time > now { self.release_time } else { now };

        match start <= until {
            true if rate.is_infinite() => u64::MAX,
            true => (1.0 + (until - start).seconds() * rate) as u64,
            false => 0,
        }
    }

    /// So many `packets` have left, of which the first was ready at the time `ready`.
    pub fn on_sent(&mut self, packets: u64, ready: T, rate: f64) {
        let start = if self.release_time > ready { self.release_time } else { ready };

        self.release_time = start + T::from_seconds(float(packets) / rate);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rate_is_kept_however_time_is_divided() {
        for span in [0.003, 0.05, 1.0] {
            let (mut pacer, mut sent) = (Pacer::<f64>::default(), 0);

            for step in 0..(30.0 / span) as u32 {
                let now = f64::from(step) * span;
                let packets = pacer.allowance(now, now + span, 70.0);
                pacer.on_sent(packets, now, 70.0);
                sent += packets;
            }
            assert!(sent.abs_diff(2100) <= 1, "{sent} in steps of {span}");
        }
    }

    #[test]
    fn idle_time_earns_no_burst() {
        let mut pacer = Pacer::<f64>::default();
        pacer.on_sent(1, 0.0, 4.0);

        assert_eq!(pacer.allowance(0.1, 0.2, 4.0), 0);
        assert_eq!(pacer.allowance(100.0, 100.5, 4.0), 3);
    }

    #[test]
    fn a_window_is_paced_faster_in_slow_start() {
        assert_eq!(window_rate(10.0, Some(0.5), true), 40.0);
        assert_eq!(window_rate(10.0, Some(0.5), false), 24.0);
        assert_eq!(window_rate(10.0, None, true), f64::INFINITY);
    }
}
