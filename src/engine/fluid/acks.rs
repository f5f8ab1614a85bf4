//! The load that a stream's ACKs put on the way back.
//!
//! It is small, and its detail hardly matters. So it does not travel from hop to hop: once in a
//! period, all its ports are given the mean rate at which the sink has been fed.

use super::bounds::{NEGLIGIBLE_PACKETS, at_least};
use super::{Event, Simulation};

#[derive(Debug)]
pub(super) struct AckLoad {
    /// Zero follows every change.
    pub period: f64,
    /// Whether an update is in the calendar, or none is ever needed.
    pub is_attended: bool,
    pub per_packet: f64,
    rate: f64,
    /// The packets acknowledged up to the time `since`.
    sent: f64,
    since: f64,
}

impl AckLoad {
    /// Without a `period`, no port can queue these ACKs.
    pub fn new(period: Option<f64>, per_packet: f64) -> Self {
        Self {
            period: period.unwrap_or(f64::INFINITY),
            is_attended: period.is_none(),
            per_packet,
            rate: 0.0,
            sent: 0.0,
            since: 0.0,
        }
    }

    pub fn is_idle(&self) -> bool {
        self.period == f64::INFINITY || (self.rate == 0.0 && !self.is_attended)
    }
}

impl Simulation<'_> {
    pub(super) fn update_acks(&mut self, stream: u32) {
        let context = &mut self.context;
        let sink = &mut self.layout.sinks[stream as usize];
        let (arrived, arriving) = sink.arrivals(context.now, &mut context.recorder);

        let load = &mut sink.acks;
        load.sent += load.rate * (context.now - load.since);
        load.since = context.now;

        // What is owed goes out in the next period.
        let owed = if arrived - load.sent > NEGLIGIBLE_PACKETS { arrived - load.sent } else { 0.0 };
        let mean = if load.period > 0.0 { owed / load.period } else { arriving };

        load.is_attended = (mean - arriving).abs() > 1e-6 * at_least(mean, arriving);
        if load.is_attended {
            context.calendar.schedule(context.now + load.period, Event::Acks { stream });
        }

        let new = if load.is_attended { mean } else { arriving };
        let [old, new] =
            [std::mem::replace(&mut load.rate, new), new].map(|rate| rate * load.per_packet);

        for stop in self.layout.streams[stream as usize].ack_stops() {
            let port = &mut self.layout.ports[stop.port as usize];
            port.settle(context);
            port.change_acks(old, new, context);
            port.rest(context);
        }
    }
}
