//! RED on a fluid buffer (Incera and Carballo, section 4): the average is sampled once for each
//! virtual packet, and early drops remove a packet's worth of fluid.

use super::trend::Trend;
use crate::engine::fluid::bounds::{at_least, at_most, whole};
use crate::engine::fluid::port::buffer::{Buffer, Regime};
use crate::engine::fluid::port::inputs::Load;
use crate::engine::fluid::signals::EvenlySpaced;
use crate::engine::fluid::tolerances::{
    RED_BATCH, RED_PROBABILITY_STEPS, RED_QUIET_BAND, RED_QUIET_MEMORY, RED_SHORTEST_SLEEP,
};
use rand::RngExt;

use crate::queueing::aqm::red::{MIN_QUEUE, Ramp, RedCurve, Zone};
use crate::random::Random;

/// A packet counts as arrived at its middle, which makes continuous gaps round to whole ones.
const FRESH_COUNT: f64 = -0.5;
/// Keeps the gaps between signals finite.
const LEAST_PROBABILITY: f64 = 1e-12;

pub struct FluidRed {
    pub curve: RedCurve,
    pub average: f64,
    /// Packets since the last drop, or since drops became possible.
    count: f64,
    /// A uniform sample, divided by the probability of no drop so far. The next drop falls when this
    /// reaches one, so a single sample decides each gap.
    uniform: f64,
    quiet: Quiet,
    trend: Trend,
}

/// What is known to hold until RED next looks closely.
#[derive(Debug, Clone, Copy, Default)]
struct Quiet {
    /// The average stays between these.
    low: f64,
    high: f64,
    /// Zero unless early drops are possible.
    probability: f64,
    /// The packets that can pass before the next drop, and those that have.
    until_signal: f64,
    passed: f64,
}

/// How far RED let time run, and the times of any drops or marks, the last of which ends it.
pub struct Stride {
    pub seconds: f64,
    pub signals: Option<EvenlySpaced>,
}

impl Stride {
    pub fn quiet(seconds: f64) -> Self {
        Self { seconds, signals: None }
    }
}

impl FluidRed {
    pub fn new(curve: RedCurve, random: &mut Random) -> Self {
        Self {
            curve,
            average: 0.0,
            count: FRESH_COUNT,
            uniform: random.random(),
            quiet: Quiet::default(),
            trend: Trend::default(),
        }
    }

    pub fn is_forced(&self) -> bool {
        self.average >= self.curve.forced_from
    }

    /// Takes a short stretch of `seconds`, in which the queue goes to `end`, unless
    /// something could happen in it. Returns the average before it.
    #[inline(always)]
    pub fn advance_quietly(
        &mut self,
        buffer: &Buffer,
        load: &Load,
        seconds: f64,
        end: f64,
    ) -> Option<f64> {
        let packets = sampling_rate(buffer, load) * seconds;
        let queue = (buffer.queue + end) / 2.0 * buffer.packets_per_volume;
        let average =
            self.curve.average_after_few(self.average, queue, packets, RED_QUIET_MEMORY.get())?;

        let quiet = &mut self.quiet;
        if average < quiet.low || average >= quiet.high {
            return None;
        }

        if quiet.probability > 0.0 {
            let passed = quiet.passed + packets;
            if queue <= MIN_QUEUE || passed >= quiet.until_signal {
                return None;
            }
            quiet.passed = passed;
        }

        Some(std::mem::replace(&mut self.average, average))
    }

    /// Samples the buffer's course for at most `seconds` from `time`. It stops early at a drop or
    /// a mark, and where the average crosses a threshold.
    pub fn advance(
        &mut self,
        buffer: &Buffer,
        load: &Load,
        time: f64,
        seconds: f64,
        random: &mut Random,
    ) -> Stride {
        if self.quiet.passed > 0.0 {
            self.count_packets(self.quiet.probability, self.quiet.passed);
        }

        let rate = sampling_rate(buffer, load);
        let available = rate * seconds;
        let ramp = Ramp {
            queue: buffer.queue * buffer.packets_per_volume,
            step: buffer.course.slope * buffer.packets_per_volume / rate,
        };

        let (packets, signals) = match buffer.course.regime {
            _ if available < 1e-9 => (available, None),
            Regime::Flowing => {
                self.average = self.curve.average_after(self.average, ramp, available);
                self.count = FRESH_COUNT;
                (available, None)
            }
            _ => self.sample(ramp, available, random),
        };

        let seconds = if packets < available { packets / rate } else { seconds };
        self.quiet = self.plan_quiet();

        let signals = signals.map(|signals| {
            let delays = signals.measured(0.0, 1.0 / rate);
            EvenlySpaced { first: time + delays.first, ..delays }
        });
        Stride { seconds, signals }
    }

