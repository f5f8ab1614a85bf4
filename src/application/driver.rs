//! Keeps one event in an engine's calendar for an application's next transfer.

use super::interface::{Afterwards, Application, Arrival, ConnectionId, Report, Start};

pub(crate) struct Driver<'a> {
    application: Box<dyn Application + Send + 'a>,
    /// Nothing starts from this time on.
    end: f64,
    /// The time of the event that is in force, and how many there have been.
    scheduled: Option<f64>,
    serial: u32,
    reports: Vec<Report>,
    /// Whether the run waits for it to end.
    is_awaited: bool,
    /// Its transfers that are under way, and when the last was complete.
    open: u64,
    last_completion: f64,
}

/// Names an event of a driver. A later event makes the earlier ones void.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct WakeUp(u32);

impl<'a> Driver<'a> {
    pub fn new(application: Box<dyn Application + Send + 'a>, end: f64, is_awaited: bool) -> Self {
        let (scheduled, reports) = (None, Vec::new());

        Self {
            application,
            end,
            scheduled,
            serial: 0,
            reports,
            is_awaited,
            open: 0,
            last_completion: 0.0,
        }
    }

    /// The event to schedule, if one is needed. An engine asks at the start of a run, and after each
    /// start and each completion.
    pub fn next_wake_up(&mut self) -> Option<(f64, WakeUp)> {
        let time = self.application.next_start().filter(|&time| time < self.end);
        if time == std::mem::replace(&mut self.scheduled, time) {
            return None;
        }

        self.serial = self.serial.wrapping_add(1);
        Some((time?, WakeUp(self.serial)))
    }

    /// The transfer that begins now, unless the event is void.
    pub fn on_wake_up(&mut self, wake_up: WakeUp) -> Option<Start> {
        self.scheduled.take_if(|_| wake_up.0 == self.serial)?;
        self.start()
    }

    /// Whether something is due by `now`, for an engine that would rather `start` it than make an event.
    #[inline]
    pub fn is_due(&self, now: f64) -> bool {
        self.application.next_start().is_some_and(|time| time <= now && time < self.end)
    }

    pub fn start(&mut self) -> Option<Start> {
        self.application.start(&mut self.reports).inspect(|_| self.open += 1)
    }

    /// The time of its last completion, if the run waits for it and it is found to be done for the first time.
    #[inline]
    pub fn take_end(&mut self) -> Option<f64> {
        let is_done = self.is_awaited && self.open == 0 && self.application.next_start().is_none();

        self.is_awaited &= !is_done;
        is_done.then_some(self.last_completion)
    }

    pub fn on_arrived(&mut self, transfer: &Arrival, time: f64) {
        self.application.on_arrived(transfer, time, &mut self.reports);
    }

    /// Names the `connection` that was opened for that transfer.
    pub fn on_open(&mut self, connection: ConnectionId) {
        self.application.on_open(connection);
    }

    /// Tells the application of a completion. What it reports of that is to be taken next.
    pub fn on_complete(
        &mut self,
        connection: ConnectionId,
        transfer: &Arrival,
        time: f64,
    ) -> Afterwards {
        (self.open, self.last_completion) = (self.open - 1, self.last_completion.max(time));
        self.application.on_complete(connection, transfer, time, &mut self.reports)
    }

    /// The same for the end of the run.
    pub fn finish(&mut self, time: f64) {
        self.application.finish(time, &mut self.reports);
    }

    pub fn take_reports(&mut self) -> impl Iterator<Item = Report> {
        self.reports.drain(..)
    }
}
