//! Random early detection (Floyd and Jacobson, 1993), with the options that ns-2 added.

use serde::{Deserialize, Serialize};

use super::interface::{Action, Aqm, Placement, Properties, QueueState, Verdict};
use crate::checks::{fraction, not_negative, positive};
use crate::diagnostic::{Diagnostic, Key};
use crate::units::Amount;

/// RED's parameters.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Red {
    /// The average queue at which early drops begin.
    pub min_th: Amount,
    /// The average queue at which their probability reaches `max_p`.
    pub max_th: Amount,
    /// The probability at `max_th`.
    #[serde(default = "default_max_p", deserialize_with = "crate::units::share::deserialize")]
    pub max_p: f64,
    /// The weight of each sample in the average.
    #[serde(default = "default_w_q")]
    pub w_q: f64,
    /// Ramp the probability up to 1 at twice `max_th`, instead of jumping there.
    #[serde(default)]
    pub gentle: bool,
    /// Space drops between 1/p and 2/p packets apart, instead of between 1 and 1/p.
    #[serde(default)]
    pub wait: bool,
    /// Mark packets that allow it, instead of dropping them early.
    #[serde(default)]
    pub ecn: bool,
}

fn default_max_p() -> f64 {
    0.1
}

fn default_w_q() -> f64 {
    0.002
}

impl Red {
    /// RED with these thresholds, and defaults for the rest.
    pub fn new(min_th: Amount, max_th: Amount) -> Self {
        Self {
            min_th,
            max_th,
            max_p: default_max_p(),
            w_q: default_w_q(),
            gentle: false,
            wait: false,
            ecn: false,
        }
    }

    pub(crate) fn build(&self, packet_bytes: f64) -> Result<RedAqm, Diagnostic> {
        Ok(RedAqm { curve: self.curve(packet_bytes)?, average: 0.0, count: 0.0 })
    }

    pub(crate) fn curve(&self, packet_bytes: f64) -> Result<RedCurve, Diagnostic> {
        let min_th = not_negative("min_th", self.min_th.packets(packet_bytes))?;
        let max_th = positive("max_th", self.max_th.packets(packet_bytes))?;
        if min_th >= max_th {
            return Err(Key::top("min_th").says(
                format!("`min_th` ({}) is not below `max_th` ({})", self.min_th, self.max_th),
                "RED drops early between the two; `max_th` is often three times `min_th`",
            ));
        }

        let weight = fraction("w_q", self.w_q)?;
        Ok(RedCurve {
            min_th,
            max_th,
            forced_from: if self.gentle { 2.0 * max_th } else { max_th },
            max_p: fraction("max_p", self.max_p)?,
            slopes: (self.max_p / (max_th - min_th), (1.0 - self.max_p) / max_th),
            weight,
            // Bounded, so that a weight of 1 does not make it infinite.
            log_memory: (-weight).ln_1p().max(-700.0),
            lag: (1.0 - weight) / weight,
            wait: self.wait,
            ecn: self.ecn,
        })
    }
}

/// RED neither drops nor marks while no more than this many packets wait, as in ns-2.
pub(crate) const MIN_QUEUE: f64 = 1.0;

/// RED on one queue.
#[derive(Debug, Clone, Copy)]
pub(crate) struct RedAqm {
    pub curve: RedCurve,
    average: f64,
    /// Packets let through since the last drop, or since drops became possible.
    count: f64,
}

impl RedAqm {
    #[inline(always)]
    fn update_average(&mut self, queue: &QueueState) {
        // While the link was idle, the average decayed as if packets had found the queue empty.
        if queue.idle_packets > 0 {
            let (empty, samples) =
                (Ramp { queue: 0.0, step: 0.0 }, queue.idle_packets as i64 as f64);
            self.average = self.curve.average_after(self.average, empty, samples);
        }

        self.average = self.curve.average_with(self.average, queue.length);
    }
}

impl Aqm for RedAqm {
    #[inline(always)]
    fn properties(&self) -> Properties {
        let action = Action::with_ecn(self.curve.ecn);

        Properties {
            placement: Placement::Enqueue,
            action,
            counts_packets: true,
            follows_queue: false,
        }
    }

    /// The average moves with every packet, so a verdict holds for that packet alone.
    #[inline(always)]
    fn observe(&mut self, queue: &QueueState) -> Verdict {
        self.update_average(queue);
        let pass = Verdict { expires: queue.time, ..Verdict::PASS };

        match if queue.length > MIN_QUEUE { self.curve.zone(self.average) } else { Zone::Accept } {
            Zone::Accept => {
                self.count = 0.0;
                pass
            }
            Zone::Early => {
                // Every place that is left in the count rule's range is equally likely.
                let (least, most) = self.curve.spacing(self.curve.probability(self.average));
                let places = (most - self.count).clamp(1.0, f64::MAX);
                let probability = if self.count >= least { 1.0 / places } else { 0.0 };

                self.count += 1.0;
                Verdict { probability, ..pass }
            }
            Zone::Forced => Verdict { signals_now: true, must_drop: true, ..pass },
        }
    }