    fn plan_quiet(&self) -> Quiet {
        let (low, high) = self.band(RED_QUIET_BAND.get());
        if self.curve.zone(self.average) != Zone::Early {
            return Quiet { low, high, ..Quiet::default() };
        }

        let probability = at_least(self.curve.probability((low + high) / 2.0), LEAST_PROBABILITY);
        Quiet { low, high, probability, until_signal: self.due(probability).0, passed: 0.0 }
    }

    /// Returns how many packets were sampled, and the positions of any that are dropped or marked.
    fn sample(
        &mut self,
        ramp: Ramp,
        available: f64,
        random: &mut Random,
    ) -> (f64, Option<EvenlySpaced>) {
        let start = self.average;
        let is_early = self.curve.zone(start) == Zone::Early;

        // The average cannot reach a threshold that the queue stays below.
        let highest = at_least(ramp.queue, ramp.queue + ramp.step * available);
        if at_least(start, highest) < self.curve.min_th {
            self.average = self.curve.average_after(start, ramp, available);
            self.count = FRESH_COUNT;
            return (available, None);
        }

        let until_min_queue = (MIN_QUEUE - ramp.queue) / ramp.step;
        let available = if is_early && until_min_queue > 0.01 {
            available.min(until_min_queue)
        } else {
            available
        };

        let (packets, end) = self.within_band(ramp, available);
        self.average = end;

        if !is_early || ramp.queue + ramp.step * packets / 2.0 <= MIN_QUEUE {
            self.count = FRESH_COUNT;
            return (packets, None);
        }

        let probability = self.curve.probability((start + end) / 2.0);
        let Some(until_signal) = self.count_packets(probability, packets) else {
            return (packets, None);
        };

        // Drops that hardly shorten a long queue go together, at their mean spacing.
        let spacing = self.curve.mean_gap(at_least(probability, LEAST_PROBABILITY));
        let more = whole(at_most((packets - until_signal) / spacing, ramp.queue * RED_BATCH.get()));
        let signals = EvenlySpaced { first: until_signal, spacing, packets: 1.0 + more };

        let sampled = if more > 0.0 { signals.nth(more) } else { until_signal };
        self.average = self.curve.average_after(start, ramp, sampled);
        self.count = FRESH_COUNT;
        self.uniform = random.random();

        (sampled, Some(signals))
    }

    /// The averages between which RED's behaviour stays as it is now, to within a `share` of
    /// the range between the thresholds.
    fn band(&self, share: f64) -> (f64, f64) {
        let RedCurve { min_th, max_th, forced_from, .. } = self.curve;
        let step = (max_th - min_th) * share;

        match self.curve.zone(self.average) {
            Zone::Accept => (f64::NEG_INFINITY, min_th),
            Zone::Early => {
                (at_least(self.average - step, min_th), at_most(self.average + step, forced_from))
            }
            Zone::Forced => (forced_from, f64::INFINITY),
        }
    }

    /// The packets, up to `available`, after which the average has just left its band, and the
    /// average then.
    #[inline(always)]
    fn within_band(&self, ramp: Ramp, available: f64) -> (f64, f64) {
        let (low, high) = self.band(1.0 / RED_PROBABILITY_STEPS.get());
        let is_inside = |average: f64| low <= average && average < high;
        let after = |packets| self.curve.average_after(self.average, ramp, packets);

        let (mut outside, mut end) = (available, after(available));

        // An average that met the queue has turned, and may have left the band and come back.
        let has_turned = (ramp.queue > self.average) != (ramp.queue + ramp.step * available > end);
        if has_turned
            && let Some(turn) = self.curve.turning_point(self.average, ramp)
            && (1.0..available).contains(&turn)
            && !is_inside(after(turn))
        {
            (outside, end) = (turn, after(turn));
        }

        if is_inside(end) {
            return (outside, end);
        }

        // A threshold is found to the packet. A step of probability needs no such care.
        let zone = self.curve.zone(self.average);
        let mut inside = 0.0;
        while outside - inside > 1.0 && (self.curve.zone(end) != zone || outside > 2.0 * inside) {
            let middle = (inside + outside) / 2.0;
            match after(middle) {
                average if is_inside(average) => inside = middle,
                average => (outside, end) = (middle, average),
            }
        }

        (outside, end)
    }

    /// The packets until the next drop, and the counts between which it can fall.
    fn due(&self, probability: f64) -> (f64, f64, f64) {
        let (least, most) = self.curve.spacing(probability);
        let exposed_from = at_least(self.count, least);
        let at_count = most - self.uniform * at_least(most - exposed_from, 0.0);

        (at_least(at_count - self.count, 0.0), exposed_from, most)
    }

