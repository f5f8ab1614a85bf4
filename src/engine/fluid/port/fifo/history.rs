//! A port's recent waits, for senders whose trains passed it a while ago.

use crate::engine::fluid::bounds::at_least;

const SAMPLES: usize = 128;

/// A ring of samples at even steps of time.
#[derive(Debug)]
pub(super) struct History {
    waits: [f32; SAMPLES],
    step: f64,
    steps_per_second: f64,
    /// The number of the next sample, counted from time zero.
    next: usize,
    /// Its time.
    due: f64,
    /// The number of the first sample that is still kept.
    oldest: f64,
}

impl History {
    /// Samples at least every `step` seconds, unless it could then not look `reach` seconds back.
    pub fn new(step: f64, reach: f64) -> Self {
        let step = step.max(reach / SAMPLES as f64);

        Self {
            waits: [0.0; SAMPLES],
            step,
            steps_per_second: 1.0 / step,
            next: 1,
            due: step,
            oldest: 0.0,
        }
    }

    /// The wait went in a line from `first` at `start` to `last` at `end`.
    #[inline(always)]
    pub fn advance(&mut self, start: f64, end: f64, first: f64, last: f64) {
        if end < self.due {
            return;
        }

        // After a long sleep, only the latest samples are kept anyway.
        if end - self.due > self.step * SAMPLES as f64 {
            self.next = (end * self.steps_per_second) as usize + 1 - SAMPLES;
            self.due = self.next as f64 * self.step;
        }

        let slope = if end > start { (last - first) / (end - start) } else { 0.0 };
        while self.due <= end {
            self.waits[self.next % SAMPLES] = (first + slope * (self.due - start)) as f32;
            self.next += 1;
            self.due = self.next as i64 as f64 * self.step;
        }

        // A long wait delays the question too.
        if last > self.step * (SAMPLES / 2) as f64 {
            self.coarsen();
        }
        self.oldest = at_least(self.next as i64 as f64 - SAMPLES as f64, 0.0);
    }

    /// The wait at `time`. After the latest sample it runs in a line to the `present` time and wait.
    #[inline(always)]
    pub fn wait_at(&self, time: f64, present: (f64, f64)) -> f64 {
        let place = at_least(time * self.steps_per_second, self.oldest);
        let number = (place as i64 as usize).min(self.next - 1);

        let before = f64::from(self.waits[number % SAMPLES]);
        let share = place - number as i64 as f64;

        if number + 1 < self.next {
            before + (f64::from(self.waits[(number + 1) % SAMPLES]) - before) * share
        } else {
            let whole = present.0 * self.steps_per_second - number as i64 as f64;
            if share < whole { before + (present.1 - before) * share / whole } else { present.1 }
        }
    }

    #[cold]
    fn coarsen(&mut self) {
        let (old, oldest) = (self.waits, self.next.saturating_sub(SAMPLES));

        self.next = self.next.div_ceil(2);
        for number in self.next.saturating_sub(SAMPLES)..self.next {
            self.waits[number % SAMPLES] = old[(2 * number).max(oldest) % SAMPLES];
        }

        self.step *= 2.0;
        self.steps_per_second /= 2.0;
        self.due = self.next as f64 * self.step;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gives_back_a_line_even_once_the_wait_outgrows_the_ring() {
        let mut history = History::new(0.01, 0.0);
        let wait = |time: f64| time / 10.0;

        for step in 0..1000 {
            let (start, end) = (f64::from(step) * 0.037, f64::from(step + 1) * 0.037);
            history.advance(start, end, wait(start), wait(end));

            for time in [end - wait(end) / 2.0, end - 0.001] {
                assert!((history.wait_at(time, (end, wait(end))) - wait(time)).abs() < 1e-6);
            }
        }
    }
}
