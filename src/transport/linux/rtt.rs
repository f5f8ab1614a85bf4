//! Linux's estimate of the round trip, and its retransmission time-out.
//!
//! It differs from RFC 6298 in three ways. Every ACK is a sample. The variation falls only once a
//! round trip. And `min_rto` bounds the variation, so a time-out is always that far beyond the mean.

use crate::timestamp::float;

const MAX_RTO: f64 = 120.0;

/// In seconds.
#[derive(Debug, Default)]
pub(super) struct RttEstimator {
    /// Zero until the first sample.
    pub srtt: f64,
    pub min_rtt: f64,
    /// Four mean deviations, their peak in this round, and the peak as it fades.
    deviation: f64,
    peak: f64,
    rttvar: f64,
    /// The round ends once the cumulative ACK has passed this.
    round_end: u64,
    backoffs: u8,
}

impl RttEstimator {
    /// Takes so many `samples`, which run from the first of `rtts` to the second.
    #[inline(always)]
    pub fn on_samples(&mut self, samples: u64, [first, last]: [f64; 2]) {
        let least = if first < last { first } else { last };
        self.backoffs = 0;

        if self.srtt == 0.0 {
            (self.srtt, self.min_rtt, self.deviation) = (first, least, 2.0 * first);
            (self.peak, self.rttvar) = (self.deviation, self.deviation);
            return;
        }

        // A round trip that falls is no reason to wait longer, so it counts an eighth as much.
        let (error, later) = (first - self.srtt, float(samples) - 1.0);
        let step = error.abs() - self.deviation / 4.0;
        self.deviation += if error < 0.0 && step > 0.0 { step / 8.0 } else { step };
        self.peak = if self.deviation > self.peak { self.deviation } else { self.peak };

        // These weights are exact for one sample, and near the compound ones for more. The floor
        // keeps a steady round trip from decaying into subnormal floats, which are slow.
        self.deviation = self.deviation * 3.0 / (3.0 + later) + 1e-12;
        self.srtt += (last - self.srtt) * (1.0 + later) / (8.0 + later);
        self.min_rtt = if least < self.min_rtt { least } else { self.min_rtt };
    }

    /// The cumulative ACK has reached `snd_una`, and the next new packet is `snd_max`.
    #[inline(always)]
    pub fn on_progress(&mut self, snd_una: u64, snd_max: u64) {
        if self.peak > self.rttvar {
            self.rttvar = self.peak;
        }

        if snd_una > self.round_end {
            self.rttvar -= (self.rttvar - self.peak) / 4.0;
            (self.peak, self.round_end) = (0.0, snd_max);
        }
    }

    pub fn back_off(&mut self) {
        self.backoffs = (self.backoffs + 1).min(63);
    }

    #[inline(always)]
    pub fn rto(&self, min_rto: f64) -> f64 {
        let base = self.srtt + if self.rttvar > min_rto { self.rttvar } else { min_rto };

        match self.backoffs {
            0 => base,
            backoffs => (base * (1_u64 << backoffs) as f64).min(MAX_RTO.max(base)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(rounds: u64, rtt: f64) -> RttEstimator {
        let mut estimator = RttEstimator::default();
        for round in 0..=rounds {
            estimator.on_samples(if round == 0 { 1 } else { 10 }, [rtt; 2]);
            estimator.on_progress(10 * round, 10 * round + 9);
        }
        estimator
    }

    #[test]
    fn the_time_out_is_at_least_min_rto_beyond_the_round_trip() {
        assert_eq!(after(0, 0.05).rto(0.2), 0.25);
        assert_eq!(after(0, 0.5).rto(0.2), 1.5);
        assert!((after(30, 0.5).rto(0.2) - 0.7).abs() < 1e-9);
    }

    #[test]
    fn it_doubles_up_to_two_minutes_and_a_sample_ends_that() {
        let mut estimator = after(0, 0.05);
        estimator.back_off();
        assert_eq!(estimator.rto(0.2), 0.5);

        (0..100).for_each(|_| estimator.back_off());
        assert_eq!(estimator.rto(0.2), 120.0);

        estimator.on_samples(1, [0.05; 2]);
        assert_eq!(estimator.rto(0.2), 0.25);
    }
}
