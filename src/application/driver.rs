//! Keeps one event in an engine's calendar for an application's next transfer.

use super::interface::{Afterwards, Application, Arrival, ConnectionId, Report, Start};

pub(crate) struct Driver<'a> {
    application: Box<dyn Application + 'a>,
    /// Nothing starts from this time on.
    end: f64,
    /// The time of the event that is in force, and how many there have been.
    scheduled: Option<f64>,
    serial: u32,
    reports: Vec<Report>,
}

/// Names an event of a driver. A later event makes the earlier ones void.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct WakeUp(u32);

impl<'a> Driver<'a> {
    pub fn new(application: Box<dyn Application + 'a>, end: f64) -> Self {
        Self { application, end, scheduled: None, serial: 0, reports: Vec::new() }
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
        self.application.start()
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