    fn on_signal(&mut self) {
        self.count = 0.0;
    }

    fn on_overflow(&mut self, queue: &QueueState) {
        self.update_average(queue);
        self.count = 0.0;
    }

    fn threshold(&self, _packet_time: f64, _others: f64) -> f64 {
        self.curve.min_th
    }

    fn memory(&self, packet_time: f64) -> f64 {
        packet_time / self.curve.weight
    }

    fn average(&self) -> Option<f64> {
        Some(self.average)
    }

    /// Its average gets fewer samples, and forgets as quickly in seconds.
    fn scaled_down(&self, weight: f64) -> Option<Self> {
        let curve = self.curve;
        let log_memory = (curve.log_memory * weight).max(-700.0);
        let w_q = -log_memory.exp_m1();

        let curve = RedCurve {
            min_th: curve.min_th / weight,
            max_th: curve.max_th / weight,
            forced_from: curve.forced_from / weight,
            slopes: (curve.slopes.0 * weight, curve.slopes.1 * weight),
            weight: w_q,
            log_memory,
            lag: (1.0 - w_q) / w_q,
            ..curve
        };
        Some(Self { curve, ..*self })
    }
}

/// RED's average and drop probability, without their state. Queues and thresholds are in packets.
#[derive(Debug, Clone, Copy)]
pub(crate) struct RedCurve {
    pub min_th: f64,
    pub max_th: f64,
    /// The average from which every packet is dropped.
    pub forced_from: f64,
    pub max_p: f64,
    /// The rise of the probability for each packet, below `max_th` and above it.
    slopes: (f64, f64),
    weight: f64,
    /// ln(1 − w_q).
    log_memory: f64,
    /// (1 − w_q) / w_q: by how many samples the average trails a steadily moving queue.
    lag: f64,
    wait: bool,
    pub ecn: bool,
}

/// What the average calls for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Zone {
    Accept,
    Early,
    Forced,
}

/// Samples of the queue that lie on a line: the i-th is `queue + i * step`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Ramp {
    pub queue: f64,
    pub step: f64,
}

impl RedCurve {
    pub fn zone(&self, average: f64) -> Zone {
        if average < self.min_th {
            Zone::Accept
        } else if average < self.forced_from {
            Zone::Early
        } else {
            Zone::Forced
        }
    }

    /// The average after one sample (Incera and Carballo, equation 4).
    pub fn average_with(&self, average: f64, queue: f64) -> f64 {
        // A long-empty queue would otherwise decay into subnormal floats, which are slow.
        (average + self.weight * (queue - average)).max(1e-100)
    }

    /// The average after `samples` samples along `ramp`, in closed form. Fractions of a sample
    /// compose exactly, so none is lost between calls.
    #[inline(always)]
    pub fn average_after(&self, average: f64, ramp: Ramp, samples: f64) -> f64 {
        let forgotten = -exp_m1(samples * self.log_memory);
        let trailing_start = ramp.queue - ramp.step * self.lag;

        (average + forgotten * (trailing_start - average) + ramp.step * samples).max(0.0)
    }

    /// The same for `samples` whose mean is `queue`, if they are so few that their order and the
    /// series' later terms make no difference: up to the share `most` of the average's memory.
    #[inline(always)]
    pub fn average_after_few(
        &self,
        average: f64,
        queue: f64,
        samples: f64,
        most: f64,
    ) -> Option<f64> {
        let x = samples * self.log_memory;
        let forgotten = -x * (1.0 + x * (1.0 / 2.0 + x * (1.0 / 6.0)));

        // The least share keeps a long-empty queue's average from becoming a slow subnormal float.
        (x > -most).then_some(average + forgotten * (queue + 1e-100 - average))
    }

    /// The number of samples along `ramp` after which the average changes direction. There is
    /// at most one such point.
    pub fn turning_point(&self, average: f64, ramp: Ramp) -> Option<f64> {
        let excess = average - (ramp.queue - ramp.step * self.lag);
        let remembered = -ramp.step / (excess * self.log_memory);

        (remembered > 0.0 && remembered < 1.0).then(|| remembered.ln() / self.log_memory)
    }

