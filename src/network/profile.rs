//! A rate that changes in steps, and repeats. Times are the scenario's, and volumes in packets.

use std::sync::Arc;

/// Step `i` lasts from `times[i]` to `times[i + 1]`. Steps go on being numbered as they repeat.
#[derive(Debug, Clone)]
pub(crate) struct Profile {
    times: Vec<f64>,
    /// What the link can have sent by each of those times.
    volumes: Vec<f64>,
    /// The least that a trace adds to its link's delay.
    pub least_latency: f64,
    /// Where that varies, a profile whose rates are the rest of it.
    extra_latency: Option<Arc<Self>>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Step {
    pub start: f64,
    pub end: f64,
    pub rate: f64,
}

impl Profile {
    /// From the end of each step and its volume. Some step must have any.
    pub fn new(steps: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let (mut times, mut volumes, mut total) = (vec![0.0], vec![0.0], 0.0);

        for (end, volume) in steps {
            total += volume;
            times.push(end);
            volumes.push(total);
        }

        Self { times, volumes, least_latency: 0.0, extra_latency: None }
    }

    /// The same, which adds these `latencies` to its link's delay, one in each step.
    pub fn with_latencies(self, latencies: &[f64]) -> Self {
        let least_latency = latencies.iter().copied().fold(f64::INFINITY, f64::min);
        let steps = self.times.windows(2).zip(latencies);
        let extra = Self::new(
            steps.map(|(ends, own)| (ends[1], (own - least_latency) * (ends[1] - ends[0]))),
        );

        Self {
            least_latency,
            extra_latency: (extra.volume() > 0.0).then(|| Arc::new(extra)),
            ..self
        }
    }

    pub fn varies_latency(&self) -> bool {
        self.extra_latency.is_some()
    }

    /// What it adds to the least latency, for a packet that leaves at `time`.
    #[inline]
    pub fn extra_latency(&self, time: f64) -> f64 {
        self.extra_latency.as_ref().map_or(0.0, |own| own.step(own.step_at(time)).rate.max(0.0))
    }

    /// The same with its short steps merged, to last at least `resolution` where they can.
    pub fn smoothed(&self, resolution: f64) -> Self {
        let mut smoothed = Self { extra_latency: self.extra_latency.clone(), ..Self::new([]) };

        for (index, &time) in self.times.iter().enumerate().skip(1) {
            let next_is_long =
                self.times.get(index + 1).is_none_or(|next| next - time >= resolution);

            if next_is_long || time - smoothed.period() >= resolution {
                smoothed.times.push(time);
                smoothed.volumes.push(self.volumes[index]);
            }
        }

        smoothed
    }

    /// The same with every rate divided by a `weight`.
    pub fn scaled_down(&self, weight: f64) -> Self {
        let volumes = self.volumes.iter().map(|volume| volume / weight).collect();

        Self { volumes, ..self.clone() }
    }

    /// The steps in one period.
    pub fn steps(&self) -> u64 {
        self.times.len() as u64 - 1
    }

    pub fn period(&self) -> f64 {
        self.times[self.times.len() - 1]
    }

    fn volume(&self) -> f64 {
        self.volumes[self.volumes.len() - 1]
    }

    pub fn mean(&self, from: f64, to: f64) -> f64 {
        self.volume_between(from, to) / (to - from)
    }

    pub fn volume_between(&self, from: f64, to: f64) -> f64 {
        self.volume_by(to) - self.volume_by(from)
    }

    pub fn peak(&self) -> f64 {
        (0..self.steps()).map(|number| self.step(number).rate).fold(0.0, f64::max)
    }

    pub fn step(&self, number: u64) -> Step {
        let (offset, index) =
            ((number / self.steps()) as f64 * self.period(), (number % self.steps()) as usize);
        let (start, end) = (self.times[index], self.times[index + 1]);

        let rate = (self.volumes[index + 1] - self.volumes[index]) / (end - start);
        Step { start: offset + start, end: offset + end, rate }
    }

    /// The number of the step that holds `time`.
    pub fn step_at(&self, time: f64) -> u64 {
        let (periods, index, _) = locate(&self.times, time);

        periods as u64 * self.steps() + index as u64
    }

    /// What the link can have sent by `time`.
    fn volume_by(&self, time: f64) -> f64 {
        let (periods, index, share) = locate(&self.times, time);

        periods * self.volume() + between(&self.volumes, index, share)
    }

    /// When the link goes on to send what follows `volume`, so after any outage that begins there.
    pub fn time_of(&self, volume: f64) -> f64 {
        let (periods, index, share) = locate(&self.volumes, volume);

        periods * self.period() + between(&self.times, index, share)
    }

    /// How long a packet waits that finds `queue` ahead of it at `time`.
    pub fn wait(&self, time: f64, queue: f64) -> f64 {
        (self.time_of(self.volume_by(time) + queue) - time).max(0.0)
    }
}

/// The whole periods before `value`, the step that it is in, and its share of that step.
fn locate(bounds: &[f64], value: f64) -> (f64, usize, f64) {
    let period = bounds[bounds.len() - 1];
    let periods = (value / period).floor();
    let rest = (value - periods * period).clamp(0.0, period.next_down());

    let index = bounds.partition_point(|&bound| bound <= rest) - 1;
    (periods, index, (rest - bounds[index]) / (bounds[index + 1] - bounds[index]))
}

fn between(bounds: &[f64], index: usize, share: f64) -> f64 {
    bounds[index] + share * (bounds[index + 1] - bounds[index])
}

#[cfg(test)]
mod tests {
    use super::*;

    /// 10 packets a second for 2 s, an outage of 3 s, and 40 a second for 1 s.
    fn profile() -> Profile {
        Profile::new([(2.0, 20.0), (5.0, 0.0), (6.0, 40.0)])
    }

    #[test]
    fn a_wait_spans_outages_and_repeats() {
        for (time, queue, wait) in
            [(0.5, 5.0, 0.5), (1.0, 30.0, 4.5), (9.0, 0.0, 2.0), (5.5, 30.0, 1.5)]
        {
            assert!((profile().wait(time, queue) - wait).abs() < 1e-12, "{time} {queue}");
        }

        assert_eq!(
            profile().step(profile().step_at(15.0)),
            Step { start: 14.0, end: 17.0, rate: 0.0 }
        );
    }

    #[test]
    fn smoothing_keeps_the_volume_and_long_outages() {
        let ends = (1..=10).map(|step| (f64::from(step), f64::from(step % 2)));
        let smoothed = Profile::new(ends.chain([(20.0, 0.0), (21.0, 7.0)])).smoothed(4.0);

        assert_eq!(smoothed.times, [0.0, 4.0, 8.0, 10.0, 20.0, 21.0]);
        assert_eq!(smoothed.volumes, [0.0, 2.0, 4.0, 5.0, 5.0, 12.0]);
    }
}
