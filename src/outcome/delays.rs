//! The distribution of a flow's delays over its packets, from an even sample.

use super::waits::scatter;
use crate::network::{Group, Network};

/// A flow that sends throughout a run is sampled about this often. Datagrams are what calls and pings
/// consist of, so their tails count for more.
const TCP_SAMPLES: f64 = 512.0;
const DATAGRAM_SAMPLES: f64 = 8192.0;
/// All flows together are sampled about this often at most, unless each would get too few.
const SAMPLES_IN_ALL: f64 = 250_000.0;
const LEAST_SAMPLES: f64 = 16.0;
/// A flow may end at any time, so its packets so far always have this share of its samples.
const EARLY_SHARE: f64 = 1.0 / 16.0;

/// The figures of some delays, in seconds.
#[derive(Debug, Clone, Copy)]
pub(super) struct Spread {
    pub median: f64,
    pub p99: f64,
    pub deviation: f64,
}

/// One kind of delay of one group.
#[derive(Debug, Clone, Default)]
pub(super) struct Delays {
    /// Each is a delay above the packets that it stands for, as two `f32`s, and so sorts as an integer.
    samples: Vec<u64>,
    packets: f64,
    /// The time of the first.
    since: f64,
}

/// Counts a group's packets down to its next sample.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Countdown {
    left: f64,
    from: f64,
}

impl Countdown {
    /// So many `packets` pass. Returns whether a sample is due.
    #[inline(always)]
    pub fn pass(&mut self, packets: f64) -> bool {
        self.left -= packets;
        self.left < 0.0
    }

    /// The packets that have passed since the last sample.
    pub fn passed(&self) -> f64 {
        self.from - self.left
    }

    pub fn restart(&mut self, stride: f64) {
        (self.left, self.from) = (stride, stride);
    }
}

/// About how many samples a `group` is to have.
pub(super) fn wanted_samples(group: &Group, network: &Network) -> f64 {
    let usual = if group.sender.has_acks() { TCP_SAMPLES } else { DATAGRAM_SAMPLES };

    usual.min(SAMPLES_IN_ALL / network.groups.len() as f64).max(LEAST_SAMPLES)
}

impl Delays {
    /// Adds a `delay` at `time`, which stands for so many `packets`.
    pub fn add(&mut self, time: f64, delay: f64, packets: f64) {
        if self.samples.is_empty() {
            self.since = time;
        }

        self.packets += packets;
        self.samples.push(
            u64::from((delay as f32).to_bits()) << 32 | u64::from((packets as f32).to_bits()),
        );
    }

    /// So many more `packets` had delays like those of the latest quarter of its samples.
    pub fn repeat(&mut self, packets: f64) {
        let first = self.samples.len() * 3 / 4;
        let (latest, weight) =
            (&mut self.samples[first..], |sample: &u64| f32::from_bits(*sample as u32));
        let factor = 1.0 + packets as f32 / latest.iter().map(weight).sum::<f32>();

        for sample in latest {
            *sample = *sample >> 32 << 32 | u64::from((weight(sample) * factor).to_bits());
        }
    }

    pub fn count(&self) -> usize {
        self.samples.len()
    }

    /// The packets from one at `time` to the next, for about the `wanted` number by the `end`.
    pub fn stride(&self, time: f64, end: f64, wanted: f64) -> f64 {
        let share_done =
            if time > self.since { (time - self.since) / (end - self.since) } else { 0.0 };

        self.packets / wanted / share_done.clamp(EARLY_SHARE, 1.0)
            * scatter(self.samples.len() as u32)
    }

    pub fn spread(&mut self) -> Option<Spread> {
        self.samples.sort_unstable();
        let float = |bits: u64| f64::from(f32::from_bits(bits as u32));
        let samples = || self.samples.iter().map(|&sample| (float(sample >> 32), float(sample)));

        let (mut passed, mut rest) = (0.0, samples());
        let total: f64 = samples().map(|(_, packets)| packets).sum();
        let (mut found, mut delay) = ([0.0; 2], None);
        for (own, share) in found.iter_mut().zip([0.5, 0.99]) {
            while passed < share * total
                && let Some((next, packets)) = rest.next()
            {
                (passed, delay) = (passed + packets, Some(next));
            }
            *own = delay?;
        }

        // Moments about the median lose nothing to rounding.
        let [median, p99] = found;
        let moment = |power| {
            samples().map(|(delay, packets)| packets * (delay - median).powi(power)).sum::<f64>()
                / total
        };
        Some(Spread { median, p99, deviation: (moment(2) - moment(1).powi(2)).max(0.0).sqrt() })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sample_finds_the_figures_of_a_sawtooth() {
        let (mut delays, mut countdown) = (Delays::default(), Countdown::default());

        for packet in 0..1_000_000 {
            let time = f64::from(packet) / 1e6;
            if countdown.pass(1.0) {
                delays.add(time, 1.0 + (time * 37.0).fract(), countdown.passed());
                countdown.restart(delays.stride(time, 1.0, TCP_SAMPLES));
            }
        }

        let Spread { median, p99, deviation } = delays.spread().unwrap();
        assert!((500..800).contains(&delays.count()), "{}", delays.count());
        assert!((median - 1.5).abs() < 0.02 && (p99 - 1.99).abs() < 0.005);
        assert!((deviation - 12_f64.sqrt().recip()).abs() < 0.01);
    }
}
