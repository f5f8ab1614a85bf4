//! The accounts of a port with pipelines, or of one of its classes.

use super::line::Line;
use crate::engine::packet::ticks::{Ticks, seconds};
use crate::network::{Network, PortId};
use crate::outcome::{Percentiles, PortTotals, Recorder, Waits};

pub struct Meter {
    pub id: PortId,
    /// These reach up to `since`, but for all of the packet being sent.
    totals: PortTotals,
    since: Ticks,
    /// When its latest packet has left.
    pub free_at: Ticks,
    waits: Waits,
}

impl Meter {
    pub fn new(network: &Network, id: PortId) -> Self {
        let waits = Waits::new(network.measured_capacity(id));

        Self { id, totals: PortTotals::default(), since: 0, free_at: 0, waits }
    }

    /// A packet of this `size` begins to leave after a `wait`, and will have left at the time `end`.
    #[inline(always)]
    pub fn on_sent(&mut self, size: f64, wait: Ticks, end: Ticks) {
        self.free_at = end;
        self.totals.sent += size;
        self.waits.pass(size, self.totals.sent, |_| seconds(wait));
    }

    /// A packet is dropped or marked at `time`.
    pub fn on_signal(&mut self, is_mark: bool, time: Ticks, recorder: &mut Recorder) {
        *(if is_mark { &mut self.totals.marked } else { &mut self.totals.dropped }) += 1.0;

        if let Some(tracks) = recorder.link(self.id) {
            tracks.count_signal(seconds(time), 1.0, is_mark);
        }
    }

    /// It has had this `queue`, and its AQM any `average`, up to `now`.
    #[inline(always)]
    pub fn account(
        &mut self,
        now: Ticks,
        queue: f64,
        average: impl Fn() -> Option<f64>,
        line: &Line,
        recorder: &mut Recorder,
    ) {
        let since = std::mem::replace(&mut self.since, now);
        if now == since {
            return;
        }

        self.totals.queue_integral += queue * seconds(now - since);
        self.totals.longest_queue = self.totals.longest_queue.max(queue);

        let Some(tracks) = recorder.link(self.id) else { return };
        let (start, idle_from, end) =
            (seconds(since), self.free_at.clamp(since, now), seconds(now));

        tracks.queue.hold(start, end, queue);
        if idle_from > since {
            let sending = line.capacity(since, idle_from) / seconds(idle_from - since);
            tracks.hold_sending(start, seconds(idle_from), sending, sending);
        }
        tracks.sending.hold(seconds(idle_from), end, 0.0);

        if let Some(average) = average() {
            tracks.red_average.hold(start, end, average);
        }
    }

    /// The volume that has left by `now`.
    pub fn sent(&self, now: Ticks, line: &Line) -> f64 {
        self.totals.sent - self.unsent(now, line)
    }

    /// What is left of the packet being sent, which may have begun at a lower rate.
    fn unsent(&self, now: Ticks, line: &Line) -> f64 {
        line.capacity(now, self.free_at).min(1.0)
    }

    /// The totals and the waits up to `now`, which must be accounted for. They then start afresh.
    pub fn take_totals(&mut self, now: Ticks, line: &Line) -> (PortTotals, Option<Percentiles>) {
        let unsent = self.unsent(now, line);
        let next = PortTotals { sent: unsent, ..PortTotals::default() };
        let totals = std::mem::replace(&mut self.totals, next);

        (PortTotals { sent: totals.sent - unsent, ..totals }, self.waits.take())
    }
}
