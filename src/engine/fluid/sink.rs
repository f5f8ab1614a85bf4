//! Absorbs a stream and counts it.

use crate::outcome::Recorder;

#[derive(Debug)]
pub(super) struct Sink {
    group: usize,
    /// From a rate being handed over to its reaching the receiver. Nothing depends on a sink, so
    /// this needs no event. It is negative where links lagged behind their true delay.
    delay: f64,
    rate: f64,
    since: f64,
    warmup: f64,
    end: f64,
    /// Packets before and after the end of the warm-up.
    pub early: f64,
    pub measured: f64,
}

impl Sink {
    pub fn new(group: usize, delay: f64, warmup: f64, end: f64) -> Self {
        Self { group, delay, rate: 0.0, since: 0.0, warmup, end, early: 0.0, measured: 0.0 }
    }

    pub fn set_rate(&mut self, now: f64, rate: f64, recorder: &mut Recorder) {
        self.count_until(now + self.delay, recorder);
        self.rate = rate;
    }

    pub fn count_until(&mut self, time: f64, recorder: &mut Recorder) {
        let (from, to) = (self.since, time.min(self.end).max(self.since));
        let boundary = self.warmup.max(from).min(to);

        self.early += self.rate * (boundary - from);
        self.measured += self.rate * (to - boundary);
        self.since = to;

        if let Some(tracks) = recorder.group(self.group) {
            tracks.goodput.hold(from, to, self.rate);
        }
    }
}
