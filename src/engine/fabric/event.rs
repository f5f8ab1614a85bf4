//! A fabric's events, and what every part of it can reach.

use crate::application::WakeUp;
use crate::calendar::TieredCalendar;
use crate::outcome::Recorder;

/// With a tag of one byte, the rest is copied in unaligned pieces, which stalls the processor.
#[derive(Debug, Clone, Copy)]
#[repr(u32)]
pub(super) enum Event {
    /// A group's application has something due.
    Start {
        group: u32,
        wake_up: WakeUp,
    },
    /// So many changes of rate have crossed a port's link, to the next ports or to their receivers.
    Arrive {
        port: u32,
        changes: u32,
    },
    Deliver {
        port: u32,
        changes: u32,
    },
    /// The same for a lone change, which is the most common and needs no list.
    ArriveAlone {
        lane: u32,
        change: f64,
    },
    DeliverAlone {
        lane: u32,
        change: f64,
    },
    /// A port whose inputs have not changed has something to settle.
    Port(u32),
    /// Its link fails, returns or changes its rate.
    Link(u32),
    /// A switch's buffer may have reached a threshold.
    Switch(u32),
    /// A frame of PFC reaches a port.
    Pause {
        port: u32,
        is_on: bool,
    },
    /// One end of the connection in this slot has something due.
    Sender(u32),
    Receiver(u32),
    /// Its oldest answer reaches its sender.
    Answer(u32),
    Marks {
        slot: u32,
        packets: u32,
    },
    /// A `volume` would have reached its receiver by now. It stands for so many whole `packets`.
    Loss {
        slot: u32,
        volume: f32,
        packets: u32,
    },
    ReviewAcks,
    Probe,
    /// Some routes change.
    Detours,
    /// All finite work is done.
    Finish,
}

pub(super) struct Context<'a> {
    pub now: f64,
    pub calendar: TieredCalendar<Event>,
    pub recorder: Recorder<'a>,
}

/// The time of the one event that is in force for something. Its other events are stale.
#[derive(Debug, Clone, Copy)]
pub(super) struct Alarm(f64);

impl Alarm {
    pub const OFF: Self = Self(f64::INFINITY);

    /// Makes sure of an `event` by `time`. One that comes early must set the alarm again.
    #[inline]
    pub fn set(&mut self, time: f64, event: Event, context: &mut Context) {
        if time < self.0 {
            self.0 = time.max(context.now);
            context.calendar.schedule(self.0, event);
        }
    }

    pub fn is_off(&self) -> bool {
        self.0 == f64::INFINITY
    }

    /// Whether an event that comes `now` is the one in force.
    #[inline]
    pub fn rings(&mut self, now: f64) -> bool {
        let is_due = self.0 == now;
        if is_due {
            *self = Self::OFF;
        }
        is_due
    }
}

/// The time after so many `seconds`, or the next that the clock can tell from `now`.
#[inline]
pub(super) fn after(now: f64, seconds: f64) -> f64 {
    (now + seconds).max(now.next_up())
}
