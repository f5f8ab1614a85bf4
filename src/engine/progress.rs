//! What an engine tells its caller while it runs.

use std::ops::ControlFlow;

use super::clock::Clock;

/// How far a run has got.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// Simulated time so far.
    pub simulated_seconds: f64,
    /// The share of the run that is done, from 0 to 1. It starts again from 0 if `Auto` goes on to
    /// packets, which cannot be known beforehand.
    pub fraction: f64,
}

impl Progress {
    pub(super) fn at(clock: Clock, time: f64) -> Self {
        // Work takes longer than its least time by a factor that is not known beforehand.
        let end = if clock.expected_end < clock.end {
            time + clock.expected_end / 2.0
        } else {
            clock.end
        };

        Self { simulated_seconds: clock.in_scenario(time), fraction: time / end }
    }
}

/// Hears of progress now and then, and may end the run.
pub(crate) type Observer<'a> = &'a mut dyn FnMut(Progress) -> ControlFlow<()>;
