//! The fluid engine's events, and what every part of it can reach.

use super::signals::PortSignal;
use crate::application::WakeUp;
use crate::calendar::TieredCalendar;
use crate::outcome::Recorder;

#[derive(Debug, Clone, Copy)]
pub(super) enum Event {
    /// A group's application begins a transfer.
    Start {
        group: u32,
        wake_up: WakeUp,
    },
    /// The last of a sender's train leaves.
    Tail {
        source: u32,
        slot: u32,
    },
    /// A sender's molecule is back, or its tick, timer or period has run out.
    Sender {
        source: u32,
        slot: u32,
    },
    /// A sender's train has had time to pass its later hops.
    Look {
        source: u32,
        slot: u32,
    },
    /// A stream's ACKs are due a new rate.
    Acks {
        stream: u32,
    },
    /// A vector reaches the end of a port's link.
    Vector {
        port: u32,
    },
    /// One stream's rate has crossed folded ports.
    Rate {
        slot: u32,
    },
    /// A port whose inputs have not changed has something to settle.
    Wake {
        port: u32,
    },
    /// The classes of a link may be due other rates.
    Share {
        scheduler: u32,
    },
    /// A silent stream may have emptied.
    Retire {
        stream: u32,
        tries: u32,
    },
    /// A source's path may have changed, or run into a failure.
    Reroute {
        source: u32,
    },
    /// A transfer has ended, of a source that bypasses some ports.
    Departure {
        source: u32,
    },
    /// A set of flows has been skipped for as long as it may be.
    Resume {
        set: u32,
    },
    MeasureLinks,
    AdoptRoutes,
    /// All finite work is done.
    Finish,
}

impl Event {
    /// The source whose member it is for.
    pub fn source(&self) -> Option<u32> {
        match *self {
            Self::Sender { source, .. } | Self::Tail { source, .. } | Self::Look { source, .. } => {
                Some(source)
            }
            _ => None,
        }
    }
}

pub(super) struct Context<'a> {
    pub now: f64,
    pub calendar: TieredCalendar<Event>,
    pub recorder: Recorder<'a>,
    /// The drops and marks that have yet to be written to their sources' logs.
    pub signals: Vec<PortSignal>,
}

impl Context<'_> {
    /// Ends the run with its finite work, if it is to and that time is known.
    pub fn schedule_finish(&mut self) {
        if let Some(time) = self.recorder.end_of_work() {
            self.calendar.schedule(time.max(self.now), Event::Finish);
        }
    }
}
