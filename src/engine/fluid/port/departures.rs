//! What has entered and left a FIFO lately, for one whose waits do not follow from its length.
//!
//! Fluid that came at some time has left once the departures reach the arrivals of that time. So a wait is
//! exact once it is over, however the rate of service has changed meanwhile.

use std::collections::VecDeque;

use super::buffer::Buffer;
use super::shell::Shell;
use crate::engine::fluid::bounds::{NEGLIGIBLE_PACKETS, at_least, at_most};

/// From this many on, every second one of the older half is forgotten.
const MOST_MARKS: usize = 64;

pub(super) struct Departures {
    /// The last is at the port's time.
    marks: VecDeque<Mark>,
    /// Earlier marks are about this far apart at least.
    step: f64,
}

#[derive(Debug, Clone, Copy, Default)]
struct Mark {
    time: f64,
    sent: f64,
    queue: f64,
}

impl Departures {
    pub fn new(step: f64) -> Self {
        Self { marks: VecDeque::from([Mark::default()]), step }
    }

    /// The FIFO has sent a `volume` more by `time`, and has this `queue`.
    pub fn add(&mut self, time: f64, volume: f64, queue: f64) {
        let (count, last) = (self.marks.len(), self.marks[self.marks.len() - 1]);

        // The ends of a stretch with no queue must stay, but nothing within it.
        if let Some(before) = count.checked_sub(2).map(|index| self.marks[index]) {
            let is_edge = last.queue == 0.0 && before.queue + queue > 0.0;
            if !is_edge && (last.queue == 0.0 || time - before.time < self.step) {
                self.marks.pop_back();
            }
        }
        self.marks.push_back(Mark { time, sent: last.sent + volume, queue });

        if self.marks.len() >= MOST_MARKS {
            let mut index = 0;
            self.marks.retain(|_| {
                index += 1;
                index % 2 == 1 || index > MOST_MARKS / 2
            });
        }
    }

    /// The wait of fluid that reaches the `buffer` at `time`, or at `now` if that is earlier. What is yet to
    /// come of it is an estimate.
    pub fn wait_at(&self, time: f64, now: f64, buffer: &Buffer, shell: &Shell) -> f64 {
        let (last, rate) = (self.marks[self.marks.len() - 1], buffer.course.sending_rate);
        let elapsed = at_least(at_most(time, now) - last.time, 0.0);
        let (sent, queue) = if time < last.time {
            self.at(time)
        } else {
            (last.sent + rate * elapsed, buffer.queue_in(elapsed))
        };

        if queue < NEGLIGIBLE_PACKETS || time >= now {
            return shell.capacity.time_for(time, queue);
        }

        let exit = self.past_exit(time, sent + queue).unwrap_or_else(|| {
            // Whatever its AQM has dropped meanwhile, no more is ahead than the queue holds.
            let (ahead, seconds) = (sent + queue - last.sent, at_least(now - last.time, 0.0));
            let ahead = if time < last.time { at_most(ahead, last.queue) } else { ahead };

            match ahead - rate * seconds {
                left if left > NEGLIGIBLE_PACKETS && buffer.queue_in(seconds) > 0.0 => {
                    now + shell.capacity.time_for(now, left)
                }
                _ => last.time + at_most(ahead / rate, seconds),
            }
        });
        at_least(exit - time, 0.0)
    }

    /// How long the fluid that leaves at the last mark has waited.
    pub fn head_wait(&self) -> f64 {
        let last = self.marks[self.marks.len() - 1];
        let arrived = |mark: &Mark| mark.sent + mark.queue;
        let Some(index) = self.marks.iter().rposition(|mark| arrived(mark) <= last.sent) else {
            return last.time - self.marks[0].time;
        };

        let (before, after) = (self.marks[index], self.marks.get(index + 1).unwrap_or(&last));
        let share = share_of(last.sent, arrived(&before), arrived(after));
        last.time - (before.time + share * (after.time - before.time))
    }

    /// What it had sent by a `time` before the last mark, and its queue then.
    fn at(&self, time: f64) -> (f64, f64) {
        let index = self.first_from(time);
        let (before, after) = (self.marks[index.saturating_sub(1)], self.marks[index]);
        let share = share_of(time, before.time, after.time);

        (
            before.sent + share * (after.sent - before.sent),
            before.queue + share * (after.queue - before.queue),
        )
    }

    /// When the fluid that came at `time` left, if it had by the last mark. That was once so much was
    /// `sent`, or else once the queue was empty.
    fn past_exit(&self, time: f64, sent: f64) -> Option<f64> {
        let has_left = |mark: &Mark| mark.time > time && (mark.sent >= sent || mark.queue == 0.0);
        let first = self.first_from(time);
        let index = first + self.marks.range(first..).position(has_left)?;

        let (before, after) = (self.marks[index.saturating_sub(1)], self.marks[index]);
        Some(before.time + share_of(sent, before.sent, after.sent) * (after.time - before.time))
    }

    /// The index of the first mark from `time` on, or else of the last.
    fn first_from(&self, time: f64) -> usize {
        self.marks.partition_point(|mark| mark.time < time).min(self.marks.len() - 1)
    }
}

/// How far a `value` is on the way `from` one `to` another.
fn share_of(value: f64, from: f64, to: f64) -> f64 {
    if to > from { at_most((value - from) / (to - from), 1.0) } else { 0.0 }
}