    /// The drop probability p_b, before the count rule.
    pub fn probability(&self, average: f64) -> f64 {
        let probability = if average < self.max_th {
            self.slopes.0 * (average - self.min_th)
        } else {
            self.max_p + self.slopes.1 * (average - self.max_th)
        };

        probability.clamp(0.0, 1.0)
    }

    /// The mean number of arrivals from one drop or mark to the next.
    pub fn mean_gap(&self, probability: f64) -> f64 {
        let (fewest, most) = self.spacing(probability);

        (fewest + most) / 2.0 + 0.5
    }

    /// The share of arrivals that it drops or marks while the average stays as it is.
    pub fn signalled_share(&self, average: f64) -> f64 {
        match self.zone(average) {
            Zone::Accept => 0.0,
            Zone::Early => (1.0 / self.mean_gap(self.probability(average))).min(1.0),
            Zone::Forced => 1.0,
        }
    }

    /// The count rule: the packets let through between two drops are uniform over this range.
    pub fn spacing(&self, probability: f64) -> (f64, f64) {
        let width = 1.0 / probability;

        if self.wait { (width, 2.0 * width) } else { (0.0, width) }
    }
}

/// eˣ − 1. Most steps span few samples, where the series is as exact and far cheaper.
fn exp_m1(x: f64) -> f64 {
    if x.abs() > 0.125 {
        return x.exp_m1();
    }

    let square = x * x;
    let low = (1.0 + x * (1.0 / 2.0)) + square * (1.0 / 6.0 + x * (1.0 / 24.0));
    let high = (1.0 / 120.0 + x * (1.0 / 720.0)) + square * (1.0 / 5040.0 + x * (1.0 / 40320.0));

    x * (low + square * square * (high + square * square * (1.0 / 362_880.0)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn curve(w_q: f64, gentle: bool) -> RedCurve {
        let red = Red::new(Amount::Packets(20.0), Amount::Packets(60.0));

        Red { w_q, gentle, ..red }.curve(1000.0).unwrap()
    }

    #[test]
    fn the_closed_form_equals_the_papers_loop() {
        for weight in [1.0, 0.5, 0.002, 1e-6] {
            for (start, queue, step) in [(5.0, 10.0, 0.1), (80.0, 300.0, -0.25), (3.0, 7.0, 0.0)] {
                let mut average = start;
                for sample in 1..=1000 {
                    average += weight * (queue + f64::from(sample) * step - average);
                }

                let closed =
                    curve(weight, false).average_after(start, Ramp { queue, step }, 1000.0);
                assert!((closed - average).abs() < 1e-9, "{closed} for {average}");
            }
        }
    }

    #[test]
    fn the_average_matches_independently_computed_values() {
        for (average, queue, step, samples, expected) in [
            (5.0, 10.0, 0.1, 200.0, 10.185317457),
            (0.0, 0.0, 1.0 / 2.0, 80.0, 3.075815071),
            (0.0, 0.0, 1.0 / 3.0, 120.0, 4.477660552),
            (20.0, 0.0, 0.0, 500.0, 7.350225097),
        ] {
            let found = curve(0.002, false).average_after(average, Ramp { queue, step }, samples);
            assert!((found - expected).abs() < 1e-9, "{found} for {expected}");
        }
    }

    #[test]
    fn fractions_of_a_packet_add_up() {
        let curve = curve(0.002, false);
        let pieces = (0..500).fold(5.0, |average, piece| {
            let queue = 10.0 + 0.1 * 0.4 * f64::from(piece);
            curve.average_after(average, Ramp { queue, step: 0.1 }, 0.4)
        });

        assert!((pieces - 10.185317457).abs() < 1e-9);
    }

    #[test]
    fn the_turning_point_is_the_peak_of_the_average() {
        let (curve, ramp) = (curve(0.002, false), Ramp { queue: 100.0, step: -0.1 });
        let turn = curve.turning_point(10.0, ramp).unwrap();
        let at = |samples| curve.average_after(10.0, ramp, samples);

        assert!(at(turn) > at(turn - 1.0) && at(turn) > at(turn + 1.0));
        assert_eq!(curve.turning_point(10.0, Ramp { queue: 100.0, step: 0.1 }), None);
    }

    #[test]
    fn gentle_ramps_to_one_at_twice_the_upper_threshold() {
        assert_eq!(curve(0.002, false).zone(60.0), Zone::Forced);

        let gentle = curve(0.002, true);
        assert_eq!(gentle.probability(40.0), 0.05);
        assert_eq!((gentle.zone(90.0), gentle.probability(90.0)), (Zone::Early, 0.55));
        assert_eq!(gentle.zone(120.0), Zone::Forced);
    }
}
