//! Keeps one event in an engine's calendar for an application's next connection.

use super::interface::{Application, Arrival};

pub(crate) struct Driver<'a> {
    application: Box<dyn Application + 'a>,
    /// Nothing starts from this time on.
    end: f64,
    /// The time of the event that is in force, and how many there have been.
    scheduled: Option<f64>,
    serial: u32,
}

/// Names an event of a driver. A later event makes the earlier ones void.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct WakeUp(u32);

impl<'a> Driver<'a> {
    pub fn new(application: Box<dyn Application + 'a>, end: f64) -> Self {
        Self { application, end, scheduled: None, serial: 0 }
    }

    /// The event to schedule, if one is needed. An engine asks at the start of a run, and after each
    /// call of the two methods below.
    pub fn next_wake_up(&mut self) -> Option<(f64, WakeUp)> {
        let time = self.application.next_start().filter(|&time| time < self.end);
        if time == std::mem::replace(&mut self.scheduled, time) {
            return None;
        }

        self.serial = self.serial.wrapping_add(1);
        Some((time?, WakeUp(self.serial)))
    }

    /// The first transfer of the connection that is to open now, unless the event is void.
    pub fn on_wake_up(&mut self, wake_up: WakeUp) -> Option<Arrival> {
        self.scheduled.take_if(|_| wake_up.0 == self.serial)?;
        self.application.start()
    }

    /// Tells the application of a completion. Returns the connection's next transfer, if any.
    pub fn on_complete(&mut self, transfer: &Arrival, time: f64) -> Option<Arrival> {
        self.application.on_complete(transfer, time).filter(|next| next.time < self.end)
    }
}
