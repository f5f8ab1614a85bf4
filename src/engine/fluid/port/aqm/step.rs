//! Step marking, which marks every packet that finds more than a threshold waiting.
//!
//! It takes nothing out of the queue. So the port needs no step where the queue crosses the threshold,
//! and only notes afterwards when that was.

use super::verdicts::HALF_PACKET;
use crate::engine::fluid::event::Context;
use crate::engine::fluid::port::shell::Shell;
use crate::engine::fluid::signals::Timeline;

/// Spells of marking are kept for so many round trips, and so many are kept whatever their age, for
/// senders whose ACKs are long in coming.
const ROUND_TRIPS_KEPT: f64 = 4.0;
const SPELLS_KEPT: usize = 128;

pub struct StepMarker {
    /// The fluid level above which it marks.
    level: f64,
    is_marking: bool,
    /// When it was marking. Senders look their marks up here.
    spells: Box<Spells>,
}

struct Spells {
    timeline: Timeline,
    seconds_kept: f64,
}

impl StepMarker {
    pub fn new(threshold: f64, longest_round_trip: f64) -> Self {
        let seconds_kept = ROUND_TRIPS_KEPT * longest_round_trip;
        let spells = Box::new(Spells { timeline: Timeline::default(), seconds_kept });

        Self { level: threshold + HALF_PACKET, is_marking: false, spells }
    }

    pub fn timeline(&self) -> &Timeline {
        &self.spells.timeline
    }

    /// From the `shell`'s time on, the queue went in a line between two `lengths` in so many `seconds`.
    #[inline(always)]
    pub fn advance(
        &mut self,
        seconds: f64,
        lengths: [f64; 2],
        shell: &mut Shell,
        context: &mut Context,
    ) {
        let [starts_above, ends_above] = lengths.map(|length| length > self.level);
        if !(starts_above | ends_above | self.is_marking) {
            return;
        }

        // A drop can take the queue below the level between two steps.
        self.set_marking(shell.time, starts_above);

        let mut marked = [0.0, if starts_above { seconds } else { 0.0 }];
        if starts_above != ends_above {
            let crossing = seconds * (self.level - lengths[0]) / (lengths[1] - lengths[0]);

            marked = if ends_above { [crossing, seconds] } else { [0.0, crossing] };
            self.set_marking(shell.time + crossing, ends_above);
        }

        shell.inputs.marked_seconds += marked[1] - marked[0];
        if let Some(tracks) = shell.is_recorded.then(|| context.recorder.link(shell.id)).flatten() {
            let [from, to] = marked.map(|seconds| shell.time + seconds);
            tracks.marks.hold(from, to, shell.inputs.markable_rate());
        }
    }

    #[inline(always)]
    fn set_marking(&mut self, time: f64, is_marking: bool) {
        if std::mem::replace(&mut self.is_marking, is_marking) != is_marking {
            let Spells { timeline, seconds_kept } = &mut *self.spells;

            timeline.set_all(time, is_marking);
            timeline.forget_before(time - *seconds_kept, SPELLS_KEPT);
        }
    }
}