    /// Lets `packets` pass under the count rule. Returns how many pass before one is dropped or marked, if any.
    fn count_packets(&mut self, probability: f64, packets: f64) -> Option<f64> {
        let (due, exposed_from, most) = self.due(at_least(probability, LEAST_PROBABILITY));
        if due <= packets {
            return Some(due);
        }

        self.count += packets;
        if self.count > exposed_from {
            self.uniform *= (most - exposed_from) / (most - self.count);
        }

        None
    }

    /// How long RED may sleep from `time` if the inputs stay as they are. It settles the interval exactly on
    /// waking, so all that matters is to wake within `horizon` of the first drop.
    pub fn sleep(&mut self, buffer: &Buffer, time: f64, horizon: f64) -> f64 {
        self.trend.add(time, self.average);

        let slope = buffer.course.slope * buffer.packets_per_volume;
        let below_threshold = self.curve.min_th - buffer.queue * buffer.packets_per_volume;
        let is_accepting = self.curve.zone(self.average) == Zone::Accept;

        if slope <= 0.0 && (buffer.queue == 0.0 || (is_accepting && below_threshold > 0.0)) {
            return f64::INFINITY;
        }
        if !is_accepting {
            return horizon;
        }

        // The average cannot reach the threshold before the queue does.
        let earliest = if below_threshold > 0.0 { below_threshold / slope } else { 0.0 };
        let predicted = self.trend.time_to(self.curve.min_th).unwrap_or(f64::INFINITY);

        // The floor stops a line that keeps falling short from waking RED ever more often.
        earliest + (predicted - earliest).clamp(horizon * RED_SHORTEST_SLEEP.get(), horizon)
    }
}

/// Samples a second. Idle time counts as the packets that could have been sent in it.
#[inline(always)]
fn sampling_rate(buffer: &Buffer, load: &Load) -> f64 {
    load.packets() + (buffer.rate - buffer.course.sending_rate)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::queueing::aqm::Red;
    use crate::random::{Purpose, stream};
    use crate::units::Amount;

    fn red(wait: bool, random: &mut Random) -> FluidRed {
        let red = Red { wait, ..Red::new(Amount::Packets(20.0), Amount::Packets(60.0)) };

        FluidRed::new(red.curve(1000.0).unwrap(), random)
    }

    /// The gaps between drops with the queue held where p = 0.05, sampled in pieces of `piece`.
    fn gaps(wait: bool, piece: f64) -> Vec<f64> {
        let mut random = stream(1, Purpose::Losses, "test");
        let mut red = FluidRed { average: 40.0, ..red(wait, &mut random) };
        let (mut gaps, mut gap) = (Vec::new(), 0.0);

        while gaps.len() < 5000 {
            let (packets, signal) = red.sample(Ramp { queue: 40.0, step: 0.0 }, piece, &mut random);
            gap += packets;
            if signal.is_some() {
                gaps.push(std::mem::take(&mut gap));
            }
        }

        gaps
    }

    #[test]
    fn gaps_are_uniform_over_the_count_rules_range() {
        for (wait, least, most) in [(false, 1.0, 20.0), (true, 21.0, 40.0)] {
            let gaps = gaps(wait, 1000.0);
            let first_quarter = gaps.iter().filter(|gap| gap.round() < least + 5.0).count();

            assert!(gaps.iter().all(|gap| (least..=most).contains(&gap.round())));
            assert!((1150..1350).contains(&first_quarter), "{first_quarter}");
        }
    }

    #[test]
    fn how_often_red_looks_does_not_move_its_drops() {
        for (coarse, fine) in gaps(false, 1000.0).into_iter().zip(gaps(false, 0.7)) {
            assert!((coarse - fine).abs() < 1e-6, "{coarse} and {fine}");
        }
    }

    #[test]
    fn a_crossing_is_found_even_if_the_average_comes_back() {
        let mut random = stream(1, Purpose::Losses, "test");
        let mut red = FluidRed { average: 10.0, ..red(false, &mut random) };
        let ramp = Ramp { queue: 40.0, step: -0.02 };

        let mut average = 10.0;
        let expected = (1..).find(|&sample| {
            average += 0.002 * (40.0 - 0.02 * f64::from(sample) - average);
            average >= 20.0
        });

        assert!(red.curve.average_after(10.0, ramp, 2000.0) < 20.0);
        let (packets, _) = red.sample(ramp, 2000.0, &mut random);
        assert!((packets - f64::from(expected.unwrap())).abs() <= 1.0, "{packets}");
    }
}
