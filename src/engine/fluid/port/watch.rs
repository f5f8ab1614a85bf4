//! Watches a FIFO for a while, so that its figures can go on as they were while it is not simulated.

use crate::outcome::{LinkTracks, PortTotals};

/// It keeps from half as many waits up to so many.
const MOST_WAITS: usize = 192;

#[derive(Debug)]
pub struct Watch {
    pub since: f64,
    totals: PortTotals,
    /// The waits at even steps of the volume that has passed.
    waits: Vec<f32>,
    stride: f64,
    /// The place of the next, counted as in `Waits`.
    pub(super) next: f64,
}

/// What a port did while it was watched, for each second.
#[derive(Debug)]
pub struct Observed {
    pub queue: f64,
    /// Those of ACKs. Data's drops are counted by stream.
    pub drop_rate: f64,
    /// In order of length.
    pub waits: Vec<f32>,
}

impl Watch {
    /// Begins at this `time` and `place`, when the port has these `totals`. At least so much `volume`
    /// is expected to pass.
    pub(super) fn new(time: f64, totals: PortTotals, place: f64, volume: f64) -> Self {
        let stride = volume / MOST_WAITS as f64;

        Self { since: time, totals, waits: Vec::new(), stride, next: place + stride / 2.0 }
    }

    /// A `volume` passes, up to the place `end`. `wait` gives the wait at any share of it.
    pub(super) fn pass(&mut self, volume: f64, end: f64, wait: impl Fn(f64) -> f64) {
        while end > self.next {
            let share = if volume > 0.0 { 1.0 - (end - self.next) / volume } else { 1.0 };
            self.waits.push(wait(share.max(0.0)) as f32);

            if self.waits.len() == MOST_WAITS {
                self.waits = self.waits.iter().copied().step_by(2).collect();
                self.stride *= 2.0;
            }

            // An uneven stride cannot stay in step with a pattern.
            self.next += self.stride * (0.5 + (self.waits.len() as f64 * 0.618).fract());
        }
    }

    /// Ends at this `time`, when the port has these `totals`.
    pub(super) fn end(mut self, time: f64, totals: &PortTotals) -> Observed {
        let per_second = if time > self.since { 1.0 / (time - self.since) } else { 0.0 };
        let queue = (totals.queue_integral - self.totals.queue_integral) * per_second;
        let drop_rate = (totals.dropped - self.totals.dropped) * per_second;

        self.waits.sort_unstable_by(f32::total_cmp);
        Observed { queue, drop_rate, waits: self.waits }
    }
}

/// Lets a link's series begin a stretch that may be repeated.
pub(super) fn observe(tracks: &mut LinkTracks) {
    tracks.queue.observe();
    tracks.red_average.observe();
}
